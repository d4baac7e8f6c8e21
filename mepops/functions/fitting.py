"""Interpolation of an analytic matrix function on a product of ellipses.

The function is sampled in the ellipses only. Poles, cuts and non-analytic terms keep the coefficients
from decaying, or show between the nodes, so a fit that passes is also the test of analyticity.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.balance import evenness
from ..numerics.basis import Frame, along, faber, outer_root
from ..numerics.polynomial import MatrixPolynomial
from ..problems.function import SMALL
from ..problems.split import SplitFunction
from .nodes import ROUND, Rim, leja_order, node_sequence, sequence_interpolation
from .span import Span, Undefined, on_rims

LINE_COUNTS = range(ROUND, ROUND**2 + 1, ROUND)  # nodes tried along one variable; beyond them smaller cells pay
LINES = 3  # probed along each variable
MOST_NODES = 300_000  # of one grid
CONVERGED = 8 * EPS  # coefficients below this, over the function's size, are rounding errors
NOISIEST = 1e-10  # a floor of the coefficients up to this, over the function's size, counts as noise
QUIET = 1e-3  # of that: a lower floor costs no digit that matters, so a short stretch of it is enough
LEVEL = 8.0  # coefficients that fall by less than this, from one stretch to the next, have reached their floor
SCATTER = 20.0  # error of a fit, over a declared accuracy, that interpolation of such noise explains
CHECK_POINTS = 12  # between the nodes
FLAT = 0.8  # ellipse parameter q, of an aspect of 1/9, from which the fit is checked densely ...
SWEEP_POINTS, SWEEP_ENTRIES = 2048, 2**22  # ... at so many points of the region, or fewer for large matrices
BESIDE_POINTS = 16, 48  # beside an interval, in place of those: the least in a cell, and in the whole region
STRIDES = 2, 3, 5, 7, 11, 13, 17, 19  # their square roots spread those points
MISFIT = 1000  # error at those points, over the floor of the coefficients, that rejects a fit
WIDEST_RANGE = 1e-9  # a row's usual size over its largest; below it too few digits are left
WIDEST_RANGE_LARGE = 1e-4  # the same for a large matrix, which is ill-conditioned by its discretisation
# A fit has up to ten times a declared noise, and Newton's method needs three digits to show that a root is simple.
ABOVE_NOISE, NARROWEST_RANGE = 1e4, 0.03  # so that ratio is this times the accuracy, but no more than this
OFF_AXIS = 0.01  # local distance from a real interval at which complex values are compared


class Divergent(Unresolved):
    """The series along one variable does not converge. `samples` are the coordinates on the probed lines.

    `noise` is the relative noise that would explain the last coefficients if they are level, and otherwise zero. On a
    flat ellipse, `outlier` is the global point that stands out most.
    """

    def __init__(self, axis: int, tail: float, samples: Array, noise: float, outlier: Array | None) -> None:
        super().__init__("its series does not converge", axis, tail)
        self.samples, self.noise, self.outlier = samples, noise, outlier


class Misfit(Unresolved):
    """The interpolant is wrong inside the ellipses, and most of all at the global point `outlier`."""

    def __init__(self, severity: float, outlier: Array) -> None:
        super().__init__("it is not what its boundary values imply", None, severity)
        self.outlier = outlier


class Peak(Unresolved):
    """The interpolant is wrong between its nodes, at the global point `outlier`."""

    def __init__(self, outlier: Array) -> None:
        super().__init__("it has a peak between the nodes")
        self.outlier = outlier


class OneSided(Unresolved):
    """Beside a real interval, the values do not continue the real ones, as with abs or a cut along it."""

    def __init__(self) -> None:
        super().__init__("its complex values do not continue its real ones")


@dataclass(frozen=True, eq=False)
class Probe:
    """What some lines along one variable show."""

    count: int  # of the nodes needed
    floor: float  # of the coefficients, over the function's size
    swing: float  # the largest value on a line over the smallest
    samples: Array

    @classmethod
    def of(cls, samples: Array, sizes: Array, floor: float) -> "Probe":
        """From the samples, and the sizes of their coefficients."""
        needed = 1 + int(np.flatnonzero(sizes > floor).max(initial=0))
        spare = 1 + needed // 5 + 2 * (needed > 4)  # other lines may need more than the probed ones
        lengths = _norms(samples) + EPS**4
        return cls(needed + spare, floor, float((lengths.max(axis=1) / lengths.min(axis=1)).max()), samples)


def interpolate(span: Span, rng: np.random.Generator, even: bool = True, share: float = 0.0) -> MatrixPolynomial:
    """The polynomial that fits to full accuracy, or `Unresolved`. With `even`, also that if rows vary too widely.

    `share` is the part of the region that the frame covers.
    """
    probes = [_probe(span, axis, rng) for axis in range(len(span.frame.q))]
    floor = max(probe.floor for probe in probes)
    polynomial, largest = _interpolant(span, probes, floor)
    accuracy = span.function.accuracy
    rounding = max(min(floor, NOISIEST) if accuracy else floor, blur(span.frame))
    allowed = (MISFIT * rounding + SCATTER * accuracy) * largest

    inside = span.rim(rng, CHECK_POINTS) * np.sqrt(rng.random((CHECK_POINTS, len(probes))))
    inside[::2] = span.rim(rng, CHECK_POINTS // 2)
    errors, sums = span.errors(polynomial, inside)
    if not errors.max() <= allowed:
        raise Misfit(errors.max() / max(largest, errors.max()), span.frame.to_global(inside[errors.argmax()]))
    size = float(polynomial.bounds.sum())
    widest = WIDEST_RANGE if polynomial.size <= SMALL else WIDEST_RANGE_LARGE
    widest = max(widest, min(ABOVE_NOISE * accuracy, NARROWEST_RANGE))
    if even and evenness(sums) < widest * size / max(sums.max(), EPS**2):
        raise Unresolved("its size varies too widely", int(np.argmax([probe.swing for probe in probes])), 0)
    if not _fits_beside(span, polynomial, share, allowed):
        _check_between_nodes(span, polynomial, share, allowed)
        _check_off_axis(span, polynomial, inside[1::2], MISFIT * allowed)
    return replace(polynomial, noise=max(2 * float(errors.max()), accuracy * largest) + EPS * size + EPS**4)


def blur(frame: Frame) -> float:
    """The relative noise that the rounding of z itself causes, far from the origin."""
    return 8 * EPS * float((abs(frame.center) / frame.scale).max())


def most_noise(frame: Frame, own: float = NOISIEST) -> float:
    """The relative noise that a function's `own`, and the rounding of z, explain between them."""
    return own + LEVEL * blur(frame)


def on_lines(span: Span, anchors: Array, axis: int, values: Array) -> Array:
    """The span's coordinates on lines through the anchors, of shape (lines, len(values), K)."""
    points = np.repeat(anchors[:, None], len(values), axis=1)
    points[:, :, axis] = values
    return span.coordinates(points.reshape(-1, anchors.shape[1])).reshape(len(anchors), len(values), -1)


def on_grid(span: Span, counts: list[int]) -> Array:
    """The span's coordinates on a product of nodes, of shape (*counts, K)."""
    lines = (rim.nodes(count, nested=False) for rim, count in zip(span.rims, counts, strict=True))
    grid = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    return span.coordinates(grid.reshape(-1, len(counts))).reshape(*counts, -1)


def _probe(span: Span, axis: int, rng: np.random.Generator) -> Probe:
    """Sample some lines at ever more nodes of the sequence, until the coefficients end in rounding errors or noise."""
    rim, noisiest = span.rims[axis], most_noise(span.frame) + span.known_noise
    anchors = span.rim(rng, LINES if len(span.frame.q) > 1 else 1)
    sequence, rounds, taken = rim.nodes(LINE_COUNTS[-1], nested=True), [], 0
    cheap = span.function.vectorized and span.function.size == 1  # a call then costs more than its values
    for count in LINE_COUNTS[2::2] if cheap else LINE_COUNTS:
        if taken < count:
            rounds.append(on_lines(span, anchors, axis, sequence[taken : 3 * count if cheap else count]))
            taken += rounds[-1].shape[1]
        samples = np.concatenate(rounds, axis=1)[:, :count]
        coefficients, sizes = _series(rim, samples)
        floor = _floor(sizes, noisiest, span.function.accuracy)
        if floor and not _may_be_a_weak_term(span, samples, coefficients, floor, noisiest):
            return Probe.of(samples, sizes, floor)
    tail, before = _ends(sizes)
    noise = np.sqrt(count) / 2 * tail * (before < LEVEL * tail)
    flat = type(rim) is Rim and abs(rim.q) > FLAT
    outlier = span.frame.to_global(_outlier(samples, anchors, axis, rim.q)) if flat else None
    raise Divergent(axis, tail, samples[:, np.argsort(leja_order(rim.q))], noise, outlier)


def _series(rim: Rim, samples: Array) -> tuple[Array, Array]:
    """The coefficients on each line, and for each degree their largest norm over that of the largest value."""
    coefficients = rim.analysis(samples.shape[1], nested=True) @ samples
    return coefficients, _norms(coefficients).max(axis=0) / (_norms(samples).max() + EPS**4)


def _norms(vectors: Array) -> Array:
    return abs(vectors[..., 0]) if vectors.shape[-1] == 1 else np.linalg.norm(vectors, axis=-1)


def _ends(sizes: Array) -> tuple[float, float]:
    """The largest of the last quarter, and of the quarter before."""
    count = len(sizes)
    return float(sizes[-count // 4 :].max()), float(sizes[count // 2 : -count // 4].max())


def _floor(sizes: Array, noisiest: float, accuracy: float) -> float:
    """The level at which coefficients of these relative sizes have stopped falling, or zero if they have not.

    They must end in rounding errors or in a plateau.
    A plateau is noise only up to `noisiest` and the declared `accuracy`. The higher it is, the longer it must be.
    """
    count, (tail, before) = len(sizes), _ends(sizes)
    floor = max(CONVERGED, 2 * tail)
    if tail <= CONVERGED + accuracy / LEVEL**2:
        return floor
    if count < 3 * ROUND:  # too few to show a plateau
        return 0.0
    long_plateau = before < LEVEL * tail
    if long_plateau and tail <= noisiest + 2 * accuracy:
        return floor
    short_plateau = tail < LEVEL / 2 * sizes[-count // 8 :].max()
    no_more_nodes = count == LINE_COUNTS[-1]
    if (short_plateau or no_more_nodes) and tail <= QUIET * noisiest + accuracy:
        return floor
    return 0.0


def _may_be_a_weak_term(span: Span, samples: Array, coefficients: Array, floor: float, noisiest: float) -> bool:
    """Whether the floor of a large function may be the slow decay of a weak term, and no noise.

    Stiffness makes the terms that decide the low eigenvalues weak. So a floor that costs digits must last to the end
    of the sequence, unless the user has stated the terms: then each must have reached noise by its own size.
    """
    function, count = span.function, samples.shape[1]
    if function.size <= SMALL or floor <= most_noise(span.frame, QUIET * NOISIEST) + 4 * function.accuracy:
        return False
    if not (isinstance(function, SplitFunction) and function.stated):
        return count < LINE_COUNTS[-1]
    sizes, tails = abs(samples).max(axis=(0, 1)), abs(coefficients[:, -count // 4 :]).max(axis=(0, 1))
    return bool((tails > (noisiest + 2 * function.accuracy) * sizes + CONVERGED * sizes.max()).any())


def _outlier(samples: Array, anchors: Array, axis: int, q: float) -> Array:
    """The local node of an ellipse at which the upper half of the series is largest."""
    count = samples.shape[1]
    analysis, sequence = sequence_interpolation(q, count), node_sequence(q, count)
    rough = faber(sequence, q, count)[:, 0, count // 2 :] @ (analysis[count // 2 :] @ samples)
    line, node = np.unravel_index(np.linalg.norm(rough, axis=2).argmax(), rough.shape[:2])
    return np.where(np.arange(anchors.shape[1]) == axis, sequence[node], anchors[line])


def _interpolant(span: Span, probes: list[Probe], floor: float) -> tuple[MatrixPolynomial, float]:
    """The polynomial through the values on a grid, without degrees below the floor. Also the largest value."""
    counts = [probe.count for probe in probes]
    if np.prod(counts, dtype=float) > MOST_NODES:
        raise Unresolved("it varies too fast", int(np.argmax(counts)), 0)
    weights = probes[0].samples[0] if len(probes) == 1 else on_grid(span, counts)
    largest = float(_norms(weights).max())
    for axis, rim in enumerate(span.rims):
        weights = along(rim.analysis(weights.shape[axis], nested=len(probes) == 1), weights, axis)
    above = np.argwhere(_norms(weights) > floor * largest / 4)
    weights = weights[tuple(map(slice, np.minimum(above.max(axis=0, initial=0) + 1, counts)))]
    for axis, rim in enumerate(span.rims):
        weights = rim.in_faber(weights, axis)
    if abs(weights.imag).max() <= floor * largest:
        weights = weights.real
    return MatrixPolynomial.of(span.frame, np.ascontiguousarray(weights), span.matrices), largest


def _sweep_count(span: Span, polynomial: MatrixPolynomial, share: float) -> int:
    """At how many points a fit is checked: on flat ellipses, and for a cheap function of one variable on any rim."""
    cheap = span.function.vectorized and len(span.frame.q) == 1 and span.function.size == 1
    swept = cheap or (abs(span.frame.q) > FLAT).any()
    return int(swept * share * min(SWEEP_POINTS, SWEEP_ENTRIES / (polynomial.entries * len(polynomial.norms))))


def _fits_beside(span: Span, polynomial: MatrixPolynomial, share: float, allowed: float) -> bool:
    """Whether a few values beside a flat ellipse can stand for the dense check, and agree with the fit.

    By the maximum principle, a peak that is analytic nearby is no lower off the axis. Gauss's bell, however narrow, is
    higher wherever the height exceeds the distance along the axis, so the points lie one spacing from the axis, on
    alternate sides. A peak with poles all across the axis, as sech has, shows only in its tails. So a function that
    is vectorized, and by that said to be cheap, keeps the dense check.
    """
    q, count = span.frame.q[0], max(BESIDE_POINTS[0], int(share * BESIDE_POINTS[1]))
    if len(span.frame.q) > 1 or span.function.vectorized or _sweep_count(span, polynomial, share) <= count:
        return False
    steps = np.arange(count)
    unit = np.sqrt(np.sign(q) + 0j) * (1 + abs(q))
    points = (unit * (2 * steps + 1 - count + 2j * (-1) ** steps) / count)[:, None]
    growth = np.maximum(1, abs(outer_root(points[:, 0], q))) ** (polynomial.degrees[0] + 1)
    try:
        return not span.denominators and bool((span.errors(polynomial, points)[0] <= allowed * growth).all())
    except Undefined:
        return False


def _check_between_nodes(span: Span, polynomial: MatrixPolynomial, share: float, allowed: float) -> None:
    """Between the nodes of a flat ellipse a narrow peak can hide, and on any rim the strip between two close cuts."""
    shape = span.frame.q
    if count := _sweep_count(span, polynomial, share):
        turns = (np.arange(count)[:, None] + 0.5) * np.sqrt(STRIDES[: len(shape)]) % 1  # evenly spread
        angles = np.arccos(2 * turns - 1) / (2 * np.pi) + (shape < 0) / 4
        ellipses = [type(rim) is Rim and abs(rim.q) > FLAT for rim in span.rims]
        points = on_rims(span.rims, np.where(ellipses, angles, turns))
        excess = span.errors(polynomial, points)[0] / np.maximum(1, 1 / abs(span.denominator(points)))
        if not excess.max() <= allowed:
            raise Peak(span.frame.to_global(points[excess.argmax()]))


def _check_off_axis(span: Span, polynomial: MatrixPolynomial, points: Array, allowed: float) -> None:
    """On an interval `conj` and `abs` look smooth, and a cut along it does not show. Beside it they do."""
    flat = span.frame.q * (abs(span.frame.q) == 1)
    if not flat.any():
        return
    beside = points + 1j * OFF_AXIS * np.sqrt(flat + 0j) * (-1) ** np.arange(len(points))[:, None]
    try:
        errors = span.errors(polynomial, beside)[0]
    except Undefined:
        return  # it need not be defined off the interval
    if errors.max() > allowed:
        raise OneSided
