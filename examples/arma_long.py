"""An ARMA(1,1) fit of 64 simulated values: the length of the paper's long series."""

import numpy as np
from matplotlib import pyplot
from scipy.signal import lfilter

import mepops

alpha, gamma = -0.7, 0.4
series = lfilter([1, gamma], [1, alpha], np.random.default_rng(1).standard_normal(64))
fit = mepops.applications.fit_arma(series)
print(fit)
print(f"Simulated with alpha = {alpha}, gamma = {gamma}. Best fit: {fit.best}")
mepops.plotting.plot_arma(fit)
pyplot.show()
