"""Inverses of sums of Gram matrices."""

from collections.abc import Iterable, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..arrays import Array, sequence, square
from ..errors import InputError
from .modes import mode_product


class InverseGram(LinearOperator):
    """The inverse of D_I = sum over i in I of Q_i^H Q_i + sum over the other i of Q_i Q_i^H.

    With P_i = U_i S_i V_i^H, the basis V_i in the modes of I and U_i in the others makes D_I diagonal,
    with the entries s_1^2 + ... + s_d^2. It is singular only at an eigenvalue.

    Parameters
    ----------
    matrices : sequence of d square array_like
        The P_i at one point.
    subset : iterable of int, optional
        The set I, counted from 0. The default, no index, gives (sum of Q_i Q_i^H)^-1.

    Examples
    --------
    >>> InverseGram([[[1.0]], [[2.0]]]) @ np.ones(1)
    array([0.2])
    """

    def __init__(self, matrices: Sequence[Any], subset: Iterable[int] = ()) -> None:
        factors = [square(m, f"matrix {i}") for i, m in enumerate(sequence(matrices, "matrices"), 1)]
        self.subset, self.sizes = frozenset(subset), tuple(map(len, factors))
        if not self.subset <= set(range(len(factors))):
            raise InputError(f"subset must hold indices below {len(factors)}, not {sorted(self.subset)}")
        svds = [np.linalg.svd(factor) for factor in factors]
        self._bases = [vh.conj().T if i in self.subset else u for i, (u, _, vh) in enumerate(svds)]
        self._diagonal = reduce(np.add.outer, [s**2 for _, s, _ in svds]).reshape(-1, 1)
        if not self._diagonal.all():
            raise InputError("all matrices are singular, so the Gram sum has no inverse")
        super().__init__(np.result_type(*factors), (prod(self.sizes),) * 2)

    def _matmat(self, block: Array) -> Array:
        for mode, basis in enumerate(self._bases):
            block = mode_product(basis.conj().T, np.asarray(block), mode, self.sizes)
        block = block / self._diagonal
        for mode, basis in enumerate(self._bases):
            block = mode_product(basis, block, mode, self.sizes)
        return block

    def _adjoint(self) -> "InverseGram":
        return self
