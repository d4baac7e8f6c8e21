"""Race mepops against SLEPc on a large cavity problem, on one thread.

python examples/benchmarks/cavity.py [--python /usr/bin/python3] [--side 100 | --gun gun.mat]

SLEPc runs in the given Python, which needs slepc4py with complex numbers; on Debian, install python3-slepc4py-complex
and set PETSC_DIR and SLEPC_DIR to the complex builds. Without it only mepops runs. gun.mat is NLEVP's.
"""

import argparse
import json
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from race import peak_megabytes, solve, timed
from scipy import io

import mepops

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--python", default="/usr/bin/python3")
parser.add_argument("--side", type=int, default=100)
parser.add_argument("--gun", type=Path)
options = parser.parse_args()

if options.gun:
    stored = io.loadmat(options.gun)
    matrices, cutoffs = [stored[name] for name in sorted(stored) if name[0] == "A"], (0, 108.8774**2)
    disc = mepops.Polydisc([62_500], 50_000)
else:
    cutoffs = 0, 25
    problem, disc = mepops.gallery.cavity(options.side, cutoffs)
    matrices = problem._equations[0].function.matrices
functions = [1, lambda z: -z, *(lambda z, c=c: 1j * np.sqrt(z - c) for c in cutoffs)]
result, seconds = timed(partial(solve, mepops.SplitMEP([list(zip(matrices, functions, strict=True))]), disc))
print(
    f"mepops  {seconds:6.1f} s  {len(result)} eigenvalues, {peak_megabytes():.0f} MB, "
    f"backward errors up to {result.backward_errors.max():.0e}"
)

with tempfile.TemporaryDirectory() as folder:
    io.savemat(f"{folder}/cavity.mat", {f"A{k}": matrix for k, matrix in enumerate(matrices)})
    for method in ("ciss", "nleigs"):
        numbers = map(str, (disc.center[0], disc.radius[0], len(result), *cutoffs))
        command = [options.python, Path(__file__).with_name("slepc_rival.py"), f"{folder}/cavity.mat", method, *numbers]
        run = subprocess.run(
            command,
            capture_output=True,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        if run.returncode:
            print(f"{method:7} did not run: {run.stderr.strip().splitlines()[-1]}")
            continue
        answer = json.loads(run.stdout)
        values = np.reshape(answer["values"], (-1, 2)) @ [1, 1j]
        agreed = (abs(result.eigenvalues - values).min(axis=1, initial=np.inf) < 1e-6 * disc.radius).sum()
        print(
            f"{method:7} {answer['seconds']:6.1f} s  {agreed} of them, "
            f"in this multiple of the time of mepops: {answer['seconds'] / seconds:.2f}"
        )
