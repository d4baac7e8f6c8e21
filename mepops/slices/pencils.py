"""The eigenvalues of many one-parameter matrix polynomials."""

from collections.abc import Callable

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import Array
from ..numerics.basis import faber, joukowski, multiplication
from ..numerics.linalg import TINY, batches, invert, null_pairs, unit
from .eigen import Eigensystem, all_eigenpairs, inner_eigenpairs

SHIFT_ANGLES = 1.1 + 2 * np.pi * np.arange(6) / 6  # generic points of the rim
PLAIN_DEGREE = 2  # up to it any shift serves, and the vectors are the comrade's; above it values differ by decades
PARTIAL_SIZE = 36  # rows of a comrade matrix from which only the wanted eigenvalues are computed, if they are few
RADII = np.geomspace(1.1, 100, 400)  # values of |w| at which the reach of the wanted points is sought
ROUGH = 1e-11  # residual of a vector, over the largest coefficient, from which it is computed afresh


def pencil_roots(coefficients: Array, q: float, wanted: Callable[[Array], Array]) -> tuple[Array, ...]:
    """The `wanted` eigenvalues of each polynomial sum of coefficients[m, k] phi_k(u).

    Returns which polynomial each belongs to, the eigenvalue, its distance to the nearest other one, and its
    unit left and right vectors. A shifted and inverted comrade matrix sends infinite eigenvalues to zero.
    """
    degree, n = coefficients.shape[1] - 1, coefficients.shape[2]
    if degree == 0:
        return np.zeros(0, int), np.zeros(0, complex), np.zeros(0), np.zeros((0, n)), np.zeros((0, n))
    coefficients = coefficients / (abs(coefficients).max(axis=(1, 2, 3), keepdims=True) + TINY)
    vectors = n > 1 and degree <= PLAIN_DEGREE
    partial = vectors and n * degree >= PARTIAL_SIZE
    shifts = np.full(len(coefficients), _beyond(wanted, q)) if partial else _shifts(coefficients, q)
    matrices, inverses = _inverted_comrades(coefficients, q, shifts)
    spectra = _few(matrices, shifts[0], q) if partial else [all_eigenpairs(matrix, vectors) for matrix in matrices]

    roots = np.full((len(spectra), max(len(spectrum.values) for spectrum in spectra)), np.inf + 0j)
    for row, shift, spectrum in zip(roots, shifts, spectra, strict=True):
        row[: len(spectrum.values)] = shift - 1 / spectrum.values
    owners, columns = np.nonzero(wanted(roots.reshape(-1, 1)).reshape(roots.shape))
    points = roots[owners, columns]
    gaps = abs(roots[owners] - points[:, None])
    gaps[np.arange(len(owners)), columns] = np.inf

    left, right = np.ones((2, len(owners), n), complex)
    basis, rough = faber(points, q, degree + 1)[:, 0], np.full(len(owners), n > 1)
    for m, spectrum in enumerate(spectra if vectors else ()):
        rows = np.flatnonzero(owners == m)
        left[rows], right[rows] = _vectors(spectrum, columns[rows], inverses[m, :, -n:], degree)
        rough[rows] = ~(_residuals(coefficients[m], basis[rows], left[rows], right[rows]) <= ROUGH)
    # LAPACK's balancing spoils the vectors where leading coefficients are tiny; inverse iteration does not.
    rows = np.flatnonzero(rough)
    for run in batches(len(rows), coefficients[0].size) if len(rows) else ():
        values = np.einsum("pk,pkij->pij", basis[rows[run]], coefficients[owners[rows[run]]])
        left[rows[run]], right[rows[run]] = null_pairs(values)[:2]
    return owners, points, np.fmin.reduce(gaps, axis=1, initial=np.inf), left, right


def _few(matrices: Array, shift: complex, q: float) -> list[Eigensystem]:
    """Each matrix's eigenpairs in the ellipse through the shift, or all of them once that has mostly failed."""
    spectra, lead = [], 0
    for matrix in matrices:
        inner = inner_eigenpairs(matrix, shift, q) if lead >= 0 else None
        lead += 1 if inner else -1
        spectra.append(inner or all_eigenpairs(matrix))
    return spectra


def _inverted_comrades(coefficients: Array, q: float, shifts: Array) -> tuple[Array, Array]:
    """For the comrade pencil A + u B, the matrices (A + shift B)^-1 B and (A + shift B)^-1."""
    slices, degree, n = len(coefficients), coefficients.shape[1] - 1, coefficients.shape[2]
    top = coefficients[:, -1]
    recurrence = shifts[:, None, None] * np.eye(degree) - multiplication(q, degree + 1)[:-1, :-1].T
    last = recurrence[:, -1, :, None, None] * top[:, None] + coefficients[:, :-1]
    last = last.transpose(0, 2, 1, 3).reshape(slices, n, -1)
    inverses = invert(np.concatenate([np.kron(recurrence[:, :-1], np.eye(n)), last], axis=1) if degree > 1 else last)
    matrices = np.concatenate([inverses[:, :, :-n], inverses[:, :, -n:] @ top], axis=2)
    if not np.isfinite(matrices).all():
        raise Unresolved("a slice overflows")
    return matrices, inverses


def _vectors(spectrum: Eigensystem, columns: Array, last_columns: Array, degree: int) -> tuple[Array, Array]:
    """The polynomial's left and right vectors, from those of its inverted comrade matrix."""
    blocks = spectrum.right.T[columns].reshape(len(columns), degree, last_columns.shape[1])
    largest = abs(blocks).max(axis=2).argmax(axis=1)
    return unit((spectrum.left.T[columns].conj() @ last_columns).conj()), unit(blocks[np.arange(len(columns)), largest])


def _residuals(coefficients: Array, basis: Array, left: Array, right: Array) -> Array:
    """The largest entry of w^H P and P v, over that of the basis polynomials."""
    images = np.concatenate([left.conj() @ coefficients, right @ coefficients.mT], axis=2)
    return abs(np.einsum("pk,kpi->pi", basis, images)).max(axis=1) / abs(basis).max(axis=1)


def _beyond(wanted: Callable[[Array], Array], q: float) -> complex:
    """A generic point of the smallest Faber ellipse that holds all wanted points."""
    outside = ~wanted(joukowski(RADII * (1 if q >= 0 else 1j), q)[:, None] + 0j)
    radius = RADII[outside].min(initial=RADII[-1])
    return complex(joukowski(radius * np.exp(1j * SHIFT_ANGLES[0]), q))


def _shifts(coefficients: Array, q: float) -> Array:
    """For each polynomial, a point of the rim where it is far from singular."""
    terms = coefficients.shape[1]
    choices = joukowski((1 + 1 / terms) * np.exp(1j * SHIFT_ANGLES), q)
    if terms - 1 <= PLAIN_DEGREE:
        return np.full(len(coefficients), choices[0])
    values = np.tensordot(faber(choices, q, terms)[:, 0], coefficients, (1, 1))
    return choices[np.linalg.slogdet(values)[1].argmax(axis=0)]
