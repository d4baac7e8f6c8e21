"""Rectangular problems."""

from collections.abc import Mapping
from typing import Any

from .base import Problem
from .polynomial import PolynomialEquation, parse_terms


class RectangularMEP(Problem):
    """One (n + d - 1) x n matrix polynomial. Its eigenvalues are the points where its rank drops.

    Parameters
    ----------
    terms : mapping
        From exponents (tuples of d integers) to coefficients, dense or sparse.

    Notes
    -----
    The solver counts on d random square projections, and drops their spurious eigenvalues by the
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
        super().__init__([parse_terms(terms, "the equation", dimension, dimension - 1)], dimension)
