"""The whole spectrum of a small polynomial problem, with Bezout's bound as the count.

Where a region holds most of it, or there are many parameters, this costs less than slices do. It succeeds only if all
eigenvalues are finite and simple; otherwise the loop takes over.
"""

from math import prod

import numpy as np

from ..arrays import Array
from ..basis import Frame
from ..contours import Contour
from ..counting.verdict import Bezout, Outcome, Work
from ..linalg import first_of_each
from ..local.polynomial import MatrixPolynomial
from ..local.source import LocalEquation, Source
from ..parallel import Pool
from ..polishing.confirm import confirm
from ..polishing.newton import PROBE
from ..polishing.points import Eigenpairs, Points
from ..problems import Problem
from ..problems.determinants import linear_eigenvalues
from ..solver.membership import members
from ..solver.queue import Survey
from .homotopy import homotopy_candidates

MOST_LINEAR = 1100  # eigenvalues up to which one dense eigenproblem costs less than the charts
MOST_PATHS = 512  # of a homotopy
MANY_PARAMETERS = 4  # from which nested slices cost more than that, in any region
WIDE = 8.0  # natural scales that a region must reach in every direction to hold most eigenvalues
CANDIDATE_ERROR = 1e-8  # times (1 + |u|)^2: roughly that of a candidate, and what a polished one must be below
APART = 10 * PROBE  # errors between two eigenvalues; the copies of a multiple one lie within a few


def bezout(problem: Problem) -> int:
    """The most isolated eigenvalues that a square polynomial problem can have."""
    return prod(equation.shape[0] * equation.degree for equation in problem._equations)


def is_wide(contour: Contour, scales: Array) -> bool:
    """Whether a region reaches far beyond the natural scales."""
    turns = np.array([1, -1] if contour._real else [1, -1, 1j, -1j])
    corners = WIDE * scales * turns[np.indices([len(turns)] * 2).reshape(2, -1).T][:, np.arange(len(scales)) % 2]
    return bool(contour._admits(corners + 0j, np.zeros(corners.shape)).all())


def whole_spectrum(
    problem: Problem, contour: Contour, scales: Array, rng: np.random.Generator, pool: Pool
) -> Survey | None:
    """The eigenvalues in a region, out of all. None if this way does not pay, or does not reach the bound."""
    d, bound = problem.dimension, bezout(problem)
    linear = all(equation.degree == 1 for equation in problem._equations)
    if not 0 < bound <= (MOST_LINEAR if linear else MOST_PATHS * (d > 2)):
        return None
    if d < MANY_PARAMETERS and not is_wide(contour, scales):
        return None
    frame = Frame.polydisc(np.zeros(d), scales)
    equations = [LocalEquation(Source(MatrixPolynomial.exact(e)), frame) for e in problem._equations]
    system = [equation.whole for equation in equations]
    if linear:
        candidates = linear_eigenvalues([p.jets(np.zeros((1, d)))[0] for p in system])
    else:
        candidates = homotopy_candidates(system, rng)
    if candidates is None or not np.isfinite(candidates).all():
        return None
    pairs = _sharp(equations, candidates, pool)
    errors = (pairs.errors / scales).max(axis=1)
    evidence = Bezout(len(np.unique(first_of_each(pairs.points / scales, APART * errors))), bound)
    if not evidence.holds:
        return None
    pairs, doubts = members(pairs, contour, scales, np.minimum(contour._scales, scales))
    return Survey([Outcome(pairs, evidence, tuple(doubts), Work(count=bound, cells=1))])


def _sharp(equations: list[LocalEquation], candidates: Array, pool: Pool) -> Eigenpairs:
    """The candidates that Newton's method confirms as simple eigenvalues."""
    frame = equations[0].local.frame
    errors = CANDIDATE_ERROR * (1 + abs(candidates).max(axis=1)) ** 2
    pairs = Eigenpairs.join([pairs[holds] for pairs, holds in confirm(equations, Points.of(candidates, errors), pool)])
    sizes = 1 + abs(pairs.points / frame.scale).max(axis=1)
    return pairs[(pairs.errors / frame.scale).max(axis=1) < CANDIDATE_ERROR * sizes / APART]
