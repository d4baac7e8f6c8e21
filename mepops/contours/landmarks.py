"""The places of a region at which its eigenvalues are likely to crowd, if it is far too large."""

import numpy as np

from ..numerics.arrays import Array
from .ball import Ball
from .curve import Curve
from .ellipse import Ellipse
from .product import ProductContour
from .rectangle import Rectangle
from .region import Region


def landmarks(region: Region) -> list[Array]:
    """For each coordinate: the nearest point to the origin, the corners or ends, and the centre of a round region."""
    centers = region._cover().center
    if isinstance(region, ProductContour):
        return [np.unique(_of_curve(curve, center)) for curve, center in zip(region.curves, centers, strict=True)]
    share = 1 - region.radius / max(float(np.linalg.norm(centers)), region.radius) if isinstance(region, Ball) else 0
    return [np.unique([share * center, center]) for center in centers]


def _of_curve(curve: Curve, center: complex) -> list[complex]:
    if isinstance(curve, Rectangle):
        return [complex(np.clip(0, *curve.real), np.clip(0, *curve.imag)), *curve._corners]
    marks, origin = [0, center], np.zeros(1, complex)
    if isinstance(curve, Ellipse) and curve.aspect == 1:
        marks[0] = center * (1 - curve.radius / max(abs(center), curve.radius))
    elif not curve._meets(origin, origin)[0]:
        marks[0] = curve.point(curve._nearest(origin))[0]
    if isinstance(curve, Ellipse) and curve.aspect != 1:
        marks += list(curve.point(np.array([0, 0.5]) + (curve.aspect > 1) / 4))
    return marks
