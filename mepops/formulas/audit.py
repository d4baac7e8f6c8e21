"""The audit of a run: bounds on the formulas exclude the rest of the region, and what they cannot exclude is searched.

Work is counted in microseconds of an ordinary core, by rule and not by the clock, so that results repeat.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from .. import limits
from ..contours import Contour, Polydisc, RealBox
from ..counting.verdict import Interruption, Outcome, Permanent, verdict
from ..errors import MepopsError
from ..numerics.arrays import EPS, Array, point_text
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.polynomial import PolynomialEquation, is_polynomial
from ..results.result import Result
from ..runtime.meter import Meter
from ..solver.assembly import assemble
from ..solver.membership import members
from ..solver.survey import Survey, unless_stopped, unsearched
from .discs import Disc, apart, inside
from .formula import formulas_of, require_agreement
from .graph import NoFormula
from .isolation import Isolation, by_bounds, outcome
from .sweep import STRIKES, Sweep
from .system import System, least_work, matrix_work
from .tiles import Tiles, generic_points, has_known_shape
from .values import Doubles

BASE_WORK = 40_000.0  # that any audit may take
FIRST_WORK = 200_000.0  # that bounds alone may take on functions until they find a root; the audit goes on from there
POLYNOMIAL_SHARE = 0.1  # of the run's work, for a polynomial, whose count rests on no sample. Others get all of it.
CELL_WORK, EIGENVALUE_WORK, SLICE_WORK = 10_000.0, 1_000.0, 50.0  # of the solver, beside that on matrices
PROJECTED = 60  # rows beyond which the solver works on a projection, and a slice gets no dearer
MOST_DIMENSIONS = 4  # real ones, in which bounds are tried before the solver
ROUNDS, MOST_SEARCHES, MOST_LEFT = 3, 16, 20_000  # of searching what is left; the clusters in one, and their boxes
NARROW = 1e-2  # of the region: a cluster of open boxes that is worth a search
BLUR = 1e5 * EPS  # of the region: its m-th root is the widest that rounding may blur an m-fold eigenvalue, or a pole

UNSETTLED = "the equations hold to working precision near z = {}, but a search there did not settle"
BESIDE_POLE = "an eigenvalue may lie so close to the pole at z = {} that doubles cannot tell them apart"
CLEAR_IT = "Multiply the function by its denominator."

Search = Callable[[Contour], Survey]


class Coverage(Isolation):
    """Bounds covered all of the region, apart from the listed eigenvalues, poles and what is skipped."""

    audited = True


def audited(problem: Problem, contour: Contour, search: Search, alone: bool) -> Survey:
    """What `search` finds in a region, and what it missed. With `alone`, bounds may take its place."""
    surveys: list[Survey] = []  # ever better ones

    def steps() -> Survey:
        audit = None
        with suppress(NoFormula):
            traced = Audit(problem, contour, search)
            if alone and (survey := traced.alone()):
                surveys.append(survey)
                return Survey()
            audit = traced
        surveys.append(search(contour))
        if audit:
            with suppress(NoFormula):
                audit.follow(surveys)
        return Survey()

    ended = unless_stopped(problem, steps)
    if surveys and not isinstance(verdict(ended.final), Interruption):
        return surveys[-1]  # a list that the count confirms stays complete if only the audit runs out of time
    return sum(surveys[-1:], ended)


class Audit:
    """The bounds on one problem in one region. Any step raises `NoFormula` if it turns out that there are none."""

    def __init__(self, problem: Problem, contour: Contour, search: Search) -> None:
        if contour._unbounded or problem._usual_ranks is not None:
            raise NoFormula("bounds need a square problem in a bounded region")
        self.problem, self.contour, self.search, self.scales = problem, contour, search, contour._scales
        self.formulas = formulas_of(problem)

    @cached_property
    def sweep(self) -> Sweep:
        """The subdivision, which begins when it is first asked for."""
        points = generic_points(self.contour)
        require_agreement(self.problem, self.formulas, points)
        return Sweep(System(self.formulas, Doubles(), points[0]), self.contour)

    def alone(self) -> Survey | None:
        """The roots of scalar equations, if bounds isolate them all."""
        dimensions = self.problem.dimension * (1 if self.contour._real else 2)
        scalar = all(formula.shape == (1, 1) for formula in self.formulas)
        if not scalar or dimensions > MOST_DIMENSIONS or not has_known_shape(self.contour):
            return None
        sweep = self.sweep  # the first values of a function show whether they are in single precision
        if any(map(_needs_the_solver, self.problem._equations)):
            return None
        survey = by_bounds(self.problem, sweep, BASE_WORK if is_polynomial(self.problem) else FIRST_WORK)
        return survey if survey is None or survey.stopped else survey + self._coverage()

    def follow(self, surveys: list[Survey]) -> None:
        """Audit the last survey, and append each better one."""
        count = sum(len(outcome.pairs) for outcome in surveys[-1].final)
        budget = BASE_WORK + (POLYNOMIAL_SHARE if is_polynomial(self.problem) else 1) * self._run_work(surveys[-1])
        if surveys[-1].stopped or least_work(self.formulas, count, self.contour._real) > budget:
            return
        for _ in range(ROUNDS):
            result, left = self._swept(surveys, budget)
            if left is None:
                return
            if not len(left):
                return surveys.append(surveys[-1] + self._coverage())
            more = self._searched(left, result) + self._beside_poles(left, result)
            surveys.append(surveys[-1] + more)
            if not any(len(outcome.pairs) or outcome.doubts for outcome in more.final):
                return

    def _coverage(self) -> Survey:
        return Survey([Outcome(Eigenpairs.none(len(self.formulas), [f.shape for f in self.formulas]), Coverage())])

    def _run_work(self, survey: Survey) -> float:
        """Roughly that of the solver."""
        each = SLICE_WORK + sum(matrix_work(min(formula.shape[0], PROJECTED), 8, False) for formula in self.formulas)
        works = [outcome.work for outcome in (*survey.final, *survey.subdivided)]
        found = sum(len(outcome.pairs) for outcome in survey.final)
        return EIGENVALUE_WORK * found + sum(
            CELL_WORK * work.cells + each * (work.slices + work.nodes) for work in works
        )

    def _swept(self, surveys: list[Survey], budget: float) -> tuple[Result, Tiles | None]:
        """The list, after any roots that bounds add to it, and the clusters that they leave. None if too many."""
        sweep, result = self.sweep, assemble(surveys[-1], self.contour, Meter())
        until, sweep.spared = sweep.system.work + budget, Tiles.of(result.skipped)
        points, simple, radii = result.eigenvalues + 0j, result.multiplicities == 1, np.zeros(result.radii.shape)
        radii[simple] = sweep.system.isolating_radii(points[simple], self.scales, points[~simple])
        sweep.know(Disc(points, np.maximum(radii, result.radii)))
        sweep.run(until)
        if sum(map(len, [*sweep.open, sweep.stuck])) > MOST_LEFT or sweep.crowded:
            return result, None
        roots, unclear = sweep.distinct_roots()
        left = self._unexplained(Tiles.join([*sweep.open, sweep.stuck, unclear]), result, radii[:, 0] == 0)
        if len(roots := roots[_is_new(roots.enclosures, result)]):
            surveys.append(surveys[-1] + Survey([outcome(self.problem, sweep, roots)]))
            result = assemble(surveys[-1], self.contour, Meter())
        return result, left

    def _unexplained(self, left: Tiles, result: Result, blurred: Array) -> Tiles:
        """The clusters of undecided boxes, less those that rounding leaves round a pole or a `blurred` eigenvalue."""
        left = left[~self.sweep.is_known(left.discs(self.contour._real)) & ~self.sweep.is_spared(left)]
        hulls = left.clusters(self.scales)[0]
        z = hulls.discs()
        z = Disc(z.center, 2 * z.radius)
        sizes = (z.radius / np.maximum(self.scales, z.size)).max(axis=1)
        beside = ~apart(z[:, None], Disc(result.eigenvalues, result.radii)[blurred])
        listed = (beside & (sizes[:, None] <= BLUR ** (1 / result.multiplicities[blurred]))).any(axis=1)
        pole = self.sweep.system.has_pole(z) & (sizes <= BLUR**0.5)
        pole &= ~(self.sweep.system.has_sure_pole(z) & _is_new(z, result))
        return hulls[~((hulls.strikes >= STRIKES) & (listed | pole))]

    def _searched(self, hulls: Tiles, result: Result) -> Survey:
        """What the solver finds in a small region round each narrow cluster that holds no singular or listed point.

        In a stuck one the equations hold to working precision, so it is a doubt unless that search settles it, or it
        may be a part of what rounding blurs round a listed eigenvalue.
        """
        z, system, more, done = hulls.discs(), self.sweep.system, Survey(), list[int]()
        rows = (z.radius < NARROW * self.scales).all(axis=1) & self.contour._admits(z.center, z.radius)
        rows &= system.is_bounded(z) & ~system.has_branch_point(z)
        rows &= (hulls.strikes >= STRIKES) | (rows.sum() <= MOST_SEARCHES)
        blur = BLUR ** (1 / result.multiplicities[:, None]) * np.maximum(self.scales, abs(result.eigenvalues))
        z, listed = z[rows], Disc(result.eigenvalues, result.radii + blur)
        stuck = (hulls.strikes[rows] >= STRIKES) & np.all(apart(z[:, None], listed), axis=1)
        least = np.maximum(4 * z.radius, 100 * limits.SMALLEST_REGION * z.size)
        wider = Disc(z.center, np.maximum(least, system.isolating_radii(z.center, self.scales, result.eigenvalues)))
        for k in np.flatnonzero(_is_new(Disc(z.center, 4 * z.radius), result)).tolist():
            if inside(z[k], wider[done]).any():
                continue
            free = _is_new(wider[[k]], result).item() and apart(wider[k], wider[done]).all()
            survey = self._near(wider[k]) if free and len(done) < MOST_SEARCHES else Survey()
            if (doubt := verdict(survey.final)) is None:
                done.append(k)
                more += Survey([self._in_region(outcome) for outcome in survey.final])
            elif isinstance(doubt, Interruption):
                raise KeyboardInterrupt
            elif stuck[k]:
                doubt = Permanent(UNSETTLED.format(point_text(z.center[k])), "Search that box by itself.")
                more += Survey([unsearched(self.problem, doubt, Tiles.around(z[[k]]).corners)])
        return more

    def _beside_poles(self, hulls: Tiles, result: Result) -> Survey:
        """A doubt for each stuck cluster with a sure pole, since the numerator may vanish there too."""
        z = hulls.discs()
        z = Disc(z.center, 2 * z.radius)
        rows = (hulls.strikes >= STRIKES) & self.sweep.system.has_sure_pole(z) & _is_new(z, result)
        z = z[rows & self.contour._admits(z.center, z.radius)]
        doubts = [Permanent(BESIDE_POLE.format(point_text(point)), CLEAR_IT) for point in z.center[:1]]
        return Survey([unsearched(self.problem, doubt, Tiles.around(z).corners) for doubt in doubts])

    def _near(self, z: Disc) -> Survey:
        """The solver's survey of one polydisc, or an empty one if it refuses."""
        with suppress(MepopsError):
            ranges = np.c_[z.center.real - z.radius, z.center.real + z.radius].tolist()
            return self.search(RealBox(ranges) if self.contour._real else Polydisc(z.center, z.radius))
        return Survey()

    def _in_region(self, outcome: Outcome) -> Outcome:
        pairs, doubts = members(outcome.pairs, self.contour._admits, self.scales)
        return outcome.with_pairs(pairs, *doubts)


def _needs_the_solver(equation: PolynomialEquation | AnalyticEquation) -> bool:
    """Whether it has an inverse or derivatives, which the solver checks, or noise, which it adds to the errors."""
    analytic = isinstance(equation, AnalyticEquation) and (equation.partials or equation.function.accuracy)
    return bool(analytic or equation.inverse)


def _is_new(z: Disc, result: Result) -> Array:
    """Which polydiscs miss those of all listed eigenvalues."""
    return np.all(apart(z[:, None], Disc(result.eigenvalues, result.radii)), axis=1)
