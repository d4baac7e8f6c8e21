"""Every structured operator against its dense twin."""

from functools import reduce
from math import factorial

import numpy as np
import pytest
from helpers import matrices
from scipy.sparse.linalg import LinearOperator, gmres, svds

import mepops
from mepops.operators import DenseEta, Eta, InverseGram, ModeOperator, StructuredEta

SIZES = [(3,), (2, 3), (3, 1, 2), pytest.param((2, 3, 1, 2), marks=pytest.mark.slow)]


def lifted(factor, mode, sizes):
    return reduce(np.kron, [factor if i == mode else np.eye(n) for i, n in enumerate(sizes)])


def assert_twins(operator, dense):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, len(dense), 3)) + 1j * rng.standard_normal((2, len(dense), 3))
    size = 1e-12 * np.linalg.norm(dense)
    assert isinstance(operator, LinearOperator)
    assert np.allclose(operator @ x, dense @ x, rtol=0, atol=size)
    assert np.allclose(operator.matvec(x[:, 0]), dense @ x[:, 0], rtol=0, atol=size)
    assert np.allclose(operator.H @ y, dense.conj().T @ y, rtol=0, atol=size)
    assert abs(np.vdot(y[:, 0], operator @ x[:, 0]) - np.vdot(operator.rmatvec(y[:, 0]), x[:, 0])) < 10 * size


def example(sizes):
    rng = np.random.default_rng(1)
    point = rng.standard_normal(len(sizes)) + 1j * rng.standard_normal(len(sizes))
    return mepops.LinearMEP(matrices(0, *sizes, real=False)), point


@pytest.mark.parametrize("sizes", SIZES)
def test_mode_operators_and_inverse_grams(sizes):
    problem, point = example(sizes)
    values = problem.evaluate(point)
    q = [lifted(value, i, sizes) for i, value in enumerate(values)]
    for i, slopes in enumerate(problem.jacobian(point)):
        for factor in (values[i], *slopes):
            assert_twins(ModeOperator(factor, i, sizes), lifted(factor, i, sizes))
    for chosen in np.ndindex(*[2] * len(sizes)):
        gram = sum(m.conj().T @ m if inside else m @ m.conj().T for m, inside in zip(q, chosen, strict=True))
        assert_twins(InverseGram(values, np.flatnonzero(chosen)), np.linalg.inv(gram))


def test_operators_compose_and_work_in_scipy():
    problem, point = example(sizes := (3, 4))
    values = problem.evaluate(point)
    a, b = (ModeOperator(value, i, sizes) for i, value in enumerate(values))
    gram, right = a @ a.H + b @ b.H, np.arange(12.0)
    solution, failure = gmres(gram, right, rtol=1e-12)
    assert not failure
    assert np.allclose(solution, InverseGram(values) @ right)
    least = sum(np.linalg.svd(value, compute_uv=False)[-1] ** 2 for value in values)
    assert svds(InverseGram(values), 1, v0=np.ones(12))[1][0] == pytest.approx(1 / least)


@pytest.mark.parametrize("sizes", SIZES)
def test_both_forms_of_eta_equal_their_dense_twins_and_each_other(sizes):
    (problem, point), d = example(sizes), len(sizes)
    identity = np.eye(np.prod(sizes))
    for face in range(d):
        dense = {form: DenseEta(problem, form).at(point, face) @ identity for form in ("inverse-free", "theorem")}
        for form, matrix in dense.items():
            assert_twins(StructuredEta(problem, form).at(point, face), matrix)
        gap = dense["theorem"] - (-1) ** (d * (d - 1) // 2) * dense["inverse-free"]
        assert np.linalg.norm(gap) < 1e-12 * np.linalg.norm(dense["theorem"])


@pytest.mark.parametrize("sizes", SIZES)
def test_batched_integrands_agree(sizes):
    problem, rng = example(sizes)[0], np.random.default_rng(2)
    points, weights = rng.standard_normal((2, 3, len(sizes))) + 1j * rng.standard_normal((2, 3, len(sizes)))
    sketch = mepops.Sketch(*(tuple(rng.standard_normal((n, 2)) for n in sizes) for _ in range(2)))
    expected = DenseEta(problem).integrand(points, weights, sketch)
    eta = StructuredEta(problem)
    for values in (eta.integrand(points, weights, sketch), Eta.integrand(eta, points, weights, sketch)):
        assert np.allclose(values, expected, rtol=0, atol=1e-12 * abs(expected).max())


@pytest.mark.parametrize("d", range(1, 6))
def test_terms_can_be_listed_and_printed(d):
    problem = mepops.LinearMEP(matrices(0, *[1] * d))
    assert len(StructuredEta(problem).terms(0)) == factorial(d) * factorial(d - 1)
    eta = StructuredEta(problem, "theorem")
    assert len(eta.terms(d - 1)) == factorial(d - 1) ** 2
    assert str(eta).splitlines()[1].startswith("  + Q1^-1")


def test_only_the_inverse_free_form_exists_where_one_equation_is_singular():
    problem = mepops.LinearMEP([[0, 1, 0], [1, 0, 1]])
    assert StructuredEta(problem).at((0, 0), 0) @ np.ones(1) == pytest.approx(0)
    assert StructuredEta(problem).at((0, 0), 1) @ np.ones(1) == pytest.approx(-1)
    with pytest.raises(mepops.MepopsError, match="singular"):
        StructuredEta(problem, "theorem").at((0, 0), 0)
