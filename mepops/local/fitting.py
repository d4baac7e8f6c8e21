"""Interpolation of an analytic matrix function on a product of ellipses.

The function is sampled in the ellipses only. Poles, cuts and non-analytic terms keep the coefficients
from decaying, or show between the nodes, so a fit that passes is also the test of analyticity.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..arrays import EPS, Array, point_text
from ..basis import Frame, along, faber, joukowski
from ..errors import NotAnalyticError, Unresolved
from ..linalg import batches, norm_bound
from ..problems.analytic import AnalyticEquation, Function
from .balance import scaled
from .polynomial import MatrixPolynomial
from .span import INSET, Span

LINE_COUNTS = (8, 16, 32, 48, 72)  # nodes tried along one variable; beyond them smaller cells are cheaper
LINES = 3  # probed along each variable
MOST_NODES = 300_000  # of one grid
CONVERGED = 8 * EPS  # coefficients below this, over the function's size, are rounding errors
NOISIEST = 1e-10  # a floor of the coefficients up to this, over the function's size, counts as noise
CHECK_POINTS = 12  # between the nodes
FLAT = 0.8  # ellipse parameter q, of an aspect of 1/9, from which the fit is checked densely ...
SWEEP_POINTS, SWEEP_ENTRIES = 2048, 2**22  # ... at so many points of the region, or fewer for large matrices
STRIDES = 2, 3, 5, 7, 11, 13, 17, 19  # their square roots spread those points
MISFIT = 1000  # error at those points, over the floor of the coefficients, that rejects a fit
WIDEST_RANGE = 1e-9  # a row's usual size over its largest; below it too few digits are left
OFF_AXIS = 0.01  # local distance from a real interval at which complex values are compared
DERIVATIVE_MISMATCH = 1e-6  # of a derivative's size, on top of the fit's own error


@dataclass(frozen=True, eq=False)
class Fit:
    """A polynomial close to diag(rows) P diag(columns)."""

    polynomial: MatrixPolynomial
    rows: Array
    columns: Array


def fit(function: Function, frame: Frame, rng: np.random.Generator, even: bool = True, share: float = 0.0) -> Fit:
    """Interpolate to full accuracy, or raise `Unresolved`. With `even`, also if rows vary too widely.

    `share` is the part of the region that the frame covers.
    """
    span = Span(function, frame, rng)
    # Far from the origin the rounding of z itself is noise.
    blur = 8 * EPS * float((abs(frame.center) / frame.scale).max())
    probes = [_probe(span, axis, NOISIEST + 8 * blur, rng) for axis in range(len(frame.shape))]
    counts = [count for count, _, _ in probes]
    floor = max(level for _, level, _ in probes)
    if np.prod(counts, dtype=float) > MOST_NODES:
        raise Unresolved("it varies too fast", int(np.argmax(counts)), 0)

    nodes = [_nodes(q, count, axis) for axis, (q, count) in enumerate(zip(frame.shape, counts, strict=True))]
    grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    weights = span.coordinates(grid.reshape(-1, len(nodes))).reshape(*counts, -1)
    largest = float(np.linalg.norm(weights, axis=-1).max())
    for axis, q in enumerate(frame.shape):
        weights = along(_interpolation(q, counts[axis], axis), weights, axis)
    if abs(weights.imag).max() <= floor * largest:
        weights = weights.real
    polynomial = MatrixPolynomial.of(frame, _cut(weights, floor * largest), span.matrices)

    inside = span.rim(rng, CHECK_POINTS) * np.sqrt(rng.random((CHECK_POINTS, len(nodes))))
    inside[::2] = span.rim(rng, CHECK_POINTS // 2)
    error, scale, spread = _compare(span, polynomial, inside)
    allowed = MISFIT * max(floor, blur) * largest
    if not error <= allowed:
        raise Unresolved("it is not what its boundary values imply", None, error / max(largest, error))
    # A flat ellipse's rim says little about a narrow peak between its nodes; a round one's says all.
    sweep = int(share * min(SWEEP_POINTS, SWEEP_ENTRIES / span.basis.size)) * bool((abs(frame.shape) > FLAT).any())
    if sweep:
        turns = (np.arange(sweep)[:, None] + 0.5) * np.sqrt(STRIDES[: len(nodes)]) % 1  # evenly spread
        angles = np.where(
            abs(frame.shape) > FLAT, np.arccos(2 * turns - 1) + np.pi / 2 * (frame.shape < 0), 2 * np.pi * turns
        )
        points = INSET * joukowski(np.exp(1j * angles), frame.shape)
        if not _largest_error(span, polynomial, points) <= allowed:
            raise Unresolved("it has a peak between the nodes")
    if even and spread < WIDEST_RANGE * float(polynomial.bounds.sum()) / max(scale, EPS**2):
        raise Unresolved("uneven", int(np.argmax([swing for _, _, swing in probes])), 0)
    if (abs(frame.shape) == 1).any():
        _check_off_axis(span, polynomial, inside[1::2], MISFIT * allowed)
    noise = 2 * error + EPS * float(polynomial.bounds.sum()) + EPS**4
    return Fit(
        MatrixPolynomial(frame, polynomial.weights, span.matrices, polynomial.norms, noise), span.rows, span.columns
    )


def _nodes(q: float, count: int, axis: int) -> Array:
    """Roots of unity for a disc and Chebyshev points for an interval, turned a little per axis."""
    return INSET * joukowski(np.exp(2j * np.pi * (np.arange(count) + 0.25 + 0.013 * (axis + 1)) / count), q)


@lru_cache(maxsize=128)
def _interpolation(q: float, count: int, axis: int) -> Array:
    """The matrix from values at the nodes to coefficients."""
    return np.linalg.inv(faber(_nodes(q, count, axis), q, count)[:, 0])


def _probe(span: Span, axis: int, noisiest: float, rng: np.random.Generator) -> tuple[int, float, float]:
    """Along one variable: the nodes needed, the coefficients' relative floor, and how widely values swing."""
    q, previous = span.frame.shape[axis], np.inf
    anchors = span.rim(rng, LINES)
    for count in LINE_COUNTS:
        points = np.repeat(anchors[:, None], count, axis=1)
        points[:, :, axis] = _nodes(q, count, axis)
        values = span.coordinates(points.reshape(LINES * count, -1)).reshape(LINES, count, -1)
        lengths = np.linalg.norm(values, axis=2) + EPS**4
        sizes = np.linalg.norm(_interpolation(q, count, axis) @ values, axis=2).max(axis=0)
        sizes /= lengths.max()
        tail = sizes[-count // 4 :].max()
        if (
            tail <= CONVERGED
            or previous / 8 < tail <= noisiest
            or (count == LINE_COUNTS[-1] and tail <= noisiest / 1e3)
        ):
            floor = max(CONVERGED, 2 * tail)
            needed = 1 + int(np.flatnonzero(sizes > floor).max(initial=0))
            # Other lines may need more than the probed ones.
            return (needed + 1 + needed // 5 + 2 * (needed > 4), floor, float((lengths.max(1) / lengths.min(1)).max()))
        previous = tail
    raise Unresolved("its series does not converge", axis, float(tail))


def _cut(weights: Array, floor: float) -> Array:
    """Drop the trailing degrees of each variable that are no larger than the noise."""
    above = np.argwhere(np.linalg.norm(weights, axis=-1) > floor / 4)
    return np.ascontiguousarray(weights[tuple(map(slice, above.max(axis=0, initial=0) + 1))])


def _compare(span: Span, polynomial: MatrixPolynomial, points: Array) -> tuple[float, float, float]:
    """The largest error, the largest value, and the least ratio of a line's small to its large values."""
    error, scale, lines = 0.0, 0.0, []
    for run in batches(len(points), polynomial.entries):
        for true, fitted in zip(span.values(points[run]), polynomial.values(points[run]), strict=True):
            error, scale = max(error, norm_bound(true - fitted)), max(scale, norm_bound(true))
            lines.append(np.r_[abs(true).sum(axis=0), abs(true).sum(axis=1)])
    ordered = np.sort(lines, axis=0)[:, np.any(lines, axis=0)]
    # The smallest sample is passed over, since it may lie near a zero.
    return error, scale, float((ordered[1] / ordered[-1]).min(initial=1))


def _largest_error(span: Span, polynomial: MatrixPolynomial, points: Array) -> float:
    """The largest error of an entry, at many points."""
    errors = []
    for run in batches(len(points), polynomial.entries):
        true, fitted = span.values(points[run]), polynomial.values(points[run])
        stacked = isinstance(true, np.ndarray) and isinstance(fitted, np.ndarray)
        errors += (
            [abs(true - fitted).max()] if stacked else [abs(a - b).max() for a, b in zip(true, fitted, strict=True)]
        )
    return float(max(errors))


def _check_off_axis(span: Span, polynomial: MatrixPolynomial, points: Array, allowed: float) -> None:
    """On an interval `conj` and `abs` look smooth; beside it they do not."""
    flat = span.frame.shape * (abs(span.frame.shape) == 1)
    beside = points + 1j * OFF_AXIS * np.sqrt(flat + 0j) * (-1) ** np.arange(len(points))[:, None]
    try:
        error = _compare(span, polynomial, beside)[0]
    except Unresolved:
        return  # it need not be defined off the interval
    if error > allowed:
        raise NotAnalyticError(
            f"{span.function.name} is not analytic near z = {point_text(span.frame.to_global(points[0]))}: "
            "its complex values do not continue its real ones. Look for conj, abs, real, imag or a branch cut."
        )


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
