"""A large function whose values span few matrices, put into split form."""

import numpy as np

from ..arrays import Array
from ..balance import scaled
from ..contours import Contour
from ..errors import Unresolved
from ..local.span import SPAN_PLATEAU, SampledSpan
from ..problems.function import Function
from ..problems.split import SplitFunction


class LeavesSpan(Exception):
    """A function has a value outside the span that its samples showed."""


class Coefficients:
    """The f_k with P(z) = sum of f_k(z) A_k, from one product of P(z) with a random vector."""

    def __init__(self, function: Function, span: SampledSpan, rng: np.random.Generator) -> None:
        self.function, self.rows = function, span.rows
        probe = rng.standard_normal(span.size)
        self.probe = probe * span.columns
        self.basis, self.triangle = np.linalg.qr(np.transpose([matrix @ probe for matrix in span.matrices]))
        self.known: dict[bytes, Array] = {}  # each value of such a function is dear

    def __call__(self, points: Array) -> Array:
        """The f_k at each point, with NaN where P is undefined."""
        for point in points + 0j:
            if point.tobytes() not in self.known:
                self.known[point.tobytes()] = self._at(point)
        return np.reshape([self.known[point.tobytes()] for point in points + 0j], (len(points), len(self.triangle)))

    def _at(self, point: Array) -> Array:
        image = self.rows * self.function.times(point, self.probe)
        if not np.isfinite(image).all():
            return np.full(len(self.triangle), np.nan + 0j)
        inside = self.basis.T @ image
        if np.linalg.norm(image - self.basis @ inside) > SPAN_PLATEAU * np.linalg.norm(image):
            raise LeavesSpan
        return np.linalg.solve(self.triangle, inside)


def split_form(function: Function, contour: Contour, rng: np.random.Generator) -> SplitFunction | None:
    """The function as a sum of terms, if its values in the region span few matrices."""
    if isinstance(function, SplitFunction):
        return function
    cell = contour._cover()
    try:
        span = SampledSpan(function, cell.frame, lambda count: cell.frame.to_local(contour._samples(cell, rng, count)))
    except Unresolved:
        return None
    if len(span.matrices) > span.size / 2:
        return None
    matrices = [scaled(matrix, 1 / span.rows, 1 / span.columns) for matrix in span.matrices]
    return SplitFunction(matrices, Coefficients(function, span, rng), function.name, scalars=[function])
