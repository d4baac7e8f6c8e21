"""Finite-element models on one thread: beside ARPACK, and as they grow.

python examples/benchmarks/elements.py [arpack] [growth]
"""

import sys
from functools import partial

import numpy as np
from race import growth, solve, timed
from scipy import sparse
from scipy.sparse.linalg import eigsh
from threadpoolctl import threadpool_limits

import mepops


def membrane(n, width, height):
    """Stiffness, mass, and mass weighted by x / width, of bilinear elements with n^2 inner nodes on a rectangle."""
    second, mean = (
        sparse.diags_array([a, b, a], offsets=[-1, 0, 1], shape=(n, n)) for a, b in ((-1.0, 2.0), (1 / 6, 2 / 3))
    )
    x = sparse.diags_array(np.arange(1, n + 1) / (n + 1))
    stiffness = (n + 1) ** 2 * (sparse.kron(second, mean) / width**2 + sparse.kron(mean, second) / height**2)
    return [
        sparse.csr_array(a) for a in (stiffness, sparse.kron(mean, mean), sparse.kron(x @ mean + mean @ x, mean) / 2)
    ]


def coupled(n, top):
    """Two membranes that share a frequency z1 and a load z2."""
    (k1, m1, x1), (k2, m2, x2) = membrane(n, 2.1, 1.3), membrane(n, 1.6, 1.8)
    return mepops.LinearMEP([[k1, -m1, -x1], [k2, -m2, 2 * m2 + x2]]), mepops.RealBox([(0, top), (-8, 8)])


def arpack():
    print(f"\n{'12,100 rows':24} eigenvalues   mepops s   ARPACK s   ratio")
    k, m, _ = membrane(110, 2.1, 1.3)
    single = mepops.LinearMEP([[k, -m]])
    for label, example in {
        "up to 100": (single, mepops.RealBox([(0, 100)])),
        "up to 1,000": (single, mepops.RealBox([(0, 1000)])),
        "two parameters": coupled(110, 50),
    }.items():
        result, ours = timed(partial(solve, *example), 3)
        values, theirs = timed(partial(eigsh, k, len(result) + 3, m, sigma=example[1].bounds[0][1] / 2), 3)
        if example[0] is single:
            assert np.allclose(np.sort(values[0])[: len(result)], result.eigenvalues[:, 0])
        print(f"  {label:22} {len(result):11} {ours:10.2f} {theirs:10.2f} {theirs / ours:7.2f}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        if "arpack" in (sys.argv[1:] or ["arpack"]):
            arpack()
        if "growth" in (sys.argv[1:] or ["growth"]):
            growth("two parameters", [(f"{n * n:,} rows each", coupled, n, 29) for n in (100, 317)])
