"""MATLAB's files up to version 7.

From version 5 on, a file is a header and a row of elements, each a tag with its type and length, and then its data. A
variable is an element that holds others: flags, dimensions, a name, and then numbers, or the variables in a cell or
struct. SciPy reads a variable whole or not at all, so this module walks the tags, and hands SciPy one matrix at a time.
"""

import re
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from io import BytesIO
from itertools import islice
from math import prod
from struct import pack, unpack_from
from typing import Any, BinaryIO

from scipy import io

from ..errors import InputError
from .variables import Listing, Variable, as_sparse_array, cell

HEADER = 128  # bytes; the last four give the version and the byte order
VERSION_5 = {b"\0\1IM": "<", b"\1\0MI": ">"}
VERSION_73 = b"\0\2IM", b"\2\0MI"
TAG = 8  # bytes, and the multiple to which data are padded
START = 4096  # bytes of a variable that hold its flags, dimensions and name
INT8, MATRIX, COMPRESSED = 1, 14, 15  # types of element
CELL, STRUCT, OBJECT, CHAR, SPARSE, OPAQUE, DENSE = 1, 2, 3, 4, 5, 17, range(6, 16)  # classes of variable
UNLOADED = {OBJECT: "object", CHAR: "char", 16: "function handle"}
LEADING = {CELL: 3, STRUCT: 5, OBJECT: 6, CHAR: 4}  # elements of a variable before the variables that it holds
CLASS, LOGICAL = 0xFF, 0x200  # bits of the flags


def is_version_4(start: bytes) -> bool:
    """Whether a file begins as one of version 4, which has no mark: type, rows, columns, complex or not, and a name."""
    for order in "<>":
        kind, rows, columns, imaginary, length = unpack_from(f"{order}5i", start.ljust(20, b"\0"))
        named = length > 1 and start[20 : 20 + length].find(0) == length - 1
        if re.fullmatch("[0-4]0[0-5][0-2]", f"{kind:04}") and min(rows, columns) >= 0 and imaginary in (0, 1) and named:
            return True
    return False


def version_4_variables(file: BinaryIO) -> Listing:
    """The variables of a version 4 file, which has only matrices and text. The last of a name counts."""

    @cache
    def everything() -> Any:
        file.seek(0)
        return as_sparse_array(io.loadmat)(file)

    def variable(name: str, shape: tuple[int, ...], kind: str) -> Variable:
        return Variable(shape, kind if kind in ("sparse", "char") else "array", lambda: everything()[name])

    return {entry[0]: variable(*entry) for entry in io.whosmat(file)}


def version_5_variables(file: BinaryIO) -> Listing:
    """The variables of a file of version 5 to 7. As after `save -append` in Octave, the last of a name counts."""
    header = file.read(HEADER)
    if (order := VERSION_5.get(header[-4:])) is None or len(header) < HEADER:
        raise InputError("the file is truncated or damaged: its header gives no known version")
    position, end, listing = HEADER, file.seek(0, 2), {}
    while position < end:
        file.seek(position)
        kind, length = unpack_from(f"{order}II", file.read(TAG).ljust(TAG, b"\0"))
        if position + TAG + length > end:
            raise InputError("the file is truncated")
        if kind not in (MATRIX, COMPRESSED):
            raise InputError(f"the file is damaged: no variable begins at byte {position}")
        read = partial(_data, file, position + TAG, length, kind == COMPRESSED)
        name, variable = _variable(read(START), read, order)
        if name:  # a nameless one holds the insides of objects
            listing[name] = variable
        position += TAG + length
    return listing


def _data(file: BinaryIO, position: int, length: int, compressed: bool, most: int = 0) -> memoryview:
    """The data of a variable at the top of the file: all, or only so many bytes."""
    file.seek(position)
    if not compressed:
        return memoryview(file.read(min(most or length, length)))
    if most:
        return memoryview(zlib.decompressobj().decompress(file.read(min(2 * most, length)), most))[TAG:]
    return memoryview(zlib.decompress(file.read(length)))[TAG:]


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the data of each element in a row."""
    position = 0
    while position + TAG <= len(data):
        kind, part, position = _next(data, position, order)
        yield kind, part


def _next(data: memoryview, position: int, order: str) -> tuple[int, memoryview, int]:
    """The type and the data of one element, and where the next begins."""
    kind, length = unpack_from(f"{order}II", data, position)
    if kind >> 16:  # up to four bytes may share the place of the tag
        return kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)], position + TAG
    part = data[position + TAG : position + TAG + length]
    if kind == MATRIX and part:
        length = _true_length(part, order) or length
    if len(part) < length:
        raise InputError("the file is damaged: an element is longer than the variable that holds it")
    return kind, part[:length], position + TAG + length + -length % TAG


def _true_length(data: memoryview, order: str) -> int | None:
    """The length of a text or a container, by its elements: Octave 7 overstates it for a small matrix of characters."""
    matlab_class = unpack_from(f"{order}I", data, TAG)[0] & CLASS
    if matlab_class not in LEADING:
        return None
    position, parts = 0, []
    for _ in range(LEADING[matlab_class]):
        _, part, position = _next(data, position, order)
        parts.append(part)
    each = len(_names(parts[-2], parts[-1], order)) if matlab_class in (STRUCT, OBJECT) else matlab_class == CELL
    for _ in range(each * prod(_shape(parts[1], order))):
        position = _next(data, position, order)[2]
    return min(position, len(data))


def _shape(dimensions: memoryview, order: str) -> tuple[int, ...]:
    return unpack_from(f"{order}{len(dimensions) // 4}i", dimensions)


def _variable(start: memoryview, read: Callable[[], memoryview], order: str) -> tuple[str, Variable]:
    """The name and the variable, from the start of its data. `read` gives them all."""
    if not start:  # an empty item of a cell
        return "", Variable((0, 0), "array", lambda: [[]])
    parts = (part for _, part in _elements(start, order))
    flags = unpack_from(f"{order}I", next(parts))[0]
    if (matlab_class := flags & CLASS) == OPAQUE:  # a string, a table or the like; it has no dimensions
        return _text(next(parts)), Variable((), "object")
    shape, name = _shape(next(parts), order), _text(next(parts))
    if matlab_class == CELL:
        return name, Variable(shape, "cell", lambda: cell(_items(read(), CELL, prod(shape), order), shape))
    if matlab_class == STRUCT:
        return name, Variable(shape, "struct" if prod(shape) == 1 else "struct array", lambda: _fields(read(), order))
    if matlab_class == SPARSE or matlab_class in DENSE:
        kind = "sparse" if matlab_class == SPARSE or flags & LOGICAL else "array"  # a logical matrix may be sparse
        return name, Variable(shape, kind, lambda: _matrix(read(), order))
    return name, Variable(shape, UNLOADED.get(matlab_class, "value of unknown class"))


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")


def _items(data: memoryview, matlab_class: int, count: int, order: str) -> list[Variable]:
    """The variables that a cell or a struct holds."""
    parts = [*islice(_elements(data, order), LEADING[matlab_class], LEADING[matlab_class] + count)]
    if len(parts) != count or any(kind != MATRIX for kind, _ in parts):
        raise InputError("the file is damaged: a cell or a struct lacks some of its items")
    return [_variable(part, part.toreadonly, order)[1] for _, part in parts]


def _fields(data: memoryview, order: str) -> Listing:
    """The fields of a struct."""
    (_, size), (_, text) = islice(_elements(data, order), 3, 5)
    names = _names(size, text, order)
    return dict(zip(names, _items(data, STRUCT, len(names), order), strict=True))


def _names(size: memoryview, text: memoryview, order: str) -> list[str]:
    """The names of fields, which are padded to one size."""
    width = max(unpack_from(f"{order}i", size)[0], 1)
    return [_text(text[start : start + width]) for start in range(0, len(text), width)]


def _matrix(data: memoryview, order: str) -> Any:
    """A numeric variable, read by SciPy from a file that holds it alone."""
    (kind, head), dimensions, _, *numbers = _elements(data, order)
    flags, capacity = unpack_from(f"{order}II", head)
    if flags & LOGICAL and len(numbers) == 3:  # rows, columns, values: Octave calls a sparse logical matrix dense
        flags = flags & ~CLASS | SPARSE
    parts: list[Any] = [(kind, pack(f"{order}II", flags, capacity)), dimensions, (INT8, b"x"), *numbers]
    body = b"".join(_element(kind, part, order) for kind, part in parts)
    header = b"MATLAB 5.0".ljust(HEADER - 4) + pack(f"{order}HH", 0x0100, 0x4D49)
    return as_sparse_array(io.loadmat)(BytesIO(header + _element(MATRIX, body, order)))["x"]


def _element(kind: int, data: bytes | memoryview, order: str) -> bytes:
    return b"".join([pack(f"{order}II", kind, len(data)), data, bytes(-len(data) % TAG)])
