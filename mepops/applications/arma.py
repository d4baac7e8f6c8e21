"""All critical points of the least-squares fit of an ARMA(1,1) model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import limits
from ..arrays import Array, numbers
from ..contours import RealBox
from ..errors import InputError
from ..linalg import batches
from ..multibeyn import MultiBeyn
from ..problems import AnalyticMEP, RectangularMEP

SHORTEST = 4  # values; two parameters fit a shorter series exactly
EXACT_FIT = 1e-10  # residual of y_k + alpha y_{k-1}, over the series' size, at which gamma has no effect


@dataclass(frozen=True)
class ArmaPoint:
    """A critical point of the cost.

    Attributes
    ----------
    alpha, gamma : float
    cost : float
        The sum of the squared errors, in the series' units squared.
    kind : {"minimum", "saddle", "maximum", "degenerate"}
        The cost is convex in alpha, so no maximum occurs in this model. A multiple point is degenerate.
    """

    alpha: float
    gamma: float
    cost: float
    kind: str


@dataclass(frozen=True, eq=False)
class ArmaFit:
    """The critical points of the model y[k] + alpha y[k-1] = e[k] + gamma e[k-1].

    Attributes
    ----------
    points : tuple of ArmaPoint
        By rising cost.
    complete : bool
    box : tuple
        The ranges of alpha and gamma that were searched.
    series : ndarray
    """

    points: tuple[ArmaPoint, ...]
    complete: bool
    box: tuple[tuple[float, float], ...]
    series: Array = field(repr=False)

    @property
    def best(self) -> ArmaPoint | None:
        """The lowest local minimum in the box, if it has one. The box's edge may lie lower still."""
        return next((point for point in self.points if point.kind == "minimum"), None)

    def cost(self, alpha: ArrayLike, gamma: ArrayLike) -> Array:
        """The least sum of squared errors for any parameters. Arrays broadcast."""
        return _Cost(self.series).value(alpha, gamma)

    def __str__(self) -> str:
        head = f"y[k] + alpha y[k-1] = e[k] + gamma e[k-1]: {'all' if self.complete else 'SOME'} critical points"
        rows = (f"{p.alpha:16.10f} {p.gamma:16.10f} {p.cost:16.10g}  {p.kind}" for p in self.points)
        return "\n".join([head, f"{'alpha':>16} {'gamma':>16} {'cost':>16}", *rows])


class _Cost:
    """The cost r^T T^-1 r, with r = y[1:] + alpha y[:-1]. The sine transform makes T(gamma) diagonal."""

    def __init__(self, series: Array) -> None:
        self.old, self.new = (fft.dst(part, 1, norm="ortho") for part in (series[:-1], series[1:]))
        angles = np.pi * np.arange(1, len(series)) / len(series)
        self.cos, self.sin = np.cos(angles), np.sin(angles)

    def _sum(self, term: Any, alpha: ArrayLike, gamma: ArrayLike) -> Array:
        a, g = np.broadcast_arrays(alpha, gamma)
        parts = []
        for run in batches(a.size, len(self.old)):
            shifted = g.reshape(-1, 1)[run] + self.cos
            residual = self.new + a.reshape(-1, 1)[run] * self.old
            parts.append(term(residual, shifted, 1 / (shifted**2 + self.sin**2)).sum(axis=1))
        return np.concatenate(parts).reshape(a.shape)

    def value(self, alpha: ArrayLike, gamma: ArrayLike) -> Array:
        return self._sum(lambda r, s, w: r * r * w, alpha, gamma)

    def by_alpha(self, alpha: Array, gamma: Array) -> Array:
        return self._sum(lambda r, s, w: 2 * r * w * self.old, alpha, gamma)

    def by_gamma(self, alpha: Array, gamma: Array) -> Array:
        return self._sum(lambda r, s, w: -2 * s * (r * w) ** 2, alpha, gamma)

    def kind(self, alpha: float, gamma: float) -> str:
        first = self._sum(lambda r, s, w: 2 * w * self.old**2, alpha, gamma)
        mixed = self._sum(lambda r, s, w: -4 * r * s * w * w * self.old, alpha, gamma)
        second = self._sum(lambda r, s, w: (r * w) ** 2 * (8 * s * s * w - 2), alpha, gamma)
        return "saddle" if first * second < mixed**2 else "minimum" if first > 0 else "maximum"


def _checked(series: ArrayLike) -> Array:
    if hasattr(series, "isna") and np.any(series.isna()):  # pandas has missing values that are not NaN
        raise InputError("the series contains NaN or missing values")
    y = numbers(series, "the series", real=True)
    if y.size != max(y.shape, default=0):
        raise InputError(f"the series must be one column of numbers, not of shape {y.shape}")
    y = y.ravel()
    if len(y) < SHORTEST:
        raise InputError(f"the series is too short: it needs {SHORTEST} values, and has {len(y)}")
    if y.min() == y.max():
        raise InputError("the series is constant, so it determines no model")
    unit = y / abs(y).max()
    old, new = unit[:-1], unit[1:]
    if not old.any() or np.linalg.norm(new - old * (old @ new) / (old @ old)) <= EXACT_FIT:
        raise InputError("the series is geometric or zero up to its last value, so it determines no single model")
    return y


def fit_arma(series: ArrayLike, box: Sequence[tuple[float, float]] = ((-2, 2), (-1, 1)), **options: Any) -> ArmaFit:
    """Find every real critical point of the least-squares ARMA(1,1) fit in a box.

    The model is ``y[k] + alpha y[k-1] = e[k] + gamma e[k-1]``, and the cost the least sum of e[k]^2. So
    the usual autoregressive coefficient is phi = -alpha, and the moving-average one theta = gamma. The mean
    is not removed. The cost's gradient is solved directly, in time proportional to the series' length.

    Parameters
    ----------
    series : array_like
        A list, an array or a pandas Series, in any units.
    box : two pairs (low, high)
        The ranges of alpha and of gamma.
    **options
        Passed to `MultiBeyn`.

    Returns
    -------
    ArmaFit

    Examples
    --------
    >>> from mepops.gallery import SHORT_SERIES
    >>> best = fit_arma(SHORT_SERIES).best
    >>> round(best.alpha, 4), round(best.gamma, 4)
    (-0.5234, 0.0476)
    """
    y, region = _checked(series), RealBox(box)
    limits.require(len(y), limits.MAX_SERIES, "the length of the series")
    size = abs(y).max()
    cost = _Cost(y / size)
    result = MultiBeyn(AnalyticMEP([cost.by_alpha, cost.by_gamma], vectorized=True), region, **options).run()
    found = sorted(
        (float(cost.value(a, g)), a, g, cost.kind(a, g) if m == 1 else "degenerate")
        for (a, g), m in zip(result.eigenvalues.tolist(), result.multiplicities, strict=True)
    )
    points = tuple(ArmaPoint(a, g, value * float(size) * float(size), kind) for value, a, g, kind in found)
    return ArmaFit(points, result.complete, region.bounds, y)


def arma_problem(series: ArrayLike) -> RectangularMEP:
    """The (3n - 1) x (3n - 2) problem in (alpha, gamma) whose real eigenvalues are the critical points.

    This is the formulation that the paper uses, after Vermeersch et al. Solving it costs O(n^3), so
    `fit_arma` is the tool for long series.

    Parameters
    ----------
    series : array_like, shape (n,)

    Returns
    -------
    RectangularMEP
    """
    y = _checked(series)
    limits.require(3 * len(y) - 1, limits.MAX_UNREDUCED_SIZE, "the size of the ARMA problem", "Use fit_arma.")
    old, new = (part / abs(y).max() for part in (y[:-1], y[1:]))
    m = len(old)
    one, band = np.eye(m), np.eye(m, k=1) + np.eye(m, k=-1)
    # The unknowns are 1, s = -T^-1 r and its derivatives by alpha and gamma; the last two rows are the gradient.
    terms = {power: np.zeros((3 * m + 2, 3 * m + 1)) for power in ((0, 0), (1, 0), (0, 1), (0, 2))}
    constant, alpha, gamma, square = terms.values()
    for matrix, block in ((constant, one), (gamma, band), (square, one)):
        matrix[:-2, 1:] = np.kron(np.eye(3), block)
    for matrix, part in ((constant, new), (alpha, old)):
        matrix[:m, 0] = matrix[-2, 1 + m : 1 + 2 * m] = matrix[-1, 1 + 2 * m :] = part
    constant[m : 2 * m, 0] = constant[-2, 1 : 1 + m] = old
    constant[2 * m : -2, 1 : 1 + m], gamma[2 * m : -2, 1 : 1 + m] = band, 2 * one
    return RectangularMEP(terms)
