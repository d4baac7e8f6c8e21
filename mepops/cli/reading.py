"""Linear problems from .mat and .npz files. Nothing in a file is ever unpickled or evaluated."""

import faulthandler
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from joblib.externals import loky
from scipy import io, sparse

from .. import limits
from ..arrays import Matrix, matrix
from ..errors import InputError, MepopsError

LETTERS = "ABCDEFGHI"
RESAVE = "Save it again with save('problem.mat', '-v7')"
Listing = dict[str, tuple[tuple[int, ...], str]]  # name -> shape and class


def read_equations(path: Path, variable: str | None = None) -> list[list[Matrix]]:
    """The matrices [[A1, B1, C1], [A2, B2, C2], ...] in a file, whose kind is told by its content."""
    # SciPy's reader can crash on a damaged .mat file, so it runs in a process of its own.
    try:
        with _child_process() as reader:
            return reader.submit(_read, path, variable).result()
    except BrokenExecutor:
        raise InputError(f"{path}: the file is damaged, or too large for this machine's memory") from None


def _child_process() -> Executor:
    """One worker. Unlike multiprocessing's "spawn", neither kind runs the caller's main module again."""
    if sys.platform == "linux":
        return ProcessPoolExecutor(1, get_context("fork"), initializer=faulthandler.disable)
    return loky.ProcessPoolExecutor(1)


def _read(path: Path, variable: str | None) -> list[list[Matrix]]:
    with _readable(path), path.open("rb") as file:
        listing, load = _open(file)
        if variable is not None and variable not in listing:
            raise InputError(f"there is no variable {variable}; {_holds(listing)}")
        names = None if variable else _named(listing)
        wanted = [name for row in names for name in row] if names else [variable or _only_table(listing)]
        for name in wanted:
            shape, kind = listing[name]
            limit = limits.MAX_SPARSE_SIZE if kind in ("sparse", "logical") else limits.MAX_DENSE_SIZE
            limits.require(max(shape, default=0), limit, f"the size of {name}")
            if kind in ("pickle", "struct", "object", "function", "char", "opaque"):
                advice = " Save sparse matrices and lists with scipy.io.savemat." * (kind == "pickle")
                raise InputError(f"{name} is no numeric array but a {kind}, which is not loaded.{advice}")
        values = load(wanted)
    if names:
        return _checked([[(name, values[name]) for name in row] for row in names])
    name, table = wanted[0], values[wanted[0]]
    if not _is_table(table.shape, "cell" if table.dtype == object else ""):
        raise InputError(f"{name} must be a d x (d + 1) cell array of matrices, not of shape {table.shape}")
    return _checked([[(f"{name}{{{i},{j}}}", x) for j, x in enumerate(row, 1)] for i, row in enumerate(table, 1)])


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    """Give every failure of a reader one line that names the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", io.matlab.MatReadWarning)
            yield
    except MepopsError as error:
        raise type(error)(f"{path}: {error}") from None
    except Exception as error:  # damaged files make the readers raise almost anything
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{path}: {error.strerror}") from None
        raise InputError(f"{path}: the file is truncated or damaged ({error})") from None


def _open(file: BinaryIO) -> tuple[Listing, Callable[[list[str]], dict[str, Any]]]:
    """What a file holds, without loading it, and a way to load some of that."""
    head = file.read(128)
    file.seek(0)
    if not head:
        raise InputError("the file is empty")
    if head.startswith(b"PK"):
        archive = np.load(file, allow_pickle=False)
        listing = {name[:-4]: _header(archive.zip, name) for name in archive.zip.namelist() if name.endswith(".npy")}
        return listing, lambda names: {name: archive[name] for name in names}
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"MATLAB 7.3 (HDF5) files are not read. {RESAVE}")
    if head.startswith(b"\x93NUMPY"):
        raise InputError("a .npy file has no variable names. Use numpy.savez")
    if not head.startswith(b"MATLAB") and head[126:] not in (b"IM", b"MI") and 0 not in head[:4]:
        raise InputError(f"this is neither a binary .mat file nor a .npz file. {RESAVE}")
    listing = {name: (shape, kind) for name, shape, kind in io.whosmat(file)}
    _require_whole(file, head)
    return listing, lambda names: io.loadmat(file, variable_names=names)


def _require_whole(file: BinaryIO, head: bytes) -> None:
    """A version 5 file cut inside a variable would otherwise look like a smaller problem."""
    if head[126:] in (b"IM", b"MI"):
        position, end = 128, file.seek(0, 2)
        while position < end:
            file.seek(position + 4)
            position += 8 + int.from_bytes(file.read(4), "little" if head[126:] == b"IM" else "big")
        if position > end:
            raise InputError("the file is truncated")
    file.seek(0)


def _header(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], str]:
    with archive.open(name) as member:
        version = np.lib.format.read_magic(member)
        read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(member)
    return shape, "pickle" if dtype.hasobject else "array"


def _holds(listing: Listing) -> str:
    return "the file holds " + (", ".join(list(listing)[:20]) or "no variables")


def _named(listing: Listing) -> list[list[str]] | None:
    """The names A1, B1, ... if the file uses them."""
    d = max((int(name[1]) for name in listing if re.fullmatch("[AB][1-8]", name)), default=0)
    if not d:
        return None
    # One more letter in every equation means that an equation is missing, not that it is a stray variable.
    while d < 8 and all(f"{LETTERS[d + 1]}{i + 1}" in listing for i in range(d)):
        d += 1
    names = [[f"{letter}{i + 1}" for letter in LETTERS[: d + 1]] for i in range(d)]
    if missing := [name for row in names for name in row if name not in listing]:
        raise InputError(f"a problem in {d} parameters lacks {', '.join(missing)}; {_holds(listing)}")
    return names


def _is_table(shape: tuple[int, ...], kind: str) -> bool:
    return len(shape) == (2 if kind == "cell" else 4) and shape[1] == shape[0] + 1 > 1


def _only_table(listing: Listing) -> str:
    tables = [name for name, (shape, kind) in listing.items() if _is_table(shape, kind)]
    if len(tables) > 1:
        raise InputError(f"{' and '.join(tables)} could each be the problem. Choose with --variable")
    if not tables:
        raise InputError(f"expected A1, B1, C1, A2, B2, C2 or a d x (d + 1) cell array, but {_holds(listing)}")
    return tables[0]


def _checked(rows: list[list[tuple[str, Any]]]) -> list[list[Matrix]]:
    """The matrices, with errors that use the file's own names."""
    equations = []
    for row in rows:
        for name, value in row:
            if sparse.issparse(value) and value.format == "csc":
                try:
                    value.check_format(full_check=True)
                except ValueError as error:
                    raise InputError(f"the sparse matrix {name} is damaged ({error})") from None
        equations.append([matrix(value, name) for name, value in row])
        for (name, _), value in zip(row, equations[-1], strict=True):
            if value.shape != (equations[-1][0].shape[0],) * 2:
                raise InputError(f"{name} has the shape {value.shape}, but must be square and as large as {row[0][0]}")
    return equations
