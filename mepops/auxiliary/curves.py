"""The isolated eigenvalues of a problem that also has curves of solutions.

A small generic perturbation leaves only isolated eigenvalues, and the loop finds and counts those. As it shrinks to
zero, m of them tend to each isolated eigenvalue of multiplicity m, and all others to the curves. So each is followed to
its limit, and kept if no curve passes through that.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import EPS, Array, point_text
from ..contours import Contour
from ..counting.found import Found
from ..counting.multiplicity import Multiplicities
from ..counting.verdict import Doubt
from ..linalg import first_of_each, invert, nearest, times
from ..local.polynomial import MatrixPolynomial
from ..local.source import Source
from ..polishing.curves import solutions_in_slice
from ..polishing.newton import SAME, linearize, newton
from ..polishing.points import Points
from ..solver.attempts import FrameSearch, Method
from ..solver.nested import solve_slice
from ..solver.polisher import ROUGHEST

# Lengths are in the cell's local coordinates.
FIRST, LAST = 1e-3, 1e-11  # perturbations, over an equation's usual smallest singular value
SHRINK = 2.5  # of the perturbation in one step
CORRECTIONS = 8  # Newton steps after each
BLURRED = 1e-6  # error of a point at which rounding ends its path
REMAINING = 30.0  # last steps within which a path's limit lies; the rate of a tenfold root would need eleven
ALONG = 0.05  # how far a curve is followed, to tell it from a point of high multiplicity
NEAR = 1.0  # weight in the count, over its tolerance, from which a path may end in the cell


class BesideCurves(FrameSearch):
    """The search of a frame that passes over curves: all, or those on which coordinate `vanishing` is zero."""

    def __init__(self, *arguments: Any, vanishing: int | None = None) -> None:
        super().__init__(*arguments)
        self.vanishing = vanishing

    def tolerates(self, points: Array) -> Array:
        if self.vanishing is None:
            return np.ones(len(points), bool)
        return abs(points[:, self.vanishing]) < ALONG

    def run(
        self, method: Method, contour: Contour | None = None, wanted: Callable[[Points], Array] | None = None
    ) -> None:
        super().run(method, contour, wanted)
        if not self.objections or len(self.system) == 1 or any(p.singular for p in self.system):
            return
        self.evidence, self.doubts, self.found = None, [], Found.none(self.system)
        system = self.perturbed(FIRST)
        inner = FrameSearch([Source(p) for p in system], system, self.rng, self.pool)
        inner.run(Method(extractor=method.extractor))
        self.work.count, self.work.slices = inner.work.count, self.work.slices + inner.work.slices
        self.doubts = inner.objections
        if not self.doubts and inner.found.total:
            starts = inner.found.all
            self.sort_out(*self.followed(starts.points, lambda points: inner.count.weight(points) > NEAR))
        self.evidence, self.passed_curves = inner.evidence, self.vanishing is not None

    def perturbed(self, size: float) -> list[MatrixPolynomial]:
        """The equations plus generic complex constants."""
        return [p.perturbed(size * p.floor * np.exp(1j + 2j * i), i) for i, p in enumerate(self.system)]

    def followed(self, starts: Array, matters: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Where the paths that matter end as the perturbation shrinks, and how far from that their limits may lie."""
        points = starts[matters(starts)]
        moves, active = np.zeros(points.shape, complex), np.ones(len(points), bool)
        for size in FIRST / SHRINK ** np.arange(1, np.log(FIRST / LAST) / np.log(SHRINK)):
            if not active.any():
                break
            rows = np.flatnonzero(active)
            ends, errors, converged = _corrected(self.perturbed(size), points[rows] + moves[rows] / SHRINK)
            alone = np.bincount(first := first_of_each(ends, np.minimum(errors, BLURRED)))[first] == 1
            good = converged & alone
            if (~good & (errors < BLURRED)).any():
                self.doubts.append(Doubt("the path of a perturbed eigenvalue could not be followed"))
            moves[rows[good]], points[rows[good]] = (ends - points[rows])[good], ends[good]
            active[rows] = good & (errors < BLURRED) & matters(ends)
        kept = matters(points)
        return points[kept], REMAINING * (abs(moves[kept]).max(axis=1) + BLURRED)

    def sort_out(self, ends: Array, reaches: Array) -> None:
        """Keep the simple and the multiple eigenvalues that paths lead to. Every other path must end on a curve."""
        roots = newton(self.system, ends, ROUGHEST, lambda points: np.isfinite(points).all(axis=1))
        self.found.add_roots(roots[roots.simple])
        unexplained = ~_on_curve(self.system, ends, reaches)
        if len(self.found.roots):
            unexplained &= nearest(ends, self.found.roots.points) > reaches
        clusters = Multiplicities(self.system, self.found, self.localize, self.closer, solve_slice, self.rng)
        for end, reach in zip(ends[unexplained], reaches[unexplained], strict=True):
            for attempt in range(2):
                if len(self.found.clustered) and nearest(end[None], self.found.clustered.points)[0] <= reach:
                    break
                if not attempt:
                    clusters.settle(end, guessed=False, thorough=True)
            else:
                where = point_text(self.system[0].frame.to_global(end))
                self.doubts.append(Doubt(f"the solution near z = {where} may or may not be isolated"))


def _corrected(system: Sequence[MatrixPolynomial], starts: Array) -> tuple[Array, Array, Array]:
    """Newton's method, without losing track of any start: the ends, their errors, and whether they converged."""
    points = starts
    for _ in range(CORRECTIONS):
        state = linearize(system, points)
        inverses = invert(state.jacobians)
        steps = np.nan_to_num(times(inverses, state.values))
        errors = np.nan_to_num(times(abs(inverses), state.rounding).max(axis=1) + EPS, nan=np.inf)
        converged = abs(steps).max(axis=1) <= SAME * errors
        if converged.all():
            break
        points = points - steps * np.minimum(1, ALONG / abs(steps).max(axis=1, keepdims=True, initial=EPS))
    return points, errors, converged


def _on_curve(system: Sequence[MatrixPolynomial], points: Array, reaches: Array) -> Array:
    """Whether solutions can be followed away from each point along some coordinate, and back to within its reach."""
    found = np.zeros(len(points), bool)
    for axis, unit in enumerate(np.eye(len(system))):
        for step in (ALONG * np.exp(0.7j), -ALONG / 3):
            rows = np.flatnonzero(~found)
            away, ends = solutions_in_slice(system, points[rows] + step * unit, axis)
            back, ends = solutions_in_slice(system, ends - step * unit, axis)
            found[rows] = away & back & (abs(ends - points[rows]).max(axis=1) <= reaches[rows])
    return found
