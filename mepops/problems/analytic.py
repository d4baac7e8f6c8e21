"""Problems given by functions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .. import clock
from ..arrays import EPS, Array, Matrix, dense, matrix, numbers, point_text, sequence
from ..errors import InputError, InputTypeError, NotAnalyticError
from ..linalg import norm_estimate
from .base import Problem
from .polynomial import combine

CAUCHY_NODES = 12  # on the circle from which a derivative is taken
CAUCHY_RADII = 4.0 ** -np.arange(1, 24)  # tried in turn, times max(1, |z_j|)
CAUCHY_TOLERANCE = 1e-11  # of the derivative: the estimated error at which a radius is good enough
SMALL = 64  # rows up to which a sparse matrix is handled faster as a dense one
SCALARS = complex, float


def _kept(value: Any) -> Any:
    """A result that stays as it is, even if the function writes its next one into the same buffer."""
    if isinstance(value, list):
        return [row.copy() if hasattr(row, "copy") else row for row in value]
    return value.copy() if hasattr(value, "copy") else value


class Function:
    """A user's callable, with its results checked."""

    def __init__(self, function: Any, name: str, vectorized: bool) -> None:
        if not callable(function):
            raise InputTypeError(f"{name} must be callable, not a {type(function).__name__}")
        self.function, self.name, self.vectorized = function, name, vectorized
        self.size = 0

    def __call__(self, point: Array) -> Matrix:
        """The matrix at one point, where the function must be defined."""
        try:
            raw = self.function(*(point[:, None] + 0j if self.vectorized else map(complex, point)))
        except Exception as error:
            raise NotAnalyticError(
                f"{self.name} raised {error!r} at z = {point_text(point)}. It is called with {len(point)} "
                f"complex {'arrays' if self.vectorized else 'numbers'} and must be analytic in the region."
            ) from error
        value = self._checked(self._unstack(raw, 1)[0] if self.vectorized else raw, point)
        if not np.isfinite(value.data if sparse.issparse(value) else value).all():
            raise NotAnalyticError(f"{self.name} is NaN or Inf at z = {point_text(point)}")
        return value

    def sample(self, points: Array) -> Array | list[Matrix]:
        """The matrices at many points: a stack, or a list if sparse. NaN marks where it is undefined."""
        clock.check()
        if self.vectorized:
            try:
                raw = self.function(*(points.T + 0j))
            except Exception:
                if len(points) == 1:
                    return np.full((1, self.size or 1, self.size or 1), np.nan)
                return self._stack([self.sample(point[None])[0] for point in points], points)
            stack = self._unstack(raw, len(points))
            self._checked(stack[0], points[0])
            return stack
        results = []
        for point in (points + 0j).tolist():
            clock.check()
            try:
                value = self.function(*point)
            except Exception:
                value = np.nan
            results.append(value if isinstance(value, SCALARS) else _kept(value))
        return self._stack(results, points)

    def _stack(self, results: list[Any], points: Array) -> Array | list[Matrix]:
        n = self.size
        if n and not sparse.issparse(results[0]):
            try:
                stack = np.array(results)
                if stack.dtype.kind in "fc" and stack.shape[1:] in ((n, n), () if n == 1 else None):
                    return stack.reshape(-1, n, n)
            except ValueError:
                pass  # the loop below names the cause
        checked = [self._checked(value, point) for value, point in zip(results, points, strict=True)]
        n = self.size or 1
        if any(map(sparse.issparse, checked)):
            blank = sparse.csr_array(([np.nan], ([0], [0])), shape=(n, n))
            return [sparse.csr_array(m) if m.shape == (n, n) else blank for m in checked]
        return np.array([np.broadcast_to(value, (n, n)) for value in checked])

    def _checked(self, raw: Any, point: Array) -> Matrix:
        value = matrix(raw, f"the value of {self.name}", finite=False)
        rows, columns = value.shape
        if rows == columns == 1 and not np.isfinite(value.sum()):
            return value  # a bare NaN stands for a matrix of any size
        if rows != columns:
            raise InputError(f"{self.name} must return a square matrix, not {rows} x {columns}")
        if self.size and rows != self.size:
            raise InputError(
                f"{self.name} changes its shape from {self.size} x {self.size} to {rows} x {rows} "
                f"at z = {point_text(point)}"
            )
        self.size = rows
        return dense(value) if rows <= SMALL else value

    def _unstack(self, raw: Any, count: int) -> Array:
        stack = numbers(raw, f"the value of {self.name}", finite=False)
        if stack.shape in ((), (count,)):
            return np.broadcast_to(stack, count).reshape(count, 1, 1)
        if stack.ndim != 3 or len(stack) != count:
            raise InputError(
                f"{self.name} is declared vectorized, so for {count} points it must return the shape "
                f"({count}, n, n) or ({count},), not {stack.shape}"
            )
        return stack


class AnalyticEquation:
    """A matrix function, and its partial derivatives if they were given."""

    def __init__(self, function: Function, partials: list[Function] | None) -> None:
        self.function, self.partials = function, partials

    @property
    def shape(self) -> tuple[int, int]:
        return self.function.size, self.function.size

    def value(self, point: Array) -> Matrix:
        return self.function(point)

    def derivatives(self, point: Array) -> list[Matrix]:
        if self.partials is not None:
            return [derivative(point) for derivative in self.partials]
        with np.errstate(all="ignore"):
            return [self._cauchy(point, axis) for axis in range(len(point))]

    def magnitude(self, point: Array) -> float:
        slopes = [norm_estimate(slope) for slope in self.derivatives(point)]
        return float(norm_estimate(self.value(point)) + (1 + abs(point)) @ slopes)

    def mapped(self, linear: Callable[[Matrix], Matrix], constant: Matrix) -> "AnalyticEquation":
        function = partial(_mapped, self.function, linear, constant)
        return AnalyticEquation(Function(function, self.function.name, vectorized=False), None)

    def _cauchy(self, point: Array, axis: int) -> Matrix:
        """Cauchy's integral on the circle where it is most accurate. The mean value shows the error."""
        center = self.function(point)
        roots = np.exp(2j * np.pi * np.arange(CAUCHY_NODES) / CAUCHY_NODES)
        best, least = None, np.inf
        for radius in CAUCHY_RADII * max(1, abs(point[axis])):
            values = self.function.sample(point + radius * np.outer(roots, np.arange(len(point)) == axis))
            slope = combine(roots.conj() / (CAUCHY_NODES * radius), values)
            defect = abs(combine(np.full(CAUCHY_NODES, 1 / CAUCHY_NODES), values) - center).max()
            error = (defect + EPS * abs(center).max()) / radius
            if error < least:
                best, least = slope, error
                if error <= CAUCHY_TOLERANCE * abs(slope).max():
                    break
        if best is None:
            raise NotAnalyticError(f"{self.function.name} is not defined round z = {point_text(point)}")
        return best


def _mapped(function: Function, linear: Callable[[Matrix], Matrix], constant: Matrix, *point: complex) -> Matrix:
    return linear(function(np.array(point))) + constant


class AnalyticMEP(Problem):
    """A problem whose matrices are analytic functions of the parameters.

    Parameters
    ----------
    functions : sequence of d callables
        ``P(z1, ..., zd)`` takes complex numbers and returns a square matrix, dense or sparse, or a scalar.
        It must be analytic in the region. Outside it, it may raise or return NaN.
    derivatives : sequence of d sequences of d callables, optional
        ``derivatives[i][j]`` is dP_i/dz_j. They are checked against the functions. Without them,
        accurate derivatives are found automatically.
    vectorized : bool, default False
        Whether the callables take d arrays of m points and return the shape (m, n, n), or (m,).

    Examples
    --------
    >>> AnalyticMEP([lambda x, y: np.sin(x + y), lambda x, y: [[x, 1], [y, np.exp(x)]]])
    <AnalyticMEP in 2 parameters>
    """

    _equations: tuple[AnalyticEquation, ...]

    def __init__(
        self,
        functions: Sequence[Callable[..., Any]],
        derivatives: Sequence[Sequence[Callable[..., Any]]] | None = None,
        *,
        vectorized: bool = False,
    ) -> None:
        items = sequence(functions, "the list of functions")
        d = len(items)
        rows = [None] * d if derivatives is None else sequence(derivatives, "the list of derivatives")
        if len(rows) != d:
            raise InputError(f"derivatives must have {d} rows, one per equation, not {len(rows)}")
        equations = []
        for i, (function, row) in enumerate(zip(items, rows, strict=True), 1):
            partials = None
            if row is not None:
                given = enumerate(sequence(row, f"the derivatives of equation {i}"), 1)
                partials = [Function(f, f"derivative {j} of equation {i}", vectorized) for j, f in given]
                if len(partials) != d:
                    raise InputError(f"equation {i} needs {d} derivatives, not {len(partials)}")
            equations.append(AnalyticEquation(Function(function, f"equation {i}", vectorized), partials))
        super().__init__(equations, d)
