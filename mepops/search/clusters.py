"""Multiple and nearly multiple eigenvalues, told apart by counting in ever smaller polydiscs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import EPS, Array, point_text
from ..basis import Frame, outer_root
from ..errors import Unresolved
from ..models.polynomial import MatrixPolynomial
from ..quadrature.cuts import Family, Plan
from ..quadrature.filters import Filters
from ..quadrature.slices import Slices
from .crossings import SHAKE, SIGNIFICANT, STENCIL, crossing, shaken
from .findings import Findings, Points
from .subproblems import solve_slice

# Lengths are in the cell's local coordinates.
RADII = 2e-3, 2e-2, 2e-4, 0.1, 0.3, 2e-5  # tried in turn: narrow is cheap, but a high multiplicity needs wide
CROSSING_RADII = 3  # of those, for the cheap test
CLEARANCE = 4.0  # radius of a search over the spread of the eigenvalues in it
DEAR = 64  # rows of a model from which other radii are tried first
SHARP = 1e-12  # error of a cluster's mean above which wider looks are tried; they are less noisy
LOOK_NODES = 24, 16, 8  # per coordinate for d <= 2, d = 3 and more
LOOK_GOAL = 1e-9  # sets how exactly the slices of a look are solved
LOOK_PERTURBATION = 1e-3
WHOLE = 1e-4, 0.02  # distance of both counts from one whole number: in the cell, and outside it
ZOOM = 30.0  # radius of the next look, over what the last one resolved
CLEAN, LEAP = 1e-9, 1e-3  # uncertainty of all power sums below which the radius may shrink by this factor
THIN = 1e-8  # of a search's radius: that of a coordinate which all its eigenvalues share
LOOKS = 8  # at one cluster
FINEST = 1e-14  # radius below which nothing is told apart
MOST_FAILURES = 4  # of looks in one cell; then it is better cut


@dataclass(frozen=True)
class Look:
    """What two counts in a polydisc show, in the cell's coordinates."""

    multiplicity: int
    mean: Array
    error: float
    spread: float  # of the eigenvalues, if significant, else 0
    resolution: float  # the least spread that would have been significant
    varying: Array | bool = True  # the coordinates in which they differ
    clean: bool = False  # whether noise played no part
    disturbed: bool = False  # whether an eigenvalue just outside may have blurred it


class Blurred(Exception):
    """A small cluster holds distinct eigenvalues that no search can separate."""

    def __init__(self, reason: str, zone: tuple[Array, float, Points]) -> None:
        super().__init__(reason)
        self.zone = zone


class Resolver:
    """Settles the surroundings of doubtful points of one cell.

    `localize` gives the equations in a frame, and `census` all their eigenvalues in it, or None.
    """

    def __init__(
        self,
        system: Sequence[MatrixPolynomial],
        localize: Callable[[Frame], list[MatrixPolynomial]],
        census: Callable[[Frame], Points | None],
        rng: np.random.Generator,
    ) -> None:
        self.system, self.census, self.rng = system, census, rng
        self.localize = lru_cache(maxsize=len(RADII))(localize)
        self._frames: dict[tuple[bytes, float], Frame] = {}
        self.frame = system[0].frame

    def __call__(self, found: Findings, point: Array, thorough: bool) -> None:
        try:
            self.settle(found, point, thorough)
        except Blurred as error:
            # The search goes on with the cluster as one point, so that all other eigenvalues are still found.
            found.blurred = str(error)
            self.record(found, *error.zone)

    def settle(self, found: Findings, point: Array, thorough: bool) -> None:
        """Record a zone round a point, from the cheapest test or look that succeeds."""
        if len(found.tried) >= MOST_FAILURES or any(abs(point - other).max() < RADII[0] for other in found.tried):
            return
        for radius in () if thorough else RADII[:CROSSING_RADII]:
            frame = self.around(point, radius)
            if not self.is_dear(point, radius) and (direct := crossing(self.localize(frame))):
                center = self.frame.to_local(frame.center) + radius * direct[0]
                bound = Points.one(center, radius * direct[1] + EPS, direct[2])
                return self.record(found, center, STENCIL * radius, bound, provisional=True)
        dear, empty = [], 0.0
        for radius in RADII:
            if radius < empty:
                continue
            if self.is_dear(point, radius):
                dear.append(radius)
            elif (content := self.content(point, radius)) is not None:
                if len(content):
                    return self.record(found, point, radius, content)
                empty = radius  # Newton's method may have stopped short of a high multiplicity
        if empty:
            return self.record(found, point, empty, Points.none(len(point)))
        if dear and (content := self.content(point, min(dear))) is not None:
            return self.record(found, point, min(dear), content)
        found.tried.append(point)

    def is_dear(self, center: Array, radius: float) -> bool:
        """Whether a large equation does not reduce in a polydisc, so that a look costs as much as the cell."""
        try:
            return max(p.size for p in self.localize(self.around(center, radius))) > DEAR
        except Unresolved:
            return True

    def record(self, found: Findings, center: Array, radius: float, content: Points, provisional: bool = False) -> None:
        """Add a zone, and for real equations its mirror image."""
        found.add_zone(center, radius, content, provisional)
        if all(p.real for p in self.system) and abs(center.imag).max() > radius:
            found.add_zone(center.conj(), radius, replace(content, points=content.points.conj()), provisional)

    def content(self, center: Array, radius: float) -> Points | None:
        """All eigenvalues in a polydisc, or None."""
        remote = not self.matters(center, radius)  # then only its weight in the count is needed
        best = look = self.look(center, radius, shake=0 if remote else SHAKE)
        if best is None or look is None or not look.multiplicity:
            return None if look is None else Points.none(len(center))
        if remote and look.spread <= RADII[0]:
            return Points.one(look.mean, look.error, look.multiplicity)
        for wider in sorted(r for r in RADII if r > radius):
            if best.error <= SHARP or best.multiplicity == 1 or look.spread or self.is_dear(best.mean, wider):
                break
            other = self.look(best.mean, wider)
            if other is None or other.multiplicity != best.multiplicity or other.error > best.error:
                break
            best = other
        for _ in range(LOOKS):
            if look.spread:
                return self.separate(look, center, radius)
            finer, closer = self.zoom(look, radius)
            if finer is None:
                break
            look, center, radius = finer, look.mean if closer < radius else center, closer
            best = look if look.error < best.error else best
        return Points.one(best.mean, best.error, best.multiplicity)

    def zoom(self, look: Look, radius: float) -> tuple[Look | None, float]:
        """A closer look that still holds the whole cluster, and its radius. None if no such look shows more."""
        radii = [ZOOM * look.resolution]
        if look.clean:  # high power sums resolve little, but nothing stops a closer look
            radii = [min(radii[0], radius * LEAP), min(radii[0], radius / ZOOM), radius / CLEARANCE]
        elif look.disturbed:
            radii = [min(radii[0], radius / CLEARANCE)]
        for closer in dict.fromkeys(max(r, FINEST) for r in radii) if look.multiplicity > 1 else ():
            finer = self.look(look.mean, closer) if closer <= radius / CLEARANCE else None
            if finer is not None and finer.multiplicity == look.multiplicity:
                return finer, closer
            if finer is not None and look.disturbed and 0 < finer.multiplicity < look.multiplicity:
                return replace(look, spread=radius, varying=True), radius
        return None, 0.0

    def matters(self, center: Array, radius: float) -> bool:
        """Whether a polydisc may reach the cell's ellipses."""
        reach = abs(outer_root(center, self.frame.shape))
        # Near a focus, w moves by the root of the distance.
        return bool((reach <= 1 + 2 * radius + 2 * np.sqrt(abs(self.frame.shape) * radius)).all())

    def separate(self, look: Look, center: Array, radius: float) -> Points | None:
        """The distinct eigenvalues of a look, from a full search of its polydisc."""
        tighter = CLEARANCE * max(look.multiplicity**0.5 * look.spread, look.resolution)
        middle, reach = (look.mean, tighter) if tighter < radius / 2 else (center, radius)
        frames = [self.around(middle, reach)]
        if not np.all(look.varying):  # a coordinate that they share adds only rounding errors
            place = self.frame.to_global(np.where(look.varying, middle, look.mean))
            thin = np.where(look.varying, reach, max(THIN * reach, ZOOM * look.error))
            frames.insert(0, Frame.polydisc(place, thin * self.frame.scale))
        for frame in frames:
            if (content := self.census(frame)) is not None:
                ratios = frame.scale / self.frame.scale
                points = self.frame.to_local(frame.center) + ratios * content.points
                errors = ratios.max() * content.errors + EPS * abs(points).max(axis=1)
                content = Points(points, errors, content.multiplicities)[abs(points - center).max(axis=1) <= radius]
                if content.multiplicities.sum() == look.multiplicity:
                    return content
        if look.spread < RADII[1]:
            where = point_text(self.frame.to_global(look.mean))
            reason = f"{look.multiplicity} eigenvalues near z = {where} differ, but by too little to be told apart"
            raise Blurred(reason, (center, radius, Points.one(look.mean, look.spread, look.multiplicity)))
        return None

    def around(self, center: Array, radius: float) -> Frame:
        """The frame of a polydisc: the same object each time, so that its equations are cached."""
        frame = Frame.polydisc(self.frame.to_global(center), radius * self.frame.scale)
        return self._frames.setdefault((center.tobytes(), radius), frame)

    def look(self, center: Array, radius: float, shake: float = SHAKE, nodes: int = 0) -> Look | None:
        """Count twice, with other nodes and shaken equations. None unless both agree on a whole number."""
        d, frame = len(center), self.around(center, radius)
        nodes = nodes or LOOK_NODES[min(max(d - 2, 0), 2)]
        plan = Plan(solve_slice, LOOK_GOAL, LOOK_PERTURBATION, int(self.rng.integers(2**31)))
        try:
            # Outside the cell the model's own count will do: the cell's count checks it.
            system = [p if shake else replace(p, noise=0.0) for p in self.localize(frame)]
            if any(p.floor < SIGNIFICANT * SHAKE * p.noise for p in system):
                return None
            counts = []
            for equations, reach in ((system, 1.0), (shaken(system, shake), 0.9)):
                filters = Filters(frame.shape, reach * self.rng.uniform(0.98, 1.02, d), nodes)
                counts.append(Slices(Family(equations, filters), plan))
                total = counts[-1].counts.sum()
                if not abs(total - round(np.nan_to_num(counts[0].counts.sum().real))) < WHOLE[not shake]:
                    return None
        except Unresolved:
            return None
        m = round(total.real)
        if m <= 0:
            return Look(0, center, 0, 0, 0) if m == 0 else None
        if m + nodes // 3 > nodes - 2 and nodes < 2 * m:  # power sums up to degree m must be exact
            return self.look(center, radius, shake, 2 * m + 8) if d <= 3 else None
        means = [count.power_sums(np.eye(d, dtype=int)) / m for count in counts]
        # Equal coordinates are the only ones whose central power sums up to degree m all vanish.
        orders = np.arange(2, m + 1)
        powers = (orders[:, None, None] * np.eye(d, dtype=int)).reshape(-1, d)
        spread, resolution, clean, varying = 0.0, 0.0, False, np.ones(d, bool)
        if m > 1:
            first, second = (c.power_sums(powers, mean).reshape(-1, d) for c, mean in zip(counts, means, strict=True))
            floor = abs(counts[0].counts.sum() - m) + EPS * abs(counts[0].counts).sum()
            doubt = SIGNIFICANT * (abs(first - second).max(axis=1) + floor)
            sums, varying = abs(first).max(axis=1), np.any(abs(first) > doubt[:, None], axis=0)
            spread = float(((sums / m) ** (1 / orders) * (sums > doubt)).max())
            resolution, clean = float(((doubt / m) ** (1 / orders)).max()), bool(doubt.max() < CLEAN * m)
        error = radius * float(abs(means[0] - means[1]).max()) + EPS
        mean, disturbed = self.frame.to_local(frame.center) + radius * means[0], abs(counts[0].counts.sum() - m) > CLEAN
        return Look(m, mean, error, radius * spread, radius * resolution, varying, clean, disturbed)
