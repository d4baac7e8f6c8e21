"""Branch cuts: where a function jumps, and its polynomial in a box that has a cut for an edge.

A function is analytic up to its cut from either side, and continues through it. So a box that ends at a cut is fitted
from values in the box alone, and the count is made on that polynomial. Its zeros beyond the box belong to another
sheet, and are dropped like any others outside a cell. A cut parallel to an axis can be made an edge of boxes.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import sub
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..contours.cell import Cell
from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.balance import scaled
from ..numerics.basis import Frame
from ..numerics.linalg import generic, norm_bound
from ..numerics.polynomial import MatrixPolynomial
from ..problems.function import SMALL, Function
from ..problems.split import SplitFunction
from .fitting import MISFIT, blur, interpolate
from .nodes import ROUND, BoxRim, Rim
from .poles.denominators import FAINT_POLE
from .poles.meromorphic import Fit, fit
from .span import span_of

MARGIN = 64 * EPS  # of the largest |z| in the region: samples keep so far from a cut, whose place is known to a quarter
FIRST_STEPS, STEPS, ORDER = 48, 16, 4  # round a rim, and then on a stretch of it; the order of their differences
DOMINANT = 8.0  # a step between neighbouring values, over any other, from which the jump lies in it
PERSISTENT = 1 / 16  # of a difference, after a zoom; a jump keeps its size, and a smooth function leaves 4^-ORDER
FAINTEST = 100 * EPS  # of the function's size: a smaller jump is lost in rounding
ALONG = 0.01  # of a box's side: how far a cut is followed to see if it is parallel to it
INSCRIBED = 0.99  # of a box: the ellipse in which it is searched for faint poles


@dataclass(frozen=True, eq=False)
class Jump:
    """A point at which a function jumps along one coordinate. `margin` is four times what its place may be off."""

    point: Array
    axis: int
    values: "_Values"
    margin: float

    def is_at(self, point: Array, normal: complex) -> bool:
        """Whether it jumps at a point when that is passed in this direction: the third difference across it shows."""
        step = self.margin / 2 * normal * (np.arange(len(point)) == self.axis)
        values = self.values(point + np.outer([-3, -1, 1, 3], step))
        slope = np.minimum(abs(values[1] - values[0]), abs(values[3] - values[2])) / self.margin
        rounding = self.values.faintest * abs(values).max(axis=0) + FAINTEST * (abs(point[self.axis]) * slope + 1)
        return bool((abs([-1, 3, -3, 1] @ values) > 2 * rounding).any())

    def is_fixed(self, anchor: Array) -> bool:
        """Whether it stays in its place when the other coordinates are those of `anchor`."""
        point = np.where(np.arange(len(anchor)) == self.axis, self.point, anchor)
        return len(anchor) == 1 or self.is_at(point, 1) or self.is_at(point, 1j)

    def line(self, cell: Cell) -> "CutLine | None":
        """The line parallel to a side of a cell's box that the cut follows through it, if there is one."""
        offset, half = (self.point - cell.center)[self.axis], cell.box[self.axis]
        for along, across in (1, 1j), (1j, 1):
            shift = ALONG * (half / along).real * along * (np.arange(len(cell.center)) == self.axis)
            inside = abs((offset / across).real) < (half / across).real - 2 * self.margin
            if inside and any(self.is_at(self.point + sign * shift, across) for sign in (1, -1)):
                return CutLine((self.point[self.axis] / across).real, across)
        return None


class CutLine(NamedTuple):
    """The z whose part in the direction `across`, which is 1 or 1j, is `place`."""

    place: float
    across: complex

    def crossings(self, polygon: Array) -> Array:
        """Its points just inside the sides of a convex polygon. On a side itself, a branch point may lie close."""
        heights = (polygon / self.across).real - self.place
        sides = np.flatnonzero(heights[1:] * heights[:-1] < 0)
        points = polygon[sides] - np.diff(polygon)[sides] * heights[sides] / np.diff(heights)[sides]
        points = points + ALONG * (polygon.mean() - points)
        return (self.place + 1j * (points / self.across).imag) * self.across


class Cut(Unresolved):
    """The function jumps in the box."""

    def __init__(self, jump: Jump) -> None:
        super().__init__("it jumps", jump.axis)
        self.jump = jump


def jump_on(
    function: Function, rim: Rim, frame: Frame, axis: int, anchor: Array, margin: float, lines: Sequence[CutLine] = ()
) -> Jump | None:
    """A jump on one coordinate's rim, with the others as in the global point `anchor`, or None if none is seen.

    It looks on the `lines` first, where the faintest jump shows. Then it zooms in where divided differences are
    largest. They fall fast unless there is a jump. Where the function is undefined it counts as zero. No fit passes
    with samples on both sides of a jump, so one that is overlooked here costs only time.
    """
    free, turns = np.arange(len(anchor)) == axis, np.arange(FIRST_STEPS + ORDER + 1) / FIRST_STEPS + 0.01
    values, polygon = _Values(function), frame.center[axis] + frame.scale[axis] * rim.point(turns)
    first_values = values(np.where(free, polygon[:, None], anchor))
    for line in lines:
        for z in line.crossings(polygon):
            if (seen := Jump(np.where(free, z, anchor), axis, values, margin)).is_at(seen.point, line.across):
                return seen
    jump, before = None, 0.0
    while True:
        z = frame.center[axis] + frame.scale[axis] * rim.point(turns)
        points = np.where(free, z[:, None], anchor)
        first, last, height = _roughest(z, values(points) if before else first_values)
        if not height > max(values.faintest, PERSISTENT * before):
            return None
        if last > first + 1 and abs(z[-1] - z[0]) < 16 * margin:  # rounding decides the side here
            return jump
        jump = Jump(points[first], axis, values, margin) if last == first + 1 else None
        if jump and abs(z[last] - z[first]) < margin / 4:
            return jump
        turns, before = np.linspace(turns[first], turns[last], STEPS + 1), height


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


class _Values:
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


def box_rim(cell: Cell, axis: int, margin: float) -> BoxRim:
    """The edge of one coordinate's box, a margin inside."""
    return BoxRim(cell.frame.q[axis], _inner(cell.box[axis], margin) / cell.frame.scale[axis])


def _inner(half: complex, margin: float) -> complex:
    return complex(max(half.real - margin, half.real / 2), max(half.imag - margin, half.imag / 2))


def fit_in_box(
    function: Function, cell: Cell, rims: list[Rim], rng: np.random.Generator, even: bool, share: float
) -> Fit:
    """The polynomial from values on these rims, some of which are edges of boxes. It allows no poles."""
    span, boxed = span_of(function, cell.frame, rng, rims), np.array([isinstance(rim, BoxRim) for rim in rims])
    polynomial = interpolate(span, rng, even, share)
    size = polynomial.bounds.sum()
    if function.size > SMALL:
        _require_continuation(polynomial, np.flatnonzero(boxed))
    if isinstance(function, SplitFunction) or polynomial.noise > (FAINT_POLE + 8 * blur(cell.frame)) * size:
        inscribed = replace(cell, axes=np.where(boxed, INSCRIBED * cell.box, cell.axes))
        if fit(function, inscribed.frame, rng, even=False).function is not function:
            raise Unresolved("it has a faint pole", int(boxed.argmax()))
    halves = [rim.corners[0] if isinstance(rim, BoxRim) else complex(np.inf, np.inf) for rim in rims]
    polynomial = replace(polynomial, noise=polynomial.noise + span.noise * size)
    return Fit(polynomial, confined(function, cell.frame, np.array(halves)), span.rows, span.columns)


def _require_continuation(polynomial: MatrixPolynomial, axes: Array) -> None:
    """Raise `Unresolved` unless the series of each term has converged on the ellipses too, to half the digits.

    Otherwise it explodes just beyond them. There it would sweep through the whole spectrum of a large equation, and
    the count would have to find all those eigenvalues.
    """
    for axis in axes:
        sizes = np.moveaxis(abs(polynomial.weights), axis, 0)
        sizes = sizes.reshape(len(sizes), -1, sizes.shape[-1]).max(axis=1)
        if len(sizes) > 3 * ROUND and (sizes[-ROUND:] > np.sqrt(EPS) * sizes.max(axis=0) + polynomial.noise).any():
            raise Unresolved("its series does not converge beyond the box", int(axis), 0)


def on_the_line(function: Function, frame: Frame, axes: Collection[int]) -> Function:
    """The function for real values only of some coordinates, since a cut runs along their intervals."""
    return confined(
        function, frame, np.array([complex(np.inf, 0 if j in axes else np.inf) for j in range(len(frame.q))])
    )


def confined(function: Function, frame: Frame, halves: Array) -> Function:
    """The function in a box with these local half sides, and NaN outside it. There its polynomial stands in."""
    if not isinstance(function, SplitFunction):
        return Confined(function, frame, halves)
    factors = partial(_confined_factors, function.factors, frame, halves)
    terms = SplitFunction(function.matrices, factors, function.name, function.noise, function.scalars, function.inverse)
    terms.unconfined = function
    return terms


class Confined(Function):
    """A function that is NaN outside a box."""

    unconfined: Function

    def __init__(self, function: Function, frame: Frame, halves: Array) -> None:
        self.unconfined, self.frame, self.halves = function, frame, halves
        self.name, self.size, self.vectorized = function.name, function.size, function.vectorized
        self.origins = [function]

    def sample(self, points: Array) -> Any:
        inside = _inside(self.frame, self.halves, points)
        values = self.unconfined.sample(points)
        if isinstance(values, np.ndarray):
            return np.where(inside[:, None, None], values, np.nan)
        return [value if kept else value * np.nan for value, kept in zip(values, inside, strict=True)]


def _confined_factors(factors: Callable[[Array], Array], frame: Frame, halves: Array, points: Array) -> Array:
    return np.where(_inside(frame, halves, points)[:, None], factors(points), np.nan)


def _inside(frame: Frame, halves: Array, points: Array) -> Array:
    local = frame.to_local(points)
    return np.all((abs(local.real) <= halves.real) & (abs(local.imag) <= halves.imag), axis=1)


def on_a_cut(source: Any, points: Array, reach: Array) -> Array:
    """Which zeros of a confined function's polynomial lie within `reach` of a cut, so that their sheet is unclear."""
    function, polynomial, unclear = source.function, source.polynomial, np.zeros(len(points), bool)
    if function is None or function.unconfined is None:
        return unclear
    areas = abs(polynomial.frame.q) < 1
    for row, (point, steps) in enumerate(zip(points, reach, strict=True)):
        corners = np.where(areas, point, point.real) + np.outer([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], steps * areas)
        true = scaled(function.unconfined.sample(corners), source.rows, source.columns)
        gaps = list(map(sub, true, polynomial.values(polynomial.frame.to_local(corners))))
        unclear[row] = any(norm_bound(gap) > MISFIT * polynomial.noise for gap in gaps)
        # A fit's error is smooth, so across the box's edge a jump shows even far below it.
        if not all(np.isfinite(abs(value).sum()) for value in function.sample(corners)):
            faintest = (MISFIT * EPS + 4 * function.accuracy) * polynomial.bounds.sum()
            unclear[row] |= any(norm_bound(gap - gaps[0]) > faintest for gap in gaps[1:])
    return unclear
