"""The way of a problem to the solver, from top to bottom.

    solve      a bound on a half plane or a free coordinate, if one is known; the whole spectrum, if that is cheap
    in_charts  an unbounded region, as a few bounded ones
    bounded    a rank that must drop, as square equations with borders
    regular    a definite pencil by its inertia; poles of low rank in a border; then the queue of cells

Each step has a part of `auxiliary/` restate the problem, hands that to the next step, and has the part test the points.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from . import limits
from .auxiliary.bordered import Bordered, with_usual_ranks
from .auxiliary.charts import Chart, atlas
from .auxiliary.components import BesideComponents
from .auxiliary.definite import by_inertia
from .auxiliary.enclosure import enclosed
from .auxiliary.spectrum import crowds_at_center, whole_spectrum
from .contours import Contour, ProductContour, Rectangle, boxes
from .contours.rectangle import Segment
from .counting.verdict import Doubt, Outcome, Permanent
from .errors import NotIsolatedError
from .formulas.half_planes import bounded_parts, searched
from .large.functions import with_large_functions
from .large.split_form import LeavesSpan
from .numerics.arrays import EPS, real_if_close
from .numerics.linalg import LU, normalized
from .problems import Problem
from .problems.rational import with_poles_in_border
from .problems.rectangular import is_wide, transposed
from .runtime.parallel import Pool
from .solver import queue
from .solver.job import Settings
from .solver.survey import Survey, unsearched


@dataclass(frozen=True)
class Route:
    """A run's settings. With `shortcuts`, which a choice of quadrature or extractor rules out, any candidates serve."""

    settings: Settings
    pool: Pool
    singular: bool = False
    shortcuts: bool = False

    def solve(self, problem: Problem, contour: Contour) -> Survey:
        """The eigenvalues of any problem in any region."""
        if is_wide(problem):
            return self.solve(transposed(problem), contour).tested(_sides_exchanged)
        _check_inverses(problem, contour, self.rng())
        if (parts := bounded_parts(problem, contour)) is not None:
            return searched(problem, parts, partial(self.solve, problem))
        if self.shortcuts and (survey := whole_spectrum(problem, contour, self.rng(), self.pool)):
            return survey
        if self.shortcuts and crowds_at_center(problem, contour):
            with suppress(NotIsolatedError):  # the curve may lie outside the region
                if (survey := self.in_charts(problem, contour)).settled:
                    return survey
        if contour._unbounded and not self.singular:
            contour = _enclosed(problem, contour)
        return self.in_charts(problem, contour) if contour._unbounded else self.bounded(problem, contour)

    def in_charts(self, problem: Problem, contour: Contour) -> Survey:
        """The eigenvalues of a polynomial problem, from the charts of projective space."""
        whole = Survey()
        for chart in atlas(problem, contour):
            if whole.stopped:
                return whole + Survey([unsearched(problem, Permanent("a chart was not searched"))])
            whole += self.in_chart(chart).tested(chart.restored)
        return whole

    def in_chart(self, chart: Chart) -> Survey:
        """The eigenvalues in a chart's own coordinates. If the search fails, those at infinity may form a curve."""
        if chart.axis is not None:
            with suppress(NotIsolatedError):
                if (survey := self.bounded(chart.problem, chart.region)).settled:
                    return survey
        return self.bounded(chart.problem, chart.region, vanishing=chart.axis)

    def bounded(self, problem: Problem, contour: Contour, vanishing: int | None = None) -> Survey:
        """The eigenvalues in a bounded region, beside any curves on which the coordinate `vanishing` is zero."""
        settings, rng = self.settings, self.rng()
        if self.singular:
            problem = with_usual_ranks(problem, contour, rng)
            settings = replace(settings, frame_search=BesideComponents)
        elif vanishing is not None:
            settings = replace(settings, frame_search=partial(BesideComponents, vanishing=vanishing))
        if problem._usual_ranks is None:
            return self.regular(problem, contour, settings, rng)
        first = self.bordered(problem, contour, settings, rng)
        return first if first.settled else self.bordered(problem, contour, settings, rng, first)

    def bordered(
        self, problem: Problem, contour: Contour, settings: Settings, rng: np.random.Generator, *witness: Survey
    ) -> Survey:
        """The points of a bounded region at which the ranks drop, by one choice of random borders."""
        bordered = Bordered.random(problem, contour, rng)
        survey = self.regular(bordered.problem, contour, settings, rng)
        return survey.tested(lambda outcome: bordered.true_points(outcome, *witness))

    def regular(self, problem: Problem, contour: Contour, settings: Settings, rng: np.random.Generator) -> Survey:
        """The eigenvalues of a square problem in a bounded region."""
        if self.shortcuts and (survey := by_inertia(problem, contour, self.rng())):
            return survey
        if self.shortcuts and (larger := with_poles_in_border(problem, contour._cover())):
            survey = self.in_cells(larger, contour, settings, rng)
            survey = survey.tested(partial(_without_border, problem._shapes[0][0]))
            if survey.settled:
                return survey
        return self.in_cells(problem, contour, settings, rng)

    def in_cells(self, problem: Problem, contour: Contour, settings: Settings, rng: np.random.Generator) -> Survey:
        """The same from the queue of cells."""
        with suppress(LeavesSpan):
            return queue.survey(with_large_functions(problem, contour, rng), contour, settings, self.pool)
        return queue.survey(problem, contour, settings, self.pool)

    def rng(self) -> np.random.Generator:
        """Each step draws afresh from the seed, so that it does not depend on which others ran."""
        return np.random.default_rng(self.settings.seed)


def _enclosed(problem: Problem, contour: Contour) -> Contour:
    """A bounded region with the same eigenvalues, or else the region itself. A rectangle keeps its finite sides."""
    if (part := enclosed(problem, contour)) is None:
        return contour
    (axis,), curves = contour._unbounded, list(part.curves)
    own, bound = (boxes.parts(boxes.bounding(c, len(curves)))[0, 2 * axis : 2 * axis + 2] for c in (contour, part))
    if isinstance(curves[axis], Segment) or np.isinf(own).all():
        return part
    ranges = np.clip(bound, own[:, :1], own[:, 1:])
    if not np.diff(ranges).all():
        return contour
    curves[axis] = Rectangle(*ranges)
    return ProductContour(curves)


def _sides_exchanged(outcome: Outcome) -> Outcome:
    """The outcome of a transposed problem, with the vectors of the problem itself."""
    mirrored = outcome.pairs.conjugated()
    return outcome.with_pairs(replace(outcome.pairs, left=mirrored.right, right=mirrored.left))


def _without_border(size: int, outcome: Outcome) -> Outcome:
    """The outcome with the first rows of its vectors. One that has none there may be a pole that two terms share."""
    pairs = outcome.pairs
    left, right = pairs.left[0][:, :size], pairs.right[0][:, :size]
    shares = np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1)
    doubts = [Doubt("a null vector lies in the border")] * bool((np.minimum(*shares) < np.sqrt(EPS)).any())
    conditions = pairs.condition_numbers * shares[0] * shares[1]
    pairs = replace(pairs, left=(normalized(left),), right=(normalized(right),), condition_numbers=conditions)
    return outcome.with_pairs(pairs, *doubts)


def _check_inverses(problem: Problem, contour: Contour, rng: np.random.Generator) -> None:
    """Refuse a wrong inverse even of an equation so small that it is not needed. Any other is checked at each use."""
    for equation in problem._equations:
        if equation.inverse and equation.shape[0] <= limits.MAX_UNREDUCED_SIZE:
            anywhere = rng.standard_normal((1, problem.dimension))
            for point in anywhere if contour._unbounded else contour._samples(contour._cover(), rng, 1):
                LU(equation.inverse.attached(equation.value(real_if_close(point)), point))
