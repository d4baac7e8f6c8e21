"""How eigenvalues move when the problem changes, to first order.

Differentiate (P_i + t E_i)(z) v_i = 0 by t at zero, and multiply by the left null vector. That leaves d equations

    sum over j of (w_i^H dP_i/dz_j v_i) dz_j/dt = -w_i^H E_i(z) v_i,

whose matrix B is regular at a simple eigenvalue. One tall equation has d left null vectors, which give a row each.
"""

from typing import Any

import numpy as np

from ..errors import InputError, InputTypeError
from ..numerics.arrays import EPS, Array, dense
from ..numerics.linalg import batches, dots, invert, times
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.base import Equation
from ..results.result import Result
from ..runtime.parallel import single_threaded

FOREIGN = 1e-6  # backward error from which a result is taken for another problem's ...
MARGIN = 1e3  # ... unless it is within this factor of the result's own
NOISE = np.sqrt(EPS)  # of the largest derivative that a change of its size could give: an imaginary part that is none


def sensitivities(problem: Problem, result: Result, change: Problem) -> Array:
    """The derivative of each eigenvalue by t at zero, when t times `change` is added to the problem.

    It takes the result's vectors, and only products with the matrices: nothing is solved again.

    Parameters
    ----------
    problem : Problem
    result : Result
        Of that problem.
    change : Problem
        Of any kind, with matrices of the same shapes. A scalar zero stands for an equation that does not change.

    Returns
    -------
    ndarray, shape (m, d)
        NaN for a multiple eigenvalue. Real if the eigenvalues are a real array and stay real.

    Examples
    --------
    The roots of z^2 - 4 - t:

    >>> from mepops import MultiBeyn, PolynomialMEP, RealBox
    >>> problem = PolynomialMEP([{2: 1, 0: -4}])
    >>> result = MultiBeyn(problem, RealBox((-3, 3))).run()
    >>> sensitivities(problem, result, PolynomialMEP([{0: -1}])).round(12).tolist()
    [[-0.25], [0.25]]
    """
    _require_match(problem, result, change)
    derivatives = np.full(result.eigenvalues.shape, np.nan, complex)
    simple = result.multiplicities == 1
    largest = np.zeros(derivatives.shape)
    if simple.any():
        with single_threaded():
            pairs = result._rows(simple)
            require_own(problem, pairs)
            derivatives[simple], largest[simple] = FirstOrder(problem, pairs).moves(change)
    stay_real = np.isrealobj(result.eigenvalues) and not (abs(derivatives.imag) > NOISE * largest).any()
    return derivatives.real.copy() if stay_real else derivatives


class FirstOrder:
    """The matrices B^-1 at the eigenvalues of a result."""

    def __init__(self, problem: Problem, result: Result) -> None:
        self.points, self.right = result.eigenvalues + 0j, result.right_vectors
        self.left = [[vectors] for vectors in result.left_vectors]
        if len(self.left) < problem.dimension:
            self.left = [_left_null_space(problem._equations[0], self.points)]
        sides = zip(problem._equations, self.left, self.right, strict=True)
        rows = [equation.gradients(self.points, w, right) for equation, left, right in sides for w in left]
        self.inverses = invert(np.stack(rows, axis=1))

    def residuals(self, problem: Problem) -> Array:
        """The numbers w_i^H P_i v_i of a problem with the same shapes, at each eigenvalue."""
        sides = zip(problem._equations, self.left, self.right, strict=True)
        images = [(left, products(equation, self.points, right)) for equation, left, right in sides]
        return np.transpose([dots(w, image) for left, image in images for w in left])

    def moves(self, change: Problem) -> tuple[Array, Array]:
        """-B^-1 (w_i^H E_i v_i) at each eigenvalue, and a bound on it for any change of that size."""
        forces, sizes = [], []
        for index, (equation, left, right) in enumerate(zip(change._equations, self.left, self.right, strict=True), 1):
            images, size = _images(equation, self.points, left[0], right, f"equation {index} of the change")
            forces += [dots(w, images) for w in left]
            sizes += [size] * len(left)
        return -times(self.inverses, np.transpose(forces)), times(abs(self.inverses), np.transpose(sizes))


def products(equation: Equation, points: Array, vectors: Array) -> Array:
    """P v at each point. For a function it spares the derivatives that the size of P takes."""
    if type(equation) is not AnalyticEquation:
        return equation.residuals(points, vectors)[0]
    runs = batches(len(points), vectors.shape[1] ** 2)
    pairs = (zip(equation.function.sample(points[run]), vectors[run], strict=True) for run in runs)
    return np.array([value @ vector for pair in pairs for value, vector in pair])


def _images(equation: Equation, points: Array, left: Array, right: Array, name: str) -> tuple[Array, Array]:
    """E(z) v and the size of E(z) at each point, if E has the shape that the vectors ask for."""
    wanted = left.shape[1], right.shape[1]
    shape = equation.shape if all(equation.shape) else equation.value(points[0]).shape
    if shape == wanted:
        return equation.residuals(points, right)
    if shape == (1, 1) and not equation.residuals(points, np.ones((len(points), 1)))[0].any():
        return np.zeros(left.shape), np.zeros(len(points))
    raise InputError(f"{name} has the shape {shape}, but the result's vectors belong to {wanted}")


def _left_null_space(equation: Equation, points: Array) -> list[Array]:
    """The d left null vectors of a tall matrix, at each point."""
    columns = equation.shape[1]
    bases = [np.linalg.svd(dense(equation.value(point)))[0][:, columns - 1 :] for point in points]
    return list(np.moveaxis(np.array(bases), 2, 0))


def _require_match(problem: Problem, result: Result, change: Problem) -> None:
    require_like(problem, result, "result", Result)
    require_like(problem, change, "change", Problem)
    d, count, (rows, columns) = problem.dimension, len(problem._equations), problem._shapes[0]
    if rows - columns != d - count:
        raise InputError(
            f"only a matrix of (n + {d - 1}) x n keeps its eigenvalues under a change, not {rows} x {columns}"
        )


def require_like(problem: Problem, other: Any, name: str, kind: type) -> None:
    """Refuse a result or a change that has other numbers of parameters or equations than the problem."""
    for label, value, wanted in ("problem", problem, Problem), (name, other, kind):
        if not isinstance(value, wanted):
            raise InputTypeError(f"{label} must be a mepops.{wanted.__name__}, not a {type(value).__name__}")
    d, count = problem.dimension, len(problem._equations)
    parameters = other.eigenvalues.shape[1] if kind is Result else other.dimension
    equations = len(other.right_vectors if kind is Result else other._equations)
    if (parameters, equations) != (d, count):
        raise InputError(
            f"the {name} has {parameters} parameters and {equations} equations, but the problem {d} and {count}"
        )


def require_own(problem: Problem, result: Result) -> None:
    """Refuse a result whose vectors are no eigenvectors of the problem, as after an earlier step of a design loop."""
    require_like(problem, result, "result", Result)
    if not len(result):
        return
    sides = zip(problem._equations, result.left_vectors, result.right_vectors, strict=True)
    for index, (equation, left, right) in enumerate(sides, 1):
        images, sizes = _images(equation, result.eigenvalues + 0j, left, right, f"equation {index} of the problem")
        if (np.linalg.norm(images, axis=1) > sizes * np.maximum(FOREIGN, MARGIN * result.backward_errors)).any():
            raise InputError(f"the result is not of this problem: its eigenvalues do not solve equation {index}")
