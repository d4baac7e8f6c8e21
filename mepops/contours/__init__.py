"""Regions of C^d, stated by their boundaries."""

from .ball import Ball
from .base import Contour
from .curve import Curve
from .ellipse import Circle, Ellipse
from .product import Polydisc, Polyellipse, ProductContour, RealBox
from .rectangle import Rectangle

__all__ = [
    "Ball",
    "Circle",
    "Contour",
    "Curve",
    "Ellipse",
    "Polydisc",
    "Polyellipse",
    "ProductContour",
    "RealBox",
    "Rectangle",
]
