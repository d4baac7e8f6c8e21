"""Eigenvalues at successive values of a parameter, joined into branches. A step in doubt is halved."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..numerics.arrays import Array
from ..runtime import clock
from ..runtime.parallel import Pool
from .matching import MEETING, RESOLUTION, Match
from .stations import Family, Station

MIDDLE = 0.4931  # of a step; a symmetric grid has its very middle on a crossing, or on a singular value
SHORTEST = RESOLUTION / MEETING  # of the user's step
SEARCHES = 300, 20  # between the user's values: in all, and more for each of them


@dataclass
class Follower:
    """Follows the branches from station to station."""

    family: Family
    pool: Pool
    interrupted: bool = False  # after Ctrl-C no problem is built again
    searches: int = 0  # that are left
    secants: Array | None = None  # the slopes of the last step, for a family that gives none

    def branches(self, stations: Sequence[Station]) -> tuple[Array, Array]:
        """The array of shape (values, branches, d) with NaN where a branch is absent, and which steps stay in doubt."""
        self.searches = SEARCHES[0] + SEARCHES[1] * len(stations)
        labels, doubts = [np.arange(len(stations[0].points))], []
        count = len(labels[0])
        for start, end in pairwise(stations):
            origins, settled = self.follow(start, end, 1.0)
            new = origins < 0
            labels.append(np.where(new, count + np.cumsum(new) - 1, _taken(labels[-1], origins)))
            doubts.append(not settled)
            count += new.sum()
        kind = np.result_type(*{station.points.dtype for station in stations})
        table = np.full((len(stations), count, stations[0].points.shape[1]), np.nan, kind)
        for row, station, columns in zip(table, stations, labels, strict=True):
            row[columns] = station.points
        return table, np.array(doubts, bool)

    def follow(self, start: Station, end: Station, share: float) -> tuple[Array, bool]:
        """For each eigenvalue of the end, its origin at the start or -1; and whether that is settled."""
        match = Match(start, end, share, self.secants)
        sure, shortest = match.is_sure, share <= SHORTEST
        if not sure and not shortest and (middle := self.between(start, end)):
            first, first_settled = self.follow(start, middle, share * MIDDLE)
            second, second_settled = self.follow(middle, end, share * (1 - MIDDLE))
            return _taken(first, second), first_settled and second_settled
        origins = np.full(len(end.points), -1)
        origins[match.columns] = match.rows
        settled = sure or (self.searches > 0 and match.is_plain(shortest))
        self.secants = np.full(end.points.shape, np.nan, complex)
        if settled and (step := end.value - start.value):
            self.secants[match.columns] = (end.points[match.columns] - start.points[match.rows]) / step
        return origins, settled

    def between(self, start: Station, end: Station) -> Station | None:
        """A station near the middle. None if the family takes no such value, or the time or the budget is spent."""
        step = end.value - start.value
        if not step or self.interrupted or self.searches <= 0 or clock.is_over():
            return None
        self.searches -= 1
        try:
            with suppress(Exception, clock.OutOfTime):
                middle = self.family.station(start.value + MIDDLE * step, step / 2, start.seen, self.pool)
                self.interrupted = middle.interrupted
                return None if self.interrupted or clock.is_over() else middle
        except KeyboardInterrupt:
            self.interrupted = True
        return None


def _taken(items: Array, indices: Array) -> Array:
    """The items at some indices, with -1 for the index -1."""
    return np.r_[items, -1][indices]
