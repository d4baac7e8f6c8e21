"""Eta from mode products."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from opt_einsum import contract
from scipy.sparse.linalg import LinearOperator

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Array
from ..numerics.sketch import Sketch
from .eta import Eta, rank_one_columns
from .expression import Factor, evaluate
from .gram import InverseGram
from .modes import ModeOperator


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
        symbols = Symbols(self._jets(z[None]))
        identity = ModeOperator(np.eye(symbols.sizes[0]), 0, symbols.sizes)
        return evaluate([terms], symbols.apply, identity)[0]

    def integrand(self, points: Array, weights: Array, sketch: Sketch) -> Array:
        if type(self).at is not StructuredEta.at:
            return super().integrand(points, weights, sketch)
        faces = np.flatnonzero(weights.any(axis=0)).tolist()
        jets, left, right = _in_singular_bases(self._jets(points), sketch)
        block = right.transpose(1, 0, 2).reshape(sketch.size, -1).T
        images = evaluate([self.terms(face) for face in faces], Symbols(jets).apply, block)
        total = np.zeros((sketch.size, len(left), len(points)), complex)
        for face, image in zip(faces, images, strict=True):
            total += weights[:, face] * image.T.reshape(total.shape)
        return left.transpose(2, 1, 0).conj() @ np.ascontiguousarray(total.T)


def _in_singular_bases(jets: list[Array], sketch: Sketch) -> tuple[list[Array], Array, Array]:
    """The equations U_i^H P_i V_i, and L and R in those bases, of shape (n_1 ... n_d, k, m).

    Eta transforms like an inverse, so its sketch stays the same. The matrices become diagonal, and so does each D_I.
    """
    turned, left, right = [], [], []
    for jet, first, second in zip(jets, sketch.left, sketch.right, strict=True):
        u, s, vh = np.linalg.svd(jet[:, 0])
        slopes = u.conj().mT[:, None] @ jet[:, 1:] @ vh.conj().mT[:, None]
        turned.append(np.concatenate([s[:, None, :, None] * np.eye(len(first)), slopes], axis=1))
        left.append(contract("mij,jk->ikm", vh, first))
        right.append(contract("mji,jk->ikm", u.conj(), second))
    return turned, rank_one_columns(left), rank_one_columns(right)


class Symbols:
    """The operator that each symbol of eta stands for, at m points. `jets` are as from `Eta._jets`."""

    def __init__(self, jets: list[Array]) -> None:
        self.jets, self.sizes = jets, [jet.shape[2] for jet in jets]
        self.gram = InverseGram([jet[:, 0] for jet in jets])
        self.known: dict[Factor, LinearOperator] = {}

    def apply(self, factor: Factor, operand: Any) -> Any:
        """The symbol's operator times a block of vectors, or times another operator."""
        if factor not in self.known:
            self.known[factor] = self.operator(factor)
        return self.known[factor] @ operand

    def operator(self, factor: Factor) -> LinearOperator:
        """The operator of one symbol."""
        match factor.kind:
            case "D^-1":
                return self.gram._for_subset(factor.indices)
            case "Q^H":
                return self.q(*factor.indices).H
            case "dQ^H":
                return self.dq(*factor.indices).H
            case "Q^-1":
                return self.q_inverse(*factor.indices)
        return self.dbar_rho(*factor.indices)

    def q(self, i: int) -> LinearOperator:
        """Q_i = I x ... x P_i x ... x I."""
        return ModeOperator(self.jets[i][:, 0], i, self.sizes)

    def dq(self, i: int, axis: int) -> LinearOperator:
        """The derivative of Q_i by one coordinate."""
        return ModeOperator(self.jets[i][:, 1 + axis], i, self.sizes)

    def q_inverse(self, i: int) -> LinearOperator:
        """The inverse of Q_i."""
        try:
            return ModeOperator(np.linalg.inv(self.jets[i][:, 0]), i, self.sizes)
        except np.linalg.LinAlgError:
            raise InputError(f"equation {i + 1} is singular at this point. Use the inverse-free form.") from None

    def dbar_rho(self, i: int, axis: int) -> LinearOperator:
        """The derivative by conj(z_axis) of rho_i = (-1)^i Q_i Q_i^H D^-1, in which only the adjoints vary."""
        changes = [self.q(j) @ self.dq(j, axis).H for j in range(len(self.jets))]
        share = self.q(i) @ self.q(i).H @ self.gram
        return (-1) ** i * (changes[i] - share @ reduce(add, changes)) @ self.gram
