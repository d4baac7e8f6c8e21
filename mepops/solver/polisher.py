"""From candidates to eigenvalues: Newton's method for the simple ones, and local counts for the others.

A candidate that is dropped, for its small weight or since Newton's method loses it, stays in the count's leftover.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..counting.count import Count, Weight
from ..counting.found import Clusters, Found
from ..numerics.arrays import EPS, Array
from ..numerics.linalg import generic, nearest
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.newton import LONGEST_STEP, STEPS
from ..polishing.roots import Roots, find_roots
from ..runtime.parallel import SERIAL, Pool

# Weights are relative to the count's tolerance.
FOLLOWED = 0.02  # weight from which a candidate is polished; many lighter ones add up
URGENT = 0.1  # weight from which a doubtful point is settled without delay
ROUGHEST = 1e-4  # relative error of a root's residue up to which it can be taken out of the moments
LIGHT = 1000.0  # the most by which a root of small weight may be rougher
STICKY = 1e-2  # local distance within which a known root that draws new candidates may hide another
TRUSTED = 0.75  # of the usual distance between eigenvalues: the longest Newton step; a longer one passes many by
CUBE_SECONDS = 4e-9  # a rough time for polishing one candidate, per n^3
TASK_SECONDS, MOST_TASKS = 0.06, 8  # of polishing; an even number, and the same for any number of workers

# Adds the cluster round a point to those found: settle(point, guessed, thorough).
Settle = Callable[[Array, bool, bool], None]


@dataclass(frozen=True, eq=False)
class Newton:
    """Newton's method, kept to where eigenvalues carry weight. It is cheap to send to a worker."""

    system: Sequence[MatrixPolynomial]
    weight: Weight
    steps: int
    longest: float

    def run(self, starts: Array, known: Array, clusters: Clusters) -> Roots:
        """Where the starts come to rest, apart from the known roots and clusters."""

        def wanted(points: Array) -> Array:
            return (self.weight(points) > FOLLOWED**2) & clusters.outside(points)

        def accuracy(points: Array) -> Array:
            # What counts is a root's error times its weight, so light ones outside the cell may stay rough.
            return np.clip(1 / np.maximum(self.weight(points) * self.weight.tolerance, EPS), 1, LIGHT) * least

        least = min(self.weight.tolerance, ROUGHEST)
        return find_roots(self.system, starts, accuracy, wanted, self.steps, known, self.longest)


class Polisher:
    """Adds to `found` what candidates lead to. Points that are not clearly simple roots go to `settle`."""

    def __init__(
        self,
        system: Sequence[MatrixPolynomial],
        count: Count,
        found: Found,
        settle: Settle,
        steps: int = STEPS,
        pool: Pool = SERIAL,
    ) -> None:
        self.count, self.found, self.pool, self._settle = count, found, pool, settle
        spacing = max(count.total, 1) ** (-0.5 / len(system))
        self.newton = Newton(system, count.weight, steps, min(TRUSTED * spacing, LONGEST_STEP))
        self.real = all(equation.real for equation in system)
        self.candidates = self.doubtful = np.zeros((0, len(system)), complex)

    def add(self, candidates: Array) -> None:
        """Keep the simple roots that the candidates lead to, and settle the heavy ones among the other points."""
        self.candidates, roots = candidates, self.polished(candidates)
        self.found.add_roots(roots[roots.simple])
        doubtful = roots.points[~roots.simple]
        weights = self.count.weight(doubtful)
        self.doubtful = doubtful[np.argsort(-weights, kind="stable")[: (weights > FOLLOWED).sum()]]
        if len(self.doubtful) > 2:  # they may all have stopped short of one point of high multiplicity
            middle = self.polished(self.count.center_of_missing(self.found))
            self.settle(middle.points[~middle.simple][:1])
        self.settle(self.doubtful[: (weights > URGENT).sum()])

    def guess(self, thorough: bool) -> None:
        """Try the point that the count's leftover suggests. If `thorough`, count round all that may hide more."""
        middle = self.polished(center := self.count.center_of_missing(self.found))
        self.found.add_roots(middle[middle.simple], guessed=True)
        if thorough:
            before = self.found.total
            self.settle(middle.points[~middle.simple][:1], guessed=True)
            self.settle(self.doubtful)
            if self.found.total == before:
                self.settle(self.suspects(), thorough=True)
            if self.found.total == before and not len(middle):  # towards a large cluster, Newton's method only crawls
                self.settle(center[self.count.weight(center) > URGENT], guessed=True)

    def suspects(self) -> Array:
        """Roots that still draw candidates, and provisional clusters, as far as the count's leftover sits on them."""
        if not len(self.candidates) or self.count.explained_by(self.found):
            return self.candidates[:0]
        roots, clusters = self.found.roots.points, self.found.clusters
        points = np.r_[roots[nearest(roots, self.candidates) < STICKY], clusters.centers[clusters.provisional]]
        points = points[self.count.weight(points) > FOLLOWED]
        excess = self.count.excess(self.found, points)
        return points[np.argsort(-excess)[: (excess > URGENT).sum()]]

    def settle(self, points: Array, guessed: bool = False, thorough: bool = False) -> None:
        """Have the clusters round some points settled, in order, until the count is explained."""
        for point in points:
            clusters = self.found.clusters
            reopened = thorough and (clusters.centers[clusters.provisional] == point).all(axis=1).any()
            if (reopened or clusters.outside(point[None])[0]) and not self.count.explained_by(self.found):
                self._settle(point, guessed, thorough)

    def polished(self, candidates: Array) -> Roots:
        """Newton's method on the candidates that carry weight. Of a conjugate pair it takes only one."""
        starts = candidates[self.count.weight(candidates) > FOLLOWED] + 0j
        if self.real:
            lower = starts.imag @ generic(starts.shape[1]) < 0
            starts = np.unique(np.where(lower[:, None], starts.conj(), starts), axis=0)
        seconds = len(starts) * sum(CUBE_SECONDS * p.size**3 for p in self.newton.system)
        parts = np.array_split(starts, int(np.clip(2 * (seconds // (2 * TASK_SECONDS)), 1, MOST_TASKS)))
        tasks = [(self.newton, part, self.found.roots.points, self.found.clusters) for part in parts]
        roots = Roots.join(list(self.pool.map(Newton.run, tasks, seconds)))
        return Roots.join([roots, roots.conjugated()]) if self.real else roots
