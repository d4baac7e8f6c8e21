"""MATLAB 7.3 files. They are HDF5, with the axes reversed and each variable's class as an attribute."""

from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from ..errors import InputError, MissingExtraError
from ..numerics.arrays import Array
from .variables import EXPORT, RESAVE, Listing, Variable, cell

NUMERIC = "double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))


def hdf5_variables(file: BinaryIO) -> Listing:
    """The variables of a MATLAB 7.3 file."""
    try:
        import h5py
    except ImportError:
        raise MissingExtraError(
            "this is HDF5. MATLAB 7.3 files need h5py: install mepops with the extra [files], or save with '-v7'"
        ) from None
    root = h5py.File(file, "r")
    nodes = [root[name] for name in root if not _is_link(root, name)]
    if nodes and not any("MATLAB_class" in node.attrs for node in nodes):
        if any("OCTAVE_NEW_FORMAT" in node.attrs for node in nodes):
            raise InputError(f"this is Octave's HDF5 format, which is not read. {RESAVE}")
        raise InputError(f"this is an HDF5 file without MATLAB's variables, which is not read. {EXPORT}")
    return _members(root)


def _members(group: Any) -> Listing:
    names = [name for name in group if not name.startswith("#")]
    return {name: Variable((), "link") if _is_link(group, name) else _variable(group[name]) for name in names}


def _is_link(group: Any, name: str) -> bool:
    """Whether a member could make the library open another file."""
    return type(group.get(name, getlink=True)).__name__ != "HardLink"


def _member(group: Any, name: str) -> Any:
    if _is_link(group, name):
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
