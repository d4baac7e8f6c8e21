"""The loop: integrate, extract, polish and count, until the count is explained."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..extractors import Extractor, HankelExtractor, MixedMomentExtractor, RecursiveExtractor
from ..extractors.base import Subsolve
from ..numerics.arrays import Array, numbers
from ..numerics.moments import Moments
from ..runtime.parallel import SERIAL, Pool
from .polisher import Polisher
from .schedule import Schedule

STATELESS = HankelExtractor, MixedMomentExtractor, RecursiveExtractor  # a copy on a worker does the same as these


@dataclass(frozen=True)
class Extraction:
    """An extractor, with its means to solve smaller problems."""

    extractor: Extractor
    subsolve: Subsolve

    def __call__(self, moments: Moments) -> Array:
        """The finite candidates that it extracts. The count owes nothing to them, and notices any that is lost."""
        name = f"the result of {type(self.extractor).__name__}.extract"
        try:
            points = numbers(self.extractor.extract(moments, self.subsolve), name, finite=False)
        except np.linalg.LinAlgError:
            points = np.zeros(0)
        if points.size and points.shape[1:] != (moments.dimension,):
            raise InputError(f"{name} must have the shape (m, {moments.dimension}), not {points.shape}")
        points = points.reshape(-1, moments.dimension) + 0j
        return points[np.isfinite(points).all(axis=1)]

    def from_each(self, offered: Sequence[Moments], pool: Pool) -> Array:
        """The candidates from several sets of moments, side by side unless the extractor is the user's."""
        pool = pool if type(self.extractor) in STATELESS else SERIAL
        return np.concatenate(list(pool.map(self, [(moments,) for moments in offered])))


def search(schedule: Schedule, extract: Extraction, polisher: Polisher) -> None:
    """Add eigenvalues to ``polisher.found`` until they explain the count, or the schedule ends.

    Every quadrature and extractor goes through this loop, in a cell and in a slice alike. The schedule draws a sketch,
    has the quadrature integrate, and offers the moments for as long as they are of use. Only then does the count
    suggest points of its own, and those are marked as guessed.
    """
    while not polisher.is_done() and schedule.draw():
        while offered := schedule.offer():
            gain = polisher.add(extract.from_each(offered, polisher.pool))
            if polisher.is_done():
                return
            schedule.record(gain)
        polisher.guess(thorough=schedule.exhausted)
