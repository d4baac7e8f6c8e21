"""Rectangles, and the real intervals that are their flat limit."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array, numbers
from .cell import covering_axes
from .curve import Curve, gauss


def interval(bounds: Any, name: str, finite: bool = True) -> tuple[float, float]:
    """A checked pair (low, high)."""
    pair = numbers(bounds, name, real=True, finite=finite)
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise InputError(f"{name} must be a pair (low, high) with low < high, not {pair.tolist()}")
    return float(pair[0]), float(pair[1])


class Rectangle(Curve):
    """A rectangle whose sides are parallel to the real and imaginary axes.

    Parameters
    ----------
    real, imag : (float, float)
        The ranges (low, high) of the real and of the imaginary part. Infinite ends give a half plane, a strip or a
        quadrant. That needs a linear or polynomial problem, or one equation that is rational in s and exp(-h s).
    """

    _orientation = 1.0

    def __init__(self, real: tuple[float, float], imag: tuple[float, float]) -> None:
        self.real = interval(real, "the real range", finite=False)
        self.imag = interval(imag, "the imaginary range", finite=False)

    def __repr__(self) -> str:
        return f"Rectangle({self.real}, {self.imag})"

    @property
    def _corners(self) -> Array:
        return np.array(self.real)[[0, 1, 1, 0, 0]] + 1j * np.array(self.imag)[[0, 0, 1, 1, 0]]

    def point(self, t: Array) -> Array:
        return np.interp(t, np.linspace(0, 1, 5), self._corners)

    def derivative(self, t: Array) -> Array:
        return 4 * np.diff(self._corners)[np.minimum(4 * np.asarray(t), 3).astype(int)]

    def _parameters(self, order: int) -> tuple[Array, Array]:
        t, shares = gauss(max(order // 3, 1))
        return np.add.outer(np.arange(4), t).ravel() / 4, np.tile(shares, 4) / 4

    def _cover(self) -> tuple[complex, complex, complex]:
        low, high = complex(self._corners[0]), complex(self._corners[2])
        return (low + high) / 2, (high - low) / 2, covering_axes((high - low) / 2)

    def _meets(self, centers: Array, halves: Array) -> Array:
        across = (self.real[0] <= centers.real + halves.real) & (centers.real - halves.real <= self.real[1])
        return across & (self.imag[0] <= centers.imag + halves.imag) & (centers.imag - halves.imag <= self.imag[1])

    @property
    def _bounded(self) -> bool:
        return bool(np.isfinite([self.real, self.imag]).all())


class Segment(Rectangle):
    """A real interval, whose ends may be infinite."""

    def __init__(self, bounds: Any, name: str) -> None:
        self.real, self.imag = interval(bounds, name, finite=False), (0.0, 0.0)
