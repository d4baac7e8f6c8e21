"""The last Newton steps, on the user's own equations, and the vectors and errors that they yield."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Array
from ..linalg import batches, first_of_each, invert, times, unit
from ..models.source import View
from ..newton import PROBE, SAME, SETTLED, Linearization, linearize
from ..table import Table
from .findings import Points

FINAL_STEPS = 4  # the search leaves at least four digits
CONSISTENT = 1e3  # residual, over what the search's error explains, that refutes a root
RECTANGULAR = 30.0, 3e3  # residual over its error: up to the first an eigenvalue, from the second spurious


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


def finish(
    views: Sequence[View], found: Points, rectangular: bool, polish: bool = True
) -> tuple[Eigenpairs, str]:
    """Eigenpairs from points of the views' frame, and what was wrong with any of them."""
    frame, d = views[0].local.frame, len(views)
    parts, faults = [Eigenpairs.none(d, shapes([view.size for view in views], rectangular))], [""]
    points = frame.to_global(found.points)
    real = np.zeros(len(found), bool)
    mirrored = real
    if polish and all(
        v.source.polynomial.real and not v.source.polynomial.frame.center.imag.any() for v in views
    ):
        real = (abs(points.imag) / frame.scale).max(axis=1) <= SAME / 2 * found.errors
        twins = first_of_each(np.r_[points, points.conj()], np.zeros(2 * len(points)))[len(points) :]
        mirrored = ~real & (twins < len(points))
        skipped = mirrored & (twins < np.arange(len(points)))
        found, points, real, mirrored = found[~skipped], points[~skipped], real[~skipped], mirrored[~skipped]
    for group, both in ((real, False), (~real & ~mirrored, False), (mirrored, True)):
        if group.any():
            starts = points[group].real if group is real else points[group]
            pairs, fault = _polished(views, starts, found[group], rectangular, polish)
            parts += [pairs, pairs.conjugated()] if both else [pairs]
            faults.append(fault)
    return Eigenpairs.join(parts), max(faults)


def _polished(
    views: Sequence[View], points: Array, found: Points, rectangular: bool, polish: bool
) -> tuple[Eigenpairs, str]:
    scale = views[0].local.frame.scale
    slopes = np.array([view.local.bounds.ravel()[1:].sum() for view in views])
    noise = np.array([view.local.noise for view in views])
    # Rounding z itself moves it by this much.
    errors = found.errors + EPS * (abs(points) / scale).max(axis=1)
    points, simple = points.copy(), found.multiplicities == 1
    active, parts, places = np.arange(len(points)), [], []
    refuted = np.zeros(len(points), bool)
    for count in range(1, FINAL_STEPS + 1):
        state = linearize(views, points[active])
        if count == 1 and polish:
            refuted = (abs(state.values) > CONSISTENT * (noise + errors[:, None] * slopes)).any(axis=1)
        steps = times(invert(state.jacobians), state.values)
        steps = steps if np.iscomplexobj(points) else steps.real
        lengths = abs(steps).max(axis=1)
        moves = polish & simple[active] & (lengths <= PROBE * errors[active]) & (count < FINAL_STEPS)
        slight = (lengths[:, None] * slopes <= SETTLED * state.rounding).all(axis=1)
        if count > 1:
            moves &= slight | (abs(state.values) > state.rounding).any(axis=1)
        points[active[moves]] -= scale * steps[moves]
        going = moves & ~slight  # a slight step leaves the vectors right
        parts.append(state[~going])
        places.append(active[~going])
        if not len(active := active[going]):
            break
    state = Linearization.join(parts)[np.argsort(np.concatenate(places))]
    inverses = invert(state.jacobians)
    attained = times(abs(inverses), state.rounding + abs(state.values)).max(axis=1) + EPS * (
        abs(points) / scale
    ).max(axis=1)
    errors = np.where(simple & polish, np.fmin(errors, attained), errors)

    fault = "an eigenvalue of the model is none of the full problem" if refuted.any() else ""
    keep, left, right = ~refuted, state.left, state.right
    if rectangular:
        columns = np.arange(views[0].size) <= views[0].size - len(views)
        right = tuple(unit(v * columns) for v in right)
        residuals = np.stack(
            [np.linalg.norm(_images(w, points, v), axis=1) for w, v in zip(views, right, strict=True)], 1
        )
        ratios = np.where(np.stack([v.any(axis=1) for v in right], 1), residuals, np.inf)
        ratios /= (state.rounding + errors[:, None] * slopes) * (1 + simple[:, None] / state.second)
        ratio = ratios.min(axis=1)
        if polish:
            keep &= ratio <= RECTANGULAR[0]
            if ((ratio > RECTANGULAR[0]) & (ratio < RECTANGULAR[1])).any():
                fault = "an eigenvalue of the projection could be neither confirmed nor ruled out"

    left = tuple(w * view.rows for w, view in zip(left, views, strict=True))
    lengths = np.stack(
        [np.linalg.norm(v * view.columns, axis=1) for v, view in zip(right, views, strict=True)], axis=1
    )
    residuals = [
        np.linalg.norm(_images(view, points, v) / view.rows, axis=1)
        / np.maximum(view.magnitudes(points), np.finfo(float).tiny)
        for view, v in zip(views, right, strict=True)
    ]
    backward = (np.stack(residuals, axis=1) / lengths).max(axis=1)
    lengths = lengths * np.stack([np.linalg.norm(w, axis=1) for w in left], axis=1)
    unscaled = np.nan_to_num(scale[:, None] * inverses * lengths[:, None])
    conditions = np.where(simple, np.linalg.svd(unscaled, compute_uv=False)[:, 0], np.inf)
    right = tuple(v * view.columns for v, view in zip(right, views, strict=True))
    if rectangular:
        left, right = left[:1], (right[0][:, columns],)
    pairs = Eigenpairs(
        points + 0j,
        errors[:, None] * scale,
        found.multiplicities,
        backward,
        conditions,
        tuple(map(_normalized, left)),
        tuple(map(_normalized, right)),
    )
    return pairs[keep], fault


def _images(view: View, points: Array, vectors: Array) -> Array:
    """The balanced matrix at each point times its vector."""
    parts = []
    for run in batches(len(points), view.entries):
        matrices = view.values(points[run])
        stacked = isinstance(matrices, np.ndarray)
        parts.append(
            times(matrices, vectors[run])
            if stacked
            else [m @ v for m, v in zip(matrices, vectors[run], strict=True)]
        )
    return np.concatenate(parts)


def _normalized(vectors: Array) -> Array:
    """Unit vectors whose largest entry is real and positive."""
    return unit(vectors / vectors[np.arange(len(vectors)), abs(vectors).argmax(axis=1), None])
