"""What a run returns."""

from dataclasses import dataclass, replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..saving import write_whole
from . import storage

SHOWN_ROWS = 40  # a longer table shows its two ends


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How a result came about.

    Attributes
    ----------
    count : float
        What the count gave, summed over the cells: the eigenvalues weighted by a filter that is near one
        inside a cell and falls off outside it. It is no whole number.
    defect : float
        The largest part of a cell's count that the eigenvalues found do not explain. A missing
        eigenvalue leaves 2^-d or more; a complete result has at most a fiftieth of that.
    singular_values : ndarray
        Those of the largest Hankel matrix.
    cells, slices, boundary_nodes : int
        Work done.
    seconds : float
    reason : str
        Why the result is incomplete; empty if it is complete.
    guessed : int
        How many of the eigenvalues only the count suggested. All others are polished candidates that the extractor
        made of the quadrature's moments.
    """

    count: float
    defect: float
    singular_values: Array
    cells: int
    slices: int
    boundary_nodes: int
    seconds: float
    reason: str
    guessed: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The eigenvalues in a region. It prints as a table, and ``len(result)`` is their number m.

    Attributes
    ----------
    eigenvalues : ndarray, shape (m, d)
        Distinct points, ordered by the real part of z_1, its imaginary part, then z_2 and so on.
        Real for a `RealBox`.
    multiplicities : ndarray of int, shape (m,)
        Algebraic multiplicities.
    complete : bool
        Whether the count confirms that none is missing. False always comes with a warning.
    right_vectors, left_vectors : tuple of ndarray
        For equation i, an (m, n_i) array of unit vectors with P_i v = 0 and w^H P_i = 0. A multiple
        eigenvalue gets one vector of its null space.
    backward_errors : ndarray, shape (m,)
        The largest ||P_i(z) v_i|| over the size of P_i: the sum of |z^a| ||A_a|| for a polynomial, and
        a bound on ||P_i|| nearby for a function.
    condition_numbers : ndarray, shape (m,)
        ||B^-1|| with B[i, j] = w_i^H (dP_i/dz_j) v_i. Infinite for a multiple eigenvalue.
    contour : Contour
        The region searched.
    diagnostics : Diagnostics
    """

    eigenvalues: Array
    multiplicities: Array
    complete: bool
    right_vectors: tuple[Array, ...]
    left_vectors: tuple[Array, ...]
    backward_errors: Array
    condition_numbers: Array
    contour: Any
    diagnostics: Diagnostics

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def _rows(self, rows: Array) -> "Result":
        """The result with its eigenvalues in another order."""
        names = "eigenvalues", "multiplicities", "backward_errors", "condition_numbers"
        vectors = {name: tuple(x[rows] for x in getattr(self, name)) for name in ("left_vectors", "right_vectors")}
        changes: dict[str, Any] = {name: getattr(self, name)[rows] for name in names} | vectors
        return replace(self, **changes)

    def right_tensor(self, index: int) -> Any:
        """The eigenvector v_1 x ... x v_d of one eigenvalue, as a TensorLy CP tensor of rank one."""
        return _cp_tensor([vectors[index] for vectors in self.right_vectors])

    def left_tensor(self, index: int) -> Any:
        """The left eigenvector w_1 x ... x w_d of one eigenvalue, as a TensorLy CP tensor of rank one."""
        return _cp_tensor([vectors[index] for vectors in self.left_vectors])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as a .npz file that `mepops.load` reads, in this and every later release.

        All is kept but a region of your own. A file that is there already is replaced only once the new one is whole.
        """
        write_whole(storage.encoded(self), Path(path))

    def table(self, rows: int | None = SHOWN_ROWS) -> str:
        """The result as text, with at most `rows` eigenvalues, or all for None."""
        cells = self._cells(rows)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
        return "\n".join([self._headline(), *lines[: len(lines) * bool(len(self))]])

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        head, *body = self._cells(SHOWN_ROWS)
        rows = ["".join(f"<th>{cell}</th>" for cell in head), *("".join(f"<td>{c}</td>" for c in r) for r in body)]
        return f"<table><caption>{escape(self._headline())}</caption><tr>{'</tr><tr>'.join(rows)}</tr></table>"

    def _headline(self) -> str:
        verdict = "complete" if self.complete else f"INCOMPLETE: {self.diagnostics.reason}"
        return f"{len(self)} eigenvalue{'s' * (len(self) != 1)}, {verdict}"

    def _cells(self, most: int | None) -> list[list[str]]:
        d, count = self.eigenvalues.shape[1], len(self)
        rows = [["", *(f"z{j + 1}" for j in range(d)), "mult.", "backward error", "condition"]]
        hidden = range(most // 2, count - (most + 1) // 2) if most is not None else range(0)
        for k in range(count):
            if k not in hidden:
                values = [f"{z:.12g}" if z.imag else f"{z.real:.12g}" for z in self.eigenvalues[k]]
                errors = [f"{x[k]:.1e}" for x in (self.backward_errors, self.condition_numbers)]
                rows.append([str(k), *values, str(self.multiplicities[k]), *errors])
            elif k == hidden[0]:
                rows.append(["..."] * (d + 4))
        return rows


def load(path: str | PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote. Nothing in the file is unpickled.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Result
        Its `contour` is None if the region was not a built-in one.

    Raises
    ------
    MepopsError
        If the file is damaged, holds something else, or is from a newer release.
    """
    fields = storage.decoded(Path(path))
    fields["diagnostics"] = Diagnostics(**fields["diagnostics"])
    return Result(**fields)


def _cp_tensor(vectors: list[Array]) -> Any:
    import tensorly  # slow to import, and needed only here

    dtype = np.result_type(*vectors)
    # Explicit weights keep a tensor of one factor usable.
    weights, *factors = (tensorly.tensor(x.astype(dtype)) for x in (np.ones(1), *(v[:, None] for v in vectors)))
    return tensorly.cp_tensor.CPTensor((weights, factors))
