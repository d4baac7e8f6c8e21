"""Rectangular problems."""

from collections.abc import Mapping
from typing import Any

from .base import Problem
from .polynomial import PolynomialEquation, parse_terms


class RectangularMEP(Problem):
    """One tall matrix polynomial. Its eigenvalues are the points where its rank drops.

    With n columns and n + d - 1 rows these are isolated, as a rule. With more rows there are none unless the matrix has
    structure, and with fewer they form curves.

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
        super().__init__([parse_terms(terms, "the equation", dimension, tall=True)], dimension)

    @property
    def _usual_ranks(self) -> list[int]:
        return [self._equations[0].shape[1]]
