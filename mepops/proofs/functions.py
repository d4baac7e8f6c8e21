"""The graph's operations in python-flint: on balls of any precision, and as the library of a proof's bounds."""

import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..formulas.bounds import has_cut
from ..formulas.discs import UP, Disc
from ..formulas.graph import Node, evaluate
from ..formulas.terms import Term
from ..formulas.values import AIRY
from ..numerics.arrays import Array
from .balls import constant_balls, double_balls, import_flint, precision

BITS = 80, 320, 1280  # tried in turn for a value that ends as a double
ENOUGH_BITS = 52
OPERATORS = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv}
BESSEL = {"jv": "bessel_j", "yv": "bessel_y", "iv": "bessel_i", "kv": "bessel_k"}


def function(op: str, parameter: Any, z: Any) -> Any:
    """One of the graph's functions on a ball."""
    acb = type(z)
    order = acb(parameter.numerator) / parameter.denominator if isinstance(parameter, Fraction) else None
    match op:
        case "fractional":
            return z.sqrt() if parameter == Fraction(1, 2) else z**order
        case "hankel1" | "hankel2":
            return z.bessel_j(order) + acb(0, 1 if op == "hankel1" else -1) * z.bessel_y(order)
        case "spherical_jn" | "spherical_yn":
            # DLMF 10.53.1, and y_n = (-1)^(n + 1) j_(-n - 1).
            n = int(parameter) if op == "spherical_jn" else -int(parameter) - 1
            series = (-z * z / 4).hypgeom_0f1(acb(n + 1.5), regularized=True)
            return (z / 2) ** n * series * acb.pi().sqrt() / (-2 if n < 0 and n % 2 else 2)
        case "wofz":
            return (-z * z).exp() * (acb(0, -1) * z).erfc()
        case "exp1":
            return z.expint(1)
        case "psi":
            return z.digamma()
    if op in AIRY:
        return z.airy()[AIRY.index(op)]
    return getattr(z, BESSEL[op])(order) if op in BESSEL else getattr(z, op)()


def on_balls(nodes: Sequence[Node], z: Sequence[Any]) -> list[Any]:
    """The values of some nodes. All are indeterminate unless every one is analytic on the balls."""
    acb = type(z[0])

    def rule(node: Node, *args: Any) -> Any:
        match node.op:
            case "variable":
                return z[node.parameter]
            case "constant":
                return acb(node.parameter)
            case "written":
                return constant_balls(np.array([[node.parameter]]))[0, 0]
            case "pi":
                return acb.pi()
            case "negative":
                return -args[0]
            case "power":
                return args[0] ** node.parameter
        if node.op in OPERATORS:
            return OPERATORS[node.op](*args)
        on_cut = node.varies and has_cut(node) and not (args[0].real > 0 or args[0].imag > 0 or args[0].imag < 0)
        return acb("nan", "nan") if on_cut or not args[0].is_finite() else function(node.op, node.parameter, *args)

    values = evaluate(nodes, rule)
    return values if all(value.is_finite() for value in values) else [acb("nan", "nan")] * len(values)


def as_discs(balls: Sequence[Any]) -> Disc:
    """Discs of doubles that hold some balls."""
    centers = np.array([complex(ball) for ball in balls], complex)
    return Disc.rounded(centers, np.array([float(ball.rad()) if ball.is_finite() else np.inf for ball in balls]))


class Balls:
    """The library of a proof: every value is one of flint's balls, rounded outwards."""

    accuracy = 0.0

    def value(self, op: str, parameter: Any, points: Any) -> Disc:
        acb, flat = import_flint().acb, np.ravel(points)
        # The boxes of a subdivision share their ranges, so a function of one coordinate has few distinct arguments.
        distinct, places = np.unique(np.where(np.isfinite(flat), flat, 1), return_inverse=True)
        arguments, rows = [*map(acb, distinct.tolist())], [*range(len(distinct))]
        balls = arguments.copy()
        for bits in BITS:
            with precision(bits):
                for row in rows:
                    balls[row] = function(op, parameter, arguments[row])
            if not (rows := [row for row in rows if balls[row].rel_accuracy_bits() < ENOUGH_BITS]):
                break
        discs = as_discs(balls)[places]
        real = not np.iscomplexobj(points) and op != "wofz"
        radii = np.where(np.isfinite(flat), discs.radius, np.inf).reshape(np.shape(points))
        return Disc((discs.center.real if real else discs.center).reshape(np.shape(points)), radii)

    def constant(self, written: Any) -> Disc:
        with precision(BITS[0]):
            (ball,) = constant_balls(np.array([[written]])).entries()
            disc = as_discs([ball])[0]
        return Disc(disc.center.real, disc.radius) if ball.imag.is_zero() else disc

    def rounding(self, term: Term) -> Array:
        assert term.written is not None
        with precision(BITS[1]):
            gaps = (constant_balls(term.written) - double_balls(np.asarray(term.matrix))).entries()
            bounds = [0.0 if gap.is_zero() else float(gap.abs_upper()) * UP + 5e-324 for gap in gaps]
        return np.reshape(bounds, term.written.shape)
