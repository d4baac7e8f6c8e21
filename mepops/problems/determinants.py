"""Atkinson's operator determinants: every eigenvalue of a small linear problem, by another method."""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy import linalg

from .. import limits
from ..errors import InputError, InputTypeError
from ..numerics.arrays import EPS, Array, dense
from ..numerics.balance import balance, scaled
from ..numerics.linalg import LU, generic, norm_bound
from .polynomial import LinearMEP

SINGULAR = 100 * EPS  # reciprocal condition number below which Delta_0 gives no correct digits


def operator_determinant(rows: Sequence[Sequence[Array]]) -> Array:
    """The determinant of a square table of matrices, with Kronecker products for products."""
    minors: dict[tuple[int, ...], Array] = {(): np.ones((1, 1))}

    def minor(columns: tuple[int, ...]) -> Array:
        if columns not in minors:
            row = rows[len(rows) - len(columns)]
            terms = (
                np.kron((-1) ** k * row[column], minor(columns[:k] + columns[k + 1 :]))
                for k, column in enumerate(columns)
            )
            minors[columns] = sum(terms, np.zeros((1, 1)))
        return minors[columns]

    determinant = minor(tuple(range(len(rows))))
    minors.clear()  # the closure refers to itself, so they would wait for the garbage collector
    return determinant


def linear_eigenvalues(rows: Sequence[Sequence[Array]]) -> Array | None:
    """All eigenvalues from the coefficients [A_i0, ..., A_id], or None if Delta_0 is singular."""
    d, rows = len(rows), list(map(_balanced, rows))
    leading = operator_determinant([row[1:] for row in rows])
    lu = LU(leading)
    probe = lu.solve(lu.solve(generic(len(leading))), adjoint=True)
    if not leading.any() or not np.sqrt(linalg.norm(probe, check_finite=False)) * norm_bound(leading) * SINGULAR < 1:
        return None
    commuting = [
        lu.solve(operator_determinant([[*row[1:j], -row[0], *row[j + 1 :]] for row in rows])) for j in range(1, d + 1)
    ]
    mixture = sum(c * m / (norm_bound(m) or 1) for c, m in zip(generic(d), commuting, strict=True))
    vectors = linalg.eig(mixture, check_finite=False)[1]
    return np.stack([np.sum(vectors.conj() * (m @ vectors), axis=0) for m in commuting], axis=1) + 0j


def _balanced(row: Sequence[Array]) -> list[Array]:
    """One equation, with its rows and columns scaled so that those of its part of Delta_0 are alike in size."""
    sizes = sum(abs(matrix) / (abs(matrix).max() or 1) for matrix in row[1:])
    rows, columns = balance(sizes)
    return [scaled(matrix, rows, columns) for matrix in row]


def operator_determinants(problem: LinearMEP) -> Array:
    """All eigenvalues of a small linear problem, from one dense eigenproblem of size n_1 ... n_d.

    It serves to verify `MultiBeyn`. Give that its `quadrature`, or it may take its candidates from here too.

    Parameters
    ----------
    problem : LinearMEP

    Returns
    -------
    ndarray, shape (n_1 ... n_d, d)
        Unpolished eigenvalues, each as often as its multiplicity.

    Raises
    ------
    MepopsError
        If n_1 ... n_d is above 8,000, or the operator determinant Delta_0 is singular.

    Examples
    --------
    >>> operator_determinants(LinearMEP([[-3, 1, 1], [-1, 1, -1]])).real
    array([[2., 1.]])
    """
    if not isinstance(problem, LinearMEP):
        raise InputTypeError(f"operator determinants need a LinearMEP, not a {type(problem).__name__}")
    size = prod(equation.matrices[0].shape[0] for equation in problem._equations)
    limits.require(size, limits.MAX_KRONECKER_SIZE, "the size of the operator determinants", "Use MultiBeyn.")
    eigenvalues = linear_eigenvalues([[dense(m) for m in equation.matrices] for equation in problem._equations])
    if eigenvalues is None:
        raise InputError("the operator determinant Delta_0 is singular to working precision. Use MultiBeyn.")
    return eigenvalues[np.lexsort(eigenvalues.T[::-1])]
