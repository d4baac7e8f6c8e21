"""From candidates to eigenvalues: Newton's method for the simple ones, and local counts for the others.

A candidate that is dropped, for its small weight or since Newton's method loses it, stays in the count's leftover.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..counting.count import Count, Weight
from ..counting.found import Clusters, Found
from ..numerics.arrays import Array
from ..numerics.linalg import generic, nearest_distances
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.newton import LONGEST_STEP
from ..polishing.roots import Roots, find_roots
from ..runtime.parallel import SERIAL, Pool

# Weights are relative to the count's tolerance.
FOLLOWED = 0.02  # weight from which a candidate is polished; many lighter ones add up
URGENT = 0.1  # weight from which a doubtful point is settled without delay
ROUGHEST = 1e-4  # relative error of a root's residue up to which it can be taken out of the moments
STICKY = 1e-2  # local distance within which a known root that draws new candidates may hide another
TRUSTED = 0.75  # of the usual distance between eigenvalues: the longest Newton step; a longer one passes many by
CUBE_SECONDS, ENTRY_SECONDS, TASK_SECONDS = 4e-9, 3e-7, 0.06  # rough times, which only cut the starts into tasks
MOST_TASKS = 16  # of polishing; an even number, and the same for any number of workers

# Adds the cluster round a point to those found: settle(point, guessed, thorough).
Settle = Callable[[Array, bool, bool], None]


@dataclass(frozen=True, eq=False)
class Newton:
    """Newton's method, kept to where eigenvalues carry weight. It is cheap to send to a worker."""

    system: Sequence[MatrixPolynomial]
    weight: Weight
    longest: float

    @property
    def seconds_each(self) -> float:
        """A rough time for one start: it factorises each matrix of n rows, and sums its K terms twice."""
        return CUBE_SECONDS * sum(p.size**2 * (p.size + 2 * len(p.norms)) for p in self.system)

    @property
    def least_seconds(self) -> float:
        """That of a task worth cutting off. Each of its steps reads all coefficients, however few points it has."""
        return TASK_SECONDS + ENTRY_SECONDS * sum(p.size**2 * len(p.norms) for p in self.system)

    def run(self, starts: Array, known: Array, clusters: Clusters) -> Roots:
        """Where the starts come to rest, apart from the known roots and clusters."""

        def wanted(points: Array) -> Array:
            return (self.weight(points) > FOLLOWED**2) & clusters.outside(points)

        accuracy = min(self.weight.tolerance, ROUGHEST)
        return find_roots(self.system, starts, accuracy, wanted, self.longest, known)


class Polisher:
    """Adds to `found` what candidates lead to. Points that are not clearly simple roots go to `settle`."""

    def __init__(
        self,
        system: Sequence[MatrixPolynomial],
        count: Count,
        found: Found,
        settle: Settle,
        pool: Pool = SERIAL,
    ) -> None:
        self.count, self.found, self.pool, self._settle = count, found, pool, settle
        spacing = max(count.total, 1) ** (-0.5 / len(system))
        self.newton = Newton(system, count.weight, min(TRUSTED * spacing, LONGEST_STEP))
        self.real = all(equation.real for equation in system)
        self.candidates = self.doubtful = np.zeros((0, len(system)), complex)

    def is_done(self) -> bool:
        """Whether the eigenvalues found explain the count."""
        return self.count.explained_by(self.found)

    def add(self, candidates: Array) -> int:
        """Keep the simple roots that the candidates lead to, and settle the heavy ones among the other points.

        Returns how many eigenvalues that adds.
        """
        before, ends = self.found.total, self.polished(candidates)
        self.found.add_roots(ends[ends.simple])
        doubtful = ends.points[~ends.simple]
        weights = self.count.weight(doubtful)
        heaviest = doubtful[np.argsort(-weights, kind="stable")]
        self.candidates, self.doubtful = candidates, heaviest[: (weights > FOLLOWED).sum()]
        if len(self.doubtful) > 2:  # they may all have stopped short of one point of high multiplicity
            middle = self.polished(self.count.center_of_missing(self.found))
            self.settle(middle.points[~middle.simple][:1])
        self.settle(heaviest[: (weights > URGENT).sum()])
        return self.found.total - before

    def guess(self, thorough: bool) -> None:
        """Try the mean of the missing eigenvalues, which the count gives. If only one point is missing, that is it.

        If `thorough`, the moments have no simple root left to give. So multiple eigenvalues are sought in three
        places, each only if those before have added nothing.
        """
        center = self.count.center_of_missing(self.found)
        ends = self.polished(center)
        self.found.add_roots(ends[ends.simple], guessed=True)
        if not thorough:
            return

        # Where Newton's method came to rest, but could not show a simple root.
        before = self.found.total
        self.settle(ends.points[~ends.simple][:1], guessed=True)
        self.settle(self.doubtful)
        if self.found.total != before:
            return

        # At known eigenvalues, whose multiplicity may be higher than it seemed.
        self.recount(self.suspects())
        if self.found.total != before:
            return

        # At the mean itself if Newton's method lost it, since towards a large cluster that only crawls.
        if not len(ends):
            self.settle(center[self.count.weight(center) > URGENT], guessed=True)

    def suspects(self) -> Array:
        """Roots that still draw candidates, and provisional clusters, as far as the count's leftover sits on them."""
        if not len(self.candidates) or self.is_done():
            return self.candidates[:0]
        roots, clusters = self.found.roots.points, self.found.clusters
        drawing = nearest_distances(roots, self.candidates) < STICKY
        points = np.r_[roots[drawing], clusters.centers[clusters.provisional]]
        points = points[self.count.weight(points) > FOLLOWED]
        excess = self.count.excess(self.found, points)
        return points[np.argsort(-excess)[: (excess > URGENT).sum()]]

    def settle(self, points: Array, guessed: bool = False) -> None:
        """Have the clusters round some points settled, in order, unless they are known or nothing is missing."""
        for point in points:
            if self.found.clusters.outside(point[None])[0] and not self.is_done():
                self._settle(point, guessed, False)

    def recount(self, points: Array) -> None:
        """The same with an exact count round each, which also replaces a provisional cluster with that centre."""
        for point in points:
            clusters = self.found.clusters
            provisional = (clusters.centers[clusters.provisional] == point).all(axis=1).any()
            if (provisional or clusters.outside(point[None])[0]) and not self.is_done():
                self._settle(point, False, True)

    def polished(self, candidates: Array) -> Roots:
        """Newton's method on the candidates that carry weight. Of a conjugate pair it takes only one."""
        starts = candidates[self.count.weight(candidates) > FOLLOWED] + 0j
        if self.real:
            lower = starts.imag @ generic(starts.shape[1]) < 0
            starts = np.unique(np.where(lower[:, None], starts.conj(), starts), axis=0)
        seconds = len(starts) * self.newton.seconds_each
        pairs = int(seconds / (2 * self.newton.least_seconds))
        parts = np.array_split(starts, np.clip(2 * pairs, 1, MOST_TASKS))
        tasks = [(self.newton, part, self.found.roots.points, self.found.clusters) for part in parts]
        roots = Roots.join(list(self.pool.map(Newton.run, tasks, seconds)))
        return Roots.join([roots, roots.conjugated()]) if self.real else roots
