"""Why a cell failed: a named fault of the problem, or else where to cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, point_text
from ..basis import Frame
from ..contours import Contour
from ..contours.cell import Cell
from ..errors import NotIsolatedError
from ..linalg import invert
from ..models.patches import samples
from ..models.polynomial import MatrixPolynomial
from ..models.source import View
from ..newton import SAME, linearize, solutions_in_slice

STARTS = 24  # per coordinate, in the search for a curve of solutions
WITNESSES = 3  # points of a curve that must hold for the user's own equations ...
APART = 0.2  # ... and lie this far apart, in local coordinates
ON_REGION = 1e-7  # local distance from the region within which such a point counts; Jordan blocks blur it


@dataclass(frozen=True)
class Localized:
    """A user's own equation, taking local points."""

    view: View
    noise = 0.0

    @property
    def entries(self) -> int:
        return self.view.entries

    @property
    def size(self) -> int:
        return self.view.size

    def values(self, points: Array) -> Any:
        return self.view.values(self.view.local.frame.to_global(points))

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        return self.view.gradient(self.view.local.frame.to_global(points), left, right)

    def rounding(self, points: Array) -> Array:
        return self.view.rounding(self.view.local.frame.to_global(points))


def refuse_degenerate(
    views: Sequence[View], cell: Cell, contour: Contour, rng: np.random.Generator, rectangular: bool
) -> None:
    """Raise `NotIsolatedError` if the region holds a continuum of solutions."""
    frame, originals = cell.frame, [Localized(view) for view in views]
    rim = frame.random_rim(rng, WITNESSES) * 0.99
    state = linearize(originals, rim)
    for index in np.flatnonzero((abs(state.values) <= SAME * state.rounding).all(axis=0)):
        name = "the matrix has deficient rank" if rectangular else f"equation {index + 1} is singular"
        raise NotIsolatedError(
            f"{name} everywhere round z = {point_text(cell.center)}, to working precision, so the problem "
            "has no isolated eigenvalues there. Remove its common null space."
        )
    starts = frame.to_local(samples(cell, contour, rng, STARTS))
    for axis in range(len(views) if len(views) > 1 and len(starts) else 0):
        solved, ends = solutions_in_slice([view.model for view in views], starts, axis)
        ends = ends[solved]
        ends = ends[contour._admits(frame.to_global(ends), np.broadcast_to(ON_REGION * frame.scale, ends.shape))]
        if len(ends) >= WITNESSES:
            far = abs(ends[:, axis] - ends[0, axis]).argsort()[[0, len(ends) // 2, -1]]
            if (
                abs(ends[far[-1], axis] - ends[0, axis]) > APART
                and solutions_in_slice(originals, ends[far], axis)[0].all()
            ):
                first, second = (point_text(np.round(u, 12) * frame.scale + frame.center) for u in ends[far[::2]])
                raise NotIsolatedError(
                    f"the solutions are not isolated: to working precision a curve of them runs through the region, "
                    f"with the points z = {first} and {second}. Do two equations share a factor?"
                )


def busiest_axis(system: Sequence[MatrixPolynomial], frame: Frame, rng: np.random.Generator) -> int:
    """The coordinate along which the equations change most."""
    activity = np.zeros((WITNESSES, len(system)))
    for row, point in zip(activity, frame.random_rim(rng, WITNESSES) * 1.05, strict=True):
        for equation in system:
            changes = invert(equation.value(point)) @ np.array(equation.derivatives(point))
            row += np.minimum(np.linalg.svd(changes, compute_uv=False), equation.degrees[:, None]).sum(axis=1)
    return int(np.argmax(np.median(activity, axis=0)))
