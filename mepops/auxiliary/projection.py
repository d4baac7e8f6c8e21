"""A large function in split form, projected once for a whole region.

Take random vectors B, and a space V on which P(z) X = B can be solved to working precision all over the region's
boundary. By Cauchy's formula V then holds the residues of P^-1 B: the eigenvectors of all eigenvalues inside. One that
the projection W^H P V lacked would have a left vector w with w^H B as small as the residual, and for random B it has
not. So the count of the small problem speaks of the large one, as long as B has more columns than any null space.

V = P(center)^-1 W grows by the largest residuals. For a linear pencil that is shift-and-invert Arnoldi.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from ..arrays import EPS, Array, Matrix
from ..linalg import LU, norm_bound, null_pairs, unit
from ..problems.polynomial import combine

ACCURACY = 1e-12  # of the residual, over ||P|| ||X||; Newton's method on the full problem does the rest
CERTAIN = 1e-4  # of the residual, for B of unit variance; the chance to miss an eigenvalue is about its square
WORST_POINTS = 6  # of the boundary, whose residuals one step adds
NEW = 1e-1  # share of the largest residual from which a further direction is added
LARGEST, LEAST_GAIN = 900, 2  # columns of V, and rows of P per column, at which the projection is given up
SNAPSHOTS = 8  # points whose solutions one step of the compression adds
POLISHING_STEPS, POLISHED = 2, 4 * EPS  # of the eigenvectors, and the residual over ||P|| at which they end


class Projection:
    """The sum of f_k matrices[k] on a growing space. `solve` applies its inverse at the centre, and `start` is B.

    The rows of `test` and `trial` span W and V, and `small` holds the matrices W^H A_k V. Points are given by their
    factors f_k.
    """

    def __init__(self, matrices: Sequence[Matrix], solve: Callable[[Array], Array], start: Array) -> None:
        self.matrices, self.solve, self.start = matrices, solve, start
        self.norms = np.array([norm_bound(matrix) for matrix in matrices])
        most = max(min(LARGEST, len(start) // LEAST_GAIN), start.shape[1])
        self.test, self.trial = np.zeros((2, most, len(start)), complex)  # untouched rows take no memory
        self.small = np.zeros((len(matrices), most, most), complex)
        self.size = 0
        self.supports = [_support(matrix) for matrix in matrices]
        basis, self.reduced_start = np.linalg.qr(start + 0j)
        self._append(basis)

    def cover(self, boundary: Array) -> bool:
        """Grow until the residual is small at all these points. False if that takes too many columns."""
        excess = np.full(len(boundary), np.inf)  # each residual over what is allowed, when it was last computed
        while (excess > 1).any():
            chosen = np.argsort(-excess)[: min(WORST_POINTS, (excess > 1).sum())]
            residuals = self._residuals(boundary[chosen])
            sizes = np.linalg.norm(residuals, axis=0)
            excess[chosen] = sizes.reshape(len(chosen), -1).max(axis=1)
            if not np.isfinite(sizes).all() or not self._extend(residuals[:, sizes > 1]):
                return False
        return True

    def compressed(self, boundary: Callable[[int], Array]) -> Array | None:
        """The small matrices on the span of the solutions X alone. None if it has no end.

        V holds much that only served on the way. The solutions at some boundary points are enough once they reproduce
        those at further ones. `boundary` draws such points.
        """
        basis = np.zeros((self.size, 0), complex)
        for _ in range(self.size):
            block = unit(self._solutions(boundary(SNAPSHOTS)).T).T
            for _ in range(2):
                block = block - basis @ (basis.conj().T @ block)
            directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
            if sizes[0] <= 10 * ACCURACY:
                return basis.conj().T @ self.small[:, : self.size, : self.size] @ basis
            basis = np.linalg.qr(np.c_[basis, directions[:, sizes > ACCURACY]])[0]
        return None

    def null_vectors(self, points: Array) -> Array:
        """In rows, the null vectors at some eigenvalues. V grows by their residuals, as in nonlinear Arnoldi."""
        for step in range(POLISHING_STEPS + 1):
            small = np.concatenate([null_pairs([self._at(factors)])[1] for factors in points])
            vectors = unit(small @ self.trial[: self.size])
            # The part within W comes from the error of the eigenvalue, which no larger space would mend.
            residuals = self._outside(self._images(points, np.ascontiguousarray(vectors.T)))
            rough = np.linalg.norm(residuals, axis=0) > POLISHED * (abs(points) @ self.norms)
            if step == POLISHING_STEPS or not rough.any() or not self._extend(residuals[:, rough]):
                break
        return vectors

    def _at(self, factors: Array) -> Array:
        return combine(factors, self.small[:, : self.size, : self.size])

    def _solutions(self, points: Array) -> Array:
        """The coordinates in V of the solutions X at some points, side by side."""
        right = np.pad(self.reduced_start, [(0, self.size - len(self.reduced_start)), (0, 0)])
        return np.hstack([LU(self._at(factors)).solve(right) for factors in points])

    def _images(self, points: Array, vectors: Array) -> Array:
        """P at each point times that point's column."""
        images = (f * (matrix @ vectors) for f, matrix in zip(points.T, self.matrices, strict=True))
        return sum(images, np.zeros(1))

    def _residuals(self, points: Array) -> Array:
        """The columns of B - P X at some points, side by side, over what is allowed."""
        solutions = np.ascontiguousarray(self.trial[: self.size].T @ self._solutions(points))
        by_column = np.repeat(points, self.start.shape[1], axis=0)
        allowed = ACCURACY * (abs(by_column) @ self.norms) * np.linalg.norm(solutions, axis=0)
        return (np.tile(self.start, len(points)) - self._images(by_column, solutions)) / np.minimum(allowed, CERTAIN)

    def _extend(self, residuals: Array) -> bool:
        """Add the main directions of some residuals, if there is room."""
        if not residuals.size:
            return True
        block = residuals / np.linalg.norm(residuals, axis=0)
        squares, turn = np.linalg.eigh(block.conj().T @ block)
        block = block @ turn[:, squares > NEW**2 * squares[-1]]
        if self.size + block.shape[1] > len(self.test):
            return False
        # Galerkin's residuals are nearly orthogonal to W already, so one pass is enough.
        self._append(linalg.qr(self._outside(block), mode="economic", check_finite=False)[0])
        return True

    def _outside(self, block: Array) -> Array:
        """The part of some columns that is orthogonal to W."""
        test = self.test[: self.size]
        return block - test.T @ (test @ block.conj()).conj()

    def _append(self, block: Array) -> None:
        old, new = self.size, self.size + block.shape[1]
        solved = np.ascontiguousarray(self.solve(block))
        self.test[old:new], self.trial[old:new], self.size = block.T, solved.T, new
        for small, matrix, rows in zip(self.small, self.matrices, self.supports, strict=True):
            small[:new, old:new] = (self.test[:new, rows] @ (matrix @ solved)[rows].conj()).conj()
            small[old:new, :old] = (self.trial[:old, rows] @ (matrix.T @ block.conj())[rows]).T


def _support(matrix: Matrix) -> Array | slice:
    """The rows and columns in which a matrix has entries, if they are few, as for a term on a boundary."""
    used = np.flatnonzero(abs(matrix).sum(axis=0) + abs(matrix).sum(axis=1))
    return used if len(used) < matrix.shape[0] / 4 else slice(None)
