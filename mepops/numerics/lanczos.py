"""Lanczos's method with shift and inversion, for a definite pencil. It only proposes vectors."""

import numpy as np
from scipy import linalg

from ..errors import Unresolved
from .arrays import EPS, Array, Matrix
from .linalg import LU

MIDDLE = 0.51, 0.53  # of the interval: the shift, which no eigenvalue lies on by design
FIRST_WIDTH = 2  # start vectors; symmetric models have many double eigenvalues
LOOKS = 6  # new columns between two looks at the Ritz values
CONVERGED = 100 * EPS  # of a Ritz value: its residual, beside the rounding of the largest


class Lanczos:
    """A Krylov space of (K - shift M)^-1 M, whose M-orthonormal `basis` lies in rows.

    The operator has been applied to the first `done` rows, and `small` holds the coordinates of their images.
    `newest` holds M times the other rows.
    """

    def __init__(
        self, stiffness: Matrix, mass: Matrix, interval: tuple[float, float], most: int, rng: np.random.Generator
    ) -> None:
        shift = np.interp(rng.uniform(*MIDDLE), [0, 1], interval)
        self.lu, self.mass, self.rng = LU(stiffness - shift * mass), mass, rng
        self.beyond = 1 / (np.array(interval) - shift)  # the operator's eigenvalues outside these are the wanted ones
        kind = np.result_type(stiffness.dtype, mass.dtype)
        self.basis, self.small = np.empty((most, mass.shape[0]), kind), np.zeros((most, most), kind)
        self.newest, self.done, self.size = self.basis[:0], 0, 0

    def modes(self, count: int) -> Array:
        """In rows, the vectors of the `count` eigenvalues in the interval.

        The space holds no more copies of an eigenvalue than it had start vectors. So if all its Ritz values have
        converged and yet some are missing, it gets more.
        """
        self.add_starts(FIRST_WIDTH)
        while 3 * (width := len(self.newest)) + LOOKS + self.size <= len(self.basis):  # room for steps and starts
            for _ in range(max(LOOKS // width, 1)):
                self.step()
            values, vectors = linalg.eigh(self.small[: self.done, : self.done], lower=False, check_finite=False)
            residuals = np.linalg.norm(self.small[self.done : self.size, : self.done] @ vectors, axis=0)
            inside = (values < self.beyond[0]) | (values > self.beyond[1])
            rough = residuals > CONVERGED * abs(values) + EPS * abs(values).max()
            if (inside & ~rough).sum() == count:
                images = self.small[: self.size, : self.done] @ vectors[:, inside & ~rough]  # they are smoother
                return (images / values[inside & ~rough]).T @ self.basis[: self.size]
            if inside.any() and not (inside & rough).any() and self.done >= self.patience:
                self.add_starts(min(2 * width, max(count - inside.sum(), 1)))
        raise Unresolved("the Krylov space is full")

    def add_starts(self, width: int) -> None:
        """Add the images of random vectors. They get some steps to show whether they bring anything."""
        self.append(self.lu.solve(self.weighted(self.rng.standard_normal((width, self.basis.shape[1]))).T).T)
        self.patience = self.done + LOOKS * len(self.newest)

    def step(self) -> None:
        """Apply the operator to the newest rows."""
        images, self.newest = self.lu.solve(self.newest.T).T, self.newest[:0]
        columns, self.done = slice(self.done, self.size), self.size
        coordinates = self.append(images)
        self.small[: self.size, columns] = coordinates

    def append(self, block: Array) -> Array:
        """Extend the basis by Gram-Schmidt. Returns the coordinates of the block's rows, in columns.

        Only the last two blocks have large parts in an image. So a pass over those comes before the one over all.
        """
        inside, triangle = np.zeros((self.size, len(block)), self.basis.dtype), np.eye(len(block))
        weighted = self.weighted(block)
        for first in max(self.size - 2 * len(block), 0), 0, 0, 0:
            old = self.basis[first : self.size]
            overlap = (weighted.conj() @ old.T).conj()
            block, weighted, factor = self.orthonormal(block - overlap @ old)
            inside[first:] += overlap.T @ triangle
            triangle = factor @ triangle
            if abs(factor.conj().T @ factor - np.eye(len(block))).sum() < 1 / 2 and not first:
                break
        self.basis[self.size : self.size + len(block)], self.newest = block, np.r_[self.newest, weighted]
        self.size += len(block)
        return np.concatenate([inside, triangle])

    def orthonormal(self, block: Array) -> tuple[Array, Array, Array]:
        """Nearly M-orthonormal rows that span a block's, M times them, and the block's coordinates.

        Rounding errors fill in for a lost rank, and become orthonormal in the next passes.
        """
        weighted = self.weighted(block)
        squares, turn = np.linalg.eigh(block.conj() @ weighted.T)
        lengths = np.sqrt(np.maximum(squares, EPS * squares[-1]) + np.finfo(float).tiny)
        return (turn / lengths).T @ block, (turn / lengths).T @ weighted, (turn * lengths).conj().T

    def weighted(self, rows: Array) -> Array:
        """M times each row."""
        return np.array([self.mass @ row for row in rows])
