"""Fits along single lines, which show in few steps what no subdivision of the region would mend."""

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..numerics.arrays import Array
from ..problems.function import Function
from . import singularities
from .fitting import Divergent, OneSided
from .poles.meromorphic import Demands, fit
from .span import Undefined

PLACES = 8  # at which the smallest patches must all fail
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
            raise singularities.too_many_pieces(function.name, anchor, limit)


def refuse_if_moving(
    function: Function, spot: Cell, axis: int, contour: Contour, rng: np.random.Generator, smallest: Array
) -> None:
    """Raise if a singular spot lies inside the region, and other lines along this coordinate are regular there."""
    if len(spot.center) > 1 and not singularities.at_edge(spot, axis, contour):
        half = AROUND * smallest[axis] * spot.box[axis] / abs(spot.box[axis])
        others = contour._samples(contour._cover(), rng, 2)
        if not any(_failure(function, other, axis, _line(spot.center[axis], half), rng) for other in others):
            raise singularities.moving_singularity(function.name, spot.center)


def _line(center: complex, half: complex) -> Cell:
    """A cell in one coordinate, with the ellipse within its box."""
    return Cell(np.array([center]), np.array([half]), np.array([half]))


def _failure(function: Function, anchor: Array, axis: int, line: Cell, rng: np.random.Generator) -> Unresolved | None:
    """Why a function does not fit along one coordinate, with the others as in `anchor`, or None if it does."""
    try:
        fit(function.along(anchor, axis), line.frame, rng, Demands())
    except (Undefined, OneSided):
        pass  # the first costs only its own box, and the second nothing
    except Unresolved as cause:
        return cause
    return None
