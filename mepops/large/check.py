"""The check that a basis misses no eigenvalue of a cell, by random vectors that had no part in finding it.

Solve T(x) X = B + r at the nodes x of a line, in a space of their own. At an eigenvalue u with the left vector w, and
with the filter f,

    f(u) w^H B = w^H sum over j of phi_j(u) sum of om D_j(x) X(x)  -  sum of om w^H r(x) / (x - u).

The part of X in an invariant basis accounts for that basis' own eigenvalues. So if r is small, and the first sums are
small for the rest of X, any further eigenvalue has w^H B small. For a random B it has not.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.polynomial import SINGULAR
from .grid import Grid, Place
from .products import product
from .space import Blind, Space, real_parts, sizes

UNSEEN = 3e-4  # the least w^H B, for B of unit variance, that shows; two columns both fall short once in 1e7
RESIDUAL = UNSEEN / 3  # the norm of r
BLIND = 0.01  # the r that rounding may leave; past it the check would miss an eigenvalue once in 1e4
SAMPLES = 32  # points of the grid from which a norm is estimated


@dataclass(frozen=True)
class Miss:
    """The line on which a basis misses most, and the sums that show it."""

    place: Place
    sums: Array


class Check:
    """The solutions X on a grid. `start` holds the coordinates of B in the space."""

    def __init__(self, space: Space, start: Array, grid: Grid) -> None:
        # Reversing the grid conjugates it, and with it the solutions of a real equation.
        half = space.solve(grid.factors[: len(grid.factors) // (1 + grid.real)], start, RESIDUAL)
        self.solutions = np.r_[half, half[::-1].conj()] if grid.real else half
        self.space, self.start, self.grid = space, space.padded(start), grid
        norms = abs(grid.factors) @ space.terms.norms
        self.rounding = float(space.rounding(norms[:, None], self.solutions).mean())
        # The equation that the polynomial stands for must be as regular on the rim as the polynomial is.
        lengths = space.lengths(self.solutions[:: max(len(self.solutions) // SAMPLES, 1)])
        if not (self.rounding < BLIND and SINGULAR * grid.polynomial.noise * np.median(lengths) < 1):
            raise Blind

    @property
    def gain(self) -> float:
        """About the usual norm of T^-1 on the rim."""
        return 1 + float(np.median(sizes(self.solutions - self.start)))

    def against(self, search: Space, basis: Array) -> tuple[Miss | None, float]:
        """What the columns U = W basis of another space miss, if anything, and the `_coupling` of the rest to them."""
        overlap = (basis.T @ search.test).conj() @ self.space.test.T
        sketches = self.space.sketches - search.sketches @ basis @ overlap  # of each A_k P0^-1 (I - U U^H) W
        largest, miss = UNSEEN + self.rounding, None
        for axis in self.grid.axes:
            sums = self.grid.sums(axis, self.solutions)
            poles = _norms(sketches, sums)
            if poles.max() > largest:
                largest, nodes = poles.max(), tuple(map(int, np.unravel_index(poles.argmax(), poles.shape)))
                miss = Miss(Place(axis, nodes), sums[nodes])
        return miss, self._coupling(search.projected.within(basis).small, overlap)

    def lacking(self, miss: Miss) -> Array:
        """In rows, vectors with a large part along the eigenvectors that were missed."""
        coordinates = np.hstack(list((self.space.projected.small @ miss.sums).sum(axis=1)))
        coordinates = real_parts(coordinates) if self.space.terms.real else coordinates
        directions, values, _ = np.linalg.svd(coordinates, full_matrices=False)
        rank = np.clip((values > UNSEEN).sum(), 1, 2 * self.start.shape[1])
        return directions[:, :rank].T @ self.space.test

    def _coupling(self, small: Array, overlap: Array) -> float:
        """About the norm of [I, T12 T22^-1], by which T magnifies a defect of U. That matrix maps B to S U^H X."""
        step = max(len(self.solutions) // SAMPLES, 1)
        images = np.tensordot(self.grid.factors[::step], small, 1) @ (overlap @ self.solutions[::step])
        return 1 + float(sizes(images - overlap @ self.start).mean() / np.sqrt(max(len(overlap), 1)))


def _norms(sketches: Array, sums: Array) -> Array:
    """For each line, the largest norm over the columns of B of the sums of D_j X, taken over all j together."""
    columns = np.moveaxis(sums, (-3, -2), (0, 1)).reshape(sketches.shape[0] * sketches.shape[2], -1)
    norms = sizes(product(np.hstack(list(sketches)), columns))
    return np.linalg.norm(norms.reshape(*sums.shape[:-3], sums.shape[-1]), axis=-2).max(axis=-1)
