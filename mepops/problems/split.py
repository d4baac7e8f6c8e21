"""Problems given as sums of constant matrices with scalar functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..errors import InputError, InputTypeError, NotAnalyticError
from ..numerics.arrays import Array, Matrix, dense, matrix, number, point_text, sequence
from ..numerics.balance import balance, line_sums, scaled
from ..numerics.linalg import combine, images, norm_bound, norm_estimate
from .analytic import AnalyticEquation
from .base import Problem
from .function import SMALL, Function, checked_accuracy
from .inverse import Inverse, Inverses, parse_inverses
from .polynomial import alike, explicit


@dataclass(frozen=True, eq=False)
class Balanced:
    """Matrices times row and column factors, each over its norm. `sums` holds their column and row sums, in rows."""

    rows: Array
    columns: Array
    matrices: Any
    norms: Array
    sums: Array


class SplitFunction(Function):
    """The sum over k of f_k(z) matrices[k]. `factors` gives all f_k at m points, with NaN where undefined.

    `noise` is the relative error of the matrices, if they stand for others. `scalars` are the user's own f_k.
    """

    stated = True  # whether the terms are the user's, and not found from samples

    def __init__(
        self,
        matrices: Sequence[Matrix],
        factors: Callable[[Array], Array],
        name: str,
        noise: float = 0.0,
        scalars: Sequence[Function] = (),
        inverse: Inverse | None = None,
    ) -> None:
        self.size, self.inverse = matrices[0].shape[0], inverse
        keep_sparse = not isinstance(matrices[0], np.ndarray) and self.size > SMALL
        self.matrices: Any = tuple(matrices) if keep_sparse else np.array(list(map(dense, matrices)))
        self.factors, self.name, self.noise, self.scalars = factors, name, noise, scalars
        self.origins, self.vectorized = scalars, bool(scalars) and all(scalar.vectorized for scalar in scalars)

    def __call__(self, point: Array) -> Matrix:
        factors = self.factors(point[None])[0]
        if not np.isfinite(factors).all():
            for scalar in self.scalars:
                scalar(point)  # it names the cause
            raise NotAnalyticError(f"{self.name} is NaN or Inf at z = {point_text(point)}")
        return combine(factors if factors.imag.any() else factors.real, self.matrices)

    def sample(self, points: Array) -> Array | list[Matrix]:
        factors = self.factors(points)
        if isinstance(self.matrices, np.ndarray):
            return np.tensordot(factors, self.matrices, 1)
        return [combine(row, self.matrices) for row in factors]

    def balanced(self, sizes: Array) -> Balanced:
        """The matrices, balanced for factors of these sizes."""
        rows, columns = balance(combine(sizes, [abs(matrix) for matrix in self.matrices]))
        matrices = [scaled(matrix, rows, columns) for matrix in self.matrices]
        norms = np.array([norm_bound(matrix) or 1.0 for matrix in matrices])
        units = [matrix / norm for matrix, norm in zip(matrices, norms, strict=True)]
        sums = np.array([line_sums(unit) for unit in units])
        return Balanced(
            rows, columns, np.array(units) if isinstance(units[0], np.ndarray) else tuple(units), norms, sums
        )


class SplitEquation(AnalyticEquation):
    """An equation in split form. `given` holds the user's function or number for each matrix, if there are such."""

    function: SplitFunction

    def __init__(self, function: SplitFunction, given: Sequence[Function | complex] = ()) -> None:
        super().__init__(function, None)
        self.given = given

    def derivatives(self, point: Array) -> list[Matrix]:
        function = self.function
        diagonal = Function(lambda *z: np.diag(function.factors(np.array([z]))[0]), function.name, False, 0, [function])
        return [
            combine(np.diag(slope), function.matrices) for slope in AnalyticEquation(diagonal, None).derivatives(point)
        ]

    def residuals(self, points: Array, vectors: Array) -> tuple[Array, Array]:
        factors, matrices = self.function.factors(points), self.function.matrices
        return images(matrices, factors, vectors.T).T, abs(factors) @ self._norms

    @cached_property
    def _norms(self) -> Array:
        return np.array([norm_estimate(matrix) for matrix in self.function.matrices])

    def mapped(self, linear: Callable[[Matrix], Matrix], constant: Matrix) -> "SplitEquation":
        old = self.function
        matrices = alike([*map(linear, explicit(old.matrices)), constant])
        return SplitEquation(SplitFunction(matrices, partial(_with_one, old.factors), old.name, old.noise, old.scalars))


def _with_one(factors: Callable[[Array], Array], points: Array) -> Array:
    return np.c_[factors(points), np.ones(len(points))]


def _factors(scalars: Sequence[Function | complex], points: Array) -> Array:
    """Each function or number at each point."""
    values = np.empty((len(points), len(scalars)), complex)
    for column, scalar in zip(values.T, scalars, strict=True):
        samples = scalar.sample(points) if isinstance(scalar, Function) else np.full((1, 1, 1), scalar)
        if np.shape(samples)[1:] != (1, 1):
            raise InputError(f"{getattr(scalar, 'name', '')} must return a number, not a matrix")
        column[:] = np.ravel(samples)
    return values


def parse_sum(
    terms: Any, name: str, vectorized: bool, inverse: Inverse | None = None, accuracy: float = 0.0
) -> SplitEquation:
    """Check and copy a list of pairs (matrix, function or number)."""
    matrices, scalars = [], []
    for index, term in enumerate(sequence(terms, name), 1):
        label = f"term {index} of {name}"
        if not isinstance(term, tuple | list) or len(term) != 2:
            raise InputTypeError(f"{label} must be a pair (matrix, function or number)")
        coefficient, scalar = term
        if callable(coefficient) and not hasattr(coefficient, "shape"):
            raise InputTypeError(f"{label} must have its matrix first, and then its function")
        matrices.append(matrix(coefficient, f"the matrix in {label}", operator=inverse is not None))
        if matrices[-1].shape != (matrices[0].shape[0],) * 2:
            raise InputError(
                f"the matrix in {label} has the shape {matrices[-1].shape}, but all must be square and alike"
            )
        label = f"the function in {label}"
        scalars.append(Function(scalar, label, vectorized, accuracy) if callable(scalar) else number(scalar, label))
    functions = [scalar for scalar in scalars if isinstance(scalar, Function)]
    factors = partial(_factors, scalars)
    return SplitEquation(SplitFunction(alike(matrices), factors, name, scalars=functions, inverse=inverse), scalars)


class SplitMEP(Problem):
    """A problem in split form: each P_i is a sum of terms f(z_1, ..., z_d) A, as in NLEVP, NEP-PACK and SLEPc.

    Parameters
    ----------
    equations : sequence of d sequences of (A, f)
        A is a square array, a SciPy sparse matrix or a LinearOperator, and is copied. f is a number, or a function of
        d complex numbers that is analytic in the region, apart from poles.
    vectorized : bool, default False
        Whether the functions take d arrays of m points and return m values.
    inverses : sequence of d callables or None, optional
        Your own linear solver for some equations, as for `PolynomialMEP`.
    accuracy : float, optional
        The relative error of the functions' values, as for `AnalyticMEP`.

    Examples
    --------
    >>> SplitMEP([[(np.diag([1, 2]), 1), (np.eye(2), lambda z: -np.exp(z))]]).evaluate([0])
    [array([[0., 0.],
           [0., 1.]])]
    """

    _expressions: tuple[list[Array], list[Any]] | None = None  # SymPy's matrices and symbols, if they stated it

    def __init__(
        self,
        equations: Sequence[Sequence[tuple[Any, Any]]],
        *,
        vectorized: bool = False,
        inverses: Inverses = None,
        accuracy: float | None = None,
    ) -> None:
        rows = sequence(equations, "the list of equations")
        given = enumerate(zip(rows, parse_inverses(inverses, len(rows)), strict=True), 1)
        noise = checked_accuracy(accuracy)
        super().__init__([parse_sum(row, f"equation {i}", vectorized, f, noise) for i, (row, f) in given], len(rows))
