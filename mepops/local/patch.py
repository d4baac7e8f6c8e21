"""Every equation's polynomial in one cell, or why a function does not fit there."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import NotAnalyticError, Unresolved
from ..functions import singularities
from ..functions.fitter import Fitter, Signs
from ..functions.poles.meromorphic import WithoutPoles
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.function import SMALL
from .source import LocalEquation, Source

STUBBORN = 3  # failures in a row from which a singularity is likely
TRIES = 16  # random points at all of which a function must be undefined, to count as undefined in a cell


@dataclass(frozen=True, eq=False)
class Patch:
    """What is known in a cell: the `sources` of the equations that fit, and the `signs` of its ancestors' failures.

    `failure` tells why the first of the others does not. Sources serve in the cell's pieces too. They do not serve on
    the `edges`, which are further cells.
    """

    sources: dict[int, Source] = field(default_factory=dict)
    signs: Signs = Signs()  # noqa: RUF009
    failure: Unresolved | None = None
    edges: tuple[Cell, ...] = ()

    def excludes(self, cell: Cell) -> bool:
        """Whether a small equation that fits is singular nowhere in a cell, so that the others do not matter there."""
        small = (source for source in self.sources.values() if source.polynomial.size <= SMALL)
        return any(LocalEquation(source, cell.frame).whole.regular for source in small)


def fitted(problem: Problem, fitter: Fitter, cell: Cell, inherited: Patch) -> Patch:
    """The patch with the sources of as many equations as fit. It depends on its arguments alone.

    If one fails again and again, the later ones are tried too, since any of them may show the cell to be empty.
    """
    patch = Patch(dict(inherited.sources), inherited.signs.within(cell))
    for index, equation in enumerate(problem._equations):
        if index in patch.sources or (patch.failure and patch.signs.depth < STUBBORN):
            continue
        if not isinstance(equation, AnalyticEquation):
            patch.sources[index] = Source.exact(equation)
            continue
        fit, signs = fitter.attempts(equation.function, cell, patch.signs)
        patch = patch if patch.failure else replace(patch, signs=signs)
        if isinstance(fit, Unresolved):
            patch = replace(patch, failure=patch.failure or fit)
            continue
        if equation.partials and not isinstance(fit.function, WithoutPoles) and not fit.function.unconfined:
            singularities.check_derivatives(equation, fit, fitter.contour._samples(cell, fitter.rng, 2))
        patch.sources[index] = Source.fitted(fit)
        patch = replace(patch, edges=(*patch.edges, *fitter.edges_on_cuts(fit, cell)))
    return replace(patch, sources=dict(sorted(patch.sources.items())))


def try_out(problem: Problem, fitter: Fitter) -> None:
    """Call each function until it gives a value, and name the cause if it gives none."""
    contour = fitter.contour
    for equation in (equation for equation in problem._equations if isinstance(equation, AnalyticEquation)):
        points = contour._samples(fitter.root, fitter.rng, TRIES)
        for number, point in enumerate(points, 1):
            with suppress(*[NotAnalyticError] * (number < len(points))):
                equation.function.try_out(point, contour._scales if contour._real else None)
                break


def in_one_piece(problem: Problem, contour: Contour, rng: np.random.Generator) -> list[Source] | None:
    """The sources of all equations, if each is one polynomial in the whole region."""
    fitter = Fitter.of(contour, rng)
    try_out(problem, fitter)
    patch = fitted(problem, fitter, fitter.root, Patch())
    return None if patch.failure else list(patch.sources.values())
