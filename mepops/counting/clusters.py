"""The number, mean and extent of the eigenvalues in a small polydisc, from their power sums."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.linalg import generic
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.points import Points
from ..slices.filters import Filters
from ..slices.points import Plan, SliceProblem, SliceSolver
from ..slices.sums import Slices

# Lengths are relative to the polydisc's radius.
NODES = {1: 24, 2: 24, 3: 16}  # per coordinate, by d; 8 for more
GOAL = 1e-9  # sets how exactly the slices are solved
REACHES = 1.0, 0.9  # of the nodes, in the two counts
PERTURBATIONS = 1e-3, 5e-4  # of slices with multiple eigenvalues; they differ, so that their error shows
WHOLE = 1e-4  # distance of both counts from one whole number
NOISE_MARGIN = 30.0  # noises by which the equations are moved, to see what noise can do
SIGNIFICANT = 10.0  # times the difference of two computations, which may be small by chance: a bound on their errors


@dataclass(frozen=True)
class Cluster:
    """The eigenvalues in a polydisc. In each coordinate they lie within `spread` of their `mean`."""

    multiplicity: int
    mean: Array
    error: Array  # of the mean
    spread: Array
    differs: Array  # in which coordinates they are known not to be all equal
    center: Array = field(default_factory=lambda: np.zeros(1))  # of the polydisc
    radius: Array = field(default_factory=lambda: np.ones(1))

    @property
    def distinct(self) -> bool:
        """Whether they are known not to be one point."""
        return bool(self.differs.any())

    def placed(self, center: Array, radius: Array) -> "Cluster":
        """The cluster in coordinates in which its polydisc has this centre and these radii."""
        error = radius * self.error + EPS
        mean, spread = center + radius * self.mean, radius * self.spread + EPS
        return replace(self, mean=mean, error=error, spread=spread, center=center, radius=radius)

    def as_point(self) -> Points:
        """Its mean, as one multiple eigenvalue."""
        point = Points.of(self.mean[None], self.error.max(), self.multiplicity)
        return replace(point, spreads=self.spread[None] * (self.multiplicity > 1), distinct=np.array([self.distinct]))


def count_cluster(
    system: Sequence[MatrixPolynomial], solve: SliceSolver, rng: np.random.Generator, nodes: int = 0
) -> Cluster | None:
    """Count twice in the unit polydisc, with other nodes. None unless both counts give the same whole number m.

    The second count is on equations moved by a multiple of their noise. So the difference of the two shows what noise
    and the errors of counting can do to each power sum. By Newton's identities the m eigenvalues are equal exactly if
    their central power sums of the degrees 2 to m vanish, and bounds on those sums bound their spread.
    """
    d = len(system)
    nodes = nodes or NODES.get(d, 8)
    if noise_dominates(system) or (first := _count(system, 0, nodes, solve, rng)) is None:
        return None
    m = _number(first)
    if (moved := _count(perturbed_by_noise(system), 1, nodes, solve, rng)) is None or _number(moved) != m:
        return None
    if m + nodes // 3 > nodes - 2 and nodes < 2 * m:  # power sums up to degree m must be exact
        return count_cluster(system, solve, rng, 2 * m + 8) if d <= 3 else None
    if not m:
        return Cluster(0, *np.zeros((4, d)))

    sums = _central_sums(first)
    changes = by_any_noise(abs(sums - _central_sums(moved)), system)
    rounding = _miscount(first) + EPS * abs(first.counts).sum()
    spread = np.array([root_radius(column) for column in (abs(sums) + SIGNIFICANT * (changes + rounding)).T])
    # The changes are those of noise alone, and so no matter of chance, unless slices were perturbed or nested.
    uncertainty = (SIGNIFICANT if first.tied or d > 2 else 1) * changes + SIGNIFICANT * rounding
    mean = _mean(first)
    error = abs(mean - _mean(moved)) + noise_in_mean(changes, system)
    return Cluster(m, mean, error, np.minimum(spread, 1 + abs(mean)), (abs(sums) > uncertainty).any(axis=0))


def root_radius(bounds: Array) -> float:
    """A bound on the moduli of m numbers with the mean zero, from `bounds` on their power sums of degrees 2 to m.

    Newton's identities bound the coefficients e_k of the polynomial with these roots. Cauchy's bound is then the
    positive root of x^m = sum of |e_k| x^(m - k).
    """
    degrees = np.arange(2, len(bounds) + 2)
    if not 0 < (unit := (bounds ** (1 / degrees)).max(initial=0)) < np.inf:
        return float(unit)
    sums, coefficients = np.r_[0, (bounds ** (1 / degrees) / unit) ** degrees], [1.0]
    for k in range(1, len(sums) + 1):
        coefficients.append(sums[:k] @ coefficients[::-1] / k)
    return float(unit * abs(np.roots([-1, *coefficients[1:]])).max())


def noise_dominates(system: Sequence[MatrixPolynomial]) -> bool:
    """Whether noise hides all that an equation does in its polydisc."""
    return any(p.floor < SIGNIFICANT * NOISE_MARGIN * p.noise for p in system)


def perturbed_by_noise(system: Sequence[MatrixPolynomial]) -> list[MatrixPolynomial]:
    """The equations, moved by a multiple of their noise."""
    return [p.plus(NOISE_MARGIN * p.noise, _weak_directions(p, i)) for i, p in enumerate(system)]


def by_any_noise(changes: Array, system: Sequence[MatrixPolynomial]) -> Array:
    """What noise can do to each central power sum, from the `changes` that a constant made to those of degrees 2 to m.

    A constant moves only the last sum of a Jordan block. Noise that varies with z moves the others as much.
    """
    return changes if all(p.graded for p in system) else np.maximum.accumulate(changes[::-1])[::-1]


def noise_in_mean(changes: Array, system: Sequence[MatrixPolynomial]) -> Array:
    """What one noise that varies with z can do to the mean, which a constant may not move at all."""
    varies = not all(p.graded for p in system)
    return varies * changes.max(axis=0, initial=0) / NOISE_MARGIN / (len(changes) + 1)


def _weak_directions(equation: MatrixPolynomial, index: int) -> Array:
    """The sum of c_jk w_j v_k^H over the singular vectors at the origin, counted from the least.

    The c_jk have generic phases and the moduli max(j, k)^(-1/2). A generic matrix would now and then hardly touch the
    null vectors, and so understate what noise can do.
    """
    n = equation.size
    left, _, right = np.linalg.svd(equation.value(np.zeros(len(equation.degrees))))
    ranks = np.arange(n, 0, -1)
    return left @ (np.exp(1j * np.pi * generic(index + 1, n, n)[index]) / np.maximum.outer(ranks, ranks) ** 0.5) @ right


def _count(
    system: Sequence[MatrixPolynomial], turn: int, nodes: int, solve: SliceSolver, rng: np.random.Generator
) -> Slices | None:
    """The slices of the first or second `turn`, if they count a whole number of eigenvalues."""
    d = len(system)
    filters = Filters(np.zeros(d), REACHES[turn] * rng.uniform(0.98, 1.02, d), np.full(d, nodes))
    try:
        count = Slices(SliceProblem(system, filters), Plan(solve, GOAL, PERTURBATIONS[turn], int(rng.integers(2**31))))
    except Unresolved:
        return None
    return count if np.isfinite(count.counts.sum()) and _number(count) >= 0 and _miscount(count) < WHOLE else None


def _number(count: Slices) -> int:
    return round(count.counts.sum().real)


def _miscount(count: Slices) -> float:
    return float(abs(count.counts.sum() - _number(count)))


def _mean(count: Slices) -> Array:
    return count.power_sums(np.eye(len(count.system), dtype=int)) / _number(count)


def _central_sums(count: Slices) -> Array:
    """The power sums round the mean, with a row for each degree from 2 to m and a column for each coordinate."""
    d = len(count.system)
    if _number(count) == 1:
        return np.zeros((0, d))
    powers = np.arange(2, _number(count) + 1)[:, None, None] * np.eye(d, dtype=int)
    return count.power_sums(powers.reshape(-1, d), _mean(count)).reshape(-1, d)
