"""The number, mean and spread of the eigenvalues in a small polydisc, from their power sums."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.polynomial import MatrixPolynomial
from ..slices.filters import Filters
from ..slices.points import Plan, SliceProblem, SliceSolver
from ..slices.sums import Slices
from .crossings import NOISE_MARGIN, SIGNIFICANT, is_blurred, perturbed_by_noise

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
    if is_blurred(system):
        return None
    counts: list[Slices] = []
    for equations, reach, perturbation in zip(
        (system, perturbed_by_noise(system)), REACHES, PERTURBATIONS, strict=True
    ):
        filters = Filters(np.zeros(d), reach * rng.uniform(0.98, 1.02, d), np.full(d, nodes))
        plan = Plan(solve, GOAL, perturbation / (NOISE_MARGIN if fine else 1), int(rng.integers(2**31)))
        try:
            counts.append(Slices(SliceProblem(equations, filters), plan))
        except Unresolved:
            return None
        if not np.isfinite(counts[-1].counts.sum()):
            return None
        m = round(counts[0].counts.sum().real)
        if m < 0 or not abs(counts[-1].counts.sum() - m) < WHOLE:
            return None
    if m + nodes // 3 > nodes - 2 and nodes < 2 * m:  # power sums up to degree m must be exact
        return count_cluster(system, solve, rng, 2 * m + 8, fine) if d <= 3 else None
    return _described(counts, m) if m else Cluster(0, np.zeros(d))


def _described(counts: Sequence[Slices], m: int) -> Cluster:
    """The cluster of m eigenvalues that two counts show.

    By Newton's identities, m numbers are equal exactly if their central power sums of degrees 2 to m vanish.
    """
    d = len(counts[0].system)
    means = [count.power_sums(np.eye(d, dtype=int)) / m for count in counts]
    miscount = abs(counts[0].counts.sum() - m)
    cluster = Cluster(m, means[0], float(abs(means[0] - means[1]).max()), disturbed=miscount > CLEAN)
    if m == 1:
        return cluster
    orders = np.arange(2, m + 1)
    powers = (orders[:, None, None] * np.eye(d, dtype=int)).reshape(-1, d)
    first, second = (c.power_sums(powers, mean).reshape(-1, d) for c, mean in zip(counts, means, strict=True))
    rounding = EPS * abs(counts[0].counts).sum()
    uncertainty = SIGNIFICANT * (abs(first - second).max(axis=1) + miscount + rounding)
    sums = abs(first).max(axis=1)
    return replace(
        cluster,
        spread=float(((sums / m) ** (1 / orders) * (sums > uncertainty)).max()),
        resolution=float(((uncertainty / m) ** (1 / orders)).max()),
        varying=np.any(abs(first) > uncertainty[:, None], axis=0),
        clean=bool(uncertainty.max() < CLEAN * m),
    )
