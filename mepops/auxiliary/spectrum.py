"""The whole spectrum of a small polynomial problem, with a bound on its size as the count.

Where a region holds most of it, or there are many parameters, this costs less than slices do. It succeeds only if there
are as many finite, simple eigenvalues as the bound allows; otherwise the loop takes over.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..contours import Contour, Polydisc
from ..counting.verdict import Bezout, Outcome, Work
from ..local.source import LocalEquation, Source
from ..numerics.arrays import Array
from ..numerics.basis import Frame
from ..numerics.linalg import first_of_each
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.confirm import confirm
from ..polishing.newton import PROBE
from ..polishing.points import Eigenpairs, Points
from ..problems import Problem
from ..problems.determinants import linear_eigenvalues
from ..problems.polynomial import PolynomialEquation
from ..runtime import clock
from ..runtime.parallel import Pool
from ..solver.membership import members
from ..solver.queue import Survey
from .bordered import Border, true_points
from .bounds import bezout, is_minimal, root_bound
from .components import has_single_null_vectors
from .homotopy import homotopy_candidates

MOST_LINEAR = 1100  # eigenvalues up to which one dense eigenproblem costs less than the charts
MOST_PATHS = 512  # of a homotopy
MANY_PARAMETERS = 4  # from which nested slices cost more than that, in any region
WIDE = 8.0  # natural scales that a region must reach in every direction to hold most eigenvalues
CANDIDATE_ERROR = 1e-8  # times (1 + |u|)^2: roughly that of a candidate, and what a polished one must be below
APART = 10 * PROBE  # errors between two eigenvalues; the copies of a multiple one lie within a few


def is_wide(contour: Contour, scales: Array) -> bool:
    """Whether a region reaches far beyond the natural scales."""
    turns = np.array([1, -1] if contour._real else [1, -1, 1j, -1j])
    corners = WIDE * scales * turns[np.indices([len(turns)] * 2).reshape(2, -1).T][:, np.arange(len(scales)) % 2]
    return bool(contour._admits(corners + 0j, np.zeros(corners.shape)).all())


def whole_spectrum(
    problem: Problem, contour: Contour, scales: Array, rng: np.random.Generator, pool: Pool
) -> Survey | None:
    """The eigenvalues in a region, out of all. None if this way does not pay, or does not reach the bound."""
    d, paths = problem.dimension, bezout(problem)
    linear = all(equation.degree == 1 for equation in problem._equations)
    if not 0 < paths <= (MOST_LINEAR if linear else MOST_PATHS * (d > 2)):
        return None
    if (d < MANY_PARAMETERS and not is_wide(contour, scales)) or (problem._usual_ranks and not is_minimal(problem)):
        return None
    bound, frame = root_bound(problem), Frame.polydisc(np.zeros(d), scales)
    for pairs in (_of_tall if problem._usual_ranks else _of_square)(problem, frame, bound, rng, pool):
        errors = (pairs.errors / scales).max(axis=1)
        distinct = np.unique(first_of_each(pairs.points / scales, APART * errors))
        if (evidence := Bezout(len(distinct), bound)).holds:
            inside, doubts = members(pairs[distinct], contour, scales, np.minimum(contour._scales, scales))
            return Survey([Outcome(inside, evidence, tuple(doubts), Work(count=bound, cells=1))])
    return None


def _of_square(
    problem: Problem, frame: Frame, bound: int, rng: np.random.Generator, pool: Pool
) -> Iterator[Eigenpairs]:
    """Lists of simple eigenvalues of a square problem."""
    equations = _localized(problem._equations, frame)
    for candidates in _candidates(equations, bound, rng):
        yield _sharp(equations, candidates, pool)


def _of_tall(problem: Problem, frame: Frame, bound: int, rng: np.random.Generator, pool: Pool) -> Iterator[Eigenpairs]:
    """Lists of simple eigenvalues of a tall matrix P, among those of d bordered ones.

    [P, U] is singular where N^T P is, if N spans the complement of U. That is smaller, and gives the candidates.
    """
    (equation,), region = problem._equations, Polydisc(frame.center, frame.scale)
    borders = [Border.random(equation, equation.shape[1], region, rng) for _ in frame.scale]
    complements = [np.linalg.qr(b.beside, mode="complete")[0].T[len(borders) - 1 :] * b.rows for b in borders]
    projected = [PolynomialEquation(equation.exponents, tuple(n @ a for a in equation.matrices)) for n in complements]
    bordered = _localized([border.regular() for border in borders], frame)
    for candidates in _candidates(_localized(projected, frame), bound, rng):
        outcome = Outcome(_sharp(bordered, candidates, pool), None, ())
        yield true_points(borders[:1], frame.scale, clock.deadline(), outcome).pairs


def _localized(equations: Sequence[Any], frame: Frame) -> list[LocalEquation]:
    return [LocalEquation(Source(MatrixPolynomial.exact(equation)), frame) for equation in equations]


def _candidates(equations: list[LocalEquation], least: int, rng: np.random.Generator) -> Iterator[Array]:
    """Lists of local points, among which `least` eigenvalues may be."""
    system = [equation.whole for equation in equations]
    if any(p.total_degree() > 1 for p in system):
        yield from homotopy_candidates(system, least, rng)
        return
    points = linear_eigenvalues([p.jets(np.zeros((1, len(system))))[0] for p in system])
    if points is not None and np.isfinite(points).all():
        yield points


def _sharp(equations: list[LocalEquation], candidates: Array, pool: Pool) -> Eigenpairs:
    """The candidates that Newton's method confirms as simple eigenvalues."""
    frame = equations[0].local.frame
    errors = CANDIDATE_ERROR * (1 + abs(candidates).max(axis=1)) ** 2
    pairs = Eigenpairs.join([pairs[holds] for pairs, holds in confirm(equations, Points.of(candidates, errors), pool)])
    points, errors = frame.to_local(pairs.points), (pairs.errors / frame.scale).max(axis=1)
    sharp = errors < CANDIDATE_ERROR * (1 + abs(points).max(axis=1)) / APART
    system = [equation.whole for equation in equations]
    if any(p.total_degree() > 1 for p in system):  # else the operator determinants had only finite eigenvalues
        sharp &= has_single_null_vectors(system, points, errors)
    return pairs[sharp]
