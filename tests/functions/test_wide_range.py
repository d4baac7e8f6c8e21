"""Functions that span many decades in the region, by their values alone."""

import numpy as np
import pytest
from scipy.special import lambertw

from mepops import AnalyticMEP, MultiBeyn, NotAnalyticError, ProductContour, RealBox, Rectangle, SplitMEP
from mepops.contours.cell import SHAPES, Cell, covering_axes

BOX = ProductContour([Rectangle((-6, 1), (-0.1, 6))])


def delayed(s):
    return s + np.exp(-15 * s)


def slope(s):
    return 1 - 15 * np.exp(-15 * s)


ROOTS = np.array([s for s in lambertw(-15, np.arange(30)) / 15 if s.imag < 6])


def solved(problem, region=BOX):
    result = MultiBeyn(problem, region, progress=False, audit=False).run()
    assert result.complete
    return result


def assert_same(result, expected):
    assert len(result) == len(expected)
    assert abs(result.eigenvalues[:, None] - np.reshape(expected, (len(result), -1))).max(2).min(0).max() < 1e-9


def test_a_long_delay():
    problem = AnalyticMEP([delayed], vectorized=True)
    result = solved(problem)
    assert_same(result, ROOTS)
    assert result.condition_numbers == pytest.approx(1 / abs(slope(result.eigenvalues[:, 0])), rel=1e-4)
    assert (abs(result.eigenvalues - ROOTS).min(axis=1) <= result.errors[:, 0] + 1e-15).all()


def test_one_exponential_is_divided_out():
    result = solved(AnalyticMEP([lambda s: np.exp(s) * (s - 1)]), ProductContour([Rectangle((-300, 300), (-300, 300))]))
    assert_same(result, [1])
    assert result.diagnostics.cells < 50 and result.condition_numbers == pytest.approx([1 / np.e])


@pytest.mark.parametrize("zero", [-5.3 + 2j, -2 + 5.9j])
def test_a_zero_and_a_pole_where_the_function_is_huge(zero):
    problem = AnalyticMEP([lambda s: delayed(s) * (s - zero) / (s - zero - 1e-6)], vectorized=True)
    assert_same(solved(problem), [*ROOTS, zero])


def test_a_sum_of_terms():
    assert_same(solved(SplitMEP([[(1, lambda s: s), (1, lambda s: np.exp(-15 * s))]])), ROOTS)


def test_a_real_function_keeps_real_roots_in_two_variables():
    problem = AnalyticMEP(
        [lambda x, y: np.exp(40 * x - 30 * y) * np.sin(3 * x), lambda x, y: x - 2 * y], vectorized=True
    )
    result = solved(problem, RealBox([(-2, 2), (-1, 1)]))
    assert_same(result, np.outer([-1, 0, 1], [np.pi / 3, np.pi / 6]))
    assert not result.eigenvalues.imag.any()


def test_rounding_errors_where_the_function_is_tiny():
    problem = AnalyticMEP([lambda x: (1 + np.exp(-x) * np.sin(x)) - 1], vectorized=True)
    result = solved(problem, RealBox([(-20, 20)]))
    assert np.sort(result.eigenvalues[:, 0].real) == pytest.approx(np.arange(-6, 7) * np.pi, abs=1e-6)


def test_derivatives_are_checked():
    assert_same(solved(AnalyticMEP([delayed], derivatives=[[slope]])), ROOTS)
    with pytest.raises(NotAnalyticError, match="does not match"):
        solved(
            AnalyticMEP([delayed], derivatives=[[lambda s: 2 * slope(s)]]),
            ProductContour([Rectangle((-9, -1), (0, 9))]),
        )


def test_ellipses_of_common_shapes_cover_their_boxes():
    rng = np.random.default_rng(0)
    for half in 10 ** rng.uniform(-100, 100, 200) * (1 + 1j * rng.uniform(0.34, 2.9, 200)):
        axes = covering_axes(half)
        assert 0.9 < (half.real / axes.real) ** 2 + (half.imag / axes.imag) ** 2 <= 1 + 1e-15
        assert SHAPES * Cell(np.zeros(1), np.array([half]), np.array([axes])).frame.q[0] % 1 == 0
