"""Points at which a matrix falls below its usual rank r, as eigenvalues of a square regular one.

With m - r random columns U and n - r random rows V, the m x n matrix P becomes the regular [[P, U], [V, 0]]. That is
singular wherever P has a rank below r, and at other points that depend on U and V. At a true point both [P, U] and
[P; V] lose rank; at a spurious one only one of them does. Unlike a projection, a border keeps P sparse.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from time import time

import numpy as np
from scipy import sparse

from .. import limits
from ..contours import Contour
from ..counting.verdict import Doubt, Outcome
from ..numerics.arrays import EPS, Array, Matrix, dense, point_text, real_if_close
from ..numerics.balance import balance, scaled
from ..numerics.linalg import combine, norm_bound, normalized, null_pairs, separations, unit
from ..polishing.measures import backward_errors
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.base import Equation, RankProblem
from ..problems.polynomial import PolynomialEquation
from ..runtime import clock
from ..solver.membership import uncertainty
from .rank import DIRECT, FULL_RANK, NONZERO, RING, ZERO, least_singular_pair, vanishing

SAMPLES = 8  # of the region, from which an equation is balanced
RANK_SAMPLES = 24  # from which its usual rank is judged
ROUGHEST = np.sqrt(EPS)  # least singular value, at its own size, up to which a point may pass by its error
DESCENTS = 3  # Gauss-Newton steps; from within its error of a zero, each gains several digits
SHRUNK = 1e-3  # of its usual size in the region: a row or column so small at a point is balanced afresh there

UNDECIDED = "the point z = {} of an auxiliary problem could be neither confirmed nor ruled out"


@dataclass(frozen=True, eq=False)
class Border:
    """An equation, its balancing, and random columns and rows that suit the balanced matrix."""

    equation: Equation
    rows: Array
    columns: Array
    beside: Array
    below: Array

    @classmethod
    def random(cls, equation: Equation, rank: int, contour: Contour, rng: np.random.Generator) -> "Border":
        """A border for an equation of the given usual rank."""
        rows, columns = balancing(equation, contour, rng)
        m, n = len(rows), len(columns)
        return cls(
            equation, rows, columns, rng.standard_normal((m, m - rank)) / m, rng.standard_normal((n - rank, n)) / n
        )

    def regular(self) -> Equation:
        """The square equation."""
        (m, p), (q, n) = self.beside.shape, self.below.shape
        if not p and not q:
            return self.equation
        blocks = [
            [sparse.csr_array((m, n)), self.beside / self.rows[:, None]],
            [self.below / self.columns, np.zeros((q, p))],
        ]
        border = sparse.block_array([list(map(sparse.csr_array, row)) for row in blocks], format="csr")
        return self.equation.mapped(partial(_padded, m + q), border)

    def sides(self, point: Array) -> tuple[Matrix, Matrix, Array]:
        """The balanced [P, U]^H and [P; V], and the slopes of P."""
        point = real_if_close(point)
        matrix = scaled(self.equation.value(point), self.rows, self.columns)
        stack = sparse.vstack if sparse.issparse(matrix) else np.vstack
        slopes = [norm_bound(scaled(slope, self.rows, self.columns)) for slope in self.equation.derivatives(point)]
        return stack([matrix.conj().T, self.beside.T]), stack([matrix, self.below]), np.array(slopes)

    def distance(self, point: Array, deadline: float = np.inf) -> float:
        """The larger of the least singular values of [P, U] and [P; V], or NaN if it is too late for that."""
        return np.max([_least_in_time(matrix, deadline)[0] for matrix in self.sides(point)[:2]])

    def test(self, pairs: Eigenpairs, index: int, radius: Array, deadline: float) -> tuple[Array, Array, Array, Array]:
        """At which points the rank drops, at which that is unclear, and the left and right null vectors.

        Past the deadline, the points of a large equation that need a factorisation stay unclear.
        """
        if not self.beside.size and not self.below.size:
            return np.ones(len(pairs), bool), np.zeros(len(pairs), bool), pairs.left[index], pairs.right[index]
        blurs = pairs.errors * pairs.multiplicities[:, None] ** 2
        uncertainties = uncertainty(pairs.errors, pairs.multiplicities, radius, 0 * radius)
        least, slopes, left, right = self.least_pairs(pairs, index, blurs, deadline)
        errors = EPS + (slopes * blurs).sum(axis=1)  # the balanced matrix has about unit size
        drops, unclear = vanishing(least, errors, (slopes * uncertainties).sum(axis=1))

        # Where rows or columns are far smaller than elsewhere in the region, any point passes. So it must pass again.
        for k in np.flatnonzero(drops | unclear).tolist():
            if own := self.at_own_size(pairs.points[k], uncertainties[k], radius, deadline):
                least[k], slope = own
                passes, undecided = vanishing(least[k], FULL_RANK + slope @ blurs[k], slope @ uncertainties[k])
                # Only a polynomial's rounding is known at a point, and only a simple point hides no other.
                decisive = isinstance(self.equation, PolynomialEquation) and pairs.multiplicities[k] == 1
                drops[k] &= passes
                unclear[k] = not drops[k] and (passes or undecided or not decisive)

        doubtful = self.passed_by_error(pairs, np.where(drops, least, 0), blurs, radius, deadline)
        rough = drops & (pairs.multiplicities == 1) & (RING * pairs.errors > ROUGHEST * radius).any(axis=1)
        for k in np.flatnonzero(rough).tolist():
            doubtful[k] |= self.vanishes_around(pairs.points[k], RING * pairs.errors[k], radius, deadline)
        return drops & ~doubtful, unclear | doubtful, left, right

    def least_pairs(
        self, pairs: Eigenpairs, index: int, blurs: Array, deadline: float
    ) -> tuple[Array, Array, Array, Array]:
        """At each point a bound on the `distance`, the slopes of P, and the user's left and right vectors.

        The vectors of the bordered equation, the `index`-th, show most true points without a factorisation.
        """
        values, slopes = np.zeros((2, len(pairs))), np.zeros(pairs.points.shape)
        left, right = (
            unit(side[index][:, : len(factors)] / factors) + 0j
            for side, factors in ((pairs.left, self.rows), (pairs.right, self.columns))
        )
        for k, point in enumerate(pairs.points):
            *matrices, slopes[k] = self.sides(point)
            for matrix, value, vector in zip(matrices, values, (left, right), strict=True):
                value[k] = np.linalg.norm(matrix @ vector[k]) if vector[k].any() else np.inf
                if matrix.shape[1] <= DIRECT or not value[k] <= ZERO * (EPS + slopes[k] @ blurs[k]):
                    value[k], vector[k] = _least_in_time(matrix, deadline)
        return values.max(axis=0), slopes, normalized(left * self.rows), normalized(right * self.columns)

    def passed_by_error(self, pairs: Eigenpairs, least: Array, blurs: Array, radius: Array, deadline: float) -> Array:
        """At which points the `least` singular value is above rounding, and no zero of it is shown to be near."""
        noise = self.equation.function.accuracy if isinstance(self.equation, AnalyticEquation) else 0
        doubtful = least > np.where(_blurred_by_a_neighbour(pairs, radius), FULL_RANK, ROUGHEST + NONZERO * noise)
        for k in np.flatnonzero(~doubtful & (least > FULL_RANK + NONZERO * noise)).tolist():
            doubtful[k] = self.is_flat(pairs.points[k], ZERO * blurs[k], deadline) or (
                pairs.multiplicities[k] == 1 and not self.falls(pairs.points[k], ZERO * blurs[k], deadline)
            )
        return doubtful

    def is_flat(self, point: Array, steps: Array, deadline: float) -> bool:
        """Whether the `distance` is above rounding, and no step along an axis doubles it.

        Within its error of a zero, steps of several errors do. Beside a defective eigenvalue z0 the distance is
        |z - z0|^k, and so small at spurious points too, but there it hardly changes.
        """
        here, *around = (self.distance(z, deadline) for z in (point, *(point + np.diag(steps))))
        return not (here <= FULL_RANK or np.max(around) >= 2 * here)

    def falls(self, point: Array, steps: Array, deadline: float) -> bool:
        """Whether Gauss-Newton steps take the `distance` to rounding. A function's is unknown, and half of it serves.

        Every axis leads out of a narrow valley, so its floor does not look flat; but no zero is near.
        """
        exact = isinstance(self.equation, PolynomialEquation)
        goal = FULL_RANK if exact else max(self.distance(point, deadline) / 2, FULL_RANK)
        for _ in range(DESCENTS):
            point = point + self.descent(point, steps, deadline)
            if self.distance(point, deadline) <= goal:
                return True
        return False

    def descent(self, point: Array, steps: Array, deadline: float) -> Array:
        """A Gauss-Newton step for the `residuals` r, by differences. Damping by |r| / 4 keeps it within two `steps`."""
        here, *around = (self.residuals(z, deadline) for z in (point, *(point + np.diag(steps))))
        residual = _in_phase(here, here)
        slopes = np.transpose([_in_phase(other, here) - residual for other in around])
        if not np.isfinite(slopes).all():
            return 0 * steps
        damped = np.r_[slopes, np.linalg.norm(residual) / 4 * np.eye(len(steps))]
        return np.linalg.lstsq(damped, np.r_[-residual, 0 * steps])[0] * steps

    def residuals(self, point: Array, deadline: float) -> list[tuple[Array, Array]]:
        """The least singular vector of [P, U]^T and of [P; V], each with its image. Both are analytic near a zero."""
        left, right, _ = self.sides(point)
        least = [(matrix, *_least_in_time(matrix, deadline)) for matrix in (left.conj(), right)]
        return [(vector, matrix @ vector + 0 * value) for matrix, value, vector in least]  # NaN if it is too late

    def vanishes_around(self, point: Array, steps: Array, radius: Array, deadline: float) -> bool:
        """Whether the `distance` stays at rounding level a step along each axis, so that any point there would pass."""
        for beside in point + np.diag(steps):
            own = self.at_own_size(beside, 0 * steps, radius, deadline)
            if (own[0] if own else self.distance(beside, deadline)) > FULL_RANK:
                return False
        return True

    def at_own_size(self, point: Array, slack: Array, radius: Array, deadline: float) -> tuple[float, Array] | None:
        """The `distance` and the slopes if P is balanced at the point. None if no row or column is SHRUNK there.

        A row that vanishes with a coordinate never looks small by its own size. So the point with zeros for the
        coordinates within `slack` of zero is tried too.
        """
        sizes = _entry_sizes(self.equation, point, ZERO * ROUGHEST * radius)
        sums = np.r_[self.rows * (sizes @ self.columns), (self.rows @ sizes) * self.columns]
        if not (sums[sums > 0] < SHRUNK).any():
            return None
        rows, columns = balance(sizes)
        own, rounded = replace(self, rows=rows, columns=columns), np.where(abs(point) <= slack, 0, point)
        value = own.distance(point, deadline)
        if (rounded != point).any():
            value = min(value, own.distance(rounded, deadline))
        return value, own.sides(point)[2]


def _least_in_time(matrix: Matrix, deadline: float) -> tuple[float, Array]:
    """The least singular pair. For a large matrix that takes a factorisation, so past the deadline it is NaN."""
    late = matrix.shape[1] > DIRECT and time() > deadline
    return (np.nan, np.ones(matrix.shape[1])) if late else least_singular_pair(matrix)


def _in_phase(residuals: list[tuple[Array, Array]], reference: list[tuple[Array, Array]]) -> Array:
    """The images of some vectors, joined, when each vector has the part one along its reference."""
    return np.concatenate([image / np.vdot(w, v) for (v, image), (w, _) in zip(residuals, reference, strict=True)])


def _entry_sizes(equation: Equation, point: Array, reach: Array) -> Matrix:
    """For each entry, the sum of its terms' moduli within `reach` of a point. A function's are those of its tangent."""
    moduli = abs(point) + reach
    if isinstance(equation, PolynomialEquation):
        return combine((moduli**equation.exponents).prod(axis=1), [abs(matrix) for matrix in equation.matrices])
    point = real_if_close(point)
    return combine(np.r_[1, moduli], [abs(matrix) for matrix in (equation.value(point), *equation.derivatives(point))])


def balancing(equation: Equation, contour: Contour, rng: np.random.Generator) -> tuple[Array, Array]:
    """Row and column factors that give an equation about unit size in a region."""
    points = contour._samples(contour._cover(), rng, SAMPLES)
    points = points if len(points) else contour._extreme_points(rng, SAMPLES)
    return balance(sum(abs(equation.value(point)) for point in points) / len(points))


def usual_rank(equation: Equation, contour: Contour, rng: np.random.Generator) -> int:
    """The largest rank of an equation at some points of a region and its edge, each with a balancing of its own.

    With one balancing for all, a row would pass for zero wherever it is far below its largest size.
    """
    points, ranks = contour._samples(contour._cover(), rng, RANK_SAMPLES), list[int]()
    for point in (*points, *contour._extreme_points(rng, SAMPLES)):
        value = scaled(equation.value(point), *balance(_entry_sizes(equation, point, np.zeros(1))))
        rows, columns = value.shape
        if not np.isfinite(norm_bound(value)):  # the edge may hold a singularity
            continue
        if rows == columns and abs(null_pairs([value])[2][0]) > FULL_RANK:
            return rows
        limits.require(rows, limits.MAX_UNREDUCED_SIZE, "the size of an equation that is singular everywhere")
        if rows <= DIRECT or len(ranks) < 2:  # the SVD of a larger one takes long
            ranks.append(int((np.linalg.svd(dense(value), compute_uv=False) > FULL_RANK).sum()))
    return max(ranks, default=columns)


def with_usual_ranks(problem: Problem, contour: Contour, rng: np.random.Generator) -> Problem:
    """The problem that asks where each equation falls below the rank that it has at generic points."""
    ranks = [usual_rank(equation, contour, rng) for equation in problem._equations]
    return RankProblem(problem._equations, problem.dimension, list(map(min, ranks, problem._usual_ranks or ranks)))


@dataclass(frozen=True, eq=False)
class Bordered:
    """A border for each parameter. The first few belong to the `distinct` equations, and the others to copies."""

    borders: Sequence[Border]
    distinct: int
    radius: Array
    deadline: float

    @classmethod
    def random(cls, problem: Problem, contour: Contour, rng: np.random.Generator) -> "Bordered":
        """Borders for a problem whose ranks must drop. A single equation gets d."""
        ranked = list(zip(problem._equations, problem._usual_ranks or (), strict=True))
        copies = problem.dimension // len(ranked)
        borders = [Border.random(equation, rank, contour, rng) for equation, rank in ranked * copies]
        return cls(borders, len(ranked), contour._scales, clock.deadline())

    @property
    def problem(self) -> Problem:
        """The square, regular problem."""
        return Problem([border.regular() for border in self.borders], len(self.borders))

    def true_points(self, outcome: Outcome) -> Outcome:
        """The outcome without its spurious points, and with the vectors of each original equation."""
        pairs, borders = outcome.pairs, self.borders[: self.distinct]
        answers = [border.test(pairs, index, self.radius, self.deadline) for index, border in enumerate(borders)]
        drops, unclear, left, right = zip(*answers, strict=True)
        true = np.all(drops, axis=0)
        undecided = ~true & np.all(np.logical_or(drops, unclear), axis=0)
        doubts = [Doubt(UNDECIDED.format(point_text(point))) for point in pairs.points[undecided][:1]]
        pairs = replace(pairs, left=left, right=right)[true]
        errors = [backward_errors(b.equation, pairs.points, v) for b, v in zip(borders, pairs.right, strict=True)]
        return outcome.with_pairs(replace(pairs, backward_errors=np.max(errors, axis=0)), *doubts)


def may_hide_a_spurious_point(outcome: Outcome) -> bool:
    """Whether a multiple point is no eigenvalue to rounding, as the mean of a true and a spurious one is not."""
    pairs = outcome.pairs
    return bool((pairs.backward_errors[pairs.multiplicities > 1] > ZERO * EPS).any())


def _blurred_by_a_neighbour(pairs: Eigenpairs, radius: Array) -> Array:
    """Which simple points lie within the square root of their error of another.

    A spurious point that close to a true one has a singular value of about the gap, which its own large error would
    explain. Two true points have a singular value at rounding level between them, and so also within their errors.
    """
    errors = (pairs.errors / radius).max(axis=1)
    return (pairs.multiplicities == 1) & (separations(pairs.points / radius) ** 2 < errors)


def _padded(size: int, matrix: Matrix) -> Matrix:
    """The matrix in the upper left corner of a square one."""
    if not sparse.issparse(matrix):
        return np.pad(matrix, [(0, size - length) for length in matrix.shape])
    copy = sparse.csr_array(matrix, copy=True)
    copy.resize((size, size))
    return copy
