"""The integral of eta over the boundary."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import comb, prod

import numpy as np

from .. import limits
from ..contours import Contour
from ..errors import InputTypeError
from ..numerics.arrays import Array, integer, positive
from ..numerics.sketch import Sketch
from ..operators import Eta, StructuredEta
from ..problems import Problem
from ..runtime.parallel import Pool
from .base import LocalProblem, Quadrature, local
from .cubature import Estimate, Integrand, adaptive, uniform

FIRST_NODES = 500  # of the coarsest rule, at least, where order 64 has that many
GROWTH = 3.0  # of the number of nodes from one rule to the next
BUDGET = 1_500_000, 3e8  # nodes of the finest rule, and its nodes times k n_1 ... n_d: about a minute
PEAKED_NODES = 10_000  # of a uniform rule, from which slow convergence is put down to peaks
FAST = 0.1  # a change below this share of the last one shows that the integrand has no sharp peak
BALANCE_POINTS = 64  # of the rim, at which the smallest singular values are sampled


class BoundaryQuadrature(Quadrature):
    """Moments from the paper's integral of eta over the whole boundary. It serves any contour.

    The rule is refined until the solver has every counted eigenvalue, two rules in a row agree to
    `tolerance`, or `max_nodes` is reached. The integrand peaks at eigenvalues near the boundary. On the
    built-in regions the rule is refined there, but it stays far slower than `SliceQuadrature`.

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
        The largest uniform rule, and the most nodes of the refined ones together. The default allows about a minute.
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

    @property
    def _refines(self) -> bool:  # type: ignore[override]
        return not self.order

    def integrate(self, problem: Problem, contour: Contour, sketch: Sketch, powers: Array) -> Iterator[Array]:
        given = local(problem)
        entries = sketch.size * prod(len(factor) for factor in sketch.left)
        limits.require(entries, limits.MAX_TENSOR_ENTRIES, "k n_1 ... n_d at one node", "Use SliceQuadrature.")
        balanced, factor = _balanced(given)
        eta = self.operator(balanced)
        if not isinstance(eta, Eta):
            raise InputTypeError(f"operator must give a mepops.Eta, not a {type(eta).__name__}")
        factor *= _constant(eta)
        previous = None
        for estimate in self._estimates(Integrand(eta, sketch, powers, entries), contour, given.pool):
            given.nodes += estimate.nodes
            yield factor * estimate.moments.reshape(-1, sketch.size, sketch.size)
            if previous is not None and _change(previous, estimate) <= self.tolerance:
                return
            previous = estimate

    def _estimates(self, integrand: Integrand, contour: Contour, pool: Pool) -> Iterator[Estimate]:
        """Uniform rules while they are small or converge fast, and then rules refined near the peaks."""
        order = self.order or 4
        limits.require(contour._node_count(order), limits.MAX_NODES, "the number of boundary nodes")
        if self.order:
            yield uniform(integrand, contour, order, pool)
            return
        most = min(self.max_nodes or min(BUDGET[0], BUDGET[1] / integrand.entries), limits.MAX_NODES)
        faces = contour._faces()
        previous, last_change = None, np.inf
        for order in _orders(contour, integrand.powers.shape[1], most):
            estimate = uniform(integrand, contour, order, pool)
            yield estimate
            change = 1.0 if previous is None else _change(previous, estimate)
            if faces and PEAKED_NODES <= estimate.nodes <= most / GROWTH**2 and change > FAST * last_change:
                yield from adaptive(integrand, faces, most, pool)
                return
            previous, last_change = estimate, change


def _orders(contour: Contour, dimension: int, most: float) -> Iterator[int]:
    """The orders of uniform rules, from a few hundred nodes up to `most`."""
    order = 4
    while order < 64 and contour._node_count(order) < min(FIRST_NODES, most / GROWTH**2):
        order += 2
    while True:
        yield order
        order = max(order + 2, 2 * round(order * GROWTH ** (1 / (2 * dimension - 1)) / 2))
        if contour._node_count(order) > most:
            return


def _constant(eta: Eta) -> float:
    """The integral's factor 1 / (2 pi^d). The theorem's form is (-1)^(d(d-1)/2) times the other."""
    d = eta.problem.dimension
    sign = (-1) ** comb(d, 2) if eta.form == "theorem" else 1
    return sign / (2 * np.pi**d)


def _change(old: Estimate, new: Estimate) -> float:
    """The relative difference of two rules. An empty region has no moments, so the integrand's size stands in."""
    size = max(abs(new.moments).max(), new.magnitude / 100)
    return float(abs(new.moments - old.moments).max() / size) if size else 0.0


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
