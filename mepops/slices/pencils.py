"""All eigenvalues of many small one-parameter matrix polynomials."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from .. import clock
from ..arrays import Array
from ..basis import faber, joukowski, multiplication
from ..errors import Unresolved
from ..linalg import TINY, batches, invert, null_pairs, unit

SHIFT_ANGLES = 1.1 + 2 * np.pi * np.arange(6) / 6  # generic points of the rim
PLAIN_DEGREE = 2  # up to it any shift serves, and the vectors are LAPACK's; above it values differ by decades
ROUGH = 1e-11  # residual of a vector, over the largest coefficient, from which it is computed afresh


def pencil_roots(coefficients: Array, q: float, wanted: Callable[[Array], Array]) -> tuple[Array, ...]:
    """The `wanted` eigenvalues of each polynomial sum of coefficients[m, k] phi_k(u).

    Returns which polynomial each belongs to, the eigenvalue, its distance to the nearest other one, and its
    unit left and right vectors. A shifted and inverted comrade matrix sends infinite eigenvalues to zero.
    """
    count, degree, n = len(coefficients), coefficients.shape[1] - 1, coefficients.shape[2]
    if degree == 0:
        return np.zeros(0, int), np.zeros(0, complex), np.zeros(0), np.zeros((0, n)), np.zeros((0, n))
    coefficients = coefficients / (abs(coefficients).max(axis=(1, 2, 3), keepdims=True) + TINY)
    shifts = _shifts(coefficients, q)
    step = multiplication(q, degree + 1)
    pencil = np.kron(shifts[:, None, None] * np.eye(degree) - step[:-1, :-1].T, np.eye(n))
    top = coefficients[:, -1]
    pencil[:, -n:] = top @ pencil[:, -n:] + coefficients[:, :-1].transpose(0, 2, 1, 3).reshape(count, n, -1)
    inverses = invert(pencil)
    matrices = inverses.copy()
    matrices[:, :, -n:] = inverses[:, :, -n:] @ top
    if not np.isfinite(matrices).all():
        raise Unresolved("a slice overflows")

    vectors = n > 1 and degree <= PLAIN_DEGREE
    results = [_eig(matrix, vectors) for matrix in matrices]
    if any(result[3] for result in results):
        raise Unresolved("the QR algorithm failed on a slice")
    roots = shifts[:, None] - 1 / np.array([result[0] for result in results])
    owners, columns = np.nonzero(wanted(roots.reshape(-1, 1)).reshape(roots.shape))
    gaps = abs(roots[owners] - roots[owners, columns, None])
    gaps[np.arange(len(owners)), columns] = np.inf
    points = roots[owners, columns]
    left, right = np.ones((2, len(owners), n), complex)
    basis, rough = faber(points, q, degree + 1)[:, 0], np.full(len(owners), n > 1)
    for m, (_, lefts, rights, _) in enumerate(results if vectors else ()):
        rows = np.flatnonzero(owners == m)
        left[rows] = w = unit(lefts.T[columns[rows]] @ inverses[m, :, -n:].conj())
        blocks = rights.T[columns[rows]].reshape(-1, degree, n)
        right[rows] = v = unit(blocks[np.arange(len(rows)), abs(blocks).max(axis=2).argmax(axis=1)])
        images = np.concatenate([w.conj() @ coefficients[m], v @ coefficients[m].mT], axis=2)
        residuals = abs(np.einsum("pk,kpi->pi", basis[rows], images)).max(axis=1)
        rough[rows] = ~(residuals <= ROUGH * abs(basis[rows]).max(axis=1))
    # LAPACK's balancing spoils the vectors where leading coefficients are tiny; inverse iteration does not.
    rows = np.flatnonzero(rough)
    for run in batches(len(rows), coefficients[0].size) if len(rows) else ():
        values = np.einsum("pk,pkij->pij", basis[rows[run]], coefficients[owners[rows[run]]])
        left[rows[run]], right[rows[run]] = null_pairs(values)[:2]
    return owners, points, np.fmin.reduce(gaps, axis=1), left, right


def _eig(matrix: Array, vectors: bool) -> tuple[Array, ...]:
    clock.check()
    return lapack.zgeev(matrix, compute_vl=vectors, compute_vr=vectors)


def _shifts(coefficients: Array, q: float) -> Array:
    """For each polynomial, a point where it is far from singular."""
    terms = coefficients.shape[1]
    choices = joukowski((1 + 1 / terms) * np.exp(1j * SHIFT_ANGLES), q)
    if terms - 1 <= PLAIN_DEGREE:
        return np.full(len(coefficients), choices[0])
    values = np.tensordot(faber(choices, q, terms)[:, 0], coefficients, (1, 1))
    return choices[np.linalg.slogdet(values)[1].argmax(axis=0)]
