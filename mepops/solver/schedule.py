"""Which moments the loop gets next: the sizes of sketches, and what is made of a quadrature's results.

Ranks are cut freely here. That costs candidates only, since no sketch or Hankel matrix enters the count.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from opt_einsum import contract

from ..counting.count import Count
from ..counting.found import Found
from ..numerics.basis import exponents, monomials
from ..numerics.moments import Moments
from ..numerics.sketch import sketched
from ..polishing.roots import Roots
from . import sizes
from .integral import Integral
from .polisher import FOLLOWED

SKETCHES = 100  # on one set of slices; all but a few must bring new roots
IDLE_SKETCHES = 2  # that may bring nothing, though they had room, before the slices are given up
SATURATED = 1e-2  # least over median singular value above which a Hankel matrix is too small
FRUITFUL = 0.25  # new roots, over the size of a full-rank Hankel matrix, from which it is used again
CHANCE = 4.0  # times what a fit explains of random numbers: the least that it must explain of moments
ROOM = 2.0  # size of a rough Hankel matrix over the number of eigenvalues in the contour
EXTRA_RANKS = 0, 1, 2, 4, 8  # tried beyond the number of eigenvalues, since rough moments show no gap

logger = logging.getLogger("mepops")


class Schedule(ABC):
    """The loop has it `draw` a sketch, asks it to `offer` moments, and has it `record` what those brought."""

    exhausted = True  # whether the last moments brought nothing new, though they had room for more

    def __init__(self, integral: Integral, count: Count, found: Found, rng: np.random.Generator) -> None:
        self.integral, self.count, self.found, self.rng = integral, count, found, rng
        self.system, self.nodes = integral.problem._equations, count.filters.order
        self.drawn = 0  # sketches so far
        self.degree = 1  # of the Hankel rows
        self.singular_values = np.zeros(0)  # of the largest Hankel matrix

    @property
    def largest(self) -> int:
        """The size of the largest Hankel matrix that is of use."""
        return sizes.largest_rank(self.system, self.nodes, int(self.found.clustered.multiplicities.sum()))

    @abstractmethod
    def draw(self) -> bool:
        """Go on to a new sketch. False if none would help."""

    @abstractmethod
    def offer(self) -> Moments | None:
        """The moments to extract from next, or None when the sketch is spent."""

    def record(self, gain: int) -> None:  # noqa: B027
        """Note how many new roots the last offer brought."""

    def integrate(self, rank: int) -> Iterator[Moments]:
        """Ever better moments between a new sketch, for a Hankel matrix of about that size."""
        columns, self.degree = sizes.hankel_shape(self.system, self.nodes, rank, self.degree)
        sketch = self.integral.problem.slices().sketch(self.integral.quadrature.sketch_size or columns, self.rng)
        self.drawn += 1
        return self.integral.moments(sketch, self.degree)

    def missing(self) -> float:
        """About how many eigenvalues are not found yet."""
        return float(abs(self.count.leftover(self.found)[0]))

    def deflated(self, moments: Moments) -> Moments:
        """The moments less F(u) u^alpha L^H Res R of each simple root u found."""
        roots = self.found.roots
        if not len(roots):
            return moments
        columns, rows = sketched(moments.sketch, roots.left, roots.right)
        columns = columns * (self.count.filters(roots.points) / np.linalg.det(roots.jacobians))[:, None]
        factors = monomials(roots.points, exponents(moments.dimension, moments.degree))
        return moments._without(np.array([(columns.T * factor) @ rows for factor in factors.T]))


class Deflation(Schedule):
    """For moments that are exact, and weigh each eigenvalue by the count's filter.

    The roots found are subtracted, so one Hankel matrix of bounded size serves again and again. When it stops bringing
    roots, the next sketch is twice as wide. The search may end with a leftover up to `tolerated`, if nothing helps.
    """

    known: int  # eigenvalues found before the present sketch
    approximations: Iterator[Moments]  # between that sketch
    whole: Moments | None  # the present one of those
    offered: Moments  # that less the roots found

    def __init__(
        self, integral: Integral, count: Count, found: Found, rng: np.random.Generator, tolerated: float = 0.0
    ) -> None:
        super().__init__(integral, count, found, rng)
        self.tolerated = tolerated
        self.rank = 0  # the size of the Hankel matrix
        self.idle = 0  # sketches that brought nothing, though they had room
        self.gain = 0  # of the last offer
        self.repeats = False  # whether its moments are worth another deflation
        self.needs_degree = False  # whether they had columns to spare, but too low a degree

    def draw(self) -> bool:
        if not self.drawn:
            expected = sizes.expected_rank(self.integral.problem.slices(), self.count, self.missing(), FOLLOWED)
            self.rank = min(expected, self.largest)
        elif self.drawn >= SKETCHES or not self.enlarge():
            return False
        self.known = self.found.total
        self.approximations = self.integrate(self.rank)
        return True

    def enlarge(self) -> bool:
        """Choose the size and degree of the next Hankel matrix. False if the last sketch shows that none will help."""
        if self.needs_degree:
            self.degree += 2
            return True
        if self.exhausted and self.count.tally(self.found).defect < self.tolerated:
            return False
        if self.found.total <= self.known:
            self.idle += self.exhausted
            fixed = self.integral.quadrature.sketch_size and self.integral.quadrature.degree
            if self.idle >= IDLE_SKETCHES or self.rank >= self.largest or fixed:
                return False
        if self.rank < self.largest or self.gain <= 0:
            self.degree += 1
        self.rank = min(2 * self.rank, self.largest)
        return True

    def offer(self) -> Moments | None:
        if not self.repeats:
            self.whole = next(self.approximations, None)
        if self.whole is None:
            return None
        self.offered = self.deflated(self.whole)
        self.singular_values = max(self.singular_values, self.offered.singular_values, key=len)
        return self.offered

    def record(self, gain: int) -> None:
        values = self.offered.singular_values
        logger.debug("a Hankel matrix of size %d brought %d roots", len(values), gain)
        full_rank = values[-1] > self.offered.error
        too_small = full_rank and self.rank < self.largest
        self.gain = gain
        self.exhausted = gain <= 0 and (not full_rank or values[-1] <= SATURATED * np.median(values))
        self.needs_degree = self.shares_vectors()
        self.repeats = gain > (FRUITFUL * len(values) if too_small else 0) and not self.needs_degree

    def shares_vectors(self) -> bool:
        """Whether a Hankel matrix with room to spare brought few of the missing roots, which a higher degree mends.

        Roots that merely lie close together also cost it some rank, and for them a higher degree is worse.
        """
        values = self.offered.singular_values
        least = values[-1] if self.rank < self.largest else values[len(values) // 2]
        can_rise = not self.integral.quadrature.degree and self.degree < sizes.highest_degree(self.nodes)
        return can_rise and not least > self.offered.error and 0 < self.gain < FRUITFUL * self.missing()


class Truncation(Schedule):
    """For moments that hold just the eigenvalues in the contour, with an error that falls slowly.

    Their singular values show no gap, so each approximation is cut off at several ranks from the known one up.
    If all eigenvalues are simple, they are `known` from the count, and serve to tell moments from noise.
    """

    approximations: Iterator[Moments]
    moments: Moments  # the present one of those

    def __init__(
        self, integral: Integral, count: Count, found: Found, rng: np.random.Generator, rank: int, known: Roots | None
    ) -> None:
        super().__init__(integral, count, found, rng)
        self.rank, self.known = rank, known
        self.cuts: list[float] = []  # singular values at which the present moments are still to be cut off

    def draw(self) -> bool:
        if self.drawn:
            return False
        self.approximations = self.integrate(int(ROOM * self.rank) + EXTRA_RANKS[-1])
        return True

    def offer(self) -> Moments | None:
        while not self.cuts:
            if (moments := next(self.approximations, None)) is None:
                return None
            self.moments, self.singular_values = moments, moments.singular_values
            if self.known is None or not _is_noise(moments, self.known):
                values = np.append(self.singular_values, 0)
                ranks = np.minimum(self.rank + np.array(EXTRA_RANKS), len(values) - 1)
                self.cuts = values[np.union1d(ranks, len(values) - 1)].tolist()
        self.moments.error = self.cuts.pop(0)
        return self.moments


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
