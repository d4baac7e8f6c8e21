"""Every equation's polynomial in one cell, or why a function does not fit there."""

from dataclasses import dataclass

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..functions import singularities
from ..functions.fitter import Fitter, Signs
from ..functions.poles.meromorphic import WithoutPoles
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from .source import Source


@dataclass(frozen=True, eq=False)
class Patch:
    """What is known in a cell: the `sources` of the first equations, and the `signs` of its ancestors' failures.

    `failure` tells why the next equation does not fit. Sources that do fit serve in the cell's pieces too.
    """

    sources: tuple[Source, ...] = ()
    signs: Signs = Signs()  # noqa: RUF009
    failure: Unresolved | None = None


def fitted(problem: Problem, fitter: Fitter, cell: Cell, inherited: Patch) -> Patch:
    """The patch with the sources of all equations, or of as many as fit. It depends on its arguments alone."""
    sources, signs = inherited.sources, inherited.signs.within(cell)
    for equation in problem._equations[len(sources) :]:
        if isinstance(equation, AnalyticEquation):
            source, signs = _of_function(equation, fitter, cell, signs)
        else:
            source = Source.exact(equation)
        if isinstance(source, Unresolved):
            return Patch(sources, signs, source)
        sources += (source,)
    return Patch(sources, signs)


def _of_function(
    equation: AnalyticEquation, fitter: Fitter, cell: Cell, signs: Signs
) -> tuple[Source | Unresolved, Signs]:
    fit, signs = fitter.attempts(equation.function, cell, signs)
    if isinstance(fit, Unresolved):
        return fit, signs
    if equation.partials and not isinstance(fit.function, WithoutPoles) and not fit.function.unconfined:
        singularities.check_derivatives(equation, fit, fitter.contour._samples(cell, fitter.rng, 2))
    return Source(fit.polynomial, fit.function, fit.rows, fit.columns, fit.function.inverse, fit.growth), signs


def try_out(problem: Problem, fitter: Fitter) -> None:
    """Call each function once, which names the cause if it cannot be called."""
    contour = fitter.contour
    for equation in problem._equations:
        if isinstance(equation, AnalyticEquation):
            for point in contour._samples(fitter.root, fitter.rng, 1):
                equation.function.try_out(point, contour._scales if contour._real else None)


def in_one_piece(problem: Problem, contour: Contour, rng: np.random.Generator) -> tuple[Source, ...] | None:
    """The sources of all equations, if each is one polynomial in the whole region."""
    fitter = Fitter.of(contour, rng)
    try_out(problem, fitter)
    patch = fitted(problem, fitter, fitter.root, Patch())
    return None if patch.failure else patch.sources
