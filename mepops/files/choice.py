"""Which of the variables in a workspace are the problem.

Every group of variables that looks like a layout is a candidate, and the one of the first rank is read. What a
workspace may hold by chance, such as a pair of numbers or a lone b1, ranks last, so that it never hides a problem.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

from .. import limits
from ..errors import InputError
from .layouts import Stated, has_table_shape, holds, lettered, polynomial, polynomial_parts, spelled, tabled
from .variables import Listing, Variable

DEEPEST = 4  # structs inside structs that are looked through
NAMING = (
    ". For K x = z M x, name them A1 and B1, and for (K + z C + z^2 M) x = 0, name them P1_0, P1_1 and P1_2. "
    "A file of one matrix gives it its own name, so copy K.mtx to A1.mtx and M.mtx to B1.mtx"
)


class Rank(IntEnum):
    """The order in which candidates are preferred."""

    CAPITALS = 0  # A1, B1, ...
    TABLE = 1
    POLYNOMIAL = 2
    SMALL_LETTERS = 3
    STRUCT = 4
    TRIVIAL = 5  # a problem, but only two numbers or one term
    FRAGMENT = 6  # no problem; reading it gives the error that says why


@dataclass(frozen=True)
class Candidate:
    """Variables that may state a problem."""

    rank: Rank
    name: str
    read: Callable[[], Stated]


def stated(listing: Listing, variable: str | None) -> Stated:
    """The problem that the variables state. `variable` names a cell array, a struct, or P for P1, P2, ..."""
    if variable is None:
        return _best(listing)
    name, _, inner = (variable, "", "") if variable in listing else variable.partition(".")
    if name not in listing:
        if polynomial_parts(listing, name):
            return polynomial(listing, name)
        raise InputError(f"there is no variable {name}; {holds(listing)}")
    if listing[name].kind == "struct":
        return stated(listing[name].load(), inner or None)
    return tabled(name, listing[name])


def _best(listing: Listing) -> Stated:
    """The problem of the first rank, with a remark if there are others."""
    if _rank_of_letters(listing) == Rank.CAPITALS:
        return lettered(listing)  # without opening any cell or struct
    candidates = sorted(_candidates(listing, DEEPEST), key=lambda candidate: candidate.rank)
    if not candidates:
        raise InputError(
            "expected A1, B1, C1, A2, B2, C2, a d x (d + 1) cell array, an array of the shape (d, d + 1, n, n), "
            f"or cell arrays P1, P2, but {holds(listing)}" + NAMING * any(value.rows for value in listing.values())
        )
    best, *others = candidates
    if others and others[0].rank == best.rank < Rank.FRAGMENT:
        names = " and ".join(candidate.name for candidate in candidates if candidate.rank < Rank.FRAGMENT)
        raise InputError(f"{names} could each be the problem. Choose with --variable")
    if others:
        rivals = " or ".join(candidate.name for candidate in others)
        return replace(best.read(), remark=f"{best.name} is read as the problem, not {rivals}. --variable chooses.")
    return best.read()


def _candidates(listing: Listing, depth: int) -> Iterator[Candidate]:
    if (rank := _rank_of_letters(listing)) is not None:
        yield Candidate(rank, ", ".join(name for name, _ in spelled(listing).values()), partial(lettered, listing))
    if parts := polynomial_parts(listing, "P"):
        tails = [tail for part in parts.values() for _, tail in part]
        lone_term = len(tails) == 1 and tails[0]
        yield Candidate(Rank.TRIVIAL if lone_term else Rank.POLYNOMIAL, "P", partial(polynomial, listing, "P"))
    for name, value in listing.items():
        if has_table_shape(value) and (rank := _rank_of_table(value)) is not None:
            yield Candidate(rank, name, partial(tabled, name, value))
        elif value.kind == "struct" and depth:
            fields = value.load()
            if ranks := [candidate.rank for candidate in _candidates(fields, depth - 1)]:
                yield Candidate(max(min(ranks), Rank.STRUCT), name, partial(_best, fields))


def _rank_of_letters(listing: Listing) -> Rank | None:
    """The rank of A1, B1, ..., if there are any. Without both A and B of some equation they are a fragment."""
    named = spelled(listing)
    pairs = [(named[f"A{i}"], named[f"B{i}"]) for i in range(1, 9) if {f"A{i}", f"B{i}"} <= named.keys()]
    members = [member for pair in pairs if any(value.rows for _, value in pair) for member in pair]
    if not members:
        return Rank.FRAGMENT if any(name[0] in "AB" for name in named) else None
    if any(name.isupper() for name, _ in members):
        return Rank.CAPITALS
    return Rank.TRIVIAL if [value.rows for _, value in members] == [1, 1] else Rank.SMALL_LETTERS


def _rank_of_table(table: Variable) -> Rank | None:
    """A table states a problem if each row holds square matrices of one size. Without any, it is no candidate."""
    if table.shape[0] > limits.MAX_PARAMETERS:
        return Rank.FRAGMENT
    if table.kind == "cell":
        sizes = [{item.rows for item in row} for row in table.load()]
    else:
        sizes = [{Variable(table.shape[2:], "array").rows}] * table.shape[0]
    if any(len(row) > 1 or 0 in row for row in sizes):
        return Rank.FRAGMENT if any(map(max, sizes)) else None
    return Rank.TRIVIAL if sizes == [{1}] else Rank.TABLE
