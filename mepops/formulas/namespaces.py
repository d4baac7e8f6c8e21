"""The functions of Python, NumPy and SciPy that a twin may call, in versions that take stand-ins. All are pure."""

import builtins
import inspect
import operator
import sys
from collections.abc import Callable
from functools import cache, partial, reduce
from itertools import accumulate, combinations, pairwise, product
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg, sparse, special

from .elementary import PRIMES
from .graph import Graph, NoFormula
from .standin import StandIn, applied, as_array, entries, on_entries, require_complex, stand_ins

LIBRARIES = {"numpy", "scipy", *sys.stdlib_module_names}
MOST_MINORS = 8  # rows of a determinant that is expanded

# These only move, add and multiply entries, so they work on tables of nodes as they stand.
ON_ENTRIES = """
    atleast_1d atleast_2d block broadcast_to column_stack concatenate cumprod cumsum diag diagonal diff dstack einsum
    expand_dims flip hstack inner kron moveaxis outer prod ravel repeat reshape roll squeeze stack sum swapaxes
    tensordot tile trace transpose tril triu vstack
"""
ON_NUMBERS = "arange eye identity linspace logspace max min mean errstate"
ON_SHAPES = "shape ndim size"


def _guarded(function: Callable[..., Any], traced: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """A function for plain arguments, and another if a stand-in is among them. Without that, it is refused."""

    def version(*args: Any, **options: Any) -> Any:
        if not any(True for _ in stand_ins([*args, *options.values()])):
            return function(*args, **options)
        if traced is None:
            raise NoFormula(f"it calls {function.__name__} on a value, for which no bound is known")
        return traced(*args, **options)

    return version


def _array(value: Any, dtype: Any = None) -> Any:
    return _as_array(value, dtype).copy()


def _as_array(value: Any, dtype: Any = None) -> Any:
    require_complex(dtype)
    return as_array(value)


def _filled(number: int, graph: Graph, shape: Any, dtype: Any = float) -> Any:
    """A new array. A complex one may have stand-ins written into it."""
    if np.dtype(dtype) != complex:
        return np.full(shape, number, dtype)
    shape = tuple(np.atleast_1d(shape).tolist())
    if len(shape) == 2 and not number and min(shape) > 1:
        return StandIn(graph, [], shape)
    graph.require(np.prod(shape) / 2)
    return StandIn(graph, np.full(shape, number, object))


def _filled_like(number: int, graph: Graph, model: Any, dtype: Any = None) -> Any:
    model = as_array(model)
    return _filled(number, graph, model.shape, model.dtype if dtype is None else dtype)


def _named(function: Any, *args: Any, **options: Any) -> Any:
    """One of the graph's functions that is no ufunc."""
    return applied(function.__name__, *map(as_array, inspect.signature(function).bind(*args, **options).args))


def _horner(coefficients: Any, z: Any) -> Any:
    """A polynomial, from its coefficients in falling order."""
    return reduce(lambda value, coefficient: value * z + coefficient, coefficients, 0 * as_array(z))


def _dot(a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    return a @ b if {a.ndim, b.ndim} <= {1, 2} else on_entries(np.dot, a, b)


def _matrix_power(matrix: Any, n: int) -> Any:
    if n < 1:
        raise NoFormula("it inverts a matrix")
    return reduce(operator.matmul, [as_array(matrix).copy()] * n)


def _determinant(matrix: Any) -> StandIn:
    """By expansion, in which each minor of the first rows is formed once."""
    matrix = as_array(matrix)
    if (n := matrix.shape[-1]) > MOST_MINORS or matrix.shape[-2] != n:
        raise NoFormula(f"it takes a determinant of more than {MOST_MINORS} rows. Return the matrix itself")
    table, minors = entries(matrix), dict[tuple[int, ...], Any]({(): np.array(matrix._graph.lifted(1))})
    for row in range(n):
        for columns in combinations(range(n), row + 1):
            parts = [minors[columns[:k] + columns[k + 1 :]] * table[..., row, j] for k, j in enumerate(columns)]
            minors[columns] = np.asarray(reduce(lambda total, part: part - total, parts), object)
    return StandIn(matrix._graph, minors[tuple(range(n))])


@cache
def _versions() -> dict[int, Any]:
    """For the id of each function, its version."""
    named: list[Any] = [np.sinc, np.emath.sqrt, np.emath.log]
    named += [special.spherical_jn, special.spherical_yn, *(getattr(special, name) for name in PRIMES)]
    traced: dict[Any, Any] = {
        **{getattr(np, name): partial(on_entries, getattr(np, name)) for name in ON_ENTRIES.split()},
        **{getattr(np, name): None for name in ON_NUMBERS.split()},
        **{getattr(np, name): lambda value, name=name: getattr(as_array(value), name) for name in ON_SHAPES.split()},
        **{function: partial(_named, function) for function in named},
        **dict.fromkeys([np.linalg.inv, np.linalg.solve, np.linalg.norm, linalg.inv, linalg.solve, linalg.expm]),
        **dict.fromkeys([sparse.eye, sparse.identity, sparse.diags, sparse.eye_array, sparse.diags_array]),
        **dict.fromkeys([special.factorial, special.comb]),
        np.array: _array,
        np.asarray: _as_array,
        np.dot: _dot,
        np.polyval: _horner,
        polynomial.polyval: lambda z, coefficients: _horner(coefficients[::-1], z),
        np.linalg.det: _determinant,
        linalg.det: _determinant,
        np.linalg.matrix_power: _matrix_power,
        np.linalg.multi_dot: partial(reduce, operator.matmul),
    }
    arithmetic = [operator.add, operator.sub, operator.mul, operator.truediv, operator.matmul, operator.neg]
    unchanged = [*arithmetic, reduce, partial, accumulate, combinations, pairwise, product, np.float64, np.complex128]
    return {id(f): _guarded(f, version) for f, version in traced.items()} | {id(f): f for f in unchanged}


def library_twin(value: Any, graph: Graph) -> Any:
    """The version of a pure function, or None."""
    if isinstance(value, np.ufunc):  # one from `np.frompyfunc` runs the user's own code
        return value if any(getattr(module, value.__name__, None) is value for module in (np, special)) else None
    if inspect.isbuiltin(value) and value.__module__ in ("math", "cmath"):
        return value
    if type(value) is np.poly1d:
        return partial(_horner, value.coeffs.tolist())
    if type(value) is np.polynomial.Polynomial:
        offset, scale = value.mapparms()
        return lambda z: _horner(value.coef[::-1].tolist(), offset + scale * z)
    for number, plain, like in (0, np.zeros, np.zeros_like), (0, np.empty, np.empty_like), (1, np.ones, np.ones_like):
        if value is plain or value is like:
            return partial(_filled if value is plain else _filled_like, number, graph)
    return _versions().get(id(value))


_PURE = """
    abs all any bool complex dict divmod enumerate filter float int iter len list map max min next pow range
    reversed round slice sorted sum tuple zip ArithmeticError AssertionError TypeError ValueError ZeroDivisionError
"""
BUILTINS: dict[str, Any] = {name: getattr(builtins, name) for name in _PURE.split()}
