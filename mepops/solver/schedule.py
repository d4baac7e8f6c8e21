"""Which moments the loop gets next: the sizes of sketches, and what is made of a quadrature's results.

Ranks are cut freely here. That costs candidates only, since no sketch or Hankel matrix enters the count.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from opt_einsum import contract

from ..contours import Contour
from ..counting.count import Count
from ..counting.found import Found
from ..errors import InputError, Unresolved
from ..numerics.arrays import numbers
from ..numerics.basis import exponents, monomials
from ..numerics.moments import Moments
from ..numerics.sketch import Sketch, sketched
from ..polishing.roots import Roots
from ..quadrature import Quadrature
from ..quadrature.base import LocalProblem
from . import sizes
from .polisher import FOLLOWED

SKETCHES = 100  # on one set of slices; all but a few must bring new roots
IDLE_SKETCHES = 2  # that may bring nothing, though they had room, before the slices are given up
SATURATED = 1e-2  # least over median singular value above which a Hankel matrix is too small
FRUITFUL = 0.25  # new roots, over the size of a full-rank Hankel matrix, from which it is used again
CROWDING = 0.7  # missing eigenvalues, over the size of the largest Hankel matrix, that make a cell crowded
SMALL_RANK, THINNING = 165, 0.15  # the size used in such a cell, while it brings this share of new roots
LEAST_RANK = 24  # of the Hankel matrix for the few eigenvalues that earlier candidates did not lead to
CHANCE = 4.0  # times what a fit explains of random numbers: the least that it must explain of moments
ROOM = 2.0  # size of a rough Hankel matrix over the number of eigenvalues in the contour
EXTRA_RANKS = 0, 1, 2, 4, 8  # tried beyond the number of eigenvalues, since rough moments show no gap

logger = logging.getLogger("mepops")


@dataclass(frozen=True)
class Integral:
    """A quadrature, with the problem and the contour that it is given."""

    quadrature: Quadrature
    problem: LocalProblem
    contour: Contour

    def moments(self, sketch: Sketch, row_degree: int) -> Iterator[Moments]:
        """Ever better moments, for Hankel rows of a degree.

        Unless the quadrature knows their error, it is their distance from those before, and NaN for the first.
        """
        degree = self.quadrature.degree or 2 * row_degree + 1
        powers = exponents(self.problem.dimension, degree)
        name, shape = f"the result of {type(self.quadrature).__name__}.integrate", (len(powers), *[sketch.size] * 2)
        previous, self.problem.error = None, None
        for level in self.quadrature.integrate(self.problem, self.contour, sketch, powers):
            if self.problem.error is not None and not np.isfinite(self.problem.error):
                raise Unresolved("the moments overflow")
            values = numbers(level, name)
            if values.shape != shape:
                raise InputError(f"{name} must have the shape {shape}, not {values.shape}")
            change = np.nan if previous is None else float(np.linalg.norm(values - previous, axis=(1, 2)).max())
            previous = values
            error = change if self.problem.error is None else self.problem.error
            yield Moments(values, degree, self.problem._equations[0].frame, sketch, error)


class Schedule(ABC):
    """The moments that the loop works through."""

    exhausted = True  # whether the last moments brought nothing new, though they had room for more

    def __init__(self, integral: Integral, count: Count, found: Found, rng: np.random.Generator) -> None:
        self.integral, self.count, self.found, self.rng = integral, count, found, rng
        self.system, self.nodes = integral.problem._equations, count.filters.order
        self.singular_values = np.zeros(0)  # of the largest Hankel matrix

    @abstractmethod
    def sketches(self) -> Iterator[Iterator[Moments]]:
        """For each sketch in turn, the moments to extract from."""

    def integrate(self, rank: int, least_degree: int = 1) -> tuple[Iterator[Moments], int]:
        """The moments between a new sketch, for a Hankel matrix of about that size, and the degree of its rows."""
        columns, degree = sizes.hankel_shape(self.system, self.nodes, rank, least_degree)
        sketch = self.integral.problem.slices().sketch(self.integral.quadrature.sketch_size or columns, self.rng)
        return self.integral.moments(sketch, degree), degree


class Truncation(Schedule):
    """For moments that hold just the eigenvalues in the contour, with an error that falls slowly.

    Their singular values show no gap, so each approximation is cut off at several ranks from the known one up.
    If all eigenvalues are simple, they are `known` from the count, and serve to tell moments from noise.
    """

    def __init__(
        self, integral: Integral, count: Count, found: Found, rng: np.random.Generator, rank: int, known: Roots | None
    ) -> None:
        super().__init__(integral, count, found, rng)
        self.rank, self.known = rank, known

    def sketches(self) -> Iterator[Iterator[Moments]]:
        yield self.truncations(self.integrate(int(ROOM * self.rank) + EXTRA_RANKS[-1])[0])

    def truncations(self, approximations: Iterator[Moments]) -> Iterator[Moments]:
        """Each approximation, with its error set to one singular value after another."""
        for moments in approximations:
            self.singular_values = moments.singular_values
            if self.known is not None and _is_noise(moments, self.known):
                continue
            values = np.append(moments.singular_values, 0)
            for rank in np.unique(np.minimum([*(self.rank + np.array(EXTRA_RANKS)), len(values)], len(values) - 1)):
                moments.error = values[rank]
                yield moments


def _is_noise(moments: Moments, roots: Roots) -> bool:
    """Whether the roots' residues, with any weights, explain no more of the moments than of random numbers.

    Newton's method finds many eigenvalues from random starts, and the quadrature must not get the credit for those.
    """
    values = moments._values
    columns, rows = sketched(moments.sketch, roots.left, roots.right)
    factors = monomials(roots.points, exponents(moments.dimension, moments.degree))
    gram = (factors.conj() @ factors.T) * (columns.conj() @ columns.T) * (rows.conj() @ rows.T)
    products = contract("pab,mp,ma,mb->m", values, factors.conj(), columns.conj(), rows.conj())
    explained = np.vdot(products, np.linalg.lstsq(gram, products)[0]).real
    by_chance = CHANCE * len(roots) / values.size
    return bool(by_chance < 1 / 2 and not explained > by_chance * np.vdot(values, values).real)


class Deflation(Schedule):
    """For moments that are exact, and weigh each eigenvalue by the count's filter.

    The roots found are subtracted, so one Hankel matrix of bounded size serves again and again. When it stops bringing
    roots, the next sketch is twice as wide. The search may end with a leftover up to `tolerated`, if nothing helps.
    """

    def __init__(
        self, integral: Integral, count: Count, found: Found, rng: np.random.Generator, tolerated: float = 0.0
    ) -> None:
        super().__init__(integral, count, found, rng)
        self.tolerated = tolerated
        self.largest = sizes.largest_rank(self.system, self.nodes)
        self.rank = 0
        self.gain, self.rank_deficient, self.half_empty = 0, True, True  # of the last Hankel matrix
        self.row_degree = 0

    def sketches(self) -> Iterator[Iterator[Moments]]:
        thinned = self.largest >= 2 * SMALL_RANK and self.is_crowded()
        if thinned:
            yield self.thinnings(self.integrate(SMALL_RANK)[0])
        quadrature, degree, idle = self.integral.quadrature, 1, 0
        expected = sizes.expected_rank(self.integral.problem.slices(), self.count, FOLLOWED)
        if self.found.total and not thinned:  # earlier candidates have led to most of them
            expected = max(expected - 2 * self.found.total, LEAST_RANK)
        self.rank = min(expected, self.largest)
        for _ in range(SKETCHES):
            before = self.found.total
            approximations, degree = self.integrate(self.rank, degree)
            yield self.deflations(approximations)
            if self.shares_vectors():
                degree += 2
                continue
            if self.exhausted and self.count.tally(self.found).defect < self.tolerated:
                return
            if self.found.total <= before:
                idle += self.exhausted
                if idle >= IDLE_SKETCHES or self.rank >= self.largest or (quadrature.sketch_size and quadrature.degree):
                    return
            degree += self.rank < self.largest or self.gain <= 0
            self.rank = min(2 * self.rank, self.largest)

    def is_crowded(self) -> bool:
        """Whether more are missing than the largest Hankel matrix can tell apart."""
        return bool(abs(self.count.leftover(self.found)[0]) > CROWDING * self.largest)

    def thinnings(self, approximations: Iterator[Moments]) -> Iterator[Moments]:
        """Small Hankel matrices while the cell is crowded. All candidates are rough then, and theirs cost least."""
        self.exhausted = False
        for whole in approximations:
            while self.is_crowded():
                before = self.found.total
                yield self.deflated(whole)
                if self.found.total - before < THINNING * SMALL_RANK:
                    break

    def deflations(self, approximations: Iterator[Moments]) -> Iterator[Moments]:
        """Each approximation without the roots found, for as long as that brings enough new ones."""
        for whole in approximations:
            while True:
                before, moments = self.found.total, self.deflated(whole)
                yield moments
                self.observe(moments, self.found.total - before)
                too_small = not self.rank_deficient and self.rank < self.largest
                if self.gain <= too_small * FRUITFUL * len(moments.singular_values) or self.shares_vectors():
                    break

    def observe(self, moments: Moments, gain: int) -> None:
        """Note what a Hankel matrix brought, and whether it had room for more."""
        values = moments.singular_values
        self.gain, self.rank_deficient = gain, not values[-1] > moments.error
        self.half_empty = not values[len(values) // 2] > moments.error
        self.exhausted = gain <= 0 and (self.rank_deficient or values[-1] <= SATURATED * np.median(values))
        logger.debug("a Hankel matrix of size %d brought %d roots", len(values), gain)

    def shares_vectors(self) -> bool:
        """Whether a Hankel matrix with room to spare brought few of the missing roots, which a higher degree mends.

        Roots that merely crowd together also cost it some rank, and for them a higher degree is worse.
        """
        if not (self.rank_deficient if self.rank < self.largest else self.half_empty):
            return False
        if self.gain <= 0 or self.integral.quadrature.degree:
            return False
        can_rise = self.row_degree < sizes.highest_degree(self.nodes)
        return can_rise and self.gain < FRUITFUL * abs(self.count.leftover(self.found)[0])

    def deflated(self, moments: Moments) -> Moments:
        """The moments less F(u) u^alpha L^H Res R of each simple root u found."""
        roots, self.row_degree = self.found.roots, (moments.degree - 1) // 2
        if len(roots):
            columns, rows = sketched(moments.sketch, roots.left, roots.right)
            columns = columns * (self.count.filters(roots.points) / np.linalg.det(roots.jacobians))[:, None]
            factors = monomials(roots.points, exponents(moments.dimension, moments.degree))
            moments = moments._without(np.array([(columns.T * factor) @ rows for factor in factors.T]))
        self.singular_values = max(self.singular_values, moments.singular_values, key=len)
        return moments
