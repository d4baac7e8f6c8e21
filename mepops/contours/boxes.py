"""Lists of closed boxes in C^d: complex arrays of the shape (k, d, 2), with lower and upper corners.

Corners may be infinite, and complex arithmetic makes NaN of those. So the work is done on their `parts`.
"""

import numpy as np

from ..numerics.arrays import EPS, Array
from .product import ProductContour
from .rectangle import Rectangle
from .region import Region

TOUCHING = 1e-12  # of the finite corners' size: a gap that only rounding has opened


def parts(boxes: Array) -> Array:
    """The real array of the shape (k, 2 d, 2), with the ends of the ranges of Re z_1, Im z_1, Re z_2, ..."""
    return np.stack([boxes.real, boxes.imag], axis=2).reshape(len(boxes), 2 * boxes.shape[1], 2)


def from_parts(ranges: Array) -> Array:
    """The inverse of `parts`."""
    boxes = np.array(ranges[:, ::2], complex)
    boxes.imag = ranges[:, 1::2]
    return boxes


def around(centers: Array, halves: Array) -> Array:
    """The boxes with these centres, in rows, and with the parts of `halves` as their half sides."""
    return np.stack([centers - halves, centers + halves], axis=-1).reshape(-1, centers.shape[-1], 2) + 0j


def everywhere(dimension: int) -> Array:
    """One box that is all of C^d."""
    return from_parts(np.tile([-np.inf, np.inf], (1, 2 * dimension, 1)))


def bounding(region: Region | None, dimension: int) -> Array:
    """One box round a region, bounded or not."""
    if region is None:
        return everywhere(dimension)
    if not isinstance(region, ProductContour):
        return around(region._cover().center, region._cover().box)
    ranges = parts(everywhere(dimension))
    for axis, curve in enumerate(region.curves):
        if isinstance(curve, Rectangle):
            ranges[0, 2 * axis : 2 * axis + 2] = curve.real, curve.imag
        elif curve._bounded:
            ranges[:, 2 * axis : 2 * axis + 2] = parts(around(*np.array(curve._cover())[:2, None]))
    return from_parts(ranges)


def stretched(box: Array, points: Array) -> Array:
    """The least box that holds one box and some points."""
    ranges = parts(np.r_[box, around(points, 0 * points)])
    return from_parts(np.stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)], axis=-1)[None])


def beyond(box: Array) -> Array:
    """The half spaces that cover all outside one box."""
    (inner,), halves = parts(box), []
    for side, end in zip(*np.nonzero(np.isfinite(inner)), strict=True):
        halves.append(parts(everywhere(box.shape[1]))[0])
        halves[-1][side, 1 - end] = inner[side, end]
    return from_parts(np.reshape(halves, (-1, *inner.shape)))


def mirrored(boxes: Array) -> Array:
    """The complex conjugates."""
    images = boxes.copy()
    images.imag = -boxes.imag[..., ::-1]
    return images


def holds(boxes: Array, points: Array) -> Array:
    """Which points lie in some box."""
    ranges, x = parts(boxes), parts(np.stack([points, points], axis=-1) + 0j)[:, None, :, 0]
    return np.any(np.all((ranges[..., 0] <= x) & (x <= ranges[..., 1]), axis=2), axis=1)


def distances(boxes: Array, point: Array) -> Array:
    """How far each coordinate of a point lies from each box, of the shape (k, d)."""
    ranges, x = parts(boxes), np.c_[point.real, point.imag].ravel()
    gaps = x - np.clip(x, ranges[..., 0], ranges[..., 1])
    return np.hypot(gaps[:, ::2], gaps[:, 1::2])


def tidied(boxes: Array, bound: Array) -> Array:
    """The boxes cut down to a bounding one, joined where they touch, and widened by their own rounding errors."""
    limits = parts(bound)
    ranges = np.clip(parts(boxes), limits[..., :1], limits[..., 1:])
    if (ranges == limits).all(axis=(1, 2)).any():
        ranges = limits
    sizes = np.where(np.isfinite(ranges), abs(ranges), 0).max(axis=(0, 2), initial=0)
    before = np.inf
    while 1 < len(ranges) < before:
        before = len(ranges)
        for side in range(ranges.shape[1]):
            ranges = _joined(ranges, side, TOUCHING * sizes + np.finfo(float).tiny)
    return from_parts(ranges + 4 * EPS * np.outer(sizes, [-1, 1]))


def _joined(ranges: Array, side: int, gaps: Array) -> Array:
    """Boxes that agree in all ranges but one, and touch or overlap in that, made one."""
    keys = np.round(np.delete(ranges / gaps[:, None], side, axis=1)).reshape(len(ranges), -1)
    order = np.lexsort([ranges[:, side, 0], *keys.T])
    ranges, keys = ranges[order], keys[order]
    kept = [ranges[0]]
    for box, alike in zip(ranges[1:], (keys[1:] == keys[:-1]).all(axis=1), strict=True):
        if alike and box[side, 0] <= kept[-1][side, 1] + gaps[side]:
            kept[-1] = np.c_[np.minimum(kept[-1], box)[:, 0], np.maximum(kept[-1], box)[:, 1]]
        else:
            kept.append(box)
    return np.array(kept)
