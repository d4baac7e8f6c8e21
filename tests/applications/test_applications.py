import numpy as np
import pandas as pd
import pytest
from helpers import assert_finds, reference, solve
from scipy import optimize, special
from scipy.signal import lfilter

import mepops
from mepops import gallery
from mepops.applications import Ode, SturmLiouville, arma_problem, critical_delays, fit_arma

SERIES = np.array(gallery.SHORT_SERIES)


def cost(y, alpha, gamma):
    """The least sum of squared errors, straight from the model's definition."""
    model = np.eye(len(y) - 1, len(y), 1) + gamma * np.eye(len(y) - 1, len(y))
    return np.sum(np.linalg.lstsq(model, y[1:] + alpha * y[:-1])[0] ** 2)


def places(fit):
    return np.array([(point.alpha, point.gamma) for point in fit.points])


@pytest.mark.parametrize("series", [SERIES, lfilter([1, 0.4], [1, -0.7], np.random.default_rng(1).standard_normal(20))])
def test_arma_points_are_critical_and_agree_with_the_rectangular_problem(series):
    fit = fit_arma(series)
    assert fit.complete
    assert_finds(solve(arma_problem(series), mepops.RealBox(fit.box)), places(fit), tolerance=1e-9)
    for point in fit.points:
        steps = 1e-4 * np.arange(-1, 2)
        around = np.array([[cost(series, point.alpha + a, point.gamma + g) for g in steps] for a in steps])
        assert point.cost == pytest.approx(around[1, 1], rel=1e-12)
        assert abs(around[2, 1] - around[0, 1]) + abs(around[1, 2] - around[1, 0]) < 1e-7 * point.cost
        mixed = (around[2, 2] - around[2, 0] - around[0, 2] + around[0, 0]) / 4
        determinant = np.diff(around[:, 1], 2)[0] * np.diff(around[1], 2)[0] - mixed**2
        assert point.kind == ("minimum" if determinant > 0 else "saddle")


def test_arma_recovers_a_simulated_model_with_its_signs():
    best = fit_arma(
        lfilter([1, 0.4], [1, -0.7], np.random.default_rng(0).standard_normal(1000)), [(-1, 1), (-0.9, 0.9)]
    ).best
    assert np.allclose([best.alpha, best.gamma], [-0.7, 0.4], atol=0.07)


@pytest.mark.parametrize("factor", [1e-100, -3.0, 1e100])
def test_arma_ignores_units_and_containers(factor):
    fit, scaled = fit_arma(list(SERIES)), fit_arma(pd.Series(factor * SERIES, index=range(40, 28, -1)))
    assert np.allclose(places(scaled), places(fit), rtol=0, atol=1e-12)
    assert scaled.best.cost == pytest.approx(factor**2 * fit.best.cost)


def test_arma_has_no_best_model_in_a_box_without_a_minimum():
    fit = fit_arma(SERIES, [(0, 1), (0, 1)])
    assert [point.kind for point in fit.points] == ["saddle"]
    assert fit.best is None


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        ([1, 2, np.nan, 4, 5], "NaN"),
        (pd.Series([1, 2, None, 4, 5], dtype="Int64"), "missing"),
        ([2.0] * 9, "constant"),
        ([1, 2, 0], "too short"),
        ([], "too short"),
        (0.5 ** np.arange(9), "geometric"),
        (np.ones((5, 2)), "one column"),
        (SERIES * 1j, "real"),
    ],
)
def test_arma_refuses_unusable_series(series, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        fit_arma(series)


def test_scalar_delay_equation_in_closed_form():
    critical = critical_delays(-1, [-2], [None], (0, 30))
    frequency = np.sqrt(3)
    assert critical.complete
    assert np.allclose(critical.frequencies, frequency, rtol=1e-14)
    assert np.allclose(critical.delays[:, 0], (2 * np.pi / 3 + 2 * np.pi * np.arange(8)) / frequency, rtol=1e-14)


def test_delay_equations_without_crossings():
    assert len(critical_delays(-2, [1], [None], (0, 10))) == 0
    assert len(critical_delays(-1, [1], [None], (0, 10))) == 0  # its root 0 stays for every delay


def test_complex_delay_equation_has_negative_frequencies():
    critical = critical_delays(0.5j, [-1], [None], (0, 4))
    assert np.allclose(np.c_[critical.frequencies, critical.delays], [[1.5, np.pi / 3], [-0.5, np.pi]])


def test_a_singular_mass_matrix_needs_rows_of_zeros_or_a_range_of_frequencies():
    a0, a1, b = np.array([[[0, 1], [0, 1]], [[0, 0], [1, 0]], np.diag([1, 0])])
    assert critical_delays(a0, [a1], [None], (0, 3), b=b).delays == pytest.approx(np.array([[np.pi / 2]]))
    a0, a1, b = [[1, 2], [3, 4]] @ np.array([a0, a1, b]) @ [[1, 1], [1, 2]]
    with pytest.raises(mepops.MepopsError, match="singular"):
        critical_delays(a0, [a1], [None], (0, 3), b=b)
    assert np.allclose(critical_delays(a0, [a1], [None], (0, 3), b=b, frequencies=(0, 5)).delays, np.pi / 2)


def test_a_sweep_satisfies_the_characteristic_equation_and_matches_the_papers_form():
    a0, a1, a2 = np.array(gallery.DELAY_MATRICES)
    critical = critical_delays(a0, [a2, a1], [[1, 2, 3], None], (0, 6))
    assert (critical.free, critical.swept, critical.complete) == (1, 0, True)
    for root, (h2, h1) in zip(1j * critical.frequencies, critical.delays, strict=True):
        assert abs(np.linalg.det(a0 + np.exp(-root * h1) * a1 + np.exp(-root * h2) * a2 - root * np.eye(2))) < 1e-13
    assert_finds(
        solve(*gallery.delay(2)), np.c_[critical.frequencies, critical.delays[:, 1]][critical.delays[:, 0] == 2]
    )


@pytest.mark.parametrize("delays", [[None], [1, 2], [None, None], [None, []]])
def test_delays_must_leave_exactly_one_free(delays):
    with pytest.raises(mepops.MepopsError, match="delay"):
        critical_delays(0, [1, 1], delays, (0, 1))


def airy_determinant(constant, slope):
    """It vanishes where y'' + (constant + slope x) y = 0 has a solution with y(0) = y(1) = 0."""
    ai, _, bi, _ = special.airy(-(constant + slope * np.array([0, 1])) / np.cbrt(slope) ** 2)
    return ai[0] * bi[1] - ai[1] * bi[0]


@pytest.mark.parametrize("numbers", [(30, 40), (40, 50), (50, 60), (60, 80), (80, 100)])
def test_the_papers_modes_match_airy_functions(numbers):
    system = gallery.airy_system()
    mode = system.mode(numbers)
    exact = optimize.root(
        lambda z: [airy_determinant(z[1], z[0] - z[1]), airy_determinant(*z)], system.estimate(numbers), tol=1e-14
    ).x
    assert mode.oscillations == numbers
    assert np.allclose(mode.eigenvalue, exact, rtol=1e-10, atol=0)


def test_boundary_conditions_and_eigenfunctions_in_closed_form():
    robin = optimize.brentq(lambda k: np.sin(k) + k * np.cos(k), 4, 5.5, xtol=1e-15)
    system = SturmLiouville(
        [
            Ode((0, 1), [1, 0, 0], right=(1, 1)),
            Ode((0, np.pi), [0, 2, 0], p=2, q=2, left="neumann", right="Neumann"),
            Ode((1, np.e), [0, 0, lambda x: 1 / x], p=lambda x: x),
        ]
    )
    mode = system.mode((2, 3, 1))
    assert np.allclose(mode.eigenvalue, [robin**2, 5, np.pi**2], rtol=1e-11)
    shapes = [lambda x: np.sin(robin * x), lambda x: np.cos(2 * x), lambda x: np.sin(np.pi * np.log(x))]
    for function, shape in zip(mode.functions, shapes, strict=True):
        x = np.linspace(*function.interval, 9)
        scale = function(x[1]) / shape(x[1])
        assert scale == pytest.approx(1, abs=1e-3)
        assert np.allclose(function(x), scale * shape(x), rtol=0, atol=1e-10)
    with pytest.raises(mepops.MepopsError, match="interval"):
        mode.functions[0](2)


def test_all_modes_in_a_box():
    system = SturmLiouville([Ode((0, np.pi), [1, 1]), Ode((0, np.pi), [1, -1], left="neumann", right="neumann")])
    modes = system.modes(mepops.RealBox([(0, 5.2), (-5, 5)]))
    expected = {
        (m, n + 1): ((m * m + n * n) / 2, (m * m - n * n) / 2)
        for m in (1, 2, 3)
        for n in range(4)
        if m * m + n * n <= 10
    }
    assert_finds(modes.result, list(expected.values()))
    assert all(np.allclose(mode.eigenvalue, expected[mode.oscillations]) for mode in modes)


def test_unresolved_eigenfunctions_earn_a_warning():
    with pytest.warns(RuntimeWarning, match="resolved only"):
        SturmLiouville([Ode((0, np.pi), [1])]).modes(mepops.RealBox([(20, 30)]), size=10)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Ode((1, 0), [1]), "low < high"),
        (lambda: Ode((0, 1), [1], left="free"), "left must be"),
        (lambda: SturmLiouville([Ode((0, 1), [1, 1])]), "2 weights"),
        (lambda: SturmLiouville([Ode((-1, 1), [1], p=lambda x: x)]), "p must not vanish"),
        (lambda: gallery.airy_system().mode((0, 3)), "at least 1"),
        (lambda: gallery.airy_system().mode((3,)), "2 oscillation numbers"),
    ],
)
def test_bad_sturm_liouville_input(build, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        build()


def test_mathieu_against_scipy():
    expected = []
    for order in range(2, 14, 2):

        def edge(q, order=order):
            return special.mathieu_modsem1(order, q, np.arctanh(0.5))[0]

        grid = np.linspace(1, 80, 200)
        for k in np.flatnonzero(np.diff(np.sign(edge(grid)))):
            q = optimize.brentq(edge, grid[k], grid[k + 1], xtol=1e-13)
            expected += [(special.mathieu_b(order, q), q)] * bool(
                -50 <= special.mathieu_b(order, q) <= 150
                and abs(edge(q)) < 1e-9  # SciPy's values also jump across zero
            )
    assert_finds(solve(*gallery.mathieu()), expected, tolerance=1e-8)


def test_the_four_point_problem_has_its_sines():
    result = solve(*gallery.four_point(16))
    assert result.complete
    assert all(abs(result.eigenvalues - [(k * np.pi) ** 2, 0, 0]).max(axis=1).min() < 1e-7 for k in (1, 2))


def test_the_papers_small_examples():
    assert_finds(solve(*gallery.trivariate()), reference(*gallery.trivariate()))
    problem, contour = gallery.one_parameter()
    result = solve(problem, contour)
    rim = [np.linalg.det(problem.evaluate(z)[0]) for z in np.exp(2j * np.pi * np.linspace(0, 1, 200))]
    assert len(result) == round(np.diff(np.unwrap(np.angle(rim))).sum() / (2 * np.pi))
    assert max(abs(np.linalg.det(problem.evaluate(z)[0])) for z in result.eigenvalues) < 1e-14
