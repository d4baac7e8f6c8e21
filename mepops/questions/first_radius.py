"""A first guess of how far the nearest eigenvalue lies. A poor one costs only searches."""

from typing import Any

import numpy as np

from .. import limits
from ..errors import MepopsError
from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.balance import balance, scaled
from ..numerics.linalg import invert, null_pairs
from ..problems.analytic import AnalyticEquation
from ..problems.function import SMALL
from ..problems.polynomial import PolynomialEquation
from .neighbourhood import BEYOND, Neighbourhood

STEPS = 4  # of inverse iteration for a large matrix, in which a start vector has only a tiny part along the least
EXPLOSION = 1e6  # growth of a function from which a first radius is too large; a linear one doubles


def first_radius(near: Neighbourhood) -> float:
    """A little more than a Newton step from the target, or else the usual radius."""
    problem, usual = near.problem, near.usual_radius
    if problem._usual_ranks:
        return usual
    try:
        values, jacobians = problem.evaluate(near.target), problem.jacobian(near.target)
    except MepopsError:  # the target may be a pole
        return usual
    radius = _step(near, values, jacobians)
    if not radius < (near.whole_from or np.inf):  # as on a multiple eigenvalue, where the slopes vanish
        return _beyond_blur(near)
    while radius > usual and _explodes(near, radius, values):
        radius /= 10
    resolved = 1e4 * limits.SMALLEST_REGION * abs(near.target / near.scales).max()
    return max(1.1 * radius, resolved, 1e-6 * usual)


def _beyond_blur(near: Neighbourhood) -> float:
    """The usual radius, or one well beyond that in which rounding hides a polynomial's double eigenvalue."""
    blurred = EPS**0.25 * near.whole_from / BEYOND  # of the natural scale; the blur itself is the square of this
    return max(near.usual_radius, blurred) if np.isfinite(blurred) else near.usual_radius


def _step(near: Neighbourhood, values: list[Matrix], jacobians: list[list[Matrix]]) -> float:
    """The length of Newton's step, but no more than the gap to the next branch of an equation.

    For several eigenvalues it is at least a quarter of that gap, since the target may lie on the first.
    """
    parts = zip(near.problem._equations, values, jacobians, strict=True)
    residuals, seconds, jacobian = map(np.array, zip(*(_linearized(near, *part) for part in parts), strict=True))
    step = float(abs(invert(jacobian) @ residuals / near.scales).max())
    gap = float((seconds / (abs(jacobian) @ np.where(np.isinf(near.scales), 0, near.scales))).min())
    if not np.isfinite(gap):
        return step
    return max(min(step, gap), gap / 4 if near.k > 1 else 0)


def _linearized(near: Neighbourhood, equation: Any, value: Matrix, slopes: list[Matrix]) -> tuple[Array, Array, Array]:
    """Of a balanced equation at the target: w^H P v, the second smallest singular value, and each w^H (dP/dz_j) v."""
    factors = balance(abs(value) + near.usual_radius * sum(map(abs, slopes)))
    balanced = scaled(value, *factors)
    if equation.inverse:
        balanced = equation.inverse.attached(balanced, near.target, *factors)
    (w,), (v,), (residual,), (second,) = null_pairs([balanced], steps=1 if value.shape[0] <= SMALL else STEPS)
    gradient = np.array([np.vdot(w, scaled(slope, *factors) @ v) for slope in slopes])
    if isinstance(equation, PolynomialEquation) and len(gradient) == 1 and value.shape[0] > SMALL:
        gradient = np.fmax(abs(gradient), _secant(equation, near.target, w * factors[0], v * factors[1], residual))
    return residual, second, gradient


def _secant(equation: PolynomialEquation, target: Array, w: Array, v: Array, residual: Array) -> float:
    """The slope to the nearest root of w^H P v. A lightly damped structure is flat at zero, so its tangent goes far."""
    coefficients = np.zeros(equation.exponents.max() + 1, complex)
    np.add.at(coefficients, equation.exponents[:, 0], [np.vdot(w, matrix @ v) for matrix in equation.matrices])
    distance = abs(np.roots(np.nan_to_num(coefficients[::-1])) - target).min(initial=np.inf)
    return float(abs(residual) / distance) if distance else 0.0


def _explodes(near: Neighbourhood, radius: float, values: list[Matrix]) -> bool:
    """Whether a function is far from linear within a radius, as where a flat spot made a Newton step huge."""
    if not np.isfinite(near.scales).all():
        return False
    points = near.target + radius * np.outer([1, 1j, -1, -1j], near.scales)
    return any(
        not abs(sample).max() <= EXPLOSION * abs(value).max()
        for equation, value in zip(near.problem._equations, values, strict=True)
        if isinstance(equation, AnalyticEquation)
        for sample in equation.function.sample(points)
    )
