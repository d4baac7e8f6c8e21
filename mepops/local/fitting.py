"""Interpolation of an analytic matrix function on a product of ellipses.

The function is sampled in the ellipses only. Poles, cuts and non-analytic terms keep the coefficients
from decaying, or show between the nodes, so a fit that passes is also the test of analyticity.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import EPS, Array, point_text
from ..basis import Frame, along, joukowski, outer_root
from ..errors import NotAnalyticError, Unresolved
from ..problems.function import SMALL
from .nodes import INSET, ROUND, interpolation, leja_order, node_sequence, nodes, sequence_interpolation
from .polynomial import MatrixPolynomial
from .span import Span, Undefined

LINE_COUNTS = range(ROUND, ROUND**2 + 1, ROUND)  # nodes tried along one variable; beyond them smaller cells pay
LINES = 3  # probed along each variable
MOST_NODES = 300_000  # of one grid
CONVERGED = 8 * EPS  # coefficients below this, over the function's size, are rounding errors
NOISIEST = 1e-10  # a floor of the coefficients up to this, over the function's size, counts as noise
QUIET = 1e-3  # of that: a lower floor costs no digit that matters, so a short stretch of it is enough
LEVEL = 8.0  # coefficients that fall by less than this, from one stretch to the next, have reached their floor
CHECK_POINTS = 12  # between the nodes
FLAT = 0.8  # ellipse parameter q, of an aspect of 1/9, from which the fit is checked densely ...
SWEEP_POINTS, SWEEP_ENTRIES = 2048, 2**22  # ... at so many points of the region, or fewer for large matrices
BESIDE_POINTS = 16, 48  # beside an interval, in place of those: the least in a cell, and in the whole region
STRIDES = 2, 3, 5, 7, 11, 13, 17, 19  # their square roots spread those points
MISFIT = 1000  # error at those points, over the floor of the coefficients, that rejects a fit
WIDEST_RANGE = 1e-9  # a row's usual size over its largest; below it too few digits are left
WIDEST_RANGE_LARGE = 1e-4  # the same for a large matrix, which is ill-conditioned by its discretisation
OFF_AXIS = 0.01  # local distance from a real interval at which complex values are compared


class Divergent(Unresolved):
    """The series along one variable does not converge. `samples` are the coordinates on the probed lines."""

    def __init__(self, axis: int, tail: float, samples: Array) -> None:
        super().__init__("its series does not converge", axis, tail)
        self.samples = samples


class Misfit(Unresolved):
    """The interpolant is wrong inside the ellipses."""


@dataclass(frozen=True, eq=False)
class Probe:
    """What some lines along one variable show."""

    count: int  # of the nodes needed
    floor: float  # of the coefficients, over the function's size
    swing: float  # the largest value on a line over the smallest
    samples: Array


def interpolate(span: Span, rng: np.random.Generator, even: bool = True, share: float = 0.0) -> MatrixPolynomial:
    """The polynomial that fits to full accuracy, or `Unresolved`. With `even`, also that if rows vary too widely.

    `share` is the part of the region that the frame covers.
    """
    probes = [_probe(span, axis, rng) for axis in range(len(span.frame.shape))]
    floor = max(probe.floor for probe in probes)
    polynomial, largest = _interpolant(span, probes, floor)
    allowed = MISFIT * max(floor, blur(span.frame)) * largest

    inside = span.rim(rng, CHECK_POINTS) * np.sqrt(rng.random((CHECK_POINTS, len(probes))))
    inside[::2] = span.rim(rng, CHECK_POINTS // 2)
    errors, sums = span.errors(polynomial, inside)
    if not errors.max() <= allowed:
        raise Misfit("it is not what its boundary values imply", None, errors.max() / max(largest, errors.max()))
    size = float(polynomial.bounds.sum())
    widest = WIDEST_RANGE if polynomial.size <= SMALL else WIDEST_RANGE_LARGE
    if even and _evenness(sums) < widest * size / max(sums.max(), EPS**2):
        raise Unresolved("its size varies too widely", int(np.argmax([probe.swing for probe in probes])), 0)
    if not _fits_beside(span, polynomial, share, allowed):
        _check_between_nodes(span, polynomial, share, allowed)
        _check_off_axis(span, polynomial, inside[1::2], MISFIT * allowed)
    return replace(polynomial, noise=2 * float(errors.max()) + EPS * size + EPS**4)


def blur(frame: Frame) -> float:
    """The relative noise that the rounding of z itself causes, far from the origin."""
    return 8 * EPS * float((abs(frame.center) / frame.scale).max())


def on_lines(span: Span, anchors: Array, axis: int, values: Array) -> Array:
    """The span's coordinates on lines through the anchors, of shape (lines, len(values), K)."""
    points = np.repeat(anchors[:, None], len(values), axis=1)
    points[:, :, axis] = values
    return span.coordinates(points.reshape(-1, anchors.shape[1])).reshape(len(anchors), len(values), -1)


def on_grid(span: Span, counts: list[int]) -> Array:
    """The span's coordinates on a product of nodes, of shape (*counts, K)."""
    grid = np.stack(np.meshgrid(*map(nodes, span.frame.shape, counts), indexing="ij"), axis=-1)
    return span.coordinates(grid.reshape(-1, len(counts))).reshape(*counts, -1)


def _probe(span: Span, axis: int, rng: np.random.Generator) -> Probe:
    """Sample some lines at ever more nodes of the sequence, until the coefficients end in rounding errors or noise."""
    q, noisiest = span.frame.shape[axis], NOISIEST + 8 * blur(span.frame)
    anchors = span.rim(rng, LINES if len(span.frame.shape) > 1 else 1)
    sequence, rounds = node_sequence(q, LINE_COUNTS[-1]), []
    for count in LINE_COUNTS:
        rounds.append(on_lines(span, anchors, axis, sequence[count - ROUND : count]))
        samples = np.concatenate(rounds, axis=1)
        lengths = np.linalg.norm(samples, axis=2) + EPS**4
        sizes = np.linalg.norm(sequence_interpolation(q, count) @ samples, axis=2).max(axis=0) / lengths.max()
        if floor := _floor(sizes, noisiest):
            needed = 1 + int(np.flatnonzero(sizes > floor).max(initial=0))
            spare = 1 + needed // 5 + 2 * (needed > 4)  # other lines may need more than the probed ones
            return Probe(needed + spare, floor, float((lengths.max(axis=1) / lengths.min(axis=1)).max()), samples)
    raise Divergent(axis, float(sizes[-count // 4 :].max()), samples[:, np.argsort(leja_order(q))])


def _floor(sizes: Array, noisiest: float) -> float:
    """The level at which coefficients of these relative sizes have stopped falling, or zero if they have not.

    The last quarter must be rounding errors, or else as high as the quarter before and no higher than `noisiest`.
    """
    count = len(sizes)
    tail, before = sizes[-count // 4 :].max(), sizes[count // 2 : -count // 4].max()
    level = count >= 3 * ROUND and before < LEVEL * tail and tail <= noisiest
    ends = count == LINE_COUNTS[-1] or (count >= 3 * ROUND and tail < LEVEL / 2 * sizes[-count // 8 :].max())
    return max(CONVERGED, 2 * tail) if tail <= CONVERGED or level or (ends and tail <= QUIET * noisiest) else 0.0


def _interpolant(span: Span, probes: list[Probe], floor: float) -> tuple[MatrixPolynomial, float]:
    """The polynomial through the values on a grid, without degrees below the floor. Also the largest value."""
    counts = [probe.count for probe in probes]
    if np.prod(counts, dtype=float) > MOST_NODES:
        raise Unresolved("it varies too fast", int(np.argmax(counts)), 0)
    weights = probes[0].samples[0] if len(probes) == 1 else on_grid(span, counts)
    largest = float(np.linalg.norm(weights, axis=-1).max())
    for axis, q in enumerate(span.frame.shape):
        rule = sequence_interpolation if len(probes) == 1 else interpolation
        weights = along(rule(q, weights.shape[axis]), weights, axis)
    if abs(weights.imag).max() <= floor * largest:
        weights = weights.real
    above = np.argwhere(np.linalg.norm(weights, axis=-1) > floor * largest / 4)
    kept = np.minimum(above.max(axis=0, initial=0) + 1, counts)
    return MatrixPolynomial.of(
        span.frame, np.ascontiguousarray(weights[tuple(map(slice, kept))]), span.matrices
    ), largest


def _evenness(sums: Array) -> float:
    """The least ratio of a row's or column's small to its large values. The smallest may lie near a zero."""
    ordered = np.sort(sums, axis=0)[:, sums.any(axis=0)]
    return float((ordered[1] / ordered[-1]).min(initial=1))


def _sweep_count(span: Span, polynomial: MatrixPolynomial, share: float) -> int:
    """At how many points a fit on flat ellipses is checked."""
    flat = (abs(span.frame.shape) > FLAT).any()
    return int(flat * share * min(SWEEP_POINTS, SWEEP_ENTRIES / (polynomial.entries * len(polynomial.norms))))


def _fits_beside(span: Span, polynomial: MatrixPolynomial, share: float, allowed: float) -> bool:
    """Whether a few values beside a flat ellipse can stand for the dense check, and agree with the fit.

    By the maximum principle, a peak that is analytic nearby is no lower off the axis. Gauss's bell, however narrow, is
    higher wherever the height exceeds the distance along the axis, so the points lie one spacing from the axis, on
    alternate sides. A peak with poles all across the axis, as sech has, shows only in its tails. So a function that
    is vectorized, and by that said to be cheap, keeps the dense check.
    """
    q, count = span.frame.shape[0], max(BESIDE_POINTS[0], int(share * BESIDE_POINTS[1]))
    if len(span.frame.shape) > 1 or span.function.vectorized or _sweep_count(span, polynomial, share) <= count:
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
    """A flat ellipse's rim says little about a narrow peak between its nodes; a round one's says all."""
    shape = span.frame.shape
    if count := _sweep_count(span, polynomial, share):
        turns = (np.arange(count)[:, None] + 0.5) * np.sqrt(STRIDES[: len(shape)]) % 1  # evenly spread
        angles = np.where(abs(shape) > FLAT, np.arccos(2 * turns - 1) + np.pi / 2 * (shape < 0), 2 * np.pi * turns)
        points = INSET * joukowski(np.exp(1j * angles), shape)
        near_pole = np.maximum(1, 1 / abs(span.denominator(points)))
        if not (span.errors(polynomial, points)[0] <= allowed * near_pole).all():
            raise Unresolved("it has a peak between the nodes")


def _check_off_axis(span: Span, polynomial: MatrixPolynomial, points: Array, allowed: float) -> None:
    """On an interval `conj` and `abs` look smooth; beside it they do not."""
    flat = span.frame.shape * (abs(span.frame.shape) == 1)
    if not flat.any():
        return
    beside = points + 1j * OFF_AXIS * np.sqrt(flat + 0j) * (-1) ** np.arange(len(points))[:, None]
    try:
        error = span.errors(polynomial, beside)[0].max()
    except Unresolved:
        return  # it need not be defined off the interval
    if error > allowed:
        raise NotAnalyticError(
            f"{span.function.name} is not analytic near z = {point_text(span.frame.to_global(points[0]))}: its complex "
            "values do not continue its real ones. Write it without conj, abs, real and imag, and turn any branch cut "
            "away from the real axis."
        )
