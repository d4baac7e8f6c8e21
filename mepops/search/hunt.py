"""Extract, polish and count, round after round, until the count agrees."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..basis import exponents, monomials
from ..errors import Unresolved
from ..extractors import Extractor, MixedMomentExtractor
from ..linalg import first_of_each, nearest
from ..models.polynomial import MatrixPolynomial
from ..newton import STEPS, Roots, linearize
from ..parallel import SERIAL, Pool
from ..quadrature.cuts import Family, Plan
from ..quadrature.filters import Filters
from ..quadrature.slices import SUM_ROUNDING, Slices
from . import sizes
from .findings import Findings
from .harvest import FOLLOWED, Harvester, Lane

ROUNDS = 200  # on one set of slices; all but a few must bring new roots
IDLE_ROUNDS = 2  # fresh, unsaturated moments that may bring nothing before the slices are given up
TEST_DEGREE = 3  # of the polynomials g that the count must agree on, so that omissions cannot cancel
URGENT = 0.1  # of the goal: the weight from which a doubtful point is looked at without delay
SATURATED = 1e-2  # least over median singular value above which the Hankel matrix is too small
FRUITFUL = 0.25  # new roots over the size of a full-rank Hankel matrix from which it is used again
IMPATIENT_STEPS = 12  # of Newton, where a slow root only calls for a perturbation
STICKY = 1e-2  # local distance within which a known root that draws new candidates may hide another
TOLERATED = 1e-3  # defect of a slice's count that is accepted when no further root can be found
DISTINCT = 1e-9  # local distance from which two solutions of a subset of the equations are two

logger = logging.getLogger("mepops")

# Looks closely at a point where Newton's method could not decide, thoroughly if asked, and records what is there.
Resolve = Callable[[Findings, Array, bool], None]


class Hunt:
    """The search on one set of slices. Without `resolve`, a doubtful root ends it, unless perturbing was tried.

    `fixed` holds the user's sketch size and degree, if any.
    """

    def __init__(
        self,
        slices: Slices,
        rng: np.random.Generator,
        extractor: Extractor | None = None,
        resolve: Resolve | None = None,
        fixed: tuple[int | None, int | None] = (None, None),
        pool: Pool = SERIAL,
    ) -> None:
        self.slices, self.rng, self.resolve, self.fixed, self.pool = slices, rng, resolve, fixed, pool
        # A slice stands for nothing but itself, so its model's noise is no error.
        self.system = slices.system if resolve else [replace(p, noise=0.0) for p in slices.system]
        d, filters = len(self.system), slices.filters
        degree = min(TEST_DEGREE, filters.count // 4)
        self.tests = exponents(d, degree)
        self.sums = slices.power_sums(self.tests)
        self.peaks = ((1 + abs(filters.shape)) ** self.tests).prod(axis=1)
        self.goal = slices.plan.goal
        if not resolve:
            self.goal = max(self.goal, 10 * slices.inexact, SUM_ROUNDING * abs(slices.counts).sum())
        self.impatient = not resolve and not slices.family.perturbed
        self.harvester = Harvester(
            self.system,
            filters,
            slices.real,
            self.goal,
            degree,
            IMPATIENT_STEPS if self.impatient else STEPS,
            extractor or MixedMomentExtractor(),
            partial(subsolve, self.system, filters, slices.plan),
        )
        self.findings = Findings.none(self.system, abs(self.sums[0]))
        self.doubtful = np.zeros((0, d), complex)

    def run(self, starts: Array | None = None) -> Findings:
        """Search, from the given guesses first."""
        found = self.findings
        if starts is not None:
            self.take(self.harvester.polish(starts, found.known, self.pool))
        if self.agrees():
            return found
        most, expected = sizes.largest_rank(self.system, self.slices.filters.count), self.expected_rank()
        rank, degree, idle = min(expected, most), 1, 0
        highest = sizes.highest_degree(self.slices.filters.count)
        lanes: list[Lane] = []
        for _ in range(ROUNDS):
            if fresh := not lanes:
                columns, degree = sizes.hankel_shape(self.system, self.slices.filters.count, rank, degree)
                lanes = [self.lane(columns, degree) for _ in range(sizes.lanes(expected - len(found.roots)))]
            known = found.total
            candidates, values = self.round(lanes[: sizes.lanes(expected - len(found.roots))])
            if self.agrees() or (len(self.doubtful) and self.impatient):
                break
            full, gain = values[-1] > lanes[0].error, found.total - known
            if not full and 0 < gain < FRUITFUL * abs(self.leftover()[0]) and degree < highest and not self.fixed[1]:
                degree, lanes = degree + 2, []  # the roots share their vectors, so only polynomials part them
                continue
            if gain > (FRUITFUL * len(values) if full and rank < most else 0):
                continue
            if gain <= 0:
                saturated = full and values[-1] > SATURATED * np.median(values)
                self.settle_center()
                if not saturated:
                    self.look_closer(candidates)
                if self.agrees():
                    break
                if found.total > known:
                    continue
                idle += fresh and not saturated
                content = not self.resolve and not saturated and found.defect < TOLERATED
                if content or idle >= IDLE_ROUNDS or (fresh and (rank >= most or all(self.fixed))):
                    break
            rank, degree, lanes = min(2 * rank, most), degree + (rank < most or gain <= 0), []
        return found

    def expected_rank(self) -> int:
        """The count, widened by the eigenvalues outside the region that still carry weight."""
        widening = 1.5 * (self.goal * FOLLOWED) ** (-len(self.system) / self.slices.filters.count)
        return int(min(widening * (self.findings.count + 3), 1.2 * sizes.most_eigenvalues(self.system, self.goal)) + 4)

    def lane(self, columns: int, degree: int) -> Lane:
        """Moments between a new sketch, for Hankel rows of the given degree."""
        sketch, total = (self.slices.sketch(self.fixed[0] or columns, self.rng), self.fixed[1] or 2 * degree + 1)
        return Lane(sketch, total, *self.slices.integrate(sketch, exponents(len(self.system), total)))

    def round(self, lanes: Sequence[Lane]) -> tuple[Array, Array]:
        """Harvest the lanes side by side. Returns their candidates, and the first one's singular values."""
        found = self.findings
        guess = self.center_of_missing()[: bool(found.total)]
        inner = None if self.pool.sends(len(lanes)) else self.pool
        tasks = [(self.harvester, x, self.harvester.residues(x, found.roots), found.known, guess, inner) for x in lanes]
        roots, candidates, values = zip(*self.pool.map(Harvester.harvest, tasks), strict=True)
        found.singular_values = max(found.singular_values, values[0], key=len)
        self.take(Roots.join(roots))
        if self.resolve:
            logger.debug("%d Hankel matrices of size %d: %d roots so far", len(lanes), len(values[0]), found.total)
        return np.concatenate(candidates), values[0]

    def leftover(self) -> Array:
        """The count's sums without the eigenvalues found."""
        known = self.findings.all
        weights = known.multiplicities * self.slices.filters(known.points)
        return self.sums - weights @ monomials(known.points, self.tests)

    def center_of_missing(self) -> Array:
        """The mean of the eigenvalues not found yet. If only one point is missing, this is it."""
        leftover = self.leftover()
        return np.nan_to_num(leftover[None, 1 : 1 + len(self.system)] / leftover[0])

    def agrees(self) -> bool:
        """Update the defect, and tell whether it meets the goal."""
        self.findings.defect = float(np.nan_to_num(abs(self.leftover() / self.peaks).max(), nan=np.inf))
        return self.findings.defect <= self.goal

    def take(self, roots: Roots) -> None:
        """Keep the simple roots, and have the heavy ones among the others settled."""
        self.findings.add_roots(roots[roots.simple])
        doubtful = roots.points[~roots.simple]
        weights = self.harvester.weight(doubtful)
        order = np.argsort(-weights, kind="stable")
        self.doubtful = doubtful[order[: (weights > FOLLOWED).sum()]]
        if len(self.doubtful) > 2:
            self.settle_center()
        self.settle(self.doubtful[: (weights > URGENT).sum()])

    def settle_center(self) -> None:
        """See if all that is missing is one point. Candidates stop far short of a high multiplicity."""
        if self.resolve:
            middle = self.harvester.polish(self.center_of_missing(), self.findings.known)
            self.settle(middle.points[~middle.simple][:1])

    def settle(self, points: Array, thorough: bool = False) -> None:
        """Hand points to `resolve`, in order, until the count agrees."""
        found = self.findings
        for point in points:
            open_zones = found.zones.centers[found.zones.provisional & thorough]
            unsettled = found.zones.outside(point[None])[0] or (open_zones == point).all(axis=1).any()
            if self.resolve and unsettled and not self.agrees():
                self.resolve(found, point, thorough)

    def look_closer(self, candidates: Array) -> None:
        """Settle the light doubtful points too, then the known points that may hide more than they show."""
        found, known = self.findings, self.findings.total
        self.settle(self.doubtful)
        if not self.resolve or not len(candidates) or found.total != known:
            return
        sticky = found.roots.points[nearest(found.roots.points, candidates) < STICKY]
        suspects = np.r_[sticky, found.zones.centers[found.zones.provisional]]
        suspects = suspects[self.harvester.weight(suspects) > FOLLOWED]
        if len(suspects) and np.isfinite(leftover := self.leftover()).all():
            from scipy.optimize import nnls  # slow to import, and seldom needed

            # Only a point that the count's leftover sits on is worth the look.
            tests = (self.slices.filters(suspects)[:, None] * monomials(suspects, self.tests)).T
            extra = nnls(np.r_[tests.real, tests.imag], np.r_[leftover.real, leftover.imag], maxiter=10**4)[0]
            self.settle(suspects[np.argsort(-extra)[: (extra > URGENT).sum()]], thorough=True)


def subsolve(
    system: Sequence[MatrixPolynomial], filters: Filters, plan: Plan, value: complex, omit: int
) -> tuple[Array, Array]:
    """For extractors: the solutions of all equations but one, with the last coordinate fixed, and their misses."""
    d = len(system)
    points = np.zeros((int(d == 1), d - 1), complex)
    if d > 1:
        subset = [p.fixed(d - 1, value) for index, p in enumerate(system) if index != omit]
        try:
            slices = Slices(Family(subset, filters.only(list(range(d - 1)))), plan)
            hunt = Hunt(slices, np.random.default_rng(plan.seed))
            points = np.r_[hunt.run().roots.points, hunt.doubtful]
        except Unresolved:
            pass  # this subset is degenerate at this value; the others serve
    points = np.c_[points, np.full(len(points), value)]
    points = points[first_of_each(points, np.full(len(points), DISTINCT)) == np.arange(len(points))]
    if not len(points):
        return points, np.zeros(0)
    state = linearize([system[omit]], points)
    return points, np.nan_to_num(abs(state.values[:, 0]) / abs(state.jacobians[:, 0]).sum(axis=1))
