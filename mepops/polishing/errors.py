"""How far an eigenvalue lies from the true one, in each coordinate.

To first order a simple one's error is B^-1 r, where B[i, j] = w_i^H (dP_i/du_j) v_i and r_i = w_i^H P_i v_i. The
computed r is off by the noise of an evaluation, so |B^-1| (|r| + noise) bounds it. Lengths are in the cell's local
coordinates.
"""

from collections.abc import Sequence

import numpy as np

from ..functions.nodes import STENCIL, scatter
from ..local.source import LocalEquation
from ..numerics.arrays import EPS, Array
from ..numerics.balance import scaled
from ..numerics.linalg import generic, invert, times
from ..problems.function import SMALL
from .newton import Linearization

LOOSE = 200.0  # a function's bound, over the rounding of z, from which its noise at the eigenvalue is measured
DEVIATIONS = 4.0  # of the measured noise, that bound it; the measure has few degrees of freedom


def inverse_jacobians(state: Linearization) -> Array:
    """B^-1. A column of B may be below the others' rounding and yet accurate, so each is scaled first."""
    columns = abs(state.jacobians).max(axis=1) + np.finfo(float).tiny
    return invert(state.jacobians / columns[:, None]) / columns[:, :, None]


def first_order(equations: Sequence[LocalEquation], points: Array, state: Linearization, inverses: Array) -> Array:
    """The bound |B^-1| (|r| + noise) at global points, plus the rounding of z itself, of the shape (m, d)."""
    grains = EPS * abs(points) / equations[0].local.frame.scale
    bounds = times(abs(inverses), abs(state.values) + state.rounding) + grains
    loose = np.isfinite(bounds).all(axis=1) & (bounds > LOOSE * (EPS + grains)).any(axis=1)
    measurable = [i for i, equation in enumerate(equations) if _is_measurable(equation)]
    if not measurable or not loose.any():
        return bounds
    noise = state.rounding.copy()
    for i in measurable:
        near = _noise_near(equations[i], points[loose], bounds[loose], state.left[i][loose], state.right[i][loose])
        smooth = _smooth_error(equations[i], state.jacobians[loose, i])
        noise[loose, i] = np.fmin(noise[loose, i], DEVIATIONS * near + smooth)
    return times(abs(inverses), abs(state.values) + noise) + grains


def _is_measurable(equation: LocalEquation) -> bool:
    """Whether it is a small function of no stated accuracy.

    Its `rounding` is then the noise of its fit, which is that of its largest values. It may be many decades more
    accurate where it is small.
    """
    function = equation.source.function
    return function is not None and not function.accuracy and equation.size <= SMALL


def _noise_near(equation: LocalEquation, points: Array, bounds: Array, left: Array, right: Array) -> Array:
    """The standard deviation of w^H P v from a parabola, on a short line through each point. NaN if it is undefined."""
    assert equation.source.function is not None
    d = points.shape[1]
    direction = (2 + generic(d)) * (1 + 0.7j if np.iscomplexobj(points) else 1) * equation.local.frame.scale
    offsets = 2 * np.outer(bounds.max(axis=1), STENCIL)
    lines = points[:, None] + offsets[:, :, None] * direction
    values = scaled(equation.source.function.sample(lines.reshape(-1, d)), equation.rows, equation.columns)
    products = np.einsum("mi,mkij,mj->km", left.conj(), values.reshape(*offsets.shape, *values.shape[1:]), right)
    return scatter(products, 3)


def _smooth_error(equation: LocalEquation, gradients: Array) -> Array:
    """An error that no short line shows, as of an integrator: the fit's relative noise times the function's slope."""
    fit = equation.source.polynomial
    slopes = abs(gradients) @ (fit.frame.scale / equation.local.frame.scale)
    return fit.noise / fit.bounds.sum() * slopes
