"""A matrix function with poles, as a larger one without.

If P(u) = H(u) + C (u_j - A)^-1 B with H a polynomial and (A, B, C) minimal, then Rosenbrock's system matrix

    [ H(u)   C       ]
    [ B      A - u_j ]

has the determinant det P det(A - u_j). Its eigenvalues are the zeros of P, also those that sit on a pole. Multiplying P
by its denominator instead would add false eigenvalues wherever a residue has low rank. C, or else B, may depend on the
other coordinates.

Each partial fraction is realized by itself, so A is block diagonal. In a joint realization the truncation of the rank
would move a pole by the error over its residue, and the eigenvalue beside a weak pole with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from ... import limits
from ...errors import NotAnalyticError, Unresolved
from ...numerics.arrays import Array, Matrix, dense
from ...numerics.basis import Frame, along, change_of_basis
from ...numerics.implicit import Implicit
from ...numerics.linalg import combine
from ...numerics.polynomial import MatrixPolynomial
from ...problems.function import SMALL
from ..fitting import blur
from .denominators import Denominator, PoleFactor, comrade, expanded

NOISE, CLEAR = 10.0, 1e3  # singular values, over the residues' error: up to the first they vanish, from the second not
APART = 30.0  # errors of a pole that its nearest zero must lie from it; a smaller cell makes a weak pole stronger
ROUGHEST, ROUGHEST_BLUR = 1e-11, 30.0  # error of the residues over the function's size, and in roundings of z
MOVED = 10.0  # times that: how far the truncation of a rank may change A


@dataclass(frozen=True, eq=False)
class PrincipalPart:
    """The sum over t of g_t(other coordinates) residues[t] ((u_j - c - a)^-1 e) x I, on some columns of the identity.

    Here c is the factor's centre, and a its companion matrix, of the degree m.
    """

    factor: PoleFactor
    weights: Array  # of each g_t, along the last axis; they are real
    residues: Array  # of shape (T, rows, m * columns)
    rows: Array
    columns: Array
    error: float

    @cached_property
    def companion(self) -> Array:
        """The matrix a."""
        return comrade(self.factor.coefficients, 0)

    def observable(self, residues: Array, weakest: float = 0.0) -> tuple[Array, float]:
        """Orthonormal rows that span those of C, C A, C A^2, ...: the states of a minimal realization.

        Also the strength of the weakest. Raises `Unresolved` if a state is neither clearly there, and above `weakest`,
        nor clearly absent.
        """
        m, blocks = self.factor.degree, residues.reshape(-1, self.factor.degree, len(self.columns))
        stacked = np.concatenate([np.linalg.matrix_power(self.companion, k).T @ blocks for k in range(m)])
        _, values, states = np.linalg.svd(stacked.reshape(len(stacked), -1), full_matrices=False)
        present = values[values > NOISE * self.error]
        if len(present) < m or present[-1] < max(CLEAR * self.error, weakest):
            raise Unresolved("the ranks of its residues are unclear")
        return states[: len(present)], float(present[-1])

    def firm(self, size: float) -> float:
        """The strength from which poles and zeros are told apart without knowing the poles' places.

        A pole's place is then known to the error over its residue, and a zero lies about a residue from it.
        """
        return float(np.sqrt(APART * self.error * size))


@dataclass(frozen=True, eq=False)
class Realization:
    """The sum over t of g_t outputs[t] (u_j - dynamics)^-1 inputs, for a principal part and on its rows and columns."""

    part: PrincipalPart
    dynamics: Array
    inputs: Array
    outputs: Array
    strength: float  # of the weakest state
    error: float  # of the outputs
    moved: float  # the error of `dynamics`

    def balanced(self, size: float) -> "Realization":
        """The realization with B and C of equal size beside a matrix H of this size.

        That keeps the inverse of a large stiff matrix moderate. It also magnifies the error of C, so it goes only as
        far as ROUGHEST allows, and small matrices go without.
        """
        share = min(max(float(np.linalg.norm(self.outputs) / size) ** 0.5, self.error / (ROUGHEST * size)), 1)
        inputs, outputs = self.inputs * share, self.outputs / share
        return replace(self, inputs=inputs, outputs=outputs, strength=self.strength / share, error=self.error / share)

    def with_conjugate(self) -> "Realization":
        """The real realization of its sum with its complex conjugate."""
        a, b, c = self.dynamics, self.inputs, self.outputs
        dynamics = np.block([[a.real, -a.imag], [a.imag, a.real]])
        outputs = 2 * np.concatenate([c.real, -c.imag], axis=2)
        return replace(self, dynamics=dynamics, inputs=np.r_[b.real, b.imag], outputs=outputs)


def partial_fractions(
    numerator: MatrixPolynomial, axis: int, factors: Sequence[PoleFactor], real: bool = False
) -> tuple[Array, list[PrincipalPart]]:
    """The weights of the quotient H, and the principal parts, of N over the product q of some factors q_i.

    They solve N = sum of R_i q / q_i + H q. If all is `real`, the parts in the lower half plane are left out.
    """
    q, length = numerator.frame.q[axis], numerator.weights.shape[axis]
    ends = np.cumsum([factor.degree for factor in factors])
    count = max(length, ends[-1] + 1)
    columns = []
    for factor in factors:
        powers = change_of_basis(0.0, q, count, -factor.center)[:, : factor.degree]
        columns.append(expanded([other for other in factors if other is not factor], q, powers))
    columns.append(expanded(factors, q, np.eye(count, count - ends[-1])))
    *fractions, whole = np.split(np.linalg.inv(np.hstack(columns))[:, :length], ends)
    parts = [
        _principal_part(numerator, axis, factor, rows.real if real and not factor.center.imag else rows)
        for factor, rows in zip(factors, fractions, strict=True)
        if not real or factor.center.imag >= 0
    ]
    return along(whole.real if real else whole, numerator.weights, axis), parts


def _principal_part(numerator: MatrixPolynomial, axis: int, factor: PoleFactor, division: Array) -> PrincipalPart:
    """The part whose remainder R_i the rows of `division` give. Only terms and entries below its error are dropped."""
    m, remainder = factor.degree, along(division, numerator.weights, axis)
    error = numerator.noise * max(1, abs(division).max())
    by_other = np.moveaxis(remainder * numerator.norms, axis, -2).reshape(-1, m * len(numerator.norms))
    weights, sizes, _ = np.linalg.svd(np.c_[by_other.real, by_other.imag], full_matrices=False)
    kept = max(1, int((sizes > error).sum()))
    mixtures = (weights[:, :kept].T @ by_other).reshape(kept * m, -1) / np.where(numerator.norms, numerator.norms, 1)
    blocks = [combine(mixture, numerator.matrices) for mixture in mixtures]
    support: Any = sum(abs(block) for block in blocks) > error
    rows, columns = (np.flatnonzero(support.sum(axis=side)) for side in (1, 0))
    if not len(rows):
        raise Unresolved("the ranks of its residues are unclear")
    limits.require(max(len(rows), m * len(columns)), limits.MAX_RESIDUE_SIZE, "the size of the residues at the poles")
    stacked = np.array([dense(block[rows][:, columns]) for block in blocks]).reshape(kept, m, len(rows), -1)
    shape = (*np.where(np.arange(remainder.ndim - 1) == axis, 1, remainder.shape[:-1]), kept)
    residues = stacked.transpose(0, 2, 1, 3).reshape(kept, len(rows), -1)
    return PrincipalPart(factor, weights[:, :kept].reshape(shape), residues, rows, columns, error)


def system_matrix(
    numerator: MatrixPolynomial, denominators: Sequence[Denominator], name: str
) -> tuple[MatrixPolynomial, float]:
    """The system matrix of a numerator over denominators in one coordinate each, and its weakest state's strength."""
    if isinstance(numerator.matrices[0], Implicit):
        numerator = replace(numerator, matrices=np.array(list(map(dense, numerator.matrices))))
    strength = np.inf
    for index, denominator in enumerate(denominators):
        later = [other.polynomial for other in denominators[index + 1 :]]
        for turned in (lambda polynomial: polynomial), _transposed:
            if bordered := _bordered(turned(numerator), denominator, later):
                numerator, strength = turned(bordered[0]), min(strength, bordered[1])
                break
        else:
            raise NotAnalyticError(
                f"{name} has poles at fixed values of z{denominator.axis + 1}, but both the rows and the columns of "
                "their residues turn with the other coordinates. Give the terms with poles unknowns of their own."
            )
    return numerator, strength


def _minimal(part: PrincipalPart, numerator: MatrixPolynomial, denominator: Denominator) -> Realization | None:
    """The realization with constant inputs. None if that is not minimal."""
    frame, m, width = numerator.frame, part.factor.degree, len(part.columns)
    weakest = 0.0 if m == 1 and denominator.line else part.firm(numerator.bounds.sum())
    states, strength = part.observable(part.residues, weakest)
    r = len(states)
    if len(part.residues) > 1 and len(part.observable(_generic_residue(part, frame))[0]) < r:
        return None
    denominator.check_degree(part.factor, r)
    images = (states.reshape(r, m, width).transpose(0, 2, 1) @ part.companion).transpose(0, 2, 1).reshape(r, -1)
    dynamics = images @ states.conj().T
    moved = float(np.linalg.norm(images - dynamics @ states))  # zero if the states span an invariant subspace
    if m > 1 and r < m * width:  # the states, and with them the poles, are only as exact as the weakest is strong
        moved = max(moved, part.error / strength)
    if not max(part.error / numerator.bounds.sum(), moved / MOVED) <= ROUGHEST + ROUGHEST_BLUR * blur(frame):
        raise Unresolved("its residues are too rough to show their ranks")
    center = part.factor.center if part.factor.center.imag else part.factor.center.real
    outputs = part.residues @ states.conj().T
    return Realization(part, dynamics + center * np.eye(r), states[:, -width:], outputs, strength, part.error, moved)


def _bordered(
    numerator: MatrixPolynomial, denominator: Denominator, later: Sequence[MatrixPolynomial]
) -> tuple[MatrixPolynomial, float] | None:
    """The system matrix with a constant B, times the `later` denominators, and its weakest state over its size.

    None if it is not minimal.
    """
    frame, axis, n, size = numerator.frame, denominator.axis, numerator.size, numerator.bounds.sum()
    real = numerator.real and denominator.polynomial.real
    quotient, parts = partial_fractions(numerator, axis, denominator.factors, real)
    blocks = []
    for part in parts:
        if (block := _minimal(part, numerator, denominator)) is None:
            return None
        block = block.balanced(size) if n > SMALL else block
        blocks.append(block.with_conjugate() if real and part.factor.center.imag else block)
    ends = n + np.cumsum([len(block.dynamics) for block in blocks])
    inner, border = np.arange(n), np.arange(n, ends[-1])

    def placed(block: Matrix, rows: Array, columns: Array) -> Matrix:
        entries = sparse.coo_array(block)
        return sparse.csr_array((entries.data, (rows[entries.row], columns[entries.col])), shape=(ends[-1],) * 2)

    terms, bottom = [(quotient, [placed(matrix, inner, inner) for matrix in numerator.matrices])], []
    for block, states in zip(blocks, np.split(border, ends[:-1] - n), strict=True):
        terms.append((block.part.weights, [placed(output, block.part.rows, states) for output in block.outputs]))
        bottom += [placed(block.inputs, states, block.part.columns), placed(block.dynamics, states, states)]
    constant = reduce(np.multiply, [q.weights for q in later], np.ones([1] * (len(frame.q) + 1)))
    terms.append((constant, [size * sum(bottom)]))
    terms.append((along(np.array([[0.0], [-size]]), constant, axis), [placed(np.eye(len(border)), border, border)]))
    matrices = [matrix for _, group in terms for matrix in group]
    stored = np.array(list(map(dense, matrices))) if isinstance(numerator.matrices, np.ndarray) else tuple(matrices)
    noise = max(NOISE * block.error + size * block.moved for block in blocks)
    system = MatrixPolynomial.of(frame, _side_by_side([weights for weights, _ in terms]), stored, noise)
    return system, min(block.strength for block in blocks) / size


def _generic_residue(part: PrincipalPart, frame: Frame) -> Array:
    """The residue at one generic value of the other coordinates."""
    point = frame.random_rim(np.random.default_rng(0), 1)
    shares = MatrixPolynomial(frame, part.weights, None, np.ones(len(part.residues))).factors(point)[0, 0]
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
