"""Distances from a target, and the polydisc round it that holds the k nearest eigenvalues."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..auxiliary.bounds import bezout
from ..auxiliary.charts import natural_scales
from ..contours import Polydisc, boxes
from ..counting.verdict import Doubt, Outcome, Stopped
from ..numerics.arrays import Array
from ..numerics.linalg import ranks
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.polynomial import is_polynomial
from ..solver.membership import allowance
from ..solver.survey import Survey, unsearched

TIE = 1e-10  # of the distance: with their errors, how close two eigenvalues' distances are if they tie
BEYOND = 100.0  # natural scales past which all of a polynomial problem's spectrum is searched


def nearest_first(offsets: Array) -> Array:
    """Their order. Ties go by the Euclidean length, and then keep their order, so rounding decides nothing."""
    keys = np.linalg.norm(offsets, axis=1), abs(offsets).max(axis=1)
    return np.lexsort([ranks(key, TIE * key) for key in keys])


def restricted(survey: Survey, meeting: Callable[[Array], Array], inside: Callable[[Eigenpairs], Array]) -> Survey:
    """The survey of a part of its region. What was in doubt only outside that no longer matters.

    `meeting` gives those of some boxes that meet the part, and `inside` tells which eigenvalues lie in it.
    """

    def cut(outcome: Outcome) -> Outcome:
        outcome = outcome.with_boxes(meeting)
        doubts = tuple(doubt for doubt in outcome.doubts if doubt.boxes is None or len(doubt.boxes))
        return replace(outcome, pairs=outcome.pairs[inside(outcome.pairs)], doubts=doubts)

    def matters(outcome: Outcome) -> bool:
        stopped = any(isinstance(doubt, Stopped) for doubt in outcome.doubts)
        return stopped or outcome.boxes is None or len(outcome.boxes) + len(outcome.pairs) > 0

    survey = survey.tested(cut)
    return Survey(list(filter(matters, survey.final)), survey.subdivided)


@dataclass(frozen=True)
class Neighbourhood:
    """The k eigenvalues nearest to a target, where the distance is the largest |z_j - target_j| / scale_j."""

    problem: Problem
    target: Array
    scales: Array
    k: int

    @property
    def usual_radius(self) -> float:
        """The first radius, where nothing better is known."""
        return max(abs(self.target / self.scales).max(), 1.0) / 100

    @cached_property
    def whole_from(self) -> float:
        """The radius from which the whole spectrum is searched instead. Infinite for a function."""
        if not is_polynomial(self.problem):
            return np.inf
        if not self.problem._usual_ranks and bezout(self.problem) <= self.k:
            return 0.0
        return float(((abs(self.target) + BEYOND * natural_scales(self.problem)) / self.scales).max())

    def polydisc(self, radius: float) -> Polydisc:
        """All points up to a distance."""
        return Polydisc(self.target, radius * self.scales)

    def distances(self, pairs: Eigenpairs) -> Array:
        """The distance of each eigenvalue."""
        return abs((pairs.points - self.target) / self.scales).max(axis=1)

    def reach(self, pairs: Eigenpairs) -> float:
        """The distance of the k-th eigenvalue, with room for ties. Infinite if there are fewer."""
        distances = self.distances(pairs)
        order = np.argsort(distances)
        enough = order[np.cumsum(pairs.multiplicities[order]) >= self.k]
        if not len(enough):
            return np.inf
        distance = distances[enough[0]]
        errors = allowance(pairs.errors[distances <= 2 * distance], np.zeros(1)) / self.scales
        return float(distance * (1 + TIE) + 2 * errors.max())

    def within(self, reach: float, survey: Survey) -> Survey:
        """The survey of a smaller polydisc."""

        def near(parts: Array) -> Array:
            return parts[(boxes.distances(parts, self.target) <= reach * self.scales).all(axis=1)]

        return restricted(survey, near, lambda pairs: self.distances(pairs) <= reach)

    def beyond(self, radius: float, doubt: Doubt) -> Outcome:
        """The outcome of all outside a polydisc, which is covered by what lies outside its inscribed box."""
        center = np.c_[self.target.real, self.target.imag].ravel()
        halves = radius * self.scales.repeat(2) / 2**0.5
        inner = boxes.from_parts(np.c_[center - halves, center + halves][None])
        return unsearched(self.problem, replace(doubt, boxes=None), boxes.beyond(inner))
