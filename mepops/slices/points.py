"""The points where all equations but the last are singular and one coordinate is at a node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import Array
from ..numerics.linalg import batches, invert, times
from ..numerics.polynomial import MatrixPolynomial
from ..numerics.table import Table
from ..polishing.roots import Roots
from .filters import Filters
from .pencils import pencil_roots
from .resolvents import turned

DROPPED = 1e-3  # of the count's goal: the weight below which a point is left out
SMALL, PLAIN_MOMENTS = 16, 4  # rows of P_d above which moments stay near this degree; small ones need more
LIGHTEST = 1e-15  # the least such weight; the sum's rounding error is larger
INNER_GOAL = 1e-3  # of the count's goal: that of a slice's own count ...
INNER_GOALS = 1e-11, 1e-6  # ... kept between what rounding allows and what moments need
COMRADE_DEGREE, COMRADE_SIZE = 3, 100  # past both, a contour integral beats the comrade matrix
TIED = 1e4  # errors within which two eigenvalues of a slice count as one multiple eigenvalue
COPIES = 4  # perturbed copies of such a slice; their mean is off by the perturbation to this power

# Gives the roots of a slice and the defect of its count, or None if they are not all simple.
SliceSolver = Callable[["SliceProblem", "Plan", np.random.Generator], tuple[Roots, float] | None]


@dataclass(frozen=True)
class Plan:
    """How slices are solved."""

    solve: SliceSolver
    goal: float  # for the defect of the count
    perturbation: float  # of a slice with multiple eigenvalues, over its usual smallest singular value
    seed: int

    @property
    def inner(self) -> "Plan":
        """The plan of the slices themselves."""
        return replace(self, goal=float(np.clip(INNER_GOAL * self.goal, *INNER_GOALS)))

    @property
    def lightest(self) -> float:
        """The least weight of a point that is kept."""
        return max(DROPPED * self.goal, LIGHTEST)


@dataclass(eq=False)
class SlicePoints(Table):
    """Eigenvalues of slices, with the index of their node, their share of it, and their error.

    `jacobians` holds w_i^H (dP_i/du_j) v_i for the d - 1 equations of the slice and all d coordinates.
    """

    points: Array
    nodes: Array
    shares: Array
    errors: Array
    jacobians: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]


@dataclass(eq=False)
class SliceProblem:
    """A system and the slices of it solved so far. With `fixed` coordinates, one of those slices."""

    system: Sequence[MatrixPolynomial]
    filters: Filters
    fixed: tuple[tuple[int, int], ...] = ()  # (coordinate, node)
    perturbed: bool = False
    solved: dict[tuple[tuple[int, int], ...], tuple[Roots, float] | None] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "last"} | {"solved": {}}

    @property
    def free(self) -> list[int]:
        """The coordinates that are not fixed."""
        return [axis for axis in range(len(self.system)) if axis not in dict(self.fixed)]

    @cached_property
    def equations(self) -> list[MatrixPolynomial]:
        """One equation per free coordinate. The order of fixing is always the same, and so is the rounding."""
        system = list(self.system[: len(self.free)])
        for axis, node in reversed(self.fixed):
            system = [equation.fixed(axis, complex(self.filters.nodes(axis, node))) for equation in system]
        return system

    @cached_property
    def last(self) -> MatrixPolynomial:
        """The last equation, ready for `resolvents`."""
        return turned(self.equations[-1])

    def other_filters(self, axis: int) -> Filters:
        """The filters of all free coordinates but the `axis`-th."""
        return self.filters.only(self.free[:axis] + self.free[axis + 1 :])

    def slice(self, axis: int, node: int) -> "SliceProblem":
        """The slice with the `axis`-th free coordinate at a node."""
        return replace(self, fixed=tuple(sorted((*self.fixed, (self.free[axis], node)))))


@dataclass(frozen=True)
class Solutions:
    """The eigenvalues of some slices in their own d - 1 coordinates, and the node that each belongs to."""

    nodes: Array
    points: Array
    left: tuple[Array, ...] = ()
    right: tuple[Array, ...] = ()
    gaps: Array | float = np.inf  # to the nearest other eigenvalue of the same slice
    failed: tuple[int, ...] = ()  # nodes whose slices were not solved
    defect: float = 0.0  # the largest of the slices' own counts


def slice_points(problem: SliceProblem, axis: int, nodes: Array, plan: Plan) -> tuple[SlicePoints, float]:
    """The eigenvalues of the slices at some nodes of one coordinate, and their relative error.

    The residue formula needs simple eigenvalues. Count and moments are analytic in a perturbation of the slice, so
    for one with multiple eigenvalues they are the mean over a circle of perturbed copies.
    """
    solutions = _solutions(problem, axis, nodes, plan)
    points, sensitivity = _with_jacobians(problem, axis, solutions, 0.0)
    weights = abs(problem.other_filters(axis)(solutions.points))
    multiple = ~(solutions.gaps > TIED * sensitivity) & (weights > plan.goal / TIED)
    tied = np.union1d(solutions.nodes[multiple], solutions.failed).astype(int)
    if not len(tied):
        return points, solutions.defect
    copies, defects = zip(*(_perturbed_copy(problem, axis, tied, plan, k) for k in range(COPIES)), strict=True)
    joined = SlicePoints.join([points[~np.isin(points.nodes, tied)], *copies])
    return joined, max(solutions.defect, *defects, plan.perturbation**COPIES)


def _perturbed_copy(problem: SliceProblem, axis: int, nodes: Array, plan: Plan, copy: int) -> tuple[SlicePoints, float]:
    """The eigenvalues of one perturbed copy of some slices, and the largest defect of their counts."""
    *others, last = problem.equations
    turn = plan.perturbation * np.exp(2j * np.pi * (copy + 0.3) / COPIES)
    index = len(problem.system)
    moved = [p.perturbed(turn * p.floor, index * (i + 1)) for i, p in enumerate(others)]
    perturbed = SliceProblem([*moved, last], problem.filters.only(problem.free), perturbed=True)
    solutions = _solutions(perturbed, axis, nodes, plan)
    if solutions.failed:
        raise Unresolved("a slice could not be solved")
    # One copy's errors cover the perturbation, so that a curve of solutions hidden by it is still seen.
    extra = plan.perturbation * np.array([p.floor for p in others]) if copy == 0 else 0.0
    points, _ = _with_jacobians(perturbed, axis, solutions, extra)
    points.shares /= COPIES
    return points, solutions.defect


def _solutions(problem: SliceProblem, axis: int, nodes: Array, plan: Plan) -> Solutions:
    """Solve the slices: a point for d = 1, an eigenproblem for d = 2, and otherwise by the solver's own loop."""
    *others, last = problem.equations
    filters = problem.other_filters(axis)
    degree = filters.order / 3 if last.size <= SMALL else PLAIN_MOMENTS
    wanted = partial(carries_weight, filters, degree, plan)
    if not others:
        return Solutions(nodes, np.zeros((len(nodes), 0)))
    if len(others) == 1 and is_pencil(others[0].degrees[1 - axis], others[0].size):
        values = problem.filters.nodes(problem.free[axis], nodes)
        coefficients = np.asarray(others[0].combined(others[0].coefficients(axis, values)))
        owners, roots, gaps, left, right = pencil_roots(coefficients, filters.q[0], wanted)
        return Solutions(nodes[owners], roots[:, None], (left,), (right,), gaps)

    answers = {node: _nested(problem.slice(axis, node), plan.inner) for node in nodes.tolist()}
    solved = {node: answer for node, answer in answers.items() if answer is not None}
    parts = [roots[wanted(roots.points)] for roots, _ in solved.values()]
    joined = Roots.join([Roots.none(others), *parts])
    return Solutions(
        np.repeat(np.array(list(solved), int), list(map(len, parts))),
        joined.points,
        joined.left,
        joined.right,
        failed=tuple(answers.keys() - solved.keys()),
        defect=max((defect for _, defect in solved.values()), default=0.0),
    )


def carries_weight(filters: Filters, degree: float, plan: Plan, points: Array) -> Array:
    """Which points of a slice are kept: all but those known to weigh less than the plan's lightest.

    Those lie outside the cell, and so cannot stand in for an eigenvalue inside; see `Count`.
    """
    return ~(filters.importance(points, degree) <= plan.lightest)


def _with_jacobians(
    problem: SliceProblem, axis: int, solutions: Solutions, extra_noise: Array | float
) -> tuple[SlicePoints, Array]:
    """The solutions as points of C^d, and how far rounding alone moves each."""
    others, d = problem.equations[:-1], len(problem.equations)
    values = problem.filters.nodes(problem.free[axis], solutions.nodes)
    points = np.insert(solutions.points + 0j, axis, values, axis=1)
    jacobians = np.zeros((len(points), d - 1, d), complex)
    rounding = np.zeros((len(points), d - 1))
    for row, (equation, w, v) in enumerate(zip(others, solutions.left, solutions.right, strict=True)):
        for run in batches(len(points), equation.entries // equation.size):
            jacobians[run, row] = equation.gradient(points[run], w[run], v[run])
        rounding[:, row] = equation.rounding(points)
    inverses = abs(invert(np.delete(jacobians, axis, axis=2)))
    errors = times(inverses, rounding + [p.noise for p in others] + extra_noise).max(axis=1, initial=0)
    shares = np.ones(len(points))
    found = SlicePoints(points, solutions.nodes, shares, errors, jacobians, solutions.left, solutions.right)
    return found, np.nan_to_num(times(inverses, rounding).max(axis=1, initial=0), nan=np.inf)


def is_pencil(degree: int, size: int) -> bool:
    """Whether a one-parameter slice is solved through its comrade matrix."""
    return degree <= COMRADE_DEGREE or size == 1 or degree * size <= COMRADE_SIZE


def _nested(problem: SliceProblem, plan: Plan) -> tuple[Roots, float] | None:
    """The roots of a slice that is solved by the loop, and the defect of its count."""
    if problem.fixed in problem.solved:
        return problem.solved[problem.fixed]
    answer = plan.solve(problem, plan, np.random.default_rng([plan.seed, *np.ravel(problem.fixed)]))
    if len(problem.fixed) > 1:  # only slices of slices recur
        problem.solved[problem.fixed] = answer
    return answer
