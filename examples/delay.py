"""The paper's delay experiment: the critical first delays as the second runs from 1 to 3."""

import numpy as np
from matplotlib import pyplot

import mepops

a0, a1, a2 = mepops.gallery.DELAY_MATRICES
critical = mepops.applications.critical_delays(a0, [a1, a2], [None, np.linspace(1, 3, 21)], within=(0, 6))
print(critical)
mepops.plotting.plot_delays(critical)
pyplot.show()
