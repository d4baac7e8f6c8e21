"""The least-squares cost of an ARMA model, and its gradient once the autoregressive part is eliminated.

With r_k = y_k + sum of alpha_i y_(k-i), and M the banded matrix that applies 1 + sum of gamma_j B^j to the errors, the
cost is r^T T^-1 r with T = M M^T. For fixed gamma that is a convex quadratic in alpha. So the critical points are those
of its minimum over alpha, a function of gamma alone (variable projection). Nothing is conjugated: all stays analytic.
"""

import numpy as np
from scipy import linalg

from ..numerics.arrays import Array
from ..numerics.linalg import batches, times
from ..runtime import clock

COMPLEX_STEP = 1e-30  # of the derivative of the gradient; it has no cancellation


class Cost:
    """The cost of a model of order (p, q). Parameters come in rows, one for each point."""

    def __init__(self, series: Array, p: int, q: int) -> None:
        self.lags = np.column_stack([series[p - i : len(series) - i] for i in range(p + 1)])
        self.q = q

    def value(self, alpha: Array, gamma: Array) -> Array:
        """The cost itself."""
        parts = []
        for run in batches(len(gamma), self.lags.size):
            weights = np.c_[np.ones(len(gamma[run])), alpha[run]]
            parts.append((times(self._solved(gamma[run]), weights) * (weights @ self.lags.T)).sum(axis=1))
        return np.concatenate(parts)

    def alpha(self, gamma: Array) -> Array:
        """The best alpha."""
        return self._projected(gamma)[0]

    def slope(self, axis: int, *gamma: Array) -> Array:
        """The derivative of the cost by one gamma_j at the best alpha: -2 s^T (dM/dgamma_j) M^T s, for s = T^-1 r."""
        points, parts = np.column_stack(gamma), []
        for run in batches(len(points), 4 * self.lags.size):
            clock.check()
            s, factors = self._projected(points[run])[1], np.c_[np.ones(len(points[run])), points[run]]
            length = s.shape[1]
            products = [(s[:, lag:] * s[:, : max(length - lag, 0)]).sum(axis=1) for lag in range(self.q + 1)]
            parts.append(-2 * sum(factors[:, k] * products[abs(k - axis - 1)] for k in range(self.q + 1)))
        return np.concatenate(parts)

    def hessian(self, gamma: Array) -> Array:
        """That of the minimum over alpha, at one real point."""
        steps = gamma + 1j * COMPLEX_STEP * np.eye(self.q)
        return np.reshape([self.slope(axis, *steps.T).imag for axis in range(self.q)], (self.q, self.q)) / COMPLEX_STEP

    def _projected(self, gamma: Array) -> tuple[Array, Array]:
        """The best alpha, and T^-1 r for it."""
        solved = self._solved(gamma)
        normal = self.lags.T @ solved
        alpha = -np.linalg.solve(normal[:, 1:, 1:], normal[:, 1:, :1])[:, :, 0]
        return alpha, times(solved, np.c_[np.ones(len(gamma)), alpha])

    def _solved(self, gamma: Array) -> Array:
        """T^-1 times the lagged series. The T of all points form one banded system."""
        (length, width), q = self.lags.shape, self.q
        factors = np.c_[np.ones(len(gamma)), gamma]
        bands = np.zeros((2 * q + 1, len(gamma), length), factors.dtype)
        for lag in range(q + 1):
            covariance = (factors[:, lag:] * factors[:, : q + 1 - lag]).sum(axis=1, keepdims=True)
            bands[q - lag, :, lag:] = bands[q + lag, :, : max(length - lag, 0)] = covariance
        right = np.tile(self.lags, (len(gamma), 1)).astype(factors.dtype)
        solved = linalg.solve_banded((q, q), bands.reshape(2 * q + 1, -1), right, check_finite=False)
        return solved.reshape(len(gamma), length, width)
