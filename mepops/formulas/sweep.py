"""Exclusion by subdivision: each box is shown to be empty, to hold one known or isolated eigenvalue, or is halved."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .. import limits
from ..contours import Contour
from ..numerics.arrays import EPS, Array
from ..numerics.table import Table
from ..runtime import clock
from .discs import Disc, apart, inside
from .system import System, approximate_inverse, matrix_work
from .tiles import Tiles, cover, may_meet

MARGIN = 2e-12  # of the region's radius: its rim, which holds what counts as on its boundary
INFLATED = 1.5  # a box for Krawczyk's test, so that a root on a seam is well inside
STRIKES = 2  # generations with a blurred centre after which a box is given up; one may be chance
SMALL = 1e-3  # of the region: the boxes whose centres are looked at for that, where it takes an inversion
PILED = 1e-8  # of the region: roots in smaller boxes earn no more work, since they may pile up without end
SUSPECT = 1e3  # roundings of a scalar equation's value, within which its centre is looked at
LEAST_WORK, MOST_WORK = 150.0, 12000.0  # microseconds for one pass: less is all overhead, more leaves the cache
PASSES = 60  # that the rest of a budget must allow, so that some boxes get small before it is spent
PASS_WORK, BOX_WORK = 300.0, 0.3  # of the bookkeeping
NEWTON_STEPS = 12
NEGLIGIBLE = 0.05  # of what the side that matters most adds to the bounds: a side that is not worth a cut
ROOM = 3.0  # of Newton's last step and its rounding: the polydisc in which a root is enclosed anew


@dataclass(eq=False)
class Roots(Table):
    """Each polydisc (`centers`, `radii`) holds exactly one eigenvalue, which lies within `errors` of `points`."""

    centers: Array
    radii: Array
    points: Array
    errors: Array

    @property
    def enclosures(self) -> Disc:
        """The small polydiscs."""
        return Disc(self.points, self.errors)


class Sweep:
    """The state of a subdivision, which can be taken up again.

    Every eigenvalue of the region lies in an `open` box, in a `stuck` one that halving cannot decide, in one of the
    `known` polydiscs, in a box that is `spared`, or is one of the `roots`.
    """

    keeps_branch_points = False  # whether a box with one stays undecided, though it holds no eigenvalue

    def __init__(self, system: System, region: Contour, tiles: Tiles | None = None) -> None:
        self.system, self.region, self.scales, self.real = system, region, region._scales, region._real
        self.open = [cover(region, MARGIN) if tiles is None else tiles]
        self.stuck, self.spared = self.open[0][:0], self.open[0][:0]
        self.roots: list[Roots] = []
        self.found = self.apart = 0  # the number of roots, and of those whose polydiscs are not PILED
        self.know(Disc(np.zeros((0, system.dimension), complex), np.zeros((0, system.dimension))))
        self.work_each = BOX_WORK + sum(
            0.03 * e.operations + (e.size > 1) * matrix_work(e.size, len(e.factors), self.real)
            for e in system.equations
        )
        self._fewest = LEAST_WORK / self.work_each
        # Krawczyk's test takes intervals only for equations that are real on them.
        self._intervals = self.real and system.scalar and system.jet(self.open[0][:1].discs(True))[0].real

    def know(self, known: Disc) -> None:
        """Replace the polydiscs that need no more tests."""
        self.known, self._tree = known, cKDTree((known.center / self.scales).view(float))

    def reopen(self) -> None:
        """Have the stuck boxes tested once more."""
        if len(self.stuck):
            self.open, self.stuck = [*self.open, self.stuck], self.stuck[:0]

    def is_known(self, z: Disc) -> Array:
        """Which polydiscs lie inside one of the two known ones that are nearest."""
        if not (count := min(len(self.known.center), 2)):
            return np.zeros(len(z.center), bool)
        nearest = self._tree.query(((z.center + 0j) / self.scales).view(float), np.arange(count) + 1)[1]
        return np.any(inside(z[:, None], self.known[np.minimum(nearest, len(self.known.center) - 1)]), axis=1)

    def run(self, until: float, bonus: float = 0.0, patient: bool = True, foresight: bool = True) -> None:
        """Go on until the system's work reaches a limit, which each root raises by a `bonus`. Small boxes go first.

        Unless `patient`, the first box that is stuck ends it too. With `foresight` it ends as soon as the open boxes
        alone would pass the limit.
        """
        while self.open and not self.crowded:
            if (rest := until + bonus * self.apart - self.system.work) < foresight * self.least_work():
                return
            clock.check()
            count = max(int(np.clip(rest / PASSES, MOST_WORK / 8, MOST_WORK) / self.work_each), 2)
            waiting, survivors, stuck, roots = self.open[-1][count:], *self._tested(self.open[-1][:count])
            # All changes come together, so that the state is true whenever the clock ends the run.
            self.open[-1:] = [part for part in (waiting, survivors) if len(part)]
            self.stuck = Tiles.join([self.stuck, stuck]) if len(stuck) else self.stuck
            self.add(roots)
            if len(stuck) and not patient:
                return

    def add(self, roots: list[Roots]) -> None:
        """Take in some roots, and count them."""
        self.roots += roots
        self.found += sum(map(len, roots))
        self.apart += sum((part.radii > PILED * self.scales).all(axis=1).sum() for part in roots)

    @property
    def crowded(self) -> bool:
        """Whether there are too many roots to go on, even if each was found twice."""
        return self.found > 2 * limits.MAX_EIGENVALUES

    def least_work(self) -> float:
        """What the open boxes take at the very least."""
        return self.work_each * sum(map(len, self.open)) / 2

    def _tested(self, tiles: Tiles) -> tuple[Tiles, Tiles, list[Roots]]:
        """The halves of the boxes that are not decided, the boxes that are given up, and the roots of the others."""
        self.system.work += PASS_WORK + BOX_WORK * len(tiles)
        tiles = tiles[may_meet(self.region, tiles, MARGIN * self.scales) & ~self.is_spared(tiles)]
        tiles = tiles[~self.is_known(tiles.discs(self.real))]
        z = tiles.discs(self.real)
        tiles = tiles[~(self.system.measure(z) < 1) | (self.keeps_branch_points and self.system.has_branch_point(z))]
        if not len(tiles):
            return tiles, tiles, []
        decide = self._by_krawczyk if self.system.scalar else self._by_size
        undecided, blurred, slopes, roots = decide(tiles)
        tiles.strikes = (tiles.strikes + 1) * blurred
        weights = self._weights(tiles, slopes)
        tiles.strikes[self._sides(tiles, weights) < 0] = STRIKES
        going = undecided & (tiles.strikes < STRIKES)
        stuck = tiles[undecided & ~going]
        if len(stuck) and self.system.scalar:
            stuck, rescued = self._rescued(stuck)
            roots.append(rescued)
        return self._divided(tiles[going], weights[going]), stuck, roots

    def _rescued(self, stuck: Tiles) -> tuple[Tiles, Roots]:
        """The boxes that stay stuck, and the roots of the others. Halving may skip the sizes that isolate one."""
        hulls, labels = stuck.clusters(self.scales)
        z = hulls.discs(self._intervals)
        z = Disc(z.center, INFLATED * z.radius + ROOM * EPS * z.size)
        roots, enclosed = self._enclosed(z, z.center)
        single = enclosed & self.system.has_at_most_one(z)
        return stuck[~single[labels]], roots[single]

    def is_spared(self, tiles: Tiles) -> Array:
        """Which boxes lie in one that is spared."""
        within = (self.spared.low <= tiles.low[:, None]) & (tiles.high[:, None] <= self.spared.high)
        return np.any(np.all(within, axis=2), axis=1)

    def _by_krawczyk(self, tiles: Tiles) -> tuple[Array, Array, Array, list[Roots]]:
        """Which boxes stay undecided, which have a blurred centre, bounds on the Jacobian, and the roots found."""
        z = tiles.discs(self._intervals)
        wider = Disc(z.center, INFLATED * z.radius)
        step = self.system.step(wider)
        change = (step.slopes @ z.radius[..., None])[..., 0]
        empty = apart(step.image, z) | (step.values.widened(change).lower > 0).any(axis=1)
        single = ~empty & inside(step.image, wider)
        roots = [Roots(wider.center, wider.radius, step.image.center, step.image.radius)[single]]
        undecided = ~empty & ~single
        suspects = undecided & ~(step.values.size > SUSPECT * step.values.radius).any(axis=1)
        return undecided, self._blurred(z, suspects), step.slopes, roots

    def _by_size(self, tiles: Tiles) -> tuple[Array, Array, Array, list[Roots]]:
        """The same for matrices, of which only known eigenvalues are isolated."""
        z, all_of_them = tiles.discs(self.real), np.ones(len(tiles), bool)
        small = (z.radius < SMALL * self.scales).any(axis=1)
        slopes = self.system.sensitivities(z) if self.system.dimension > 1 else np.ones((len(tiles), 1, 1))
        return all_of_them, self._blurred(z, small), slopes, []

    def _blurred(self, z: Disc, suspects: Array) -> Array:
        """Which of the suspects have a blurred centre."""
        blurred = suspects.copy()
        if suspects.any():
            blurred[suspects] = self.system.is_blurred(z.center[suspects].real if self.real else z.center[suspects])
        return blurred

    def _enclosed(self, z: Disc, points: Array) -> tuple[Roots, Array]:
        """A root of each polydisc, by Newton's method, and whether Krawczyk's test confirms it there."""
        for _ in range(NEWTON_STEPS):
            values, jacobian = self.system.jet(Disc(points, 0 * z.radius))
            inverse = approximate_inverse(jacobian.center)
            steps, noise = (
                (inverse @ values.center[..., None])[..., 0],
                (abs(inverse) @ values.radius[..., None])[..., 0],
            )
            points, noise = points - steps, noise + EPS * abs(points)
            if not (abs(steps) > noise).any():
                break
        # A coordinate that is exactly zero has no rounding of its own, but the test needs room in it too.
        room = ROOM * (abs(steps) + noise)
        small = Disc(points, np.maximum(room, EPS * z.radius * (room / z.radius).max(axis=1, keepdims=True) ** 0.5))
        image = self.system.step(small).image
        return Roots(z.center, z.radius, image.center, image.radius), inside(image, small) & inside(image, z)

    def _weights(self, tiles: Tiles, slopes: Array) -> Array:
        """What a unit of each side's length adds to the bounds, with each equation's share summing to one."""
        shares = (slopes / (slopes @ tiles.discs().radius[..., None])).sum(axis=1) + EPS / self.scales
        return np.where(np.isfinite(shares).all(axis=1, keepdims=True), shares, 1 / self.scales).repeat(2, axis=1)

    def _sides(self, tiles: Tiles, weights: Array) -> Array:
        """The side of each box to cut, or -1 if those that matter are as short as doubles allow."""
        shares = (tiles.high - tiles.low) * weights
        possible = shares * tiles.divisible(self.scales)
        return np.where(possible.max(axis=1) > NEGLIGIBLE * shares.max(axis=1), possible.argmax(axis=1), -1)

    def _divided(self, tiles: Tiles, weights: Array) -> Tiles:
        """Each box halved, and again while there are few."""
        while len(tiles) and (sides := self._sides(tiles, weights)).min() >= 0:
            tiles, weights = tiles.halved(sides), weights.repeat(2, axis=0)
            if len(tiles) >= self._fewest:
                break
        return tiles

    def distinct_roots(self) -> tuple[Roots, Tiles]:
        """The roots that are not known, each once, in small enclosures. And boxes round those that resist."""
        nothing = np.zeros((0, self.system.dimension))
        roots = Roots.join(self.roots or [Roots(nothing, nothing, nothing, nothing)])
        rough = roots[~self.is_known(roots.enclosures)]
        if not len(rough):
            return rough, self.stuck[:0]
        roots, sharp = self._enclosed(Disc(rough.centers, rough.radii), rough.points)
        blurred = ~sharp & ((rough.errors <= ROOM**2 * roots.errors) & np.isfinite(roots.errors)).all(axis=1)
        roots, sharp = Roots.join([roots[sharp], rough[blurred]]), sharp | blurred  # rounding leaves those no more room
        roots = roots[~self.is_known(roots.enclosures)]
        places, reach = (roots.points + 0j) / self.scales, (roots.errors + EPS * abs(roots.points)) / self.scales
        pairs = cKDTree(places.view(float)).query_pairs(4 * reach.max(initial=0), np.inf, output_type="ndarray")
        first, second = roots[pairs[:, 0]], roots[pairs[:, 1]]
        same = inside(second.enclosures, Disc(first.centers, first.radii))
        unclear = ~same & ~apart(first.enclosures, second.enclosures)
        left = Tiles.join([Tiles.around(second.enclosures[unclear]), Tiles.around(rough.enclosures[~sharp])])
        left.strikes[:] = STRIKES
        return roots[~np.isin(np.arange(len(roots)), pairs[same, 1])], left
