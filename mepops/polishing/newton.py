"""Newton's method on many points at once, with the stopping rule as an argument.

With w_i and v_i the smallest singular vectors of P_i(u), the residual is r_i = w_i^H P_i v_i and the Jacobian is
B[i, j] = w_i^H (dP_i/du_j) v_i. Newton's step leads from u to u - B^-1 r.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..numerics.arrays import EPS, Array
from ..numerics.linalg import batches, invert, null_pairs, times
from ..numerics.table import Table

# Lengths are in a cell's local coordinates, in which the cell has size one.
STEPS = 30  # a multiple root draws Newton's method in only linearly
LONGEST_STEP = 0.5
SETTLED = 4.0  # residual over rounding error at which no step can help
PROBE = 100.0  # errors away from a simple root, a Newton step must still lead back to it
SAME = 30.0  # errors within which two roots are one; copies of an m-fold root lie within 2 m errors


class Evaluable(Protocol):
    """An equation that Newton's method can work on."""

    @property
    def entries(self) -> int:
        """How many numbers one evaluation holds."""

    @property
    def size(self) -> int:
        """The number of rows."""

    @property
    def noise(self) -> float:
        """Its distance from the true equation."""

    def values(self, points: Array) -> Any:
        """The matrices."""

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        """The numbers w^H (dP/du_j) v."""

    def rounding(self, points: Array) -> Array:
        """The error of an evaluation."""


@dataclass(eq=False)
class Linearization(Table):
    """Per point and equation: w^H P v, its gradient and rounding error, the next singular value, w and v."""

    values: Array
    jacobians: Array
    rounding: Array
    second: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]


@dataclass(eq=False)
class Iterate:
    """The points that are still moving, before the step with this `number`. They came from these `rows` of starts."""

    number: int
    rows: Array
    points: Array
    state: Linearization

    @cached_property
    def inverses(self) -> Array:
        """B^-1."""
        return invert(self.state.jacobians)

    @cached_property
    def steps(self) -> Array:
        """B^-1 r."""
        return times(self.inverses, self.state.values)

    @cached_property
    def lengths(self) -> Array:
        """The largest coordinate of each step."""
        return abs(self.steps).max(axis=1)

    def errors(self, noise: Array) -> Array:
        """The largest coordinate of |B^-1| noise: how far such an error in each equation moves a root."""
        return times(abs(self.inverses), noise).max(axis=1) + EPS


# Decides where the points of an iterate go, and which of them go on from there. It keeps what it learns of the others.
Rule = Callable[[Iterate], tuple[Array, Array]]


def newton(system: Sequence[Evaluable], starts: Array, rule: Rule, most: int, warm: bool = True) -> Array:
    """Where each start is when the rule stops it, or after the `most` steps allowed.

    If `warm`, each step's vectors start from the last ones. That saves a solve, but favours the branch they were on.
    """
    points, rows, guesses = starts.copy(), np.arange(len(starts)), list[Array]()
    for number in range(1, most + 1):
        if not len(rows):
            break
        moving = points[rows]
        state = linearize(system, moving, guesses)
        points[rows], going = rule(Iterate(number, rows, moving, state))
        rows, guesses = rows[going], [vectors[going] for vectors in state.right if warm]
    return points


def shortened(steps: Array, longest: float) -> Array:
    """The steps, cut so that no coordinate moves further than `longest`."""
    return steps * (longest / abs(steps).max(axis=1, keepdims=True, initial=longest))


def linearize(system: Sequence[Evaluable], points: Array, guesses: Sequence[Array] = ()) -> Linearization:
    """Evaluate every equation along its most nearly singular direction. `guesses` are right vectors from nearby."""
    parts = []
    for run in batches(len(points), max(equation.entries for equation in system)):
        at = points[run]
        pairs = (_null_pairs(p, at, guesses[i][run] if guesses else None) for i, p in enumerate(system))
        left, right, values, second = zip(*pairs, strict=True)
        jacobians = _by_point([p.gradient(at, w, v) for p, w, v in zip(system, left, right, strict=True)])
        rounding = _by_point([equation.rounding(at) for equation in system])
        parts.append(Linearization(_by_point(values), jacobians, rounding, _by_point(second), left, right))
    return Linearization.join(parts)


def _by_point(by_equation: Sequence[Array]) -> Array:
    return np.array(by_equation).swapaxes(0, 1)  # a third of the time of np.stack


def _null_pairs(equation: Any, points: Array, guesses: Array | None) -> tuple[Array, Array, Array, Array]:
    """From the equation's projection if it has one, and otherwise from a factorisation at each point."""
    if getattr(equation, "projected", False):
        return equation.null_pairs(points)
    return null_pairs(equation.values(points), guesses)
