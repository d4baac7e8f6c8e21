"""Rectangular problems."""

from collections.abc import Mapping
from typing import Any

from scipy import sparse

from ..numerics.arrays import Matrix
from .base import Problem
from .polynomial import PolynomialEquation, parse_terms


class RectangularMEP(Problem):
    """One tall or wide matrix polynomial. Its eigenvalues are the points where its rank drops.

    With n columns and n + d - 1 rows these are isolated, as a rule. With more rows there are none unless the matrix has
    structure, and with fewer they form curves. A wide matrix has the eigenvalues of its transpose.

    Parameters
    ----------
    terms : mapping
        From exponents (tuples of d integers) to coefficients, dense or sparse.

    Notes
    -----
    The solver counts on d randomly bordered square matrices, and drops their spurious eigenvalues by the
    rectangular residual. The result has one right and one left vector per eigenvalue.

    Examples
    --------
    >>> RectangularMEP({(0, 0): [[-1], [-2]], (1, 0): [[1], [0]], (0, 1): [[0], [1]]})
    <RectangularMEP in 2 parameters>
    """

    _equations: tuple[PolynomialEquation, ...]

    def __init__(self, terms: Mapping[Any, Any]) -> None:
        key = next(iter(terms), 0) if isinstance(terms, Mapping) else 0
        dimension = max(len(key), 1) if isinstance(key, tuple) else 1
        super().__init__([parse_terms(terms, "the equation", dimension, rectangular=True)], dimension)

    @property
    def _usual_ranks(self) -> list[int]:
        return [min(self._equations[0].shape)]


def is_wide(problem: Problem) -> bool:
    """Whether the problem is one matrix with more columns than rows."""
    rows, columns = problem._shapes[0]
    return rows < columns


def transposed(problem: Problem) -> Problem:
    """The same question of the transposed polynomials. Its right vectors are the conjugates of the left ones."""
    flipped = [PolynomialEquation(e.exponents, tuple(map(_transpose, e.matrices))) for e in problem._equations]
    return problem._with_equations(flipped)


def _transpose(matrix: Matrix) -> Matrix:
    return sparse.csr_array(matrix.T) if sparse.issparse(matrix) else matrix.T.copy()
