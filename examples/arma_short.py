"""The paper's ARMA(1,1) fit of twelve values, directly and through the rectangular eigenvalue problem."""

from matplotlib import pyplot

import mepops

fit = mepops.applications.fit_arma(mepops.gallery.SHORT_SERIES)
print(fit)
print(mepops.MultiBeyn(*mepops.gallery.arma()).run())
mepops.plotting.plot_arma(fit)
pyplot.show()
