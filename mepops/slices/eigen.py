"""Eigenvalues with left and right vectors: all of a matrix, or those above a modulus."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .. import clock
from ..arrays import Array
from ..errors import Unresolved
from ..linalg import generic, invert

BLOCK = 3  # start vectors; an eigenvalue that shows as often may have more copies, and the QR algorithm takes over
CHECKS = 0.09, 0.24, 0.33, 0.45  # of the rows: the dimensions at which convergence is tested; more would not pay
GUARD = 0.9  # of the least wanted modulus: Ritz values down to here must be near an eigenvalue too
RESIDUAL, GUARD_RESIDUAL = 1e-12, 1e-4  # of the wanted Ritz pairs over the largest value, and of those over their own
COPY = 1e-6  # relative distance within which two eigenvalues count as copies


class Eigenpairs(NamedTuple):
    """Eigenvalues, and vectors in columns."""

    values: Array
    left: Array
    right: Array


def all_eigenpairs(matrix: Array, vectors: bool = True) -> Eigenpairs:
    """By the QR algorithm."""
    clock.check()
    values, left, right, failed = lapack.zgeev(matrix, compute_vl=vectors, compute_vr=vectors)
    if failed:
        raise Unresolved("the QR algorithm failed on a slice")
    return Eigenpairs(values, left, right)


def dominant_eigenpairs(matrix: Array, least: float) -> Eigenpairs:
    """Eigenpairs that include all of modulus at least `least`, by Arnoldi's method on the matrix and on its adjoint."""
    right = _arnoldi(matrix, least, CHECKS)
    left = right and _arnoldi(matrix.conj().T, least, [share for share in CHECKS if share >= right[2]])
    if not right or not left or len(left[0]) != len(right[0]):
        return all_eigenpairs(matrix)
    return Eigenpairs(right[0], left[1] @ invert(right[1].conj().T @ left[1]) if len(left[0]) else left[1], right[1])


def _arnoldi(matrix: Array, least: float, checks: Sequence[float]) -> tuple[Array, Array, float] | None:
    """The eigenvalues above a modulus, their vectors, and the dimension taken. None if they are too many."""
    n = len(matrix)
    basis, images = np.zeros((2, int(checks[-1] * n) + BLOCK, n), complex)  # in rows
    block, size = generic(BLOCK, n) + 0j, 0
    for share in checks:
        clock.check()
        while size < share * n:
            block = _orthonormal(block, basis[:size])
            basis[size : size + BLOCK] = block
            images[size : size + BLOCK] = block = block @ matrix.T
            size += BLOCK
        values, small = np.linalg.eig(basis[:size].conj() @ images[:size].T)
        near = abs(values) >= GUARD * least
        if 2 * near.sum() > size and share > checks[0]:
            return None
        values, vectors = values[near], small.T[near] @ basis[:size]
        residuals = np.linalg.norm(small.T[near] @ images[:size] - values[:, None] * vectors, axis=1)
        wanted = abs(values) >= least
        allowed = np.where(wanted, RESIDUAL * abs(values).max(initial=0), GUARD_RESIDUAL * abs(values))
        if (residuals <= allowed).all() and (len(values) or share > checks[0] or len(checks) < len(CHECKS)):
            copies = abs(values[wanted, None] - values) <= COPY * abs(values)
            return None if copies.sum(axis=1).max(initial=0) >= BLOCK else (values[wanted], vectors[wanted].T, share)
    return None


def _orthonormal(block: Array, basis: Array) -> Array:
    """Orthonormal rows that are orthogonal to the basis. Where the block adds nothing, rounding errors fill in."""
    for _ in range(2):
        block = np.linalg.qr((block - (basis @ block.conj().T).conj().T @ basis).T)[0].T
    return block
