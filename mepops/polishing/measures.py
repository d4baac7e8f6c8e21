"""Backward errors and condition numbers."""

from dataclasses import replace

import numpy as np

from ..local.source import LocalEquation
from ..numerics.arrays import Array
from ..numerics.linalg import invert, lengths
from ..problems.base import Equation, Problem
from .points import Eigenpairs


def backward_errors(equation: Equation | LocalEquation, points: Array, vectors: Array) -> Array:
    """The norm of P v over the size of P, for unit vectors v."""
    if not len(points):
        return np.zeros(0)
    images, sizes = equation.residuals(points, vectors)
    return lengths(images) / np.maximum(sizes, np.finfo(float).tiny)


def condition_numbers(inverses: Array, multiplicities: Array) -> Array:
    """The 2-norm of B^-1, with B[i, j] = w_i^H (dP_i/dz_j) v_i for unit vectors. Infinite at a multiple eigenvalue."""
    norms = np.linalg.svd(np.nan_to_num(inverses), compute_uv=False)[:, 0]
    return np.where(multiplicities == 1, norms, np.inf)


def measured(problem: Problem, pairs: Eigenpairs) -> Eigenpairs:
    """Eigenpairs that were found on another problem, with the backward errors of this one.

    They get its condition numbers too, unless it asks where a rank drops.
    """
    if not len(pairs):
        return pairs
    sides = list(zip(problem._equations, pairs.left, pairs.right, strict=True))
    errors = np.max([backward_errors(equation, pairs.points, v) for equation, _, v in sides], axis=0)
    if problem._usual_ranks:
        return replace(pairs, backward_errors=errors)
    jacobians = np.stack([equation.gradients(pairs.points, w, v) for equation, w, v in sides], axis=1)
    conditions = condition_numbers(invert(jacobians), pairs.multiplicities)
    return replace(pairs, backward_errors=errors, condition_numbers=conditions)
