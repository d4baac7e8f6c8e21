"""Where a function jumps on the rim of a cell.

No fit passes with samples on both sides of a jump, so one that is overlooked here costs only time. One that is
imagined costs time, or a strip that the result reports as skipped. Where a function is undefined it counts as zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..contours.cell import Cell
from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.basis import Frame
from ..numerics.linalg import generic
from ..problems.function import SMALL, Function
from ..problems.split import SplitFunction
from .nodes import Rim

MARGIN = 64 * EPS  # of the largest |z| in the region: samples keep so far from a cut, whose place is known to a quarter
FIRST_STEPS, STEPS, ORDER = 48, 16, 4  # round a rim, and then on a stretch of it; the order of their differences
DOMINANT = 8.0  # a step between neighbouring values, over any other, from which the jump lies in it
PERSISTENT = 1 / 16  # of a difference, after zooms; a jump keeps its size, and a smooth function leaves 4^-ORDER
FAINTEST = 100 * EPS  # of the function's size: a smaller jump is lost in rounding
ALONG = 0.01  # of a box's side: how far a cut is followed to see if it is parallel to it
POLYGON = np.arange(STEPS + 1) / STEPS + 0.01  # turns round a rim, to corners that lie on no axis


class CutLine(NamedTuple):
    """The z whose part in the direction `across`, which is 1 or 1j, is `place`."""

    place: float
    across: complex

    def crossings(self, polygon: Array) -> Array:
        """Its points just inside the sides of a convex polygon. On a side itself, a branch point may lie close."""
        heights = (polygon / self.across).real - self.place
        sides = np.flatnonzero(heights[1:] * heights[:-1] < 0)
        if not len(sides):
            return polygon[:0]
        points = polygon[sides] - np.diff(polygon)[sides] * heights[sides] / np.diff(heights)[sides]
        points = points + ALONG * (polygon.mean() - points)
        return (self.place + 1j * (points / self.across).imag) * self.across


class Cut(Unresolved):
    """The function jumps in the box, at a `point`.

    The cut may follow a `line` through the box, or it `moves` with the other coordinates, or neither.
    """

    def __init__(self, point: Array, axis: int, line: CutLine | None, moves: bool) -> None:
        super().__init__("it jumps", axis)
        self.point, self.line, self.moves = point, line, moves


@dataclass(frozen=True, eq=False)
class Jump:
    """A point at which a function jumps along one coordinate. `margin` is four times what its place may be off."""

    point: Array
    axis: int
    values: "Values"
    margin: float

    def is_at(self, point: Array, normal: complex) -> bool:
        """Whether it jumps at a point when that is passed in this direction: the third difference across it shows."""
        step = self.margin / 2 * normal * (np.arange(len(point)) == self.axis)
        values = self.values(point + np.outer([-3, -1, 1, 3], step))
        slope = np.minimum(abs(values[1] - values[0]), abs(values[3] - values[2])) / self.margin
        rounding = self.values.faintest * abs(values).max(axis=0) + FAINTEST * (abs(point[self.axis]) * slope + 1)
        curvature = abs([1, -1, -1, 1] @ values)  # which a jump leaves as it is; beside a branch point it is large
        return bool((abs([-1, 3, -3, 1] @ values) > 2 * rounding + curvature).any())

    def cut(self, cell: Cell, anchor: Array) -> Cut:
        """How its cut runs through a cell. It moves if it is gone when the other coordinates are those of `anchor`."""
        moved = np.where(np.arange(len(anchor)) == self.axis, self.point, anchor)
        moves = len(anchor) > 1 and not (self.is_at(moved, 1) or self.is_at(moved, 1j))
        return Cut(self.point, self.axis, None if moves else self._line(cell), moves)

    def _line(self, cell: Cell) -> CutLine | None:
        """The line parallel to a side of a cell's box that the cut follows through it, if there is one."""
        offset, half = (self.point - cell.center)[self.axis], cell.box[self.axis]
        for along, across in (1, 1j), (1j, 1):
            shift = ALONG * (half / along).real * along * (np.arange(len(cell.center)) == self.axis)
            inside = abs((offset / across).real) < (half / across).real - 2 * self.margin
            if inside and any(self.is_at(self.point + sign * shift, across) for sign in (1, -1)):
                return CutLine((self.point[self.axis] / across).real, across)
        return None


class Circuit:
    """A function on the rim of one coordinate, with the others as in the global point `anchor`."""

    def __init__(self, function: Function, rim: Rim, frame: Frame, axis: int, anchor: Array, margin: float) -> None:
        self.rim, self.frame, self.axis, self.anchor, self.margin = rim, frame, axis, anchor, margin
        self.values = Values(function)

    def places(self, turns: Array) -> Array:
        """The coordinate after these parts of a full turn."""
        return self.frame.center[self.axis] + self.frame.scale[self.axis] * self.rim.point(turns)

    def points(self, places: Array) -> Array:
        """The global points with these values of the coordinate."""
        return np.where(np.arange(len(self.anchor)) == self.axis, places[:, None], self.anchor)

    def jump_on(self, lines: Sequence[CutLine]) -> Jump | None:
        """A jump where one of some lines crosses the rim. There the faintest shows, and in a few values."""
        polygon = self.places(POLYGON)
        for line in lines:
            for point in self.points(line.crossings(polygon)):
                if self.values.sizes is None:
                    self.values(self.points(polygon[::6]))
                if (jump := Jump(point, self.axis, self.values, self.margin)).is_at(point, line.across):
                    return jump
        return None

    def jump(self, lines: Sequence[CutLine] = ()) -> Jump | None:
        """A jump anywhere, by zooming in where divided differences are largest. They fall fast unless there is one."""
        turns = np.arange(FIRST_STEPS + ORDER + 1) / FIRST_STEPS + 0.01
        z = self.places(turns)
        values = self.values(self.points(z))
        if jump := self.jump_on(lines):
            return jump
        highest = 0.0
        while True:
            first, last, height = _roughest(z, values)
            if not height > max(self.values.faintest, PERSISTENT * highest):
                return None
            if last > first + 1 and abs(z[-1] - z[0]) < 16 * self.margin:  # rounding decides the side here
                return jump
            point, ends = self.points(z[[first]])[0], z[[first, last]]
            jump = Jump(point, self.axis, self.values, self.margin) if last == first + 1 else None
            if jump and abs(ends[1] - ends[0]) < self.margin / 4:
                return jump
            turns, highest = np.linspace(turns[first], turns[last], STEPS + 1), max(highest, height)
            z = self.places(turns)
            values = self.values(self.points(z))


def _roughest(z: Array, values: Array) -> tuple[int, int, float]:
    """The ends of the stretch in which a jump is likeliest, and about how high it would be."""
    steps = abs(np.diff(values, axis=0)).max(axis=1)
    k = int(steps.argmax())
    if steps[k] >= DOMINANT * np.delete(steps, k).max():
        return k, k + 1, float(steps[k])
    stencils = sliding_window_view((z - z[0]) / abs(z - z[0]).max(), ORDER + 1)
    weights = 1 / (stencils[:, :, None] - stencils[:, None] + np.eye(ORDER + 1)).prod(axis=2)
    weights = np.nan_to_num(weights / abs(weights.cumsum(axis=1)).max(axis=1, keepdims=True))
    differences = abs(sliding_window_view(values, ORDER + 1, axis=0) @ weights[:, :, None]).max(axis=(1, 2))
    k = int(differences.argmax())
    return k, k + ORDER, float(differences[k] or steps.max() * (len(set(z.tolist())) < len(z)))


class Values:
    """Some numbers that jump where a function does, over their largest modulus at the first points asked for."""

    def __init__(self, function: Function) -> None:
        self.function, self.faintest = function, max(FAINTEST, 30 * function.accuracy)
        self.sizes: Array | None = None
        self.undefined = np.zeros((0, 0))  # those of the first points at which it is not finite

    def __call__(self, points: Array) -> Array:
        if isinstance(self.function, SplitFunction):
            values = self.function.factors(points)
        elif self.function.size <= SMALL:
            values = np.reshape(self.function.sample(points), (len(points), -1))
        else:
            values = np.array([self.function.times(point, generic(self.function.size)) for point in points])
        finite = np.isfinite(values)
        values = np.where(finite, values, 0)
        if self.sizes is None:
            self.undefined = points[~finite.all(axis=1)]
            largest = abs(values).max(axis=0)
            # A user's scalar functions are each accurate. Any entry may have the rounding errors of the largest.
            share = np.sqrt(EPS) if isinstance(self.function, SplitFunction) and self.function.stated else 1
            self.sizes = np.maximum(largest, share * largest.max()) + np.finfo(float).tiny
        return values / self.sizes
