"""Following the real curves of one complex equation in three real unknowns, by pseudo-arclength continuation.

With r = w^H W v and its gradient g, a curve's tangent is Re g x Im g. A step predicts along the tangent, and Newton's
method then solves Re r = Im r = 0 in the plane across it, or in the face of the box that the prediction has reached.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..numerics.arrays import Array, dense, point_text, stored
from ..numerics.balance import balance, scaled
from ..numerics.linalg import dots, generic, times, unit
from ..numerics.table import Table
from ..polishing.newton import Iterate, linearize, newton
from ..polishing.paths import Paths, track
from ..problems.function import SMALL
from ..questions.perturbation import products

# Lengths are in the coordinates in which the box is the unit cube.
FIRST_STEP, LONGEST_STEP, LEAST_STEP = 1e-3, 0.02, 1e-9
LONGEST_CURVE, MOST_STEPS = 1e3, 50_000
TURN = 0.15  # radians in one step; a polygon with such corners looks smooth
PREDICTED = 0.01  # of the step: the longest correction; a longer one may lead to another curve
CORRECTIONS, CORRECTED, NOISY = 6, 1e-10, 1e-6  # Newton steps; the one that ends them, and the longest last one
DIFFERENCE = 1e-7  # for the gradient, whose error only slows Newton's method
SINGULAR = 1e-8  # of the gradient: a direction in which the equations tell nothing, as where two curves cross
GRAZING = 1e-4  # slope against a face up to which a curve is taken to run within it
# A curve may end on a face where it crosses another. There only the prediction tells the point, so it must be short.
APPROACH, LANDING = 0.95, 1e-4  # the share of the way to a face that a step may go, until the way is so short
SAME = 1e-5  # distance up to which a point lies on a curve; the cubic between two of its points is ten times as close


@dataclass(frozen=True, eq=False)
class InBox:
    """The balanced equation on the unit cube, for Newton's method. It is never evaluated outside the box."""

    equation: Any
    bounds: Array
    rows: Array
    columns: Array
    noise = 0.0

    @classmethod
    def balanced(cls, equation: Any, bounds: Array) -> "InBox":
        """Balanced at a few points inside."""
        points = bounds.mean(axis=1) + generic(4, 3) * np.diff(bounds).T / 3
        return cls(equation, bounds, *balance(sum(abs(equation.value(point)) for point in points)))

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def entries(self) -> int:
        return self.size**2

    def to_global(self, points: Array) -> Array:
        """The user's coordinates. A face keeps its exact value."""
        shares = points.clip(0, 1)
        return (1 - shares) * self.bounds[:, 0] + shares * self.bounds[:, 1]

    def values(self, points: Array) -> Any:
        at, function = self.to_global(points), getattr(self.equation, "function", None)
        values = function.sample(at) if function else list(map(self.equation.value, at))
        values = scaled(values, self.rows, self.columns)
        return np.array(list(map(dense, values)), complex) if self.size <= SMALL else list(map(_defined, values))

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        steps = np.where(points < 0.5, DIFFERENCE, -DIFFERENCE)
        around = points.clip(0, 1)[:, None] + np.eye(4, 3, k=-1) * steps[:, None]
        images = products(self.equation, self.to_global(around.reshape(-1, 3)), (right * self.columns).repeat(4, 0))
        images = images.reshape(len(points), 4, -1)
        return dots((left * self.rows)[:, None], images[:, 1:] - images[:, :1]) / steps

    def rounding(self, points: Array) -> Array:
        return np.zeros(len(points))


def _defined(matrix: Any) -> Any:
    """The matrix, with zeros for what is not finite. Its gradient is still NaN, which rejects the point."""
    stored(matrix)[~np.isfinite(stored(matrix))] = 0
    return matrix


@dataclass(eq=False)
class Seeds(Table):
    """Points of the curves that were counted in some planes."""

    points: Array
    multiplicities: Array
    on_a_face: Array


@dataclass(frozen=True, eq=False)
class Arc:
    """Points in order with their unit tangents, and whether the curve was followed to its end."""

    points: Array
    tangents: Array
    finished: bool = True

    def passes(self, points: Array) -> Array:
        """Which points lie on the piecewise cubic through the arc's points and tangents."""
        on = np.linalg.norm(points[:, None] - self.points[[0, -1]], axis=2).min(axis=1) <= SAME
        chords = np.diff(self.points, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        rows, k = np.nonzero(np.linalg.norm(points[:, None] - self.points[:-1], axis=2) <= lengths + SAME)
        offsets, along = points[rows] - self.points[k], chords[k] / lengths[k, None]
        t = (dots(along, offsets) / lengths[k]).clip(0, 1)[:, None]
        first, last = (slope / dots(along, slope)[:, None] - along for slope in self.tangents[[k, k + 1]])
        cubic = t * chords[k] + lengths[k, None] * t * (1 - t) * ((1 - t) * first - t * last)
        on[rows[np.linalg.norm(offsets - cubic, axis=1) <= SAME]] = True
        return on


def joined(system: InBox, seeds: Seeds, doubts: list[str]) -> Iterator[Array]:
    """The curves through the seeds, each once. What speaks against them is added to `doubts`.

    The seeds check the curves too: a simple one lies on just one curve, so a second shows a jump between two.
    Multiple ones come last, since two curves may cross there.
    """
    visits, simple = np.zeros(len(seeds), int), seeds.multiplicities == 1
    first = np.flatnonzero(seeds.on_a_face & simple)
    arcs = dict(zip(first, followed(system, seeds.points[first]), strict=True))
    for row in np.lexsort([~seeds.on_a_face, ~simple]):
        if visits[row]:
            continue
        arc = arcs.get(row) or followed(system, seeds.points[[row]])[0]
        visits += arc.passes(seeds.points)
        if not arc.finished:
            ends = " to ".join(map(point_text, system.to_global(arc.points[[0, -1]])))
            doubts.append(f"a curve could be followed only from {ends}. The equation may be singular or rough there")
        if np.ptp(arc.points, axis=0).max() > SAME or not arc.finished:  # otherwise it only touches the box
            yield arc.points[:: 1 if tuple(arc.points[0]) <= tuple(arc.points[-1]) else -1]
    for point in system.to_global(seeds.points[visits > seeds.multiplicities][:1]):
        doubts.append(f"two curves come too close to be told apart, and both seem to pass {point_text(point)}")


def followed(system: InBox, starts: Array) -> list[Arc]:
    """The curve through each start, followed both ways. A path's state is its point and its tangent."""
    if not len(starts):
        return []
    tangents = _tangents(linearize([system], starts).jacobians[:, 0])
    origins = np.nan_to_num(np.r_[np.c_[starts, tangents], np.c_[starts, -tangents]])
    trails, closed = [[origin] for origin in origins], np.zeros(len(starts), bool)
    for paths in islice(track(partial(_corrected, system), origins, (LONGEST_CURVE, 0), FIRST_STEP), MOST_STEPS):
        paths.steps = np.minimum(paths.steps, LONGEST_STEP)
        states, last = paths.points.real, np.array([trail[-1] for trail in trails])
        moved = np.linalg.norm((states - last)[:, :3], axis=1) > LEAST_STEP
        for row in np.flatnonzero(moved & ~np.tile(closed, 2)):
            trails[row].append(states[row].copy())
            if row < len(starts) and _closes(trails[row]):
                closed[row], trails[row][-1] = True, origins[row]
                paths.moving[[row, row + len(starts)]] = False
    return list(map(_arc, trails[: len(starts)], trails[len(starts) :], closed))


def _closes(trail: list[Array]) -> bool:
    """Whether the last step has passed the start, in the same direction."""
    start, step = trail[0], np.array(trail[-2:])
    if len(trail) < np.pi / TURN or np.linalg.norm(step[0, :3] - start[:3]) > 2 * LONGEST_STEP:
        return False
    behind, ahead = (step[:, :3] - start[:3]) @ start[3:]
    return bool(behind < 0 <= ahead and Arc(step[:, :3], step[:, 3:]).passes(start[None, :3])[0])


def _arc(forwards: list[Array], backwards: list[Array], closed: bool) -> Arc:
    states = np.array(forwards if closed else [*(s * np.repeat([1, -1], 3) for s in backwards[:0:-1]), *forwards])
    ends = states[[0, -1], :3]
    ends = np.where(abs(ends - ends.round()) <= 2 * LEAST_STEP, ends.round(), ends)
    states[[0, -1], :3] = ends
    leaving = (ends == ends.round()).any(axis=1).all() and states[:, 3:].any()
    return Arc(states[:, :3], states[:, 3:], bool(closed or leaving))


def _tangents(gradients: Array) -> Array:
    gradients = unit(gradients)
    return unit(np.cross(gradients.real, gradients.imag))


def _corrected(system: InBox, paths: Paths, t: Array) -> tuple[Array, Array, Array]:
    """The `Corrector`. It accepts a short correction and a small turn, and stops a path that has reached a face."""
    (points, tangents), steps = np.hsplit(paths.points.real, 2), paths.times - t
    distances = np.where(abs(tangents) > GRAZING, ((tangents > 0) - points) / tangents, np.inf)
    ways = distances.min(axis=1).clip(0)
    lands = ways <= np.minimum(steps, LANDING)
    lengths = np.where(lands, ways, np.minimum(steps, APPROACH * ways))
    expected = np.where(lands[:, None], tangents, unit(paths.predicted(paths.times - lengths).real[:, 3:]))
    predicted = (points + lengths[:, None] * unit(tangents + expected)).clip(0, 1)
    normals = np.where(lands[:, None], np.eye(3)[distances.argmin(axis=1)], expected)
    ends, gradients = _onto_curve(system, predicted, normals, PREDICTED * steps + NOISY)
    turned = _tangents(gradients)
    turned *= np.sign(dots(tangents, turned))[:, None]
    smooth = dots(tangents, turned) >= np.cos(TURN)
    turned = np.where(lands[:, None], tangents, turned)
    accepted = (abs(ends - 0.5) <= 0.5 + LEAST_STEP).all(axis=1) & (smooth | lands)
    at_once = lands & (ways <= LEAST_STEP)
    return np.c_[ends.clip(0, 1), turned], accepted & ~at_once, (accepted & lands) | at_once | (steps < LEAST_STEP)


def _onto_curve(system: InBox, starts: Array, normals: Array, reaches: Array) -> tuple[Array, Array]:
    """Where Newton's method leads each start within its plane, or NaN if not within reach, and the gradient there."""
    gradients, converged = np.zeros(starts.shape, complex), np.zeros(len(starts), bool)

    def rule(iterate: Iterate) -> tuple[Array, Array]:
        rows, g, r = iterate.rows, iterate.state.jacobians[:, 0], iterate.state.values[:, 0]
        size, gradients[rows] = np.linalg.norm(g, axis=1), g
        g, r = g / size[:, None], r / size
        g -= dots(normals[rows], g)[:, None] * normals[rows]
        matrices, residuals = np.nan_to_num(np.stack([g.real, g.imag], axis=1)), np.c_[r.real, r.imag]
        steps = times(np.linalg.pinv(matrices, SINGULAR), residuals)
        lengths, points = np.maximum(np.linalg.norm(steps, axis=1), abs(r)), iterate.points - steps
        near = np.linalg.norm(points - starts[rows], axis=1) <= reaches[rows]
        converged[rows] = near & (lengths <= (NOISY if iterate.number == CORRECTIONS else CORRECTED))
        return points, near & ~converged[rows]

    ends = newton([system], starts, rule, CORRECTIONS)
    return np.where(converged[:, None], ends, np.nan), gradients
