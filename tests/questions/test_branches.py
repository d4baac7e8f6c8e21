"""A sweep keeps its branches on coarse grids, or warns."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import matrices
from scipy.optimize import linear_sum_assignment

import mepops
from mepops import AnalyticMEP, LinearMEP, Polydisc, PolynomialMEP, RealBox, sweep

DISC = Polydisc(0, 3)


def pencil(matrix):
    return LinearMEP([[matrix, -np.eye(len(matrix))]])


def assert_follows(family, values, expected, contour=DISC):
    swept = sweep(family, values, contour)
    assert swept.complete and not swept.doubtful.any() and np.array_equal(swept.values, values)
    assert swept.branches.shape == (len(values), len(expected), 1)
    for branch in expected:
        assert any(np.allclose(column, branch, equal_nan=True) for column in swept.branches[:, :, 0].T)


@pytest.mark.parametrize("degrees", [100, 178, 360, 540])
def test_roots_that_circle_each_other(degrees):
    t = np.radians(degrees) * np.arange(3)
    assert_follows(lambda t: PolynomialMEP([{2: 1, 0: -np.exp(2j * t)}]), t, [np.exp(1j * t), -np.exp(1j * t)])


@pytest.mark.parametrize("gap", [0.1, 1e-3])
@pytest.mark.parametrize("region", [DISC, Polydisc(0, np.inf)])
def test_branches_that_veer_do_not_cross(gap, region):
    t = np.array([-1, -0.3, 0.4])
    assert_follows(lambda t: pencil([[t, gap], [gap, -t]]), t, [np.hypot(t, gap), -np.hypot(t, gap)], region)


def test_a_branch_that_veers_from_one_that_enters():
    t = np.array([-1, 0.2])
    lower, upper = np.linalg.eigvalsh([[[0, 0.02], [0.02, -5 * x]] for x in t]).T
    assert_follows(lambda t: pencil([[0, 0.02], [0.02, -5 * t]]), t, [lower, np.where(upper < 3, upper, np.nan)])


def test_curved_branches_cross_on_and_off_the_grid():
    t = np.array([-0.6, 0, 0.7, 1.4])
    assert_follows(lambda t: AnalyticMEP(lambda z: (z - t * t) * (z - np.sin(t))), t, [t * t, np.sin(t)])


def test_vectors_show_an_exchange_that_no_slope_does():
    t = np.array([-1, 1.2])
    assert_follows(lambda t: pencil(np.diag([1, -1]) * np.tanh(30 * t)), t, [np.sign(t), -np.sign(t)])


def test_a_close_pair_on_a_curve_takes_few_searches():
    t, calls = np.linspace(0, 3, 5), []
    pair = [np.exp(1j * t), np.exp(1j * t) + 1e-6]
    assert_follows(lambda t: calls.append(t) or pencil(np.diag(np.exp(1j * t) + np.array([0, 1e-6]))), t, pair)
    assert len(calls) < 20 and 0 <= min(calls) <= max(calls) <= 3


def test_a_root_that_vanishes_as_in_a_cut_is_not_joined_to_one_that_appears():
    t = np.array([-0.7, -0.5, 0.4, 0.6])

    def family(t):
        return pencil(np.diag([(t + 0.2) ** 2 if t < -0.2 else 9, 1 + t * t if t > 0 else 9]))

    assert_follows(family, t, [np.where(t < 0, (t + 0.2) ** 2, np.nan), np.where(t > 0, 1 + t * t, np.nan)])


@pytest.mark.parametrize("region", [DISC, RealBox((-3, 3))])
def test_roots_that_meet_earn_no_warning(region):
    swept = sweep(lambda t: PolynomialMEP([{2: 1, 0: -t}]), [1, 0.3, -0.4], region)
    assert np.allclose(swept.branches[:2, :, 0], np.outer(np.sqrt([1, 0.3]), [-1, 1])) and not swept.doubtful.any()


def test_a_region_that_moves_with_the_value():
    t = np.array([1.0, 4, 9])
    assert_follows(lambda t: pencil(np.diag(t * t + 3 * np.arange(-9, 9))), t, [t * t], lambda t: Polydisc(t * t, 1))


def test_a_family_that_takes_only_its_own_values():
    t = np.array([-0.5, -0.4, -0.2, 0.1, 0.3])
    assert_follows({x: pencil(np.diag([x, -2 * x])) for x in t}.__getitem__, t, [t, -2 * t])
    with pytest.warns(RuntimeWarning, match="exchanged in 1 of 2 steps, first from 0 to 1"):
        swept = sweep([pencil(np.diag([x, -x])) for x in (1, 1j, 1j)].__getitem__, [0, 1, 2], DISC)
    assert swept.complete and swept.doubtful.tolist() == [True, False]


def test_a_jump_and_a_spent_budget_warn(monkeypatch):
    with pytest.warns(RuntimeWarning, match="exchanged"):
        sweep(lambda t: PolynomialMEP([{2: 1, 0: np.sign(t)}]), [-1, 1], DISC)
    monkeypatch.setattr("mepops.questions.branches.SEARCHES", (3, 0))
    with pytest.warns(RuntimeWarning, match="exchanged"):
        sweep(lambda t: PolynomialMEP([{2: 1, 0: -np.exp(2j * t)}]), [0, 100], DISC)


def test_ctrl_c_between_the_values_keeps_the_results():
    def family(t):
        if 1 < t < 2:
            raise KeyboardInterrupt
        return PolynomialMEP([{2: 1, 0: -np.exp(2j * t)}])

    with pytest.warns(RuntimeWarning, match="exchanged"), pytest.raises(mepops.Interrupted) as stop:
        sweep(family, [0, 3], DISC)
    assert stop.value.result.complete


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_grid_agrees_with_a_very_fine_one(seed):
    a, b = matrices(seed, 6, real=False)[0]
    fine = np.linalg.eigvals(a + np.linspace(-2, 2, 4001)[:, None, None] * b)
    for before, row in pairwise(fine):
        row[:] = row[linear_sum_assignment(abs(before[:, None] - row))[1]]
    assert_follows(lambda t: pencil(a + t * b), np.linspace(-2, 2, 3), fine[::2000].T, Polydisc(0, 30))
