"""What all problems share."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Array, Matrix, numbers


class Equation(Protocol):
    """One matrix function P_i."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns; zero for a function that has not been called yet."""

    def value(self, point: Array) -> Matrix:
        """The matrix at one point."""

    def derivatives(self, point: Array) -> list[Matrix]:
        """Its partial derivatives at one point."""

    def residuals(self, points: Array, vectors: Array) -> tuple[Array, Array]:
        """At each point, P v and the size of P that a backward error is relative to."""

    def gradients(self, points: Array, left: Array, right: Array) -> Array:
        """At each point, the numbers w^H (dP/dz_j) v."""

    def mapped(self, linear: Callable[[Matrix], Matrix], constant: Matrix) -> "Equation":
        """The equation linear(P(z)) + constant, for a linear map of matrices."""


class Problem:
    """Base class of the problem types: d matrix functions of d parameters. Not for subclassing.

    Attributes
    ----------
    dimension : int
        The number d of parameters.
    """

    _equations: tuple[Any, ...]  # each an `Equation`, or the solver's own model of one
    _valid_within = np.inf  # the |z| beyond which its coefficients in doubles are not those that were written

    def __init__(self, equations: Sequence[Any], dimension: int) -> None:
        limits.require(dimension, limits.MAX_PARAMETERS, "the number of parameters")
        self._equations = tuple(equations)
        self.dimension = dimension

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {self.dimension} parameter{'s' * (self.dimension > 1)}>"

    def evaluate(self, point: ArrayLike) -> list[Matrix]:
        """The matrices P_i at one point.

        Parameters
        ----------
        point : array_like, shape (d,)

        Returns
        -------
        list of matrices
            One per equation; sparse where the coefficients are.
        """
        return [equation.value(self._point(point)) for equation in self._equations]

    def jacobian(self, point: ArrayLike) -> list[list[Matrix]]:
        """The partial derivatives at one point.

        Parameters
        ----------
        point : array_like, shape (d,)

        Returns
        -------
        list of lists of matrices
            Entry ``[i][j]`` is dP_i/dz_j.
        """
        return [equation.derivatives(self._point(point)) for equation in self._equations]

    @property
    def _usual_ranks(self) -> Sequence[int] | None:
        """The rank that each equation must fall below. None if they are square, and must just be singular."""
        return None

    def _with_equations(self, equations: Sequence[Any]) -> "Problem":
        """The problem that asks the same of other equations."""
        return RankProblem(equations, self.dimension, self._usual_ranks)

    @property
    def _shapes(self) -> list[tuple[int, int]]:
        return [equation.shape for equation in self._equations]

    def _point(self, point: ArrayLike) -> Array:
        z = np.atleast_1d(numbers(point, "the point"))
        if z.shape != (self.dimension,):
            raise InputError(f"the point must have {self.dimension} coordinates, not the shape {z.shape}")
        return z


class RankProblem(Problem):
    """The points at which each equation is below a given rank. A single equation stands for d."""

    def __init__(self, equations: Sequence[Any], dimension: int, ranks: Sequence[int] | None) -> None:
        super().__init__(equations, dimension)
        self._ranks = ranks

    @property
    def _usual_ranks(self) -> Sequence[int] | None:
        return self._ranks
