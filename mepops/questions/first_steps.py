"""Where a new branch goes in its first step, when there is nothing yet to extrapolate from.

With an eigenvalue's vectors, let g(t) = -B^-1 w^H P_t(z) v. Newton's step on the next problem is g there, and is exact
where the vectors stay and P is linear in z. The slope of the branch is g'. Both mean nothing if the family changes its
basis from value to value, so they count only if they lead to an eigenvalue with like vectors.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import clock
from ..arrays import Array
from ..errors import MepopsError
from ..problems import Problem
from ..solver.result import Result
from .branches import extrapolation
from .perturbation import FirstOrder

NEIGHBOURS = 3  # values through which g is interpolated
CALM = 0.25  # of the distance to the next eigenvalue: one that stays so close for two steps has crossed nothing
BORNE_OUT = 0.5  # of an estimated move: how near to its end an eigenvalue must lie
ALIKE = 0.7  # cosine of two vectors: above it, no vector orthogonal to the one is much nearer to the other


def first_steps(
    family: Callable[[Any], Problem], values: list[Any], results: Sequence[Result], step: int, copies: list[int]
) -> Array:
    """Where some eigenvalues of one value are expected at the next. `copies` counts them with their multiplicity."""
    here, there = results[step : step + 2]
    rows = np.repeat(np.arange(len(here)), here.multiplicities)[copies]
    starts = ends = here.eigenvalues[rows]
    scales = here.contour._scales
    restless = ~_calm(starts, results[step : step + 3], scales)
    if not restless.any():
        return ends
    best = np.where(restless, BORNE_OUT, 0)
    for move in _moves(family, values, step, pairs := here._rows(rows)):
        gaps = np.where(_alike(pairs, there), _gaps(starts + move, there.eigenvalues, scales), np.inf)
        misses = gaps.min(axis=1) / abs(move / scales).max(axis=1)
        better = misses < best  # and so not NaN
        ends, best = np.where(better[:, None], starts + move, ends), np.where(better, misses, best)
    return ends


def _gaps(points: Array, others: Array, scales: Array) -> Array:
    return abs((points[:, None] - others) / scales).max(axis=2)


def _calm(starts: Array, results: Sequence[Result], scales: Array) -> Array:
    """Which eigenvalues of the first of three results have just one close to them in each of the others."""
    own, *later = (_gaps(starts, result.eigenvalues, scales) for result in results)
    reach = CALM * np.where(own > 0, own, np.inf).min(axis=1, keepdims=True)
    return np.all([(gaps < reach).sum(axis=1) == 1 for gaps in later], axis=0) & (len(later) == 2)


def _moves(family: Callable[[Any], Problem], values: list[Any], step: int, pairs: Result) -> list[Array]:
    """Newton's step, and the slope times the step in the value."""
    here, there = values[step : step + 2]
    known = list(dict.fromkeys([here, there, *values[step + 2 : step + 3], values[max(step - 1, 0)]]))[:NEIGHBOURS]
    try:
        clock.check()
        first_order = FirstOrder(family(here), pairs)
        g = np.array([first_order.moves(family(value))[0] for value in known])
    except (MepopsError, ValueError, clock.OutOfTime):  # the sizes change, say, or a pole comes to lie on a point
        return []
    ahead, behind = (np.tensordot(extrapolation(known, t), g, 1) for t in (there, 2 * here - there))
    return [ahead - g[0], (ahead - behind) / 2]  # a central difference is exact for a parabola


def _alike(first: Result, second: Result) -> Array:
    """Which pairs of eigenvalues have like vectors. Those of multiple ones are arbitrary, and say nothing against."""
    cosines = [abs(u.conj() @ v.T) for u, v in zip(first.right_vectors, second.right_vectors, strict=True)]
    return (np.min(cosines, axis=0) > ALIKE) | np.outer(first.multiplicities > 1, second.multiplicities > 1)
