"""Denominators: scalar polynomials q such that q P has no poles in a frame.

The high coefficients of q P depend linearly on those of q, so q is a null vector, as in linearised Padé approximation.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..arrays import EPS, Array
from ..basis import Frame, along, exponents, faber, multiplication, outer_root
from ..errors import Unresolved
from ..linalg import generic
from .fitting import LINE_COUNTS, LINES, MISFIT, NOISIEST, blur, interpolation, nodes, on_grid, on_lines
from .polynomial import MatrixPolynomial
from .span import INSET, Span

MOST_POLES = 8  # along one coordinate of a cell, with their orders; more are ill-conditioned, and the cell is cut
CURVED_DEGREE = 4  # the highest total degree of a denominator in two coordinates
HIGH = 52  # the degree from which the coefficients of q P must vanish
LEVEL = 30.0  # residual, over the least that any degree attains, at which a degree is enough
MARGIN = 1.12  # |w| up to which poles outside the ellipse are removed too; farther ones let the series converge
RELATIVE = 0.01  # of the fit: its largest error near a pole
DISTANCES = 10.0 ** -np.arange(1, 7)  # local; at which the fit is checked near each pole


class MovingPoles(Unresolved):
    """There are poles on every line, but not at fixed values of one coordinate. `point` is one of them.

    If they are `removable`, a smaller cell may have a denominator of low degree.
    """

    def __init__(self, point: Array, removable: bool) -> None:
        super().__init__("it has a curved set of poles")
        self.point, self.removable = point, removable


def denominator(span: Span, axis: int, samples: Array | None, rng: np.random.Generator) -> MatrixPolynomial | None:
    """A polynomial that removes the poles which some lines along one coordinate show, or None if they show none."""
    frame, count = span.frame, LINE_COUNTS[-1]
    if samples is None:
        samples = on_lines(span, span.rim(rng, LINES), axis, nodes(frame.shape[axis], count))
    if (first := _poles(frame, axis, samples[:1])) is None:
        return None
    shared = _poles(frame, axis, samples) if len(samples) > 1 else first
    separate = [first, *(_poles(frame, axis, line[None]) for line in samples[1:])]
    numbers = [len(poles) for poles in separate if poles is not None]
    if not any(numbers):
        return None
    if shared is not None and 0 < len(shared) <= min(numbers):  # moving poles would add up
        return from_roots(frame, axis, shared)
    scalar = len(span.rows) == 1 and len(frame.shape) == 2 and not span.denominators
    if scalar and (curved := _curved(span)) is not None:
        return curved
    raise MovingPoles(_pole_inside(span, axis, rng), scalar)


def from_roots(frame: Frame, axis: int, roots: Array) -> MatrixPolynomial:
    """The monic polynomial in one coordinate with these roots."""
    step, weights = multiplication(frame.shape[axis], len(roots) + 1), np.eye(len(roots) + 1)[0]
    for root in roots:
        weights = step @ weights - root * weights
    weights = weights.real if np.allclose(np.sort_complex(roots), np.sort_complex(roots.conj()), 0, 0) else weights
    return _scalar(frame, weights.reshape(np.where(np.arange(len(frame.shape)) == axis, -1, 1)))


def comrade(weights: Array, q: float) -> Array:
    """The matrix a with (u - a) phi(u) = p(u) e, for the last unit vector e and the monic p of these weights."""
    matrix = multiplication(q, len(weights))[:-1, :-1].T.astype(weights.dtype)
    matrix[-1] -= weights[:-1] / weights[-1]
    return matrix


def near_roots(weights: Array, q: float) -> Array:
    """The roots of a polynomial in one variable that lie in the ellipse or just outside."""
    weights = np.trim_zeros(weights * (abs(weights) > EPS * abs(weights).max()), "b")
    roots = np.linalg.eigvals(comrade(weights, q)) + 0j if len(weights) > 1 else np.zeros(0, complex)
    return roots[abs(outer_root(roots, q)) <= MARGIN]


def on_line(polynomial: MatrixPolynomial, axis: int, anchor: Array) -> MatrixPolynomial:
    """The polynomial in one coordinate, with the others as in `anchor`."""
    for other in reversed(range(len(anchor))):
        polynomial = polynomial if other == axis else polynomial.fixed(other, anchor[other])
    return polynomial


def check_near_poles(span: Span, numerator: MatrixPolynomial, rng: np.random.Generator) -> None:
    """Raise `Unresolved` unless q P fits close to each pole.

    From the rim, a tight cluster of poles and zeros looks like fewer of each, and a short cut like a few poles. The
    error of a true fit grows like 1 / q there, but stays small beside the fit itself.
    """
    anchor = inner_point(span, rng)
    parts = [np.zeros((0, len(anchor)), complex)]
    for (axis, q), factor in product(enumerate(span.frame.shape), span.denominators):
        poles = near_roots(on_line(factor, axis, anchor).weights[:, 0], q)
        offsets = DISTANCES * np.exp(2j * np.pi * rng.random((len(poles), len(DISTANCES))))
        values = _within((poles[:, None] + offsets).ravel(), q)
        parts.append(np.where(np.arange(len(anchor)) == axis, values[:, None], anchor))
    points = np.concatenate(parts)
    growth = amplification(span.denominators, points)
    allowed = MISFIT * numerator.noise * growth
    visible = allowed < numerator.bounds.sum()  # closer in, q itself is lost in its error
    if visible.any():
        errors, sums = span.errors(numerator, points[visible])
        beside_fit = np.maximum(RELATIVE * sums.max(axis=1), MISFIT * numerator.noise)
        if not (errors <= np.minimum(allowed[visible], beside_fit)).all():
            raise Unresolved("it has a singularity that is no pole")


def amplification(denominators: Sequence[MatrixPolynomial], points: Array) -> Array:
    """By how much the error of a fit to q P can exceed that on the rim: the size of q over its value."""
    ratios = [q.bounds.sum() / abs(q.factors(points)[:, 0, 0]) for q in denominators]
    return np.prod(ratios, axis=0)


def inner_point(span: Span, rng: np.random.Generator) -> Array:
    """A random local point inside the ellipses."""
    return span.rim(rng, 1)[0] * rng.uniform(0.1, 0.9)


def _within(values: Array, q: float) -> Array:
    """The values that lie in the ellipse. For an interval, which holds none by chance, their projections."""
    values = values.real + 0j if q == 1 else 1j * values.imag if q == -1 else values
    return values[abs(outer_root(values / INSET, q)) <= 1 + np.sqrt(EPS) * (abs(q) == 1)]


def _poles(frame: Frame, axis: int, samples: Array) -> Array | None:
    """The poles that all lines share in and near the ellipse, or None if no few poles explain the samples."""
    q, count = frame.shape[axis], samples.shape[1]
    mixed = samples @ generic(samples.shape[2], 2)  # generic combinations have all the poles
    functions = mixed.transpose(0, 2, 1).reshape(-1, count)
    functions = functions / (np.median(abs(functions), axis=1, keepdims=True) + EPS**4)
    basis = faber(nodes(q, count), q, MOST_POLES + 1)[:, 0]
    tails = interpolation(q, count)[HIGH:] @ (functions[:, :, None] * basis)
    weights = _null_vector(tails.reshape(-1, MOST_POLES + 1), range(1, MOST_POLES + 2), frame)
    return None if weights is None else near_roots(weights, q)


def _curved(span: Span) -> MatrixPolynomial | None:
    """A denominator of low total degree for a scalar function of two variables."""
    frame, count, powers = span.frame, LINE_COUNTS[-1], exponents(2, CURVED_DEGREE)
    values = on_grid(span, [count, count]) @ np.reshape(span.matrices, -1)
    first, second = (faber(nodes(q, count), q, CURVED_DEGREE + 1)[:, 0] for q in frame.shape)
    series = values[:, :, None] / np.median(abs(values)) * first[:, None, powers[:, 0]] * second[:, powers[:, 1]]
    for axis, q in enumerate(frame.shape):
        series = along(interpolation(q, count), series, axis)
    high = np.maximum.outer(np.arange(count), np.arange(count)) >= HIGH
    vector = _null_vector(series[high], np.cumsum(np.bincount(powers.sum(axis=1))).tolist(), frame)
    if vector is None or len(vector) == 1:
        return None
    weights = np.zeros(powers[: len(vector)].max(axis=0) + 1, vector.dtype)
    weights[tuple(powers[: len(vector)].T)] = vector
    return _scalar(frame, weights)


def _null_vector(matrix: Array, widths: Sequence[int], frame: Frame) -> Array | None:
    """A unit null vector of the fewest leading columns that have one, real if that does as well. Or None."""
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    least = np.linalg.svd(triangle, compute_uv=False)[-1]
    if not least <= NOISIEST + 8 * blur(frame):
        return None
    enough = LEVEL * max(least, EPS * np.linalg.norm(triangle[:, 0]), EPS)

    def null(width: int) -> Array | None:
        part = triangle[:, :width]
        for candidate in (np.r_[part.real, part.imag], part):
            _, values, vectors = np.linalg.svd(candidate, full_matrices=False)
            if values[-1] <= enough:
                return vectors[-1].conj()
        return None

    first = bisect_left(widths, True, key=lambda width: null(width) is not None)
    return null(widths[first]) if first < len(widths) else None


def _pole_inside(span: Span, axis: int, rng: np.random.Generator) -> Array:
    """The innermost pole on a random line through the cell, as a global point, or NaN."""
    anchor = inner_point(span, rng)
    poles = _poles(span.frame, axis, on_lines(span, anchor[None], axis, nodes(span.frame.shape[axis], LINE_COUNTS[-1])))
    anchor[axis] = np.nan if poles is None or not len(poles) else poles[abs(poles).argmin()]
    return span.frame.to_global(anchor)


def _scalar(frame: Frame, weights: Array) -> MatrixPolynomial:
    return MatrixPolynomial(frame, weights[..., None], np.ones((1, 1, 1)), np.ones(1))
