"""Proofs in ball arithmetic that eigenvalues exist, are simple, and are all. They need ``mepops[proof]``.

An eigenpair is a zero x of the square system F = (P_i(z) v_i), with one entry of each v_i held at one. For any matrix
Y, the map x - Y F(x) contracts the polydisc of radius r round a point c into itself if

    ||Y F(c)|| + r ||I - Y F'(polydisc)|| < r,

and then F has exactly one zero in it, at which F' is regular (Krawczyk's test). Floating-point numbers only choose c,
Y and the weights of the norm. Every quantity in the test is a ball that holds the exact value.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from threading import Lock
from typing import Any

import numpy as np
from scipy import linalg

from .. import limits
from ..errors import InputError, InputTypeError
from ..numerics.arrays import Array, dense, integer, numbers
from ..numerics.balance import scaled
from ..numerics.linalg import invert
from ..problems import PolynomialMEP
from ..problems.polynomial import PolynomialEquation
from ..results.result import Result
from ..runtime.parallel import single_threaded
from .balls import constant_balls, double_balls, from_integers, import_flint, to_integers

GUARD_DIGITS, GUARD_BITS = 3, 200  # beyond those asked for: of an enclosure, and of the arithmetic
TEST_BITS = 128  # of the Jacobian in the test, which needs only to come out below one
CONTRACTION = 0.5  # by which Newton's steps must shrink; towards a multiple zero they do so only at first
CLAIMED = 1e-6  # of an eigenvalue's size: how far the zero that is proved may lie from the one in the result

_precision = Lock()  # flint has one working precision for all threads


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """What was proved about the eigenvalues of a result.

    Attributes
    ----------
    proved : ndarray of bool, shape (m,)
        Whether each enclosure holds a simple eigenvalue.
    enclosures : tuple of m tuples of d flint.acb
        Indeterminate where nothing was proved.
    complete : bool
        Whether as many disjoint enclosures are proved as Bezout's bound allows, so that the problem has no other
        isolated eigenvalue anywhere.
    digits : int
    """

    proved: Array
    enclosures: tuple[tuple[Any, ...], ...]
    complete: bool
    digits: int

    def __repr__(self) -> str:
        head = (
            f"{self.proved.sum()} of {len(self.proved)} eigenvalues proved"
            + ", and there are no others" * self.complete
        )
        rows = (f"{k}  " + ("  ".join(row) if self.proved[k] else "not proved") for k, row in enumerate(self._texts()))
        return "\n".join([head, *rows])

    def __reduce__(self) -> tuple[Any, ...]:
        # Flint's balls cannot be pickled.
        return _restored, (
            self.proved,
            [[*map(to_integers, row)] for row in self.enclosures],
            self.complete,
            self.digits,
        )

    def _texts(self) -> list[list[str]]:
        """Each ball in decimals, with a radius that covers their rounding."""
        return [[ball.str(self.digits + 1) for ball in row] for row in self.enclosures]


def _restored(proved: Array, rows: list[list[Any]], complete: bool, digits: int) -> Proof:
    return Proof(proved, tuple(tuple(map(from_integers, row)) for row in rows), complete, digits)


def certify(problem: PolynomialMEP, result: Result, digits: int = 15) -> Proof:
    """Prove that the eigenvalues of a result exist and are simple, and enclose them to any number of digits.

    The coefficients count as the exact binary numbers that the problem holds, or after `from_expressions` as the
    constants that were written. Of the result only the eigenvalues are used, and only as guesses.

    Parameters
    ----------
    problem : LinearMEP or PolynomialMEP
    result : Result
    digits : int, default 15
        Both significant digits and decimals, in each coordinate; one that is zero gets decimals.

    Returns
    -------
    Proof

    Examples
    --------
    >>> from mepops import MultiBeyn, RealBox
    >>> problem = PolynomialMEP([{2: 1, 0: -2}])
    >>> proof = certify(problem, MultiBeyn(problem, RealBox([(-2, 2)])).run(), digits=30)
    >>> proof.complete, proof.enclosures[1][0].real.str(30, radius=False)
    (True, '1.41421356237309504880168872421')
    """
    flint = require_provable(problem, digits)
    if not isinstance(result, Result):
        raise InputTypeError(f"result must be a mepops.Result, not a {type(result).__name__}")
    points = numbers(result.eigenvalues, "the eigenvalues", finite=False)
    if points.shape[1:] != (problem.dimension,):
        raise InputError(f"the result has the shape {points.shape}, but the problem has {problem.dimension} parameters")
    with single_threaded():
        written = problem._written or [{}] * problem.dimension
        equations = [_Exact(*pair, flint) for pair in zip(problem._equations, written, strict=True)]
        found = [_enclosure(equations, point + 0j, digits, flint) for point in points]
        complete = _disjoint([balls for balls in found if balls]) == prod(e.size * e.degree for e in equations) > 0
    nothing = (flint.acb("nan", "nan"),) * problem.dimension
    return Proof(np.array([bool(balls) for balls in found], bool), tuple(b or nothing for b in found), complete, digits)


def require_provable(problem: Any, digits: int) -> Any:
    """The module flint, after the checks that need no eigenvalues."""
    if not isinstance(problem, PolynomialMEP):
        raise InputTypeError(f"proofs need a LinearMEP or a PolynomialMEP, not a {type(problem).__name__}")
    limits.require(integer(digits, "digits"), limits.MAX_PROVED_DIGITS, "the number of digits")
    limits.require(sum(rows for rows, _ in problem._shapes), limits.MAX_PROVED_SIZE, "the sum of the sizes in a proof")
    return import_flint()


class _Exact:
    """An equation with its coefficients as balls: doubles exactly, and written constants to the working precision."""

    def __init__(self, equation: PolynomialEquation, written: Mapping[Any, Array], flint: Any) -> None:
        self.rounded, self.size, self.powers = equation, equation.shape[0], equation.exponents.tolist()
        self.given = [written[tuple(p)] for p in self.powers] if written else [*map(dense, equation.matrices)]
        self.degree = max((sum(p) for p, m in zip(self.powers, self.given, strict=True) if (m != 0).any()), default=0)
        self.context, self.written = flint.ctx, bool(written)
        self.balls: dict[int, list[Any]] = {}  # by precision

    @property
    def matrices(self) -> list[Any]:
        bits = self.context.prec if self.written else 0
        if bits not in self.balls:
            self.balls[bits] = [*map(constant_balls if self.written else double_balls, self.given)]
        return self.balls[bits]

    def value(self, z: Sequence[Any]) -> Any:
        """P(z)."""
        return _sum([m * prod(map(pow, z, power)) for power, m in zip(self.powers, self.matrices, strict=True)])

    def image(self, z: Sequence[Any], vector: Any, axis: int | None = None) -> list[Any]:
        """P(z) v, or its derivative by one coordinate."""
        terms = []
        for power, matrix in zip(self.powers, self.matrices, strict=True):
            factor = 1 if axis is None else power[axis]
            lowered = [max(k - (j == axis), 0) for j, k in enumerate(power)]
            terms.append(matrix * vector * (factor * prod(map(pow, z, lowered))))
        return list(_sum(terms).entries())


class _System:
    """F near one eigenpair. The unknowns are the v_i, side by side, with z_i in place of the entry that is held."""

    def __init__(self, equations: Sequence[_Exact], point: Array, flint: Any) -> None:
        self.equations, self.flint = equations, flint
        self.starts = np.cumsum([0, *(equation.size for equation in equations)])
        _, vectors, rows, columns = zip(*(e.rounded.balanced_null_pair(point) for e in equations), strict=True)
        self.held = [
            int(start + abs(v / c).argmax()) for start, v, c in zip(self.starts, vectors, columns, strict=False)
        ]
        self.guess, self.weights = np.concatenate(vectors) + 0j, np.concatenate(columns)
        self.ones = [flint.acb(entry) for entry in self.guess[self.held].tolist()]

        jacobian = linalg.block_diag(*(dense(e.rounded.value(point)) for e in equations)) + 0j
        slopes = [
            np.transpose([s @ v for s in e.rounded.derivatives(point)]) for e, v in zip(equations, vectors, strict=True)
        ]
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
            [[entry] for e, v in zip(self.equations, vectors, strict=True) for entry in e.image(z, v)]
        )

    def jacobian(self, x: Sequence[Any]) -> Any:
        """F'(x), with each column times its weight."""
        (z, vectors), rows = self.unpacked(x), []
        weights = [self.flint.acb(weight) for weight in self.weights.tolist()]
        for equation, vector, start in zip(self.equations, vectors, self.starts.tolist(), strict=False):
            slopes = [equation.image(z, vector, axis) for axis in range(len(z))]
            for index, entries in enumerate(equation.value(z).tolist()):
                row = [0] * start + entries + [0] * (len(x) - start - equation.size)
                for place, slope in zip(self.held, slopes, strict=True):
                    row[place] = slope[index]
                rows.append([entry * weight for entry, weight in zip(row, weights, strict=True)])
        return self.flint.acb_mat(rows)


def _enclosure(equations: Sequence[_Exact], point: Array, digits: int, flint: Any) -> tuple[Any, ...] | None:
    """Balls round a simple eigenvalue near a point, or None."""
    if not np.isfinite(point).all():
        return None
    system = _System(equations, point, flint)
    if not (
        np.isfinite(system.inverse).all() and np.isfinite(system.guess).all() and np.isfinite(system.weights).all()
    ):
        return None
    scales = system.weights[system.held]
    places = (
        digits + GUARD_DIGITS + int(np.log10(scales / np.where(point == 0, 1, np.minimum(abs(point), 1))).max().clip(0))
    )
    with _precision, flint.ctx.workprec(int(places * np.log2(10)) + GUARD_BITS):
        inverse, radius = double_balls(system.inverse), (flint.arb(10) ** -places).upper()
        weights = [flint.arb(weight) for weight in system.weights.tolist()]
        center, step = _refined(system, inverse, weights, radius / 4, flint)
        square = flint.acb(flint.arb(0, 1), flint.arb(0, 1))  # it holds the unit disc
        box = [x + square * radius * weight for x, weight in zip(center, weights, strict=True)]
        if not (step < radius and step + radius * _contraction(system, inverse, box, flint) < radius):
            return None
        balls = tuple(box[place] for place in system.held)
    near = abs(np.array([complex(ball) for ball in balls]) - point) <= CLAIMED * np.maximum(
        abs(point), CLAIMED * scales
    )
    return balls if near.all() else None


def _refined(system: _System, inverse: Any, weights: list[Any], goal: Any, flint: Any) -> tuple[list[Any], Any]:
    """An exact point c, by Newton's method with the fixed Y, and an upper bound on ||Y F(c)||."""
    center, last = [flint.acb(entry) for entry in system.guess.tolist()], flint.arb("inf")
    while True:
        steps = (inverse * system.residual(center)).entries()
        size = _largest([abs(step) for step in steps], flint)
        if size < goal or not size < CONTRACTION * last:
            return center, size
        center, last = [(x - step * w).mid() for x, step, w in zip(center, steps, weights, strict=True)], size


def _contraction(system: _System, inverse: Any, box: list[Any], flint: Any) -> Any:
    """An upper bound on ||I - Y F'|| all over a box, in the norm of the largest row sum."""
    with flint.ctx.workprec(TEST_BITS):
        rows = (inverse * system.jacobian(box)).tolist()
        return _largest(
            [sum(abs(entry - int(i == j)) for j, entry in enumerate(row)) for i, row in enumerate(rows)], flint
        )


def _largest(balls: list[Any], flint: Any) -> Any:
    """An exact upper bound on some real balls."""
    return max(ball.upper() for ball in balls) if all(ball.is_finite() for ball in balls) else flint.arb("inf")


def _disjoint(enclosures: list[tuple[Any, ...]]) -> int:
    """The number of enclosures that meet no earlier one."""
    return sum(
        not any(all(a.overlaps(b) for a, b in zip(balls, other, strict=True)) for other in enclosures[:index])
        for index, balls in enumerate(enclosures)
    )


def _sum(terms: list[Any]) -> Any:
    return sum(terms[1:], terms[0])
