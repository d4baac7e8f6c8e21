"""One equation on one patch, and what the solver makes of it in a cell."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import NotAnalyticError, Unresolved
from ..functions.poles.meromorphic import Demands, Fit, SystemMatrix, WithoutPoles, fit
from ..numerics.arrays import EPS, Array, Matrix, dense, stored
from ..numerics.balance import line_sums, scaled
from ..numerics.basis import Frame
from ..numerics.implicit import Implicit
from ..numerics.linalg import batches, lengths, norm_estimate
from ..numerics.polynomial import MatrixPolynomial
from ..numerics.restriction import restricted
from ..problems.function import ROUGHEST, SMALL, Function
from ..problems.inverse import Inverse
from ..problems.polynomial import PolynomialEquation

NEARBY = 1e-6  # of a patch: the distance over which the error of its fit counts as constant
HUGE = 1e50  # norm of a coefficient
REFIT = 1e-11  # noise over size at which a small polydisc samples the function afresh
ROW_REFIT = 100 * EPS  # the same over the least row or column at its centre; a fresh fit has a tenth of this


@dataclass(frozen=True, eq=False)
class Source:
    """A user's polynomial, or a polynomial close to diag(rows) function diag(columns)."""

    polynomial: MatrixPolynomial
    function: Function | None = None
    rows: Any = 1.0
    columns: Any = 1.0
    inverse: Inverse | None = None  # the user's own solver
    divisor: float = 1.0  # of the user's polynomial

    @classmethod
    def exact(cls, equation: PolynomialEquation) -> "Source":
        """A user's polynomial. One with huge coefficients is divided by a power of two, to leave room for z^a."""
        polynomial = MatrixPolynomial.exact(equation)
        if equation.inverse or not polynomial.norms.max() > HUGE:
            return cls(polynomial, inverse=equation.inverse)
        divisor = 2 ** np.round(np.log2(polynomial.norms[polynomial.norms > 0]).mean())
        divided = replace(equation, matrices=tuple(matrix / divisor for matrix in equation.matrices))
        return cls(MatrixPolynomial.exact(divided), divisor=divisor)

    @classmethod
    def fitted(cls, model: Fit) -> "Source":
        """A function's fit."""
        return cls(model.polynomial, model.function, model.rows, model.columns, model.function.inverse)

    @property
    def shape(self) -> tuple[int, int]:
        """That of the user's equation."""
        size = self.function.original.size if isinstance(self.function, WithoutPoles) else self.polynomial.size
        return size, size

    def is_regular_in(self, frame: Frame) -> bool:
        """Whether a small fit was made in this very frame, and its own coefficients exclude every eigenvalue."""
        polynomial = self.polynomial
        return polynomial.frame is frame and polynomial.size <= SMALL and polynomial.regular

    def refitted(self, coarse: MatrixPolynomial) -> "Source | None":
        """The function sampled afresh in the frame of a `coarse` model, or None. A declared noise would be no less."""
        assert self.function is not None
        if self.function.accuracy:
            return None
        bordered = isinstance(self.function, SystemMatrix)
        function, noise = self.function.unshared(), min(coarse.noise / coarse.bounds.sum(), ROUGHEST)
        with suppress(Unresolved, NotAnalyticError):  # a small polydisc may reach outside the region
            fresh = fit(function, coarse.frame, np.random.default_rng(0), Demands(noise=noise))
            if bordered or fresh.function is function:
                return replace(Source.fitted(fresh), inverse=self.inverse)
        return None

    @cached_property
    def norms(self) -> Array:
        """The 2-norms of the polynomial's matrices in the user's scaling."""
        matrices = self.polynomial.matrices
        if self.function is not None:
            matrices = scaled(matrices, 1 / self.rows, 1 / self.columns)
        return np.array([norm_estimate(matrix) for matrix in matrices])


class LocalEquation:
    """An equation in one frame. It evaluates the user's own equation, balanced, at global points."""

    projected = False  # whether its null vectors come from a space, which serves all points at once and stays here

    def __init__(self, source: Source, frame: Frame, precise: bool = False) -> None:
        self.local, rows, columns, self._norms = restricted(source.polynomial, frame)
        if precise and source.function and _is_coarse(self.local) and (fresh := source.refitted(self.local)):
            source = fresh
            self.local, rows, columns, self._norms = restricted(source.polynomial, frame)
        self.source, self.precise = source, precise
        self._rows, self._columns = rows, columns
        self.rows, self.columns = rows * source.rows, columns * source.columns
        self.size, self.entries, self.noise = self.local.size, self.local.entries, 0.0

    @cached_property
    def whole(self) -> MatrixPolynomial:
        """The local polynomial with its matrices in one dense stack."""
        return replace(self.local, matrices=np.array([dense(matrix) for matrix in self.local.matrices]))

    @cached_property
    def model(self) -> MatrixPolynomial:
        """A dense polynomial, as small as may be, with the equation's eigenvalues in the frame."""
        return self.whole

    @property
    def real(self) -> bool:
        """Whether the equation is real at real points."""
        return self.source.polynomial.real and not self.source.polynomial.frame.center.imag.any()

    def divisors(self, points: Array) -> Array | float:
        """The modulus of what the user's equation was divided by, at global points."""
        return abs(self.source.function.divisor(points)) if self.source.function else self.source.divisor

    def vectors(self, left: Array, right: Array) -> tuple[Array, Array]:
        """The user's null vectors, from those of the balanced equation."""
        size = self.source.shape[0]
        return (left * self.rows)[:, :size], (right * self.columns)[:, :size]

    def amplification(self, points: Array) -> Array:
        """By how much the model's error can exceed its noise at global points."""
        function = self.source.function
        return function.amplification(points) if isinstance(function, WithoutPoles) else np.ones(len(points))

    def is_pole(self, points: Array, radii: Array, left: Array, right: Array) -> Array:
        """Which zeros of the model, with their radii and balanced vectors, may be poles of the user's equation."""
        if isinstance(self.source.function, WithoutPoles):
            return self.source.function.is_pole(points, radii, left, right)
        return np.zeros(len(points), bool)

    def values(self, points: Array) -> Any:
        """The balanced matrices at global points.

        Where a function has none, as just beyond an edge or a cut, its model stands in if it has one NEARBY.
        """
        function, polynomial = self.source.function, self.source.polynomial
        if function is None:
            return scaled(polynomial.values(points), self.rows, self.columns)
        values = scaled(function.sample(points), self.rows, self.columns)
        if isinstance(values, np.ndarray) and np.isfinite(values).all():
            return values
        values = [self._or_model(value, point) for value, point in zip(values, points, strict=True)]
        return np.array(list(map(dense, values))) if self.size <= SMALL or isinstance(values[0], np.ndarray) else values

    def _or_model(self, value: Matrix, point: Array) -> Matrix:
        if np.isfinite(stored(value)).all() or not self._is_defined_near(point):
            return value
        return self.local.value(self.local.frame.to_local(point))

    def _is_defined_near(self, point: Array) -> bool:
        """Whether the user's equation has a value so near a point that it bears out the model there."""
        frame, function = self.local.frame, self.source.function
        offsets = NEARBY * np.outer([0, 1, -1, 1j, -1j], frame.scale)
        assert function is not None
        return any(map(function.is_defined_at, frame.on_intervals(point + offsets)))

    def images(self, points: Array, vectors: Array) -> Array:
        """The balanced matrix at each global point times that point's vector."""
        runs = batches(len(points), self.entries)
        return np.array([a @ v for run in runs for a, v in zip(self.values(points[run]), vectors[run], strict=True)])

    def residuals(self, points: Array, vectors: Array) -> tuple[Array, Array]:
        """In the user's scaling, P v and the size of P, where v is the unit vector that a balanced one stands for."""
        images = self.images(points, vectors) / self.rows
        return images / lengths(vectors * self.columns)[:, None], self.magnitudes(points)

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        """The numbers w^H (dP/du_j) v for the balanced equation, at global points."""
        polynomial = self.source.polynomial
        slopes = polynomial.gradient(polynomial.frame.to_local(points), left * self._rows, right * self._columns)
        return slopes * (self.local.frame.scale / polynomial.frame.scale)

    def rounding(self, points: Array) -> Array:
        """The error of `values` at each point."""
        if self.source.function is not None:
            return np.full(len(points), self.local.noise)
        return EPS * (self.source.polynomial.factors(abs(points))[:, 0] @ self._norms)

    @property
    def least_rounding(self) -> float:
        """A function may be far more accurate than its model, whose noise `rounding` gives for it."""
        return np.inf if self.source.function is None else 8 * EPS * float(self.local.bounds.sum())

    def magnitudes(self, points: Array) -> Array:
        """The size, in the user's scaling, that a backward error is relative to."""
        polynomial = self.source.polynomial
        if self.source.function is None:
            return polynomial.factors(abs(points))[:, 0] @ self.source.norms
        sizes = abs(polynomial.weights) @ self.source.norms
        slopes = np.tensordot(np.indices(sizes.shape), sizes, sizes.ndim) / polynomial.frame.scale
        return sizes.sum() + abs(points) @ slopes


def _is_coarse(local: MatrixPolynomial) -> bool:
    """Whether the noise of a fit from a wider frame is large beside the function here, or beside a row or column of it.

    That noise is the same in every row, so it would merge the close eigenvalues of a row that is larger elsewhere.
    """
    if local.noise > REFIT * local.bounds.sum():
        return True
    if isinstance(local.matrices[0], Implicit):  # it cannot be balanced
        return False
    return bool(local.noise > ROW_REFIT * line_sums(local.matrices[0]).min())
