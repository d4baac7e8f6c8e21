"""A grid of nodes on the rim of a cell, seen as lines along each coordinate.

By the maximum principle, a set det P = 0 that meets the cell meets a line on which all other coordinates are on the
rim. The grid holds finitely many such lines, but a filter with few nodes falls slowly, and so each line sees far beyond
its own rim: out to about where the next line begins.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import along, faber
from ..numerics.polynomial import MatrixPolynomial
from .lines import Line, divided_differences, rule
from .space import scattered

NODES = {1: 32, 2: 20, 3: 12}  # of each coordinate, by the number that the equation depends on; 8 for more
SHARPER = 1.5  # times those, on lines that pick eigenvectors; what they drop, at 1e-7, the grid sees below 1e-4
FAINT = 1e-5  # of the largest term that varies: a smaller one asks for no nodes of its own
LINES = 8  # along each coordinate, for each further one, on which Ritz values must converge


class Place(NamedTuple):
    """A line of the grid: its coordinate, and the nodes of the others."""

    axis: int
    nodes: tuple[int, ...]


class Grid:
    """The `points`, each along a last axis. A coordinate that the polynomial does not depend on has a single node."""

    def __init__(self, polynomial: MatrixPolynomial, real: bool, rng: np.random.Generator) -> None:
        self.polynomial, self.real = polynomial, real and not np.iscomplexobj(polynomial.weights)
        self.axes = np.flatnonzero(polynomial.degrees).tolist()
        order = NODES.get(len(self.axes), 8)
        self.filters = rule(polynomial, order, FAINT, rng)
        self._sharper = rule(polynomial, int(SHARPER * order), FAINT, rng)
        self._nodes = [
            self.filters.nodes(axis, np.arange(order)) if axis in self.axes else np.zeros(1)
            for axis, order in enumerate(self.filters.orders)
        ]
        self.points = np.stack(np.meshgrid(*self._nodes, indexing="ij"), axis=-1)
        self.shape = self.points.shape[:-1]
        self.factors = polynomial.factors(self.points.reshape(-1, len(self.shape)))[:, 0]
        self._lines: dict[tuple[Place, bool], Line] = {}

    def line(self, place: Place, sharp: bool = True) -> Line:
        """One line, with the sharper filter or with the grid's own."""
        if (place, sharp) not in self._lines:
            anchor = self.points[(*place.nodes[: place.axis], 0, *place.nodes[place.axis :])]
            filters = self._sharper if sharp else self.filters
            self._lines[place, sharp] = Line.through(self.polynomial, filters, place.axis, anchor, self.real)
        return self._lines[place, sharp]

    def some_places(self) -> Iterator[Place]:
        """Lines that are spread over the rim. Of a real equation, no two are conjugate."""
        wanted = max(LINES * (len(self.axes) - 1) // (1 + self.real), 1)
        for axis in self.axes:
            shape = np.delete(self.shape, axis).astype(int)
            total = max(int(shape.prod()) // (1 + self.real), 1)
            chosen = np.linspace(0, total - 1, wanted).round() if len(self.axes) == 2 else scattered(total)[:wanted]
            for index in chosen.astype(int):
                yield Place(axis, tuple(map(int, np.unravel_index(index, tuple(shape)))))

    def sums(self, axis: int, values: Array) -> Array:
        """On each line along a coordinate, the sums of om D_j values for each factor, of shape (*lines, J, K, ...)."""
        series = self.polynomial.weights
        for other, nodes in enumerate(self._nodes):
            if other != axis:
                series = along(faber(nodes, self.filters.q[other], series.shape[other])[:, 0], series, other)
        differences = divided_differences(np.moveaxis(series, axis, 0), self._nodes[axis], self.filters.q[axis])
        scalars = np.moveaxis(differences, (0, 1), (-1, -3)) * self.filters.weights(axis, np.arange(self.shape[axis]))
        sums = scalars @ np.moveaxis(values.reshape(*self.shape, -1), axis, -2)[..., None, :, :]
        return sums.reshape(*sums.shape[:-1], *values.shape[1:])
