"""Row and column scaling."""

from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array, Matrix
from .implicit import Implicit
from .linalg import LU

BALANCED = 8.0  # largest over smallest column sum at which scaling stops
FULL = 0.8  # share of nonzero entries from which sweeps alone converge at once
ANCHOR = 1e-13  # fixes the free constant of the least-squares scaling; below a long band's least eigenvalue
LOPSIDED = 4.0  # asymmetry, summed along the diagonal, from which a similarity may gain a digit
WIDEST = 450  # powers of two in a column factor, so that squares do not overflow
SWEEPS = 50  # triangular patterns never balance


def balance(magnitudes: Matrix) -> tuple[Array, Array]:
    """Powers of two that bring the row and column sums of a nonnegative matrix near one."""
    rows, columns = best = _sweeps(magnitudes, np.ones(magnitudes.shape[1]))
    if (magnitudes > 0).sum() < FULL * prod(magnitudes.shape) and ((columns != 1).any() or _lopsided(magnitudes)):
        # Sweeps even out neighbours only, so along a band the scales can drift without bound.
        other = _sweeps(magnitudes, _least_squares(magnitudes))
        if _log_determinant(*other) > _log_determinant(*best):
            rows, columns = other
    return 2 ** np.round(np.log2(rows)), 2 ** np.round(np.log2(columns))


def _lopsided(magnitudes: Matrix) -> bool:
    """Whether a square matrix is far from symmetric, as with convection, though all its sums may be equal."""
    if magnitudes.shape[0] != magnitudes.shape[1]:
        return False
    return bool(abs(magnitudes - magnitudes.T).sum() * len(magnitudes.diagonal()) > LOPSIDED * magnitudes.sum())


def _sweeps(magnitudes: Matrix, columns: Array) -> tuple[Array, Array]:
    """Sinkhorn's iteration."""
    for _ in range(SWEEPS):
        sums = (_reciprocal(magnitudes @ columns) @ magnitudes) * columns
        if sums.max() <= BALANCED * sums[sums > 0].min(initial=np.inf):
            break
        columns = columns * _reciprocal(sums)
    return _reciprocal(magnitudes @ columns), columns


def _least_squares(magnitudes: Matrix) -> Array:
    """The column factors of Curtis and Reid, which bring the logarithms of all nonzero entries near zero."""
    entries = sparse.coo_array(magnitudes)
    entries.eliminate_zeros()
    height, lines = entries.shape[0], sum(entries.shape)
    places = np.c_[entries.row, height + entries.col].ravel()
    incidence = sparse.csr_array((np.ones(len(places)), places, np.arange(0, len(places) + 1, 2)), (entries.nnz, lines))
    normal = incidence.T @ incidence + ANCHOR * sparse.eye_array(lines)
    logs = LU(normal).solve(incidence.T @ -np.log2(entries.data))[height:]
    return 2 ** np.clip(logs - logs.mean(), -WIDEST, WIDEST)


def _log_determinant(rows: Array, columns: Array) -> float:
    """With equal row sums, the scaling that leaves the larger determinant is the better conditioned."""
    return float(np.log(rows).mean() + np.log(columns).mean())


def _reciprocal(sums: Array) -> Array:
    return 1 / np.where(sums > np.finfo(float).tiny, sums, 1)


def line_sums(matrix: Matrix) -> Array:
    """The sums of the moduli in each column, and then in each row."""
    moduli = abs(matrix)
    return np.r_[moduli.sum(axis=0), moduli.sum(axis=1)]


def evenness(sums: Array) -> float:
    """The least ratio of a row's or column's small to its large values. The smallest may lie near a zero."""
    ordered = np.sort(sums, axis=0)[:, sums.any(axis=0)]
    return float((ordered[1] / ordered[-1]).min(initial=1))


def scaled(matrices: Any, rows: Array, columns: Array) -> Any:
    """A matrix, or a stack or list of them, with its rows and columns multiplied."""
    if isinstance(matrices, list | tuple):
        copies = [scaled(matrix, rows, columns) for matrix in matrices]
        if not isinstance(copies[0], np.ndarray):
            return copies
        return copies[0][None] if len(copies) == 1 else np.array(copies)
    if isinstance(matrices, Implicit):  # its balancing is the same in every row
        return float(rows[0] * columns[0]) * matrices
    if sparse.issparse(matrices):
        m = sparse.csr_array(matrices)
        data = m.data * np.repeat(rows, np.diff(m.indptr)) * columns[m.indices]
        return sparse.csr_array((data, m.indices, m.indptr), shape=m.shape)
    result = matrices * rows[:, None]
    result *= columns
    return result
