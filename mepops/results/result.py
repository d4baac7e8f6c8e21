"""What a run returns."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..contours import boxes
from ..errors import MissingExtraError
from ..numerics.arrays import Array
from . import storage, tables
from .saving import write_whole


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How a result came about.

    Attributes
    ----------
    count : float
        What the count gave, summed over the cells: the eigenvalues weighted by a filter that is near one
        inside a cell and falls off outside it. It is no whole number, unless bounds alone found the list.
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
    evaluations : int
        The points at which your functions were evaluated, summed over the functions.
    audited : bool
        Whether bounds on the problem's formulas covered all of the region, apart from the listed eigenvalues, poles
        and `skipped`. Otherwise `complete` rests on the count alone.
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
    evaluations: int = 0
    audited: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The eigenvalues in a region. It prints as a table, and ``len(result)`` is their number m.

    Attributes
    ----------
    eigenvalues : ndarray, shape (m, d)
        Distinct points, ordered by the real part of z_1, its imaginary part, then z_2 and so on.
        Real for a `RealBox`.
    multiplicities : ndarray of int, shape (m,)
        Algebraic multiplicities. A multiple eigenvalue may be a cluster of distinct ones within its `radii`.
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
    errors : ndarray, shape (m, d)
        An estimate, from above, of each coordinate's absolute error. For a multiple eigenvalue it is the error of
        the mean of those that it stands for. NaN if the result was stored by a release that had none.
    skipped : ndarray of complex, shape (k, d, 2)
        The lower and upper corners of the closed boxes that the result does not vouch for. Every eigenvalue of the
        region outside them is listed. A complete result has none.
    radii : ndarray, shape (m, d)
        Every eigenvalue of the region outside `skipped` lies within ``radii[k]`` of some ``eigenvalues[k]``, in each
        coordinate, and those in that box number ``multiplicities[k]``. For a simple eigenvalue it equals `errors`.
        For a multiple one it is NaN if the result was stored by a release that had none.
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
    errors: Array = None  # type: ignore[assignment]
    skipped: Array = None  # type: ignore[assignment]
    radii: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        # Older files lack these. Then no error is known, and an incomplete result vouches for no part of its region.
        if self.errors is None:
            object.__setattr__(self, "errors", np.full(self.eigenvalues.shape, np.nan))
        if self.radii is None:
            simple = np.reshape(self.multiplicities, (-1, 1)) == 1
            object.__setattr__(self, "radii", np.where(simple, self.errors, np.nan))
        if self.skipped is None:
            whole = boxes.bounding(self.contour, self.eigenvalues.shape[1])
            object.__setattr__(self, "skipped", whole[:0] if self.complete else whole)

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def _rows(self, rows: Array) -> "Result":
        """The result with its eigenvalues in another order."""
        names = "eigenvalues", "multiplicities", "backward_errors", "condition_numbers", "errors", "radii"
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

    def to_frame(self) -> Any:
        """The result as a pandas DataFrame, with a row for each eigenvalue. It needs pandas.

        Its columns are z1, ..., zd, z1_error, ..., zd_error, multiplicity, backward_error, condition_number and
        z1_radius, ..., zd_radius. Its `attrs` hold `complete` and `reason`.
        """
        try:
            import pandas
        except ImportError as error:
            raise MissingExtraError("to_frame needs pandas: install it") from error
        columns = {f"z{j}": z for j, z in enumerate(self.eigenvalues.T, 1)}
        columns |= {f"z{j}_error": errors for j, errors in enumerate(self.errors.T, 1)}
        columns["multiplicity"] = self.multiplicities
        columns["backward_error"], columns["condition_number"] = self.backward_errors, self.condition_numbers
        columns |= {f"z{j}_radius": radii for j, radii in enumerate(self.radii.T, 1)}
        frame = pandas.DataFrame(columns, copy=True)
        frame.attrs = {"complete": bool(self.complete), "reason": self.diagnostics.reason}
        return frame

    def table(self, rows: int | None = tables.SHOWN_ROWS) -> str:
        """The result as text, with at most `rows` eigenvalues, or all for None. It has no digit beyond `errors`."""
        return tables.text(self, rows)

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        return tables.html(self)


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
