"""SymPy's expressions as nodes, with their constants as they were written."""

import operator
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .elementary import FUNCTIONS, pi
from .graph import Node, NoFormula
from .terms import Formula, gathered

SAME_NAME = "exp log sin cos tan sinh cosh tanh erf erfc erfi gamma hankel1 hankel2"
NAMES = {
    **{name: name for name in SAME_NAME.split()},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"bessel{letter}": f"{letter}v" for letter in "jyik"},
    "jn": "spherical_jn",
    "yn": "spherical_yn",
    "Pow": "power",
}
RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh", "csch": "sinh"}
AIRY = {"airyai": "ai", "airyaiprime": "aip", "airybi": "bi", "airybiprime": "bip"}


def translated(matrix: Array, variables: Mapping[Any, Node]) -> Formula:
    """The formula of a table of expressions."""
    known = dict(variables)
    graph = next(iter(known.values())).graph
    entries = np.reshape([_node(entry, known) for entry in matrix.flat], matrix.shape)
    return Formula(tuple(gathered(entries, graph)))


def _node(expression: Any, known: dict[Any, Node]) -> Node:
    if expression not in known:
        known[expression] = _new(expression, [_node(arg, known) for arg in expression.args], next(iter(known.values())))
    return known[expression]


def _new(expression: Any, args: list[Node], variable: Node) -> Node:
    graph, name = variable.graph, type(expression).__name__
    if expression.is_Rational or expression.is_Float:
        from sympy import Rational

        exact = Rational(expression)
        return graph.exactly(Fraction(int(exact.p), int(exact.q)))
    match name:
        case "Add" | "Mul":
            return reduce(operator.add if name == "Add" else operator.mul, args)
        case "ImaginaryUnit":
            return graph.lifted(1j)
        case "Pi":
            return pi(variable)
        case "Exp1":
            return graph.lifted(1).apply("exp")
        case "sinc":
            return FUNCTIONS["spherical_jn"](graph.lifted(0), *args)
        case "expint" if args[0].equals(1):
            return args[1].apply("exp1")
    if name in NAMES:
        return FUNCTIONS[NAMES[name]](*args)
    if name in RECIPROCALS:
        return 1 / FUNCTIONS[RECIPROCALS[name]](*args)
    if name in AIRY:
        return args[0].apply(AIRY[name])
    raise NoFormula(f"the problem has no formula: no bound is known for {name}")
