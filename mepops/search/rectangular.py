"""True eigenvalues of a rectangular problem, told from those of its square stand-in."""

import numpy as np
from scipy import sparse

from ..arrays import EPS, Array, Matrix
from ..linalg import LU, generic, unit

VERDICTS = 10.0, 300.0  # least singular value over its error: up to the first true, from the second spurious


def least_singular_pair(matrix: Matrix) -> tuple[float, Array]:
    """The smallest singular value of a tall matrix and its right vector, by inverse iteration.

    The augmented system [[a I, P], [P^H, 0]] applies (P^H P)^-1 without squaring P or filling it in.
    """
    rows, columns = matrix.shape
    blocks = [
        [np.sqrt(EPS) * sparse.eye_array(rows), sparse.csr_array(matrix)],
        [sparse.csr_array(matrix.conj().T), None],
    ]
    augmented = sparse.block_array(blocks, format="csc")
    lu, vector = LU(augmented if sparse.issparse(matrix) else augmented.toarray()), generic(columns)
    for _ in range(3):
        vector = unit(lu.solve(np.r_[np.zeros(rows), vector])[rows:])
    return float(np.linalg.norm(matrix @ vector)), vector


def verdicts(values: Array, errors: Array) -> tuple[Array, str]:
    """Which least singular values are zero within their errors, and a complaint if any is in between."""
    true = values <= VERDICTS[0] * errors
    unclear = ~true & (values < VERDICTS[1] * errors)
    return true, "an eigenvalue of the projection could be neither confirmed nor ruled out" * bool(unclear.any())
