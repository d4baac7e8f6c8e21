"""Null vectors of a large equation from its projections, as in nonlinear Arnoldi. No point needs a factorisation."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..numerics.arrays import EPS, Array
from ..numerics.linalg import LU, batches, images, lengths, null_pairs, unit
from .products import product
from .space import ROUNDING, WIDTH, Space, TooLarge, sizes

INEXACT = 1e-4  # of the residual that the point's own error causes: enough for the next Newton step
SYMMETRIC = 100 * EPS  # of a matrix's norm: the asymmetry in one entry of a product that assembly may leave
WIDE = 0.02  # of the largest residual: the least that a step adds; each step solves at every point
ALIKE = 10.0  # times the right vector's residual: the most that a left vector may have


class NullVectors:
    """Right vectors from a space, and left ones from the like space of the transposed equation."""

    def __init__(self, space: Space, lu: LU, symmetry: Array, rng: np.random.Generator) -> None:
        self.space, self.symmetry, self.rng, self.terms = space, symmetry, rng, space.terms
        self.transposed = replace(self.terms, matrices=self.terms.transposes, solve=partial(_solve_transposed, lu))

    @cached_property
    def _left_space(self) -> Space:
        space = Space(self.transposed, self.space.most)
        space.add_random(WIDTH, self.rng)
        return space

    @cached_property
    def _symmetric(self) -> bool:
        """Whether all matrices are, apart from the balancing. One product shows it."""
        vector = self.rng.standard_normal(len(self.symmetry))
        for matrix, transpose, norm in zip(self.terms.matrices, self.terms.transposes, self.terms.norms, strict=True):
            image, mirrored = matrix @ vector, transpose @ (self.symmetry * vector) / self.symmetry
            if not abs(image - mirrored).max() <= SYMMETRIC * norm:
                return False
        return True

    def at(self, factors: Array) -> tuple[Array, Array, Array]:
        """The left and right unit vectors at some points, in rows, and at which points both have converged."""
        right, converged = _converged(self.space, factors, None)
        if self._symmetric:
            mirrored = right.conj() * self.symmetry
            return mirrored / lengths(mirrored)[:, None], right, converged
        rounding = ROUNDING * abs(factors) @ self.terms.norms
        residuals = np.maximum(sizes(images(self.terms.matrices, factors, right.T)), rounding)
        left, also = _converged(self._left_space, factors, ALIKE * residuals)
        return left.conj(), right, converged & also


def _solve_transposed(lu: LU, block: Array) -> Array:
    return lu.solve(block.conj(), adjoint=True).conj()


def _converged(space: Space, factors: Array, goals: Array | None) -> tuple[Array, Array]:
    """The least singular vectors of S, lifted, once the space holds them; and for which points it does.

    Without `goals`, that is when the residual outside the space is negligible. With them the whole residual must be
    that small, since a space that does not hold a vector yet may hold its neighbour's.
    """
    kind = np.result_type(factors, space.test)
    coordinates, pending = np.zeros((space.size, len(factors)), kind), np.arange(len(factors))
    while True:
        projected, at = space.projected, factors[pending]
        parts = [null_pairs(projected.at(at[run])) for run in batches(len(at), space.size**2)]
        vectors, inside = np.concatenate([part[1] for part in parts]).T, abs(np.concatenate([p[2] for p in parts]))
        coordinates = space.padded(coordinates)
        coordinates[:, pending] = vectors
        combinations = at.T[:, None] * vectors
        residuals = projected.residuals(combinations)
        allowed = space.rounding(abs(at) @ space.terms.norms, vectors)
        if goals is None:
            allowed = np.maximum(allowed, INEXACT * inside)
            rough = sizes(residuals) > allowed
        else:
            allowed = np.maximum(allowed, goals[pending] * space.lengths(vectors) / ALIKE)
            rough = (sizes(residuals) > allowed) | (inside > ALIKE * allowed)
        pending = pending[rough]
        if not len(pending):
            break
        try:
            space.grow((combinations / allowed)[..., rough], (residuals / allowed)[:, rough], WIDE)
        except TooLarge:
            break
    lifted = product(space.trial.T, coordinates).T
    return unit(lifted), ~np.isin(np.arange(len(factors)), pending)
