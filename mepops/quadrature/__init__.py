"""Ways to compute moments."""

from .base import Quadrature, SliceQuadrature
from .boundary import BoundaryQuadrature

__all__ = ["BoundaryQuadrature", "Quadrature", "SliceQuadrature"]
