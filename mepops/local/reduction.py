"""A large equation replaced, in one cell, by a small one with the same eigenvalues.

Write P(u) = P0 (I + G(u)). Let Q span the few directions in which G is large, and S = I - Q Q^H. If
||S G(u)|| < 1 throughout the cell, then I + S G is regular there, and P(u) is singular exactly where the
Schur complement I + Q^H G (I + S G)^-1 Q is, with the same multiplicity. So nothing can be lost: the bound is
checked, and the complement is summed as a Taylor series whose remainder joins the model's noise.
"""

from functools import lru_cache
from math import comb
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import EPS, Array
from ..basis import Frame, exponents
from ..linalg import LU, generic, unit
from ..problems.polynomial import combine
from .polynomial import SINGULAR, MatrixPolynomial
from .restriction import rebased, trimmed

SHIFTS = 0.04, 0.3  # of the cell: regions are centred on eigenvalues, and close looks on multiple ones
ACCURACIES = 1e-6, EPS  # of the variation, likewise; Newton's method on the full equation does the rest
CONTRACTION = 0.2  # the bound on ||S G|| aimed at; the series gains a digit in under two terms
VERIFIED = 0.4  # the bound that a fresh estimate must confirm; it may fall short 2.5 times before harm
CHECK_VECTORS, CHECK_STEPS = 2, 3  # of that estimate, by power iteration
FIRST_BLOCK = 4  # vectors of the first search for Q; each further search has three times as many
LARGEST_CORE = 96  # columns of Q; beyond it a smaller cell is cheaper
LEAST_GAIN = 4  # rows of P per column of Q below which reduction does not pay
BLOCK_ENTRIES = 2**24  # of the series' vectors held at once
USUAL_SERIES, LONGEST_SERIES = 8, 80  # degrees; VERIFIED ** 80 is far below rounding


class Expansion:
    """P0 factorised, and the rest of the polynomial in powers of v = (u - shift) / reach, with |v_j| <= 1."""

    def __init__(self, polynomial: MatrixPolynomial, offset: float) -> None:
        frame = polynomial.frame
        shift = offset * (1.5 + generic(len(frame.shape))) * frame.radius / 2
        self.frame = Frame.polydisc(frame.center + shift, frame.radius + shift)
        weights, _ = rebased(polynomial, self.frame)
        flat = weights.reshape(-1, weights.shape[-1])
        self.lu = LU(combine(flat[0], polynomial.matrices))
        used = np.flatnonzero(flat[1:].any(axis=0))
        terms = 1 + np.flatnonzero(flat[1:].any(axis=1))
        self.powers = np.array(np.unravel_index(terms, weights.shape[:-1])).T
        self.weights = flat[np.ix_(terms, used)]
        self.matrices = [polynomial.matrices[k] for k in used]
        self.norms = polynomial.norms[used]
        self.size = polynomial.size
        # By Cauchy-Schwarz, G G^H is at most P0^-1 (sum of shares[k] A_k A_k^H) P0^-H in the whole cell.
        sizes = abs(self.weights).sum(axis=0)
        self.shares = sizes * (sizes @ self.norms) / self.norms

    def envelope(self, block: Array) -> Array:
        """Apply the matrix that bounds G G^H."""
        x = self.lu.solve(block, adjoint=True).conj()
        images = (c * (a @ (a.T @ x).conj()) for c, a in zip(self.shares, self.matrices, strict=True))
        return self.lu.solve(sum(images, np.zeros_like(x)))

    def least_singular_value(self) -> float:
        """That of P0, from above."""
        vector = unit(self.lu.solve(generic(self.size)))
        return float(1 / linalg.norm(self.lu.solve(vector, adjoint=True), check_finite=False))

    def core(self) -> tuple[Array | None, float]:
        """Q and the size of G along it, or None and the size of G beyond the largest Q."""
        most, width = min(self.size // LEAST_GAIN, LARGEST_CORE), FIRST_BLOCK
        basis = np.zeros((self.size, 0))
        while True:
            basis = np.c_[basis, generic(self.size, width)[:, basis.shape[1] :]]
            for _ in range(2):
                basis, triangle = linalg.qr(self.envelope(basis), mode="economic", check_finite=False)
            turn, squares, _ = np.linalg.svd(triangle)
            basis, sizes = basis @ turn, np.sqrt(squares)
            count = max(1, int((sizes > CONTRACTION).sum()))
            if count < width and self.remainder(basis[:, :count]) <= VERIFIED:
                return basis[:, :count], sizes[0]
            if width >= most:
                return None, sizes[-1]
            width = min(3 * width, most)

    def remainder(self, core: Array) -> float:
        """An estimate of the largest ||S G(u)||, from vectors that played no part in finding Q."""
        block = generic(CHECK_VECTORS, self.size).T
        for step in range(CHECK_STEPS + 1):
            block = self.envelope(block) if step else block
            for _ in range(2):
                block = block - core @ (core.conj().T @ block)
            growth = np.linalg.norm(block, axis=0)
            block = block / np.maximum(growth, EPS**2)
        return float(np.sqrt(growth.max()))

    def series(self, core: Array, test: Array, start: Array, tolerance: float) -> tuple[list[Array], float]:
        """By degree, the terms of test^H (P - P0) (I + S G)^-1 start. Also a bound on those left out."""
        dimension, totals = self.powers.shape[1], self.powers.sum(axis=1)
        slopes = np.bincount(totals, abs(self.weights) @ self.norms, LONGEST_SERIES + 1)
        levels, lengths = [start[:, None]], [1.0]
        terms = [np.zeros((1, test.shape[1], start.shape[1]))]
        for degree in range(1, LONGEST_SERIES + 1):
            count, mixers = comb(degree + dimension - 1, degree), []
            for lower in range(max(0, degree - totals.max()), degree):
                mixer = np.zeros((len(self.norms), count, levels[lower].shape[1]), self.weights.dtype)
                for term in np.flatnonzero(totals == degree - lower):
                    mixer[:, *_products(lower, tuple(self.powers[term]))] = self.weights[term][:, None]
                mixers.append(mixer)
            past = np.concatenate(levels[-len(mixers) :], axis=1).transpose(0, 2, 1)
            flat = past.reshape(-1, past.shape[2])
            image: Any = sum(
                matrix @ (flat @ mixer.T).reshape(self.size, -1)
                for matrix, mixer in zip(self.matrices, np.concatenate(mixers, axis=2), strict=True)
            )
            terms.append((test.conj().T @ image).reshape(-1, start.shape[1], count).transpose(2, 0, 1))
            block = self.lu.solve(image)
            block = (core @ (core.conj().T @ block) - block).reshape(self.size, -1, count)
            levels.append(block.transpose(0, 2, 1))
            if degree >= totals.max():
                levels[degree - totals.max()] = levels[0][:0]
            lengths.append(np.sqrt(np.einsum("nct,nct->t", block.conj(), block).real).sum())
            rest = np.convolve(slopes, lengths)[degree + 1 :].sum() / (1 - VERIFIED)
            if rest <= tolerance:
                break
        return terms, float(rest)


@lru_cache(maxsize=4096)
def _products(degree: int, power: tuple[int, ...]) -> tuple[Array, Array]:
    """Where each monomial of a degree goes when multiplied by one more, and where it was, within their degrees."""
    powers = exponents(len(power), degree + sum(power))
    old, new = (powers[powers.sum(axis=1) == total] for total in (degree, degree + sum(power)))
    place = {tuple(row): index for index, row in enumerate(new.tolist())}
    return np.array([place[tuple(row)] for row in (old + power).tolist()]), np.arange(len(old))


def reduced(polynomial: MatrixPolynomial, precise: bool) -> tuple[MatrixPolynomial | None, float]:
    """The Schur complement. Or None, and the size of G past the largest core."""
    expansion, accuracy = Expansion(polynomial, SHIFTS[precise]), ACCURACIES[precise]
    if not expansion.least_singular_value() > SINGULAR * polynomial.noise:
        # G would miss a null vector that all coefficients share, so the zero equation stands for this one.
        weights = np.zeros([1] * (len(polynomial.degrees) + 1))
        return MatrixPolynomial.of(polynomial.frame, weights, np.ones((1, 1, 1)), polynomial.noise), 0.0
    core, strength = expansion.core()
    if core is None:
        return None, strength
    (size, rank), dimension = core.shape, len(polynomial.degrees)
    test, triangle = linalg.qr(expansion.lu.solve(core, adjoint=True), mode="economic", check_finite=False)
    constant = np.linalg.inv(triangle).conj().T
    variation = abs(expansion.weights).sum(axis=0) @ expansion.norms
    # A slope can be far below its matrix's norm; the reduced equation's own slopes set the scale.
    slopes = [np.linalg.norm(test.conj().T @ (matrix @ core)) for matrix in expansion.matrices]
    noise = polynomial.noise + EPS * strength * variation
    tolerance = max(noise, accuracy * (abs(expansion.weights).sum(axis=0) @ slopes) / rank)

    # The series holds as many levels as the polynomial has degrees, each of a usual length.
    held = comb(USUAL_SERIES + dimension - 1, USUAL_SERIES) * (2 + int(expansion.powers.sum(axis=1).max(initial=1)))
    step = max(1, BLOCK_ENTRIES // (size * held))
    parts = [
        expansion.series(core, test, core[:, first : first + step], tolerance) if expansion.matrices else ([], 0.0)
        for first in range(0, rank, step)
    ]
    degree = max(1, *(len(terms) for terms, _ in parts)) - 1
    powers = exponents(dimension, degree)
    stack = np.zeros((len(powers), rank, rank), dtype=np.result_type(test, expansion.weights, core))
    for first, (terms, _) in zip(range(0, rank, step), parts, strict=True):
        if terms:
            stack[: sum(map(len, terms)), :, first : first + step] = np.concatenate(terms)
    stack[0] = constant
    noise += np.linalg.norm([rest for _, rest in parts])

    factors, matrices = np.eye(len(powers)), stack
    if rank**2 < len(powers):
        factors, matrices = stack.reshape(len(powers), -1), np.eye(rank**2).reshape(-1, rank, rank)
    weights = np.zeros((*[degree + 1] * dimension, len(matrices)), dtype=factors.dtype)
    weights[tuple(powers.T)] = factors
    series = MatrixPolynomial.of(expansion.frame, weights, matrices)
    local = rebased(series, polynomial.frame)[0]
    return trimmed(MatrixPolynomial(polynomial.frame, local, matrices, series.norms, noise)), strength
