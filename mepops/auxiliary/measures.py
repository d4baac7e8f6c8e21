"""Backward errors and condition numbers of eigenpairs that were found on another problem."""

from dataclasses import replace

import numpy as np

from ..numerics.arrays import Array
from ..numerics.linalg import invert, lengths
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.base import Equation


def measured(problem: Problem, pairs: Eigenpairs) -> Eigenpairs:
    """The eigenpairs with the backward errors and condition numbers of this problem."""
    if not len(pairs):
        return pairs
    sides = list(zip(problem._equations, pairs.left, pairs.right, strict=True))
    errors = [backward_errors(equation, pairs.points, right) for equation, _, right in sides]
    conditions = np.linalg.svd(np.nan_to_num(invert(_jacobians(problem, pairs))), compute_uv=False)[:, 0]
    conditions[pairs.multiplicities > 1] = np.inf
    return replace(pairs, backward_errors=np.max(errors, axis=0), condition_numbers=conditions)


def _jacobians(problem: Problem, pairs: Eigenpairs) -> Array:
    sides = zip(problem._equations, pairs.left, pairs.right, strict=True)
    return np.stack([equation.gradients(pairs.points, left, right) for equation, left, right in sides], axis=1)


def backward_errors(equation: Equation, points: Array, vectors: Array) -> Array:
    """The norm of P v over the size of P, for unit vectors v."""
    if not len(points):
        return np.zeros(0)
    images, sizes = equation.residuals(points, vectors)
    return lengths(images) / np.maximum(sizes, np.finfo(float).tiny)
