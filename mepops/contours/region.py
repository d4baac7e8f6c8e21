"""What the solver asks of a region."""

from abc import ABC, abstractmethod

import numpy as np

from ..numerics.arrays import Array
from .cell import Cell


class Region(ABC):
    """A closed set in C^d, as the solver sees it. The solver knows regions through this interface alone.

    `Contour` derives all of it from `nodes` and `contains`; the built-in regions answer exactly. The names begin with
    an underscore because they are no part of the public interface.
    """

    @abstractmethod
    def _cover(self) -> Cell:
        """One cell that covers the region."""

    @abstractmethod
    def _admits(self, points: Array, slack: Array) -> Array:
        """Which points lie in the region, or within `slack` (per point and coordinate) of it."""

    def _may_meet(self, cell: Cell) -> bool:
        """False only if the cell's boxes surely miss the region."""
        return True

    @property
    def _symmetric(self) -> bool:
        """True only if the region is surely its own complex conjugate."""
        return False

    @property
    def _unbounded(self) -> list[int]:
        """The coordinates in which it has no bound. Such a region has no `_cover`, and is searched in charts."""
        return []

    @property
    def _scales(self) -> Array:
        """Its radius in each coordinate, or one where it has none."""
        return self._cover().frame.radius

    @property
    def _real(self) -> bool:
        """Whether all its points are real."""
        return False

    @abstractmethod
    def _extreme_points(self, rng: np.random.Generator, count: int) -> Array:
        """Random points of a set on which every analytic function takes its largest modulus in the region."""

    def _samples(self, cell: Cell, rng: np.random.Generator, most: int) -> Array:
        """Up to `most` random points of the region in a cell."""
        tries = 64 + 8 * most
        across, up = rng.uniform(-1, 1, (2, tries, len(cell.center))) * rng.random((tries, 1)) ** 0.25
        points = cell.center + across * cell.box.real + 1j * up * cell.box.imag
        return points[self._admits(points, np.zeros(points.shape))][:most]
