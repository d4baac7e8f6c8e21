"""Matrix Market files: a banner, comments, a line of sizes, and a line for each entry.

SciPy's `mmread` stops at the first character that is no part of a number, and so takes 1,5 and 1.0D+03 for one.
"""

import re
from io import BytesIO
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.arrays import Array
from .text import is_cut
from .variables import Variable

BANNER = re.compile(rb"\s*%+[ \t]*MatrixMarket\b(.*)", re.IGNORECASE)
CONTENT = re.compile(rb"^[ \t]*([^%\s].*)", re.MULTILINE)  # a line that is no comment
WORDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}  # of one value
MIRRORS: dict[str, Any] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conj,
}
FORTRAN = bytes.maketrans(b"dD", b"ee")


def market_variable(text: bytes, name: str) -> Variable:
    """The matrix in a text that begins with the banner."""
    banner, line = BANNER.match(text), CONTENT.search(text)
    assert banner
    match banner[1].decode(errors="replace").lower().split():
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if field in WORDS and symmetry in MIRRORS:
            pass
        case [_, _, "pattern", _]:
            return Variable((), "pattern without values")
        case other:
            raise InputError(f"the Matrix Market banner must be like 'matrix coordinate real general', not {other}")
    sizes = line[1].split() if line else []
    if not line or len(sizes) != 2 + (layout == "coordinate") or not all(map(bytes.isdigit, sizes)):
        raise InputError(f"the line of sizes must give rows, columns{' and entries' * (layout == 'coordinate')}")
    rows, columns, *count = map(int, sizes)
    if symmetry != "general" and rows != columns:
        raise InputError(f"a {symmetry} matrix must be square, not {rows} x {columns}")

    def load() -> Any:
        if count:
            table = _table(text[line.end() :], count[0], 2 + WORDS[field], name)
            i, j = _indices(table[:, 0], rows, name), _indices(table[:, 1], columns, name)
        else:
            triangle = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
            table = _table(
                text[line.end() :], rows * columns if symmetry == "general" else triangle, WORDS[field], name
            )
            i, j = _places(rows, columns, symmetry)
        values = table[:, -2] + 1j * table[:, -1] if field == "complex" else table[:, -1]
        matrix = sparse.coo_array(mirrored(values, i, j, symmetry, name), (rows, columns))
        return matrix if count else matrix.toarray()

    return Variable((rows, columns), "sparse" if count else "array", load, is_cut(text))


def _places(rows: int, columns: int, symmetry: str) -> tuple[Any, Any]:
    """Where the values of a dense matrix belong: column by column, in the whole or in its lower triangle."""
    if symmetry == "general":
        j, i = np.divmod(np.arange(rows * columns), rows)
    else:
        j, i = np.triu_indices(rows, int(symmetry == "skew-symmetric"))
    return i, j


def _table(text: bytes, count: int, width: int, name: str) -> Array:
    """Exactly so many lines of so many numbers."""
    table = np.empty((0, width))
    try:
        if CONTENT.search(text):
            table = np.loadtxt(BytesIO(text.translate(FORTRAN)), comments="%", ndmin=2)
    except ValueError as error:
        raise InputError(f"{name} has a line that is not {width} numbers: {str(error).partition(';')[0]}") from None
    if table.shape != (count, width):
        found = f"{len(table)} lines of {table.shape[1]} numbers"
        raise InputError(f"{name} is truncated or damaged: it has {found}, but its header asks for {count} of {width}")
    return table


def _indices(column: Array, size: int, name: str) -> Array:
    wrong = ~((column >= 1) & (column <= size) & (column == column.round()))
    if wrong.any():
        raise InputError(f"{name} has the index {column[wrong][0]:g}, but indices run from 1 to {size}")
    return column.astype(int) - 1


def mirrored(values: Array, i: Array, j: Array, symmetry: str, name: str) -> tuple[Array, tuple[Array, Array]]:
    """The entries, with those that a symmetry implies."""
    if symmetry == "general":
        return values, (i, j)
    off, size = i != j, np.int64(max(i.max(initial=0), j.max(initial=0))) + 1
    if np.isin((i * size + j)[i > j], (j * size + i)[i < j]).any():
        raise InputError(f"{name} is declared {symmetry}, but has entries in both triangles. Declare it general")
    images = MIRRORS[symmetry](values)
    if (wrong := ~off & (images != values) & np.isfinite(values)).any():
        row, value = i[wrong][0] + 1, values[wrong][0]
        raise InputError(
            f"{name} is declared {symmetry}, so its diagonal cannot hold {value:g}, as it does in row {row}"
        )
    return np.r_[values, images[off]], (np.r_[i, j[off]], np.r_[j, i[off]])
