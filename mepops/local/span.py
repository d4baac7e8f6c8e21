"""A matrix function as a combination of a few constant matrices, found from samples."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import EPS, Array
from ..basis import Frame
from ..errors import Unresolved
from ..linalg import batches
from ..problems.analytic import Function
from .balance import balance, scaled

INSET = 1 - 1e-9  # keeps samples in the region in spite of rounding
FIRST_SAMPLES = 8  # most equations in use have fewer terms than this
SPARE_SAMPLES = 3  # must bring no new direction before the span counts as found
MOST_SAMPLES = 1024
HELD_ENTRIES = 2**27  # of all samples together: 2 GB
SPAN_ROUNDING = 4 * EPS  # of the largest singular value: directions below it are rounding errors
SPAN_PLATEAU = 1e-10  # of the same: below it, singular values that stop falling are the function's noise


class Undefined(Unresolved):
    """The function is NaN, or raises, at `point`."""

    def __init__(self, point: Array) -> None:
        super().__init__("undefined")
        self.point = point


class Span:
    """Orthonormal matrices that span the balanced values of a function in a frame."""

    def __init__(self, function: Function, frame: Frame, rng: np.random.Generator) -> None:
        self.function, self.frame = function, frame
        samples = self._sample(self.rim(rng, FIRST_SAMPLES))
        magnitudes: Any = sum(abs(sample) for sample in samples) / FIRST_SAMPLES
        self.size = magnitudes.shape[0]
        self.rows, self.columns = balance(magnitudes)
        self.pattern = sparse.csr_array(magnitudes).sorted_indices() if sparse.issparse(magnitudes) else None
        flat = self._flatten(samples)
        self.basis = np.eye(flat.shape[1]) if flat.shape[1] <= FIRST_SAMPLES else self._directions(flat, rng)
        self.matrices: Any = (
            self.basis.reshape(-1, self.size, self.size)
            if self.pattern is None
            else tuple(
                sparse.csr_array((row, self.pattern.indices, self.pattern.indptr), self.pattern.shape)
                for row in self.basis
            )
        )

    def rim(self, rng: np.random.Generator, count: int) -> Array:
        """Random local points just inside the frame's rim."""
        return INSET * self.frame.random_rim(rng, count)

    def values(self, points: Array) -> Any:
        """The balanced matrices at local points."""
        return scaled(self._sample(points), self.rows, self.columns)

    def coordinates(self, points: Array) -> Array:
        """The function's coefficients in the span, of shape (m, K)."""
        runs = batches(len(points), max(self.basis.shape[1], 16))
        return np.concatenate([self._flatten(self._sample(points[run])) @ self.basis.conj().T for run in runs])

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

    def _flatten(self, samples: Any) -> Array:
        if self.pattern is None:
            stack = samples if isinstance(samples, np.ndarray) else np.array([m.toarray() for m in samples])
            return scaled(stack, self.rows, self.columns).reshape(len(samples), -1)
        return np.array([self._entries(scaled(sample, self.rows, self.columns)) for sample in samples])

    def _entries(self, matrix: Any) -> Array:
        pattern: Any = self.pattern
        if sparse.issparse(matrix) and all(
            np.array_equal(getattr(matrix, part), getattr(pattern, part)) for part in ("indptr", "indices")
        ):
            return matrix.data
        return matrix[np.repeat(np.arange(self.size), np.diff(pattern.indptr)), pattern.indices]

    def _directions(self, flat: Array, rng: np.random.Generator) -> Array:
        while True:
            # A real basis serves complex values too, and keeps a real problem real.
            _, sizes, basis = np.linalg.svd(np.r_[flat.real, flat.imag], full_matrices=False)
            own = np.linalg.svd(flat @ basis.T, compute_uv=False)
            spare = own[-SPARE_SAMPLES] if len(flat) < flat.shape[1] + SPARE_SAMPLES else 0
            if spare <= SPAN_ROUNDING * own[0] or own[len(own) // 2] / 4 < spare <= SPAN_PLATEAU * own[0]:
                return basis[: max(1, int((sizes > max(SPAN_ROUNDING * sizes[0], 4 * spare)).sum()))]
            if len(flat) >= MOST_SAMPLES or 2 * flat.size > HELD_ENTRIES:
                raise Unresolved("its values span too many matrices")
            flat = np.r_[flat, self._flatten(self._sample(self.rim(rng, len(flat))))]
