"""Extract, polish and count, with ever larger Hankel matrices, until the count agrees."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array, numbers
from ..basis import exponents, monomials
from ..errors import InputError, Unresolved
from ..extractors import Extractor, MixedMomentExtractor
from ..linalg import distances, first_of_each, generic
from ..models.polynomial import MatrixPolynomial
from ..moments import Moments
from ..newton import STEPS, Roots, linearize, newton
from ..quadrature.cuts import Family, Plan
from ..quadrature.filters import Filters
from ..quadrature.slices import SUM_ROUNDING, Slices
from ..sketch import Sketch, sketched
from . import sizes
from .findings import Findings

ROUNDS = 24  # of extraction on one set of slices
IDLE_ROUNDS = 2  # fresh, unsaturated moments that may bring nothing before the slices are given up
TEST_DEGREE = 3  # of the polynomials g that the count must agree on, so that omissions cannot cancel
FOLLOWED = 0.02  # of the goal: the weight from which a candidate is polished; many lighter ones add up
URGENT = 0.1  # of the goal: the weight from which a doubtful point is looked at without delay
SATURATED = 1e-2  # least over median singular value above which the Hankel matrix is too small to try
FRUITFUL = 0.25  # new roots over the size of a full-rank Hankel matrix from which it is used again
ROUGHEST = 1e-4  # relative error of a root's residue up to which it is taken out of the moments
IMPATIENT_STEPS = 12  # of Newton, where a slow root only calls for a perturbation
STICKY = 1e-2  # local distance within which a known root that draws new candidates may hide another
TOLERATED = 1e-3  # defect of a slice's count that is accepted when no further root can be found

logger = logging.getLogger("mepops")

# Looks closely at a point where Newton's method could not decide, thoroughly if asked, and records what is there.
Resolve = Callable[[Findings, Array, bool], None]


class Hunt:
    """The search on one set of slices. Without `resolve`, a doubtful root ends it, unless perturbing was tried."""

    def __init__(
        self,
        slices: Slices,
        rng: np.random.Generator,
        extractor: Extractor | None = None,
        resolve: Resolve | None = None,
        fixed: tuple[int | None, int | None] = (None, None),
    ) -> None:
        self.slices, self.rng, self.resolve, self.fixed = slices, rng, resolve, fixed
        self.extractor = extractor or MixedMomentExtractor()
        # A slice stands for nothing but itself, so its model's noise is no error.
        self.system = slices.system if resolve else [replace(p, noise=0.0) for p in slices.system]
        d, filters = len(self.system), slices.filters
        self.tests = exponents(d, min(TEST_DEGREE, filters.count // 4))
        self.sums = slices.power_sums(self.tests)
        self.peaks = ((1 + abs(filters.shape)) ** self.tests).prod(axis=1)
        self.goal = slices.plan.goal
        if not resolve:
            self.goal = max(self.goal, 10 * slices.inexact, SUM_ROUNDING * abs(slices.counts).sum())
        self.findings = Findings.none(self.system, abs(self.sums[0]))
        self.impatient = not resolve and not slices.family.perturbed
        self.doubtful = np.zeros((0, d), complex)

    def run(self, starts: Array | None = None) -> Findings:
        """Search, from the given guesses first."""
        found, nodes = self.findings, self.slices.filters.count
        if starts is not None:
            self.polish(starts)
        if self.agrees():
            return found
        most = sizes.largest_rank(self.system, nodes)
        rank, degree, idle = min(self.expected_rank(), most), 1, 0
        raw = None
        for _ in range(ROUNDS):
            if fresh := raw is None:
                columns, degree = sizes.hankel_shape(self.system, nodes, rank, degree)
                sketch = self.slices.sketch(self.fixed[0] or columns, self.rng)
                total = self.fixed[1] or 2 * degree + 1
                raw, error = self.slices.integrate(sketch, exponents(len(self.system), total))
            moments = self.deflated(raw, error, sketch, total)
            values = moments.singular_values
            if len(values) > len(found.singular_values):
                found.singular_values = values
            saturated = values[-1] > max(moments.error, SATURATED * np.median(values))
            known = found.all.multiplicities.sum()
            candidates = self.candidates(moments)
            self.polish(candidates)
            if self.resolve:
                logger.debug(
                    "rank %d of %d: %d roots, %d doubtful",
                    len(candidates),
                    len(values),
                    len(found.all),
                    len(self.doubtful),
                )
            if self.agrees() or (len(self.doubtful) and self.impatient):
                break
            gain = found.all.multiplicities.sum() - known
            if gain > (FRUITFUL * len(values) if values[-1] > moments.error and rank < most else 0):
                continue
            if not gain:
                if not saturated:
                    self.look_closer(candidates)
                    if self.agrees():
                        break
                    if found.all.multiplicities.sum() > known:
                        continue
                idle += fresh and not saturated
                content = not self.resolve and not saturated and found.defect < TOLERATED
                if content or idle >= IDLE_ROUNDS or (fresh and (rank >= most or all(self.fixed))):
                    break
            rank, degree, raw = min(2 * rank, most), degree + 1, None
        return found

    def expected_rank(self) -> int:
        """The count, widened by the eigenvalues outside the region that still carry weight."""
        filters = self.slices.filters
        widening = 1.3 * (self.goal * FOLLOWED) ** (-len(self.system) / filters.count)
        return int(min(widening * (self.findings.count + 3), 1.2 * sizes.most_eigenvalues(self.system)) + 4)

    def leftover(self) -> Array:
        """The count's sums without the eigenvalues found."""
        known = self.findings.all
        weights = known.multiplicities * self.slices.filters(known.points)
        return self.sums - weights @ monomials(known.points, self.tests)

    def agrees(self) -> bool:
        """Update the defect, and tell whether it meets the goal."""
        self.findings.defect = float(np.nan_to_num(abs(self.leftover() / self.peaks).max(), nan=np.inf))
        return self.findings.defect <= self.goal

    def deflated(self, raw: Array, error: float, sketch: Sketch, degree: int) -> Moments:
        """The moments without the simple roots found, so that the same matrix has room for others."""
        roots = self.findings.roots
        if len(roots):
            weights = self.slices.filters(roots.points) / np.linalg.det(roots.jacobians)
            columns, rows = sketched(sketch, roots.left, roots.right)
            factors = weights[:, None] * monomials(roots.points, exponents(len(self.system), degree))
            known = np.array([(columns.T * factor) @ rows for factor in factors.T])
            raw = raw - (known.real if self.slices.real else known)
        if not np.isfinite(raw).all():
            raise Unresolved("the moments overflow")
        return Moments(raw, degree, self.system[0].frame, sketch, error)

    def candidates(self, moments: Moments) -> Array:
        """The extractor's candidates, and the point that the count's leftover indicates."""
        points = extracted(
            self.extractor, moments, partial(subsolve, self.system, self.slices.filters, self.slices.plan)
        )
        if not len(self.findings.roots) + len(self.findings.settled):
            return points
        leftover = self.leftover()
        return np.r_[points, [np.nan_to_num(leftover[1 : 1 + len(self.system)] / leftover[0])]]

    def polish(self, candidates: Array) -> None:
        """Run Newton's method, keep the simple roots, and hand the others to `resolve`."""
        found, filters, degree = self.findings, self.slices.filters, int(self.tests.max())
        level = FOLLOWED * self.goal
        starts = candidates[filters.importance(candidates, degree) > level] + 0j
        if self.slices.real:
            starts = np.where(((starts.imag @ generic(starts.shape[1])) < 0)[:, None], starts.conj(), starts)
            starts = np.unique(starts, axis=0)
        accuracy = min(self.goal, ROUGHEST)

        def wanted(points: Array) -> Array:
            return (filters.importance(points, degree) > level * FOLLOWED) & found.unsettled(points)

        roots = newton(self.system, starts, accuracy, wanted, IMPATIENT_STEPS if self.impatient else STEPS)
        if self.slices.real:
            roots = Roots.join([roots, roots.conjugated()])
        found.add_roots(roots[roots.simple])
        doubtful = roots.points[~roots.simple]
        doubtful = doubtful[filters.importance(doubtful, degree) > level]
        self.doubtful = doubtful[np.argsort(-abs(filters(doubtful)), kind="stable")]
        self.settle(self.doubtful[filters.importance(self.doubtful, degree) > URGENT * self.goal])

    def settle(self, points: Array, thorough: bool = False) -> None:
        """Hand points to `resolve`, in order, until the count agrees."""
        found = self.findings
        for point in points:
            open_zones = found.zones.centers[found.zones.provisional & thorough]
            unsettled = found.unsettled(point[None])[0] or (open_zones == point).all(axis=1).any()
            if self.resolve and unsettled and not self.agrees():
                self.resolve(found, point, thorough)

    def look_closer(self, candidates: Array) -> None:
        """Settle the light doubtful points too, then the known points that may hide more than they show."""
        found, filters = self.findings, self.slices.filters
        known = found.all.multiplicities.sum()
        self.settle(self.doubtful)
        if self.resolve and len(candidates) and found.all.multiplicities.sum() == known:
            sticky = found.roots.points[distances(found.roots.points, candidates).min(axis=1) < STICKY]
            suspects = np.r_[sticky, found.zones.centers[found.zones.provisional]]
            suspects = suspects[abs(filters(suspects)) > FOLLOWED * self.goal]
            if len(suspects):
                # Only a point that the count's leftover sits on is worth the look.
                tests = (filters(suspects)[:, None] * monomials(suspects, self.tests)).T
                extra = nnls(
                    np.r_[tests.real, tests.imag], np.r_[self.leftover().real, self.leftover().imag]
                )[0]
                self.settle(suspects[np.argsort(-extra)[: (extra > URGENT).sum()]], thorough=True)


def extracted(extractor: Extractor, moments: Moments, solver: Callable[..., tuple[Array, Array]]) -> Array:
    """An extractor's finite candidates, checked."""
    name = f"the result of {type(extractor).__name__}.extract"
    try:
        points = numbers(extractor.extract(moments, solver), name, finite=False)
    except np.linalg.LinAlgError:
        points = np.zeros(0)
    if points.size and points.shape[1:] != (moments.dimension,):
        raise InputError(f"{name} must have the shape (m, {moments.dimension}), not {points.shape}")
    points = points.reshape(-1, moments.dimension) + 0j
    return points[np.isfinite(points).all(axis=1)]


def subsolve(
    system: Sequence[MatrixPolynomial], filters: Filters, plan: Plan, value: complex, omit: int
) -> tuple[Array, Array]:
    """For extractors: the solutions of all equations but one with the last coordinate fixed, and their misses."""
    d = len(system)
    points = np.zeros((int(d == 1), d - 1), complex)
    if d > 1:
        subset = [p.fixed(d - 1, value) for index, p in enumerate(system) if index != omit]
        try:
            hunt = Hunt(
                Slices(Family(subset, filters.only(list(range(d - 1)))), plan),
                np.random.default_rng(plan.seed),
            )
            points = np.r_[hunt.run().roots.points, hunt.doubtful]
        except Unresolved:
            pass  # this subset is degenerate at this value; the others serve
    points = np.c_[points, np.full(len(points), value)]
    points = points[first_of_each(points, np.full(len(points), 1e-9)) == np.arange(len(points))]
    if not len(points):
        return points, np.zeros(0)
    state = linearize([system[omit]], points)
    return points, np.nan_to_num(abs(state.values[:, 0]) / abs(state.jacobians[:, 0]).sum(axis=1))
