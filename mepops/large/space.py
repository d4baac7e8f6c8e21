"""A search space for T(u) = P(u) P0^-1, grown by residuals. For a pencil this is shift-and-invert Arnoldi.

With P = sum of f_k A_k, orthonormal columns W and V = P0^-1 W,

    T(u) W = P(u) V = W S(u) + R(u),    W^H R = 0.

S is small. Of R only a random sketch is kept, which gives the norm of any residual R y at the cost of a small product.
A point u enters only through its *factors* f_k(u), so one space serves every cell in which the A_k are the same.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.linalg import batches, solutions
from ..runtime import clock
from .products import product, products_with

SKETCH_ROWS = 48  # they give a norm to about a fifth
ROUNDING = 4 * EPS  # of ||P|| ||x||: the residual that forming x and P x leaves
NEW = 0.05  # of the largest residual: the least that a further direction of the same step must have
WIDTH = 2  # random vectors that start a space; symmetric models have many double eigenvalues
WORST = 6  # points whose residuals make one step


class TooLarge(Unresolved):
    """The space has reached its limit of columns."""

    def __init__(self) -> None:
        super().__init__("an equation is too large for the cell")


class Blind(Unresolved):
    """The equation is so nonnormal, or so nearly singular all round a cell, that rounding hides its eigenvalues."""

    def __init__(self) -> None:
        super().__init__("rounding hides the eigenvalues of a large equation")


@dataclass(frozen=True, eq=False)
class Terms:
    """The matrices A_k with bounds on their norms, the map P0^-1, and the sketch that all their spaces share."""

    matrices: Sequence[Matrix]
    norms: Array
    solve: Callable[[Array], Array]
    real: bool  # whether P0 and all A_k are
    sketch: Matrix

    @cached_property
    def transposes(self) -> list[Matrix]:
        """The A_k^T."""
        return [matrix.T for matrix in self.matrices]


@dataclass(frozen=True, eq=False)
class Projected:
    """The coefficients of S, and those of a sketch of R, as stacks."""

    small: Array
    outside: Array

    @cached_property
    def _flat(self) -> Array:
        return self.small.reshape(len(self.small), -1) + 0j

    def at(self, factors: Array) -> Array:
        """S at some points."""
        flat = self._flat if np.iscomplexobj(factors) else self.small.reshape(len(self.small), -1)
        return (factors @ flat).reshape(-1, *self.small.shape[1:])

    def solve(self, factors: Array, right: Array) -> Array:
        """S^-1 right at some points, for one block of columns or one for each point."""
        right = np.broadcast_to(right, (len(factors), *right.shape[-2:]))
        runs = batches(len(factors), self.small[0].size)
        return np.concatenate([solutions(self.at(factors[run]), right[run]) for run in runs])

    def residuals(self, combinations: Array) -> Array:
        """The sketches of the sums of R_k z_k, for columns z_k given in the shape (K, m, columns)."""
        return product(self.outside.transpose(1, 0, 2).reshape(self.outside.shape[1], -1), _stacked(combinations))

    def within(self, basis: Array) -> "Projected":
        """The projection on the columns W basis. The last rows of its residual are the coordinates in W."""
        images = self.small @ basis
        small = basis.conj().T @ images
        return Projected(small, np.concatenate([self.outside @ basis, images - basis @ small], axis=1))


class Space:
    """The columns of W and V, stored as the rows of `test` and `trial`."""

    def __init__(self, terms: Terms, most: int) -> None:
        self.terms, self.most, self.size = terms, most, 0
        number, (height, rows) = len(terms.matrices), terms.sketch.shape
        kind = float if terms.real else complex
        self._test, self._trial = np.empty((most, rows), kind), np.empty((most, rows), kind)  # memory only once used
        self._small, self._gram = np.empty((number, most, most), kind), np.empty((most, most), kind)
        self._sketches = np.empty((number + 1, height, most), kind)  # of each A_k V, and of W

    @property
    def test(self) -> Array:
        """The transpose of W."""
        return self._test[: self.size]

    @property
    def trial(self) -> Array:
        """The transpose of V."""
        return self._trial[: self.size]

    @property
    def gram(self) -> Array:
        """V^H V."""
        return self._gram[: self.size, : self.size]

    @property
    def sketches(self) -> Array:
        """The sketch of each A_k V."""
        return self._sketches[:-1, :, : self.size]

    @cached_property
    def projected(self) -> Projected:
        """S and R."""
        small = self._small[:, : self.size, : self.size].copy()
        return Projected(small, self.sketches - self._sketches[-1, :, : self.size] @ small)

    def padded(self, coordinates: Array) -> Array:
        """Columns of coordinates from when the space was smaller."""
        longer = np.zeros((*coordinates.shape[:-2], self.size, coordinates.shape[-1]), coordinates.dtype)
        longer[..., : coordinates.shape[-2], :] = coordinates
        return longer

    def lengths(self, coordinates: Array) -> Array:
        """For each column y, the norm of V y."""
        return np.sqrt(abs((coordinates.conj() * (self.gram @ coordinates)).sum(axis=-2)))

    def rounding(self, size: Array | float, coordinates: Array) -> Array:
        """For each column y, the residual P V y that rounding explains, where P has the norm `size`."""
        return ROUNDING * size * np.sqrt(self.gram.diagonal().real @ abs(coordinates) ** 2)

    def solve(self, factors: Array, right: Array, tolerance: float, most: float = np.inf) -> Array:
        """The coordinates of X with T X = W right at each point, of shape (points, m, columns).

        The space grows until each residual is below `tolerance`, or at rounding level. Past `most` columns it raises
        `TooLarge`. Each step looks at a few points only, those that were worst when last seen.
        """
        excess, batch = np.full(len(factors), np.inf), WORST
        solved: list[tuple[Array, Array]] = []
        order = scattered(len(factors))
        while len(pending := order[excess[order] > 1]):
            chosen = pending[np.argsort(-excess[pending], kind="stable")[:batch]]
            solution = self.projected.solve(factors[chosen], self.padded(right))
            allowed = np.maximum(self.rounding((abs(factors[chosen]) @ self.terms.norms)[:, None], solution), tolerance)
            combinations = np.einsum("pk,pmc->kmpc", factors[chosen], solution / allowed[:, None])
            combinations = combinations.reshape(*combinations.shape[:2], -1)
            residuals = self.projected.residuals(combinations)
            excess[chosen] = sizes(residuals).reshape(len(chosen), -1).max(axis=1)
            passed = excess[chosen] <= 1
            solved.append((chosen[passed], solution[passed]))
            batch = 2 * batch if passed.all() else WORST
            if not passed.all():
                if self.size >= most:
                    raise TooLarge
                self.grow(combinations, residuals)
        places, parts = zip(*solved, strict=True)
        return np.concatenate(list(map(self.padded, parts)))[np.argsort(np.concatenate(places))]

    def grow(self, combinations: Array, residuals: Array, share: float = NEW) -> Array:
        """Add the main directions of some residuals, scaled so that one is tolerable. Returns their coordinates."""
        if self.terms.real:
            combinations, residuals = real_parts(combinations), real_parts(residuals)
        triangle = np.asarray(np.linalg.qr(residuals.conj().T, mode="r"))
        turn, values, _ = np.linalg.svd(triangle.conj().T, full_matrices=False)
        kept = values >= min(max(share * values[0], 1), values[0])
        chosen = combinations @ (residuals.conj().T @ turn[:, kept] / values[kept])
        images = np.zeros((chosen.shape[2], self.trial.shape[1]), self.trial.dtype)
        parts = np.split(chosen.mT.reshape(-1, self.size) @ self.trial, len(chosen))
        for matrix, part in zip(self.terms.matrices, parts, strict=True):
            images += products_with([matrix], part)[0]
        block = images - (self.projected.small @ chosen).sum(axis=0).T @ self.test
        old, coordinates = self.size, self.add(block)
        coordinates[:old] = 0
        return coordinates

    def add_random(self, width: int, rng: np.random.Generator) -> Array:
        """Add vectors with entries of unit variance. Returns their coordinates."""
        return self.add(rng.standard_normal((width, self._test.shape[1])))

    def add(self, block: Array) -> Array:
        """Add the rows of a block as directions. Returns their coordinates, in columns."""
        old, new = self.size, self.size + len(block)
        if new > self.most:
            raise TooLarge
        clock.check()
        test, coordinates = self._orthonormal(block)
        trial = np.ascontiguousarray(self.terms.solve(test.T).T)
        if not np.isfinite(trial).all():
            raise Unresolved("the solutions of a large equation overflow")
        self._test[old:new], self._trial[old:new], self.size = test, trial, new
        self._border(test, trial)
        vars(self).pop("projected", None)
        return coordinates

    def _border(self, test: Array, trial: Array) -> None:
        """Fill in what the last columns add to S, to the sketches and to V^H V, by one pass over W and one over V."""
        terms, width, new = self.terms, len(test), self.size
        last = slice(new - width, new)
        images = products_with(terms.matrices, trial).reshape(-1, trial.shape[1])
        coimages = products_with(terms.transposes, test.conj()).reshape(images.shape)
        columns = (images.conj() @ self.test.T).conj().reshape(-1, width, new).mT
        rows = (np.concatenate([coimages, trial.conj()]) @ self.trial.T).reshape(-1, width, new)
        sketches = products_with([terms.sketch], np.concatenate([images, test]))[0]
        self._small[:, :new, last], self._small[:, last, :new] = columns, rows[:-1]
        self._gram[last, :new], self._gram[:new, last] = rows[-1], rows[-1].conj().T
        self._sketches[:, :, last] = sketches.reshape(-1, width, sketches.shape[1]).mT

    def _orthonormal(self, block: Array) -> tuple[Array, Array]:
        """In rows, new columns of W that span the rows of a block, and the block's coordinates."""
        inside = np.zeros((self.size, len(block)), self._test.dtype)
        triangle = np.eye(len(block))
        for _ in range(3):
            before = np.linalg.norm(block, axis=1)
            overlap = (block.conj() @ self.test.T).conj().T
            basis, factor = linalg.qr(
                (block - overlap.T @ self.test).T, mode="economic", overwrite_a=True, check_finite=False
            )
            inside, triangle, block = inside + overlap @ triangle, factor @ triangle, basis.T
            if (abs(factor.diagonal()) > before / 2).all():
                break
        return block, np.concatenate([inside, triangle])


def sizes(columns: Array) -> Array:
    """The norms of columns. One that is not finite must not pass for small."""
    norms = np.linalg.norm(columns, axis=-2)
    if not np.isfinite(norms).all():
        raise Unresolved("the solutions of a large equation overflow")
    return norms


def real_parts(columns: Array) -> Array:
    """Real columns with the span of some complex ones and their conjugates."""
    return np.concatenate([columns.real, columns.imag], axis=-1) if np.iscomplexobj(columns) else columns


def _stacked(combinations: Array) -> Array:
    return combinations.reshape(-1, combinations.shape[-1])


def scattered(length: int) -> Array:
    """An order in which neighbours come far apart."""
    return np.argsort(np.arange(length) * (np.sqrt(5) - 1) / 2 % 1)
