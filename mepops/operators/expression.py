"""The form eta as a signed sum of products of named operators, for any d."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, permutations
from typing import Any, NamedTuple


class Factor(NamedTuple):
    """One named operator.

    Attributes
    ----------
    kind : str
        "Q^H" and "Q^-1", with an equation i; "D^-1", with the set I; "dQ^H" for (dQ_i/dz_l)^H, and "drho"
        for the derivative of rho_i by conj(z_l), both with (i, l).
    indices : tuple of int
        Counted from 0, and printed from 1.
    """

    kind: str
    indices: tuple[int, ...]

    def __str__(self) -> str:
        numbers = [str(index + 1) for index in self.indices]
        if self.kind == "D^-1":
            return f"D{{{','.join(numbers)}}}^-1"
        names = {"Q^H": "Q{}^H", "Q^-1": "Q{}^-1", "dQ^H": "(dQ{}/dz{})^H", "drho": "(drho{}/dzbar{})"}
        return names[self.kind].format(*numbers)


class Term(NamedTuple):
    """A product of operators with a sign.

    Attributes
    ----------
    sign : int
    factors : tuple of Factor
        From left to right.
    """

    sign: int
    factors: tuple[Factor, ...]

    def __str__(self) -> str:
        return " ".join(["+" if self.sign > 0 else "-", *map(str, self.factors)])


def signed_permutations(items: Sequence[int]) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each order of the ascending items, with its sign."""
    for order in permutations(items):
        yield (-1) ** sum(a > b for a, b in combinations(order, 2)), order


@cache
def inverse_free(dimension: int, face: int) -> tuple[Term, ...]:
    """K_face: the sum of sgn(s) sgn(t) Q_s1^H D_{s2..sd}^-1 (dQ_s2/dz_t1)^H D_{s3..sd}^-1 ... D_{}^-1."""
    terms = []
    for sign, equations in signed_permutations(range(dimension)):
        for other_sign, axes in signed_permutations([axis for axis in range(dimension) if axis != face]):
            steps = [Factor("Q^H", equations[:1]), *(Factor("dQ^H", p) for p in zip(equations[1:], axes, strict=True))]
            grams = [Factor("D^-1", tuple(sorted(equations[k + 1 :]))) for k in range(dimension)]
            terms.append(Term(sign * other_sign, tuple(f for pair in zip(steps, grams, strict=True) for f in pair)))
    return tuple(terms)


@cache
def theorem(dimension: int, face: int) -> tuple[Term, ...]:
    """The coefficient on a face of omega times the sum over S_{d-1} of products of the dbar rho_i, i < d."""
    omega = [Factor("Q^-1", (i,)) for i in range(dimension)]
    return tuple(
        Term(sign * other_sign, (*omega, *(Factor("drho", pair) for pair in zip(equations, axes, strict=True))))
        for sign, equations in signed_permutations(range(dimension - 1))
        for other_sign, axes in signed_permutations([axis for axis in range(dimension) if axis != face])
    )


@cache
def _shared(sums: tuple[tuple[Term, ...], ...]) -> tuple[list[list[tuple[int, Factor, int]]], list[tuple[int, int]]]:
    """The sums as a program in which no partial product occurs twice.

    Value 0 is the operand, and value n the sum of sign * factor(value m) over step n - 1. Each sum is a
    sign times one value.
    """
    steps: list[list[tuple[int, Factor, int]]] = []
    known: dict[tuple[Term, ...], int] = {(Term(1, ()),): 0}

    def value(terms: Sequence[Term]) -> tuple[int, int]:
        ordered = sorted(terms, key=lambda term: term.factors)
        sign = ordered[0].sign
        key = tuple(Term(sign * term.sign, term.factors) for term in ordered)
        if key not in known:
            rests = defaultdict(list)
            for term in key:
                rests[term.factors[0]].append(Term(term.sign, term.factors[1:]))
            parts = [(first, *value(rest)) for first, rest in rests.items()]
            steps.append([(inner_sign, first, index) for first, inner_sign, index in parts])
            known[key] = len(steps)
        return sign, known[key]

    return steps, [value(terms) for terms in sums]


def evaluate(sums: Sequence[tuple[Term, ...]], apply: Callable[[Factor, Any], Any], operand: Any) -> list[Any]:
    """Apply each sum of terms to the operand, sharing common partial products."""
    steps, results = _shared(tuple(sums))
    last_use = {index: n for n, step in enumerate(steps) for _, _, index in step}
    values = {0: operand}
    for n, ((sign, factor, index), *others) in enumerate(steps):
        total = apply(factor, values[index])
        total = total if sign > 0 else -total
        for sign, factor, index in others:
            total = total + apply(factor, values[index]) if sign > 0 else total - apply(factor, values[index])
        values = {index: value for index, value in values.items() if last_use.get(index, n + 1) > n}
        values[n + 1] = total
    return [values[index] if sign > 0 else -values[index] for sign, index in results]
