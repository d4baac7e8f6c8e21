"""Lists of eigenvalues: in a cell's coordinates, and in the user's with all that goes with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Array
from ..numerics.table import Table


@dataclass(eq=False)
class Points(Table):
    """Eigenvalues in local coordinates. `guessed` marks those that only the count suggested.

    A multiple one is the mean of a cluster, whose members lie within `spreads` of it and may be known to be `distinct`.
    """

    points: Array
    errors: Array
    multiplicities: Array
    guessed: Array
    spreads: Array
    distinct: Array

    @classmethod
    def of(cls, points: Array, errors: Array | float, multiplicities: Array | int = 1) -> "Points":
        """Eigenvalues that were not guessed, and have no spread."""
        ones = np.ones(len(points), int)
        return cls(points, errors * ones, multiplicities * ones, ones < 0, np.zeros(points.shape), ones < 0)

    @classmethod
    def none(cls, dimension: int) -> "Points":
        """No eigenvalues."""
        return cls.of(np.zeros((0, dimension), complex), 0.0)


@dataclass(eq=False)
class Eigenpairs(Table):
    """Eigenvalues in the user's coordinates, and their unit vectors. `errors` and `radii` are those of a `Result`.

    A point that is `on_pole` has a box that meets the poles of a function, where its model vanishes for no eigenvalue.
    """

    points: Array
    errors: Array
    multiplicities: Array
    guessed: Array
    backward_errors: Array
    condition_numbers: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]
    radii: Array
    distinct: Array
    on_pole: Array

    @classmethod
    def none(cls, dimension: int, shapes: Sequence[tuple[int, int]]) -> "Eigenpairs":
        """No eigenvalues, for equations of the given shapes."""
        left, right = (tuple(np.zeros((0, n)) for n in side) for side in zip(*shapes, strict=True))
        blank, empty, flags = np.zeros((0, dimension)), np.zeros(0), np.zeros(0, bool)
        return cls(blank + 0j, blank, empty.astype(int), flags, empty, empty, left, right, blank, flags, flags)

    def conjugated(self) -> "Eigenpairs":
        """The mirror images."""
        left, right = (tuple(x.conj() for x in side) for side in (self.left, self.right))
        return replace(self, points=self.points.conj(), left=left, right=right)
