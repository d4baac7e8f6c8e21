"""A matrix function as a sum of constant matrices times scalar expressions."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .. import limits
from ..numerics.arrays import Array, Matrix
from .graph import Graph, Node, NoFormula

MOST_SUMMANDS = 32  # into which one entry is taken apart; a longer sum stays one factor


@dataclass(frozen=True, eq=False)
class Term:
    """A scalar `factor` times the exact product of the matrices `chain`, which are dense, or one that is sparse.

    If SymPy's constants were `written`, those count, and the one matrix of the chain is their rounding.
    """

    factor: Node
    chain: tuple[Matrix, ...]
    written: Array | None = None

    @cached_property
    def matrix(self) -> Matrix:
        """The constant matrix, rounded."""
        return reduce(operator.matmul, self.chain)


@dataclass(frozen=True, eq=False)
class Formula:
    """The sum of some `terms`, of which there is at least one. Several may have the same factor."""

    terms: tuple[Term, ...]

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.terms[0].chain[0].shape[0], self.terms[0].chain[-1].shape[1]

    @property
    def factors(self) -> list[Node]:
        """That of each term."""
        return [term.factor for term in self.terms]


def gathered(entries: Array, graph: Graph) -> list[Term]:
    """A table of nodes and numbers as a sum of terms, with no rounding: entries share their like summands."""
    if entries.size == 1:
        return [Term(graph.lifted(entries.item()), (np.ones(entries.shape),))]
    matrices = {(graph.lifted(1), 0): np.zeros(entries.shape, complex)}
    for place, entry in np.ndenumerate(entries):
        for factor, number in _summands(entry) if isinstance(entry, Node) else [(graph.lifted(1), entry)]:
            layer = 0
            while (factor, layer) in matrices and matrices[factor, layer][place]:
                layer += 1  # to add the two numbers would round
            if (factor, layer) not in matrices:
                if (len(matrices) + 1) * entries.size > limits.MAX_FORMULA_ENTRIES:
                    raise NoFormula(f"its terms have more than {limits.MAX_FORMULA_ENTRIES:,} entries, the limit")
                matrices[factor, layer] = np.zeros(entries.shape, complex)
            matrices[factor, layer][place] = number
    used = [(factor, m) for (factor, _), m in matrices.items() if m.any() or len(matrices) == 1]
    return [Term(factor, (m if m.imag.any() else m.real,)) for factor, m in used]


def _summands(entry: Node) -> Iterator[tuple[Node, complex]]:
    """Factors and numbers whose products add up to an entry. Numbers are multiplied only by signs."""
    stack: list[tuple[Node, complex]] = [(entry, 1)]
    count = 1
    while stack:
        node, number = stack.pop()
        constants = [arg for arg in node.args if arg.op == "constant"]
        if node.op in ("add", "subtract") and count < MOST_SUMMANDS:
            stack += [(node.args[0], number), (node.args[1], number if node.op == "add" else -number)]
            count += 1
        elif node.op == "negative":
            stack.append((node.args[0], -number))
        elif node.op == "multiply" and constants and number in (1, -1):
            stack.append((node.args[node.args[0] is constants[0]], number * constants[0].parameter))
        elif node.op == "constant" and number in (1, -1):
            yield node.graph.lifted(1), number * node.parameter
        else:
            yield node, number
