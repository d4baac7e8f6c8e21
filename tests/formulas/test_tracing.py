"""A function yields the formula that it computes, or none. Tracing leaves no mark."""

import cmath
import logging
import math
import pickle
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pytest
import sympy
from scipy import sparse, special

import mepops
from mepops.formulas.bounds import Bounds
from mepops.formulas.discs import Disc
from mepops.formulas.elementary import FUNCTIONS
from mepops.formulas.formula import formulas_of
from mepops.formulas.graph import NoFormula
from mepops.formulas.values import Doubles
from mepops.numerics.arrays import dense

A, B = np.random.default_rng(0).standard_normal((2, 3, 3))
LARGE = np.random.default_rng(1).standard_normal((200, 200))
K = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(90, 90)).tocsr()
OLD_K = sparse.csr_matrix(K)  # its * and ** are matrix products
POINTS = np.array([0.3 + 0.4j, -1.7 + 0.2j, -0.6 - 2.1j, 2.2 - 0.9j])


def assert_agrees(problem, points=POINTS):
    (formula,) = formulas_of(problem)
    with np.errstate(all="ignore"):
        factors = Bounds(Doubles(), Disc(points[:, None], np.zeros((len(points), 1)))).of(formula.factors).center
    for z, row in zip(points, factors, strict=True):
        value = sum(f * dense(term.matrix) for f, term in zip(row, formula.terms, strict=True))
        expected = dense(problem.evaluate([z])[0])
        assert abs(value - expected).max() <= 1e-12 * abs(expected).max()
    return formula


@dataclass
class Model:
    delay: float

    @property
    def stiffness(self):
        return 2 * A

    def __call__(self, z):
        return self.stiffness - self.mass(z)

    def mass(self, z):
        return np.exp(-self.delay * z) * B


def filled(z):
    matrix = np.zeros((2, 2), complex)
    row = matrix[1]
    matrix[0, 0], row[:] = z, [1, np.exp(z)]
    matrix[0, 1] += 2
    return matrix


def accumulated(z):
    total = alias = np.zeros((3, 3), dtype=complex)
    for k in range(3):
        total += z**k * A
    return alias


def layers(z):
    product = np.eye(2)
    for k in range(1, 20):
        product = np.array([[np.cos(z / k), k * np.sin(z / k)], [-np.sin(z / k) / k, np.cos(z / k)]]) @ product
    return product[0, 1]


@pytest.mark.parametrize(
    "function",
    [
        lambda z: 2**z + z**-2 + z**0.3 - z ** (1 + z),
        lambda z: [[np.cos(z), z], [1, z * z - 2]],
        lambda z: np.array([[z + z, 3 * (2 * z)], [-z, 0]], dtype=complex),
        lambda z: A - z * np.eye(3) + B / z,
        lambda z: (A - z * B) @ A @ (B * np.exp(z)),
        lambda z: A @ np.diag([z, 1, np.exp(z)]) @ B,
        lambda z: (z * A).T * B + np.exp(z * B),
        lambda z: np.block([[A * z, B], [B, -A]]),
        lambda z: np.linalg.det(A - z * B),
        lambda z: np.sum(1 / (z - A[0])) + np.prod(z - B[0]) + math.prod([z, z]) + sum(z**k for k in range(4)),
        lambda z: np.polyval([1, 2, 3], z) + math.sqrt(2) * np.pi,
        lambda z: K * z + K - np.exp(-z) * K + K / z,
        lambda z: special.jvp(1.5, z, 2) + special.kvp(1, z) * special.spherical_yn(2, z, derivative=True),
        lambda z: sum(special.airy(z)) + np.emath.sqrt(z),
        lambda *z: np.tensordot(np.sin(A[:2, :1] @ z + 1) ** 2, [A, B], 1),
        np.poly1d([1, 2, 5]),
        np.polynomial.Polynomial([1, 2, 5]),
        partial(lambda scale, z, shift=1: scale * z + shift, A),
        Model(0.5),
        Model(2).mass,
        filled,
        accumulated,
        layers,
    ],
)
def test_the_formula_has_the_values(function):
    assert_agrees(mepops.AnalyticMEP(function))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name[1:] not in "01" and not name.endswith("vp")])
def test_each_named_function_takes_the_same_branch(name):
    function = getattr(np, name, None) or getattr(special, name)
    if name == "airy":
        assert_agrees(mepops.AnalyticMEP(lambda z: np.dot([1, 2, 3, 4], list(function(z)))))
    elif name.startswith("spherical") or getattr(function, "nin", 1) == 2:
        assert_agrees(mepops.AnalyticMEP(lambda z: function(3, z)))
    else:
        assert_agrees(mepops.AnalyticMEP(function))


def test_other_ways_to_state_a_problem():
    x = sympy.Symbol("x")
    assert_agrees(mepops.AnalyticMEP(lambda z: A - z[:, None, None] * B, vectorized=True))
    assert_agrees(mepops.AnalyticMEP(lambda z: np.moveaxis(np.array([[z, z * z], [z, -z]]), 2, 0), vectorized=True))
    assert_agrees(mepops.SplitMEP([[(A, 1j), (B, np.exp), (A @ B, lambda z: 2)]]))
    assert_agrees(mepops.PolynomialMEP([[A, B, A]]))
    entries = [[x / 3, sympy.cot(x) + sympy.pi], [sympy.besselj(0, x) * sympy.I, x ** sympy.Rational(1, 3)]]
    assert_agrees(mepops.from_expressions(sympy.Matrix(entries), x))


def test_a_large_matrix_stays_whole():
    formula = assert_agrees(mepops.AnalyticMEP(lambda z: (LARGE - z * np.eye(200)) @ LARGE))
    assert len(formula.terms) == 2


def swallowing(z):
    try:
        return cmath.exp(z)
    except Exception:
        return z


def stale_sparse_alias(z):
    first = second = z * K
    first -= K
    return first + second


def stale_alias(z):
    total = alias = A + 0j
    total += z * B
    return alias


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda z: z + 0 * cmath.exp(z), "plain number"),
        (lambda z: z if z.real > -9 else 1, "real"),
        (lambda z: z if z else 1, "branches"),
        (lambda z: np.array([z]).real[0], "real"),
        (lambda z: (A[:1, :1] @ [z]).imag[0] + z, "real"),
        (lambda z: abs(z), "absolute"),
        (lambda z: np.where(z == 0, 1, z), "equal|where"),
        (lambda z: z * z if isinstance(z, complex) else z, "isinstance"),
        (lambda z: np.array([[z]], dtype=float), "casts"),
        (lambda z: np.linalg.solve(A - z * B, A), "solve"),
        (lambda z: special.jv(z, 1), "order"),
        (lambda z: sum(np.exp(k * z) for k in range(10**6)), "limit"),
        (lambda z: np.exp(z * LARGE), "limit"),
        (swallowing, "catches"),
        (stale_alias, "NaN"),
        (stale_sparse_alias, "content"),
        (lambda z: (z * OLD_K) ** 2, "csr_array"),
        (lambda z: (z * OLD_K).copy() * OLD_K.toarray(), "csr_array"),
        (lambda z: (z * OLD_K + K.toarray())[0], "csr_array"),
    ],
)
def test_what_has_no_formula_is_named(function, cause):
    with pytest.raises(NoFormula, match=f"equation 1 has no formula.*({cause})"):
        formulas_of(mepops.AnalyticMEP(function))


def test_a_formula_that_differs_from_its_function_is_refused():
    """A product with a list puts the stand-in into an array of objects."""
    problem = mepops.AnalyticMEP(lambda z: z + ((A[:1, :1] * [z]).dtype.kind == "c"))
    with pytest.raises(NoFormula, match="differs"):
        formulas_of(problem, POINTS[:, None])


def test_tracing_leaves_no_mark(capsys, caplog):
    seen, table, buffer, calls, rng = [], {}, np.zeros((1, 1), complex), 0, np.random.default_rng(0)
    model, cached, state = Model(1), cache(np.sin), rng.bit_generator.state

    def counting(z):
        nonlocal calls
        calls += 1
        return z

    def keeping(z):
        model.last = z
        return z

    def writing(z):
        buffer[0, 0] = 1
        return z * buffer

    functions = [counting, keeping, writing, cached, lambda z: seen.append(z) or z, lambda z: table.setdefault(0, z)]
    functions += [lambda z: print(z) or z, lambda z: logging.warning("%s", z) or z, lambda z: z + rng.random()]
    for function in functions:
        with pytest.raises(NoFormula):
            formulas_of(mepops.AnalyticMEP(function))
    assert (seen, table, calls, buffer.item(), vars(model)) == ([], {}, 0, 0, {"delay": 1})
    assert (cached.cache_info().misses, rng.bit_generator.state) == (0, state)
    assert (capsys.readouterr(), caplog.records) == (("", ""), [])


def test_a_function_is_traced_afresh():
    model = Model(1)
    problem = mepops.AnalyticMEP(model)
    assert_agrees(problem)
    model.delay = 2
    assert_agrees(problem)


def test_a_deep_formula_is_pickled():
    (formula,) = formulas_of(mepops.AnalyticMEP(lambda z: np.polyval(np.arange(1.0, 2000), z)))
    (factor,) = pickle.loads(pickle.dumps(formula)).factors
    assert (factor.index, factor.op) == (formula.factors[0].index, "add")


def test_sums_and_multiples_of_an_old_sparse_matrix_have_a_formula():
    def function(z):
        total = OLD_K - z * sparse.identity(90, format="csr")
        total += np.exp(z) * OLD_K / 2
        return total

    assert_agrees(mepops.AnalyticMEP(function))
