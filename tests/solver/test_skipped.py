"""Whatever ends a run or spoils a part of it, every eigenvalue outside `skipped` is listed."""

import numpy as np
import pytest
from function_families import singular_far_out
from helpers import assert_holds, incomplete, matrices, solve
from scipy import optimize

import mepops
from mepops.auxiliary.charts import atlas
from mepops.contours import boxes
from mepops.runtime import clock

SINE, ZEROS = mepops.AnalyticMEP(lambda z: np.sin(600 * z), vectorized=True), np.pi / 600 * np.arange(-190, 191)
INTERVAL = mepops.RealBox([(-1, 1)])


def vouched(result, points):
    """How many of the points lie outside the skipped boxes. All those must be listed."""
    points = np.reshape(points, (-1, result.eigenvalues.shape[1]))
    low, high = result.skipped.transpose(2, 0, 1)[:, :, None]
    inside = (low.real <= points.real) & (points.real <= high.real)
    inside &= (low.imag - 1e-12 <= points.imag) & (points.imag <= high.imag + 1e-12)
    clear = points[~inside.all(axis=2).any(axis=0)]
    assert all(abs(result.eigenvalues - z).max(axis=1).min(initial=np.inf) < 1e-6 * max(1, *abs(z)) for z in clear)
    return len(clear)


def test_a_complete_result_skips_nothing():
    assert solve(mepops.LinearMEP(matrices(0, 3, 3))).skipped.shape == (0, 2, 2)


@pytest.mark.parametrize("cells", [1, 5, 11])
def test_the_budget_of_cells(cells):
    result = incomplete("larger max_cells", SINE, INTERVAL, max_cells=cells)
    assert vouched(result, ZEROS) >= len(result) - 2 * cells > 0
    assert (result.skipped[1:, 0, 0].real > result.skipped[:-1, 0, 1].real + 1e-3).all()  # neighbours are joined


def test_the_mirror_images_of_waiting_cells_are_skipped_too(monkeypatch):
    monkeypatch.setattr("mepops.solver.sizes.capacity", lambda system, nodes: 12)
    monkeypatch.setattr("mepops.solver.attempts.CHEAP_TRY", 0)
    problem = mepops.LinearMEP(matrices(0, 60))
    points = mepops.operator_determinants(problem)
    result = incomplete("budget", problem, mepops.Polydisc([0], 1), max_cells=4)
    assert 0 < vouched(result, points[abs(points) <= 1]) < (abs(points) <= 1).sum()


@pytest.mark.parametrize("stop", [clock.OutOfTime, KeyboardInterrupt])
@pytest.mark.parametrize("calls", [3, 80, 150])
@pytest.mark.slow
def test_a_run_that_is_ended_at_any_moment(stop, calls):
    left = iter(range(calls))

    def sine(z):
        if next(left, None) is None:
            raise stop
        return np.sin(600 * z)

    solver = mepops.MultiBeyn(mepops.AnalyticMEP(sine, vectorized=True), INTERVAL)
    with pytest.warns(mepops.IncompleteWarning), np.errstate(all="ignore"):
        try:
            solver.run()
        except mepops.Interrupted:
            assert stop is KeyboardInterrupt
    assert vouched(solver.result, ZEROS) < len(ZEROS)


def test_boxes_come_back_from_the_charts():
    region = mepops.Polydisc((0, 0, 0), (np.inf, np.inf, 1))
    chart = atlas(mepops.LinearMEP(matrices(0, 2, 2, 2)), region)[-1]
    rng, scales = np.random.default_rng(0), chart.scales
    for center in rng.uniform(-1, 1, (20, 3)) + 1j * rng.uniform(-1, 1, (20, 3)):
        w = center + 0.2 * (rng.uniform(-1, 1, (50, 3)) + 1j * rng.uniform(-1, 1, (50, 3)))
        with np.errstate(all="ignore"):
            image = chart._boxes(boxes.around(center, np.full(3, 0.2 + 0.2j)))
        assert boxes.holds(image, scales * np.c_[w[:, 0] / w[:, 1], 1 / w[:, 1], w[:, 2]]).all()
        assert np.isfinite(image).all() == (abs(center[1]) > 0.2 * 2**0.5)
    problem = mepops.LinearMEP(matrices(0, 3, 3))
    result = incomplete("time", problem, mepops.Polydisc((0, 0), np.inf), max_seconds=1e-9)
    assert vouched(result, mepops.operator_determinants(problem)) == 0


def test_a_part_that_is_singular_to_rounding():
    def ends(b):
        c, s, ch, sh = np.cos(b), np.sin(b), np.cosh(b), np.sinh(b)
        return np.array([[1, 0, 1, 0], [0, 1, 0, 1], [-c, -s, ch, sh], [s, -c, sh, ch]])

    modes = [optimize.brentq(lambda b: np.cos(b) + 1 / np.cosh(b), k * np.pi, (k + 1) * np.pi) for k in range(25)]
    result = incomplete("singular everywhere|blurs|count", mepops.AnalyticMEP(ends), mepops.RealBox([(0.1, 80)]))
    assert vouched(result, modes[:6]) == 6
    assert boxes.holds(result.skipped, np.array(modes[13:])[:, None]).all()


def test_a_single_cell_that_is_singular_in_most_of_its_length():
    case = singular_far_out(np.random.default_rng(189))
    assert vouched(incomplete("skipped", case.problem, case.contour, seed=189), case.points) >= 3


def test_a_cluster_costs_only_its_own_sharpness():
    roots = np.array([0.5, 0.5 + 2.0**-11, 0.5 + 2.0**-10]).repeat(2)
    problem = mepops.PolynomialMEP([dict(enumerate(np.polynomial.polynomial.polyfromroots([*roots, -0.5, 0.25j])))])
    result = solve(problem, mepops.Polydisc([0], 1))
    assert_holds(result, [-0.5, 0.25j, *roots], 0.05)
    assert result.radii[:2].max() < 1e-12


@pytest.mark.slow
def test_nearest_with_too_few_says_how_far_it_looked(monkeypatch):
    monkeypatch.setitem(mepops.nearest.__globals__, "BARREN", (15, 15))
    with pytest.warns(mepops.IncompleteWarning, match="Ask for fewer"):
        result = mepops.nearest(mepops.AnalyticMEP(lambda z: np.exp(z) * (z - 1), vectorized=True), 0, 2)
    assert np.allclose(result.eigenvalues, 1)
    assert boxes.holds(result.skipped, np.array([[10], [10j], [1e4], [-1e4j]])).tolist() == [False, False, True, True]


def test_too_large_a_k_is_refused_before_any_search():
    with pytest.raises(mepops.LimitError, match="k, the number"):
        mepops.nearest(mepops.AnalyticMEP(lambda z: 1 / 0), 0, 10**6)
    assert len(mepops.nearest(mepops.LinearMEP(matrices(0, 3)), 0, 10**6)) == 3


def test_the_boxes_are_stored_shown_and_shaded(tmp_path):
    from matplotlib.figure import Figure

    from mepops.plotting import plot_eigenvalues

    result = incomplete("budget", SINE, INTERVAL, max_cells=2)
    result.save(tmp_path / "r.npz")
    assert np.array_equal(mepops.load(tmp_path / "r.npz").skipped, result.skipped)
    assert "skipped: z1 from" in result.table()
    (shade,) = plot_eigenvalues(result, Figure().subplots()).collections
    assert [path.vertices[:2, 0].tolist() for path in shade.get_paths()] == result.skipped[:, 0].real.tolist()


def test_an_older_incomplete_file_vouches_for_nothing(tmp_path):
    incomplete("budget", SINE, INTERVAL, max_cells=2).save(tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz") as stored:
        older = {name: stored[name] for name in set(stored) - {"errors", "skipped", "diagnostics_evaluations"}}
    np.savez(tmp_path / "old.npz", **older)
    result = mepops.load(tmp_path / "old.npz")
    assert result.skipped.tolist() == [[[-1, 1]]] and np.isnan(result.errors).all()
    assert " ?\n" in result.table()


def test_the_noise_of_its_largest_values_does_not_make_a_function_singular_everywhere():
    case = singular_far_out(np.random.default_rng(11000402))
    with pytest.warns(mepops.IncompleteWarning):
        result = case.solve(seed=11000402)
    assert vouched(result, case.points) >= 3
