"""The cells that cover a region."""

import numpy as np
from helpers import SQUARE, assert_finds, solve

import mepops
from mepops.functions.fitter import Fitter


def test_a_function_that_fits_is_not_sampled_again_in_the_pieces(monkeypatch):
    names, fit = [], Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda self, f, *rest: names.append(f.name) or fit(self, f, *rest))
    problem = mepops.AnalyticMEP([lambda x, y: np.sin(x - 0.3), lambda x, y: np.sin(70 * y)], vectorized=True)
    assert_finds(solve(problem, SQUARE), [(0.3, k * np.pi / 70) for k in range(-22, 23)])
    assert names.count("equation 1") == 1 < names.count("equation 2")
