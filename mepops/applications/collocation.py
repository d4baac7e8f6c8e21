"""One Sturm-Liouville equation, and its Chebyshev collocation."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..arrays import Array, numbers, sequence
from ..contours.rectangle import interval as checked_interval
from ..errors import InputError

Coefficient = Callable[[Any], Any] | complex
CONDITIONS = {"dirichlet": (1.0, 0.0), "neumann": (0.0, 1.0)}
SIGN_FLOOR = 1e-9  # of a function's maximum: smaller values, as in a decaying tail, have no reliable sign
OVERSAMPLING = 8  # points per node at which signs are read


class Eigenfunction:
    """A solution of one equation, scaled to a maximum of about one. Call it with points of its interval.

    Attributes
    ----------
    interval : (float, float)
    oscillations : int
        The number of half waves: one more than that of the interior zeros (of the real part).
    truncation : float
        The size of its last Chebyshev coefficients: an estimate of its error.
    """

    def __init__(self, values: Array, bounds: tuple[float, float]) -> None:
        terms = fft.dct(values[::-1], 1) / (len(values) - 1)
        terms[[0, -1]] /= 2
        dense = fft.dct(terms, 3, OVERSAMPLING * len(terms))[::-1] / 2 + terms[0] / 2
        self.interval = bounds
        self.truncation = float(abs(terms[-4:]).max() / abs(dense).max())
        peak = dense[abs(dense).argmax()]
        visible = (dense / peak).real
        visible = visible[abs(visible) > max(SIGN_FLOOR, min(10 * self.truncation, 1e-3))]
        self.oscillations = 1 + int((visible[1:] * visible[:-1] < 0).sum())
        self._series = np.polynomial.Chebyshev(terms * np.sign(visible[0]) / peak, bounds)

    def __call__(self, x: ArrayLike) -> Array:
        """The values at points of the interval."""
        points, (low, high) = numbers(x, "x", real=True), self.interval
        if (abs(points - np.clip(points, low, high)) > SIGN_FLOOR * (high - low)).any():
            raise InputError(f"x must lie in the interval {self.interval}")
        return self._series(points)

    def __repr__(self) -> str:
        return f"<Eigenfunction on {self.interval} with {self.oscillations} half waves>"


class Ode:
    """The equation -(p y')' + q y = (z_1 w_1 + ... + z_d w_d) y with a condition at each end.

    Parameters
    ----------
    interval : (float, float)
    weights : sequence of d numbers or callables
        w_1, ..., w_d. Coefficients should be smooth on the closed interval.
    p, q : number or callable
        p must not vanish inside the interval.
    left, right : "dirichlet", "neumann" or (a, b)
        A pair is the Robin condition a y + b y' = 0.
    """

    def __init__(
        self,
        interval: tuple[float, float],
        weights: Sequence[Coefficient],
        p: Coefficient = 1.0,
        q: Coefficient = 0.0,
        left: str | tuple[float, float] = "dirichlet",
        right: str | tuple[float, float] = "dirichlet",
    ) -> None:
        self.interval, self.weights, self.p, self.q = (
            checked_interval(interval, "the interval"),
            sequence(weights, "weights"),
            p,
            q,
        )
        self.left, self.right = _condition(left, "left"), _condition(right, "right")

    def _points(self, fractions: Array) -> Array:
        return self.interval[0] + (self.interval[1] - self.interval[0]) * fractions

    def _coefficients(self, x: Array) -> tuple[Array, Array, Array]:
        """p, q and the weights at interior points."""
        p = _sample(self.p, x, "p")
        if not p.all() or (np.isrealobj(p) and p.min() < 0 < p.max()):
            raise InputError("p must not vanish inside the interval")
        weights = np.array([_sample(w, x, f"weight {j}") for j, w in enumerate(self.weights, 1)])
        return p, _sample(self.q, x, "q"), weights

    def _collocate(self, size: int) -> tuple[list[Array], Array]:
        """The coefficients A_0, ..., A_d on interior nodes, and the map from those values to all nodes."""
        angles = np.pi * np.arange(size + 2) / (2 * size + 2)
        x = self._points(np.sin(angles) ** 2)
        # Differences of sines keep their digits where the nodes crowd together.
        gaps = np.sin(angles[:, None] + angles) * np.sin(angles[:, None] - angles) * np.ptp(x) + np.eye(size + 2)
        barycentric = (-1.0) ** np.arange(size + 2) * np.r_[0.5, np.ones(size), 0.5]
        first = barycentric / barycentric[:, None] / gaps
        first -= np.diag(first.sum(axis=1))
        ends = np.array([a * np.eye(size + 2)[k] + b * first[k] for k, (a, b) in ((0, self.left), (-1, self.right))])
        extend = np.eye(size + 2, size, k=-1)
        extend[[0, -1]] = -np.linalg.solve(ends[:, [0, -1]], ends[:, 1:-1])
        _, q, weights = self._coefficients(x[1:-1])
        operator = first[1:-1] @ (_sample(self.p, x, "p")[:, None] * first) @ extend - np.diag(q)
        return [operator, *map(np.diag, weights)], extend


def _condition(value: Any, name: str) -> tuple[float, float]:
    pair = numbers(CONDITIONS.get(value.lower(), ()) if isinstance(value, str) else value, name, real=True)
    if pair.shape != (2,) or not pair.any():
        raise InputError(f"{name} must be 'dirichlet', 'neumann' or a nonzero pair (a, b), not {value!r}")
    return float(pair[0]), float(pair[1])


def _sample(coefficient: Coefficient, x: Array, name: str) -> Array:
    values = [coefficient(point) for point in x.tolist()] if callable(coefficient) else [coefficient] * len(x)
    samples = numbers(values, f"the coefficient {name}")
    if samples.shape != x.shape:
        raise InputError(f"the coefficient {name} must be one number at each point")
    return samples
