"""Matrices that are known only by their products with vectors, and at most by a user's inverse."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

NORM_STEPS, NORM_MARGIN = 6, 1.5  # of the power iteration for a norm, and over what it gives, which falls short

# Solves with a matrix for a block of columns, or with its adjoint.
Solve = Callable[[NDArray[Any], bool], NDArray[Any]]


class Implicit(LinearOperator):
    """The sum of data[k] terms[k], for operators or matrices. `factorise`, if given, makes its `Solve`.

    It takes the place of a sparse matrix. Since its entries are unknown, its absolute value is taken as its norm times
    the identity, and so balancing only scales it as a whole.
    """

    def __init__(self, terms: Sequence[Any], data: Any = (1.0,), factorise: Callable[[], Solve] | None = None) -> None:
        self.terms, self.data, self.factorise = tuple(terms), np.asarray(data), factorise
        super().__init__(np.result_type(self.data, *(term.dtype for term in terms)), terms[0].shape)

    @property
    def size(self) -> int:
        """How many numbers a product holds."""
        return int(self.shape[0])

    def _matmat(self, block: NDArray[Any]) -> NDArray[Any]:
        return sum((f * applied(term, block) for f, term in zip(self.data, self.terms, strict=True)), np.zeros(1))

    def _transpose(self) -> "Implicit":
        return Implicit([term.T for term in self.terms], self.data)

    def _adjoint(self) -> "Implicit":
        return Implicit(
            [term.H if isinstance(term, LinearOperator) else term.conj().T for term in self.terms], self.data.conj()
        )

    def conj(self) -> "Implicit":
        """The complex conjugate."""
        return self._adjoint()._transpose()

    def __rmul__(self, factor: Any) -> Any:
        return Implicit(self.terms, factor * self.data) if np.isscalar(factor) else super().__rmul__(factor)

    def __truediv__(self, divisor: Any) -> "Implicit":
        return Implicit(self.terms, self.data / divisor)

    def __neg__(self) -> "Implicit":
        return Implicit(self.terms, -self.data)

    def __add__(self, other: Any) -> "Implicit":
        other = implicit(other)
        return Implicit([*self.terms, *other.terms], np.r_[self.data, other.data])

    def __abs__(self) -> Any:
        return self._norm * sparse.eye_array(self.shape[0], format="csr")

    @cached_property
    def _norm(self) -> float:
        vector, length = np.random.default_rng(0).standard_normal(self.shape[1]), 1.0
        for side in [self, self.H] * (NORM_STEPS // 2):
            vector = side @ (vector / (np.linalg.norm(vector) or 1))
            length = float(np.linalg.norm(vector))
        return NORM_MARGIN * length


def implicit(matrix: Any) -> Implicit:
    """Any matrix or operator as an `Implicit`."""
    return matrix if isinstance(matrix, Implicit) else Implicit([matrix])


def applied(operator: Any, block: NDArray[Any]) -> NDArray[Any]:
    """A product. A user's real operator need not take complex vectors."""
    if isinstance(operator, LinearOperator) and np.iscomplexobj(block) and not np.iscomplexobj(operator):
        return applied(operator, block.real.copy()) + 1j * applied(operator, block.imag.copy())
    return np.asarray(operator @ block)
