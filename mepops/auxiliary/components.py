"""The isolated eigenvalues of a problem that also has curves of solutions.

A small generic perturbation leaves only isolated eigenvalues, and the loop finds and counts those. As it shrinks to
zero, m of them tend to each isolated eigenvalue of multiplicity m, and all others to the curves. So each is followed to
its limit, and kept if no curve passes through that.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..contours import Contour
from ..counting.found import Found
from ..counting.multiplicity import Multiplicities
from ..counting.verdict import Doubt
from ..local.source import Source
from ..numerics.arrays import EPS, Array, point_text
from ..numerics.linalg import closest, first_of_each, generic, invert, nearest, times
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.components import solutions_in_slice
from ..polishing.newton import SAME, linearize
from ..polishing.points import Points
from ..polishing.roots import find_roots
from ..solver.attempts import FrameSearch, Method
from ..solver.nested import solve_slice
from ..solver.polisher import ROUGHEST

# Lengths are in the cell's local coordinates.
FIRST, LAST = 1e-3, 1e-11  # perturbations, over an equation's usual smallest singular value
SHRINK, LEAST_SHRINK = 3.0, 1.01  # of the perturbation in one step
CORRECTIONS = 8  # Newton steps after each
BLURRED = 1e-6  # error of a point at which rounding ends its path
REMAINING = 30.0  # times its velocity and the perturbation, a path's distance from its limit; m for an m-fold root
CLOSE, ALONG = 1e-3, 0.05  # where a curve is sought, and how far it is followed to tell it from a multiple point
STEPS_ALONG = 5  # outwards, and inwards to a quarter of the distance each
DIRECTIONS = 3  # random ones, in which a curve is sought round a point; other branches may cross it there
STEEPEST = 10.0  # slope of a curve against the coordinate along which it is followed; another one is flatter
NEAR = 1.0  # weight in the count, over its tolerance, from which a path may end in the cell


class BesideComponents(FrameSearch):
    """The search of a frame that passes over curves: all, or those on which coordinate `vanishing` is zero."""

    def __init__(self, *arguments: Any, vanishing: int | None = None) -> None:
        super().__init__(*arguments)
        self.vanishing = vanishing

    def tolerates(self, points: Array) -> Array:
        if self.vanishing is None:
            return np.ones(len(points), bool)
        # Rounding blurs a multiple curve widely, so a point near zero may belong to one, or to a finite curve far out.
        near = np.flatnonzero(abs(points[:, self.vanishing]) < ALONG)
        starts = self.system[0].frame.to_local(points[near] * (np.arange(len(self.system)) != self.vanishing))
        solved, ends = solutions_in_slice(self.system, starts, self.vanishing)
        moves = abs(ends - starts) * self.system[0].frame.scale
        return np.isin(np.arange(len(points)), near[solved & (moves.max(axis=1) < ALONG)])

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
        velocities, active = np.zeros(points.shape, complex), np.ones(len(points), bool)
        sizes = np.full(len(points), FIRST)
        size, shrink = FIRST, LEAST_SHRINK**2
        while size > LAST and active.any():
            rows, change = np.flatnonzero(active), size / shrink - size
            ends, errors, good = _corrected(self.perturbed(size / shrink), points[rows] + change * velocities[rows])
            # Paths to one multiple point merge in the end, but by then they have all but stopped.
            if (~good & (errors < BLURRED) & (abs(ends - points[rows]).max(axis=1) > BLURRED)).any():
                if shrink > LEAST_SHRINK:
                    shrink = shrink**0.3
                    continue
                self.doubts.append(Doubt("the path of a perturbed eigenvalue could not be followed"))
            size, shrink = size / shrink, min(shrink**3, SHRINK)
            velocities[rows[good]] = (ends - points[rows])[good] / change
            points[rows[good]], sizes[rows[good]] = ends[good], size
            active[rows] = good & (errors < BLURRED) & matters(ends)
        reaches = REMAINING * (abs(velocities).max(axis=1) * sizes + BLURRED)
        return points[matters(points)], reaches[matters(points)]

    def sort_out(self, ends: Array, reaches: Array) -> None:
        """Keep the simple and the multiple eigenvalues that paths lead to. Every other path must end on a curve."""
        roots = find_roots(self.system, ends, lambda u: ROUGHEST, lambda u: np.all(np.isfinite(u), axis=1))
        roots = roots[roots.simple]
        self.found.add_roots(roots[has_single_null_vectors(self.system, roots.points, roots.errors)])
        unexplained = ~_on_curve(self.system, ends, reaches)
        unexplained[unexplained] = ~_at_own_root(ends[unexplained], reaches[unexplained], self.found.roots.points)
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


def has_single_null_vectors(system: Sequence[MatrixPolynomial], points: Array, errors: Array) -> Array:
    """Whether every equation's second smallest singular value stays clear of zero within each root's error.

    Only then does a regular Jacobian show that a root is isolated. Where another branch of an equation crosses a curve
    of solutions, the Jacobian of that branch is regular too. No count would notice here, so the values are exact ones.
    """
    single = np.ones(len(points), bool)
    for equation in (p for p in system if p.size > 1):
        second = np.linalg.svd(equation.values(points), compute_uv=False)[:, -2]
        slope = (abs(equation.factors(points, slopes=True)[:, 1:]) @ equation.norms).sum(axis=1)
        single &= second > SAME * (slope * errors + equation.noise)
    return single


def _at_own_root(ends: Array, reaches: Array, roots: Array) -> Array:
    """Which paths end within reach of a simple root. It is the limit of only one, so it explains none of two."""
    if not len(ends) or not len(roots):
        return np.zeros(len(ends), bool)
    gaps, indices = closest(ends, roots)
    reached = gaps <= reaches
    return reached & (np.bincount(indices, reached)[indices] == 1)


def _corrected(system: Sequence[MatrixPolynomial], starts: Array) -> tuple[Array, Array, Array]:
    """Newton's method, without losing track of any start: the ends, their errors, and which are distinct roots."""
    points = starts
    for _ in range(CORRECTIONS):
        state = linearize(system, points)
        inverses = invert(state.jacobians)
        steps = times(inverses, state.values)
        errors = times(abs(inverses), state.rounding).max(axis=1) + EPS
        lost = ~np.isfinite(errors + abs(steps).max(axis=1))  # the path stops, and its last point must be explained
        steps[lost], errors[lost] = 0, np.inf
        converged = ~lost & (abs(steps).max(axis=1) <= SAME * errors)
        if (converged | lost).all():
            break
        points = points - steps * np.minimum(1, ALONG / abs(steps).max(axis=1, keepdims=True, initial=EPS))
    first = first_of_each(points, np.minimum(SAME * errors, BLURRED))
    return points, errors, converged & (np.bincount(first)[first] == 1)


def _on_curve(system: Sequence[MatrixPolynomial], points: Array, reaches: Array) -> Array:
    """Whether a solution close to each point can be followed both back to within its reach, and far away."""
    d, found = len(system), np.zeros(len(points), bool)
    for direction, axis in product(_directions(system, points) if len(points) else (), range(d)):
        offsets = CLOSE * direction / direction[:, [axis]]
        rows = np.flatnonzero(~found & (abs(offsets).max(axis=1) < STEEPEST * CLOSE))
        rows, offsets = _on_ray(system, points, rows, offsets[rows], axis)
        far, outward = rows, offsets
        for _ in range(STEPS_ALONG):
            far, outward = _on_ray(system, points, far, outward * (ALONG / CLOSE) ** (1 / STEPS_ALONG), axis)
            rows, offsets = _on_ray(system, points, rows, offsets / 4, axis, slack=reaches)
        found[np.intersect1d(far, rows)] = True
    return found


def _directions(system: Sequence[MatrixPolynomial], points: Array) -> list[Array]:
    """Where to look for a curve: along the tangent of all equations but one, and at random. A miss ends as a doubt."""
    d, jacobians = len(system), np.nan_to_num(linearize(system, points).jacobians)
    tangents = [np.linalg.svd(np.delete(jacobians, i, axis=1))[2][:, -1].conj() for i in range(d)]
    return tangents + [np.tile(np.exp(1j * np.pi * turns), (len(points), 1)) for turns in generic(DIRECTIONS, d)]


def _on_ray(
    system: Sequence[MatrixPolynomial],
    points: Array,
    rows: Array,
    offsets: Array,
    axis: int,
    slack: Array | None = None,
) -> tuple[Array, Array]:
    """The rows whose point, moved by its offset, leads to a solution in about that direction, and its offset."""
    solved, ends = solutions_in_slice(system, points[rows] + offsets, axis)
    offsets = ends - points[rows]
    solved &= abs(offsets).max(axis=1) < STEEPEST * abs(offsets[:, axis]) + (0 if slack is None else slack[rows])
    return rows[solved], offsets[solved]
