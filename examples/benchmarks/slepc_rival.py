"""Solve a cavity problem with SLEPc, and print the seconds and eigenvalues as JSON. cavity.py calls this.

python slepc_rival.py FILE.mat ciss|nleigs CENTER RADIUS EXPECTED CUTOFF1 CUTOFF2

It needs SciPy, and slepc4py with complex numbers and MUMPS, such as Debian's python3-slepc4py-complex.
"""

import json
import sys
import time

from petsc4py import PETSc
from scipy import io, sparse
from slepc4py import SLEPc


def polynomial(*coefficients):
    function = SLEPc.FN().create()
    function.setType("rational")
    function.setRationalNumerator(coefficients)
    return function


def radiation(cutoff):
    """The function i sqrt(z - cutoff)."""
    root, composed = SLEPc.FN().create(), SLEPc.FN().create()
    root.setType("sqrt")
    root.setScale(1, 1j)
    composed.setType("combine")
    composed.setCombineChildren(SLEPc.FN.CombineType.COMPOSE, polynomial(1, -cutoff), root)
    return composed


path, method = sys.argv[1:3]
center, radius, expected, *cutoffs = map(float, sys.argv[3:])
stored = io.loadmat(path)
matrices = [sparse.csr_matrix(stored[name], dtype=complex) for name in sorted(stored) if name[0] == "A"]
options = PETSc.Options()
for prefix in ("nep_ciss_", "nep_nleigs_"):
    options[f"{prefix}pc_type"], options[f"{prefix}pc_factor_mat_solver_type"] = "lu", "mumps"

start = time.perf_counter()
solver = SLEPc.NEP().create()
operators = [PETSc.Mat().createAIJ(m.shape, csr=(m.indptr, m.indices, m.data)) for m in matrices]
solver.setSplitOperator(
    operators, [polynomial(1), polynomial(-1, 0), *map(radiation, cutoffs)], PETSc.Mat.Structure.DIFFERENT
)
solver.setType(method)
solver.getRG().setType("ellipse")
solver.getRG().setEllipseParameters(center, radius, 1)
if method == "nleigs":
    solver.setTarget(center)
    solver.setDimensions(int(expected))
solver.setFromOptions()
solver.solve()
values = [complex(solver.getEigenpair(k)) for k in range(solver.getConverged())]
print(json.dumps({"seconds": time.perf_counter() - start, "values": [(z.real, z.imag) for z in values]}))
