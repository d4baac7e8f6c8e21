"""ARMA models of other orders, against the cost as a dense least-norm problem."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import mepops
from mepops.applications import fit_arma


def simulated(alpha, gamma, length):
    return signal.lfilter([1, *gamma], [1, *alpha], np.random.default_rng(1).standard_normal(length))


def dense_cost(y, p, parameters):
    left = np.convolve(y, [1, *parameters[:p]], "valid")
    right = np.array([np.convolve(row, [1, *parameters[p:]]) for row in np.eye(len(left))])
    return np.sum(np.linalg.lstsq(right, left)[0] ** 2)


@pytest.mark.parametrize(
    ("alpha", "gamma"), [([-0.5], []), ([], [0.4]), ([-0.6, 0.3], [0.4]), ([-0.5], [0.3, 0.2]), ([], [0.3, 0.2])]
)
@pytest.mark.slow
def test_every_point_is_critical(alpha, gamma):
    y, p, q = simulated(alpha, gamma, 150), len(alpha), len(gamma)
    fit = fit_arma(y, [(-2, 2)] * p + [(-0.7, 0.7), (-0.25, 0.6)][:q], order=(p, q))
    assert fit.complete
    assert (fit.best.alpha.shape, fit.best.gamma.shape) == ((p,), (q,))
    for point in fit.points:
        x = np.r_[point.alpha, point.gamma]
        assert np.isclose(point.cost, dense_cost(y, p, x))
        assert np.isclose(point.cost, fit.cost(point.alpha, point.gamma))
        slopes = [(dense_cost(y, p, x + h) - dense_cost(y, p, x - h)) / 2e-6 for h in 1e-6 * np.eye(p + q)]
        assert abs(np.array(slopes)).max() < 1e-6 * point.cost


def test_a_dominant_mean_warns_until_it_is_taken_off():
    y = simulated([-0.5], [0.3], 60)
    with pytest.warns(RuntimeWarning, match="demean"):
        fit_arma(y + 50)
    fit = fit_arma(pd.Series(y + 50), demean=True)
    assert np.isclose(fit.mean, 50 + y.mean())
    assert np.isclose(fit.best.alpha, fit_arma(y - y.mean()).best.alpha)


def test_missing_values_are_named_by_their_labels():
    series = pd.Series([1, 2, None, 4, 3, 1], index=range(1871, 1877), dtype="Float64")
    with pytest.raises(mepops.MepopsError, match=r"missing.*1873"):
        fit_arma(series)


@pytest.mark.parametrize("order", [(0, 0), (1,), (1, 4), (-1, 1)])
def test_bad_orders(order):
    with pytest.raises(mepops.MepopsError, match="order"):
        fit_arma(simulated([-0.5], [0.3], 30), order=order)
