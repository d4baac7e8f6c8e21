"""The loop: integrate, extract, polish and count, until the count is explained."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..extractors import Extractor
from ..extractors.base import Subsolve
from ..numerics.arrays import Array, numbers
from ..numerics.moments import Moments
from .polisher import Polisher
from .schedule import Schedule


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


def search(schedule: Schedule, extract: Extraction, polisher: Polisher) -> None:
    """Add eigenvalues to ``polisher.found`` until they explain the count, or the schedule ends.

    Every quadrature and extractor goes through this loop, in a cell and in a slice alike. The schedule draws a sketch,
    has the quadrature integrate, and offers the moments for as long as they are of use. Only then does the count
    suggest points of its own, and those are marked as guessed.
    """
    while not polisher.is_done() and schedule.draw():
        while (moments := schedule.offer()) is not None:
            gain = polisher.add(extract(moments))
            if polisher.is_done():
                return
            schedule.record(gain)
        polisher.guess(thorough=schedule.exhausted)
