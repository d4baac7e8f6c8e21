"""The number of solutions of polynomial equations with Gaussian integer coefficients, by Buchberger's algorithm.

That number, with multiplicities, is the dimension of the quotient ring: the number of monomials that no leading
monomial of a Groebner basis divides. The work is done modulo a prime of 61 bits. The answer is that over the complex
numbers unless the prime divides one of the leading coefficients met on the way, which has a chance of about 1e-15.
"""

from collections.abc import Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import product
from operator import add, ge, sub

PRIME = 2**61 - 31  # it leaves 1 when divided by 4, so -1 has a square root
IMAGINARY_UNIT = next(root for root in (pow(a, PRIME // 4, PRIME) for a in range(2, 99)) if root**2 % PRIME > 1)
MOST_PRODUCTS = 1_000_000  # of two terms: about half a second

Monomial = tuple[int, ...]
Polynomial = dict[Monomial, int]  # its first key is the leading monomial, whose coefficient is one


class _TooLong(Exception):
    """The budget is spent."""


def solution_count(polynomials: Sequence[Polynomial]) -> int | None:
    """How many common zeros some polynomials have. None if infinitely many, or if it takes too long to tell.

    The last exponent of each term is that of the imaginary unit.
    """
    try:
        leads = [next(iter(polynomial)) for polynomial in _Buchberger().basis(map(_modular, polynomials))]
    except _TooLong:
        return None
    axes = range(len(leads[0])) if leads else ()
    pure_powers = [min((lead[j] for lead in leads if sum(lead) == lead[j]), default=None) for j in axes]
    if not leads or None in pure_powers:
        return None
    below = product(*(range(power or 0) for power in pure_powers))
    return sum(not any(_divides(lead, monomial) for lead in leads) for monomial in below)


def _modular(polynomial: Polynomial) -> Polynomial:
    terms: Polynomial = {}
    for (*power, unit), value in polynomial.items():
        terms[tuple(power)] = (terms.get(tuple(power), 0) + value * IMAGINARY_UNIT**unit) % PRIME
    return terms


def _divides(first: Monomial, second: Monomial) -> bool:
    return all(map(ge, second, first))


def _descending(monomial: Monomial) -> tuple[int, Monomial]:
    """The key that sorts the largest first, in the graded reverse lexicographic order."""
    return -sum(monomial), monomial[::-1]


class _Buchberger:
    def __init__(self) -> None:
        self.found: list[Polynomial] = []
        self.pairs: list[tuple[int, Monomial, int, int]] = []  # by the least common multiple of their leads
        self.products = 0

    def basis(self, polynomials: Iterable[Polynomial]) -> list[Polynomial]:
        """A Groebner basis: the S-polynomial of every pair reduces to zero."""
        for polynomial in polynomials:
            self.include(polynomial)
        while self.pairs:
            _, multiple, *indices = heappop(self.pairs)
            if self.is_chained(multiple, indices):
                continue
            difference: Polynomial = {}
            for sign, index in zip((1, -1), indices, strict=True):
                self.subtract(difference, sign, multiple, self.found[index])
            self.include(difference)
        return self.found

    def is_chained(self, multiple: Monomial, indices: list[int]) -> bool:
        """Buchberger's second criterion: whether a pair follows from two pairs with lower multiples."""
        self.products += len(self.found)
        leads = [next(iter(known)) for known in self.found]
        thirds = (lead for lead in leads if _divides(lead, multiple))
        return any(all(tuple(map(max, third, leads[k])) != multiple for k in indices) for third in thirds)

    def include(self, polynomial: Polynomial) -> None:
        """Add a polynomial's remainder, and its pairs but those with coprime leads, which reduce to zero."""
        if not (remainder := self.reduced(polynomial)):
            return
        lead = next(iter(remainder))
        for index, other in enumerate(next(iter(known)) for known in self.found):
            if (multiple := tuple(map(max, lead, other))) != tuple(map(add, lead, other)):
                heappush(self.pairs, (sum(multiple), multiple, index, len(self.found)))
        inverse = pow(remainder[lead], -1, PRIME)
        self.found.append({monomial: value * inverse % PRIME for monomial, value in remainder.items()})

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """The remainder after division by the basis so far, with its terms in descending order."""
        remainder, waiting = {}, list(map(_descending, polynomial))
        heapify(waiting)
        while waiting:
            monomial = heappop(waiting)[1][::-1]
            if not polynomial[monomial]:
                continue
            self.products += len(self.found)
            if divisor := next((known for known in self.found if _divides(next(iter(known)), monomial)), None):
                for new in self.subtract(polynomial, polynomial[monomial], monomial, divisor):
                    heappush(waiting, _descending(new))
            else:
                remainder[monomial] = polynomial[monomial]
        return remainder

    def subtract(self, total: Polynomial, factor: int, lead: Monomial, polynomial: Polynomial) -> list[Monomial]:
        """Take from a total the multiple of a polynomial whose leading term is factor z^lead. Returns new monomials."""
        self.products += len(polynomial)
        if self.products > MOST_PRODUCTS:
            raise _TooLong
        shift, new = tuple(map(sub, lead, next(iter(polynomial)))), []
        for monomial, value in polynomial.items():
            if (term := tuple(map(add, monomial, shift))) not in total:
                new.append(term)
            total[term] = (total.get(term, 0) - factor * value) % PRIME
        return new
