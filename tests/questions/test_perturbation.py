"""Derivatives of eigenvalues, and the branches that follow them."""

import numpy as np
import pytest
from helpers import UNIT, matrices, planes, solve
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import mepops
from mepops import AnalyticMEP, LinearMEP, Polydisc, PolynomialMEP, RealBox, sensitivities, sweep


def differences(points, moved, step=1e-6):
    up, down = (z[abs(points[:, None] - z).max(axis=2).argmin(axis=1)] for z in (moved(step), moved(-step)))
    return (up - down) / (2 * step)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_linear_problems_against_operator_determinants(d):
    start, change = (np.array(matrices(seed, *[3] * d, real=False)) for seed in (0, 1))
    result = solve(problem := LinearMEP(start), Polydisc([0] * d, 1.5))
    expected = differences(result.eigenvalues, lambda t: mepops.operator_determinants(LinearMEP(start + t * change)))
    assert len(result) > 0
    assert np.allclose(sensitivities(problem, result, LinearMEP(change)), expected, rtol=1e-6)


def test_functions_and_an_equation_that_stays():
    """sin x = t y, and y = x + 1 or y = 9."""
    problem = AnalyticMEP([lambda x, y: np.sin(x), lambda x, y: [[y - x - 1, 1], [0, y - 9]]])
    result = solve(problem, RealBox([(-1, 4), (0, 5)]))
    found = sensitivities(problem, result, AnalyticMEP([lambda x, y: -y, lambda x, y: 0]))
    assert found.dtype == float
    assert np.allclose(found, [[1, 1], [-1 - np.pi] * 2])
    assert np.allclose(sensitivities(problem, result, LinearMEP([[1j, 0, 0], [0, 0, 0]])), [[-1j] * 2, [1j] * 2])


def test_a_tall_matrix():
    start, change = np.random.default_rng(0).standard_normal((2, 3, 3, 2))

    def tall(terms):
        return mepops.RectangularMEP(dict(zip([(0, 0), (1, 0), (0, 1)], terms, strict=True)))

    result = solve(tall(start), everywhere := Polydisc((0, 0), np.inf))
    expected = differences(result.eigenvalues, lambda t: solve(tall(start + t * change), everywhere).eigenvalues)
    assert np.allclose(sensitivities(tall(start), result, tall(change)), expected, rtol=1e-5)


@pytest.mark.parametrize("split", [False, True])
def test_large_operators_are_only_multiplied(split):
    """A spring on the first of n masses moves each eigenvalue by the square of its vector's first entry."""
    n = 5000
    one, spring = sparse.eye_array(n, format="csc"), sparse.csr_array(([1.0], ([0], [0])), (n, n))
    k = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    result = solve(LinearMEP([[k, -one]]), RealBox((0.9995, 1.0025)))

    def inverse(z):
        lu = splu(k - complex(z) * one)
        return LinearOperator((n, n), lu.solve, lambda b: lu.solve(b, "H"), dtype=complex)

    a, b = map(aslinearoperator, (k, -one))
    options = {"inverses": [inverse]}
    problem = mepops.SplitMEP([[(a, 1), (b, lambda z: z)]], **options) if split else LinearMEP([[a, b]], **options)
    z = result.eigenvalues
    assert len(z) > 1
    assert np.allclose(sensitivities(problem, result, PolynomialMEP([[spring]])) * (n + 1), 2 * (1 - (1 - z / 2) ** 2))


def test_multiple_eigenvalues_and_none():
    problem, change = LinearMEP([[np.diag([1, 1, 2]), -np.eye(3)]]), PolynomialMEP([[np.diag([1, 2, 3])]])
    found = sensitivities(problem, solve(problem, RealBox((0, 3))), change)
    assert np.allclose(found, [[np.nan], [3]], equal_nan=True)
    assert sensitivities(problem, solve(problem, RealBox((5, 6))), change).shape == (0, 1)


def test_refusals():
    problem, other = (LinearMEP(matrices(seed, 3, 4)) for seed in (0, 1))
    result = solve(problem, UNIT)
    for arguments, cause in [
        ((other, result, other), "not of this problem"),
        ((problem, result, LinearMEP(matrices(0, 3, 3))), "equation 2 of the change has the shape"),
        ((problem, result, LinearMEP([[1, 0, 0], [0, 0, 0]])), "equation 1 of the change has the shape"),
        ((problem, result, LinearMEP([[1, 1]])), "change has 1 parameters"),
        ((problem, result, np.eye(3)), "change must be"),
    ]:
        with pytest.raises(mepops.MepopsError, match=cause):
            sensitivities(*arguments)


CROSSINGS = {
    "vectors": lambda t: planes([(-t, 1), (2 * t, 1)]),
    "slopes": lambda t: PolynomialMEP([[-2 * t * t, t, 1]]),
    "function": lambda t: AnalyticMEP([lambda z: (z - t) * (z + 2 * t) * np.exp(z)]),
}


@pytest.mark.parametrize("family", CROSSINGS)
@pytest.mark.parametrize("start", [-0.04, -0.01, -0.08])
def test_a_crossing_in_the_first_step(family, start):
    t = start + 0.1 * np.arange(4)
    assert np.allclose(sweep(CROSSINGS[family], t, Polydisc(0, 3)).branches[:, :, 0].T, [t, -2 * t])


def test_a_crossing_just_after_a_branch_enters():
    t = np.arange(5) / 10
    swept = sweep(lambda t: planes([(-0.9 - t / 9, 1), (t - 1.17, 1)]), t, RealBox((-1, 1)))
    assert np.allclose(swept.branches[:, :, 0].T, [0.9 + t / 9, np.where(t > 0.17, 1.17 - t, np.nan)], equal_nan=True)


def test_double_branches_cross_in_the_first_step():
    t = np.array([-0.04, 0.06, 0.16])
    swept = sweep(lambda t: planes([(-t, 1), (2 * t, 1)] * 2), t, Polydisc(0, 3))
    assert np.allclose(swept.branches[:, :, 0].T, [t, t, -2 * t, -2 * t])


@pytest.mark.parametrize("grows", [False, True])
def test_vectors_that_mean_nothing_at_the_next_value(grows):
    def family(k):
        n = 3 + k * grows
        q = np.linalg.qr(np.random.default_rng(k).standard_normal((n, n)))[0]
        return LinearMEP([[q @ np.diag(np.arange(n) + k / 100) @ q.T, -np.eye(n)]])

    for k in range(6):
        swept = sweep(family, [k, k + 1, k + 2], RealBox((-0.5, 2.5)))
        assert np.allclose(np.diff(swept.branches, axis=0), 0.01)
