"""A large equation as P(u) = P0 (I + G(u)), with one factorisation of P0."""

from collections.abc import Callable
from functools import lru_cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array, Matrix
from ..numerics.basis import Frame, exponents
from ..numerics.linalg import LU, combine, generic
from ..numerics.polynomial import MatrixPolynomial
from ..numerics.restriction import rebased

LONGEST_SERIES = 80  # degrees; at the slowest rate that a core allows, the last term is below rounding

# Factorises a value of the equation at a global point.
Factorise = Callable[[Matrix, Array], LU]


class Core(NamedTuple):
    """Orthonormal columns Q for which I + S G is regular in the cell, where S = I - Q Q^H."""

    basis: Array
    strength: float  # the size of G along Q
    growth: float  # a bound on 1 + ||(I + S G)^-1 S G||


class Series(NamedTuple):
    """A Taylor series that is cut off."""

    terms: list[Array]  # by degree
    rest: float  # a bound on those left out
    cancelled: float  # the length of all that S took out of its vectors; EPS times as much stays behind


def off_center(frame: Frame, offset: float) -> Array:
    """A generic real step of about `offset` radii."""
    return offset * (1.5 + generic(len(frame.q))) * frame.radius / 2


class Expansion:
    """P0 factorised, and the rest of the polynomial in powers of v = (u - shift) / reach, with |v_j| <= 1."""

    def __init__(self, polynomial: MatrixPolynomial, offset: float, factorise: Factorise) -> None:
        frame = polynomial.frame
        shift = off_center(frame, offset)
        self.frame = Frame.polydisc(frame.center + shift, frame.radius + shift)
        weights, _ = rebased(polynomial, self.frame)
        flat = weights.reshape(-1, weights.shape[-1])
        self.lu = factorise(combine(flat[0], polynomial.matrices), self.frame.center)
        used = np.flatnonzero(flat[1:].any(axis=0))
        terms = 1 + np.flatnonzero(flat[1:].any(axis=1))
        self.powers = np.array(np.unravel_index(terms, weights.shape[:-1])).T
        self.weights = flat[np.ix_(terms, used)]
        self.matrices = [polynomial.matrices[k] for k in used]
        self.norms = polynomial.norms[used]
        self.size = polynomial.size
        # By Cauchy-Schwarz, G G^H is at most P0^-1 (sum of shares[k] A_k A_k^H) P0^-H in the whole cell.
        self.sizes = abs(self.weights).sum(axis=0)
        self.shares = self.sizes * (self.sizes @ self.norms) / self.norms

    def envelope(self, block: Array) -> Array:
        """Apply the matrix that bounds G G^H."""
        x = self.lu.solve(block, adjoint=True).conj()
        images = (c * (a @ (a.T @ x).conj()) for c, a in zip(self.shares, self.matrices, strict=True))
        return self.lu.solve(sum(images, np.zeros_like(x)))

    def series(self, core: Core, test: Array, start: Array, tolerance: float) -> Series:
        """The series of test^H (P - P0) (I + S G)^-1 start."""
        dimension, totals = self.powers.shape[1], self.powers.sum(axis=1)
        slopes = np.bincount(totals, abs(self.weights) @ self.norms, LONGEST_SERIES + 1)
        levels, lengths, cancelled = [start[:, None]], [1.0], 0.0
        terms = [np.zeros((1, test.shape[1], start.shape[1]))]
        for degree in range(1, LONGEST_SERIES + 1):
            monomials, mixers = comb(degree + dimension - 1, degree), []
            for lower in range(max(0, degree - totals.max()), degree):
                mixer = np.zeros((len(self.norms), monomials, levels[lower].shape[1]), self.weights.dtype)
                for term in np.flatnonzero(totals == degree - lower):
                    mixer[:, *_products(lower, tuple(self.powers[term]))] = self.weights[term][:, None]
                mixers.append(mixer)
            past = np.concatenate(levels[-len(mixers) :], axis=1).transpose(0, 2, 1)
            flat = past.reshape(-1, past.shape[2])
            image: Any = sum(
                matrix @ (flat @ mixer.T).reshape(self.size, -1)
                for matrix, mixer in zip(self.matrices, np.concatenate(mixers, axis=2), strict=True)
            )
            terms.append((test.conj().T @ image).reshape(-1, start.shape[1], monomials).transpose(2, 0, 1))
            block = self.lu.solve(image)
            along = core.basis.conj().T @ block
            cancelled += _length(along.reshape(len(along), -1, monomials))
            block = (core.basis @ along - block).reshape(self.size, -1, monomials)
            levels.append(block.transpose(0, 2, 1))
            if degree >= totals.max():
                levels[degree - totals.max()] = levels[0][:0]
            lengths.append(_length(block))
            rest = np.convolve(slopes, lengths)[degree + 1 :].sum() * core.growth
            if rest <= tolerance:
                break
        return Series(terms, float(rest), cancelled)


def _length(block: Array) -> float:
    """The sum of the Frobenius norms of a polynomial's coefficients, which lie along the last axis."""
    return float(np.sqrt(np.einsum("nct,nct->t", block.conj(), block).real).sum())


@lru_cache(maxsize=4096)
def _products(degree: int, power: tuple[int, ...]) -> tuple[Array, Array]:
    """Where each monomial of a degree goes when multiplied by one more, and where it was, within their degrees."""
    powers = exponents(len(power), degree + sum(power))
    old, new = (powers[powers.sum(axis=1) == total] for total in (degree, degree + sum(power)))
    place = {tuple(row): index for index, row in enumerate(new.tolist())}
    return np.array([place[tuple(row)] for row in (old + power).tolist()]), np.arange(len(old))
