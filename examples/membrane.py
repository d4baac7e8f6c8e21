"""The lowest modes of an elliptic membrane: the smallest q, whatever the separation constant a is."""

import numpy as np
from matplotlib import pyplot

import mepops


def interpolant(values, length):
    """The polynomial through values at interior Chebyshev nodes that vanishes at both ends."""
    nodes = length * np.sin(np.linspace(0, np.pi / 2, len(values) + 2)) ** 2
    return np.polynomial.Chebyshev.fit(nodes, np.pad(values.real / abs(values).max(), 1), len(values) + 1)


major, minor = 2.0, 1.0
focus, edge = np.sqrt(major**2 - minor**2), np.arctanh(minor / major)
result = mepops.nearest(mepops.gallery.mathieu(major, minor).problem, (0, 0), 6, scale=(np.inf, 1))
print(result)

eta, xi = np.linspace(0, 2 * np.pi, 241), np.linspace(0, edge, 60)
folded = np.arccos(abs(np.cos(eta)))  # the modes are odd about both axes
x, y = focus * np.outer(np.cosh(xi), np.cos(eta)), focus * np.outer(np.sinh(xi), np.sin(eta))
axes = pyplot.subplots(2, 3, figsize=(9, 4), layout="constrained")[1]
for ax, (_, q), first, second in zip(axes.flat, result.eigenvalues.real, *result.right_vectors, strict=True):
    angular = interpolant(first, np.pi / 2)(folded) * np.sign(np.sin(2 * eta))
    radial = interpolant(second, edge)(xi)
    ax.contourf(x, y, np.outer(radial, angular), np.linspace(-1.05, 1.05, 22), cmap="RdBu")
    ax.set(title=f"wave number {2 * np.sqrt(q) / focus:.6f}", aspect="equal")
    ax.axis("off")
pyplot.show()
