"""The test that a tall matrix loses rank."""

import numpy as np
from scipy import sparse

from ..numerics.arrays import EPS, Array, Matrix, dense
from ..numerics.linalg import LU, generic, unit

FULL_RANK = 1e3 * EPS  # singular value of the balanced matrix, at a generic point, above which it is not zero
DIRECT = 100  # columns up to which an SVD is cheaper
INVERSE_STEPS = 3  # the next singular value is larger by many decades, or else both vanish


def least_singular_pair(matrix: Matrix) -> tuple[float, Array]:
    """The smallest singular value of a tall matrix M and its right vector, by inverse iteration.

    Generic columns make it a square B. The images M z are the r for which B^-1 r ends in zeros, so a projector on them
    between B^-1 and B^-H applies (M^H M)^-1, without squaring M or filling it in. If M is singular, so is B, and its
    null vector is M's. A Newton step, on the residual's part in the range of M, undoes the growth of the pivots.
    """
    rows, columns = matrix.shape
    if columns <= DIRECT:
        _, values, right = np.linalg.svd(dense(matrix), full_matrices=False)
        return float(values[-1]), right[-1].conj()
    stack = sparse.hstack if sparse.issparse(matrix) else np.hstack
    lu, vector = LU(stack([matrix, generic(rows - columns, rows).T / rows])), generic(columns)
    normals = np.linalg.qr(lu.solve(np.eye(rows, rows - columns, -columns), adjoint=True))[0]
    null = unit(lu.solve(lu.solve(generic(rows), adjoint=True))[:columns])  # if M is singular, this is sharper
    for _ in range(INVERSE_STEPS):
        image = _without(normals, lu.solve(np.r_[vector, np.zeros(rows - columns)], adjoint=True))
        vector = unit(lu.solve(image)[:columns])
    residual = _without(np.c_[normals, unit(image)], matrix @ null)
    refined = unit(null - lu.solve(residual)[:columns])
    return min(((float(np.linalg.norm(matrix @ z)), z) for z in (vector, null, refined)), key=lambda pair: pair[0])


def _without(basis: Array, vector: Array) -> Array:
    """The part of a vector that is orthogonal to orthonormal columns, by Gram-Schmidt twice."""
    for _ in range(2):
        vector = vector - basis @ (basis.conj().T @ vector)
    return vector
