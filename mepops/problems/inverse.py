"""A user's own solver for one equation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..errors import InputError, InputTypeError
from ..numerics.arrays import EPS, Array, Matrix, point_text, real_if_close, sequence
from ..numerics.implicit import Implicit, Solve, applied
from ..numerics.linalg import generic, norm_bound, unit

MISMATCH = 1e-3  # residual over the right-hand side from which an inverse is another matrix's; a rougher one crawls
UNSTABLE = 1e5 * EPS  # of ||P|| ||x||: the residual that rounding may add, with a large growth of the pivots

Inverses = Sequence[Callable[..., Any] | None] | None


class Inverse:
    """A function of the d parameters that returns a `LinearOperator` for P^-1."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        if not callable(function) or isinstance(function, LinearOperator):
            raise InputTypeError(
                f"{name} must be a function of the parameters or None, not a {type(function).__name__}"
            )
        self.function, self.name = function, name

    def attached(
        self, value: Matrix, point: Array, rows: Array | float = 1.0, columns: Array | float = 1.0
    ) -> Implicit:
        """The matrix diag(rows) P diag(columns) at a point, which is given as `value`, with this as its solver."""
        return Implicit([value], factorise=partial(self._solver, value, point, np.c_[rows], np.c_[columns]))

    def _solver(self, value: Matrix, point: Array, rows: Array, columns: Array) -> Solve:
        """The solver at a point, after a check of it and of its adjoint."""
        real, where = not np.iscomplexobj(value), f"at z = {point_text(point)}"
        try:
            operator = self.function(*(real_if_close(point) if real else point + 0j).tolist())
        except Exception as error:
            raise InputError(f"{self.name} raised {error!r} {where}") from error
        if not isinstance(operator, LinearOperator):
            raise InputTypeError(f"{self.name} must return a LinearOperator, not a {type(operator).__name__}")
        if operator.shape != value.shape:
            raise InputError(f"{self.name} has the shape {operator.shape}, but the equation has {value.shape}")

        def solve(block: Array, adjoint: bool) -> Array:
            side, first, last = (operator.H, columns, rows) if adjoint else (operator, rows, columns)
            try:
                solution = applied(side, np.asarray(block.reshape(len(block), -1) / first, np.result_type(block, side)))
            except Exception as error:
                advice = ". It needs its adjoint too: give the LinearOperator an rmatvec" * adjoint
                raise InputError(f"a product with {self.name} raised {error!r} {where}{advice}") from error
            return ((solution.real if real and not np.iscomplexobj(block) else solution) / last).reshape(block.shape)

        for adjoint, what in enumerate((self.name, f"the adjoint of {self.name}")):
            if not (residual := _mismatch(value, solve, bool(adjoint))) <= MISMATCH:
                raise InputError(
                    f"{what} does not match the equation {where}: it leaves a relative residual of {residual:.1e}. "
                    "Check its signs and its shift, and let an iteration run to 1e-8 or below. "
                    "If rows differ by many decades, as with penalties, scale them before you factorise."
                )
        return solve


def _mismatch(value: Matrix, solve: Solve, adjoint: bool) -> float:
    """The residual beyond rounding. The second right-hand side is smooth, and so shows a wrong shift."""
    solution, worst = generic(value.shape[0]), []
    for _ in range(2):
        right = unit(solution)
        solution = solve(right, adjoint)
        image = (value.T @ solution.conj()).conj() if adjoint else value @ solution
        worst.append(np.linalg.norm(image - right) - UNSTABLE * norm_bound(value) * np.linalg.norm(solution))
    return float(np.max(worst))


def parse_inverses(inverses: Any, dimension: int) -> list[Inverse | None]:
    """The checked argument `inverses`."""
    items = [None] * dimension if inverses is None else sequence(inverses, "inverses")
    if len(items) != dimension:
        raise InputError(
            f"inverses must have {dimension} entries, a function or None for each equation, not {len(items)}"
        )
    return [None if f is None else Inverse(f, f"the inverse of equation {i}") for i, f in enumerate(items, 1)]
