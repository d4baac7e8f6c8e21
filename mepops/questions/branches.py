"""Eigenvalues at successive values of a parameter, joined into branches."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from ..contours import Contour
from ..numerics.arrays import Array

# Lengths are relative to the region's radius.
HISTORY = 3  # points of a branch from which the next is extrapolated; that carries it through a crossing
LONGEST_USUAL_STEP = 0.15


def branches(
    values: Array, points: Sequence[Array], contour: Contour, first_steps: Callable[[int, list[int]], Array]
) -> Array:
    """The array of shape (values, branches, d) that holds each value's points, and NaN elsewhere.

    A new branch has nothing to extrapolate from. `first_steps(step, indices)` tells where such points go next.
    """
    rows: list[list[tuple[int, Array]]] = []  # per branch: the index of each value, and the point there
    born: list[int] = []  # the indices of the last points that began a branch; these branches are the last rows
    for step, current in enumerate(points):
        alive = [row for row in rows if row[-1][0] == step - 1]
        predicted = np.reshape([_extrapolated(values, row[-HISTORY:], step) for row in alive], (-1, current.shape[1]))
        last = np.reshape([row[-1][1] for row in alive], predicted.shape)
        if born and len(current) and max(len(last), len(current)) > 1:
            predicted = np.concatenate([predicted[: -len(born)], first_steps(step - 1, born)])
        continued = _matched(last, predicted, current, contour)
        born = [index for index in range(len(current)) if index not in continued]
        for index, branch in continued.items():
            alive[branch].append((step, current[index]))
        rows += [[(step, current[index])] for index in born]
    table = np.full((len(points), len(rows), points[0].shape[1]), np.nan, points[0].dtype)
    for column, row in enumerate(rows):
        steps, places = zip(*row, strict=True)
        table[steps, column] = places
    return table


def _extrapolated(values: Array, history: list[tuple[int, Array]], step: int) -> Array:
    """The polynomial through a branch's last points, at the next value."""
    known = {values[index]: point for index, point in history}
    return extrapolation(list(known), values[step]) @ np.array(list(known.values()))


def extrapolation(known: Sequence[complex], value: complex) -> Array:
    """Lagrange's weights of some distinct values at another."""
    return np.array([prod((value - b) / (a - b) for b in known if b != a) for a in known])


def _matched(last: Array, predicted: Array, current: Array, contour: Contour) -> dict[int, int]:
    """For the current points that continue a branch, its index: the assignment of least squared distances.

    A branch may end, and a point may begin one, at the cost of its distance from the boundary and two usual steps.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    if not len(last) or not len(current):
        return {}
    gaps = abs((predicted[:, None] - current) / contour._scales).max(axis=2)
    moves = abs((last[:, None] - current) / contour._scales).max(axis=2).min(axis=1)
    usual = min(float(np.median(moves)), LONGEST_USUAL_STEP)
    ending, beginning = ((np.minimum(_depths(p, contour), gaps.max()) + 2 * usual) ** 2 for p in (last, current))
    savings = np.minimum(gaps**2 - ending[:, None] - beginning - np.finfo(float).eps, 0)
    return {int(b): int(a) for a, b in zip(*linear_sum_assignment(savings), strict=True) if savings[a, b] < 0}


def _depths(points: Array, contour: Contour) -> Array:
    """About how far inside the region each point lies."""
    if contour._unbounded:
        return np.full(len(points), np.inf)
    cell = contour._cover()
    offsets = points - cell.center
    across, up = (
        np.divide(x, a, np.zeros(x.shape), where=a > 0)
        for x, a in ((offsets.real, cell.axes.real), (offsets.imag, cell.axes.imag))
    )
    return np.maximum(1 - np.hypot(across, up).max(axis=1), 0)
