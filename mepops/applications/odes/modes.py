"""Eigenfunctions, modes, and lists of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ...errors import InputError
from ...numerics.arrays import Array, numbers
from ...results.result import Result
from .collocation import Piece, chebyshev_series, on_fine_grid

SIGN_FLOOR = 1e-9  # of a function's maximum: smaller values, as in a decaying tail, have no reliable sign
OVERSAMPLING = 8  # points per node at which signs are read
MOST_DIGITS = 12  # of a printed eigenvalue


class Eigenfunction:
    """A solution of one equation, scaled to a maximum of about one. Call it with points of its interval.

    Attributes
    ----------
    interval : (float, float)
        An infinite end is replaced by the point beyond which the function is taken as zero.
    oscillations : int
        The number of half waves: one more than that of the interior zeros (of the real part).
    truncation : float
        The size of its last Chebyshev coefficients: an estimate of its error.
    """

    def __init__(self, values: Sequence[Array], pieces: Sequence[Piece]) -> None:
        series = [chebyshev_series(part) for part in values]
        dense = np.concatenate([on_fine_grid(terms, OVERSAMPLING * len(terms)) for terms in series])
        peak = dense[abs(dense).argmax()]
        self.interval = pieces[0].low, pieces[-1].high
        self.truncation = float(max(abs(terms[-4:]).max() for terms in series) / abs(peak))
        visible = (dense / peak).real
        visible = visible[abs(visible) > max(SIGN_FLOOR, min(10 * self.truncation, 1e-3))]
        self.oscillations = 1 + int((visible[1:] * visible[:-1] < 0).sum())
        self._series, self._pieces = [terms * np.sign(visible[0]) / peak for terms in series], pieces

    def __call__(self, x: ArrayLike) -> Array:
        """The values at points of the interval."""
        points, stated = numbers(x, "x", real=True), self._pieces[0].ode.interval
        if (abs(points - np.clip(points, *stated)) > SIGN_FLOOR * np.ptp(self.interval)).any():
            raise InputError(f"x must lie in the interval {stated}")
        owners = np.searchsorted([piece.high for piece in self._pieces[:-1]], points)
        values = np.zeros(points.shape, self._series[0].dtype)
        for index, (piece, terms) in enumerate(zip(self._pieces, self._series, strict=True)):
            values[owners == index] = chebyshev.chebval(2 * piece.parameters(points[owners == index]) - 1, terms)
        return values[()]

    def __repr__(self) -> str:
        return f"<Eigenfunction on {self.interval} with {self.oscillations} half waves>"


@dataclass(frozen=True, eq=False, repr=False)
class Mode:
    """One eigenvalue and its eigenfunctions. It prints no more digits than it has.

    Attributes
    ----------
    eigenvalue : ndarray, shape (d,)
    functions : tuple of Eigenfunction
    error : ndarray, shape (d,)
        An estimate of the discretisation error in each coordinate.
    """

    eigenvalue: Array
    functions: tuple[Eigenfunction, ...]
    error: Array

    @property
    def oscillations(self) -> tuple[int, ...]:
        """Each eigenfunction's number of half waves."""
        return tuple(function.oscillations for function in self.functions)

    def __repr__(self) -> str:
        return f"<Mode {self.oscillations} at ({', '.join(self._digits())}), error about {self.error.max():.0e}>"

    def _digits(self) -> list[str]:
        return [_known_digits(value, error) for value, error in zip(self.eigenvalue, self.error, strict=True)]


def _known_digits(value: complex, error: float) -> str:
    """A number, down to the last place that is larger than its error."""
    if not np.isfinite(error):
        return "?"
    last = np.ceil(np.log10(max(error, abs(value) * 10.0**-MOST_DIGITS, np.finfo(float).tiny)))
    parts = []
    for part in (value.real, value.imag):
        digits = int(np.floor(np.log10(abs(part))) - last) + 1 if part else 0
        parts.append(f"{part:+#.{digits}g}".replace(".e", "e").rstrip(".") if digits > 0 else "")
    return ((parts[0] or "0") + (parts[1] and parts[1] + "j")).lstrip("+")


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """The modes in a region: a sequence of `Mode`. It prints as a table.

    Attributes
    ----------
    modes : tuple of Mode
    result : Result
        That of the discrete problem, in the same order. It has the multiplicities.
    complete : bool
        Whether that result is complete, the coefficients are resolved, and another discretisation has the same modes.
    """

    modes: tuple[Mode, ...]
    result: Result
    complete: bool

    def __len__(self) -> int:
        return len(self.modes)

    def __getitem__(self, index: int) -> Mode:
        return self.modes[index]

    def __iter__(self) -> Iterator[Mode]:
        return iter(self.modes)

    def __repr__(self) -> str:
        names = [f"z{j + 1}" for j in range(self.result.eigenvalues.shape[1])]
        rows = [["half waves", *names, "mult.", "error"]] * bool(self.modes)
        for mode, multiplicity in zip(self, self.result.multiplicities, strict=True):
            rows.append(
                [", ".join(map(str, mode.oscillations)), *mode._digits(), str(multiplicity), f"{mode.error.max():.0e}"]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        head = f"{len(self)} mode{'s' * (len(self) != 1)}, {'complete' if self.complete else 'INCOMPLETE'}"
        return "\n".join([head, *("  ".join(map(str.rjust, row, widths)) for row in rows)])
