"""Delays at which a linear delay equation has a root on the imaginary axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .. import limits
from ..arrays import EPS, Array, numbers, sequence, square
from ..contours import RealBox
from ..contours.rectangle import interval
from ..errors import InputError
from .critical import neutral_points

FIRST_PHASE = -0.377  # one turn of phases starts at a value that no symmetry favours
STATIC = 1e-7  # of the largest frequency: below it a root is the one at zero, which no delay moves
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
    a0 : array_like, shape (n, n)
    delayed : sequence of K array_like
        A_1, ..., A_K.
    delays : sequence of K items
        None for the one free delay, and a number for a fixed one. One may be an array of values to sweep,
        which traces the critical curves.
    within : (float, float)
        The range of the free delay.
    b : array_like, optional
        The identity by default.
    frequencies : (float, float), optional
        By default all that can occur: up to the sum of ||B^-1 A_k||, and only positive for real matrices.
        A singular B needs this range.
    **options
        Passed to `MultiBeyn`.

    Returns
    -------
    CriticalDelays

    Examples
    --------
    The equation x'(t) = -x(t - h) loses stability at h = pi / 2:

    >>> critical_delays(0, [-1], [None], (0, 5)).delays.round(10)
    array([[1.57079633]])
    """
    matrices = [square(a0, "a0"), *(square(a, f"A_{k}") for k, a in enumerate(sequence(delayed, "delayed"), 1))]
    mass = np.eye(len(matrices[0])) if b is None else square(b, "b")
    if any(matrix.shape != mass.shape for matrix in matrices):
        raise InputError(f"all matrices must have one shape, not {[m.shape for m in (*matrices, mass)]}")
    settings, free, swept = _settings(delays, len(matrices) - 1)
    low, high = interval(within, "within")
    band = _all_frequencies(matrices, mass) if frequencies is None else interval(frequencies, "frequencies")
    region = RealBox([band, (FIRST_PHASE - 0.01, FIRST_PHASE + 2 * np.pi + 0.01)])
    limits.require(max(map(abs, band)) * (high - low) / np.pi, 100 * limits.MAX_EIGENVALUES, "the number of turns")

    rows, complete, slack = [], True, ON_RANGE * (high - low)
    for fixed in settings:
        characteristic = partial(_characteristic, np.array([*matrices, -mass]), fixed, free)
        result = neutral_points(characteristic, region, vectorized=True, **options)
        complete &= result.complete
        found = []
        for frequency, phase in result.eigenvalues:
            if abs(frequency) > STATIC * max(map(abs, band)) and 0 <= phase - FIRST_PHASE < 2 * np.pi:
                ends = np.sort((frequency * np.array([low - slack, high + slack]) - phase) / (2 * np.pi))
                turns = np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
                found += [(h, frequency) for h in np.clip((phase + 2 * np.pi * turns) / frequency, low, high)]
        rows += [(frequency, *fixed[:free], h, *fixed[free + 1 :]) for h, frequency in sorted(found)]
    table = np.reshape(rows, (-1, len(matrices)))
    return CriticalDelays(table[:, 0], table[:, 1:], free, swept, complete)


def _characteristic(matrices: Array, delays: Array, free: int, frequency: Array, phase: Array) -> Array:
    """The characteristic matrix at the root i * frequency."""
    phases = np.outer(frequency, delays)
    phases[:, free] = phase
    factors = np.c_[np.ones(len(phase)), np.exp(-1j * phases), 1j * frequency]
    return np.tensordot(factors, matrices, 1)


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


def _all_frequencies(matrices: list[Array], mass: Array) -> tuple[float, float]:
    """A range that holds every imaginary root: each is an eigenvalue of B^-1 times the right-hand side."""
    rows = abs(mass).max(axis=1, keepdims=True)
    if not rows.all() or np.linalg.cond(mass / rows) * EPS * len(mass) > 1:
        raise InputError("b is singular, so the frequencies have no bound. Give their range.")
    terms = np.linalg.solve(mass / rows, np.array(matrices) / rows)
    # A similarity tightens the bound where states have different units, as positions and velocities do.
    scales = linalg.matrix_balance(abs(terms).sum(axis=0), permute=False, separate=True)[1][0]
    top = 1.01 * np.linalg.norm(terms * scales / scales[:, None], 2, axis=(1, 2)).sum() or 1.0
    return (-top if np.iscomplexobj(terms) else 0.0), top
