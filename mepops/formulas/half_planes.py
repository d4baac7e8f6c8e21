"""A half plane, strip or quadrant as bounded rectangles, by a bound that follows from the problem's formula."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from math import prod
from operator import add, mul, neg, sub

import numpy as np

from .. import limits
from ..contours import Contour, ProductContour, Rectangle, boxes
from ..contours.rectangle import Segment
from ..counting.verdict import Exclusion, Outcome, Stopped, verdict
from ..errors import InputError
from ..numerics.arrays import Array
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.delays.dominance import NoBound
from ..problems.delays.equation import DelayEquation
from ..problems.delays.quotients import ONE, WIDEST, Monomial, Quasi, Quotient, S, out_of_range
from ..problems.function import SMALL
from ..problems.polynomial import alike, is_polynomial
from ..solver.survey import Survey, unless_stopped, unsearched
from .bounds import Bounds
from .discs import Disc
from .formula import formulas_of
from .graph import Node, NoFormula, evaluate
from .values import Doubles

MARGIN = 0.03  # of a box's longer side, on each side: it covers rounding, and keeps roots off the new edges
LEAST_MARGIN = 1e-6  # of its distance from the origin
TURNS = 1.5  # of exp(-h s) in one piece; with several, the projection of a large equation grows slow
CHECKS = (0.21 + 0.97j) * 10.0 ** np.arange(-6, 7, 2)[:, None]  # where the function must agree with its formula
ARITHMETIC: dict[str, Callable[..., Quotient]] = {"add": add, "subtract": sub, "multiply": mul, "negative": neg}

SEVERAL = (
    "an unbounded region in several parameters needs a linear or polynomial problem. A function may have infinitely "
    "many eigenvalues there, and its samples tell nothing of infinity. Bound every coordinate."
)
NO_FORMULA = (
    "an unbounded region needs a linear or polynomial problem, or a formula that is rational in s and exp(-h s), since "
    "samples tell nothing of infinity. But {}. Write it with NumPy's arithmetic and exp, or search a bounded region."
)
NO_BOUND = "the equation's eigenvalues have no known bound in this region: {}, or search a bounded region."


def bounded_parts(problem: Problem, contour: Contour) -> list[Contour] | None:
    """Bounded regions that together have the eigenvalues of an unbounded one.

    None if the region is bounded, or if the problem is a polynomial that is small or has no bound: charts cover that.
    """
    polynomial = is_polynomial(problem)
    if not contour._unbounded or (polynomial and not is_worth_bounding(problem)):
        return None
    if problem.dimension > 1:
        raise InputError(SEVERAL)
    (ranges,) = boxes.parts(boxes.bounding(contour, 1))
    try:
        equation = delay_equation(problem)
        return rectangles(equation, equation.box(ranges), ranges)
    except NoBound as error:
        if polynomial:
            return None
        raise explained(error) from None


def searched(problem: Problem, parts: list[Contour], search: Callable[[Contour], Survey]) -> Survey:
    """The survey of a region, from those of its parts. A bound has excluded the rest."""
    whole = Survey([Outcome(Eigenpairs.none(1, problem._shapes), Exclusion())])
    for index, part in enumerate(parts):
        survey, box = unless_stopped(problem, partial(search, part)), boxes.bounding(part, 1)
        whole += Survey([replace(o, boxes=box) if o.boxes is None else o for o in survey.final], survey.subdivided)
        if isinstance(doubt := verdict(survey.final), Stopped):
            rest = [unsearched(problem, replace(doubt, boxes=None), boxes.bounding(p, 1)) for p in parts[index + 1 :]]
            return whole + Survey(rest)
    return whole


def is_worth_bounding(problem: Problem) -> bool:
    """Whether a polynomial problem is one square equation that is too large for all its eigenvalues to be cheap."""
    return problem.dimension == 1 and not problem._usual_ranks and problem._shapes[0][0] > SMALL


def explained(error: NoBound) -> InputError:
    """The refusal, as a whole sentence."""
    return InputError((NO_FORMULA if isinstance(error, NotRational) else NO_BOUND).format(error))


def rectangles(equation: DelayEquation, box: Array | None, ranges: Array) -> list[Contour]:
    """The part of the ranges round a box, in pieces for a large equation. A chain has a root in each 2 pi / h of it."""
    if box is None:
        return []
    margin = max(MARGIN * np.diff(box).max(), LEAST_MARGIN * abs(box).max()) or MARGIN / (equation.longest_delay or 1)
    real, imag = np.clip(box + margin * np.array([-1, 1]), ranges[:, :1], ranges[:, 1:]).tolist()
    turns, advice = (imag[1] - imag[0]) * equation.longest_delay / (2 * np.pi), "Move the left edge to the right."
    limits.require(turns, limits.MAX_EIGENVALUES, "the bound on the number of roots in a chain", advice)
    if imag[0] == imag[1]:
        return [ProductContour([Segment(real, "the range")])]
    # An odd number keeps their seams off the real axis.
    count = 1 if equation.matrices[0].shape[0] <= SMALL else int(turns / TURNS + 1) // 2 * 2 + 1
    return [
        ProductContour([Rectangle(real, sides)])
        for sides in pairwise(np.linspace(imag[0], imag[1], count + 1).tolist())
    ]


class NotRational(NoBound):
    """The problem has no formula, or none that is rational in s and exp(-h s)."""


def delay_equation(problem: Problem) -> DelayEquation:
    """The one equation of a problem, from its formula."""
    try:
        (formula,) = formulas_of(problem, CHECKS)
    except NoFormula as error:
        raise NotRational(str(error)) from None
    return DelayEquation(evaluate(formula.factors, _quotient), alike([term.matrix for term in formula.terms]))


def _quotient(node: Node, *arguments: Quotient) -> Quotient:
    """One operation of a formula."""
    if not node.varies:
        return _constant(node.parameter if node.op == "constant" else _value(node))
    if node.op == "variable":
        return Quotient(Quasi.of(1, S))
    if node.op in ARITHMETIC:
        return ARITHMETIC[node.op](*arguments)
    if node.op == "divide" and arguments[1].numerator.terms:
        return arguments[0] / arguments[1]
    if node.op == "power":
        limits.require(node.parameter, limits.MAX_DEGREE, "a power in the formula")
        return prod(arguments * (node.parameter - 1), start=arguments[0])
    if node.op == "exp":
        return _exp(*arguments)
    if node.op == "tanh":
        square = _exp(_constant(-2) * arguments[0])
        return (_constant(1) - square) / (_constant(1) + square)
    if node.op in ("sin", "cos"):  # as in sinh and cosh
        up, down = (_exp(_constant(unit) * arguments[0]) for unit in (1j, -1j))
        return _constant(0.5) * (up + down) if node.op == "cos" else _constant(-0.5j) * (up - down)
    names = {"fractional": "a fractional power", "divide": "a division by zero"}
    raise NotRational(f"its formula has {names.get(node.op, node.op)}")


def _constant(number: complex) -> Quotient:
    if not np.isfinite(number):
        raise NotRational("a constant of its formula is not finite")
    return Quotient(Quasi.of(number))


def _value(node: Node) -> complex:
    return complex(Bounds(Doubles(), Disc(np.zeros((1, 1), complex), np.zeros((1, 1)))).of([node]).center.item())


def _exp(exponent: Quotient) -> Quotient:
    terms = exponent.numerator.rounded
    slope = complex(terms.get(S, 0))
    if exponent.factors or set(terms) - {ONE, S} or slope.imag:
        raise NotRational("its formula has an exponential or a sine that is no delay")
    if abs(terms.get(ONE, 0).real) > np.log(WIDEST):
        raise out_of_range()
    return _constant(np.exp(terms.get(ONE, 0))) * Quotient(Quasi.of(1, Monomial(0, -Fraction(slope.real))))
