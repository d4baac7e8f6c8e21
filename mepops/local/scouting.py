"""Fits along single lines, which show in few steps what no subdivision of the region would mend."""

import numpy as np

from ..arrays import Array
from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..problems.function import Function
from . import singularities
from .fitting import Divergent
from .patch import on_ellipses

PLACES = 8  # at which the smallest patches must all fail
MOST_STEPS = 200  # fits on one line; a singular point takes about forty
AROUND = 8.0  # sides of the smallest patch: the stretch of a parallel line in which a fixed singularity must show


def refuse_if_hopeless(function: Function, contour: Contour, rng: np.random.Generator, limit: int) -> None:
    """Raise if, along some coordinate, even the smallest patches that the limit allows fail at random places."""
    root = contour._cover()
    for axis, half in enumerate(root.box):
        side = max(np.sqrt(half.real * half.imag / limit), max(half.real, half.imag) / limit)
        box, causes = complex(min(half.real, side), min(half.imag, side)), []
        for anchor in contour._samples(root, rng, PLACES):
            if (cause := _failure(function, anchor, axis, _line(anchor[axis], box), rng)) is None:
                break
            causes.append(cause)
        if len(causes) == PLACES:
            noise = float(np.median([cause.noise if isinstance(cause, Divergent) else 0 for cause in causes]))
            if 0 < noise < singularities.NOISY:
                raise singularities.noisy(function.name, noise)
            raise singularities.too_many_pieces(function.name, Cell(anchor, root.box, root.axes), limit)


def scout(function: Function, cell: Cell, contour: Contour, rng: np.random.Generator, smallest: Array) -> None:
    """Look for a singular point on a line through a cell along each coordinate, and refuse it if it moves."""
    for axis, free in enumerate(np.eye(len(cell.center), dtype=bool)):
        for anchor in contour._samples(cell, rng, 1):
            line = Cell(cell.center[free], cell.box[free], cell.axes[free])
            if spot := _singular_spot(function, anchor, axis, line, smallest[axis], rng):
                point = np.where(free, spot.center, anchor)
                refuse_if_moving(function, Cell(point, free * spot.box, free * spot.axes), axis, contour, rng, smallest)


def refuse_if_moving(
    function: Function, spot: Cell, axis: int, contour: Contour, rng: np.random.Generator, smallest: Array
) -> None:
    """Raise if a singular spot lies inside the region, and other lines along this coordinate are regular there."""
    if len(spot.center) > 1 and not singularities.at_edge(spot, axis, contour):
        half = AROUND * smallest[axis] * spot.box[axis] / abs(spot.box[axis])
        others = contour._samples(contour._cover(), rng, 2)
        if not any(_failure(function, other, axis, _line(spot.center[axis], half), rng) for other in others):
            raise singularities.moving_singularity(function.name, spot.center)


def _singular_spot(
    function: Function, anchor: Array, axis: int, line: Cell, radius: float, rng: np.random.Generator
) -> Cell | None:
    """A piece of a line, below this radius, in which the function does not fit. None if none is found soon."""
    pending = [line]
    for _ in range(MOST_STEPS):
        if not pending:
            break
        if _failure(function, anchor, axis, piece := pending.pop(), rng):
            if piece.frame.radius[0] < radius:
                return piece
            pending += piece.split(0, 4, rng)
    return None


def _line(center: complex, half: complex) -> Cell:
    """A cell in one coordinate, with the ellipse within its box."""
    return Cell(np.array([center]), np.array([half]), np.array([half]))


def _failure(function: Function, anchor: Array, axis: int, line: Cell, rng: np.random.Generator) -> Unresolved | None:
    """Why a function does not fit along one coordinate, with the others as in `anchor`, or None if it does."""
    try:
        on_ellipses(function.along(anchor, axis), line, rng)
    except Unresolved as cause:
        return cause
    return None
