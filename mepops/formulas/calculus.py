"""Derivatives of expressions, and their forms as quotients."""

from collections import Counter
from collections.abc import Sequence
from math import prod
from typing import TypeAlias

from .elementary import CYLINDER, cos, cylinder_derivative, exp, pi, raised, sin, spherical_derivative, sqrt
from .graph import Node, evaluate

Quotient: TypeAlias = tuple[Node, Counter[Node]]  # a numerator, and the factors of a denominator with their powers


def slope(w: Node) -> Node:
    """The derivative of a function of one node, by that node."""
    (z,), order = w.args, w.parameter
    match w.op:
        case "power":
            return order * raised(z, order - 1)
        case "fractional":
            return w / z * z.graph.exactly(order)
        case "exp":
            return w
        case "log":
            return 1 / z
        case "sin":
            return cos(z)
        case "cos":
            return -sin(z)
        case "tanh":
            return 1 - w * w
        case "erf" | "erfc":
            return (2 if w.op == "erf" else -2) / sqrt(pi(z)) * exp(-(z * z))
        case "wofz":
            return 2j / sqrt(pi(z)) - 2 * z * w
        case "exp1":
            return -exp(-z) / z
        case "gamma":
            return w * z.apply("psi")
        case "ai" | "bi":
            return z.apply(w.op + "p")
        case "aip" | "bip":
            return z * z.apply(w.op[:2])
    return (cylinder_derivative if w.op in CYLINDER else spherical_derivative)(w.op, order, z)


def derivatives(roots: Sequence[Node], axis: int) -> list[Node]:
    """The partial derivatives by one coordinate."""

    def rule(node: Node, *parts: Node) -> Node:
        if not node.args or all(part.equals(0) for part in parts):
            return node.graph.lifted(node.op == "variable" and node.parameter == axis)
        match node.op:
            case "add":
                return parts[0] + parts[1]
            case "subtract":
                return parts[0] - parts[1]
            case "negative":
                return -parts[0]
            case "multiply":
                return parts[0] * node.args[1] + node.args[0] * parts[1]
            case "divide":
                return (parts[0] - node * parts[1]) / node.args[1]
        return slope(node) * parts[0]

    return evaluate(roots, rule)


def quotients(roots: Sequence[Node]) -> list[Quotient]:
    """Each expression as a numerator over a product, with the poles of its divisions, tanh and gamma in the latter."""
    return evaluate(roots, _quotient)


def over(quotient: Quotient, common: Counter[Node]) -> Node:
    """The numerator over a multiple of the denominator."""
    numerator, denominator = quotient
    return prod((raised(*factor) for factor in (common - denominator).items()), start=numerator)


def _quotient(node: Node, *parts: Quotient) -> Quotient:
    if not node.varies or not node.args:
        return node, Counter()
    (top, bottom), (other_top, other_bottom), z = parts[0], parts[-1], node.args[0]
    match node.op:
        case "add" | "subtract":
            common = bottom | other_bottom
            return node.graph.node(node.op, (over(parts[0], common), over(parts[1], common))), common
        case "negative":
            return -top, bottom
        case "multiply":
            return top * other_top, bottom + other_bottom
        case "divide" if not node.args[1].varies:
            return top / other_top, bottom
        case "divide":
            return over((top, bottom), other_bottom), (bottom - other_bottom) + _factors(other_top)
        case "power":
            return raised(top, node.parameter), Counter({f: k * node.parameter for f, k in bottom.items()})
        case "tanh":
            return -1j * sin(1j * z), Counter([cos(1j * z)])
        case "gamma":
            return pi(z), Counter([sin(pi(z) * z), (1 - z).apply("gamma")])
    return node, Counter()


def _factors(node: Node) -> Counter[Node]:
    """A power as its base, so that (z - 1)^2 and z - 1 have a factor in common."""
    return Counter({node.args[0]: node.parameter} if node.op == "power" else [node])
