"""Formulas give the problem that they state, and the most specific kind."""

import sys

import cloudpickle
import flint
import numpy as np
import pytest
import sympy
from helpers import assert_finds, solve
from scipy import special
from sympy import Eq, I, Matrix, Rational, exp, pi, sin, sqrt

import mepops
from mepops import from_expressions
from mepops.numerics.arrays import dense

x, y, a = sympy.symbols("x y a")
POINT = 0.7 - 0.2j, -1.3 + 0.4j


@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        ([Matrix([[x - 1, I * y], [pi, 0.1]]), (y + 1) ** 2 - y**2], mepops.LinearMEP),
        ([Matrix([[x * y, 0], [sqrt(2), (x + 0.3) ** 3]]), y - sin(1)], mepops.PolynomialMEP),
        ([Matrix([[2 * (x + exp(-y)), 0], [a.subs(a, 3), exp(-y) / 3]]), sin(x) / y - 1], mepops.SplitMEP),
        ([Matrix(9, 9, lambda i, j: x ** (i - j) * y**-i if i + j else 2), y], mepops.AnalyticMEP),
        ([1 / x - y, sympy.Integer(2)], mepops.AnalyticMEP),
    ],
)
def test_kinds_and_values(equations, kind):
    problem = cloudpickle.loads(cloudpickle.dumps(from_expressions(equations, (x, y))))
    assert type(problem) is kind
    for found, equation in zip(problem.evaluate(POINT), equations, strict=True):
        expected = np.array(equation.subs({x: POINT[0], y: POINT[1]}).evalf(), complex)
        assert np.allclose(dense(found), expected, rtol=1e-13, atol=0)


@pytest.mark.parametrize(
    "function",
    [sympy.besselj(2, x), sympy.hankel1(0, x), sympy.airyai(x), sympy.erf(x), sympy.elliptic_k(x), sympy.trigamma(x)],
    ids=str,
)
def test_special_functions_at_complex_points(function):
    value = from_expressions(function, x).evaluate(POINT[1])[0].item()
    assert value == pytest.approx(complex(function.subs(x, POINT[1]).evalf()), rel=1e-12)


def test_roots_of_a_bessel_function():
    assert_finds(solve(from_expressions([sympy.besselj(0, x)], [x]), mepops.RealBox((0, 9))), special.jn_zeros(0, 3))


@pytest.mark.parametrize(
    "equations",
    [
        [Eq(x**2, 4 * y), sympy.Poly(y - 1)],
        Matrix([x**2 - 4 * y, y - 1]),
        [[[x, 4], [y, x]], sympy.Derivative(y**2 / 2 - y, y)],
        [np.array([[0, 4], [1, 0]]) + x * np.eye(2), y - 1.0],
        Matrix([[x, 4], [1, x], [0, 0]]) + (y - 1) * Matrix([[0, 0], [0, 0], [1, 0]]),
    ],
)
def test_ways_to_write_it(equations):
    result = solve(from_expressions(equations, [x, y]), mepops.RealBox([(-3, 3), (0, 2)]))
    assert_finds(result, [(-2, 1), (2, 1)])


def test_a_double_keeps_all_its_digits_and_a_name_is_never_run():
    odd = sympy.Symbol("1 / 0; x")
    assert from_expressions(exp(odd) * (0.1 + 0.2), odd).evaluate(0)[0] == 0.1 + 0.2


@pytest.mark.parametrize(
    ("root", "exact"),
    [
        (Rational(1, 10), lambda: flint.acb(1) / 10),
        (0.1, lambda: flint.acb(0.1)),
        (sqrt(2) * I / pi + exp(-1), lambda: flint.acb(-2).sqrt() / flint.acb.pi() + flint.acb(-1).exp()),
    ],
)
@pytest.mark.parametrize("other", [1, x - 0.75])
def test_a_proof_is_of_the_problem_as_written(root, exact, other):
    problem = from_expressions((x - root) * other, x)
    proof = mepops.certify(problem, solve(problem, mepops.Polydisc(0, 1)), 50)
    assert proof.complete
    with flint.ctx.workprec(400):
        assert proof.enclosures[0][0].contains(exact())


def test_a_coefficient_that_rounds_to_zero_still_counts():
    problem = from_expressions(x**2 / 10**400 + 2 * x - 1, x)
    proof = mepops.certify(problem, solve(problem, mepops.Polydisc(0, 1)))
    assert (proof.proved.tolist(), proof.complete) == ([True], False)


def test_a_constant_without_an_enclosure_is_not_rounded_in_silence():
    problem = from_expressions(x - sympy.besselj(0, 1), x)
    with pytest.raises(mepops.MepopsError, match="besselj"):
        mepops.certify(problem, solve(problem, mepops.Polydisc(0, 1)))


@pytest.mark.parametrize(
    ("equations", "variables", "cause"),
    [
        ("x - 1", x, "string"),
        ([[[x, "1 / 0"], [1, x]]], x, "string"),
        ([x], ["x"], "Symbol"),
        ([x, y], {x, y}, "order"),
        ([x, x], [x, x], "distinct"),
        ([x, y - a], [x, y], "equation 2.*: a"),
        ([x], sympy.Symbol("x", real=True), "assumptions"),
        ([sympy.Function("f")(x)], x, r"f\(x\)"),
        ([x > 1], x, "GreaterThan"),
        ([x - y], [x, y], "as many"),
        ([Matrix([[x, 1]]), y], [x, y], "square"),
        ([[x, y], y], [x, y], "shape"),
        ([x - sympy.oo], x, "NaN or Inf"),
        ([x - sympy.zoo], x, "NaN or Inf"),
        ([x ** (10**9)], x, "limit"),
    ],
)
def test_refusals(equations, variables, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        from_expressions(equations, variables)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    with pytest.raises(ImportError, match=r"\[symbolic\]"):
        from_expressions([x], [x])


@pytest.mark.parametrize(
    "function",
    [
        "sqrt",
        "cbrt",
        "log",
        "asin",
        "acos",
        "atan",
        "asinh",
        "acosh",
        "atanh",
        "acsc",
        "asec",
        "acot",
        "acsch",
        "asech",
        "acoth",
        "LambertW",
        "Ei",
        "Ci",
    ],
)
def test_a_formula_has_sympys_value_on_its_cuts(function):
    x = sympy.Symbol("x")
    for factor in (1, -1, sympy.I, -sympy.I):
        formula = getattr(sympy, function)(factor * x) + sympy.besselk(0, factor * x)
        problem = mepops.from_expressions(formula, x)
        for value in (-2, -0.5, 0.5, 2):
            assert problem.evaluate([value])[0][0, 0] == pytest.approx(complex(formula.subs(x, value).evalf()))


@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        (sympy.hn1(1, x), lambda z: -np.exp(1j * z) * (z + 1j) / z**2),
        (sympy.hn2(0, x), lambda z: 1j * np.exp(-1j * z) / z),
        (sympy.Li(x), lambda z: special.expi(np.log(z)) - special.expi(np.log(2))),
    ],
)
def test_functions_that_mpmath_knows_by_other_names(formula, reference):
    problem = cloudpickle.loads(cloudpickle.dumps(from_expressions(formula, x)))
    for point in *POINT, 3.1:
        assert problem.evaluate(point)[0].item() == pytest.approx(reference(point), rel=1e-14)


def test_a_wide_matrix():
    problem = from_expressions(Matrix([[x - 1, 0, x**2 - 1], [0, x + 2, 0]]), x)
    assert type(problem) is mepops.RectangularMEP
    assert_finds(solve(problem, mepops.Polydisc([0], 3)), np.array([[1], [-2]]))


def test_a_coefficient_does_not_underflow_in_silence():
    problem = from_expressions(x**180 / sympy.factorial(180) + x - 1, x)
    assert_finds(solve(problem, mepops.RealBox((0, 2))), [1])
    with pytest.raises(mepops.LimitError, match="too small for doubles"):
        solve(problem, mepops.RealBox((-100, 0)))
