"""The inverse of the last equation at the slices' points."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..linalg import batches, generic, invert
from ..local.polynomial import MatrixPolynomial

WINDOW = 32  # rows and columns of each inverse that are kept for the moments, in generic bases


def resolvents(equation: MatrixPolynomial, points: Array) -> tuple[Array, Array, Array]:
    """At each point: P^-1 seen through the `window`, the traces of P^-1 dP/du_j, and the norm of P^-1."""
    left, right = window(equation.size)
    windows, traces, norms = [], [], []
    for run in batches(len(points), equation.entries):
        inverses = invert(equation.values(points[run]))
        flat = inverses.reshape(-1, equation.size**2).view(float)
        windows.append(between(left, inverses, right) if equation.size > WINDOW else inverses)
        traces.append(equation.traces(points[run], inverses))
        norms.append(np.sqrt(np.einsum("ij,ij->i", flat, flat)))
    return np.concatenate(windows), np.concatenate(traces), np.concatenate(norms)


@lru_cache(maxsize=8)
def window(size: int) -> Array:
    """Two generic orthonormal bases, or two identities for a small equation."""
    return np.linalg.qr(generic(2, size, WINDOW))[0] if size > WINDOW else np.array([np.eye(size)] * 2)


def between(left: Array, stack: Array, right: Array) -> Array:
    """The products left^T M right. A real factor acts on real and imaginary parts alike, at half the cost."""
    for factor in (right, left):
        stack = (factor.T @ np.ascontiguousarray(stack.mT).view(float)).view(complex)
    return stack
