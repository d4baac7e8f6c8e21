"""Where the paths of a homotopy end, if that may be a multiple eigenvalue: Cauchy's endgame.

As t goes round a circle about zero, the paths change places in cycles. A sum of g(u(t)) over whole cycles is a function
of t alone. If its Fourier series has no negative powers, it is analytic in the disc, and its mean on the circle is the
sum of g over as many eigenvalues. So the power sums of a cluster come from points at which Newton's method is at ease.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..counting.clusters import SIGNIFICANT, root_radius
from ..numerics.arrays import Array
from ..numerics.linalg import closest, first_of_each, separations
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.newton import SAME, Iterate, newton
from ..polishing.paths import track
from ..polishing.points import Points
from .homotopy import CORRECTIONS, Blend, corrected, start_system

RADII = 100.0 ** -np.arange(1, 6)  # of the circles; one serves if it is ten times closer than the next branch point
NODES = 32  # on each
RATIO = 0.5  # the least share of t that a step leaves, since the paths of a cluster draw together as it falls


def path_limits(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> Iterator[Points]:
    """For ever smaller circles, the limits of the paths. A simple one is only a candidate."""
    blends, points = start_system(system, rng)
    for span in zip([1, *RADII], RADII, strict=False):
        (paths,) = deque(track(partial(corrected, blends), points, span, span[0] / NODES, RATIO), 1)
        if not len(points := paths.points[paths.times == span[1]]):
            return
        yield _limits(*_round_circle(blends, points, span[1]))


def _round_circle(blends: Sequence[Blend], starts: Array, radius: float) -> tuple[Array, Array]:
    """Each path at the nodes and once more at the first, of the shape (paths, NODES + 1, d), and its errors there."""
    errors = np.zeros((len(starts), NODES + 1))
    points = [starts, starts]
    for node in range(NODES + 1):

        def rule(iterate: Iterate, node: int = node) -> tuple[Array, Array]:
            rounding = np.transpose([blend.target.rounding(iterate.points[:, :-1]) for blend in blends])
            noise = iterate.errors(rounding)
            errors[iterate.rows, node] = noise + iterate.lengths
            iterate.points[:, :-1] -= iterate.steps
            return iterate.points, iterate.lengths > noise

        t = np.full(len(starts), radius * np.exp(2j * np.pi * node / NODES))
        predicted = np.column_stack([2 * points[-1] - points[-2], t])
        points.append(newton(blends, predicted, rule, 2 * CORRECTIONS)[:, :-1])
    return np.stack(points[2:], axis=1), errors


def _limits(paths: Array, errors: Array) -> Points:
    """The limits that a circle shows. Cycles whose means agree have the same."""
    cycles = _cycles(paths[:, 0], paths[:, -1], errors.max(axis=1))
    paths, errors = paths[:, :-1], errors[:, :-1]
    means = [(rows, *mean) for rows in cycles if (mean := _mean(paths[rows], errors[rows]))]
    if not means:
        return Points.none(paths.shape[2])
    members, centers, blurs = zip(*means, strict=True)
    labels = first_of_each(np.array(centers), SAME * np.array(blurs))
    groups = (np.concatenate([members[k] for k in np.flatnonzero(labels == label)]) for label in np.unique(labels))
    return Points.join([_cluster(paths[rows], errors[rows]) for rows in groups])


def _cycles(starts: Array, ends: Array, errors: Array) -> list[Array]:
    """The rows of each set of distinct paths that end where they start, in another order."""
    rows = np.flatnonzero(np.isfinite(errors) & np.isfinite(ends).all(axis=1))
    if not len(rows):
        return []
    gaps, successors = closest(ends[rows], starts[rows])
    closes = (gaps <= SAME * errors[rows]) & (separations(starts[rows]) > SAME**2 * errors[rows])
    closes &= np.bincount(successors, minlength=len(rows)) == 1
    graph = sparse.coo_array((closes + 1.0, (np.arange(len(rows)), successors)), shape=(len(rows),) * 2)
    labels = connected_components(graph)[1]
    return [rows[labels == label] for label in np.setdiff1d(labels, labels[~closes])]


def _at_zero(values: Array, errors: Array) -> tuple[Array, Array] | None:
    """The value at t = 0 of a sum, given at the nodes in rows, and its error. None unless the sum is analytic.

    The upper half of the discrete Fourier series holds the negative powers, and the high ones that spoil the mean.
    """
    series, error = np.fft.fft(values, axis=0) / NODES, errors.mean(axis=0)
    return (series[0], error) if (abs(series[NODES // 2 :]) <= error).all() else None


def _mean(paths: Array, errors: Array) -> tuple[Array, float] | None:
    """The mean of some paths' limits and its error, if the circle shows it."""
    mean = _at_zero(paths.mean(axis=0), errors.mean(axis=0)[:, None])
    return mean and (mean[0], mean[1].item())


def _cluster(paths: Array, errors: Array) -> Points:
    """The limits of some paths as one eigenvalue, or nothing unless all their central power sums vanish."""
    m, none = len(paths), Points.none(paths.shape[2])
    if not (mean := _mean(paths, errors)):
        return none
    point, degrees = Points.of(mean[0][None], mean[1], m), np.arange(2, m + 1)
    offsets = (paths - mean[0])[..., None]
    changes = degrees * (abs(offsets) + errors[..., None, None]) ** (degrees - 1) * errors[..., None, None]
    sums = _at_zero((offsets**degrees).sum(axis=0), changes.sum(axis=0))
    if not sums or (abs(sums[0]) > sums[1]).any():
        return none
    return replace(point, spreads=np.array([[root_radius(SIGNIFICANT * bounds) for bounds in sums[1]]]))
