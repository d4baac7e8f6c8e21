"""Cells: the pieces into which a region is cut."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from math import ceil, frexp, ldexp

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import Frame

SEAM_JITTER = 0.04  # of a piece's width; keeps seams off the real axis and off round numbers
SLENDER = 3.0  # a box with a larger side ratio is covered more tightly by a fatter ellipse
SLENDER_STRETCH = 1.1  # of the long side, by that ellipse
SHAPES = 32  # steps of the parameter q of any other ellipse, which lengthen an axis by 4% at most


@dataclass(frozen=True, eq=False)
class Cell:
    """A product of boxes in the complex plane, and of ellipses that cover the region's part of them.

    The real and imaginary parts of `box` are the boxes' half sides, and those of `axes` the ellipses'
    semi-axes. A cell reports the eigenvalues in its boxes and integrates round its ellipses.
    """

    center: Array
    box: Array
    axes: Array

    @cached_property
    def frame(self) -> Frame:
        """Coordinates in which the ellipses have unit size."""
        total = self.axes.real + self.axes.imag
        return Frame(self.center, total / 2, (self.axes.real - self.axes.imag) / total)

    @property
    def has_area(self) -> Array:
        """For each coordinate, whether its box is more than an interval."""
        return (self.box.real > 0) & (self.box.imag > 0)

    def owns(self, points: Array, slack: Array) -> Array:
        """Which points lie in the boxes, or within `slack` of them."""
        offset = points - self.center
        return ((abs(offset.real) <= self.box.real + slack) & (abs(offset.imag) <= self.box.imag + slack)).all(1)

    def split(self, axis: int, pieces: int, rng: np.random.Generator) -> list["Cell"]:
        """Cut one coordinate's box into about `pieces` parts, as square as may be."""
        width, height = self.box[axis].real, self.box[axis].imag
        long, short = max(width, height), min(width, height)
        across = max(1, round(np.sqrt(pieces * short / long)))
        if long < SLENDER * short / 2:
            across = max(across, 2)  # halves of a square need ellipses as large as the whole
        counts = [max(2, -(-pieces // across)), across][:: 1 if width >= height else -1]
        edges = []
        for count, half in zip(counts, (width, height), strict=True):
            jitter = np.r_[0, rng.uniform(SEAM_JITTER / 2, SEAM_JITTER, count - 1), 0]
            edges.append(half * (2 * (np.arange(count + 1) + jitter) / count - 1))
        return [
            self._with(axis, complex(left + right, low + high) / 2, complex(right - left, high - low) / 2)
            for left, right in pairwise(edges[0])
            for low, high in pairwise(edges[1])
        ]

    def divided(self, axis: int, place: float, direction: complex) -> list["Cell"]:
        """The two parts of one coordinate's box, before and after a `place` along the direction 1 or 1j."""
        width = (self.box[axis] / direction).real
        other = self.box[axis] - width * direction
        ends = (-width, place), (place, width)
        return [self._with(axis, (a + b) / 2 * direction, (b - a) / 2 * direction + other) for a, b in ends]

    def nearest(self, points: Array) -> Array:
        """The points of the boxes that are nearest to some others."""
        low, high = self.center - self.box, self.center + self.box
        return np.clip(points.real, low.real, high.real) + 1j * np.clip(points.imag, low.imag, high.imag)

    def around(self, point: Array, distances: Array) -> list["Cell"]:
        """The part of the cell within some distances of a point, last, and before it the strips that are left."""
        inner, strips = self, []
        for axis, direction, side in product(range(len(point)), (1j, 1), (-1, 1)):
            place = ((point - inner.center)[axis] / direction).real + side * distances[axis]
            if abs(place) < (inner.box[axis] / direction).real - distances[axis] / 2:  # else the strip would be thin
                inner, strip = inner.divided(axis, place, direction)[::side]
                strips.append(strip)
        return [*strips, inner]

    def centered_at(self, point: Array) -> "Cell":
        """The least cell with this centre that holds the boxes."""
        offset = point - self.center
        box = self.box + abs(offset.real) + 1j * abs(offset.imag)
        return Cell(point, box, np.array([covering_axes(half) for half in box]))

    def flattened(self, axis: int, place: float, across: complex) -> "Cell":
        """The section of one coordinate's box on which its part in the direction 1 or 1j is exactly `place`."""
        along, center, box = 1j * np.conj(across), self.center.copy(), self.box.copy()
        center[axis] = place * across + (center[axis] / along).real * along
        box[axis] = (box[axis] / along).real * along
        return Cell(center, box, np.where(np.arange(len(box)) == axis, box, self.axes))

    def upper(self, axis: int) -> "Cell":
        """The upper half of one coordinate's box."""
        half = self.box[axis]
        return self._with(axis, 0.5j * half.imag, complex(half.real, half.imag / 2))

    def _with(self, axis: int, offset: complex, half: complex) -> "Cell":
        center, box, axes = self.center.copy(), self.box.copy(), self.axes.copy()
        center[axis] += offset
        box[axis], axes[axis] = half, covering_axes(half)
        return Cell(center, box, axes)


def covering_axes(half: complex) -> complex:
    """Semi-axes of an ellipse through the corners of a box."""
    width, height = half.real, half.imag
    if min(width, height) == 0:
        return half
    if max(width, height) < SLENDER * min(width, height):
        return _common(half * 2**0.5)
    stretch = SLENDER_STRETCH, (1 - SLENDER_STRETCH**-2) ** -0.5
    first, second = stretch if width > height else stretch[::-1]
    return complex(first * width, second * height)


def _common(axes: complex) -> complex:
    """Semi-axes no shorter, whose parameter q is a multiple of 1 / SHAPES. Cells of one shape share all tables."""
    q = round(SHAPES * (axes.real - axes.imag) / (axes.real + axes.imag)) / SHAPES
    mantissa, exponent = frexp(max(axes.real / (1 + q), axes.imag / (1 - q)))
    scale = ldexp(ceil(ldexp(mantissa, 32)), exponent - 32)  # so short that q comes back from the axes exactly
    return scale * complex(1 + q, 1 - q)


def bounding_box(points: Array) -> tuple[Array, Array]:
    """Centre and half sides of the smallest box round the points, along the first axis."""
    low = points.real.min(axis=0) + 1j * points.imag.min(axis=0)
    high = points.real.max(axis=0) + 1j * points.imag.max(axis=0)
    return (low + high) / 2, (high - low) / 2
