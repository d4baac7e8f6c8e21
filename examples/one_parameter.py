"""The paper's one-parameter example, by Beyn's plain algorithm and with the default settings."""

import warnings

import mepops

problem, contour = mepops.gallery.one_parameter()
result = mepops.MultiBeyn(problem, contour).run()
print(result)

for order in (8, 16, 32, 64, 128):
    plain = mepops.BoundaryQuadrature(order=order, sketch_size=2, degree=1)
    with warnings.catch_warnings(action="ignore", category=mepops.IncompleteWarning):
        raw = mepops.MultiBeyn(problem, contour, quadrature=plain, polish=False).run()
    error = abs(result.eigenvalues - raw.eigenvalues.T).min(axis=1, initial=1).max()
    print(f"{order:4} nodes, unpolished: error {error:.0e}")
