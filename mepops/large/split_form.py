"""A large function whose values span few matrices, put into split form."""

from contextlib import suppress
from itertools import compress, islice

import numpy as np

from ..contours import Contour
from ..errors import Unresolved
from ..functions.fitting import CONVERGED, MISFIT
from ..functions.nodes import ROUND
from ..functions.span import SampledSpan, drawing
from ..numerics.arrays import Array, Matrix, stored
from ..numerics.balance import evenness, line_sums, scaled
from ..numerics.linalg import batches, combine
from ..problems.function import Function
from ..problems.split import SplitFunction

AT_ONCE = 16  # times the entries of a usual batch are sampled together, so that workers can share them out
UNEVEN = 2.0**8  # spread of row and column sums up to which the region's terms, and their balancing, serve a cell


class LeavesSpan(Exception):
    """A function has a value outside the span that its samples showed."""


class Coefficients:
    """The f_k with P(z) = sum of f_k(z) A_k. Every value of P is held against the span, as a fit's would be."""

    def __init__(self, function: Function, span: SampledSpan) -> None:
        self.function, self.span = function, span
        local = np.array(list(span.known))[:, None]
        points = span.frame.to_global(local) if len(span.frame.q) == 1 else ()
        self.known = dict(zip(map(np.ndarray.tobytes, points), span.known.values(), strict=False))

    def __call__(self, points: Array) -> Array:
        """The f_k at each point, with NaN where P is undefined. Each value may be slow, and is asked for once."""
        keys = [point.tobytes() for point in points + 0j]
        new = {key: point for key, point in zip(keys, points + 0j, strict=True) if key not in self.known}
        for run in batches(len(new), self.span.basis.shape[1] // AT_ONCE) if new else ():
            self.known.update(zip(list(new)[run], self._at(np.array(list(new.values())[run])), strict=True))
        return np.reshape([self.known[key] for key in keys], (len(points), len(self.span.basis)))

    def _at(self, points: Array) -> Array:
        values = self.function.sample(points)
        defined = np.array([np.isfinite(stored(value)).all() for value in values])
        coordinates = np.full((len(points), len(self.span.basis)), np.nan + 0j)
        if defined.any():
            coordinates[defined], rest = self.span.split(values if defined.all() else list(compress(values, defined)))
            if not rest <= MISFIT * CONVERGED:
                raise LeavesSpan
        return coordinates


def split_form(function: Function, contour: Contour, inner: Matrix, rng: np.random.Generator) -> SplitFunction | None:
    """The function as a sum of terms, if its values in the region span few matrices. `inner` is one from within."""
    if isinstance(function, SplitFunction):
        return function
    span = _span(function, contour, rng)
    if span is None or len(span.matrices) > span.size / 2 or not _is_even(span, inner):
        return None
    matrices = [scaled(matrix, 1 / span.rows, 1 / span.columns) for matrix in span.matrices]
    terms = SplitFunction(matrices, Coefficients(function, span), function.name, scalars=[function])
    terms.stated = False
    return terms


def _is_even(span: SampledSpan, inner: Matrix) -> bool:
    """Whether no row or column falls UNEVEN below its largest size, at the first samples or in the `inner` value.

    The terms carry the rounding errors of that size to every point. An analytic row is least on the rim, unless it has
    many zeros, and then it is small in the middle too. The least of the samples may lie near a zero, and is left out.
    """
    samples = (combine(coordinates, span.matrices) for coordinates in islice(span.known.values(), ROUND))
    middle = line_sums(scaled(inner, span.rows, span.columns))
    return UNEVEN * evenness(np.array([middle, middle, *map(line_sums, samples)])) >= 1  # twice, so it is not left out


def _span(function: Function, contour: Contour, rng: np.random.Generator) -> SampledSpan | None:
    """The span of the values at the nodes that a fit will ask for, or if those lie outside, anywhere in the region."""
    cell = contour._cover()
    frame, nodes = cell.frame, cell.frame.to_global(drawing(cell.frame, rng)(ROUND))

    def anywhere(count: int) -> Array:
        return frame.to_local(contour._samples(cell, rng, count))

    with suppress(Unresolved):
        inside = contour._admits(nodes, np.zeros(1)).all()
        return SampledSpan(function, frame, drawing(frame, rng) if inside else anywhere)
    return None
