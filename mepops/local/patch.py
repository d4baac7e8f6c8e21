"""Every equation's polynomial in one cell, or why a function does not fit there."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import NotAnalyticError, Unresolved
from ..functions import singularities
from ..functions.fitter import Fitter, Signs
from ..functions.poles.meromorphic import WithoutPoles
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from .source import Source

TRIES = 16  # random points at all of which a function must be undefined, to count as undefined in a cell


@dataclass(frozen=True, eq=False)
class Patch:
    """What is known in a cell: the `sources` of the first equations, and the `signs` of its ancestors' failures.

    `failure` tells why the next equation does not fit. Sources that do fit serve in the cell's pieces too. They do
    not serve on the `edges`, which are further cells.
    """

    sources: tuple[Source, ...] = ()
    signs: Signs = Signs()  # noqa: RUF009
    failure: Unresolved | None = None
    edges: tuple[Cell, ...] = ()


def fitted(problem: Problem, fitter: Fitter, cell: Cell, inherited: Patch) -> Patch:
    """The patch with the sources of all equations, or of as many as fit. It depends on its arguments alone."""
    sources, signs, edges = inherited.sources, inherited.signs.within(cell), tuple[Cell, ...]()
    for equation in problem._equations[len(sources) :]:
        if not isinstance(equation, AnalyticEquation):
            sources += (Source.exact(equation),)
            continue
        fit, signs = fitter.attempts(equation.function, cell, signs)
        if isinstance(fit, Unresolved):
            return Patch(sources, signs, fit, edges)
        if equation.partials and not isinstance(fit.function, WithoutPoles) and not fit.function.unconfined:
            singularities.check_derivatives(equation, fit, fitter.contour._samples(cell, fitter.rng, 2))
        sources += (Source(fit.polynomial, fit.function, fit.rows, fit.columns, fit.function.inverse, fit.growth),)
        edges += tuple(fitter.edges_on_cuts(fit, cell))
    return Patch(sources, signs, None, edges)


def try_out(problem: Problem, fitter: Fitter) -> None:
    """Call each function until it gives a value, and name the cause if it gives none."""
    contour = fitter.contour
    for equation in (equation for equation in problem._equations if isinstance(equation, AnalyticEquation)):
        points = contour._samples(fitter.root, fitter.rng, TRIES)
        for number, point in enumerate(points, 1):
            with suppress(*[NotAnalyticError] * (number < len(points))):
                equation.function.try_out(point, contour._scales if contour._real else None)
                break


def in_one_piece(problem: Problem, contour: Contour, rng: np.random.Generator) -> tuple[Source, ...] | None:
    """The sources of all equations, if each is one polynomial in the whole region."""
    fitter = Fitter.of(contour, rng)
    try_out(problem, fitter)
    patch = fitted(problem, fitter, fitter.root, Patch())
    return None if patch.failure else patch.sources
