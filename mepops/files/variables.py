"""What all readers give: named variables, whose size is known before they are loaded."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from scipy import sparse

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Matrix, matrix

NUMERIC = "array", "sparse"
RESAVE = "Save it again in Octave with save('problem.mat', '-v7')"
EXPORT = (
    "Export each matrix as Matrix Market, to A1.mtx, B1.mtx, ..., "
    "or read it into Python and save it with scipy.sparse.save_npz or numpy.save"
)


@dataclass(frozen=True)
class Variable:
    """A value in a file.

    `load` gives a matrix for the kinds "array" and "sparse", an array of variables for a "cell", and a mapping to
    variables for a "struct". No other kind is ever loaded. `cut` says that its last number may have lost digits.
    """

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Any] = lambda: None
    cut: bool = False

    @classmethod
    def of(cls, value: Any) -> "Variable":
        """A numeric value that is loaded already."""
        return cls(value.shape, "sparse" if sparse.issparse(value) else "array", lambda: value)

    @property
    def rows(self) -> int:
        """The size of a square numeric matrix, and zero for anything else."""
        shape = (1, 1) if self.shape in ((), (1,)) else self.shape
        return shape[0] if self.kind in NUMERIC and shape == (shape[0],) * 2 else 0

    def require_small(self, name: str) -> None:
        """Refuse a size past the limits."""
        limit = limits.MAX_SPARSE_SIZE if self.kind == "sparse" else limits.MAX_DENSE_SIZE
        limits.require(max(self.shape, default=0), limit, f"the size of {name}")

    def matrix(self, name: str) -> Matrix:
        """The value as a matrix, with errors that use the file's own name for it."""
        if self.kind not in NUMERIC:
            advice = " Save sparse matrices and lists with scipy.io.savemat." * (self.kind == "pickle")
            raise InputError(f"{name} is no numeric array but a {self.kind}, which is not loaded.{advice}")
        self.require_small(name)
        value = self.load()
        if hasattr(value, "check_format"):
            try:
                value.check_format(full_check=True)
            except ValueError as error:
                raise InputError(f"the sparse matrix {name} is damaged ({error})") from None
        return matrix(value, name)


Listing = dict[str, Variable]


def as_sparse_array(reader: Callable[..., Any]) -> Callable[..., Any]:
    """One of SciPy's readers, told to give sparse arrays. New versions warn without that, and old ones refuse it."""
    return partial(reader, spmatrix=False) if "spmatrix" in signature(reader).parameters else reader


def cell(items: list[Variable], shape: tuple[int, ...]) -> Any:
    """A cell array, from its items in MATLAB's order."""
    return np.fromiter(items, object, len(items)).reshape(shape, order="F")
