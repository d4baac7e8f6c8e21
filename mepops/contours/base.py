"""The abstract contour."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..numerics.arrays import Array, numbers
from ..numerics.linalg import generic
from .cell import Cell, bounding_box
from .region import Region

SURVEY_NODES = 5_000  # enough nodes to show where a region of unknown shape lies
SURVEY_ORDERS = (4, 6, 8, 12, 16, 32, 64, 256)
SURVEY_MARGIN = 1.15  # of the nodes' extent: the boundary bulges between them
PROBES = 64  # directions in which a point is moved to see whether it is near a region of unknown shape

# Maps points of the unit cube in 2d - 1 dimensions to a part of the boundary: nodes, and the density of their weights.
Face = Callable[[Array], tuple[Array, Array]]


class Contour(Region):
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

    def _faces(self) -> list[Face]:
        """The boundary's parametrisation, if it is known. The first d parameters are angles, in turns."""
        return []

    def _thickened(self) -> "Contour":
        """The contour itself, or one round it on which the boundary integral converges."""
        return self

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

    def _survey(self) -> Array:
        """Enough points of the boundary to show where it lies."""
        return self._last_surveys()[1]

    def _last_surveys(self) -> tuple[Array, Array]:
        """The points of the rule before that one, and those."""
        points = self._checked_nodes(SURVEY_ORDERS[0])[0]
        coarse = points
        for order in SURVEY_ORDERS[1:]:
            if len(points) >= SURVEY_NODES:
                break
            coarse, points = points, self._checked_nodes(order)[0]
        return coarse, points

    def _may_meet(self, cell: Cell) -> bool:
        """A box whose centre is outside misses the region unless the boundary passes through it.

        Each node of a coarse rule stands for the boundary up to twice as far as its nearest neighbour, and as the
        nodes of a finer rule that are nearest to it.
        """
        if len(self._samples(cell, np.random.default_rng(0), 1)) or self._checked_contains(cell.center[None])[0]:
            return True
        coarse, fine = self._last_surveys()
        scales = abs(fine - bounding_box(fine)[0]).max(axis=0)
        nodes, others = (np.c_[(z / scales).real, (z / scales).imag] for z in (coarse, fine))
        tree = cKDTree(nodes)
        reach, (gaps, nearest) = tree.query(nodes, 2)[0][:, 1], tree.query(others)
        np.maximum.at(reach, nearest, gaps)
        return bool(cell.owns(coarse, 2 * np.outer(reach, scales)).any())

    def _cover(self) -> Cell:
        points = self._survey()
        center = bounding_box(points)[0]
        radius = SURVEY_MARGIN * abs(points - center).max(axis=0)
        if not radius.all():
            raise InputError(f"the nodes of {type(self).__name__} have no extent in some coordinate")
        return Cell(center, radius * (1 + 1j), radius * (1 + 1j))

    def _extreme_points(self, rng: np.random.Generator, count: int) -> Array:
        return rng.permutation(self._survey())[:count]

    def _admits(self, points: Array, slack: Array) -> Array:
        inside = self._checked_contains(points)
        slack = np.broadcast_to(slack, points.shape)
        # Rounding puts a point of the boundary on either side, so `contains` is asked about its neighbours too.
        for direction in np.exp(1j * np.pi * generic(PROBES, points.shape[1])) if slack.any() else ():
            if inside.all():
                break
            inside[~inside] = self._checked_contains((points + slack * direction)[~inside])
        return inside

    def _checked_contains(self, points: Array) -> Array:
        inside = np.array(self.contains(points), dtype=bool)
        if inside.shape != (len(points),):
            raise InputError(f"{type(self).__name__}.contains must return one bool per point")
        return inside
