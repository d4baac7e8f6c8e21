"""Which auxiliary problems lie between a user's problem and the solver.

From the outside in: the whole spectrum if that is cheap, charts for an unbounded region, borders for a rank that must
drop, a split form for large functions, and last the queue of cells.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from . import limits
from .auxiliary.bordered import rank_drops, usual_rank
from .auxiliary.bounds import bezout
from .auxiliary.charts import in_charts, natural_scales
from .auxiliary.components import BesideComponents
from .auxiliary.enclosure import enclosed
from .auxiliary.spectrum import MANY_PARAMETERS, MOST_LINEAR, is_wide, whole_spectrum
from .contours import Contour, Polydisc, ProductContour, RealBox
from .counting.verdict import verdict
from .errors import InputError, NotIsolatedError
from .large.functions import with_large_functions
from .large.split_form import LeavesSpan
from .numerics.arrays import real_if_close
from .numerics.linalg import LU
from .problems import Problem
from .problems.base import RankProblem
from .problems.polynomial import PolynomialEquation
from .runtime.parallel import Pool
from .solver.cell import Settings
from .solver.queue import Survey, survey

LARGEST_SURVEYED = 200  # rows up to which it is worth asking whether a region holds most of the spectrum


@dataclass(frozen=True)
class Route:
    """A run's settings. With `shortcuts`, which a choice of quadrature or extractor rules out, any candidates serve."""

    settings: Settings
    pool: Pool
    singular: bool = False
    shortcuts: bool = False

    def solve(self, problem: Problem, contour: Contour) -> Survey:
        """The eigenvalues of any problem in any region."""
        _check_inverses(problem, contour, np.random.default_rng(self.settings.seed))
        polynomial = all(isinstance(equation, PolynomialEquation) for equation in problem._equations)
        if polynomial and self.shortcuts and (found := self.as_a_whole(problem, contour)):
            return found
        if not contour._unbounded:
            return self.bounded(problem, contour)
        if not polynomial:
            raise InputError(
                "an unbounded region needs a linear or polynomial problem. A function may have infinitely many "
                "eigenvalues there, and its samples tell nothing of infinity. Bound every coordinate."
            )
        assert isinstance(contour, ProductContour)
        if not self.singular and (smaller := enclosed(problem, contour)):
            return self.bounded(problem, smaller)
        return in_charts(problem, contour, contour.curves, contour._unbounded, self.bounded)

    def as_a_whole(self, problem: Problem, contour: Contour) -> Survey | None:
        """The eigenvalues in a region that holds most of them, if all of them are easier to find."""
        d = problem.dimension
        if max(rows for rows, _ in problem._shapes) > LARGEST_SURVEYED:
            return None
        if d < MANY_PARAMETERS and not contour._admits(np.zeros((1, d), complex), np.zeros(1))[0]:
            return None
        scales = natural_scales(problem)
        if found := whole_spectrum(problem, contour, scales, np.random.default_rng(self.settings.seed), self.pool):
            return found
        linear = not problem._usual_ranks and all(equation.degree == 1 for equation in problem._equations)
        if linear and bezout(problem) > MOST_LINEAR and not contour._unbounded and is_wide(contour, scales):
            # In one huge cell they would crowd at the centre. The charts spread them out.
            everything = RealBox([(-np.inf, np.inf)] * d) if contour._real else Polydisc(np.zeros(d), np.inf)
            with suppress(NotIsolatedError):
                found = in_charts(problem, contour, everything.curves, list(range(d)), self.bounded)
                return found if found.stopped or verdict(found.final) is None else None
        return None

    def bounded(self, problem: Problem, contour: Contour, vanishing: int | None = None) -> Survey:
        """The eigenvalues in a bounded region, beside any curves on which the coordinate `vanishing` is zero."""
        settings, rng = self.settings, np.random.default_rng(self.settings.seed)
        if self.singular or vanishing is not None:
            settings = replace(
                settings, frame_search=partial(BesideComponents, vanishing=None if self.singular else vanishing)
            )
        if self.singular:
            ranks = [usual_rank(equation, contour, rng) for equation in problem._equations]
            ranks = list(map(min, ranks, problem._usual_ranks or ranks))
            problem = RankProblem(problem._equations, problem.dimension, ranks)
        return rank_drops(problem, contour, partial(self.regular, settings, rng), rng)

    def regular(self, settings: Settings, rng: np.random.Generator, problem: Problem, contour: Contour) -> Survey:
        """The eigenvalues of a square problem in a bounded region."""
        with suppress(LeavesSpan):
            return survey(with_large_functions(problem, contour, rng), contour, settings, self.pool)
        return survey(problem, contour, settings, self.pool)


def _check_inverses(problem: Problem, contour: Contour, rng: np.random.Generator) -> None:
    """Refuse a wrong inverse even of an equation so small that it is not needed. Any other is checked at each use."""
    for equation in problem._equations:
        if equation.inverse and equation.shape[0] <= limits.MAX_UNREDUCED_SIZE:
            anywhere = rng.standard_normal((1, problem.dimension))
            for point in anywhere if contour._unbounded else contour._samples(contour._cover(), rng, 1):
                LU(equation.inverse.attached(equation.value(real_if_close(point)), point))
