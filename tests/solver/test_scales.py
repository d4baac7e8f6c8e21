"""Regions that are decades too large, against closed forms."""

import numpy as np
import pytest
from helpers import assert_finds, by_values, solve

import mepops
from mepops.contours.cell import Cell
from mepops.contours.landmarks import landmarks
from mepops.local.source import Source
from mepops.solver.scales import has_dominant_term

LOOP_ROOTS = -1 + 10 ** (1 / 6) * np.exp(1j * np.pi * np.arange(1, 12, 2) / 6)


def rectangle(real, imag):
    return mepops.ProductContour([mepops.Rectangle(real, imag)])


@pytest.mark.parametrize(
    "region",
    [
        rectangle((0, 1e3), (-1e3, 1e3)),
        rectangle((0, 1e6), (0, 1e6)),
        mepops.Polydisc(2e5, 1e6),
        mepops.Polydisc(1e4 + 0.1, 1e4),
    ],
)
def test_an_unstable_loop(region):
    result = solve(by_values(lambda s: 1 + 10 / (s + 1) ** 6), region)
    assert_finds(result, LOOP_ROOTS[region.contains(LOOP_ROOTS[:, None])])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e7])
@pytest.mark.parametrize("width", [3e3, 1e6])
def test_a_curve_that_levels_off_at_either_end(unit, width):
    root, box = unit * np.arctanh(0.5), mepops.RealBox([(0, width * unit)])
    assert_finds(solve(by_values(lambda x: np.tanh(x / unit) - 0.5), box), [root], 1, 1e-14 * unit)
    mirrored = by_values(lambda x: np.tanh(width - x / unit) - 0.5)
    assert_finds(solve(mirrored, box), [width * unit - root], 1, 1e-14 * width * unit)


def test_a_bump_on_either_side_of_the_origin():
    for side in (-4, 4):
        result = solve(
            by_values(lambda x, side=side: 1 - np.e * np.exp(-((x - side) ** 2))), mepops.RealBox([(-3e5, 1e6)])
        )
        assert_finds(result, [side - 1, side + 1])


@pytest.mark.parametrize(("power", "center"), [(3, 0), (2, -2.7e6)])
def test_poles_below_the_rounding_of_the_highest_power(power, center):
    result = solve(by_values(lambda s: s**power + 0.01 / (s + 1)), mepops.Polydisc(center, 4.5e6))
    assert_finds(result, np.roots([1, 1, *[0] * (power - 1), 0.01]))


def test_a_feature_at_a_corner_in_two_parameters():
    problem = by_values(lambda x, y: 1 - np.e**2 * np.exp(-x - y / 100), lambda x, y: 100 * x - y)
    assert_finds(solve(problem, mepops.RealBox([(0, 1e5)] * 2)), [1, 100])


@pytest.mark.parametrize(
    ("function", "roots", "orders"),
    [
        (lambda z: (1 - np.cos(z)) / z**2 - (1 - np.cos(1)), [-1, 1], 1),
        (lambda z: (1 - np.exp(-z)) / z - (1 - np.exp(-1)), [1], 1),
        (lambda z: np.cos(z) - 1, [0], 2),
    ],
)
@pytest.mark.parametrize("region", [mepops.Polydisc(0, 3), mepops.RealBox([(-3, 3)])])
def test_cancellation_at_the_origin_is_no_feature(function, roots, orders, region):
    result = solve(by_values(function), region)
    assert_finds(result, roots, orders)
    assert result.diagnostics.cells == 1


@pytest.mark.parametrize("degree", [10, 30])
@pytest.mark.parametrize("size", [1, 1e250])
@pytest.mark.parametrize(
    "region", [mepops.RealBox([(0, 1e3)]), mepops.Polydisc(0, 1e6), rectangle((0, 1e6), (-1e6, 1e6))]
)
def test_a_polynomial(degree, size, region):
    roots = np.roots([1, *[0] * (degree - 2), -1, -1])
    result = solve(
        mepops.PolynomialMEP([{degree: size, 1: -size, 0: -size}]), region, quadrature=mepops.SliceQuadrature
    )
    assert_finds(result, roots[region.contains(roots[:, None])])
    assert result.condition_numbers * size == pytest.approx(
        1 / abs(degree * result.eigenvalues[:, 0] ** (degree - 1) - 1)
    )


def test_coefficients_whose_squares_underflow():
    result = solve(mepops.PolynomialMEP([{2: 1, 0: -1e250}]), mepops.Polydisc(0, 2e125))
    assert_finds(result, [-1e125, 1e125], 1, 1e111)


def test_a_multiple_root_at_the_end_of_an_interval():
    assert_finds(solve(mepops.PolynomialMEP([{10: 1, 8: -1}]), mepops.RealBox([(0, 1e3)])), [0, 1], [8, 1])


def test_no_term_dominates_in_a_box_with_an_eigenvalue():
    rng, excluded = np.random.default_rng(0), 0
    for _ in range(300):
        roots = 10 ** rng.uniform(-2, 2, 3) * np.exp(2j * np.pi * rng.random(3)) * (rng.random(3) < 0.8)
        problem = mepops.PolynomialMEP([list(np.polynomial.polynomial.polyfromroots(roots))])
        source, half = Source.exact(problem._equations[0]), 10 ** rng.uniform(-3, 2, 1) * (1 + 1j)
        assert not has_dominant_term(source, Cell(roots[:1] + half, half, half))
        excluded += has_dominant_term(source, Cell(roots[:1] + 50 * half, half, half))
    assert excluded > 100


def test_the_landmarks_of_regions():
    assert landmarks(rectangle((1, 2), (-1, 3)))[0].tolist() == [1 - 1j, 1, 1 + 3j, 2 - 1j, 2 + 3j]
    assert landmarks(mepops.Polydisc(4j, 1))[0].tolist() == [3j, 4j]
    assert np.allclose(landmarks(mepops.Ball((3, 4), 2.5)), [[1.5, 3], [2, 4]])


@pytest.mark.parametrize("radius", [2e4, 1e6])
def test_a_weak_pole_beside_the_roots_of_a_quadratic(radius):
    result = solve(by_values(lambda s: s * s + s + 1 + 1e-6 / (s + 2)), mepops.RealBox([(-radius, radius / 2)]))
    assert_finds(result, np.roots([1, 3, 3, 2 + 1e-6]).real.min())


def test_a_declared_accuracy_is_that_of_the_values_nearby():
    result = solve(by_values(lambda s: s + 50 - 100 / (s + 1) ** 3, accuracy=1e-6), rectangle((0, 1e6), (-1e6, 1e6)))
    assert_finds(result, np.roots(np.polyadd(np.poly([-50, -1, -1, -1]), [-100])).real.max(), 1, 1e-6)


def test_an_oscillating_tail_is_no_noise():
    def f(x):
        return np.cos(30 * x) / (1 + x * x) ** 3 - 0.5

    roots = solve(by_values(f), mepops.RealBox([(-2e5, 2e5)])).eigenvalues
    assert len(roots) == np.count_nonzero(np.diff(f(np.linspace(-1, 1, 2000)) > 0)) and abs(f(roots)).max() < 1e-13


@pytest.mark.parametrize("at_end", [False, True])
def test_the_landmarks_of_an_ellipse(at_end):
    region = mepops.Polyellipse(3e5 + 2e5j, 1e5, 0.1)
    edge = region.curves[0].point(np.linspace(0.5, 0.75, 10**6))
    place = edge[0] if at_end else edge[abs(edge).argmin()]
    roots = place + 1 + LOOP_ROOTS
    result = solve(by_values(lambda z: 1 + 10 / (z - place) ** 6), region)
    assert_finds(result, roots[region.contains(roots[:, None])], 1, 1e-9)


def test_polynomials_by_their_values_need_no_cuts_in_two_complex_parameters():
    result = solve(by_values(lambda x, y: x**4 - 1, lambda x, y: y**3 - x), mepops.Polydisc((0, 0), 1e4))
    y = np.exp(2j * np.pi * np.arange(12) / 12)
    assert_finds(result, np.c_[y**3, y])
    assert result.diagnostics.cells == 1
