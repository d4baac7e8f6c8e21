"""The check of a fit at points that are graded by decades towards the landmarks of a region.

In a region that is decades too large, all that matters happens close to a landmark: the origin, an end, a corner or the
centre. Evenly spread samples see a constant there, or the highest power alone. So the fit is compared with the function
on rays towards each landmark. Where it fails, a box round the landmark becomes a cell with a fit of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..contours.cell import Cell
from ..errors import Unresolved
from ..numerics.arrays import EPS, Array
from ..numerics.basis import outer_root
from .fitting import ABOVE_NOISE, NARROWEST_RANGE, NOISIEST, WIDEST_RANGE
from .nodes import STENCIL, scatter
from .poles.meromorphic import Fit

DECADES = 10.0 ** -np.arange(1.5, 8)  # of a cell's radius: the distances of the points
CLOSEST = 1e-8  # of the region's radius; features a millionth as wide are seen from a decade inside
SLANT = np.exp(0.5j)  # turns a ray off the axes and diagonals, where cuts lie and rounding errors may cancel
# Stencils, over their distance. On the narrow one an oscillation is smooth; on the wide one coarse rounding is not.
NARROW, WIDE = 1e-5, 3e-3
SMOOTH = 7  # terms of a polynomial that leaves only noise on them
OWN_SCALE = 1e-5  # of a row's size on the rim: a level below it gets a fit of its own
CLEAR = 30.0  # noises from which a value means something


class Feature(Unresolved):
    """Within `distances` of a `point` the fit is `wrong`, or else has too few digits to tell."""

    def __init__(self, point: Array, distances: Array, wrong: bool) -> None:
        super().__init__("it has a feature far smaller than the region", severity=0)
        self.point, self.distances, self.wrong = point, distances, wrong


@dataclass(frozen=True)
class Ray:
    """The points start + t direction, for each t in a row of `steps`. Coordinates that are not `graded` stay fixed."""

    start: Array
    direction: Array
    steps: Array
    graded: Array

    @property
    def points(self) -> Array:
        return self.start + self.steps * self.direction

    def around(self, index: int, width: float) -> Array:
        """A stencil on the ray, round one of its points."""
        return self.start + np.outer(1 + width * STENCIL, self.steps[index]) * self.direction

    def feature(self, index: int, wrong: bool) -> Feature:
        """The box round the start that reaches to the point before this one."""
        return Feature(self.start, np.where(self.graded, self.steps[index] * DECADES[0] / DECADES[1], np.inf), wrong)


def features(fit: Fit, cell: Cell, landmarks: list[Array], radius: Array) -> Iterator[Feature]:
    """Where, close to a landmark, the fit is wrong or has too few digits.

    Only the outermost such point of a ray counts, and only if the function's own noise does not explain it. So
    (1 - cos z) / z^2, which cancels at the origin, has no feature there. Nor has a function where it is undefined.
    """
    own_scale = np.clip(ABOVE_NOISE * fit.function.accuracy, OWN_SCALE, NARROWEST_RANGE)
    for ray in _rays(cell, landmarks, CLOSEST * radius):
        misfits, sums = fit.misfits(ray.points)
        for k in np.flatnonzero(misfits > 1)[:1]:
            if misfits[k] > CLEAR * scatter(fit.misfits(ray.around(k, NARROW))[0], SMOOTH):
                yield ray.feature(k, wrong=True)
        # A row that falls and then levels off has shown a scale of its own, and is held to more digits.
        levels_off = (sums[-1] > sums[-2:][0] / 2) & (sums[-1] < sums[0] / 3)
        for k, line in np.argwhere(sums < np.where(levels_off, own_scale, WIDEST_RANGE) * fit.sums_on_rim)[:1]:
            values = fit.misfits(ray.around(k, WIDE))[1][:, line]
            grain = EPS * ((abs(cell.center) + cell.frame.radius) / ray.steps[k])[ray.graded].max()  # of z, in a step
            if (NOISIEST / CLEAR + CLEAR * grain + fit.function.accuracy) * values.min() > scatter(values, SMOOTH):
                yield ray.feature(k, wrong=False)


def _rays(cell: Cell, landmarks: list[Array], closest: Array) -> Iterator[Ray]:
    """The rays in a cell's ellipses, with each coordinate either generic or graded towards one of its landmarks."""
    frame = cell.frame
    choices = [list(_approaches(cell, axis, marks, closest[axis])) for axis, marks in enumerate(landmarks)]
    for choice in sorted(product(*choices), key=lambda choice: sum(floor < np.inf for _, _, floor in choice))[1:]:
        start, direction, floors = map(np.array, zip(*choice, strict=True))
        steps, graded = np.outer(DECADES, frame.radius), floors < np.inf
        steps = np.where(graded, np.maximum(steps, floors), 0)[(steps >= floors).any(axis=1)]
        roots = outer_root(frame.to_local(start + steps * direction), frame.q)
        inside = ((abs(roots) <= 1) | ~cell.has_area).all(axis=1)
        if inside.any():
            yield Ray(start, direction, steps[inside], graded)


def _approaches(cell: Cell, axis: int, landmarks: Array, closest: float) -> Iterator[tuple[complex, complex, float]]:
    """For one coordinate: the start, direction and least step of each way into the cell's box.

    The first stays at a generic point. A landmark outside the box is approached as closely as it lies to it.
    """
    center, half = cell.center[axis], cell.box[axis]
    yield center + half / np.pi, 0, np.inf
    for landmark, start in zip(landmarks, cell.nearest(landmarks[:, None])[:, axis], strict=True):
        floor, inward = max(closest, abs(start - landmark) / 3), center - start
        if floor > DECADES[0] * cell.frame.radius[axis]:
            continue
        if cell.has_area[axis]:
            turned = SLANT * (complex(inward.real / half.real, inward.imag / half.imag) or 1)
            direction = complex(turned.real * half.real, turned.imag * half.imag)
            yield start, direction / abs(direction), floor
        else:
            ends = (end for end in (half, -half) if abs(inward + end) > DECADES[0] * abs(half))
            yield from ((start, end / abs(end), floor) for end in ends)
