"""A matrix acting on one mode of a tensor."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from opt_einsum import contract
from scipy.sparse.linalg import LinearOperator

from ..errors import InputError
from ..numerics.arrays import Array, integer, numbers, sequence, square

SMALL = 12  # rows up to which one contraction over all nodes beats a matrix product for each


def mode_product(factors: Array, block: Array, mode: int, sizes: Sequence[int]) -> Array:
    """Multiply one mode of each column, read as a tensor of the shape (*sizes, m), by m matrices in turn."""
    count, n = factors.shape[:2]
    tensor = np.asarray(block).T.reshape(block.shape[1] * prod(sizes[:mode]), n, -1, count)
    if is_diagonal(factors):
        image = factors.diagonal(0, 1, 2).T.copy()[:, None] * tensor
    elif n <= SMALL:
        image = contract("ijm,ajbm->aibm", np.moveaxis(factors, 0, -1).copy(), tensor, order="C")
    else:
        image = np.stack([contract("ij,ajb->aib", f, tensor[..., m]) for m, f in enumerate(factors)], axis=-1)
    return image.reshape(block.shape[::-1]).T


def is_diagonal(stack: Array) -> bool:
    """Whether all matrices of a stack are diagonal."""
    return np.count_nonzero(stack) == np.count_nonzero(stack.diagonal(0, 1, 2))


def stack_of(value: Any, name: str) -> Array:
    """A checked square matrix, or m of them, in the shape (m, n, n)."""
    if isinstance(value, np.ndarray) and value.ndim == 3 and value.shape[1] == value.shape[2]:
        return numbers(value, name)
    return square(value, name)[None]


class ModeOperator(LinearOperator):
    """The Kronecker product I x ... x A x ... x I, applied without forming it.

    With A = P_i(z) it is Q_i, and with A = dP_i/dz_j it is dQ_i/dz_j.

    Parameters
    ----------
    factor : array_like, shape (n, n) or (m, n, n)
        With m matrices, one for each node of a rule, the operator is their direct sum: it acts on tensors of the
        shape (n_1, ..., n_d, m).
    mode : int
        The place of A, counted from 0.
    sizes : sequence of int
        The sizes n_1, ..., n_d of all modes.

    Examples
    --------
    >>> ModeOperator([[0, 1], [1, 0]], 0, (2, 2)) @ np.arange(4)
    array([2., 3., 0., 1.])
    """

    def __init__(self, factor: Any, mode: int, sizes: Sequence[int]) -> None:
        self._stack, self.mode = stack_of(factor, "the factor"), integer(mode, "mode", 0)
        self.factor = self._stack[0] if len(self._stack) == 1 else self._stack
        self.sizes = tuple(integer(size, "each size") for size in sequence(sizes, "sizes"))
        if self.sizes[mode : mode + 1] != self.factor.shape[-1:]:
            raise InputError(f"a factor of shape {self.factor.shape} does not fit mode {mode} of {self.sizes}")
        super().__init__(self.factor.dtype, (prod(self.sizes) * len(self._stack),) * 2)

    def _matmat(self, block: Array) -> Array:
        return mode_product(self._stack, block, self.mode, self.sizes)

    def _adjoint(self) -> "ModeOperator":
        return ModeOperator(self.factor.conj().mT, self.mode, self.sizes)
