"""Trapezoid rules on ellipses, seen as rational filters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import joukowski, outer_root

FAR = 1e6  # local modulus from which N nodes give a weight below FAR^-N, which counts as zero


@dataclass(frozen=True, eq=False)
class Filters:
    """Per coordinate, `orders` nodes xi and weights om on the ellipse w + q / w with |w| = reach.

    The filter f(u) = sum of om / (xi - u) is near one in the cell and falls like |w|^-orders outside it.
    """

    q: Array
    reach: Array
    orders: Array

    @classmethod
    def around(cls, q: Array, orders: Array | int, rng: np.random.Generator) -> "Filters":
        """Filters whose nodes lie a random step outside the cell, so that no eigenvalue is on one by design."""
        margin = (1 + 2 * abs(q) ** orders) * rng.uniform(0.9, 1.1, len(q))
        return cls(q, np.exp(margin / orders), np.full(len(q), orders))

    @property
    def order(self) -> int:
        """The least number of nodes, which bounds the degree of the moments."""
        return int(min(self.orders, default=0))

    def _turns(self, axis: int, indices: Array | int) -> Array:
        return self.reach[axis] * np.exp(2j * np.pi * (indices + 0.5) / self.orders[axis])

    def nodes(self, axis: int, indices: Array | int) -> Array:
        """Some nodes of one coordinate. The first half lies in the upper half plane."""
        return joukowski(self._turns(axis, indices), self.q[axis])

    def weights(self, axis: int, indices: Array | int) -> Array:
        """Their weights."""
        turns = self._turns(axis, indices)
        return (turns - self.q[axis] / turns) / self.orders[axis]

    def only(self, axes: list[int]) -> "Filters":
        """The filters of some coordinates."""
        return Filters(self.q[axes], self.reach[axes], self.orders[axes])

    def __call__(self, points: Array) -> Array:
        """The product of the filters at each point. It is zero at infinity, and NaN at a point that is NaN."""
        return self._at(self._roots(points))

    def _roots(self, points: Array) -> Array:
        """The w of each coordinate, of which one beyond FAR is moved in, so that its square does not overflow."""
        return outer_root(np.where(abs(points) > FAR, 2 * FAR, points), self.q)

    def _at(self, roots: Array) -> Array:
        """The product of f = (1 - c) / ((1 + p) (1 + c / p)), with p = (w / reach)^N and c = (q / reach^2)^N.

        Only numbers of modulus up to one are raised to the power N, so nothing overflows and underflow is harmless.
        """
        ratios = roots / self.reach
        outside = abs(ratios) > 1
        powers = np.reciprocal(ratios, out=ratios, where=outside) ** self.orders
        factors = np.where(outside, powers, 1) / (1 + powers)
        if self._flattened:
            inner_roots = self.q / np.where(self.q, roots, 1)
            factors *= (1 - self._floor) / (1 + (inner_roots / self.reach) ** self.orders)
        return np.where(abs(roots) > FAR, 0, factors).prod(axis=1)

    @cached_property
    def _flattened(self) -> bool:
        return bool(self.q.any())

    @cached_property
    def _floor(self) -> Array:
        return (self.q / self.reach**2) ** self.orders

    def importance(self, points: Array, degree: float) -> Array:
        """The filter's modulus times that of the largest polynomial of the given degree."""
        roots = self._roots(points)
        weights, largest = abs(self._at(roots)), abs(roots).max(axis=1, initial=1)
        return weights * np.where(weights > 0, largest, 1) ** degree
