"""NumPy's files."""

from functools import partial
from typing import IO, BinaryIO

import numpy as np

from ..errors import InputError
from .variables import Listing, Variable


def npy_variables(file: BinaryIO, name: str) -> Listing:
    """The one array of a .npy file."""
    shape, kind = _header(file)
    file.seek(0)
    return {name: Variable(shape, kind, partial(np.load, file, allow_pickle=False))}


def npz_variables(file: BinaryIO) -> Listing:
    """The arrays of a .npz file."""
    archive, listing = np.load(file, allow_pickle=False), {}
    for name in archive.zip.namelist():
        if name.endswith(".npy"):
            with archive.zip.open(name) as member:
                listing[name[:-4]] = Variable(*_header(member), partial(archive.__getitem__, name[:-4]))
    if not listing and archive.zip.namelist():
        raise InputError("this is a zip archive or a spreadsheet, with none of NumPy's arrays in it")
    return listing


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], str]:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, "pickle" if dtype.hasobject else "array" if dtype.kind in "biufc" else f"NumPy array of {dtype}"
