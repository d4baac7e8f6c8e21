"""The isolated eigenvalues of a problem that also has components: curves or surfaces of solutions.

A small generic perturbation leaves only isolated eigenvalues, and the loop finds and counts those. As it shrinks to
zero, m of them tend to each isolated eigenvalue of multiplicity m, and all others to the components. So each is
followed to its limit, and kept if no component passes through that.

A perturbation moves an eigenvalue by its size times the condition number, and so perhaps far out of the cell. So the
count that vouches for the list is taken at the least perturbation that rounding and the models' noise allow, about
1e-9. A first search, at a large one where it is easy, supplies the starts. An eigenvalue that the second count does
not see is one that so slight a change moves out of the filter's reach. It cannot be told from a point of a component.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from ..contours import Contour
from ..counting.found import Found
from ..counting.verdict import Doubt, Permanent
from ..local.source import LocalEquation, Source
from ..numerics.arrays import EPS, Array, point_text
from ..numerics.linalg import closest, first_of_each, generic, nearest_distances
from ..numerics.polynomial import SINGULAR, MatrixPolynomial
from ..polishing.components import solutions_in_slice
from ..polishing.newton import SAME, Iterate, linearize, newton, shortened
from ..polishing.paths import Paths, track
from ..polishing.points import Points
from ..polishing.roots import find_roots
from ..solver.attempts import FrameSearch, Method
from ..solver.polisher import ROUGHEST

# Lengths are in the cell's local coordinates, and perturbations relative to an equation's usual least singular value.
FIRST, LAST = 1e-3, 1e-11  # perturbations
COUNTABLE = 1e5  # rounding errors in the least perturbation at which a count still has its digits
RATIO, LEAST_STEP = 1 / 3, 0.01  # the least share of the perturbation that a step leaves, and that it takes
CORRECTIONS = 8  # Newton steps after each
BLURRED = 1e-6  # error of a point at which rounding ends its path
REMAINING = 30.0  # times its velocity and the perturbation, a path's distance from its limit; m for an m-fold root
CLOSE, ALONG = 1e-3, 0.05  # where a component is sought, and how far it is followed to tell it from a multiple point
STEPS_ALONG = 5  # outwards, and inwards to a quarter of the distance each
DIRECTIONS = 3  # random ones, in which a component is sought round a point; other branches may cross it there
STEEPEST = 10.0  # slope of a component against the coordinate along which it is followed; another one is flatter


class BesideComponents(FrameSearch):
    """The search of a frame that passes over components: all, or those on which coordinate `vanishing` is zero."""

    def __init__(self, *arguments: Any, vanishing: int | None = None) -> None:
        super().__init__(*arguments)
        self.vanishing = vanishing

    def tolerates(self, points: Array) -> Array:
        if self.vanishing is None:
            return np.ones(len(points), bool)
        # Rounding blurs a multiple component widely, so a point near zero may be on one, or on a finite one far out.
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
        ends, reaches = self.found.all.points, np.zeros(0)
        for span in pairwise(self.perturbations()):
            inner = self.searched(span[0], ends, method)
            # No path is followed from a search in doubt, so its doubts concern the whole cell, and may not last.
            self.doubts += [Doubt(d.reason) if isinstance(d, Permanent) else d for d in inner.objections]
            if inner.objections:
                break
            ends, reaches = self.followed(inner, span)
        if len(ends) and not inner.objections:
            self.sort_out(ends, reaches)
        self.evidence, self.passed_components = inner.evidence, self.vanishing is not None

    def perturbations(self) -> list[float]:
        """Those at which to count, and the one at which the paths end."""
        least = max((COUNTABLE * EPS * p.bounds.sum() + SINGULAR * p.noise) / p.floor for p in self.system)
        return [FIRST, least, LAST] if least < FIRST else [FIRST, LAST]

    def perturbed(self, size: float) -> list[MatrixPolynomial]:
        """The models, taken as exact, plus generic complex constants."""
        moved = (p.perturbed(size * p.floor * np.exp(1j + 2j * i), i) for i, p in enumerate(self.system))
        return [replace(p, noise=0.0) for p in moved]

    def searched(self, size: float, starts: Array, method: Method) -> FrameSearch:
        """The finished search of the perturbed equations."""
        system = self.perturbed(size)
        inner = FrameSearch([LocalEquation(Source(p), p.frame) for p in system], system, self.rng, self.pool)
        inner.starts = starts
        inner.run(Method(extractor=method.extractor))
        self.work.count = inner.work.count
        self.work.slices += inner.work.slices
        return inner

    def followed(self, inner: FrameSearch, span: tuple[float, float]) -> tuple[Array, Array]:
        """Where a search's eigenvalues end as the perturbation shrinks, and how far from that their limits may lie.

        A path is left once it weighs less in the count than its tolerance, far outside the cell.
        """

        def corrector(paths: Paths, sizes: Array) -> tuple[Array, Array, Array]:
            # All paths take the same steps, so that one which jumps onto another shows as a point reached twice.
            ends, errors, good = _corrected(self.perturbed(sizes[0]), paths.predicted(sizes))
            sharp = errors < BLURRED
            # Paths to one multiple point merge in the end, but by then they have all but stopped.
            if (~good & sharp & (abs(ends - paths.points).max(axis=1) > BLURRED)).any():
                if paths.steps[0] > LEAST_STEP * paths.times[0]:
                    return ends, np.zeros_like(good), np.zeros_like(good)
                self.doubts.append(Doubt("the path of a perturbed eigenvalue could not be followed"))
            return ends, good, ~(good & sharp & (inner.count.weight(ends) > 1))

        starts = inner.found.all.points
        if not len(starts) or not (near := inner.count.weight(starts) > 1).any():
            return starts[:0], np.zeros(0)
        *_, paths = track(corrector, starts[near], span, span[0], RATIO)
        paths = paths[inner.count.weight(paths.points) > 1]
        return paths.points, REMAINING * (abs(paths.velocities).max(axis=1) * paths.times + BLURRED)

    def sort_out(self, ends: Array, reaches: Array) -> None:
        """Keep the simple and multiple eigenvalues that paths lead to. Others must end on a component or outside."""
        roots = find_roots(self.system, ends, ROUGHEST)
        roots = roots[roots.simple]
        self.found.add_roots(roots[has_single_null_vectors(self.system, roots.points, roots.errors)])
        unexplained = ~on_component(self.system, ends, reaches)
        unexplained[unexplained] = ~_at_own_root(ends[unexplained], reaches[unexplained], self.found.roots.points)
        clusters = self.multiplicities()
        for end, reach in zip(ends[unexplained], reaches[unexplained], strict=True):
            if not clusters.polydiscs.reaches_cell(end, reach):  # out there, even a model's own error has roots
                continue
            if not self.has_cluster_within(end, reach):
                clusters.settle(end, guessed=False, thorough=True)
            if not self.has_cluster_within(end, reach):
                where = point_text(self.system[0].frame.to_global(end))
                self.doubts.append(Doubt(f"the solution near z = {where} may or may not be isolated"))

    def has_cluster_within(self, point: Array, reach: float) -> bool:
        """Whether a local count has found an eigenvalue so near a point."""
        return len(self.found.clustered) > 0 and nearest_distances(point[None], self.found.clustered.points)[0] <= reach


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
    errors, converged = np.zeros(len(starts)), np.zeros(len(starts), bool)

    def rule(iterate: Iterate) -> tuple[Array, Array]:
        rows, rounding = iterate.rows, iterate.errors(iterate.state.rounding)
        finite = np.isfinite(rounding + iterate.lengths)  # else the path stops, and its last point must be explained
        errors[rows] = np.where(finite, rounding, np.inf)
        converged[rows] = finite & (iterate.lengths <= SAME * rounding)
        ends = iterate.points - shortened(iterate.steps, ALONG)
        return np.where(finite[:, None], ends, iterate.points), finite & ~converged[rows]

    points = newton(system, starts, rule, CORRECTIONS)
    first = first_of_each(points, np.minimum(SAME * errors, BLURRED))
    return points, errors, converged & (np.bincount(first)[first] == 1)


def on_component(system: Sequence[MatrixPolynomial], points: Array, reaches: Array) -> Array:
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
    """Where to look for a component: along the tangent of all equations but one, and at random. A miss is a doubt."""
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
