"""Following the roots u(t) of a homotopy as t falls: predict by extrapolation, correct, and adapt the step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.table import Table

NODES = 3  # points of a path through which the predicting polynomial runs
GROWTH, SHRINKAGE = 1.5, 0.4  # of a path's step, after it was accepted and after it was not


@dataclass(eq=False)
class Paths(Table):
    """The last values of t on each path, newest first, and the divided differences of u at them."""

    nodes: Array
    differences: Array
    steps: Array
    moving: Array

    @property
    def times(self) -> Array:
        """How far each path has been followed."""
        return self.nodes[:, 0]

    @property
    def points(self) -> Array:
        """Where it is then."""
        return self.differences[:, 0]

    @property
    def velocities(self) -> Array:
        """The slope du/dt of its last step."""
        return self.differences[:, 1]

    def predicted(self, times: Array) -> Array:
        """Newton's interpolating polynomial at new values of t, by Horner's rule."""
        points = self.differences[:, -1]
        for k in reversed(range(NODES - 1)):
            points = self.differences[:, k] + (times - self.nodes[:, k])[:, None] * points
        return points

    def extend(self, rows: Array, times: Array, points: Array) -> None:
        """Add a point to some of the paths."""
        old, gaps, new = self.differences[rows], times[:, None] - self.nodes[rows], [points]
        for k in range(NODES - 1):
            new.append((new[k] - old[:, k]) / gaps[:, [k]])
        self.differences[rows] = np.stack(new, axis=1)
        self.nodes[rows] = np.column_stack([times, self.nodes[rows, :-1]])


# Given some paths and the next t of each: their points there, which of those to accept, and which paths to stop.
Corrector = Callable[[Paths, Array], tuple[Array, Array, Array]]


def track(
    corrector: Corrector, starts: Array, span: tuple[float, float], step: float, ratio: float = 0.0
) -> Iterator[Paths]:
    """The paths from `starts` after each step, as t falls over its `span`.

    The first step is `step`, and none leaves less than `ratio` of t. No path is dropped: one that the corrector stops
    stays at its last accepted point.
    """
    count, (first, last) = len(starts), span
    differences = np.zeros((count, NODES, starts.shape[1]), complex)
    differences[:, 0] = starts
    nodes = np.tile(first * (1.0 + np.arange(NODES)), (count, 1))  # as if the paths had been at rest before
    paths = Paths(nodes, differences, np.full(count, step, float), np.ones(count, bool))
    while paths.moving.any():
        rows = np.flatnonzero(paths.moving)
        moving = paths[rows]
        times = np.maximum(moving.times - moving.steps, np.maximum(ratio * moving.times, last))
        points, accepted, stopped = corrector(moving, times)
        paths.extend(rows[accepted], times[accepted], points[accepted])
        paths.steps[rows] = (moving.times - times) * np.where(accepted, GROWTH, SHRINKAGE)
        paths.moving[rows] = ~stopped & (paths.times[rows] > last)
        yield paths
