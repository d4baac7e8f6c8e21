"""A problem from a file, whose kind is told by its content. Nothing in a file is ever unpickled or evaluated."""

import bz2
import faulthandler
import gzip
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from io import BytesIO
from multiprocessing import get_context
from pathlib import Path
from typing import BinaryIO

from joblib.externals import loky
from scipy import io

from ..errors import InputError, MepopsError
from .choice import stated
from .foreign import refusal
from .harwell import HEAD, harwell_variable
from .hdf5 import hdf5_variables
from .layouts import Stated
from .market import BANNER, market_variable
from .matlab import HEADER, VERSION_5, VERSION_73, is_version_4, version_4_variables, version_5_variables
from .npy import npy_variables, npz_variables
from .octave import is_octave, octave_variables
from .text import plain
from .variables import Listing

FIRST_LINES = 65536  # bytes, by which the kind of a file is told
PACKED = re.compile(r"\.(gz|bz2)$", re.IGNORECASE)  # a suffix that comes after the file's own
CUT = "its last line has no line break, so the file may be cut inside its last number. It is read as it stands."


def read_problem(paths: Path | Sequence[Path], variable: str | None = None) -> Stated:
    """The coefficients in a file, or in several together."""
    files = [(path, _piped(path)) for path in ([paths] if isinstance(paths, Path) else paths)]
    label = str(files[0][0]) + f" to {files[-1][0]}" * (len(files) > 1)
    # The compiled readers can crash on a damaged file, so they run in a process of their own.
    try:
        with _child_process() as reader:
            with warnings.catch_warnings():
                # Python warns of a fork beside other threads. The command reads its files before it starts any.
                warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
                reading = reader.submit(_read, files, variable, label)
            return reading.result()
    except BrokenExecutor:
        raise InputError(f"{label}: the file is damaged, or too large for this machine's memory") from None


def _piped(path: Path) -> bytes | None:
    """What a pipe holds. The readers must seek, and another process may not have it open."""
    with _readable(str(path)):
        return path.read_bytes() if path.is_fifo() else None


def _child_process() -> Executor:
    """One worker. Unlike multiprocessing's "spawn", neither kind runs the caller's main module again."""
    if sys.platform == "linux":
        return ProcessPoolExecutor(1, get_context("fork"), initializer=faulthandler.disable)
    return loky.ProcessPoolExecutor(1)


def _read(files: list[tuple[Path, bytes | None]], variable: str | None, label: str) -> Stated:
    listing: Listing = {}
    remarks = []
    with ExitStack() as stack:
        for path, content in files:
            with _readable(str(path)):
                file = stack.enter_context(path.open("rb")) if content is None else BytesIO(content)
                variables = _variables(file, Path(PACKED.sub("", path.name)).stem, alone=len(files) == 1)
                if twice := sorted(variables.keys() & listing.keys()):
                    raise InputError(f"an earlier file gives {', '.join(twice)} too")
                listing |= variables
                remarks += [f"{path}: {CUT}" for value in variables.values() if value.cut]
        with _readable(label):
            problem = stated(listing, variable)
    return replace(problem, remark="\n".join([*remarks, problem.remark]).strip())


@contextmanager
def _readable(path: str) -> Iterator[None]:
    """Give every failure of a reader one line that names the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # under -W error it would pass for a fault of the file
            warnings.simplefilter("error", io.matlab.MatReadWarning)
            yield
    except MepopsError as error:
        raise type(error)(f"{path}: {error}") from None
    except Exception as error:  # damaged files make the readers raise almost anything
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{path}: {error.strerror}") from None
        raise InputError(f"{path}: the file is truncated or damaged ({error})") from None


def _variables(file: BinaryIO, stem: str, alone: bool) -> Listing:
    """The variables of a file of any kind. A matrix that has no name is called by the file's stem."""
    head = file.read(FIRST_LINES)
    version = head[HEADER - 4 : HEADER]
    file.seek(0)
    if not head:
        raise InputError("the file is empty")
    if head.startswith(b"\x1f\x8b"):
        return _variables(BytesIO(gzip.decompress(file.read())), stem, alone)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P)", head):
        return _variables(BytesIO(bz2.decompress(file.read())), stem, alone)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return npz_variables(file, stem)
    if head.startswith(b"\x93NUMPY"):
        return npy_variables(file, "array" if alone else stem)
    if version in VERSION_73 or (version not in VERSION_5 and head.startswith((b"MATLAB 7.3", b"\x89HDF"))):
        return hdf5_variables(file)
    if version in VERSION_5 or head.startswith(b"MATLAB 5"):
        return version_5_variables(file)
    if is_version_4(head):
        return version_4_variables(file)
    return _text_variables(file, head, stem)


def _text_variables(file: BinaryIO, head: bytes, stem: str) -> Listing:
    """The variables of a text. Any other file is refused, by the name of its kind if that is known."""
    start = plain(head)
    if BANNER.match(start):
        return {stem: market_variable(plain(file.read()), stem)}
    if HEAD.match(start) and 0 not in start:  # the header of an archive could pass for the title
        return {stem: harwell_variable(plain(file.read()), stem)}
    if is_octave(start):
        return octave_variables(plain(file.read()))
    raise refusal(head if 0 in start else start)
