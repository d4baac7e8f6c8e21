"""Local counts and crossings, against polynomials with chosen roots."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from families import scalar_products
from helpers import local_equations, planes, with_roots

import mepops
from mepops.counting.clusters import Cluster, count_cluster, root_radius
from mepops.counting.crossings import DIRECTIONS, _coincide, crossing
from mepops.counting.polydiscs import Polydiscs
from mepops.numerics.basis import Frame, joukowski
from mepops.numerics.linalg import generic
from mepops.runtime.parallel import single_threaded
from mepops.solver.nested import solve_slice


@pytest.fixture(autouse=True)
def quiet():
    with single_threaded():
        yield


def models(problem, noise=None):
    system = [e.model for e in local_equations(problem, mepops.Polydisc([0] * problem.dimension, 1))]
    return system if noise is None else [replace(p, noise=noise * p.floor) for p in system]


def counted(problem, noise=None):
    return count_cluster(models(problem, noise), solve_slice, np.random.default_rng(0))


@pytest.mark.parametrize("m", [0, 1, 2, 5, 17])
def test_equal_roots_have_no_spread(m):
    cluster = counted(with_roots(*[0.01 + 0.02j] * m, 30))
    assert (cluster.multiplicity, cluster.distinct) == (m, False)
    assert abs(cluster.mean[0] - (0.01 + 0.02j) * bool(m)) < 1e-11
    assert cluster.error < 1e-11


@pytest.mark.parametrize("m", [2, 3, 4])
def test_roots_on_a_circle_show_in_the_last_power_sum_only(m):
    cluster = counted(with_roots(*0.05 + 0.02 * np.exp(2j * np.pi * np.arange(m) / m)))
    assert cluster.distinct and 0.02 < cluster.spread[0] < 0.02001


def test_only_the_coordinate_that_differs_is_named():
    cluster = counted(mepops.PolynomialMEP([{(2, 0): 1, (0, 0): -0.01}, {(0, 1): 1, (0, 0): -0.1}]))
    assert cluster.differs.tolist() == [True, False]
    assert np.allclose(cluster.mean, [0, 0.1])


def test_noise_hides_a_spread_and_then_the_count():
    pair = with_roots(1e-4, -1e-4)
    assert counted(pair).spread == pytest.approx(1e-4, rel=1e-3)
    noisy = counted(pair, 1e-8)
    assert (noisy.multiplicity, noisy.distinct) == (2, False)
    assert 1e-4 < noisy.spread < 1e-2
    assert counted(pair, 0.01) is None


def test_a_neighbour_widens_a_count_and_then_spoils_it():
    assert counted(with_roots(0, 0, 1.8)).spread > 100 * counted(with_roots(0, 0, 30)).spread
    assert counted(with_roots(0, 0, 1.3)) is None
    assert counted(with_roots(0, 0, 0.95)) is None


def lines(*pairs):
    """Each equation is a product of two affine forms a z1 + b z2 + c."""
    forms = np.array(pairs, float)[:, :, [2, 0, 1]]
    return mepops.LinearMEP([[np.diag(column) for column in equation.T] for equation in forms])


def test_a_crossing_of_two_lines_with_a_double_one():
    cluster = crossing(models(lines([(1, 0, -0.01), (1, 0.2, -0.014)], [(0, 1, -0.02)] * 2)))
    assert cluster.multiplicity == 4
    assert abs(cluster.mean - [0.01, 0.02]).max() <= cluster.error.max() < 1e-12


@pytest.mark.parametrize(
    "pairs",
    [
        ([(1, 0, 0), (1, 0.2, 1e-5)], [(0, 1, 0)] * 2),  # two crossings
        ([(1, 0, 0), (1, 1, 0)], [(1, 0, 0), (0, 1, 0)]),  # a shared branch
        ([(1, 0, 0), (0, 0, 1)], [(0, 1, 0), (0, 0, 1)]),  # a simple root
    ],
)
def test_what_is_no_crossing(pairs):
    assert crossing(models(lines(*pairs))) is None


def test_a_cluster_in_the_coordinates_of_its_cell():
    cluster = Cluster(2, np.array([0.5j]), *np.c_[[1e-3, 0.2, 0]]).placed(np.array([3.0]), np.array([0.01]))
    assert np.r_[cluster.mean, cluster.error, cluster.spread] == pytest.approx([3 + 0.005j, 1e-5, 2e-3])


def test_the_error_of_a_mean_follows_the_noise():
    assert 1e-9 < counted(with_roots(0.3, 0.3, 30), 1e-8).error < 1e-5
    assert 1e-9 < crossing(models(lines([(1, 0, -0.01)] * 2, [(0, 1, 0), (0, 0, 1)]), 1e-8)).error.max() < 1e-5


@pytest.mark.slow
def test_a_count_in_three_parameters():
    problem = mepops.PolynomialMEP([{(2, 0, 0): 1}, {(0, 1, 0): 1, (1, 0, 0): 0.1}, {(0, 0, 2): 1, (0, 0, 0): -0.01}])
    cluster = counted(problem)
    assert (cluster.multiplicity, cluster.differs.tolist()) == (4, [False, False, True])


def test_a_double_root_of_a_cubic_is_a_crossing_and_a_close_pair_is_none():
    cluster = crossing(models(with_roots(0.02, 0.02, 5)))
    assert cluster.multiplicity == 2
    assert abs(cluster.mean[0] - 0.02) < 1e-12 > cluster.error[0]
    assert crossing(models(with_roots(0.02, 0.02 + 1e-5, 5))) is None


@pytest.mark.parametrize("q", [0.0, 0.01, 0.5, 1.0, -1.0])
def test_a_polydisc_that_meets_the_cell_is_never_called_remote(q):
    rng = np.random.default_rng(0)
    cell = SimpleNamespace(frame=Frame(np.zeros(1), np.ones(1), np.array([q])))
    for radius in np.geomspace(1e-12, 0.3, 300):
        turns = np.exp(0.5j * np.pi * (rng.integers(4, size=2) + rng.choice([0, 1]) * rng.random(2)))
        assert Polydiscs.reaches_cell(cell, joukowski(turns[:1], q) + 0.999 * radius * turns[1], radius)
    assert not Polydiscs.reaches_cell(cell, np.array([3 + 3j]), 1e-3)


def test_a_crossing_with_a_branch_along_the_first_line():
    a, b, _ = np.exp(2j * np.pi * generic(DIRECTIONS, 3)[0])
    along = (0, 1.01 * b, -a, 0)
    problem = planes([along, along], [(0, 1, 1, 1)], [(0, 1, 0, -2)])
    system = [equation.whole for equation in local_equations(problem, mepops.Polydisc((0, 0, 0), 1))]
    cluster = crossing(system)
    assert cluster.multiplicity == 2 and abs(cluster.mean).max() < 1e-13


@pytest.mark.parametrize(("miss", "crosses"), [(0, True), (1e-7, False)])
def test_a_line_that_misses_a_crossing_by_less_than_the_root_of_the_noise(miss, crosses):
    problem = mepops.PolynomialMEP([{(1, 1): 1}, {(0, 0): miss, (1, 0): 1, (0, 1): 2}])
    system = [replace(equation.model, noise=1e-14) for equation in local_equations(problem, mepops.Polydisc((0, 0), 1))]
    assert (crossing(system) is not None) == crosses


def test_two_real_eigenvalues_do_not_pass_for_a_complex_crossing():
    case = scalar_products(np.random.default_rng(10014860))
    result = case.solve(seed=10014860)
    assert result.complete and case.fault(result) is None


def test_a_noisier_polydisc_does_not_overrule_distinct_roots():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 60)))[0]

    def matrix(z):
        diagonal = np.r_[(z - 0.7) ** 2 + 3e-5**2, -np.linspace(3, 30, 60)[1:] - z]
        return np.exp(-4 * z) * (turn * diagonal @ turn.T)

    result = mepops.MultiBeyn(mepops.AnalyticMEP([matrix]), mepops.RealBox([(-1, 1)])).run()
    assert result.complete and not len(result)


@pytest.mark.parametrize(("noises", "distinct"), [(10, False), (100, True)])
def test_a_pair_is_distinct_beyond_some_tens_of_noises(noises, distinct):
    pair, noise = with_roots(1e-4, -1e-4), 1e-8 / noises
    assert counted(pair, noise).distinct == distinct
    assert (crossing(models(pair, noise)) is None) == distinct


@pytest.mark.parametrize("seed", range(20))
def test_noise_along_the_null_vectors_does_not_split_a_jordan_block(seed):
    left, right = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 12, 12)))[0]
    constant, slope = np.diag(np.r_[0, 0, 3 + np.arange(10.0)]), -np.eye(12)
    constant[0, 1], constant[1, 0] = 1, 1e-10
    (model,) = models(mepops.LinearMEP([[left @ constant @ right, left @ slope @ right]]))
    split = np.linalg.svd(model.value(np.zeros(1)), compute_uv=False)[-1]
    assert crossing([replace(model, noise=split / 10)]).multiplicity == 2
    assert crossing([replace(model, noise=split / 100)]) is None


def test_the_root_radius_holds_numbers_whose_power_sums_are_least():
    rng = np.random.default_rng(0)
    for m in range(2, 12):
        for shrink in np.geomspace(1e-3, 1, 20):  # one far out, and a ring that cancels its power sums as far as may be
            z = np.roots(np.cumprod(np.r_[1, (np.arange(m) + shrink * m * rng.uniform(-1, 1)) / np.arange(1, m + 1)]))
            z = 1e-20 * (z - z.mean())
            radius = root_radius(abs((z[:, None] ** np.arange(2, m + 1)).sum(axis=0)))
            assert 1 - 1e-12 <= radius / abs(z).max() < 2 * m


@pytest.mark.parametrize("angle", [1, 0.03])
def test_the_box_of_a_crossing_holds_what_noise_could_split_off(angle):
    """The curves (y - g) (y + g) = 0 and y = angle x meet at x = +- g / angle."""
    gap = 1e-6
    problem = mepops.PolynomialMEP([{(0, 2): 1, (0, 0): -(gap**2)}, {(0, 1): 1, (1, 0): -angle}])
    cluster = crossing([replace(p, noise=gap**2) for p in models(problem)])
    assert (cluster.spread >= abs(cluster.mean) + np.array([gap / angle, gap])).all()


def test_roots_do_not_coincide_by_copies_that_are_not_numbers():
    assert not _coincide(np.array([0.1, 0.2]), np.full(2, np.nan))


def test_counts_go_closer_than_the_last_power_sum_resolves():
    """Four lines that miss one point by 1e-8, in a matrix that also has eigenvalues of size 100."""
    forms = np.array([[0, 1, 0], [1e-8, 1, 1], [-1e-8, 1, -1], [3e-8, 1, 2], [100, 1, 0], [-100, 0, 1]])
    turn = np.linalg.qr(generic(6, 6))[0]
    problem = mepops.LinearMEP([[turn * column @ turn.T for column in forms.T], [[[0]], [[0]], [[1]]]])
    result = mepops.MultiBeyn(problem, mepops.Polydisc((0, 0), 1)).run()
    assert result.eigenvalues[:, 0] == pytest.approx([-3e-8, -1e-8, 0, 1e-8], abs=1e-12)
