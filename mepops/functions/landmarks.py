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
from ..numerics.balance import line_sums
from ..numerics.basis import outer_root
from .fitting import NOISIEST, WIDEST_RANGE
from .poles.meromorphic import Fit

DECADES = 10.0 ** -np.arange(1.5, 8)  # of a cell's radius: the distances of the points
CLOSEST = 1e-8  # of the region's radius; features a millionth as wide are seen from a decade inside
SLANT = np.exp(0.3j)  # turns a ray in the plane off the axes and diagonals, where cuts lie
STENCIL = 1 + 3e-3 * np.cos(np.arange(1, 13) ** 1.2)  # of a distance; uneven, so that no periodic rounding looks smooth
SMOOTH = 8  # terms of a polynomial that leaves only noise on that stencil
OWN_SCALE = 1e-5  # of a row's size on the rim: a level below it gets a fit of its own
CLEAR = 30.0  # noises from which a value means something


class Feature(Unresolved):
    """The fit misses what the function does within `distances` of a `point`."""

    def __init__(self, point: Array, distances: Array) -> None:
        super().__init__("it has a feature far smaller than the region", severity=0)
        self.point, self.distances = point, distances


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

    def around(self, index: int) -> Array:
        """A stencil on the ray, round one of its points."""
        return self.start + np.outer(STENCIL, self.steps[index]) * self.direction

    def feature(self, index: int) -> Feature:
        """The box round the start that reaches to the point before this one."""
        return Feature(self.start, np.where(self.graded, self.steps[index] * DECADES[0] / DECADES[1], np.inf))


def check_landmarks(fit: Fit, cell: Cell, landmarks: list[Array], radius: Array) -> None:
    """Raise `Feature` if, close to a landmark, the fit is wrong or has too few digits.

    Only the outermost such point of a ray counts, and only if the function's own noise does not explain it. So
    (1 - cos z) / z^2, which cancels at the origin, has no feature there. Nor has a function where it is undefined.
    """
    rays = list(_rays(cell, landmarks, CLOSEST * radius))
    if not rays:
        return
    ends = np.cumsum([len(ray.steps) for ray in rays])[:-1]
    misfits, sums = fit.misfits(np.concatenate([ray.points for ray in rays]))
    rim = fit.interpolant.values(fit.span.rim(np.random.default_rng(0), 3))
    shares = sums / np.max([line_sums(value) for value in rim], axis=0)
    features = []
    for ray, misfit, share in zip(rays, np.split(misfits, ends), np.split(shares, ends), strict=True):
        for k in np.flatnonzero(misfit > 1)[:1]:
            if misfit[k] > CLEAR * _noise(fit.misfits(ray.around(k))[0]):
                features.append(ray.feature(k))
        for k, line in np.argwhere(_has_few_digits(share))[:1]:
            values = fit.misfits(ray.around(k))[1][:, line]
            grain = EPS * ((abs(cell.center) + cell.frame.radius) / ray.steps[k])[ray.graded].max()  # of z, in a step
            if (NOISIEST / CLEAR + CLEAR * grain) * values.min() > _noise(values):
                features.append(ray.feature(k))
    if features:
        raise max(features, key=lambda feature: (feature.distances / radius).min())


def _has_few_digits(shares: Array) -> Array:
    """Where a row or column is so small along a ray, over its size on the rim, that the fit could hide a weak pole.

    One that falls by decades and then levels off has shown a scale of its own, and is held to more.
    """
    levels_off = (shares[-1] > shares[-2:][0] / 2) & (shares[-1] < shares[0] / 10)
    return shares < np.where(levels_off, OWN_SCALE, WIDEST_RANGE)


def _noise(values: Array) -> float:
    """The distance of values on the stencil from a smooth function. It is NaN if one of them is."""
    basis = np.linalg.qr(np.vander((STENCIL - 1) / np.ptp(STENCIL), SMOOTH), mode="complete")[0]
    return float(abs(basis[:, SMOOTH:].T @ values).max())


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
    yield center + half.real / np.pi + 1j * half.imag / np.e, 0, np.inf
    for landmark, start in zip(landmarks, cell.nearest(landmarks[:, None])[:, axis], strict=True):
        floor, inward = max(closest, abs(start - landmark) / 3), center - start
        if floor > DECADES[0] * cell.frame.radius[axis]:
            continue
        if cell.has_area[axis]:
            slanted = SLANT * complex(np.copysign(1, inward.real), np.copysign(1, inward.imag))
            yield start, complex(slanted.real * half.real, slanted.imag * half.imag) / abs(half), floor
        else:
            ends = (end for end in (half, -half) if abs(inward + end) > DECADES[0] * abs(half))
            yield from ((start, end / abs(end), floor) for end in ends)
