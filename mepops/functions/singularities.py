"""Why a function does not fit, in words that say what to do about it."""

from typing import Any

import numpy as np
from scipy import sparse

from ..contours.cell import Cell
from ..contours.region import Region
from ..errors import LimitError, NotAnalyticError, Unresolved
from ..numerics.arrays import EPS, Array, point_text
from ..numerics.balance import scaled
from ..numerics.linalg import combine, norm_bound
from ..problems.analytic import AnalyticEquation
from ..problems.function import ROUGHEST, SMALL, Function
from ..problems.split import SplitFunction
from .fitting import Divergent, OneSided
from .growth import Flattened
from .poles.meromorphic import Fit
from .span import Undefined

STENCIL = 1e-3  # of the region: the circle on which the Cauchy-Riemann equations are tested
ANTIHOLOMORPHIC = 1e-7  # share of conj(z) in the slope that counts as proof
NOISY = 1e-2  # relative roughness up to which it is called noise
UNSEEN = 1e3  # noise over the share of conj(z) up to which that share explains it
UNDERFLOW = np.finfo(float).tiny / EPS  # a value below it has neighbours that lose digits
DERIVATIVE_MISMATCH = 1e-6  # of a derivative's size, on top of the fit's own error
EDGE = 4.0  # half sides of a cell within which the region must end, for the cell to lie at its edge


class BadSpot(Unresolved):
    """The function raises, overflows, underflows or is NaN at a `point` of the region."""

    def __init__(self, reason: str, point: Array) -> None:
        super().__init__(reason, severity=0)
        self.point = point


def diagnosis(
    function: Function, cause: Unresolved, cell: Cell, region: Region, rng: np.random.Generator, first: bool
) -> Unresolved:
    """What lies behind the failure of a fit. If it is the `first`, a fault that no smaller cell mends is refused."""
    if isinstance(cause, Undefined):
        return bad_spot(function, cause.point, region) or cause
    if not first and function.size == 1 and 0 < abs(np.ravel(function.sample(cell.center[None]))[0]) < UNDERFLOW:
        return BadSpot(f"{function.name} underflows at z = {point_text(cell.center)}", cell.center)
    if not first or not cause.severity or isinstance(cause, OneSided):
        return cause
    points, noise = region._samples(cell, rng, 3), cause.noise if isinstance(cause, Divergent) else 0
    for axis, radius in enumerate(STENCIL * cell.frame.radius):
        shares = sorted(_conjugate_share(function, z, axis, radius) for z in points) or [0.0]
        analytic = shares[0] <= max(ANTIHOLOMORPHIC, 100 * function.accuracy)
        if not analytic and cell.has_area[axis]:
            raise _not_holomorphic(function.name, points[0], axis, shares[0])
        usual = shares[len(shares) // 2]
        if usual < NOISY and not function.accuracy and 0 < noise < min(NOISY, UNSEEN * usual):
            raise noisy(function.name, max(noise, usual))  # as an integrator is, whose steps depend on z
        if not analytic:
            cause = OneSided()
    return cause


def bad_spot(function: Function, points: Array, region: Region) -> BadSpot | None:
    """Why a function is undefined at the first of some points that lies in the region."""
    try:
        for point in points[region._admits(points, np.zeros(points.shape))][:1]:
            function(point)
    except NotAnalyticError as error:
        return BadSpot(str(error), point)
    return None


def _conjugate_share(function: Function, point: Array, axis: int, radius: float) -> float:
    """The term in conj(z) of the Fourier series on a small circle, over that in z. Zero unless it stands clear."""
    turns = np.exp(2j * np.pi * np.arange(16) / 16)
    circle = point + radius * np.outer(turns, np.arange(len(point)) == axis)
    if isinstance(function, SplitFunction) and function.size > SMALL and function.stated:
        values: Any = function.factors(circle)
    else:
        values = function.sample(circle)
    forward, backward, *noise = (abs(combine(turns**-power, values)).max() for power in (1, -1, 7, 8))
    rounding = EPS * (abs(values[0]).max() + abs(point[axis]) / radius * forward / len(turns))
    clear = backward > 100 * (max(noise) + 16 * rounding)
    return float(backward / max(forward, backward)) if clear else 0.0


def _not_holomorphic(name: str, point: Array, axis: int, share: float) -> NotAnalyticError:
    slight = f" They fail by only {share:.0e}. If that is the error of its values, {_declare(share)}"
    return NotAnalyticError(
        f"{name} is not analytic in z{axis + 1}: it fails the Cauchy-Riemann equations at z = {point_text(point)}. "
        "Write it without conj, abs, real and imag, or search a RealBox if it is meant for real numbers. "
        "For one complex equation in two real unknowns, use applications.neutral_points." + slight * (share < NOISY)
    )


def _declare(noise: float) -> str:
    """Advice on the keyword for noise of about this size."""
    if noise > 2 * ROUGHEST:
        return f"compute them more accurately, since accuracy= allows for {ROUGHEST:g} at most."
    return f"pass accuracy={min(10.0 ** np.ceil(np.log10(noise)), ROUGHEST):g} with the functions."


def noisy(name: str, noise: float) -> LimitError:
    """The refusal of values that are noisier than was declared."""
    return LimitError(f"{name} is noisy, by about {noise:.0e} of its size, so no piece fits: {_declare(noise)}")


def check_derivatives(equation: AnalyticEquation, model: Fit, points: Array) -> None:
    """Compare the given derivatives with the fit's at points of the region."""
    polynomial = model.polynomial
    for point in points:
        slopes = polynomial.derivatives(polynomial.frame.to_local(point))
        for axis, partial in enumerate(equation.partials or ()):
            given = partial(point)
            if given.shape != slopes[axis].shape:
                if given.shape != (1, 1) or abs(given).max():  # a bare 0 stands for a zero matrix
                    raise NotAnalyticError(f"{partial.name} has the shape {given.shape}, not {slopes[axis].shape}")
                given = sparse.csr_array(slopes[axis].shape)
            if isinstance(model.function, Flattened):  # the quotient rule
                rate = model.function.rates[axis] / polynomial.frame.scale[axis]
                given = (given - rate * equation.function(point)) / model.function.divisor(point)
            gap = norm_bound(polynomial.frame.scale[axis] * scaled(given, model.rows, model.columns) - slopes[axis])
            # Markov's inequality: differentiation multiplies an error by up to the degree squared.
            blur = 10 * (polynomial.degrees[axis] + 2) ** 2 * polynomial.noise
            if gap > DERIVATIVE_MISMATCH * norm_bound(slopes[axis]) + blur:
                raise NotAnalyticError(f"{partial.name} does not match the function at z = {point_text(point)}")


def at_edge(cell: Cell, axis: int, region: Region) -> bool:
    """Whether the region ends, along one coordinate, within a few sides of a cell."""
    half = cell.box[axis]
    points = np.tile(cell.center, (4, 1))
    points[:, axis] += EDGE * np.array([half.real, -half.real, 1j * half.imag, -1j * half.imag])
    slack = np.where(np.arange(len(cell.center)) == axis, 0, abs(cell.box))
    return not region._admits(points, np.tile(slack, (4, 1))).all()


def gap(name: str, cell: Cell) -> str:
    """The reason for an incomplete result, from the first cell that was left out."""
    place = f"within {point_text(EDGE * abs(cell.box))} of z = {point_text(cell.center)}"
    return f"{name} has a singularity, such as a branch point, so a sliver was left out: {place}"


def not_analytic(name: str, cell: Cell, cause: Unresolved) -> NotAnalyticError:
    """The refusal of a singularity inside the region."""
    return NotAnalyticError(
        f"{name} is not analytic in the region: round z = {point_text(cell.center)} {cause}. Look for an essential "
        "singularity, or for noise above 1e-10, which needs accuracy=. Choose a region without that point."
    )


def moving_singularity(name: str, point: Array) -> NotAnalyticError:
    """The refusal of a cut or branch point whose place in one coordinate depends on another."""
    return NotAnalyticError(
        f"{name} is not analytic in the region: at z = {point_text(point)} it has a cut or singularity that moves with "
        "the other coordinates. Change the variables so that it lies at fixed values of one, or turn it away."
    )


def curved_poles(name: str, point: Array) -> NotAnalyticError:
    """The refusal of poles that the solver cannot remove."""
    return NotAnalyticError(
        f"{name} has a curved set of poles, through z = {point_text(point)}. Multiply it by their denominator, or "
        "change the variables so that the poles lie at fixed values of one of them."
    )


def too_many_pieces(name: str, point: Array, limit: int) -> LimitError:
    """The refusal of a function that varies too fast."""
    return LimitError(
        f"{name} needs more than the limit of {limit:,} pieces: round z = {point_text(point)} it varies too fast "
        "for a region this large, which then holds too many zeros, or its values are noisy. Choose a smaller region, "
        "or pass accuracy=."
    )
