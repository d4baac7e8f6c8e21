"""The last coordinate from the moments, and the others from smaller problems."""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.moments import Moments
from .base import Extractor, Subsolve
from .hankel import last_coordinate_pencil, shared

REACH = 4.0  # local modulus beyond which a last coordinate is of no interest; cells end at 2
AGREEMENT = 0.05  # local distance within which a solution of the subset satisfies the omitted equation


class RecursiveExtractor(Extractor):
    """Fix z_d at each eigenvalue of the Hankel pencil, solve subsets of d - 1 equations, and intersect.

    A solution of one subset is kept if it nearly satisfies the equation left out. Every subset is tried,
    since one may be degenerate once z_d is fixed. This costs d smaller solves per value of z_d.
    """

    def extract(self, moments: Moments, subsolve: Subsolve) -> Array:
        last, d = last_coordinate_pencil(moments)[0], moments.dimension
        last = last[abs(last) < REACH]
        if d == 1 or not len(last):
            return np.repeat(last[:, None], d, axis=1)
        candidates = []
        for value in last[np.unique(shared(moments, last))]:
            solutions = [subsolve(value, omit) for omit in range(d)]
            points, misses = (np.concatenate(part) for part in zip(*solutions, strict=True))
            candidates.append(points[misses <= max(AGREEMENT, misses.min(initial=np.inf))])
        return np.concatenate(candidates)
