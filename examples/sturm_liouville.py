"""The paper's Sturm-Liouville modes, asked for by their oscillation numbers."""

from matplotlib import pyplot

import mepops

system = mepops.gallery.airy_system()
modes = [system.mode(numbers) for numbers in [(30, 40), (40, 50), (50, 60), (60, 80), (80, 100)]]
for mode in modes:
    print(mode.oscillations, "estimate", system.estimate(mode.oscillations), "true", mode.eigenvalue.tolist())
mepops.plotting.plot_eigenfunctions(modes[0])
pyplot.show()
