"""Trapezoid rules on ellipses, seen as rational filters."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..basis import joukowski, outer_root

FAR = 1e6  # local modulus beyond which a point has no weight and its powers could overflow


@dataclass(frozen=True, eq=False)
class Filters:
    """Per coordinate, `counts` nodes xi and weights om on the ellipse w + q / w with |w| = reach.

    The filter f(u) = sum of om / (xi - u) is near one in the cell and falls like |w|^-counts outside it.
    """

    shape: Array
    reach: Array
    counts: Array

    @classmethod
    def around(cls, shape: Array, counts: Array | int, rng: np.random.Generator) -> "Filters":
        """Filters whose nodes lie a random step outside the cell, so that no eigenvalue is on one by design."""
        margin = (1 + 2 * abs(shape) ** counts) * rng.uniform(0.9, 1.1, len(shape))
        return cls(shape, np.exp(margin / counts), np.full(len(shape), counts))

    @property
    def count(self) -> int:
        """The least number of nodes, which bounds the degree of the moments."""
        return int(min(self.counts, default=0))

    def _turns(self, axis: int, indices: Array | int) -> Array:
        return self.reach[axis] * np.exp(2j * np.pi * (indices + 0.5) / self.counts[axis])

    def nodes(self, axis: int, indices: Array | int) -> Array:
        """Some nodes of one coordinate. The first half lies in the upper half plane."""
        return joukowski(self._turns(axis, indices), self.shape[axis])

    def weights(self, axis: int, indices: Array | int) -> Array:
        """Their weights."""
        turns = self._turns(axis, indices)
        return (turns - self.shape[axis] / turns) / self.counts[axis]

    def only(self, axes: list[int]) -> "Filters":
        """The filters of some coordinates."""
        return Filters(self.shape[axes], self.reach[axes], self.counts[axes])

    def __call__(self, points: Array) -> Array:
        """The product of the filters at each point."""
        outer = outer_root(points, self.shape) / self.reach
        if not self.shape.any():
            return np.nan_to_num(1 / (1 + outer**self.counts) * (abs(points) < FAR)).prod(axis=1)
        ratio = self.shape / self.reach**2
        inner = np.where(ratio == 0, 0, ratio / outer)
        floor = ratio**self.counts
        factors = (1 - floor) / (1 + floor + outer**self.counts + inner**self.counts)
        return np.where(np.isfinite(factors) & (abs(points) < FAR), factors, 0).prod(axis=1)

    def importance(self, points: Array, degree: float) -> Array:
        """The filter's modulus times that of the largest polynomial of the given degree."""
        growth = np.fmin(abs(outer_root(points, self.shape)).max(axis=1, initial=1), FAR)
        return abs(self(points)) * growth**degree
