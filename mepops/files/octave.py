"""Octave's text format, which its `save` writes by default.

A variable is a record: lines "# key: value", of which the first is its name, and lines of data. The items of a cell,
the fields of a struct and the values that a function handle has captured follow it as records of their own.
Nothing marks the last of these parts, so the reader must count them, and checks its place wherever it can.
"""

import re
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.arrays import Array
from .text import LINE_BREAK, is_cut
from .variables import RESAVE, Listing, Variable, cell

KEYWORD = re.compile(r"\s*[#%]\s*(\w+)\s*:\s*(.*?)\s*$")
RECORD = re.compile(rb"(?:^|[\r\n])[ \t]*[#%][ \t]*name[ \t]*:")
AFTER_STRING = re.compile(rb"[ \t\r]*\n\s*(?:[#%][ \t]*(?:name|type|length)[ \t]*:|\Z)")
END_OF_STRING = re.compile(rb"\n(?=# length:)|(?:\n[ \t\r]*){3}(?=\s*(?:# name:|\Z))")  # as Octave writes it
LEAVES = "matrix", "scalar", "bool", "range", "string"  # how the types end that have no parts
ITEM = "<cell-element>"


@dataclass
class _Record:
    name: str
    keys: dict[str, str] = field(default_factory=dict)
    data: list[str] = field(default_factory=list)
    parts: list["_Record"] = field(default_factory=list)
    closed: bool = False  # by a blank line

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
    def has_items(self) -> bool:
        """Whether it is a cell, or the handle of a subfunction, which lists its parents as one."""
        return "cell" in self.type or ("handle" in self.type and "rows" in self.keys)

    @property
    def is_text(self) -> bool:
        return self.keys.get("type", "").endswith("string")


class _Lines:
    """A place in the text. `line` is the line that begins there, and None at the end."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        self.move(0)

    def move(self, start: int) -> None:
        end = LINE_BREAK.search(self.text, start)
        self.start, self.next = start, end.end() if end else len(self.text)
        self.line = self.text[start : end.start()].decode(errors="replace") if end else None
        match = KEYWORD.match(self.line or "")
        self.key, self.value = match.groups() if match else ("", "")

    def advance(self) -> None:
        self.move(self.next)


def is_octave(text: bytes) -> bool:
    """Whether a text begins with a comment, and has a record or no other line."""
    only_comments = not re.search(rb"^[ \t]*[^#%\s]", text, re.MULTILINE)
    return text.lstrip().startswith((b"#", b"%")) and (only_comments or bool(RECORD.search(text)))


def octave_variables(text: bytes) -> Listing:
    """The variables of a text file. As in Octave, the last of a name counts."""
    if is_cut(text):
        raise InputError("the last line has no line break, so the file may be truncated. If it is whole, add one")
    lines, listing = _Lines(text), {}
    while lines.line is not None:
        if lines.key in ("name", "type"):
            record = _record(lines)
            if record.name in ("", ITEM):
                raise InputError("the file is damaged: it has a value without a name, or an item outside its cell")
            listing[record.name] = _variable(record)
        else:
            lines.advance()
    return listing


def _record(lines: _Lines) -> _Record:
    """Take one record from the lines, with its parts."""
    record = _head(lines)
    for _ in range(_part_count(record)):
        if lines.line is None:
            raise InputError(f"the file is truncated inside {record.name}")
        record.parts.append(part := _record(lines))
        if (part.name == ITEM) != record.has_items:
            raise InputError(f"the file is damaged: {record.name} does not have as many parts as it says")
    return record


def _head(lines: _Lines) -> _Record:
    """A record up to its first part. A field whose name is empty begins with its type."""
    record = _Record(lines.value if lines.key == "name" else "")
    if lines.key == "name":
        lines.advance()
    while lines.line is not None and lines.key != "name" and not (lines.key == "type" and "type" in record.keys):
        key, line = lines.key, lines.line.strip()
        record.closed = not line
        if key:
            record.keys[key] = lines.value
        elif line and not line.startswith(("#", "%")):
            record.data.append(line)
        lines.advance()
        if record.is_text and key == "length":
            _skip_string(lines, int(record.keys[key]), record.name)
        elif record.is_text and "ndims" in record.keys and record.data == [line]:
            _skip_string(lines, prod(record.shape), record.name)
    if "type" not in record.keys:
        raise InputError(f"the file is truncated or damaged: {record.name} has no type")
    record.closed |= lines.line is None
    return record


def _part_count(record: _Record) -> int:
    """How many records belong to this one. Octave closes a record with blank lines, but not before its first part."""
    if record.has_items:
        return prod(record.shape)
    if "lazy_index" in record.type:  # as from sort or find
        return 1
    if record.keys["type"].endswith(LEAVES):
        return 0
    if "length" in record.keys or record.closed or "handle" in record.type:
        return int(record.keys.get("length", 0))
    raise InputError(f"{record.name} has the type '{record.keys['type']}', whose end cannot be told. {RESAVE}")


def _skip_string(lines: _Lines, length: int, name: str) -> None:
    """Pass over a string of so many bytes, whose own lines may look like anything.

    An edit, or a change of line breaks or encoding, makes the length wrong. Then the string ends at the next blank
    lines before a record. If it has shrunk, its length may also fit a later record's end by chance.
    """
    text, start, end = lines.text, lines.start, lines.start + length
    marked = END_OF_STRING.search(text, start)
    mark = marked.start() if marked else end
    fits = bool(AFTER_STRING.match(text, end))
    passed = RECORD.finditer(text, mark, end) if fits else RECORD.finditer(text, start, mark)
    if not (fits or marked) or any(end - line.start() <= _most_lost(text[start : line.start()]) for line in passed):
        raise InputError(f"the file is truncated or was edited: the string {name} does not end where its length says")
    lines.move(end if fits else mark)


def _most_lost(string: bytes) -> int:
    """How much longer a string may have been: by a CR for each line, and two bytes for each sign outside ASCII."""
    return string.count(b"\n") + 2 * sum(byte > 127 for byte in string)


def _variable(record: _Record) -> Variable:
    words, shape = record.type, record.shape
    if record.is_text:
        return Variable(shape, "char")
    if "lazy_index" in words:
        return _variable(record.parts[0])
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
