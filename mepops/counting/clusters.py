"""The number, mean and spread of the eigenvalues in a small polydisc, from their power sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.polynomial import MatrixPolynomial
from ..slices.filters import Filters
from ..slices.points import Plan, SliceProblem, SliceSolver
from ..slices.sums import Slices
from .crossings import (
    NOISE_MARGIN,
    SIGNIFICANT,
    is_blurred,
    noise_in_mean,
    noise_in_sums,
    perturbed_by_noise,
)

# Lengths are relative to the polydisc's radius.
NODES = {1: 24, 2: 24, 3: 16}  # per coordinate, by d; 8 for more
GOAL = 1e-9  # sets how exactly the slices are solved
REACHES = 1.0, 0.9  # of the nodes, in the two counts
PERTURBATIONS = 1e-3, 5e-4  # of slices with multiple eigenvalues; they differ, so that their error shows
WHOLE = 1e-4  # distance of both counts from one whole number
POWER_SUM_BOUND = 2 + 8**0.5  # Buchholtz: max |z| over the largest |mean of z^k|^(1/k), k <= m, of any m numbers
CLEAN = 1e-9  # uncertainty of a power sum below which neither noise nor a neighbour played a part


@dataclass(frozen=True)
class Cluster:
    """The eigenvalues in a polydisc."""

    multiplicity: int
    mean: Array
    error: float = 0.0  # of the mean
    spread: float = 0.0  # of the eigenvalues, if significant
    resolution: float = 0.0  # the least spread that would have been significant
    varying: Array | bool = True  # the coordinates in which they differ
    clean: bool = False  # whether noise played no part
    disturbed: bool = False  # whether an eigenvalue just outside may have blurred it
    center: Array = field(default_factory=lambda: np.zeros(1))  # of the polydisc
    radius: float = 1.0  # its largest

    @property
    def reach(self) -> float:
        """A bound on the distance of its eigenvalues from their mean, in each coordinate.

        Each central power sum p_k has |p_k| <= m s^k, with s the spread if p_k is significant, and else the resolution.
        """
        return POWER_SUM_BOUND * max(self.spread, self.resolution) + self.error

    def placed(self, center: Array, radii: Array | float) -> "Cluster":
        """The cluster in coordinates in which its polydisc has this centre and these radii."""
        radius = float(np.max(radii))
        return replace(
            self,
            mean=center + radii * self.mean,
            error=radius * self.error + EPS,
            spread=radius * self.spread,
            resolution=radius * self.resolution,
            center=center,
            radius=radius,
        )


def count_cluster(
    system: Sequence[MatrixPolynomial], solve: SliceSolver, rng: np.random.Generator, nodes: int = 0, fine: bool = False
) -> Cluster | None:
    """Count twice in the unit polydisc, with other nodes. None unless both counts give the same whole number m.

    The second count is on equations moved by a multiple of their noise, so the difference shows what is significant.
    A `fine` count has twice the nodes, which squares a neighbour's weight, and perturbs tied slices less.
    """
    d = len(system)
    nodes = nodes or NODES.get(d, 8) * (1 + (fine and d <= 2))
    count = partial(_count, nodes=nodes, solve=solve, rng=rng, fine=fine)
    if is_blurred(system) or (first := count(system, 0)) is None:
        return None
    m = _number(first)
    if (moved := count(perturbed_by_noise(system), 1)) is None or _number(moved) != m:
        return None
    if m + nodes // 3 > nodes - 2 and nodes < 2 * m:  # power sums up to degree m must be exact
        return count_cluster(system, solve, rng, 2 * m + 8, fine) if d <= 3 else None
    if not m:
        return Cluster(0, np.zeros(d))
    mean = _mean(first)
    cluster = Cluster(m, mean, float(abs(mean - _mean(moved)).max()), disturbed=_miscount(first) > CLEAN)
    return cluster if m == 1 else _with_spread(cluster, first, moved, partial(count, system, 1))


def _count(
    system: Sequence[MatrixPolynomial], turn: int, nodes: int, solve: SliceSolver, rng: np.random.Generator, fine: bool
) -> Slices | None:
    """The slices of the first or second `turn`, if they count a whole number of eigenvalues."""
    d = len(system)
    filters = Filters(np.zeros(d), REACHES[turn] * rng.uniform(0.98, 1.02, d), np.full(d, nodes))
    plan = Plan(solve, GOAL, PERTURBATIONS[turn] / (NOISE_MARGIN if fine else 1), int(rng.integers(2**31)))
    try:
        count = Slices(SliceProblem(system, filters), plan)
    except Unresolved:
        return None
    return count if np.isfinite(count.counts.sum()) and _number(count) >= 0 and _miscount(count) < WHOLE else None


def _with_spread(cluster: Cluster, first: Slices, moved: Slices, repeat: Callable[[], Slices | None]) -> Cluster:
    """The cluster with the spread of its m > 1 eigenvalues.

    By Newton's identities, m numbers are equal exactly if their central power sums of degrees 2 to m vanish. The
    `moved` count differs from the first by the noise's effect and by the errors of both counts, which need a margin.
    If only that margin hides a sum, a `repeat` on the equations as they are shows those errors by themselves.
    """
    m, central = cluster.multiplicity, _central_sums(first)
    sums, change = abs(central).max(axis=1), abs(central - _central_sums(moved)).max(axis=1)
    least = SIGNIFICANT * (_miscount(first) + EPS * abs(first.counts).sum())
    varying = 0 if all(p.graded for p in first.system) else noise_in_sums(change) / SIGNIFICANT  # three such noises
    uncertainty, by_noise = least + np.maximum(SIGNIFICANT * change, varying), least + noise_in_sums(change)
    hidden = (sums <= uncertainty).all() and (sums > by_noise).any()
    if hidden and (again := repeat()) and _number(again) == m:
        error = max(abs(central - _central_sums(again)).max(), _miscount(again))  # one alone may be small by chance
        uncertainty = np.minimum(uncertainty, by_noise + SIGNIFICANT * error)
    roots = 1 / np.arange(2, m + 1)
    return replace(
        cluster,
        error=cluster.error + noise_in_mean(change, first.system),
        spread=float(((sums / m) ** roots * (sums > uncertainty)).max()),
        resolution=float(((uncertainty / m) ** roots).max()),
        varying=np.any(abs(central) > uncertainty[:, None], axis=0),
        clean=bool(uncertainty.max() < CLEAN * m),
    )


def _number(count: Slices) -> int:
    return round(count.counts.sum().real)


def _miscount(count: Slices) -> float:
    return float(abs(count.counts.sum() - _number(count)))


def _mean(count: Slices) -> Array:
    return count.power_sums(np.eye(len(count.system), dtype=int)) / _number(count)


def _central_sums(count: Slices) -> Array:
    """The power sums round the mean, with a row for each degree from 2 to m and a column for each coordinate."""
    d = len(count.system)
    powers = np.arange(2, _number(count) + 1)[:, None, None] * np.eye(d, dtype=int)
    return count.power_sums(powers.reshape(-1, d), _mean(count)).reshape(-1, d)
