"""All coordinates at once, from mixed moments."""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.linalg import invert
from ..numerics.moments import Moments
from .base import Extractor, Subsolve


def mixture(dimension: int) -> Array:
    """Coefficients with no rational relation, so that distinct points get distinct combinations."""
    return np.cos(1 + 1.7 * np.arange(dimension) ** 1.3) + 1.3 / np.sqrt(2 + np.arange(dimension))


class MixedMomentExtractor(Extractor):
    """One SVD, d shifted matrices, and the eigenvectors of a generic combination of them. The default.

    With H = U S V^H the Hankel matrix of all monomials up to a degree, the matrices U^H H_j V S^-1 of its
    shifts by u_j commute, and their joint eigenvalues are the eigenvalues sought.
    """

    def extract(self, moments: Moments, subsolve: Subsolve) -> Array:
        left, values, right = moments.svd()
        left, right = left.conj().T / np.sqrt(values)[:, None], right / np.sqrt(values)
        shifted = np.array([left @ moments.hankel(shift=j) @ right for j in range(moments.dimension)])
        factors = mixture(moments.dimension)
        combined, vectors = np.linalg.eig(np.tensordot(factors, shifted, 1))
        # The first coordinate follows from the others, which saves one product.
        others = _diagonals(shifted[1:], combined, vectors)
        return np.c_[(combined - others @ factors[1:]) / factors[0], others]


def _diagonals(matrices: Array, values: Array, vectors: Array) -> Array:
    """The diagonal of vectors^-1 M vectors for each M, in real arithmetic if the matrices are real."""
    if not matrices.size:
        return np.zeros((len(values), len(matrices)))
    if np.iscomplexobj(matrices):
        return np.einsum("ab,jba->aj", invert(vectors), matrices @ vectors)
    # LAPACK lists each conjugate pair together, the upper one first.
    upper = np.flatnonzero(values.imag > 0)
    basis = vectors.real.copy()
    basis[:, upper + 1] = vectors[:, upper].imag
    inverse, images = invert(basis), matrices @ basis
    result = np.einsum("ab,jba->aj", inverse, images) + 0j
    twist = np.einsum("ab,jba->aj", inverse[upper], images[:, :, upper + 1])
    twist -= np.einsum("ab,jba->aj", inverse[upper + 1], images[:, :, upper])
    result[upper] = (result[upper] + result[upper + 1] + 1j * twist) / 2
    result[upper + 1] = result[upper].conj()
    return result
