"""Problems given by functions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, NotAnalyticError
from ..numerics.arrays import EPS, Array, Matrix, point_text, sequence
from ..numerics.linalg import combine, norm_estimate
from .base import Problem
from .function import Function, checked_accuracy

CAUCHY_NODES = 12  # on the circle from which a derivative is taken
CAUCHY_RADII = 4.0 ** -np.arange(1, 24)  # tried in turn, times max(1, |z_j|)
CAUCHY_TOLERANCE = 1e-11  # of the derivative: the estimated error at which a radius is good enough


class AnalyticEquation:
    """A matrix function, and its partial derivatives if they were given."""

    def __init__(self, function: Function, partials: list[Function] | None) -> None:
        self.function, self.partials = function, partials

    @property
    def shape(self) -> tuple[int, int]:
        return self.function.size, self.function.size

    @property
    def inverse(self) -> Any:
        return self.function.inverse

    def value(self, point: Array) -> Matrix:
        return self.function(point)

    def derivatives(self, point: Array) -> list[Matrix]:
        if self.partials is not None:
            return [derivative(point) for derivative in self.partials]
        with np.errstate(all="ignore"):
            return [self._cauchy(point, axis) for axis in range(len(point))]

    def residuals(self, points: Array, vectors: Array) -> tuple[Array, Array]:
        images, sizes = [], []
        for point, vector in zip(points, vectors, strict=True):
            value = self.value(point)
            slopes = [norm_estimate(slope) for slope in self.derivatives(point)]
            images.append(value @ vector)
            sizes.append(norm_estimate(value) + (1 + abs(point)) @ slopes)
        return np.array(images), np.array(sizes)

    def gradients(self, points: Array, left: Array, right: Array) -> Array:
        rows = zip(points, left, right, strict=True)
        return np.array([[np.vdot(w, slope @ v) for slope in self.derivatives(z)] for z, w, v in rows])

    def mapped(self, linear: Callable[[Matrix], Matrix], constant: Matrix) -> "AnalyticEquation":
        function = partial(_mapped, self.function, linear, constant)
        return AnalyticEquation(Function(function, self.function.name, vectorized=False, origins=[self.function]), None)

    def _cauchy(self, point: Array, axis: int) -> Matrix:
        """Cauchy's integral on the circle where it is most accurate.

        The mean value shows the error of the function's even part, and the coefficient of 1 / z that of its odd part.
        """
        center = self.function(point)
        roots = np.exp(2j * np.pi * np.arange(CAUCHY_NODES) / CAUCHY_NODES)
        best, least = None, np.inf
        for radius in CAUCHY_RADII * max(1, abs(point[axis])):
            values = self.function.sample(point + radius * np.outer(roots, np.arange(len(point)) == axis))
            slope = combine(roots.conj() / (CAUCHY_NODES * radius), values)
            defect = abs(combine(np.full(CAUCHY_NODES, 1 / CAUCHY_NODES), values) - center).max()
            defect += abs(combine(roots / CAUCHY_NODES, values)).max()
            error = (defect + EPS * abs(center).max()) / radius
            if error < least:
                best, least = slope, error
                if error <= CAUCHY_TOLERANCE * abs(slope).max():
                    break
        return self._on_the_axis(point, axis) if best is None else best

    def _on_the_axis(self, point: Array, axis: int) -> Matrix:
        """The slope of a Chebyshev interpolant, for a function of real numbers. Its last term shows the error."""
        steps = np.polynomial.chebyshev.chebpts1(CAUCHY_NODES)
        terms = np.linalg.inv(np.polynomial.chebyshev.chebvander(steps, CAUCHY_NODES - 1))
        weights = np.polynomial.chebyshev.chebval(0, np.polynomial.chebyshev.chebder(terms))
        best, least = None, np.inf
        for radius in CAUCHY_RADII[:CAUCHY_NODES] * max(1, abs(point[axis])):
            values = self.function.sample(point + radius * np.outer(steps, np.arange(len(point)) == axis))
            error = (sum(abs(combine(row, values)).max() for row in terms[-2:]) + EPS * abs(values[0]).max()) / radius
            if error < least:
                best, least = combine(weights / radius, values), error
        if best is None:
            raise NotAnalyticError(f"{self.function.name} is not defined round z = {point_text(point)}")
        return best


def _mapped(function: Function, linear: Callable[[Matrix], Matrix], constant: Matrix, *point: complex) -> Matrix:
    return linear(function(np.array(point))) + constant


class AnalyticMEP(Problem):
    """A problem whose matrices are analytic functions of the parameters.

    Parameters
    ----------
    functions : sequence of d callables, or one callable for d = 1
        ``P(z1, ..., zd)`` takes complex numbers and returns a square matrix (dense, sparse or a LinearOperator) or a
        scalar. It must be analytic in the region, apart from poles and branch cuts. Outside it, it may raise or
        return NaN. On a `RealBox`, a function that takes no complex numbers is called with floats.
    derivatives : sequence of d sequences of d callables, optional
        ``derivatives[i][j]`` is dP_i/dz_j. They are checked against the functions. Without them,
        accurate derivatives are found automatically.
    vectorized : bool, default False
        Whether the callables take d arrays of m points and return the shape (m, n, n), or (m,).
    accuracy : float, optional
        The error of the functions' values, relative to their size nearby, if it is more than rounding; up to 1e-4.
        It passes into the count and into `Result.errors`. Values in single precision imply 5e-7.

    Examples
    --------
    >>> AnalyticMEP([lambda x, y: np.sin(x + y), lambda x, y: [[x, 1], [y, np.exp(x)]]])
    <AnalyticMEP in 2 parameters>
    """

    _equations: tuple[AnalyticEquation, ...]
    _expressions: tuple[list[Array], list[Any]] | None = None  # SymPy's matrices and symbols, if they stated it

    def __init__(
        self,
        functions: Sequence[Callable[..., Any]] | Callable[..., Any],
        derivatives: Sequence[Sequence[Callable[..., Any]]] | Callable[..., Any] | None = None,
        *,
        vectorized: bool = False,
        accuracy: float | None = None,
    ) -> None:
        if callable(functions):
            functions, derivatives = [functions], [[derivatives]] if callable(derivatives) else derivatives
        items = sequence(functions, "the list of functions")
        d, noise = len(items), checked_accuracy(accuracy)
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
            equations.append(AnalyticEquation(Function(function, f"equation {i}", vectorized, noise), partials))
        super().__init__(equations, d)
