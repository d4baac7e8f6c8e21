"""The abstract closed curve in one coordinate."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.arrays import Array, numbers
from ..numerics.linalg import batches
from .cell import bounding_box

OUTLINE_POINTS = 2048  # of the polygon that stands for a curve of unknown shape
OUTLINE_MARGIN = 1.01  # of its extent: the curve bulges between the vertices
CLOSURE = 1e-8  # largest gap between the ends, over the curve's extent
TANGENT_MISMATCH = 0.1  # of the length; corners alone stay far below it


def trapezoid(count: int) -> tuple[Array, Array]:
    """The periodic trapezoid rule on [0, 1]."""
    return (np.arange(count) + 0.5) / count, np.full(count, 1 / count)


def gauss(count: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def tensor_rule(rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The product of rules on [0, 1]: nodes of shape (m, len(rules)), and weights."""
    nodes, weights = (np.stack(np.meshgrid(*parts, indexing="ij"), -1) for parts in zip(*rules, strict=True))
    return nodes.reshape(-1, len(rules)), weights.prod(axis=-1).ravel()


class Curve(ABC):
    """A simple closed curve in the complex plane: one factor of a `ProductContour`.

    A subclass supplies `point` and `derivative`. Either orientation serves.
    """

    @abstractmethod
    def point(self, t: Array) -> Array:
        """The curve at each parameter of the array `t`, with values in [0, 1]."""

    @abstractmethod
    def derivative(self, t: Array) -> Array:
        """The derivative of `point` at each parameter of the array `t`."""

    def contains(self, points: ArrayLike) -> Array:
        """Tell which of the complex `points` lie inside the curve or on it."""
        z = numbers(points, "points", finite=False)
        return self._meets(z.ravel() + 0j, np.zeros(z.size, complex)).reshape(z.shape)

    @property
    def _bounded(self) -> bool:
        return True

    @cached_property
    def _outline(self) -> Array:
        name, t = type(self).__name__, np.linspace(0, 1, OUTLINE_POINTS + 1)
        outline = numbers(self.point(t), f"{name}.point")
        slopes = numbers(self.derivative((t[1:] + t[:-1]) / 2), f"{name}.derivative")
        if outline.shape != t.shape or slopes.shape != (OUTLINE_POINTS,):
            raise InputError(f"{name}.point and .derivative must return one number per parameter")
        edges = np.diff(outline)
        if not np.ptp(outline.real) * np.ptp(outline.imag):
            raise InputError(f"{name} encloses no area")
        if abs(edges.sum()) > CLOSURE * abs(edges).sum():
            raise InputError(f"{name} is not closed: point(0) differs from point(1)")
        if abs(edges - slopes / OUTLINE_POINTS).sum() > TANGENT_MISMATCH * abs(edges).sum():
            raise InputError(f"{name}.derivative is not the derivative of {name}.point")
        return outline

    @property
    def _orientation(self) -> float:
        outline = self._outline - self._outline[0]
        return float(np.sign((outline[:-1].conj() * outline[1:]).imag.sum()))

    def _parameters(self, order: int) -> tuple[Array, Array]:
        return trapezoid(order)

    def _cover(self) -> tuple[complex, complex, complex]:
        """Centre, half sides of a bounding box, and semi-axes of a bounding ellipse."""
        center, half = (complex(part) for part in bounding_box(self._outline))
        offset = self._outline - center
        stretch = np.hypot(offset.real / half.real, offset.imag / half.imag).max()
        return center, OUTLINE_MARGIN * half, OUTLINE_MARGIN * stretch * half

    def _meets(self, centers: Array, halves: Array) -> Array:
        """Which boxes touch the enclosed area. It may err towards yes by a box's own size."""
        parts = [self._signed_distance(centers[run]) for run in batches(len(centers), OUTLINE_POINTS)]
        return np.concatenate(parts) <= abs(halves)

    def _nearest(self, z: Array) -> Array:
        """The parameters of the curve's nearest points to some others."""
        t, width = abs(self._outline - z[:, None]).argmin(axis=1) / OUTLINE_POINTS, 1 / OUTLINE_POINTS
        while width > 1e-16:
            trials = (t[:, None] + width * np.linspace(-1, 1, 17)) % 1
            gaps = abs(self.point(trials.ravel()).reshape(trials.shape) - z[:, None])
            t, width = trials[np.arange(len(z)), gaps.argmin(axis=1)], width / 8
        return t

    def _signed_distance(self, z: Array) -> Array:
        """Distance to the curve, negative inside."""
        rays = self._outline - z[:, None]
        enclosed = abs(np.angle(rays[:, 1:] * rays[:, :-1].conj()).sum(axis=1)) > np.pi
        t = self._nearest(z)
        offset = z - self.point(t)
        # Between the polygon and the curve only the normal tells the side. Two tangents serve at corners.
        tangents = [self.derivative((t + shift) % 1) for shift in (-1e-9, 1e-9)]
        tangent = sum(x / np.maximum(abs(x), 1e-300) for x in tangents)
        inward = self._orientation * (np.conj(tangent) * offset).imag > 0
        close = abs(offset) < abs(np.diff(self._outline)).max()
        return np.where(np.where(close, inward, enclosed), -1, 1) * abs(offset)


def box_gap(offsets: Array, halves: Array) -> Array:
    """The nearest point of each box to the origin, folded into the first quadrant."""
    return np.maximum(abs(offsets.real) - halves.real, 0) + 1j * np.maximum(abs(offsets.imag) - halves.imag, 0)
