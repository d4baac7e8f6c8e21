"""Bounds on expressions over polydiscs. A function is evaluated at the centre, and an inequality gives the radius.

Where the argument of a function meets the negative axis, its true value lies on the continuation from above or on
that from below. A *sheet* is such a choice for each argument, and a test must hold on every sheet.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..numerics.arrays import EPS, Array
from .calculus import slope
from .discs import TINY, UP, Disc, exp_above, stacked
from .elementary import CYLINDER
from .graph import Graph, Node, evaluate
from .values import Library

MOST_CUTS = 4  # that one box may meet; each doubles the work
OPERATORS = {"add": Disc.__add__, "subtract": Disc.__sub__, "multiply": Disc.__mul__, "divide": Disc.__truediv__}
BY_SLOPE = "log", "erf", "erfc", "exp1", "aip", "bip"  # their derivatives are made of other functions


class Bounds:
    """Discs that hold the values of nodes all over some polydiscs `z`, of the shape (m, d), on one sheet.

    `sides` has -1 for the arguments whose functions are continued from below. `crossed` tells, for each argument, in
    which polydiscs it met the cut, and `rough` in which any did, or met zero. In the others a finite disc shows that
    the expression is analytic.
    """

    def __init__(self, library: Library, z: Disc, sides: Mapping[Node, int] | None = None) -> None:
        self.library, self.z, self.sides = library, z, sides or {}
        self.crossed: dict[Node, Array] = {}
        self.rough = np.zeros(len(z.center), bool)

    def of(self, nodes: Sequence[Node]) -> Disc:
        """A column of discs for each node."""
        return stacked(evaluate(nodes, self.rule), len(self.rough))

    def rule(self, node: Node, *args: Disc) -> Disc:
        """The disc of one node, from those of its arguments."""
        if node.op == "variable":
            return self.z[:, node.parameter]
        if has_cut(node):
            return enclosed(self.library, node, self._off_the_cut(node.args[0], *args))
        return enclosed(self.library, node, *args)

    def _off_the_cut(self, argument: Node, z: Disc) -> Disc:
        """Discs that hold these. Those that meet the cut are centred just beside it, on the sheet's side."""
        x, y = np.real(z.center), abs(np.imag(z.center))
        apart = z.lower > 0
        crossed = apart & (x < 0) & (y <= z.radius)
        self.rough |= crossed | ~apart
        if not crossed.any():
            return Disc(z.center + 0j, z.radius, z.size)
        self.crossed[argument] = np.broadcast_to(crossed, self.rough.shape)
        beside = Disc(x - 1j * self.sides.get(argument, 1) * EPS * x, z.radius).widened(y - EPS * x)
        return z.unless(crossed, beside)


def on_all_sheets(
    library: Library, z: Disc, measure: Callable[[Bounds], Array], sides: Mapping[Node, int] | None = None
) -> Array:
    """The largest value of a measure over the sheets of each polydisc. Once it is not below one, no more are tried."""
    sides = dict(sides or {})
    bounds = Bounds(library, z, sides.copy())
    worst = measure(bounds)
    for argument, crossed in bounds.crossed.items():
        if argument not in sides:
            if (rows := crossed & (worst < 1)).any():
                below = sides | {argument: -1}
                few = sum(side < 0 for side in below.values()) <= MOST_CUTS
                other = on_all_sheets(library, z[rows], measure, below) if few else np.inf
                worst[rows] = np.maximum(worst[rows], other)
            sides[argument] = 1
    return worst


def has_cut(node: Node) -> bool:
    """Whether a node's function has a cut."""
    if node.op in ("jv", "iv"):
        return bool(node.parameter.denominator > 1)
    return node.op in ("log", "fractional", "exp1", *CYLINDER)


def enclosed(library: Library, node: Node, *args: Disc) -> Disc:
    """A disc that holds the values of one operation on discs. A function is continued from the centre."""
    if node.op in OPERATORS:
        return OPERATORS[node.op](*args)
    match node.op:
        case "constant":
            return Disc(np.asarray(node.parameter)[()])
        case "written":
            return library.constant(node.parameter)
        case "pi":
            return Disc.rounded(np.float64(np.pi), 0.0)
        case "negative":
            return -args[0]
        case "power":
            return args[0] ** node.parameter
    value = library.value(node.op, node.parameter, args[0].center)
    if node.op in RULES:
        return RULES[node.op](library, node, args[0], value)
    z = args[0] if node.op == "log" else args[0].widened(library.accuracy * args[0].size)
    return (_by_slope if node.op in BY_SLOPE else _by_equation)(library, node, z, value)


def _exp(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """By |e^c| (e^r - 1) = e^(x + r) (1 - e^-r), and 1 - e^-r <= 2 r / (2 + r)."""
    x, r = np.real(z.center), z.radius
    return value.widened(exp_above(x + r) * np.minimum(1, 2 * r / (2 + r)))


def _wave(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """By the addition theorem, with sinh r <= r cosh r and cosh r - 1 <= r^2 cosh r / 2. On an interval, by Taylor."""
    other, r = library.value("cos" if node.op == "sin" else "sin", None, z.center), z.radius
    if not z.real:
        return value.widened(r * (other.upper + r / 2 * value.upper) * exp_above(r * np.minimum(1, r / 2)))
    value = value.widened(r * np.minimum(other.upper + r / 2, 1))
    wide = (r > 1) & (r < np.inf)
    return value.unless(wide, Disc(0.0, 1.0)) if np.any(wide) else value


def _tanh(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """By the addition theorem, with tan r <= r / (1 - r^2 / 2). Or by |tanh z -+ 1| <= 2 q / (1 - q), q = e^-2|x|."""
    r, one = z.radius, Disc(np.float64(1))
    step = r / (one - Disc.rounded(r * r / 2, 0.0, 2 * EPS)).lower * UP
    gap = (one - Disc(0.0, step * value.upper * UP)).lower
    near = np.where((r < 1) & (gap > 0), (one - value * value).upper * step / gap, np.inf)
    q = exp_above(2 * (r - abs(np.real(z.center))))
    far = np.where(q < 0.5, 4 * q / (1 - q), np.inf)
    return value.widened(np.minimum(np.minimum(near, far), r if z.real else np.inf))


def _fractional(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """Near zero a positive power is bounded by that of the largest modulus, on any sheet."""
    disc = _by_equation(library, node, z, value)
    if node.parameter < 0 or not (near := np.logical_not(z.radius < z.size / 2)).any():
        return disc
    return disc.unless(near, Disc(0.0, library.value(node.op, node.parameter, z.upper + 0j).upper))


def _gamma(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """By |log(Gamma(c + h) / Gamma(c))| <= r max |psi| =: t, and e^t - 1 <= t e^t."""
    z = z.widened(library.accuracy * z.size)
    exponent = z.radius * _psi(library, node, z, library.value("psi", None, z.center)).upper
    return value.widened(value.upper * (exponent * exp_above(exponent)))


def _psi(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """Its derivative is the sum of (z + k)^-2: below 1 / x + 1 / x^2, or 2 / s^2 + pi^2 / 3 at s from the poles."""
    x, z = np.real(z.center), z.widened(library.accuracy * (1 + z.size))
    s = (z - Disc(np.minimum(np.round(x), 0))).lower
    right = Disc(np.maximum(x, 0), z.radius).lower
    return value.widened(z.radius * np.minimum(2 / s / s + 3.3, (1 + 1 / right) / right))


def _by_slope(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """By the largest modulus of the derivative."""
    (slopes,) = evaluate([_slope(node.op, node.parameter)], lambda n, *a: _with_variable(library, z, n, *a))
    return value.widened(z.radius * slopes.upper)


def _by_equation(library: Library, node: Node, z: Disc, value: Disc) -> Disc:
    """By Taylor's theorem, for a function with |w''| <= p |w'| + s^2 |w| on the disc.

    With L = p + s, the larger of |w'| and s |w| grows at most like e^(L r) (Gronwall), and |w''| is below L times it.
    """

    def at_center(part: Node, *args: Disc) -> Disc:
        if part.args and part.args[0].op == "variable" and len(args) == 1 and part.op != "negative":
            return library.value(part.op, part.parameter, z.center)
        return _with_variable(library, Disc(z.center), part, *args)

    first, r = evaluate([_slope(node.op, node.parameter)], at_center)[0].upper, z.radius
    p, s = _coefficients(node, z)
    reach = (p + s) * r + TINY  # without a unit, so that no factor underflows before another makes up for it
    bend = np.maximum(first, s * value.upper) * (reach * exp_above(reach)) * UP
    if node.op in ("jv", "iv", "spherical_jn") and not has_cut(node):
        # Each is a mean of exponentials, and so is every derivative (DLMF 10.9.2, 10.32.3, 10.54.2).
        growth = abs(np.real(z.center)) + r if node.op == "iv" else 0.0 if z.real else abs(np.imag(z.center)) + r
        bend = np.fmin(bend, r * exp_above(growth))
    return value.widened(r * (first + bend / 2))


def _coefficients(node: Node, z: Disc) -> tuple[Any, Any]:
    """The bounds p and s on the coefficients of a function's differential equation."""
    if node.op in ("ai", "bi"):
        return 0.0, np.sqrt(z.upper)
    if node.op == "wofz":
        return 2 * z.upper, 1.5
    order, inverse = abs(float(node.parameter)), 1 / z.lower
    if node.op == "fractional":
        return (order + 1) * inverse, 0.0
    if node.op in CYLINDER:
        return inverse, np.sqrt(1 + (order * inverse) ** 2)
    return 2 * inverse, np.sqrt(1 + ((order + 0.5) * inverse) ** 2)


def _with_variable(library: Library, z: Disc, node: Node, *args: Disc) -> Disc:
    return z if node.op == "variable" else enclosed(library, node, *args)


@lru_cache(256)
def _slope(op: str, parameter: Any) -> Node:
    """The derivative of a function, as an expression in one variable."""
    return slope(Graph().node("variable", (), 0).apply(op, parameter))


RULES = {
    "exp": _exp,
    "sin": _wave,
    "cos": _wave,
    "tanh": _tanh,
    "fractional": _fractional,
    "gamma": _gamma,
    "psi": _psi,
}
