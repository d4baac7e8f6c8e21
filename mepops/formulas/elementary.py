"""NumPy's and SciPy's functions, by name, in terms of the graph's few operations. Each identity holds on all of C."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from math import comb
from typing import Any

from .graph import Node, NoFormula


def real_constant(node: Node, what: str) -> Fraction:
    """The exact value of a node that must be a real number."""
    if not node.args and isinstance(node.parameter, float | Fraction):
        return Fraction(node.parameter)
    raise NoFormula(f"{what} is not a real number")


def raised(base: Node, exponent: Fraction | int) -> Node:
    """A real power."""
    if exponent.denominator > 1:
        return base.apply("fractional", exponent)
    if exponent < 0:
        return 1 / raised(base, -exponent)
    return base.apply("power", int(exponent)) if exponent > 1 else base if exponent else base.graph.lifted(1)


def power(base: Node, exponent: Node) -> Node:
    """The principal value of any power."""
    try:
        real = real_constant(exponent, "the exponent")
    except NoFormula:
        return exp(exponent * log(base))
    return raised(base, real)


def _primitive(op: str) -> Callable[[Node], Node]:
    return lambda z: z.apply(op)


exp, sin, cos, tanh = map(_primitive, ["exp", "sin", "cos", "tanh"])


def log(z: Node) -> Node:
    """The principal logarithm. That of a negative constant has no cut, so it can be checked against the function."""
    negative = not z.args and isinstance(z.parameter, float | Fraction) and z.parameter < 0
    return z.graph.exactly(-Fraction(z.parameter)).apply("log") + 1j * pi(z) if negative else z.apply("log")


def sqrt(z: Node) -> Node:
    """The principal square root."""
    return raised(z, Fraction(1, 2))


def pi(beside: Node) -> Node:
    """The number pi, in the graph of another node."""
    return beside.graph.node("pi")


def _arcsin(z: Node) -> Node:
    return -1j * log(1j * z + sqrt(1 - z * z))


def _arctanh(z: Node) -> Node:
    return 0.5 * (log(1 + z) - log(1 - z))


def _of_order(op: str, order: Node, z: Node) -> Node:
    value = real_constant(order, f"the order of {op}")
    if op.startswith("spherical") and (value < 0 or value.denominator > 1):
        raise NoFormula(f"the order of {op} is no natural number")
    return z.apply(op, value)


def cylinder_derivative(op: str, order: Fraction, z: Node, n: int = 1) -> Node:
    """The n-th derivative of a Bessel function, as a sum over its neighbours in order (DLMF 10.6.7, 10.29.5)."""
    signs = [(-1) ** n if op == "kv" else 1 if op == "iv" else (-1) ** k for k in range(n + 1)]
    terms = [sign * comb(n, k) * z.apply(op, order - n + 2 * k) for k, sign in enumerate(signs)]
    return 0.5**n * sum(terms[1:], terms[0])


def spherical_derivative(op: str, order: Fraction, z: Node) -> Node:
    """The derivative of a spherical Bessel function (DLMF 10.51.1)."""
    below = int(order) * z.apply(op, order - 1) if order else 0
    return (below - int(order + 1) * z.apply(op, order + 1)) / int(2 * order + 1)


def _prime(op: str, order: Node, z: Node, n: Node | None = None) -> Node:
    times = 1 if n is None else int(real_constant(n, "the order of a derivative"))
    return cylinder_derivative(op, real_constant(order, f"the order of {op}"), z, times)


def _spherical(op: str, order: Node, z: Node, derivative: Node | None = None) -> Node:
    value = _of_order(op, order, z)
    return value if derivative is None or derivative.equals(0) else spherical_derivative(op, value.parameter, z)


def _fixed_order(op: str, order: int, z: Node) -> Node:
    return z.apply(op, Fraction(order))


CYLINDER = "jv", "yv", "iv", "kv", "hankel1", "hankel2"
PRIMES = "jvp", "yvp", "ivp", "kvp", "h1vp", "h2vp"

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": lambda z: z,
    "reciprocal": lambda z: 1 / z,
    "square": lambda z: raised(z, 2),
    "power": power,
    "float_power": power,
    "sqrt": sqrt,
    "exp": exp,
    "exp2": lambda z: power(z.graph.lifted(2), z),
    "expm1": lambda z: exp(z) - 1,
    "log": log,
    "log2": lambda z: log(z) / log(z.graph.lifted(2)),
    "log10": lambda z: log(z) / log(z.graph.lifted(10)),
    "log1p": lambda z: log(1 + z),
    "sin": sin,
    "cos": cos,
    "tan": lambda z: -1j * tanh(1j * z),
    "sinh": lambda z: -1j * sin(1j * z),
    "cosh": lambda z: cos(1j * z),
    "tanh": tanh,
    "sinc": lambda z: _fixed_order("spherical_jn", 0, pi(z) * z),
    "arcsin": _arcsin,
    "arccos": lambda z: 0.5 * pi(z) - _arcsin(z),
    "arctan": lambda z: -1j * _arctanh(1j * z),
    "arcsinh": lambda z: -1j * _arcsin(1j * z),
    "arccosh": lambda z: log(z + sqrt(z + 1) * sqrt(z - 1)),
    "arctanh": _arctanh,
    **{op: partial(_of_order, op) for op in CYLINDER},
    **{name: partial(_prime, op) for name, op in zip(PRIMES, CYLINDER, strict=True)},
    **{f"{op[0]}{order}": partial(_fixed_order, op, order) for op in CYLINDER[:4] for order in (0, 1)},
    **{op: partial(_spherical, op) for op in ("spherical_jn", "spherical_yn")},
    **{op: _primitive(op) for op in ("erf", "erfc", "wofz", "exp1", "gamma")},
    "airy": lambda z: tuple(map(z.apply, ["ai", "aip", "bi", "bip"])),
    "erfi": lambda z: -1j * (1j * z).apply("erf"),
    "erfcx": lambda z: (1j * z).apply("wofz"),
    "rgamma": lambda z: 1 / z.apply("gamma"),
}
