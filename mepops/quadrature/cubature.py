"""Rules for the boundary integral: uniform ones, and one that is refined near the integrand's peaks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, product

import numpy as np
from numpy.polynomial import legendre

from ..contours import Contour
from ..contours.base import Face
from ..contours.curve import gauss, tensor_rule
from ..numerics.arrays import Array
from ..numerics.basis import monomials
from ..numerics.linalg import batches
from ..numerics.sketch import Sketch
from ..numerics.table import Table
from ..operators import Eta
from ..runtime.parallel import Pool

TASK_ENTRIES = 2**20  # nodes times k n_1 ... n_d in one task: about a third of a second
TASKS_AT_ONCE = 32  # only their nodes are in memory
GAUSS_ORDERS = {1: 12, 2: 7}  # per side of a box, by d; 3 for more, since a box has 2d - 1 sides
QUARTERS = 4  # first pieces of each angle; a rectangle has its corners between them
BULK = 0.7  # the share of the error in the boxes that a step bisects (Dörfler's marking)


@dataclass(frozen=True)
class Integrand:
    """The functions z^alpha L^H eta R, for the rows alpha of `powers`."""

    eta: Eta
    sketch: Sketch
    powers: Array
    entries: int  # k n_1 ... n_d

    def values(self, points: Array, weights: Array) -> Array:
        """Each node's term of the moment of degree zero, of shape (m, k^2)."""
        signed = weights * (-1) ** np.arange(points.shape[1])
        runs = batches(len(points), 4 * max(self.entries, self.sketch.size**2))
        values = np.concatenate([self.eta.integrand(points[run], signed[run], self.sketch) for run in runs])
        values[~np.isfinite(values)] = 0  # a node exactly on an eigenvalue
        return values.reshape(len(points), -1)

    def total(self, points: Array, weights: Array) -> tuple[Array, float]:
        """Some nodes' part of the moments, and of the integral of the integrand's modulus."""
        values = self.values(points, weights)
        return monomials(points, self.powers).T @ values, float(abs(values[:, 0]).sum())


@dataclass(frozen=True)
class Estimate:
    """The integral by one rule, that of the integrand's modulus, and how many new nodes it took."""

    moments: Array
    magnitude: float
    nodes: int


def uniform(integrand: Integrand, contour: Contour, order: int, pool: Pool) -> Estimate:
    """The contour's own rule of the given order."""
    blocks = contour._node_blocks(order, max(1, TASK_ENTRIES // max(integrand.entries, 256)))
    moments = np.zeros((len(integrand.powers), integrand.sketch.size**2), complex)
    magnitude, nodes = 0.0, 0
    while tasks := [(integrand, *block) for block in islice(blocks, TASKS_AT_ONCE)]:
        for part, size in pool.map(Integrand.total, tasks, len(tasks) / 3):
            moments += part
            magnitude += size
        nodes += sum(len(points) for _, points, _ in tasks)
    return Estimate(moments, magnitude, nodes)


@dataclass(eq=False)
class Boxes(Table):
    """Boxes in the parameters of the faces, with their parts of the integral and an error indicator per side."""

    faces: Array
    corners: Array
    sides: Array
    moments: Array
    magnitudes: Array
    errors: Array


def adaptive(integrand: Integrand, faces: list[Face], most: float, pool: Pool) -> Iterator[Estimate]:
    """Ever better Gauss rules on boxes, up to about `most` nodes in all.

    Each step bisects the boxes with the largest errors, across the side along which the integrand is least smooth.
    """
    d = integrand.powers.shape[1]
    order = GAUSS_ORDERS.get(d, 3)
    per_box = order ** (2 * d - 1)
    starts = np.array(list(product(range(len(faces)), *[np.arange(QUARTERS) / QUARTERS] * d, *[[0]] * (d - 1))))
    labels, corners = starts[:, 0].astype(int), starts[:, 1:]
    sides = np.tile([1 / QUARTERS] * d + [1] * (d - 1), (len(starts), 1))
    kept: list[Boxes] = []
    while (most := most - len(labels) * per_box) >= 0:
        step = max(1, TASK_ENTRIES // (per_box * max(integrand.entries, 256)))
        groups = [rows for face in np.unique(labels) for rows in _chunks(np.flatnonzero(labels == face), step)]
        tasks = [(integrand, faces[labels[g[0]]], labels[g], corners[g], sides[g], order) for g in groups]
        boxes = Boxes.join([*kept, *pool.map(_integrate_boxes, tasks, len(tasks) / 3)])
        yield Estimate(boxes.moments.sum(axis=0), float(boxes.magnitudes.sum()), len(labels) * per_box)
        errors = boxes.errors.sum(axis=1)
        ranking = np.argsort(-errors)
        marked = 1 + np.searchsorted(np.cumsum(errors[ranking]), BULK * errors.sum())
        worst, others = np.split(ranking, [marked])
        kept = [boxes[others]]
        labels, corners, sides = _bisected(boxes[worst])


def _chunks(rows: Array, size: int) -> list[Array]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _bisected(boxes: Boxes) -> tuple[Array, Array, Array]:
    """The faces, corners and sides of the halves."""
    across = np.arange(boxes.sides.shape[1]) == boxes.errors.argmax(axis=1)[:, None]
    sides = np.where(across, boxes.sides / 2, boxes.sides)
    return np.tile(boxes.faces, 2), np.r_[boxes.corners, boxes.corners + across * sides], np.r_[sides, sides]


def _integrate_boxes(
    integrand: Integrand, face: Face, labels: Array, corners: Array, sides: Array, order: int
) -> Boxes:
    """Gauss's rule on some boxes of one face.

    The rule is exact to twice the degree that its nodes resolve. So the square of the highest Legendre coefficients
    along a side, over the integrand's size, indicates that side's error.
    """
    boxes, dimension = corners.shape
    nodes, shares = tensor_rule([gauss(order)] * dimension)
    points, density = face((corners[:, None] + sides[:, None] * nodes).reshape(-1, dimension))
    weights = density * np.outer(sides.prod(axis=1), shares).reshape(-1, 1)
    values = integrand.values(points, weights).reshape(boxes, len(nodes), -1)
    moments = monomials(points, integrand.powers).reshape(boxes, len(nodes), -1).mT @ values

    diagonals = values[:, :, :: integrand.sketch.size + 1].reshape(boxes, *[order] * dimension, -1)
    highest = legendre.legvander(2 * gauss(order)[0] - 1, order - 1)[:, -2:]
    tails = [abs(np.tensordot(diagonals, highest, (1 + side, 0))).reshape(boxes, -1) for side in range(dimension)]
    sizes = abs(diagonals).reshape(boxes, -1).sum(axis=1) + np.finfo(float).tiny
    errors = np.sum(tails, axis=2).T ** 2 / sizes[:, None]
    return Boxes(labels, corners, sides, moments, abs(values[:, :, 0]).sum(axis=1), errors)
