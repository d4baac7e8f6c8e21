"""The least singular values of a dense or sparse matrix, with their vectors, by subspace iteration."""

import numpy as np
from scipy import sparse

from .. import limits
from ..numerics.arrays import EPS, Array, Matrix, dense
from ..numerics.linalg import LU, generic, norm_bound

STEPS = 3  # of inverse iteration; each gains the square of the ratio of a null singular value to the next
SHIFTED_STEPS = 8  # with a nearby matrix; each gains the ratio of the shift to the distance of the next eigenvalue


def least_singular_vectors(matrix: Matrix, count: int, nearby: Matrix | None = None) -> tuple[Array, Array, Array]:
    """Left vectors, singular values from above, and right vectors, the least first. Those of null ones are accurate.

    A rectangular matrix is filled up to a square with zeros, and the vectors are cut back to their lengths.
    With a `nearby` matrix N, only that is factorised, and the step is x - N^-1 P x (Neumaier's residual iteration).
    """
    (rows, columns), size = matrix.shape, max(matrix.shape)
    count = min(count, size)
    limits.require(count * size, limits.MAX_TENSOR_ENTRIES, "the number of entries in a basis of a null space")
    square = _filled_up(matrix, size)
    left, right = _by_inverse_iteration(square, count) if nearby is None else _by_residuals(square, LU(nearby), count)
    values, right = _ritz(square, right)
    return _ritz(square.conj().T, left)[1][:rows], values, right[:columns]


def _filled_up(matrix: Matrix, size: int) -> Matrix:
    if not sparse.issparse(matrix):
        return np.pad(dense(matrix), [(0, size - n) for n in matrix.shape]) if len(set(matrix.shape)) > 1 else matrix
    square = sparse.csr_array(matrix, copy=True)
    square.resize((size, size))
    return square


def _by_inverse_iteration(matrix: Matrix, count: int) -> tuple[Array, Array]:
    """The matrix is changed by a rounding error, so that no exact zero outweighs the other null vectors."""
    size = matrix.shape[0]
    change = sparse.diags_array(EPS * (norm_bound(matrix) or 1) * generic(size))
    lu = LU(matrix + change if sparse.issparse(matrix) else dense(matrix) + dense(change))
    right = generic(size, count)
    for _ in range(STEPS):
        left = np.linalg.qr(lu.solve(right, adjoint=True))[0]
        right = np.linalg.qr(lu.solve(left))[0]
    return left, right


def _by_residuals(matrix: Matrix, lu: LU, count: int) -> tuple[Array, Array]:
    left, right = generic(2, lu.size, count)
    for _ in range(SHIFTED_STEPS):
        left = np.linalg.qr(left - lu.solve(matrix.conj().T @ left, adjoint=True))[0]
        right = np.linalg.qr(right - lu.solve(matrix @ right))[0]
    return left, right


def _ritz(matrix: Matrix, basis: Array) -> tuple[Array, Array]:
    """The singular values and right vectors of a matrix on a subspace, the least first."""
    _, values, turns = np.linalg.svd(matrix @ basis, full_matrices=False)
    return values[::-1], basis @ turns[::-1].conj().T
