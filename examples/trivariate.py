"""The paper's problem in three parameters, by slices, by the boundary integral and by operator determinants."""

import mepops

problem, contour = mepops.gallery.trivariate()
print(mepops.MultiBeyn(problem, contour).run())

boundary = mepops.MultiBeyn(problem, contour, quadrature=mepops.BoundaryQuadrature()).run()
print(f"The boundary integral found {len(boundary)} with {boundary.diagnostics.boundary_nodes} nodes.")

reference = mepops.operator_determinants(problem)
print("Operator determinants:", reference[contour.contains(reference)].real, sep="\n")
