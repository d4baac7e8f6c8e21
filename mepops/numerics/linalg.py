"""Stacked dense and sparse linear algebra that tolerates singular matrices."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from ..errors import LimitError, Unresolved
from ..runtime import clock
from .arrays import EPS, Array, Matrix, dense
from .implicit import Implicit, Solve

BATCH_ENTRIES = 2**18  # per stacked call: 4 MB stays near the cache, and Ctrl-C is seen between calls
SMALLEST_FACTORISED = 20  # rows up to which NumPy's stacked inverse beats one call of LAPACK for each matrix
BANDED = 4  # entries per row up to which a sparse matrix has no fill to avoid
PIVOTING = 0.01  # of its column: the least diagonal entry that is kept as a pivot, as in MUMPS
SIGNS = 4  # in each column of an embedding; fewer would often cancel for a vector with two entries
NUDGES = 4, 16, 64  # rounding errors by which an exactly singular sparse matrix is changed, in turn
LONG_COLUMNS = 2_000_000  # rows from which SuperLU's usual work space nears its limit of 2 GB
TINY = 1e-100  # stands in for a zero pivot; its inverse can still be squared


def batches(count: int, entries_each: int) -> Iterator[slice]:
    """Cut `count` items into runs of bounded memory. There is always at least one run."""
    step = max(1, BATCH_ENTRIES // max(entries_each, 1))
    for start in range(0, max(count, 1), step):
        clock.check()
        yield slice(start, start + step)


@lru_cache(maxsize=64)
def _pattern(shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(shape).uniform(-1, 1, shape)


def generic(*shape: int) -> Array:
    """A fixed real array without structure, for start vectors and tie-breaking."""
    return (_pattern if prod(shape) <= 2**14 else _pattern.__wrapped__)(shape)


def sign_embedding(height: int, size: int, rng: np.random.Generator) -> Matrix:
    """A sparse matrix of about that height, which nearly keeps lengths in any fixed space of far fewer dimensions."""
    block = height // SIGNS
    rows = rng.integers(block, size=(size, SIGNS)) + block * np.arange(SIGNS)
    signs = (2 * rng.integers(2, size=rows.size) - 1) / np.sqrt(SIGNS)
    return sparse.csc_array((signs, rows.ravel(), np.arange(0, rows.size + 1, SIGNS)), shape=(SIGNS * block, size))


def norm_bound(matrix: Matrix) -> float:
    """An upper bound on the 2-norm, of the matrix and of its absolute value."""
    size = abs(matrix)
    return float(np.sqrt(size.sum(axis=0).max()) * np.sqrt(size.sum(axis=1).max()))


def norm_bounds(stack: Array) -> Array:
    """That bound for each matrix of a dense stack."""
    size = abs(stack)
    return np.sqrt(size.sum(axis=1).max(axis=1)) * np.sqrt(size.sum(axis=2).max(axis=1))


def norm_estimate(matrix: Matrix, steps: int = 3) -> float:
    """The 2-norm from below, by power iteration."""
    vector, length = generic(matrix.shape[1]), 0.0
    for side in [matrix, matrix.T] * steps:
        vector = (side @ (vector / (length or 1))).conj()
        length = float(linalg.norm(vector, check_finite=False))
    return length


def unit(vectors: Array) -> Array:
    """Scale each row to length one."""
    return vectors / np.maximum(np.sqrt(np.vecdot(vectors, vectors).real), TINY**3)[..., None]


def lengths(vectors: Array) -> Array:
    """Norms of rows, whatever their scale."""
    largest = np.maximum(abs(vectors).max(axis=1), np.finfo(float).tiny)
    return largest * np.linalg.norm(vectors / largest[:, None], axis=1)


def normalized(vectors: Array) -> Array:
    """Unit rows whose largest entry is real and positive."""
    return unit(vectors / vectors[np.arange(len(vectors)), abs(vectors).argmax(axis=1), None])


def times(stack: Array, vectors: Array) -> Array:
    """Each matrix times its own vector."""
    return (stack @ vectors[..., None])[..., 0]


def dots(left: Array, right: Array) -> Array:
    """Inner products of corresponding rows."""
    return np.vecdot(left, right)


def combine(factors: Array, matrices: Sequence[Matrix] | Array) -> Matrix:
    """A linear combination of dense or of sparse matrices."""
    total = factors[0] * matrices[0]
    for factor, term in zip(factors[1:], matrices[1:], strict=True):
        if factor:
            part = factor * term
            if isinstance(total, np.ndarray) and isinstance(part, np.ndarray) and total.dtype == part.dtype:
                total += part  # fresh memory costs more than the sum
            else:
                total = total + part
    return total


def images(matrices: Sequence[Matrix] | Array, factors: Array, columns: Array) -> Array:
    """Each column times the combination of the matrices that its own row of `factors` gives."""
    columns = np.ascontiguousarray(columns)
    return sum((f * (matrix @ columns) for f, matrix in zip(factors.T, matrices, strict=True)), np.zeros(1))


def nudged(stack: Array, size: float = EPS / 2) -> Array:
    """The stack perturbed at rounding level, which breaks exact ties and exact singularity."""
    largest = np.abs(stack).max(axis=(-2, -1), keepdims=True, initial=0)
    return stack + (size * largest + TINY) * generic(*stack.shape[-2:])


def invert(stack: Array, overwrite: bool = False) -> Array:
    """Inverses, where a singular matrix gives a huge one instead of an error."""
    if stack.shape[-1] <= SMALLEST_FACTORISED:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(stack)
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(nudged(stack, EPS))
    inverses = np.array(stack, np.result_type(stack, float), copy=None if overwrite else True, order="C")
    getri = linalg.get_lapack_funcs("getri", (inverses,))
    for lu, pivots in _factorise(inverses.reshape(-1, *stack.shape[-2:])):
        getri(lu, pivots, 64 * len(lu), True)
    return inverses


def solutions(stack: Array, right: Array) -> Array:
    """Each matrix's solution for its own columns, where a singular matrix gives a huge one instead of an error."""
    try:
        return np.linalg.solve(stack, right)
    except np.linalg.LinAlgError:
        return invert(stack) @ right


def polynomial_eigenvalues(terms: Any) -> Array:
    """The eigenvalues of the sum of z^k terms[k], finite or not, by QZ on its companion pencil."""
    terms = terms / (abs(terms).max() or 1)
    n, size = terms.shape[1], terms.shape[1] * (len(terms) - 1)
    shift, lead = np.eye(size, k=n, dtype=terms.dtype), np.eye(size, dtype=terms.dtype)
    shift[-n:], lead[-n:, -n:] = -np.hstack(list(terms[:-1])), terms[-1]
    return linalg.eigvals(shift, lead, check_finite=False)


def _superlu(matrix: Matrix) -> Any:
    """A sparse LU. With a symmetric pattern, as from finite elements, an ordering for that gives far less fill."""
    columns = sparse.csc_array(matrix)
    if columns.nnz > BANDED * columns.shape[0]:
        rows = columns.tocsr()
        if np.array_equal(rows.indptr, columns.indptr) and np.array_equal(rows.indices, columns.indices):
            return _splu(columns, PIVOTING)
    return _splu(columns)


def _splu(columns: Matrix, pivoting: float | None = None) -> Any:
    """SuperLU, with the ordering for a symmetric pattern if a threshold for `pivoting` is given.

    It raises `RuntimeError` for a zero pivot. It counts a panel's bytes in 32 bits, so long columns go singly.
    """
    options = {} if pivoting is None else {"diag_pivot_thresh": pivoting, "options": {"SymmetricMode": True}}
    panel = None if columns.shape[0] < LONG_COLUMNS else 1
    try:
        return splu(columns, None if pivoting is None else "MMD_AT_PLUS_A", panel_size=panel, **options)
    except (SystemError, MemoryError, RuntimeError) as error:
        if "singular" in str(error):
            raise
        raise LimitError(
            f"SciPy's sparse LU ran out of memory, or of indices, on a matrix of {columns.shape[0]:,} rows. "
            "Use a coarser model, or pass your own solver as inverses=."
        ) from error


class LU:
    """One dense or sparse LU factorisation, or a user's own. A singular matrix is perturbed at rounding level."""

    def __init__(self, matrix: Matrix) -> None:
        clock.check()
        self.real, self.size = not np.iscomplexobj(matrix), matrix.shape[0]
        if isinstance(matrix, Implicit) and matrix.factorise:
            self._solve, self.entries = matrix.factorise(), np.inf
        elif sparse.issparse(matrix):
            self._solve, self.entries = _sparse_solver(matrix)
        else:
            self._solve, self.entries = _dense_solver(dense(matrix)), self.size**2

    def solve(self, block: Array, adjoint: bool = False) -> Array:
        """Solve with the matrix or its adjoint."""
        if self.real and np.iscomplexobj(block):
            return self._solve(block.real, adjoint) + 1j * self._solve(block.imag, adjoint)
        return self._solve(block, adjoint)

    def least_singular_value(self) -> float:
        """That of the matrix, from above."""
        vector = unit(self.solve(generic(self.size)))
        return float(1 / linalg.norm(self.solve(vector, adjoint=True), check_finite=False))


def _sparse_solver(matrix: Matrix) -> tuple[Solve, float]:
    factors = _perturbed_superlu(matrix)
    return (lambda block, adjoint: factors.solve(block, "H" if adjoint else "N")), factors.nnz


def _perturbed_superlu(matrix: Matrix) -> Any:
    """The LU of a matrix or, since SuperLU refuses a zero pivot, of one within a few rounding errors.

    A shift alone would move the pivot of a Jordan block by a power of itself, so the entries change too.
    """
    with suppress(RuntimeError):
        return _superlu(matrix)
    change = sparse.csr_array(matrix, copy=True)
    change.data *= generic(change.nnz)
    change = change + sparse.diags_array((abs(matrix).max() + TINY / EPS) * (1 + generic(matrix.shape[0]) / 4))
    for roundings in NUDGES:
        with suppress(RuntimeError):
            return _superlu(matrix + roundings * EPS * change)
    raise Unresolved("a sparse matrix stays exactly singular when it is perturbed")


def _dense_solver(matrix: Array) -> Solve:
    getrf, getrs = linalg.get_lapack_funcs(("getrf", "getrs"), (matrix,))
    lu, pivots, _ = getrf(matrix)
    zeros = np.flatnonzero(lu.diagonal() == 0)
    if len(zeros):
        lu[zeros, zeros] = EPS * abs(matrix).max() + TINY
    return lambda block, adjoint: getrs(lu, pivots, block, trans=2 * adjoint)[0]


def symmetric_factors(matrix: Matrix) -> Any:
    """The LU of a sparse Hermitian matrix by elimination down its diagonal, or None if that meets a zero."""
    clock.check()
    with suppress(RuntimeError):
        factors = _splu(sparse.csc_array(matrix), pivoting=0.0)
        return factors if np.array_equal(factors.perm_r, factors.perm_c) else None
    return None


def is_definite(matrix: Matrix) -> bool:
    """Whether a Hermitian matrix is positive definite: whether elimination down its diagonal has positive pivots."""
    if sparse.issparse(matrix):
        return (factors := symmetric_factors(matrix)) is not None and bool((factors.U.diagonal().real > 0).all())
    clock.check()
    with suppress(np.linalg.LinAlgError):
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    return False


def null_pairs(
    matrices: Array | Sequence[Matrix], guesses: Array | None = None, steps: int = 1
) -> tuple[Array, Array, Array, Array]:
    """Approach the smallest singular triple of each matrix by inverse iteration, from `guesses` of the right vectors.

    Returns the left vectors w, the right vectors v, the values w^H P v, and an estimate of the second
    smallest singular value.
    """
    size, stacked = matrices[0].shape[0], isinstance(matrices, np.ndarray)
    if stacked and size == 1:
        numbers = np.asarray(matrices)[:, 0]
        return np.ones_like(numbers), np.ones_like(numbers), numbers[:, 0], np.full(len(numbers), np.inf)
    if stacked and guesses is not None and np.isrealobj(matrices):
        guesses = guesses.real
    solve = _solver(matrices)

    def apply(vectors: Array) -> Array:
        if stacked:
            return times(np.asarray(matrices), vectors)
        return np.array([matrix @ row for matrix, row in zip(matrices, vectors, strict=True)])

    start, other = generic(2, 1, size).repeat(len(matrices), axis=1)
    left = unit(solve(unit(solve(start, False)) if guesses is None else guesses, True))
    right = unit(solve(left, False))
    for _ in range(steps - 1):
        left = unit(solve(right, True))
        right = unit(solve(left, False))
    second = np.full(len(matrices), np.inf)
    if size > 1:
        for _ in range(steps - 1):
            other = solve(other - dots(left, other)[:, None] * left, False)
            other = unit(solve(other - dots(right, other)[:, None] * right, True))
        other = solve(other - dots(left, other)[:, None] * left, False)
        for _ in range(2):
            other = unit(other - dots(right, other)[:, None] * right)
        second = np.linalg.norm(apply(other), axis=1)
    return left, right, dots(left, apply(right)), second


def _solver(matrices: Array | Sequence[Matrix]) -> Callable[[Array, bool], Array]:
    """A function that solves with each matrix, or with its adjoint, for that matrix's row of right-hand sides."""
    if not isinstance(matrices, np.ndarray):
        factors = [LU(matrix) for matrix in matrices]
        return lambda rows, adjoint: np.array([lu.solve(x, adjoint) for lu, x in zip(factors, rows, strict=True)])
    if matrices.shape[1] <= SMALLEST_FACTORISED:
        inverses = invert(nudged(matrices))
        return lambda rows, adjoint: (
            (rows.conj()[:, None] @ inverses)[:, 0].conj() if adjoint else times(inverses, rows)
        )
    getrs, transposes = linalg.get_lapack_funcs("getrs", (matrices,)), _factorise(matrices.copy())

    def solve(rows: Array, adjoint: bool) -> Array:
        rows = np.array(rows.conj() if adjoint else rows, matrices.dtype, order="C")
        for (lu, pivots), row in zip(transposes, rows, strict=True):
            getrs(lu, pivots, row, int(not adjoint), True)
        return rows.conj() if adjoint else rows

    return solve


def _factorise(stack: Array) -> list[tuple[Array, Array]]:
    """Overwrite a contiguous stack by the LU factors of each transpose, which LAPACK reads without a copy."""
    clock.check()
    getrf, factors = linalg.get_lapack_funcs("getrf", (stack,)), []
    for transpose in stack.mT:
        lu, pivots, singular = getrf(transpose, True)
        if singular:
            zeros = np.flatnonzero(lu.diagonal() == 0)
            lu[zeros, zeros] = EPS * abs(lu).max() + TINY
        factors.append((lu, pivots))
    return factors


def distances(points: Array, others: Array) -> Array:
    """Largest coordinate difference between each of `points` and each of `others`."""
    return np.abs(points[:, None] - others).max(axis=2)


def nearest_distances(points: Array, others: Array) -> Array:
    """The distance from each of `points` to the nearest of `others`."""
    return closest(points, others)[0]


def closest(points: Array, others: Array) -> tuple[Array, Array]:
    """That distance, and the index of the nearest."""
    return cKDTree(_real_rows(others), balanced_tree=False, compact_nodes=False).query(_real_rows(points))


def separations(points: Array) -> Array:
    """For each point, the largest real or imaginary difference from its nearest neighbour. Infinite if it has none."""
    flat = _real_rows(points)
    return cKDTree(flat).query(flat, [2], p=np.inf)[0][:, 0]


def _real_rows(points: Array) -> Array:
    return np.concatenate([points.real, points.imag], axis=1)


def ranks(values: Array, ties: Array | float) -> Array:
    """Rising whole numbers for rising values. One that exceeds the value before by at most its tie shares that rank."""
    order, result = np.argsort(values), np.zeros(len(values), int)
    result[order[1:]] = np.cumsum(np.diff(values[order]) > np.broadcast_to(ties, values.shape)[order[1:]])
    return result


def close_pairs(points: Array, radii: Array) -> list[tuple[int, int]]:
    """The pairs of indices, the lower first, of points that lie within the radius of either."""
    if len(points) < 2:
        return []
    flat = _real_rows(points)
    balls = enumerate(cKDTree(flat).query_ball_point(flat, radii, p=np.inf))
    return sorted({(min(k, other), max(k, other)) for k, near in balls for other in near if other != k})


def first_of_each(points: Array, radii: Array) -> Array:
    """For each point, the index at which steps to the earliest of its `close_pairs` come to an end."""
    first = np.arange(len(points))
    if pairs := close_pairs(points, radii):
        earlier, later = np.transpose(pairs)
        np.minimum.at(first, later, earlier)
        while (first != first[first]).any():
            first = first[first]
    return first
