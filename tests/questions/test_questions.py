"""The nearest eigenvalues, and sweeps."""

import numpy as np
import pytest
from helpers import UNIT, assert_finds, matrices, planes, reference
from scipy import sparse
from stated_families import second_difference

import mepops
from mepops import AnalyticMEP, LinearMEP, PolynomialMEP, nearest, sweep
from mepops.questions.first_radius import first_radius
from mepops.questions.neighbourhood import Neighbourhood


def test_the_nearest_come_in_order_with_their_vectors():
    problem, target = LinearMEP(matrices(3, 9, 9)), np.array([0.3 + 0.2j, -1])
    points = mepops.operator_determinants(problem)
    result = nearest(problem, target, 5, scale=(1, 2))
    distances = abs((points - target) / (1, 2)).max(axis=1)
    assert_finds(result, points[np.argsort(distances)[:5]])
    assert np.allclose(abs((result.eigenvalues - target) / (1, 2)).max(axis=1), np.sort(distances)[:5])
    assert all(
        np.allclose(problem.evaluate(z)[1] @ v, 0)
        for z, v in zip(result.eigenvalues, result.right_vectors[1], strict=True)
    )


def test_ties_and_multiplicities():
    assert len(nearest(PolynomialMEP([{5: 1, 0: -1}]), [0])) == 5
    problem = planes([(1, 1), (1, 1), (3, 1), (4, 1)])
    assert_finds(nearest(problem, [0], 2), [-1], 2)
    assert_finds(nearest(problem, [0], 3), [-1, -3], [2, 1])
    assert_finds(nearest(problem, [-3]), [-3])


def test_fewer_than_asked_for():
    assert_finds(
        nearest(PolynomialMEP([{(2, 0): 1, (0, 0): -4}, {(1, 1): 1, (0, 0): -1}]), (0, 0), 3), [(2, 0.5), (-2, -0.5)]
    )
    with pytest.warns(mepops.IncompleteWarning, match="a function may have more"):
        assert np.allclose(nearest(AnalyticMEP([lambda z: z - 2]), [0], 2).eigenvalues, 2)


def test_a_branch_point_bounds_the_search():
    problem = AnalyticMEP([lambda z: np.sin(4 * np.sqrt(z))])
    assert_finds(nearest(problem, [3], 2), (np.pi * np.array([2, 1]) / 4) ** 2)


def test_a_large_sparse_problem():
    matrix, values = second_difference(20_000)
    assert_finds(nearest(LinearMEP([[matrix, -sparse.eye_array(20_000)]]), [1000], 3), values[8:11], tolerance=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"), [({"k": 0}, "at least 1"), ({"scale": np.inf}, "finite"), ({"scale": (1, -1)}, "positive")]
)
def test_bad_questions(options, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        nearest(LinearMEP(matrices(0, 2, 2)), (0, 0), **options)


def test_the_first_radius_of_a_lightly_damped_structure():
    (matrix, values), one = second_difference(200), sparse.eye_array(200)
    near = Neighbourhood(PolynomialMEP([[matrix, one / 100, one]]), np.zeros(1), np.ones(1), 1)
    assert first_radius(near) == pytest.approx(values[0] ** 0.5, rel=0.2)


def lines(t):
    return planes([(-t, 1), (2 * t - 0.03, 1)])


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.slow
def test_branches_cross_enter_and_leave(n_jobs):
    t = np.linspace(-0.77, 0.8, 30)
    swept = sweep(lines, t, mepops.RealBox([(-1, 1)]), n_jobs=n_jobs)
    second = 0.03 - 2 * t
    assert swept.complete
    assert np.allclose(swept.branches[:, :, 0].T, [t, np.where(abs(second) <= 1, second, np.nan)], equal_nan=True)


def test_a_branch_that_enters_as_another_leaves_is_a_new_one():
    swept = sweep(lambda t: planes([(-t - 0.95, 1), (1.05 - t, 1)]), [-0.02, 0.02, 0.08, 0.1], mepops.Polydisc([0], 1))
    assert np.isnan(swept.branches[:, :, 0]).tolist() == [[False, True]] * 2 + [[True, False]] * 2


def test_earlier_points_spare_extraction_but_not_the_count():
    (start, change), calls = (matrices(seed, 8, 8) for seed in (0, 1)), []

    class Counting(mepops.MixedMomentExtractor):
        def extract(self, moments, subsolve):
            calls.append(1)
            return super().extract(moments, subsolve)

    def family(t):
        return LinearMEP([a + t * b for a, b in zip(start, change, strict=True)])

    sweep(family, np.linspace(0, 0.01, 12), UNIT, extractor=Counting())
    assert 0 < len(calls) < 6
    swept = sweep(family, values := [0, 0.01, 0.1], UNIT)
    for value, result in zip(values, swept.results, strict=True):
        assert_finds(result, reference(family(value)))


def test_a_sweep_out_of_time_and_its_progress_bar(capsys):
    with pytest.warns(mepops.IncompleteWarning, match="of 3 values.*time limit"):
        assert not sweep(lines, [0, 1, 2], mepops.Polydisc([0], 1), max_seconds=1e-9, progress=True).complete
    assert "/3" in capsys.readouterr().err


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_sweep_out_of_time_builds_no_more_problems(n_jobs):
    def family(t):
        assert t % 25 == 0 if n_jobs > 1 else t == 0
        return lines(t)

    with pytest.warns(mepops.IncompleteWarning, match="of 60 values"):
        swept = sweep(family, range(60), mepops.Polydisc([0], 1), max_seconds=1e-9, n_jobs=n_jobs)
    assert {result.diagnostics.reason for k, result in enumerate(swept.results) if k % 25} == {
        "the time limit is reached"
    }
    assert len(swept.branches) == 60


@pytest.mark.parametrize("seed", range(4))
def test_ties_come_in_the_same_order_on_every_seed(seed):
    problem = mepops.PolynomialMEP([{(2, 0): 1, (0, 0): 2}, {(0, 1): 7, (1, 0): -1}])
    result = mepops.nearest(problem, (0.3, 0.1j), 2, seed=seed)
    assert np.sign(result.eigenvalues[:, 0].imag).tolist() == [1, -1]


@pytest.mark.parametrize(
    ("problem", "target", "multiplicity"),
    [
        (mepops.PolynomialMEP([{2: 1, 1: -2, 0: 1}]), [1], 2),
        (mepops.PolynomialMEP([{3: 1, 2: -3, 1: 3, 0: -1}]), [1], 3),
        (mepops.PolynomialMEP([{(0, 1): 1, (2, 0): -1, (1, 0): 2e3, (0, 0): -1e6}, {(0, 1): 1}]), [1e3, 0], 2),
        (mepops.LinearMEP([[np.diag([5e5, 5e5, 7]), -np.eye(3)]]), [5e5], 2),
        (mepops.AnalyticMEP([lambda z: np.sin(z) ** 2]), [100 * np.pi], 2),
    ],
)
def test_a_target_on_a_multiple_eigenvalue(problem, target, multiplicity):
    result = mepops.nearest(problem, target)
    assert result.complete
    assert result.multiplicities.tolist() == [multiplicity]
    assert np.allclose(result.eigenvalues, [target], rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("stiffness", [1e6, 1e10])
def test_the_nearest_to_the_rigid_mode_of_a_stiff_structure(stiffness):
    free = stiffness * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    result = nearest(PolynomialMEP([{0: free, 2: np.eye(3)}]), [0], 3)
    assert result.complete and result.multiplicities.tolist() == [2, 1, 1]
    assert abs(result.eigenvalues[:, 0]) == pytest.approx(stiffness**0.5 * np.array([0, 1, 1]), abs=1e-3)
