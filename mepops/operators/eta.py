"""The interface of eta, the operator-valued form whose boundary integral is the sum of residues."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..errors import InputError, InputTypeError
from ..numerics.arrays import Array, dense, integer
from ..numerics.sketch import Sketch
from ..problems import Problem, RectangularMEP
from .expression import Term, inverse_free, theorem

FORMS = {"inverse-free": inverse_free, "theorem": theorem}


class Eta(ABC):
    """Base class of the implementations of eta. A subclass supplies `at`, and may speed up `integrand`.

    On face j, where z_j runs round its curve, eta has the coefficient K_j, and

        moment = 1 / (2 pi^d) * sum over j of (-1)^j * integral of g K_j nu_j dS      (j counted from 0)

    with the outward normal nu.

    Parameters
    ----------
    problem : LinearMEP, PolynomialMEP or AnalyticMEP
    form : {"inverse-free", "theorem"}
        The theorem's form, with omega first, is (-1)^(d(d-1)/2) times the other. It inverts each Q_i, so
        it cannot be evaluated where one of them is singular.
    """

    def __init__(self, problem: Problem, form: str = "inverse-free") -> None:
        if not isinstance(problem, Problem) or isinstance(problem, RectangularMEP):
            raise InputTypeError(f"eta needs a square problem, not a {type(problem).__name__}")
        if form not in FORMS:
            raise InputError(f"form must be one of {list(FORMS)}, not {form!r}")
        self.problem, self.form = problem, form

    def __str__(self) -> str:
        faces = range(self.problem.dimension)
        return "\n".join(line for j in faces for line in (f"face {j + 1}:", *(f"  {t}" for t in self.terms(j))))

    def terms(self, face: int) -> tuple[Term, ...]:
        """The signed products whose sum is the coefficient on a face, counted from 0."""
        return FORMS[self.form](self.problem.dimension, self._face(face))

    @abstractmethod
    def at(self, point: ArrayLike, face: int) -> LinearOperator:
        """The coefficient on a face at one point.

        Parameters
        ----------
        point : array_like, shape (d,)
        face : int
            Counted from 0.

        Returns
        -------
        LinearOperator
            Of size n_1 ... n_d.
        """

    def integrand(self, points: Array, weights: Array, sketch: Sketch) -> Array:
        """The sum over the faces j of ``weights[:, j]`` L^H K_j R at each point.

        Parameters
        ----------
        points, weights : ndarray, shape (m, d)
        sketch : Sketch

        Returns
        -------
        ndarray, shape (m, k, k)
        """
        left, right = explicit(sketch)
        result = np.zeros((len(points), sketch.size, sketch.size), complex)
        for node, face in zip(*np.nonzero(weights), strict=True):
            result[node] += weights[node, face] * (left.T @ (self.at(points[node], int(face)) @ right))
        return result

    def _face(self, face: int) -> int:
        if integer(face, "face", 0) >= self.problem.dimension:
            raise InputError(f"face must be below {self.problem.dimension}, not {face}")
        return face

    def _jets(self, points: Array) -> list[Array]:
        """Per equation, the matrix and its derivatives at each point, of shape (m, d + 1, n, n)."""
        return [
            equation.jets(points)
            if hasattr(equation, "jets")
            else np.array([[dense(m) for m in (equation.value(z), *equation.derivatives(z))] for z in points])
            for equation in self.problem._equations
        ]

    def _size(self, point: Array) -> int:
        return prod(matrix.shape[0] for matrix in self.problem.evaluate(point))


def explicit(sketch: Sketch) -> tuple[Array, Array]:
    """L and R written out."""
    return rank_one_columns(sketch.left), rank_one_columns(sketch.right)


def rank_one_columns(factors: Sequence[Array]) -> Array:
    """The Khatri-Rao product: the Kronecker products of corresponding columns. These may have several indices."""
    import tensorly  # slow to import

    # The user may have chosen another back end.
    with tensorly.backend_context("numpy", local_threadsafe=True):
        product = tensorly.tenalg.khatri_rao([factor.reshape(len(factor), -1) for factor in factors])
    return product.reshape(-1, *factors[0].shape[1:])
