"""Scalar expressions, as a graph in which equal ones are one node."""

import sys
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from numbers import Number
from typing import Any, TypeVar

import numpy as np

from .. import limits
from ..errors import InputError

T = TypeVar("T")


class NoFormula(InputError):
    """A function is not made of the operations that can be bounded. The message names the cause."""


class Node:
    """An operation `op` on the nodes `args`, done exactly. Nodes and numbers combine by ``+ - * /``.

    ================================  ====  ==================================================
    op                                args  parameter
    ================================  ====  ==================================================
    variable                          0     the index of the coordinate
    constant                          0     a float or a complex, exactly
    written                           0     a Fraction or a SymPy constant, which `complex` rounds
    pi                                0
    add, subtract, multiply, divide   2
    negative                          1
    power                             1     a whole exponent, at least 2
    fractional                        1     any other real exponent, as a Fraction
    exp, log, sin, cos, tanh          1
    a special function, such as jv    1     the order, as a Fraction, if it has one
    ================================  ====  ==================================================

    Every branch is the principal one, with its cut on the negative axis. `varies` tells whether a variable enters.
    """

    __slots__ = "args", "graph", "index", "op", "parameter", "varies"

    def __init__(self, graph: "Graph", op: str, args: tuple["Node", ...], parameter: Any) -> None:
        self.graph, self.index, self.op, self.args, self.parameter = graph, len(graph.nodes), op, args, parameter
        self.varies: bool = op == "variable" or any(arg.varies for arg in args)

    def __reduce__(self) -> tuple[Any, ...]:
        return _node_at, (self.graph, self.index)

    def apply(self, op: str, parameter: Any = None) -> "Node":
        """A function of this node."""
        return self.graph.node(op, (self,), parameter)

    def equals(self, number: complex) -> bool:
        """Whether it is this very constant."""
        return self.op == "constant" and self.parameter == number

    def __add__(self, other: Any) -> "Node":
        other = self.graph.lifted(other)
        return self if other.equals(0) else other if self.equals(0) else self.graph.node("add", (self, other))

    def __sub__(self, other: Any) -> "Node":
        other = self.graph.lifted(other)
        return self if other.equals(0) else -other if self.equals(0) else self.graph.node("subtract", (self, other))

    def __mul__(self, other: Any) -> "Node":
        other = self.graph.lifted(other)
        if self.equals(0) or other.equals(1):
            return self
        return other if other.equals(0) or self.equals(1) else self.graph.node("multiply", (self, other))

    def __truediv__(self, other: Any) -> "Node":
        other = self.graph.lifted(other)
        return self if other.equals(1) else self.graph.node("divide", (self, other))

    def __neg__(self) -> "Node":
        return self.graph.lifted(-self.parameter) if self.op == "constant" else self.apply("negative")

    def __rsub__(self, other: Any) -> "Node":
        return self.graph.lifted(other) - self

    def __rtruediv__(self, other: Any) -> "Node":
        return self.graph.lifted(other) / self

    __radd__, __rmul__ = __add__, __mul__


class Graph:
    """The nodes of one problem, each after its arguments. There may be at most `most`."""

    def __init__(self, steps: Iterable[tuple[str, tuple[int, ...], Any]] = (), most: float = np.inf) -> None:
        self.nodes: list[Node] = []
        self.most = most
        self._known: dict[Any, Node] = {}
        self._plans: dict[tuple[Node, ...], list[tuple[Node, list[Node]]]] = {}
        for op, indices, parameter in steps:
            self.node(op, tuple(self.nodes[index] for index in indices), parameter)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickled node by node, a long sum would pass Python's limit on recursion.
        return Graph, ([(node.op, tuple(arg.index for arg in node.args), node.parameter) for node in self.nodes],)

    def node(self, op: str, args: tuple[Node, ...] = (), parameter: Any = None) -> Node:
        """The node of an operation, which is new only if there is none."""
        key = op, args, parameter
        if (node := self._known.get(key)) is None:
            self.require(1)
            node = self._known[key] = Node(self, op, args, parameter)
            self.nodes.append(node)
        return node

    def plan(self, roots: tuple[Node, ...]) -> list[tuple[Node, list[Node]]]:
        """The steps towards some nodes, each with the values that no later one needs."""
        if roots not in self._plans:
            nodes = ordered(roots)
            last = {arg: node for node in nodes for arg in node.args} | dict.fromkeys(roots)
            self._plans[roots] = [(node, [arg for arg in set(node.args) if last[arg] is node]) for node in nodes]
        return self._plans[roots]

    def require(self, count: float) -> None:
        """Refuse to make so many more nodes, if that passes the limit."""
        if len(self.nodes) + count > self.most:
            raise NoFormula(f"its formula has more than {limits.MAX_OPERATIONS:,} operations, which is the limit")

    def exactly(self, number: Fraction) -> Node:
        """A rational number, which need not be a double."""
        if abs(number) > sys.float_info.max:
            raise NoFormula("it has a constant beyond the range of doubles")
        return self.lifted(float(number)) if float(number) == number else self.node("written", (), number)

    def lifted(self, value: Any) -> Node:
        """A node as it is, or a number as a constant."""
        if isinstance(value, Node):
            return value
        if not isinstance(value, Number | np.bool_):
            raise NoFormula(f"it computes with a {type(value).__name__}")
        number = complex(value)  # type: ignore[arg-type]
        if number - number != 0:
            raise NoFormula("it computes with NaN or Inf")
        return self.node("constant", (), number if number.imag else number.real)


def _node_at(graph: Graph, index: int) -> Node:
    return graph.nodes[index]


def ordered(roots: Iterable[Node]) -> list[Node]:
    """The nodes that some others depend on, and those, each after its arguments."""
    seen, stack = set(), list(roots)
    while stack:
        if (node := stack.pop()) not in seen:
            seen.add(node)
            stack += node.args
    return sorted(seen, key=lambda node: node.index)


def evaluate(roots: Sequence[Node], rule: Callable[..., T]) -> list[T]:
    """The values of some nodes, where ``rule(node, *values_of_its_args)`` gives that of one."""
    values: dict[Node, T] = {}
    for node, spent in roots[0].graph.plan(tuple(roots)):
        values[node] = rule(node, *[values[arg] for arg in node.args])
        for arg in spent:
            del values[arg]
    return [values[root] for root in roots]
