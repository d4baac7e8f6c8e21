"""The Euclidean ball: a region that is no product."""

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import Array, numbers, positive
from .base import Contour, Face
from .cell import Cell
from .curve import gauss, tensor_rule, trapezoid
from .product import as_center


class Ball(Contour):
    """The points z with ||z - center|| <= radius.

    Parameters
    ----------
    center : array_like, shape (d,)
    radius : float

    Examples
    --------
    >>> Ball((0, 0), 1).contains([[0.6, 0.6], [0.8, 0.8]])
    array([ True, False])
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = as_center(center)
        self.radius = positive(radius, "the radius")

    def __repr__(self) -> str:
        return f"Ball({self.center.tolist()}, {self.radius})"

    def nodes(self, order: int) -> tuple[Array, Array]:
        d = len(self.center)
        parameters, shares = tensor_rule([trapezoid(order)] * d + [gauss(max(order // 2, 1))] * (d - 1))
        points, density = self._sphere(parameters)
        return points, shares[:, None] * density

    def _faces(self) -> list[Face]:
        return [self._sphere] if type(self).nodes is Ball.nodes else []

    def _sphere(self, parameters: Array) -> tuple[Array, Array]:
        """The phases run over the torus, and the moduli over one orthant of the real sphere."""
        d = len(self.center)
        polar, ones = np.pi / 2 * parameters[:, d:], np.ones((len(parameters), 1))
        sines = np.cumprod(np.c_[ones, np.sin(polar)], axis=1)
        moduli = sines * np.c_[np.cos(polar), ones]
        area = sines[:, :-1].prod(axis=1) * moduli.prod(axis=1)
        area *= (np.pi / 2) ** (d - 1) * (2 * np.pi) ** d * self.radius ** (2 * d - 1)
        normals = moduli * np.exp(2j * np.pi * parameters[:, :d])
        return self.center + self.radius * normals, area[:, None] * normals

    def contains(self, points: ArrayLike) -> Array:
        return self._admits(np.atleast_2d(numbers(points, "points", finite=False)), np.zeros(1))

    def _node_count(self, order: int) -> int:
        return int(order ** len(self.center) * max(order // 2, 1) ** (len(self.center) - 1))

    def _cover(self) -> Cell:
        half = np.full(len(self.center), self.radius * (1 + 1j))
        return Cell(self.center.astype(complex), half, half)

    def _may_meet(self, cell: Cell) -> bool:
        return bool(self._admits(cell.center[None], abs(cell.box))[0])

    def _admits(self, points: Array, slack: Array) -> Array:
        return np.hypot.reduce(np.maximum(abs(points - self.center) - slack, 0), axis=1) <= self.radius
