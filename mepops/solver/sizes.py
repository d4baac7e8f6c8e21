"""How many columns and moments a system needs, and how many eigenvalues a cell can hold."""

from collections.abc import Sequence
from math import ceil, comb, factorial, prod

from ..counting.count import Count
from ..numerics.polynomial import MatrixPolynomial
from ..slices.sums import Slices

SPARE_NODES = 3  # beyond the moments' degree; the filter must outweigh every polynomial at infinity
HIGHEST_DEGREE = 10  # of the Hankel rows; beyond it monomials lose too many digits
WIDE_SKETCH = 36  # columns from which a higher degree is cheaper than more columns ...
CHEAP_DEGREE = 4  # ... up to this degree, past which eigenvalues outside the region intrude
LARGEST_RANK = 330  # of a Hankel matrix; past it, more rounds with the roots found taken out cost less
MOST_CLUSTERED = 700  # of that room; beyond it smaller cells cost less than the Hankel matrix
FEW = 12  # eigenvalues that any cell may hold
MOST_PER_CELL = 12_000  # eigenvalues; subdividing costs threefold, but keeps memory and rounds bounded
AIMED_PER_CELL = 4_000  # eigenvalues in each piece of such a cell
AMPLE = 6  # size of a first Hankel matrix, over the count, that is passed only if the slices show many more roots
FILLING = 0.4  # of a Hankel matrix that eigenvalues inside may take; the rest is for those outside


def most_eigenvalues(system: Sequence[MatrixPolynomial], faint: float = 0.0) -> int:
    """Bezout's bound. `faint` is as for `MatrixPolynomial.total_degree`."""
    return prod(p.shape[1] * p.total_degree(faint) for p in system)


def highest_degree(nodes: int) -> int:
    """Of the Hankel rows, with so many nodes."""
    return min((nodes - SPARE_NODES - 1) // 2, HIGHEST_DEGREE)


def largest_rank(system: Sequence[MatrixPolynomial], nodes: int, clustered: int = 0) -> int:
    """The size of the largest Hankel matrix that is of use.

    Only simple roots are taken out of the moments, so the eigenvalues found in clusters need room of their own.
    """
    return min(LARGEST_RANK + min(clustered, MOST_CLUSTERED), _reach(system, nodes))


def capacity(system: Sequence[MatrixPolynomial], nodes: int) -> float:
    """The count above which a cell is subdivided. Tiny matrices have too few columns to tell many roots apart."""
    return min(MOST_PER_CELL, max(FILLING * _reach(system, nodes), FEW))


def expected_rank(slices: Slices, count: Count, missing: float, lightest: float) -> int:
    """The number `missing`, widened by the eigenvalues outside the cell that weigh at least `lightest` tolerances."""
    d, total = len(slices.system), missing + 3
    rank = 1.5 * (count.tolerance * lightest) ** (-d / count.filters.order) * total
    if d > 1:  # with r roots of each equation along each coordinate there are d! r^d, and on a slice the like for d - 1
        roots = (len(slices.points) / slices.filters.orders.sum() / factorial(d - 1)) ** (1 / (d - 1))
        rank = min(rank, max(factorial(d) * roots**d, AMPLE * total))
    return int(min(rank, 1.2 * most_eigenvalues(slices.system, count.tolerance)) + 4)


def subproblems(dimension: int, nodes: int) -> int:
    """How many two-parameter problems the slices come down to."""
    return comb(dimension, 2) * nodes ** max(dimension - 2, 0)


def _reach(system: Sequence[MatrixPolynomial], nodes: int) -> int:
    return prod(p.size for p in system) * comb(highest_degree(nodes) + len(system), len(system))


def hankel_shape(system: Sequence[MatrixPolynomial], nodes: int, rank: int, least: int = 1) -> tuple[int, int]:
    """Columns of the sketch and degree of the rows, for a Hankel matrix of about that size."""
    d, most = len(system), prod(p.size for p in system)
    for degree in range(min(least, highest_degree(nodes)), highest_degree(nodes) + 1):
        columns = ceil(rank / comb(degree + d, d))
        if columns <= most and (columns <= WIDE_SKETCH or degree >= CHEAP_DEGREE):
            break
    return min(max(columns, 2), most), degree
