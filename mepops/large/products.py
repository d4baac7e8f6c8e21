"""Products of a few long vectors with many, in the forms that BLAS and SciPy take fastest."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, Matrix

UNPACKED = 900_000  # multiplications up to which OpenBLAS reads its real factors in place, at twice the speed
SHORTEST = 512  # entries of a piece; below it the calls cost more than that gains
SINGLY, THIN = 3, 5  # vectors below which, or entries a column up to which, a sparse matrix takes them one by one


def _pieces(few: Array, many: Array) -> list[slice]:
    length = UNPACKED // max(len(few) * len(many), 1)
    if length < SHORTEST or np.iscomplexobj(many):
        return [slice(None)]
    return [slice(start, start + length) for start in range(0, many.shape[1], length)]


def overlaps(rows: Array, basis: Array) -> Array:
    """The matrix rows basis^T."""
    return sum((rows[:, piece] @ basis[:, piece].T for piece in _pieces(rows, basis)), np.zeros(1))


def combined(coordinates: Array, basis: Array) -> Array:
    """The matrix coordinates basis."""
    rows = np.empty((len(coordinates), basis.shape[1]), np.result_type(coordinates, basis))
    for piece in _pieces(coordinates, basis):
        np.matmul(coordinates, basis[:, piece], out=rows[:, piece])
    return rows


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
