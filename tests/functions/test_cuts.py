"""Branch cuts cost slivers or strips, and nothing from another sheet is vouched for."""

import warnings

import numpy as np
import pytest
from function_families import Annulus, rectangle
from helpers import assert_finds, incomplete, solve
from scipy import sparse, special

import mepops
from mepops import AnalyticMEP
from mepops.contours import boxes
from mepops.contours.cell import Cell
from mepops.large.projection import Projector


def with_zeros(*zeros, sheets=None, shift=0):
    """The product of sqrt(z) - r, where r is a root of each zero: the principal one, or for a sheet of -1 the other."""
    roots = np.sqrt(np.array(zeros) + 0j) * (sheets or 1)
    return lambda z: np.prod(np.sqrt(z - shift) - roots)


@pytest.mark.parametrize("shift", [0, 0.3j, 1e-7j])
@pytest.mark.parametrize("imag", [(-1, 1), (0, 1)])
def test_a_cut_without_its_branch_point_costs_nothing(imag, shift):
    """Zeros of both sheets lie 2e-8 from the cut, on both sides."""
    zeros = np.array([-2 + 2e-8j, -2.5 - 2e-8j, -3 + 2e-8j, -3.5 - 2e-8j, -1.5 + 0.5j])
    function = with_zeros(*zeros, sheets=[1, 1, -1, -1, 1], shift=shift)
    expected = zeros[[0, 1, 4]] + shift
    assert_finds(solve(AnalyticMEP(function), rectangle((-4, -1), imag)), expected[expected.imag >= imag[0]])


def test_a_vertical_cut_in_a_sum_of_terms_with_a_pole_beside_it():
    terms = [
        (np.diag([1, 0]), lambda z: np.log(1j * z) - np.log(-2 + 0.1j)),
        (np.diag([0, 1]), lambda z: 1 + 0.1 / (z - 0.2 - 1.7j)),
    ]
    assert_finds(solve(mepops.SplitMEP([terms]), mepops.Polydisc([2j], 1)), [0.1 + 2j, 0.1 + 1.7j])


@pytest.mark.slow
def test_a_branch_point_costs_a_sliver():
    result = incomplete("sliver.*z = w\\^2", AnalyticMEP(with_zeros(0.25, -0.5 + 0.1j)), mepops.Polydisc([0.1], 1))
    assert np.allclose(result.eigenvalues[:, 0], [-0.5 + 0.1j, 0.25], 0, 1e-14)
    assert abs(result.skipped).max() < 1e-5 and boxes.holds(result.skipped, np.zeros((1, 1)))


def test_a_jump_that_is_faint_beside_the_function():
    """Near its pole-like branch point, Hankel's function jumps by 1e-8 to 1e-13 of its size."""
    problem = AnalyticMEP(lambda z: (z + 0.05 - 0.01j) * special.hankel1(3, z), vectorized=True)
    assert_finds(solve(problem, rectangle((-0.1, -0.02), (-0.03, 0.02))), [-0.05 + 0.01j])


def test_a_zero_on_a_cut_is_returned_but_not_vouched_for():
    result = incomplete("lies on a branch cut", AnalyticMEP(with_zeros(-2)), rectangle((-4, -1), (-1, 1)))
    assert np.allclose(result.eigenvalues, -2) and abs(result.skipped + 2).max() < 1e-9


def test_a_cut_along_a_real_interval():
    result = incomplete(
        "sliver", AnalyticMEP(with_zeros(-0.5, 0.25, -0.7, sheets=[1, 1, -1])), mepops.RealBox([(-1, 1)])
    )
    assert np.allclose(result.eigenvalues[:, 0], [-0.5, 0.25]) and abs(result.skipped).max() < 1e-5


def test_a_slanted_cut_costs_a_strip_that_holds_it(monkeypatch):
    monkeypatch.setattr("mepops.local.covering.STRIP", 1 / 8)
    turn, zeros = np.exp(0.4j), np.array([-2 + 0.7j, -2.3 - 0.6j])
    problem = AnalyticMEP(lambda z: with_zeros(*zeros)(turn * z))
    result = incomplete("strip", problem, rectangle((-3, -1), (-0.5, 2)))
    assert np.allclose(result.eigenvalues[:, 0], np.sort_complex(zeros / turn))
    assert boxes.holds(result.skipped, -np.linspace(1.1, 3.2, 200)[:, None] / turn).all()
    assert not boxes.holds(result.skipped, result.eigenvalues).any()


def test_a_cut_in_one_of_two_coordinates():
    problem = AnalyticMEP(
        [lambda x, y: np.sqrt(x) - y, lambda x, y: (y - 0.1 - 1.4j) * (y + 0.1 - 1.5j)], vectorized=True
    )
    assert_finds(solve(problem, mepops.Polydisc((-2, 1.5j), (1, 0.5))), [(0.1 + 1.4j) ** 2, 0.1 + 1.4j])


def test_a_function_that_is_undefined_outside_a_rectangle():
    problem = AnalyticMEP(lambda z: np.sin(3 * z) if abs(z.real) <= 2 and 0 <= z.imag + 0.5 <= 1 else np.nan)
    assert_finds(solve(problem, rectangle((-2, 2), (-0.5, 0.5))), np.pi / 3 * np.arange(-1, 2))


@pytest.mark.slow
def test_nearest_is_complete_if_the_cut_is_farther():
    result = mepops.nearest(AnalyticMEP(with_zeros(1.9, 1 + 0.95j)), 1, 2)
    assert_finds(result, [1.9, 1 + 0.95j])


def test_a_region_of_ones_own_is_not_refused_for_its_hole():
    zeros = 0.5 / (1 + 2j * np.pi * np.arange(-1, 2))
    assert_finds(solve(AnalyticMEP(lambda z: np.exp(0.5 / z) - np.e), Annulus(0.06, 1)), zeros)


def test_a_box_that_a_thin_region_crosses_is_not_dropped():
    ring, half = Annulus(0.9999, 1), np.array([1e-3 + 1e-3j])
    assert all(ring._may_meet(Cell(np.exp([1j * t]) * 1.0009, half, half)) for t in np.linspace(0, 1, 20))
    assert not ring._may_meet(Cell(np.array([0.5j]), half, half))


@pytest.mark.parametrize("strength", [1e-8, 1e-9])
def test_a_weak_cut_lets_no_zero_of_another_sheet_pass(strength):
    """The imaginary part has the sign of Im z, and is not zero on the cut, so there is no zero."""
    with warnings.catch_warnings(action="ignore", category=mepops.IncompleteWarning):
        result = solve(AnalyticMEP(lambda z: z + 1 + strength * np.sqrt(z)), mepops.Polydisc(0, 2))
    assert boxes.holds(result.skipped, result.eigenvalues).all()


@pytest.mark.parametrize(("height", "width", "vectorized"), [(0, 1e-3, False), (0, -1e-7, False), (0.3, 5e-3, True)])
def test_the_strip_between_cuts_whose_jumps_cancel_is_seen(height, width, vectorized):
    def product(z):
        return np.sqrt(z - 1 - 1j * height) * np.sqrt(z - 2 - 1j * (height + width))

    zero = -1 + 1j * (height + width / 2)
    problem = AnalyticMEP(lambda z: product(z) - product(zero), vectorized=vectorized)
    assert_finds(solve(problem, rectangle((-3, 0), (-1, 1))), [zero])


@pytest.mark.parametrize("as_terms", [True, False])
@pytest.mark.slow
def test_a_weak_term_of_a_stiff_model_is_not_taken_for_noise(as_terms):
    """Beside its branch point the series of the root falls slowly, at 1e-11 of the stiffness."""
    n, weight, gap = 1000, 1e-3, 1e-3
    chain = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * (n / np.pi) ** 2
    stiffness, mass = sparse.block_diag([chain, chain + gap * sparse.eye_array(n)]), sparse.eye_array(2 * n)
    problem = mepops.SplitMEP([[(stiffness, 1), (mass, lambda z: z - 1j), (weight * mass, np.sqrt)]])
    if not as_terms:
        problem = AnalyticMEP(lambda z: stiffness + (z - 1j + weight * np.sqrt(z)) * mass)
    levels = (2 * n / np.pi * np.sin(np.arange(1, 5) * np.pi / 2 / (n + 1))) ** 2
    roots = np.concatenate([np.roots([1, weight, level - 1j]) for level in np.r_[levels, levels + gap]])
    assert_finds(solve(problem, rectangle((-20, -0.3), (0.2, 4))), roots[roots.real > 0] ** 2, tolerance=1e-9)


def test_the_series_beside_a_cut_brings_no_eigenvalues_of_its_own_to_a_large_model(monkeypatch):
    """All roots of z + c sqrt(z) + level lie on the other sheet, so there is no cluster to look into."""
    monkeypatch.setattr(Projector, "close_up", lambda *arguments: pytest.fail("a cluster was examined"))
    n = 2000
    stiffness = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * (n / np.pi) ** 2
    problem = mepops.SplitMEP([[(stiffness, 1), (sparse.eye_array(n), lambda z: z + 1e-4 * np.sqrt(z))]])
    result = solve(problem, rectangle((-40, -0.3), (-4, 4)))
    assert result.complete and not len(result)
