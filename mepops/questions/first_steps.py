"""Where a new branch goes in its first step, when there is nothing yet to extrapolate from.

With an eigenvalue's vectors, let g(t) = -B^-1 w^H P_t(z) v. Newton's step on the next problem is g there, and is exact
where the vectors stay and P is linear in z. The slope of the branch is g'. Both mean nothing if the family changes its
basis from value to value, so they count only if they lead to like vectors at the next two values.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import MepopsError
from ..numerics.arrays import Array
from ..problems import Problem
from ..results.result import Result
from ..runtime import clock
from .branches import extrapolation
from .perturbation import FirstOrder

NEIGHBOURS = 3  # values through which g is interpolated
CALM = 0.25  # of the distance to the next eigenvalue: one that stays so close for two steps has crossed nothing
BORNE_OUT = 0.25  # of an estimated move: how near to its end an eigenvalue must lie
ALIKE = 0.95  # cosine of two vectors that have turned by under 20 degrees; in a new basis they seldom have


def first_steps(
    family: Callable[[Any], Problem], values: list[Any], results: Sequence[Result], step: int, copies: list[int]
) -> Array:
    """Where some eigenvalues of one value are expected at the next. `copies` counts them with their multiplicity."""
    here, *later = results[step : step + NEIGHBOURS]
    pairs = here._rows(np.repeat(np.arange(len(here)), here.multiplicities)[copies])
    starts = ends = pairs.eigenvalues
    restless = ~_calm(starts, [here, *later], here.contour._scales)
    if not restless.any():
        return ends
    best = np.where(restless, BORNE_OUT, 0)
    for moves in _moves(family, values, step, pairs):
        misses = np.max([_misses(pairs, move, result) for move, result in zip(moves, later, strict=True)], axis=0)
        better = misses < best  # and so not NaN
        ends, best = np.where(better[:, None], starts + moves[0], ends), np.where(better, misses, best)
    return ends


def _misses(pairs: Result, move: Array, later: Result) -> Array:
    """How far each move ends from a later eigenvalue with like vectors, over its length."""
    scales = later.contour._scales
    gaps = np.where(_alike(pairs, later), _gaps(pairs.eigenvalues + move, later.eigenvalues, scales), np.inf)
    return gaps.min(axis=1, initial=np.inf) / abs(move / scales).max(axis=1)


def _gaps(points: Array, others: Array, scales: Array) -> Array:
    return abs((points[:, None] - others) / scales).max(axis=2)


def _calm(starts: Array, results: Sequence[Result], scales: Array) -> Array:
    """Which eigenvalues of the first of three results have just one close to them in each of the others."""
    own, *later = (_gaps(starts, result.eigenvalues, scales) for result in results)
    reach = CALM * np.where(own > 0, own, np.inf).min(axis=1, keepdims=True)
    return np.all([(gaps < reach).sum(axis=1) == 1 for gaps in later], axis=0) & (len(later) == 2)


def _moves(family: Callable[[Any], Problem], values: list[Any], step: int, pairs: Result) -> list[Array]:
    """The moves to the next values: by Newton's step, and along the tangent."""
    here, *later = values[step : step + NEIGHBOURS]
    known = list(dict.fromkeys([here, *later, values[max(step - 1, 0)]]))[:NEIGHBOURS]
    try:
        clock.check()
        first_order = FirstOrder(family(here), pairs)
        g = np.array([first_order.moves(family(value))[0] for value in known])
    except (MepopsError, ValueError, clock.OutOfTime):  # the sizes change, say, or a pole comes to lie on a point
        return []
    ahead = np.tensordot([extrapolation(known, value) for value in later], g, 1)
    behind = np.tensordot([extrapolation(known, 2 * here - value) for value in later], g, 1)
    return [ahead - g[0], (ahead - behind) / 2]  # a central difference is exact for a parabola


def _alike(first: Result, second: Result) -> Array:
    """Which pairs of eigenvalues have like vectors. Those of multiple ones are arbitrary, and say nothing against."""
    cosines = [abs(u.conj() @ v.T) for u, v in zip(first.right_vectors, second.right_vectors, strict=True)]
    return (np.min(cosines, axis=0) > ALIKE) | np.outer(first.multiplicities > 1, second.multiplicities > 1)
