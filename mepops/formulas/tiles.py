"""Boxes that tile a region. Halves share the very same number as their seam, so no rounding opens a gap."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..contours import Ball, Circle, Contour, Ellipse, Polydisc, Polyellipse, ProductContour, RealBox, Rectangle, boxes
from ..contours.rectangle import Segment
from ..numerics.arrays import EPS, Array
from ..numerics.linalg import generic
from ..numerics.table import Table
from .discs import TINY, UP, Disc

SEAM = 0.4873  # of a side: where it is cut, which is off the axes and off round numbers
FINEST = 1e-24  # of the region: a side that is not cut again, even at zero, where doubles lie closer
MOST_BOXES = 256  # into which those that a budget leaves are gathered
LINKED = 3.0  # half sides, up to which the centres of two boxes of one cluster lie apart


@dataclass(eq=False)
class Tiles(Table):
    """Closed boxes, with the ends of the ranges of Re z_1, Im z_1, Re z_2, ... in `low` and `high`.

    `strikes` counts the last generations in a row whose centre was an eigenvalue to working precision.
    """

    low: Array
    high: Array
    strikes: Array

    @classmethod
    def of(cls, corners: Array) -> "Tiles":
        """From the form of `Result.skipped`."""
        ranges = boxes.parts(corners)
        return cls(ranges[..., 0].copy(), ranges[..., 1].copy(), np.zeros(len(ranges), int))

    @classmethod
    def around(cls, z: Disc) -> "Tiles":
        """Boxes that hold polydiscs."""
        reach = z.radius + 2 * EPS * z.upper
        return cls.of(boxes.around(z.center, reach * (1 if z.real else 1 + 1j)))

    @property
    def corners(self) -> Array:
        """In the form of `Result.skipped`."""
        return boxes.from_parts(np.stack([self.low, self.high], axis=-1))

    def centered(self) -> tuple[Array, Array]:
        """The centres, and half sides that are too long by less than rounding, as complex numbers."""
        middle = self.low / 2 + self.high / 2
        halves = np.maximum(self.high - middle, middle - self.low)
        return np.ascontiguousarray(middle).view(complex), np.ascontiguousarray(halves).view(complex)

    def discs(self, real: bool = False) -> Disc:
        """Polydiscs that hold the boxes, or intervals if only their real points count."""
        centers, halves = self.centered()
        return Disc(centers.real.copy() if real else centers, abs(halves) * UP + TINY)

    def divisible(self, scales: Array) -> Array:
        """Which sides double precision can still halve."""
        sizes = np.maximum(abs(self.low), abs(self.high))
        sizes = np.maximum(sizes[:, ::2], sizes[:, 1::2])
        return self.high - self.low > np.maximum(2 * EPS * sizes, FINEST * scales).repeat(2, axis=1)

    def halved(self, sides: Array) -> "Tiles":
        """The two parts of each box, next to each other, for a cut across one of its sides."""
        halves, rows = self[np.arange(len(self)).repeat(2)], np.arange(len(self))
        low, high = self.low[rows, sides], self.high[rows, sides]
        seams = np.clip((1 - SEAM) * low + SEAM * high, low, high)
        halves.high[2 * rows, sides] = halves.low[2 * rows + 1, sides] = seams
        return halves

    def clusters(self, scales: Array) -> tuple["Tiles", Array]:
        """The hull of each set of boxes that nearly touch, and for each box the row of its hull."""
        if not len(self):
            return self, np.zeros(0, int)
        centers, halves = self.centered()
        places, sizes = (centers / scales).view(float), (halves / scales).view(float)
        count = min(len(self), 3 ** min(places.shape[1], 4))
        gaps, nearest = cKDTree(places).query(places, np.arange(count) + 1, p=np.inf)
        rows, ranks = np.nonzero(gaps <= LINKED * sizes.max(axis=1, keepdims=True) + EPS * abs(places).max(1)[:, None])
        links = sparse.coo_array((np.ones(len(rows)), (rows, nearest[rows, ranks])), (len(self),) * 2)
        labels = connected_components(links, directed=False)[1]
        return self.hulls(labels), labels

    def gathered(self) -> "Tiles":
        """A few boxes that hold these, which must be some. Neighbours in the list are mostly near each other."""
        return self.hulls(np.arange(len(self)) * min(MOST_BOXES, len(self)) // len(self))

    def hulls(self, labels: Array) -> "Tiles":
        """For each label 0, 1, ..., the least box that holds those with it."""
        order = np.argsort(labels, kind="stable")
        starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        low, high = np.minimum.reduceat(self.low[order], starts), np.maximum.reduceat(self.high[order], starts)
        return Tiles(low, high, np.minimum.reduceat(self.strikes[order], starts))


def has_known_shape(region: Contour | None) -> bool:
    """Whether it is built in, so that it tells exactly which boxes meet it."""
    if isinstance(region, ProductContour) and type(region) in (ProductContour, Polydisc, Polyellipse, RealBox):
        return all(type(curve) in (Circle, Ellipse, Rectangle, Segment) for curve in region.curves)
    return type(region) is Ball


def generic_points(region: Contour) -> Array:
    """Three points in the middle part of a bounded region, which are special for no usual function."""
    cell = region._cover()
    across, up = 0.6 * generic(2, 3, len(cell.center))
    points = cell.center + across * cell.box.real + 1j * up * cell.box.imag
    return points.real if region._real else points


def cover(region: Contour, margin: float) -> Tiles:
    """One box round a bounded region, with so much of its radius to spare. A real one stays real."""
    whole = Tiles.of(boxes.bounding(region, len(region._scales)))
    sizes = np.maximum(abs(whole.low), abs(whole.high))
    spare = (margin * region._scales.repeat(2) + 4 * EPS * sizes) * (whole.high > whole.low)
    return Tiles(whole.low - spare, whole.high + spare, whole.strikes)


def may_meet(region: Contour, tiles: Tiles, slack: Array) -> Array:
    """False only for boxes that are further than `slack` from a region. That must exceed the region's own rounding."""
    if not has_known_shape(region):
        return np.ones(len(tiles), bool)
    centers, halves = tiles.centered()
    halves = halves * UP + (slack + 4 * EPS * abs(centers)) * (1 + 1j)
    if isinstance(region, ProductContour):
        return np.all([curve._meets(centers[:, j], halves[:, j]) for j, curve in enumerate(region.curves)], axis=0)
    return region._admits(centers, abs(halves))
