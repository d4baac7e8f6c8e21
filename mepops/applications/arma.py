"""All critical points of the least-squares fit of an ARMA model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..contours import RealBox
from ..errors import InputError, warn
from ..multibeyn import MultiBeyn
from ..numerics.arrays import Array, integer, numbers, sequence, time_limit
from ..problems import AnalyticMEP, RectangularMEP
from ..runtime import clock
from ..solver.membership import ON_BOUNDARY
from .arma_cost import Cost

EXACT_FIT = 1e-10  # least singular value of the lagged series, over its size, at which gamma has no effect
DOMINANT_MEAN = 1.0  # standard deviations from which a mean that is left in earns a warning
NAMED = 5  # missing values that an error lists


@dataclass(frozen=True)
class ArmaPoint:
    """A critical point of the cost.

    Attributes
    ----------
    alpha, gamma : float or ndarray
        Numbers for the order (1, 1), and otherwise arrays of p and of q coefficients.
    cost : float
        The sum of the squared errors, in the series' units squared.
    kind : {"minimum", "saddle", "maximum", "degenerate"}
        The cost is convex in alpha, so a maximum needs p = 0. A multiple point is degenerate.
    """

    alpha: Any
    gamma: Any
    cost: float
    kind: str


@dataclass(frozen=True, eq=False)
class ArmaFit:
    """The critical points of the model y[k] + sum of alpha_i y[k-i] = e[k] + sum of gamma_j e[k-j].

    Attributes
    ----------
    points : tuple of ArmaPoint
        By rising cost.
    complete : bool
    box : tuple
        The ranges of the alpha_i and the gamma_j that were searched.
    series : ndarray
        Without `mean`.
    order : (int, int)
    mean : float
        What was taken off the series.
    """

    points: tuple[ArmaPoint, ...]
    complete: bool
    box: tuple[tuple[float, float], ...]
    series: Array = field(repr=False)
    order: tuple[int, int] = (1, 1)
    mean: float = 0.0

    @property
    def best(self) -> ArmaPoint | None:
        """The lowest local minimum in the box, if it has one. The box's edge may lie lower still."""
        return next((point for point in self.points if point.kind == "minimum"), None)

    def cost(self, alpha: ArrayLike, gamma: ArrayLike) -> Array:
        """The least sum of squared errors for any parameters. Arrays broadcast.

        For an order other than (1, 1), their last axes hold the coefficients.
        """
        a, g = (np.asarray(x)[..., None] if self.order == (1, 1) else np.atleast_1d(x) for x in (alpha, gamma))
        if (a.shape[-1], g.shape[-1]) != self.order:
            raise InputError(f"alpha and gamma must have {self.order} coefficients, not {a.shape[-1], g.shape[-1]}")
        shape = np.broadcast_shapes(a.shape[:-1], g.shape[:-1])
        rows = (
            np.broadcast_to(x, (*shape, x.shape[-1])).reshape(np.prod(shape, dtype=int), -1 if x.size else 0)
            for x in (a, g)
        )
        return Cost(self.series, *self.order).value(*rows).reshape(shape)

    def __str__(self) -> str:
        names = [
            [name + f"{k}" * (self.order != (1, 1)) for k in range(1, n + 1)]
            for name, n in zip(("alpha", "gamma"), self.order, strict=True)
        ]
        left, right = (
            "".join(f" + {c} {x}[k-{k}]" for k, c in enumerate(row, 1)) for x, row in zip("ye", names, strict=True)
        )
        head = f"y[k]{left} = e[k]{right}: {'all' if self.complete else 'SOME'} critical points"
        rows = [
            "".join(f"{x:16.10f} " for x in np.r_[p.alpha, p.gamma]) + f"{p.cost:16.10g}  {p.kind}" for p in self.points
        ]
        return "\n".join([head, " ".join(f"{name:>16}" for name in [*names[0], *names[1], "cost"]), *rows])


def _checked(series: ArrayLike, p: int = 1, q: int = 1, demean: bool = False) -> tuple[Array, float]:
    """The series without its mean, if asked, and that mean."""
    _refuse_missing(series)
    y = numbers(series, "the series", real=True)
    if y.size != max(y.shape, default=0):
        raise InputError(f"the series must be one column of numbers, not of shape {y.shape}")
    y, shortest = y.ravel(), 2 * p + q + 1  # the parameters fit a shorter series exactly
    if len(y) < shortest:
        raise InputError(f"the series is too short: it needs {shortest} values, and has {len(y)}")
    limits.require(len(y), limits.MAX_SERIES, "the length of the series")
    if y.min() == y.max():
        raise InputError("the series is constant, so it determines no model")
    mean = float(y.mean()) if demean else 0.0
    y = y - mean
    if np.linalg.svd(Cost(y / abs(y).max(), p, q).lags, compute_uv=False)[-1] <= EXACT_FIT:
        raise InputError("the series is geometric or obeys a recurrence exactly, so it determines no single model")
    return y, mean


def _refuse_missing(series: Any) -> None:
    """Name the places of missing values: by their labels, for a pandas Series."""
    if hasattr(series, "isna"):  # pandas has missing values that are not NaN
        missing, labels = np.ravel(series.isna()), list(getattr(series, "index", range(len(series))))
    else:
        values = np.ma.asarray(series, object).ravel() if np.iterable(series) else np.ma.zeros(0)
        missing = np.ma.getmaskarray(values) | np.array(
            [x is None or x is np.ma.masked or x != x for x in values.data], bool
        )
        labels = list(range(len(missing)))
    if missing.any():
        places = [str(label) for label, gone in zip(labels, missing, strict=False) if gone]
        listed = ", ".join(places[:NAMED]) + ", ..." * (len(places) > NAMED)
        raise InputError(f"the series has {len(places)} missing values (NaN), at {listed}. Fill or drop them.")


def fit_arma(
    series: ArrayLike,
    box: Sequence[tuple[float, float]] | None = None,
    *,
    order: tuple[int, int] = (1, 1),
    demean: bool = False,
    **options: Any,
) -> ArmaFit:
    """Find every real critical point of the least-squares ARMA fit in a box.

    The model is ``y[k] + alpha_1 y[k-1] + ... = e[k] + gamma_1 e[k-1] + ...``, and the cost the least sum of e[k]^2. So
    the usual autoregressive coefficients are phi = -alpha, and the moving-average ones theta = gamma. The alpha are
    eliminated, so the work depends on q alone, and is proportional to the series' length.

    Parameters
    ----------
    series : array_like
        A list, an array or a pandas Series, in any units.
    box : p + q pairs (low, high), optional
        The ranges of the alpha_i, then those of the gamma_j. By default twice what a stationary model needs for the
        alpha_i, which is (-2, 2) for p = 1, and (-1, 1) for the gamma_j.
    order : (int, int), default (1, 1)
        The numbers p and q; q is at most 3.
    demean : bool, default False
        Take the series' mean off first.
    **options
        Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

    Returns
    -------
    ArmaFit

    Warns
    -----
    RuntimeWarning
        If a mean that is left in exceeds the standard deviation. It draws a root of the model towards one.

    Examples
    --------
    >>> from mepops.gallery import SHORT_SERIES
    >>> best = fit_arma(SHORT_SERIES).best
    >>> round(best.alpha, 4), round(best.gamma, 4)
    (-0.5234, 0.0476)
    """
    with clock.within(time_limit(options.get("max_seconds"))):
        return _fit(series, box, *_order(order), demean, options)


def _fit(series: ArrayLike, box: Any, p: int, q: int, demean: bool, options: dict[str, Any]) -> ArmaFit:
    y, mean = _checked(series, p, q, demean)
    region = RealBox(
        [(-2 * comb(p, i), 2 * comb(p, i)) for i in range(1, p + 1)] + [(-1, 1)] * q if box is None else box
    )
    if len(region.bounds) != p + q:
        raise InputError(f"box must have {p + q} ranges for the order {p, q}, not {len(region.bounds)}")
    size = float(abs(y).max())
    if abs((y / size).mean()) > DOMINANT_MEAN * (y / size).std():
        warn(f"the series' mean of {y.mean():.4g} dominates it, and so the fit. Pass demean=True.", RuntimeWarning)
    cost = Cost(y / size, p, q)
    gammas, multiplicities, complete = np.zeros((1, 0)), np.ones(1, int), True
    if q:
        gradient = AnalyticMEP([partial(cost.slope, axis) for axis in range(q)], vectorized=True)
        result = MultiBeyn(gradient, RealBox(region.bounds[p:]), **options).run()
        gammas, multiplicities, complete = result.eigenvalues, result.multiplicities, result.complete
    with clock.until(np.inf):  # what is confirmed is not given up; each point takes as long as a few of the samples
        points = [_point(cost, size, gamma, m) for gamma, m in zip(gammas, multiplicities.tolist(), strict=True)]
    slack = np.r_[ON_BOUNDARY * region._scales[:p], np.full(q, np.inf)]
    points = [
        point for point in points if region._admits(np.r_[point.alpha, point.gamma][None] + 0j, np.nan_to_num(slack))[0]
    ]
    return ArmaFit(tuple(sorted(points, key=lambda point: point.cost)), complete, region.bounds, y, (p, q), mean)


def _order(order: Any) -> tuple[int, int]:
    pair = [integer(n, "each number of the order", 0) for n in sequence(order, "order")]
    if len(pair) != 2 or not any(pair):
        raise InputError(f"order must be a pair (p, q) with at least one parameter, not {order!r}")
    limits.require(pair[1], limits.MAX_MOVING_AVERAGE, "the moving-average order q")
    return pair[0], pair[1]


def _point(cost: Cost, size: float, gamma: Array, multiplicity: int) -> ArmaPoint:
    """The critical point that belongs to a gamma, for a series of this size."""
    alpha = cost.alpha(gamma[None])[0]
    curvatures = np.linalg.eigvalsh(cost.hessian(gamma)) if len(gamma) else np.ones(1)
    kind = "minimum" if curvatures[0] > 0 else "maximum" if curvatures[-1] < 0 and not len(alpha) else "saddle"
    value = float(cost.value(alpha[None], gamma[None])[0]) * size * size
    parameters: tuple[Any, Any] = (
        (float(alpha[0]), float(gamma[0])) if len(alpha) == len(gamma) == 1 else (alpha, gamma)
    )
    return ArmaPoint(*parameters, value, kind if multiplicity == 1 else "degenerate")


def arma_problem(series: ArrayLike) -> RectangularMEP:
    """The (3n - 1) x (3n - 2) problem in (alpha, gamma) whose real eigenvalues are the ARMA(1,1) critical points.

    This is the formulation that the paper uses, after Vermeersch et al. Solving it costs O(n^3), so
    `fit_arma` is the tool for long series.

    Parameters
    ----------
    series : array_like, shape (n,)

    Returns
    -------
    RectangularMEP
    """
    y = _checked(series)[0]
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
