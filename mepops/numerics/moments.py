"""Moments, and the block Hankel matrices made of them."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from ..errors import InputError, Unresolved
from .arrays import EPS, Array
from .basis import Frame, change_of_basis, exponents
from .sketch import Sketch

RANK_ROUNDING = 50 * EPS  # of the largest singular value


class Moments:
    """The sums over the eigenvalues of u^alpha L^H Res R, where u = (z - center) / scale.

    ``moments[alpha]`` is the k x k moment for a tuple alpha of d exponents. A quadrature may give each
    eigenvalue a weight, and include some from outside the region; the low rank is the same.

    Attributes
    ----------
    dimension : int
        The number d of parameters.
    degree : int
        The highest total degree at hand.
    center, scale : ndarray, shape (d,)
    sketch : Sketch
    error : float
        An estimate of the error of one moment, in the Frobenius norm.
    """

    def __init__(self, values: Array, degree: int, frame: Frame, sketch: Sketch, error: float) -> None:
        self.dimension, self.degree, self.sketch, self.error = len(frame.center), degree, sketch, error
        self.center, self.scale = frame.center, frame.scale
        self._values, self._frame = values, frame

    def __repr__(self) -> str:
        k = self.sketch.size
        return f"<Moments: {k} x {k}, up to degree {self.degree}, error about {self.error:.0e}>"

    def __getitem__(self, alpha: int | Sequence[int]) -> Array:
        return self._values[self._rows(np.reshape(alpha, (1, -1)))[0]]

    @property
    def powers(self) -> Array:
        """The most exponents that `hankel` takes with a shift, lowest degree first, of shape (p, d)."""
        return exponents(self.dimension, (self.degree - 1) // 2)

    def hankel(self, powers: Array | None = None, shift: int | None = None) -> Array:
        """The block matrix of the moments of g_a g_b, or of u[shift] g_a g_b.

        Parameters
        ----------
        powers : ndarray, shape (p, d), optional
            The exponents a, together with all lower ones. g_a is u^a on discs, and a Chebyshev-like
            polynomial with that leading term on ellipses. The default is `powers`.
        shift : int, optional
            A coordinate, counted from 0.

        Returns
        -------
        ndarray, shape (p k, p k)
        """
        powers = self.powers if powers is None else np.asarray(powers)
        height = len(powers)
        sums = powers[:, None] + powers + (np.arange(self.dimension) == shift)
        blocks = self._values[self._rows(sums.reshape(height**2, -1))].reshape(height, -1)
        if self._frame.q.any():
            change = np.ones((height, height))
            for q, column in zip(self._frame.q, powers.T, strict=True):
                change *= change_of_basis(q, 0, column.max() + 1)[np.ix_(column, column)].T
            blocks = change @ (change @ blocks).reshape(height, height, -1)
        k = self.sketch.size
        return blocks.reshape(height, height, k, k).transpose(0, 2, 1, 3).reshape(height * k, -1)

    def svd(self, powers: Array | None = None) -> tuple[Array, Array, Array]:
        """The singular value decomposition of ``hankel(powers)``, cut off at the moments' error.

        Returns
        -------
        left : ndarray, shape (p k, r)
        values : ndarray, shape (r,)
        right : ndarray, shape (p k, r)
        """
        left, values, right = self._svd if powers is None else _decompose(self.hankel(powers))
        rank = int((values > max(self.error, RANK_ROUNDING * values[0])).sum())
        return left[:, :rank], values[:rank], right[:rank].conj().T

    @property
    def singular_values(self) -> Array:
        """All singular values of ``hankel()``."""
        return self._svd[1]

    def _without(self, known: Array) -> "Moments":
        """The moments less a known part. Real moments hold every eigenvalue with its conjugate, and stay real."""
        values = self._values - (known if np.iscomplexobj(self._values) else known.real)
        if not np.isfinite(values).all():
            raise Unresolved("the moments overflow")
        return Moments(values, self.degree, self._frame, self.sketch, self.error)

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        return _decompose(self.hankel())

    def _rows(self, powers: Array) -> Array:
        """Where the moments of these exponents are kept."""
        valid = powers.shape[1] == self.dimension and (powers >= 0).all() and powers.sum(axis=1).max() <= self.degree
        if not valid or powers.dtype.kind not in "iu":
            raise InputError(
                f"there is no such moment: it takes {self.dimension} exponents with a sum of at most {self.degree}"
            )
        keys, order = _places(self.dimension, self.degree)
        return order[np.searchsorted(keys, powers @ (self.degree + 1) ** np.arange(self.dimension))]


@lru_cache(maxsize=64)
def _places(dimension: int, degree: int) -> tuple[Array, Array]:
    """All exponents, read as the digits of numbers and sorted, and the row of each."""
    keys = exponents(dimension, degree) @ (degree + 1) ** np.arange(dimension)
    return np.sort(keys), np.argsort(keys)


def _decompose(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix)
    except np.linalg.LinAlgError:  # divide and conquer fails now and then
        return linalg.svd(matrix, lapack_driver="gesvd")
