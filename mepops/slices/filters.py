"""Trapezoid rules on ellipses, seen as rational filters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..basis import joukowski, outer_root

FAR = 1e6  # local modulus beyond which a point has no weight and its powers could overflow


@dataclass(frozen=True, eq=False)
class Filters:
    """Per coordinate, `count` nodes xi and weights om on the ellipse w + q / w with |w| = reach.

    The filter f(u) = sum of om / (xi - u) is near one in the cell and falls like |w|^-count outside it.
    """

    shape: Array
    reach: Array
    count: int

    @classmethod
    def around(cls, shape: Array, count: int, rng: np.random.Generator) -> "Filters":
        """Filters whose nodes lie a random step outside the cell, so that no eigenvalue is on one by design."""
        margin = (1 + 2 * abs(shape) ** count) * rng.uniform(0.9, 1.1, len(shape))
        return cls(shape, np.exp(margin / count), count)

    @cached_property
    def _turns(self) -> Array:
        return self.reach[:, None] * np.exp(2j * np.pi * (np.arange(self.count) + 0.5) / self.count)

    @cached_property
    def nodes(self) -> Array:
        """The nodes, of shape (d, count). The first half lies in the upper half plane."""
        return joukowski(self._turns, self.shape[:, None])

    @cached_property
    def weights(self) -> Array:
        """The weights, of the same shape."""
        return (self._turns - self.shape[:, None] / self._turns) / self.count

    def only(self, axes: list[int]) -> "Filters":
        """The filters of some coordinates."""
        return Filters(self.shape[axes], self.reach[axes], self.count)

    def __call__(self, points: Array) -> Array:
        """The product of the filters at each point."""
        outer = outer_root(points, self.shape) / self.reach
        if not self.shape.any():
            return np.nan_to_num(1 / (1 + outer**self.count) * (abs(points) < FAR)).prod(axis=1)
        ratio = self.shape / self.reach**2
        inner = np.where(ratio == 0, 0, ratio / outer)
        floor = ratio**self.count
        factors = (1 - floor) / (1 + floor + outer**self.count + inner**self.count)
        return np.where(np.isfinite(factors) & (abs(points) < FAR), factors, 0).prod(axis=1)

    def importance(self, points: Array, degree: float) -> Array:
        """The filter's modulus times that of the largest polynomial of the given degree."""
        growth = np.fmin(abs(outer_root(points, self.shape)).max(axis=1, initial=1), FAR)
        return abs(self(points)) * growth**degree
