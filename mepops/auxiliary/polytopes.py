"""Newton polytopes of determinants, and their mixed volume. A polytope is the convex hull of rows of integers."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations
from math import lcm
from operator import add

import numpy as np
from scipy.spatial import ConvexHull

from ..numerics.arrays import EPS, Array, dense
from ..numerics.linalg import generic
from ..problems.polynomial import PolynomialEquation

LARGEST_EXPANDED = 8  # rows; the expansion of a determinant has 2^n minors

# Exact coefficients by their exponents. The last exponent is that of the imaginary unit.
Polynomial = dict[tuple[int, ...], int]


def mixed_volume(polytopes: Sequence[Array]) -> int:
    """The alternating sum of the volumes of all Minkowski sums of d polytopes. That of d unit simplices is one."""
    d = len(polytopes)
    subsets = (subset for size in range(1, d + 1) for subset in combinations(polytopes, size))
    return round(sum((-1) ** (d - len(subset)) * volume(reduce(_minkowski, subset)) for subset in subsets))


def volume(polytope: Array) -> float:
    """The Euclidean volume."""
    flat = np.linalg.matrix_rank(polytope - polytope[0]) < polytope.shape[1]
    return 0.0 if flat else float(ConvexHull(polytope).volume)


def _minkowski(first: Array, second: Array) -> Array:
    return np.unique((first[:, None] + second).reshape(-1, first.shape[1]), axis=0)


def support(equation: PolynomialEquation) -> Array:
    """The exponents of the terms that are not zero."""
    return equation.exponents[[bool(abs(matrix).sum()) for matrix in equation.matrices]]


def determinant_polytope(equation: PolynomialEquation, roundings: int) -> Array:
    """A polytope that holds the exponents of det P.

    That is n times the polytope of P, unless a coefficient is singular. Then a small determinant is expanded in exact
    arithmetic, and again with each entry changed by at most one rounding error. A term is left out if it is no more
    than `roundings` times its change, since it then vanishes for entries that are so many roundings away.
    """
    n, d = equation.shape[0], equation.exponents.shape[1]
    if n > LARGEST_EXPANDED:
        return n * support(equation)
    stack = np.array([dense(matrix) for matrix in equation.matrices])
    if np.isin(np.linalg.matrix_rank(stack, rtol=np.sqrt(EPS)), (0, n)).all():
        return n * support(equation)
    parts = _integers(np.stack([stack.real, stack.imag]))
    unit = round(1 / EPS) * 2**10
    changes = (2**10 * generic(*parts.shape)).astype(int).astype(object)
    given, shaken = (_determinant(equation.exponents, parts * factors) for factors in (unit, unit + changes))
    kept = [power[:-1] for power, value in given.items() if abs(value) > roundings * abs(value - shaken[power])]
    return np.array(kept, int).reshape(-1, d)


def exact_minors(equation: PolynomialEquation) -> list[Polynomial]:
    """Multiples of the largest minors of a square or tall P, for the binary numbers that its coefficients are."""
    stack, (m, n) = np.array([dense(matrix) for matrix in equation.matrices]), equation.shape
    parts = _integers(np.stack([stack.real, stack.imag]))
    return [_determinant(equation.exponents, parts[:, :, list(rows)]) for rows in combinations(range(m), n)]


def _integers(values: Array) -> Array:
    """The values times one number that makes them all whole."""
    exact = [Fraction(value) for value in values.ravel().tolist()]
    common = lcm(*(value.denominator for value in exact))
    return np.array([int(value * common) for value in exact], object).reshape(values.shape)


def _determinant(powers: Array, parts: Array) -> Polynomial:
    """Laplace's expansion, row by row, from the real and the imaginary parts of the coefficients."""
    n, powers_list = parts.shape[-1], powers.tolist()
    minors: dict[frozenset[int], Polynomial] = {frozenset(): {(0,) * (powers.shape[1] + 1): 1}}
    for row in range(n):
        larger: dict[frozenset[int], Polynomial] = defaultdict(lambda: defaultdict(int))
        for unit, term, column in np.argwhere(parts[:, :, row] != 0).tolist():
            power, entry = (*powers_list[term], unit), parts[unit, term, row, column]
            for columns, minor in minors.items():
                if column not in columns:
                    sign = (-1) ** sum(other > column for other in columns)
                    _add_product(larger[columns | {column}], minor, power, sign * entry)
        minors = larger
    return minors[frozenset(range(n))]


def _add_product(total: Polynomial, polynomial: Polynomial, power: tuple[int, ...], factor: int) -> None:
    """Add a polynomial times one term to a total, with i^2 = -1."""
    for other, value in polynomial.items():
        *exponent, unit = map(add, other, power)
        total[(*exponent, unit % 2)] += -factor * value if unit == 2 else factor * value
