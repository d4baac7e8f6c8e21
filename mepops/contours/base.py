"""The abstract contour."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, numbers
from ..errors import InputError
from .cell import Cell, bounding_box

SURVEY_NODES = 5_000  # enough nodes to show where a region of unknown shape lies
SURVEY_ORDERS = (4, 6, 8, 12, 16, 32, 64, 256)
SURVEY_MARGIN = 1.15  # of the nodes' extent: the boundary bulges between them


class Contour(ABC):
    """The boundary of a bounded region of C^d.

    A subclass supplies `nodes` and `contains`, and is integrated by `BoundaryQuadrature`.
    """

    @abstractmethod
    def nodes(self, order: int) -> tuple[Array, Array]:
        """A quadrature rule on the boundary.

        Parameters
        ----------
        order : int
            About how many nodes to place along one full turn. Higher orders must be more accurate.

        Returns
        -------
        points : ndarray, shape (m, d)
            The nodes.
        weights : ndarray, shape (m, d)
            The outward unit normal, as a vector of C^d, times each node's share of the surface area.
        """

    @abstractmethod
    def contains(self, points: Array) -> Array:
        """Tell which points lie in the region.

        Parameters
        ----------
        points : ndarray, shape (m, d)

        Returns
        -------
        ndarray of bool, shape (m,)
        """

    @property
    def _symmetric(self) -> bool:
        """True only if the region is surely its own complex conjugate."""
        return False

    def _checked_nodes(self, order: int) -> tuple[Array, Array]:
        name = f"{type(self).__name__}.nodes"
        rule = self.nodes(order)
        if not isinstance(rule, tuple | list) or len(rule) != 2:
            raise InputError(f"{name} must return (points, weights)")
        points, weights = (numbers(part, f"the result of {name}").astype(complex) for part in rule)
        if points.ndim != 2 or points.shape != weights.shape or not points.size:
            raise InputError(f"{name} must return two (m, d) arrays, not {points.shape} and {weights.shape}")
        return points, weights

    def _node_count(self, order: int) -> int:
        """About how many nodes `nodes(order)` has, without building them."""
        least = SURVEY_ORDERS[0]
        count, dimension = self._checked_nodes(least)[0].shape
        return int(count * (order / least) ** (2 * dimension - 1))

    def _node_blocks(self, order: int, size: int) -> Iterator[tuple[Array, Array]]:
        """The rule in blocks of at most `size` nodes."""
        points, weights = self._checked_nodes(order)
        for start in range(0, len(points), size):
            yield points[start : start + size], weights[start : start + size]

    def _cover(self) -> Cell:
        """One cell that covers the region."""
        for order in SURVEY_ORDERS:
            points = self._checked_nodes(order)[0]
            if len(points) >= SURVEY_NODES:
                break
        center = bounding_box(points)[0]
        radius = SURVEY_MARGIN * abs(points - center).max(axis=0)
        if not radius.all():
            raise InputError(f"the nodes of {type(self).__name__} have no extent in some coordinate")
        return Cell(center, radius * (1 + 1j), radius * (1 + 1j))

    def _may_meet(self, cell: Cell) -> bool:
        """False only if the cell's boxes surely miss the region."""
        return True

    def _admits(self, points: Array, slack: Array) -> Array:
        """Which points lie in the region, or within `slack` (per point and coordinate) of it."""
        inside = np.asarray(self.contains(points), dtype=bool)
        if inside.shape != (len(points),):
            raise InputError(f"{type(self).__name__}.contains must return one bool per point")
        return inside
