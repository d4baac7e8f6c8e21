"""Unbounded regions, as a few bounded ones.

With F the free coordinates and x = z / scale, every point lies in one of |F| + 1 unit polydiscs: chart 0, where all
|x_j| <= 1, or the chart of the k in F with the largest |x_k|. There w_k = 1 / x_k and w_j = x_j / x_k, and an equation
of degree D in the free coordinates stays a polynomial when multiplied by w_k^D. Points with w_k = 0 lie at infinity.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..contours import Circle, Contour, ProductContour, boxes
from ..contours.rectangle import Segment
from ..counting.verdict import Doubt, Outcome, Permanent
from ..numerics.arrays import EPS, Array, point_text, real_if_close
from ..numerics.balance import balance, scaled
from ..numerics.linalg import combine, dots, generic, invert, normalized, times
from ..polishing.confirm import SAFETY
from ..polishing.measures import measured
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.polynomial import PolynomialEquation
from ..solver.membership import allowance, members
from .infinity import deflated, rescaled, reweighted

# A change e of the equations splits an m-fold point at infinity into a ring of radius r = e^(1/m). Its members have the
# condition r^(1 - m) / m, so whatever m is, each lies within about m e / EPS of its errors from zero.
RING = 2500.0  # errors from infinity within which a point may belong to such a ring: 400 roundings, of a 25-fold one
ROUGHLY = np.log(1e4)  # steps of a first guess at a scale; rows whose columns are not balanced tell no more
SIBLINGS = 100.0  # times the w_k of a point that may be infinite: how far its doubt reaches, for the rest of its ring


def natural_scales(problem: Problem) -> Array:
    """For each coordinate, the size at which the terms of the polynomial equations are most nearly equal.

    The balancing depends on the scales. So their rough size is first taken from each row by itself.
    """
    equations = problem._equations
    logs = _evening(equations, [[abs(matrix).sum(axis=1) for matrix in e.matrices] for e in equations])
    logs = ROUGHLY * np.round(logs / ROUGHLY)
    for _ in range(2):
        factors = [balance(combine(np.exp(e.exponents @ logs), list(map(abs, e.matrices)))) for e in equations]
        sums = [[[abs(scaled(a, *f)).sum()] for a in e.matrices] for e, f in zip(equations, factors, strict=True)]
        logs = _evening(equations, sums)
    return np.exp(logs) * (1 + generic(problem.dimension) / 20)  # no eigenvalue lies on a seam by design


def _evening(equations: Sequence[PolynomialEquation], sizes: Sequence[Any]) -> Array:
    """By least squares, the log |z_j| that even out the terms in each column of each equation's `sizes`."""
    powers, logs = [], []
    for equation, table in zip(equations, map(np.array, sizes), strict=True):
        used = table > 0
        means = used.T @ equation.exponents / np.maximum(used.sum(axis=0), 1)[:, None]
        powers.append((equation.exponents[:, None] - means)[used])
        logs.append(np.log(table[used]))
    return -np.linalg.lstsq(np.concatenate(powers), np.concatenate(logs))[0]


def atlas(problem: Problem, contour: Contour) -> list["Chart"]:
    """Charts that cover a region. For a bounded one they cover the whole space, real or complex."""
    d = problem.dimension
    if contour._unbounded:
        assert isinstance(contour, ProductContour)
        free, curves = contour._unbounded, list(contour.curves)
    else:
        free, curves = list(range(d)), [Segment((-1, 1), "") if contour._real else Circle(0, 1)] * d
    for axis in free:
        curves[axis] = Segment((-1, 1), "") if isinstance(curves[axis], Segment) else Circle(0, 1)
    is_free = np.isin(np.arange(d), free)
    scales = np.where(is_free, natural_scales(problem), 1)
    charts, region = [], ProductContour(curves)
    sizes = np.array([abs(curve._cover()[0]) for curve in curves]) + region._scales
    units = np.where(is_free, 1, 2 ** np.round(np.log2(sizes)))
    for chart in (None, *free):
        equations = [_in_chart(equation, scales, is_free, chart) for equation in problem._equations]
        divided, stiff = _divided(equations, chart, units, square=not problem._usual_ranks)
        restated = problem._with_equations(divided)
        charts.append(Chart(restated, region, chart, is_free, scales, divided == equations, stiff, problem, contour))
    return charts


def _divided(
    equations: list[PolynomialEquation], chart: int | None, units: Array, square: bool
) -> tuple[list[PolynomialEquation], bool]:
    """A chart's equations without the powers of w_k that divide them, and whether one of them is stiff."""
    if chart is None:
        return equations, False
    if not square:
        return [reweighted(equation, chart) for equation in equations], False
    divided, stiff = zip(*(deflated(equation, chart, units) for equation in equations), strict=True)
    return list(divided), any(stiff)


@dataclass(frozen=True, eq=False)
class Chart:
    """A problem and a bounded region in the coordinates w of a chart, and the way back to the user's.

    `axis` is the k with w_k = 1 / x_k, or None for chart 0.
    """

    problem: Problem
    region: Contour
    axis: int | None
    is_free: Array
    scales: Array
    same_vectors: bool  # whether its equations have the null vectors of the user's
    stiff: bool  # whether one of them is known to have finite eigenvalues very close to w_k = 0
    original: Problem
    contour: Contour

    def restored(self, outcome: Outcome) -> Outcome:
        """The outcome in the user's coordinates and region, without the points at infinity.

        Infinity is a point like any other, at w_k = 0. A cluster whose mean lies there, within its error, is infinite
        unless some of it is known to be finite. Any other point is doubted if its box is not well clear of infinity.
        """
        pairs, doubts = outcome.pairs, list[Doubt]()
        if self.axis is not None:
            infinite = abs(pairs.points[:, self.axis]) <= allowance(pairs.errors[:, self.axis], np.ones(1))
            doubts += self._beyond(pairs[infinite & (pairs.distinct | self.stiff)], self.axis)
            pairs = self._inverted(pairs[~infinite], self.axis)
        in_units = {name: getattr(pairs, name) * self.scales for name in ("points", "errors", "radii")}
        pairs = self._measured(replace(pairs, **in_units))
        if self.axis is not None:
            vague = np.maximum(2 * pairs.radii, RING * pairs.errors)[:, self.axis] >= abs(pairs.points[:, self.axis])
            doubts += self._beyond(outcome.pairs[~infinite][vague], self.axis)
        pairs, unsure = members(pairs, self.contour._admits, np.where(self.is_free, self.scales, self.contour._scales))
        return outcome.with_boxes(self._boxes).with_pairs(pairs, *doubts, *unsure)

    def _beyond(self, unclear: Eigenpairs, axis: int) -> list[Doubt]:
        """A doubt if some points of the chart may or may not be infinite. It concerns only what lies about as far."""
        if not len(unclear):
            return []
        half_side = self.scales[axis] / (
            SIBLINGS * (abs(unclear.points) + allowance(unclear.radii, np.ones(1)))[:, axis].max()
        )
        inner = boxes.parts(boxes.everywhere(len(self.scales)))
        inner[0, 2 * axis : 2 * axis + 2] = -half_side, half_side
        reason = (
            f"an eigenvalue is so large that it may be infinite: in its chart it is {point_text(unclear.points[0])}"
        )
        return [Permanent(reason, "Try a disc that holds it.", boxes.beyond(boxes.from_parts(inner)))]

    def _inverted(self, pairs: Eigenpairs, axis: int) -> Eigenpairs:
        """From w to x: x_k = 1 / w_k and x_j = w_j / w_k. The bounds hold while they are below half of |w_k|."""
        divisors = pairs.points[:, [axis]]
        quotients = np.where(np.arange(len(self.scales)) == axis, 1, pairs.points) / divisors

        def image(bounds: Array) -> Array:
            least = np.maximum(abs(divisors) - bounds[:, [axis]], abs(divisors) / 2)
            return np.where(self.is_free, (bounds + bounds[:, [axis]] * abs(quotients)) / least, bounds)

        points = np.where(self.is_free, quotients, pairs.points)
        return replace(pairs, points=points, errors=image(pairs.errors), radii=image(pairs.radii))

    def _measured(self, pairs: Eigenpairs) -> Eigenpairs:
        """The eigenpairs with the vectors, errors and backward errors of the user's equations.

        Beside a defective point at infinity an error may grow to the eigenvalue's own size. The chart has counted that
        eigenvalue all the same, so its radii stay as they are until the copies of other charts are removed.
        """
        equations = self.original._equations
        if not self.same_vectors and len(pairs):
            left, right = zip(*(_vectors(equation, pairs.points) for equation in equations), strict=True)
            pairs = replace(pairs, left=left, right=right)
            if not self.original._usual_ranks:
                steps = SAFETY[0] * _newton_steps(equations, pairs)
                pairs = replace(pairs, errors=np.fmax(pairs.errors, steps))
        return measured(self.original, pairs)

    def _boxes(self, inner: Array) -> Array:
        """Boxes in the user's coordinates round some in the chart."""
        ranges = boxes.parts(inner)
        if self.axis is not None:
            ranges = np.where(self.is_free.repeat(2)[:, None], _quotient_ranges(inner, self.axis), ranges)
        return boxes.from_parts(ranges * self.scales.repeat(2)[:, None])


def _in_chart(equation: PolynomialEquation, scales: Array, is_free: Array, chart: int | None) -> PolynomialEquation:
    """The equation in a chart's coordinates."""
    used = np.flatnonzero(equation._norms > 0) if equation._norms.any() else np.zeros(1, int)
    powers, matrices = equation.exponents[used], rescaled(equation, scales).matrices
    if chart is not None:
        degrees = powers[:, is_free].sum(axis=1)
        powers[:, chart] = degrees.max() - degrees
    return PolynomialEquation(powers, tuple(matrices[k] for k in used))


def _quotient_ranges(inner: Array, axis: int) -> Array:
    """The ranges of the real and imaginary parts of 1 / w_k and each w_j / w_k in some boxes, by arithmetic of discs.

    The reciprocal of the disc (c, r) is (conj c, r) / (|c|^2 - r^2), if it does not hold zero.
    """
    centers, radii = inner.mean(axis=2), abs(inner[..., 1] - inner[..., 0]) / 2
    power = abs(centers[:, [axis]]) ** 2 - radii[:, [axis]] ** 2
    center, radius = centers[:, [axis]].conj() / power, radii[:, [axis]] / power
    centers[:, axis], radii[:, axis] = 1, 0
    product_radii = abs(centers) * radius + radii * (abs(center) + radius)
    ranges = boxes.parts(boxes.around(centers * center, (1 + 1j) * product_radii))
    return np.where(power[:, None] > 0, ranges, [-np.inf, np.inf])


def _newton_steps(equations: Sequence[PolynomialEquation], pairs: Eigenpairs) -> Array:
    """A bound on Newton's step on the user's equations, for the simple eigenvalues. It is zero for the others.

    That is |B^-1| (|w^H P v| + r), with r = EPS |w|^T (sum of |z^a| |A_a|) |v|. Deflating makes rounding errors and
    then divides them by w, so that a chart's own estimate misses them.
    """
    sides = list(zip(equations, pairs.left, pairs.right, strict=True))
    jacobians = np.stack([equation.gradients(pairs.points, w, v) for equation, w, v in sides], axis=1)
    residuals = np.zeros(pairs.points.shape)
    for residual, (equation, w, v) in zip(residuals.T, sides, strict=True):
        moduli = replace(equation, matrices=tuple(abs(matrix) for matrix in equation.matrices))
        rounding = EPS * abs(dots(abs(w), moduli.residuals(abs(pairs.points), abs(v))[0]))
        residual[:] = abs(dots(w, equation.residuals(pairs.points, v)[0])) + rounding
    return np.where(pairs.multiplicities[:, None] == 1, times(abs(invert(jacobians)), residuals), 0)


def _vectors(equation: PolynomialEquation, points: Array) -> tuple[Array, Array]:
    """The left and right null vectors at some eigenvalues."""
    left, right, _, _ = zip(*(equation.balanced_null_pair(real_if_close(point)) for point in points), strict=True)
    return normalized(np.array(left)), normalized(np.array(right))
