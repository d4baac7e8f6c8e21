"""All eigenvalues of one frame: the loop, on one set of slices and, if that fails, on a finer one."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..contours import Contour
from ..contours.local import local_contour
from ..counting.count import Count
from ..counting.found import Found
from ..counting.multiplicity import Multiplicities
from ..counting.verdict import Doubt, Evidence, Exclusion, Oversized, Work, objections
from ..errors import Degenerate, Unresolved
from ..extractors import Extractor, MixedMomentExtractor
from ..large.equation import close_up
from ..local.source import LocalEquation
from ..numerics.arrays import Array
from ..numerics.basis import Frame
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.points import Points
from ..problems.function import SMALL
from ..quadrature import Quadrature, SliceQuadrature
from ..runtime.parallel import SERIAL, Pool
from ..slices.sums import Slices
from . import sizes
from .nested import ScheduleKind, run_loop, solve_slice
from .nodes import finer_nodes, forecast_nodes
from .polisher import Polisher
from .schedule import Deflation, Truncation
from .slicing import PERTURBATIONS, make_slices

CHEAP_TRY = 48  # eigenvalues up to which a crowded cell is still tried: they may be one multiple eigenvalue
DEEPEST = 6  # searches within searches, each at least three times smaller
MOST_FAILED = 4  # of those below one cluster of a cell; each level tries several, so their number would explode

logger = logging.getLogger("mepops")


@dataclass(frozen=True)
class Method:
    """How candidates are found."""

    quadrature: Quadrature = field(default_factory=SliceQuadrature)
    extractor: Extractor = field(default_factory=MixedMomentExtractor)


class FrameSearch:
    """The search of the frame of `system`, which holds the models of `equations`.

    Its state stays valid when Ctrl-C or the deadline ends it, so that what it has found can still be confirmed.
    """

    def __init__(
        self,
        equations: Sequence[LocalEquation],
        system: Sequence[MatrixPolynomial],
        rng: np.random.Generator,
        pool: Pool = SERIAL,
        depth: int = 0,
    ) -> None:
        self.equations, self.system, self.rng, self.pool, self.depth = list(equations), list(system), rng, pool, depth
        # The last equation is only factorised, so it should be the largest.
        self.reorder(sorted(range(len(system)), key=lambda i: system[i].size * system[i].degrees.max()))
        self.found, self.work = Found.none(self.system), Work(cells=1)
        self.evidence: Evidence | None = None
        self.doubts: list[Doubt] = []
        self.starts = np.zeros((0, len(system)), complex)  # candidates from elsewhere
        self.failed: list[Frame] = []  # shared by all searches below one cluster of a cell
        self.passed_components = False  # whether the list leaves out curves of solutions

    def tolerates(self, points: Array) -> Array:
        """At which global points a curve of solutions is no fault."""
        return np.zeros(len(points), bool)

    @property
    def objections(self) -> list[Doubt]:
        """What stands against the list found."""
        return objections(self.evidence, self.doubts)

    def run(
        self, method: Method, contour: Contour | None = None, wanted: Callable[[Points], Array] | None = None
    ) -> None:
        """Search. A quadrature without the count's filter is given `contour`, and must find the `wanted` points."""
        if any(p.singular for p in self.system):
            self.doubts = [Doubt("an equation is singular to working precision all over a cell")]
        elif any(p.regular for p in self.system):
            self.evidence = Exclusion()
        elif method.quadrature._filtered or wanted is None:
            self.attempts(method)
        else:
            self.beside_the_count(method, contour, wanted)

    def attempts(self, method: Method) -> None:
        """Run the loop on up to two sets of slices. The second has more nodes, and another equation last."""
        nodes, fixed = forecast_nodes(self.system, self.rng), method.quadrature._slice_nodes
        for number in range(len(PERTURBATIONS)):
            self.evidence, self.doubts = None, []
            try:
                self.attempt(method, np.full_like(nodes, fixed) if fixed else nodes, number)
            except Unresolved as error:
                self.doubts.append(Doubt(str(error)))
                if isinstance(error, Degenerate):
                    return
            if self.is_explained() or any(isinstance(doubt, Oversized) for doubt in self.doubts):
                return
            logger.debug("attempt %d failed: %s", number + 1, self.objections[0].reason)
            nodes = finer_nodes(nodes)

    def attempt(self, method: Method, nodes: Array, number: int) -> None:
        """Count on new slices, and run the loop from the points known so far, unless the cell is far too crowded."""
        if number:
            self.rotate()
        self.count_on(nodes, number)
        crowded = self.is_crowded()
        if not crowded or self.count.total <= CHEAP_TRY:
            earlier = self.found.all
            starts = np.r_[self.starts, earlier.points[~earlier.guessed]]
            self.found = Found.none(self.system)
            self.loop(Deflation, method, starts=starts)
        if crowded and not self.is_explained():
            self.doubts.append(Oversized("a cell holds too many eigenvalues"))

    def is_crowded(self) -> bool:
        """Whether the count calls for smaller cells.

        A count far above Bezout's bound comes from an eigenvalue close to a node, and a search within a search has no
        smaller cells.
        """
        capacity = sizes.capacity(self.system, self.count.filters.order)
        return not self.depth and capacity < self.count.total <= 2 * sizes.most_eigenvalues(self.system)

    def is_explained(self) -> bool:
        """Whether the evidence holds."""
        return bool(self.evidence and self.evidence.holds)

    def beside_the_count(self, method: Method, contour: Contour | None, wanted: Callable[[Points], Array]) -> None:
        """Run the loop with a quadrature that sees only the inside of its contour.

        The count also weighs eigenvalues outside, and only its own slices can show those. So they are found first,
        the wanted ones are forgotten, and the quadrature has to find them itself.
        """
        try:
            self.attempts(Method())
            known = self.found.all
            roots = None if len(self.found.clustered) else self.found.roots
        finally:
            self.found.forget(wanted)
        if self.evidence is None or not wanted(known).any():
            return
        local = local_contour(contour, self.system[0].frame)
        inside = wanted(known) | local._admits(known.points, np.zeros(known.points.shape))
        rank = int(known.multiplicities[inside].sum())
        self.loop(partial(Truncation, rank=rank, known=roots), method, contour)

    def count_on(self, nodes: Array, attempt: int) -> None:
        """Solve a set of slices, and take their count."""
        self.slices: Slices = make_slices(self.system, nodes, self.rng, self.pool, attempt)
        self.count = Count(self.slices, self.slices.plan.goal)
        self.work.slices += self.slices.work
        self.work.count = self.count.total

    def loop(self, kind: ScheduleKind, method: Method, contour: Contour | None = None, starts: Any = ()) -> None:
        """Run the loop, and take the count's leftover as evidence."""
        self.evidence = None
        polisher = Polisher(self.system, self.count, self.found, self.multiplicities().settle, pool=self.pool)
        if len(starts):
            polisher.add(starts)
        schedule = run_loop(kind, method.quadrature, method.extractor, self.slices, polisher, self.rng, contour)
        self.evidence = self.count.tally(self.found)
        self.work.nodes += schedule.integral.problem.nodes
        self.work.singular_values = schedule.singular_values

    def multiplicities(self) -> Multiplicities:
        """What adds clusters to the eigenvalues found."""
        functions = (equation.source.function for equation in self.equations)
        sampled = any(function and function.size <= SMALL for function in functions)
        return Multiplicities(self.system, self.found, self.localize, self.closer, solve_slice, self.rng, sampled)

    def localize(self, frame: Frame) -> list[MatrixPolynomial]:
        """The equations in a small polydisc, to full accuracy."""
        return [close_up(equation, frame) for equation in self.equations]

    def closer(self, frame: Frame) -> Points | None:
        """All eigenvalues in a small polydisc, or None."""
        if self.depth >= DEEPEST or len(self.failed) >= MOST_FAILED:
            return None
        inner = FrameSearch(self.equations, self.localize(frame), self.rng, SERIAL, self.depth + 1)
        inner.failed = self.failed if self.depth else []
        inner.run(Method())
        if inner.objections:
            inner.failed.append(frame)
            return None
        return inner.found.all

    def rotate(self) -> None:
        """Let another equation be the last, unless the slices would then cost far more."""
        if self.system[-1].size <= 2 * self.system[0].size:
            self.reorder([-1, *range(len(self.system) - 1)])

    def reorder(self, order: list[int]) -> None:
        """Permute the equations."""
        self.equations = [self.equations[i] for i in order]
        self.system = [self.system[i] for i in order]
