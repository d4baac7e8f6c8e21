"""A region covered by cells in each of which every equation is a polynomial."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from . import singularities
from .closeup import Crowded
from .fitting import Divergent
from .meromorphic import fit
from .poles import MovingPoles
from .polynomial import MatrixPolynomial
from .source import Source

SMALLEST_PATCH = 1e-6  # of the region: what does not fit in a smaller one holds a singularity
SMALLEST_FOR_POLES = 1e-10, 1e-8  # the same where poles crowd: of the region, and of the distance from the origin
SMALLEST_FOR_RANGE = 2.0**-7  # of the region: a wide range in a smaller patch comes from a multiple zero
MOST_FITS = 4_000  # about a minute of sampling
FIRST_SCOUT, SCOUTS = 48, 1  # fits after which so many lines per coordinate are searched for a singularity
FAR_FROM_CONVERGED = 1e-4  # tail of a series from which halving the cell would not be enough
MOST_SLIVERS = 48  # left out at the region's edge; a point needs a few, and a cut along the edge has no end of them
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
    """A cell in which the function of this name did not fit."""

    cell: Cell
    name: str
    cause: Unresolved
    fitted: dict[int, Source]  # the equations that did fit; they serve in its pieces


def patches(problem: Problem, contour: Contour, rng: np.random.Generator) -> "_Covering":
    """An iterator of cells that, with its gaps, cover the region."""
    return _Covering(problem, contour, rng)


class _Covering:
    """Subdivides cells until every function fits, the deepest and worst first: that reaches a singularity soonest.

    With a `line`, it only looks for singularities along that coordinate, and its patches are of no use.
    """

    def __init__(self, problem: Problem, contour: Contour, rng: np.random.Generator, line: int | None = None) -> None:
        self.problem, self.contour, self.rng, self.line = problem, contour, rng, line
        self.scouts = line is not None
        self.root = contour._cover()
        self.slivers: list[Failure] = []
        self.fits, self.moving_poles, self.next_scout = 0, 0, FIRST_SCOUT
        self.open = {self.root: None}  # the cells that are not yet handed out, cut up or left out
        self.patches = self.of(self.root)

    def __iter__(self) -> Iterator[Patch]:
        return self

    def __next__(self) -> Patch:
        return next(self.patches)

    def gaps(self) -> list[Gap]:
        """What has been left out so far."""
        places = [(failure.name, failure.cell) for failure in self.slivers]
        advice = "No region that reaches the singularity can be counted."
        return [Gap([cell for _, cell in places], singularities.gap(places), advice)] if places else []

    def of(self, start: Cell) -> Iterator[Patch]:
        """The patches of a cell."""
        for equation in self.problem._equations:
            if isinstance(equation, AnalyticEquation):
                for point in self.contour._samples(self.root, self.rng, 1):
                    equation.function(point)  # it names the cause if it cannot be called at all
        queue: list[tuple[int, float, int, Failure]] = []
        cells, depth = [start], 0
        fitted: dict[int, Source] = {}
        while True:
            for cell in cells:
                outcome = self.attempt(cell, fitted)
                if isinstance(outcome, Failure):
                    heapq.heappush(queue, (-depth, -outcome.cause.severity, self.fits, outcome))
                else:
                    yield Patch(cell, outcome, cell is self.root)
                    self.open.pop(cell, None)
            if not queue:
                return
            height, _, _, failure = heapq.heappop(queue)
            cells, depth, fitted = self.pieces(failure), 1 - height, failure.fitted
            self.open |= dict.fromkeys(cells)
            self.open.pop(failure.cell, None)

    def attempt(self, cell: Cell, inherited: dict[int, Source]) -> list[Source] | Failure:
        """The sources of a cell, or which function failed and how."""
        self.fits += 1
        fitted = dict(inherited)
        for index, equation in enumerate(self.problem._equations):
            if index in fitted:
                continue
            if not isinstance(equation, AnalyticEquation):
                fitted[index] = Source(MatrixPolynomial.exact(equation), inverse=equation.inverse)
                continue
            try:
                fitted[index] = self.source(equation, cell)
            except Unresolved as cause:
                if self.line is None:
                    singularities.diagnose(equation.function, cause, cell, self.contour, self.rng, cell is self.root)
                else:
                    cause.axis = self.line
                return Failure(cell, equation.function.name, cause, fitted)
        return list(fitted.values())

    def source(self, equation: AnalyticEquation, cell: Cell) -> Source:
        """One function's polynomial."""
        if self.line is not None:
            function = equation.function.along(cell.center, self.line)
            return Source(fit(function, cell.frame.only(self.line), self.rng, even=False).polynomial)
        sizes = cell.frame.radius / self.root.frame.radius
        even = bool((sizes >= SMALLEST_FOR_RANGE).all())
        model = fit(equation.function, cell.frame, self.rng, even, float(np.minimum(sizes, 1).prod()))
        if equation.partials and model.function is equation.function:
            singularities.check_derivatives(equation, model, self.contour._samples(cell, self.rng, 2))
        return Source(model.polynomial, model.function, model.rows, model.columns, model.function.inverse)

    def pieces(self, failure: Failure) -> list[Cell]:
        """The cells to try in place of one that failed. Raises if none would do."""
        cell, cause = failure.cell, failure.cause
        sizes = cell.frame.radius / self.root.frame.radius
        axis = int(np.argmax(sizes)) if cause.axis is None else cause.axis
        if isinstance(cause, MovingPoles):
            self.note_moving_poles(failure, cause)
        smallest = SMALLEST_PATCH
        if isinstance(cause, Crowded):
            lengths = np.array([1, abs(cell.center[axis]) / self.root.frame.radius[axis]])
            smallest = min(smallest, (lengths * SMALLEST_FOR_POLES).max())
        if sizes[axis] < smallest:
            self.leave_out(failure, axis)
            return []
        if self.fits > MOST_FITS:
            raise singularities.too_many_pieces(failure.name, cell, MOST_FITS)
        if isinstance(cause, Crowded):  # poles explain the failure, so its pieces bring no scout nearer
            self.next_scout += 4
        if self.fits >= self.next_scout and not self.scouts:
            self.next_scout *= 6
            self.refuse_if_hopeless(failure)
            for place in (self.root, cell) if len(sizes) > 1 else ():
                self.scout(place)
        count = 4 if isinstance(cause, Divergent) and cause.severity > FAR_FROM_CONVERGED else 2
        return list(filter(self.contour._may_meet, cell.split(axis, count, self.rng)))

    def note_moving_poles(self, failure: Failure, cause: MovingPoles) -> None:
        """Refuse curved poles in the region once it is clear that smaller cells do not remove them."""
        slack = SMALLEST_PATCH * failure.cell.frame.radius
        if np.isfinite(cause.point).all() and self.contour._admits(cause.point[None], slack[None])[0]:
            self.moving_poles += 1
            if self.moving_poles > MOST_MOVING_POLES[cause.removable]:
                raise singularities.curved_poles(failure.name, cause.point)

    def leave_out(self, failure: Failure, axis: int) -> None:
        """Pass over a smallest cell that fails, if it lies at the edge of the region. Otherwise refuse the problem."""
        if not self.slivers and not self.scouts:
            self.refuse_if_hopeless(failure)
        if len(self.slivers) >= MOST_SLIVERS or not singularities.at_edge(failure.cell, axis, self.contour):
            raise singularities.not_analytic(failure.name, failure.cell, failure.cause)
        self.slivers.append(failure)

    def refuse_if_hopeless(self, failure: Failure) -> None:
        """Raise if, along some coordinate, even the smallest patches that the limit allows fail at random places."""
        root = self.root
        for axis, flat in enumerate(abs(root.frame.shape) == 1):
            scout = _Covering(self.problem, self.contour, self.rng, axis)
            thin = MOST_FITS ** (-1 if flat else -0.5)
            cells = [Cell(at, root.box * thin, root.axes * thin) for at in self.contour._samples(root, self.rng, 8)]
            if len(cells) == 8 and all(isinstance(scout.attempt(cell, {}), Failure) for cell in cells):
                raise singularities.too_many_pieces(failure.name, failure.cell, MOST_FITS)

    def scout(self, cell: Cell) -> None:
        """Cover some lines through a cell. On a line a singularity is a point, and so is found in few steps."""
        for axis, free in enumerate(np.eye(len(cell.center), dtype=bool)):
            for anchor in self.contour._samples(cell, self.rng, SCOUTS):
                thin = np.where(free, 1, SMALLEST_PATCH * self.root.frame.radius / cell.frame.radius)
                anchor[axis] = cell.center[axis]
                scout = _Covering(self.problem, self.contour, self.rng, axis)
                list(scout.of(Cell(anchor, cell.box * thin, cell.axes * thin)))
