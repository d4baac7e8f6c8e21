"""A problem from a file, whose kind is told by its content. Nothing in a file is ever unpickled or evaluated."""

import faulthandler
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import BinaryIO

from joblib.externals import loky
from scipy import io

from ..errors import InputError, MepopsError
from .binary import BYTE_ORDERS, HEADER, mat_variables, npy_variables, npz_variables
from .hdf5 import hdf5_variables
from .layouts import Stated, stated
from .octave import is_octave, octave_variables
from .variables import Listing

RESAVE = "Save it again with save('problem.mat', '-v7')"


def read_problem(path: Path, variable: str | None = None) -> Stated:
    """The coefficients in a file."""
    # The compiled readers can crash on a damaged file, so they run in a process of their own.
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


def _read(path: Path, variable: str | None) -> Stated:
    with _readable(path), path.open("rb") as file:
        return stated(_variables(file), variable)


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


def _variables(file: BinaryIO) -> Listing:
    head = file.read(HEADER)
    file.seek(0)
    if not head:
        raise InputError("the file is empty")
    if head.startswith(b"PK"):
        return npz_variables(file)
    if head.startswith(b"\x93NUMPY"):
        return npy_variables(file)
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return hdf5_variables(file)
    if head.startswith(b"MATLAB") or (head[HEADER - 2 :] in BYTE_ORDERS and b"\0" in head):
        return mat_variables(file)
    if is_octave(head):
        return octave_variables(file.read())
    if 0 in head[:4] and not head.startswith(b"\x1f\x8b"):  # version 4 has no mark, and gzip is none
        return mat_variables(file)
    raise InputError(f"this is neither a .mat file, Octave's text, nor a .npz or .npy file. {RESAVE}")
