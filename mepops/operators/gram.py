"""Inverses of sums of Gram matrices."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import reduce
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..errors import InputError
from ..numerics.arrays import Array, sequence
from .modes import is_diagonal, mode_product, stack_of


class InverseGram(LinearOperator):
    """The inverse of D_I = sum over i in I of Q_i^H Q_i + sum over the other i of Q_i Q_i^H.

    With P_i = U_i S_i V_i^H, the basis V_i in the modes of I and U_i in the others makes D_I diagonal,
    with the entries s_1^2 + ... + s_d^2. It is singular only at an eigenvalue.

    Parameters
    ----------
    matrices : sequence of d square array_like
        The P_i at one point. Or stacks of them at m points, as for `ModeOperator`.
    subset : iterable of int, optional
        The set I, counted from 0. The default, no index, gives (sum of Q_i Q_i^H)^-1.

    Examples
    --------
    >>> InverseGram([[[1.0]], [[2.0]]]) @ np.ones(1)
    array([0.2])
    """

    def __init__(self, matrices: Sequence[Any], subset: Iterable[int] = ()) -> None:
        stacks = [stack_of(m, f"matrix {i}") for i, m in enumerate(sequence(matrices, "matrices"), 1)]
        self.subset, self.sizes = frozenset(subset), tuple(stack.shape[1] for stack in stacks)
        if not self.subset <= set(range(len(stacks))):
            raise InputError(f"subset must hold indices below {len(stacks)}, not {sorted(self.subset)}")
        if len(set(map(len, stacks))) > 1:
            raise InputError("all equations must be given at the same number of points")
        self._svds = {i: np.linalg.svd(stack) for i, stack in enumerate(stacks) if not is_diagonal(stack)}
        values = [self._svds[i].S if i in self._svds else abs(s.diagonal(0, 1, 2)) for i, s in enumerate(stacks)]
        squares = [singular.T**2 for singular in values]
        self._diagonal = reduce(lambda total, more: total[..., None, :] + more, squares).reshape(-1, 1)
        if not self._diagonal.all() and len(stacks[0]) == 1:
            raise InputError("all matrices are singular, so the Gram sum has no inverse")
        super().__init__(np.result_type(*stacks), (len(self._diagonal),) * 2)

    def _for_subset(self, subset: Iterable[int]) -> "InverseGram":
        """The inverse for another set I, from the same SVDs."""
        other = copy(self)
        other.subset = frozenset(subset)
        return other

    def _matmat(self, block: Array) -> Array:
        bases = {i: svd.Vh.conj().mT if i in self.subset else svd.U for i, svd in self._svds.items()}
        for mode, basis in bases.items():
            block = mode_product(basis.conj().mT, block, mode, self.sizes)
        block = block * (1 / self._diagonal)
        for mode, basis in bases.items():
            block = mode_product(basis, block, mode, self.sizes)
        return block

    def _adjoint(self) -> "InverseGram":
        return self
