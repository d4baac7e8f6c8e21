"""A region of one's own: an ellipsoid. `nodes` and `contains` are all that it needs."""

import numpy as np

import mepops


class Ellipsoid(mepops.Contour):
    """The points with sum of |z_j / axes_j|^2 <= 1: a stretched ball."""

    def __init__(self, axes):
        self.axes = np.asarray(axes, float)

    def nodes(self, order):
        points, weights = mepops.Ball(np.zeros(len(self.axes)), 1).nodes(order)
        # Nanson's formula: normal times area transforms with the cofactor of the stretch.
        return points * self.axes, weights * np.prod(self.axes**2) / self.axes

    def contains(self, points):
        return np.linalg.norm(points / self.axes, axis=1) <= 1


problem = mepops.gallery.random_linear((4, 4)).problem
contour = Ellipsoid((1.2, 0.7))
result = mepops.MultiBeyn(problem, contour).run()
print(result)
