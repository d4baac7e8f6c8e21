"""A sum of terms with simple poles of low rank, as a larger one without them.

If a term is f(z) U V^H, and R is the rest, then P is the Schur complement of

    [ R      U          ]
    [ V^H    -I / f(z)  ],

whose determinant is det P over (-f)^r. So where f has a simple pole and no zero, this has the eigenvalues of P and no
pole, however close the poles of different terms lie. The identity holds for any f: samples only choose the terms.
"""

from functools import partial

import numpy as np
from scipy import sparse

from ..contours.cell import Cell
from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.linalg import generic, norm_bound
from .base import Problem
from .polynomial import alike
from .split import SplitEquation, SplitFunction

FEWEST_POLES = 3  # in a region; fewer are removed from its cells at little cost
HIGHEST_RANK = 8  # of a term that is moved into the border
AFFINE = 1e-10  # of 1 / f: its distance from a straight line, at four points, up to which f is taken for c / (z - p)
ROUNDED_RANK = 100 * EPS  # of a matrix's norm: what rounding leaves beyond a low rank


def with_poles_in_border(problem: Problem, cell: Cell) -> Problem | None:
    """The bordered problem, if the problem is one sum of terms with several simple poles of low rank near a cell."""
    (equation, *others) = problem._equations
    if others or not isinstance(equation, SplitEquation) or equation.inverse or equation.function.accuracy:
        return None
    function = equation.function
    if len(function.scalars) < FEWEST_POLES:
        return None
    factored = {k: pair for k in _simple_poles(function, cell) if (pair := _low_rank(function.matrices[k]))}
    if len(factored) < FEWEST_POLES:
        return None
    owners = np.concatenate([np.full(left.shape[1], k) for k, (left, _) in factored.items()])
    lefts, rights = (sparse.csr_array(np.hstack(side)) for side in zip(*factored.values(), strict=True))
    inner, border = sparse.csr_array((function.size,) * 2), sparse.csr_array((len(owners),) * 2)
    matrices = [
        sparse.block_diag([inner, sparse.diags_array(-1.0 * (owners == k))] if k in factored else [matrix, border])
        for k, matrix in enumerate(map(sparse.csr_array, function.matrices))
    ]
    matrices.append(sparse.block_array([[inner, lefts], [rights.T, border]]))
    factors = partial(_with_reciprocals, function, list(factored))
    stored = alike(list(map(sparse.csr_array, matrices)))
    return Problem([SplitEquation(SplitFunction(stored, factors, function.name, 0.0, function.scalars))], 1)


def _simple_poles(function: SplitFunction, cell: Cell) -> list[int]:
    """The terms whose functions are c / (z - p), with p near a cell and apart from the others' poles."""
    nodes = generic(4) + 0j
    reciprocals = 1 / function.factors(cell.center + cell.box * nodes[:, None])
    finite = np.flatnonzero(np.isfinite(reciprocals).all(axis=0))
    lines = np.linalg.pinv(np.vander(nodes, 2)) @ reciprocals[:, finite]
    misfits = abs(np.vander(nodes, 2) @ lines - reciprocals[:, finite]).max(axis=0, initial=0)
    poles = -lines[1] / lines[0]
    chosen = (misfits <= AFFINE * abs(lines[0])) & (abs(poles) < 2)
    alone = (abs(poles[:, None] - poles[chosen]) <= AFFINE).sum(axis=1) == 1
    return finite[chosen & alone].tolist()


def _low_rank(matrix: Matrix) -> tuple[Array, Array] | None:
    """U and V of few columns with U V^T = matrix to rounding. They have the zeros of its rows and columns."""
    probes = generic(matrix.shape[1], 2 * HIGHEST_RANK)
    _, sizes, turn = np.linalg.svd(images := matrix @ probes, full_matrices=False)
    rank = int((sizes > ROUNDED_RANK * sizes[0]).sum())
    if not 0 < rank <= HIGHEST_RANK:
        return None
    left = images @ turn[:rank].conj().T / sizes[:rank]
    right = matrix.T @ np.linalg.pinv(left).T
    exact = abs(images - left @ (right.T @ probes)).max() <= ROUNDED_RANK * abs(images).max()
    return (left * norm_bound(matrix) ** 0.5, right / norm_bound(matrix) ** 0.5) if exact else None


def _with_reciprocals(function: SplitFunction, moved: list[int], points: Array) -> Array:
    factors = np.c_[function.factors(points), np.ones(len(points))]
    factors[:, moved] = 1 / factors[:, moved]
    return factors
