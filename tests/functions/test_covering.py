"""The cells that cover a region."""

import numpy as np
from helpers import SQUARE, assert_finds, solve

import mepops
from mepops.local.covering import patches


def test_a_function_that_fits_is_not_sampled_again_in_the_pieces():
    problem = mepops.AnalyticMEP([lambda x, y: np.sin(x - 0.3), lambda x, y: np.sin(70 * y)], vectorized=True)
    first, second = zip(*(patch.sources for patch in patches(problem, SQUARE, np.random.default_rng(0))), strict=True)
    assert len(set(first)) == 1 < len(set(second))
    assert_finds(solve(problem, SQUARE), [(0.3, k * np.pi / 70) for k in range(-22, 23)])
