"""One value of a sweep: its eigenvalues, and their slopes by the parameter."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..contours import Contour
from ..counting.verdict import Interruption, verdict
from ..multibeyn import MultiBeyn
from ..numerics.arrays import Array
from ..numerics.linalg import times
from ..problems import Problem
from ..results.result import Result
from ..runtime import clock
from ..runtime.meter import Meter
from ..runtime.parallel import Pool
from ..solver.assembly import assemble
from .perturbation import FirstOrder

# The value is nudged by a share of its step. So a family shows its slopes unless it turns thousands of times a step.
NUDGE = 1e-4, 0.1  # the least and the largest share; between them it is the square root of the relative error
ABRUPT = 100.0  # times the eigenvalues' size, in one step: a first-order move that shows a change of basis instead


@dataclass(frozen=True, eq=False)
class Station:
    """A result, with the slope dz/dt of each eigenvalue as often as its multiplicity, or NaN.

    The slopes are differences over a `nudge` of the value. If the problem keeps its basis there, vectors are `steady`.
    """

    value: Any
    result: Result
    seen: Array | None = None  # candidates for the next value
    interrupted: bool = False
    slopes: Array | None = None
    nudge: float = np.inf
    steady: bool = False

    def copies(self, rows: Array) -> Array:
        """The row of each eigenvalue, as often as its multiplicity."""
        return np.repeat(rows, self.result.multiplicities, axis=0)

    @property
    def points(self) -> Array:
        """The eigenvalues, as often as their multiplicities."""
        return self.copies(self.result.eigenvalues)


@dataclass(frozen=True)
class Family:
    """The user's problems and regions, and the options of the solver."""

    problem: Callable[[Any], Problem]
    contour: Contour | Callable[[Any], Contour]
    options: dict[str, Any]

    def region(self, value: Any) -> Any:
        """The region at a value."""
        return self.contour(value) if callable(self.contour) and not isinstance(self.contour, Contour) else self.contour

    def station(self, value: Any, step: complex, starts: Array | None, pool: Pool) -> Station:
        """The eigenvalues at a value, with their slopes towards value + step if the family gives any."""
        problem = self.problem(value)
        station = self._solved(problem, value, starts, pool)
        if not step or not len(station.result) or station.interrupted or clock.is_over():
            return station
        try:
            with suppress(Exception, clock.OutOfTime):  # a family need not take any values but the user's
                return self._with_slopes(station, problem, step, pool)
        except KeyboardInterrupt:
            return replace(station, interrupted=True)
        return station

    def _solved(self, problem: Problem, value: Any, starts: Array | None, pool: Pool) -> Station:
        spent, contour = Meter(), self.region(value)
        survey = MultiBeyn(problem, contour, **self.options)._survey(contour, pool, starts)
        parts = [outcome.work.seen for outcome in survey.final if outcome.work.seen is not None]
        seen = np.concatenate(parts) if parts and not contour._unbounded else None
        return Station(value, assemble(survey, contour, spent), seen, isinstance(verdict(survey.final), Interruption))

    def _with_slopes(self, station: Station, problem: Problem, step: complex, pool: Pool) -> Station:
        """By first-order perturbation. A multiple eigenvalue may split, so that takes a search at the nudged value."""
        result = station.result
        sizes = np.minimum(abs(result.eigenvalues).max(axis=0), result.contour._scales)
        sizes = np.where(sizes > ABRUPT * result.errors.max(axis=0), sizes, result.contour._scales)
        share = float(np.clip(np.sqrt((result.errors / sizes).max()), *NUDGE))
        nudged = station.value + share * step
        other, simple = self.problem(nudged), result.multiplicities == 1
        moves = np.full(result.eigenvalues.shape, np.nan, complex)
        if simple.any():
            moves[simple] = _first_order_moves(problem, other, result._rows(simple))
        steady = bool((abs(moves[simple]) <= ABRUPT * share * np.maximum(sizes, result.contour._scales)).all())
        moves = station.copies(moves)
        if not (steady and simple.all()):
            beside = self._solved(other, nudged, station.seen, pool)
            moves = _moves_to(station.points, beside.points, sizes)
            station = replace(station, interrupted=beside.interrupted)
        nudge = nudged - station.value
        return replace(station, slopes=moves / nudge, nudge=abs(nudge), steady=steady)


def _first_order_moves(problem: Problem, other: Problem, result: Result) -> Array:
    """-B^-1 w^H (Q - P) v at each eigenvalue of P. NaN if Q has other sizes, or the rank drops by chance."""
    with suppress(ValueError):
        first_order = FirstOrder(problem, result)
        return -times(first_order.inverses, first_order.residuals(other) - first_order.residuals(problem))
    return np.full(result.eigenvalues.shape, np.nan)


def _moves_to(points: Array, moved: Array, sizes: Array) -> Array:
    """The moves to the nearest points, one to one. NaN for a point that has none."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    moves = np.full(points.shape, np.nan, complex)
    rows, columns = linear_sum_assignment(np.linalg.norm((points[:, None] - moved) / sizes, axis=2))
    moves[rows] = moved[columns] - points[rows]
    return moves
