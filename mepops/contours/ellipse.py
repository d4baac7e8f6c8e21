"""Ellipses and circles."""

import numpy as np

from ..numerics.arrays import Array, number, positive
from .curve import Curve, box_gap


class Ellipse(Curve):
    """An ellipse whose axes are parallel to the real and imaginary axes.

    Parameters
    ----------
    center : complex
    radius : float
        The real semi-axis.
    aspect : float
        The imaginary semi-axis over the real one.
    """

    _orientation = 1.0

    def __init__(self, center: complex, radius: float, aspect: float) -> None:
        self.center = complex(number(center, "the centre"))
        self.radius = positive(radius, "the radius")
        self.aspect = positive(aspect, "the aspect")

    def __repr__(self) -> str:
        return f"Ellipse({self.center}, {self.radius}, {self.aspect})"

    def point(self, t: Array) -> Array:
        angle = 2 * np.pi * np.asarray(t)
        return self.center + self.radius * (np.cos(angle) + 1j * self.aspect * np.sin(angle))

    def derivative(self, t: Array) -> Array:
        angle = 2 * np.pi * np.asarray(t)
        return 2 * np.pi * self.radius * (1j * self.aspect * np.cos(angle) - np.sin(angle))

    def _cover(self) -> tuple[complex, complex, complex]:
        half = self.radius * complex(1, self.aspect)
        return self.center, half, half

    def _meets(self, centers: Array, halves: Array) -> Array:
        gap = box_gap(centers - self.center, halves)
        return np.hypot(gap.real, gap.imag / self.aspect) <= self.radius


class Circle(Ellipse):
    """A circle.

    Parameters
    ----------
    center : complex
    radius : float
    """

    def __init__(self, center: complex, radius: float) -> None:
        super().__init__(center, radius, 1.0)

    def __repr__(self) -> str:
        return f"Circle({self.center}, {self.radius})"


class Plane(Circle):
    """A disc of infinite radius."""

    _bounded = False

    def __init__(self, center: complex) -> None:
        super().__init__(center, 1.0)
        self.radius = np.inf
