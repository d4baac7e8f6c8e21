"""A user's callable, sampled and checked."""

from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np
from numpy.exceptions import ComplexWarning
from scipy import sparse

from .. import limits
from ..errors import InputError, InputTypeError, NotAnalyticError
from ..numerics.arrays import Array, Matrix, dense, matrix, number, numbers, point_text, stored
from ..runtime import clock, meter, parallel

SMALL = 64  # rows up to which a sparse matrix is handled faster as a dense one
SCALARS, BUFFERS = (complex, float), (list, np.ndarray)
ROUGHEST = 1e-4  # accuracy up to which eigenvalues can still be counted
SINGLE = 4 * float(np.finfo(np.float32).eps)  # the accuracy that values in single precision imply
ENTRY_SECONDS = 1e-7  # for each entry of a value: a function that is faster gains nothing on a worker
OFF_AXIS = 1e-3  # of the region: the imaginary part that shows whether a function drops it


def checked_accuracy(accuracy: Any) -> float:
    """A user's relative accuracy, or zero for None."""
    value = 0.0 if accuracy is None else float(number(accuracy, "accuracy", real=True))
    if not 0 <= value <= ROUGHEST:
        raise InputError(f"accuracy is relative to the function's size, and must be 0 to {ROUGHEST:g}, not {value:g}")
    return value


def _kept(value: Any) -> Any:
    """A result that stays as it is, even if the function writes its next one into the same buffer."""
    if type(value) is list:
        return [row.copy() if isinstance(row, BUFFERS) else row for row in value]
    return value.copy() if hasattr(value, "copy") else value


def _dtype(raw: Any) -> Any:
    return raw.dtype if isinstance(getattr(raw, "dtype", None), np.dtype) else np.asarray(raw).dtype


class Function:
    """A user's callable, with its results checked. Or a function that is made of the values of its `origins`."""

    inverse: Any = None  # the user's own solver, which only a sum of terms can have
    vectorized = False
    origins: Sequence["Function"] = ()
    unconfined: "Function | None" = None  # the function of which this is the part on one side of a cut
    real_only = False  # whether it has turned out to take no complex numbers
    _accuracy, _real_type = 0.0, False
    _seconds = 0.0  # for one value, if that is more than it takes to send it

    def __init__(
        self, function: Any, name: str, vectorized: bool, accuracy: float = 0.0, origins: Sequence["Function"] = ()
    ) -> None:
        if not callable(function):
            raise InputTypeError(f"{name} must be callable, not a {type(function).__name__}")
        self.function, self.name, self.vectorized = function, name, vectorized
        self.size, self._accuracy, self.origins = 0, accuracy, origins

    @property
    def accuracy(self) -> float:
        """The error of its values over its size, as declared or as their type implies. Zero stands for rounding."""
        return max([self._accuracy, *(origin.accuracy for origin in self.origins)])

    def try_out(self, point: Array, scales: Array | None) -> None:
        """Call it once, which names the cause if it cannot be. `scales` are the radii of a region that is real.

        A real result that is the same beside the axis shows that the argument is cast to a float on the way.
        """
        for origin in self.origins:
            origin.try_out(point, scales)
        if not self.origins:
            self.real_only = False
            value = self(point)
            if scales is not None and not self.real_only and self._real_type:
                (beside,) = self.sample((point + 1j * OFF_AXIS * scales)[None])
                self.real_only = beside.shape == value.shape and abs(beside - value).max() == 0

    def __call__(self, point: Array) -> Matrix:
        """The matrix at one point, where the function must be defined."""
        try:
            raw = self._raw(point[None]) if self.vectorized else self._raw_at(point.tolist())
        except Exception as error:
            raise NotAnalyticError(
                f"{self.name} raised {error!r} at z = {point_text(point)}. It is called with {len(point)} "
                f"complex {'arrays' if self.vectorized else 'numbers'} and must be analytic in the region. "
                "Only on a RealBox may it take just real ones."
            ) from error
        value = self._checked(self._unstack(raw, 1)[0] if self.vectorized else raw, point)
        self._real_type = _dtype(raw).kind != "c"
        if not np.isfinite(value.data if sparse.issparse(value) else value).all():
            raise NotAnalyticError(f"{self.name} is NaN or Inf at z = {point_text(point)}")
        return value

    def is_defined_at(self, point: Array) -> bool:
        """Whether the user's own functions, of which this one is made, are finite at a point."""
        if self.origins:
            return all(origin.is_defined_at(point) for origin in self.origins)
        return bool(np.isfinite(stored(self.sample(point[None])[0])).all())

    def divisor(self, points: Array) -> Array:
        """What the user's values were divided by, to make this function's."""
        return self.origins[0].divisor(points) if self.origins else np.ones(len(points))

    def unshared(self) -> "Function":
        """The function without what the cells of a run share, so that it is balanced for one frame alone."""
        return self

    def sample(self, points: Array) -> Array | list[Matrix]:
        """The matrices at many points: a stack, or a list if sparse. NaN marks where it is undefined."""
        clock.check()
        if self.vectorized and not (self.real_only and points.imag.any()):
            try:
                raw = self._raw(points)
            except Exception:
                if len(points) == 1:
                    return np.full((1, self.size or 1, self.size or 1), np.nan)
                return self._stack([self.sample(point[None])[0] for point in points], points)
            stack = self._unstack(raw, len(points))
            self._checked(stack[0], points[0])
            return stack
        return self._stack(self._one_by_one(points.tolist()), points)

    def _one_by_one(self, points: list[list[complex]]) -> list[Any]:
        """The raw values, from workers if the last ones took long. Where they are computed changes none of them."""
        pool, start = parallel.current(), perf_counter()
        if pool.sends(len(points), seconds := len(points) * self._seconds):
            return list(pool.map(self._kept_value, [(point,) for point in points], seconds))
        results = list(map(self._kept_value, points))
        if results and pool.n_jobs != 1:
            each = (perf_counter() - start) / len(results)
            self._seconds = each if each > ENTRY_SECONDS * getattr(results[0], "size", 1) else 0.0
        return results

    def _kept_value(self, point: list[complex]) -> Any:
        clock.check()
        try:
            value = self._value_at(point)
        except Exception:
            return np.nan
        return value if isinstance(value, SCALARS) else _kept(value)

    def along(self, point: Array, axis: int) -> "Function":
        """The function of one coordinate, with the others as in `point`."""
        return _OnLine(self, point, axis)

    def times(self, point: Array, vector: Array) -> Array:
        """The matrix at one point times a vector, or NaN. It spares the copies that a checked matrix takes."""
        clock.check()
        if not self.vectorized:
            with suppress(Exception):
                return np.reshape(self._value_at(point.tolist()) @ vector, len(vector))
        return self.sample(point[None])[0] @ vector

    def _value_at(self, point: list[complex]) -> Any:
        if self.real_only and any(z.imag for z in point):
            return np.nan
        return self._unstack(self._raw(np.array([point])), 1)[0] if self.vectorized else self._raw_at(point)

    def _raw_at(self, point: list[complex]) -> Any:
        meter.add(not self.origins)
        return self._called(list(map(complex, point)))

    def _raw(self, points: Array) -> Any:
        meter.add(0 if self.origins else len(points))
        return self._called(list(points.T + 0j))

    def _called(self, arguments: list[Any]) -> Any:
        """The user's result. Real arguments are floats for a function that refuses complex ones."""
        if not self.real_only or any(np.any(z.imag) for z in arguments):
            try:
                return self.function(*arguments)
            except (TypeError, ComplexWarning):
                if any(np.any(z.imag) for z in arguments):
                    raise
        value = self.function(*(z.real for z in arguments))
        self.real_only = True
        return value

    def _note_precision(self, raw: Any) -> None:
        if _dtype(raw) in (np.float32, np.complex64):
            self._accuracy = max(self._accuracy, SINGLE)

    def _stack(self, results: list[Any], points: Array) -> Array | list[Matrix]:
        n = self.size
        if 0 < n <= SMALL:
            results = [value.toarray() if sparse.issparse(value) else value for value in results]
        if n and not sparse.issparse(results[0]):
            try:
                stack = np.array(results)
                if stack.dtype.char in "fdFD" and stack.shape[1:] in ((n, n), () if n == 1 else None):
                    return stack.reshape(-1, n, n)
            except ValueError:
                pass  # the loop below names the cause
        checked = [self._checked(value, point) for value, point in zip(results, points, strict=True)]
        n = self.size or 1
        if all(map(sparse.issparse, checked)) and checked[0].shape == (n, n):
            return checked
        if any(map(sparse.issparse, checked)):
            blank = sparse.csr_array(([np.nan], ([0], [0])), shape=(n, n))
            return [sparse.csr_array(m) if m.shape == (n, n) else blank for m in checked]
        return np.array([np.broadcast_to(value, (n, n)) for value in checked])

    def _checked(self, raw: Any, point: Array) -> Matrix:
        value = matrix(raw, f"the value of {self.name}", finite=False)
        what = f"the number of entries that {self.name} returns"
        limits.require(stored(value).size, limits.MAX_FUNCTION_ENTRIES, what, "State it as a SplitMEP.")
        self._note_precision(raw)
        rows, columns = value.shape
        if rows == columns == 1 and not np.isfinite(value.sum()):
            return value  # a bare NaN stands for a matrix of any size
        if rows != columns:
            raise InputError(f"{self.name} must return a square matrix, not {rows} x {columns}")
        if self.size and rows != self.size:
            raise InputError(
                f"{self.name} changes its shape from {self.size} x {self.size} to {rows} x {rows} "
                f"at z = {point_text(point)}"
            )
        self.size = rows
        return dense(value) if rows <= SMALL else value

    def _unstack(self, raw: Any, count: int) -> Array:
        stack = numbers(raw, f"the value of {self.name}", finite=False)
        self._note_precision(raw)
        if stack.shape in ((), (count,)):
            return np.broadcast_to(stack, count).reshape(count, 1, 1)
        if stack.ndim != 3 or len(stack) != count:
            raise InputError(
                f"{self.name} is declared vectorized, so for {count} points it must return the shape "
                f"({count}, n, n) or ({count},), not {stack.shape}"
            )
        return stack


class _OnLine(Function):
    def __init__(self, whole: Function, point: Array, axis: int) -> None:
        self.whole, self.point, self.free = whole, point, np.arange(len(point)) == axis
        self.name, self.size, self.origins = whole.name, whole.size, [whole]

    def sample(self, points: Array) -> Array | list[Matrix]:
        return self.whole.sample(np.where(self.free, points, self.point))

    def times(self, point: Array, vector: Array) -> Array:
        return self.sample(point[None])[0] @ vector
