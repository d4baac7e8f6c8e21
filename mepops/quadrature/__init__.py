"""Ways to compute moments."""

from .base import Quadrature
from .boundary import BoundaryQuadrature
from .slices import SliceQuadrature

__all__ = ["BoundaryQuadrature", "Quadrature", "SliceQuadrature"]
