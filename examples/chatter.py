"""The chatter lobes of a lathe: the spindle speeds and depths of cut at which the tool starts to vibrate."""

import numpy as np
from matplotlib import pyplot

import mepops


def turning(s, speed, depth):
    return s * s + 0.04 * s + 1 + depth * (1 - np.exp(-2 * np.pi * s / speed))


box = [(1, 1.5), (0.2, 1.6), (0, 0.4)]
lobes = mepops.applications.stability_boundary(lambda w, p, q: turning(1j * w, p, q), box, planes=1)
print(lobes)
print(mepops.rightmost(mepops.AnalyticMEP(lambda s: turning(s, 0.95, 0.2))))  # stable, between two lobes

mepops.plotting.plot_stability_boundary(lobes).set(xlabel="spindle speed", ylabel="depth of cut")
pyplot.show()
