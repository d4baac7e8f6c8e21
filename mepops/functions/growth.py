"""A scalar function over its exponential growth in a cell.

The factor exp(-a.u) is entire and never zero, so it changes no eigenvalue or pole. A poor a costs only time.
"""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import Frame
from ..numerics.linalg import generic
from ..problems.function import Function
from .nodes import on_ellipse

PAIRS = 4  # of conjugate points on the rims, for each coordinate
NARROWER = 100.0  # by which the division must narrow the range of the samples; less may be the chance of a zero nearby
GRAIN = 1 / 8  # to which the rates a are rounded, so that a real function stays real


class Flattened(Function):
    """The quotient, with the least-squares fit of Re(a.u) + b to log |f| on the rims. It may be of no use."""

    def __init__(self, function: Function, frame: Frame) -> None:
        self.frame, self.origins, d = frame, [function], len(frame.q)
        self.name, self.size, self.vectorized = function.name, 1, function.vectorized
        turns = (np.arange(PAIRS)[:, None] + 0.4) / (2 * PAIRS) if d == 1 else generic(PAIRS * d, d)
        points = np.column_stack([on_ellipse(q, np.r_[t, -t]) for q, t in zip(frame.q, turns.T, strict=True)])
        logs = np.log(abs(np.ravel(function.sample(frame.to_global(points)))))
        plane = np.linalg.pinv(np.c_[points.real, -points.imag, np.ones(len(points))], GRAIN**2) @ logs
        self.rates = GRAIN * np.round((plane[:d] + 1j * plane[d:-1]) / GRAIN)
        self.useful = bool(np.ptp(logs) - np.ptp(logs - (points @ self.rates).real) >= np.log(NARROWER))

    def divisor(self, points: Array) -> Array:
        return np.exp(self.frame.to_local(points) @ self.rates)

    def sample(self, points: Array) -> Array:
        return self.origins[0].sample(points) / self.divisor(points)[:, None, None]
