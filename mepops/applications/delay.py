"""Delays at which a linear delay equation has a root on the imaginary axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .. import limits
from ..contours import RealBox
from ..contours.rectangle import interval
from ..errors import InputError
from ..numerics.arrays import Array, Matrix, matrix, numbers, sequence, time_limit
from ..numerics.linalg import norm_bound
from ..problems.delays.dominance import NoBound
from ..problems.delays.equation import DelayEquation
from ..problems.delays.quotients import Monomial, Quasi, Quotient, S
from ..problems.polynomial import alike
from ..results.result import Result
from ..runtime import clock
from ..runtime.parallel import single_threaded
from .critical import neutral_points

FIRST_PHASE = -0.377  # one turn of phases starts at a value that no symmetry favours
MARGIN = 1.01  # of the bound on the frequencies; it covers rounding, and keeps roots off the range's end
STAND_IN = 10.0  # over the size of the delayed terms: the delays for which that bound is taken
STATIC = 10.0  # errors within which a frequency is that of the root at zero, which no delay moves
ON_RANGE = 1e-12  # of the delays' range: rounding allowed at its ends


@dataclass(frozen=True, eq=False)
class CriticalDelays:
    """Points at which i * frequency is a characteristic root, ordered by the swept and then the free delay.

    Attributes
    ----------
    frequencies : ndarray, shape (m,)
    delays : ndarray, shape (m, K)
        All delays at each point.
    free : int
        The column of the delay that was solved for.
    swept : int or None
        The column of the delay that was swept.
    complete : bool
    """

    frequencies: Array
    delays: Array
    free: int
    swept: int | None
    complete: bool

    def __len__(self) -> int:
        return len(self.frequencies)

    def __str__(self) -> str:
        names = ["frequency", *(f"h{k + 1}" for k in range(self.delays.shape[1]))]
        rows = ("".join(f"{x:18.12g}" for x in row) for row in np.c_[self.frequencies, self.delays])
        head = f"{len(self)} critical points, {'complete' if self.complete else 'INCOMPLETE'}"
        return "\n".join([head, "".join(f"{name:>18}" for name in names), *rows])


def critical_delays(
    a0: ArrayLike,
    delayed: Sequence[ArrayLike],
    delays: Sequence[Any],
    within: tuple[float, float],
    *,
    b: ArrayLike | None = None,
    frequencies: tuple[float, float] | None = None,
    **options: Any,
) -> CriticalDelays:
    """Find all critical (frequency, delay) pairs of B x'(t) = A_0 x(t) + sum of A_k x(t - h_k).

    They are the `neutral_points` of the characteristic matrix, in the frequency and the phase
    frequency * delay, so a long range of delays costs nothing more. The root 0 is left out.

    Parameters
    ----------
    a0 : array_like or sparse matrix, shape (n, n)
    delayed : sequence of K matrices
        A_1, ..., A_K.
    delays : sequence of K items
        None for the one free delay, and a number for a fixed one. One may be an array of values to sweep,
        which traces the critical curves.
    within : (float, float)
        The range of the free delay.
    b : matrix, optional
        The identity by default.
    frequencies : (float, float), optional
        By default all that can occur: up to the bound that a half plane has, and only positive for real matrices. A
        singular B may need this range, and a sparse one of over 1,500 rows does unless it is definite.
    **options
        Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

    Returns
    -------
    CriticalDelays

    Examples
    --------
    The equation x'(t) = -x(t - h) loses stability at h = pi / 2:

    >>> critical_delays(0, [-1], [None], (0, 5)).delays.round(10)
    array([[1.57079633]])
    """
    matrices, mass = _checked(a0, delayed, b)
    settings, free, swept = _settings(delays, len(matrices) - 1)
    low, high = interval(within, "within")
    rows, complete = [], True
    with clock.within(time_limit(options.get("max_seconds"))):
        band = _band(matrices, mass, frequencies)
        region, fastest = RealBox([band, (FIRST_PHASE - 0.01, FIRST_PHASE + 2 * np.pi + 0.01)]), max(map(abs, band))
        limits.require(fastest * (high - low) / np.pi, 100 * limits.MAX_EIGENVALUES, "the number of turns")
        for fixed in settings:
            result = neutral_points(_characteristic(matrices, mass, fixed, free), region, vectorized=True, **options)
            complete &= result.complete
            found = _crossings(result, low, high)
            rows += [(frequency, *fixed[:free], h, *fixed[free + 1 :]) for h, frequency in found]
            if not complete and clock.is_over():
                break
    table = np.reshape(rows, (-1, len(matrices)))
    return CriticalDelays(table[:, 0], table[:, 1:], free, swept, complete)


def _characteristic(matrices: Sequence[Matrix], mass: Matrix, delays: Array, free: int) -> list[tuple[Matrix, Any]]:
    """The terms of the characteristic matrix at the root i * frequency, in the frequency and the free phase."""
    factors = [_free_factor if k == free else partial(_fixed_factor, h) for k, h in enumerate(delays)]
    return [(matrices[0], 1), *zip(matrices[1:], factors, strict=True), (mass, _rate)]


def _free_factor(frequency: Array, phase: Array) -> Array:
    return np.exp(-1j * phase)


def _fixed_factor(delay: float, frequency: Array, phase: Array) -> Array:
    return np.exp(-1j * delay * frequency)


def _rate(frequency: Array, phase: Array) -> Array:
    return -1j * frequency


def _checked(a0: Any, delayed: Any, b: Any) -> tuple[list[Matrix], Matrix]:
    """A_0, A_1, ... and B, all dense or all sparse."""
    named = {"a0": a0} | {f"A_{k}": a for k, a in enumerate(sequence(delayed, "delayed"), 1)}
    matrices = [matrix(value, name) for name, value in named.items()]
    identity = sparse.eye_array if any(map(sparse.issparse, matrices)) else np.eye
    matrices.append(matrix(identity(matrices[0].shape[0]) if b is None else b, "b"))
    for name, checked in zip([*named, "b"], matrices, strict=True):
        if checked.shape[0] != checked.shape[1]:
            raise InputError(f"{name} must be square, not of shape {checked.shape}")
    if len({checked.shape for checked in matrices}) > 1:
        raise InputError(f"all matrices must have one shape, not {[checked.shape for checked in matrices]}")
    *matrices, mass = alike(matrices)
    return matrices, mass


def _band(matrices: Sequence[Matrix], mass: Matrix, frequencies: Any) -> tuple[float, float]:
    """The range of frequencies. If time runs out any serves, since the search then ends at once as incomplete."""
    if frequencies is not None:
        return interval(frequencies, "frequencies")
    try:
        with single_threaded():
            return all_frequencies(matrices, mass)
    except clock.OutOfTime:
        return 0.0, 1.0


def all_frequencies(matrices: Sequence[Matrix], mass: Matrix) -> tuple[float, float]:
    """A range that holds those of all imaginary roots, or for real matrices the positive ones.

    On the axis every delay's factor has the modulus one, and the bounds take no more of it. So they hold for any
    delays. Those that stand in are long, since the bounds are not tightened below their reciprocals.
    """
    unit = Fraction(STAND_IN * norm_bound(mass) / (sum(map(norm_bound, matrices[1:])) or 1) or 1)
    functions = [Quotient(Quasi.of(1, Monomial(0, k * unit))) for k in range(len(matrices))]
    equation = DelayEquation([*functions, Quotient(Quasi.of(-1, S))], [*matrices, mass])
    try:
        box = equation.box(np.array([(0, 0), (-np.inf, np.inf)]))
    except NoBound:
        raise InputError(
            "b is singular, or large and not definite, so no bound on the frequencies is known. Give their range."
        ) from None
    top = 1 / float(unit) if box is None else MARGIN * abs(box[1]).max()
    return (-top if any(map(np.iscomplexobj, (*matrices, mass))) else 0.0), top


def _crossings(result: Result, low: float, high: float) -> list[tuple[float, float]]:
    """The pairs (delay, frequency) in a range of delays, from the frequencies and phases of one turn."""
    found, slack = [], ON_RANGE * (high - low)
    for (frequency, phase), (error, _) in zip(result.eigenvalues, result.errors, strict=True):
        if abs(frequency) > STATIC * error and 0 <= phase - FIRST_PHASE < 2 * np.pi:
            ends = np.sort((frequency * np.array([low - slack, high + slack]) - phase) / (2 * np.pi))
            turns = np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
            found += [(h, frequency) for h in np.clip((phase + 2 * np.pi * turns) / frequency, low, high)]
    return sorted(found)


def _settings(delays: Sequence[Any], count: int) -> tuple[Array, int, int | None]:
    """One row of delays per solve, and which are free and swept."""
    items = sequence(delays, "delays")
    free = [k for k, item in enumerate(items) if item is None]
    if len(items) != count or len(free) != 1:
        raise InputError(f"delays must have {count} entries, one per delayed matrix, and exactly one must be None")
    values = [numbers(0 if item is None else item, f"delay {k}", real=True) for k, item in enumerate(items, 1)]
    swept = [k for k, value in enumerate(values) if value.ndim]
    if len(swept) > 1 or any(value.ndim > 1 or not value.size for value in values):
        raise InputError("at most one delay can be swept, over a list of one or more values")
    return np.column_stack(np.broadcast_arrays(*values)), free[0], swept[0] if swept else None
