"""Null vectors of a large equation from its projections, as in nonlinear Arnoldi. No point needs a factorisation."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..linalg import LU, batches, dots, lengths, null_pairs, unit
from ..problems.polynomial import images
from .space import ROUNDING, WIDTH, Space, TooLarge, product, sizes

INEXACT = 1e-4  # of the residual that the point's own error causes: enough for the next Newton step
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

    def at(self, factors: Array) -> tuple[Array, Array, Array]:
        """The left and right unit vectors at some points, in rows, and at which points both have converged."""
        right, converged = _converged(self.space, factors, None)
        rounding = ROUNDING * abs(factors) @ self.terms.norms
        residuals = ALIKE * np.maximum(sizes(images(self.terms.matrices, factors, right.T)), rounding)
        # A symmetric or Hermitian equation has its left vectors for free, up to the balancing.
        for candidates in (right, right.conj())[: 1 + np.iscomplexobj(right)]:
            mirrored = candidates * self.symmetry
            mirrored = mirrored / lengths(mirrored)[:, None]
            if (sizes(images(self.transposed.matrices, factors, mirrored.T)) <= residuals).all():
                return mirrored.conj(), right, converged
        left, also = _converged(self._left_space, factors, residuals)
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
            lengths = np.sqrt(abs(dots(vectors.T, product(space.gram, vectors).T)))
            allowed = np.maximum(allowed, goals[pending] * lengths / ALIKE)
            rough = (sizes(residuals) > allowed) | (inside > ALIKE * allowed)
        pending = pending[rough]
        if not len(pending):
            break
        try:
            space.grow((combinations / allowed)[..., rough], (residuals / allowed)[:, rough])
        except TooLarge:
            break
    lifted = product(space.trial.T, coordinates).T
    return unit(lifted), ~np.isin(np.arange(len(factors)), pending)
