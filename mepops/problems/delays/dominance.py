"""Cauchy's bound on the roots of a matrix quasi-polynomial.

Let the rows and columns be divided by monomials, so that P = L + sum of m_k(s) A_k with a regular L. At a root, -1 is
an eigenvalue of the sum of m_k(s) L^-1 A_k. So there is none where bounds on the |m_k| make that sum a contraction. A
monomial with a negative power vanishes as s grows. One with the power zero is *neutral*, and does so only to the right.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ... import limits
from ...errors import InputError
from ...numerics.arrays import Array, Matrix, dense
from ...numerics.balance import balance, scaled
from ...numerics.linalg import solutions
from ..function import SMALL
from .fields import definite, numerical_radius
from .quotients import ONE, Monomial, suprema

CONTRACTION = 0.999  # the gain that passes for less than one; the rest covers rounding
WORST_CONDITION = 1e11  # of the balanced L; that keeps the error of L^-1 A_k within the margin above
OCTAVES, BISECTIONS = 256, 13  # the radius lies within so many powers of two from one, and is found to 5%
FINE_BISECTIONS = 26  # for the line of a neutral chain, of which four digits are printed
FARTHEST = 2.0**OCTAVES

NEUTRAL = (
    "it is neutral. Its highest derivative is delayed too, which gives a chain of infinitely many roots along a "
    "vertical line. That can be ruled out only to the right of Re s = {:.4g}. Put the left edge there"
)
ADVANCED = (
    "it is of the advanced type. A delayed derivative is higher than those without delay, which gives a chain of "
    "infinitely many roots that runs off to the right. Give the real range an upper end"
)

Terms = dict[Monomial, Matrix]


class NoBound(InputError):
    """No bound on the eigenvalues of an unbounded region is known. The message names the cause."""


class Neutral(NoBound):
    """The arguments are the message, and the line to the right of which there is no chain of roots."""

    def __str__(self) -> str:
        return str(self.args[0])


def contracts(stack: Array) -> Array:
    """Which nonnegative matrices M have a spectral radius below one, as an x > 0 with M x < x shows (Collatz)."""
    size = stack.shape[-1]
    finite = np.asarray(np.isfinite(stack).all(axis=(1, 2)))
    stack = np.where(finite[:, None, None], stack, 0)
    x = solutions(CONTRACTION**2 * np.eye(size) - stack, np.ones((len(stack), size, 1)))
    return np.logical_and(finite, ((x > 0) & (stack @ x < CONTRACTION * x)).all(axis=(1, 2)))


def least_radius(suffices: Callable[[float], bool], bisections: int = BISECTIONS) -> float:
    """About the least radius with a property that all larger ones share.

    Zero if 1 / FARTHEST has it, and infinite if FARTHEST has not.
    """
    low, high = -float(OCTAVES), float(OCTAVES)
    if not suffices(2.0**high) or suffices(2.0**low):
        return 0.0 if suffices(2.0**high) else np.inf
    for _ in range(bisections):
        middle = (low + high) / 2
        low, high = (low, middle) if suffices(2.0**middle) else (middle, high)
    return float(2.0**high)


@dataclass(frozen=True, eq=False)
class Dominance:
    """The m_k, the norms of the L^-1 A_k, and for a small equation their entries' moduli in two bases."""

    monomials: list[Monomial]
    norms: Array
    moduli: Array | None = None

    @classmethod
    def of(cls, terms: Terms) -> "Dominance":
        """With the rows divided first, or else the columns."""
        try:
            return cls._measured(_by_columns(_by_rows(terms)))
        except NoBound:
            return cls._measured(_by_rows(_by_columns(terms)))

    @classmethod
    def _measured(cls, terms: Terms) -> "Dominance":
        """For a large definite L, x^H P x = 0 gives the same bound with numerical radii in place of norms."""
        if ONE not in terms:
            raise NoBound("it is zero everywhere")
        leading = terms.pop(ONE)
        if (size := leading.shape[0]) > limits.MAX_UNREDUCED_SIZE and sparse.issparse(leading):
            if (mass := definite(leading)) is None:
                raise NoBound(
                    "the matrix of its highest derivative is large and not definite. State it with one that is"
                )
            return cls(list(terms), np.array([numerical_radius(matrix, mass[0]) for matrix in terms.values()]))
        factors = balance(abs(dense(leading)))
        leading, *others = (scaled(dense(matrix), *factors) for matrix in (leading, *terms.values()))
        if not abs(np.linalg.cond(leading, 1)) < WORST_CONDITION:
            raise NoBound(
                "the matrix of its highest derivative is singular. Write its algebraic equations as rows of their own"
            )
        stack = np.linalg.solve(leading, np.reshape(others, (-1, size, size)))
        # A similarity tightens the bound where states have different units, as positions and velocities do.
        units = linalg.matrix_balance(abs(stack).sum(axis=0), permute=False, separate=True)[1][0]
        stack *= units / units[:, None]
        norms = np.array([np.linalg.norm(matrix, 2) for matrix in stack])
        if not 1 < size <= SMALL:
            return cls(list(terms), norms)
        # In the Schur basis of a neutral term, its moduli have its own spectral radius.
        turn = linalg.schur(stack[np.array([not monomial.power for monomial in terms], bool)].sum(axis=0), "complex")[1]
        return cls(list(terms), norms, abs(np.stack([stack, turn.conj().T @ stack @ turn], axis=1)))

    def holds(self, left: float, height: float, radius: float) -> bool:
        """Whether there is no root with Re s >= left, |Im s| <= height and |s| >= radius."""
        weights = suprema(self.monomials, left, height, radius)
        if weights @ self.norms < CONTRACTION:
            return True
        return self.moduli is not None and bool(contracts(np.tensordot(weights, self.moduli, 1)).any())

    def radius(self, left: float, height: float) -> float:
        """One that holds all roots with Re s >= left and |Im s| <= height. It may be infinite."""
        return least_radius(lambda radius: self.holds(left, height, radius))

    def refusal(self, left: float) -> NoBound:
        """Why the half plane to the right of a line has no radius."""
        if any(monomial.power > 0 for monomial in self.monomials):
            return NoBound(ADVANCED)
        if not (delays := [float(monomial.delay) for monomial in self.monomials if not monomial.power]):
            return NoBound(f"its terms are too large at Re s = {left:g}. Move that edge to the right")
        step = 1 / max(delays)
        line = left + step * least_radius(lambda way: self.holds(left + step * way, np.inf, FARTHEST), FINE_BISECTIONS)
        return Neutral(NEUTRAL.format(line), line)


def _by_columns(terms: Terms) -> Terms:
    divided = _by_rows({monomial: matrix.T for monomial, matrix in terms.items()})
    return {monomial: matrix.T for monomial, matrix in divided.items()}


def _by_rows(terms: Terms) -> Terms:
    """Each row over its own leading monomial, as for equations of different orders, or algebraic ones."""
    used = {monomial: abs(terms[monomial]).sum(axis=1) > 0 for monomial in sorted(terms, key=Monomial.rank)}
    divided: Terms = {}
    taken: Array = np.zeros(1, bool)
    for lead, rows in used.items():
        rows, taken = rows & ~taken, rows | taken
        for monomial, matrix in terms.items():
            if (rows & used[monomial]).any():
                part, key = scaled(matrix, rows * 1.0, np.ones(len(rows))), monomial.over(lead)
                divided[key] = divided[key] + part if key in divided else part
    return divided
