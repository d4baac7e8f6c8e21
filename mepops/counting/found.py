"""The eigenvalues found in one cell so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Array
from ..numerics.linalg import distances, first_of_each
from ..numerics.table import Table
from ..polishing.newton import SAME, Evaluable
from ..polishing.points import Points
from ..polishing.roots import Roots


@dataclass(eq=False)
class Clusters(Table):
    """Small polydiscs whose eigenvalues are settled. In a `provisional` one the multiplicity is a lower bound."""

    centers: Array
    radii: Array
    provisional: Array

    def outside(self, points: Array) -> Array:
        """Which points lie in none of them."""
        return np.all(distances(points, self.centers) > self.radii, axis=1)


@dataclass(eq=False)
class Found:
    """Simple roots from Newton's method, and the eigenvalues in clusters. `guessed` belongs to the roots."""

    roots: Roots
    guessed: Array
    clustered: Points
    clusters: Clusters

    @classmethod
    def none(cls, system: Sequence[Evaluable]) -> "Found":
        """Nothing found yet."""
        points = Points.none(len(system))
        return cls(Roots.none(system), points.guessed, points, Clusters(points.points, points.errors, points.guessed))

    @property
    def simple(self) -> Points:
        """The simple roots."""
        return replace(Points.of(self.roots.points, self.roots.errors), guessed=self.guessed)

    @property
    def all(self) -> Points:
        """Every eigenvalue found."""
        return Points.join([self.simple, self.clustered])

    @property
    def total(self) -> int:
        """How many were found, with multiplicity."""
        return len(self.roots) + int(self.clustered.multiplicities.sum())

    def add_roots(self, roots: Roots, guessed: bool = False) -> None:
        """Take in the simple roots that are new."""
        roots = roots[self.clusters.outside(roots.points)]
        self.roots = Roots.join([self.roots, roots])
        self.guessed = np.r_[self.guessed, np.full(len(roots), guessed)]
        self._keep_roots(first_of_each(self.roots.points, SAME * self.roots.errors) == np.arange(len(self.roots)))

    def add_cluster(self, center: Array, radius: float, content: Points, provisional: bool) -> None:
        """Replace what was known of a polydisc."""
        cluster = Clusters(center[None], np.array([radius]), np.array([provisional]))
        self._keep_roots(cluster.outside(self.roots.points))
        self.clustered = Points.join([self.clustered[cluster.outside(self.clustered.points)], content])
        kept = ~self.clusters.provisional | cluster.outside(self.clusters.centers)
        self.clusters = Clusters.join([self.clusters[kept], cluster])

    def forget(self, chosen: Callable[[Points], Array]) -> None:
        """Drop the chosen eigenvalues, and the clusters that hold one."""
        self._keep_roots(~chosen(self.simple))
        gaps = distances(self.clustered.points[chosen(self.clustered)], self.clusters.centers)
        affected = (gaps <= self.clusters.radii).any(axis=0)
        self.clustered = self.clustered[self.clusters[affected].outside(self.clustered.points)]
        self.clusters = self.clusters[~affected]

    def _keep_roots(self, kept: Array) -> None:
        self.roots, self.guessed = self.roots[kept], self.guessed[kept]
