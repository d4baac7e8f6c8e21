"""A matrix function as a combination of a few constant matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array, dense, stored
from ..numerics.balance import balance, line_sums, scaled
from ..numerics.basis import Frame
from ..numerics.linalg import batches, norm_bound, norm_bounds, sign_embedding
from ..numerics.polynomial import MatrixPolynomial
from ..problems.function import SMALL, Function
from ..problems.split import SplitFunction
from .nodes import ROUND, Rim

FIRST_SAMPLES = ROUND  # most equations in use have fewer terms than this
SPARE_SAMPLES = 3  # must bring no new direction before the span counts as found
MOST_SAMPLES = 1024
HELD_ENTRIES = 2**27  # of all samples together: 2 GB
SHORTENED = 64  # entries for each sample that keep its singular values to a fifth
SPAN_ROUNDING = 4 * EPS  # of the largest singular value: directions below it are rounding errors
SPAN_PLATEAU = 1e-10  # of the same: below it, singular values that stop falling are the function's noise


class Undefined(Unresolved):
    """The function is NaN, or raises, at `point`."""

    def __init__(self, point: Array) -> None:
        super().__init__("it is undefined")
        self.point = point


class Span(ABC):
    """A balanced matrix function in a frame, as sum over k of c_k(u) matrices[k] with matrices of about unit norm.

    It may be multiplied by scalar polynomials, the `denominators`, which remove its poles.
    """

    matrices: Any
    rows: Array
    columns: Array
    noise = 0.0  # relative, beyond what samples show
    known_noise = 0.0  # relative; what a wider fit has shown that they may have

    def __init__(self, function: Function, frame: Frame, rims: Sequence[Rim] = ()) -> None:
        self.function, self.frame, self.rims = function, frame, rims or list(map(Rim, frame.q))
        self.denominators: tuple[MatrixPolynomial, ...] = ()
        self.known: dict[complex, Array] = {}  # the c_k so far, in one variable

    @abstractmethod
    def _coordinates(self, points: Array) -> Array:
        """The c_k at local points, before any multiplication."""

    def coordinates(self, points: Array) -> Array:
        """The c_k at local points, of shape (m, K)."""
        values = self._remembered(points) if points.shape[1] == 1 and len(points) else self._coordinates(points)
        return values * self.denominator(points)[:, None] if self.denominators else values

    def _remembered(self, points: Array) -> Array:
        """The c_k of a function of one variable, which is called once at each point."""
        keys = points[:, 0].tolist()
        if new := [key for key in dict.fromkeys(keys) if key not in self.known]:
            self.known.update(zip(new, self._coordinates(np.array(new)[:, None]), strict=True))
        return np.array([self.known[key] for key in keys])

    def errors(self, polynomial: MatrixPolynomial, points: Array) -> tuple[Array, Array]:
        """At each point: a bound on the norm of a polynomial's error, and the sums of the rows and the columns."""
        errors, sums = [], []
        for run in batches(len(points), polynomial.entries):
            true = scaled(self._sample(points[run]), self.rows, self.columns)
            factors, fitted = self.denominator(points[run]), polynomial.values(points[run])
            if isinstance(true, np.ndarray) and isinstance(fitted, np.ndarray):
                true = factors[:, None, None] * true
                errors += list(norm_bounds(true - fitted))
                sums += list(np.c_[abs(true).sum(axis=1), abs(true).sum(axis=2)])
            else:
                errors += [norm_bound(q * a - b) for q, a, b in zip(factors, true, fitted, strict=True)]
                sums += [abs(q) * line_sums(a) for q, a in zip(factors, true, strict=True)]
        return np.array(errors), np.array(sums)

    def denominator(self, points: Array) -> Array:
        """The product of the denominators."""
        return prod((q.factors(points)[:, 0, 0] for q in self.denominators), start=np.ones(len(points)))

    def times(self, denominator: MatrixPolynomial) -> "Span":
        """The function times a scalar polynomial."""
        other = copy(self)
        other.denominators = (*self.denominators, denominator)
        return other

    def rim(self, rng: np.random.Generator, count: int) -> Array:
        """Random local points on the rims."""
        return on_rims(self.rims, rng.random((count, len(self.rims))))

    def _sample(self, points: Array) -> Any:
        z = self.frame.to_global(points)
        samples = self.function.sample(z)
        if isinstance(samples, np.ndarray):
            finite = np.isfinite(samples).all(axis=(1, 2))
        else:
            finite = np.array([np.isfinite(sample.data).all() for sample in samples])
        if not finite.all():
            raise Undefined(z[~finite])
        return samples


def span_of(function: Function, frame: Frame, rng: np.random.Generator, rims: Sequence[Rim] = ()) -> Span:
    """The span of a function in a frame, which is sampled on its ellipses unless other `rims` are given."""
    if isinstance(function, SplitFunction):
        return GivenSpan(function, frame, rng, rims)
    return SampledSpan(function, frame, drawing(frame, rng, rims), rims)


def on_rims(rims: Sequence[Rim], turns: Array) -> Array:
    """The local points after these parts of a full turn, in one column for each rim."""
    return np.column_stack([rim.point(column) for rim, column in zip(rims, turns.T, strict=True)])


def drawing(frame: Frame, rng: np.random.Generator, rims: Sequence[Rim] = ()) -> Callable[[int], Array]:
    """A supply of ever new local points on the rims. In one variable the first are the nodes that a fit asks for."""
    drawn, rims = 0, rims or list(map(Rim, frame.q))

    def draw(count: int) -> Array:
        nonlocal drawn
        drawn += count
        if len(rims) == 1 and drawn <= ROUND**2:
            return rims[0].nodes(drawn, nested=True)[-count:, None]
        return on_rims(rims, rng.random((count, len(rims))))

    return draw


class GivenSpan(Span):
    """The matrices of a function in split form."""

    function: SplitFunction

    def __init__(self, function: SplitFunction, frame: Frame, rng: np.random.Generator, rims: Sequence[Rim]) -> None:
        super().__init__(function, frame, rims)
        points = drawing(frame, rng, rims)(FIRST_SAMPLES)
        sizes = abs(first := self._factors(points)).mean(axis=0)
        self.balanced = balanced = function.balanced(sizes)
        self.rows, self.columns, self.matrices = balanced.rows, balanced.columns, balanced.matrices
        self.norms, self.noise = balanced.norms, function.noise
        self.known.update(zip(points[:, 0].tolist(), first * self.norms, strict=True))

    def errors(self, polynomial: MatrixPolynomial, points: Array) -> tuple[Array, Array]:
        if polynomial.size <= SMALL:
            return super().errors(polynomial, points)
        # The matrices have norm one, so the factors alone give the bounds, and no large matrix is formed.
        true = self.coordinates(points)
        errors = abs(true - polynomial.factors(points)[:, 0]).sum(axis=1)
        return errors, abs(true) @ self.balanced.sums

    def _coordinates(self, points: Array) -> Array:
        return self._factors(points) * self.norms

    def _factors(self, points: Array) -> Array:
        z = self.frame.to_global(points)
        factors = self.function.factors(z)
        if not (finite := np.isfinite(factors).all(axis=1)).all():
            raise Undefined(z[~finite])
        return factors


class SampledSpan(Span):
    """Orthonormal matrices that span a function's values at the local points that `draw` supplies."""

    def __init__(
        self, function: Function, frame: Frame, draw: Callable[[int], Array], rims: Sequence[Rim] = ()
    ) -> None:
        super().__init__(function, frame, rims)
        points = draw(FIRST_SAMPLES)
        samples = self._sample(points)
        magnitudes: Any = (
            abs(samples).mean(axis=0) if isinstance(samples, np.ndarray) else sum(map(abs, samples)) / len(samples)
        )
        self.size = magnitudes.shape[0]
        self.rows, self.columns = balance(magnitudes)
        self.pattern: Any = None
        if sparse.issparse(magnitudes):
            self.pattern = sparse.csr_array(
                magnitudes + sparse.eye_array(self.size) * (not magnitudes.nnz)
            ).sorted_indices()
        flat = self._flatten(samples)
        while (basis := _directions(flat, function.accuracy)) is None:
            if len(flat) >= MOST_SAMPLES or 2 * flat.size > HELD_ENTRIES:
                raise Unresolved("its values span too many matrices")
            more = draw(ROUND if points.shape[1] == 1 and len(flat) < ROUND**2 else len(flat))
            points, flat = np.r_[points, more], np.r_[flat, self._flatten(self._sample(more))]
        self.basis = basis
        self.known.update(zip(points[:, 0].tolist(), flat @ basis.T, strict=True))
        if self.pattern is None:
            self.matrices = self.basis.reshape(-1, self.size, self.size)
        else:
            structure = self.pattern.indices, self.pattern.indptr
            self.matrices = tuple(sparse.csr_array((row, *structure), self.pattern.shape) for row in self.basis)

    def _coordinates(self, points: Array) -> Array:
        runs = batches(len(points), max(self.basis.shape[1], 16))
        return np.concatenate([self._flatten(self._sample(points[run])) @ self.basis.T for run in runs])

    def split(self, values: Any) -> tuple[Array, float]:
        """The c_k of some values, and the largest entry that they leave of any, over that value's largest."""
        flat = self._flatten(values)
        parts = np.r_[flat.real, flat.imag]
        coordinates, sizes = parts @ self.basis.T, _largest_entries(parts)
        parts -= coordinates @ self.basis
        rest = _largest_entries(parts) / (sizes + np.finfo(float).tiny)
        if self.pattern is not None and any(map(self._leaves_pattern, values, flat)):
            rest[:] = np.inf
        return coordinates[: len(flat)] + 1j * coordinates[len(flat) :], float(rest.max())

    def _flatten(self, samples: Any) -> Array:
        if self.pattern is None:
            stack = samples if isinstance(samples, np.ndarray) else np.array(list(map(dense, samples)))
            return scaled(stack, self.rows, self.columns).reshape(len(samples), -1)
        return np.array([self._entries(sample) for sample in samples]) * self._factors

    @cached_property
    def _factors(self) -> Array:
        """The balancing of each entry of the pattern."""
        return np.repeat(self.rows, np.diff(self.pattern.indptr)) * self.columns[self.pattern.indices]

    def _entries(self, matrix: Any) -> Array:
        if self._has_pattern(matrix):
            return matrix.data
        return matrix[np.repeat(np.arange(self.size), np.diff(self.pattern.indptr)), self.pattern.indices]

    def _has_pattern(self, matrix: Any) -> bool:
        return sparse.issparse(matrix) and all(
            np.array_equal(getattr(matrix, part), getattr(self.pattern, part)) for part in ("indptr", "indices")
        )

    def _leaves_pattern(self, matrix: Any, flat: Array) -> bool:
        """Whether it has entries outside the pattern, which its `flat` form lacks."""
        return not self._has_pattern(matrix) and bool(np.count_nonzero(flat) < np.count_nonzero(stored(matrix)))


def _largest_entries(parts: Array) -> Array:
    """The largest modulus in each row, to a factor sqrt 2. The real parts are given above the imaginary ones."""
    return np.hypot(*np.split(np.maximum(parts.max(axis=1), -parts.min(axis=1)), 2))


def _directions(flat: Array, accuracy: float) -> Array | None:
    """Real orthonormal rows that span these, or None unless some of them bring no new direction."""
    if flat.shape[1] < FIRST_SAMPLES:
        return np.eye(flat.shape[1])
    # A real basis serves complex values too, and keeps a real problem real.
    short = _shortened(flat)
    mixtures, sizes, basis = np.linalg.svd(np.r_[short.real, short.imag], full_matrices=False)
    own = np.linalg.svd(short @ basis.T, compute_uv=False)
    spare = own[-SPARE_SAMPLES] if len(flat) < flat.shape[1] + SPARE_SAMPLES else 0
    level = own[len(own) // 2] / 4 < spare <= (SPAN_PLATEAU + accuracy) * own[0]
    if level or spare <= (SPAN_ROUNDING + accuracy / 8) * own[0]:
        rank = max(1, int((sizes > max(SPAN_ROUNDING * sizes[0], 4 * spare)).sum()))
        if short is flat or not sizes[0]:
            return basis[:rank] if short is flat else np.eye(1, flat.shape[1])
        nearly = (mixtures[:, :rank] / sizes[:rank]).T @ np.r_[flat.real, flat.imag]
        gram = nearly @ nearly.T
        while np.linalg.eigvalsh(gram[:rank, :rank])[0] < 1 / SHORTENED:  # the last is only the shortening's rounding
            rank -= 1
        return np.linalg.inv(np.linalg.cholesky(gram[:rank, :rank])) @ nearly[:rank]
    return None


def _shortened(flat: Array) -> Array:
    """Far shorter rows with nearly the same singular values and left vectors, if these are long."""
    length = SHORTENED * len(flat)
    if flat.shape[1] < 4 * length:
        return flat
    return (sign_embedding(length, flat.shape[1], np.random.default_rng(0)) @ flat.T).T
