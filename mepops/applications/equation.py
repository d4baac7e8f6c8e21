"""One equation in several parameters, however it is stated, and the equations that are derived from it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.linalg import combine
from ..problems.analytic import AnalyticEquation
from ..problems.base import Equation
from ..problems.function import Function
from ..problems.polynomial import PolynomialEquation, alike, parse_terms
from ..problems.split import SplitEquation, SplitFunction, parse_sum

NAME = "the equation"
CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16)  # the nodes of Cauchy's integral for a derivative
RADII = 0.02 / 4.0 ** np.arange(8)  # of its circle, over the region's, tried in turn
MEAN_VALUE = 50 * EPS  # of the values: the defect of their mean at which the circle is small enough


def parse(equation: Any, vectorized: bool, dimension: int = 2) -> Equation:
    """A function, a mapping from exponents to matrices, or a list of (matrix, function) pairs."""
    if callable(equation):
        return AnalyticEquation(Function(equation, NAME, vectorized), None)
    if isinstance(equation, Mapping):
        return parse_terms(equation, NAME, dimension)
    return parse_sum(equation, NAME, vectorized)


def conjugate(equation: Equation) -> Equation:
    """The analytic function conj(F(conj z)), which at real points is the conjugate of F."""
    if isinstance(equation, PolynomialEquation):
        return PolynomialEquation(equation.exponents, tuple(matrix.conj() for matrix in equation.matrices))
    if isinstance(equation, SplitEquation):
        f = equation.function
        return SplitEquation(SplitFunction([m.conj() for m in f.matrices], partial(_mirrored, f.factors), NAME))
    assert isinstance(equation, AnalyticEquation)
    return AnalyticEquation(_Derived(partial(_mirrored, equation.function.sample), equation.function), None)


def jordan(equation: Equation, axis: int, length: float) -> Equation:
    """[[W, 0], [length dW/dz, W]] for one coordinate z. It has two null vectors where z is a multiple eigenvalue."""
    diagonal, corner = partial(_kron, np.eye(2)), partial(_kron, length * np.eye(2, k=-1))
    if isinstance(equation, PolynomialEquation):
        terms = dict(zip(map(tuple, equation.exponents.tolist()), map(diagonal, equation.matrices), strict=True))
        for power, matrix in zip(equation.exponents, equation.matrices, strict=True):
            if power[axis]:
                lower = tuple((power - (np.arange(2) == axis)).tolist())
                terms[lower] = terms.get(lower, 0 * corner(matrix)) + power[axis] * corner(matrix)
        return PolynomialEquation(np.array(list(terms)), tuple(terms.values()))
    if isinstance(equation, SplitEquation):
        f = equation.function
        matrices = alike([*map(diagonal, f.matrices), *map(corner, f.matrices)])
        return SplitEquation(SplitFunction(matrices, partial(_jets, f.factors, axis, length, np.append), NAME))
    assert isinstance(equation, AnalyticEquation)
    join = partial(_lower_triangular, diagonal, corner)
    return AnalyticEquation(
        _Derived(partial(_jets, equation.function.sample, axis, length, join), equation.function), None
    )


class _Derived(Function):
    """A matrix function that is given by its samples."""

    def __init__(self, sample: Callable[[Array], Any], origin: Function) -> None:
        super().__init__(partial(_at, sample), NAME, vectorized=False, origins=[origin])
        self._sample = sample

    def sample(self, points: Array) -> Any:
        values = self._sample(points)
        self.size = max(self.size, values[0].shape[0])
        return values


def _at(sample: Callable[[Array], Any], *point: complex) -> Matrix:
    return sample(np.array([point]))[0]


def _mirrored(sample: Callable[[Array], Any], points: Array) -> Any:
    values = sample(points.conj())
    return values.conj() if isinstance(values, np.ndarray) else [value.conj() for value in values]


def _kron(small: Array, matrix: Matrix) -> Matrix:
    return sparse.kron(sparse.csr_array(small), matrix, "csr") if sparse.issparse(matrix) else np.kron(small, matrix)


def _lower_triangular(
    diagonal: Callable[..., Matrix], corner: Callable[..., Matrix], value: Matrix, slope: Matrix
) -> Matrix:
    return diagonal(value) + corner(slope)


def _jets(sample: Callable[[Array], Any], axis: int, length: float, join: Callable[..., Matrix], points: Array) -> Any:
    """At each point, the value joined with its derivative, by Cauchy's integral on the widest circle that serves."""
    jets = []
    for point in points:
        for radius in length * RADII:
            center, *around = sample(point + radius * np.outer(np.r_[0, CIRCLE], np.arange(len(point)) == axis))
            defect = abs(combine(np.full(len(CIRCLE), 1 / len(CIRCLE)), around) - center).max()
            if defect <= MEAN_VALUE * (1 + abs(point[axis]) / length) * max(abs(value).max() for value in around[::4]):
                break
        jets.append(join(center, combine(CIRCLE.conj() / (len(CIRCLE) * radius), around)))
    return jets if sparse.issparse(jets[0]) else np.array(jets)
