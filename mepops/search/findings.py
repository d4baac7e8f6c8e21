"""What is known of one cell's eigenvalues."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..linalg import distances
from ..newton import Evaluable, Roots
from ..table import Table


@dataclass(eq=False)
class Points(Table):
    """Eigenvalues in local coordinates, with their errors and algebraic multiplicities."""

    points: Array
    errors: Array
    multiplicities: Array

    @classmethod
    def none(cls, dimension: int) -> "Points":
        """No eigenvalues."""
        return cls(np.zeros((0, dimension), complex), np.zeros(0), np.zeros(0, int))

    @classmethod
    def one(cls, point: Array, error: float, multiplicity: int) -> "Points":
        """One eigenvalue."""
        return cls(point[None], np.array([error]), np.array([multiplicity]))


@dataclass(eq=False)
class Zones(Table):
    """Small polydiscs whose eigenvalues a closer look has settled. Of a provisional one it gave a lower bound."""

    centers: Array
    radii: Array
    provisional: Array

    def outside(self, points: Array) -> Array:
        """Which points lie in none of them."""
        return np.all(distances(points, self.centers) > self.radii, axis=1)


@dataclass(eq=False)
class Findings:
    """Simple roots, and the eigenvalues in zones."""

    roots: Roots
    settled: Points
    zones: Zones
    tried: list[Array] = field(default_factory=list)  # where a closer look failed
    blurred: str = ""  # names a cluster that stands for eigenvalues which could not be told apart
    count: float = 0.0
    defect: float = np.inf
    singular_values: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def none(cls, system: Sequence[Evaluable], count: float) -> "Findings":
        """Nothing found yet."""
        settled = Points.none(len(system))
        return cls(Roots.none(system), settled, Zones(settled.points, np.zeros(0), np.zeros(0, bool)), count=count)

    @property
    def all(self) -> Points:
        """Every eigenvalue found."""
        simple = Points(self.roots.points, self.roots.errors, np.ones(len(self.roots), int))
        return Points.join([simple, self.settled])

    @property
    def total(self) -> int:
        """How many were found, with multiplicity."""
        return len(self.roots) + int(self.settled.multiplicities.sum())

    @property
    def known(self) -> tuple[Array, Zones]:
        """Where Newton's method need not go again."""
        return self.roots.points, self.zones

    def add_roots(self, roots: Roots) -> None:
        """Take in simple roots that are new."""
        self.roots = Roots.join([self.roots, roots[self.zones.outside(roots.points)]]).distinct()

    def add_zone(self, center: Array, radius: float, content: Points, provisional: bool) -> None:
        """Replace what was known of a polydisc."""
        self.roots = self.roots[abs(self.roots.points - center).max(axis=1) > radius]
        outside = abs(self.settled.points - center).max(axis=1) > radius
        self.settled = Points.join([self.settled[outside], content])
        kept = self.zones[~self.zones.provisional | (abs(self.zones.centers - center).max(axis=1) > radius)]
        self.zones = Zones.join([kept, Zones(center[None], np.array([radius]), np.array([provisional]))])
