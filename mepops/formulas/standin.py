"""What a function is called with in place of numbers, so that it yields its formula.

A stand-in is opaque. Whatever asks it for a number, a comparison, a real part or a text raises `NoFormula`, so no
branch can depend on its value and no term can drop out unseen.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from .. import limits
from ..numerics.arrays import dense
from .elementary import FUNCTIONS
from .graph import Graph, Node, NoFormula
from .terms import Term, gathered

FEW_ENTRIES = 4  # up to which a product of matrices is worked out entry by entry, so that a long one stays short
MOST_PRODUCTS = 64  # of the terms of two matrices that are multiplied term by term
METHODS = "sum", "prod", "dot", "reshape", "transpose", "swapaxes", "ravel", "squeeze", "trace", "diagonal"
SPMATRIX = "it takes more than sums, multiples and @ of a csr_matrix or its kin. Use a csr_array"


def _refusal(what: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise NoFormula(f"it {what}")

    return refuse


class StandIn(NDArrayOperatorsMixin):
    """A number or an array that depends on the variables.

    It is a table of nodes and numbers or, for as long as no entry is asked for, a sum of terms: large matrices stay
    whole. What comes from SciPy's `spmatrix` classes reads ``*``, ``**`` and indices in another way than an array
    does, so it may only enter sums, multiples and matrix products.
    """

    dtype = np.dtype(complex)
    _from_spmatrix = False
    __bool__ = _refusal("branches on a value")
    __complex__ = __float__ = __int__ = __index__ = __round__ = _refusal("needs a plain number, as math and cmath do")
    __repr__ = __str__ = __format__ = _refusal("prints a value")
    __hash__ = _refusal("looks a value up")

    def __init__(self, graph: Graph, content: Any, shape: tuple[int, ...] = ()) -> None:
        self._graph = graph
        self._content: Any = content if isinstance(content, list) else np.asarray(content, object)
        self.shape: tuple[int, ...] = getattr(self._content, "shape", shape)
        self.ndim, self.size = len(self.shape), prod(self.shape)

    def __getattr__(self, name: str) -> Any:
        if name in METHODS:
            return lambda *args, **options: on_entries(getattr(np.ndarray, name), self, *args, **options)
        if name in FUNCTIONS:  # how a ufunc treats the items of an array of objects
            return partial(applied, name, self)
        if name.startswith("__"):
            raise AttributeError(name)  # NumPy asks for its protocols
        raise NoFormula(f"it takes .{name} of a value")

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        # A sparse matrix asks this before it leaves a product to its other factor, and so does A @ [x, y].
        if self.ndim or dtype not in (None, object):
            raise NoFormula("it needs an array of plain numbers")
        holder = np.empty((), object)
        holder[()] = self
        return holder

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        if method != "__call__" or options:
            raise NoFormula(f"it calls {ufunc.__name__} in an unusual way")
        operands = [x if sparse.issparse(x) else as_array(x) for x in inputs]
        from_spmatrix = any(isinstance(x, sparse.spmatrix) or getattr(x, "_from_spmatrix", False) for x in operands)
        if (result := _by_terms(ufunc.__name__, self._graph, *operands)) is None:
            if from_spmatrix and ufunc is not np.matmul:
                raise NoFormula(SPMATRIX)
            result = applied(ufunc.__name__, *operands)
        if from_spmatrix:
            result._from_spmatrix = True
        return result if out is None else _stored(result, *out)

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator["StandIn"]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> "StandIn":
        return StandIn(self._graph, self._entries[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._entries[index] = entries(as_array(value))[()]

    @property
    def T(self) -> "StandIn":
        return StandIn(self._graph, self._entries.T)

    def copy(self) -> "StandIn":
        twin = StandIn(self._graph, self._content.copy(), self.shape)
        twin._from_spmatrix = self._from_spmatrix
        return twin

    def astype(self, dtype: Any) -> "StandIn":
        require_complex(dtype)
        return self.copy()

    @property
    def _entries(self) -> Any:
        """The table. From now on it is the content, so that views of it stay views."""
        if self._from_spmatrix:
            raise NoFormula(SPMATRIX)
        if isinstance(self._content, list):
            self._content = entries(self)
        return self._content


def require_complex(dtype: Any) -> None:
    """Refuse a cast that would change a value."""
    if dtype is not None and np.dtype(dtype) != complex:
        raise NoFormula(f"it casts a value to {np.dtype(dtype)}")


def _of_objects(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def stand_ins(value: Any) -> Iterator[StandIn]:
    """Those in a value, which may be a nested list."""
    if isinstance(value, StandIn):
        yield value
    elif isinstance(value, list | tuple) or _of_objects(value):
        for item in value.flat if isinstance(value, np.ndarray) else value:
            yield from stand_ins(item)


def as_array(value: Any) -> Any:
    """A stand-in if one enters, and else an array of numbers."""
    if isinstance(value, StandIn):
        return value
    if any(True for _ in stand_ins(value)):
        return on_entries(np.array, value)
    if isinstance(value, np.matrix | np.ma.MaskedArray) or (array := np.asarray(value)).dtype.kind not in "biufc":
        raise NoFormula(f"it computes with a {type(value).__name__}")
    return array


def entries(value: Any) -> Any:
    """The table of a stand-in's nodes and numbers, or of an array's numbers."""
    if not isinstance(value, StandIn):
        return np.asarray(dense(value) if sparse.issparse(value) else value).astype(object)
    if not isinstance(value._content, list):
        return value._content
    value._graph.require(value.size / 2)
    table = np.zeros(value.shape, object)
    for term in value._content:
        product = entries(term.chain[0]) * np.array(value._graph.lifted(1))
        for matrix in term.chain[1:]:
            value._graph.require(product.size * matrix.shape[1])
            product = product @ entries(matrix)
        table = table + product * np.array(term.factor)
    return table


def terms(value: Any, graph: Graph) -> list[Term]:
    """A matrix, or a stack of one, as a sum of terms."""
    if not isinstance(value, StandIn):
        matrix = (
            sparse.csr_array(value, copy=True) if sparse.issparse(value) else np.array(value).reshape(value.shape[-2:])
        )
        if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
            raise NoFormula("it computes with NaN or Inf")
        if not np.can_cast(matrix.dtype, complex):
            raise NoFormula("it computes in more than double precision")
        return [Term(graph.lifted(1), (matrix.astype(np.result_type(matrix.dtype, float), copy=False),))]
    content = value._content
    return content if isinstance(content, list) else gathered(content.reshape(value.shape[-2:]), graph)


def on_entries(function: Callable[..., Any], *args: Any, **options: Any) -> StandIn:
    """The result of a function of NumPy's that only moves, adds and multiplies entries."""
    graph = next(stand_ins([*args, *options.values()]))._graph

    def unwrapped(value: Any) -> Any:
        if _of_objects(value) and any(True for _ in stand_ins(value)):
            return np.array(unwrapped(value.tolist()), object)
        if isinstance(value, list | tuple):
            return (list if isinstance(value, list) else tuple)(map(unwrapped, value))
        return value._entries[()] if isinstance(value, StandIn) else value

    if function is not np.array and isinstance(args[0], StandIn):
        args = args[0]._entries, *args[1:]
    result = function(*map(unwrapped, args), **{name: unwrapped(value) for name, value in options.items()})
    if not isinstance(result, np.ndarray | Node):
        raise NoFormula(f"it calls {function.__name__} in an unusual way")
    if getattr(result, "size", 1) > limits.MAX_FORMULA_ENTRIES:
        raise NoFormula(f"it fills a matrix of more than {limits.MAX_FORMULA_ENTRIES:,} entries one by one")
    return StandIn(graph, result)


def applied(name: str, *operands: Any) -> Any:
    """A named function of each entry."""
    graph = next(stand_ins(operands))._graph
    if name == "matmul":
        graph.require(prod(operands[0].shape) * operands[1].shape[-1] / 2)
        return StandIn(graph, entries(operands[0]) @ entries(operands[1]))
    if name not in FUNCTIONS or any(map(sparse.issparse, operands)):
        raise NoFormula(f"it calls {name}, for which no bound is known")
    graph.require(max(prod(x.shape) for x in operands) / 2)
    rule = np.frompyfunc(lambda *x: FUNCTIONS[name](*map(graph.lifted, x)), len(operands), 4 if name == "airy" else 1)
    result = rule(*map(entries, operands))
    return tuple(map(partial(StandIn, graph), result)) if name == "airy" else StandIn(graph, result)


def _by_terms(name: str, graph: Graph, *operands: Any) -> StandIn | None:
    """A sum, a multiple or a product of matrices, without a look at their entries. None for anything else."""
    shapes = [x.shape for x in operands]
    whole = [len(shape) >= 2 and prod(shape) == prod(shape[-2:]) > 1 for shape in shapes]
    single = [prod(shape) == 1 for shape in shapes]
    stack = (1,) * (max(map(len, shapes)) - 2)

    def scaled(matrix: Any, change: Callable[[Node], Node]) -> list[Term]:
        return [replace(term, factor=change(term.factor)) for term in terms(matrix, graph)]

    if name == "negative" and whole[0]:
        return StandIn(graph, scaled(operands[0], Node.__neg__), shapes[0])
    if name in ("add", "subtract") and all(whole) and shapes[0][-2:] == shapes[1][-2:]:
        second = scaled(operands[1], Node.__neg__) if name == "subtract" else terms(operands[1], graph)
        return StandIn(graph, terms(operands[0], graph) + second, stack + shapes[0][-2:])
    for first, other in {"multiply": [(0, 1), (1, 0)], "divide": [(0, 1)]}.get(name, []):
        if whole[first] and single[other]:
            number = graph.lifted(entries(operands[other]).item())
            change = number.__rmul__ if name == "multiply" else number.__rtruediv__
            return StandIn(graph, scaled(operands[first], change), stack + shapes[first][-2:])
    if name == "matmul" and all(whole) and shapes[0][-1] == shapes[1][-2] and prod(shapes[0]) > FEW_ENTRIES:
        left, right = (terms(x, graph) for x in operands)
        plain = not any(sparse.issparse(term.chain[0]) for term in left + right)
        if plain and len(left) * len(right) <= MOST_PRODUCTS:
            products = [Term(a.factor * b.factor, a.chain + b.chain) for a in left for b in right]
            return StandIn(graph, products, (*stack, shapes[0][-2], shapes[1][-1]))
    return None


def _stored(result: StandIn, target: Any) -> StandIn:
    """The outcome of an operation in place, such as ``+=``. Other names for the target must not keep its old value."""
    if not isinstance(target, StandIn):
        require_complex(target.dtype)
        target[...] = np.nan
    elif isinstance(target._content, list) and {sparse.issparse(t.chain[0]) for t in target._content} == {True}:
        del target._content  # a sparse matrix is changed in place by some operations, and replaced by others
    elif target.ndim:
        if isinstance(target._content, list) and target.shape == result.shape:
            target._content = result._content
        else:
            target[...] = result
        target._from_spmatrix = result._from_spmatrix
        return target
    return result
