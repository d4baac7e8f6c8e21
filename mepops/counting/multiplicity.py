"""The eigenvalues round a point at which Newton's method could not decide: which polydisc to look in, and how."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.basis import Frame
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.points import Points
from ..slices.points import SliceSolver
from .crossings import STENCIL, crossing, is_blurred
from .found import Found
from .polydiscs import RADII, Polydiscs
from .resolution import ZOOM, resolve

CROSSING_RADII = RADII[:3]  # in which a crossing is sought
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
        poles: bool,
    ) -> None:
        self.polydiscs = Polydiscs(system[0].frame, localize, search, solve, rng)
        self.found, self.real = found, all(p.real for p in system)
        self.poles = poles  # whether an equation has any in the cell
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

        The first one that noise does not blur decides. A noisier one would only hide that the roots are distinct.
        A crossing with under half the digits is left to the counts, which also look from further away.
        """
        for radius in CROSSING_RADII:
            if crossed := self.crossing_near(point, radius):
                sharp, closer = crossed.errors[0] <= np.sqrt(EPS), self.closer_radii(crossed, radius)
                holds = sharp and all(self.holds_within(crossed, closer_radius) for closer_radius in closer)
                return (crossed.points[0], STENCIL * radius, crossed) if holds else None
            with suppress(Unresolved):
                if not is_blurred(self.polydiscs.equations(point, radius)):
                    return None
        return None

    def crossing_near(self, point: Array, radius: float) -> Points | None:
        """The crossing in a polydisc, if it holds one."""
        with suppress(Unresolved):  # a large equation does not reduce there
            if crossed := crossing(self.polydiscs.equations(point, radius)):
                offset, error, multiplicity = crossed
                center = self.polydiscs.rounded(point) + radius * offset
                return Points.of(center[None], radius * error + EPS, multiplicity)
        return None

    def closer_radii(self, crossed: Points, radius: float) -> set[float]:
        """The radii, below that of its polydisc, at which rounding may hide less of a crossing.

        The rounding of a polynomial is EPS times the sum of |z^a| |A_a|. It falls with the radius down to each |z_j|.
        That of a function with poles falls once the polydisc leaves them out.
        """
        frame = self.polydiscs.frame
        moduli = abs(frame.to_global(crossed.points[0])) / frame.scale
        radii = np.r_[moduli, radius / ZOOM ** np.arange(1, 3)] if self.poles else moduli
        radii = np.maximum(radii, max(np.sqrt(EPS), crossed.errors[0] / STENCIL))
        return set(radii[radii < radius].tolist())

    def holds_within(self, crossed: Points, radius: float) -> bool:
        """Whether a smaller polydisc shows the same crossing, or nothing but rounding."""
        with suppress(Unresolved):  # a closer look that fails shows nothing
            if is_blurred(self.polydiscs.equations(crossed.points[0], radius)):
                return True
        closer = self.crossing_near(crossed.points[0], radius)
        return closer is not None and closer.multiplicities[0] == crossed.multiplicities[0]

    def by_counting(self, point: Array) -> tuple[float, Points] | None:
        """The radius and content of the first polydisc round the point in which a count finds eigenvalues.

        Newton's method may have stopped short of a high multiplicity, so an empty one is followed by the wider ones.
        """
        empty = 0.0
        for radius in RADII:
            if radius > empty and (content := resolve(self.polydiscs, point, radius, self.found.doubts)) is not None:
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
