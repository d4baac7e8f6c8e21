"""Functions that are noisy, or take real numbers only."""

import math

import numpy as np
import pytest
from function_families import noisy as noisy_sines
from function_families import random_but_fixed
from helpers import assert_finds, assert_holds, solve
from scipy import integrate, special

import mepops
from mepops import AnalyticMEP, RealBox

DISC, ZEROS = mepops.Polydisc([0], 4), np.array([-np.pi, 0, np.pi]) + np.arcsin(0.3) * np.array([-1, 1, -1])


def noisy(level):
    return lambda z: np.sin(z) - 0.3 + level * random_but_fixed(z)


@pytest.mark.parametrize("accuracy", [1e-8, 1e-4])
@pytest.mark.parametrize("contour", [DISC, RealBox([(-4, 4)])])
def test_declared_noise_passes_into_the_errors(contour, accuracy):
    terms = [(np.diag([1, 0]), noisy(accuracy)), (np.diag([0, 1]), 1)]
    for problem in AnalyticMEP(noisy(accuracy), accuracy=accuracy), mepops.SplitMEP([terms], accuracy=accuracy):
        result = solve(problem, contour)
        assert_finds(result, ZEROS, tolerance=3 * accuracy)
        assert (abs(result.eigenvalues[:, 0] - ZEROS) <= result.errors[:, 0]).all()
        assert accuracy < result.errors.min() <= result.errors.max() < 1e3 * accuracy


def test_a_noisy_matrix_with_many_entries():
    def matrix(z):
        return np.diag(np.arange(40) - z) + 1e-7 * np.outer(*np.cos(np.arange(80) * abs(z) * 1e9).reshape(2, 40)) / 40

    assert_finds(solve(AnalyticMEP(matrix, accuracy=1e-6), mepops.Polydisc([1], 1.5)), [0, 1, 2], tolerance=1e-6)


def test_an_error_that_no_sample_shows_is_still_reported():
    result = solve(AnalyticMEP(lambda z: z - 0.3 + 1e-6, accuracy=1e-6), mepops.Polydisc([0], 1))
    assert result.errors[0, 0] > abs(result.eigenvalues[0, 0] - 0.3) > 9e-7


def test_noise_moves_the_mean_of_a_double_zero():
    problem = AnalyticMEP(lambda z: (z - 0.3) ** 2 + 1e-9 * z, accuracy=1e-9)
    result = solve(problem, mepops.Polydisc([0], 1))
    assert result.multiplicities.tolist() == [2]
    assert 4e-10 < abs(result.eigenvalues[0, 0] - 0.3) < result.errors[0, 0] < 1e-5


def test_an_integrator_with_a_loose_tolerance_is_refused_soon():
    calls = []

    def end_value(z):
        calls.append(z)
        if len(calls) > 300:
            raise SystemExit("not refused")
        return integrate.solve_ivp(lambda x, y: [y[1], -z * y[0]], (0, 1), [0j, 1], rtol=1e-6, atol=1e-8).y[0, -1]

    with pytest.raises(mepops.MepopsError, match=r"accuracy=1e-0[5-7]"):
        solve(AnalyticMEP(end_value), RealBox([(0, 50)]))


def test_the_refusal_gives_the_noise_and_the_keyword():
    with pytest.raises(mepops.LimitError, match=r"noisy, by about \de-0[67].*accuracy=1e-0[56]"):
        solve(AnalyticMEP(noisy(1e-6)), DISC)


@pytest.mark.parametrize("vectorized", [False, True])
def test_single_precision_implies_it(vectorized):
    result = solve(AnalyticMEP(lambda z: np.complex64(np.sin(z) - 0.3), vectorized=vectorized), DISC)
    assert_finds(result, ZEROS, tolerance=1e-6)
    assert result.errors.min() > 1e-7


@pytest.mark.parametrize("accuracy", [1e-3, -1e-8, np.nan, 1e-6j, "high"])
def test_a_bad_accuracy(accuracy):
    with pytest.raises(mepops.MepopsError, match="accuracy"):
        AnalyticMEP(np.sin, accuracy=accuracy)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_real_only_function_is_solved_on_a_real_box_and_nowhere_else(vectorized):
    problem = AnalyticMEP(special.j0, vectorized=vectorized)
    assert_finds(solve(problem, RealBox([(0, 10)])), special.jn_zeros(0, 3), tolerance=1e-14)
    assert problem.jacobian([2.0])[0][0] == pytest.approx(-special.j1(2), abs=1e-11)
    with pytest.raises(mepops.NotAnalyticError, match="Only on a RealBox"):
        solve(problem, mepops.Polydisc([5], 1))


def test_real_only_terms_and_a_double_zero():
    terms = [(np.diag([1, 0]), lambda x: math.sin(x) ** 2), (np.diag([0, 1]), lambda x: special.ellipk(x / 5) - 2)]
    result = solve(mepops.SplitMEP([terms]), RealBox([(1, 4)]))
    assert result.complete and result.multiplicities.tolist() == [2, 1]
    assert result.eigenvalues[0, 0] == pytest.approx(np.pi) and special.ellipk(
        result.eigenvalues[1, 0] / 5
    ) == pytest.approx(2)


def test_a_function_that_casts_to_float():
    with pytest.warns(np.exceptions.ComplexWarning):
        assert_finds(solve(AnalyticMEP(lambda x: math.cos(np.multiply(2, x))), RealBox([(0, 2)])), [np.pi / 4])


def test_a_wave_in_single_precision_over_a_wide_range():
    case = noisy_sines(np.random.default_rng(11011389))
    result = case.solve(seed=11011389)
    assert result.complete and case.fault(result) is None


@pytest.mark.parametrize("other", [0.303, 0.315])
def test_roots_that_noise_merges_lie_in_one_box(other):
    problem = mepops.AnalyticMEP(lambda z: np.complex64((z - 0.3) * (z - other)))
    assert_holds(mepops.MultiBeyn(problem, mepops.Polydisc(0, 1)).run(), [0.3, other], 0.05)
