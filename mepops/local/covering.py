"""What becomes of a cell in which a function does not fit: it is cut, and left out once it is small.

A cell is divided along a cut that is parallel to an axis. Those on any other cut, and those in which a function is
undefined, are left out once they are as small as the `strip`, and those round a singular point once they are `slivers`.
A fault that would leave out too much is refused by its name.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..functions import singularities
from ..functions.fitter import Fitter, Signs
from ..functions.fitting import Divergent
from ..functions.jumps import Cut
from ..functions.landmarks import Feature
from ..functions.poles.closeup import UnclearPoles
from ..functions.poles.denominators import MovingPoles
from ..functions.scouting import refuse_if_hopeless, refuse_if_moving
from ..functions.singularities import BadSpot
from ..numerics.arrays import Array, point_text
from ..problems import Problem
from ..problems.function import Function
from .patch import TRIES, Patch

SMALLEST_PATCH = 1e-6  # of its scale: what does not fit in a smaller one holds a singularity
SMALLEST_FOR_POLES = 1e-10, 1e-8  # the same where poles crowd: of the region, and of the distance from the origin
STRIP = 2.0**-7  # of the region: the cells that are left out along a curved cut are smaller
MOST_FITS = 4_000  # about a minute of sampling
FIRST_REVIEW = 48  # fits after which it is asked whether any subdivision would do; then after four times as many
BESIDE_BAD_SPOT = 8 * STRIP  # of the region: within it, any cell that fails is treated like that spot
FAR_FROM_CONVERGED = 1e-4  # tail of a series from which halving the cell would not be enough
MOST_SLIVERS = 200  # a singular point needs a few, and a singular curve has no end of them
MOST_MOVING_POLES = 2, 100  # cells that may fail on curved poles in the region: of a matrix, and of a scalar


@dataclass(frozen=True)
class Failure:
    """A cell in which a function did not fit, and the coordinate to cut."""

    cell: Cell
    function: Function
    cause: Unresolved
    signs: Signs
    axis: int


class Covering:
    """The record of one region's fits. The queue counts them in `fits`."""

    def __init__(self, problem: Problem, contour: Contour, rng: np.random.Generator) -> None:
        self.problem, self.contour, self.rng = problem, contour, rng
        self.fitter = Fitter.of(contour, rng)
        self.radius = self.fitter.root.frame.radius
        self.slivers: list[Failure] = []
        self.strip: list[Failure] = []
        self.undefined: list[Failure] = []
        self.fits, self.moving_poles, self.next_review = 0, 0, FIRST_REVIEW

    def pieces(self, cell: Cell, patch: Patch) -> list[Cell]:
        """The cells to try in place of one that failed. None are left of one in a gap. Raises if none would do."""
        cause = patch.failure
        assert cause is not None
        if isinstance(cause, Feature):
            return cell.around(cause.point, cause.distances)
        axis = int(np.argmax(cell.frame.radius / self.radius)) if cause.axis is None else cause.axis
        equation = next(e for index, e in enumerate(self.problem._equations) if index not in patch.sources)
        failure = Failure(cell, equation.function, cause, patch.signs, axis)
        if isinstance(cause, BadSpot) or self.adjoins_bad_spot(cell):
            return self.at_bad_spot(failure)
        self.refuse_moving_poles(failure)
        if self.is_smallest(failure):
            self.add_sliver(failure)
            return []
        if self.fits >= self.next_review or (patch.signs.depth == 1 and isinstance(cause, Divergent) and cause.noise):
            self.next_review = max(self.next_review, 4 * self.fits)
            refuse_if_hopeless(failure.function, self.contour, self.rng, MOST_FITS)
        return self.at_cut(failure, cause) if isinstance(cause, Cut) else self.subdivided(failure)

    def gaps(self) -> Iterator[tuple[list[Failure], str, str]]:
        """Of each kind that has been left out so far: the cells, why, and what the user can do about it."""
        for first in self.strip[:1]:
            where = f"{first.function.name} has a cut through z = {point_text(first.cell.center)}"
            advice = "To look there too, move the cut, as with 1j * sqrt(-z) for sqrt(z), or search those boxes."
            yield self.strip, f"{where}, so a strip along it was left out", advice
        for first in self.undefined[:1]:
            advice = "State it so that it is finite there, or leave those boxes out of the region."
            yield self.undefined, str(first.cause), advice
        for first in self.slivers[:1]:
            advice = "Nothing can be counted right up to it. A change of variables, such as z = w^2, may remove it."
            yield self.slivers, singularities.gap(first.function.name, first.cell), advice

    def subdivided(self, failure: Failure) -> list[Cell]:
        """Halves, or quarters if the fit was far off."""
        cell, cause = failure.cell, failure.cause
        if self.fits > MOST_FITS * (1 + bool(self.strip or self.undefined)):
            raise singularities.too_many_pieces(failure.function.name, cell.center, MOST_FITS)
        far = isinstance(cause, Cut) or (isinstance(cause, Divergent) and cause.severity > FAR_FROM_CONVERGED)
        return cell.split(failure.axis, 4 if far else 2, self.rng)

    def at_cut(self, failure: Failure, cut: Cut) -> list[Cell]:
        """The two sides of a straight cut. Along any other, smaller cells, or none once they are left out."""
        cell, axis = failure.cell, failure.axis
        on_region = self.is_on_region(cut.point, cell)
        if cut.moves and on_region:
            raise singularities.moving_singularity(failure.function.name, cut.point)
        if cut.moves:
            return self.subdivided(failure)
        if cut.line and self.fits <= MOST_FITS:
            self.fitter = self.fitter.with_line(axis, cut.line)
            return cell.divided(axis, cut.line.place - (cell.center[axis] / cut.line.across).real, cut.line.across)
        small = cell.frame.radius[axis] < STRIP * self.fitter.lengths[axis]
        if (small and on_region) or self.fits > MOST_FITS:
            self.strip.append(failure)
            return []
        return self.subdivided(failure)

    def at_bad_spot(self, failure: Failure) -> list[Cell]:
        """Smaller cells, or none once this one is small in each coordinate that leads out of the spot."""
        cell, cause, axes = failure.cell, failure.cause, np.eye(len(self.radius), dtype=bool)
        leads_out = axes[failure.axis]
        if isinstance(cause, BadSpot):
            others = self.contour._samples(cell, self.rng, TRIES)
            leads_out = [any(map(failure.function.is_defined_at, np.where(j, others, cause.point))) for j in axes]
        on_interval = len(axes) == 1 and not cell.has_area[0]  # where each cut leaves only one cell in doubt
        sizes = leads_out * cell.frame.radius / (self.fitter.scales(cell) if on_interval else 2 * self.fitter.lengths)
        if sizes.max() < STRIP or self.fits > MOST_FITS:
            self.undefined.append(failure)
            return []
        return cell.split(int(sizes.argmax()), 2, self.rng)

    def adjoins_bad_spot(self, cell: Cell) -> bool:
        """Whether a cell lies near one that was left out as undefined. A function about to overflow fits nowhere."""
        gaps = (
            abs(failure.cell.nearest(cell.center) - cell.center)
            for failure in self.undefined
            if isinstance(failure.cause, BadSpot)
        )
        return any((gap < BESIDE_BAD_SPOT * self.fitter.lengths).all() for gap in gaps)

    def is_smallest(self, failure: Failure) -> bool:
        """Whether a cell is too small to be cut again."""
        cell, axis = failure.cell, failure.axis
        smallest = SMALLEST_PATCH * self.fitter.scales(cell)[axis]
        if isinstance(failure.cause, UnclearPoles):
            smallest = min(smallest, np.multiply(SMALLEST_FOR_POLES, [self.radius[axis], abs(cell.center[axis])]).max())
        return bool(cell.frame.radius[axis] < smallest)

    def is_on_region(self, point: Array, cell: Cell) -> bool:
        """Whether a point that a cell's fit has found lies in the region."""
        slack = SMALLEST_PATCH * cell.frame.radius
        return bool(np.isfinite(point).all() and self.contour._admits(point[None], slack[None])[0])

    def add_sliver(self, failure: Failure) -> None:
        """Leave out a smallest cell. Refuse one that lies in the open, with no cut or noise near."""
        cell, function, axis = failure.cell, failure.function, failure.axis
        if not self.slivers:
            refuse_if_hopeless(function, self.contour, self.rng, MOST_FITS)
        explained = axis in failure.signs.cuts or not cell.has_area[axis] or function.accuracy
        if len(self.slivers) >= MOST_SLIVERS or not (explained or singularities.at_edge(cell, axis, self.contour)):
            raise singularities.not_analytic(function.name, cell, failure.cause)
        refuse_if_moving(function, cell, axis, self.contour, self.rng, SMALLEST_PATCH * self.radius)
        self.slivers.append(failure)

    def refuse_moving_poles(self, failure: Failure) -> None:
        """Refuse curved poles in the region once it is clear that smaller cells do not remove them."""
        cause = failure.cause
        if isinstance(cause, MovingPoles) and self.is_on_region(cause.point, failure.cell):
            self.moving_poles += 1
            if self.moving_poles > MOST_MOVING_POLES[cause.removable]:
                raise singularities.curved_poles(failure.function.name, cause.point)
