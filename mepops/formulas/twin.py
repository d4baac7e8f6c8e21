"""The twin of a user's function: the same code, in surroundings that it cannot change.

Each name that the code uses is bound to a read-only version of its value, to the twin of a function, or to one of the
pure functions in `namespaces`. Anything else, such as a logger, a file or a cache, ends the attempt before it is
touched. So a stand-in never reaches what the user can see. This guards against side effects, and not against malice.
"""

import builtins
import dis
from collections.abc import Iterator
from functools import lru_cache, partial
from numbers import Number
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from .. import limits
from .graph import NoFormula
from .namespaces import BUILTINS, LIBRARIES, library_twin

PLAIN = Number, np.bool_, str, bytes, range, slice, np.dtype, type(None), type(...)
FIELDS = "member_descriptor", "_tuplegetter"  # those of classes with slots, and of named tuples
REBINDING = {"STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR", "DELETE_ATTR"}


def _read_only(*_: Any) -> NoReturn:
    raise NoFormula("it changes something outside itself")


class _List(list[Any]):
    append = extend = insert = pop = remove = clear = sort = reverse = _read_only  # type: ignore[assignment]
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _read_only


class _View:
    """A module, a class or an object, of which attributes can be read. They come as twins."""

    def __init__(self, original: Any, twins: "Twins") -> None:
        self.__original, self.__twins = original, twins

    def __getattr__(self, name: str) -> Any:
        original, twins = self.__original, self.__twins
        if isinstance(original, ModuleType):
            return twins.of(getattr(original, name) if _library(original) else vars(original)[name])
        kind = original if isinstance(original, type) else type(original)
        member = next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), None)
        if isinstance(member, property):
            return twins.of(member.fget)(self)
        if name in getattr(original, "__dict__", ()) and kind is not original:
            return twins.of(vars(original)[name])
        if isinstance(member, (FunctionType, staticmethod, classmethod)) or type(member).__name__ in FIELDS:
            return twins.of(getattr(original, name))
        if member is None or hasattr(member, "__get__"):
            raise NoFormula(f"it uses the attribute {name} of a {kind.__name__}")
        return twins.of(member)

    def __call__(self, *args: Any, **options: Any) -> Any:
        if isinstance(self.__original, type):
            raise NoFormula(f"it makes a {self.__original.__name__}")
        return self.__getattr__("__call__")(*args, **options)

    def __bool__(self) -> NoReturn:
        raise NoFormula(f"it branches on a {type(self.__original).__name__}")

    __eq__ = __bool__  # type: ignore[assignment]


class Twins:
    """Makes twins, one for each original."""

    def __init__(self, graph: Any) -> None:
        self.graph = graph
        self._made: dict[int, tuple[Any, Any]] = {}  # with the original, which keeps its id its own
        self._builtins = BUILTINS | {"__import__": self._imported}

    def of(self, value: Any) -> Any:
        """The twin of any value."""
        if isinstance(value, PLAIN):
            return value
        if id(value) not in self._made:
            if len(self._made) > limits.MAX_OPERATIONS:
                raise NoFormula(f"it uses more than {limits.MAX_OPERATIONS:,} objects")
            self._made[id(value)] = value, self._new(value)
        return self._made[id(value)][1]

    def _new(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.dtype != object:
            view = value.view()
            view.flags.writeable = False
            return view
        if sparse.issparse(value):
            return value.copy()
        if type(value) in (list, tuple):
            return (_List if type(value) is list else tuple)(map(self.of, value))
        if type(value) is dict:
            return MappingProxyType({key: self.of(item) for key, item in value.items()})
        if type(value) is partial:
            return partial(self.of(value.func), *self.of(value.args), **self.of(value.keywords))
        if isinstance(value, MethodType):
            return partial(self.of(value.__func__), self.of(value.__self__))
        if (known := library_twin(value, self.graph)) is not None:
            return known
        if isinstance(value, FunctionType) and not _library(value):
            return self._function(value)
        if isinstance(value, ModuleType) or not _library(value):
            return _View(value, self)
        raise NoFormula(f"it uses {getattr(value, '__name__', type(value).__name__)}, for which no bound is known")

    def _function(self, function: FunctionType) -> FunctionType:
        """The same code, with twins for its globals, its closure and its defaults."""
        names, cells = {"__builtins__": self._builtins}, tuple(CellType() for _ in function.__closure__ or ())
        used = _globals_of(function.__code__)
        twin = FunctionType(function.__code__, names, function.__name__, None, cells)
        self._made[id(function)] = function, twin  # it may call itself
        names |= {name: self.of(function.__globals__[name]) for name in used if name in function.__globals__}
        if unknown := [name for name in used if name not in names and name not in self._builtins]:
            raise NoFormula(f"it uses {unknown[0]}")
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.of(original.cell_contents)
        twin.__defaults__ = self.of(function.__defaults__)
        twin.__kwdefaults__ = dict(self.of(function.__kwdefaults__ or {}))
        return twin

    def _imported(self, name: str, _globals: Any = None, _locals: Any = None, names: Any = (), level: int = 0) -> Any:
        if level or name.partition(".")[0] not in ("numpy", "scipy", "math", "cmath"):
            raise NoFormula(f"it imports {name}")
        return self.of(builtins.__import__(name, fromlist=names))


def _library(value: Any) -> bool:
    """Whether it belongs to Python or to a library, of which only the pure functions may run."""
    named = isinstance(value, type | FunctionType | BuiltinFunctionType)
    module = value.__name__ if isinstance(value, ModuleType) else (value if named else type(value)).__module__
    return (module or "").partition(".")[0] in LIBRARIES and type(value).__name__ != "SimpleNamespace"


@lru_cache(256)
def _globals_of(code: CodeType) -> tuple[str, ...]:
    """The global names that some code reads. It must rebind none, and catch no error: that could be a refusal."""
    steps = list(_instructions(code))
    kinds = [step.opname for step in steps]
    outer = any(step.opname in ("STORE_DEREF", "DELETE_DEREF") and step.argval in code.co_freevars for step in steps)
    if outer or REBINDING.intersection(kinds):
        _read_only()
    if any(step.opname == "LOAD_ATTR" and step.argval in ("real", "imag") for step in steps):
        raise NoFormula("it takes a real or imaginary part")  # an array of objects would answer that by itself
    if kinds.count("PUSH_EXC_INFO") > kinds.count("WITH_EXCEPT_START") or "MATCH_CLASS" in kinds:
        raise NoFormula("it catches errors, or branches on a type")
    return tuple(dict.fromkeys(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
