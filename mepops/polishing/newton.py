"""Newton's method on many points at once, and the test that a root is simple."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..numerics.arrays import EPS, Array
from ..numerics.linalg import batches, first_of_each, invert, nearest, null_pairs, times
from ..numerics.table import Table

# Lengths are in a cell's local coordinates, in which the cell has size one.
STEPS = 30  # a multiple root draws Newton's method in only linearly
WANDERING = 10, 0.02  # after so many steps, a point that still moves this far is given up
SLOWEST = 0.9  # by which steps must shrink from then on: the rate at a tenfold root
LONGEST_STEP = 0.5
BOUND_FOR, CRAWLING = 0.3, 2.0  # last steps within which a point lies of a known root, and of a slow companion
LONGEST_BOUND = 0.15  # a longer step says little about where it leads
SETTLED = 4.0  # residual over rounding error at which no step can help
PLAIN = 1e-5  # error times nonlinearity below which a root is simple with no further test
PROBE = 100.0  # errors away from a root, a Newton step must lead back to it ...
PROBE_MISS = 0.2  # ... within this share of the distance; a double root leaves one half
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
class Iterates(Table):
    """Points on their way, with the right vectors of their last step, if there was one."""

    points: Array
    right: tuple[Array, ...]


@dataclass(eq=False)
class Roots(Table):
    """Points where Newton's method came to rest. Those not `simple` need a closer look."""

    points: Array
    errors: Array
    simple: Array
    jacobians: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]

    @classmethod
    def none(cls, system: Sequence[Evaluable]) -> "Roots":
        """No roots."""
        d, vectors = len(system), tuple(np.zeros((0, p.size), complex) for p in system)
        return cls(np.zeros((0, d), complex), np.zeros(0), np.zeros(0, bool), np.zeros((0, d, d)), vectors, vectors)

    def conjugated(self) -> "Roots":
        """The mirror images, which are roots too if the equations are real."""
        left, right = (tuple(x.conj() for x in side) for side in (self.left, self.right))
        return Roots(self.points.conj(), self.errors, self.simple, self.jacobians.conj(), left, right)

    def distinct(self) -> "Roots":
        """The first of each set of copies."""
        return self[first_of_each(self.points, SAME * self.errors) == np.arange(len(self))]


def linearize(system: Sequence[Evaluable], points: Array, guesses: Sequence[Array] = ()) -> Linearization:
    """Evaluate every equation along its most nearly singular direction. `guesses` are right vectors from nearby."""
    parts = []
    for run in batches(len(points), max(equation.entries for equation in system)):
        at = points[run]
        pairs = (_null_pairs(p, at, guesses[i][run] if guesses else None) for i, p in enumerate(system))
        left, right, values, second = zip(*pairs, strict=True)
        jacobians = [p.gradient(at, w, v) for p, w, v in zip(system, left, right, strict=True)]
        rounding = [equation.rounding(at) for equation in system]
        by_point = partial(np.stack, axis=1)
        parts.append(
            Linearization(by_point(values), by_point(jacobians), by_point(rounding), by_point(second), left, right)
        )
    return Linearization.join(parts)


def _null_pairs(equation: Any, points: Array, guesses: Array | None) -> tuple[Array, Array, Array, Array]:
    """From the equation's projection if it has one, and otherwise from a factorisation at each point."""
    if getattr(equation, "projected", False):
        return equation.null_pairs(points)
    return null_pairs(equation.values(points), guesses)


def newton(
    system: Sequence[Evaluable],
    starts: Array,
    accuracy: Callable[[Array], Array | float],
    wanted: Callable[[Array], Array],
    most: int = STEPS,
    known: Array | None = None,
    longest: float = LONGEST_STEP,
) -> Roots:
    """Refine the starts until their vectors have about the `accuracy` that is asked for there.

    With w_i and v_i the smallest singular vectors of P_i, a step solves B step = (w_i^H P_i v_i) for the Jacobian
    B[i, j] = w_i^H (dP_i/du_j) v_i. It is cut to the length `longest`. Points that leave `wanted` are dropped. If the
    `known` roots are given, so are those bound for one of them, and all but one of those that crawl towards the
    same multiple root.
    """
    found, iterates = [Roots.none(system)], Iterates(starts, ())
    for count in range(1, most + 1):
        iterates = iterates[wanted(iterates.points)]
        if not len(iterates):
            break
        roots, steps, at_rest = _step(system, iterates, accuracy(iterates.points))
        lengths = abs(steps).max(axis=1)
        closing = lengths < WANDERING[1] * SLOWEST ** (count - WANDERING[0])
        done = at_rest | (closing & (count == most))
        found.append(roots[done])
        going = ~done & np.isfinite(lengths) & (closing | (count < WANDERING[0]))
        points = iterates.points - steps * np.minimum(1, longest / lengths)[:, None]
        iterates = Iterates(points, roots.right)[going]
        if known is not None and len(iterates):
            known = np.r_[known, found[-1].points[found[-1].simple]]
            iterates = iterates[_promising(iterates.points, lengths[going], known, crawling=count >= WANDERING[0])]
    return Roots.join(found)


def _step(system: Sequence[Evaluable], iterates: Iterates, accuracy: Array | float) -> tuple[Roots, Array, Array]:
    """Each point as a root, its Newton step, and whether no further step is needed or of use.

    The error is |B^-1| times the rounding error and noise. The curvature, relative to the slope, is estimated from
    |B^-1| and from the distance to the next singular value's branch. A root is simple if their product is small.
    """
    points, state = iterates.points, linearize(system, iterates.points, iterates.right)
    noise = state.rounding + [equation.noise for equation in system]
    inverses = invert(state.jacobians)
    steps = times(inverses, state.values)
    lengths = abs(steps).max(axis=1)
    errors = times(abs(inverses), noise).max(axis=1) + EPS
    gaps = (state.second / abs(state.jacobians).sum(axis=2)).min(axis=1)
    curvature = times(abs(inverses), state.rounding).max(axis=1) / EPS + 1 / gaps

    plain = errors * curvature < PLAIN
    settled = (abs(state.values) <= SETTLED * state.rounding).all(axis=1)
    simple = plain & (settled | (lengths * curvature <= accuracy))
    unsure = settled & ~plain & (10 * PROBE * errors < np.minimum(gaps, LONGEST_STEP))
    if unsure.any():
        directions = inverses[unsure] * noise[unsure, None]
        simple[unsure] = _leads_back(system, (points - steps)[unsure], directions, errors[unsure])

    contraction = np.where(plain, np.minimum(SAME * curvature * lengths, 1), 1)
    errors += np.where(settled, 0, contraction * lengths)
    final = np.where(simple[:, None], points - steps, points)
    return Roots(final, errors, simple, state.jacobians, state.left, state.right), steps, simple | settled


def _promising(points: Array, lengths: Array, known: Array, crawling: bool) -> Array:
    """The indices of the iterates that may lead to new roots, given the lengths of their last steps."""
    rows = np.arange(len(points))
    if len(known):
        rows = rows[nearest(points, known) > BOUND_FOR * np.minimum(lengths, LONGEST_BOUND)]
    if crawling:
        rows = rows[first_of_each(points[rows], CRAWLING * lengths[rows]) == np.arange(len(rows))]
    return rows


def _leads_back(system: Sequence[Evaluable], points: Array, directions: Array, errors: Array) -> Array:
    """Whether the equations are still linear some way beyond the error, in their weakest direction."""
    weakest = directions[np.arange(len(points)), :, abs(directions).max(axis=1).argmax(axis=1)]
    offsets = weakest * (PROBE * errors / abs(weakest).max(axis=1))[:, None]
    state = linearize(system, points + offsets)
    return abs(offsets - times(invert(state.jacobians), state.values)).max(axis=1) < PROBE_MISS * PROBE * errors
