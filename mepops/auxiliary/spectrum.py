"""The whole spectrum of a small polynomial problem, with a bound on its size as the count.

Where a region holds most of it, or there are many parameters, this costs less than slices do. It succeeds only if there
are as many finite, simple eigenvalues as the bound allows; otherwise the loop takes over.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from ..contours import Contour, Polydisc, boxes
from ..counting.verdict import Bezout, Outcome, Work, verdict
from ..local.source import LocalEquation, Source
from ..numerics.arrays import EPS, Array
from ..numerics.basis import Frame
from ..numerics.linalg import first_of_each, polynomial_eigenvalues
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.confirm import confirm
from ..polishing.points import Eigenpairs, Points
from ..problems import Problem
from ..problems.determinants import linear_eigenvalues
from ..problems.polynomial import PolynomialEquation, is_linear, is_polynomial
from ..runtime.parallel import Pool
from ..solver.assembly import distinct
from ..solver.membership import members
from ..solver.survey import Survey
from .border import Border
from .bordered import Bordered
from .bounds import bernstein, bezout, exact_count, is_minimal, root_bound
from .charts import natural_scales
from .components import has_single_null_vectors
from .homotopy import homotopy_candidates
from .infinity import SHARED_NULL

MOST_ROWS = 200  # up to which it is worth asking whether a region holds most of the spectrum
MOST_LINEAR = 1100  # eigenvalues up to which one dense eigenproblem costs less than the charts
MOST_BY_QZ = 500  # the same for a polynomial in one parameter
MOST_PATHS = 512  # of a homotopy
MANY_PARAMETERS = 4  # from which nested slices cost more than that, in any region
WIDE = 8.0  # natural scales that a region must reach to hold many of the eigenvalues, crowded near the origin
POLYDISCS = WIDE ** np.array([0.5, 1, 2])  # natural scales up to which all eigenvalues are sought by an exact count
ROUNDINGS = round(SHARED_NULL / EPS)  # of the entries: an eigenvalue that so few take to infinity is infinite
CANDIDATE_ERROR = 1e-8  # times (1 + |u|)^2: roughly that of a candidate, and what a polished one must be below
APART = 250.0  # errors between two eigenvalues; the copies of a multiple one lie within a few


def whole_spectrum(problem: Problem, contour: Contour, rng: np.random.Generator, pool: Pool) -> Survey | None:
    """The eigenvalues in a region, out of all. None if this way does not pay, or does not reach the bound."""
    if not _pays(problem, contour):
        return None
    scales = natural_scales(problem)
    roundings = ROUNDINGS if contour._unbounded else 0
    for pairs, bound in _lists(problem, Frame.polydisc(np.zeros(len(scales)), scales), roundings, rng, pool):
        errors = (pairs.errors / scales).max(axis=1)
        firsts = np.unique(first_of_each(pairs.points / scales, APART * errors))
        if (evidence := Bezout(len(firsts), bound)).holds:
            return _in_region(pairs[firsts], evidence, contour, scales, Work(count=bound, cells=1))
    return None


def by_exact_count(problem: Problem, contour: Contour, search: Callable[[Contour], Survey]) -> Survey | None:
    """The eigenvalues in an unbounded region, from the first polydisc that holds as many as there are in all.

    Then nothing need be known of infinity, where a curve or a multiple point is dear in three or more parameters.
    """
    if problem.dimension < 3 or not contour._unbounded or (count := exact_count(problem)) is None:
        return None
    scales = natural_scales(problem)
    for tried, factor in enumerate(POLYDISCS, 1):
        survey = search(Polydisc(np.zeros(len(scales)), factor * scales))
        if verdict(survey.final):
            break
        if (evidence := Bezout(int((pairs := distinct(survey.final)).multiplicities.sum()), count)).holds:
            return _in_region(pairs, evidence, contour, scales, Work(count=count, cells=tried))
    return None


def _in_region(pairs: Eigenpairs, evidence: Bezout, contour: Contour, scales: Array, work: Work) -> Survey:
    inside, doubts = members(pairs, contour._admits, np.minimum(contour._scales, scales))
    return Survey([Outcome(inside, evidence, tuple(doubts), work)])


def crowds_at_center(problem: Problem, contour: Contour) -> bool:
    """Whether a bounded region is so wide that, in one cell, the many eigenvalues of a small problem would crowd."""
    if contour._unbounded or not _is_small(problem):
        return False
    return bezout(problem) > MOST_LINEAR and _is_wide(problem, contour)


def _pays(problem: Problem, contour: Contour) -> bool:
    """Whether all eigenvalues are easier to find than those in the region."""
    if not _is_small(problem) or (problem._usual_ranks and not is_minimal(problem)):
        return False
    affordable = (_linearizes(problem) and bezout(problem) <= MOST_LINEAR) or _paths_pay(problem)
    return affordable and (problem.dimension >= MANY_PARAMETERS or _is_wide(problem, contour))


def _linearizes(problem: Problem) -> bool:
    """Whether one dense eigenproblem gives all eigenvalues."""
    return is_linear(problem) or (problem.dimension == 1 and 0 < bezout(problem) <= MOST_BY_QZ)


def _paths_pay(problem: Problem) -> bool:
    """Whether a homotopy costs less than slices. Those of a linear problem are cheap up to three parameters."""
    fewest = MANY_PARAMETERS if is_linear(problem) else MANY_PARAMETERS - 1
    return problem.dimension >= fewest and 0 < bezout(problem) <= MOST_PATHS


def _is_small(problem: Problem) -> bool:
    return is_polynomial(problem) and max(rows for rows, _ in problem._shapes) <= MOST_ROWS


def _is_wide(problem: Problem, contour: Contour) -> bool:
    """Whether a region reaches from the natural scales to far beyond them, in every coordinate."""
    scales, (box,) = natural_scales(problem), boxes.parts(boxes.bounding(contour, problem.dimension))
    nearest = boxes.distances(boxes.from_parts(box[None]), np.zeros(len(scales)))[0]
    farthest = abs(box).reshape(len(scales), -1).max(axis=1)
    return bool(((nearest <= scales) & (farthest >= WIDE * scales)).all())


def _lists(
    problem: Problem, frame: Frame, roundings: int, rng: np.random.Generator, pool: Pool
) -> Iterator[tuple[Eigenpairs, int]]:
    """Ever longer lists of simple eigenvalues, each with a bound. A tall matrix is bordered to confirm them."""
    bordered = Bordered.random(problem, Polydisc(frame.center, frame.scale), rng) if problem._usual_ranks else None
    equations = _localized((bordered.problem if bordered else problem)._equations, frame)
    smallest = _localized(list(map(_projected, bordered.borders)), frame) if bordered else equations
    system, bound = [equation.whole for equation in smallest], root_bound(problem)

    def true(pairs: Eigenpairs) -> Eigenpairs:
        outcome = bordered.true_points(Outcome(pairs)) if bordered else Outcome(pairs)
        return outcome.pairs[:0] if outcome.doubts else outcome.pairs

    if _linearizes(problem) and (candidates := _by_eigenproblem(system)) is not None:
        # All eigenvalues are finite, so none lies on a curve.
        yield true(_sharp(equations, candidates, pool)), bound
    elif _paths_pay(problem):
        bound = min(bound, bernstein(problem, roundings))
        for candidates in _path_ends(system, bound, rng):
            yield true(_isolated(equations, _sharp(equations, candidates, pool))), bound


def _projected(border: Border) -> PolynomialEquation:
    """N^T P, where N spans the complement of U. It is singular where [P, U] is, and smaller."""
    equation, width = cast(PolynomialEquation, border.equation), border.beside.shape[1]
    complement = np.linalg.qr(border.beside, mode="complete")[0].T[width:] * border.rows
    return PolynomialEquation(equation.exponents, tuple(complement @ matrix for matrix in equation.matrices))


def _localized(equations: Sequence[Any], frame: Frame) -> list[LocalEquation]:
    return [LocalEquation(Source(MatrixPolynomial.exact(equation)), frame) for equation in equations]


def _by_eigenproblem(system: list[MatrixPolynomial]) -> Array | None:
    """The local eigenvalues by operator determinants, or for d = 1 by a companion pencil, unless one is infinite."""
    if len(system) == 1:
        points: Array | None = polynomial_eigenvalues(system[0].combined(system[0].weights))[:, None]
    else:
        points = linear_eigenvalues([p.jets(np.zeros((1, len(system))))[0] for p in system])
    return points if points is not None and np.isfinite(points).all() else None


def _path_ends(system: list[MatrixPolynomial], least: int, rng: np.random.Generator) -> Iterator[Array]:
    """Ever longer lists of candidates. If enough paths arrive and yet more are asked for, one has jumped to another.

    A second homotopy then adds its own, and hardly loses the same eigenvalue.
    """
    ends = None
    for ends in homotopy_candidates(system, least, rng):
        yield ends
    if ends is not None:
        yield from (np.r_[ends, more] for more in homotopy_candidates(system, least, rng))


def _sharp(equations: list[LocalEquation], candidates: Array, pool: Pool) -> Eigenpairs:
    """The candidates that Newton's method confirms as simple eigenvalues."""
    starts = Points.of(candidates, CANDIDATE_ERROR * (1 + abs(candidates).max(axis=1)) ** 2)
    pairs = Eigenpairs.join([pairs[holds] for pairs, holds in confirm(equations, starts, pool)])
    points, errors = _local(equations, pairs)
    return pairs[errors < CANDIDATE_ERROR * (1 + abs(points).max(axis=1))]


def _isolated(equations: list[LocalEquation], pairs: Eigenpairs) -> Eigenpairs:
    """The eigenpairs that are not where a branch of an equation crosses a curve of solutions."""
    return pairs[has_single_null_vectors([equation.whole for equation in equations], *_local(equations, pairs))]


def _local(equations: list[LocalEquation], pairs: Eigenpairs) -> tuple[Array, Array]:
    frame = equations[0].local.frame
    return frame.to_local(pairs.points), (pairs.errors / frame.scale).max(axis=1)
