"""NumPy's files, and the sparse matrices that SciPy saves in them."""

from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np
from scipy import sparse

from ..errors import InputError
from .variables import Listing, Variable

SPARSE = {"format", "shape", "data"}  # the arrays that `scipy.sparse.save_npz` writes for every format


def npy_variables(file: BinaryIO, name: str) -> Listing:
    """The one array of a .npy file."""
    shape, kind = _header(file)
    file.seek(0)
    return {name: Variable(shape, kind, partial(np.load, file, allow_pickle=False))}


def npz_variables(file: BinaryIO, stem: str) -> Listing:
    """The arrays of a .npz file, or the one sparse matrix that they make up."""
    archive, listing = np.load(file, allow_pickle=False), {}
    for name in archive.zip.namelist():
        if name.endswith(".npy"):
            with archive.zip.open(name) as member:
                listing[name[:-4]] = Variable(*_header(member), partial(archive.__getitem__, name[:-4]))
    if not listing and archive.zip.namelist():
        raise InputError("this is a zip archive or a spreadsheet, with none of NumPy's arrays in it")
    if listing.keys() >= SPARSE and listing["format"].shape == ():
        return {stem: Variable(tuple(archive["shape"].tolist()), "sparse", partial(_sparse, file))}
    return listing


def _sparse(file: BinaryIO) -> Any:
    file.seek(0)
    return sparse.load_npz(file)  # which never unpickles


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], str]:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, "pickle" if dtype.hasobject else "array" if dtype.kind in "biufc" else f"NumPy array of {dtype}"
