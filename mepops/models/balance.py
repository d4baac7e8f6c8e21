"""Row and column scaling."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix

BALANCED = 8.0  # largest over smallest column sum at which scaling stops
SWEEPS = 50  # triangular patterns never balance


def balance(magnitudes: Matrix) -> tuple[Array, Array]:
    """Powers of two that bring the row and column sums of a nonnegative matrix near one."""
    columns = np.ones(magnitudes.shape[1])
    for _ in range(SWEEPS):
        rows = _reciprocal(magnitudes @ columns)
        sums = (rows @ magnitudes) * columns
        if sums.max() <= BALANCED * sums[sums > 0].min(initial=np.inf):
            break
        columns *= _reciprocal(sums)
    return 2 ** np.round(np.log2(rows)), 2 ** np.round(np.log2(columns))


def _reciprocal(sums: Array) -> Array:
    return 1 / np.where(sums > np.finfo(float).tiny, sums, 1)


def scaled(matrices: Any, rows: Array, columns: Array) -> Any:
    """A matrix, or a stack or list of them, with its rows and columns multiplied."""
    if isinstance(matrices, list | tuple):
        copies = [scaled(matrix, rows, columns) for matrix in matrices]
        return copies if sparse.issparse(copies[0]) else copies[0][None] if len(copies) == 1 else np.array(copies)
    if sparse.issparse(matrices):
        m = sparse.csr_array(matrices)
        data = m.data * np.repeat(rows, np.diff(m.indptr)) * columns[m.indices]
        return sparse.csr_array((data, m.indices, m.indptr), shape=m.shape)
    result = matrices * rows[:, None]
    result *= columns
    return result
