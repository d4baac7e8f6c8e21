"""The last Newton steps accept what the user's equations bear out, and nothing else."""

import numpy as np
import pytest
from helpers import local_equations, with_roots

import mepops
from mepops.polishing.confirm import SAFETY, confirm
from mepops.polishing.points import Eigenpairs, Points
from mepops.runtime.parallel import SERIAL, single_threaded

DISC = mepops.Polydisc([1], 4)


def confirmed(problem, points, error, multiplicity=1, contour=DISC, polish=True):
    local = (np.reshape(points, (-1, problem.dimension)) - np.array(contour.center) + 0j) / contour.radius
    with single_threaded():
        batches = [*confirm(local_equations(problem, contour), Points.of(local, error, multiplicity), SERIAL, polish)]
    return Eigenpairs.join([pairs for pairs, _ in batches]), np.concatenate([holds for _, holds in batches])


def test_rough_roots_get_all_digits_and_an_honest_error():
    roots = np.array([2, 1 + 1j, 1 - 1j])
    pairs, holds = confirmed(with_roots(*roots), roots + 1e-5, 1e-5)
    assert holds.tolist() == [True] * 3
    gaps = abs(pairs.points - roots).min(axis=1)
    assert (gaps <= pairs.errors[:, 0]).all()
    assert ((pairs.errors > 1e-16) & (pairs.errors < 1e-13)).all()
    assert pairs.points[0].imag == 0
    assert pairs.points[1] == pairs.points[2].conj()
    assert pairs.backward_errors.max() < 1e-15


def test_a_root_without_its_conjugate_gets_none():
    pairs, _ = confirmed(with_roots(1j, -1j), [1j], 1e-12)
    assert np.allclose(pairs.points, [[1j]])
    assert len(pairs) == 1


@pytest.mark.parametrize(("offset", "holds"), [(2e-7, True), (1e-6, False)])
def test_a_simple_root_must_lie_within_a_hundred_errors(offset, holds):
    assert confirmed(with_roots(2), [2 + offset], 1e-9)[1].tolist() == [holds]


def test_a_point_where_newton_finds_no_root_is_refuted():
    assert not confirmed(with_roots(2 + 0.01j, 2 - 0.01j), [2.02], 1e-2)[1].any()


@pytest.mark.parametrize(("offset", "holds"), [(1e-5, True), (1e-2, False)])
def test_a_multiple_root_stays_where_it_is_and_must_explain_its_residual(offset, holds):
    pairs, flags = confirmed(with_roots(2, 2), [2 + offset], 1e-10, 2)
    assert flags.tolist() == [holds]
    assert abs(pairs.points[0, 0] - 2 - offset) < 1e-15
    assert pairs.errors[0, 0] == pytest.approx(SAFETY[1] * 4e-10, rel=1e-4)
    assert pairs.condition_numbers[0] == np.inf


def test_every_equation_must_hold():
    problem = mepops.PolynomialMEP([{(2, 0): 1}, {(0, 1): 1, (0, 0): -0.5}])
    flags = confirmed(problem, [(0, 0.5), (0, 0.6)], 1e-12, 2, mepops.Polydisc((0, 0), 1))[1]
    assert flags.tolist() == [True, False]


def test_unpolished_points_are_measured_but_not_moved():
    pairs, _ = confirmed(with_roots(2), [2.001], 1e-3, polish=False)
    assert pairs.points[0, 0] == pytest.approx(2.001, abs=1e-14)
    assert pairs.backward_errors[0] == pytest.approx(0.001 / 4.001)


def test_the_condition_number_and_vectors_of_a_triangular_pencil():
    problem = mepops.LinearMEP([[[[2, 300], [0, 102]], -np.eye(2)]])
    pairs, _ = confirmed(problem, [2], 1e-12)
    assert pairs.condition_numbers[0] == pytest.approx(np.sqrt(10))
    assert np.allclose(abs(pairs.right[0]), [1, 0])
    assert np.allclose(abs(pairs.left[0]), np.array([1, 3]) / np.sqrt(10))


def test_only_what_is_zero_within_its_error_becomes_zero():
    assert confirmed(with_roots(0, 0), [3e-15], 1e-12, 2)[0].points[0, 0] == 0
    assert confirmed(with_roots(1e-13, 1e-13), [1e-13], 1e-12, 2)[0].points[0, 0] != 0


def test_complex_equations_are_polished_in_complex_arithmetic():
    pairs, holds = confirmed(with_roots(2 + 1e-7j, 1j), [2, 1j + 1e-6j], 1e-6)
    assert holds.all()
    assert abs(pairs.points[:, 0] - [2 + 1e-7j, 1j]).max() < 1e-14


def test_a_nearly_real_pair_stays_a_pair():
    pairs, _ = confirmed(with_roots(2 + 1e-3j, 2 - 1e-3j), [2 + 1e-3j, 2 - 1e-3j], 1e-5)
    assert np.allclose(abs(pairs.points.imag), 1e-3)


def test_backward_errors_are_in_the_users_scaling():
    a, b = np.array([[2, 0], [0, 5e6]]), -np.diag([1, 1e6])
    pairs, _ = confirmed(mepops.LinearMEP([[a, b]]), [2.001], 1e-3, polish=False)
    assert pairs.backward_errors[0] == pytest.approx(0.001 / 7.001e6, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_zeros_are_sharp_where_a_function_is_far_below_its_largest_value(seed):
    problem = mepops.AnalyticMEP([lambda z: np.sin(23 * z)])
    result = mepops.MultiBeyn(problem, mepops.Polydisc([0.1 + 0.2j], 0.8), seed=seed).run()
    assert result.complete
    assert abs(result.eigenvalues[:, 0] - np.pi / 23 * np.arange(-4, 7)).max() < 1e-14
