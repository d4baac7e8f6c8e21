"""Bounds on the modulus of an expression, from below and from above.

A disc round e^z or z^n soon holds zero, though neither comes near it. Moduli show that one term outweighs the others
on far larger boxes, and even where it overflows.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .bounds import Bounds
from .discs import TINY, UP, Disc, exp_above
from .graph import Node, evaluate

HUGE = 1e300  # a bound from below is cut down to this, so that it stays finite


class Ring(NamedTuple):
    """Wherever the expression is defined, it lies in the `disc`, and its modulus between `low` and `high`."""

    disc: Disc
    low: Any
    high: Any


def ring(bounds: Bounds, root: Node) -> Ring:
    """That of an expression, on the polydiscs and the sheet of some bounds."""

    def rule(node: Node, *args: Ring) -> Ring:
        disc = bounds.rule(node, *(arg.disc for arg in args))
        low, high = _moduli(node, *args) if node.varies else (0.0, np.inf)
        low = np.fmax(disc.lower, np.minimum(low, HUGE) / UP - TINY)
        return Ring(disc, low, np.fmin(disc.upper, high * UP + TINY))

    return evaluate([root], rule)[0]


def _moduli(node: Node, *args: Ring) -> tuple[Any, Any]:
    """The bounds that follow from those of the arguments, to a few roundings. NaN says nothing."""
    match node.op, args:
        case "add" | "subtract", (a, b):
            return np.fmax(a.low - b.high, b.low - a.high), a.high + b.high
        case "multiply", (a, b):
            return a.low * b.low, a.high * b.high
        case "divide", (a, b):
            return a.low / b.high, a.high / b.low
        case "negative", (a,):
            return a.low, a.high
        case "power", (a,):
            return _power(a.low, node.parameter, 1 / UP, 0.0), _power(a.high, node.parameter, UP, TINY)
        case "exp", (a,):
            x, r = np.real(a.disc.center), a.disc.radius
            return 1 / exp_above(r - x), exp_above(x + r)
        case "sin" | "cos", (a,) if not a.disc.real:
            y, r = abs(a.disc.center.imag), a.disc.radius
            return (1 / exp_above(r - y) / UP - exp_above(r - y)) / 2, exp_above(y + r)
    return 0.0, np.inf


def _power(x: Array, exponent: int, rounding: float, underflow: float) -> Array:
    result = x
    for bit in bin(exponent)[3:]:
        result = (result * result * x if bit == "1" else result * result) * rounding + underflow
    return result
