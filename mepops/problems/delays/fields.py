"""A box round the roots of s B - A - sum of f_k(s) A_k, for a positive definite B, from the field of values.

At a root there is an x with x^H B x = 1 and s = x^H A x + sum of f_k(s) x^H A_k x. Let A = H + i S, and let G be
Hermitian with |sum of f_k(s) x^H A_k x| <= x^H G x. If Re s >= a, then for any t >= 0

    +-Im s <= +-Im s + t (Re s - a) <= the largest eigenvalue of (+-S + t (H - a B) + sqrt(1 + t^2) G, B).

The stiffness of a diffusion is in H with a minus sign. So a finer mesh does not raise this bound, and with t > 0 it
outweighs a convection in S and a feedback at a point in G.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import hypot

import numpy as np
from scipy import sparse

from ...numerics.arrays import EPS, Array, Matrix
from ...numerics.linalg import combine, is_definite, norm_bound

MARGIN = 1.01  # of a first guess, which may be the eigenvalue itself
SKEW = 1e-9  # of x^H H x: what x^H S x may be for a definite H + i S. It turns s by far less than a box's margin
ROUNDING = 1e4 * EPS  # of ||A|| / ||B||: the least bound, far above what rounding moves an eigenvalue by
SLOPES = 0.0, 1.0, 0.1, 10.0, 1e2, 1e3, 1e5  # the t that are tried; a lightly damped structure needs large ones
JOINT_SLOPES = 1.0, 10.0  # the same, for the G that is no multiple of B
WORTHWHILE = 0.7  # of the best bound so far: another one is worked out only if it is below that
BISECTIONS = 3  # of an interval [c, 2 c] that holds an extreme eigenvalue; each is a factorisation
LEAST = 1 / 16  # of the first guess: a smaller extreme eigenvalue is not sought


def definite(matrix: Matrix) -> tuple[Matrix, complex] | None:
    """A positive definite multiple of a matrix and the factor, of modulus one, if there is such a one."""
    corner = matrix.diagonal()[0]
    factor = abs(corner) / corner if corner else 0
    hermitian, skew = parts(factor * matrix)
    tested = [hermitian + skew / SKEW, hermitian - skew / SKEW] if abs(skew).max() else [hermitian]
    return (hermitian, factor) if factor and all(map(is_definite, tested)) else None


def numerical_radius(matrix: Matrix, mass: Matrix) -> float:
    """A bound on |x^H A x| for x^H B x = 1."""
    return hypot(*(_spectral_radius(part, mass) for part in parts(matrix)))


@dataclass(frozen=True, eq=False)
class Field:
    """The matrices B, A and A_k."""

    mass: Matrix
    constant: Matrix
    others: Sequence[Matrix]

    def heights(self, left: float, weights: Array) -> tuple[float, float]:
        """Bounds on Im s for Re s >= left, where |f_k| <= weights[k]. For real matrices they are opposite."""
        real = not any(map(np.iscomplexobj, (self.mass, self.constant, *self.others)))
        top = self._height(left, weights, 1)
        return -top if real else -self._height(left, weights, -1), top

    def _height(self, left: float, weights: Array, sign: int) -> float:
        (hermitian, skew), radius = self._constant_parts, self.reach(weights) + LEAST * self._least(left)
        shifted, guess = hermitian - left * self.mass, max(radius, self._least(left))
        best = np.inf
        for t in SLOPES:
            if (room := WORTHWHILE * best - radius * hypot(1, t)) > 0:
                best = min(best, largest(sign * skew + t * shifted, self.mass, guess, room) + radius * hypot(1, t))
        for t in JOINT_SLOPES if len(self.others) else ():
            joint = sign * skew + t * shifted + hypot(1, t) * combine(weights, self._majorants)
            best = min(best, largest(joint, self.mass, self._least(left), WORTHWHILE * best))
        return best

    def right(self, left: float, weights: Callable[[float], Array]) -> float:
        """A bound on Re s, where |f_k| <= weights(x)[k] for Re s >= x >= left.

        No root has Re s >= x if x is above the largest eigenvalue of (H + G, B), with the G for that x.
        """
        shifted, least = self._constant_parts[0] - left * self.mass, self._least(left)
        top = left + largest(shifted, self.mass, least)
        low, high = top, top + self.reach(weights(top))
        while high - low > LEAST * (high - left):
            middle = (low + high) / 2
            low, high = (low, middle) if middle > top + self.reach(weights(middle)) else (middle, high)
        if not len(self.others):
            return high
        joint = shifted + combine(weights(left), self._majorants)
        return min(high, left + largest(joint, self.mass, least, WORTHWHILE * (high - left)))

    def reach(self, weights: Array) -> float:
        """A bound on the modulus of the sum of f_k(s) x^H A_k x."""
        return float(weights @ self._radii)

    def _least(self, left: float) -> float:
        return ROUNDING * (norm_bound(self.constant) / norm_bound(self.mass) + abs(left)) / LEAST or 1.0

    @cached_property
    def _constant_parts(self) -> tuple[Matrix, Matrix]:
        hermitian, skew = parts(self.constant)
        return hermitian, skew if norm_bound(skew) else 0 * hermitian

    @cached_property
    def _radii(self) -> Array:
        """One choice of G is B times the weighted sum of these."""
        return np.array([numerical_radius(matrix, self.mass) for matrix in self.others])

    @cached_property
    def _majorants(self) -> list[Matrix]:
        """The other is the weighted sum of these: of +-A_k if that is definite, and else of a diagonal matrix.

        As 2 |x_i x_j| <= |x_i|^2 + |x_j|^2, that holds the means of the row and column sums of |A_k|.
        """
        diagonal = sparse.diags_array if sparse.issparse(self.mass) else np.diag
        means = [(abs(matrix).sum(axis=0) + abs(matrix).sum(axis=1)) / 2 for matrix in self.others]
        return [(definite(matrix) or [diagonal(mean)])[0] for matrix, mean in zip(self.others, means, strict=True)]


def parts(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """The Hermitian H and S with A = H + i S."""
    return (matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2j


def _spectral_radius(hermitian: Matrix, mass: Matrix) -> float:
    guess = norm_bound(hermitian) / norm_bound(mass)
    return max(largest(sign * hermitian, mass, guess) for sign in (1, -1)) if guess else 0.0


def largest(hermitian: Matrix, mass: Matrix, guess: float, ceiling: float = np.inf) -> float:
    """A number c > 0 above the eigenvalues of (H, B), as c B - H is definite, and as a rule close to the largest.

    Infinite if there is none below the ceiling.
    """
    if ceiling < np.inf and not is_definite(ceiling * mass - hermitian):
        return np.inf
    if is_definite(LEAST * guess * mass - hermitian):
        return LEAST * guess
    low, high = LEAST * guess, MARGIN * guess if ceiling == np.inf else ceiling
    while high < np.inf and not is_definite(high * mass - hermitian):
        low, high = high, high * max(high / guess, 2)
    for _ in range(BISECTIONS + int(np.log2(np.log2(high / low) + 1)) if low < high < np.inf else 0):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if is_definite(middle * mass - hermitian) else (middle, high)
    return float(high)
