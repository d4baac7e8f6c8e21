"""Problems with large functions, solved through their projections."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .. import clock
from ..arrays import EPS, Array, point_text
from ..balance import balance, scaled
from ..contours import Contour
from ..counting.verdict import Doubt, Outcome
from ..linalg import LU, norm_bound, normalized, null_pairs
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.polynomial import combine
from ..problems.split import SplitEquation, SplitFunction
from ..solver.queue import Search, Survey
from .measures import corrected, measured
from .projection import ACCURACY, Projection
from .terms import LeavesSpan, split_form

LARGE = 300  # rows from which a function is projected; below, reducing it in each cell costs less
BOUNDARY_POINTS = 48  # per coordinate, at which the projection must serve
FEW = 6  # eigenvalues up to which one LU each gives the left vectors sooner than a second projection
FIRST_WIDTH, WIDEST = 2, 64  # columns of B
NOISE = 100 * ACCURACY  # of the projected equation; an eigenvector is a small part of X
SYMMETRIC = 100 * EPS  # of a matrix's norm: the asymmetry up to which left vectors are the conjugates of right ones
SPURIOUS = 1e-7  # backward error on the full problem from which an eigenvalue of the projection is clearly none
NEWTON_STEPS = 2  # on the full problem; the first leaves the vectors of a slightly wrong eigenvalue


class Projected:
    """A large function in split form, balanced, factorised at the centre of a region, and projected.

    `small` is the projected equation, or None if there is none.
    """

    def __init__(
        self, function: SplitFunction, center: Array, contour: Contour, width: int, rng: np.random.Generator
    ) -> None:
        self.function = function
        self.small: SplitEquation | None = None
        self.boundary = self._on_boundary(contour, rng, BOUNDARY_POINTS * len(center))
        if len(self.boundary) < BOUNDARY_POINTS / 2:
            return
        self.rows, self.columns = balance(combine(abs(self.boundary).mean(axis=0), list(map(abs, function.matrices))))
        self.balanced = [scaled(matrix, self.rows, self.columns) for matrix in function.matrices]
        self.lu = LU(combine(function.factors(center[None])[0], self.balanced))
        self.right = Projection(self.balanced, self.lu.solve, rng.standard_normal((len(self.rows), width)))
        if not self.right.cover(self.boundary):
            return
        matrices = self.right.compressed(partial(self._on_boundary, contour, rng))
        if matrices is not None:
            self.small = SplitEquation(
                SplitFunction(list(matrices), function.factors, function.name, NOISE, function.scalars)
            )

    def _on_boundary(self, contour: Contour, rng: np.random.Generator, count: int) -> Array:
        factors = self.function.factors(contour._extreme_points(rng, count))
        return factors[np.isfinite(factors).all(axis=1)]

    @cached_property
    def left(self) -> Projection | None:
        """The projection of the transposed equation."""
        transposed = [matrix.T for matrix in self.balanced]
        left = Projection(transposed, lambda b: self.lu.solve(b.conj(), adjoint=True).conj(), self.right.start)
        return left if left.cover(self.boundary) else None

    def vectors(self, points: Array) -> tuple[Array, Array]:
        """The full left and right vectors that come nearest to null vectors at some points."""
        factors = self.function.factors(points)
        right = normalized(self.right.null_vectors(factors) * self.columns)
        asymmetry, size = abs(factors).max(axis=0) @ [
            (norm_bound(m - m.T), norm_bound(m)) for m in self.function.matrices
        ]
        if asymmetry <= SYMMETRIC * size:
            return right.conj(), right
        if len(points) <= FEW or self.left is None:
            left = np.concatenate([null_pairs([combine(row, self.balanced)])[0] for row in factors])
        else:
            left = self.left.null_vectors(factors).conj()
        return normalized(left * self.rows), right


def with_projections(problem: Problem, contour: Contour, search: Search, rng: np.random.Generator) -> Survey:
    """The eigenvalues of a problem, with each large function projected if it can be."""
    width = FIRST_WIDTH
    with suppress(LeavesSpan):
        while width <= WIDEST:
            parts = [_projected(equation, contour, width, rng) for equation in problem._equations]
            if not any(parts):
                break
            small = [p.small if p else equation for p, equation in zip(parts, problem._equations, strict=True)]
            full = [SplitEquation(p.function) if p else e for p, e in zip(parts, problem._equations, strict=True)]
            survey = search(Problem(small, problem.dimension), contour)
            most = max(outcome.pairs.multiplicities.max(initial=0) for outcome in survey.final)
            if most < width or survey.stopped:
                return _lifted(Problem(full, problem.dimension), parts, survey)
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
    if equation.function(center).shape[0] < LARGE or (function := split_form(equation.function, contour, rng)) is None:
        return None
    projected = Projected(function, center, contour, width, rng)
    return projected if projected.small else None


def _lifted(problem: Problem, parts: Sequence[Projected | None], survey: Survey) -> Survey:
    """The survey with polished full vectors, and without points at which the full problem is clearly regular."""
    outcomes = [*survey.final, *survey.subdivided]
    pairs = Eigenpairs.none(len(parts), problem._shapes)
    if found := [outcome.pairs for outcome in outcomes if len(outcome.pairs)]:
        with clock.until(np.inf):  # all vectors together cost far less than those of each cell in turn
            pairs = _polished(problem, parts, Eigenpairs.join(found))
    owners = np.repeat(np.arange(len(outcomes)), [len(outcome.pairs) for outcome in outcomes])
    lifted = [_confirmed(outcome, pairs[owners == index]) for index, outcome in enumerate(outcomes)]
    return Survey(lifted[: len(survey.final)], lifted[len(survey.final) :])


def _polished(problem: Problem, parts: Sequence[Projected | None], pairs: Eigenpairs) -> Eigenpairs:
    """Newton's method on the full problem, with vectors from the projections."""
    for _ in range(NEWTON_STEPS):
        sides = zip(parts, pairs.left, pairs.right, strict=True)
        left, right = zip(*(part.vectors(pairs.points) if part else (w, v) for part, w, v in sides), strict=True)
        pairs = corrected(problem, replace(pairs, left=left, right=right))
    return measured(problem, pairs)


def _confirmed(outcome: Outcome, pairs: Eigenpairs) -> Outcome:
    true = pairs.backward_errors <= NOISE * pairs.multiplicities**2
    unclear = pairs.points[~true & ~(pairs.backward_errors >= SPURIOUS)]
    reason = "the eigenvalue z = {} of a projection could not be confirmed on the full problem"
    return outcome.with_pairs(pairs[true], *(Doubt(reason.format(point_text(point))) for point in unclear[:1]))
