"""A region covered by cells in each of which every equation is a polynomial."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Array, point_text
from ..contours import Contour
from ..contours.cell import Cell
from ..errors import LimitError, NotAnalyticError, Unresolved
from ..problems import AnalyticMEP, Problem
from ..problems.analytic import Function
from ..problems.polynomial import combine
from .fitting import check_derivatives, fit
from .polynomial import MatrixPolynomial
from .source import Source
from .span import Undefined

SMALLEST_PATCH = 1e-6  # of the region: a singularity nearer than this counts as inside
SMALLEST_FOR_RANGE = 2.0**-7  # of the region: a wide range in a smaller patch comes from a multiple zero
MOST_FITS = 4_000  # about a minute of sampling
FIRST_SCOUT, SCOUTS = 48, 2  # fits after which so many lines per coordinate are searched for a singularity
STENCIL = 1e-3  # of the region: the circle on which the Cauchy-Riemann equations are tested
ANTIHOLOMORPHIC = 1e-7  # share of conj(z) in the slope that counts as proof


@dataclass(frozen=True)
class Patch:
    """A cell with the equations' polynomials. Or one that is left out, with the reason in `gap`."""

    cell: Cell
    sources: list[Source]
    whole: bool = False  # whether it covers all of the region
    gap: str = ""


def patches(problem: Problem, contour: Contour, rng: np.random.Generator) -> Iterator[Patch]:
    """Cells that cover the region."""
    root = contour._cover()
    if not isinstance(problem, AnalyticMEP):
        yield Patch(root, [Source(MatrixPolynomial.exact(e)) for e in problem._equations], True)  # type: ignore[arg-type]
        return
    for equation in problem._equations:
        for point in contour._samples(root, rng, 1):
            equation.function(point)
    yield from _Covering(problem, contour, root, rng).of(root, scouting=False)


class _Covering:
    """Cuts cells until every function fits, the deepest and worst first: that reaches a singularity soonest."""

    def __init__(self, problem: AnalyticMEP, contour: Contour, root: Cell, rng: np.random.Generator) -> None:
        self.equations, self.contour, self.root, self.rng = problem._equations, contour, root, rng

    def of(self, start: Cell, scouting: bool) -> Iterator[Patch]:
        """The patches of a cell."""
        fits, scout_at = 0, FIRST_SCOUT
        queue: list[tuple[int, float, int, Cell, str, Unresolved]] = []
        cells, depth = [start], 0
        while True:
            for cell in cells:
                fits += 1
                outcome = self.attempt(cell, scouting)
                if isinstance(outcome, list):
                    yield Patch(cell, outcome, cell is self.root)
                else:
                    heapq.heappush(queue, (depth, -outcome[1].severity, fits, cell, *outcome))
            if not queue:
                return
            depth, _, _, cell, name, failure = heapq.heappop(queue)
            sizes = cell.frame.radius / self.root.frame.radius
            axis = int(np.argmax(sizes)) if failure.axis is None else failure.axis
            if sizes[axis] < SMALLEST_PATCH:
                raise NotAnalyticError(
                    f"{name} is not analytic in the region, or too near a singularity: round z = "
                    f"{point_text(cell.center)} {failure}. Look for a pole, a branch cut or noise above 1e-10; "
                    "multiply poles out, or choose a smaller region."
                )
            if fits > MOST_FITS or (fits >= scout_at and not scouting and self.hopeless()):
                raise LimitError(
                    f"{name} needs more than the limit of {MOST_FITS:,} pieces: it varies too fast for a region "
                    f"this large, is noisy, or is not analytic round z = {point_text(cell.center)}. "
                    "Choose a smaller region."
                )
            if fits >= scout_at and not scouting:
                scout_at *= 4
                for place in (self.root, cell) if len(sizes) > 1 else ():
                    self.scout(place)
            cells, depth = list(filter(self.contour._may_meet, cell.split(axis, 2, self.rng))), depth - 1

    def hopeless(self) -> bool:
        """Whether, along some coordinate, even the smallest patches that the limit allows fail at random places."""
        root = self.root
        for free, flat in zip(np.eye(len(root.center), dtype=bool), abs(root.frame.shape) == 1, strict=True):
            thin = np.where(free, MOST_FITS ** (-1 if flat else -0.5), SMALLEST_PATCH)
            cells = [Cell(at, root.box * thin, root.axes * thin) for at in self.contour._samples(root, self.rng, 4)]
            if len(cells) == 4 and not any(isinstance(self.attempt(cell, True), list) for cell in cells):
                return True
        return False

    def scout(self, cell: Cell) -> None:
        """Cover some lines through a cell. On a line a pole is a point, and so is found in few cuts."""
        for axis, free in enumerate(np.eye(len(cell.center), dtype=bool)):
            for anchor in self.contour._samples(cell, self.rng, SCOUTS):
                thin = np.where(free, 1, SMALLEST_PATCH * self.root.frame.radius / cell.frame.radius)
                anchor[axis] = cell.center[axis]
                list(self.of(Cell(anchor, cell.box * thin, cell.axes * thin), scouting=True))

    def attempt(self, cell: Cell, scouting: bool) -> list[Source] | tuple[str, Unresolved]:
        """The sources of a cell, or which function failed and how."""
        even = not scouting and bool((cell.frame.radius >= SMALLEST_FOR_RANGE * self.root.frame.radius).all())
        sources, share = [], float(np.prod(np.minimum(cell.frame.radius / self.root.frame.radius, 1)))
        for equation in self.equations:
            try:
                model = fit(equation.function, cell.frame, self.rng, even, share)
            except Unresolved as failure:
                _diagnose(equation.function, failure, cell, self.contour, self.rng, first=cell is self.root)
                return equation.function.name, failure
            if equation.partials and not scouting:
                check_derivatives(equation, model, self.contour._samples(cell, self.rng, 2))
            sources.append(Source(model.polynomial, equation.function, model.rows, model.columns))
        return sources


def _diagnose(
    function: Function, failure: Unresolved, cell: Cell, contour: Contour, rng: np.random.Generator, first: bool
) -> None:
    """Raise at once for the faults that no smaller cell would mend."""
    if isinstance(failure, Undefined):
        for point in failure.point[contour._admits(failure.point, np.zeros(failure.point.shape))][:1]:
            function(point)
    elif first:
        points = contour._samples(cell, rng, 3)
        for axis, radius in enumerate(STENCIL * cell.frame.radius):
            if len(points) and all(_depends_on_conjugate(function, point, axis, radius) for point in points):
                raise NotAnalyticError(
                    f"{function.name} is not analytic in z{axis + 1}: it fails the Cauchy-Riemann equations at "
                    f"z = {point_text(points[0])}. Look for conj, abs, real or imag."
                )


def _depends_on_conjugate(function: Function, point: Array, axis: int, radius: float) -> bool:
    turns = np.exp(2j * np.pi * np.arange(16) / 16)
    values = function.sample(point + radius * np.outer(turns, np.arange(len(point)) == axis))
    forward, backward, noise = (abs(combine(turns**-power, values)).max() for power in (1, -1, 8))
    return bool(backward > ANTIHOLOMORPHIC * forward + 100 * (noise + EPS * abs(values[0]).max()))
