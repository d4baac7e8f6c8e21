"""The eigenvalues of a large Hermitian pencil K - z M with a positive definite M, counted by Sylvester's inertia.

They are real, and as many lie below x as K - x M has negative eigenvalues. Lanczos's method proposes vectors. If m of
them are M-orthonormal, m eigenvalues lie within ||M^(-1/2) R|| of their Rayleigh quotients, where R holds their
residuals (Kahan). So disjoint intervals that hold as many as the count are all there is, whatever the multiplicities.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np
from scipy import linalg, sparse

from .. import limits
from ..contours import Contour, boxes
from ..counting.verdict import Bezout, Outcome, Work
from ..errors import Unresolved
from ..large.equation import ALWAYS_WHOLE
from ..large.projection import CROWDED, FEWEST_COLUMNS, HELD_ENTRIES, MOST_COLUMNS
from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.balance import scaled
from ..numerics.hermitian import Lanczos, negative_eigenvalues
from ..numerics.linalg import dots, normalized, ranks, symmetric_factors
from ..polishing.measures import measured
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.polynomial import is_linear
from ..solver.membership import members, overlapping
from ..solver.survey import Survey, unless_stopped

ROUNDING = 8 * EPS  # of a row's sum: the asymmetry that assembly leaves
MARGIN = 1e-3  # of an interval: how far its ends are moved, at random, so that no eigenvalue lies on them by design


def by_inertia(problem: Problem, contour: Contour, rng: np.random.Generator) -> Survey | None:
    """The eigenvalues in a region about the real axis. None unless the pencil is definite, and the count is met."""
    if contour._unbounded or not (contour._real or contour._symmetric):
        return None
    low, high = boxes.bounding(contour, problem.dimension)[0, 0].real
    if (pencil := Pencil.of(problem, max(abs(low), abs(high)), rng)) is None:
        return None
    survey, margins = Survey(), MARGIN * (high - low) * (1 + rng.random(2))

    def search() -> Survey:
        for start, end, count in pencil.slices(low - margins[0], high + margins[1]):
            pairs = pencil.eigenpairs(start, end, count)
            evidence = Bezout(int(pairs.multiplicities.sum()), count)
            pairs, doubts = members(measured(problem, pairs), contour._admits, contour._scales)
            survey.final.append(Outcome(pairs, evidence, tuple(doubts), Work(count=count, cells=1)))
        return Survey()

    try:
        ended = unless_stopped(problem, search)
    except (Unresolved, np.linalg.LinAlgError):
        return None
    return survey + ended if (survey + ended).settled else None


@dataclass(frozen=True, eq=False)
class Pencil:
    """K and M, with their rows and columns multiplied by `factors`, and the Cholesky factors of M."""

    stiffness: Matrix
    mass: Matrix
    factors: Array
    cholesky: sparse.linalg.SuperLU
    rng: np.random.Generator

    @classmethod
    def of(cls, problem: Problem, reach: float, rng: np.random.Generator) -> "Pencil | None":
        """The balanced pencil of a problem, for |z| up to `reach`, if it is large, sparse and definite."""
        (equation, *others) = problem._equations
        if others or problem._usual_ranks or not is_linear(problem) or equation.inverse:
            return None
        terms = dict(zip(equation.exponents[:, 0].tolist(), equation.matrices, strict=True))
        if equation.shape[0] <= ALWAYS_WHOLE or not sparse.issparse(terms[1]) or 0 not in terms:
            return None
        sums = (abs(terms[0]) + reach * abs(terms[1])).sum(axis=1)
        factors, sign = 2 ** -np.round(np.log2(sums) / 2), np.sign(terms[1].diagonal()[0].real)
        stiffness, mass = scaled([-sign * terms[0], sign * terms[1]], factors, factors)
        if not all(abs(a - a.conj().T).max() <= ROUNDING for a in (stiffness, reach * mass)):
            return None
        cholesky = symmetric_factors(mass.astype(np.result_type(stiffness.dtype, mass.dtype)))
        definite = cholesky is not None and (cholesky.U.diagonal().real > 0).all()
        return cls(stiffness, mass, factors, cholesky, rng) if definite else None

    def below(self, point: float) -> int:
        """The number of eigenvalues below a point."""
        if (count := negative_eigenvalues(self.stiffness - point * self.mass, self.rng)) is None:
            raise Unresolved("elimination without pivoting is unstable")
        return count

    def slices(self, low: float, high: float, ends: tuple[int, ...] = ()) -> Iterator[tuple[float, float, int]]:
        """Intervals that are not crowded, each with its count. `ends` are the counts below `low` and `high`."""
        first, last = ends or (self.below(low), self.below(high))
        limits.require(last - first, limits.MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region.")
        if last - first <= CROWDED or high - low < MARGIN * max(abs(low), abs(high)):
            yield low, high, last - first
            return
        pieces = ceil((last - first) / CROWDED)
        cuts = low + (high - low) * (np.arange(1, pieces) + MARGIN * self.rng.random(pieces - 1)) / pieces
        for span, counts in zip(
            pairwise([low, *cuts, high]), pairwise([first, *map(self.below, cuts), last]), strict=True
        ):
            yield from self.slices(*span, counts)

    def eigenpairs(self, low: float, high: float, count: int) -> Eigenpairs:
        """The eigenpairs in an interval that holds so many. Eigenvalues whose bounds meet are one cluster."""
        size = len(self.factors)
        if not count:
            return Eigenpairs.none(1, [(size, size)])
        most = min(MOST_COLUMNS[0], size // 2, max(HELD_ENTRIES // size, FEWEST_COLUMNS))
        modes = Lanczos(self.stiffness, self.mass, (low + high) / 2, most, self.rng).modes((high - low) / 2, count)
        if modes is None:
            raise Unresolved("Lanczos's method needs too many vectors")
        values, vectors, bounds = self.rayleigh_ritz(modes.T)
        labels = ranks(values, 2 * np.linalg.norm(bounds))
        sizes, firsts = np.bincount(labels), np.unique(labels, return_index=True)[1]
        means, errors = np.bincount(labels, values) / sizes, np.sqrt(np.bincount(labels, bounds**2))
        radii = errors + np.maximum.reduceat(abs(values - means[labels]), firsts)
        if not (abs(means - (low + high) / 2) + radii < (high - low) / 2).all() or len(
            overlapping(means[:, None], radii[:, None])
        ):
            raise Unresolved("the bounds on the eigenvalues meet, or leave the interval")
        side, flags = (normalized(vectors.T[firsts] * self.factors),), sizes < 0
        columns = means[:, None] + 0j, errors[:, None]
        return Eigenpairs(*columns, sizes, flags, means, means, side, side, radii[:, None], flags, flags)

    def rayleigh_ritz(self, columns: Array) -> tuple[Array, Array, Array]:
        """The Ritz values in rising order, their M-orthonormal vectors, and each ||M^(-1/2) r|| with its rounding."""
        values, turn = linalg.eigh(*(columns.conj().T @ (a @ columns) for a in (self.stiffness, self.mass)))
        vectors = columns @ turn
        residuals = self.stiffness @ vectors - values * (self.mass @ vectors)
        terms = abs(self.stiffness) @ abs(vectors) + abs(values) * (abs(self.mass) @ abs(vectors))
        norms = np.sqrt(abs(dots(residuals.T, self.cholesky.solve(residuals).T)))
        return values, vectors, norms + EPS * dots(abs(vectors.T), terms.T)
