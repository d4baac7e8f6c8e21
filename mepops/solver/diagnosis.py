"""Why a cell failed: a named fault of the problem, or else where to subdivide it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..contours.cell import Cell
from ..contours.region import Region
from ..errors import CurveOfSolutions, SingularEquation
from ..local.source import LocalEquation
from ..numerics.arrays import Array, point_text
from ..numerics.basis import Frame
from ..numerics.linalg import invert, norm_bound
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.components import solutions_in_slice
from ..polishing.newton import PROBE, SAME, linearize

STARTS = 24  # per coordinate, in the search for a curve of solutions
WITNESSES = 3  # points of a curve that must hold for the user's own equations ...
APART = 0.2  # ... and lie this far apart, in local coordinates
FAR_AWAY = 1e2, 1e4, 1e8  # radii, over the cell's, at which an equation that is singular in it is tried
ON_REGION = 1e-7  # local distance from the region within which such a point counts; Jordan blocks blur it


@dataclass(frozen=True)
class Localized:
    """A user's own equation, taking local points."""

    equation: LocalEquation
    noise = 0.0

    @property
    def entries(self) -> int:
        return self.equation.entries

    @property
    def size(self) -> int:
        return self.equation.size

    def values(self, points: Array) -> Any:
        return self.equation.values(self.equation.local.frame.to_global(points))

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        return self.equation.gradient(self.equation.local.frame.to_global(points), left, right)

    def rounding(self, points: Array) -> Array:
        return self.equation.rounding(self.equation.local.frame.to_global(points))


def refuse_degenerate(
    equations: Sequence[LocalEquation],
    cell: Cell,
    region: Region,
    rng: np.random.Generator,
    tolerates: Callable[[Array], Array],
) -> None:
    """Raise `NotIsolatedError` if the region holds a continuum of solutions, other than one that is tolerated."""
    frame, originals = cell.frame, [Localized(equation) for equation in equations]
    for index, original in enumerate(originals):
        # A function may be singular to rounding in only a part of the cell, so it gets a second look.
        counts = (WITNESSES,) if original.equation.source.function is None else (WITNESSES, STARTS)
        if all(_is_singular_at(original, 0.99 * frame.random_rim(rng, count)) for count in counts):
            raise _singular_everywhere(index, equations[index], rng)
    starts = frame.to_local(region._samples(cell, rng, STARTS))
    for axis in range(len(equations) if len(equations) > 1 and len(starts) else 0):
        solved, ends = solutions_in_slice([equation.model for equation in equations], starts, axis)
        ends = ends[solved & ~tolerates(frame.to_global(ends))]
        ends = ends[region._admits(frame.to_global(ends), np.broadcast_to(ON_REGION * frame.scale, ends.shape))]
        if len(ends) < WITNESSES:
            continue
        witnesses = ends[abs(ends[:, axis] - ends[0, axis]).argsort()[[0, len(ends) // 2, -1]]]
        apart = abs(witnesses[-1, axis] - witnesses[0, axis]) > APART
        if apart and solutions_in_slice(originals, witnesses, axis)[0].all() and not _faint(originals, witnesses, rng):
            raise CurveOfSolutions(*(point_text(frame.to_global(np.round(u, 12))) for u in witnesses[::2]))


def _is_singular_at(original: Localized, points: Array) -> bool:
    """Whether an equation is singular to rounding at all these points.

    The noise of a fit is that of the function's largest values. Where an exact one is far smaller, so is its rounding.
    """
    state, function = linearize([original], points), original.equation.source.function
    values, rounding = abs(state.values[:, 0]), SAME * state.rounding[:, 0]
    singular = bool((values <= rounding).all())
    if not singular or function is None or function.accuracy or original.size == 1:
        return singular
    sizes = np.array([norm_bound(original.values(point[None])[0]) for point in points])
    return bool((values * sizes.max() <= PROBE * rounding * sizes).all())


def _faint(originals: Sequence[Localized], points: Array, rng: np.random.Generator) -> bool:
    """Whether a function is lost in its fit's noise all round some points, as one of wide range may be."""
    beside = points + APART / 4 * np.exp(2j * np.pi * rng.random(points.shape))
    state = linearize(originals, beside)
    sampled = [original.equation.source.function is not None for original in originals]
    return bool(((abs(state.values) <= SAME * state.rounding) & sampled).any())


def _singular_everywhere(index: int, equation: LocalEquation, rng: np.random.Generator) -> SingularEquation:
    """The refusal of an equation that is singular all over a cell. If it is regular far away, it is only nonnormal."""
    frame = equation.local.frame
    point, remark = point_text(frame.center), ""
    if equation.source.function and equation.source.function.accuracy:
        remark = ", which here is the declared accuracy times its largest term"
    nonnormal = "it is so stiff or so nonnormal that its pseudospectrum covers the region, and no scaling mends that"
    if equation.source.function is None:
        for growth in FAR_AWAY:
            far = LocalEquation(equation.source, Frame.polydisc(frame.center, growth * frame.radius))
            state = linearize([Localized(far)], far.local.frame.random_rim(rng, 1))
            if (abs(state.values) > PROBE * SAME * state.rounding).all():
                remark = f", though not elsewhere: {nonnormal}. Discretise a better conditioned form."
                return SingularEquation(index, point, remark)
    other = "" if equation.source.function is None else f" Otherwise {nonnormal}."
    remark += f". For the points at which its rank drops further, pass singular=True.{other}"
    return SingularEquation(index, point, remark)


def busiest_axis(system: Sequence[MatrixPolynomial], frame: Frame, rng: np.random.Generator) -> int:
    """The coordinate along which the equations change most."""
    activity = np.zeros((WITNESSES, len(system)))
    for row, point in zip(activity, frame.random_rim(rng, WITNESSES) * 1.05, strict=True):
        for equation in system:
            changes = invert(equation.value(point)) @ np.array(equation.derivatives(point))
            row += np.minimum(np.linalg.svd(changes, compute_uv=False), equation.degrees[:, None]).sum(axis=1)
    return int(np.argmax(np.median(activity, axis=0)))
