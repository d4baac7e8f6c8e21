"""Trapezoid rules on lines through the rim of a cell, along one coordinate each.

On a line, write the divided difference of a polynomial as (P(x) - P(u)) / (x - u) = sum over j of D_j(x) phi_j(u). At
an eigenvalue u with P(u) v = 0 and w^H P(u) = 0 it acts on v and w like P(x) / (x - u). So sums of D_j over the nodes x
show every eigenvalue inside with the weight of the filter, and exactly so for any number of nodes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import faber
from ..numerics.polynomial import MatrixPolynomial
from ..slices.filters import Filters

FEW = 6  # nodes that are enough to grow a space by


@dataclass(frozen=True, eq=False)
class Line:
    """The nodes and weights of a rule, and the series of the factors f_k along the line, of shape (degrees, K).

    On a `halved` line all is real, and the nodes in the upper half plane stand for their conjugates too.
    """

    nodes: Array
    weights: Array
    series: Array
    q: float
    halved: bool

    @classmethod
    def through(cls, polynomial: MatrixPolynomial, filters: Filters, axis: int, anchor: Array, real: bool) -> "Line":
        """The line along a coordinate, with the others as in `anchor`."""
        series = np.moveaxis(polynomial.weights, axis, -2)
        for other in np.delete(np.arange(len(anchor)), axis):
            series = np.tensordot(faber(anchor[[other]], filters.q[other], len(series))[0, 0], series, 1)
        halved = real and not series.imag.any()
        indices = np.arange(filters.orders[axis] // (1 + halved))
        weights = (1 + halved) * filters.weights(axis, indices)
        return cls(filters.nodes(axis, indices), weights, series, filters.q[axis], halved)

    @cached_property
    def factors(self) -> Array:
        """The f_k at the nodes, of shape (nodes, K)."""
        return faber(self.nodes, self.q, len(self.series))[:, 0] @ self.series

    @property
    def few(self) -> Array:
        """The factors at a few nodes all round the line."""
        return self.factors[np.linspace(0, len(self.nodes) - 1, FEW).astype(int)]

    @property
    def slopes(self) -> Array:
        """Their derivatives along the line."""
        return faber(self.nodes, self.q, len(self.series), slopes=True)[:, 1] @ self.series

    @cached_property
    def differences(self) -> Array:
        """The D_j of each f_k at the nodes, of shape (nodes, degrees - 1, K)."""
        return divided_differences(self.series, self.nodes, self.q)

    def integral(self, scalars: Array, values: Array) -> Array:
        """The sums over the nodes of each column of `scalars` times the values."""
        total = np.tensordot(self.weights[:, None] * scalars, values, (0, 0))
        return total.real if self.halved else total


def divided_differences(series: Array, nodes: Array, q: float) -> Array:
    """The D_j at some nodes, for a series along the first axis. They are the terms of Clenshaw's recurrence."""
    terms = np.zeros((len(nodes), len(series) + 1, *series.shape[1:]), complex)
    x = nodes.reshape(-1, *[1] * (series.ndim - 1))
    for j in reversed(range(len(series) - 1)):
        terms[:, j] = series[j + 1] + x * terms[:, j + 1] - q * terms[:, j + 2]
    return terms[:, :-2]


def rule(polynomial: MatrixPolynomial, nodes: int, faint: float, rng: np.random.Generator) -> Filters:
    """Filters with so many nodes, or half as many beyond the degree. That leaves out terms below `faint`.

    `faint` is relative to the largest term that varies. Too few nodes make every direction look like an
    eigenvector. They never hide one.
    """
    bounds = polynomial.bounds
    degrees = np.argwhere(bounds > faint * bounds.ravel()[1:].max(initial=0)).max(axis=0, initial=0)
    return Filters.around(polynomial.frame.q, np.maximum(nodes, nodes // 2 + degrees) // 2 * 2, rng)
