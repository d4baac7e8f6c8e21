"""The filter's closed form against its definition."""

import numpy as np
import pytest
from helpers import assert_finds, solve

import mepops
from mepops.slices.filters import Filters

MAGNITUDES = np.r_[0, 5e-324, np.geomspace(1e-320, 1e300, 2500), np.geomspace(1e-3, 10, 500)]


def by_definition(filters, points):
    """The product of the sums of om / (xi - u), and that of the sums of their moduli."""
    values, sizes = 1, 1
    for axis, count in enumerate(filters.orders):
        indices = np.arange(count)
        terms = filters.weights(axis, indices) / (filters.nodes(axis, indices) - points[:, [axis]])
        values, sizes = values * terms.sum(axis=1), sizes * abs(terms).sum(axis=1)
    return values, sizes


@pytest.mark.parametrize("count", [4, 16, 24, 99, 256, 1024])
@pytest.mark.parametrize("shape", [(0,), (1e-9,), (0.4,), (1,), (-1,), (0, 0), (0, 1), (-0.7, 0, 1)])
def test_the_closed_form_is_the_sum_at_every_magnitude(shape, count):
    rng = np.random.default_rng(count)
    filters = Filters.around(np.array(shape, float), count, rng)
    moduli = rng.uniform(0, 1, (len(MAGNITUDES), len(shape)))
    moduli[:, 0] = MAGNITUDES
    for points in moduli * np.exp(2j * np.pi * rng.random(moduli.shape)), -moduli, 1j * moduli:
        expected, sizes = by_definition(filters, points)
        assert (abs(filters(points) - expected) <= 1e-13 * count * sizes * (1 + sizes)).all()
        assert np.allclose(filters.importance(points, 0), abs(expected), rtol=1e-8, atol=1e-10)
        assert np.isfinite(filters.importance(points, count / 3)).all()


@pytest.mark.parametrize("q", [0.0, 1.0])
def test_infinity_has_no_weight_but_an_unknown_point_is_not_weightless(q):
    filters = Filters.around(np.array([q]), 16, np.random.default_rng(0))
    with np.errstate(invalid="ignore"):
        weights = filters(np.array([[np.inf], [complex(np.inf, np.nan)], [np.nan]]))
    assert weights[:2].tolist() == [0, 0] and np.isnan(weights[2])


@pytest.mark.parametrize("nodes", [32, 256])
def test_an_eigenvalue_whose_power_is_subnormal_is_found(nodes):
    x = 1e-315 ** (1 / nodes)
    problem = mepops.LinearMEP([[x, -1, 0], [x, 0, -1]])
    assert_finds(solve(problem, quadrature=mepops.SliceQuadrature(nodes)), [x, x], tolerance=1e-14)
