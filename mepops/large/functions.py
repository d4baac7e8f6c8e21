"""A large function for the length of one run, so that its cells share one factorisation and its spaces."""

from contextlib import suppress
from copy import copy
from functools import cached_property

import numpy as np

from ..contours import Contour
from ..errors import Unresolved
from ..local.source import NEARBY
from ..numerics.arrays import Array, real_if_close
from ..numerics.linalg import LU, combine, distances
from ..numerics.polynomial import MatrixPolynomial
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.function import SMALL
from ..problems.split import Balanced, SplitEquation, SplitFunction
from .expansion import off_center
from .projection import Projector, Seed
from .schur import SHIFTS
from .split_form import UNEVEN, split_form

DENSE_WORK = 4.0  # times the cube root of an LU's entries: the columns from which a new LU costs less than a space


class LargeFunction(SplitFunction):
    """A sum of terms, balanced and factorised at `center`."""

    uneven = UNEVEN

    def __init__(self, function: SplitFunction, center: Array, seed: Seed) -> None:
        vars(self).update(vars(function))
        self.center, self.seed, self.sharing = center, seed, True
        self._misfits: dict[MatrixPolynomial, tuple[Array, Array]] = {}  # local points, and its errors there
        self.at_center = real_if_close(function.factors(center[None])[0])
        self.common = function.balanced(abs(self.at_center))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_projector"} | {"_misfits": {}}

    def balanced(self, sizes: Array) -> Balanced:
        sums = (sizes * self.common.norms) @ self.common.sums
        return self.common if sums.max() <= self.uneven * sums.min() else super().balanced(sizes)

    def unshared(self) -> "LargeFunction":
        alone = copy(self)
        alone.uneven = 0.0
        return alone

    def factors_near(self, points: Array, fit: MatrixPolynomial) -> Array:
        """The factors at some points. Newton's steps from a point ask for no new value, which may be slow.

        They take the change from the fit, whose error is smooth and so changes by a tiny part of itself.
        """
        if fit.matrices is not self.common.matrices:
            return self.factors(points)
        local = fit.frame.to_local(points) + 0j
        fitted = fit.factors(local)[:, 0] / self.common.norms
        places, misfits = self._misfits.get(fit, (local[:0], fitted[:0]))
        new = ~(distances(local, places) < NEARBY).any(axis=1)
        if new.any():
            places, misfits = np.r_[places, local[new]], np.r_[misfits, self.factors(points[new]) - fitted[new]]
            self._misfits[fit] = places, misfits
        return fitted + misfits[distances(local, places).argmin(axis=1)] if len(points) else fitted

    def projector_for(self, polynomial: MatrixPolynomial) -> Projector | None:
        """The shared projector, if it serves a cell's polynomial."""
        return self._projector if self.sharing and polynomial.matrices is self.common.matrices else None

    def stop_sharing(self) -> None:
        """Free the shared spaces. One shift is not enough for the region."""
        self.sharing = False
        vars(self).pop("_projector", None)

    @cached_property
    def _projector(self) -> Projector | None:
        common = self.common
        value = combine(self.at_center * common.norms, common.matrices)
        lu = LU(self.inverse.attached(value, self.center, common.rows, common.columns) if self.inverse else value)
        with suppress(Unresolved):
            return Projector(
                common.matrices,
                np.ones(len(common.norms)),
                lu,
                common.columns / common.rows,
                len(self.center),
                self.seed,
                worthwhile_columns(lu),
            )
        return None


def worthwhile_columns(lu: LU) -> float:
    """The columns of a space from which a new factorisation costs less."""
    return float(DENSE_WORK * np.cbrt(lu.entries))


def shares_spaces(problem: Problem) -> bool:
    """Whether a cell may use, and enlarge, what other cells have left."""
    functions = (getattr(equation, "function", None) for equation in problem._equations)
    return any(isinstance(function, LargeFunction) and function.sharing for function in functions)


def with_large_functions(problem: Problem, contour: Contour, rng: np.random.Generator) -> Problem:
    """The problem with each large function in split form, if it has one, and ready to be shared."""
    return Problem([_shared(equation, contour, rng) for equation in problem._equations], problem.dimension)


def _shared(equation: object, contour: Contour, rng: np.random.Generator) -> object:
    if not isinstance(equation, AnalyticEquation) or 0 < equation.shape[0] <= SMALL:
        return equation
    cell = contour._cover()
    centers = (cell.center + off_center(cell.frame, SHIFTS[0]))[None]
    centers = centers if contour._admits(centers, np.zeros(1))[0] else contour._samples(cell, rng, 1)
    if not len(centers) or (inner := equation.function.sample(centers)[0]).shape[0] <= SMALL:
        return equation
    center = real_if_close(centers[0])
    function = split_form(equation.function, contour, inner, rng)
    if function is None or not np.isfinite(function.factors(center[None])).all():
        return equation
    return SplitEquation(LargeFunction(function, center, rng.integers(2**31, size=2).tolist()))
