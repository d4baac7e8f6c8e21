"""Why a function does not fit, in words that say what to do about it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import EPS, Array, point_text
from ..balance import scaled
from ..contours.cell import Cell
from ..contours.region import Region
from ..errors import LimitError, NotAnalyticError, Unresolved
from ..linalg import norm_bound
from ..problems.analytic import AnalyticEquation
from ..problems.function import Function
from ..problems.polynomial import combine
from .meromorphic import Fit
from .span import Undefined

STENCIL = 1e-3  # of the region: the circle on which the Cauchy-Riemann equations are tested
ANTIHOLOMORPHIC = 1e-7  # share of conj(z) in the slope that counts as proof
DERIVATIVE_MISMATCH = 1e-6  # of a derivative's size, on top of the fit's own error
EDGE = 4.0  # half sides of a cell within which the region must end, for the cell to lie at its edge


def diagnose(
    function: Function, cause: Unresolved, cell: Cell, region: Region, rng: np.random.Generator, first: bool
) -> None:
    """Raise at once for the faults that no smaller cell would mend."""
    if isinstance(cause, Undefined):
        for point in cause.point[region._admits(cause.point, np.zeros(cause.point.shape))][:1]:
            function(point)
    elif first:
        points = region._samples(cell, rng, 3)
        for axis, radius in enumerate(STENCIL * cell.frame.radius):
            if len(points) and all(_depends_on_conjugate(function, point, axis, radius) for point in points):
                raise NotAnalyticError(
                    f"{function.name} is not analytic in z{axis + 1}: it fails the Cauchy-Riemann equations at "
                    f"z = {point_text(points[0])}. Write it without conj, abs, real and imag. For one complex "
                    "equation in two real unknowns, use applications.neutral_points."
                )


def _depends_on_conjugate(function: Function, point: Array, axis: int, radius: float) -> bool:
    """Whether the Fourier series on a small circle has a term in conj(z) that stands clear of its highest one."""
    turns = np.exp(2j * np.pi * np.arange(16) / 16)
    values = function.sample(point + radius * np.outer(turns, np.arange(len(point)) == axis))
    forward, backward, noise = (abs(combine(turns**-power, values)).max() for power in (1, -1, 8))
    return bool(backward > ANTIHOLOMORPHIC * forward + 100 * (noise + EPS * abs(values[0]).max()))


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


def gap(slivers: Sequence[tuple[str, Cell]]) -> str:
    """The reason for an incomplete result, from the cells left out and the functions that failed in them."""
    groups: list[list[Cell]] = []
    for _, cell in slivers:
        near = [g for g in groups if (abs(cell.center - g[0].center) <= 4 * EDGE * abs(cell.box)).all()]
        if near:
            near[0].append(cell)
        else:
            groups.append([cell])
    reaches = [np.max([abs(cell.center - g[0].center) + abs(cell.box) for cell in g], axis=0) for g in groups]
    places = (f"within {point_text(r)} of z = {point_text(g[0].center)}" for r, g in zip(reaches, groups, strict=True))
    return f"{slivers[0][0]} is singular at the edge of the region, so a sliver was left out: {'; '.join(places)}"


def not_analytic(name: str, cell: Cell, cause: Unresolved) -> NotAnalyticError:
    """The refusal of a singularity inside the region."""
    return NotAnalyticError(
        f"{name} is not analytic in the region: round z = {point_text(cell.center)} {cause}. Look for a branch cut, an "
        "essential singularity or noise above 1e-10. Turn the cut away from the region, as with 1j * sqrt(-z), or "
        "choose a region that ends at the branch point."
    )


def curved_poles(name: str, point: Array) -> NotAnalyticError:
    """The refusal of poles that the solver cannot remove."""
    return NotAnalyticError(
        f"{name} has a curved set of poles, through z = {point_text(point)}. Multiply it by their denominator, or "
        "change the variables so that the poles lie at fixed values of one of them."
    )


def too_many_pieces(name: str, cell: Cell, limit: int) -> LimitError:
    """The refusal of a function that varies too fast."""
    return LimitError(
        f"{name} needs more than the limit of {limit:,} pieces: round z = {point_text(cell.center)} it varies too fast "
        "for a region this large, which then holds too many zeros, or its values are noisy. Choose a smaller region."
    )
