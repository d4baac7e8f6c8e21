"""NumPy's files, and MATLAB's up to version 7."""

from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np
from scipy import io, sparse

from ..errors import InputError
from .variables import Listing, Variable, cell

HEADER = 128  # bytes of a version 5 file; the last two give its byte order
BYTE_ORDERS = b"IM", b"MI"
UNLOADED = "object", "function", "char", "opaque"


def npy_variables(file: BinaryIO) -> Listing:
    """The one array of a .npy file."""
    shape, kind = _header(file)
    file.seek(0)
    return {"array": Variable(shape, kind, partial(np.load, file, allow_pickle=False))}


def npz_variables(file: BinaryIO) -> Listing:
    """The arrays of a .npz file."""
    archive, listing = np.load(file, allow_pickle=False), {}
    for name in archive.zip.namelist():
        if name.endswith(".npy"):
            with archive.zip.open(name) as member:
                listing[name[:-4]] = Variable(*_header(member), partial(archive.__getitem__, name[:-4]))
    return listing


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], str]:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, "pickle" if dtype.hasobject else "array"


def mat_variables(file: BinaryIO) -> Listing:
    """The variables of a .mat file."""

    def load(name: str) -> Any:
        file.seek(0)
        return _loaded(io.loadmat(file, variable_names=[name])[name]).load()

    entries = io.whosmat(file)
    _require_whole(file)
    return {name: Variable(shape, _kind(shape, kind), partial(load, name)) for name, shape, kind in entries}


def _kind(shape: tuple[int, ...], matlab_class: str) -> str:
    if matlab_class == "struct" and np.prod(shape) != 1:
        return "struct array"
    if matlab_class in ("cell", "struct", *UNLOADED):
        return matlab_class
    return "sparse" if matlab_class in ("sparse", "logical") else "array"  # a logical matrix may be sparse


def _loaded(value: Any) -> Variable:
    """What SciPy made of a variable."""
    if sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc"):
        return Variable.of(value)
    if type(value) is not np.ndarray:
        return Variable((), "object")
    if value.dtype.names and value.size == 1:
        return Variable((1, 1), "struct", lambda: {name: _loaded(value.flat[0][name]) for name in value.dtype.names})
    if value.dtype == object:
        return Variable(value.shape, "cell", lambda: cell([*map(_loaded, value.ravel("F"))], value.shape))
    return Variable(value.shape, "struct array" if value.dtype.names else "char")


def _require_whole(file: BinaryIO) -> None:
    """A version 5 file cut inside a variable would otherwise look like a smaller problem."""
    file.seek(HEADER - 2)
    if (order := file.read(2)) in BYTE_ORDERS:
        position, end = HEADER, file.seek(0, 2)
        while position < end:
            file.seek(position + 4)
            position += 8 + int.from_bytes(file.read(4), "little" if order == b"IM" else "big")
        if position > end:
            raise InputError("the file is truncated")
