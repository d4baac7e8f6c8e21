"""What a chart may mistake: a point at infinity for a finite one, or several points for one."""

from collections.abc import Sequence

import numpy as np

from ..counting.verdict import Permanent
from ..numerics.arrays import EPS, Array, point_text
from ..numerics.linalg import distances, lengths
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.components import solutions_in_slice
from ..polishing.points import Eigenpairs
from ..problems.polynomial import PolynomialEquation
from ..solver.membership import allowance, uncertainty
from .rank import RING

SPLIT = 20 * np.sqrt(EPS)  # in a chart: how far rounding may part the two halves of a double point at infinity


def finite(
    pairs: Eigenpairs, chart: int, equations: list[PolynomialEquation], stiff: bool = False
) -> tuple[Eigenpairs, Eigenpairs]:
    """The points whose w_k is not zero within its error, and those of which it is unclear if they lie at infinity.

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
    return pairs[~infinite], pairs[np.where(infinite, stiff, unclear)]


def merged(equations: Sequence[PolynomialEquation], multiple: Eigenpairs) -> list[Permanent]:
    """A doubt if a multiple eigenvalue does not solve the user's equations, as far as its error allows.

    A chart merges what lies within about 1e-6 of its scales, and those may be far larger than an eigenvalue. With s(z)
    the sum of |z^a| ||A_a||, an error e explains a residual of s(|z| + e) - s(|z|).
    """
    reach = abs(multiple.points) + uncertainty(multiple.errors, multiple.multiplicities, np.zeros(1), np.zeros(1))
    unsolved = np.zeros(len(multiple), bool)
    for equation, vectors in zip(equations, multiple.right, strict=True) if len(multiple) else ():
        images, sizes = equation.residuals(multiple.points, vectors)
        unsolved |= lengths(images) > equation.residuals(reach, vectors)[1] - sizes + SPLIT * sizes
    reason = "the multiple eigenvalue z = {} may be several, which are close beside the scale of the coefficients"
    advice = "Search a bounded region round it."
    return [Permanent(reason.format(point_text(point)), advice) for point in multiple.points[unsolved][:1]]


def unconfirmed(equations: Sequence[PolynomialEquation], pairs: Eigenpairs) -> list[Permanent]:
    """A doubt if a point is multiple or leaves a residual, and its error is so large that it would explain any."""
    rough = pairs[(pairs.backward_errors > SPLIT) | (pairs.multiplicities > 1)]
    slack = uncertainty(rough.errors, rough.multiplicities, np.zeros(1), np.zeros(1))
    outgrown = [_outgrown(equation, abs(rough.points) + slack, abs(rough.points) <= slack) for equation in equations]
    reason = "the eigenvalue z = {} is too small to be resolved beside the scale of the coefficients"
    advice = "Search a bounded region round it."
    return [Permanent(reason.format(point_text(point)), advice) for point in rough.points[np.any(outgrown, axis=0)][:1]]


def _outgrown(equation: PolynomialEquation, reach: Array, vague: Array) -> Array:
    """Where the higher terms in the `vague` coordinates, which may be zero, outweigh the lowest within `reach`."""
    used = equation._norms > 0
    terms = equation._norms[used] * (reach[:, None] ** equation.exponents[used]).prod(axis=2)
    orders = vague @ equation.exponents[used].T
    lowest = orders == orders.min(axis=1, keepdims=True, initial=equation.total_degree())
    return (terms * ~lowest).sum(axis=1) > (terms * lowest).sum(axis=1)


def _beside_infinity(equations: list[PolynomialEquation], points: Array, chart: int) -> Array:
    """Whether a chart's equations have a solution with w_k = 0 about as close to each point as w_k allows.

    For a tall matrix that is not ruled out.
    """
    if not len(points) or any(rows > columns for rows, columns in (equation.shape for equation in equations)):
        return np.ones(len(points), bool)
    starts = points * (np.arange(len(equations)) != chart)
    solved, ends = solutions_in_slice([MatrixPolynomial.exact(equation) for equation in equations], starts, chart)
    return solved & (abs(ends - starts).max(axis=1) <= np.sqrt(abs(points[:, chart])))
