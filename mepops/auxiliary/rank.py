"""The test that a tall matrix loses rank."""

import numpy as np
from scipy import sparse

from ..arrays import EPS, Array, Matrix
from ..linalg import LU, generic, unit

ZERO, NONZERO = 10.0, 300.0  # least singular value over its error: up to the first it vanishes, from the second not
DIRECT = 100  # columns up to which an SVD is cheaper
INVERSE_STEPS = 3  # the next singular value is larger by many decades, or else both vanish


def least_singular_pair(matrix: Matrix) -> tuple[float, Array]:
    """The smallest singular value of a tall matrix and its right vector, by inverse iteration.

    The augmented system [[a I, P], [P^H, 0]] applies (P^H P)^-1 without squaring P or filling it in.
    """
    rows, columns = matrix.shape
    if not sparse.issparse(matrix) and columns <= DIRECT:
        _, values, right = np.linalg.svd(matrix, full_matrices=False)
        return float(values[-1]), right[-1].conj()
    blocks = [
        [np.sqrt(EPS) * sparse.eye_array(rows), sparse.csr_array(matrix)],
        [sparse.csr_array(matrix.conj().T), None],
    ]
    augmented = sparse.block_array(blocks, format="csc")
    lu, vector = LU(augmented if sparse.issparse(matrix) else augmented.toarray()), generic(columns)
    for _ in range(INVERSE_STEPS):
        vector = unit(lu.solve(np.r_[np.zeros(rows), vector])[rows:])
    return float(np.linalg.norm(matrix @ vector)), vector


def vanishing(values: Array, errors: Array, uncertainties: Array) -> tuple[Array, Array]:
    """Which singular values are zero within their errors, and which are neither that nor clearly above them.

    One that is NaN is of the second kind, and so ends as a doubt.
    """
    zero = values <= ZERO * errors
    return zero, ~zero & ~(values >= np.maximum(NONZERO * errors, uncertainties))
