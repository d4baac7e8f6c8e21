"""The inverse of the last equation at the slices' points."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..numerics.arrays import Array
from ..numerics.linalg import batches, generic, invert
from ..numerics.polynomial import MatrixPolynomial

WINDOW = 32  # rows and columns of each inverse that are kept for the moments, in generic bases


def resolvents(equation: MatrixPolynomial, points: Array) -> tuple[Array, Array, Array]:
    """At each point: P^-1 seen through the `window`, the traces of P^-1 dP/du_j, and the norm of P^-1.

    For the first of these, the equation must have been `turned`.
    """
    kept = min(equation.size, WINDOW)
    windows, traces, norms = np.empty((len(points), kept, kept), complex), [], []
    for run in batches(len(points), equation.entries):
        inverses = invert(equation.values(points[run]), overwrite=True)
        flat = inverses.reshape(-1, equation.size**2).view(float)
        windows[run] = inverses[:, :kept, :kept]
        traces.append(equation.traces(points[run], inverses))
        norms.append(np.sqrt(np.vecdot(flat, flat)))
    return windows, np.concatenate(traces), np.concatenate(norms)


def window(size: int) -> Array:
    """Two generic orthonormal bases, or two identities for a small equation."""
    return _turns(size)[:, :, :WINDOW]


@lru_cache(maxsize=4)
def _turns(size: int) -> Array:
    """Two orthogonal matrices whose first columns are the window."""
    return np.linalg.qr(generic(2, size, WINDOW), "complete")[0] if size > WINDOW else np.array([np.eye(size)] * 2)


def turned(equation: MatrixPolynomial) -> MatrixPolynomial:
    """The equation in bases in which the window is the leading block of its inverse. Traces and norms stay."""
    if equation.size <= WINDOW:
        return equation
    left, right = _turns(equation.size)
    return replace(equation, matrices=right.T @ equation.matrices @ left)


def between(left: Array, stack: Array, right: Array) -> Array:
    """The products left^T M right. The real left factor acts on real and imaginary parts alike, at half the cost."""
    products = (stack.reshape(-1, stack.shape[2]) @ right.astype(complex)).reshape(*stack.shape[:2], right.shape[1])
    return (left.T @ products.view(float)).view(complex)
