"""Faber polynomials of an ellipse: one basis for discs, ellipses and real intervals.

With u = w + q / w and |w| = 1, u runs round a disc (q = 0), an ellipse or the interval [-2, 2] (q = 1).
The basis is phi_0 = 1 and phi_k = w^k + (q / w)^k: monomials for q = 0, Chebyshev polynomials for q = 1.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from math import prod

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """Local coordinates z = center + scale * u, and each coordinate's ellipse parameter q."""

    center: Array
    scale: Array
    q: Array

    @classmethod
    def identity(cls, dimension: int) -> "Frame":
        """The frame in which u = z and the basis is the monomials."""
        return cls(np.zeros(dimension), np.ones(dimension), np.zeros(dimension))

    @classmethod
    def polydisc(cls, center: Array, radius: Array) -> "Frame":
        """The frame of a product of discs."""
        return cls(center, radius, np.zeros(len(center)))

    @property
    def radius(self) -> Array:
        """The longer semi-axis of each ellipse."""
        return self.scale * (1 + abs(self.q))

    def to_global(self, local: Array) -> Array:
        """Map u to z."""
        return self.center + self.scale * local

    def to_local(self, points: Array) -> Array:
        """Map z to u."""
        return (points - self.center) / self.scale

    def on_intervals(self, points: Array) -> Array:
        """The nearest global points on the lines of those ellipses that are intervals."""
        real = np.where(self.q == -1, self.center.real, points.real)
        return real + 1j * np.where(self.q == 1, self.center.imag, points.imag)

    def only(self, axis: int) -> "Frame":
        """The frame of one coordinate."""
        return Frame(self.center[[axis]], self.scale[[axis]], self.q[[axis]])

    def without(self, axis: int) -> "Frame":
        """The frame of the other coordinates."""
        others = np.arange(len(self.center)) != axis
        return Frame(self.center[others], self.scale[others], self.q[others])

    def random_rim(self, rng: np.random.Generator, count: int) -> Array:
        """Random local points with every coordinate on its ellipse."""
        return joukowski(np.exp(2j * np.pi * rng.random((count, len(self.center)))), self.q)


def joukowski(w: Array, q: Array | float) -> Array:
    """The point u that belongs to w."""
    return w + q / w


def outer_root(u: Array, q: Array | float) -> Array:
    """The larger w that belongs to u. Its modulus is above one outside the ellipse."""
    if not np.count_nonzero(q):
        return u
    root = np.sqrt(u * u - (4 + 0j) * q)
    return np.where((u.conj() * root).real >= 0, u + root, u - root) / 2


def faber(u: Array, q: float, count: int, slopes: bool = False) -> Array:
    """The first `count` basis polynomials and, on request, their derivatives, of shape (len(u), 1 or 2, count)."""
    table = np.empty((count, len(u)), dtype=np.result_type(u, float))
    table[0], table[1:2] = 2, u
    known = 1
    while known < count - 1:  # phi_{m+k} = phi_m phi_k - q^k phi_{m-k}, if phi_0 is taken as 2
        new = min(known, count - 1 - known)
        rows = np.multiply(table[known], table[1 : new + 1], out=table[known + 1 : known + new + 1])
        if q:
            rows -= _powers(float(q), new) * table[known - new : known][::-1]
        known += new
    table[0] = 1
    if not slopes:
        return table.T[:, None]
    return (table.T @ _with_slopes(float(q), count)).reshape(len(u), 2, count)


@lru_cache(maxsize=256)
def _powers(q: float, count: int) -> Array:
    return q ** np.arange(1, count + 1)[:, None]


@lru_cache(maxsize=256)
def _with_slopes(q: float, count: int) -> Array:
    """The matrix [I, D] with phi_k' = sum over l of D[l, k] phi_l, which is k (phi_{k-1} + q phi_{k-3} + ...)."""
    gaps = np.arange(count) - np.arange(count)[:, None] - 1
    return np.c_[np.eye(count), np.arange(count) * np.where((gaps >= 0) & (gaps % 2 == 0), q ** (abs(gaps) // 2), 0)]


@lru_cache(maxsize=256)
def multiplication(q: float, count: int) -> Array:
    """The matrix J with u phi_k = sum over l of J[l, k] phi_l, cut to `count` polynomials."""
    matrix = np.eye(count, k=-1) + q * np.eye(count, k=1)
    matrix[0, 1:2] *= 2
    return matrix


@lru_cache(maxsize=256)
def change_of_basis(old: float, new: float, count: int, offset: complex = 0, factor: float = 1) -> Array:
    """The matrix T with phi_k(offset + factor u; old) = sum over l of T[l, k] phi_l(u; new)."""
    step = (offset if offset.imag else offset.real) * np.eye(count) + factor * multiplication(new, count)
    columns = np.zeros_like(step)
    columns[0, 0] = 1
    for k in range(1, count):
        columns[k] = step @ columns[k - 1]
        if k > 1:
            columns[k] -= (2 * old if k == 2 else old) * columns[k - 2]
    return columns.T


def along(matrix: Array, tensor: Array, axis: int) -> Array:
    """Apply a matrix to one axis of a tensor."""
    blocks = tensor.reshape(prod(tensor.shape[:axis]), tensor.shape[axis], -1)
    return (matrix @ blocks).reshape(*tensor.shape[:axis], len(matrix), *tensor.shape[axis + 1 :])


@lru_cache(maxsize=256)
def exponents(dimension: int, degree: int) -> Array:
    """All exponents of total degree at most `degree`, lowest degree first."""
    rows = [
        np.bincount(np.array(axes, dtype=int), minlength=dimension)
        for total in range(degree + 1)
        for axes in combinations_with_replacement(range(dimension), total)
    ]
    table = np.array(rows)
    table.flags.writeable = False
    return table


def monomials(points: Array, powers: Array) -> Array:
    """Each monomial at each point, of shape (len(points), len(powers))."""
    values = np.ones((len(points), len(powers)), dtype=complex)
    for axis, column in enumerate(powers.T):
        values *= np.vander(points[:, axis], column.max() + 1, increasing=True)[:, column]
    return values


def peaks(q: Array, counts: tuple[int, ...]) -> Array:
    """The largest modulus on the ellipses of each product of basis polynomials."""
    return _peaks(tuple(q.tolist()), tuple(counts))


@lru_cache(maxsize=256)
def _peaks(parameters: tuple[float, ...], counts: tuple[int, ...]) -> Array:
    table = np.ones(())
    for q, count in zip(parameters, counts, strict=True):
        table = np.multiply.outer(table, 1 + abs(q) ** np.arange(count) * (np.arange(count) > 0))
    table.flags.writeable = False
    return table
