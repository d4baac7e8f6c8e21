"""Branch cuts: a function's polynomial in a box that has a cut for an edge.

A function is analytic up to its cut from either side, and continues through it. So a box that ends at a cut is fitted
from values in the box alone, and the count is made on that polynomial. Its zeros beyond the box belong to another
sheet, and are dropped like any others outside a cell. A cut parallel to an axis can be made an edge of boxes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from operator import mul, sub
from typing import Any

import numpy as np

from ..contours import boxes
from ..contours.cell import Cell
from ..contours.region import Region
from ..errors import Unresolved
from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.balance import scaled
from ..numerics.basis import Frame
from ..numerics.linalg import norm_bound
from ..numerics.polynomial import MatrixPolynomial
from ..problems.function import SMALL, Function
from ..problems.split import SplitFunction
from .fitting import MISFIT, interpolate, most_noise
from .nodes import ROUND, BoxRim, Rim
from .poles.denominators import FAINT_POLE
from .poles.meromorphic import Demands, Fit, fit
from .span import span_of

INSCRIBED = 0.99  # of a box: the ellipse in which it is searched for faint poles


def box_rim(cell: Cell, axis: int, margin: float) -> BoxRim:
    """The edge of one coordinate's box, a margin inside."""
    return BoxRim(cell.frame.q[axis], _inner(cell.box[axis], margin) / cell.frame.scale[axis])


def _inner(half: complex, margin: float) -> complex:
    return complex(max(half.real - margin, half.real / 2), max(half.imag - margin, half.imag / 2))


def fit_in_box(function: Function, cell: Cell, rims: list[Rim], rng: np.random.Generator, demands: Demands) -> Fit:
    """The polynomial from values on these rims, some of which are edges of boxes. It allows no poles."""
    span, boxed = span_of(function, cell.frame, rng, rims), np.array([isinstance(rim, BoxRim) for rim in rims])
    polynomial = interpolate(span, rng, demands.even, demands.share)
    size = polynomial.bounds.sum()
    if function.size > SMALL:
        _require_continuation(polynomial, np.flatnonzero(boxed))
    if isinstance(function, SplitFunction) or polynomial.noise > most_noise(cell.frame, FAINT_POLE) * size:
        inscribed = replace(cell, axes=np.where(boxed, INSCRIBED * cell.box, cell.axes))
        if fit(function, inscribed.frame, rng, Demands()).function is not function:
            raise Unresolved("it has a faint pole", int(boxed.argmax()))
    halves = [rim.corners[0] if isinstance(rim, BoxRim) else complex(np.inf, np.inf) for rim in rims]
    model = replace(polynomial, noise=polynomial.noise + span.noise * size)
    return Fit(model, confined(function, cell.frame, np.array(halves)), span.rows, span.columns, span, polynomial)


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


def on_the_line(function: Function, cell: Cell) -> Function:
    """The function on the intervals alone, in those coordinates in which a cell has no area."""
    halves = [complex(np.inf if half.real else 0, np.inf if half.imag else 0) for half in cell.box]
    return confined(function, cell.frame, np.array(halves))


def sides_on_edge(cell: Cell, axis: int, region: Region, margin: float) -> Iterator[Cell]:
    """The sides of one coordinate's box that lie on the box round the region, with exactly its coordinates."""
    for across, corner in product((1, 1j), boxes.bounding(region, len(cell.center))[0, axis]):
        place, half = (corner / across).real, (cell.box[axis] / across).real
        if abs(abs(place - (cell.center[axis] / across).real) - half) <= margin:
            yield cell.flattened(axis, place, across)


def confined(function: Function, frame: Frame, halves: Array) -> Function:
    """The function in a box with these local half sides, and NaN outside it. There its polynomial stands in."""
    if isinstance(function, SplitFunction):  # it stays a sum, since each term is searched for faint poles
        factors = partial(_inside, function.factors, frame, halves)
        part: Function = SplitFunction(
            function.matrices, factors, function.name, function.noise, function.scalars, function.inverse
        )
    else:
        part = _Confined(function, partial(_inside, function.sample, frame, halves))
    part.unconfined = function
    return part


class _Confined(Function):
    def __init__(self, whole: Function, inside: Callable[[Array], Any]) -> None:
        self.inside, self.origins = inside, [whole]
        self.name, self.size, self.vectorized = whole.name, whole.size, whole.vectorized

    def sample(self, points: Array) -> Any:
        return self.inside(points)


def _inside(sample: Callable[[Array], Any], frame: Frame, halves: Array, points: Array) -> Any:
    local, values = frame.to_local(points), sample(points)
    weights = np.where(((abs(local.real) <= halves.real) & (abs(local.imag) <= halves.imag)).all(axis=1), 1, np.nan)
    return list(map(mul, weights, values)) if isinstance(values, list) else (weights * values.T).T


def gaps_across(fit: Any, points: Array) -> list[Matrix]:
    """At global points on any side of a cut: the function as written, less the polynomial of its confined part."""
    values = scaled(fit.function.unconfined.sample(points), fit.rows, fit.columns)
    return list(map(sub, values, fit.polynomial.values(fit.polynomial.frame.to_local(points))))


def on_a_cut(source: Any, points: Array, reach: Array) -> Array:
    """Which zeros of a confined function's polynomial lie within `reach` of a cut, so that their sheet is unclear."""
    function, polynomial, unclear = source.function, source.polynomial, np.zeros(len(points), bool)
    if function is None or function.unconfined is None:
        return unclear
    areas = abs(polynomial.frame.q) < 1
    for row, (point, steps) in enumerate(zip(points, reach, strict=True)):
        corners = polynomial.frame.on_intervals(point) + np.outer([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], steps * areas)
        gaps = gaps_across(source, corners)
        unclear[row] = any(norm_bound(gap) > MISFIT * polynomial.noise for gap in gaps)
        # A fit's error is smooth, so across the box's edge a jump shows even far below it.
        if not all(np.isfinite(abs(value).sum()) for value in function.sample(corners)):
            faintest = (MISFIT * EPS + 4 * function.accuracy) * polynomial.bounds.sum()
            unclear[row] |= any(norm_bound(gap - gaps[0]) > faintest for gap in gaps[1:])
    return unclear
