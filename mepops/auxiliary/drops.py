"""Which eigenvalues of a bordered equation are points at which the rank itself drops, and of which that is unclear."""

from dataclasses import dataclass, replace
from time import time

import numpy as np

from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.balance import balance
from ..numerics.linalg import normalized, separations, unit
from ..polishing.points import Eigenpairs
from ..problems.analytic import AnalyticEquation
from ..problems.polynomial import PolynomialEquation
from ..solver.membership import uncertainty
from .border import Border, entry_sizes
from .rank import DIRECT, FULL_RANK, NONZERO, RING, ZERO, least_singular_pair, vanishing

ROUGHEST = np.sqrt(EPS)  # least singular value, at its own size, up to which a point may pass by its error
DESCENTS = 3  # Gauss-Newton steps; from within its error of a zero, each gains several digits
SHRUNK = 1e-3  # of its usual size in the region: a row or column so small at a point is balanced afresh there


@dataclass(frozen=True, eq=False)
class RankDrop:
    """The test of one border's points, in a region of this radius."""

    border: Border
    radius: Array
    deadline: float = np.inf

    def distance(self, point: Array) -> float:
        """The larger of the least singular values of [P, U] and [P; V], or NaN if it is too late for that."""
        return np.max([_least_in_time(matrix, self.deadline)[0] for matrix in self.border.sides(point)[:2]])

    def test(self, pairs: Eigenpairs, index: int) -> tuple[Array, Array, Array, Array]:
        """At which points the rank drops, at which that is unclear, and the left and right null vectors.

        Past the deadline, the points of a large equation that need a factorisation stay unclear.
        """
        if not self.border.beside.size and not self.border.below.size:
            return np.ones(len(pairs), bool), np.zeros(len(pairs), bool), pairs.left[index], pairs.right[index]
        blurs = pairs.errors * pairs.multiplicities[:, None] ** 2
        uncertainties = uncertainty(pairs.errors, pairs.multiplicities, self.radius, 0 * self.radius)
        least, slopes, left, right = self.least_pairs(pairs, index, blurs)
        errors = EPS + (slopes * blurs).sum(axis=1)  # the balanced matrix has about unit size
        drops, unclear = vanishing(least, errors, (slopes * uncertainties).sum(axis=1))

        # Where rows or columns are far smaller than elsewhere in the region, any point passes. So it must pass again.
        for k in np.flatnonzero(drops | unclear).tolist():
            if own := self.at_own_size(pairs.points[k], uncertainties[k]):
                least[k], slope = own
                passes, undecided = vanishing(least[k], FULL_RANK + slope @ blurs[k], slope @ uncertainties[k])
                # Only a polynomial's rounding is known at a point, and only a simple point hides no other.
                decisive = isinstance(self.border.equation, PolynomialEquation) and pairs.multiplicities[k] == 1
                drops[k] &= passes
                unclear[k] = not drops[k] and (passes or undecided or not decisive)

        doubtful = self.passed_by_error(pairs, np.where(drops, least, 0), blurs)
        rough = drops & (pairs.multiplicities == 1) & (RING * pairs.errors > ROUGHEST * self.radius).any(axis=1)
        for k in np.flatnonzero(rough).tolist():
            doubtful[k] |= self.vanishes_around(pairs.points[k], RING * pairs.errors[k])
        return drops & ~doubtful, unclear | doubtful, left, right

    def least_pairs(self, pairs: Eigenpairs, index: int, blurs: Array) -> tuple[Array, Array, Array, Array]:
        """At each point a bound on the `distance`, the slopes of P, and the user's left and right vectors.

        The vectors of the bordered equation, the `index`-th, show most true points without a factorisation.
        """
        values, slopes = np.zeros((2, len(pairs))), np.zeros(pairs.points.shape)
        left, right = (
            unit(side[index][:, : len(factors)] / factors) + 0j
            for side, factors in ((pairs.left, self.border.rows), (pairs.right, self.border.columns))
        )
        for k, point in enumerate(pairs.points):
            *matrices, slopes[k] = self.border.sides(point)
            for matrix, value, vector in zip(matrices, values, (left, right), strict=True):
                value[k] = np.linalg.norm(matrix @ vector[k]) if vector[k].any() else np.inf
                if matrix.shape[1] <= DIRECT or not value[k] <= ZERO * (EPS + slopes[k] @ blurs[k]):
                    value[k], vector[k] = _least_in_time(matrix, self.deadline)
        return values.max(axis=0), slopes, normalized(left * self.border.rows), normalized(right * self.border.columns)

    def passed_by_error(self, pairs: Eigenpairs, least: Array, blurs: Array) -> Array:
        """At which points the `least` singular value is above rounding, and no zero of it is shown to be near."""
        noise = self.border.equation.function.accuracy if isinstance(self.border.equation, AnalyticEquation) else 0
        doubtful = least > np.where(_blurred_by_a_neighbour(pairs, self.radius), FULL_RANK, ROUGHEST + NONZERO * noise)
        for k in np.flatnonzero(~doubtful & (least > FULL_RANK + NONZERO * noise)).tolist():
            point, steps = pairs.points[k], ZERO * blurs[k]
            own = self.balanced_at(point) or self
            doubtful[k] = own.is_flat(point, steps) or (pairs.multiplicities[k] == 1 and not own.falls(point, steps))
        return doubtful

    def is_flat(self, point: Array, steps: Array) -> bool:
        """Whether the `distance` is above rounding, and no step along an axis doubles it.

        Within its error of a zero, steps of several errors do. Beside a defective eigenvalue z0 the distance is
        |z - z0|^k, and so small at spurious points too, but there it hardly changes.
        """
        here, *around = (self.distance(z) for z in (point, *(point + np.diag(steps))))
        return not (here <= FULL_RANK or np.max(around) >= 2 * here)

    def falls(self, point: Array, steps: Array) -> bool:
        """Whether Gauss-Newton steps take the `distance` to rounding. A function's is unknown, and half of it serves.

        Every axis leads out of a narrow valley, so its floor does not look flat; but no zero is near.
        """
        exact = isinstance(self.border.equation, PolynomialEquation)
        goal = FULL_RANK if exact else max(self.distance(point) / 2, FULL_RANK)
        for _ in range(DESCENTS):
            point = point + self.descent(point, steps)
            if self.distance(point) <= goal:
                return True
        return False

    def descent(self, point: Array, steps: Array) -> Array:
        """A Gauss-Newton step for the `residuals` r, by differences. Damping by |r| / 4 keeps it within two `steps`."""
        here, *around = (self.residuals(z) for z in (point, *(point + np.diag(steps))))
        residual = _in_phase(here, here)
        slopes = np.transpose([_in_phase(other, here) - residual for other in around])
        if not np.isfinite(slopes).all():
            return 0 * steps
        damped = np.r_[slopes, np.linalg.norm(residual) / 4 * np.eye(len(steps))]
        return np.linalg.lstsq(damped, np.r_[-residual, 0 * steps])[0] * steps

    def residuals(self, point: Array) -> list[tuple[Array, Array]]:
        """The least singular vector of [P, U]^T and of [P; V], each with its image. Both are analytic near a zero."""
        left, right, _ = self.border.sides(point)
        least = [(matrix, *_least_in_time(matrix, self.deadline)) for matrix in (left.conj(), right)]
        return [(vector, matrix @ vector + 0 * value) for matrix, value, vector in least]  # NaN if it is too late

    def vanishes_around(self, point: Array, steps: Array) -> bool:
        """Whether the `distance` stays at rounding level a step along each axis, so that any point there would pass."""
        for beside in point + np.diag(steps):
            own = self.at_own_size(beside, 0 * steps)
            if (own[0] if own else self.distance(beside)) > FULL_RANK:
                return False
        return True

    def at_own_size(self, point: Array, slack: Array) -> tuple[float, Array] | None:
        """The `distance` and the slopes if P is balanced at the point. None if no row or column is SHRUNK there.

        A row that vanishes with a coordinate never looks small by its own size. So the point with zeros for the
        coordinates within `slack` of zero is tried too.
        """
        if not (own := self.balanced_at(point)):
            return None
        value, rounded = own.distance(point), np.where(abs(point) <= slack, 0, point)
        if (rounded != point).any():
            value = min(value, own.distance(rounded))
        return value, own.border.sides(point)[2]

    def balanced_at(self, point: Array) -> "RankDrop | None":
        """The test with P balanced at the point. None if no row or column is SHRUNK there."""
        sizes = entry_sizes(self.border.equation, point, ZERO * ROUGHEST * self.radius)
        sums = np.r_[self.border.rows * (sizes @ self.border.columns), (self.border.rows @ sizes) * self.border.columns]
        if not (sums[sums > 0] < SHRUNK).any():
            return None
        rows, columns = balance(sizes)
        return replace(self, border=replace(self.border, rows=rows, columns=columns))


def _least_in_time(matrix: Matrix, deadline: float) -> tuple[float, Array]:
    """The least singular pair. For a large matrix that takes a factorisation, so past the deadline it is NaN."""
    late = matrix.shape[1] > DIRECT and time() > deadline
    return (np.nan, np.ones(matrix.shape[1])) if late else least_singular_pair(matrix)


def _in_phase(residuals: list[tuple[Array, Array]], reference: list[tuple[Array, Array]]) -> Array:
    """The images of some vectors, joined, when each vector has the part one along its reference."""
    return np.concatenate([image / np.vdot(w, v) for (v, image), (w, _) in zip(residuals, reference, strict=True)])


def _blurred_by_a_neighbour(pairs: Eigenpairs, radius: Array) -> Array:
    """Which simple points lie within the square root of their error of another.

    A spurious point that close to a true one has a singular value of about the gap, which its own large error would
    explain. Two true points have a singular value at rounding level between them, and so also within their errors.
    """
    errors = (pairs.errors / radius).max(axis=1)
    return (pairs.multiplicities == 1) & (separations(pairs.points / radius) ** 2 < errors)
