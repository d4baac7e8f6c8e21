"""Denominators: scalar polynomials q such that q P has no poles in a frame.

The high coefficients of q P depend linearly on those of q, so q is a null vector, as in linearised Padé approximation.
That only says where to look. The poles that are used are those seen from close up.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np

from ...errors import Unresolved
from ...numerics.arrays import EPS, Array
from ...numerics.basis import Frame, along, exponents, faber, multiplication, outer_root
from ...numerics.linalg import first_of_each, generic
from ...numerics.polynomial import MatrixPolynomial
from ...problems.split import SplitFunction
from ..fitting import LINE_COUNTS, LINES, MISFIT, SCATTER, blur, most_noise, on_grid, on_lines
from ..nodes import INSET, ROUND, interpolation, nodes
from ..span import Span, Undefined
from .closeup import MOST_POLES, Pole, Section, UnclearPoles, roots_of

CURVED_DEGREE = 4  # the highest total degree of a denominator in two coordinates
HIGH = 52  # the degree from which the coefficients of q P must vanish
LEVEL = 30.0  # residual, over the least that any degree attains, at which a degree is enough
MARGIN = 1.12  # |w| up to which a pole outside the ellipse is near enough to be checked like one inside
REMOVED = 1.7  # |w| up to which poles are removed; farther ones let the series converge
RELATIVE = 0.01  # of the fit: its largest error near a pole
DISTANCES = 10.0 ** -np.arange(1, 7)  # local; at which the fit is checked near each pole
AMPLIFIED = 1e3  # the most by which partial fractions may magnify an error; beyond it the cell is cut ...
LINKS = 0.0, 1e-6, 1e-4, 1e-2  # ... unless it helps to keep poles within such a local distance in one fraction
SYMMETRIC = 30.0  # roundings of z up to which the imaginary part of a denominator is none
FAINT_TERM = 1e-8  # of the function's size: a smaller term may hide its poles in the rounding of the others
FAINT_POLE = 3e-13  # of the same: noise from which a fit is searched for poles; below it rounding explains it


class MovingPoles(Unresolved):
    """There are poles on every line, but not at fixed values of one coordinate. `point` is one of them.

    If they are `removable`, a smaller cell may have a denominator of low degree.
    """

    def __init__(self, point: Array, removable: bool) -> None:
        super().__init__("it has a curved set of poles")
        self.point, self.removable = point, removable


@dataclass(frozen=True, eq=False)
class PoleFactor:
    """A monic polynomial in u - center, with the lowest coefficient first, whose roots are some close poles."""

    center: complex
    coefficients: Array
    poles: list[Pole]

    @classmethod
    def of(cls, poles: list[Pole]) -> "PoleFactor":
        """The factor of these poles."""
        roots = roots_of(poles)
        return cls(complex(roots.mean()), np.polynomial.polynomial.polyfromroots(roots - roots.mean()), poles)

    @property
    def degree(self) -> int:
        """The number of its roots."""
        return len(self.coefficients) - 1

    def times(self, weights: Array, q: float) -> Array:
        """The weights, in columns, of its products with some polynomials. They must have room for the degree."""
        step = multiplication(q, len(weights)) - self.center * np.eye(len(weights))
        return reduce(lambda total, c: step @ total + c * weights, self.coefficients[-2::-1], weights + 0j)


@dataclass(frozen=True, eq=False)
class Denominator:
    """A scalar polynomial. Unless its poles lie on curves, it is the product of `factors` in the coordinate `axis`.

    `line` is where the poles were seen from close up, if the function is defined there.
    """

    polynomial: MatrixPolynomial
    axis: int
    factors: tuple[PoleFactor, ...] = ()
    line: Section | None = None

    def check_degree(self, factor: PoleFactor, states: int) -> None:
        """Raise `Unresolved` if, from close up, the poles of a factor have more states than these."""
        if self.line and sum(self.line.degree(pole, states) for pole in factor.poles) > states:
            raise UnclearPoles(self.axis, "the ranks of its residues are unclear")


def on_rim(span: Span, axis: int, rng: np.random.Generator) -> Array:
    """The span's coordinates on some lines along one coordinate."""
    lines = span.rim(rng, LINES if len(span.frame.q) > 1 else 1)
    return on_lines(span, lines, axis, nodes(span.frame.q[axis], LINE_COUNTS[-1]))


def shows_poles(frame: Frame, axis: int, samples: Array) -> bool:
    """Whether a few poles explain the first of some lines, and any of them has one."""
    found = (_poles(frame, axis, line[None]) for line in samples)
    first = next(found)
    return first is not None and (len(first) > 0 or any(roots is not None and len(roots) for roots in found))


def denominator(span: Span, axis: int, samples: Array, rng: np.random.Generator) -> Denominator:
    """A polynomial that removes the poles which some lines along one coordinate show."""
    frame, line = span.frame, Section(span, axis, inner_point(span, rng))
    values = nodes(frame.q[axis], samples.shape[1])
    own = samples if len(frame.q) == 1 else on_lines(span, line.anchor[None], axis, values)
    if (rough := _poles(frame, axis, own)) is None:
        raise UnclearPoles(axis)
    try:
        poles, seen = line.poles(rough), True
    except Undefined:  # it takes only real values, or ends at the region's edge
        poles, seen = [Pole(root[None]) for root in rough], False

    def explained(lines: Array) -> bool:
        rest = _poles(frame, axis, lines * (values[:, None] - roots_of(poles)).prod(axis=1, keepdims=True))
        return rest is not None and not len(rest)

    if not explained(own):
        raise UnclearPoles(axis)
    if own is not samples and not explained(samples):
        return _of_moving_poles(line, poles, rng)
    return _in_factors(frame, axis, poles, line if seen else None)


def _of_moving_poles(line: Section, poles: list[Pole], rng: np.random.Generator) -> Denominator:
    """The denominator of a scalar function whose poles on one line do not explain the others. Raises for any other."""
    span, axis, parallel = line.span, line.axis, replace(line, anchor=inner_point(line.span, rng))
    moving = [pole.center for pole in poles if not (pole.radii and parallel.has(pole))]
    if poles and not moving:
        raise UnclearPoles(axis)
    scalar = len(span.rows) == 1 and len(line.anchor) == 2 and not span.denominators
    if not scalar or (curved := _curved(span)) is None:
        innermost = np.array([min(moving, key=abs, default=np.nan)])
        raise MovingPoles(span.frame.to_global(line.points(innermost)[0]), scalar)
    q = span.frame.q[axis]
    inside = abs(outer_root(roots_of(poles), q)) <= 1
    if len(near_roots(on_line(curved, axis, line.anchor).weights[:, 0], q)) < inside.sum():
        raise UnclearPoles(axis)
    return Denominator(curved, axis)


def _in_factors(frame: Frame, axis: int, poles: list[Pole], line: Section | None) -> Denominator:
    """The denominator of these poles, in factors that lie far enough apart for partial fractions."""
    if not 0 < len(roots_of(poles)) <= MOST_POLES:
        raise UnclearPoles(axis)
    centers = np.array([[pole.center] for pole in poles])
    for link in LINKS:
        labels = first_of_each(centers, np.full(len(poles), link))
        factors = [PoleFactor.of([poles[k] for k in np.flatnonzero(labels == label)]) for label in np.unique(labels)]
        gaps = [[abs(f.center - g.center) ** g.degree for g in factors if g is not f] for f in factors]
        if AMPLIFIED * min(map(np.prod, gaps)) >= 1:
            break
    else:
        raise UnclearPoles(axis)
    weights = expanded(factors, frame.q[axis])
    if abs(weights.imag).max() <= SYMMETRIC * (EPS + blur(frame)) * abs(weights).max():
        factors = [_symmetric(factor, factors) for factor in factors]
        weights = expanded(factors, frame.q[axis]).real
    polynomial = _scalar(frame, weights.reshape(np.where(np.arange(len(frame.q)) == axis, -1, 1)))
    return Denominator(polynomial, axis, tuple(factors), line)


def _symmetric(factor: PoleFactor, factors: list[PoleFactor]) -> PoleFactor:
    """One factor of a real polynomial, made exactly real or the exact conjugate of its mirror image."""
    mirror = min(factors, key=lambda other: abs(other.center.conjugate() - factor.center))
    if mirror is factor:
        return PoleFactor(complex(factor.center.real), factor.coefficients.real, factor.poles)
    if factor.center.imag > 0:
        return factor
    return PoleFactor(mirror.center.conjugate(), mirror.coefficients.conj(), factor.poles)


def expanded(factors: Sequence[PoleFactor], q: float, weights: Array | None = None) -> Array:
    """The weights of the product of some factors, or in columns those of its products with some polynomials."""
    weights = np.eye(1 + sum(factor.degree for factor in factors))[0] if weights is None else weights
    return reduce(lambda total, factor: factor.times(total, q), factors, weights)


def check_faint_poles(span: Span, fitted: MatrixPolynomial, rng: np.random.Generator) -> None:
    """Raise `UnclearPoles` if a pole passed for the noise of a fit, or hides in a term of a sum that is small.

    In a smaller cell it is stronger. A pole whose effect is below FAINT_POLE is seen only as a term of its own.
    """
    bounds = fitted.bounds.ravel()
    faintest = FAINT_POLE + SCATTER * span.function.accuracy
    noisy = fitted.noise > faintest * bounds.sum() + blur(span.frame) * bounds[1:].sum()
    terms = np.zeros(0, int)
    if isinstance(span.function, SplitFunction) and span.function.stated:
        sizes = abs(fitted.weights).reshape(-1, len(fitted.norms)).sum(axis=0)
        faint = bool(span.denominators) | (sizes < FAINT_TERM * bounds.sum())
        terms = np.flatnonzero(faint & (fitted.norms > 0))
    for axis, q in enumerate(span.frame.q) if noisy or len(terms) else ():
        if fitted.degrees[axis] >= LINE_COUNTS[-1] - ROUND:
            raise Unresolved("its series is too long to show a faint pole", axis, 0)
        line = Section(span, axis, inner_point(span, rng))
        samples = on_lines(span, line.anchor[None], axis, nodes(q, LINE_COUNTS[-1]))
        tails = abs(interpolation(q, LINE_COUNTS[-1])[HIGH:] @ samples[0]).max(axis=0)
        unresolved = terms[(tails > FAINT_POLE * abs(samples[0]).max(axis=0))[terms]]
        suspects = [samples[:, :, [k]] for k in unresolved] + ([samples] if noisy else [])
        if any(_has_pole(line, suspect) for suspect in suspects):
            raise UnclearPoles(axis, "it has a pole too faint to be told from noise")


def _has_pole(line: Section, samples: Array) -> bool:
    """Whether samples on the rim show a pole in the ellipse. Noise that peaks beside a removed pole is none."""
    frame = line.span.frame
    if (rough := _poles(frame, line.axis, samples)) is None:
        return False
    rough = rough[abs(outer_root(rough, frame.q[line.axis])) <= MARGIN]
    if not line.span.denominators:
        return len(rough) > 0
    try:
        return bool(line.poles(rough))
    except Undefined:
        return len(rough) > 0


def comrade(weights: Array, q: float) -> Array:
    """The matrix a with (u - a) phi(u) = p(u) e, for the last unit vector e and the monic p of these weights."""
    matrix = multiplication(q, len(weights))[:-1, :-1].T.astype(weights.dtype)
    matrix[-1] -= weights[:-1] / weights[-1]
    return matrix


def near_roots(weights: Array, q: float, reach: float = MARGIN) -> Array:
    """The roots of a polynomial in one variable that lie in the ellipse or just outside."""
    weights = np.trim_zeros(weights * (abs(weights) > EPS * abs(weights).max()), "b")
    roots = np.linalg.eigvals(comrade(weights, q)) + 0j if len(weights) > 1 else np.zeros(0, complex)
    return roots[abs(outer_root(roots, q)) <= reach]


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
    for (axis, q), factor in product(enumerate(span.frame.q), span.denominators):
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
    q, count = frame.q[axis], samples.shape[1]
    mixed = samples @ generic(samples.shape[2], 2)  # generic combinations have all the poles
    functions = mixed.transpose(0, 2, 1).reshape(-1, count)
    functions = functions / (np.median(abs(functions), axis=1, keepdims=True) + EPS**4)
    variation = float(np.median(abs(functions - functions[:, :1]), axis=1).max())
    basis = faber(nodes(q, count), q, MOST_POLES + 1)[:, 0]
    tails = interpolation(q, count)[HIGH:] @ (functions[:, :, None] * basis)
    weights = _null_vector(tails.reshape(-1, MOST_POLES + 1), range(1, MOST_POLES + 2), frame, variation)
    return None if weights is None else near_roots(weights, q, REMOVED)


def _curved(span: Span) -> MatrixPolynomial | None:
    """A denominator of low total degree for a scalar function of two variables."""
    frame, count, powers = span.frame, LINE_COUNTS[-1], exponents(2, CURVED_DEGREE)
    values = on_grid(span, [count, count]) @ np.reshape(span.matrices, -1)
    first, second = (faber(nodes(q, count), q, CURVED_DEGREE + 1)[:, 0] for q in frame.q)
    series = values[:, :, None] / np.median(abs(values)) * first[:, None, powers[:, 0]] * second[:, powers[:, 1]]
    for axis, q in enumerate(frame.q):
        series = along(interpolation(q, count), series, axis)
    high = np.maximum.outer(np.arange(count), np.arange(count)) >= HIGH
    vector = _null_vector(series[high], np.cumsum(np.bincount(powers.sum(axis=1))).tolist(), frame)
    if vector is None or len(vector) == 1:
        return None
    weights = np.zeros(powers[: len(vector)].max(axis=0) + 1, vector.dtype)
    weights[tuple(powers[: len(vector)].T)] = vector
    return _scalar(frame, weights)


def _null_vector(matrix: Array, widths: Sequence[int], frame: Frame, variation: float = 1.0) -> Array | None:
    """A unit null vector of the fewest leading columns that have one, real if that does as well. Or None.

    The rounding of z causes noise in proportion to the function's relative `variation` in the frame.
    """
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    least = np.linalg.svd(triangle, compute_uv=False)[-1]
    if not least <= most_noise(frame):
        return None
    enough = LEVEL * max(least, EPS * np.linalg.norm(triangle[:, 0]), EPS + variation * blur(frame))

    def null(width: int) -> Array | None:
        part = triangle[:, :width]
        for candidate in (np.r_[part.real, part.imag], part):
            _, values, vectors = np.linalg.svd(candidate, full_matrices=False)
            if values[-1] <= enough:
                return vectors[-1].conj()
        return None

    first = bisect_left(widths, True, key=lambda width: null(width) is not None)
    return null(widths[first]) if first < len(widths) else None


def _scalar(frame: Frame, weights: Array) -> MatrixPolynomial:
    return MatrixPolynomial(frame, weights[..., None], np.ones((1, 1, 1)), np.ones(1))
