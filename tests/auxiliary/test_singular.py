"""Isolated eigenvalues of problems that are not regular."""

from dataclasses import replace

import numpy as np
import pytest
from families import diagonal, hidden
from helpers import SQUARE, UNIT, assert_finds, incomplete, listed, local_equations, planes, solve
from scipy.linalg import block_diag
from scipy.special import ai_zeros, airy, lambertw

import mepops
from mepops.auxiliary.border import Border
from mepops.auxiliary.bordered import Bordered
from mepops.auxiliary.components import BesideComponents, _at_own_root
from mepops.auxiliary.drops import RankDrop
from mepops.contours import boxes
from mepops.counting.verdict import Exclusion, Outcome
from mepops.polishing.roots import find_roots
from mepops.solver.attempts import Method
from mepops.solver.survey import Survey

SHARED = (0.1, 1, 1)


@pytest.mark.parametrize("contour", [UNIT, SQUARE])
@pytest.mark.parametrize("distance", [0.3, 1e-2, 1e-4])
def test_a_point_close_to_a_curve(distance, contour):
    problem = planes([SHARED, (-0.2, 1, 0)], [SHARED, (0.3 - distance, 0, 1)])
    assert_finds(solve(problem, contour, singular=True), [0.2, distance - 0.3])


@pytest.mark.parametrize("contour", [UNIT, SQUARE])
@pytest.mark.parametrize("angle", [1e-4, 1e-6, 1e-8])
def test_a_point_that_a_perturbation_moves_far_out_of_the_region(angle, contour):
    problem = planes([SHARED, (-0.1, 0, 1)], [SHARED, (-0.1 - 0.2 * angle, angle, 1)])
    assert_finds(solve(problem, contour, singular=True), [0.2, 0.1], tolerance=1e-14 / angle)


def search_beside_a_line():
    equations = local_equations(planes([SHARED, (-0.2, 1, 0)], [SHARED, (0.5, 0, 1)]), UNIT)
    return BesideComponents(equations, [p.whole for p in equations], np.random.default_rng(0))


def test_a_path_that_is_lost_is_a_doubt(monkeypatch):
    def astray(system, starts):
        return starts + 0.1, np.zeros(len(starts)), np.zeros(len(starts), bool)

    monkeypatch.setattr("mepops.auxiliary.components._corrected", astray)
    search = search_beside_a_line()
    with np.errstate(all="ignore"):  # as in a run
        search.run(Method())
    assert "could not be followed" in search.objections[0].reason


@pytest.mark.slow
def test_a_point_on_the_curve_is_not_isolated():
    assert_finds(solve(planes([SHARED, (-0.2, 1, 0)], [SHARED, (0.3, 0, 1)]), singular=True), [])


def test_a_point_where_several_branches_cross_the_curve_is_not_isolated():
    forms = [(0, 1, 0), (0, 1, 1), (0, 1, -1), (-0.2, 1, 0)], [(0, 1, 0), (0, 0, 1), (0, 2, 1)]
    rng = np.random.default_rng(0)
    problem = mepops.LinearMEP([hidden(rng, diagonal(np.array(f, float))) for f in forms])
    assert_finds(solve(problem, singular=True, max_cells=1), [(0.2, 0), (0.2, -0.4)])


def test_a_multiple_point_beside_a_curved_one():
    def circle(x, y):
        return x * x + y * y - 0.8

    problem = mepops.AnalyticMEP(
        [lambda x, y: circle(x, y) * (y - x**3), lambda x, y: circle(x, y) * y], vectorized=True
    )
    assert_finds(solve(problem, SQUARE, singular=True), [0, 0], 3, tolerance=1e-8)


@pytest.mark.parametrize(("reach", "doubts"), [(1e-3, 0), (0.3, 1)])
def test_an_unexplained_end_outside_the_cell_is_a_doubt_if_its_limit_may_lie_inside(reach, doubts):
    search = search_beside_a_line()
    with np.errstate(all="ignore"):  # as in a run
        search.sort_out(np.array([[1.2, 0.7j]]), np.array([reach]))
    assert len(search.doubts) == doubts


def test_a_path_that_ends_nowhere_is_a_doubt(monkeypatch):
    monkeypatch.setattr("mepops.auxiliary.components.on_component", lambda system, points, reaches: reaches < 0)
    incomplete(
        "budget|may or may not", planes([SHARED, (-0.2, 1, 0)], [SHARED, (0.5, 0, 1)]), singular=True, max_cells=1
    )


def test_a_function_that_is_singular_everywhere():
    problem = mepops.AnalyticMEP([lambda z: np.sin(4 * z) * np.outer([1, z], [np.exp(z), 1])])
    with pytest.raises(mepops.NotIsolatedError, match="singular=True"):
        solve(problem, mepops.Polydisc([0], 1))
    result = solve(problem, mepops.Polydisc([0], 1), singular=True)
    assert_finds(result, np.pi / 4 * np.arange(-1, 2))
    assert result.right_vectors[0].shape == (3, 2)


def test_a_regular_problem_is_the_same_with_the_option():
    problem = planes([(0.5, 1, 0), (0.5, 1, 0)], [(0.2, 0, 1), (0, 1, 1)])
    assert_finds(solve(problem, singular=True), [(-0.5, -0.2), (-0.5, 0.5)], 2)


def test_a_tall_matrix_without_structure_has_no_eigenvalues():
    terms = dict(zip([(0, 0), (1, 0), (0, 1)], np.random.default_rng(0).standard_normal((3, 6, 3)), strict=True))
    assert_finds(solve(mepops.RectangularMEP(terms)), [])


def test_a_crossing_of_the_curve_with_a_branch_is_not_isolated_though_it_passes_for_simple(monkeypatch):
    def credulous(*arguments):
        roots = find_roots(*arguments)
        return replace(roots, simple=np.ones(len(roots), bool), errors=np.full(len(roots), 1e-14))

    monkeypatch.setattr("mepops.auxiliary.components.find_roots", credulous)
    search = search_beside_a_line()
    with np.errstate(all="ignore"):  # as in a run
        search.sort_out(np.array([[0.2, -0.3], [0.2, -0.5]]) + 0j, np.full(2, 3e-5))
    assert np.allclose(search.found.all.points, [[0.2, -0.5]]) and not search.doubts


def test_a_simple_root_explains_one_path_only():
    ends, roots = np.array([[0.1], [0.1 + 1e-5], [0.5]]) + 0j, np.array([[0.1], [0.5]]) + 0j
    assert _at_own_root(ends, np.full(3, 3e-5), roots).tolist() == [False, False, True]


@pytest.mark.parametrize("seed", range(12))
def test_a_singular_pencil_keeps_its_large_eigenvalues_without_bounds(seed):
    rng, values = np.random.default_rng(seed), [-1, -2, -5, -20]
    wide, tall, infinite = rng.integers(0, 4, 3)  # the sizes of Kronecker's blocks
    a = block_diag(np.diag(values), np.eye(wide, wide + 1, 1), np.eye(tall + 1, tall, -1), np.eye(infinite))
    b = block_diag(np.eye(4), np.eye(wide, wide + 1), np.eye(tall + 1, tall), np.eye(infinite, k=1))
    left, right = np.linalg.qr(rng.standard_normal((2, *a.shape)))[0]
    problem = mepops.LinearMEP([[left @ a @ right, -left @ b @ right]])
    assert_finds(solve(problem, mepops.Polydisc([0], np.inf), singular=True), values)


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
def test_an_infinite_eigenvalue_of_index_three_brings_no_finite_one():
    rng, values = np.random.default_rng(73), [-20, -5, -2, -1]
    rng.integers(0, 4, 3)
    a = block_diag(np.diag(values[::-1]), np.eye(3, 4, 1), np.eye(2, 1, -1), np.eye(3))
    b = block_diag(np.eye(4), np.eye(3, 4), np.eye(2, 1), np.eye(3, k=1))
    left, right = np.linalg.qr(rng.standard_normal((2, *a.shape)))[0]
    problem = mepops.LinearMEP([[left @ a @ right, -left @ b @ right]])
    result = solve(problem, mepops.Polydisc([0], np.inf), singular=True)
    assert result.eigenvalues[:, 0] == pytest.approx(values)


def tall_with_one_eigenvalue(degree, constant_rows):
    rng = np.random.default_rng(2)
    terms, vector = rng.standard_normal((degree + 1, 4, 3)), np.array([1, 2, 2]) / 3
    terms[1:, :constant_rows] = 0
    terms[0] -= np.outer(np.tensordot(0.3 ** np.arange(degree + 1), terms, 1) @ vector, vector)
    return mepops.RectangularMEP({(k,): term for k, term in enumerate(terms)})


@pytest.mark.parametrize(("degree", "radius"), [(8, 100), (16, 10)])
@pytest.mark.slow
def test_a_tall_matrix_that_is_tiny_near_the_centre_has_only_its_planted_eigenvalue(degree, radius):
    assert_finds(solve(tall_with_one_eigenvalue(degree, 0), mepops.Polydisc([0], radius)), [0.3], tolerance=1e-8)


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
@pytest.mark.parametrize(("degree", "radius", "constant_rows"), [(6, 500, 0), (8, 100, 2), (6, 500, 2)])
@pytest.mark.slow
def test_where_its_border_leaves_too_few_digits_the_result_says_so(degree, radius, constant_rows):
    result = solve(tall_with_one_eigenvalue(degree, constant_rows), mepops.Polydisc([0], radius))
    right = (abs(result.eigenvalues - 0.3) <= result.errors)[:, 0] & (result.multiplicities == 1)
    assert boxes.holds(result.skipped, result.eigenvalues[~right]).all()
    assert right.sum() == 1 or boxes.holds(result.skipped, np.array([[0.3 + 0j]])).all()


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
@pytest.mark.slow
def test_a_singular_function_of_wide_range_lists_no_spurious_point():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, 3, 2)), rng.standard_normal((2, 2, 3))

    def matrix(z):
        return np.exp(18 * z) * (left[0] + z * left[1]) @ np.diag([z - 0.5, 1]) @ (right[0] + z * right[1])

    result = solve(mepops.AnalyticMEP([matrix]), mepops.Polydisc([0], 1.5), singular=True)
    assert result.eigenvalues[:, 0] == pytest.approx([0.5])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_row_of_wide_range_counts_for_the_usual_rank(seed):
    terms = [(np.diag([1, 1, 0]), lambda z: z), (np.diag([0, 0.3, 0]), 1)]
    problem = mepops.SplitMEP([[*terms, (np.diag([0.5, 0, 0]), lambda z: np.exp(-60 * z))]])
    roots = np.r_[lambertw(-30, np.arange(-20, 20)) / 60, -0.3]
    assert_finds(solve(problem, mepops.Polydisc([0], 1), singular=True, seed=seed), roots[abs(roots) < 1])


def test_a_regular_function_that_decays_keeps_its_roots():
    result = solve(mepops.AnalyticMEP([lambda x: airy(x)[0]]), mepops.RealBox([(-10, 30)]), singular=True)
    assert_finds(result, ai_zeros(6)[0])


def test_a_spurious_point_does_not_pass_by_its_large_error():
    terms = [
        [[6, -2], [8, 16], [8, -6]],
        [[7, -9], [0, 20], [16, -19]],
        [[4, -22], [-9, -8], [13, -26]],
        [[3, -9], [-1, -7], [5, -9]],
    ]  # the minors have the greatest common divisor (z + 1) (z + 2)
    problem = mepops.RectangularMEP({(k,): term for k, term in enumerate(terms)})
    assert_finds(solve(problem, mepops.Polydisc([0], 3000)), [-2, -1], 1, 1e-6)


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_spurious_points_do_not_pass_as_the_multiplicity_of_a_true_one(seed):
    quartics = np.array([[-7, 9], [4, -1], [1, -13], [3, 8], [-1, -3]])  # their only common root is 1
    problem = mepops.PolynomialMEP([{k: np.c_[column, column] for k, column in enumerate(quartics)}])
    result = solve(problem, mepops.Polydisc([0], 1e5), singular=True, seed=seed)
    assert np.allclose(result.eigenvalues, 1)
    assert result.multiplicities.tolist() == [1] or not (result.complete or len(result))


def test_a_spurious_point_that_joins_a_true_one_calls_for_another_border():
    terms = {
        (0, 0): [[94.5, 95.25], [-11.625, -11.8125], [147985.125, 49200.375]],
        (1, 0): [[-16386, -8194], [4096.25, 2048.25], [4191232, -1024]],
        (0, 1): [[28768, 14432], [-7180, -3596], [-7192576, 49152]],
    }
    problem = mepops.RectangularMEP({power: np.array(matrix, float) for power, matrix in terms.items()})
    result = solve(problem, mepops.Polydisc((0, 0), 3.097749445116197))
    assert result.complete and result.multiplicities.tolist() == [1, 1, 1]  # the three that a 3 x 2 pencil has


@pytest.mark.parametrize("fast", [1e4, 1e5])
def test_an_observable_stiff_system_has_no_eigenvalue(fast):
    n = 3
    states, output = np.eye(n, k=1) - np.diag([1, 2, fast]), np.eye(1, n)
    problem = mepops.RectangularMEP({(0,): np.r_[states, output], (1,): np.r_[-np.eye(n), 0 * output]})
    assert not len(solve(problem, mepops.Polydisc([0], np.inf)))


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
def test_a_suspect_double_point_does_not_stand_if_the_second_border_fails():
    """A mixture of [diag(l1, l2, l3); 1 1 1], with three nearly parallel lines that cross in three simple points."""
    constant = [[-182, -397, 256], [2**22, 2**22 + 11, -(2**22) - 11], [-91, -193, 102], [91, 204, -113]]
    slope = np.array([[-2, -7, 6], [0, 1, -1], [-1, -3, 2], [1, 4, -3]])
    tilt = np.array([[-4, -29, 30], [0, 7, -7], [-2, -11, 9], [2, 18, -16]]) / 2**17
    problem = mepops.RectangularMEP({(0, 0): np.divide(constant, 2**22), (1, 0): slope, (0, 1): slope / 2 + tilt})
    result = solve(problem, mepops.Polydisc((0, 0), np.inf))
    assert not result.complete or result.multiplicities.tolist() == [1, 1, 1]


def test_a_point_beside_a_defective_eigenvalue_is_left_to_a_second_border():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((n, n)))[0] for n in (10, 9))
    terms = np.r_[block_diag(np.eye(8, k=1), -0.5), np.zeros((1, 9))], np.eye(10, 9)
    pencil = mepops.RectangularMEP({(k,): left @ term @ right for k, term in enumerate(terms)})
    border = Border.random(pencil._equations[0], 9, mepops.Polydisc([0], 1), rng)
    drops, ruled_out, _, _ = RankDrop(border, np.ones(1)).test(
        listed([2e-3, 0.5, 0.7], [1e-8, 1e-14, 1e-8], rows=10), 0
    )
    assert drops.tolist() == [False, True, False] and ruled_out.tolist() == [False, False, True]


def test_a_second_border_tells_the_floor_of_a_narrow_valley_from_a_zero():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    # The rank drops where x + y = 0 and 1e-8 (x - 0.5) = 0.
    terms = {
        (0, 0): [[0, 0], [-5e-9, 0], [0, 1]],
        (1, 0): [[1, 0], [1e-8, 0], [0, 0]],
        (0, 1): [[1, 0], [0, 0], [0, 0]],
    }
    problem = mepops.RectangularMEP({power: turn @ matrix for power, matrix in terms.items()})
    bordered = Bordered.random(problem, UNIT, np.random.default_rng(0))
    outcome = Outcome(listed([[0.4, -0.4], [0.5 + 1e-9, -0.5]], 1e-7, rows=3), Exclusion())
    witness = Outcome(listed([[0.3, -0.3], [0.5, -0.5]], 1e-7, rows=3), Exclusion())
    alone, decided = bordered.true_points(outcome), bordered.true_points(outcome, Survey([witness]))
    assert len(alone.pairs) == 2 and "neither confirmed nor ruled out" in alone.doubts[0].reason
    assert decided.pairs.points == pytest.approx(np.array([[0.5, -0.5]])) and not decided.doubts
    assert bordered.true_points(outcome, Survey([replace(witness, evidence=None)])).doubts
