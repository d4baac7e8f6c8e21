"""Eta from mode products."""

from functools import cache, reduce
from operator import add

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..sketch import Sketch
from .eta import Eta
from .expression import Factor, evaluate
from .gram import InverseGram
from .modes import ModeOperator, mode_product


class StructuredEta(Eta):
    """Eta as a sum of products of `ModeOperator` and `InverseGram`. No Kronecker matrix is formed.

    Parameters
    ----------
    problem : LinearMEP, PolynomialMEP or AnalyticMEP
    form : {"inverse-free", "theorem"}

    Examples
    --------
    >>> from mepops import LinearMEP
    >>> for term in StructuredEta(LinearMEP([[1, 2, 3], [4, 5, 6]])).terms(0):
    ...     print(term)
    + Q1^H D{2}^-1 (dQ2/dz2)^H D{}^-1
    - Q2^H D{1}^-1 (dQ1/dz2)^H D{}^-1
    """

    def at(self, point: ArrayLike, face: int) -> LinearOperator:
        terms, z = self.terms(face), self.problem._point(point)
        limits.require(self._size(z), limits.MAX_TENSOR_ENTRIES, "the size n_1 ... n_d of eta")
        jets = [jet[0] for jet in self._jets(z[None])]
        sizes = [jet.shape[1] for jet in jets]
        q, *slopes = ([ModeOperator(jet[k], i, sizes) for i, jet in enumerate(jets)] for k in range(len(z) + 1))

        @cache
        def operator(factor: Factor) -> LinearOperator:
            if factor.kind == "D^-1":
                return InverseGram([jet[0] for jet in jets], factor.indices)
            i, *axis = factor.indices
            if factor.kind == "Q^H":
                return q[i].H
            if factor.kind == "Q^-1":
                if np.linalg.slogdet(jets[i][0])[0] == 0:
                    raise InputError(f"equation {i + 1} is singular at this point. Use the inverse-free form.")
                return ModeOperator(np.linalg.inv(jets[i][0]), i, sizes)
            if factor.kind == "dQ^H":
                return slopes[axis[0]][i].H
            # rho_i = (-1)^i Q_i Q_i^H D^-1, and only the adjoints depend on conj(z).
            inverse, changes = (
                operator(Factor("D^-1", ())),
                [a @ b.H for a, b in zip(q, slopes[axis[0]], strict=True)],
            )
            return (-1) ** i * (changes[i] - q[i] @ q[i].H @ inverse @ reduce(add, changes)) @ inverse

        return evaluate(
            [terms], lambda factor, rest: operator(factor) @ rest, ModeOperator(np.eye(sizes[0]), 0, sizes)
        )[0]

    def integrand(self, points: Array, weights: Array, sketch: Sketch) -> Array:
        if self.form != "inverse-free" or type(self).at is not StructuredEta.at:
            return super().integrand(points, weights, sketch)
        # In the singular bases each Q_i^H and D_I is diagonal; a mode passes from U_i to V_i at its one factor.
        jets = self._jets(points)
        sizes = [jet.shape[2] for jet in jets]
        u, s, vh = zip(*(np.linalg.svd(jet[:, 0]) for jet in jets), strict=True)
        spread = [values.reshape(len(points), *np.where(np.arange(len(s)) == i, -1, 1)) for i, values in enumerate(s)]
        inverse = 1 / reduce(add, (values**2 for values in spread)).reshape(len(points), -1, 1)

        @cache
        def slope(i: int, axis: int) -> Array:
            return vh[i] @ jets[i][:, 1 + axis].conj().mT @ u[i]

        def apply(factor: Factor, block: Array) -> Array:
            if factor.kind == "D^-1":
                return inverse * block
            i = factor.indices[0]
            if factor.kind == "Q^H":
                return (spread[i][..., None] * block.reshape(len(points), *sizes, -1)).reshape(block.shape)
            return mode_product(slope(*factor.indices), block, i, sizes)

        faces = np.flatnonzero(weights.any(axis=0)).tolist()
        right = _khatri_rao([basis.conj().mT @ factor for basis, factor in zip(u, sketch.right, strict=True)])
        left = _khatri_rao([basis @ factor for basis, factor in zip(vh, sketch.left, strict=True)])
        images = evaluate([self.terms(face) for face in faces], apply, right)
        total = sum((weights[:, j, None, None] * image for j, image in zip(faces, images, strict=True)), 0 * right[:1])
        return left.conj().mT @ total


def _khatri_rao(factors: list[Array]) -> Array:
    """Columnwise Kronecker products of each point's factors."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1, a.shape[2]), factors)
