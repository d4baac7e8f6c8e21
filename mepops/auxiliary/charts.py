"""Unbounded regions, as a few bounded ones.

With F the free coordinates and x = z / scale, every point lies in one of |F| + 1 unit polydiscs: chart 0, where all
|x_j| <= 1, or the chart of the k in F with the largest |x_k|. There w_k = 1 / x_k and w_j = x_j / x_k, and an equation
of degree D in the free coordinates stays a polynomial when multiplied by w_k^D. Points with w_k = 0 lie at infinity.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from .. import limits
from ..contours import Circle, Contour, Curve, ProductContour, boxes
from ..contours.rectangle import Segment
from ..counting.verdict import Outcome, Permanent, verdict
from ..errors import NotIsolatedError
from ..numerics.arrays import EPS, Array, dense, point_text
from ..numerics.balance import balance, scaled
from ..numerics.linalg import combine, distances, generic, normalized, null_pairs
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.components import solutions_in_slice
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.polynomial import PolynomialEquation
from ..solver.membership import allowance, members, uncertainty
from ..solver.queue import Survey, unsearched
from .measures import backward_errors, measured

SPLIT = 20 * np.sqrt(EPS)  # in a chart: how far rounding may part the two halves of a double point at infinity
RING = 1e4  # errors from zero within which a point may be part of one at infinity: 400 roundings, of a 25-fold one
SHARED_NULL = 100 * EPS  # singular value, over the largest, up to which all leading coefficients share a null vector

# Searches a chart. Its last argument is the coordinate w_k, if curves on which that vanishes are to be passed over.
ChartSearch = Callable[[Problem, Contour, int | None], Survey]


def natural_scales(problem: Problem) -> Array:
    """For each coordinate, the size at which the terms of the polynomial equations are most nearly equal."""
    logs = np.zeros(problem.dimension)
    for _ in range(2):  # the balancing depends on the scales
        powers, sizes = [], []
        for equation in problem._equations:
            factors = np.exp(equation.exponents @ logs)
            rows, columns = balance(combine(factors, [abs(matrix) for matrix in equation.matrices]))
            norms = np.array([abs(scaled(matrix, rows, columns)).sum() for matrix in equation.matrices])
            if (used := norms > 0).any():
                powers.append(equation.exponents[used] - equation.exponents[used].mean(axis=0))
                sizes.append(np.log(norms[used]) - np.log(norms[used]).mean())
        if powers:
            logs = -np.linalg.lstsq(np.concatenate(powers), np.concatenate(sizes))[0]
    return np.exp(logs) * (1 + generic(problem.dimension) / 20)  # no eigenvalue lies on a seam by design


def in_charts(
    problem: Problem, contour: Contour, curves: Sequence[Curve], free: list[int], search: ChartSearch
) -> Survey:
    """The eigenvalues in a region that lies in the product of `curves`, whose `free` coordinates have no bound."""
    scales = np.where(np.isin(np.arange(problem.dimension), free), natural_scales(problem), 1)
    units = [Segment((-1, 1), "") if isinstance(curve, Segment) else Circle(0, 1) for curve in curves]
    region = ProductContour([units[axis] if axis in free else curve for axis, curve in enumerate(curves)])
    whole = Survey()
    for chart in (None, *free):
        equations = [_in_chart(equation, scales, free, chart) for equation in problem._equations]
        deflated = equations if chart is None or problem._usual_ranks else [_deflated(e, chart) for e in equations]
        survey = _searched(problem._with_equations(deflated), region, chart, search)
        fresh_vectors = any(a is not b for a, b in zip(equations, deflated, strict=True))
        survey = survey.tested(partial(_restored, problem, contour, scales, free, chart, deflated, fresh_vectors))
        whole = Survey(whole.final + survey.final, whole.subdivided + survey.subdivided)
        if whole.stopped and chart != free[-1]:  # the charts still to come may hold any point
            whole.final.append(unsearched(problem, Permanent("a chart was not searched")))
            break
    return whole


def _searched(problem: Problem, region: Contour, chart: int | None, search: ChartSearch) -> Survey:
    """Search a chart, and again if the eigenvalues at infinity may form a curve."""
    try:
        survey = search(problem, region, None)
        if chart is None or survey.stopped or verdict(survey.final) is None:
            return survey
    except NotIsolatedError:
        if chart is None:
            raise
    return search(problem, region, chart)


def _in_chart(equation: PolynomialEquation, scales: Array, free: list[int], chart: int | None) -> PolynomialEquation:
    """The equation in a chart's coordinates."""
    used = np.flatnonzero(equation._norms > 0) if equation._norms.any() else np.zeros(1, int)
    powers = equation.exponents[used]
    factors = (scales**powers).prod(axis=1)
    if chart is not None:
        degrees = powers[:, free].sum(axis=1)
        powers[:, chart] = degrees.max() - degrees
    return PolynomialEquation(powers, tuple(f * equation.matrices[k] for f, k in zip(factors, used, strict=True)))


def _deflated(equation: PolynomialEquation, chart: int) -> PolynomialEquation:
    """The equation with rows or columns that are multiples of w_k divided by it, as those for boundary conditions are.

    Each makes all of infinity a solution. What is dropped of the leading terms is below SHARED_NULL, which is rounding.
    """
    n = equation.shape[0]
    for _ in range(n * equation.degree if n <= limits.MAX_UNREDUCED_SIZE else 0):
        leading = equation.exponents[:, chart] == 0
        if leading.all():
            break
        rows, columns = balance(sum(map(abs, equation.matrices)))
        stack = np.array([scaled(dense(matrix), rows, columns) for matrix in equation.matrices])
        for turned in (stack, stack.mT):
            null = linalg.null_space(np.concatenate(turned[leading]), SHARED_NULL)
            if null.size:
                break
        else:
            break
        # P (I - N N^H) + P N N^H / w_k; the transpose has the same determinant.
        terms: dict[tuple[int, ...], Array] = {}
        for power, matrix in zip(equation.exponents, turned, strict=True):
            part = matrix @ null @ null.conj().T
            lower = tuple(power - (np.arange(len(power)) == chart))
            terms[tuple(power)] = terms.get(tuple(power), 0) + matrix - part
            if power[chart]:
                terms[lower] = terms.get(lower, 0) + part
        equation = PolynomialEquation(np.array(list(terms)), tuple(terms.values()))
    return equation


def _restored(
    problem: Problem,
    contour: Contour,
    scales: Array,
    free: list[int],
    chart: int | None,
    equations: list[PolynomialEquation],
    fresh_vectors: bool,
    outcome: Outcome,
) -> Outcome:
    """The outcome in the user's coordinates and region, without the points at infinity of the chart's `equations`."""
    doubts: list[Permanent] = []
    pairs, outcome = outcome.pairs, outcome.with_boxes(partial(_restored_boxes, scales, free, chart))
    if chart is not None:
        pairs, doubts = _finite(pairs, chart, equations)
        divisors = pairs.points[:, [chart]]
        numerators = np.where(np.arange(len(scales)) == chart, 1, pairs.points)
        relative = pairs.errors[:, [chart]] / abs(divisors)
        is_free = np.isin(np.arange(len(scales)), free)
        points = np.where(is_free, numerators / divisors, pairs.points)
        errors = np.where(is_free, pairs.errors / abs(divisors) + relative * abs(points), pairs.errors)
        pairs = replace(pairs, points=points, errors=errors)
    pairs = replace(pairs, points=pairs.points * scales, errors=pairs.errors * scales)
    radius = np.where(scales == 1, contour._scales, scales)
    pairs, unsure = members(pairs, contour, radius, radius)
    if fresh_vectors and len(pairs):
        left, right = zip(*(_vectors(equation, pairs.points) for equation in problem._equations), strict=True)
        pairs = replace(pairs, left=left, right=right)
    if problem._usual_ranks:
        each = [backward_errors(e, pairs.points, v) for e, v in zip(problem._equations, pairs.right, strict=True)]
        return outcome.with_pairs(replace(pairs, backward_errors=np.max(each, axis=0)), *doubts, *unsure)
    return outcome.with_pairs(measured(problem, pairs), *doubts, *unsure)


def _restored_boxes(scales: Array, free: list[int], chart: int | None, inner: Array) -> Array:
    """Boxes in the user's coordinates round some in a chart, by the arithmetic of discs.

    The reciprocal of the disc (c, r) is (conj c, r) / (|c|^2 - r^2), if it does not hold zero.
    """
    ranges, others = boxes.parts(inner), [axis for axis in free if axis != chart]
    if chart is not None:
        centers, radii = inner.mean(axis=2), abs(inner[..., 1] - inner[..., 0]) / 2
        power = abs(centers[:, [chart]]) ** 2 - radii[:, [chart]] ** 2
        center, radius = centers[:, [chart]].conj() / power, radii[:, [chart]] / power
        radii[:, others] = abs(centers[:, others]) * radius + radii[:, others] * (abs(center) + radius)
        centers[:, others] *= center
        centers[:, [chart]], radii[:, [chart]] = center, radius
        images = np.where(power[:, None] > 0, boxes.parts(boxes.around(centers, (1 + 1j) * radii)), [-np.inf, np.inf])
        ranges = np.where(np.isin(np.arange(len(scales)), free).repeat(2)[:, None], images, ranges)
    return boxes.from_parts(ranges * scales.repeat(2)[:, None])


def _finite(pairs: Eigenpairs, chart: int, equations: list[PolynomialEquation]) -> tuple[Eigenpairs, list[Permanent]]:
    """The points whose w_k is not zero within its error, and a doubt if one of them may yet lie at infinity.

    A change e of the equations splits an m-fold point at infinity into a ring of radius r = e^(1/m). Its members have
    the condition r^(1 - m) / m, so whatever m is, each lies within about m e / EPS of its errors from zero.
    """
    sizes, errors, ones = abs(pairs.points[:, chart]), pairs.errors[:, chart], np.ones(1)
    infinite = sizes <= allowance(errors * pairs.multiplicities**2, ones)
    unclear = sizes <= uncertainty(pairs.errors, pairs.multiplicities, ones, ones)[:, chart]
    unclear |= sizes <= RING * errors
    near = sizes <= SPLIT
    unclear[near] |= (distances(pairs.points[near], pairs.points) <= SPLIT).sum(axis=1) > 1
    # Within the radius of such a ring, the count may have joined a finite eigenvalue with some at infinity.
    joined = ~infinite & (pairs.multiplicities > 1) & (sizes**pairs.multiplicities <= SPLIT**2)
    unclear[joined] |= _beside_infinity(equations, pairs.points[joined], chart)
    reason = "an eigenvalue is so large that it may be infinite: in its chart it is {}"
    doubts = [Permanent(reason.format(point_text(point))) for point in pairs.points[unclear & ~infinite][:1]]
    return pairs[~infinite], doubts


def _beside_infinity(equations: list[PolynomialEquation], points: Array, chart: int) -> Array:
    """Whether a chart's equations have a solution with w_k = 0 about as close to each point as w_k allows."""
    if not len(points):
        return np.zeros(0, bool)
    starts = points * (np.arange(len(equations)) != chart)
    solved, ends = solutions_in_slice([MatrixPolynomial.exact(equation) for equation in equations], starts, chart)
    return solved & (abs(ends - starts).max(axis=1) <= np.sqrt(abs(points[:, chart])))


def _vectors(equation: PolynomialEquation, points: Array) -> tuple[Array, Array]:
    """The left and right null vectors at some eigenvalues."""
    lefts, rights = [], []
    for point in points:
        rows, columns = balance(combine(abs(point**equation.exponents).prod(axis=1), list(map(abs, equation.matrices))))
        left, right, _, _ = null_pairs(
            [scaled(equation.value(point if point.imag.any() else point.real), rows, columns)]
        )
        lefts.append(left[0] * rows)
        rights.append(right[0] * columns)
    return normalized(np.array(lefts)), normalized(np.array(rights))
