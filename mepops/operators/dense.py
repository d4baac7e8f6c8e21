"""Eta from explicit Kronecker matrices: the baseline that the structured one is verified against."""

from itertools import permutations
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Array
from ..numerics.linalg import batches
from ..numerics.sketch import Sketch
from .eta import Eta, explicit


class DenseEta(Eta):
    """Eta by the literal formula, on explicit matrices of size n_1 ... n_d. Slow, and easy to trust.

    It uses no SVD, no mode product and not the symbolic terms. Sizes above 4,000 are refused.

    Parameters
    ----------
    problem : LinearMEP, PolynomialMEP or AnalyticMEP
    form : {"inverse-free", "theorem"}
    """

    def at(self, point: ArrayLike, face: int) -> LinearOperator:
        z = self.problem._point(point)
        _refuse(self._size(z))
        try:
            return aslinearoperator(self._matrices(z[None], self._face(face))[0])
        except np.linalg.LinAlgError:
            raise InputError("eta is singular at this point") from None

    def integrand(self, points: Array, weights: Array, sketch: Sketch) -> Array:
        if type(self).at is not DenseEta.at:
            return super().integrand(points, weights, sketch)
        size = prod(len(factor) for factor in sketch.left)
        _refuse(size)
        left, right = explicit(sketch)
        result = np.zeros((len(points), sketch.size, sketch.size), complex)
        for face in np.flatnonzero(weights.any(axis=0)).tolist():
            for run in batches(len(points), size**2):
                result[run] += weights[run, face, None, None] * (left.T @ self._matrices(points[run], face) @ right)
        return result

    def _matrices(self, points: Array, face: int) -> Array:
        jets, d = self._jets(points), self.problem.dimension
        sizes = [jet.shape[2] for jet in jets]

        def lifted(i: int, k: int) -> Array:
            return np.kron(np.kron(np.eye(prod(sizes[:i])), jets[i][:, k]), np.eye(prod(sizes[i + 1 :])))

        def h(matrices: Array) -> Array:
            return matrices.conj().mT

        def gram_inverse(subset: tuple[int, ...]) -> Array:
            return np.linalg.inv(sum(h(q[i]) @ q[i] if i in subset else q[i] @ h(q[i]) for i in range(d)))

        def dbar_rho(i: int, axis: int) -> Array:
            change = sum(q[j] @ h(lifted(j, 1 + axis)) for j in range(d))
            return (-1) ** i * (q[i] @ h(lifted(i, 1 + axis)) - q[i] @ h(q[i]) @ plain @ change) @ plain

        q = [lifted(i, 0) for i in range(d)]
        plain, total = gram_inverse(()), np.zeros(q[0].shape, complex)
        for t in permutations(axis for axis in range(d) if axis != face):
            for s in permutations(range(d if self.form == "inverse-free" else d - 1)):
                if self.form == "inverse-free":
                    term = h(q[s[0]])
                    for k in range(1, d):
                        term = term @ gram_inverse(s[k:]) @ h(lifted(s[k], 1 + t[k - 1]))
                    term = term @ plain
                else:
                    term = np.eye(prod(sizes))
                    for i in range(d):
                        term = term @ np.linalg.inv(q[i])
                    for i, axis in zip(s, t, strict=True):
                        term = term @ dbar_rho(i, axis)
                total += _sign(s) * _sign(t) * term
        return total


def _sign(order: tuple[int, ...]) -> float:
    return float(np.linalg.det(np.eye(len(order))[np.argsort(order)])) if order else 1.0


def _refuse(size: int) -> None:
    limits.require(size, limits.MAX_DENSE_ETA_SIZE, "the size n_1 ... n_d of the dense eta", "Use StructuredEta.")
