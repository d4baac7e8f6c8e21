"""The radius of a polydisc, grown until it holds enough eigenvalues.

A radius may also be too large: the solver refuses a polydisc that reaches a curve of solutions, a singularity or a
limit. Then the next ones bisect between the largest that held too few and the least that was refused.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..contours import Contour
from ..counting.verdict import Permanent, Stopped, verdict
from ..errors import LimitError, NotAnalyticError, NotIsolatedError
from ..polishing.points import Eigenpairs
from ..problems.polynomial import is_polynomial
from ..solver.assembly import distinct
from ..solver.survey import Survey
from .first_radius import first_radius
from .neighbourhood import Neighbourhood

SPARE = 1.15  # eigenvalues aimed at, over those asked for; one more search costs more than a few too many
GROWTH = 1.15, 3.0  # the least and the largest factor from one radius to the next
MOST_SEARCHES = 40  # 3^40 spans all that double precision can tell from the first radius
TINY_START, WIDENING = 0.3, 30.0  # of the usual radius: below it a failed first search is repeated so much wider
MOST_RETREATS = 7  # bisections between a radius that holds too few and one that cannot be searched
RIM_POINTS = 16
BARREN = 200, 2000  # cells of a function's search after one that brought nothing new: as a rule, and near a cut

NO_FURTHER = "no further eigenvalue was found, but a function may have more at any distance"
FEWER = "Ask for fewer, or search a wider region with MultiBeyn."


@dataclass
class ExpandingSearch:
    """What the polydiscs searched so far have shown."""

    near: Neighbourhood
    search: Callable[[Contour], Survey]
    too_small: float = 0.0  # the largest radius that held too few
    too_large: float = np.inf  # the least that was refused
    retreats: int = 0  # searches since the first refusal
    best: Survey | None = None  # of those that hold the most, the smallest, which resolves them best
    searched: float = 0.0  # the radius up to which `best` holds all that it does not put in doubt
    reason: str = NO_FURTHER

    def survey(self) -> Survey:
        """A survey of a polydisc that holds the answer. Or else of all that were found, with the rest in doubt."""
        radius = first_radius(self.near)
        for attempt in range(MOST_SEARCHES):
            if radius >= self.near.whole_from and self.too_large == np.inf:
                radius = np.inf
            try:
                radius, survey = self.at(radius) if attempt else self.widening(radius)
            except (NotAnalyticError, NotIsolatedError, LimitError) as error:
                following: float | None = self.after_refusal(radius, error)
            else:
                if isinstance(doubt := verdict(survey.final), Stopped):
                    earlier = (self.best or survey).final
                    return Survey([*survey.final, self.near.beyond(radius, doubt)], earlier + survey.subdivided)
                if radius == np.inf or self.near.reach(distinct(survey.final)) <= radius:
                    return survey
                following = self.after_too_few(radius, survey)
            if following is None or self.retreats > MOST_RETREATS:
                break
            radius = following
        assert self.best is not None
        return self.best + Survey([self.near.beyond(self.searched, Permanent(self.reason, FEWER))])

    def at(self, radius: float) -> tuple[float, Survey]:
        """The radius, and the survey of its polydisc. One on whose rim a function overflows is refused at once."""
        if self.best and not is_polynomial(self.near.problem):
            for point in self.near.polydisc(radius)._extreme_points(np.random.default_rng(0), RIM_POINTS):
                self.near.problem.evaluate(point)
        return radius, self.search(self.near.polydisc(radius))

    def widening(self, radius: float) -> tuple[float, Survey]:
        """The first survey. Round a multiple eigenvalue, rounding errors fill a tiny polydisc, so that is widened."""
        while radius < TINY_START * self.near.usual_radius:
            with suppress(NotIsolatedError):
                if (survey := self.at(radius)[1]).settled:
                    return radius, survey
            radius *= WIDENING
        return self.at(radius)

    def after_refusal(self, radius: float, error: Exception) -> float:
        """A smaller radius. If none could be searched at all, the refusal stands."""
        self.retreats += 1
        if self.retreats > MOST_RETREATS and self.best is None:
            raise error
        self.too_large, self.reason = min(radius, self.near.whole_from), f"farther out, {error}"
        return self.midway() if self.too_small else self.too_large / 10

    def after_too_few(self, radius: float, survey: Survey) -> float | None:
        """A larger radius, or None if a function's polydisc brought nothing new and can grow no more."""
        pairs = distinct(survey.final)
        gain = pairs.multiplicities.sum() - (distinct(self.best.final).multiplicities.sum() if self.best else -1)
        if gain > 0:
            self.best = survey
        if gain > 0 or (gain == 0 and verdict(survey.final) is None):
            self.searched = radius
        self.too_small = radius
        self.retreats += self.too_large < np.inf
        room = np.inf if gain > 0 or self.near.whole_from < np.inf else _room(survey)
        return min(radius * min(self.factor(pairs, radius), room), self.midway()) if room >= GROWTH[0] else None

    def midway(self) -> float:
        """The next radius of the bisection. Infinite until one is refused."""
        return float(np.sqrt(self.too_small * self.too_large))

    def factor(self, pairs: Eigenpairs, radius: float) -> float:
        """The factor after which there should be enough, if their number goes on growing like a power of the radius."""
        count = pairs.multiplicities.sum()
        if not count:
            return GROWTH[1] ** 0.7
        logs = np.log(radius / np.maximum(self.near.distances(pairs), radius / 10))
        power = (count + 2) / (pairs.multiplicities @ logs + 1)  # the likeliest, drawn towards two while there are few
        return float(np.clip(((SPARE * self.near.k + 1) / count) ** (1 / power), *GROWTH))


def _room(survey: Survey) -> float:
    """The factor by which a search that brought nothing new may grow, if its cells grow with the area.

    The cells round a singularity do not multiply like that, so a search that skipped some is allowed far more.
    """
    most = BARREN[verdict(survey.final) is not None]
    return float(np.sqrt(most / len(survey.final)))
