"""Array types, and the checks that turn a user's arguments into arrays."""

from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .. import limits
from ..errors import InputError, InputTypeError
from .implicit import Implicit

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a NumPy array, a SciPy sparse array or an `Implicit`
EPS = float(np.finfo(float).eps)


def numbers(value: Any, name: str, *, real: bool = False, finite: bool = True) -> Array:
    """A copy of `value` in double precision, complex only if it has to be."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is ragged: its rows differ in length") from error
    if array.dtype.kind == "O" and all(hasattr(x, "__float__") or hasattr(x, "imag") for x in array.flat):
        try:
            array = array.astype(complex)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputTypeError(f"{name} must hold numbers: {error}") from error
    if array.dtype.kind not in "biufc":
        raise InputTypeError(f"{name} must hold numbers, not {type(value).__name__} of type {array.dtype}")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name} contains NaN or Inf")
    if array.dtype.kind == "c" and array.imag.any():
        if real:
            raise InputError(f"{name} must be real")
        return np.array(array, dtype=complex, order="C")
    return np.array(array.real, dtype=float, order="C")


def number(value: Any, name: str, *, real: bool = False) -> Any:
    """One finite number."""
    array = numbers(value, name, real=real)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not of shape {array.shape}")
    return array.item()


def positive(value: Any, name: str) -> float:
    """One real number above zero."""
    result = number(value, name, real=True)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return float(result)


def time_limit(max_seconds: Any) -> float:
    """The argument `max_seconds`, with infinity for None."""
    return np.inf if max_seconds in (None, np.inf) else positive(max_seconds, "max_seconds")


def integer(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputTypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    return int(value)


def sequence(value: Any, name: str) -> list[Any]:
    """The items of a list-like argument, of which there must be some."""
    if isinstance(value, str | bytes | dict) or sparse.issparse(value) or not np.iterable(value):
        raise InputTypeError(f"{name} must be a list, not {type(value).__name__}")
    items = list(value)
    if not items:
        raise InputError(f"{name} is empty")
    return items


def matrix(value: Any, name: str, *, finite: bool = True, operator: bool = False) -> Matrix:
    """A copy of a matrix, dense or CSR. A scalar counts as 1 x 1. A LinearOperator stays one only with `operator`."""
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if isinstance(value, LinearOperator):
        if operator:
            return _operator(value, name)
        advice = "The solver must factorise it. Give it as a sparse matrix, or give the equation's inverse."
        limits.require(max(shape), limits.MAX_OPERATOR_SIZE, f"the size of the LinearOperator for {name}", advice)
        value = value @ np.eye(shape[1])
    limit = limits.MAX_SPARSE_SIZE if sparse.issparse(value) else limits.MAX_DENSE_SIZE
    advice = "Use a coarser model." if sparse.issparse(value) else "Give it as a sparse matrix, or use a coarser model."
    limits.require(max(shape, default=0), limit, f"the size of {name}", advice)
    if sparse.issparse(value) and len(shape) == 2:
        copy = sparse.csr_array(value, copy=True)
        copy.data = numbers(copy.data, name, finite=finite)
        copy.sum_duplicates()
    else:
        copy = numbers(value, name, finite=finite)
        if copy.size == 1 and copy.ndim < 2:
            copy = copy.reshape(1, 1)
    if copy.ndim != 2 or 0 in copy.shape:
        raise InputError(f"{name} must be a matrix, not of shape {copy.shape}")
    return copy


def _operator(value: LinearOperator, name: str) -> Implicit:
    """An operator whose products, and those of its adjoint, are finite."""
    limits.require(max(value.shape), limits.MAX_SPARSE_SIZE, f"the size of {name}")
    try:
        products = value @ np.ones(value.shape[1]), value.H @ np.ones(value.shape[0])
    except (NotImplementedError, TypeError) as error:
        raise InputError(f"{name} needs its adjoint too: give the LinearOperator an rmatvec") from error
    for product in products:
        numbers(product, f"a product with {name}")
    return value if isinstance(value, Implicit) else Implicit([value])


def stored(value: Matrix) -> Array:
    """The numbers that a matrix holds, without the zeros that a sparse one leaves out."""
    return value if isinstance(value, np.ndarray) else value.data


def real_if_close(values: Array) -> Array:
    """The values, as a real array if all imaginary parts are zero."""
    return values if values.imag.any() else values.real


def dense(value: Matrix) -> Array:
    """The matrix as a NumPy array."""
    if isinstance(value, Implicit):
        advice = "Poles, a singular equation and an unbounded region need its entries, so give it as a sparse matrix."
        limits.require(max(value.shape), limits.MAX_OPERATOR_SIZE, "the size of a LinearOperator", advice)
        return value @ np.eye(value.shape[1])
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def square(value: Any, name: str) -> Array:
    """A checked dense square matrix."""
    checked = dense(matrix(value, name))
    if checked.shape[0] != checked.shape[1]:
        raise InputError(f"{name} must be square, not of shape {checked.shape}")
    return checked


def point_text(point: Array) -> str:
    """A point of C^d, for a message."""
    return "(" + ", ".join(f"{z:.6g}" if z.imag else f"{z.real:.6g}" for z in np.ravel(point)) + ")"
