"""The check that a basis misses no eigenvalue of a cell, by random vectors that had no part in finding it.

Solve T(x) X = B + r at the nodes x of a line, in a space of their own. At an eigenvalue u with the left vector w, and
with the filter f,

    f(u) w^H B = w^H sum over j of phi_j(u) sum of om D_j(x) X(x)  -  sum of om w^H r(x) / (x - u).

The part of X in an invariant basis accounts for that basis' own eigenvalues. So if r is small, and the first sums are
small for the rest of X, any further eigenvalue has w^H B small. For a random B it has not.

In several parameters the lines are those of a grid on the rim. By the maximum principle, a set det P = 0 that meets the
cell meets such lines, and the filter's slow fall widens what each of them sees.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..basis import along, faber
from ..local.polynomial import MatrixPolynomial
from ..slices.filters import Filters
from .lines import divided_differences, rule
from .space import Space, product, real_parts, scattered, sizes

NODES = {1: 32, 2: 20, 3: 12}  # of each coordinate, by d; 8 for more
UNSEEN = 3e-4  # the least w^H B, for B of unit variance, that shows; two columns both fall short once in 1e7
RESIDUAL = UNSEEN / 3  # the norm of r


@dataclass(frozen=True)
class Miss:
    """The line on which a basis misses most, and the sums that show it."""

    axis: int
    index: tuple[int, ...]
    sums: Array


class Check:
    """The solutions X on the grid of one cell. `start` holds the coordinates of B in the space."""

    def __init__(
        self,
        space: Space,
        start: Array,
        polynomial: MatrixPolynomial,
        rng: np.random.Generator,
        filters: Filters | None = None,
    ) -> None:
        self.space, self.polynomial = space, polynomial
        self.real = space.terms.real and not np.iscomplexobj(polynomial.weights)
        self.axes = np.flatnonzero(polynomial.degrees).tolist() or [0]
        self.nodes = NODES.get(len(self.axes), 8)
        self.filters = filters or rule(polynomial, self.nodes, RESIDUAL, rng)
        self.grid = self._grid()
        factors = polynomial.factors(self.grid.reshape(-1, self.grid.shape[-1]))[:, 0]
        # Reversing the grid conjugates it, and with it the solutions of a real equation.
        half = space.solve(factors[: len(factors) // (1 + self.real)], start, RESIDUAL)
        self.solutions = np.r_[half, half[::-1].conj()] if self.real else half
        self.factors, self.start = factors, space.padded(start)
        self.rounding = float(space.rounding((abs(factors) @ space.terms.norms)[:, None], self.solutions).mean())

    def _grid(self) -> Array:
        """The points, of shape (*counts, d). A coordinate that the equation does not depend on has a single one."""
        nodes = [
            self.filters.nodes(axis, np.arange(count)) if axis in self.axes else np.zeros(1)
            for axis, count in enumerate(self.filters.counts)
        ]
        return np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)

    @property
    def gain(self) -> float:
        """About the usual norm of T^-1 on the rim."""
        return 1 + float(np.median(sizes(self.solutions - self.start)))

    def against(self, search: Space, basis: Array) -> tuple[Miss | None, float]:
        """What some columns of another space miss, if anything, and by how much the rest of T magnifies their defect.

        That factor is about the norm of [I, T12 T22^-1], which maps B to S U^H X.
        """
        columns = basis.T @ search.test
        overlap = columns.conj() @ self.space.test.T
        sketches = self.space.sketches - search.sketches @ basis @ overlap  # of A_k P0^-1 (I - U U^H) W
        largest, miss = UNSEEN + self.rounding, None
        for axis in self.axes:
            sums = self._sums(axis)
            lines = sums.shape[:-4]
            flat = np.moveaxis(sums, (-3, -2), (0, 1)).reshape(sketches.shape[0] * sketches.shape[2], -1)
            poles = sizes(product(sketches.transpose(1, 0, 2).reshape(sketches.shape[1], -1), flat))
            poles = np.linalg.norm(poles.reshape(*lines, -1, sums.shape[-1]), axis=-2).max(axis=-1)
            if poles.max() > largest:
                largest, index = poles.max(), np.unravel_index(poles.argmax(), lines)
                miss = Miss(axis, tuple(map(int, index)), sums[index])
        return miss, self._coupling(search, basis, overlap)

    def _sums(self, axis: int) -> Array:
        """On each line along a coordinate, the sums of om D_jk X, of shape (*lines, degrees, K, m, columns)."""
        counts, indices = self.grid.shape[:-1], np.arange(self.grid.shape[axis])
        series = self.polynomial.weights
        for other in np.delete(np.arange(len(counts)), axis).tolist():
            nodes = np.moveaxis(self.grid[..., other], other, 0).reshape(counts[other], -1)[:, 0]
            table = faber(nodes, self.filters.shape[other], series.shape[other])[:, 0]
            series = along(table, series, other)
        nodes, weights = self.filters.nodes(axis, indices), self.filters.weights(axis, indices)
        differences = divided_differences(np.moveaxis(series, axis, 0), nodes, self.filters.shape[axis])
        scalars = np.moveaxis(differences, (0, 1), (-1, -3)) * weights  # (*lines, degrees, K, nodes)
        values = np.moveaxis(self.solutions.reshape(*counts, -1), axis, -2)
        sums = scalars @ values[..., None, :, :]
        return sums.reshape(*sums.shape[:-1], *self.solutions.shape[1:])

    def some_lines(self, count: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Along each coordinate, about `count` lines for each other one. Of a real equation, no two are conjugate."""
        for axis in self.axes:
            shape = np.delete(self.grid.shape[:-1], axis)
            total = max(int(shape.prod()) // (1 + self.real), 1)
            wanted = count * (len(self.axes) - 1) // (1 + self.real)
            places = np.linspace(0, total - 1, wanted) if len(self.axes) == 2 else scattered(total)[: max(wanted, 1)]
            for place in np.round(places).astype(int):
                yield axis, tuple(map(int, np.unravel_index(place, tuple(shape))))

    def anchor(self, axis: int, index: tuple[int, ...]) -> Array:
        """A point of one of the lines."""
        return self.grid[(*index[:axis], 0, *index[axis:])]

    def lacking(self, miss: Miss) -> Array:
        """In rows, vectors with a large part along the eigenvectors that were missed."""
        coordinates = np.hstack(list((self.space.projected.small @ miss.sums).sum(axis=1)))
        coordinates = real_parts(coordinates) if self.space.terms.real else coordinates
        directions, values, _ = np.linalg.svd(coordinates, full_matrices=False)
        return directions[:, values > min(UNSEEN, values[0] / 2)][:, : 2 * self.start.shape[1]].T @ self.space.test

    def _coupling(self, search: Space, basis: Array, overlap: Array) -> float:
        step = max(len(self.factors) // 32, 1)
        small = np.tensordot(self.factors[::step], basis.conj().T @ search.projected.small @ basis, 1)
        differences = small @ (overlap @ self.solutions[::step]) - overlap @ self.start
        return 1 + float(sizes(differences).mean() / np.sqrt(max(len(overlap), 1)))
