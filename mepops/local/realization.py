"""A matrix function with poles, as a larger one without.

If P(u) = H(u) + C (u_j - A)^-1 B with H a polynomial and (A, B, C) minimal, then Rosenbrock's system matrix

    [ H(u)   C       ]
    [ B      A - u_j ]

has the determinant det P det(A - u_j). Its eigenvalues are the zeros of P, also those that sit on a pole. Multiplying P
by its denominator instead would add false eigenvalues wherever a residue has low rank. C, or else B, may depend on the
other coordinates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import Array, Matrix, dense
from ..basis import Frame, along, multiplication
from ..errors import NotAnalyticError, Unresolved
from ..problems.polynomial import combine
from .poles import comrade
from .polynomial import MatrixPolynomial

NOISE, CLEAR = 10.0, 1e3  # singular values, over the residues' error: up to the first they vanish, from the second not
ROUGHEST = 1e-11  # error of the residues over the function's size; a weak state that is lost takes an eigenvalue along


@dataclass(frozen=True, eq=False)
class PrincipalPart:
    """The sum over t of g_t(other coordinates) residues[t] ((u_j - a)^-1 e) x I, on some columns of the identity."""

    companion: Array  # a, of the denominator's degree m
    factors: Array  # the weights of each g_t, along the last axis
    residues: Array  # of shape (T, rows, m * columns)
    rows: Array
    columns: Array
    error: float

    def observable(self, q: float, residues: Array, weakest: float = 0.0) -> Array:
        """Orthonormal rows that span those of C, C A, C A^2, ...: the states of a minimal realization.

        Raises `Unresolved` if a state is neither clearly there, and above `weakest`, nor clearly absent.
        """
        m, blocks = len(self.companion), residues.reshape(-1, len(self.companion), len(self.columns))
        powers = [np.eye(m), self.companion]
        for k in range(2, m):  # the basis polynomials of a, which stay bounded
            powers.append(self.companion @ powers[-1] - (2 * q if k == 2 else q) * powers[-2])
        stacked = np.concatenate([power.T @ blocks for power in powers[:m]])
        _, values, states = np.linalg.svd(stacked.reshape(len(stacked), -1), full_matrices=False)
        error = self.error * max(np.linalg.norm(power, 2) for power in powers[:m])
        if ((values > NOISE * error) & (values < max(CLEAR * error, weakest))).any() or (
            values > NOISE * error
        ).sum() < m:
            raise Unresolved("the ranks of its residues are unclear")
        return states[values > NOISE * error]


def divided(numerator: MatrixPolynomial, axis: int, weights: Array) -> tuple[Array, PrincipalPart]:
    """The weights of the quotient H, and the principal part, of N / q for a monic q in one coordinate."""
    q, m = numerator.frame.shape[axis], len(weights) - 1
    count = max(numerator.weights.shape[axis], m + 1)
    step, multiples = multiplication(q, count), [np.pad(weights, (0, count - m - 1))]
    for k in range(1, count - m):  # q times each basis polynomial
        multiples.append(step @ multiples[-1] - ((2 * q if k == 2 else q) * multiples[-2] if k > 1 else 0))
    division = np.linalg.inv(np.c_[np.eye(count, m), np.transpose(multiples)])[:, : numerator.weights.shape[axis]]
    remainder, quotient = np.split(along(division, numerator.weights, axis), [m], axis)

    error = numerator.noise * max(1, abs(division[:m]).max())
    by_other = np.moveaxis(remainder * numerator.norms, axis, -2)
    factors, sizes, mixtures = np.linalg.svd(by_other.reshape(-1, m * len(numerator.norms)), full_matrices=False)
    kept = max(1, int((sizes > error).sum()))
    mixtures = (sizes[:kept, None] * mixtures[:kept]).reshape(kept * m, -1)
    mixtures = mixtures / np.where(numerator.norms, numerator.norms, 1)
    blocks = [combine(mixture, numerator.matrices) for mixture in mixtures]
    support: Any = sum(abs(block) for block in blocks) > error
    rows, columns = (np.flatnonzero(support.sum(axis=side)) for side in (1, 0))
    if not len(rows):
        raise Unresolved("the ranks of its residues are unclear")
    limits.require(max(len(rows), m * len(columns)), limits.MAX_RESIDUE_SIZE, "the size of the residues at the poles")
    stacked = np.array([dense(block[rows][:, columns]) for block in blocks]).reshape(kept, m, len(rows), -1)
    shape = (*np.where(np.arange(remainder.ndim - 1) == axis, 1, remainder.shape[:-1]), kept)
    residues = stacked.transpose(0, 2, 1, 3).reshape(kept, len(rows), -1)
    return quotient, PrincipalPart(
        comrade(weights, q), factors[:, :kept].reshape(shape), residues, rows, columns, error
    )


def system_matrix(numerator: MatrixPolynomial, denominators: Sequence[MatrixPolynomial], name: str) -> MatrixPolynomial:
    """The system matrix of a numerator over denominators that each depend on one coordinate."""
    for index, denominator in enumerate(denominators):
        axis, later = int(denominator.degrees.argmax()), denominators[index + 1 :]
        system = _bordered(numerator, axis, denominator.weights.ravel(), later)
        if system is None:
            system = _bordered(_transposed(numerator), axis, denominator.weights.ravel(), later)
            if system is None:
                raise NotAnalyticError(
                    f"{name} has poles at fixed values of z{axis + 1}, but both the rows and the columns of their "
                    "residues turn with the other coordinates. Give the terms with poles unknowns of their own."
                )
            system = _transposed(system)
        numerator = system
    return numerator


def _bordered(
    numerator: MatrixPolynomial, axis: int, weights: Array, later: Sequence[MatrixPolynomial]
) -> MatrixPolynomial | None:
    """The system matrix with a constant B, times the `later` denominators. None if that is not minimal."""
    frame, n = numerator.frame, numerator.size
    quotient, part = divided(numerator, axis, weights)
    if part.error > ROUGHEST * numerator.bounds.sum():
        raise Unresolved("its residues are too rough to show their ranks")
    states = part.observable(frame.shape[axis], part.residues)
    if len(part.residues) > 1 and len(part.observable(frame.shape[axis], _generic_residue(part, frame))) < len(states):
        return None
    m, r, width = len(part.companion), len(states), len(part.columns)
    dynamics = (states.reshape(r, m, width).transpose(0, 2, 1) @ part.companion).transpose(0, 2, 1).reshape(r, -1)
    outputs = part.residues @ states.conj().T
    # B and C share the size of the residues, so that neither is lost beside H.
    share = np.sqrt(min(1, np.linalg.norm(outputs) / numerator.bounds.sum()))
    size, border = numerator.bounds.sum(), n + np.arange(r)

    def placed(block: Matrix, rows: Array, columns: Array) -> Matrix:
        entries = sparse.coo_array(block)
        return sparse.csr_array((entries.data, (rows[entries.row], columns[entries.col])), shape=(n + r, n + r))

    constant = reduce(np.multiply, [q.weights for q in later], np.ones([1] * (len(frame.shape) + 1)))
    bottom = placed(share * states[:, -width:], border, part.columns) + placed(
        dynamics @ states.conj().T, border, border
    )
    terms = [
        (quotient, [placed(matrix, np.arange(n), np.arange(n)) for matrix in numerator.matrices]),
        (part.factors, [placed(output / share, part.rows, border) for output in outputs]),
        (constant, [size * bottom]),
        (along(np.array([[0.0], [-size]]), constant, axis), [placed(np.eye(r), border, border)]),
    ]
    matrices = [matrix for _, group in terms for matrix in group]
    stored = np.array(list(map(dense, matrices))) if isinstance(numerator.matrices, np.ndarray) else tuple(matrices)
    return MatrixPolynomial.of(frame, _side_by_side([w for w, _ in terms]), stored, NOISE * part.error / share)


def _generic_residue(part: PrincipalPart, frame: Frame) -> Array:
    """The residue at one generic value of the other coordinates."""
    point = frame.random_rim(np.random.default_rng(0), 1)
    shares = MatrixPolynomial(frame, part.factors, None, np.ones(len(part.residues))).factors(point)[0, 0]
    return np.tensordot(shares, part.residues, 1)


def _side_by_side(weights: Sequence[Array]) -> Array:
    """The weights of a sum of polynomials, each with its own matrices."""
    shape = np.max([w.shape[:-1] for w in weights], axis=0)
    padded = [np.pad(w, [(0, a - b) for a, b in zip((*shape, w.shape[-1]), w.shape, strict=True)]) for w in weights]
    return np.concatenate(padded, axis=-1)


def _transposed(polynomial: MatrixPolynomial) -> MatrixPolynomial:
    if isinstance(polynomial.matrices, np.ndarray):
        return replace(polynomial, matrices=polynomial.matrices.mT.copy())
    return replace(polynomial, matrices=tuple(sparse.csr_array(matrix.T) for matrix in polynomial.matrices))
