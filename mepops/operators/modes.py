"""A matrix acting on one mode of a tensor."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from opt_einsum import contract
from scipy.sparse.linalg import LinearOperator

from ..arrays import Array, integer, sequence, square
from ..errors import InputError


def mode_product(factor: Array, block: Array, mode: int, sizes: Sequence[int]) -> Array:
    """Multiply one mode of each column, read as a tensor of the given sizes. Leading axes are a batch."""
    tensor = block.reshape(*block.shape[:-2], prod(sizes[:mode]), sizes[mode], -1)
    if factor.ndim > 2:  # einsum has no BLAS path for batches
        return (factor[..., None, :, :] @ tensor).reshape(block.shape)
    return contract("ij,ajb->aib", factor, tensor).reshape(block.shape)


class ModeOperator(LinearOperator):
    """The Kronecker product I x ... x A x ... x I, applied without forming it.

    With A = P_i(z) it is Q_i, and with A = dP_i/dz_j it is dQ_i/dz_j.

    Parameters
    ----------
    factor : array_like, shape (n, n)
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
        self.factor, self.mode = square(factor, "the factor"), integer(mode, "mode", 0)
        self.sizes = tuple(integer(size, "each size") for size in sequence(sizes, "sizes"))
        if self.sizes[mode : mode + 1] != (len(self.factor),):
            raise InputError(f"a factor of shape {self.factor.shape} does not fit mode {mode} of {self.sizes}")
        super().__init__(self.factor.dtype, (prod(self.sizes),) * 2)

    def _matmat(self, block: Array) -> Array:
        return mode_product(self.factor, np.asarray(block), self.mode, self.sizes)

    def _adjoint(self) -> "ModeOperator":
        return ModeOperator(self.factor.conj().T, self.mode, self.sizes)
