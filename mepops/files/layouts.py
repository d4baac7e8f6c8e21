"""Which variables of a file state a problem, and how."""

import re
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from .. import limits
from ..arrays import Matrix
from ..errors import InputError
from ..problems import LinearMEP, PolynomialMEP
from .variables import Listing, Variable

LETTERS = "ABCDEFGHI"
QUADRATIC = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)  # the exponents of A_i to F_i, as in MultiParEig
DEEPEST = 4  # structs inside structs that are looked through

Exponents = tuple[int, ...]
Named = tuple[str, Variable]


@dataclass(frozen=True)
class Stated:
    """The coefficients of each equation by their exponents. Only a linear problem has a choice of convention."""

    equations: list[dict[Exponents, Matrix]]
    linear: bool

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


def stated(listing: Listing, variable: str | None) -> Stated:
    """The problem that the variables state. `variable` names a cell array, a struct, or P for P1, P2, ..."""
    if variable is None:
        return _found(listing)
    name, _, inner = (variable, "", "") if variable in listing else variable.partition(".")
    if name not in listing:
        if polynomial := _polynomial(listing, name):
            return polynomial
        raise InputError(f"there is no variable {name}; {_holds(listing)}")
    if listing[name].kind == "struct":
        return stated(listing[name].load(), inner or None)
    return _table(name, listing[name])


def _found(listing: Listing) -> Stated:
    """The first layout that fits: A1, B1, ...; a table; P1, P2, ...; a1, b1, ...; any of these in a struct."""
    folded = {name.upper(): (name, value) for name, value in listing.items()}
    folded |= {name: (name, value) for name, value in listing.items() if name == name.upper()}
    if _parameters(listing):
        exact = {name: (name, value) for name, value in listing.items()}
        return _lettered(folded if _missing(exact) else exact, listing)
    tables = [name for name, value in listing.items() if _is_table(value)]
    if len(tables) == 1:
        return _table(tables[0], listing[tables[0]])
    if polynomial := _polynomial(listing, "P"):
        return polynomial
    if _parameters(folded) and not tables:
        return _lettered(folded, listing)
    choices = tables or [name for name, value in listing.items() if _holds_problem(value, DEEPEST)]
    if len(choices) > 1:
        raise InputError(f"{' and '.join(choices)} could each be the problem. Choose with --variable")
    if choices:
        return _found(listing[choices[0]].load())
    raise InputError(
        "expected A1, B1, C1, A2, B2, C2, a d x (d + 1) cell array, an array of the shape (d, d + 1, n, n), "
        f"or cell arrays P1, P2, but {_holds(listing)}"
    )


def _holds_problem(struct: Variable, depth: int) -> bool:
    fields = struct.load() if struct.kind == "struct" and depth else {}
    return any(
        re.fullmatch(r"[AB][1-8]|P1(_\d+)*", name.upper()) or _is_table(value) or _holds_problem(value, depth - 1)
        for name, value in fields.items()
    )


def _holds(listing: Listing) -> str:
    return "the file holds " + (", ".join(list(listing)[:20]) or "no variables")


def _parameters(names: Listing | dict[str, Named]) -> int:
    """The d that the names A1, B1, ... suggest, or 0."""
    d = max((int(name[1]) for name in names if re.fullmatch("[AB][1-8]", name)), default=0)
    # One more letter in every equation means that an equation is missing, not that it is a stray variable.
    while 0 < d < limits.MAX_PARAMETERS and all(f"{LETTERS[d + 1]}{i + 1}" in names for i in range(d)):
        d += 1
    return d


def _letters(d: int, terms: int) -> list[list[str]]:
    return [[f"{letter}{i + 1}" for letter in LETTERS[:terms]] for i in range(d)]


def _missing(named: dict[str, Named]) -> list[str]:
    d = _parameters(named)
    return [name for row in _letters(d, d + 1) for name in row if name not in named]


def _lettered(named: dict[str, Named], listing: Listing) -> Stated:
    """A1, B1, ... of a linear problem, or A1 to F2 of a quadratic one."""
    d, quadratic = _parameters(named), _letters(2, len(QUADRATIC))
    if not (missing := _missing(named)):
        return _linear([[named[name] for name in row] for row in _letters(d, d + 1)])
    if {name for name in named if re.fullmatch("[A-G][1-8]", name)} == {*quadratic[0], *quadratic[1]}:
        return Stated([_terms(dict(zip(QUADRATIC, map(named.__getitem__, r), strict=True))) for r in quadratic], False)
    raise InputError(f"a problem in {d} parameters lacks {', '.join(missing)}; {_holds(listing)}")


def _is_table(value: Variable) -> bool:
    return len(value.shape) == (2 if value.kind == "cell" else 4) and value.shape[1] == value.shape[0] + 1 > 1


def _table(name: str, table: Variable) -> Stated:
    """A linear problem with a row for each equation."""
    if table.kind not in ("cell", "array"):
        table.matrix(name)  # which names the fault
    if not _is_table(table):
        raise InputError(f"{name} must be a d x (d + 1) cell array of matrices, not of shape {table.shape}")
    table.require_small(name)
    rows = table.load() if table.kind == "cell" else [map(Variable.of, row) for row in table.load()]
    return _linear([[(f"{name}{{{i},{j}}}", x) for j, x in enumerate(row, 1)] for i, row in enumerate(rows, 1)])


def _linear(rows: list[list[Named]]) -> Stated:
    limits.require(d := len(rows), limits.MAX_PARAMETERS, "the number of parameters")
    exponents = [*map(tuple, np.eye(d + 1, d, k=-1, dtype=int).tolist())]
    return Stated([_terms(dict(zip(exponents, row, strict=True))) for row in rows], True)


def _polynomial(listing: Listing, stem: str) -> Stated | None:
    """Cell arrays P1, P2, ... with P1{a+1, b+1} for z1^a z2^b, or single coefficients such as P1_a_b."""
    parts: dict[int, list[tuple[str, str]]] = {}
    for name, value in listing.items():
        match = re.fullmatch(rf"{re.escape(stem)}(\d+)((?:_\d+)*)", name, re.IGNORECASE)
        if match and (match[2] or value.kind == "cell"):
            parts.setdefault(int(match[1]), []).append((name, match[2]))
    if not parts:
        return None
    d = len([*takewhile(parts.__contains__, count(1))])
    if d < len(parts):
        raise InputError(f"the polynomial problem lacks {stem}{d + 1}; {_holds(listing)}")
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
