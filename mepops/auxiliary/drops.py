"""Which eigenvalues of a bordered equation are points at which the rank itself drops.

Let sigma be the larger of the least singular values of [P, U] and [P; V]. It vanishes exactly where the rank drops, and
within an eigenvalue's box it changes by at most the slopes of P times the radii. So a larger sigma rules a point out.
Sigma is also small at spurious points beside a defective one, but rounding moves those by about EPS / sigma. So a small
sigma decides only if the box is tiny, and the product of the two is far below EPS.
"""

from dataclasses import dataclass, replace
from time import time

import numpy as np

from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.balance import balance
from ..numerics.linalg import normalized, unit
from ..polishing.points import Eigenpairs
from .border import Border, entry_sizes
from .rank import DIRECT, least_singular_pair

ROUNDING = 30 * EPS  # of sigma, for a balanced matrix
CLEAR = 30.0  # times what a box and rounding explain: a sigma that rules the point out
DECISIVE = EPS / 200  # sigma times a box's width, over the point's distance from the origin or the region's radius
SHRUNK = 1e-3  # of its usual size in the region: a row or column so small at a point is balanced afresh there


@dataclass(frozen=True, eq=False)
class RankDrop:
    """The test of one border's points, in a region of this radius."""

    border: Border
    radius: Array
    deadline: float = np.inf

    def distance(self, point: Array) -> float:
        """Sigma at a point."""
        return max(least_singular_pair(matrix)[0] for matrix in self.border.sides(point)[:2])

    def test(self, pairs: Eigenpairs, index: int) -> tuple[Array, Array, Array, Array]:
        """At which points the rank surely drops, at which it surely does not, and the left and right null vectors.

        The vectors of the bordered equation are the `index`-th. A sigma that is NaN decides nothing.
        """
        if not self.border.beside.size and not self.border.below.size:
            return np.ones(len(pairs), bool), np.zeros(len(pairs), bool), pairs.left[index], pairs.right[index]
        left = unit(pairs.left[index][:, : len(self.border.rows)] / self.border.rows) + 0j
        right = unit(pairs.right[index][:, : len(self.border.columns)] / self.border.columns) + 0j
        ratios = np.zeros(len(pairs))
        for k, (point, radii) in enumerate(zip(pairs.points, pairs.radii, strict=True)):
            ratios[k], left[k], right[k] = self.relative_sigma(point, radii, left[k], right[k])
        remoteness = np.clip(abs(pairs.points / self.radius).max(axis=1), SHRUNK, 1)
        widths = (pairs.radii / self.radius).max(axis=1) / remoteness
        drops = (ratios <= 1) & (widths <= np.sqrt(EPS)) & (ratios * widths**2 <= DECISIVE)
        for k in np.flatnonzero(drops).tolist():
            if own := self.balanced_at(pairs.points[k]):  # where a row is tiny, any point passes
                drops[k] = own.relative_sigma(pairs.points[k], pairs.radii[k], left[k], right[k])[0] <= 1
        return drops, ratios > CLEAR, normalized(left * self.border.rows), normalized(right * self.border.columns)

    def relative_sigma(self, point: Array, radii: Array, *guesses: Array) -> tuple[float, Array, Array]:
        """Sigma over what rounding and a box of these radii explain, and the two singular vectors.

        For a large matrix, guessed vectors show most true points without a factorisation.
        """
        *matrices, slopes = self.border.sides(point)
        explained = ROUNDING + slopes @ radii
        (first, left), (second, right) = (
            self.least_pair(matrix, guess, explained) for matrix, guess in zip(matrices, guesses, strict=True)
        )
        return np.max([first, second]) / explained, left, right

    def least_pair(self, matrix: Matrix, guess: Array, enough: float) -> tuple[float, Array]:
        """The least singular value and its vector, or a guess that is good `enough`. It may be NaN if too late."""
        if matrix.shape[1] <= DIRECT:
            return least_singular_pair(matrix)
        if guess.any() and (residual := float(np.linalg.norm(matrix @ guess))) <= enough:
            return residual, guess
        return (np.nan, np.ones_like(guess)) if time() > self.deadline else least_singular_pair(matrix)

    def balanced_at(self, point: Array) -> "RankDrop | None":
        """The test with P balanced at the point. None if no row or column is SHRUNK there."""
        sizes = entry_sizes(self.border.equation, point, np.sqrt(EPS) * self.radius)
        sums = np.r_[self.border.rows * (sizes @ self.border.columns), (self.border.rows @ sizes) * self.border.columns]
        if not (sums[sums > 0] < SHRUNK).any():
            return None
        rows, columns = balance(sizes)
        return replace(self, border=replace(self.border, rows=rows, columns=columns))
