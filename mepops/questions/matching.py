"""Which eigenvalue of one value becomes which of the next, and whether that is beyond doubt.

Over a step h, let z and s h be an eigenvalue and its tangent move at the start, and z' and s' h those at the end.
Along one smooth branch the two *misses* z' - z - s h and z' - z - s' h are of the order h^2, and their mean, the
*defect* of the trapezoid rule, of the order h^3. Between two branches they are of the order of one, or of h where these
cross. So the match with the least misses is right for a short step, and it shows whether the step is short.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array
from .stations import Station

CLEAR = 0.25  # of the misses that two branches would have if exchanged: the most that their own may be
SMOOTH = 0.1  # of the tangent move, and of the region: the largest defect; it lets a branch turn by about a radian
RESOLUTION = 1e-3  # of their move in one of the user's steps: branches that come closer are taken to meet
MEETING = 8.0  # tangent moves within which eigenvalues meet; beside a root of the order k that takes under 2 pi
ALIKE, UNLIKE = 0.9, 0.5  # cosines of two vectors that have turned by under 26 degrees, and by over 60


@dataclass(frozen=True, eq=False)
class End:
    """The eigenvalues at one end of a step, their tangent moves or NaN, and the noise in both; all in common units."""

    points: Array
    moves: Array
    noise: Array
    outside: Array  # whether the tangent puts each outside the region at the other end

    @classmethod
    def of(cls, own: Station, other: Station, step: complex, units: Array, slopes: Array | None) -> "End":
        """The end at `own`, of a step that runs forwards from the earlier end."""
        points, region = own.points + 0j, other.result.contour
        moves = np.full(points.shape, np.nan) if slopes is None else slopes * step
        there = points + np.nan_to_num(moves) * ((other.value - own.value) / (step or 1))
        outside = ~region._admits(there.real + 0j if region._real else there, np.zeros(there.shape))
        noise = own.copies(own.result.radii / units).max(axis=1) * (1 + abs(step) / own.nudge)
        return cls(points / units, moves / units, np.nan_to_num(noise), outside)

    @property
    def speeds(self) -> Array:
        """The length of each move, or zero."""
        return _length(np.nan_to_num(self.moves))


class Match:
    """The eigenvalues `rows` of the start become those `columns` of the end. The others end or begin a branch.

    `share` is the step over the user's. `guesses` stand in for the slopes of the start, if it has none.
    """

    def __init__(self, start: Station, end: Station, share: float, guesses: Array | None = None) -> None:
        step, units = end.value - start.value, _units(start, end)
        self.a = End.of(start, end, step, units, guesses if start.slopes is None else start.slopes)
        self.b = End.of(end, start, step, units, end.slopes)
        self.share, self.cosines = share, _cosines(start, end)
        chords = self.b.points - self.a.points[:, None]
        self.misses = _misses(chords, self.a.moves[:, None], self.b.moves)
        self.rows, self.columns = self._assigned(_length(chords))

    def _assigned(self, distances: Array) -> tuple[Array, Array]:
        """The least sum of squared misses. One that leaves and one that enters far from it are not joined."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        reach = np.add.outer(self.a.speeds, self.b.speeds)
        separate = np.outer(self.a.outside, self.b.outside) & (distances > 2 * reach)
        rows, columns = linear_sum_assignment(np.where(separate, np.minimum(self.misses, reach / 2), self.misses) ** 2)
        joined = ~separate[rows, columns]
        return rows[joined], columns[joined]

    @property
    def is_sure(self) -> bool:
        """Whether a shorter step would tell nothing more."""
        return not (self._rough.any() or self._confusable.any() or self._may_veer.any() or self._has_strays())

    def is_plain(self, shortest: bool) -> bool:
        """Where no shorter step can be had: whether no two branches can be confused, unless they meet."""
        unclear = self._confusable
        if shortest:
            (ra, rb), speeds = self._offsets, np.maximum(self.a.speeds[self.rows], self.b.speeds[self.columns])
            unclear = unclear & (np.minimum(_length(ra), _length(rb)) > MEETING * np.maximum.outer(speeds, speeds))
        return not unclear.any() and (shortest or not self._has_strays())

    @cached_property
    def _paths(self) -> tuple[Array, Array, Array, Array]:
        """For each match, the chord, the two tangent moves and the noise."""
        a, b, i, j = self.a, self.b, self.rows, self.columns
        return b.points[j] - a.points[i], a.moves[i], b.moves[j], a.noise[i] + b.noise[j]

    @cached_property
    def _strays(self) -> tuple[Array, Array]:
        """The eigenvalues that end a branch, and those that begin one."""
        starts, ends = map(np.arange, self.misses.shape)
        return np.delete(starts, self.rows), np.delete(ends, self.columns)

    @cached_property
    def _offsets(self) -> tuple[Array, Array]:
        """For each two matches, their difference at the start and at the end."""
        return _differences(self.a.points[self.rows]), _differences(self.b.points[self.columns])

    @cached_property
    def _rough(self) -> Array:
        """The matches that the slopes do not explain, or whose vector has turned while another is like it."""
        chords, first, last, noise = self._paths
        speeds = np.maximum(self.a.speeds[self.rows], self.b.speeds[self.columns])
        others = (self.cosines[self.rows] > ALIKE).any(axis=1)
        turned = others & (self.cosines[self.rows, self.columns] < ALIKE)
        gaps = _length(self.a.points[self.rows, None] - np.r_[self.a.points, np.zeros((1, chords.shape[1]))])
        room = np.where(gaps > 0, gaps, 1).min(axis=1)  # a defect far below it cannot be a jump to another branch
        return turned | (
            _defects(chords, first, last) > np.minimum(SMOOTH * speeds + RESOLUTION * room, SMOOTH) + noise
        )

    @cached_property
    def _confusable(self) -> Array:
        """The pairs of matches that would do nearly as well if exchanged.

        What two close branches miss in common does not count, if their vectors differ or no third is as close.
        Exchanging two that agree at one end in place and slope changes nothing.
        """
        (_, first, last, noise), (ra, rb) = self._paths, self._offsets
        table, noise = self.misses[np.ix_(self.rows, self.columns)], np.add.outer(noise, noise)
        sa, sb = _differences(first), _differences(last)
        twins = [_length(r) + _length(np.nan_to_num(s)) <= noise for r, s in ((ra, sa), (rb, sb))]
        rivals = (np.add.outer(table.diagonal(), table.diagonal()) > CLEAR * (table + table.T)) & ~twins[0] & ~twins[1]
        clear = _misses(rb - ra, sa, sb) <= CLEAR * _misses(-rb - ra, sa, -sb)
        cosines, alone = self.cosines[np.ix_(self.rows, self.columns)], rivals.sum(axis=1) == 1
        differ = (cosines.diagonal()[:, None] > ALIKE) & (cosines < UNLIKE)
        return rivals & ~(clear & (np.outer(alone, alone) | (differ & differ.T)))

    @cached_property
    def _may_veer(self) -> Array:
        """The pairs of branches that seem to cross, but may instead come close and turn away.

        The branches +-sqrt(t^2 + g^2), taken for crossing, have a difference with a move m and a defect of at least
        8 g^2 / m. So sqrt(defect m) is more than their gap 2 g. An eigenvalue without a match is taken along its
        tangent, with the largest defect that a match may have.
        """
        (_, first, last, noise), a, b = self._paths, self.a, self.b
        ending, beginning = self._strays
        ra = _differences(np.r_[a.points[self.rows], a.points[ending], (b.points - b.moves)[beginning]])
        rb = _differences(np.r_[b.points[self.columns], (a.points + a.moves)[ending], b.points[beginning]])
        kinds = np.repeat([0, 1, 2], [len(self.rows), len(ending), len(beginning)])
        unknown = SMOOTH * np.r_[0 * noise, a.speeds[ending], b.speeds[beginning]]
        defects, moves = np.add.outer(unknown, unknown) * (kinds[:, None] != kinds), _length(rb - ra)
        both = np.ix_(kinds == 0, kinds == 0)
        defects[both] = _defects((rb - ra)[both], _differences(first), _differences(last)) - np.add.outer(noise, noise)
        gaps = np.sqrt(defects.clip(0) * moves)
        nearest = np.nan_to_num(np.vecdot(ra - rb, ra).real / moves**2)
        passing = (nearest > 0) & (nearest < 1) & (_length(ra + nearest[..., None] * (rb - ra)) < gaps)
        return passing & (gaps > RESOLUTION * moves / self.share)

    def _has_strays(self) -> bool:
        """Whether an eigenvalue without a match would do nearly as well as one that has it."""
        (ending, beginning), a, b, i, j = self._strays, self.a.points, self.b.points, self.rows, self.columns
        rivals = np.r_[self.misses[np.ix_(ending, j)], self.misses[np.ix_(i, beginning)].T]
        distinct = _length(np.r_[a[ending, None] - a[i], b[beginning, None] - b[j]]) > 0
        return bool((distinct & (self.misses[i, j] - self._paths[3] > CLEAR * rivals)).any())


def _units(start: Station, end: Station) -> Array:
    """For each coordinate the size of the region, or that of the eigenvalues if it is unbounded."""
    region, sizes = start.result.contour, abs(np.r_[start.points, end.points]).max(axis=0, initial=0)
    free = np.isin(np.arange(len(sizes)), region._unbounded)
    return np.where(free & (sizes > 0), sizes, region._scales)


def _cosines(start: Station, end: Station) -> Array:
    """The least cosine between the vectors of each two eigenvalues. NaN where vectors tell nothing."""
    sides = list(zip(start.result.right_vectors, end.result.right_vectors, strict=True))
    if not (start.steady and end.steady and all(u.shape[1] == v.shape[1] for u, v in sides)):
        return np.full((len(start.points), len(end.points)), np.nan)
    cosines = np.min([abs(u.conj() @ v.T) for u, v in sides], axis=0)
    simple = np.outer(start.result.multiplicities == 1, end.result.multiplicities == 1)
    return start.copies(end.copies(np.where(simple, cosines, np.nan).T).T)


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def _differences(rows: Array) -> Array:
    return rows[:, None] - rows


def _misses(chords: Array, first: Array, last: Array) -> Array:
    """The root mean square of the misses that are known, or else the chord's length."""
    one, other = _length(chords - first), _length(chords - last)
    misses = np.hypot(np.fmin(one, other), np.fmax(one, other)) / np.sqrt(2)
    return np.where(np.isnan(misses), _length(chords), misses)


def _defects(chords: Array, first: Array, last: Array) -> Array:
    """The defect, or the miss where a slope is not known."""
    defects = _length(chords - (first + last) / 2)
    return np.where(np.isnan(defects), _misses(chords, first, last), defects)
