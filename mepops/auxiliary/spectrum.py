"""The whole spectrum of a small polynomial problem, with a bound on its size as the count.

Where a region holds most of it, or there are many parameters, this costs less than slices do. It succeeds only if there
are as many simple eigenvalues as a bound allows, or as many of any kind as an exact count. Else the loop takes over.
"""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from ..contours import Contour, Polydisc, boxes
from ..counting.verdict import Bezout, Outcome, Work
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
from ..solver.membership import members, overlapping
from ..solver.survey import Survey
from .border import Border
from .bordered import Bordered
from .bounds import bernstein, bezout, exact_count, is_minimal, root_bound
from .charts import natural_scales
from .components import has_single_null_vectors, on_component
from .endgame import path_limits
from .homotopy import homotopy_candidates
from .infinity import SHARED_NULL

MOST_ROWS = 200  # up to which it is worth asking whether a region holds most of the spectrum
MOST_LINEAR = 1100  # eigenvalues up to which one dense eigenproblem costs less than the charts
MOST_BY_QZ = 500  # the same for a polynomial in one parameter
MOST_PATHS, FEW_PATHS = 512, 64  # of a homotopy: for a wide region, and for any
STEPS = 160, 400  # of a first and a second; a path to infinity or to a multiple eigenvalue takes ever more
MANY_PARAMETERS = 4  # from which nested slices cost more than that, in any region
WIDE = 8.0  # natural scales that a region must reach to hold many of the eigenvalues, crowded near the origin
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
        pairs = pairs[np.unique(first_of_each(pairs.points / scales, APART * errors))]
        evidence = Bezout(int(pairs.multiplicities.sum()), bound)
        if evidence.holds and not len(overlapping(pairs.points, pairs.radii)):
            inside, doubts = members(pairs, contour._admits, np.minimum(contour._scales, scales))
            sharp = (WIDE * inside.radii < contour._scales).all()  # or else a search of the region may resolve more
            return Survey([Outcome(inside, evidence, tuple(doubts), Work(count=bound, cells=1))]) if sharp else None
    return None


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
    few_paths = _paths_pay(problem) and bezout(problem) <= FEW_PATHS
    return affordable and (problem.dimension >= MANY_PARAMETERS or few_paths or _is_wide(problem, contour))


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
    """Ever better lists of isolated eigenvalues, each with a bound. A tall matrix is bordered to confirm them."""
    bordered = Bordered.random(problem, Polydisc(frame.center, frame.scale), rng) if problem._usual_ranks else None
    equations = _localized((bordered.problem if bordered else problem)._equations, frame)
    smallest = _localized(list(map(_projected, bordered.borders)), frame) if bordered else equations
    system, bound = [equation.whole for equation in smallest], root_bound(problem)

    def true(pairs: Eigenpairs) -> Eigenpairs:
        outcome = bordered.true_points(Outcome(pairs)) if bordered else Outcome(pairs)
        return outcome.pairs[:0] if outcome.doubts else outcome.pairs

    if _linearizes(problem) and (candidates := _by_eigenproblem(system)) is not None:
        # All eigenvalues are finite, so none lies on a curve.
        yield true(_sharp(equations, _simple(candidates), pool)), bound
    elif _paths_pay(problem):
        bound = min(bound, bernstein(problem, roundings))
        for ends, most in _path_ends(system, bound, exact_count(problem), rng):
            yield true(_isolated(equations, _sharp(equations, ends, pool))), most


def _path_ends(
    system: list[MatrixPolynomial], bound: int, count: int | None, rng: np.random.Generator
) -> Iterator[tuple[Points, int]]:
    """Lists of candidates, each with a bound on the eigenvalues. Only an exact `count` bounds multiple ones."""
    bound, ends = bound if count is None else min(bound, count), np.zeros((0, len(system)), complex)
    for ends in homotopy_candidates(system, bound, STEPS[0], rng):
        yield _simple(ends), bound
    for limits in () if count is None else path_limits(system, rng):
        single = limits.multiplicities == 1
        yield Points.join([limits[~single], _simple(limits.points[single])]), cast(int, count)
    # A path may be slow, or have jumped to another. A second homotopy hardly loses the same eigenvalue.
    for more in homotopy_candidates(system, bound, STEPS[1], rng):
        yield _simple(np.r_[ends, more]), bound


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


def _simple(candidates: Array) -> Points:
    return Points.of(candidates, CANDIDATE_ERROR * (1 + abs(candidates).max(axis=1)) ** 2)


def _sharp(equations: list[LocalEquation], candidates: Points, pool: Pool) -> Eigenpairs:
    """The candidates that Newton's method confirms, with small errors."""
    none = Eigenpairs.none(len(equations), [equation.source.shape for equation in equations])
    pairs = Eigenpairs.join([none, *(pairs[holds] for pairs, holds in confirm(equations, candidates, pool))])
    points, errors = _local(equations, pairs)
    return pairs[errors < CANDIDATE_ERROR * (1 + abs(points).max(axis=1))]


def _isolated(equations: list[LocalEquation], pairs: Eigenpairs) -> Eigenpairs:
    """The eigenpairs that lie on no curve of solutions. An exact count does not rule out one to working precision."""
    system, (points, errors) = [equation.whole for equation in equations], _local(equations, pairs)
    isolated, multiple = has_single_null_vectors(system, points, errors), pairs.multiplicities > 1
    isolated[multiple] = ~on_component(system, points[multiple], np.ones(multiple.sum()))
    return pairs[isolated]


def _local(equations: list[LocalEquation], pairs: Eigenpairs) -> tuple[Array, Array]:
    frame = equations[0].local.frame
    return frame.to_local(pairs.points), (pairs.errors / frame.scale).max(axis=1)
