"""Lists that are easily short: zero coordinates, weak directions, and scales far from the eigenvalues."""

import warnings

import asked_families
import families
import large_families
import numpy as np
import pytest
import sympy
from helpers import assert_finds, solve
from scipy import sparse

import mepops
from mepops.functions.fitter import Fitter

EVERYWHERE, DISC = mepops.Polydisc((0, 0), np.inf), mepops.Polydisc(0, 1)


def test_a_double_eigenvalue_with_a_zero_coordinate_is_no_copy_of_one_in_another_chart():
    problem = mepops.LinearMEP([[np.diag([1, 2, 5, 5]), -np.eye(4), np.eye(4)], [0, 0, 1]])
    result = solve(problem, EVERYWHERE)
    assert result.complete and result.multiplicities.tolist() == [1, 1, 2]
    assert np.allclose(result.eigenvalues, [(1, 0), (2, 0), (5, 0)], rtol=0, atol=1e-10)


def test_errors_that_are_exactly_zero():
    first, second = {(1, 0): -5, (0, 1): 15, (1, 1): 2, (0, 2): -6}, {(1, 0): -12, (1, 1): -9}
    assert_finds(solve(mepops.PolynomialMEP([first, second]), EVERYWHERE), [(-4, -4 / 3), (0, 0), (0, 2.5)])


def close_beside_the_scales(t):
    first = {(0, 0): -14, (1, 0): 7 * t - 16, (2, 0): 8 * t, (0, 1): -2 * t, (1, 1): t * t}
    return mepops.PolynomialMEP([first, {(0, 1): -12, (0, 2): 36}])


def test_roots_that_are_close_in_a_chart_are_told_apart():
    result = solve(close_beside_the_scales(1e-6), EVERYWHERE)
    assert result.complete
    expected = [(-7 / 8 - 1e-6 / 24, 1 / 3), (-7 / 8, 0), (2e6, 0), (2e6, 1 / 3)]
    assert result.eigenvalues == pytest.approx(np.array(expected))


@pytest.mark.parametrize("t", [1e-9, 1e-10])
def test_roots_that_a_chart_merges_lie_in_their_boxes(t):
    """With y = 1/3 or 0, the first equation is a quadratic in x."""
    roots = [(x, y) for y in (0, 1 / 3) for x in np.roots([8 * t, 7 * t - 16 + t * t * y, -14 - 2 * t * y])]
    result = solve(close_beside_the_scales(t), EVERYWHERE)
    assert result.complete and result.multiplicities.sum() == 4
    assert (abs(np.array(roots)[:, None] - result.eigenvalues) <= result.radii + 1e-15).all(axis=2).any(axis=1).all()


def test_large_eigenvalues_on_close_branches_are_not_taken_for_infinite():
    x, y = sympy.symbols("x y")
    lines = [5 + 6 * x + y / 2**11, 8 * x + y / 2**15, 6 + x / 2**20 - 8 * y], [3 + 7 * x + 4 * y, y / 2**32, 9 - 7 * y]
    first, second = (
        sympy.diag(lines[0][0] * lines[0][1], lines[0][2]),
        sympy.diag(lines[1][0], lines[1][1] * lines[1][2]),
    )
    with warnings.catch_warnings(action="ignore", category=mepops.IncompleteWarning):
        result = solve(mepops.from_expressions([first, second], [x, y]), EVERYWHERE)
    assert len(result) == 9
    assert abs(result.eigenvalues - (-6 * 2**20, 0)).max(axis=1).min() < 1e-3


def with_a_weak_direction(inner, weak, seed):
    """A dense pencil with these eigenvalues and far ones. The first has a slope of only `weak`."""
    rng, n = np.random.default_rng(seed), 170
    values = np.r_[inner, rng.choice([-1, 1], n - len(inner)) * 10 ** rng.uniform(0.5, 3, n - len(inner))]
    slopes = np.r_[weak, np.ones(n - 1)]
    left, right = np.linalg.qr(rng.standard_normal((2, n, n)))[0]
    return mepops.LinearMEP([[left * (values * slopes) @ right, left * -slopes @ right]])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("inner", "weak"), [([0.055, 0.522], 5e-8), ([-0.4, -0.7, 0.38, 0.380008, 0.9], 3e-6)])
def test_a_weak_direction_neither_draws_nor_merges_other_eigenvalues(inner, weak, seed):
    result = solve(with_a_weak_direction(inner, weak, seed), DISC)
    assert result.complete and result.multiplicities.tolist() == [1] * len(inner)
    assert (abs(result.eigenvalues[:, 0] - np.sort(inner)) <= result.errors[:, 0] + 1e-12).all()


def test_perturbed_slices_do_not_blur_a_multiple_eigenvalue_on_a_double_line():
    result = families.integer(np.random.default_rng(2011821)).solve(seed=2011821)
    assert result.complete and result.multiplicities.tolist() == [4, 2]
    assert abs(result.eigenvalues - [(1, 0), (1, 2**0.5 - 1)]).max() < 1e-8


@pytest.mark.slow
def test_a_moving_branch_point_in_a_real_box_is_refused_in_few_fits(monkeypatch):
    fits, attempts = [], Fitter.attempts
    monkeypatch.setattr(Fitter, "attempts", lambda *arguments: fits.append(1) or attempts(*arguments))
    with pytest.raises(mepops.NotAnalyticError, match="moves"):
        families.not_analytic(np.random.default_rng(2000779)).solve(seed=2000779)
    assert len(fits) < 400


@pytest.mark.slow
def test_close_pairs_of_a_long_equation_with_a_row_of_wide_range_stay_apart():
    case = large_families.row_of_wide_range(np.random.default_rng(3015863))
    result = case.solve(seed=3015863)
    assert result.complete and len(result) == 28 and not case.fault(result)


def test_a_spurious_point_beside_a_true_one_is_not_listed():
    case = families.rectangular(np.random.default_rng(3012632))
    result = case.solve(seed=3012632)
    assert result.complete and len(result) == 17 and not case.fault(result)


def test_a_local_doubt_of_the_perturbed_search_hides_no_eigenvalue_elsewhere():
    case = asked_families.beside_a_curve(np.random.default_rng(3007935))
    result = case.solve(seed=3007935)
    assert result.complete and not case.fault(result)


@pytest.mark.parametrize("n", [1000, pytest.param(11_000, marks=pytest.mark.slow)])
def test_a_stiff_link_does_not_merge_the_modes_of_two_long_strings(n):
    string = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    link, detuning = 1e13 * np.array([[1, -1], [-1, 1]]) + 500 * np.eye(2), 1 + 1e-7 * (n / 1000) ** 2
    stiffness = sparse.block_diag([string, detuning * string, sparse.csr_array(link)])
    result = solve(mepops.LinearMEP([[stiffness, -sparse.eye_array(2 * n + 2)]]), mepops.Polydisc([80], 60))
    modes = (2 * (n + 1) * np.sin(np.array([2, 3]) * np.pi / 2 / (n + 1))) ** 2
    assert_finds(result, np.r_[modes, detuning * modes], tolerance=np.finfo(float).eps * 4 * (n + 1) ** 2)
