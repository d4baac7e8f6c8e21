"""A large function in split form, projected once for a whole region.

Take random vectors B, and a space V on which P(z) X = B can be solved to working precision all over the region's
boundary. By Cauchy's formula V then holds the residues of P^-1 B: the eigenvectors of all eigenvalues inside. One that
the projection W^H P V lacked would have a left vector w with w^H B as small as the residual, and for random B it has
not. So the count of the small problem speaks of the large one, as long as B has more columns than any null space.

V = P(center)^-1 W grows by the largest residuals. For a linear pencil that is shift-and-invert Arnoldi.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import EPS, Array, Matrix
from ..linalg import LU, norm_bound
from ..problems.polynomial import combine

ACCURACY = 20 * EPS  # of the residual, over ||P|| ||X||
CERTAIN = 1e-5  # of the residual, for B of unit variance; the chance to miss an eigenvalue is about its square
WORST_POINTS = 4  # of the boundary, whose residuals one step adds
NEW = 1e-2  # share of the largest residual from which a further direction is added
LARGEST, LEAST_GAIN = 900, 3  # columns of V, and rows of P per column, at which the projection is given up


@dataclass(frozen=True, eq=False)
class Projection:
    """The space V, in rows, and the small matrices W^H A_k V."""

    space: Array
    matrices: Array


def project(
    matrices: Sequence[Matrix], factors: Array, solve: Callable[[Array], Array], start: Array
) -> Projection | None:
    """The projection of sum of f_k A_k that serves at each row of `factors`, or None if it grows too large.

    `solve` applies the inverse of P at the centre, and `start` is B.
    """
    krylov = _Krylov(matrices, solve, start)
    sizes = abs(factors) @ [norm_bound(matrix) for matrix in matrices]
    excess = np.full(len(factors), np.inf)  # each point's residual over what is allowed, when it was last looked at
    while True:
        chosen = np.argsort(-excess)[: WORST_POINTS if excess.max() > 1 else None]
        residuals = krylov.residuals(factors[chosen], sizes[chosen])
        excess[chosen] = np.linalg.norm(residuals, axis=0).max(axis=1)
        if len(chosen) == len(factors) and excess.max() <= 1:
            return Projection(krylov.trial[: krylov.size].copy(), krylov.small[:, : krylov.size, : krylov.size].copy())
        worst = np.argsort(-excess[chosen])[: min(WORST_POINTS, (excess[chosen] > 1).sum())]
        if not np.isfinite(excess[chosen]).all() or (len(worst) and not krylov.extend(residuals[:, worst])):
            return None


class _Krylov:
    """The spaces W and V, in rows, and the projected matrices, as they grow."""

    def __init__(self, matrices: Sequence[Matrix], solve: Callable[[Array], Array], start: Array) -> None:
        self.matrices, self.solve, self.start = matrices, solve, start
        most = max(min(LARGEST, len(start) // LEAST_GAIN), start.shape[1])
        self.test, self.trial = np.zeros((2, most, len(start)), complex)  # untouched rows take no memory
        self.small = np.zeros((len(matrices), most, most), complex)
        self.size = 0
        self._append(np.linalg.qr(start)[0] + 0j)
        self.reduced_start = self.test[: self.size].conj() @ start

    def residuals(self, factors: Array, sizes: Array) -> Array:
        """B - P X at some points, over what is allowed, of shape (n, points, columns of B)."""
        m, (n, width) = self.size, self.start.shape
        right = np.pad(self.reduced_start, [(0, m - width), (0, 0)])
        small = [LU(combine(row, self.small[:, :m, :m])).solve(right) for row in factors]
        solutions = np.ascontiguousarray(self.trial[:m].T @ np.hstack(small))
        images = [
            (matrix @ solutions).reshape(n, -1, width) * f[:, None]
            for matrix, f in zip(self.matrices, factors.T, strict=True)
        ]
        lengths = np.linalg.norm(solutions, axis=0).reshape(-1, width)
        return (self.start[:, None] - sum(images)) / np.minimum(ACCURACY * sizes[:, None] * lengths, CERTAIN)

    def extend(self, residuals: Array) -> bool:
        """Add the main directions of some residuals, if there is room."""
        block = residuals.reshape(len(residuals), -1)
        block = block / np.linalg.norm(block, axis=0)
        squares, turn = np.linalg.eigh(block.conj().T @ block)
        block = block @ turn[:, squares > NEW**2 * squares[-1]]
        if self.size + block.shape[1] > len(self.test):
            return False
        test = self.test[: self.size]
        for _ in range(2):
            block = linalg.qr(block - test.T @ (test @ block.conj()).conj(), mode="economic", check_finite=False)[0]
        self._append(block)
        return True

    def _append(self, block: Array) -> None:
        old, new = self.size, self.size + block.shape[1]
        solved = np.ascontiguousarray(self.solve(block))
        self.test[old:new], self.trial[old:new], self.size = block.T, solved.T, new
        images = np.hstack([matrix @ solved for matrix in self.matrices])
        coimages = np.hstack([matrix.T @ block.conj() for matrix in self.matrices])
        columns = (self.test[:new] @ images.conj()).conj().reshape(new, len(self.matrices), -1)
        rows = (self.trial[:old] @ coimages).reshape(old, len(self.matrices), new - old)
        self.small[:, :new, old:new] = columns.transpose(1, 0, 2)
        self.small[:, old:new, :old] = rows.transpose(1, 2, 0)
