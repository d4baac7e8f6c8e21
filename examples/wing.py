"""The flutter point of a wing section: the real air speed and frequency at which its matrix is singular."""

import numpy as np
from matplotlib import pyplot

import mepops

matrix, box = mepops.gallery.wing(), [(0.5, 3), (0.2, 1.3)]
result = mepops.applications.neutral_points(matrix, box)
print(result)

speeds, frequencies = (np.linspace(*bounds, 60) for bounds in box)
determinants = np.array([[np.linalg.det(matrix(speed, frequency)) for speed in speeds] for frequency in frequencies])
ax = mepops.plotting.plot_eigenvalues(result)
for part, colour in ((determinants.real, "C1"), (determinants.imag, "C2")):
    ax.contour(speeds, frequencies, part, [0], colors=colour, linewidths=1)
ax.set(xlabel="air speed", ylabel="frequency", title="Re det = 0 meets Im det = 0 at the flutter point")
pyplot.show()
