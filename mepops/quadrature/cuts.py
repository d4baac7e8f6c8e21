"""The points where all equations but the last are singular and one coordinate is at a node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import Unresolved
from ..linalg import batches, invert, times
from ..models.polynomial import MatrixPolynomial
from ..newton import Roots
from ..table import Table
from .filters import Filters
from .pencils import pencil_roots

DROPPED = 1e-4  # of the count's goal: the weight below which a point is left out
SMALL, PLAIN_MOMENTS = 16, 4  # rows of P_d above which moments stay near this degree; small ones need more
LIGHTEST = 1e-15  # the least such weight; the sum's rounding error is larger
INNER_GOAL = 1e-3  # of the count's goal: that of a slice's own count ...
INNER_GOALS = 1e-11, 1e-6  # ... kept between what rounding allows and what moments need
COMRADE_DEGREE, COMRADE_SIZE = 3, 100  # past both, a contour integral beats the comrade matrix
TIED = 1e4  # errors within which two eigenvalues of a slice count as one multiple eigenvalue
COPIES = 4  # perturbed copies of such a slice; their mean is off by the perturbation to this power


@dataclass(frozen=True)
class Plan:
    """How slices are solved. `solve` returns the roots of a smaller problem and its count's defect."""

    solve: Callable[..., tuple[Roots, float] | None]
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
class Cut(Table):
    """Solutions of slices, with the index of their node, their share of it, and their error."""

    points: Array
    nodes: Array
    shares: Array
    errors: Array
    jacobians: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]


@dataclass(eq=False)
class Family:
    """A system and the slices of it solved so far. With `fixed` coordinates, one of those slices."""

    system: Sequence[MatrixPolynomial]
    filters: Filters
    fixed: tuple[tuple[int, int], ...] = ()  # (coordinate, node)
    perturbed: bool = False
    solved: dict[tuple[tuple[int, int], ...], tuple[Roots, float] | None] = field(default_factory=dict)

    def __sizeof__(self) -> int:
        return sum(equation.nbytes for equation in self.system)  # tells Dask to send it once

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "solved": {}}

    @property
    def free(self) -> list[int]:
        """The coordinates that are not fixed."""
        return [axis for axis in range(len(self.system)) if axis not in dict(self.fixed)]

    @cached_property
    def equations(self) -> list[MatrixPolynomial]:
        """One equation per free coordinate. The order of fixing is always the same, and so is the rounding."""
        system = list(self.system[: len(self.free)])
        for axis, node in reversed(self.fixed):
            system = [equation.fixed(axis, self.filters.nodes[axis, node]) for equation in system]
        return system

    def slice(self, axis: int, node: int) -> "Family":
        """The slice with the `axis`-th free coordinate at a node."""
        return replace(self, fixed=tuple(sorted((*self.fixed, (self.free[axis], node)))))


def cut(family: Family, system: Sequence[MatrixPolynomial], axis: int, nodes: Array, plan: Plan) -> tuple[Cut, float]:
    """Solve the slices of `system`, the family's equations, at some nodes. Also the worst inner defect."""
    found, tied, defect = _solve(family, system, axis, nodes, plan)
    parts = [found[~np.isin(found.nodes, tied)]] if len(tied) else [found]
    # Count and moments are analytic in a perturbation, so a mean over a circle of them restores the slice.
    for copy in range(COPIES if len(tied) else 0):
        turn = plan.perturbation * np.exp(2j * np.pi * (copy + 0.3) / COPIES)
        index = len(family.fixed) + len(system)
        moved = [p.perturbed(turn * p.floor, index * i + index) for i, p in enumerate(system[:-1])] + [system[-1]]
        fresh = Family(moved, family.filters.only(family.free), perturbed=True)
        # One copy's errors cover the perturbation, so that a curve of solutions hidden by it is still seen.
        found, _, inner = _solve(
            fresh, moved, axis, tied, plan, [(copy == 0) * abs(turn) * p.floor for p in system[:-1]]
        )
        found.shares /= COPIES
        parts.append(found)
        defect = max(defect, inner, plan.perturbation**COPIES)
    return Cut.join(parts), defect


def _solve(
    family: Family,
    system: Sequence[MatrixPolynomial],
    axis: int,
    nodes: Array,
    plan: Plan,
    shifts: Sequence[float] = (),
) -> tuple[Cut, Array, float]:
    """The solutions, the nodes whose slices have multiple eigenvalues, and the worst inner defect.

    `shifts` are given if the equations are perturbed already.
    """
    d, others, last_resort = len(system), system[:-1], len(shifts) > 0
    values = family.filters.nodes[family.free[axis]]
    filters = family.filters.only([label for label in family.free if label != family.free[axis]])

    degree = filters.count / 3 if system[-1].size <= SMALL else PLAIN_MOMENTS

    def wanted(points: Array) -> Array:
        return filters.importance(points, degree) > plan.lightest

    left: tuple[Array, ...]
    right: tuple[Array, ...]
    tied, defect, gaps = [], 0.0, None
    if d == 1:
        owners, rest, left, right = nodes, np.zeros((len(nodes), 0)), (), ()
    elif d == 2 and is_pencil(others[0].degrees[1 - axis], others[0].size):
        weights = others[0].coefficients(axis, values[nodes])
        owners, roots, gaps, w, v = pencil_roots(np.asarray(others[0].combined(weights)), filters.shape[0], wanted)
        owners, rest, left, right = nodes[owners], roots[:, None], (w,), (v,)
    else:
        parts, counts = [], []
        for node in nodes.tolist():
            answer = _inner(family.slice(axis, node), plan.inner)
            if answer is None and last_resort:
                raise Unresolved("a slice could not be solved")
            tied += [node] * (answer is None)
            parts.append(Roots.none(others) if answer is None else answer[0][wanted(answer[0].points)])
            counts.append(len(parts[-1]))
            defect = max(defect, 0 if answer is None else answer[1])
        joined = Roots.join(parts)
        owners, rest, left, right = np.repeat(nodes, counts), joined.points, joined.left, joined.right

    points = np.insert(rest + 0j, axis, values[owners], axis=1)
    jacobians, rounding = np.zeros((len(points), d - 1, d), complex), np.zeros((len(points), d - 1))
    for row, (equation, w, v) in enumerate(zip(others, left, right, strict=True)):
        for run in batches(len(points), equation.entries // equation.size):
            jacobians[run, row] = equation.gradient(points[run], w[run], v[run])
        rounding[:, row] = equation.rounding(points)
    sensitivity = abs(invert(np.delete(jacobians, axis, axis=2)))
    errors = times(sensitivity, rounding + [p.noise for p in others] + (shifts or 0)).max(axis=1, initial=0)
    if gaps is not None and not last_resort:
        doubt = ~(gaps > TIED * times(sensitivity, rounding)[:, 0]) & (
            abs(filters(rest)) > plan.lightest / DROPPED / TIED
        )
        tied = np.unique(owners[doubt]).tolist()
    return (Cut(points, owners, np.ones(len(points)), errors, jacobians, left, right), np.array(tied, int), defect)


def is_pencil(degree: int, size: int) -> bool:
    """Whether a one-parameter slice is solved through its comrade matrix."""
    return degree <= COMRADE_DEGREE or size == 1 or degree * size <= COMRADE_SIZE


def _inner(family: Family, plan: Plan) -> tuple[Roots, float] | None:
    if family.fixed in family.solved:
        return family.solved[family.fixed]
    answer = plan.solve(family, plan, np.random.default_rng([plan.seed, *np.ravel(family.fixed)]))
    if len(family.fixed) > 1:  # only slices of slices recur
        family.solved[family.fixed] = answer
    return answer
