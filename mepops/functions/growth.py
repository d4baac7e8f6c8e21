"""A function divided by its exponential growth in a cell.

The factor exp(-a.(z - c)) is entire and never zero, so the product has the same eigenvalues, multiplicities, null
vectors and poles, whatever a is. The product is then fitted and checked like any function: a poor a costs only time.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import Frame
from ..numerics.linalg import generic
from ..problems.function import Function
from .nodes import on_ellipse

PAIRS = 4  # of conjugate points on the rims, for each coordinate
NARROWER = 100.0  # by which the division must narrow the range of the samples; less may be the chance of a zero nearby
GRAIN = 1 / 8  # to which local rates are rounded, so that a real function stays real


@dataclass(frozen=True, eq=False)
class Growth:
    """The function factor exp(rates . (z - center))."""

    center: Array
    rates: Array
    factor: float = 1.0

    def __call__(self, points: Array) -> Array:
        return self.factor * np.exp((points - self.center) @ self.rates)

    def reciprocal(self, points: Array) -> Array:
        """The weight that takes it out of a function."""
        return 1 / self(points)


def growth_of(function: Function, frame: Frame) -> Growth | None:
    """The least-squares fit of Re(a.u) + b to log |f| on the rims. None if that explains little, or is not finite.

    Noise of a declared size would grow where the function is small, so such a function is left as it is.
    """
    if function.size != 1 or function.accuracy:
        return None
    d = len(frame.q)
    turns = (np.arange(PAIRS * d)[:, None] + 0.4) / (2 * PAIRS) if d == 1 else generic(PAIRS * d, d)
    points = np.column_stack([on_ellipse(q, np.r_[t, -t]) for q, t in zip(frame.q, turns.T, strict=True)])
    logs = np.log(abs(np.ravel(function.sample(frame.to_global(points)))))
    if not np.isfinite(logs).all():
        return None
    plane = np.linalg.lstsq(np.c_[points.real, -points.imag, np.ones(len(points))], logs, rcond=GRAIN**2)[0]
    rates = GRAIN * np.round((plane[:d] + 1j * plane[d:-1]) / GRAIN)
    if np.ptp(logs) - np.ptp(logs - (points @ rates).real) < np.log(NARROWER):
        return None
    return Growth(frame.center, rates / frame.scale)
