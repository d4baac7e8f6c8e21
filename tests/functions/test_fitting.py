"""How many values a fit takes, and that nothing hides between them."""

import numpy as np
import pytest
from helpers import assert_finds, solve
from scipy import special

import mepops
from mepops.functions.nodes import node_sequence, nodes, sequence_interpolation
from mepops.local.patch import in_one_piece
from mepops.numerics.basis import faber, joukowski

INTERVAL = mepops.RealBox([(-1, 1)])


def recorded(function):
    def wrapper(z):
        wrapper.points.append(z)
        return function(z)

    wrapper.points = []
    return wrapper


@pytest.mark.parametrize("q", [0, 0.8, 1, -1])
def test_the_sequence_is_nested_and_well_conditioned(q):
    assert np.array_equal(node_sequence(q, 81)[:45], node_sequence(q, 45))
    assert set(node_sequence(q, 81)) == set(nodes(q, 81))
    rim = joukowski(np.exp(2j * np.pi * np.arange(500) / 500), q)
    for count in range(9, 82, 9):
        lebesgue = abs(faber(rim, q, count)[:, 0] @ sequence_interpolation(q, count)).sum(axis=1).max()
        assert lebesgue < 30


@pytest.mark.parametrize(
    ("contour", "most"), [(mepops.Polydisc([5], 4.5), 80 + 14), (mepops.RealBox([(0.5, 9.5)]), 120)]
)
def test_a_fit_takes_about_the_values_that_its_degree_needs(contour, most):
    """The disc has two landmarks, with seven values each."""
    function = recorded(lambda z: special.jv(0, z))
    assert_finds(solve(mepops.AnalyticMEP([function]), contour), special.jn_zeros(0, 3))
    assert len(function.points) <= most


def test_the_values_that_find_a_span_serve_the_fit():
    rates = np.random.default_rng(0).uniform(0, 2, (6, 6))
    function = recorded(lambda z: np.diag(np.arange(6) - z) + np.triu(np.exp(rates * z), 1))
    assert_finds(solve(mepops.AnalyticMEP([function]), mepops.Polydisc([0], 1.5)), [0, 1])
    assert len(function.points) <= 75


@pytest.mark.parametrize("center", np.random.default_rng(0).uniform(-1, 1, 2))
@pytest.mark.parametrize(
    ("bell", "half_width", "rate", "vectorized"),
    [
        (lambda t: np.exp(-t * t), np.log(2) ** 0.5, 3e3, False),
        (lambda t: 1 / (1 + t * t), 1, 1e4, False),
        (lambda t: 1 / np.cosh(np.clip(t.real, -300, 300) + 1j * t.imag), np.arccosh(2), 1e3, False),
        (lambda t: 1 / np.cosh(np.clip(t.real, -300, 300) + 1j * t.imag), np.arccosh(2), 2e4, True),
    ],
)
def test_a_narrow_peak_does_not_hide(bell, half_width, rate, vectorized, center):
    problem = mepops.AnalyticMEP([lambda x: 1 - 2 * bell(rate * (x - center))], vectorized=vectorized)
    assert_finds(solve(problem, INTERVAL), center + np.array([-1, 1]) * half_width / rate)


def test_a_series_that_is_too_long_is_cut_into_pieces():
    problem, interval = mepops.AnalyticMEP(lambda z: np.sin(45 * z)), mepops.RealBox((-1, 1))
    assert_finds(solve(problem, interval), np.pi * np.arange(-14, 15) / 45)
    assert in_one_piece(problem, interval, np.random.default_rng(0)) is None


@pytest.mark.parametrize("residue", 10.0 ** -np.arange(3, 12, 2))
@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.slow
def test_a_long_series_hides_no_weak_pole(residue, stated):
    """The first term has no zero in the disc, and takes over 81 nodes. The pole has one beside it."""
    slow, pole = (lambda z: 2 + np.sqrt(1 - z / 1.35)), (lambda z: residue / (z - 0.3j))
    terms = [[(1, slow), (1, pole)]]
    problem = mepops.SplitMEP(terms) if stated else mepops.AnalyticMEP(lambda z: slow(z) + pole(z))
    zero = 0.3j - residue / slow(0.3j - residue / slow(0.3j))
    assert_finds(solve(problem, mepops.Polydisc(0, 1)), [zero])


@pytest.mark.parametrize("gap", [1e-4, 1e-5, 1e-6])
def test_a_close_pair_is_sampled_afresh_where_a_function_of_wide_range_is_small(gap):
    result = solve(mepops.AnalyticMEP(lambda z: (z - 0.01) * (z - 0.01 - gap) * np.cos(14 * z)), mepops.Polydisc(0, 1))
    assert_finds(result, [0.01, 0.01 + gap, *((np.arange(-4, 4) + 0.5) * np.pi / 14)])


@pytest.mark.parametrize("seed", [0, 12, 25, 34])
def test_a_close_pair_has_small_errors_and_swallows_no_root_of_another_cell(seed):
    rng = np.random.default_rng(seed)
    a, gap, rate = rng.uniform(-0.8, 0.8), 10 ** rng.uniform(-7, -5), rng.uniform(15, 40)
    problem = mepops.AnalyticMEP(lambda z: (z - a) * (z - a - gap) * np.cos(rate * z), vectorized=True)
    result, zeros = solve(problem, mepops.Polydisc(0, 1)), (np.arange(-50, 50) + 0.5) * np.pi / rate
    assert_finds(result, [a, a + gap, *zeros[abs(zeros) < 1]])
    assert result.errors[abs(result.eigenvalues - a) < 2 * gap].max() < gap / 10
