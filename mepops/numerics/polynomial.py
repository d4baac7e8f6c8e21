"""Matrix polynomials, evaluated at many points at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import EPS, Array, Matrix
from .basis import Frame, faber, outer_root, peaks
from .linalg import TINY, combine, generic, invert, norm_bound

STACKED = 100  # rows up to which a user's dense matrices are copied into one stack, for faster evaluation
SINGULAR = 10.0  # noises below which a singular value counts as zero
CLEAR = 1.01  # margin of a constant term over the rest; it covers eigenvalues on the boundary
FLOOR_POINTS = 3  # generic points at which the smallest singular value is sampled


@dataclass(frozen=True, eq=False)
class MatrixPolynomial:
    """P(u) = sum over k of f_k(u) matrices[k], where `weights[..., k]` holds f_k in the frame's basis.

    `matrices` is a dense stack or a tuple of matrices, and `norms` bounds their norms. In the frame's
    ellipses P differs from the equation that it stands for by about `noise` in norm. If it is `graded`, that is
    only the rounding of each term, of which the higher ones have far less in a small frame.
    """

    frame: Frame
    weights: Array
    matrices: Any
    norms: Array
    noise: float = 0.0
    graded: bool = False

    @classmethod
    def of(cls, frame: Frame, weights: Array, matrices: Any, noise: float = 0.0) -> "MatrixPolynomial":
        """The polynomial with the norms of its matrices worked out."""
        return cls(frame, weights, matrices, np.array([norm_bound(m) for m in matrices]), noise)

    @classmethod
    def constant(cls, frame: Frame, value: float, noise: float) -> "MatrixPolynomial":
        """A number. It stands for an equation that is singular nowhere in the frame, or everywhere."""
        return cls.of(frame, np.full([1] * (len(frame.q) + 1), value), np.ones((1, 1, 1)), noise)

    @classmethod
    def exact(cls, equation: Any) -> "MatrixPolynomial":
        """A user's polynomial, from its `exponents` and `matrices`."""
        count, dimension = equation.exponents.shape
        weights = np.zeros((*equation.exponents.max(axis=0) + 1, count))
        weights[(*equation.exponents.T, np.arange(count))] = 1
        small = isinstance(equation.matrices[0], np.ndarray) and equation.shape[0] <= STACKED
        return cls.of(Frame.identity(dimension), weights, np.array(equation.matrices) if small else equation.matrices)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}  # not the copies

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.matrices[0].shape[0])

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.size, self.size

    @property
    def degrees(self) -> Array:
        """The degree in each variable."""
        return np.array(self.weights.shape[:-1]) - 1

    @property
    def entries(self) -> int:
        """How many numbers one evaluation holds."""
        stored = max(matrix.size for matrix in self.matrices[:3])
        return int(max(stored, self.weights[0].size, self.size * len(self.norms)))

    @cached_property
    def real(self) -> bool:
        """Whether all coefficients are real."""
        return not np.iscomplexobj(self.weights) and not any(map(np.iscomplexobj, self.matrices))

    @cached_property
    def bounds(self) -> Array:
        """For each basis polynomial, a bound on its term in the frame's ellipses."""
        return (abs(self.weights) @ self.norms) * peaks(self.frame.q, self.weights.shape[:-1])

    @cached_property
    def floor(self) -> float:
        """About the smallest singular value at a generic point."""
        points = np.exp(1j * np.pi * generic(FLOOR_POINTS, len(self.degrees)))
        inverses = invert(self.values(points + self.frame.q / points))
        return float(np.median(1 / np.linalg.norm(inverses, axis=(1, 2))))

    @property
    def singular(self) -> bool:
        """Whether it is singular to working precision at generic points."""
        return not self.floor > SINGULAR * (self.noise + TINY)

    @property
    def regular(self) -> bool:
        """Whether its constant term outweighs the rest, so that it is singular nowhere in the ellipses."""
        rest = self.bounds.ravel()[1:].sum() + self.noise
        constant = self.combined(self.weights[(0,) * len(self.degrees)][None])[0]
        return bool(self.bounds.flat[0] > rest and np.linalg.svd(constant, compute_uv=False)[-1] > CLEAR * rest + TINY)

    def total_degree(self, faint: float = 0.0) -> int:
        """The total degree, without the terms below `faint` times the largest one that varies."""
        powers = np.argwhere(self.bounds > faint * self.bounds.ravel()[1:].max(initial=0))
        return int(powers.sum(axis=1).max(initial=0))

    def factors(self, points: Array, slopes: bool = False) -> Array:
        """Each f_k, and on request its partial derivatives, of shape (m, 1 or d + 1, K)."""
        count, part = len(points), self.weights
        if not count:
            return np.zeros((0, 1 + slopes * points.shape[1], len(self.norms)), points.dtype)
        for axis, length in enumerate(self.weights.shape[:-1]):
            table = faber(points[:, axis], self.frame.q[axis], length, slopes)
            if axis == 0:
                part = (table.reshape(-1, length) @ part.reshape(length, -1)).reshape(count, 1 + slopes, -1)
            else:
                old = part.reshape(count, part.shape[1], length, -1)
                part = (table[:, None, :1] @ old)[:, :, 0]
                if slopes:
                    part = np.concatenate([part, table[:, 1:] @ old[:, 0]], axis=1)
        return part

    def combined(self, factors: Array) -> Array | list[Matrix]:
        """The sums of the matrices with each row of `factors`."""
        if isinstance(self.matrices, np.ndarray):
            flat = factors @ self._stack(factors).reshape(len(self.norms), -1)
            return flat.reshape(*factors.shape[:-1], *self.matrices.shape[1:])
        return [combine(row, self.matrices) for row in factors]

    def _stack(self, operand: Array) -> Array:
        """The dense matrices in the operand's type, so that NumPy need not convert them each time."""
        return self._complex if np.iscomplexobj(operand) else self.matrices

    @cached_property
    def _complex(self) -> Array:
        return np.asarray(self.matrices, complex)

    @cached_property
    def _transposes(self) -> Array:
        return self._complex.mT.reshape(len(self.norms), -1).T

    def values(self, points: Array) -> Any:
        """The matrix at each point."""
        return self.combined(self.factors(points)[:, 0])

    def jets(self, points: Array) -> Any:
        """The dense matrix and its partial derivatives at each point, of shape (m, d + 1, n, n)."""
        return self.combined(self.factors(points, True))

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        """The numbers w^H (dP/du_j) v, of shape (m, d)."""
        if isinstance(self.matrices, np.ndarray):
            images = (right @ self._stack(right).reshape(-1, self.size).T).reshape(-1, len(self.norms), self.size)
        else:
            images = np.stack([(matrix @ right.T).T for matrix in self.matrices], axis=1)
        return (self.factors(points, True)[:, 1:] @ (images @ left.conj()[:, :, None]))[:, :, 0]

    def traces(self, points: Array, inverses: Array) -> Array:
        """The traces of P^-1 dP/du_j, of shape (m, d)."""
        products = inverses.reshape(-1, self.size**2) @ self._transposes
        return (self.factors(points, True)[:, 1:] @ products[:, :, None])[:, :, 0]

    def rounding(self, points: Array) -> Array:
        """The rounding error of an evaluation at each point."""
        growth = np.maximum(abs(outer_root(points, self.frame.q)), 1)
        part = self.bounds.reshape(1, -1)
        for column, length in zip(growth.T, self.bounds.shape, strict=True):
            powers = column[:, None, None] ** np.arange(length)
            part = (powers @ part.reshape(len(part), length, part.shape[1] // length))[:, 0]
        return EPS * part[:, 0]

    def coefficients(self, axis: int, nodes: Array) -> Array:
        """The weights with one variable fixed at each node in turn."""
        table = faber(nodes, self.frame.q[axis], self.weights.shape[axis])[:, 0]
        return np.tensordot(table, self.weights, (1, axis))

    def fixed(self, axis: int, value: complex) -> "MatrixPolynomial":
        """The polynomial in the other variables."""
        frame, weights = self.frame.without(axis), self.coefficients(axis, np.array([value]))[0]
        flat = weights.reshape(-1, len(self.norms))
        if 2 * len(flat) > len(self.norms):
            return replace(self, frame=frame, weights=weights)
        # One matrix per basis polynomial is now the shorter form.
        units = np.eye(len(flat)).reshape(*weights.shape[:-1], -1)
        return MatrixPolynomial(frame, units, self.combined(flat), abs(flat) @ self.norms, self.noise)

    def perturbed(self, size: complex, index: int) -> "MatrixPolynomial":
        """The polynomial plus the `index`-th generic constant matrix of norm about `size`."""
        pattern = generic(index + 1, self.size, self.size)[index]
        return self.plus(size * np.sqrt(self.size) / np.linalg.norm(pattern), pattern)

    def plus(self, factor: complex, matrix: Array) -> "MatrixPolynomial":
        """The polynomial plus a multiple of a constant matrix."""
        weights = np.zeros((*self.weights.shape[:-1], 1), dtype=type(factor))
        weights.flat[0] = factor
        return replace(
            self,
            weights=np.concatenate([self.weights, weights], axis=-1),
            matrices=np.concatenate([self.matrices, matrix[None]]),
            norms=np.append(self.norms, norm_bound(matrix)),
        )

    def value(self, point: Array) -> Matrix:
        """The matrix at one point."""
        return self.values(point[None])[0]

    def derivatives(self, point: Array) -> list[Matrix]:
        """The partial derivatives at one point."""
        return list(self.combined(self.factors(point[None], True)[0, 1:]))
