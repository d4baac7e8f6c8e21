"""The work on one cell, as it is handed to a worker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..numerics.arrays import Array
from .attempts import FrameSearch, Method


@dataclass(frozen=True)
class Settings:
    """The user's choices."""

    method: Method
    seed: int = 0
    polish: bool = True
    max_cells: int = 5000
    frame_search: Callable[..., FrameSearch] = FrameSearch
    starts: Array | None = None  # the eigenvalues of a similar problem, which are tried first


@dataclass(frozen=True, eq=False)
class Job:
    """A cell of a region whose half sides are `radius`. Its random numbers depend on the seed and its `key` alone."""

    contour: Contour
    radius: Array
    cell: Cell
    key: tuple[int, ...]  # (0,) for the whole region
    mirrored: bool = False  # it stands for its complex conjugate too
    parent_count: float = np.inf
    stalls: int = 0  # subdivisions of its ancestors that did not help

    def pieces(self, cells: Sequence[Cell]) -> list["Job"]:
        """The like jobs for those parts of the cell that may meet the region."""
        kept = enumerate(filter(self.contour._may_meet, cells), 1)
        return [replace(self, cell=cell, key=(*self.key, index)) for index, cell in kept]
