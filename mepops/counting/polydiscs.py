"""Small polydiscs in a cell, and the counts and searches in them. Centres and radii are in the cell's coordinates."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.basis import Frame, outer_root
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.points import Points
from ..slices.points import SliceSolver
from .clusters import Cluster, count_cluster, noise_dominates
from .crossings import crossing

RADII = 2e-3, 2e-2, 2e-4, 0.1, 0.3, 2e-5  # tried in turn: narrow is cheap, but a high multiplicity needs wide


class Polydiscs:
    """`localize` gives a cell's equations in a smaller frame, and `search` all their eigenvalues in it, or None."""

    def __init__(
        self,
        frame: Frame,
        localize: Callable[[Frame], list[MatrixPolynomial]],
        search: Callable[[Frame], Points | None],
        solve: SliceSolver,
        rng: np.random.Generator,
    ) -> None:
        self.frame, self._search, self._solve, self._rng = frame, search, solve, rng
        self._localize = lru_cache(len(RADII))(lambda *keys: localize(Frame.polydisc(*map(np.array, keys))))

    def around(self, center: Array, radius: Array | float) -> Frame:
        """The frame of a polydisc."""
        return Frame.polydisc(self.frame.to_global(center), radius * self.frame.scale)

    def rounded(self, center: Array) -> Array:
        """Where the centre of that frame truly lies, after the rounding of the global coordinates."""
        return self.frame.to_local(self.frame.to_global(center))

    def moduli(self, point: Array) -> Array:
        """The moduli of a point's global coordinates, in the cell's units."""
        return abs(self.frame.to_global(point)) / self.frame.scale

    def equations(self, center: Array, radius: Array | float) -> list[MatrixPolynomial]:
        """The equations in a polydisc."""
        frame = self.around(center, radius)
        return self._localize(tuple(frame.center), tuple(frame.scale))

    def reaches_cell(self, center: Array, radius: float) -> bool:
        """Whether a polydisc may reach the cell's ellipses."""
        reach = abs(outer_root(center, self.frame.q))
        # Near a focus, w moves by the root of the distance.
        return not (reach > 1 + 2 * radius + 2 * np.sqrt(abs(self.frame.q) * radius)).any()

    def cluster(self, center: Array, radius: Array | float) -> Cluster | None:
        """What a count in a polydisc shows, or None if it fails."""
        return self._seen_by(partial(count_cluster, solve=self._solve, rng=self._rng), center, radius)

    def crossing(self, center: Array, radius: float) -> Cluster | None:
        """The crossing in a polydisc, if it holds one."""
        return self._seen_by(crossing, center, radius)

    def is_all_noise(self, center: Array, radius: float) -> bool:
        """Whether a polydisc is too small for its equations to show anything, or they cannot be had there."""
        with suppress(Unresolved):
            return noise_dominates(self.equations(center, radius))
        return True

    def eigenvalues(self, center: Array, radius: Array) -> Points | None:
        """What a full search of a polydisc finds, or None if it fails."""
        if (found := self._search(self.around(center, radius))) is None:
            return None
        points = self.rounded(center) + radius * found.points
        errors = radius.max() * found.errors + EPS * abs(points).max(axis=1)
        return replace(found, points=points, errors=errors, spreads=radius * found.spreads)

    def _seen_by(self, test: Callable[..., Cluster | None], center: Array, radius: Array | float) -> Cluster | None:
        with suppress(Unresolved):  # a large equation does not reduce there
            if cluster := test(self.equations(center, radius)):
                return cluster.placed(self.rounded(center), radius * np.ones(len(center)))
        return None
