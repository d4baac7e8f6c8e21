"""The whole spectrum of a small polynomial problem, with a bound on its size as the count.

Where a region holds most of it, or there are many parameters, this costs less than slices do. It succeeds only if there
are as many finite, simple eigenvalues as the bound allows; otherwise the loop takes over.
"""

from collections.abc import Iterator, Sequence
from itertools import product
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
from ..problems.polynomial import PolynomialEquation, is_linear, is_polynomial
from ..runtime.parallel import Pool
from ..solver.membership import members
from ..solver.queue import Survey
from .bordered import Bordered
from .bounds import bezout, is_minimal, root_bound
from .charts import natural_scales
from .components import has_single_null_vectors
from .homotopy import homotopy_candidates

MOST_ROWS = 200  # up to which it is worth asking whether a region holds most of the spectrum
MOST_LINEAR = 1100  # eigenvalues up to which one dense eigenproblem costs less than the charts
MOST_PATHS = 512  # of a homotopy
MANY_PARAMETERS = 4  # from which nested slices cost more than that, in any region
WIDE = 8.0  # natural scales that a region must reach in every direction to hold most eigenvalues
CANDIDATE_ERROR = 1e-8  # times (1 + |u|)^2: roughly that of a candidate, and what a polished one must be below
APART = 10 * PROBE  # errors between two eigenvalues; the copies of a multiple one lie within a few


def whole_spectrum(problem: Problem, contour: Contour, rng: np.random.Generator, pool: Pool) -> Survey | None:
    """The eigenvalues in a region, out of all. None if this way does not pay, or does not reach the bound."""
    if not _pays(problem, contour):
        return None
    scales, bound = natural_scales(problem), root_bound(problem)
    frame = Frame.polydisc(np.zeros(len(scales)), scales)
    for pairs in (_of_tall if problem._usual_ranks else _of_square)(problem, frame, bound, rng, pool):
        errors = (pairs.errors / scales).max(axis=1)
        distinct = np.unique(first_of_each(pairs.points / scales, APART * errors))
        if (evidence := Bezout(len(distinct), bound)).holds:
            inside, doubts = members(pairs[distinct], contour, scales, np.minimum(contour._scales, scales))
            return Survey([Outcome(inside, evidence, tuple(doubts), Work(count=bound, cells=1))])
    return None


def crowds_at_center(problem: Problem, contour: Contour) -> bool:
    """Whether a bounded region is so wide that, in one cell, the many eigenvalues of a linear problem would crowd."""
    if contour._unbounded or problem._usual_ranks or not _is_small(problem) or not is_linear(problem):
        return False
    return bezout(problem) > MOST_LINEAR and _is_wide(problem, contour)


def _pays(problem: Problem, contour: Contour) -> bool:
    """Whether all eigenvalues are easier to find than those in the region."""
    if not _is_small(problem) or (problem._usual_ranks and not is_minimal(problem)):
        return False
    most = MOST_LINEAR if is_linear(problem) else MOST_PATHS * (problem.dimension > 2)
    return 0 < bezout(problem) <= most and (problem.dimension >= MANY_PARAMETERS or _is_wide(problem, contour))


def _is_small(problem: Problem) -> bool:
    return is_polynomial(problem) and max(rows for rows, _ in problem._shapes) <= MOST_ROWS


def _is_wide(problem: Problem, contour: Contour) -> bool:
    """Whether a region reaches far beyond the natural scales, in every direction from the origin."""
    d = problem.dimension
    if not contour._admits(np.zeros((1, d), complex), np.zeros(1))[0]:
        return False
    turns = [1, -1] if contour._real else [1, -1, 1j, -1j]
    directions = np.array(list(product(turns, repeat=2)), complex)[:, np.arange(d) % 2]
    corners = WIDE * natural_scales(problem) * directions
    return bool(contour._admits(corners, np.zeros(corners.shape)).all())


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
    (equation,), d = problem._equations, problem.dimension
    bordered = Bordered.random(problem, Polydisc(frame.center, frame.scale), rng)
    complements = [np.linalg.qr(b.beside, mode="complete")[0].T[d - 1 :] * b.rows for b in bordered.borders]
    projected = [PolynomialEquation(equation.exponents, tuple(n @ a for a in equation.matrices)) for n in complements]
    equations = _localized(bordered.problem._equations, frame)
    for candidates in _candidates(_localized(projected, frame), bound, rng):
        yield bordered.true_points(Outcome(_sharp(equations, candidates, pool))).pairs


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
