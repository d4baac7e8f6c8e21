"""The values of the graph's functions at exact points, from NumPy and SciPy, whose accuracy is taken on trust."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from scipy import special

from ..numerics.arrays import EPS, Array
from .discs import Disc
from .terms import Term

ELEMENTARY = 4 * EPS  # of its modulus: the error of one of NumPy's functions
FLUSHED = 1e-150  # SciPy returns zero for some values that are far above the least double
AIRY = "ai", "aip", "bi", "bip"


class Library(Protocol):
    """Where values come from. `accuracy` is the relative change of its argument that a special function may suffer."""

    @property
    def accuracy(self) -> float: ...

    def value(self, op: str, parameter: Any, points: Any) -> Disc:
        """Discs that hold a function's values. They are intervals for real points, where the function is then real."""

    def constant(self, written: Any) -> Disc:
        """A disc that holds one of SymPy's constants."""

    def rounding(self, term: Term) -> Array:
        """For each entry, how far the matrix of a term that was `written` is from the exact one."""


@dataclass(frozen=True)
class Doubles:
    """NumPy and SciPy. The tests hold the default `accuracy` against mpmath."""

    accuracy: float = 1e-11

    def value(self, op: str, parameter: Any, points: Any) -> Disc:
        if op in ("exp", "sin", "cos", "tanh"):
            return Disc.rounded(getattr(np, op)(points), 0.0, ELEMENTARY)
        if op == "log":
            return Disc.rounded(np.log(points), ELEMENTARY, ELEMENTARY)
        if op == "fractional" and parameter == Fraction(1, 2):
            return Disc.rounded(np.sqrt(points), 0.0, ELEMENTARY)
        if op == "fractional":
            exponent = float(parameter) * np.log(points)
            return Disc.rounded(np.exp(exponent), 0.0, ELEMENTARY * (1 + abs(float(parameter)) + abs(exponent)))
        if op in AIRY:
            return Disc.rounded(special.airy(points)[AIRY.index(op)], FLUSHED, self.accuracy)
        orders = () if parameter is None else (int(parameter) if op.startswith("spherical") else float(parameter),)
        return Disc.rounded(getattr(special, op)(*orders, points), FLUSHED, self.accuracy)

    def constant(self, written: Any) -> Disc:
        value = complex(written)
        return Disc.rounded(np.complex128(value) if value.imag else np.float64(value.real), 0.0, ELEMENTARY)

    def rounding(self, term: Term) -> Array:
        return ELEMENTARY * abs(term.matrix)
