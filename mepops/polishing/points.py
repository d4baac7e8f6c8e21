"""Lists of eigenvalues: in a cell's coordinates, and in the user's with all that goes with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Array
from ..numerics.table import Table


@dataclass(eq=False)
class Points(Table):
    """Eigenvalues in local coordinates. `guessed` marks those that only the count suggested."""

    points: Array
    errors: Array
    multiplicities: Array
    guessed: Array

    @classmethod
    def of(cls, points: Array, errors: Array | float, multiplicities: Array | int = 1) -> "Points":
        """Eigenvalues that were not guessed."""
        ones = np.ones(len(points), int)
        return cls(points, errors * ones, multiplicities * ones, np.zeros(len(points), bool))

    @classmethod
    def none(cls, dimension: int) -> "Points":
        """No eigenvalues."""
        return cls.of(np.zeros((0, dimension), complex), 0.0)


@dataclass(eq=False)
class Eigenpairs(Table):
    """Eigenvalues in the user's coordinates, with an error per coordinate, and their unit vectors.

    `seam_errors` limits the errors by which one may pass for a copy of another cell's.
    """

    points: Array
    errors: Array
    multiplicities: Array
    guessed: Array
    backward_errors: Array
    condition_numbers: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]
    seam_errors: Array

    @classmethod
    def none(cls, dimension: int, shapes: Sequence[tuple[int, int]]) -> "Eigenpairs":
        """No eigenvalues, for equations of the given shapes."""
        left, right = (tuple(np.zeros((0, n)) for n in side) for side in zip(*shapes, strict=True))
        blank, empty = np.zeros((0, dimension)), np.zeros(0)
        return cls(blank + 0j, blank, empty.astype(int), empty.astype(bool), empty, empty, left, right, blank)

    def conjugated(self) -> "Eigenpairs":
        """The mirror images."""
        left, right = (tuple(x.conj() for x in side) for side in (self.left, self.right))
        return replace(self, points=self.points.conj(), left=left, right=right)
