"""Problems with large functions, solved through their projections."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import EPS, Array, point_text
from ..contours import Contour
from ..counting.verdict import Doubt, Outcome
from ..errors import Unresolved
from ..linalg import LU, norm_bound, normalized, null_pairs
from ..local.balance import balance, scaled
from ..local.span import LeavesSpan, SampledSpan
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.polynomial import combine
from ..problems.split import SplitEquation, SplitFunction
from ..solver.queue import Search, Survey
from .measures import measured
from .projection import ACCURACY, Projection, project

LARGE = 300  # rows from which a function is projected; below, reducing it in each cell costs less
BOUNDARY_POINTS = 48  # per coordinate, at which the projection must serve
FIRST_WIDTH, WIDEST = 2, 64  # columns of B
SYMMETRIC = 100 * EPS  # of a matrix's norm: the asymmetry up to which left vectors are the conjugates of right ones
CONFIRMED, SPURIOUS = (
    1e4 * ACCURACY,
    1e-6,
)  # backward errors on the full problem: true up to the first, not from the second


@dataclass(eq=False)
class Projected:
    """A large function in split form, balanced and factorised at the centre of a region."""

    function: SplitFunction
    factors: Array  # at points of the boundary
    center: Array  # the factors there
    width: int
    rng: np.random.Generator

    def __post_init__(self) -> None:
        matrices = self.function.matrices
        self.rows, self.columns = balance(combine(abs(self.factors).mean(axis=0), [abs(m) for m in matrices]))
        self.balanced = [scaled(matrix, self.rows, self.columns) for matrix in matrices]
        self.lu = LU(combine(self.center, self.balanced))
        self.start = self.rng.standard_normal((len(self.rows), self.width))
        self.right = project(self.balanced, self.factors, self.lu.solve, self.start)

    @cached_property
    def left(self) -> Projection | None:
        """The projection of the transposed equation."""
        transposed = [matrix.T for matrix in self.balanced]
        return project(transposed, self.factors, lambda b: self.lu.solve(b.conj(), adjoint=True).conj(), self.start)

    def equation(self) -> SplitEquation:
        """The small equation."""
        assert self.right is not None
        old = self.function
        return SplitEquation(SplitFunction(list(self.right.matrices), old.factors, old.name, ACCURACY, old.scalars))

    def vectors(self, points: Array, small: Array) -> tuple[Array, Array]:
        """The full left and right vectors, from the right ones of the small equation."""
        assert self.right is not None
        right = normalized(small @ self.right.space * self.columns)
        if not len(points) or all(norm_bound(m - m.T) <= SYMMETRIC * norm_bound(m) for m in self.function.matrices):
            return right.conj(), right
        factors = self.function.factors(points)
        if self.left is None:
            left = np.concatenate([null_pairs([combine(row, self.balanced)])[0] for row in factors])
        else:
            left = (null_pairs(np.tensordot(factors, self.left.matrices, 1))[1] @ self.left.space).conj()
        return normalized(left * self.rows), right


def with_projections(problem: Problem, contour: Contour, search: Search, rng: np.random.Generator) -> Survey:
    """The eigenvalues of a problem, with each large function projected if it can be."""
    width = FIRST_WIDTH
    with suppress(LeavesSpan):
        while width <= WIDEST:
            parts = [_projected(equation, contour, width, rng) for equation in problem._equations]
            if not any(parts):
                break
            small = [p.equation() if p else equation for p, equation in zip(parts, problem._equations, strict=True)]
            full = [SplitEquation(p.function) if p else e for p, e in zip(parts, problem._equations, strict=True)]
            survey = search(Problem(small, problem.dimension), contour)
            most = max(outcome.pairs.multiplicities.max(initial=0) for outcome in survey.final)
            if most < width or survey.stopped:
                return survey.tested(partial(_lifted, Problem(full, problem.dimension), parts))
            width = 2 * int(most)
    return search(problem, contour)


def _projected(equation: object, contour: Contour, width: int, rng: np.random.Generator) -> Projected | None:
    if not isinstance(equation, AnalyticEquation):
        return None
    cell = contour._cover()
    inside = contour._samples(cell, rng, BOUNDARY_POINTS)
    if not len(inside):
        return None
    center = inside[abs(cell.frame.to_local(inside)).max(axis=1).argmin()]
    if equation.function(center).shape[0] < LARGE or (function := _split_form(equation, contour, rng)) is None:
        return None
    factors = function.factors(contour._extreme_points(rng, BOUNDARY_POINTS * len(center)))
    factors = factors[np.isfinite(factors).all(axis=1)]
    if len(factors) < BOUNDARY_POINTS / 2:
        return None
    projected = Projected(function, factors, function.factors(center[None])[0], width, rng)
    return projected if projected.right is not None else None


def _split_form(equation: AnalyticEquation, contour: Contour, rng: np.random.Generator) -> SplitFunction | None:
    """The function as a sum of terms, if its values in the region span few matrices."""
    if isinstance(equation.function, SplitFunction):
        return equation.function
    cell = contour._cover()
    try:
        span = SampledSpan(
            equation.function, cell.frame, lambda count: cell.frame.to_local(contour._samples(cell, rng, count))
        )
    except Unresolved:
        return None
    matrices = [scaled(matrix, 1 / span.rows, 1 / span.columns) for matrix in span.matrices]
    return SplitFunction(matrices, span.factors, equation.function.name, scalars=[equation.function])


def _lifted(problem: Problem, parts: Sequence[Projected | None], outcome: Outcome) -> Outcome:
    """The outcome with the full vectors, and without points at which the full problem is clearly regular."""
    pairs = outcome.pairs
    sides = zip(parts, pairs.left, pairs.right, strict=True)
    left, right = zip(*(part.vectors(pairs.points, v) if part else (w, v) for part, w, v in sides), strict=True)
    pairs = measured(problem, replace(pairs, left=left, right=right))
    true = pairs.backward_errors <= CONFIRMED * pairs.multiplicities**2
    unclear = pairs.points[~true & ~(pairs.backward_errors >= SPURIOUS)]
    reason = "the eigenvalue z = {} of a projection could not be confirmed on the full problem"
    return outcome.with_pairs(pairs[true], *(Doubt(reason.format(point_text(point))) for point in unclear[:1]))
