"""Unbounded rectangles and the rightmost eigenvalues, against Lambert's function and dense eigenvalues."""

import cmath

import numpy as np
import pytest
from helpers import assert_finds, matrices, solve
from scipy import sparse, special
from stated_families import second_difference

import mepops
from mepops import AnalyticMEP, LinearMEP, PolynomialMEP, SplitMEP, rightmost

INF = np.inf
ALL = -INF, INF
HAYES = AnalyticMEP(lambda s: s + 1 + 2 * np.exp(-s))


def rectangle(real, imag=ALL):
    return mepops.ProductContour([mepops.Rectangle(real, imag)])


def lambert(a, b):
    """The roots of s = a + b exp(-s), rightmost first."""
    roots = (a + special.lambertw(b * np.exp(-a), np.arange(-60, 60)[:, None])).ravel()
    return roots[np.lexsort([roots.imag, -roots.real.round(10)])]


def assert_holds(problem, region, known, tolerance=1e-9):
    result = solve(problem, region)
    assert result.contour is region
    assert_finds(result, known[region.contains(known[:, None])], tolerance=tolerance)


@pytest.mark.parametrize(
    "ranges",
    [((-2, INF), ALL), ((3, INF), ALL), ((-2.5, -1), (0, INF)), (ALL, (-3, 20)), ((-INF, -1), (-30, 1))],
)
def test_half_planes_strips_and_quadrants(ranges):
    assert_holds(HAYES, rectangle(*ranges), lambert(-1, -2))


@pytest.mark.parametrize(
    "function",
    [
        lambda s: 1 + 2 * np.exp(-s) / (s + 1),
        lambda s: (s + 1) * np.exp(s) + 2,
        lambda s: s + 1 + 2 * (np.cosh(s) - np.sinh(s)),
        lambda s: (s + 1 + 2 * np.e**-s) * (s + 1e5) / (1j * s + 70j),
        lambda s: [[s + 1, -np.exp(-s / 3)], [2 * np.exp(-2 * s / 3), 1]],
    ],
)
def test_one_equation_in_many_forms(function):
    assert_holds(AnalyticMEP(function), rectangle((-1.5, INF)), lambert(-1, -2))


def test_a_root_at_zero_on_the_edge_survives_a_denominator():
    assert_finds(solve(AnalyticMEP(lambda s: s / (s + 1) * (s + 200 + np.exp(-s))), rectangle((0, INF))), [0])


def test_a_real_half_line_and_the_whole_plane():
    assert_finds(solve(AnalyticMEP(lambda s: s - np.exp(-s)), mepops.RealBox(ALL)), [special.lambertw(1)])
    known = -1 + 10 ** (1 / 6) * np.exp(1j * np.pi * np.arange(1, 12, 2) / 6)
    assert_holds(AnalyticMEP(lambda s: 1 + 10 / (s + 1) ** 6), mepops.Polydisc(0, INF), known)


@pytest.mark.parametrize("size", [6, 70])
def test_a_pencil(size):
    a = matrices(0, size)[0][0]
    problem, known = LinearMEP([[a, -np.eye(size)]]), np.linalg.eigvals(a)
    for region in rectangle((1, INF)), rectangle((-INF, -1), (0.1, INF)):
        assert_holds(problem, region, known)
    assert_finds(rightmost(problem, 3), known[known.real >= np.sort(known.real)[-3]])


@pytest.mark.parametrize("sizes", [(3, 3), (1, 5)])
def test_a_half_plane_in_one_of_two_parameters(sizes):
    """With a scalar equation, the free coordinate has a bound."""
    problem, region = LinearMEP(matrices(1, *sizes)), [mepops.Rectangle((0, INF), ALL), mepops.Circle(0, 2)]
    known = mepops.operator_determinants(problem)
    assert_finds(solve(problem, mepops.ProductContour(region)), known[(known[:, 0].real > 0) & (abs(known[:, 1]) < 2)])


def test_a_neutral_equation_is_solved_on_both_sides_of_its_chain():
    problem = AnalyticMEP(lambda s: (1 + 2 * np.exp(-s)) * (s - 1) * (s + 1))
    assert_finds(solve(problem, rectangle((0.8, INF))), [1])
    assert_finds(solve(problem, rectangle((-INF, 0.5))), [-1])
    assert_finds(solve(problem, rectangle((0, INF), (0, 4))), [1, np.log(2) + np.pi * 1j])
    assert_finds(rightmost(problem), [1])
    with pytest.raises(mepops.MepopsError, match=r"neutral.*Re s = 0\.694"):
        rightmost(problem, 2)


@pytest.mark.parametrize(
    ("functions", "real", "cause"),
    [
        (lambda s: s * (1 + 2 * np.exp(-s)) + 1, (0, INF), r"neutral.*right of Re s = 0\.694"),
        (lambda s: s * (1 + np.exp(-s)) + 1, (0, 1), "neutral"),
        (lambda s: s + np.tanh(s), (-1, INF), "neutral"),
        (lambda s: 1 + s * np.exp(-s), (0, INF), "advanced"),
        (lambda s: s + np.exp(-s), (-INF, 0), "lower end"),
        (lambda s: s + np.exp(-s), (-20, INF), "number of roots"),
        (lambda s: s * np.ones((2, 2)) + np.diag([1, np.exp(-s)]), (0, INF), "highest derivative is singular"),
        (lambda s: s + cmath.exp(-s), (0, INF), "no formula.*bounded region"),
        (lambda s: s + np.exp(-np.sqrt(s)), (1, INF), "fractional power"),
        (lambda s: s + np.exp(-s * s), (0, INF), "no delay"),
        (np.sin, (0, INF), "no delay"),
        (lambda s: s - s, (0, INF), "zero everywhere"),
    ],
)
def test_refusals_name_the_cause(functions, real, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        solve(AnalyticMEP(functions), rectangle(real))


def test_a_half_plane_is_stored_and_drawn(tmp_path):
    rightmost(HAYES).save(tmp_path / "result.npz")
    result = mepops.load(tmp_path / "result.npz")
    assert result.contour.contains([[1e9j], [-0.1]]).tolist() == [True, False]
    assert len(mepops.plotting.plot_eigenvalues(result).lines[0].get_xdata())


@pytest.mark.parametrize(("a", "b", "k"), [(-1, -2, 1), (-1, -2, 9), (-1, -1e6, 2), (-300, -1, 3), (2 + 9j, 1j, 2)])
@pytest.mark.parametrize("unit", [1, 1e-7])
def test_the_rightmost_come_in_order_with_their_ties(a, b, k, unit):
    result, known = rightmost(AnalyticMEP(lambda s: unit * s - a - b * np.exp(-unit * s)), k), lambert(a, b)
    count = k + bool(np.isclose(known[k].real, known[k - 1].real, rtol=1e-12))
    assert result.complete and np.allclose(unit * result.eigenvalues[:, 0], known[:count], rtol=1e-10)


def test_the_rightmost_may_lie_far_up():
    problem = AnalyticMEP(lambda s: (s + 1 + np.exp(-s) / 2) * ((s + 0.01) ** 2 + 300**2))
    assert_finds(rightmost(problem), [-0.01 - 300j, -0.01 + 300j])


def test_multiplicities_and_fewer_than_asked_for():
    assert_finds(rightmost(AnalyticMEP(lambda s: s + np.exp(-1 - s)), 2), [-1], 2, 1e-7)
    assert_finds(rightmost(PolynomialMEP([[2, 3, 1]]), 5), [-1, -2])
    assert_finds(rightmost(AnalyticMEP(lambda s: 1 + 1 / (s + 1)), 5), [-2])
    with pytest.warns(mepops.IncompleteWarning, match="may have more"):
        result = rightmost(AnalyticMEP(lambda s: [[s + 1, np.exp(-s)], [0, s + 2]]), 3)
    assert np.allclose(result.eigenvalues[:, 0], [-1, -2]) and (result.skipped[:, 0, 1].real < -2).all()


@pytest.mark.slow
def test_a_sparse_rod(monkeypatch):
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda *_, **__: pytest.fail("made dense"))
    (stiffness, values), one = second_difference(2000), sparse.eye_array(2000)
    rod = SplitMEP([[(stiffness, 1), (one, lambda s: s + 30 * np.exp(-s))]])
    assert_finds(rightmost(rod, 4), lambert(-values[:5], -30)[:4], tolerance=1e-7)
    assert_finds(rightmost(LinearMEP([[stiffness, one]]), 2), -values[:2], tolerance=1e-7)


@pytest.mark.parametrize("push", [0, pytest.param(12, marks=pytest.mark.slow)])
def test_a_sparse_string_with_damping(push, monkeypatch):
    """A push beyond the least stiffness makes it buckle."""
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda *_, **__: pytest.fail("made dense"))
    (stiffness, values), one = second_difference(2000), sparse.eye_array(2000)
    string = PolynomialMEP([[stiffness - push * one, 0.1 * one + stiffness / 1000, one]])
    known = np.concatenate([np.roots([1, 0.1 + value / 1000, value - push]) for value in values[:2]]) + 0j
    assert_holds(string, rectangle((0, INF)), known, 1e-7)
    assert_finds(rightmost(string), known[known.real == known.real.max()], tolerance=1e-7)


def test_no_time_and_bad_questions():
    with pytest.warns(mepops.IncompleteWarning, match="time limit"):
        assert len(rightmost(HAYES, max_seconds=1e-9).skipped)
    for arguments, cause in [((HAYES, 0), "at least 1"), ((LinearMEP(matrices(0, 2, 2)),), "one parameter")]:
        with pytest.raises(mepops.MepopsError, match=cause):
            rightmost(*arguments)
    with pytest.raises(mepops.MepopsError, match="several parameters"):
        solve(AnalyticMEP([np.add, np.subtract]), mepops.Polydisc((0, 0), INF))


def test_a_skew_part_of_the_mass_counts_beside_its_own_rows():
    mass, stiffness = np.eye(200), np.diag(np.arange(1.0, 201))
    mass[-2:, -2:], stiffness[-2:, -2:] = 1e-15 * np.array([[1, 5], [0.5, 1]]), 1e-15 * np.eye(2)
    assert_finds(rightmost(LinearMEP([[stiffness, mass]])), [1 / (2.5**0.5 - 1)])


@pytest.mark.parametrize(
    "function",
    [lambda s: s + 10 + 0.5 * np.exp(-100 * (s + 10)), lambda s: 1 + 0.5 * np.exp(-1e-9 * s) / (1e-9 * s + 1) ** 35],
)
def test_a_coefficient_that_would_underflow_or_overflow_is_refused(function):
    with pytest.raises(mepops.LimitError, match="Shift or rescale"):
        rightmost(AnalyticMEP(function))


def test_roots_below_the_least_radius_that_is_tried():
    unit, known = 1e-80, lambert(0, -20)
    result = solve(AnalyticMEP(lambda s: s / unit + 20 * np.exp(-s / unit)), rectangle((0, INF)))
    assert np.allclose(np.sort(result.eigenvalues[:, 0].imag / unit), np.sort(known[known.real > 0].imag))
