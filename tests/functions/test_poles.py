"""Poles, and singularities at the region's edge."""

import numpy as np
import pytest
from helpers import SQUARE, UNIT, assert_finds, incomplete, solve
from scipy import linalg, optimize

import mepops
from mepops import AnalyticMEP, Polydisc, RealBox

DISC = Polydisc([0], 1)


def test_a_tangent_on_a_long_interval():
    expected = [
        optimize.brentq(lambda x: np.sin(x) - x * np.cos(x), k * np.pi, (k + 0.5) * np.pi, xtol=1e-14)
        for k in range(1, 19)
    ]
    assert_finds(solve(AnalyticMEP([lambda z: np.tan(z) - z]), RealBox([(1, 60)])), expected, tolerance=1e-12)


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
def test_a_pole_does_not_cancel_the_zero_beside_it(gap):
    assert_finds(solve(AnalyticMEP([lambda z: (z - 0.3) / (z - 0.3 - gap)]), DISC), [0.3], tolerance=1e-14)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_a_pole_at_the_centre(order):
    expected = 0.5 * np.exp(2j * np.pi * np.arange(order) / order)
    assert_finds(solve(AnalyticMEP([lambda z: 1 - (0.5 / z) ** order]), DISC), expected)


@pytest.mark.parametrize("width", [1e-3, 1e-4])
def test_a_cluster_that_looks_like_fewer_poles_from_the_rim(width):
    poles, zeros = 0.2 + width * np.array([[0, 2, 4], [1, 3, 5]])
    assert_finds(solve(AnalyticMEP([lambda z: np.prod((z - zeros) / (z - poles))]), DISC), zeros)


def test_a_zero_on_a_pole_of_a_matrix():
    result = solve(AnalyticMEP([lambda z: [[z - 0.4, 0], [0, 1 / (z - 0.4)]]]), DISC)
    assert_finds(result, [0.4])
    assert np.allclose(abs(result.right_vectors[0]), [[1, 0]])


def test_a_residue_of_low_rank_adds_no_eigenvalue():
    problem, box = mepops.gallery.loaded_rod(80)
    stiffness, _, *loads = (matrix.toarray() for matrix in problem._equations[0].function.matrices)
    ends = np.sqrt(np.transpose([load.diagonal() for load in loads]) * [4, 9])
    poles = np.array([12, 60])
    springs = np.block([[stiffness + ends @ ends.T, -ends * poles**0.5], [-(ends * poles**0.5).T, np.diag(poles)]])
    values = linalg.eigvalsh(springs)
    result = solve(problem, box)
    assert_finds(result, values[values < 100], tolerance=1e-9)
    for (z,), v in zip(result.eigenvalues, result.right_vectors[0], strict=True):
        assert np.linalg.norm(problem.evaluate(z)[0] @ v) < 1e-8


@pytest.mark.parametrize("contour", [UNIT, SQUARE])
def test_a_matrix_with_poles_in_both_coordinates(contour):
    def first(x, y):
        return [[1 / (x - 0.2) - 1 / (y + 0.3), 1], [0, 2]]

    assert_finds(solve(AnalyticMEP([first, lambda x, y: x + y - 0.1]), contour), [0.3, -0.2])


@pytest.mark.parametrize("first", [lambda x, y: y / (x - 0.2) - 1, lambda x, y: [[y / (x - 0.2) - 1, 1], [0, 1]]])
def test_a_point_where_the_residue_vanishes_is_no_eigenvalue(first):
    assert_finds(solve(AnalyticMEP([first, lambda x, y: y * (y - 0.5)])), [0.7, 0.5])


def test_residues_that_turn_on_both_sides_are_named():
    with pytest.raises(mepops.NotAnalyticError, match="residues turn"):
        solve(AnalyticMEP([lambda x, y: np.eye(2) + np.outer([1, y], [1, 2 * y]) / (x - 0.2), lambda x, y: y - 0.5]))


def test_curved_poles_of_a_matrix_are_named():
    with pytest.raises(mepops.NotAnalyticError, match="curved set of poles"):
        solve(AnalyticMEP([lambda x, y: [[np.tan(3 * x * y), 1], [1, 2]], lambda x, y: y - x]), SQUARE)


def test_a_guide_up_to_its_cut_off():
    def mismatch(b):
        return np.sqrt(1 - b) * np.sin(10 * np.sqrt(1 - b)) - np.sqrt(b) * np.cos(10 * np.sqrt(1 - b))

    ends = 1 - (np.pi * np.c_[np.arange(4), np.minimum(np.arange(4) + 0.5, 10 / np.pi)] / 10) ** 2
    expected = sorted(optimize.brentq(mismatch, max(low, 0), high, xtol=1e-15) for high, low in ends)
    result = incomplete("a sliver was left out: within", *mepops.gallery.slab_guide())
    assert np.allclose(result.eigenvalues[:, 0], expected, rtol=0, atol=1e-13)


def test_both_singular_ends_are_skipped():
    result = incomplete("sliver", AnalyticMEP([lambda z: np.log(z) - np.log(1 - z)]), RealBox([(0, 1)]))
    assert np.allclose(result.skipped[:, 0], [[0, 0], [1, 1]], atol=1e-7)
    assert result.eigenvalues.tolist() == [[pytest.approx(0.5)]]


def test_a_singular_side_of_a_box():
    result = incomplete(
        "sliver", AnalyticMEP([lambda x, y: np.sqrt(x) - y, lambda x, y: y - 0.5]), RealBox([(0, 1)] * 2)
    )
    assert np.allclose(result.eigenvalues, [[0.25, 0.5]])


def test_too_many_zeros_are_not_called_a_singularity():
    with pytest.raises(mepops.LimitError, match="too many zeros"):
        solve(AnalyticMEP([np.sin]), RealBox([(0, 1e9)]))


def oscillators(structure, couplings, poles, split):
    """K - z + sum of u u^T / (z - p), and the eigenvalues of the symmetric matrix of the whole."""
    n = len(structure)
    values = linalg.eigvalsh(np.block([[structure, couplings.T], [couplings, np.diag(poles)]]))
    if not split:
        return AnalyticMEP([lambda z: structure - z * np.eye(n) + couplings.T / (z - poles) @ couplings]), values
    terms = [(np.outer(u, u), lambda z, p=p: 1 / (z - p)) for u, p in zip(couplings, poles, strict=True)]
    return mepops.SplitMEP([[(structure, 1), (np.eye(n), np.negative), *terms]], vectorized=True), values


STRUCTURE = np.diag([-0.6, 0.1, 0.7])
DIRECTIONS = np.random.default_rng(0).standard_normal((12, 3))
INTERVAL = RealBox([(-1, 1)])


@pytest.mark.parametrize(("split", "contour"), [(True, DISC), (False, INTERVAL)])
@pytest.mark.slow
def test_a_band_of_weak_poles_that_a_few_states_mimic(split, contour):
    problem, values = oscillators(STRUCTURE, 0.003 * DIRECTIONS, np.linspace(0.3, 0.31, 12), split)
    assert_finds(solve(problem, contour), values)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize(
    ("poles", "strengths"),
    [
        ([0.3, 0.3001], [0.3, 1e-3]),  # the strong pole could shift to stand in for the weak one
        ([0.3, 0.3, 0.3 + 1e-6], [1e-2, 1e-3, 1e-3]),  # a residue of rank two beside another
        ([0.3], [3e-6]),  # it passes for noise on the rim
        ([0.3, -0.2], [1e-5, 1.0]),  # in a joint realization the weak pole would move
        (1e-8 * np.arange(5), [1e-3] * 5),  # only cells below the usual least size part them
    ],
)
@pytest.mark.slow
def test_no_pole_hides_beside_another_or_in_noise(poles, strengths, split):
    problem, values = oscillators(STRUCTURE, DIRECTIONS[: len(poles)] * np.c_[strengths], np.array(poles), split)
    assert_finds(solve(problem, INTERVAL), values[abs(values) < 1])


def test_a_term_of_a_sum_shows_a_pole_that_is_lost_in_the_rounding_of_the_others():
    problem, values = oscillators(STRUCTURE, 1e-8 * DIRECTIONS[:1], np.array([0.3]), split=True)
    assert_finds(solve(problem, INTERVAL), values)


def test_a_state_that_only_a_close_circle_shows():
    problem, values = oscillators(STRUCTURE, DIRECTIONS[:2] * [[1e-4], [3e-8]], np.array([0.3, 0.3]), split=True)
    assert_finds(solve(problem, INTERVAL), values)


def test_conjugate_poles_leave_a_real_problem_real():
    result = solve(AnalyticMEP([lambda z: [[z - 0.5, 1], [0, 1 - 0.25 / (z * z + 0.09)]]]), DISC)
    assert_finds(result, [-0.4, 0.4, 0.5])
    assert not result.eigenvalues.imag.any()


def test_an_eigenvalue_beside_a_weak_pole_is_not_taken_for_the_pole_in_two_parameters():
    problem, values = oscillators(STRUCTURE, DIRECTIONS[:2] * [[0.3], [3e-5]], np.array([-0.2, 0.3]), split=False)
    both = AnalyticMEP([lambda x, y: problem.evaluate([x])[0] + (y - x / 2) * np.eye(3), lambda x, y: y - x / 2])
    assert_finds(solve(both, SQUARE), np.c_[values, values / 2][abs(values) < 1])


def sprung_masses(size, poles):
    """A structure with weakly attached oscillators, and the symmetric matrix of the whole."""
    rng = np.random.default_rng(size)
    structure = np.diag(np.r_[-0.7, 0.1, 0.6, 3 + np.arange(size - 3)])
    couplings = 0.005 * rng.standard_normal((len(poles), size))
    terms = [(np.outer(u, u), lambda z, p=p: 1 / (z - p)) for u, p in zip(couplings, poles, strict=True)]
    problem = mepops.SplitMEP([[(structure, 1), (np.eye(size), lambda z: -z), *terms]])
    return problem, np.block([[structure, couplings.T], [couplings, np.diag(poles)]])


@pytest.mark.parametrize("size", [6, 100])
def test_a_band_of_poles_of_rank_one_takes_one_cell(size):
    poles = 0.3 + 0.01 * np.linspace(-1, 1, 14)
    problem, whole = sprung_masses(size, poles)
    expected = linalg.eigvalsh(whole)
    result = solve(problem, DISC)
    assert_finds(result, expected[abs(expected) < 1], tolerance=1e-11)
    assert result.diagnostics.cells == 1
    for (z,), vector in zip(result.eigenvalues, result.right_vectors[0], strict=True):
        couplings = whole[size:, :size]
        matrix = whole[:size, :size] - z * np.eye(size) + couplings.T @ (couplings / (z - poles)[:, None])
        assert np.linalg.norm(vector) == pytest.approx(1)
        assert np.linalg.norm(matrix @ vector) < 1e-9 * np.linalg.norm(matrix, 2)


def test_a_pole_that_two_terms_share_is_no_eigenvalue():
    poles, one = (0.1, 0.1, 0.2, 0.3, 0.4), np.ones((1, 1))
    problem = mepops.SplitMEP([[(one, 1), *((0.01 * one, lambda z, p=p: 1 / (z - p)) for p in poles)]])
    whole = np.diag([0.1, 0.2, 0.3, 0.4]) - np.outer([0.02, 0.01, 0.01, 0.01], np.ones(4))
    assert_finds(solve(problem, DISC), linalg.eigvals(whole), tolerance=1e-11)


def test_triple_poles_of_a_matrix_on_an_interval():
    """A flat ellipse's nodes lie too close to them. The zeros are the eigenvalues of the closed loop."""
    rng = np.random.default_rng(610001)
    a, b, c = (rng.standard_normal(shape) for shape in ((5, 5), (5, 2), (2, 5)))
    problem = mepops.AnalyticMEP(
        lambda s: np.eye(2) + c @ np.linalg.matrix_power(np.linalg.inv(s * np.eye(5) - a), 3) @ b
    )
    closed = np.kron(np.eye(3), a) + np.eye(15, k=5) - np.kron(np.eye(3, k=-2), b @ c)
    zeros = np.linalg.eigvals(closed)
    assert_finds(solve(problem, mepops.RealBox((0, 250))), zeros[(zeros.imag == 0) & (zeros.real > 0)], tolerance=1e-8)
