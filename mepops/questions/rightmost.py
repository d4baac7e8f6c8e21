"""The eigenvalues of largest real part: all those in a half plane whose edge is moved left until it holds enough."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import limits
from ..auxiliary.bounds import bezout
from ..contours import Contour, Polydisc, ProductContour, Rectangle, boxes
from ..counting.verdict import Doubt, Interruption, Outcome, Permanent, Stopped, verdict
from ..errors import InputError, InputTypeError
from ..formulas.half_planes import delay_equation, explained, is_worth_bounding, rectangles, searched
from ..multibeyn import MultiBeyn, warn_if_incomplete
from ..numerics.arrays import Array, integer
from ..numerics.linalg import ranks
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.delays.dominance import Neutral, NoBound
from ..problems.delays.equation import DelayEquation
from ..problems.function import SMALL
from ..problems.polynomial import is_polynomial
from ..results.result import Result
from ..runtime import clock
from ..runtime.meter import Meter
from ..solver.assembly import assemble, distinct
from ..solver.survey import Survey, unless_stopped, unsearched
from .first_radius import first_radius
from .growth import ExpandingSearch
from .neighbourhood import TIE, Neighbourhood, restricted

GROWTH = 4.0  # of the box's height from one line to the next; along a chain, so does the number of roots
SHORTEST = 0.08, 0.003  # of the spacing, with and without a delay: a step that is taken however the box grows
PAST = 1.05  # of the way to an eigenvalue that is known, so that it does not lie on the edge
MOST_LINES = 60
FARTHEST = 200.0  # over the longest delay: how far left of the first line a root is sought; exp(h s) overflows beyond
MOST_APPROACHES = 7  # of a neutral chain, each by half the way; each doubles the box

NO_FURTHER = "no further eigenvalue was found, but a delay equation may have more at any distance to the left"


def rightmost(problem: Problem, k: int = 1, **options: Any) -> Result:
    """Find the k eigenvalues of largest real part. The first decides whether a system is stable.

    Parameters
    ----------
    problem : Problem
        In one parameter s. It is linear or polynomial, or its formula is rational in s and exp(-h s).
    k : int, default 1
        Counted with multiplicity. Eigenvalues that tie with the last are returned too, such as its conjugate. If a
        problem without delay has fewer, all are returned.
    **options
        Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

    Returns
    -------
    Result
        Rightmost first. It is complete if no eigenvalue further right is missing. Its `contour` is that half plane.

    Raises
    ------
    MepopsError
        If the problem has no such formula, or a neutral chain of roots is in the way.

    Examples
    --------
    >>> from mepops import AnalyticMEP
    >>> rightmost(AnalyticMEP(lambda s: s + np.exp(-s))).eigenvalues.round(6).ravel().tolist()
    [(-0.318132-1.337236j), (-0.318132+1.337236j)]
    """
    if not isinstance(problem, Problem):
        raise InputTypeError(f"problem must be a mepops.Problem, not a {type(problem).__name__}")
    if problem.dimension != 1:
        raise InputError(f"rightmost needs one parameter, not {problem.dimension}. Search a product of half planes.")
    spent, solver = Meter(), MultiBeyn(problem, Polydisc(0, np.inf), **options)
    most = min(integer(k, "k"), bezout(problem)) if is_polynomial(problem) else integer(k, "k")
    limits.require(most, limits.MAX_EIGENVALUES, "k, the number of eigenvalues")
    with solver._running() as pool:
        survey = unless_stopped(problem, partial(_survey, problem, k, partial(solver._survey, pool=pool)))
    edge = _edge(distinct(survey.final + survey.subdivided if verdict(survey.final) else survey.final), k)
    survey = restricted(survey, lambda parts: parts[parts[:, 0, 1].real >= edge], lambda pairs: _reaches(pairs) >= edge)
    result = assemble(survey, ProductContour([Rectangle(*_half_plane(edge))]), spent)
    points = result.eigenvalues[:, 0]
    order = np.lexsort([points.imag, ranks(-points.real, TIE * abs(points) + result.radii[:, 0])])
    return warn_if_incomplete(result._rows(order), survey)


def _survey(problem: Problem, k: int, search: Callable[[Contour], Survey]) -> Survey:
    """By half planes. A polynomial problem that is small, or has no bound, gives its whole spectrum instead."""
    if is_polynomial(problem):
        with suppress(NoBound):
            if is_worth_bounding(problem):
                return _Lines(problem, delay_equation(problem), k, search).survey()
        return search(Polydisc(0, np.inf))
    try:
        return _Lines(problem, delay_equation(problem), k, search).survey()
    except NoBound as error:
        raise explained(error) from None


def _half_plane(left: float) -> Array:
    return np.array([(left, np.inf), (-np.inf, np.inf)])


def _slack(pairs: Eigenpairs) -> Array:
    return pairs.radii[:, 0] + TIE * abs(pairs.points[:, 0])


def _reaches(pairs: Eigenpairs) -> Array:
    """The largest real part that each eigenvalue may have."""
    return pairs.points[:, 0].real + _slack(pairs)


def _edge(pairs: Eigenpairs, k: int) -> float:
    """The real part of the k-th eigenvalue, with room for ties. Minus infinity if there are fewer."""
    order = np.argsort(-pairs.points[:, 0].real)
    enough = order[np.cumsum(pairs.multiplicities[order]) >= k]
    return float((pairs.points[:, 0].real - _slack(pairs))[enough[0]]) if len(enough) else -np.inf


@dataclass
class _Lines:
    """Half planes, from right to left. The choice of their edges costs only time: each search has its own bound."""

    problem: Problem
    equation: DelayEquation
    k: int
    search: Callable[[Contour], Survey]
    chain: Neutral | None = None  # that an edge has run into
    approaches: int = 0
    spacing: float = 0.0  # roughly that of the eigenvalues

    def survey(self) -> Survey:
        """That of a half plane which holds the answer. Or else of the last one, with all beyond it in doubt."""
        first = line = self.first_line()
        delay, step, height = self.equation.longest_delay, self.first_step(line), 0.0
        found = Survey()
        for _ in range(MOST_LINES):
            step, box = self.next_box(line, step, height)
            line, step, height = line - step, 2 * step, 0.0 if box is None else float(np.ptp(box[1]))
            earlier, found = (
                found,
                searched(self.problem, rectangles(self.equation, box, _half_plane(line)), self.search),
            )
            if isinstance(doubt := verdict(found.final), Stopped):
                return Survey([*found.final, self.beyond(line, doubt)], earlier.final + found.subdivided)
            if _edge(distinct(found.final), self.k) >= line or (not delay and self.is_past_all(line)):
                return found
            if (first - line) * delay > FARTHEST:
                break
        return found + Survey([self.beyond(line, Permanent(NO_FURTHER, "Ask for fewer."))])

    def first_line(self) -> float:
        """One with about nothing to its right."""
        try:
            line, box = 0.0, self.equation.box(_half_plane(0.0))
        except Neutral as chain:
            line = chain.args[1] + 1 / self.equation.longest_delay
            box = self.equation.box(_half_plane(line))
        return line if box is None else float(box[0, 1])

    def first_step(self, line: float) -> float:
        """One in which a chain gains about k roots. A large equation may have many more, so its spacing counts too."""
        near = Neighbourhood(self.problem, np.array([line]), np.ones(1), self.k)
        if delay := self.equation.longest_delay:
            self.spacing, step = np.pi / delay, float(np.log(2 + self.k) / delay)
            return step if self.problem._shapes[0][0] <= SMALL else min(step, self.guess(near))
        self.spacing = self.guess(near)
        return self.past_the_nearest(near) if is_polynomial(self.problem) else self.spacing

    def guess(self, near: Neighbourhood) -> float:
        """Twice the distance that Newton's method suggests for the next eigenvalue."""
        return 2 * first_radius(replace(near, k=2))

    def past_the_nearest(self, near: Neighbourhood) -> float:
        """A step past the k nearest eigenvalues. Those of a structure lie far nearer to the axis than to each other."""
        survey = ExpandingSearch(near, self.search).survey()
        clock.check()
        if isinstance(verdict(survey.final), Interruption):
            raise KeyboardInterrupt
        if (edge := _edge(pairs := distinct(survey.final), self.k)) == -np.inf:
            return self.spacing
        self.spacing = max(near.distances(pairs).max(), near.usual_radius * TIE)
        return float(max(PAST * (near.target[0] - edge), SHORTEST[1] * self.spacing))

    def next_box(self, line: float, step: float, height: float) -> tuple[float, Array | None]:
        """A step that keeps clear of a neutral chain and lets the box grow in measure, and the box that it leads to."""
        delay = self.equation.longest_delay
        while True:
            if self.chain and step > (way := (line - self.chain.args[1]) / 2):
                step, self.approaches = way, self.approaches + 1
                if self.approaches > MOST_APPROACHES or way <= 0:
                    raise NoBound(f"the search for {self.k} has come to Re s = {line:.4g}, and {self.chain.args[0]}")
            try:
                box = self.equation.box(_half_plane(line - step))
            except Neutral as chain:
                self.chain = chain
                continue
            usual = GROWTH * max(height, (self.k + 2) * self.spacing)
            if box is None or np.ptp(box[1]) <= usual or step <= SHORTEST[not delay] * self.spacing:
                return step, box
            step /= 2 if delay else GROWTH

    def is_past_all(self, line: float) -> bool:
        """Whether a bound shows that no eigenvalue lies to the left."""
        with suppress(NoBound):
            return self.equation.box(np.array([(-np.inf, line), (-np.inf, np.inf)])) is None
        return False

    def beyond(self, line: float, doubt: Doubt) -> Outcome:
        """The outcome of all to the left of a line."""
        rest = boxes.beyond(boxes.from_parts(_half_plane(line)[None]))
        return unsearched(self.problem, replace(doubt, boxes=None), rest)
