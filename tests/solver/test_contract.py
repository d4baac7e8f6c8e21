"""Every eigenvalue lies in a listed box or a skipped one, and each box holds its multiplicity."""

import json

import numpy as np
import pytest
from helpers import assert_finds, assert_holds, by_values, incomplete, listed, solve
from scipy import optimize, sparse, special
from scipy.sparse.linalg import LinearOperator, splu

import mepops
from mepops import Polydisc, RealBox
from mepops.contours import boxes
from mepops.files.writing import Report
from mepops.solver.membership import members

DISC, ONE = Polydisc(0, 1), np.ones(1)


def pair(gap):
    """Its roots are 0.25 +- gap, and its coefficients are exact."""
    return mepops.PolynomialMEP([{2: 1, 1: -0.5, 0: 0.0625 - (gap * gap).real}])


@pytest.mark.parametrize("gap", np.outer(2.0 ** -np.arange(18, 29, 2), [1, 1j]).ravel())
def test_a_pair_at_any_distance_lies_in_the_boxes(gap):
    assert_holds(solve(pair(gap), DISC), [0.25 - gap, 0.25 + gap], 1e-6)


def test_a_pair_across_the_edge_is_listed():
    gap = 2.0**-26
    assert_holds(solve(pair(gap), RealBox([(-1, 0.25 - gap / 2)])), [0.25 - gap, 0.25 + gap], 1e-6)


@pytest.mark.parametrize(
    ("offset", "radius", "kept"), [(5e-13, 0, 1), (2e-12, 0, 0), (9e-7, 1e-6, 1), (9e-7j, 1e-6, 1), (2e-6, 1e-6, 0)]
)
def test_a_box_is_listed_if_it_meets_the_region(offset, radius, kept):
    pairs, doubts = members(listed([1e3 * (1 + offset)], 1e3 * radius), RealBox([(-1e3, 1e3)])._admits, 1e3 * ONE)
    assert len(pairs) == kept and not doubts


@pytest.mark.parametrize("pairs", [listed([0.5], np.nan), listed([5.0], np.inf), listed([np.nan], 0)])
def test_what_is_not_finite_is_a_doubt(pairs):
    assert "could not be estimated" in members(pairs, DISC._admits, ONE)[1][0].reason


def test_boxes_that_meet_are_a_doubt():
    pairs, (doubt,) = members(listed([0.5, 0.6, 0.9], [0.11, 1e-15, 1e-15], [2, 1, 1]), DISC._admits, ONE)
    assert boxes.holds(doubt.boxes, pairs.points).tolist() == [True, True, False]


def test_radii_are_shown_and_stored(tmp_path):
    result = solve(mepops.PolynomialMEP([{3: 1, 2: -1.5, 1: 0.5625, 0: -0.0625}]), Polydisc(0, 2))
    assert result.multiplicities.tolist() == [2, 1] and result.radii[1] == result.errors[1]
    assert result.errors[0] < 1e-12 and 1e-8 < result.radii[0] < 1e-6
    _, head, double, simple = result.table().splitlines()
    assert head.endswith("radius in z1") and result.radii[0] <= float(double.split()[-1]) < 1e-6
    assert len(simple.split()) == len(double.split()) - 1
    result.save(tmp_path / "new.npz")
    assert np.array_equal(mepops.load(tmp_path / "new.npz").radii, result.radii)
    np.savez(tmp_path / "old.npz", **{k: v for k, v in np.load(tmp_path / "new.npz").items() if k != "radii"})
    assert np.array_equal(mepops.load(tmp_path / "old.npz").radii, [[np.nan], result.errors[1]], equal_nan=True)
    report = Report(result, "")
    assert json.loads(report.render("json"))["radii"] == result.radii.tolist()
    assert [float(row.split(b",")[-1]) for row in report.render("csv").split()[1:]] == result.radii[:, 0].tolist()


def test_a_cluster_is_fitted_afresh_though_the_function_cancels_there():
    def f(s):
        return s * s - 19.62 + (25.446596060899957 + 5.7419112902586065 * s) * np.exp(-s / 10)

    grid = np.linspace(-5.3, -5.1, 201)
    roots = [optimize.brentq(f, *grid[k : k + 2]) for k in np.flatnonzero(f(grid[1:]) * f(grid[:-1]) < 0)]
    result = solve(by_values(f), mepops.ProductContour([mepops.Rectangle((-20, 20), (0, 150))]))
    assert len(roots) == 3
    assert_finds(result, roots, 1, 1e-7)


def test_a_zero_that_may_lie_on_a_pole_is_a_doubt_and_one_that_does_is_none():
    def quotient(x, y):
        return (y - 0.2) / (x - 0.3)

    disc = Polydisc((0, 0), 1)
    result = incomplete("lies on a pole", by_values(quotient, lambda x, y: x - 0.300001, accuracy=1e-6), disc)
    assert boxes.holds(result.skipped, np.array([[0.300001, 0.2]]))[0]
    assert_finds(solve(by_values(quotient, lambda x, y: x - 0.300001), disc), [0.300001, 0.2])
    assert_finds(solve(by_values(quotient, lambda x, y: x + y - 0.5), disc), [])


def test_a_root_between_two_cuts_beside_a_pole():
    root, s = 0.3 + 0.0005j, lambda z: np.sqrt(z - 5) * np.sqrt(z - 5 - 0.001j)
    assert_finds(solve(by_values(lambda z: (s(z) - s(root)) / (z - 0.5j)), DISC), [root])


def test_a_model_does_not_confirm_a_root_at_which_the_function_fails():
    def f(z):
        if abs(z - 0.3) < 1e-3:
            raise RuntimeError("the inner solver failed")
        return np.exp(z) * (z - 0.3) * (z + 0.5)

    result = incomplete("confirmed|inner solver", by_values(f), DISC)
    assert result.eigenvalues[:, 0] == pytest.approx([-0.5]) and boxes.holds(result.skipped, np.array([[0.3]]))[0]


def test_a_removable_singularity_at_a_root_is_no_failure():
    assert_finds(solve(by_values(lambda z: np.sin(z) ** 2 / z), DISC), [0])


@pytest.mark.parametrize(
    ("function", "sides", "root"),
    [
        (lambda k: np.sqrt(4 - k * k) - 5**0.5 * 1j, [(2.5, 4), (0, 1)], 3),
        (lambda k: np.sqrt(4 + k * k) - 5**0.5 * 1j, [(-1, 0), (2.5, 4)], 3j),
    ],
)
def test_a_root_on_a_cut_along_the_edge(function, sides, root):
    """From inside the region the square root tends to the opposite value."""
    assert_finds(solve(by_values(function), mepops.ProductContour([mepops.Rectangle(*sides)])), [root])


def test_zero_over_zero_at_one_end_costs_only_that_end():
    def f(x):
        return np.sin(20 * x) * special.jv(150, 200 * x) / special.jv(150, 200 * x)

    result = incomplete("NaN", by_values(f), RealBox([(0, 1)]))
    assert result.eigenvalues[:, 0] == pytest.approx(np.pi / 20 * np.arange(1, 7))
    assert abs(result.skipped).max() < 0.02


def test_an_overflow_costs_only_its_side_of_a_box():
    result = incomplete(
        "NaN or Inf",
        by_values(lambda x, y: 1 - 2 / np.cosh(x) * np.sinh(x), lambda x, y: y - np.arctanh(0.5)),
        RealBox([(0, 1e3), (0, 1)]),
    )
    assert result.eigenvalues == pytest.approx(np.full((1, 2), np.arctanh(0.5)))
    assert 600 < result.skipped[:, 0, 0].real.min() < 711


@pytest.mark.parametrize(
    ("function", "root"),
    [(lambda x: abs(x * x - 1) ** 0.5 - np.sign(x), 2**0.5), (lambda x: abs(x) / (x - 1.3) - 3, 1.95)],
)
def test_abs_and_sign_on_an_interval(function, root):
    assert_finds(solve(by_values(function), RealBox([(1.1, 2)])), [root])


def test_an_inexact_inverse_is_not_called_beside_an_eigenvalue():
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(12, 12))
    k, one, line = sparse.kronsum(second, second), sparse.eye_array(144), 4 * np.sin(np.pi * np.arange(1, 4) / 26) ** 2
    known, calls = np.array([2 * line[0], line[0] + line[1], 2 * line[1]]), []

    def inverse(z):
        calls.append(z)
        lu = splu(sparse.csc_array(k - z * one).astype(np.complex64))
        solves = (lambda b, side=side: lu.solve(b.astype(np.complex64), side) for side in "NH")
        return LinearOperator(k.shape, *solves, dtype=complex)

    result = solve(mepops.LinearMEP([[k, -one]], inverses=[inverse]), RealBox([(0, 0.5)]))
    assert_finds(result, known, [1, 2, 1])
    assert abs(np.c_[calls] - known).min() > 1e-3


@pytest.mark.parametrize(
    ("problem", "end"),
    [
        (mepops.LinearMEP([[[[1, 5e-13], [-5e-13, 1]], -np.eye(2)]]), 2),
        (by_values(lambda z: (z - 1) * ((z - 1) ** 2 + 0.25) * np.exp(z / 1e13)), 1e13),
    ],
)
def test_a_complex_pair_within_the_allowance_is_not_listed_as_two_real_boxes(problem, end):
    result = incomplete("too blurred", problem, RealBox((0, end)))
    assert result.skipped[:, 0, 0].real.min() < 1 < result.skipped[:, 0, 1].real.max()
