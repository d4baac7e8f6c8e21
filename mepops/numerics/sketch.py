"""Separable random sketches."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Sketch:
    """The matrices L and R between which residues are seen, as L^H Res R.

    Column c of L is the Kronecker product of the columns c of ``left[0], ..., left[d-1]``, and likewise R.

    Attributes
    ----------
    left, right : tuple of ndarray
        One real (n_i, k) factor per equation.
    """

    left: tuple[Array, ...]
    right: tuple[Array, ...]

    @property
    def size(self) -> int:
        """The number k of columns."""
        return int(self.left[0].shape[1])


def random_sketch(sizes: Sequence[int], columns: int, rng: np.random.Generator) -> Sketch:
    """Gaussian factors with columns of equal length, so that no column of the product is tiny."""
    factors = [rng.standard_normal((2, size, columns)) for size in sizes]
    left, right = zip(*(f * np.sqrt(f.shape[1] / (f**2).sum(axis=1, keepdims=True)) for f in factors), strict=True)
    return Sketch(left, right)


def sketched(sketch: Sketch, left: Sequence[Array], right: Sequence[Array]) -> tuple[Array, Array]:
    """The rows L^H (v_1 x v_2 x ...) and (w_1 x w_2 x ...)^H R, over as many equations as are given."""
    ones = np.ones((1, sketch.size))
    columns = prod((v @ factor for v, factor in zip(right, sketch.left, strict=False)), start=ones)
    rows = prod((w.conj() @ factor for w, factor in zip(left, sketch.right, strict=False)), start=ones)
    return columns, rows
