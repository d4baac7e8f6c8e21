"""A region covered by cells in each of which every equation is a polynomial."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..functions import singularities
from ..functions.cuts import Cut
from ..functions.fitting import FLAT, Divergent, Peak
from ..functions.patch import Fitter, Signs
from ..functions.poles.closeup import UnclearPoles
from ..functions.poles.denominators import MovingPoles
from ..functions.poles.meromorphic import WithoutPoles
from ..functions.scouting import refuse_if_hopeless, refuse_if_moving, scout
from ..numerics.arrays import point_text
from ..numerics.polynomial import MatrixPolynomial
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.function import Function
from .source import Source

SMALLEST_PATCH = 1e-6  # of the region: what does not fit in a smaller one holds a singularity
SMALLEST_FOR_POLES = 1e-10, 1e-8  # the same where poles crowd: of the region, and of the distance from the origin
STRIP = 2.0**-7  # of the region: the cells that are left out along a curved cut are smaller
MOST_FITS = 4_000  # about a minute of sampling
FIRST_SCOUT = 48  # fits after which lines are searched for what no subdivision would mend
FAR_FROM_CONVERGED = 1e-4  # tail of a series from which halving the cell would not be enough
MOST_SLIVERS = 200  # a singular point needs a few, and a singular curve has no end of them
MOST_MOVING_POLES = 2, 100  # cells that may fail on curved poles in the region: of a matrix, and of a scalar


@dataclass(frozen=True)
class Patch:
    """A cell with the equations' polynomials."""

    cell: Cell
    sources: list[Source]
    whole: bool = False  # whether it covers all of the region


@dataclass(frozen=True)
class Gap:
    """Cells that are left out, why, and what the user can do about it."""

    cells: list[Cell]
    reason: str
    advice: str


@dataclass(frozen=True)
class Failure:
    """A cell in which a function did not fit."""

    cell: Cell
    function: Function
    cause: Unresolved
    fitted: dict[int, Source]  # the equations that did fit; they serve in its pieces
    signs: Signs


def patches(problem: Problem, contour: Contour, rng: np.random.Generator) -> "_Covering":
    """An iterator of cells that, with its gaps, cover the region."""
    return _Covering(problem, contour, rng)


class _Covering:
    """Subdivides cells until every function fits, the deepest and worst first: that reaches a singularity soonest.

    A cell is divided along a cut that is parallel to an axis. Those on any other cut are left out once they are as
    small as the `strip`, and those round a singular point once they are `slivers`.
    """

    def __init__(self, problem: Problem, contour: Contour, rng: np.random.Generator) -> None:
        self.problem, self.contour, self.rng, self.fitter = problem, contour, rng, Fitter(contour, rng)
        self.root = self.fitter.root
        self.slivers: list[Failure] = []
        self.strip: list[Failure] = []
        self.fits, self.moving_poles, self.next_scout = 0, 0, FIRST_SCOUT
        self.open = {self.root: None}  # the cells that are not yet handed out, cut up or left out
        self.patches = self.cover()

    def __iter__(self) -> Iterator[Patch]:
        return self

    def __next__(self) -> Patch:
        return next(self.patches)

    def gaps(self) -> list[Gap]:
        """What has been left out so far."""
        gaps = []
        for first in self.strip[:1]:
            where = f"{first.function.name} has a cut through z = {point_text(first.cell.center)}"
            advice = "To look there too, move the cut, as with 1j * sqrt(-z) for sqrt(z), or search those boxes."
            gaps.append(Gap([f.cell for f in self.strip], f"{where}, so a strip along it was left out", advice))
        if places := [(failure.function.name, failure.cell) for failure in self.slivers]:
            advice = "Nothing can be counted right up to it. A change of variables, such as z = w^2, may remove it."
            gaps.append(Gap([cell for _, cell in places], singularities.gap(places), advice))
        return gaps

    def cover(self) -> Iterator[Patch]:
        """The patches, as they are found."""
        for equation in self.problem._equations:
            if isinstance(equation, AnalyticEquation):
                for point in self.contour._samples(self.root, self.rng, 1):
                    equation.function.try_out(point, self.contour._scales if self.contour._real else None)
        queue: list[tuple[int, float, int, Failure]] = []
        cells, depth, signs = [self.root], 0, Signs()
        fitted: dict[int, Source] = {}
        while True:
            for cell in cells:
                outcome = self.attempt(cell, fitted, signs)
                if isinstance(outcome, Failure):
                    heapq.heappush(queue, (-depth, -outcome.cause.severity, self.fits, outcome))
                else:
                    yield Patch(cell, outcome, cell is self.root)
                    del self.open[cell]
            if not queue:
                return
            height, _, _, failure = heapq.heappop(queue)
            cells, depth, fitted, signs = self.pieces(failure), 1 - height, failure.fitted, failure.signs
            self.open |= dict.fromkeys(cells)
            del self.open[failure.cell]

    def attempt(self, cell: Cell, inherited: dict[int, Source], signs: Signs) -> list[Source] | Failure:
        """The sources of a cell, or which function failed and how. A first sign of a cut brings a second attempt."""
        self.fits += 1
        fitted = dict(inherited)
        signs = replace(signs, peaks=tuple(z for z in signs.peaks if cell.owns(z[None], np.zeros(1))[0]))
        for index, equation in enumerate(self.problem._equations):
            try:
                fitted[index] = fitted.get(index) or self.source(equation, cell, signs)
            except Unresolved as cause:
                singularities.diagnose(equation.function, cause, cell, self.contour, self.rng, cell is self.root)
                if cuts := self.new_cuts(equation.function, cell, cause, signs):
                    return self.attempt(cell, fitted, replace(signs, cuts=signs.cuts | cuts))
                lasting = isinstance(cause, Peak) or (abs(cell.frame.q) > FLAT).any()
                if lasting and (outlier := getattr(cause, "outlier", None)) is not None:
                    signs = replace(signs, peaks=(*signs.peaks, outlier))
                return Failure(cell, equation.function, cause, fitted, signs)
        return list(fitted.values())

    def source(self, equation: Any, cell: Cell, signs: Signs) -> Source:
        """One equation's polynomial."""
        if not isinstance(equation, AnalyticEquation):
            return Source(MatrixPolynomial.exact(equation), inverse=equation.inverse)
        model = self.fitter.fit(equation.function, cell, signs)
        if equation.partials and not isinstance(model.function, WithoutPoles) and not model.function.unconfined:
            singularities.check_derivatives(equation, model, self.contour._samples(cell, self.rng, 2))
        return Source(model.polynomial, model.function, model.rows, model.columns, model.function.inverse, model.growth)

    def new_cuts(self, function: Function, cell: Cell, cause: Unresolved, signs: Signs) -> set[int]:
        """The coordinates in which a jump, not known before, may explain a failure."""
        axes = range(len(cell.center)) if cause.axis is None else [cause.axis]
        suspects = [axis for axis in axes if cause.severity and cell.has_area[axis] and axis not in signs.cuts]
        return {axis for axis in suspects if self.fitter.jump(function, cell, axis)}

    def pieces(self, failure: Failure) -> list[Cell]:
        """The cells to try in place of one that failed. Raises if none would do."""
        cell, cause, name = failure.cell, failure.cause, failure.function.name
        sizes = cell.frame.radius / self.root.frame.radius
        axis = int(np.argmax(sizes)) if cause.axis is None else cause.axis
        if isinstance(cause, MovingPoles):
            self.note_moving_poles(failure, cause)
        smallest = SMALLEST_PATCH
        if isinstance(cause, UnclearPoles):
            lengths = np.array([1, abs(cell.center[axis]) / self.root.frame.radius[axis]])
            smallest = min(smallest, (lengths * SMALLEST_FOR_POLES).max())
        if sizes[axis] < smallest:
            self.leave_out(failure, axis)
            return []
        if isinstance(cause, UnclearPoles):  # poles explain the failure, so its pieces bring no scout nearer
            self.next_scout += 4 * (len(sizes) == 1 or sizes[axis] > STRIP)  # unless it goes on and on
        if self.fits >= self.next_scout or (cell is self.root and isinstance(cause, Divergent) and cause.noise):
            refuse_if_hopeless(failure.function, self.contour, self.rng, MOST_FITS)
        if self.fits >= self.next_scout:
            self.next_scout *= 6
            uncut = sorted(set(range(len(sizes))) - failure.signs.cuts) if len(sizes) > 1 else []
            for place, line in product((self.root, cell), uncut):
                scout(failure.function, place, line, self.contour, self.rng, SMALLEST_PATCH * self.root.frame.radius)
        if isinstance(cause, Cut) and (parts := self.at_cut(failure, cause)) is not None:
            return list(filter(self.contour._may_meet, parts))
        if self.fits > MOST_FITS * (1 + bool(self.strip)):
            raise singularities.too_many_pieces(name, cell, MOST_FITS)
        far = isinstance(cause, Cut) or (isinstance(cause, Divergent) and cause.severity > FAR_FROM_CONVERGED)
        return list(filter(self.contour._may_meet, cell.split(axis, 4 if far else 2, self.rng)))

    def at_cut(self, failure: Failure, cause: Cut) -> list[Cell] | None:
        """The two sides of a straight cut, no cells for one that is left out, or None if it is to be subdivided."""
        cell, jump = failure.cell, cause.jump
        on_region = self.contour._admits(jump.point[None], SMALLEST_PATCH * cell.frame.radius)[0]
        if not jump.is_fixed(self.fitter.anchor(cell)):
            if on_region:
                raise singularities.moving_singularity(failure.function.name, jump.point)
            return None
        if self.fits <= MOST_FITS and (halves := self.fitter.sides(cell, jump)):
            return halves
        small = cell.frame.radius[jump.axis] < STRIP * self.fitter.lengths[jump.axis]
        if (small and on_region) or self.fits > MOST_FITS:
            self.strip.append(failure)
            return []
        return None

    def note_moving_poles(self, failure: Failure, cause: MovingPoles) -> None:
        """Refuse curved poles in the region once it is clear that smaller cells do not remove them."""
        slack = SMALLEST_PATCH * failure.cell.frame.radius
        if np.isfinite(cause.point).all() and self.contour._admits(cause.point[None], slack[None])[0]:
            self.moving_poles += 1
            if self.moving_poles > MOST_MOVING_POLES[cause.removable]:
                raise singularities.curved_poles(failure.function.name, cause.point)

    def leave_out(self, failure: Failure, axis: int) -> None:
        """Pass over a smallest cell that fails. Refuse one that lies in the open, with no cut or noise near."""
        cell, function = failure.cell, failure.function
        if not self.slivers:
            refuse_if_hopeless(function, self.contour, self.rng, MOST_FITS)
        explained = axis in failure.signs.cuts or not cell.has_area[axis] or function.accuracy
        if len(self.slivers) >= MOST_SLIVERS or not (explained or singularities.at_edge(cell, axis, self.contour)):
            raise singularities.not_analytic(function.name, cell, failure.cause)
        refuse_if_moving(function, cell, axis, self.contour, self.rng, SMALLEST_PATCH * self.root.frame.radius)
        self.slivers.append(failure)
