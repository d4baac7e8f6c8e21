"""Smaller problems that arise on the way, solved by the same loop: slices, and an extractor's subsets of equations."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from ..contours import Contour
from ..counting.count import TOLERANCE, Count
from ..counting.found import Found
from ..errors import Degenerate, Unresolved
from ..extractors import Extractor, MixedMomentExtractor
from ..numerics.arrays import Array
from ..numerics.linalg import first_of_each
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.newton import linearize
from ..polishing.roots import Roots, find_roots
from ..problems.determinants import linear_eigenvalues
from ..quadrature import Quadrature, SliceQuadrature
from ..slices.filters import Filters
from ..slices.points import Plan, SliceProblem, carries_weight
from ..slices.sums import SUM_ROUNDING, Slices
from .integral import Integral
from .loop import Extraction, search
from .polisher import Polisher
from .schedule import Deflation, Schedule

TOLERATED = 1e-3  # leftover of a slice's count that is accepted when no further root can be found
DISTINCT = 1e-9  # local distance from which two solutions of a subset of the equations are two
# By its number of parameters: the eigenvalues of a linear slice up to which one dense eigenproblem beats the recursion.
TINY_SIZES = 0, 0, 64, 256

ScheduleKind = Callable[[Integral, Count, Found, np.random.Generator], Schedule]


class _NotSimple(Exception):
    """A slice has a root that may be multiple, and is better perturbed."""


def _give_up(point: Array, guessed: bool, thorough: bool) -> None:
    if not guessed and not thorough:
        raise _NotSimple


def _pass_over(point: Array, guessed: bool, thorough: bool) -> None:
    """A slice that is perturbed already goes on with its simple roots."""


def solve_slice(problem: SliceProblem, plan: Plan, rng: np.random.Generator) -> tuple[Roots, float] | None:
    """All roots of a slice that carry weight, and its count's defect. None unless they are all simple."""
    system = problem.equations
    if is_tiny(system) and (roots := _all_roots(system, problem, plan)) is not None:
        return (roots, 0.0) if roots.simple.all() else None
    try:
        slices = Slices(problem, plan)
        if slices.tied and not problem.perturbed:
            return None  # an equation has a repeated factor
        polisher = _searched(slices, rng)
    except Degenerate:
        raise
    except Unresolved:
        return None
    tally = polisher.count.tally(polisher.found)
    if not tally.defect <= TOLERANCE / 2 ** len(system) + TOLERATED:  # a root in the cell weighs at least 2^-d
        return None
    if tally.holds or (tally.defect <= TOLERATED and not len(polisher.doubtful)):
        return polisher.found.roots, tally.defect
    return None


def _searched(slices: Slices, rng: np.random.Generator) -> Polisher:
    """Run the loop for the simple roots of a smaller problem."""
    # It stands for nothing but itself, so its model's noise is no error.
    system = [replace(p, noise=0.0) for p in slices.system]
    count = Count(slices, max(slices.plan.goal, 10 * slices.inexact, SUM_ROUNDING * abs(slices.counts).sum()))
    found = Found.none(system)
    polisher = Polisher(system, count, found, _pass_over if slices.problem.perturbed else _give_up)
    kind = partial(Deflation, tolerated=TOLERATED)
    with suppress(_NotSimple):
        run_loop(kind, SliceQuadrature(), MixedMomentExtractor(), slices, polisher, rng)
    return polisher


def run_loop(
    kind: ScheduleKind,
    quadrature: Quadrature,
    extractor: Extractor,
    slices: Slices,
    polisher: Polisher,
    rng: np.random.Generator,
    contour: Contour | None = None,
) -> Schedule:
    """Set the loop up on some slices, and run it with one kind of schedule, which it returns."""
    system = polisher.newton.system
    integral = Integral(quadrature, system, lambda: slices, contour, polisher.pool)
    schedule = kind(integral, polisher.count, polisher.found, rng)
    search(schedule, extraction(extractor, system, slices.filters, slices.plan), polisher)
    return schedule


def extraction(extractor: Extractor, system: Sequence[MatrixPolynomial], filters: Filters, plan: Plan) -> Extraction:
    """An extractor that can solve subsets of these equations."""
    return Extraction(extractor, partial(_subsolve, system, filters, plan))


def _subsolve(
    system: Sequence[MatrixPolynomial], filters: Filters, plan: Plan, value: complex, omit: int
) -> tuple[Array, Array]:
    """The solutions of all equations but one, with the last coordinate fixed, and their distances from that one.

    They are only candidates. The count notices any that is lost here.
    """
    d = len(system)
    points = np.zeros((int(d == 1), d - 1), complex)
    if d > 1:
        subset = [p.fixed(d - 1, value) for index, p in enumerate(system) if index != omit]
        with suppress(Unresolved):  # this subset is degenerate at this value; the others serve
            slices = Slices(SliceProblem(subset, filters.only(list(range(d - 1)))), plan)
            polisher = _searched(slices, np.random.default_rng(plan.seed))
            points = np.r_[polisher.found.roots.points, polisher.doubtful]
    points = np.c_[points, np.full(len(points), value)]
    points = points[first_of_each(points, np.full(len(points), DISTINCT)) == np.arange(len(points))]
    if not len(points):
        return points, np.zeros(0)
    state = linearize([system[omit]], points)
    return points, np.nan_to_num(abs(state.values[:, 0]) / abs(state.jacobians[:, 0]).sum(axis=1))


def is_tiny(system: Sequence[MatrixPolynomial]) -> bool:
    """Whether a slice is linear, with several parameters and few eigenvalues."""
    most = TINY_SIZES[min(len(system), len(TINY_SIZES) - 1)]
    return prod(p.size for p in system) <= most and all(p.total_degree() <= 1 for p in system)


def _all_roots(system: Sequence[MatrixPolynomial], problem: SliceProblem, plan: Plan) -> Roots | None:
    """The roots that carry weight, from operator determinants. None if those fail.

    Every start with weight must lead to a simple root of its own.
    """
    filters, origin = problem.filters.only(problem.free), np.zeros(len(system))
    starts = linear_eigenvalues([[p.value(origin), *p.derivatives(origin)] for p in system])
    if starts is None or not np.isfinite(starts).all():
        return None
    starts = starts[carries_weight(filters, filters.order / 3, plan, starts)]
    exact = [replace(p, noise=0.0) for p in system]
    roots = find_roots(exact, starts, plan.goal)
    if roots.simple.all() and len(roots.distinct()) == len(starts):
        return roots
    return roots if not roots.simple.all() and not problem.perturbed else None
