"""Points at which a matrix falls below its usual rank r, as eigenvalues of a square regular one.

With m - r random columns U and n - r random rows V, the m x n matrix P becomes the regular [[P, U], [V, 0]]. That is
singular wherever P has a rank below r, and at other points that depend on U and V. At a true point both [P, U] and
[P; V] lose rank; at a spurious one only one of them does. Unlike a projection, a border keeps P sparse.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..contours import Contour
from ..numerics.arrays import Array, Matrix, real_if_close
from ..numerics.balance import balance, scaled
from ..numerics.linalg import combine, norm_bound
from ..problems.base import Equation
from ..problems.polynomial import PolynomialEquation

SAMPLES = 8  # of the region, from which an equation is balanced


@dataclass(frozen=True, eq=False)
class Border:
    """An equation, its balancing, and random columns and rows that suit the balanced matrix."""

    equation: Equation
    rows: Array
    columns: Array
    beside: Array
    below: Array

    @classmethod
    def random(cls, equation: Equation, rank: int, contour: Contour, rng: np.random.Generator) -> "Border":
        """A border for an equation of the given usual rank."""
        rows, columns = balancing(equation, contour, rng)
        m, n = len(rows), len(columns)
        return cls(
            equation, rows, columns, rng.standard_normal((m, m - rank)) / m, rng.standard_normal((n - rank, n)) / n
        )

    def regular(self) -> Equation:
        """The square equation."""
        (m, p), (q, n) = self.beside.shape, self.below.shape
        if not p and not q:
            return self.equation
        blocks = [
            [sparse.csr_array((m, n)), self.beside / self.rows[:, None]],
            [self.below / self.columns, np.zeros((q, p))],
        ]
        border = sparse.block_array([list(map(sparse.csr_array, row)) for row in blocks], format="csr")
        return self.equation.mapped(partial(_padded, m + q), self._weight() * border)

    def _weight(self) -> float:
        """A power of two. A border that outweighs a polynomial's lowest term would hide its scales."""
        if not isinstance(self.equation, PolynomialEquation):
            return 1.0
        norms = (norm_bound(scaled(matrix, self.rows, self.columns)) for matrix in self.equation.matrices)
        terms = sorted(zip(self.equation.exponents.sum(axis=1), norms, strict=True))
        return float(2 ** min(np.ceil(np.log2(next((norm for _, norm in terms if norm), 1.0))), 0))

    def sides(self, point: Array) -> tuple[Matrix, Matrix, Array]:
        """The balanced [P, U]^H and [P; V], and the slopes of P."""
        point = real_if_close(point)
        matrix = scaled(self.equation.value(point), self.rows, self.columns)
        stack = sparse.vstack if sparse.issparse(matrix) else np.vstack
        slopes = [norm_bound(scaled(slope, self.rows, self.columns)) for slope in self.equation.derivatives(point)]
        return stack([matrix.conj().T, self.beside.T]), stack([matrix, self.below]), np.array(slopes)


def entry_sizes(equation: Equation, point: Array, reach: Array) -> Matrix:
    """For each entry, the sum of its terms' moduli within `reach` of a point. A function's are those of its tangent."""
    moduli = abs(point) + reach
    if isinstance(equation, PolynomialEquation):
        return combine((moduli**equation.exponents).prod(axis=1), [abs(matrix) for matrix in equation.matrices])
    point = real_if_close(point)
    return combine(np.r_[1, moduli], [abs(matrix) for matrix in (equation.value(point), *equation.derivatives(point))])


def balancing(equation: Equation, contour: Contour, rng: np.random.Generator) -> tuple[Array, Array]:
    """Row and column factors that give an equation about unit size in a region."""
    points = contour._samples(contour._cover(), rng, SAMPLES)
    points = points if len(points) else contour._extreme_points(rng, SAMPLES)
    return balance(sum(abs(equation.value(point)) for point in points) / len(points))


def _padded(size: int, matrix: Matrix) -> Matrix:
    """The matrix in the upper left corner of a square one."""
    if not sparse.issparse(matrix):
        return np.pad(matrix, [(0, size - length) for length in matrix.shape])
    copy = sparse.csr_array(matrix, copy=True)
    copy.resize((size, size))
    return copy
