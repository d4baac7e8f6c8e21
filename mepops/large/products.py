"""Products of matrices with a few long vectors, in the forms that SciPy takes fastest."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, Matrix

SINGLY, THIN = 3, 5  # vectors below which, or entries a column up to which, a sparse matrix takes them one by one


def products_with(matrices: Sequence[Matrix], rows: Array) -> Array:
    """Each matrix times each row, in rows, of shape (len(matrices), len(rows), height)."""
    images = np.empty(
        (len(matrices), len(rows), matrices[0].shape[0]), np.result_type(rows, *(m.dtype for m in matrices))
    )
    for image, matrix in zip(images, matrices, strict=True):
        if sparse.issparse(matrix) and (len(rows) < SINGLY or matrix.nnz <= THIN * matrix.shape[1]):
            for place, row in zip(image, rows, strict=True):
                place[:] = product(matrix, row[:, None])[:, 0]
        else:
            image[:] = product(matrix, rows.T).T
    return images


def product(matrix: Matrix, columns: Array) -> Array:
    """A matrix times columns. A real one acts on real and imaginary parts alike, at half the cost."""
    if matrix.dtype.kind == "c" or columns.dtype.kind != "c":
        return matrix @ columns
    return np.ascontiguousarray(matrix @ np.ascontiguousarray(columns).view(float)).view(complex)
