"""MATLAB 7.3 files. They are HDF5, with the axes reversed and each variable's class as an attribute."""

from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError, MissingExtraError
from .variables import Listing, Variable, cell

NUMERIC = "double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))


def hdf5_variables(file: BinaryIO) -> Listing:
    """The variables of a MATLAB 7.3 file."""
    try:
        import h5py
    except ImportError:
        raise MissingExtraError(
            "MATLAB 7.3 files need h5py: install mepops with the extra [files], or save with '-v7'"
        ) from None
    return _members(h5py.File(file, "r"))


def _members(group: Any) -> Listing:
    return {name: _variable(_member(group, name)) for name in group if not name.startswith("#")}


def _member(group: Any, name: str) -> Any:
    """A member of a group, unless it would make the library open another file."""
    if type(group.get(name, getlink=True)).__name__ != "HardLink":
        raise InputError(f"{name} is a link, which is not followed")
    return group[name]


def _variable(node: Any) -> Variable:
    matlab_class = np.bytes_(node.attrs.get("MATLAB_class", b"value of no MATLAB class")).decode()
    if "MATLAB_empty" in node.attrs:
        return Variable.of(np.zeros((0, 0)))
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(_member(node, "jc")) - 1
        return Variable(shape, "sparse", lambda: _sparse(node, shape))
    if matlab_class == "struct":
        return Variable((1, 1), "struct", lambda: _members(node))
    if matlab_class == "cell":
        size = node.shape[::-1]
        return Variable(size, "cell", lambda: cell([_variable(node.file[r]) for r in _read(node).ravel()], size))
    if matlab_class in NUMERIC:
        return Variable(node.shape[::-1], "array", lambda: _read(node).T)
    return Variable((), matlab_class)


def _read(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"the data of {dataset.name} lie in another file, which is not opened")
    data = dataset[()]
    return data["real"] + 1j * data["imag"] if data.dtype.names else data


def _sparse(group: Any, shape: tuple[int, int]) -> Any:
    """Compressed columns. A zero matrix has neither data nor row indices."""
    starts = _read(_member(group, "jc")).astype(np.int64)
    if not starts[-1]:
        return sparse.csc_array(shape)
    return sparse.csc_array(
        (_read(_member(group, "data")), _read(_member(group, "ir")).astype(np.int64), starts), shape
    )
