"""How eigenvalues move when the problem changes, to first order.

Differentiate (P_i + t E_i)(z) v_i = 0 by t at zero, and multiply by the left null vector. That leaves d equations

    sum over j of (w_i^H dP_i/dz_j v_i) dz_j/dt = -w_i^H E_i(z) v_i,

whose matrix B is regular at a simple eigenvalue. One tall equation has d left null vectors, which give a row each.
"""

import numpy as np

from ..errors import InputError, InputTypeError
from ..numerics.arrays import EPS, Array, dense
from ..numerics.linalg import dots, invert, times
from ..problems import Problem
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
            _require_own(problem, pairs)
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

    def moves(self, change: Problem) -> tuple[Array, Array]:
        """-B^-1 (w_i^H E_i v_i) at each eigenvalue, and a bound on it for any change of that size."""
        forces, sizes = [], []
        for index, (equation, left, right) in enumerate(zip(change._equations, self.left, self.right, strict=True), 1):
            images, size = _images(equation, self.points, left[0], right, f"equation {index} of the change")
            forces += [dots(w, images) for w in left]
            sizes += [size] * len(left)
        return -times(self.inverses, np.transpose(forces)), times(abs(self.inverses), np.transpose(sizes))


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
    for name, value, kind in ("problem", problem, Problem), ("result", result, Result), ("change", change, Problem):
        if not isinstance(value, kind):
            raise InputTypeError(f"{name} must be a mepops.{kind.__name__}, not a {type(value).__name__}")
    d, count = problem.dimension, len(problem._equations)
    others = {
        "result": (result.eigenvalues.shape[1], len(result.right_vectors)),
        "change": (change.dimension, len(change._equations)),
    }
    for name, (parameters, equations) in others.items():
        if (parameters, equations) != (d, count):
            raise InputError(
                f"the {name} has {parameters} parameters and {equations} equations, but the problem {d} and {count}"
            )
    rows, columns = problem._shapes[0]
    if rows - columns != d - count:
        raise InputError(
            f"only a matrix of (n + {d - 1}) x n keeps its eigenvalues under a change, not {rows} x {columns}"
        )


def _require_own(problem: Problem, result: Result) -> None:
    """Refuse a result whose vectors are no eigenvectors of the problem, as after an earlier step of a design loop."""
    sides = zip(problem._equations, result.left_vectors, result.right_vectors, strict=True)
    for index, (equation, left, right) in enumerate(sides, 1):
        images, sizes = _images(equation, result.eigenvalues + 0j, left, right, f"equation {index} of the problem")
        if (np.linalg.norm(images, axis=1) > sizes * np.maximum(FOREIGN, MARGIN * result.backward_errors)).any():
            raise InputError(f"the result is not of this problem: its eigenvalues do not solve equation {index}")
