"""How far an eigenvalue lies from the true one, in each coordinate.

To first order a simple one's error is B^-1 r, where B[i, j] = w_i^H (dP_i/du_j) v_i and r_i = w_i^H P_i v_i. The
computed r is off by the noise of an evaluation, so |B^-1| (|r| + noise) bounds it. Lengths are in the cell's local
coordinates.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..functions.fitting import blur
from ..local.source import LocalEquation
from ..numerics.arrays import EPS, Array
from ..numerics.balance import scaled
from ..numerics.linalg import generic, invert, times
from ..problems.function import SMALL
from .newton import Linearization
from .points import Points

LOOSE = 200.0  # a function's bound, over the rounding of z, from which its noise at the eigenvalue is measured
NOISY = 1e-12  # noise of a fit, over its size, that is the function's own and so stays in a smaller cell
WIDEST_CIRCLE = 0.25  # round a multiple eigenvalue
STENCIL = np.cos(np.arange(1, 9) ** 1.2)  # in four such bounds; uneven, so that no periodic rounding looks smooth
DEVIATIONS = 4.0  # of the measured noise, that bound it; the measure has only five degrees of freedom


def first_order(equations: Sequence[LocalEquation], points: Array, state: Linearization) -> Array:
    """The bound at global points, of the shape (m, d), from their last linearization."""
    scale = equations[0].local.frame.scale
    grains = EPS * abs(points) / scale
    # A column of B may be below the others' rounding and yet accurate, so each is scaled before B is inverted.
    columns = abs(state.jacobians).max(axis=1) + np.finfo(float).tiny
    inverses = invert(state.jacobians / columns[:, None]) / columns[:, :, None]
    bounds = times(abs(inverses), abs(state.values) + state.rounding) + grains
    loose = np.flatnonzero(np.isfinite(bounds).all(axis=1) & (bounds > LOOSE * (EPS + grains)).any(axis=1))
    noise = state.rounding.copy()
    for i, equation in enumerate(equations if len(loose) else ()):
        function = equation.source.function
        if function is not None and not function.accuracy and equation.size <= SMALL:
            near = state[loose]
            seen = _noise_near(equation, points[loose], bounds[loose].max(axis=1), near.left[i], near.right[i])
            # A smooth error, as of an integrator, shows in the fit alone. It scales with the function's slope here.
            fit = equation.source.polynomial
            smooth = fit.noise / fit.bounds.sum() * abs(near.jacobians[:, i]) @ (fit.frame.scale / scale)
            noise[loose, i] = np.fmin(noise[loose, i], DEVIATIONS * seen + smooth)
    return times(abs(inverses), abs(state.values) + noise) + grains


def of_noisy_means(equations: Sequence[LocalEquation], found: Points) -> Array:
    """How far a function's noise may move the mean of each multiple eigenvalue; zero for the simple ones.

    The mean is a contour integral of z P^-1 P', so on a circle of radius r round it alone, an error E of P changes it
    by up to about r ||P^-1 E||. The counts that found it shook P by a constant, which leaves a mean as it is.
    """
    errors = np.zeros(len(found))
    for equation, row, radius in _noisy_circles(equations, found.points, found.multiplicities):
        least = _least_on_circle(equation, found.points[row], radius)
        errors[row] += radius * equation.model.noise / least / found.multiplicities[row]
    return errors


def hidden_spreads(equations: Sequence[LocalEquation], points: Array, multiplicities: Array, noises: float) -> Array:
    """How far from each multiple eigenvalue, at these local points, noise lets distinct ones pass for it.

    Round it the least singular value grows like r^k, where two circles give k. The counts tell apart what lies beyond
    the radius at which it reaches so many `noises`.
    """
    spreads = np.zeros(len(points))
    for equation, row, radius in _noisy_circles(equations, points, multiplicities):
        outer, inner = (_least_on_circle(equation, points[row], r) for r in (radius, radius / 2))
        order = np.clip(np.log2(outer / inner), 1, multiplicities[row])
        spread = radius * min(1, noises * equation.model.noise / outer) ** (1 / order)
        spreads[row] = max(spreads[row], spread)
    return spreads


def _noisy_circles(
    equations: Sequence[LocalEquation], points: Array, multiplicities: Array
) -> Iterator[tuple[LocalEquation, int, float]]:
    """Each noisy function, with the row of each multiple eigenvalue and the radius of a circle round it alone."""
    for equation in equations if (multiplicities > 1).any() else ():
        fit = equation.source.polynomial
        if equation.source.function is None or fit.noise <= (NOISY + blur(fit.frame)) * fit.bounds.sum():
            continue
        for row in np.flatnonzero(multiplicities > 1):
            others = np.delete(abs(points - points[row]).max(axis=1), row)
            yield equation, int(row), others.min(initial=2 * WIDEST_CIRCLE) / 2


def _least_on_circle(equation: LocalEquation, center: Array, radius: float) -> float:
    """The model's least singular value on a circle: its median at a few points."""
    points = center + radius * np.exp(1j * np.pi * generic(4, len(center)))
    return float(np.median(np.linalg.svd(equation.model.values(points), compute_uv=False)[:, -1]))


def _noise_near(equation: LocalEquation, points: Array, bounds: Array, left: Array, right: Array) -> Array:
    """The standard deviation of w^H P v from a parabola, on a short line through each point. NaN if it is undefined.

    A fit's noise is that of its largest values. A function may be many decades more accurate where it is small.
    """
    assert equation.source.function is not None
    d = points.shape[1]
    direction = (2 + generic(d)) * (1 + 0.7j if np.iscomplexobj(points) else 1) * equation.local.frame.scale
    lines = points[:, None] + 2 * (bounds[:, None] * STENCIL)[:, :, None] * direction
    values = scaled(equation.source.function.sample(lines.reshape(-1, d)), equation.rows, equation.columns)
    products = np.einsum("mi,mkij,mj->km", left.conj(), values.reshape(*lines.shape[:2], *values.shape[1:]), right)
    rough = np.linalg.qr(np.vander(STENCIL, 3), mode="complete")[0][:, 3:]
    return np.linalg.norm(rough.T @ products, axis=0) / np.sqrt(rough.shape[1])
