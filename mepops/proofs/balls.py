"""Numbers as python-flint's balls, each of which surely holds the number that it stands for."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from numbers import Rational
from threading import RLock
from typing import Any, TypeAlias

from ..errors import InputError, MissingExtraError
from ..numerics.arrays import Array

FUNCTIONS = "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "gamma"  # alike in SymPy and flint
SPARE_BITS = 40  # more than the 30 of a radius

Binary: TypeAlias = tuple[int, int]  # a mantissa and an exponent
Interval: TypeAlias = tuple[Binary, Binary] | None  # a midpoint and a radius, or None if indeterminate

_lock = RLock()  # flint has one working precision for all threads


def import_flint() -> Any:
    """The module flint."""
    try:
        import flint
    except ImportError as error:
        raise MissingExtraError("proofs need python-flint: install mepops with the extra [proof]") from error
    return flint


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Flint's working precision, for this block. Other threads wait."""
    with _lock, import_flint().ctx.workprec(bits):
        yield


def double_balls(matrix: Array) -> Any:
    """A matrix of doubles, exactly."""
    flint = import_flint()
    return flint.acb_mat(*matrix.shape, [flint.acb(entry) for entry in matrix.ravel().tolist()])


def constant_balls(matrix: Array) -> Any:
    """A matrix of SymPy's constants, to the working precision."""
    flint = import_flint()
    return flint.acb_mat(*matrix.shape, [_constant(entry, flint.acb) for entry in matrix.flat])


def _constant(value: Any, acb: Any) -> Any:
    if isinstance(value, Rational):  # Python's or SymPy's
        return acb(int(value.numerator)) / acb(int(value.denominator))
    parts = [_constant(part, acb) for part in value.args]
    match type(value).__name__:
        case "Add":
            return sum(parts)
        case "Mul":
            return prod(parts)
        case "Pow":
            return parts[0] ** parts[1]
        case "ImaginaryUnit":
            return acb(0, 1)
        case "Pi":
            return acb.pi()
        case "Exp1":
            return acb(1).exp()
        case name if name in FUNCTIONS and len(parts) == 1:
            return getattr(parts[0], name)()
    raise InputError(f"a proof cannot enclose the constant {value}. To prove the problem with its rounding, use evalf")


def to_integers(ball: Any) -> tuple[Interval, Interval]:
    """The real and the imaginary part of a ball, exactly."""

    def binary(number: Any) -> Binary:
        mantissa, exponent = number.man_exp()
        return int(mantissa), int(exponent)

    real, imag = ((binary(x.mid()), binary(x.rad())) if x.is_finite() else None for x in (ball.real, ball.imag))
    return real, imag


def from_integers(parts: tuple[Interval, Interval]) -> Any:
    """The ball again."""
    flint = import_flint()

    def real(interval: Interval) -> Any:
        if interval is None:
            return flint.arb("nan")
        midpoint, (mantissa, exponent) = interval
        # Flint rounds a radius up, even an exact one. So one that is a trifle smaller comes back as it was.
        return flint.arb(midpoint, (max((mantissa << SPARE_BITS) - 1, 0), exponent - SPARE_BITS))

    return flint.acb(*map(real, parts))
