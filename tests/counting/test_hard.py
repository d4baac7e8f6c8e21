"""Multiple, clustered and degenerate problems: solved, or named."""

import cmath
import signal
import warnings
from itertools import product

import families
import numpy as np
import pytest
from helpers import SQUARE, UNIT, assert_finds, assert_holds, incomplete, matrices, planes, reference, solve, with_roots
from scipy import sparse

import mepops
from mepops import AnalyticMEP, LinearMEP, Polydisc, PolynomialMEP, RealBox
from mepops.contours import boxes

DISC = Polydisc([0], 1)


@pytest.mark.parametrize(
    ("equations", "multiplicity"),
    [
        ([{20: 1}], 20),
        ([{(0, 1): 1, (2, 0): -1}, {(0, 1): 1}], 2),
        ([{(0, 2): 1, (3, 0): -1}, {(0, 2): 1, (3, 0): 1}], 6),
        ([{(2, 0): 1}, {(0, 3): 1}], 6),
        ([{(1, 1): 1}, {(2, 0): 1, (0, 3): 1}], 5),
        ([{(0, 1, 0): 1, (2, 0, 0): -1}, {(0, 1, 0): 1}, {(0, 0, 1): 1, (1, 0, 0): 1}], 2),
    ],
)
def test_intersection_multiplicities(equations, multiplicity):
    origin = np.zeros(len(equations))
    result = solve(PolynomialMEP(equations), Polydisc(origin + 0.05, 0.7))
    assert_finds(result, origin, multiplicity)
    assert result.condition_numbers[0] == np.inf


def test_the_mean_of_a_cluster_keeps_its_digits():
    coefficients = np.polynomial.polynomial.polyfromroots([0.3] * 6)
    assert_finds(solve(PolynomialMEP([dict(enumerate(coefficients))]), DISC), [0.3], 6, 1e-9)


def test_a_repeated_factor_multiplies_every_eigenvalue():
    first, second = matrices(0, 4, 3)
    doubled = families.hidden(np.random.default_rng(0), [np.kron(np.eye(2), a) for a in first])
    assert_finds(solve(LinearMEP([doubled, second])), reference(LinearMEP([first, second])), 2)


def test_multiple_zeros_of_functions():
    problem = AnalyticMEP([lambda x, y: np.sin(x + y) ** 2, lambda x, y: x - y])
    assert_finds(solve(problem, RealBox([(-2, 2)] * 2)), np.outer([-1, 0, 1], [np.pi / 2] * 2), 2)


@pytest.mark.parametrize("gap", [1e-4, 1e-7, 1e-10])
def test_close_pairs_stay_two(gap):
    result = solve(planes([(-0.3, 1, 0), (-0.3 - gap, 1, 0)], [(0.2, 0, 1)]))
    assert_finds(result, [(0.3, -0.2), (0.3 + gap, -0.2)], tolerance=1e-14)
    result = solve(PolynomialMEP([{(0, 1): 1, (2, 0): -1}, {(0, 1): 1, (0, 0): -(gap**2)}]))
    assert_finds(result, [(gap, gap**2), (-gap, gap**2)], tolerance=1e-14)


@pytest.mark.parametrize("radius", [1e2, 1e6, 1e12])
def test_the_answer_does_not_depend_on_the_size_of_the_region(radius):
    problem = LinearMEP(matrices(1, 3, 3))
    assert_finds(
        solve(problem, Polydisc((0, 0), radius), quadrature=mepops.SliceQuadrature),
        mepops.operator_determinants(problem),
    )


def test_small_roots_of_a_high_power_are_not_one_root():
    assert_finds(solve(PolynomialMEP([{12: 1, 0: -1e-24}]), DISC), 0.01 * np.exp(2j * np.pi * np.arange(12) / 12))


@pytest.mark.parametrize("contour", [UNIT, SQUARE])
def test_the_region_is_closed(contour):
    problem = planes([(-1, 1, 0), (1 + 1e-10, 1, 0)], [(1, 0, 1), (-1 + 1e-10, 0, 1)])
    assert_finds(solve(problem, contour), [(1, -1), (1, 1 - 1e-10)], tolerance=1e-14)


def test_a_real_box_leaves_out_nearly_real_pairs():
    assert_finds(solve(PolynomialMEP([{2: 1, 0: 1e-14}]), RealBox([(-1, 1)])), [])


def test_an_exponential_over_260_decades():
    assert_finds(solve(AnalyticMEP([lambda x: np.exp(x) * (x - 3)]), RealBox([(-300, 300)])), [3], tolerance=1e-14)


def test_a_narrow_peak_on_a_real_interval_is_seen():
    result = solve(AnalyticMEP([lambda x: 1 - 2 * np.exp(-1e6 * (x - 0.37) ** 2)]), RealBox([(-1, 1)]))
    assert_finds(result, 0.37 + np.array([-1e-3, 1e-3]) * np.log(2) ** 0.5)


@pytest.mark.parametrize("n", [40, 1000])
def test_rows_and_columns_of_a_band_scaled_over_twenty_decades(n):
    rows, columns = (sparse.diags_array(s) for s in 10 ** np.random.default_rng(0).uniform(-10, 10, (2, n)))
    band = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    result = solve(LinearMEP([[rows @ band @ columns, rows @ columns]]), Polydisc([10], 5))
    assert_finds(result, [(2 * (n + 1) * np.sin(np.pi / (2 * n + 2))) ** 2], tolerance=1e-9)


def test_a_curve_outside_the_region_does_no_harm():
    shared = (-1.3, 1, 0)
    assert_finds(solve(planes([shared, (0.1, 1, 1)], [shared, (0.1, 1, -1)])), [-0.1, 0])


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (LinearMEP([matrices(0, 3, 3)[0]] * 2), "curve"),
        (AnalyticMEP([lambda x, y: np.sin(x - y), lambda x, y: (x - y) * np.exp(x)]), "curve"),
        (planes([(0, 1, 0)], [(0, 0, 0), (0, 0, 1)]), "equation 2 is singular everywhere"),
        (
            LinearMEP([[np.diag(np.arange(200.0) * k) for k in (9, 1, 0)], [0, 1, 1]]),
            "equation 1 is singular everywhere",
        ),
        (AnalyticMEP([lambda x, y: 0, lambda x, y: y]), "equation 1 is singular everywhere"),
        (LinearMEP([[0, 0, 0], [0, 1, 1]]), "equation 1 is singular everywhere"),
        (AnalyticMEP([lambda x, y: x, lambda x, y: [[x, y], [x * x, x * y]]]), "equation 2 is singular everywhere"),
        (mepops.RectangularMEP({(1, 0): [[1], [2]], (0, 1): [[1], [2]]}), "curve"),
    ],
)
@pytest.mark.parametrize("contour", [UNIT, SQUARE])
def test_solutions_that_are_not_isolated_are_named(problem, contour, cause):
    with pytest.raises(mepops.NotIsolatedError, match=cause):
        solve(problem, contour)


@pytest.mark.parametrize("seed", range(6))
def test_hidden_shared_factors_are_named(seed):
    case = families.not_isolated(np.random.default_rng(seed))
    with pytest.raises(mepops.NotIsolatedError):
        solve(case.problem, case.contour)


NOT_HOLOMORPHIC = [
    (lambda x, y: np.conj(x) - 0.3, [0.3]),
    (lambda x, y: abs(x) - 0.5, [-0.5, 0.5]),
    (lambda x, y: x + 1e-5 * x.real, [0]),
]
MOVING = [lambda x, y: cmath.sqrt(x + y / 2) - 0.5, lambda x, y: [[1 / (x + y / 2 - 0.1), 1], [0, 1]]]


@pytest.mark.parametrize(
    ("function", "contour"), [*((f, UNIT) for f, _ in NOT_HOLOMORPHIC), *product(MOVING, [UNIT, SQUARE])]
)
@pytest.mark.slow
def test_functions_that_are_not_analytic_are_named(function, contour):
    with pytest.raises(mepops.NotAnalyticError, match="equation 2"):
        solve(AnalyticMEP([lambda x, y: y, function]), contour)


@pytest.mark.parametrize(("function", "roots"), NOT_HOLOMORPHIC)
def test_a_real_box_takes_them_by_their_real_values(function, roots):
    assert_finds(solve(AnalyticMEP([lambda x, y: y, function]), SQUARE), [(x, 0) for x in roots])


@pytest.mark.parametrize("contour", [pytest.param(UNIT, marks=pytest.mark.slow), SQUARE])
@pytest.mark.parametrize(
    ("function", "roots", "bad"),
    [(lambda x, y: np.exp(0.01 / (x - 0.3)), [], 0.3), (lambda x, y: np.nan if x.real > 0.5 else x, [[0, 0]], 0.7)],
)
def test_a_part_without_values_is_skipped(function, roots, bad, contour):
    result = incomplete("NaN or Inf|to working precision", AnalyticMEP([lambda x, y: y, function]), contour)
    assert result.eigenvalues.tolist() == roots
    assert boxes.holds(result.skipped, np.array([[bad, 0], [0.2, 0]])).tolist() == [True, False]


def test_a_function_need_not_fit_where_another_has_no_zero():
    singular, circle = lambda x, y: np.sin(1 / (x - 0.9)) * (x - y), lambda x, y: x * x + y * y - 0.5
    for functions in (singular, circle), (circle, singular):
        result = solve(AnalyticMEP(functions), SQUARE)
        across = [(x, sign * (0.5 - x * x) ** 0.5) for x in [0.9 - 1 / np.pi] for sign in (1, -1)]
        assert_finds(result, [(0.5, 0.5), (-0.5, -0.5), *across])


def test_wrong_derivatives_are_named():
    with pytest.raises(mepops.NotAnalyticError, match="derivative 1 of equation 1 does not match"):
        solve(AnalyticMEP([np.sin], [[lambda x: 1.001 * np.cos(x)]]), DISC)


def test_ctrl_c_keeps_what_was_found():
    class Impatient(mepops.MixedMomentExtractor):
        calls = 0

        def extract(self, moments, subsolve):
            self.calls += 1
            if self.calls == 6:
                signal.default_int_handler(signal.SIGINT, None)
            return super().extract(moments, subsolve)

    solver = mepops.MultiBeyn(AnalyticMEP([lambda x: np.sin(200 * x)]), RealBox([(-1, 1)]), extractor=Impatient())
    with pytest.warns(mepops.IncompleteWarning), pytest.raises(KeyboardInterrupt) as caught:
        solver.run()
    assert caught.value.result is solver.result
    assert not solver.result.complete
    assert 0 < len(solver.result) < 127
    assert abs(np.sin(200 * solver.result.eigenvalues)).max() < 1e-12


@pytest.mark.slow
def test_ctrl_c_keeps_what_was_found_in_the_cell_under_way(monkeypatch):
    class Impatient(mepops.MixedMomentExtractor):
        calls = 0

        def extract(self, moments, subsolve):
            self.calls += 1
            if self.calls == 3:
                raise KeyboardInterrupt
            return super().extract(moments, subsolve)

    monkeypatch.setattr("mepops.solver.sizes.LARGEST_RANK", 30)
    problem = LinearMEP(matrices(7, 16, 16))
    with pytest.warns(mepops.IncompleteWarning), pytest.raises(mepops.Interrupted) as caught:
        solve(problem, extractor=Impatient())
    found = caught.value.result.eigenvalues
    assert len(found)
    assert abs(found[:, None] - reference(problem)).max(axis=2).min(axis=1).max() < 1e-8


@pytest.mark.parametrize(("n", "distance"), [(6, 1e-3), (70, 1e-3), (70, 1e-4)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_close_pair_beside_a_pole(n, distance, sign):
    """It is real, or conjugate and so outside the box."""
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((n, n)))[0]
    rest, mode = turn * np.r_[0, np.linspace(2, 30, n - 1)] @ turn.T, np.outer(turn[:, 0], turn[:, 0])
    terms = [(rest, 1), (mode, lambda z: ((z - 0.25) ** 2 - sign * 2.5e-6**2) / (z - 0.25 - distance))]
    result = solve(mepops.SplitMEP([terms]), mepops.RealBox([(-1, 1)]))
    assert_finds(result, [0.25 - 2.5e-6, 0.25 + 2.5e-6] if sign > 0 else [], tolerance=1e-8)


@pytest.mark.parametrize("root", [-0.4, -0.3, 0.1])
def test_the_noise_of_a_fit_does_not_spread_the_fourfold_root_of_a_delay_equation(root):
    problem = mepops.AnalyticMEP(lambda z: (z - root - 2) ** 2 + 2 - (2 * (z - root) + 6) * np.exp(root - z))
    assert_finds(solve(problem, mepops.RealBox([(-1, 1)])), [root], 4, tolerance=1e-8)


@pytest.mark.parametrize("root", [-0.75, -0.625, 0.75])
def test_the_noise_of_a_reduction_does_not_spread_a_jordan_block(root):
    matrix = np.diag(np.r_[root, root, root, np.linspace(2, 30, 17)]) + np.diag(np.r_[10, 10, np.zeros(17)], 1)
    assert_finds(solve(mepops.LinearMEP([[matrix, -np.eye(20)]]), mepops.RealBox([(-1, 1)])), [root], 3)


@pytest.mark.parametrize("phase", [1 + 1j, 0.6 + 0.8j])
def test_a_real_triple_root_is_not_dropped_for_the_imaginary_part_that_noise_gives_its_mean(phase):
    left, right = np.array([[1, 0.5j], [0.3, 1]]), np.array([[0.6, 0.8], [-0.8, 0.6]])
    problem = mepops.AnalyticMEP(lambda z: left * [phase * np.exp(z) - phase * (1 + z + z * z / 2), 1e-6] @ right)
    result = whatever_the_verdict(problem, mepops.RealBox([(-0.007, 0.01)]))
    assert list(result.multiplicities) == [3] and abs(result.eigenvalues) <= result.errors


@pytest.mark.parametrize("gap", [1e-3, 3e-4])
def test_a_wider_polydisc_shows_a_spread_that_noise_hides_in_a_narrow_one(gap):
    left, right = np.array([[0.6, 0.8], [-0.8, 0.6]]), np.array([[0.28, 0.96], [0.96, -0.28]])
    problem = mepops.AnalyticMEP(lambda z: left * [np.prod(z - 0.3 - gap * np.arange(5)), 1 / (z - 0.28)] @ right)
    result = whatever_the_verdict(problem, mepops.Polydisc(0, 1))
    assert result.multiplicities.sum() == 5
    assert_holds(result, 0.3 + gap * np.arange(5), 0.05)


def test_a_large_projection_does_not_split_an_exceptional_point():
    """Three coupled rods with gain and loss, whose lowest mode is a Jordan block of that size."""
    n, stiffness = 1500, 2.0**18
    rod = stiffness * sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    coupling = np.array([[2j, 2, 0], [1, 0, 1], [0, 2, -2j]])
    matrix = sparse.kron(rod, np.eye(3)) + sparse.kron(sparse.eye_array(n), coupling)
    result = solve(mepops.LinearMEP([[matrix, -sparse.eye_array(3 * n)]]), mepops.RealBox([(0.5, 2)]))
    assert_finds(result, [4 * stiffness * np.sin(np.pi / (n + 1) / 2) ** 2], 3, tolerance=1e-8)


def whatever_the_verdict(problem, contour):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mepops.IncompleteWarning)
        return solve(problem, contour)


def test_a_merged_cluster_whose_mean_is_not_real_may_hold_a_real_eigenvalue():
    result = whatever_the_verdict(with_roots(-0.5, -0.5, -0.5, -0.5 + 2.0**-20 * 1j), RealBox([(-1, 1)]))
    assert_holds(result, [-0.5, -0.5, -0.5, -0.5 + 2.0**-20 * 1j], 1e-3)
    assert_finds(solve(with_roots(0.1j, 0.1j, 0.1j, 0.5), RealBox([(-1, 1)])), [0.5])


@pytest.mark.parametrize("gap", [2.0**-14, 2.0**-18])
def test_real_zeros_beside_close_poles_of_different_rows(gap):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    problem = AnalyticMEP(lambda z: turn * [(z + 0.25) / (z + 0.25 - 1j * gap), 1 - 2 * gap / (z + 0.25)] @ turn)
    assert_finds(solve(problem, RealBox([(-1, 1.125)])), [-0.25, -0.25 + 2 * gap])


def test_a_fine_count_in_a_wider_polydisc_sharpens_tangencies_of_high_order():
    case = families.tangent(np.random.default_rng(14018149))
    result = case.solve(seed=14018149)
    assert result.complete and case.fault(result) is None
