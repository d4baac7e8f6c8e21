"""The eigenvalues round a point at which Newton's method could not decide: which polydisc to look in, and how."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..numerics.arrays import EPS, Array
from ..numerics.basis import Frame
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.points import Points
from ..slices.points import SliceSolver
from .clusters import Cluster
from .crossings import STENCIL
from .found import Found
from .polydiscs import RADII, Polydiscs
from .resolution import CLEARANCE, SHARP, combined, resolve

CROSSING_RADII = RADII[:3]  # in which a crossing is sought
LEAST_RADIUS = 1e-10  # to which it is followed
MOST_FAILURES = 4  # of clusters in one cell; then it is better subdivided


class Multiplicities:
    """Adds the clusters of one cell to `found`. One that is not settled stays in the leftover of the cell's count."""

    def __init__(
        self,
        system: list[MatrixPolynomial],
        found: Found,
        localize: Callable[[Frame], list[MatrixPolynomial]],
        search: Callable[[Frame], Points | None],
        solve: SliceSolver,
        rng: np.random.Generator,
        sampled: bool,
    ) -> None:
        self.polydiscs = Polydiscs(system[0].frame, localize, search, solve, rng)
        self.found, self.real = found, all(p.real for p in system)
        self.sampled = sampled  # whether an equation is a small function, whose fit may gain in any smaller polydisc
        self.failures: list[Array] = []

    def settle(self, point: Array, guessed: bool, thorough: bool = False) -> None:
        """Add the cluster round a point to those found. Unless `thorough`, a lower bound on a multiplicity serves."""
        if len(self.failures) >= MOST_FAILURES or any(abs(point - other).max() < RADII[0] for other in self.failures):
            return
        if not thorough and (crossed := self.by_crossing(point)):
            self.record(*crossed, guessed, provisional=True)
        elif counted := self.by_counting(point):
            self.record(point, *counted, guessed, provisional=False)
        else:
            self.failures.append(point)

    def by_crossing(self, point: Array) -> tuple[Array, float, Points] | None:
        """The centre, radius and content of a polydisc in which branches cross transversally.

        The first one that is not all noise decides. A crossing that is known only roughly is left to the counts.
        """
        radius = next((r for r in CROSSING_RADII if not self.polydiscs.is_all_noise(point, r)), None)
        if not radius or not (cluster := self.polydiscs.crossing(point, radius)) or cluster.error.max() > np.sqrt(EPS):
            return None
        if not (sharpest := self.sharpened(cluster)) or (clear := CLEARANCE * sharpest.spread.max()) > radius / 2:
            return None
        return sharpest.mean, max(STENCIL * radius, clear), sharpest.as_point()

    def sharpened(self, cluster: Cluster) -> Cluster | None:
        """A crossing from ever smaller polydiscs, while their noise may fall. None if one shows it to be none.

        A polynomial's rounding is EPS times the sum of |z^a| |A_a|, and falls with the radius down to each |z_j|.
        """
        while True:
            moduli = self.polydiscs.moduli(cluster.mean)
            halfway = np.sqrt(cluster.spread.max() * cluster.radius.max())
            radius = max(halfway, 0 if self.sampled else moduli.min(), LEAST_RADIUS)
            if 2 * radius > cluster.radius.max() or cluster.spread.max() < SHARP * moduli.max():
                return cluster
            closer = self.polydiscs.crossing(cluster.mean, radius)
            if not closer or closer.multiplicity != cluster.multiplicity:
                return cluster if self.polydiscs.is_all_noise(cluster.mean, radius) else None
            if CLEARANCE * closer.spread.max() > cluster.spread.max():
                return combined(cluster, closer)
            cluster = combined(cluster, closer)

    def by_counting(self, point: Array) -> tuple[float, Points] | None:
        """The radius and content of the first polydisc round the point in which a count finds eigenvalues.

        Newton's method may have stopped short of a high multiplicity, so an empty one is followed by the wider ones.
        """
        empty = 0.0
        for radius in RADII:
            if radius > empty and (content := resolve(self.polydiscs, point, radius)) is not None:
                if len(content):
                    return radius, content
                empty = radius
        return (empty, Points.none(len(point))) if empty else None

    def record(self, center: Array, radius: float, content: Points, guessed: bool, provisional: bool) -> None:
        """Add a cluster, and for real equations its mirror image."""
        content = replace(content, guessed=np.full(len(content), guessed))
        self.found.add_cluster(center, radius, content, provisional)
        if self.real and abs(center.imag).max() > radius:
            self.found.add_cluster(center.conj(), radius, replace(content, points=content.points.conj()), provisional)
