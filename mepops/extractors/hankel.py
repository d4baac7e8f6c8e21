"""The paper's block Hankel pencil in the last coordinate."""

import numpy as np
from scipy import linalg

from ..numerics.arrays import Array
from ..numerics.linalg import first_of_each, invert
from ..numerics.moments import Moments
from .base import Extractor, Subsolve
from .mixed import mixture

SHARED = 1e-5, 3e-2  # local distances, by the moments' error, within which last coordinates count as equal


def last_coordinate_pencil(moments: Moments) -> tuple[Array, Array, Array, Array | None]:
    """The QZ eigenvalues, the bases that diagonalise the pencil from the left and right, and its powers."""
    powers: Array | None = moments.powers[~moments.powers[:, :-1].any(axis=1)]
    left, values, right = moments.svd(powers)
    if len(values) < len(moments.svd()[1]):
        # Powers of u_d cannot tell more eigenvalues with one u_d apart than the sketch has columns.
        powers = None
        left, values, right = moments.svd()
    if not len(values):
        return values, left.T, right, powers
    left, right = left.conj().T / np.sqrt(values)[:, None], right / np.sqrt(values)
    pencil = (left @ moments.hankel(powers, shift) @ right for shift in (moments.dimension - 1, None))
    last, vectors = linalg.eig(*pencil, check_finite=False)
    return last, invert(vectors) @ left, right @ vectors, powers


def shared(moments: Moments, last: Array) -> Array:
    """For each value of the last coordinate, the index of the first one equal to it."""
    tolerance = np.clip(10 * moments.error / moments.singular_values[0], *SHARED)
    return first_of_each(np.nan_to_num(last[:, None], posinf=0, neginf=0), np.full(len(last), tolerance))


class HankelExtractor(Extractor):
    """A block Hankel pencil in the last coordinate, a truncated SVD, and QZ.

    The pencil's eigenvectors give the other coordinates. Where eigenvalues share the last one, a generic
    combination of all coordinates is diagonalised in their common subspace.
    """

    def extract(self, moments: Moments, subsolve: Subsolve) -> Array:
        last, left, right, powers = last_coordinate_pencil(moments)
        d = moments.dimension
        if not len(last):
            return np.zeros((0, d))
        shifted = np.array([left @ moments.hankel(powers, axis) @ right for axis in range(d)])
        points, groups = [], shared(moments, last)
        for first in np.unique(groups):
            members = np.flatnonzero(groups == first)
            blocks = shifted[:, members][:, :, members]
            vectors = np.linalg.eig(np.tensordot(mixture(d), blocks, 1))[1]
            points.append(np.einsum("ab,jba->aj", invert(vectors), blocks @ vectors))
        return np.concatenate(points)
