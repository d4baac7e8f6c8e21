"""Eigenvalues with left and right vectors: all of a matrix, or those that a spectral projector picks out."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..errors import Unresolved
from ..numerics.arrays import Array
from ..numerics.linalg import generic, invert
from ..runtime import clock

DOUBLINGS, PASSES = 6, 3  # of the filter's degree, and through the filter: 13 digits within a sixth of the radius
MARGIN, SPARE = 1.5, 5  # columns per eigenvalue inside, and further ones, for those that the filter only damps
WIDEST_BLOCK = 0.6  # columns per row from which the QR algorithm is faster
DAMPED = 1e-14  # of the largest filtered direction times the filter's norm: the size of one that counts as removed
HIGHEST_FLOOR = 1e-4  # of that size; directions inside have about size one, and above it could pass for removed
PASSED = 0.4  # what the filter leaves of a vector that is kept; it leaves a half or more of those inside
RESIDUAL = 1e-9  # of a kept eigenpair, over the matrix's Frobenius norm; the eigenvalue's error is its square


class Eigensystem(NamedTuple):
    """Eigenvalues, and vectors in columns."""

    values: Array
    left: Array
    right: Array


def all_eigenpairs(matrix: Array, vectors: bool = True) -> Eigensystem:
    """By the QR algorithm. The dual basis would be cheaper than its left vectors, but a defective matrix has none."""
    clock.check()
    values, left, right, failed = lapack.zgeev(matrix, compute_vl=vectors, compute_vr=vectors)
    if failed:
        raise Unresolved("the QR algorithm failed on a slice")
    return Eigensystem(values, left, right)


def inner_eigenpairs(matrix: Array, shift: complex, q: float) -> Eigensystem | None:
    """The eigenpairs of (shift - U)^-1 for which U's eigenvalue lies in the Faber ellipse through the shift.

    Some from just outside come with them. None if they are too many to gain by this, or come out inexact.
    """
    projector = ellipse_filter(matrix, shift, q)
    if (right := _range(projector)) is None:
        return None
    left = _filtered_basis(projector.conj().T, right.shape[1])[0]
    dual = invert(left.conj().T @ right) @ left.conj().T
    if not np.isfinite(small := dual @ matrix @ right).all():
        return None
    values, small_left, small_right = all_eigenpairs(small)
    left, right = dual.conj().T @ small_left, right @ small_right
    kept = ~(np.linalg.norm(projector @ right, axis=0) <= PASSED)  # one that is NaN must fail the next test
    values, left, right = values[kept], left[:, kept], right[:, kept]
    exact = np.linalg.norm(matrix @ right - right * values) <= RESIDUAL * np.linalg.norm(matrix)
    return Eigensystem(values, left, right) if exact else None


def ellipse_filter(matrix: Array, shift: complex, q: float) -> Array:
    """F = (I - phi_N(U) / phi_N(shift))^-1 for N = 2^DOUBLINGS, from the matrix (shift - U)^-1.

    F is near the spectral projector on the ellipse through the shift. By phi_2N = phi_N^2 - 2 q^N, one inverse
    doubles the degree of X = I - 2 F. On a disc this is Newton's iteration for the sign function.
    """
    sign, value = -2 * shift * matrix, shift
    np.einsum("ii->i", sign)[:] += 1
    for _ in range(DOUBLINGS):
        doubled = value**2 - 2 * q
        ratio = doubled / value**2
        sign += invert(sign)
        sign *= ratio / 2
        np.einsum("ii->i", sign)[:] += 1 - ratio
        value, q = doubled, q**2
    return (np.eye(len(sign)) - sign) / 2


def _range(projector: Array) -> Array | None:
    """A basis of all that the filter lets through, and of one direction more. None if that cannot be had cheaply."""
    most, columns = int(WIDEST_BLOCK * len(projector)), MARGIN * abs(projector.trace()) + SPARE
    floor = DAMPED * np.linalg.norm(projector)
    while columns <= most:
        basis, sizes = _filtered_basis(projector, int(columns))
        removed = floor * max(sizes.max(), 1)
        if not removed < HIGHEST_FLOOR:
            return None
        rank = int((sizes > removed).sum())
        if rank < len(sizes):
            return basis[:, : rank + 1]
        columns = min(2 * columns, most) if columns < most else np.inf
    return None


def _filtered_basis(projector: Array, columns: int) -> tuple[Array, Array]:
    """An orthonormal basis of generic vectors after the filter, and about the singular values that they had."""
    block = generic(columns, len(projector)).T
    for _ in range(PASSES):
        block = projector @ block
    reflectors, factors = lapack.zgeqrf(block)[:2]
    return lapack.zungqr(reflectors, factors)[0], abs(reflectors.diagonal())
