"""Quasi-polynomials, which are sums of terms c s^p exp(-h s), and their quotients. The arithmetic is exact."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from ... import limits
from ...numerics.arrays import Array

MOST_PRODUCTS = 100_000  # of terms in one multiplication, which takes about a second
WIDEST = 1e200  # a coefficient and its reciprocal stay below this, so that no term is lost when it is rounded


class Monomial(NamedTuple):
    """The function s^power exp(-delay s)."""

    power: int
    delay: Fraction

    def over(self, other: "Monomial") -> "Monomial":
        """The quotient."""
        return Monomial(self.power - other.power, self.delay - other.delay)

    def rank(self) -> tuple[Fraction, int]:
        """The least is that of the largest monomial, as s grows along the real axis."""
        return self.delay, -self.power


ONE, S = Monomial(0, Fraction(0)), Monomial(1, Fraction(0))


def out_of_range() -> limits.LimitError:
    """The refusal of a coefficient beyond WIDEST."""
    return limits.LimitError(
        f"a coefficient of the expanded formula lies outside {1 / WIDEST:g} to {WIDEST:g}. "
        "Shift or rescale the variable, or search a bounded region."
    )


def suprema(monomials: Iterable[Monomial], left: float, height: float, radius: float) -> Array:
    """Bounds on the moduli of monomials, for Re s >= left, |Im s| <= height and |s| >= radius.

    Beyond the radius |left| + height, the real part is positive and at least |s| - height. There r^p exp(-h r) falls
    from r = p / h on.
    """
    logs, beyond = [], radius > abs(left) + height
    for power, delay in ((p, float(h)) for p, h in monomials):
        if delay < 0 or (power > 0 and not (delay and beyond)):
            logs.append(np.inf)
        else:
            r = max(radius, power / delay) if power > 0 else radius
            logs.append((power and power * np.log(r)) - delay * (r - height if beyond else left))
    return np.exp(logs)


@dataclass(frozen=True)
class Quasi:
    """A quasi-polynomial, as the real and imaginary part of each coefficient that is not zero."""

    terms: frozenset[tuple[Monomial, Fraction, Fraction]]

    @classmethod
    def of(cls, number: complex, monomial: Monomial = ONE) -> "Quasi":
        """One term."""
        return cls._sum([(monomial, Fraction(number.real), Fraction(number.imag))])

    @classmethod
    def _sum(cls, terms: Iterable[tuple[Monomial, Fraction, Fraction]]) -> "Quasi":
        sums: dict[Monomial, tuple[Fraction, Fraction]] = defaultdict(lambda: (ONE.delay, ONE.delay))
        for monomial, real, imag in terms:
            sums[monomial] = sums[monomial][0] + real, sums[monomial][1] + imag
        return cls(frozenset((monomial, real, imag) for monomial, (real, imag) in sums.items() if real or imag))

    def __add__(self, other: "Quasi") -> "Quasi":
        return self._sum([*self.terms, *other.terms])

    def __neg__(self) -> "Quasi":
        return Quasi(frozenset((m, -a, -b) for m, a, b in self.terms))

    def __mul__(self, other: "Quasi") -> "Quasi":
        advice = "Bound the region."
        limits.require(len(self.terms) * len(other.terms), MOST_PRODUCTS, "the length of the expanded formula", advice)
        return self._sum(
            (Monomial(m.power + n.power, m.delay + n.delay), a * c - b * d, a * d + b * c)
            for m, a, b in self.terms
            for n, c, d in other.terms
        )

    @cached_property
    def rounded(self) -> dict[Monomial, complex]:
        """The coefficients, from that of the leading monomial on."""
        if not all(1 / WIDEST < abs(a) + abs(b) < WIDEST for _, a, b in self.terms):
            raise out_of_range()
        return {m: complex(a, b) if b else float(a) for m, a, b in sorted(self.terms, key=lambda term: term[0].rank())}

    def reciprocal_of_lead(self) -> "Quasi":
        """One over the leading term."""
        lead, a, b = min(self.terms, key=lambda term: term[0].rank())
        return self._sum([(ONE.over(lead), a / (a * a + b * b), -b / (a * a + b * b))])

    def part(self, monomial: Monomial) -> "Quasi":
        """The term of one monomial."""
        return Quasi(frozenset(term for term in self.terms if term[0] == monomial))

    def mirrored(self) -> "Quasi":
        """The function of -s."""
        return self._sum((Monomial(p, -h), *((-a, -b) if p % 2 else (a, b))) for (p, h), a, b in self.terms)

    def bound(self, left: float, height: float, radius: float) -> float:
        """One on its modulus, in the set of `suprema`."""
        return float(np.abs(list(self.rounded.values())) @ suprema(self.rounded, left, height, radius))


@dataclass(frozen=True)
class Quotient:
    """A quasi-polynomial over a product of others, each of which has the leading term one. Powers may be negative."""

    numerator: Quasi
    factors: Counter[Quasi] = field(default_factory=Counter)

    def __add__(self, other: "Quotient") -> "Quotient":
        common = self.factors | other.factors
        return Quotient(self.times(common) + other.times(common), common)

    def __neg__(self) -> "Quotient":
        return Quotient(-self.numerator, self.factors)

    def __sub__(self, other: "Quotient") -> "Quotient":
        return self + -other

    def __mul__(self, other: "Quotient") -> "Quotient":
        return Quotient(self.numerator * other.numerator, self.factors + other.factors)

    def __truediv__(self, other: "Quotient") -> "Quotient":
        scale = other.numerator.reciprocal_of_lead()
        factors = self.factors + Counter([other.numerator * scale] * (len(other.numerator.terms) > 1))
        shared = factors & other.factors
        return Quotient(prod((other.factors - shared).elements(), start=self.numerator * scale), factors - shared)

    def times(self, factors: Counter[Quasi]) -> Quasi:
        """The product with a multiple of the denominator."""
        return prod((factors - self.factors).elements(), start=self.numerator)

    def mirrored(self) -> "Quotient":
        """The function of -s."""
        image = Quotient(self.numerator.mirrored())
        for factor in self.factors.elements():
            image /= Quotient(factor.mirrored())
        return image

    def divided(self, monomials: Iterable[Monomial]) -> tuple[list[complex], "Quotient"]:
        """The coefficients of some falling powers and the remainder, by as many steps of a long division."""
        rest, numbers = self, []
        for monomial in monomials:
            term = rest.numerator.part(monomial)
            numbers.append(term.rounded.get(monomial, 0.0))
            rest -= Quotient(term)
        return numbers, rest

    def bound(self, left: float, height: float, radius: float) -> float:
        """One on its modulus, in the set of `suprema`. Each factor 1 + f below is at least 1 - |f|."""
        least = [1 - (factor + Quasi.of(-1)).bound(left, height, radius) for factor in self.factors.elements()]
        return self.numerator.bound(left, height, radius) / prod(least) if all(x > 0 for x in least) else np.inf
