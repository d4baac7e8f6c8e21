"""Proofs that eigenvalues exist, are simple, and are all that a region holds. They need ``mepops[proof]``.

`existence` has the argument for each eigenvalue, and `exhaustion` that for the rest of the region.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .. import limits
from ..contours import boxes
from ..errors import InputError, InputTypeError
from ..formulas.formula import formulas_of, require_agreement
from ..formulas.terms import Formula
from ..formulas.tiles import generic_points
from ..numerics.arrays import Array, dense, integer, numbers, time_limit
from ..problems import PolynomialMEP, Problem
from ..results.result import Result
from ..runtime import clock
from ..runtime.parallel import Pool, single_threaded
from ..runtime.progress import progress_bar
from .balls import from_integers, import_flint, to_integers
from .exhaustion import undecided
from .existence import Exact, enclosure

TASKS = 32  # among which the eigenvalues are shared out
ROW_SECONDS = 1e-3  # a rough time for each eigenvalue and row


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
    exhaustive : bool
        Whether it is proved that the result's region holds no eigenvalue outside the enclosures.
    undecided : ndarray of complex, shape (k, d, 2)
        Closed boxes, as in `Result.skipped`, that hold every other eigenvalue of the region: those round a multiple or
        a missing eigenvalue or on a cut, and what the budget left. An exhaustive proof has none.
    """

    proved: Array
    enclosures: tuple[tuple[Any, ...], ...]
    complete: bool
    digits: int
    exhaustive: bool = False
    undecided: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.undecided is None:  # as in a pickle of an earlier release
            object.__setattr__(self, "undecided", boxes.everywhere(max(map(len, self.enclosures), default=1)))

    def __repr__(self) -> str:
        count = len(self.undecided)
        rest = "and the region holds no others" if self.exhaustive else f"{count} box{'es' * (count != 1)} undecided"
        rest = "and there are no others" if self.complete else rest
        head = f"{self.proved.sum()} of {len(self.proved)} eigenvalues proved, {rest}"
        rows = (f"{k}  " + ("  ".join(row) if self.proved[k] else "not proved") for k, row in enumerate(self._texts()))
        return "\n".join([head, *rows])

    def __reduce__(self) -> tuple[Any, ...]:
        # Flint's balls cannot be pickled.
        rows = [[*map(to_integers, row)] for row in self.enclosures]
        return _restored, (self.proved, rows, self.complete, self.digits, self.exhaustive, self.undecided)

    def _texts(self) -> list[list[str]]:
        """Each ball in decimals, with a radius that covers their rounding."""
        return [[ball.str(self.digits + 1) for ball in row] for row in self.enclosures]


def _restored(proved: Array, rows: list[list[Any]], *rest: Any) -> Proof:
    return Proof(proved, tuple(tuple(map(from_integers, row)) for row in rows), *rest)


def certify(
    problem: Problem,
    result: Result,
    digits: int = 15,
    *,
    exhaustive: bool = True,
    n_jobs: int = 1,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> Proof:
    """Prove that the eigenvalues of a result are simple and all that its region holds, and enclose them.

    Coefficients and constants count as the exact binary numbers that the problem holds, or after `from_expressions` as
    they were written. Every operation on a parameter counts as exact. Of the result only the region and the eigenvalues
    are used, and those only as guesses.

    Parameters
    ----------
    problem : LinearMEP, PolynomialMEP, SplitMEP or AnalyticMEP
        Its functions must have formulas.
    result : Result
    digits : int, default 15
        Both significant digits and decimals, in each coordinate; one that is zero gets decimals.
    exhaustive : bool, default True
        False only encloses the eigenvalues, and leaves the region undecided.
    n_jobs : int, default 1
        Workers, as in `MultiBeyn`.
    max_seconds : float, optional
        The proof ends soon after this time, with what it has proved. Without it, the region gets a fixed amount of
        work, which takes about a minute.
    progress : bool, optional
        As in `MultiBeyn`.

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
    formulas = require_provable(problem, digits)
    if not isinstance(result, Result):
        raise InputTypeError(f"result must be a mepops.Result, not a {type(result).__name__}")
    points, region = numbers(result.eigenvalues, "the eigenvalues", finite=False), result.contour
    if points.shape[1:] != (problem.dimension,):
        raise InputError(f"the result has the shape {points.shape}, but the problem has {problem.dimension} parameters")
    if not integer(n_jobs, "n_jobs", -(2**31)):
        raise InputError("n_jobs must not be 0")
    others = points[:0] if region is None or region._unbounded else generic_points(region)
    require_agreement(problem, formulas, np.r_[points.real if region and region._real else points, others])
    with (
        single_threaded(),
        clock.within(time_limit(max_seconds)),
        progress_bar(progress) as report,
        Pool(n_jobs, report).in_use() as pool,
    ):
        found = list(_enclosures(formulas, points + 0j, digits, pool))
        proved = [balls for balls in found if balls]
        complete = 0 < _bezout(problem) <= len(proved) and _disjoint(proved) == _bezout(problem)
        left = boxes.bounding(region, problem.dimension)
        if complete:
            left = left[:0]  # a curve of solutions would take its share of the bound
        elif exhaustive:
            left = undecided(formulas, region, proved, pool)
    nothing = (import_flint().acb("nan", "nan"),) * problem.dimension
    flags = np.array([bool(balls) for balls in found], bool)
    return Proof(flags, tuple(balls or nothing for balls in found), complete, digits, not len(left), left)


def require_provable(problem: Any, digits: int) -> list[Formula]:
    """The problem's formulas, after the checks that need no eigenvalues."""
    if not isinstance(problem, Problem) or problem._usual_ranks is not None:
        kinds = "LinearMEP, PolynomialMEP, SplitMEP or AnalyticMEP"
        raise InputTypeError(f"proofs need a square problem, a {kinds}, not a {type(problem).__name__}")
    limits.require(integer(digits, "digits"), limits.MAX_PROVED_DIGITS, "the number of digits")
    _require_small(problem._shapes)
    formulas = formulas_of(problem)
    _require_small([formula.shape for formula in formulas])  # a function that was never called shows its size only now
    import_flint()
    return formulas


def _require_small(shapes: Sequence[tuple[int, int]]) -> None:
    limits.require(sum(rows for rows, _ in shapes), limits.MAX_PROVED_SIZE, "the sum of the sizes in a proof")


def _enclosures(formulas: list[Formula], points: Array, digits: int, pool: Pool) -> Iterator[tuple[Any, ...] | None]:
    """The balls of each eigenvalue, or None."""
    tasks = [(formulas, part, digits) for part in np.array_split(points, TASKS) if len(part)]
    seconds = ROW_SECONDS * len(points) * sum(formula.shape[0] for formula in formulas)
    for rows in pool.map(_enclosed, tasks, seconds):
        yield from (row and tuple(map(from_integers, row)) for row in rows)


def _enclosed(formulas: list[Formula], points: Array, digits: int) -> list[Any]:
    """The same in integers, which a worker can send. Those for which there is no time get None."""
    rows: list[Any] = [None] * len(points)
    with suppress(clock.OutOfTime):
        clock.check()
        equations = [Exact(formula, len(formulas)) for formula in formulas]
        for index, point in enumerate(points):
            balls = enclosure(equations, point, digits)
            rows[index] = balls and [*map(to_integers, balls)]
    return rows


def _bezout(problem: Problem) -> int:
    """The product of the sizes and degrees of polynomials, or zero."""
    if not isinstance(problem, PolynomialMEP):
        return 0
    bounds = []
    for equation, written in zip(problem._equations, problem._written or [{}] * problem.dimension, strict=True):
        terms = written or dict(
            zip(map(tuple, equation.exponents.tolist()), map(dense, equation.matrices), strict=True)
        )
        bounds.append(equation.shape[0] * max((sum(p) for p, m in terms.items() if (m != 0).any()), default=0))
    return prod(bounds)


def _disjoint(enclosures: list[tuple[Any, ...]]) -> int:
    """The number of enclosures that meet no earlier one."""
    return sum(
        not any(all(a.overlaps(b) for a, b in zip(balls, other, strict=True)) for other in enclosures[:index])
        for index, balls in enumerate(enclosures)
    )
