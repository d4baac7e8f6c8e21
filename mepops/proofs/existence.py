"""The proof that a simple eigenvalue lies in a small box.

An eigenpair is a zero x of the square system F = (P_i(z) v_i), with one entry of each v_i held at one. For any matrix
Y, the map x - Y F(x) contracts the polydisc of radius r round a point c into itself if

    ||Y F(c)|| + r ||I - Y F'(polydisc)|| < r,

and then F has exactly one zero in it, at which F' is regular (Krawczyk's test). Floating-point numbers only choose c,
Y and the weights of the norm. Every quantity in the test is a ball that holds the exact value.
"""

from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
from scipy import linalg

from ..formulas.calculus import derivatives
from ..formulas.terms import Formula, Term
from ..numerics.arrays import Array, dense
from ..numerics.balance import balance, scaled
from ..numerics.linalg import invert, null_pairs
from ..runtime import clock
from .balls import constant_balls, double_balls, import_flint, precision
from .functions import on_balls

GUARD_DIGITS, GUARD_BITS = 3, 200  # beyond those asked for: of an enclosure, and of the arithmetic
LEAST_DIGITS = 15  # of an enclosure, so that it fits into any polydisc that doubles can show to hold no other
MORE_DIGITS = 0, 50, 250  # tried in turn: a ball grows by many decades where the series of a special function cancels
TEST_BITS = 128  # of the product in the test, which needs only to come out below one
CONTRACTION = 0.5  # by which Newton's steps must shrink; towards a multiple zero they do so only at first
CLAIMED = 1e-6  # of an eigenvalue's size: how far the zero that is proved may lie from the one in the result


class Exact:
    """An equation with its coefficients as balls: doubles exactly, and written constants to the working precision."""

    def __init__(self, formula: Formula, dimension: int) -> None:
        self.terms, self.size = formula.terms, formula.shape[0]
        self.nodes = formula.factors + [node for j in range(dimension) for node in derivatives(formula.factors, j)]
        self.rounded = np.array([dense(term.matrix) for term in self.terms])
        self.doubles = all(term.written is None and len(term.chain) == 1 for term in self.terms)
        self.balls: dict[int, list[Any]] = {}  # by precision

    @property
    def matrices(self) -> list[Any]:
        bits = 0 if self.doubles else import_flint().ctx.prec
        if bits not in self.balls:
            self.balls[bits] = [*map(_balls, self.terms)]
        return self.balls[bits]

    def factors(self, z: Sequence[Any], slopes: bool = False) -> list[list[Any]]:
        """A row with the factor of each term, and if asked one with their derivatives by each coordinate."""
        count = len(self.terms)
        values = on_balls(self.nodes if slopes else self.nodes[:count], z)
        return [values[start : start + count] for start in range(0, len(values), count)]

    def value(self, factors: Sequence[Any]) -> Any:
        """The sum of the matrices with these factors."""
        return _sum([matrix * factor for matrix, factor in zip(self.matrices, factors, strict=True)])

    def image(self, factors: Sequence[Any], vector: Any) -> list[Any]:
        """That sum times a vector."""
        return list(_sum([m * vector * factor for m, factor in zip(self.matrices, factors, strict=True)]).entries())

    def guesses(self, point: Array) -> tuple[Array, Array, Array, Array, Array]:
        """In doubles: P, the columns (dP/dz_j) v for a null vector v, that vector, and factors that balance P."""
        with precision(TEST_BITS):
            table = np.array(self.factors([*map(import_flint().acb, point.tolist())], True), object).astype(complex)
        table = np.nan_to_num(table, posinf=0, neginf=0)
        sizes = np.r_[1, np.where(point == 0, 1, abs(point))] @ abs(table)
        rows, columns = balance(np.tensordot(np.where(sizes == 0, 1, sizes), abs(self.rounded), 1))
        value, *slopes = np.tensordot(table, self.rounded, 1)
        vector = null_pairs([scaled(value, rows, columns)])[1][0] * columns
        return value, np.transpose(slopes @ vector), vector, rows, columns


def _balls(term: Term) -> Any:
    if term.written is not None:
        return constant_balls(term.written)
    return reduce(mul, (double_balls(dense(matrix)) for matrix in term.chain))


class _System:
    """F near one eigenpair. The unknowns are the v_i, side by side, with z_i in place of the entry that is held."""

    def __init__(self, equations: Sequence[Exact], point: Array, flint: Any) -> None:
        self.equations, self.flint = equations, flint
        self.starts = np.cumsum([0, *(equation.size for equation in equations)])
        values, slopes, vectors, rows, columns = zip(*(e.guesses(point) for e in equations), strict=True)
        self.held = [
            int(start + abs(v / c).argmax()) for start, v, c in zip(self.starts, vectors, columns, strict=False)
        ]
        self.guess, self.weights = np.concatenate(vectors) + 0j, np.concatenate(columns)
        self.ones = [flint.acb(entry) for entry in self.guess[self.held].tolist()]

        jacobian = linalg.block_diag(*values)
        jacobian[:, self.held], self.guess[self.held] = np.concatenate(slopes), point
        row_factors = np.concatenate(rows)
        self.weights[self.held] = 1 / abs(row_factors[:, None] * jacobian[:, self.held]).max(axis=0)
        self.inverse = invert(scaled(jacobian, row_factors, self.weights)) * row_factors  # Y, for x over its weights

    def unpacked(self, x: Sequence[Any]) -> tuple[list[Any], list[Any]]:
        """The coordinates z and the vectors v_i."""
        entries = list(x)
        for place, one in zip(self.held, self.ones, strict=True):
            entries[place] = one
        parts = [entries[start:end] for start, end in zip(self.starts, self.starts[1:], strict=False)]
        return [x[place] for place in self.held], [self.flint.acb_mat(len(part), 1, part) for part in parts]

    def residual(self, x: Sequence[Any]) -> Any:
        """F(x), as a column."""
        z, vectors = self.unpacked(x)
        return self.flint.acb_mat(
            [[entry] for e, v in zip(self.equations, vectors, strict=True) for entry in e.image(e.factors(z)[0], v)]
        )

    def jacobian(self, x: Sequence[Any]) -> Any:
        """F'(x), with each column times its weight."""
        (z, vectors), rows = self.unpacked(x), []
        weights = [self.flint.acb(weight) for weight in self.weights.tolist()]
        for equation, vector, start in zip(self.equations, vectors, self.starts.tolist(), strict=False):
            factors, *partials = equation.factors(z, slopes=True)
            slopes = [equation.image(partial, vector) for partial in partials]
            for index, entries in enumerate(equation.value(factors).tolist()):
                row = [0] * start + entries + [0] * (len(x) - start - equation.size)
                for place, slope in zip(self.held, slopes, strict=True):
                    row[place] = slope[index]
                rows.append([entry * weight for entry, weight in zip(row, weights, strict=True)])
        return self.flint.acb_mat(rows)


def enclosure(equations: Sequence[Exact], point: Array, digits: int) -> tuple[Any, ...] | None:
    """Balls round a simple eigenvalue near a point, or None."""
    if not np.isfinite(point).all():
        return None
    system = _System(equations, point, import_flint())
    if not (
        np.isfinite(system.inverse).all() and np.isfinite(system.guess).all() and np.isfinite(system.weights).all()
    ):
        return None
    scales = system.weights[system.held]
    smallness = int(np.log10(scales / np.where(point == 0, 1, np.minimum(abs(point), 1))).max().clip(0))
    for more in MORE_DIGITS:
        converged, balls = _tested(system, max(digits, LEAST_DIGITS) + GUARD_DIGITS + smallness + more)
        if balls or not converged:
            break
    if not balls:
        return None
    gaps = abs(np.array([complex(ball) for ball in balls]) - point)
    return balls if (gaps <= CLAIMED * np.maximum(abs(point), CLAIMED * scales)).all() else None


def _tested(system: _System, places: int) -> tuple[bool, tuple[Any, ...] | None]:
    """Whether Newton's method reaches so many decimal places, and the eigenvalue's balls if the test then holds."""
    flint = system.flint
    with precision(int(places * np.log2(10)) + GUARD_BITS):
        inverse, radius = double_balls(system.inverse), (flint.arb(10) ** -places).upper()
        weights = [flint.arb(weight) for weight in system.weights.tolist()]
        center, step = _refined(system, inverse, weights, radius / 4, flint)
        if not step < radius:
            return False, None
        square = flint.acb(flint.arb(0, 1), flint.arb(0, 1))  # it holds the unit disc
        box = [x + square * radius * weight for x, weight in zip(center, weights, strict=True)]
        holds = step + radius * _contraction(system, inverse, box, flint) < radius
        return True, tuple(box[place] for place in system.held) if holds else None


def _refined(system: _System, inverse: Any, weights: list[Any], goal: Any, flint: Any) -> tuple[list[Any], Any]:
    """An exact point c, by Newton's method with the fixed Y, and an upper bound on ||Y F(c)||."""
    center, last = [flint.acb(entry) for entry in system.guess.tolist()], flint.arb("inf")
    while True:
        clock.check()
        steps = (inverse * system.residual(center)).entries()
        size = _largest([abs(step) for step in steps], flint)
        if size < goal or not size < CONTRACTION * last:
            return center, size
        center, last = [(x - step * w).mid() for x, step, w in zip(center, steps, weights, strict=True)], size


def _contraction(system: _System, inverse: Any, box: list[Any], flint: Any) -> Any:
    """An upper bound on ||I - Y F'|| all over a box, in the norm of the largest row sum."""
    jacobian = system.jacobian(box)
    with precision(TEST_BITS):
        rows = (inverse * jacobian).tolist()
        return _largest(
            [sum(abs(entry - int(i == j)) for j, entry in enumerate(row)) for i, row in enumerate(rows)], flint
        )


def _largest(balls: list[Any], flint: Any) -> Any:
    """An exact upper bound on some real balls."""
    return max(ball.upper() for ball in balls) if all(ball.is_finite() for ball in balls) else flint.arb("inf")


def _sum(terms: list[Any]) -> Any:
    return sum(terms[1:], terms[0])
