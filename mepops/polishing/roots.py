"""From candidates to roots by Newton's method, and the test that a root is simple."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import EPS, Array
from ..numerics.linalg import first_of_each, invert, nearest_distances, times
from ..numerics.table import Table
from .newton import LONGEST_STEP, PROBE, SAME, SETTLED, STEPS, Evaluable, Iterate, linearize, newton, shortened

# Lengths are in a cell's local coordinates, in which the cell has size one.
WANDERING = 10, 0.02  # after so many steps, a point that still moves this far is given up
SLOWEST = 0.9  # by which steps must shrink from then on: the rate at a tenfold root
BOUND_FOR = 0.3  # of the last step: a point that lands so close to a root would go on to it
PLAIN = 1e-5  # error times nonlinearity below which a root is simple with no further test
PROBE_MISS = 0.2  # share of the way back to a simple root that a Newton step may miss; a double root leaves one half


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


def _finite(points: Array) -> Array:
    return np.all(np.isfinite(points), axis=1)


def find_roots(
    system: Sequence[Evaluable],
    starts: Array,
    accuracy: float,
    wanted: Callable[[Array], Array] = _finite,
    longest: float = LONGEST_STEP,
    known: Array | None = None,
) -> Roots:
    """Refine the starts until their vectors have about that `accuracy`.

    Points that leave `wanted`, or do not converge, are dropped. So are those that a step takes close to a `known` root,
    as most are late in a crowded search. So only a count shows that the roots are all.
    """
    found = [Roots.none(system)]

    def rule(iterate: Iterate) -> tuple[Array, Array]:
        roots, at_rest = _as_roots(system, iterate, accuracy)
        converging = iterate.lengths < WANDERING[1] * SLOWEST ** (iterate.number - WANDERING[0])
        done = at_rest | (converging & (iterate.number == STEPS))
        found.append(roots[done])
        points = iterate.points - shortened(iterate.steps, longest)
        going = ~done & np.isfinite(iterate.lengths) & (converging | (iterate.number < WANDERING[0]))
        if going.any():
            going[going] = wanted(points[going])
        if known is not None and len(known) and going.any():
            going[going] = nearest_distances(points[going], known) > BOUND_FOR * iterate.lengths[going].clip(0, longest)
        return points, going

    newton(system, starts[wanted(starts)] + 0j, rule, STEPS)
    return Roots.join(found)


def _as_roots(system: Sequence[Evaluable], iterate: Iterate, accuracy: float) -> tuple[Roots, Array]:
    """Each point as a root, and whether no further step is needed or of use.

    The error is |B^-1| times the rounding error and noise. The curvature, relative to the slope, is estimated from
    |B^-1| and from the distance to the next singular value's branch. A root is simple if their product is small.
    """
    state, lengths = iterate.state, iterate.lengths
    ends = iterate.points - iterate.steps
    noise = state.rounding + [equation.noise for equation in system]
    errors = iterate.errors(noise)
    gaps = (state.second / abs(state.jacobians).sum(axis=2)).min(axis=1)
    curvature = iterate.errors(state.rounding / EPS) + 1 / gaps

    plain = errors * curvature < PLAIN
    settled = (abs(state.values) <= SETTLED * state.rounding).all(axis=1)
    simple = plain & (settled | (lengths * curvature <= accuracy))
    unsure = settled & ~plain & (10 * PROBE * errors < np.minimum(gaps, LONGEST_STEP))
    if unsure.any():
        directions = iterate.inverses[unsure] * noise[unsure, None]
        simple[unsure] = _leads_back(system, ends[unsure], directions, errors[unsure])

    contraction = np.where(plain, np.minimum(SAME * curvature * lengths, 1), 1)
    errors += np.where(settled, 0, contraction * lengths)
    points = np.where(simple[:, None], ends, iterate.points)
    return Roots(points, errors, simple, state.jacobians, state.left, state.right), simple | settled


def _leads_back(system: Sequence[Evaluable], roots: Array, directions: Array, errors: Array) -> Array:
    """Whether one Newton step returns to each root from some way beyond its error, in its weakest direction."""
    weakest = directions[np.arange(len(roots)), :, abs(directions).max(axis=1).argmax(axis=1)]
    offsets = weakest * (PROBE * errors / abs(weakest).max(axis=1))[:, None]
    state = linearize(system, roots + offsets)
    steps = times(invert(state.jacobians), state.values)
    return abs(offsets - steps).max(axis=1) < PROBE_MISS * PROBE * errors
