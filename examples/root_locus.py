"""The root locus of a control loop with a delay: s (s + 1) + gain exp(-s) = 0 has infinitely many branches."""

import numpy as np
from matplotlib import pyplot

import mepops


def loop(gain):
    return mepops.AnalyticMEP([lambda s: s * (s + 1) + gain * np.exp(-s)], vectorized=True)


swept = mepops.sweep(loop, np.geomspace(0.02, 8, 60), mepops.Polydisc([-2], 9))
unstable = swept.values[np.nanmax(swept.branches.real, axis=(1, 2)) > 0]
print(f"{swept}. The loop is unstable from a gain of about {unstable[0]:.2f}.")
mepops.plotting.plot_sweep(swept).axvline(0, color="0.7", linewidth=1)
pyplot.show()
