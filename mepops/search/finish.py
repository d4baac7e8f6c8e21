"""The last Newton steps, on the user's own equations, and the vectors and errors that they yield."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Array
from ..linalg import batches, first_of_each, invert, times, unit
from ..models.source import View
from ..newton import PROBE, SAME, SETTLED, Linearization, linearize
from ..parallel import Pool
from ..table import Table
from .findings import Points
from .rectangular import least_singular_pair, verdicts

FINAL_STEPS = 4  # the search leaves at least four digits
TASK_ROWS, ROW_SECONDS = 8_000, 2e-5  # eigenvalues times rows in one task, and a rough time for each
ZERO = 1e-14  # of the cell: up to here a coordinate within its error of zero is zero
CONSISTENT = 300.0  # residual, over what the search's error explains, that refutes a root


@dataclass(eq=False)
class Eigenpairs(Table):
    """Eigenvalues in the user's coordinates, with an error per coordinate, and all that goes with them."""

    points: Array
    errors: Array
    multiplicities: Array
    backward_errors: Array
    condition_numbers: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]

    @classmethod
    def none(cls, dimension: int, shapes: Sequence[tuple[int, int]]) -> "Eigenpairs":
        """No eigenvalues, for equations of the given shapes."""
        left, right = (tuple(np.zeros((0, n)) for n in side) for side in zip(*shapes, strict=True))
        blank = np.zeros((0, dimension))
        return cls(blank + 0j, blank, np.zeros(0, int), np.zeros(0), np.zeros(0), left, right)

    def conjugated(self) -> "Eigenpairs":
        """The mirror images."""
        left, right = (tuple(x.conj() for x in side) for side in (self.left, self.right))
        return Eigenpairs(
            self.points.conj(),
            self.errors,
            self.multiplicities,
            self.backward_errors,
            self.condition_numbers,
            left,
            right,
        )


def shapes(sizes: Sequence[int], rectangular: bool) -> list[tuple[int, int]]:
    """The shapes of the user's equations, from the sizes of the square ones."""
    return [(sizes[0], sizes[0] - len(sizes) + 1)] if rectangular else [(n, n) for n in sizes]


def finish(views: Sequence[View], found: Points, rectangular: bool, polish: bool, pool: Pool) -> tuple[Eigenpairs, str]:
    """Eigenpairs from points of the views' frame, and what was wrong with any of them."""
    frame, d = views[0].local.frame, len(views)
    parts, faults = [Eigenpairs.none(d, shapes([view.size for view in views], rectangular))], [""]
    points = frame.to_global(found.points)
    real = np.zeros(len(found), bool)
    mirrored = real
    if polish and all(v.source.polynomial.real and not v.source.polynomial.frame.center.imag.any() for v in views):
        real = (abs(points.imag) / frame.scale).max(axis=1) <= SAME / 2 * found.errors
        twins = first_of_each(np.r_[points, points.conj()], np.zeros(2 * len(points)))[len(points) :]
        mirrored = ~real & (twins < len(points))
        skipped = mirrored & (twins < np.arange(len(points)))
        found, points, real, mirrored = found[~skipped], points[~skipped], real[~skipped], mirrored[~skipped]
    tasks, twice, size = [], [], sum(view.size for view in views)
    step = max(1, TASK_ROWS // size)
    for group in (real, ~real & ~mirrored, mirrored):
        for start in range(0, group.sum(), step):
            rows = np.flatnonzero(group)[start : start + step]
            tasks.append(
                (points[rows].real if group is real else points[rows], found[rows], rectangular, polish, *views)
            )
            twice.append(group is mirrored)
    seconds = ROW_SECONDS * len(points) * size
    for (pairs, fault), both in zip(pool.map(_pairs, tasks, seconds), twice, strict=True):
        parts += [pairs, pairs.conjugated()] if both else [pairs]
        faults.append(fault)
    return Eigenpairs.join(parts), max(faults)


def _pairs(starts: Array, found: Points, rectangular: bool, polish: bool, *views: View) -> tuple[Eigenpairs, str]:
    """The eigenpairs of points that are all real or all complex, and what was wrong with any."""
    scale, simple = views[0].local.frame.scale, found.multiplicities == 1
    slopes = np.array([view.local.bounds.ravel()[1:].sum() for view in views])
    grain = EPS * (abs(starts) / scale).max(axis=1)  # rounding z itself moves it by this much
    errors = found.errors + grain
    points, state = _refined(views, starts, np.where(simple & polish, PROBE * errors, 0), slopes)
    allowed = CONSISTENT * (state.rounding + errors[:, None] * slopes)
    keep = (abs(state.values) <= allowed).all(axis=1) | (not polish)
    fault = (
        ""
        if keep.all()
        else "an eigenvalue could not be confirmed on the full problem; it may be a cluster too tight for this region"
    )
    inverses = invert(state.jacobians)
    attained = times(abs(inverses), state.rounding + abs(state.values)).max(axis=1) + grain
    errors = np.where(simple & polish, np.fmin(errors, attained), errors)

    points[abs(points) <= np.minimum(2 * errors, ZERO)[:, None] * scale] = 0

    right, columns = state.right, views[0].size - len(views) + 1
    if rectangular:
        least = [least_singular_pair(views[0].values(point[None])[0][:, :columns]) for point in points]
        values, vectors = map(np.array, zip(*least, strict=True))
        vectors = np.pad(vectors * views[0].columns[:columns], [(0, 0), (0, len(views) - 1)])
        right = tuple(vectors / view.columns for view in views)
        true, unclear = verdicts(values, state.rounding[:, 0] + errors * slopes[0])
        keep, fault = keep & true, fault or unclear

    left = tuple(w * view.rows for w, view in zip(state.left, views, strict=True))
    residuals = np.array([_lengths(_images(view, points, v) / view.rows) for view, v in zip(views, right, strict=True)])
    residuals /= np.maximum([view.magnitudes(points) for view in views], np.finfo(float).tiny)
    right = tuple(v * view.columns for v, view in zip(right, views, strict=True))
    lengths = np.array(list(map(_lengths, right)))
    unscaled = scale[:, None] * inverses * (lengths * list(map(_lengths, left))).T[:, None]
    conditions = np.where(simple, np.linalg.svd(np.nan_to_num(unscaled), compute_uv=False)[:, 0], np.inf)
    if rectangular:
        left, right = left[:1], (right[0][:, :columns],)
    pairs = Eigenpairs(
        points + 0j,
        errors[:, None] * scale,
        found.multiplicities,
        (residuals / lengths).max(axis=0),
        conditions,
        tuple(map(_normalized, left)),
        tuple(map(_normalized, right)),
    )
    return pairs[keep], fault


def _refined(views: Sequence[View], starts: Array, longest: Array, slopes: Array) -> tuple[Array, Linearization]:
    """Newton's method, with local steps up to `longest`, and the last linearization of each point."""
    points, scale = starts.copy(), views[0].local.frame.scale
    active, parts, places = np.arange(len(points)), [], []
    for count in range(1, FINAL_STEPS + 1):
        state = linearize(views, points[active])
        steps = times(invert(state.jacobians), state.values)
        steps = steps if np.iscomplexobj(points) else steps.real
        lengths = abs(steps).max(axis=1)
        slight = (lengths[:, None] * slopes <= SETTLED * state.rounding).all(axis=1)  # it leaves the vectors right
        moves = (lengths < longest[active]) & (count < FINAL_STEPS)
        if count > 1:
            moves &= slight | (abs(state.values) > state.rounding).any(axis=1)
        points[active[moves]] -= scale * steps[moves]
        going = moves & ~slight
        parts.append(state[~going])
        places.append(active[~going])
        if not len(active := active[going]):
            break
    return points, Linearization.join(parts)[np.argsort(np.concatenate(places))]


def _lengths(vectors: Array) -> Array:
    """Norms of rows, whatever their scale."""
    largest = np.maximum(abs(vectors).max(axis=1), np.finfo(float).tiny)
    return largest * np.linalg.norm(vectors / largest[:, None], axis=1)


def _images(view: View, points: Array, vectors: Array) -> Array:
    """The balanced matrix at each point times its vector."""
    parts = []
    for run in batches(len(points), view.entries):
        matrices = view.values(points[run])
        stacked = isinstance(matrices, np.ndarray)
        parts.append(
            times(matrices, vectors[run]) if stacked else [m @ v for m, v in zip(matrices, vectors[run], strict=True)]
        )
    return np.concatenate(parts)


def _normalized(vectors: Array) -> Array:
    """Unit vectors whose largest entry is real and positive."""
    return unit(vectors / vectors[np.arange(len(vectors)), abs(vectors).argmax(axis=1), None])
