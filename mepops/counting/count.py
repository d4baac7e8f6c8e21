"""The count: power sums over all eigenvalues, from which those found are subtracted."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import exponents, monomials
from ..slices.filters import Filters
from ..slices.sums import Slices
from .found import Found
from .verdict import Tally

TOLERANCE = 0.02  # of 2^-d, the least weight of an eigenvalue in the cell: the largest leftover of a complete list
TEST_DEGREE = 3  # of the polynomials g that the count must agree on, so that omissions cannot cancel


@dataclass(frozen=True)
class Weight:
    """What an eigenvalue at each point would add to the count's sums, over their tolerance."""

    filters: Filters
    degree: int
    tolerance: float

    def __call__(self, points: Array) -> Array:
        return self.filters.importance(points, self.degree) / self.tolerance


class Count:
    """The sums of m F(u) g(u) over all eigenvalues u with multiplicity m, for the monomials g of low degree.

    F is the slices' filter: at least 2^-d in the cell, and falling fast outside it. No sketch enters. Outside the
    cell F takes any sign, so its eigenvalues there must be found too, and one sum alone could hide a missing pair.

    A term that the slices leave out, or get wrong, at a point outside the cell adds its g there to the leftover. That
    is no multiple of the g at a point inside. So it can spoil the count, but would cancel a missing eigenvalue only by
    a coincidence in every g.
    """

    def __init__(self, slices: Slices, tolerance: float) -> None:
        self.filters, self.tolerance = slices.filters, tolerance
        degree = min(TEST_DEGREE, self.filters.order // 4)
        self.powers = exponents(len(slices.system), degree)
        self.sums = slices.power_sums(self.powers)
        self.total = float(abs(self.sums[0]))
        self.weight = Weight(self.filters, degree, tolerance)

    def terms(self, points: Array) -> Array:
        """F g for each point (in rows) and each g."""
        return self.filters(points)[:, None] * monomials(points, self.powers)

    def leftover(self, found: Found) -> Array:
        """The sums over the eigenvalues not found yet."""
        known = found.all
        return self.sums - known.multiplicities @ self.terms(known.points)

    def tally(self, found: Found) -> Tally:
        """The largest leftover, each relative to the maximum of its g in the cell. It is infinite if one is NaN."""
        maxima = ((1 + abs(self.filters.q)) ** self.powers).prod(axis=1)
        largest = abs(self.leftover(found) / maxima).max()
        return Tally(float(np.nan_to_num(largest, nan=np.inf)), self.tolerance)

    def explained_by(self, found: Found) -> bool:
        """Whether nothing is missing."""
        return self.tally(found).holds

    def center_of_missing(self, found: Found) -> Array:
        """The weighted mean of the eigenvalues not found yet, of shape (1, d). If one point is missing, this is it."""
        leftover, d = self.leftover(found), self.powers.shape[1]
        # It is only a candidate: if it is not finite, the origin serves as well.
        return np.nan_to_num(leftover[None, 1 : 1 + d] / leftover[0])

    def excess(self, found: Found, points: Array) -> Array:
        """The further multiplicities at some points that best explain the leftover, by nonnegative least squares."""
        from scipy.optimize import nnls  # slow to import, and seldom needed

        terms, leftover = self.terms(points).T, self.leftover(found)
        if not len(points) or not np.isfinite(leftover).all():
            return np.zeros(len(points))
        return nnls(np.r_[terms.real, terms.imag], np.r_[leftover.real, leftover.imag], maxiter=10**4)[0]
