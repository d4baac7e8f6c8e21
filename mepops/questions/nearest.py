"""The eigenvalues nearest to a target: all those in a polydisc that is grown until it holds enough."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..auxiliary.bounds import bezout
from ..auxiliary.charts import natural_scales
from ..contours import Polydisc, boxes
from ..contours.product import as_center
from ..counting.verdict import Doubt, Outcome, Permanent, Stopped, verdict
from ..errors import InputError, LimitError, MepopsError, NotAnalyticError, NotIsolatedError
from ..multibeyn import MultiBeyn, warn_if_incomplete
from ..numerics.arrays import Array, Matrix, integer, numbers
from ..numerics.balance import balance, scaled
from ..numerics.linalg import invert, null_pairs
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.function import SMALL
from ..problems.polynomial import PolynomialEquation
from ..results.result import Result
from ..runtime.meter import Meter
from ..runtime.parallel import Pool
from ..solver.assembly import assemble, distinct
from ..solver.membership import allowance
from ..solver.queue import Survey, unless_stopped, unsearched

TIE = 1e-10  # of the distance: with their errors, how close two eigenvalues' distances are if they tie
SPARE = 1.15  # eigenvalues aimed at, over those asked for; one more search costs more than a few too many
GROWTH = 1.15, 3.0  # the least and the largest factor from one radius to the next
BEYOND = 100.0  # natural scales past which all of a polynomial problem's spectrum is searched
MOST_SEARCHES = 40  # 3^40 spans all that double precision can tell from the first radius
STEPS = 4  # of inverse iteration for a large matrix, in which a start vector has only a tiny part along the least
TINY_START, WIDENING = 0.3, 30.0  # of the usual radius: below it a failed first search is repeated so much wider
MOST_RETREATS = 7  # bisections between a radius that holds too few and one that cannot be searched
EXPLOSION = 1e6  # growth of a function from which a first radius is too large; a linear one doubles
BARREN = 200, 2000  # cells of a function's search after one that brought nothing new: as a rule, and near a cut

FEWER = "Ask for fewer, or search a wider region with MultiBeyn."


def nearest(problem: Problem, target: ArrayLike, k: int = 1, *, scale: ArrayLike = 1, **options: Any) -> Result:
    """Find the k eigenvalues nearest to a target. No radius is needed.

    The distance is the largest ``|z[j] - target[j]| / scale[j]``.

    Parameters
    ----------
    problem : Problem
    target : array_like, shape (d,)
        For d = 1 a number will do.
    k : int, default 1
        Counted with multiplicity. Eigenvalues that tie with the last are returned too. If a polynomial problem has
        fewer, all are returned. That a function has no more cannot be known, so its list is then incomplete,
        and all beyond the searched polydisc is `skipped`.
    scale : float or array_like, shape (d,)
        For a linear or polynomial problem, an infinite scale leaves a coordinate free.
    **options
        Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

    Returns
    -------
    Result
        Nearest first. It is complete if no nearer eigenvalue is missing.

    Examples
    --------
    >>> from mepops import AnalyticMEP
    >>> (nearest(AnalyticMEP([np.sin]), [10], 2).eigenvalues.real / np.pi).round(12).tolist()
    [[3.0], [4.0]]
    """
    spent, center = Meter(), as_center(target)
    scales = numbers(scale, "scale", real=True, finite=False)
    if scales.shape not in ((), (1,), center.shape) or not (scales > 0).all() or np.isinf(scales).all():
        raise InputError(f"scale must be one positive number or {len(center)}, of which at least one is finite")
    unit = Polydisc(center, scales * max(1, abs(center / scales).max()))
    question = _Question(MultiBeyn(problem, unit, **options), center, scales * np.ones(len(center)), integer(k, "k"))
    polynomial = all(isinstance(equation, PolynomialEquation) for equation in problem._equations)
    limits.require(min(k, bezout(problem)) if polynomial else k, limits.MAX_EIGENVALUES, "k, the number of eigenvalues")
    with question.solver._running() as pool:
        survey = unless_stopped(problem, lambda: question.survey(pool))
    reach = question.reach(distinct(survey.final + survey.subdivided * bool(verdict(survey.final))))
    survey = question.within(reach, survey)
    result = assemble(survey, Polydisc(center, question.scales * max(reach, np.finfo(float).tiny)), spent)
    return warn_if_incomplete(result._rows(_order((result.eigenvalues - center) / question.scales)), survey)


def _order(offsets: Array) -> Array:
    """Nearest first. Ties go by the Euclidean distance, and then keep their order, so that rounding decides nothing."""

    def ranks(distances: Array) -> Array:
        rising = np.sort(distances)
        return np.searchsorted(rising[np.diff(rising, prepend=-1) > TIE * rising], distances, "right")

    return np.lexsort([ranks(np.linalg.norm(offsets, axis=1)), ranks(abs(offsets).max(axis=1))])


@dataclass(frozen=True)
class _Question:
    solver: MultiBeyn
    target: Array
    scales: Array
    k: int

    def distances(self, pairs: Eigenpairs) -> Array:
        return abs((pairs.points - self.target) / self.scales).max(axis=1)

    def reach(self, pairs: Eigenpairs) -> float:
        """The distance of the k-th eigenvalue, with room for ties. Infinite if there are fewer."""
        distances = self.distances(pairs)
        order = np.argsort(distances)
        last = order[np.cumsum(pairs.multiplicities[order]) >= self.k][:1]
        if not len(last):
            return np.inf
        close = distances <= 2 * distances[last[0]]
        error = (allowance(pairs.errors[close], np.zeros(1)) / self.scales).max()
        return float(distances[last[0]] * (1 + TIE) + 2 * error)

    def within(self, reach: float, survey: Survey) -> Survey:
        """The survey of a smaller polydisc. What was in doubt only outside it no longer matters."""

        def near(parts: Array) -> Array:
            return parts[(boxes.distances(parts, self.target) <= reach * self.scales).all(axis=1)]

        def restricted(outcome: Outcome) -> Outcome:
            outcome = outcome.with_boxes(near)
            doubts = tuple(doubt for doubt in outcome.doubts if doubt.boxes is None or len(doubt.boxes))
            return replace(outcome, pairs=outcome.pairs[self.distances(outcome.pairs) <= reach], doubts=doubts)

        def matters(outcome: Outcome) -> bool:
            stopped = any(isinstance(doubt, Stopped) for doubt in outcome.doubts)
            return stopped or outcome.boxes is None or len(outcome.boxes) + len(outcome.pairs) > 0

        survey = survey.tested(restricted)
        return Survey(list(filter(matters, survey.final)), survey.subdivided)

    def beyond(self, radius: float, doubt: Doubt) -> Outcome:
        """The outcome of all outside a polydisc, which is covered by what lies outside its inscribed box."""
        center, halves = np.c_[self.target.real, self.target.imag].ravel(), radius * self.scales.repeat(2) / 2**0.5
        inner = boxes.from_parts(np.c_[center - halves, center + halves][None])
        return unsearched(self.solver.problem, replace(doubt, boxes=None), boxes.beyond(inner))

    def survey(self, pool: Pool) -> Survey:
        """A survey of a polydisc that holds the answer, or else of one that holds all that were found."""
        last: Survey | None = None
        radius, low, high, retreats = self.first_radius(), 0.0, np.inf, 0
        searched = 0.0  # the radius up to which `last` holds all that it does not put in doubt
        reason = "no further eigenvalue was found, but a function may have more at any distance"
        for _ in range(MOST_SEARCHES):
            radius = np.inf if radius >= self.whole_from() and high == np.inf else radius
            try:
                radius, survey = self.widening(radius, pool) if last is None and not retreats else self.at(radius, pool)
            except (NotAnalyticError, NotIsolatedError, LimitError) as error:
                retreats, high, reason = retreats + 1, min(radius, self.whole_from()), f"farther out, {error}"
                if retreats > MOST_RETREATS and last is None:
                    raise
                if retreats > MOST_RETREATS:
                    break
                radius = np.sqrt(low * high) if low else high / 10
                continue
            pairs, doubt = distinct(survey.final), verdict(survey.final)
            if isinstance(doubt, Stopped):
                return Survey([*survey.final, self.beyond(radius, doubt)], (last or survey).final + survey.subdivided)
            if radius == np.inf or self.reach(pairs) <= radius:
                return survey
            gain = pairs.multiplicities.sum() - (distinct(last.final).multiplicities.sum() if last else -1)
            last = survey if gain > 0 else last  # of those that hold as many, the smallest resolves them best
            searched = radius if gain > 0 or (gain == 0 and doubt is None) else searched
            low = radius
            retreats += high < np.inf
            room = self.room(survey) if gain <= 0 else np.inf
            if retreats > MOST_RETREATS or room < GROWTH[0]:
                break
            radius = min(radius * min(self.growth(pairs, radius), room), np.sqrt(low * high))
        assert last is not None
        return replace(last, final=[*last.final, self.beyond(searched, Permanent(reason, FEWER))])

    def room(self, survey: Survey) -> float:
        """The factor by which a search that brought nothing new may grow, if its cells grow with the area.

        The cells round a singularity do not multiply like that, so a search that skipped some is allowed far more.
        """
        most = BARREN[verdict(survey.final) is not None]
        return np.inf if self.whole_from() < np.inf else float(np.sqrt(most / len(survey.final)))

    def at(self, radius: float, pool: Pool) -> tuple[float, Survey]:
        """The radius, and the survey of its polydisc."""
        return radius, self.solver._survey(Polydisc(self.target, radius * self.scales), pool)

    def widening(self, radius: float, pool: Pool) -> tuple[float, Survey]:
        """The first survey. Round a multiple eigenvalue, rounding errors fill a tiny polydisc, so that is widened."""
        while radius < TINY_START * self.usual_radius:
            with suppress(NotIsolatedError):
                survey = self.at(radius, pool)[1]
                if survey.stopped or verdict(survey.final) is None:
                    return radius, survey
            radius *= WIDENING
        return self.at(radius, pool)

    @property
    def usual_radius(self) -> float:
        """The first radius, where nothing better is known."""
        return max(abs(self.target / self.scales).max(), 1.0) / 100

    def growth(self, pairs: Eigenpairs, radius: float) -> float:
        """The factor after which there should be enough, if their number goes on growing like a power of the radius."""
        count = pairs.multiplicities.sum()
        if not count:
            return GROWTH[1] ** 0.7
        # The likeliest power, drawn towards two while there are few.
        logs = np.log(radius / np.maximum(self.distances(pairs), radius / 10))
        power = (count + 2) / (pairs.multiplicities @ logs + 1)
        return float(np.clip(((SPARE * self.k + 1) / count) ** (1 / power), *GROWTH))

    def whole_from(self) -> float:
        """The radius from which the whole spectrum is searched instead."""
        problem = self.solver.problem
        if not all(isinstance(equation, PolynomialEquation) for equation in problem._equations):
            return np.inf
        if not problem._usual_ranks and bezout(problem) <= self.k:
            return 0.0
        return float(((abs(self.target) + BEYOND * natural_scales(problem)) / self.scales).max())

    def first_radius(self) -> float:
        """The length of a Newton step from the target, or the distance to the next branch of an equation if larger."""
        problem, size = self.solver.problem, abs(self.target / self.scales).max()
        fallback = self.usual_radius
        if problem._usual_ranks:
            return fallback
        try:
            values, jacobians = problem.evaluate(self.target), problem.jacobian(self.target)
        except MepopsError:  # the target may be a pole
            return fallback
        residuals, seconds, rows = [], [], []
        for equation, value, slopes in zip(problem._equations, values, jacobians, strict=True):
            factors = balance(abs(value) + fallback * sum(map(abs, slopes)))
            balanced = scaled(value, *factors)
            if inverse := equation.inverse:
                balanced = inverse.attached(balanced, self.target, *factors)
            (w,), (v,), (residual,), (second,) = null_pairs([balanced], steps=1 if value.shape[0] <= SMALL else STEPS)
            rows.append([np.vdot(w, scaled(slope, *factors) @ v) for slope in slopes])
            residuals.append(residual)
            seconds.append(second)
        radius = float(abs(invert(np.array(rows)) @ residuals / self.scales).max())
        finite = np.where(np.isinf(self.scales), 0, self.scales)
        gap = (np.array(seconds) / (abs(np.array(rows)) @ finite)).min()
        radius = min(radius, gap) if np.isfinite(gap) else radius
        if np.isfinite(gap) and self.k > 1:
            radius = max(radius, gap / 4)
        least = max(1e4 * limits.SMALLEST_REGION * size, 1e-6 * fallback)
        if not radius < (self.whole_from() or np.inf):  # as on a multiple eigenvalue, where the slopes vanish
            return fallback
        while radius > fallback and self.explodes(radius, values):
            radius /= 10
        return max(1.1 * radius, least)

    def explodes(self, radius: float, values: list[Matrix]) -> bool:
        """Whether a function is far from linear within a radius, as where a flat spot made a Newton step huge."""
        for equation, value in zip(self.solver.problem._equations, values, strict=True):
            if isinstance(equation, AnalyticEquation) and np.isfinite(self.scales).all():
                around = equation.function.sample(self.target + radius * np.outer([1, 1j, -1, -1j], self.scales))
                if not all(abs(other).max() <= EXPLOSION * abs(value).max() for other in around):
                    return True
        return False
