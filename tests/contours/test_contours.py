import math

import numpy as np
import pytest
from helpers import assert_finds, matrices, reference, solve

import mepops
from mepops.slices.filters import Filters


class Flower(mepops.Curve):
    """Clockwise, and not convex."""

    def point(self, t):
        return (1 + 0.3 * np.cos(6 * np.pi * t)) * np.exp(-2j * np.pi * t)

    def derivative(self, t):
        return -1.8 * np.pi * np.sin(6 * np.pi * t) * np.exp(-2j * np.pi * t) - 2j * np.pi * self.point(t)


@pytest.mark.parametrize(
    ("contour", "volume"),
    [
        (mepops.Polydisc((1j, 2), (1, 2)), 4 * np.pi**2),
        (mepops.Polyellipse((0, 0, 0), 1, 0.5), (np.pi / 2) ** 3),
        (mepops.ProductContour([mepops.Rectangle((0, 2), (-1, 2)), Flower()]), 6 * np.pi * 1.045),
        *[(mepops.Ball([1j] * d, 2), (4 * np.pi) ** d / math.factorial(d)) for d in (1, 2, 3)],
    ],
)
def test_nodes_obey_the_divergence_theorem(contour, volume):
    points, weights = contour.nodes(14)
    assert np.allclose((points.conj() * weights).sum(axis=0), 2 * volume, rtol=1e-5)


def test_a_curve_of_ones_own():
    problem = mepops.LinearMEP(matrices(2, 7, 8))
    points = mepops.operator_determinants(problem)
    inside = (abs(points[:, 0]) <= 1 + 0.3 * np.cos(3 * np.angle(points[:, 0]))) & (abs(points[:, 1]) <= 1)
    assert_finds(solve(problem, mepops.ProductContour([Flower(), mepops.Circle(0, 1)])), points[inside])


def test_a_wrong_derivative_of_a_curve_is_refused():
    class Wrong(Flower):
        def derivative(self, t):
            return super().derivative(t) / (2 * np.pi)

    with pytest.raises(mepops.MepopsError, match="not the derivative"):
        solve(mepops.LinearMEP([[0, 1]]), mepops.ProductContour([Wrong()]))


@pytest.mark.parametrize("quadrature", [None, mepops.SliceQuadrature()])
def test_ball(quadrature):
    problem, ball = mepops.LinearMEP(matrices(3, 4, 4)), mepops.Ball((0.1, 0.1j), 1.2)
    result = solve(problem, ball, quadrature=quadrature)
    assert_finds(result, reference(problem, ball))
    assert (result.diagnostics.boundary_nodes > 0) == (quadrature is None)


@pytest.mark.parametrize("shape", [0, 0.6, 1, -1])
def test_the_filter_is_the_sum_over_its_nodes_and_at_least_a_half_inside(shape):
    rng = np.random.default_rng(0)
    filters = Filters.around(np.array([shape], float), 16, rng)
    turns = np.exp(2j * np.pi * rng.random((200, 1)))
    points = (turns + shape / turns) * rng.uniform(0, 3, (200, 1))
    assert np.allclose(
        filters(points),
        (filters.weights(0, np.arange(16)) / (filters.nodes(0, np.arange(16)) - points)).sum(axis=1),
        atol=1e-13,
    )
    assert abs(filters(turns + shape / turns)).min() > 0.5
