"""Harwell-Boeing files: four lines of header, and then the pointers, rows and values of compressed columns.

SciPy's `hb_read` takes only unsymmetric matrices in a few Fortran formats, and finds each part by counting bytes. So
it is handed the stored entries in that form, with each part on one line.
"""

import re
from io import StringIO
from itertools import islice
from typing import Any

from scipy import io, sparse

from ..errors import InputError
from .market import FORTRAN, mirrored
from .text import is_cut
from .variables import EXPORT, Variable, as_sparse_array

HEAD = re.compile(
    rb".*\n *\d+(?P<lines>(?: +\d+){3})(?: +(?P<sides>\d+))?\s*\n"
    rb"(?P<type>[RCPI][SUHZR][AE])(?P<sizes>(?: +\d+){3}).*\n *\(.*\n",
    re.IGNORECASE,
)
SYMMETRIES = {"U": "general", "R": "general", "S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}
TOUCHING = re.compile(rb"([eE][-+]\d\d)-")  # a negative value may fill its field
INDICES = re.compile(rb"[\d\s]*")
VALUES = re.compile(rb"(?:\s*+[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\S))*+\s*")


def harwell_variable(text: bytes, name: str) -> Variable:
    """The matrix in a text that begins with the header. Right-hand sides are passed over."""
    head = HEAD.match(text)
    assert head
    kind = head["type"].decode().upper()
    if kind[0] not in "RI" or kind[2] != "A":
        raise InputError(f"this is a Harwell-Boeing file of the type {kind}, not a real, assembled matrix. {EXPORT}")
    rows, columns, count = map(int, head["sizes"].split())

    def load() -> Any:
        lines = islice(text[head.end() :].splitlines(), int(head["sides"] or 0) > 0, None)
        pointers, indices, values = (b" ".join(islice(lines, int(n))) for n in head["lines"].split())
        values = TOUCHING.sub(rb"\1 -", values.translate(FORTRAN))
        if not (INDICES.fullmatch(pointers + indices) and VALUES.fullmatch(values)):
            raise InputError(f"{name} has an entry that is no number")
        if [len(part.split()) for part in (pointers, indices, values)] != [columns + 1, count, count]:
            raise InputError(f"{name} lacks some of its {count} entries, or has numbers with no blank between them")
        stored = _stored(b"\n".join([pointers, indices, values]).decode(), rows, columns, count)
        entries = mirrored(stored.data, stored.row, stored.col, SYMMETRIES[kind[1]], name)
        return sparse.coo_array(entries, (rows, columns))

    return Variable((rows, columns), "sparse", load, is_cut(text))


def _stored(parts: str, rows: int, columns: int, count: int) -> Any:
    """The entries that three lines of pointers, rows and values give."""
    header = [
        " " * 80,
        f"{3:14}{1:14}{1:14}{1:14}",
        f"{'RUA':14}{rows:14}{columns:14}{count:14}{0:14}",
        "(1I20) (1I20) (1E25.16)",
    ]
    matrix = as_sparse_array(io.hb_read)(StringIO("\n".join([*header, parts])))
    matrix.check_format(full_check=True)
    if matrix.nnz != count:
        raise ValueError(f"its pointers cover {matrix.nnz} of {count} entries")
    return matrix.tocoo()
