"""Arithmetic on arrays of discs, each of which holds the exact value, whatever was rounded on the way.

It assumes IEEE arithmetic, and a complex modulus that is right to two units in the last place. An overflow makes the
radius infinite or NaN. Every test is a comparison that must come out true, so such a disc decides nothing.
"""

from typing import Any

import numpy as np

from ..numerics.arrays import EPS, Array

UP, DOWN = 1 + 32 * EPS, 1 - 4 * EPS  # cover the rounding of a radius, and that of one modulus
TINY = 1e-300  # covers every underflow


class Disc:
    """The numbers within `radius` of `center`. Where the centres have a real type, only the real ones.

    `size` is the modulus of the centre, to rounding.
    """

    __slots__ = "center", "radius", "size"
    __array_ufunc__ = None

    def __init__(self, center: Any, radius: Any = 0.0, size: Any = None) -> None:
        self.center, self.radius, self.size = center, radius, np.abs(center) + TINY if size is None else size

    @classmethod
    def rounded(cls, center: Any, radius: Any, error: Any = EPS) -> "Disc":
        """The disc for a centre with this relative error, and a radius that took a few roundings."""
        size = np.abs(center) + TINY
        return cls(center, radius * UP + (error * size + TINY), size)

    @property
    def real(self) -> bool:
        """Whether it is an interval."""
        return np.asarray(self.center).dtype.kind != "c"

    @property
    def upper(self) -> Any:
        """A bound on the modulus."""
        return (self.size + self.radius) * UP

    @property
    def lower(self) -> Any:
        """A bound on the modulus from below, which is zero if the disc may hold zero."""
        return np.fmax((self.size * DOWN - self.radius) * DOWN - 2 * TINY, 0)

    def __getitem__(self, index: Any) -> "Disc":
        return Disc(self.center[index], self.radius[index], self.size[index])

    def __neg__(self) -> "Disc":
        return Disc(-self.center, self.radius, self.size)

    def __add__(self, other: "Disc") -> "Disc":
        return Disc.rounded(self.center + other.center, self.radius + other.radius)

    def __sub__(self, other: "Disc") -> "Disc":
        return Disc.rounded(self.center - other.center, self.radius + other.radius)

    def __mul__(self, other: "Disc") -> "Disc":
        # A complex product is off by at most sqrt(5) units of roundoff (Brent, Percival and Zimmermann).
        radius = self.size * other.radius + self.radius * (other.size + other.radius)
        return Disc.rounded(self.center * other.center, radius, 2 * EPS)

    def __truediv__(self, other: "Disc") -> "Disc":
        return self * other.reciprocal()

    def __pow__(self, exponent: int) -> "Disc":
        result = self
        for bit in bin(exponent)[3:]:
            result = result * result * self if bit == "1" else result * result
        return result

    def reciprocal(self) -> "Disc":
        """By |1 / (c + h) - 1 / c| <= r / (|c| (|c| - r))."""
        inverse, gap = 1 / np.abs(self.center), self.lower
        radius = np.where(gap > 0, self.radius * inverse / gap, np.inf)
        if self.real:
            return Disc.rounded(1 / self.center, radius)
        return Disc.rounded(np.conj(self.center) * inverse * inverse, radius, 8 * EPS)

    def widened(self, radius: Any) -> "Disc":
        """The disc with so much more radius, which may have taken a few roundings."""
        return Disc(self.center, (self.radius + radius) * UP + TINY, self.size)

    def unless(self, condition: Any, other: "Disc") -> "Disc":
        """The other disc where a condition holds."""
        return Disc(np.where(condition, other.center, self.center), np.where(condition, other.radius, self.radius))


def inside(inner: Disc, outer: Disc) -> Array:
    """Which polydiscs surely lie inside the others."""
    return ((abs(inner.center - outer.center) + inner.radius) * UP < outer.radius).all(axis=-1)


def apart(first: Disc, second: Disc) -> Array:
    """Which polydiscs surely miss the others."""
    return (abs(first.center - second.center) > (first.radius + second.radius) * UP).any(axis=-1)


def stacked(discs: list[Disc], count: int) -> Disc:
    """Discs for so many boxes, or for all alike, as the columns of one table."""
    centers = np.empty((count, len(discs)), np.result_type(float, *{np.result_type(disc.center) for disc in discs}))
    radii = np.empty(centers.shape)
    for column, disc in enumerate(discs):
        centers[:, column], radii[:, column] = disc.center, disc.radius
    return Disc(centers, radii)


def product(matrices: Array, discs: Disc) -> Disc:
    """A stack of exact matrices times one of discs. An inner product of n terms is off by n + 2 roundings at most."""
    error = 2 * (matrices.shape[-1] + 2) * EPS
    radii = (abs(matrices) + TINY * (matrices != 0)) @ (discs.radius + error * discs.size)
    return Disc.rounded(matrices @ discs.center, radii * (1 + error))


def exp_above(x: Any) -> Any:
    """A bound on e^x that is at most a hundredth too large, from arithmetic alone.

    For f between 0 and 1, 2^f <= 1 + f - 0.3 f (1 - f).
    """
    exponent = np.maximum(x, -690.0) * 1.4426950408889634
    whole = np.floor(np.minimum(exponent, 1024))
    part = exponent - whole
    return np.ldexp(1 + 1e-9 + part * (0.7 + 0.3 * part), np.nan_to_num(whole).astype(np.int32))
