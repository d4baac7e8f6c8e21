"""Octave's text format, which its `save` writes by default.

A variable is a record: lines "# key: value", of which the first is its name, and lines of data. The items of a cell,
the fields of a struct and the values that a function handle has captured follow it as records of their own.
"""

import codecs
import re
from collections import deque
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from .variables import Listing, Variable, cell

KEYWORD = re.compile(r"\s*[#%]\s*(\w+)\s*:\s*(.*?)\s*$")
MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


@dataclass
class _Record:
    name: str
    keys: dict[str, str] = field(default_factory=dict)
    data: list[str] = field(default_factory=list)
    parts: list["_Record"] = field(default_factory=list)

    @property
    def type(self) -> list[str]:
        return self.keys["type"].split()

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return tuple(map(int, self.data[0].split()))
        if "size" in self.keys:
            return (int(self.keys["size"]),) * 2
        return int(self.keys.get("rows", 1)), int(self.keys.get("columns", 1))

    @property
    def is_text(self) -> bool:
        return self.keys.get("type", "").endswith("string")


def decoded(content: bytes) -> str:
    """The text, in the encoding that a byte-order mark gives, with plain line breaks."""
    encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), "utf-8-sig")
    return re.sub(r"\r+\n|\r", "\n", content.decode(encoding, "replace"))


def is_octave(head: bytes) -> bool:
    """Whether a file begins with a comment."""
    return decoded(head).lstrip().startswith(("#", "%"))


def octave_variables(content: bytes) -> Listing:
    """The variables of a text file. As in Octave, the last of a name counts."""
    *whole, rest = decoded(content).split("\n")
    if rest.strip():
        raise InputError("the last line has no line break, so the file may be truncated. If it is whole, add one")
    lines, listing = deque(whole), {}
    while lines:
        if _starts_record(lines[0]):
            record = _record(lines)
            listing[record.name] = _variable(record)
        else:
            lines.popleft()
    return listing


def _starts_record(line: str) -> bool:
    return bool((match := KEYWORD.match(line)) and match[1] == "name")


def _record(lines: deque[str]) -> _Record:
    """Take one record from the lines, with its parts."""
    record = _Record(lines.popleft().partition(":")[2].strip())
    while lines and not _starts_record(lines[0]):
        line = lines.popleft()
        if match := KEYWORD.match(line):
            record.keys[match[1]] = match[2]
            if match[1] == "length" and record.is_text:
                _skip(lines, int(match[2]))
        elif line.strip() and not line.lstrip().startswith(("#", "%")):
            record.data.append(line)
    if "type" not in record.keys:
        raise InputError(f"the file is truncated or damaged: {record.name} has no type")
    parts = prod(record.shape) if "cell" in record.type else 0 if record.is_text else int(record.keys.get("length", 0))
    for _ in range(parts):
        if not lines:
            raise InputError(f"the file is truncated inside {record.name}")
        record.parts.append(_record(lines))
    return record


def _skip(lines: deque[str], length: int) -> None:
    """Pass over a string, whose own lines may look like anything."""
    while lines and length > 0:
        length -= len(lines.popleft().encode()) + 1


def _variable(record: _Record) -> Variable:
    words, shape = record.type, record.shape
    if "cell" in words:
        return Variable(shape, "cell", lambda: cell([*map(_variable, record.parts)], shape))
    if "struct" in words and prod(shape) == 1:
        fields = {part.name: part if "scalar" in words else part.parts[0] for part in record.parts}
        return Variable(shape, "struct", lambda: {name: _variable(part) for name, part in fields.items()})
    if {"sparse", "diagonal", "permutation"} & set(words):
        return Variable(shape, "sparse", lambda: _sparse(record))
    if words[-1] in ("matrix", "null_matrix", "scalar", "bool"):
        return Variable(shape, "array", lambda: _dense(record))
    return Variable(shape, "struct array" if "struct" in words else " ".join(words))


def _dense(record: _Record) -> Array:
    """A matrix is written row by row, but after a line of dimensions column by column."""
    if "ndims" in record.keys:
        return _numbers(record, record.data[1:], prod(record.shape)).reshape(record.shape, order="F")
    return _numbers(record, record.data, prod(record.shape)).reshape(record.shape)


def _sparse(record: _Record) -> Any:
    """Lines "row column value", a diagonal, or where the ones of a permutation are."""
    places = np.arange(min(record.shape))
    if "diagonal" in record.type:
        return sparse.coo_array((_numbers(record, record.data, len(places)), (places, places)), record.shape)
    if "permutation" in record.type:
        images = _numbers(record, record.data, len(places)).astype(int) - 1
        indices = (images, places) if record.keys["orient"] == "c" else (places, images)
        return sparse.coo_array((np.ones(len(places)), indices), record.shape)
    entries, count = [line.split(None, 2) for line in record.data], int(record.keys["nnz"])
    values = _numbers(record, [word for entry in entries for word in entry[2:]], count)
    rows, columns = np.array([entry[:2] for entry in entries], int).reshape(count, 2).T - 1
    return sparse.coo_array((values, (rows, columns)), record.shape)


def _numbers(record: _Record, lines: list[str], count: int) -> Array:
    """Exactly so many numbers. A complex one is written (1,2)."""
    words = re.sub(r"\s*,\s*", ",", re.sub(r"\bNA\b", "NaN", " ".join(lines))).split()
    if len(words) != count:
        raise InputError(f"the file is truncated or damaged: {record.name} has {len(words)} entries, not {count}")
    try:
        return np.array([*map(_complex if "complex" in record.type else float, words)])
    except ValueError as error:
        raise InputError(f"{record.name} has an entry that is no number ({error})") from None


def _complex(word: str) -> complex:
    pair = re.fullmatch(r"\(([^,]+),([^,]+)\)", word)
    return complex(float(pair[1]), float(pair[2])) if pair else complex(float(word))
