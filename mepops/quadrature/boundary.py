"""The integral of eta over the boundary."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from math import prod

import numpy as np

from .. import limits
from ..arrays import Array, integer, positive
from ..basis import monomials
from ..contours import Contour
from ..errors import InputTypeError
from ..linalg import batches
from ..operators import Eta, StructuredEta
from ..problems import Problem
from ..sketch import Sketch
from .base import LocalProblem, Quadrature, local

FIRST_NODES = 500  # of the coarsest rule, at least, where order 64 has that many
GROWTH = 3.0  # of the number of nodes from one rule to the next
BUDGET = 1_500_000, 3e8  # nodes of the finest rule, and its nodes times k n_1 ... n_d: about a minute
TASK_ENTRIES = 2**21  # nodes times k n_1 ... n_d in one task: about a third of a second
TASKS_AT_ONCE = 32  # only their nodes are in memory
BALANCE_POINTS = 64


class BoundaryQuadrature(Quadrature):
    """Moments from the paper's integral of eta over the whole boundary. It serves any contour.

    The rule is refined until the solver has every counted eigenvalue, two rules in a row agree to
    `tolerance`, or `max_nodes` is reached. The integrand peaks at eigenvalues near the boundary, so this
    is far slower than `SliceQuadrature`.

    Parameters
    ----------
    operator : subclass of Eta, default StructuredEta
        Called with the problem. `DenseEta` is the baseline.
    order : int, optional
        A fixed number of nodes per turn, with no refinement. On a product region a rule has
        d order^(2d-1) / 2^(d-1) nodes.
    sketch_size, degree : int, optional
        Fixed values for k and for the highest total degree of the moments.
    tolerance : float, default 1e-8
        The change of the moments, over their size, at which refinement stops.
    max_nodes : int, optional
        The largest rule tried. The default allows about a minute.
    """

    def __init__(
        self,
        operator: Callable[[Problem], Eta] = StructuredEta,
        *,
        order: int | None = None,
        sketch_size: int | None = None,
        degree: int | None = None,
        tolerance: float = 1e-8,
        max_nodes: int | None = None,
    ) -> None:
        if not callable(operator):
            raise InputTypeError(f"operator must be a subclass of mepops.Eta, not a {type(operator).__name__}")
        self.operator, self.tolerance = operator, positive(tolerance, "tolerance")
        self.order = None if order is None else integer(order, "order", 2)
        self.max_nodes = None if max_nodes is None else integer(max_nodes, "max_nodes")
        self._fix(sketch_size, degree)

    def integrate(self, problem: Problem, contour: Contour, sketch: Sketch, powers: Array) -> Iterator[Array]:
        given = local(problem)
        entries = sketch.size * prod(len(factor) for factor in sketch.left)
        limits.require(entries, limits.MAX_TENSOR_ENTRIES, "k n_1 ... n_d at one node", "Use SliceQuadrature.")
        balanced, factor = _balanced(given)
        eta = self.operator(balanced)
        if not isinstance(eta, Eta):
            raise InputTypeError(f"operator must give a mepops.Eta, not a {type(eta).__name__}")
        d, previous = problem.dimension, None
        factor *= (-1) ** (d * (d - 1) // 2 * (eta.form == "theorem")) / (2 * np.pi**d)
        for order in self._orders(contour, d, entries):
            blocks = contour._node_blocks(order, max(1, TASK_ENTRIES // max(entries, 256)))
            total, magnitude = np.zeros((len(powers), sketch.size, sketch.size), complex), 0.0
            while tasks := [(eta, sketch, powers, entries, *block) for block in islice(blocks, TASKS_AT_ONCE)]:
                for part, size in given.pool.map(_sum, tasks, len(tasks) / 3):
                    total, magnitude = total + part, magnitude + size
                given.nodes += sum(len(task[-1]) for task in tasks)
            yield factor * total
            # An empty region has no moments to be relative to, so the integrand's size stands in.
            if previous is not None and abs(total - previous).max() <= self.tolerance * max(
                abs(total).max(), magnitude / 100
            ):
                return
            previous = total

    def _orders(self, contour: Contour, dimension: int, entries: int) -> Iterator[int]:
        order = self.order or 4
        limits.require(contour._node_count(order), limits.MAX_NODES, "the number of boundary nodes")
        if self.order:
            yield order
            return
        most = min(self.max_nodes or min(BUDGET[0], BUDGET[1] / entries), limits.MAX_NODES)
        while order < 64 and contour._node_count(order) < min(FIRST_NODES, most / GROWTH**2):
            order += 2
        while True:
            yield order
            order = max(order + 2, 2 * round(order * GROWTH ** (1 / (2 * dimension - 1)) / 2))
            if contour._node_count(order) > most:
                return


def _balanced(problem: LocalProblem) -> tuple[Problem, float]:
    """The equations scaled to be equally far from singular, and the factor that restores the residues."""
    frame = problem._equations[0].frame
    points = frame.random_rim(np.random.default_rng(0), BALANCE_POINTS)
    system, product = [], 1.0
    for p in problem._equations:
        factor = 1 / (np.median(np.linalg.svd(p.values(points), compute_uv=False)[:, -1]) + p.noise)
        system.append(replace(p, weights=factor * p.weights, noise=factor * p.noise))
        product *= factor
    return Problem(system, len(system)), product


def _sum(eta: Eta, sketch: Sketch, powers: Array, entries: int, points: Array, weights: Array) -> tuple[Array, float]:
    """Some nodes' part of the moments, and of the integral of the integrand's modulus."""
    signed = weights * (-1) ** np.arange(points.shape[1])
    total, magnitude = np.zeros((len(powers), sketch.size**2), complex), 0.0
    for run in batches(len(points), 8 * max(entries, sketch.size**2)):
        values = eta.integrand(points[run], signed[run], sketch).reshape(-1, sketch.size**2)
        values[~np.isfinite(values)] = 0  # a node exactly on an eigenvalue
        total += monomials(points[run], powers).T @ values
        magnitude += abs(values[:, 0]).sum()
    return total.reshape(-1, sketch.size, sketch.size), magnitude
