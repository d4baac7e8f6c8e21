"""Multiple and nearly multiple eigenvalues, told apart by counting in ever smaller polydiscs."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..contours import boxes
from ..errors import Unresolved
from ..numerics.arrays import EPS, Array, point_text
from ..numerics.basis import Frame, outer_root
from ..numerics.linalg import unit
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.newton import PROBE, linearize
from ..polishing.points import Points
from ..slices.points import SliceSolver
from .clusters import Cluster, count_cluster
from .crossings import STENCIL, crossing
from .found import Found
from .verdict import Permanent

# Lengths are in the cell's local coordinates.
RADII = 2e-3, 2e-2, 2e-4, 0.1, 0.3, 2e-5  # tried in turn: narrow is cheap, but a high multiplicity needs wide
CROSSING_RADII = 3  # of those, for the cheap test
CLEARANCE = 4.0  # radius of a search over the spread of the eigenvalues in it
DEAR = 64  # rows of a model from which other radii are tried first
SHARP = 1e-12  # error of a cluster's mean above which wider polydiscs are tried; they are less noisy
ZOOM = 30.0  # radius of the next polydisc, over what the last count resolved
LEAP = 1e-3  # by which the radius may shrink after a count that noise played no part in
THIN = 1e-8  # of a search's radius: that of a coordinate which all its eigenvalues share
ALIGNED = 1e-6  # of a unit vector: a component, or an image under a Jacobian with unit rows, that counts as zero
ZOOMS = 8  # into one cluster
FINEST = 1e-14  # radius below which nothing is told apart
MOST_FAILURES = 4  # of clusters in one cell; then it is better subdivided


class Multiplicities:
    """Settles what lies round the points of one cell at which Newton's method could not decide.

    `localize` gives the equations in a frame, and `search` all their eigenvalues in it, or None.
    """

    def __init__(
        self,
        system: list[MatrixPolynomial],
        found: Found,
        localize: Callable[[Frame], list[MatrixPolynomial]],
        search: Callable[[Frame], Points | None],
        solve: SliceSolver,
        rng: np.random.Generator,
    ) -> None:
        self.frame, self.real = system[0].frame, all(p.real for p in system)
        self.found, self.search, self.solve, self.rng = found, search, solve, rng
        self.failures: list[Array] = []
        self._in_frame = localize
        self._localize = lru_cache(maxsize=len(RADII))(lambda center, radius: localize(self.around(center, radius)))

    def settle(self, point: Array, guessed: bool, thorough: bool = False) -> None:
        """Add the cluster round a point to those found. Unless `thorough`, a lower bound on a multiplicity serves."""
        if len(self.failures) >= MOST_FAILURES or any(abs(point - other).max() < RADII[0] for other in self.failures):
            return
        if not thorough and (crossed := self.by_crossing(point)):
            self.record(*crossed, guessed, provisional=True)
        elif counted := self.by_counting(point):
            self.record(point, *counted, guessed, provisional=False)
        else:
            self.failures.append(point)

    def by_crossing(self, point: Array) -> tuple[Array, float, Points] | None:
        """The centre, radius and content of a polydisc in which branches cross transversally."""
        for radius in RADII[:CROSSING_RADII]:
            if not self.is_dear(point, radius) and (direct := crossing(self.localize(point, radius))):
                offset, error, multiplicity = direct
                center = self.rounded(point) + radius * offset
                return center, STENCIL * radius, Points.of(center[None], radius * error + EPS, multiplicity)
        return None

    def by_counting(self, point: Array) -> tuple[float, Points] | None:
        """The radius and content of the first polydisc round the point in which a count succeeds."""
        dear, empty = [], 0.0
        for radius in RADII:
            if radius < empty:
                continue
            if self.is_dear(point, radius):
                dear.append(radius)
            elif (content := self.content(point, radius)) is not None:
                if len(content):
                    return radius, content
                empty = radius  # Newton's method may have stopped short of a high multiplicity
        if empty:
            return empty, Points.none(len(point))
        content = self.content(point, min(dear)) if dear else None
        return None if content is None else (min(dear), content)

    def record(self, center: Array, radius: float, content: Points, guessed: bool, provisional: bool) -> None:
        """Add a cluster, and for real equations its mirror image."""
        content = replace(content, guessed=np.full(len(content), guessed))
        self.found.add_cluster(center, radius, content, provisional)
        if self.real and abs(center.imag).max() > radius:
            self.found.add_cluster(center.conj(), radius, replace(content, points=content.points.conj()), provisional)

    def content(self, center: Array, radius: float) -> Points | None:
        """All eigenvalues in a polydisc, or None. They are one point unless some count shows a significant spread."""
        remote = not self.reaches_cell(center, radius)  # then only its weight in the cell's count is needed
        cluster = self.count(center, radius, exact=remote)
        if cluster is None or not cluster.multiplicity:
            return None if cluster is None else Points.none(len(center))
        if remote and cluster.spread <= RADII[0]:
            return _as_point(cluster)
        best = self.sharpened(cluster, radius)
        for _ in range(ZOOMS):
            if cluster.spread:
                return self.separated(cluster, center, radius)
            if (closer := self.zoomed(cluster, center, radius)) is None:
                break
            cluster, center, radius = closer
            best = min(best, cluster, key=lambda candidate: candidate.error)
        narrow = self.narrowed(cluster, center, radius) or best
        if narrow.spread:
            return self.separated(narrow, center, radius)
        return _as_point(min(best, narrow, key=lambda candidate: candidate.error))

    def sharpened(self, cluster: Cluster, radius: float) -> Cluster:
        """The cluster from the widest polydisc that improves its mean."""
        for wider in sorted(r for r in RADII if r > radius):
            if cluster.error <= SHARP or cluster.multiplicity == 1 or cluster.spread:
                break
            other = None if self.is_dear(cluster.mean, wider) else self.count(cluster.mean, wider)
            if other is None or other.multiplicity != cluster.multiplicity or other.error > cluster.error:
                break
            cluster = replace(other, spread=0.0)
        return cluster

    def zoomed(self, cluster: Cluster, center: Array, radius: float) -> tuple[Cluster, Array, float] | None:
        """The cluster in a smaller polydisc, with that one's centre and radius. None if no such count shows more."""
        for closer in _closer_radii(cluster, radius):
            finer = self.count(cluster.mean, closer)
            if finer is not None and finer.multiplicity == cluster.multiplicity:
                return finer, cluster.mean, closer
            if finer is not None and cluster.disturbed and 0 < finer.multiplicity < cluster.multiplicity:
                return replace(cluster, spread=radius, varying=True), center, radius
        return None

    def narrowed(self, cluster: Cluster, center: Array, radius: float) -> Cluster | None:
        """The cluster from a polydisc that is thin across it, which may show a spread or a better mean. Or None.

        Its eigenvalues lie along the Jacobian's null space. Terms in the other coordinates add only rounding errors.
        """
        if cluster.multiplicity == 1 or cluster.clean:
            return None
        varying = _along_null_space(self.localize(center, radius), (cluster.mean - center) / radius)
        if varying.all():
            return None
        frame = self.around(np.where(varying, center, cluster.mean), np.where(varying, radius, THIN * radius))
        try:
            finer = count_cluster(self._in_frame(frame), self.solve, self.rng, exact=False)
        except Unresolved:
            return None
        if finer is None or finer.multiplicity != cluster.multiplicity:
            return None
        finer = finer.placed(self.rounded(center), radius)
        return replace(finer, mean=np.where(varying, finer.mean, cluster.mean), varying=varying)

    def separated(self, cluster: Cluster, center: Array, radius: float) -> Points | None:
        """The distinct eigenvalues of a cluster with a spread, from a full search of its polydisc."""
        for frame in self.search_frames(cluster, center, radius):
            if (content := self.search(frame)) is None:
                continue
            ratios = frame.scale / self.frame.scale
            points = self.frame.to_local(frame.center) + ratios * content.points
            errors = ratios.max() * content.errors + EPS * abs(points).max(axis=1)
            content = Points.of(points, errors, content.multiplicities)[abs(points - center).max(axis=1) <= radius]
            if content.multiplicities.sum() == cluster.multiplicity:
                return _reconciled(content, cluster)
        if cluster.spread >= RADII[1]:
            return None
        # The search goes on with the cluster as one point, so that all other eigenvalues are still found.
        # That is no doubt only if all of it lies outside the cell, by the polydisc counted in or by its power sums.
        if not (self.reaches_cell(center, radius) and self.reaches_cell(cluster.mean, cluster.reach)):
            return _as_point(cluster)
        where = point_text(self.frame.to_global(cluster.mean))
        reason = f"{cluster.multiplicity} eigenvalues near z = {where} differ, but by too little to be told apart"
        polydisc = self.around(center, radius)
        self.found.doubts.append(Permanent(reason, boxes=boxes.around(polydisc.center, (1 + 1j) * polydisc.radius)))
        return _as_point(replace(cluster, error=cluster.spread))

    def search_frames(self, cluster: Cluster, center: Array, radius: float) -> list[Frame]:
        """Polydiscs in which a cluster is spread out. A coordinate that it shares adds only rounding errors."""
        tighter = _extent(cluster)
        middle, reach = (cluster.mean, tighter) if tighter < radius / 2 else (center, radius)
        if np.all(cluster.varying):
            return [self.around(middle, reach)]
        thin = np.where(cluster.varying, reach, max(THIN * reach, ZOOM * cluster.error))
        return [self.around(np.where(cluster.varying, middle, cluster.mean), thin), self.around(middle, reach)]

    def count(self, center: Array, radius: float, exact: bool = False) -> Cluster | None:
        """The cluster in a polydisc, in the cell's coordinates, or None."""
        try:
            cluster = count_cluster(self.localize(center, radius), self.solve, self.rng, exact)
        except Unresolved:
            return None
        return cluster and cluster.placed(self.rounded(center), radius)

    def is_dear(self, center: Array, radius: float) -> bool:
        """Whether a large equation does not reduce in a polydisc, so that a count there costs as much as the cell's."""
        try:
            return max(p.size for p in self.localize(center, radius)) > DEAR
        except Unresolved:
            return True

    def reaches_cell(self, center: Array, radius: float) -> bool:
        """Whether a polydisc may reach the cell's ellipses."""
        reach = abs(outer_root(center, self.frame.q))
        # Near a focus, w moves by the root of the distance.
        return not (reach > 1 + 2 * radius + 2 * np.sqrt(abs(self.frame.q) * radius)).any()

    def localize(self, center: Array, radius: float) -> list[MatrixPolynomial]:
        """The equations in a polydisc."""
        return self._localize(tuple(center), radius)

    def around(self, center: Array | tuple[complex, ...], radius: Array | float) -> Frame:
        """The frame of a polydisc."""
        return Frame.polydisc(self.frame.to_global(np.asarray(center)), radius * self.frame.scale)

    def rounded(self, center: Array) -> Array:
        """Where the centre of that frame truly lies, after the rounding of the global coordinates."""
        return self.frame.to_local(self.frame.to_global(center))


def _as_point(cluster: Cluster) -> Points:
    return Points.of(cluster.mean[None], cluster.error, cluster.multiplicity)


def _extent(cluster: Cluster) -> float:
    """A radius round the mean in which to search for a cluster. The search must then find its whole multiplicity."""
    return CLEARANCE * max(cluster.multiplicity**0.5 * cluster.spread, cluster.resolution)


def _along_null_space(system: list[MatrixPolynomial], point: Array) -> Array:
    """The coordinates that change along the null space of the Jacobian at a multiple eigenvalue.

    A wrong answer costs only a closer look, since the count in the thin polydisc must give the same multiplicity.
    """
    jacobian = np.nan_to_num(linearize(system, point[None]).jacobians[0])
    _, values, directions = np.linalg.svd(unit(jacobian))
    null = directions[values <= max(ALIGNED, values[-1])]
    return abs(null).max(axis=0) > ALIGNED


def _closer_radii(cluster: Cluster, radius: float) -> list[float]:
    """The radii at which to count a cluster next, smallest first."""
    radii = [ZOOM * cluster.resolution]
    if cluster.clean:  # high power sums resolve little, but nothing stops a closer count
        radii = [min(radii[0], radius * LEAP), min(radii[0], radius / ZOOM), radius / CLEARANCE]
    elif cluster.disturbed:
        radii = [min(radii[0], radius / CLEARANCE)]
    distinct = dict.fromkeys(max(r, FINEST) for r in radii)
    return [r for r in distinct if r <= radius / CLEARANCE and cluster.multiplicity > 1]


def _reconciled(content: Points, cluster: Cluster) -> Points:
    """The result of a search, held against the count that led to it: both must give the same mean."""
    if len(content) == 1:
        return _as_point(cluster)
    mean = content.multiplicities @ content.points / cluster.multiplicity
    unexplained = abs(mean - cluster.mean).max() - PROBE * cluster.error
    return replace(content, errors=np.maximum(content.errors, cluster.multiplicity * unexplained))
