"""The audit of a run: bounds on the formulas exclude the rest of the region, and what they cannot exclude is searched.

Work is counted in microseconds of an ordinary core, by rule and not by the clock, so that results repeat.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import limits
from ..contours import Contour, Polydisc, RealBox
from ..counting.verdict import Evidence, Interruption, Outcome, Permanent, Stopped, Work, verdict
from ..errors import MepopsError
from ..numerics.arrays import EPS, Array, point_text
from ..numerics.linalg import closest
from ..polishing.measures import measured
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.polynomial import is_polynomial
from ..results.result import Result
from ..runtime.meter import Meter
from ..solver.assembly import assemble
from ..solver.survey import Survey, unless_stopped
from .discs import Disc
from .formula import formulas_of, require_agreement
from .graph import NoFormula
from .sweep import STRIKES, Roots, Sweep
from .system import System, apart, approximate_inverse, least_work, matrix_work
from .terms import Formula
from .tiles import Tiles, generic_points, has_known_shape
from .values import Doubles

BASE_WORK = 40_000.0  # that any audit may take
FIRST_WORK = {True: BASE_WORK, False: 3 * BASE_WORK}  # until bounds alone find a root, for polynomials and others
ROOT_WORK = 1_500.0  # more for each root that bounds isolate; the solver takes longer over one
RUN_SHARE = {True: 0.1, False: 1.0}  # of the run's own work, for polynomials, whose count rests on no sample, and others
MOST_DIMENSIONS = 4  # real ones, in which bounds are tried before the solver
ROUNDS, MOST_SEARCHES = 3, 16  # of searching what is left, and the clusters in each
PROJECTED = 60  # rows beyond which the solver works on a projection, and a slice gets no dearer
NARROW = 1e-2  # of the region: a cluster of open boxes that is worth a search
BLUR = 1e5 * EPS  # of the region: its m-th root is the widest that rounding may blur an m-fold eigenvalue, or a pole
ON_BOUNDARY, INSIDE = 1e-12, 4.0  # of the region's radius, and errors: how far outside an eigenvalue may lie

UNEXPLAINED = "the equations hold to working precision near z = {}, but a search there did not settle"


@dataclass(frozen=True)
class Isolation(Evidence):
    """Bounds show that each part of the region holds no eigenvalue, or exactly one that is listed."""

    @property
    def holds(self) -> bool:
        return True


def audited(
    problem: Problem, contour: Contour, search: Callable[..., Survey], starts: Array | None, alone: bool
) -> tuple[Survey, bool]:
    """The survey of a region, and whether bounds covered it. With `alone`, they may take the place of the `search`."""
    audit, surveys, covered = None, list[Survey](), False

    def steps() -> Survey:
        nonlocal audit, covered
        with suppress(NoFormula):
            ready = Audit(problem, contour)
            if alone and (survey := ready.alone()):
                surveys.append(survey)
                covered = not survey.stopped
                return Survey()
            audit = ready
        surveys.append(search(contour, starts=starts))
        with suppress(NoFormula):
            if audit:
                surveys[0], covered = audit.after(surveys[0], partial(assemble, contour=contour, spent=Meter()), search)
        return Survey()

    ended = unless_stopped(problem, steps)
    if surveys and not isinstance(verdict(ended.final), Interruption):
        return surveys[0], covered  # a list that the count confirms stays complete if the audit runs out of time
    return sum(surveys, ended), False


class Audit:
    """The bounds on one problem in one bounded region. Raises `NoFormula` if there are none."""

    def __init__(self, problem: Problem, contour: Contour) -> None:
        if contour._unbounded or problem._usual_ranks is not None:
            raise NoFormula("bounds need a square problem in a bounded region")
        self.problem, self.contour, self.scales = problem, contour, contour._scales
        self.formulas: list[Formula] = formulas_of(problem)
        self.dimensions = problem.dimension * (1 if contour._real else 2)
        self._sweep: Sweep | None = None

    @property
    def sweep(self) -> Sweep:
        """The subdivision, which begins when it is first asked for."""
        if self._sweep is None:
            points = generic_points(self.contour)
            require_agreement(self.problem, self.formulas, points)
            self._sweep = Sweep(System(self.formulas, Doubles(), points[0]), self.contour)
        return self._sweep

    def alone(self) -> Survey | None:
        """The roots of scalar equations, if bounds isolate them all, or those found until the run is ended."""
        scalar = all(formula.shape == (1, 1) for formula in self.formulas)
        if not scalar or self.dimensions > MOST_DIMENSIONS or not has_known_shape(self.contour):
            return None
        if not is_polynomial(self.problem) and any(e.partials or e.function.accuracy for e in self._functions()):
            return None  # the solver checks derivatives, and passes noise into the errors

        def isolate() -> Survey:
            self.sweep.run(FIRST_WORK[is_polynomial(self.problem)], ROOT_WORK, patient=False)
            return Survey()

        ended = unless_stopped(self.problem, isolate)
        if self._sweep is None:
            return ended
        if (self.sweep.open or len(self.sweep.stuck)) and not ended.final:
            return None
        roots, unclear = self.sweep.distinct_roots()
        limits.require(len(roots), limits.MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region.")
        left = Tiles.join([*self.sweep.open, self.sweep.stuck, unclear])
        if len(left) and not ended.final:
            return None
        pairs = self._eigenpairs(roots)
        found = Outcome(pairs, Isolation(), work=Work(count=len(pairs)))
        return Survey([found, *(replace(outcome, boxes=_one_box(left)) for outcome in ended.final)])

    def _functions(self) -> list:
        return [equation for equation in self.problem._equations if hasattr(equation, "function")]

    def _eigenpairs(self, roots: Roots) -> Eigenpairs:
        """The roots that lie in the region, with what a result says of them. The user's functions must agree."""
        system = System(self.formulas, Doubles(16 * EPS), self.sweep.system.point)
        values, jacobian = system.jet(Disc(roots.points, 0 * roots.errors))
        inverse = approximate_inverse(jacobian.center)
        errors = np.fmin(roots.errors, (abs(inverse) @ values.upper[..., None])[..., 0] + EPS * abs(roots.points))
        points, errors = _tidied(roots.points + 0j, errors)
        rows = self.contour._admits(points, INSIDE * errors + ON_BOUNDARY * self.scales)
        points, errors, values, jacobian, inverse = (x[rows] for x in (points, errors, values, jacobian, inverse))
        require_agreement(self.problem, self.formulas, points.real if self.contour._real else points)
        sizes = values.size + (jacobian.size @ (1 + abs(points))[..., None])[..., 0]
        backward = (abs(values.center) / sizes).max(axis=1)
        conditions = np.linalg.svd(np.nan_to_num(inverse), compute_uv=False)[:, 0]
        ones, simple = (np.ones((len(points), 1)),) * len(self.formulas), np.ones(len(points), int)
        far = np.full(points.shape, np.inf)
        pairs = Eigenpairs(points, errors / 2, simple, simple == 0, backward, conditions, ones, ones, far)
        return measured(self.problem, pairs) if is_polynomial(self.problem) else pairs

    def after(
        self, survey: Survey, listing: Callable[[Survey], Result], search: Callable[[Contour], Survey]
    ) -> tuple[Survey, bool]:
        """The survey with what it missed, and whether bounds covered the region."""
        count = sum(len(outcome.pairs) for outcome in survey.final)
        budget = BASE_WORK + RUN_SHARE[is_polynomial(self.problem)] * self._run_work(survey)
        if survey.stopped or least_work(self.formulas, count, self.contour._real) > budget:
            return survey, False
        result = listing(survey)
        self.sweep.spared = Tiles.of(result.skipped)
        for _ in range(ROUNDS):
            until = self.sweep.system.work + budget
            blurred = self._learn(result)
            self.sweep.run(until)
            roots, unclear = self.sweep.distinct_roots()
            found = self._eigenpairs(roots[self._is_new(roots.enclosures, result)]) if len(roots) else None
            more = Survey([Outcome(found, Isolation())] if found else [])
            if len(self.sweep.stuck) + sum(map(len, self.sweep.open)) > 20_000:
                return survey + more, False
            left = self._unexplained(Tiles.join([*self.sweep.open, self.sweep.stuck, unclear]), result, blurred)
            if not len(left):
                return survey + more, True
            searched = self._searched(left, listing(survey + more) if found else result, search)
            survey += more + searched
            if verdict(searched.final) is not None or not any(len(outcome.pairs) for outcome in searched.final):
                break
            result = listing(survey)
        return survey, False

    def _run_work(self, survey: Survey) -> float:
        """Roughly that of the solver."""
        each = 50 + sum(matrix_work(min(formula.shape[0], PROJECTED), 8, False) for formula in self.formulas)
        outcomes = [*survey.final, *survey.subdivided]
        return sum(10_000 * o.work.cells + 1_000 * len(o.pairs) + each * (o.work.slices + o.work.nodes) for o in outcomes)

    def _learn(self, result: Result) -> Array:
        """Tell the sweep the listed eigenvalues. Returns which of them no polydisc isolates."""
        points, simple = result.eigenvalues + 0j, result.multiplicities == 1
        radii = np.zeros(points.shape)
        radii[simple] = self.sweep.system.isolating_radii(points[simple], self.scales)
        self.sweep.know(Disc(points, np.fmax(radii, _radii(result))))
        return ~radii.any(axis=1)

    def _is_new(self, z: Disc, result: Result) -> Array:
        """Which polydiscs miss the boxes of all listed eigenvalues."""
        return apart(z[:, None], Disc(result.eigenvalues, 2**0.5 * _radii(result))).all(axis=1)

    def _unexplained(self, left: Tiles, result: Result, blurred: Array) -> Tiles:
        """The clusters of undecided boxes, but for those that rounding blurs round a listed eigenvalue or a pole."""
        left = left[~self.sweep.is_known(left.discs(self.contour._real)) & ~self.sweep.is_spared(left)]
        hulls = left.clusters(self.scales)[0]
        z = hulls.discs()
        z, stuck = Disc(z.center, 2 * z.radius), hulls.strikes >= STRIKES
        sizes = (z.radius / np.maximum(self.scales, z.size)).max(axis=1)
        beside = ~apart(z[:, None], Disc(result.eigenvalues, _radii(result))[blurred])
        listed = (beside & (sizes[:, None] <= BLUR ** (1 / result.multiplicities[blurred]))).any(axis=1)
        pole = self.sweep.system.is_unbounded(z) & (sizes <= BLUR**0.5)
        return hulls[~(stuck & (listed | pole))]

    def _searched(self, hulls: Tiles, result: Result, search: Callable[[Contour], Survey]) -> Survey:
        """What the solver finds in a small region round each cluster that is narrow, and away from the list."""
        z, more = hulls.discs(), Survey()
        rows = (z.radius < NARROW * self.scales).all(axis=1) & self.contour._admits(z.center, z.radius)
        if rows.sum() > MOST_SEARCHES:
            return more
        z, stuck = z[rows], hulls.strikes[rows] >= STRIKES
        roomy = self.sweep.system.isolating_radii(z.center, self.scales, result.eigenvalues)
        radii = np.maximum(np.maximum(roomy, 4 * z.radius), 100 * limits.SMALLEST_REGION * z.size)
        z, done = Disc(z.center, radii), list[int]()
        for k in np.flatnonzero(self._is_new(z, result) & self.sweep.system.is_analytic(z)):
            if apart(z[k], z[done]).all():
                done.append(k)
                more += self._near(z[k], stuck[k], search)
            if more.stopped:
                break
        return more

    def _near(self, z: Disc, stuck: bool, search: Callable[[Contour], Survey]) -> Survey:
        """The region's eigenvalues in one polydisc. If its centre is one to working precision, a failure is a doubt."""
        ranges = np.c_[z.center.real - z.radius, z.center.real + z.radius]
        try:
            survey = search(RealBox(ranges.tolist()) if self.contour._real else Polydisc(z.center, z.radius))
        except MepopsError:
            survey = Survey()
        if (doubt := verdict(survey.final)) is None:
            return Survey([outcome.with_pairs(self._members(outcome.pairs)) for outcome in survey.final])
        if not (stuck or isinstance(doubt, Stopped)):
            return Survey()
        if not isinstance(doubt, Stopped):
            doubt = Permanent(UNEXPLAINED.format(point_text(z.center)), "Search that box by itself.")
        none = Eigenpairs.none(self.problem.dimension, self.problem._shapes)
        return Survey([Outcome(none, None, (doubt,), boxes=Tiles.around(z[None]).corners)])

    def _members(self, pairs: Eigenpairs) -> Eigenpairs:
        return pairs[self.contour._admits(pairs.points, INSIDE * pairs.errors + ON_BOUNDARY * self.scales)]


def _radii(result: Result) -> Array:
    return getattr(result, "radii", result.errors)


def _one_box(tiles: Tiles) -> Array:
    return tiles.hulls(np.zeros(len(tiles), int)).corners if len(tiles) else tiles.corners


def _tidied(points: Array, errors: Array) -> tuple[Array, Array]:
    """Points with zero for each part that is only rounding, and exact conjugates. The errors cover the change."""
    neat = np.where(abs(points.real) > errors, points.real, 0) + 1j * np.where(abs(points.imag) > errors, points.imag, 0)
    if len(neat) and neat.imag.any():
        twins = closest(neat.conj(), neat)[1]
        mirrored = (twins < np.arange(len(neat))) & (abs(neat[twins].conj() - neat) <= errors).all(axis=1)
        neat[mirrored] = neat[twins[mirrored]].conj()
    return neat, errors + abs(neat - points)
