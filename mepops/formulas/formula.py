"""The formulas of a problem's equations."""

from collections.abc import Sequence
from math import prod
from operator import mul
from typing import Any

import numpy as np
from scipy import sparse

from .. import limits
from ..numerics.arrays import EPS, Array, dense, point_text
from ..numerics.implicit import Implicit
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..problems.function import Function
from ..problems.polynomial import PolynomialEquation, is_polynomial
from ..problems.split import SplitEquation
from .bounds import Bounds
from .discs import Disc
from .elementary import raised
from .graph import Graph, Node, NoFormula
from .standin import StandIn, as_array, entries, terms
from .symbolic import translated
from .terms import Formula, Term
from .twin import Twins
from .values import Doubles

SLACK = 1e3  # times the bound on a formula's rounding: a function may do the same operations in another way


def formulas_of(problem: Problem, points: Array | None = None) -> list[Formula]:
    """The formula of each equation, in one graph. Raises `NoFormula` if one has none.

    A function is traced afresh each time, since what it refers to may have changed. Its formula must then give its
    values at the `points`, of the shape (m, d).
    """
    graph = Graph(most=np.inf if is_polynomial(problem) else limits.MAX_OPERATIONS)
    z = [graph.node("variable", (), axis) for axis in range(problem.dimension)]
    written = getattr(problem, "_written", None) or [{}] * len(problem._equations)
    if expressions := getattr(problem, "_expressions", None):
        formulas = [translated(matrix, dict(zip(expressions[1], z, strict=True))) for matrix in expressions[0]]
    else:
        formulas = [_formula(*pair, z, Twins(graph)) for pair in zip(problem._equations, written, strict=True)]
    graph.most = np.inf  # the limit is on what the user wrote, and not on its derivatives
    if points is not None:
        require_agreement(problem, formulas, points)
    return formulas


def require_agreement(problem: Problem, formulas: Sequence[Formula], points: Array) -> None:
    """Raise `NoFormula` unless each function has its formula's values, at those points where that is analytic."""
    for equation, formula in zip(problem._equations, formulas, strict=True):
        if isinstance(equation, PolynomialEquation):
            continue
        function, matrices = equation.function, [term.matrix for term in formula.terms]
        with np.errstate(all="ignore"):
            bounds = Bounds(Doubles(), Disc(points + 0j, EPS * abs(points)))
            factors = bounds.of(formula.factors)
            rows = np.isfinite(factors.radius).all(axis=1) & ~bounds.rough
            if not rows.any():
                continue
            values, factors = function.sample(points[rows]), factors[rows]
            sizes = np.array([abs(matrix).max() for matrix in matrices], float)
            allowed = SLACK * (factors.radius + (function.accuracy + formula.shape[0] * EPS) * factors.size) @ sizes
            if isinstance(values, np.ndarray):
                expected = np.tensordot(factors.center, [dense(matrix) for matrix in matrices], 1)
                gaps = abs(values - expected).max(axis=(1, 2))
            else:
                sums = (sum(map(mul, row, matrices)) for row in factors.center)
                gaps = np.array([abs(value - other).max() for value, other in zip(values, sums, strict=True)])
        if not (gaps <= allowed).all():
            point = point_text(points[rows][np.argmin(gaps <= allowed)])
            raise NoFormula(f"{function.name} has no formula: what was traced differs from its value at z = {point}")


def _formula(equation: Any, written: Any, z: Sequence[Node], twins: Twins) -> Formula:
    one = twins.graph.lifted(1)
    if isinstance(equation, PolynomialEquation):
        powers = [*map(tuple, equation.exponents.tolist())]
        monomials = [prod(map(raised, z, power), start=one) for power in powers]
        return _sum(monomials, equation.matrices, [written.get(power) for power in powers])
    if isinstance(equation, SplitEquation) and equation.given:
        factors = [_scalar(_traced(f, z, twins)) if isinstance(f, Function) else one * f for f in equation.given]
        return _sum(factors, equation.function.matrices, [None] * len(factors))
    if type(equation) is AnalyticEquation and type(equation.function) is Function and not equation.function.origins:
        return _traced(equation.function, z, twins)
    raise NoFormula("the problem is made of the values of other functions, and has no formula")


def _sum(factors: Sequence[Node], matrices: Any, written: Sequence[Array | None]) -> Formula:
    if isinstance(matrices[0], Implicit):
        raise NoFormula("a LinearOperator has no formula")
    return Formula(tuple(Term(f, (m,), w) for f, m, w in zip(factors, matrices, written, strict=True)))


def _scalar(formula: Formula) -> Node:
    if formula.shape != (1, 1):
        raise NoFormula("the function of a term must return a number, not a matrix")
    return formula.terms[0].factor


def _traced(function: Function, z: Sequence[Node], twins: Twins) -> Formula:
    """The formula that the function's twin yields. A vectorized one is called as for one point."""
    graph = twins.graph
    arguments = [StandIn(graph, np.array([x] if function.vectorized else x)) for x in z]
    try:
        with np.errstate(all="ignore"):
            formula = _as_formula(twins.of(function.function)(*arguments), graph)
    except NoFormula as error:
        raise NoFormula(f"{function.name} has no formula: {error}") from None
    except Exception as error:  # the user's code may fail on a stand-in in any way
        raise NoFormula(f"{function.name} has no formula: a stand-in made it raise {type(error).__name__}") from error
    return formula


def _as_formula(value: Any, graph: Graph) -> Formula:
    """A number, a square matrix, or a stack of one."""
    value = value if sparse.issparse(value) else as_array(value)
    if prod(value.shape) == 1:
        return Formula((Term(graph.lifted(entries(value).item()), (np.ones((1, 1)),)),))
    if len(value.shape) < 2 or prod(value.shape) != value.shape[-1] ** 2 or value.shape[-2] != value.shape[-1]:
        raise NoFormula("its value is no square matrix")
    return Formula(tuple(terms(value, graph) or terms(np.zeros(value.shape), graph)))
