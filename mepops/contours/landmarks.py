"""The places of a region at which its eigenvalues are likely to crowd, if it is far too large."""

import numpy as np

from ..numerics.arrays import Array
from .ball import Ball
from .ellipse import Ellipse
from .product import ProductContour
from .rectangle import Rectangle
from .region import Region


def landmarks(region: Region) -> list[Array]:
    """For each coordinate: the origin or the region's nearest point to it, and the corners or else the centre."""
    centers = region._cover().center
    if isinstance(region, ProductContour):
        return [np.unique(_of_curve(curve, center)) for curve, center in zip(region.curves, centers, strict=True)]
    share = _outside(float(np.linalg.norm(centers)), region.radius) if isinstance(region, Ball) else 0
    return [np.unique([share * center, center]) for center in centers]


def _of_curve(curve: object, center: complex) -> list[complex]:
    if isinstance(curve, Rectangle):
        return [complex(np.clip(0, *curve.real), np.clip(0, *curve.imag)), *curve._corners]
    if isinstance(curve, Ellipse):
        return [_outside(np.hypot(center.real, center.imag / curve.aspect), curve.radius) * center, center]
    return [0, center]


def _outside(distance: float, radius: float) -> float:
    """The share of the way from the origin to a ball's centre that lies outside the ball."""
    return 1 - radius / max(distance, radius)
