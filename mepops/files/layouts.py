"""The ways in which variables state a problem."""

import re
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Matrix
from ..problems import LinearMEP, PolynomialMEP
from .variables import Listing, Variable

LETTERS = "ABCDEFGHI"
QUADRATIC = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)  # the exponents of A_i to F_i, as in MultiParEig

Exponents = tuple[int, ...]
Named = tuple[str, Variable]


@dataclass(frozen=True)
class Stated:
    """The coefficients of each equation by their exponents. Only a linear problem has a choice of convention.

    `remark` tells the user of other variables that could have been meant, and of files that may be cut, in a line each.
    """

    equations: list[dict[Exponents, Matrix]]
    linear: bool
    remark: str = ""

    def problem(self, convention: str | None) -> tuple[PolynomialMEP, str]:
        """The problem, and in words how the file was read."""
        d = len(self.equations)
        if not self.linear:
            if convention == "atkinson":
                raise InputError("the terms of a polynomial problem are added, so --convention atkinson does not apply")
            return PolynomialMEP(self.equations), "(sum of all terms z^k P_ik) x = 0"
        rows = [list(equation.values()) for equation in self.equations]
        terms = " + ".join(f"z{j} {LETTERS[j]}_i" for j in range(1, d + 1))
        if convention == "sum":
            return LinearMEP(rows), f"(A_i + {terms}) x = 0"
        return LinearMEP.from_atkinson(rows), f"A_i x = ({terms}) x, as in MultiParEig"


def holds(listing: Listing) -> str:
    """The variables, for a message."""
    return "the file holds " + (", ".join(list(listing)[:20]) or "no variables")


def spelled(listing: Listing) -> dict[str, Named]:
    """The variables such as A1 or c2 by their names in capitals: of one case if these suffice, else mixed."""
    capital, small = (
        {name.upper(): (name, value) for name, value in listing.items() if re.fullmatch(pattern, name)}
        for pattern in ("[A-I][1-8]", "[a-i][1-8]")
    )
    if _is_whole(capital):
        return capital
    mixed = small | capital
    return small if _is_whole(small) and _parameters(small) == _parameters(mixed) else mixed


def _parameters(named: dict[str, Named]) -> int:
    """The d that the names A1, B1, ... suggest. What is no square matrix, or a lone A3 or later, is a stray."""
    names = {name for name, (_, value) in named.items() if value.rows}
    numbers = [int(name[1]) for name in names]
    begun = [int(name[1]) for name in names if name[0] in "AB"]
    d = max((i for i in begun if i <= 2 or numbers.count(i) > 1), default=1)
    # One more letter in every equation means that an equation is missing, not that it is a stray variable.
    while d < limits.MAX_PARAMETERS and all(f"{LETTERS[d + 1]}{i + 1}" in names for i in range(d)):
        d += 1
    return d


def _letters(d: int, terms: int) -> list[list[str]]:
    return [[f"{letter}{i + 1}" for letter in LETTERS[:terms]] for i in range(d)]


def _missing(named: dict[str, Named]) -> list[str]:
    d = _parameters(named)
    return [name for row in _letters(d, d + 1) for name in row if name not in named]


def _is_quadratic(named: dict[str, Named]) -> bool:
    """Whether there are A1 to F2, and neither a third equation nor a seventh term."""
    wanted = {name for row in _letters(2, len(QUADRATIC)) for name in row}
    return wanted <= named.keys() and not any(more <= named.keys() for more in ({"A3", "B3"}, {"G1", "G2"}))


def _is_whole(named: dict[str, Named]) -> bool:
    return _is_quadratic(named) or not _missing(named)


def lettered(listing: Listing) -> Stated:
    """A1, B1, ... of a linear problem, or A1 to F2 of a quadratic one."""
    named = spelled(listing)
    d = _parameters(named)
    if _is_quadratic(named):
        rows = [[named[name] for name in row] for row in _letters(2, len(QUADRATIC))]
        return Stated([_terms(dict(zip(QUADRATIC, row, strict=True))) for row in rows], False)
    if missing := _missing(named):
        raise InputError(f"a problem in {d} parameter{'s' * (d > 1)} lacks {', '.join(missing)}; {holds(listing)}")
    return _linear([[named[name] for name in row] for row in _letters(d, d + 1)])


def has_table_shape(value: Variable) -> bool:
    """Whether it is a d x (d + 1) cell array, or an array of so many matrices."""
    axes = {"cell": 2, "array": 4}.get(value.kind)
    return len(value.shape) == axes and value.shape[1] == value.shape[0] + 1 > 1


def tabled(name: str, table: Variable) -> Stated:
    """A linear problem with a row for each equation."""
    if table.kind not in ("cell", "array"):
        table.matrix(name)  # which names the fault
    if not has_table_shape(table):
        raise InputError(f"{name} must be a d x (d + 1) cell array of matrices, not of shape {table.shape}")
    table.require_small(name)
    rows = table.load() if table.kind == "cell" else [map(Variable.of, row) for row in table.load()]
    return _linear([[(f"{name}{{{i},{j}}}", x) for j, x in enumerate(row, 1)] for i, row in enumerate(rows, 1)])


def _linear(rows: list[list[Named]]) -> Stated:
    limits.require(d := len(rows), limits.MAX_PARAMETERS, "the number of parameters")
    exponents = [*map(tuple, np.eye(d + 1, d, k=-1, dtype=int).tolist())]
    return Stated([_terms(dict(zip(exponents, row, strict=True))) for row in rows], True)


def polynomial_parts(listing: Listing, stem: str) -> dict[int, list[tuple[str, str]]]:
    """For each equation, the names of its variables, with their ends such as _2_0. A cell of names is a stray one."""
    parts: dict[int, list[tuple[str, str]]] = {}
    for name, value in listing.items():
        match = re.fullmatch(rf"{re.escape(stem)}(\d+)((?:_\d+)*)", name, re.IGNORECASE)
        if match and (match[2] or (value.kind == "cell" and any(x.kind != "char" for x in _some_items(value)))):
            parts.setdefault(int(match[1]), []).append((name, match[2]))
    return parts


def _some_items(cell: Variable) -> list[Variable]:
    """The items of a cell. One that has too many to load stands for them."""
    return list(cell.load().flat) if np.prod(cell.shape, dtype=float) <= limits.MAX_TERMS else [cell]


def polynomial(listing: Listing, stem: str) -> Stated:
    """Cell arrays P1, P2, ... with P1{a+1, b+1} for z1^a z2^b, or single coefficients such as P1_a_b."""
    parts = polynomial_parts(listing, stem)
    d = len([*takewhile(parts.__contains__, count(1))])
    if d < len(parts):
        raise InputError(f"the polynomial problem lacks {stem}{d + 1}; {holds(listing)}")
    equations = [[term for name, tail in parts[i + 1] for term in _monomials(name, tail, listing, d)] for i in range(d)]
    for index, terms in enumerate(equations, 1):
        if len(dict(terms)) < len(terms) or not terms:
            raise InputError(f"{stem}{index} has " + ("a term twice" if terms else "no terms"))
    return Stated([_terms(dict(terms)) for terms in equations], False)


def _monomials(name: str, tail: str, listing: Listing, d: int) -> list[tuple[Exponents, Named]]:
    """The terms that one variable gives. An empty cell is a zero."""
    value = listing[name]
    if tail:
        if tail.count("_") != d:
            raise InputError(f"{name} has {tail.count('_')} exponents, but the file has {d} equations")
        return [(tuple(map(int, tail.split("_")[1:])), (name, value))]
    shape = (max(value.shape),) if d == 1 and min(value.shape) == 1 else value.shape + (1,) * (d - len(value.shape))
    if len(shape) != d or np.prod(shape) != np.prod(value.shape):
        raise InputError(f"{name} has {len(value.shape)} axes, one for each parameter, but the file has {d} equations")
    limits.require(np.prod(shape, dtype=float), limits.MAX_TERMS, f"the number of terms of {name}")
    items = np.ndenumerate(value.load().reshape(shape))
    return [(k, (f"{name}{{{','.join(str(i + 1) for i in k)}}}", x)) for k, x in items if 0 not in x.shape]


def _terms(terms: dict[Exponents, Named]) -> dict[Exponents, Matrix]:
    """The matrices of one equation."""
    matrices = {key: value.matrix(name) for key, (name, value) in terms.items()}
    first = next(iter(terms))
    for key, matrix in matrices.items():
        if matrix.shape != (matrices[first].shape[0],) * 2:
            name, other = terms[key][0], terms[first][0]
            raise InputError(f"{name} has the shape {matrix.shape}, but must be square and as large as {other}")
    return matrices
