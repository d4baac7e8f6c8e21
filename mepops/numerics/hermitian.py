"""Sparse Hermitian pencils K - z M with a positive definite M: counts by inertia, and bounds from residuals."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np
from scipy import linalg

from .. import limits
from ..errors import Unresolved
from .arrays import EPS, Array, Matrix
from .balance import scaled
from .linalg import dots, ranks, symmetric_factors

FAITHFUL = 1e-4  # ||E x|| for two random x of unit variance; then ||E|| < 1/3, but for a chance of 1e-7
ASYMMETRY = 8 * EPS  # of a row's sum: what assembly may leave
JITTER = 1e-3  # of an interval: how far a cut is moved at random, so that no eigenvalue lies on it by design
MARGINS = np.array([1e-11, 1e-7, JITTER])  # the same for its ends, in turn; a wide one may take in many eigenvalues
ROUGHEST = 1e4  # roundings that a residual may have; beyond them the Krylov space has lost the small entries


def negative_eigenvalues(matrix: Matrix, rng: np.random.Generator) -> int | None:
    """How many a balanced Hermitian matrix A has, or None if elimination down its diagonal does not show it.

    F = L D L^H has as many as D has. Elimination without pivoting may be unstable, so F is checked: if the computed
    inverse takes both A and F near the identity, no matrix between the two is singular, and they have the same inertia.
    """
    if (factors := symmetric_factors(matrix)) is None:
        return None
    lower, pivots, probes = factors.L, factors.U.diagonal().real, rng.standard_normal((matrix.shape[0], 2))
    ordered = probes[np.argsort(factors.perm_c)]
    product = (lower @ (pivots[:, None] * (lower.T @ ordered).conj()))[factors.perm_c]
    errors = factors.solve(np.c_[matrix @ probes, product]) - np.c_[probes, probes]
    return int((pivots < 0).sum()) if np.linalg.norm(errors, axis=0).max() <= FAITHFUL else None


@dataclass(frozen=True, eq=False)
class DefinitePencil:
    """K and M, with their rows and columns multiplied by `factors`, and the Cholesky factors of M."""

    stiffness: Matrix
    mass: Matrix
    factors: Array
    cholesky: Any
    rng: np.random.Generator

    @classmethod
    def of(cls, constant: Matrix, slope: Matrix, reach: float, rng: np.random.Generator) -> "DefinitePencil | None":
        """The pencil constant + z slope, balanced for |z| up to `reach`. None unless it is Hermitian and definite."""
        sums = (abs(constant) + reach * abs(slope)).sum(axis=1)
        factors, sign = 2 ** -np.round(np.log2(sums) / 2), np.sign(slope.diagonal()[0].real)
        stiffness, mass = scaled([-sign * constant, sign * slope], factors, factors)
        if not all(abs(a - a.conj().T).max() <= ASYMMETRY for a in (stiffness, reach * mass)):
            return None
        cholesky = symmetric_factors(mass.astype(np.result_type(stiffness.dtype, mass.dtype)))
        definite = cholesky is not None and (cholesky.U.diagonal().real > 0).all()
        return cls(stiffness, mass, factors, cholesky, rng) if definite else None

    def below(self, point: float) -> int:
        """The number of eigenvalues below a point, by Sylvester's law of inertia."""
        if (count := negative_eigenvalues(self.stiffness - point * self.mass, self.rng)) is None:
            raise Unresolved("elimination without pivoting is unstable")
        return count

    def end(self, point: float, outwards: float) -> tuple[float, int]:
        """A point just beyond one, at which no eigenvalue spoils the count, and that count."""
        *nearer, farthest = point + outwards * MARGINS * (1 + self.rng.random())
        for end in nearer:
            with suppress(Unresolved):
                return end, self.below(end)
        return farthest, self.below(farthest)

    def intervals(self, low: float, high: float, most: int) -> Iterator[tuple[float, float, int]]:
        """Intervals that cover one, each with its number of eigenvalues. Only a narrow one has above the `most`."""
        width = high - low
        ends = [self.end(low, -width), self.end(high, width)]
        if 0 < 2 * high < -low:  # no shift serves a spectrum that fills only the far end of its interval
            ends.insert(1, self.end(-high, -high))
        waiting = [(start, end, first, last) for (start, first), (end, last) in pairwise(ends)][::-1]
        while waiting:
            low, high, first, last = waiting.pop()
            limits.require(
                last - first, limits.MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region."
            )
            if last - first <= most or high - low < JITTER * max(abs(low), abs(high)):
                yield low, high, last - first
                continue
            pieces = ceil((last - first) / most)
            cuts = low + (high - low) * (np.arange(1, pieces) + JITTER * self.rng.random(pieces - 1)) / pieces
            spans, counts = pairwise([low, *cuts, high]), pairwise([first, *map(self.below, cuts), last])
            waiting += [(*span, *count) for span, count in zip(spans, counts, strict=True)][::-1]

    def clusters(self, columns: Array) -> tuple[Array, Array, Array, Array, Array]:
        """The Ritz values of some columns, in clusters: their means, errors, radii and numbers, and a vector in rows.

        If m vectors are M-orthonormal, m eigenvalues lie within ||M^(-1/2) R|| of their Ritz values, where R holds
        their residuals (Kahan). The rounding of each Ritz value is added to that.
        """
        values, turn = linalg.eigh(*(columns.conj().T @ (a @ columns) for a in (self.stiffness, self.mass)))
        vectors = columns @ turn
        residuals = self.stiffness @ vectors - values * (self.mass @ vectors)
        terms = abs(self.stiffness) @ abs(vectors) + abs(values) * (abs(self.mass) @ abs(vectors))
        norms = np.sqrt(abs(dots(residuals.T, self.cholesky.solve(residuals).T)))
        roundings = EPS * dots(abs(vectors.T), terms.T)
        if not (norms <= ROUGHEST * (roundings + EPS * abs(values).max())).all():
            raise Unresolved("the residuals are far above rounding")
        bounds = norms + roundings
        labels = ranks(values, 2 * np.linalg.norm(bounds))
        _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
        means, errors = np.bincount(labels, values) / sizes, np.sqrt(np.bincount(labels, bounds**2))
        spreads = np.maximum.reduceat(abs(values - means[labels]), firsts)
        return means, errors, errors + spreads, sizes, vectors.T[firsts] * self.factors
