"""The points of zero group velocity of Lamb waves, and the crossings of their dispersion curves."""

from matplotlib import pyplot

import mepops

critical = mepops.applications.critical_points(mepops.gallery.lamb_plate(), mepops.RealBox([(0.05, 4), (0.5, 9)]))
print(critical)
mepops.plotting.plot_critical_points(critical).set(xlabel="wave number", ylabel="frequency")
pyplot.show()
