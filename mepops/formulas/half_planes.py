"""A half plane, strip or quadrant as a bounded rectangle, by a bound that follows from the problem's formula."""

import operator
from fractions import Fraction
from math import prod

import numpy as np

from .. import limits
from ..contours import Contour, ProductContour, Rectangle, boxes
from ..contours.rectangle import Segment
from ..errors import InputError
from ..numerics.arrays import Array
from ..problems import Problem
from ..problems.delays.dominance import NoBound
from ..problems.delays.equation import DelayEquation
from ..problems.delays.quotients import ONE, Monomial, Quasi, Quotient, S
from ..problems.function import SMALL
from ..problems.polynomial import alike, is_polynomial
from .bounds import Bounds
from .discs import Disc
from .formula import formulas_of
from .graph import Node, NoFormula, evaluate
from .values import Doubles

MARGIN = 0.03  # of a box's longer side, on each side: it covers rounding, and keeps roots off the new edges
LEAST_MARGIN = 1e-6  # of its distance from the origin
CHECKS = (0.21 + 0.97j) * 10.0 ** np.arange(-6, 7, 2)[:, None]  # where the function must agree with its formula
ARITHMETIC = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "negative": operator.neg}

SEVERAL = (
    "an unbounded region in several parameters needs a linear or polynomial problem. A function may have infinitely "
    "many eigenvalues there, and its samples tell nothing of infinity. Bound every coordinate."
)
NO_FORMULA = (
    "an unbounded region needs a polynomial, or a formula that is rational in s and exp(-h s), since samples tell nothing "
    "of infinity. But {}. Write it with NumPy's arithmetic and numpy.exp if you can, or else search a bounded region."
)
NO_BOUND = "the equation's eigenvalues have no known bound in this region: {}, or search a bounded region."


def bounded_part(problem: Problem, contour: Contour) -> Contour | None:
    """A bounded region with the eigenvalues of an unbounded one, or None if there are none.

    A bounded region stays as it is. So does that of a polynomial problem that is small or has no bound: charts cover it.
    """
    polynomial = is_polynomial(problem)
    if not contour._unbounded or (polynomial and not is_worth_bounding(problem)):
        return contour
    if problem.dimension > 1:
        raise InputError(SEVERAL)
    (ranges,) = boxes.parts(boxes.bounding(contour, 1))
    try:
        equation = delay_equation(problem)
        return region(equation, equation.box(ranges), ranges)
    except NoBound as error:
        if polynomial:
            return contour
        raise explained(error) from None


def is_worth_bounding(problem: Problem) -> bool:
    """Whether a polynomial problem is one square equation that is too large for all its eigenvalues to be cheap."""
    return problem.dimension == 1 and not problem._usual_ranks and problem._shapes[0][0] > SMALL


def explained(error: NoBound) -> InputError:
    """The refusal, as a whole sentence."""
    return InputError((NO_FORMULA if isinstance(error, NotRational) else NO_BOUND).format(error))


def region(equation: DelayEquation, box: Array | None, ranges: Array) -> Contour | None:
    """The part of the ranges round a box. Refuses one that may hold too many roots: a chain has one in each 2 pi / h."""
    if box is None:
        return None
    margin = max(MARGIN * np.diff(box).max(), LEAST_MARGIN * abs(box).max()) or MARGIN / (equation.longest_delay or 1)
    real, imag = np.clip(box + margin * np.array([-1, 1]), ranges[:, :1], ranges[:, 1:]).tolist()
    turns, advice = (imag[1] - imag[0]) * equation.longest_delay / (2 * np.pi), "Move the left edge to the right."
    limits.require(turns, limits.MAX_EIGENVALUES, "the bound on the number of roots in a chain", advice)
    return ProductContour([Rectangle(real, imag) if imag[0] < imag[1] else Segment(real, "the range")])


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
    return _constant(np.exp(terms.get(ONE, 0))) * Quotient(Quasi.of(1, Monomial(0, -Fraction(slope.real))))
