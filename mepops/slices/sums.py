"""Moments and the count as finite sums over the eigenvalues of slices.

On the curve where P_1, ..., P_{d-1} are singular, F g Res' x P_d^-1 has poles at the eigenvalues and where a
coordinate is at a node of the filter F, and its residues sum to zero. So the sum of F g Res over the
eigenvalues is a sum over those points, exactly. The same holds for F g d(log det P_d), which counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from ..errors import Degenerate
from ..numerics.arrays import EPS, Array
from ..numerics.basis import monomials
from ..numerics.linalg import batches, invert, times
from ..numerics.polynomial import MatrixPolynomial
from ..numerics.sketch import Sketch, random_sketch, sketched
from ..numerics.table import Table
from ..polishing.components import solutions_in_slice
from ..runtime.parallel import SERIAL, Pool
from .points import Plan, SlicePoints, SliceProblem, slice_points
from .resolvents import between, resolvents, window

TASK_SECONDS = 0.1  # estimated work per task: short enough to share out, long enough to stack
PRODUCT_SECONDS = 3e-10  # a rough time for one complex multiplication in a product of matrices
NEAR_SINGULAR = 100.0  # errors within which P_d counts as singular at a point
NEAR_ZERO = 10.0  # a point's errors within which det P_d may vanish
NEAR_REGION = 1e-3  # filter weight from which a curve of solutions may reach the region
SUM_ROUNDING = 100 * EPS  # of the sum of the terms' moduli

ALONG_A_CURVE = "the equations are singular together along a curve, to working precision"
ROUND_A_POINT = "rounding or noise makes the equation singular all round an eigenvalue"


@dataclass(eq=False)
class Summands(Table):
    """One term per point: its weight in the count, and the factors of its part of the moments."""

    points: Array
    counts: Array
    residues: Array
    inverses: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]


class Slices:
    """All slices of one system, solved. A real system needs only those in the upper half plane."""

    def __init__(self, problem: SliceProblem, plan: Plan, pool: Pool = SERIAL) -> None:
        self.problem, self.plan, self.pool, self.system = problem, plan, pool, problem.equations
        self.filters = problem.filters.only(problem.free)
        self.real = all(equation.real for equation in self.system)
        solved = self.filters.orders // (1 + self.real)
        self.work, each = int(solved.sum()), slice_seconds(self.system, self.filters.order)
        groups = [np.array_split(np.arange(nodes), min(nodes, ceil(nodes * each / TASK_SECONDS))) for nodes in solved]
        tasks = [(problem, axis, nodes, plan) for axis, group in enumerate(groups) for nodes in group]
        self._parts, defects, tied = zip(*pool.map(_terms, tasks, self.work * each), strict=True)
        self.points = np.concatenate([part.points for part in self._parts])
        self.counts = np.concatenate([part.counts for part in self._parts])
        if self.real:
            self.points, self.counts = (np.r_[self.points, self.points.conj()], np.r_[self.counts, self.counts.conj()])
        self.tied = all(tied) and len(self.points) > 0  # whether slices had to be perturbed throughout
        self.inexact = max(defects)  # the relative error that the slices' own solves leave

    def power_sums(self, powers: Array, center: Array | float = 0.0) -> Array:
        """The sum over the eigenvalues, with multiplicity, of F (u - center)^power for each power."""
        return self.counts @ monomials(self.points - center, powers)

    def sketch(self, columns: int, rng: np.random.Generator) -> Sketch:
        """A random sketch that sees P_d^-1 through the window that was kept."""
        bases = window(self.system[-1].size)
        drawn = random_sketch([*(p.size for p in self.system[:-1]), bases.shape[2]], columns, rng)
        return Sketch(*((*side[:-1], b @ side[-1]) for b, side in zip(bases, (drawn.left, drawn.right), strict=True)))

    def integrate(self, sketch: Sketch, powers: Array) -> tuple[Array, float]:
        """The moments of the monomials, and an estimate of their error."""
        last, k = self.system[-1], sketch.size
        bases, factors = window(last.size), np.array([sketch.left[-1], sketch.right[-1]])
        in_window = np.allclose(bases @ (bases.mT @ factors), factors, rtol=0, atol=SUM_ROUNDING * last.size)
        sides = bases.mT @ factors if in_window else factors
        tasks = [(part, sketch, powers, sides, None if in_window else last) for part in self._parts if len(part)]
        seconds = PRODUCT_SECONDS * len(self.points) * len(powers) * k * k
        total, magnitude = np.zeros((len(powers), k * k), complex), 0.0
        for moments, size in self.pool.share(_moments, tasks, seconds):
            total += moments
            magnitude += size
        level = max(SUM_ROUNDING, (self.plan.lightest + self.inexact / 100) / max(len(self.points), 1))
        return (2 * total.real if self.real else total).reshape(-1, k, k), level * magnitude


def _moments(
    part: Summands, sketch: Sketch, powers: Array, sides: Array, last: MatrixPolynomial | None
) -> tuple[Array, float]:
    """Some terms' sum in each moment, and that of their moduli in the first one's trace.

    P_d^-1 is seen between the two `sides`. It is inverted afresh if `last` is given, and else its window serves.
    """
    (left, right), k = sides, sketch.size
    total, magnitude = np.zeros((len(powers), k * k), complex), 0.0
    for run in batches(len(part), 4 * max(len(left) ** 2, k * k, len(powers))):
        terms = part[run]
        columns, rows = sketched(sketch, terms.left, terms.right)
        blocks = between(left, terms.inverses if last is None else invert(last.values(terms.points)), right)
        blocks *= rows[:, None]
        blocks *= columns[:, :, None]
        blocks = blocks.reshape(len(terms), -1)
        total += (terms.residues[:, None] * monomials(terms.points, powers)).T @ blocks
        magnitude += abs(terms.residues) @ abs(blocks[:, :: k + 1]).sum(axis=1)
    return total, magnitude


def slice_seconds(system: Sequence[MatrixPolynomial], nodes: int) -> float:
    """A rough time for one slice. It only groups tasks, and is the same on every machine."""
    size = max((p.size for p in system[:-1]), default=0)
    rows = max((p.size * int(p.degrees.max()) for p in system[:-1]), default=0)
    by_comrade, by_loop = 2e-8 * rows**3, 0.01 + 2e-9 * nodes * size**3
    own = 1e-4 + min(by_comrade, by_loop) + 1e-9 * max(size, 1) * system[-1].size ** 3
    return own if len(system) <= 2 else (0.005 + 2 * nodes * own) * nodes ** (len(system) - 3)


def _terms(problem: SliceProblem, axis: int, nodes: Array, plan: Plan) -> tuple[Summands, float, bool]:
    """The terms of some slices, the worst defect of their own counts, and whether they were perturbed.

    With t the curve's tangent, scaled to t_axis = 1, a point counts with om F' trace(P_d^-1 sum of t_j dP_d/du_j).
    Here om is the weight of its node, and F' the filter of the other coordinates.
    """
    found, defect = slice_points(problem, axis, nodes, plan)
    d, last = len(problem.equations), problem.equations[-1]
    filtered = problem.other_filters(axis)(np.delete(found.points, axis, axis=1))
    weights = found.shares * problem.filters.weights(problem.free[axis], found.nodes) * filtered
    square = np.delete(found.jacobians, axis, axis=2)
    tangents = np.insert(-times(invert(square), found.jacobians[:, :, axis]), axis, 1, axis=1)
    windows, traces, norms = resolvents(problem.last, found.points)
    counts = weights * (tangents * traces).sum(axis=1)
    residues = (-1) ** (d + axis + 1) * weights / np.linalg.det(square)
    terms = Summands(found.points, counts, residues, windows, found.left, found.right)

    singular = NEAR_SINGULAR * norms * (last.rounding(found.points) + last.noise) > 1
    singular |= NEAR_ZERO * found.errors * abs(traces).max(axis=1, initial=0) > 1
    usable = np.isfinite(counts) & np.isfinite(residues)
    if singular.any():
        usable[singular] &= ~_on_distant_curve(problem, axis, found[singular])
    # A term is left out only at a point outside the cell, where it cannot stand in for an eigenvalue; see `Count`.
    if not (abs(filtered[~usable]) <= NEAR_REGION).all():
        raise Degenerate("a slice is singular")
    perturbed = bool(found.shares.min(initial=1) < 1 or not len(found))
    return terms if usable.all() else terms[usable], defect, perturbed


def _on_distant_curve(problem: SliceProblem, axis: int, found: SlicePoints) -> Array:
    """Which points lie on a curve that solves all d equations. Raises `Degenerate` if it may reach the region.

    The identity holds on each component of the curve, so a distant one can be left out.
    """
    solved, ends = solutions_in_slice(problem.equations, found.points, axis)
    if not (abs(problem.other_filters(axis)(np.delete(ends[solved], axis, axis=1))) <= NEAR_REGION).all():
        raise Degenerate(ALONG_A_CURVE if len(problem.equations) > 1 else ROUND_A_POINT)
    return solved & (abs(ends - found.points).max(axis=1) <= NEAR_SINGULAR * found.errors)
