"""Tests of one equation on polydiscs: that it is regular all over them, and how fast its zeros move.

Exclusion. With R near P(c)^-1, write E(z) = I - R P(z). If ||E|| or ||E^2|| is below one, P(z) is regular. Beside
a defective eigenvalue E is far from normal, and the test is made entry by entry in the singular vectors of P(c).

Slopes. Border P with vectors near its null vectors, T = [[P, w], [v^H, 0]]. Where T is regular, the corner g of its
inverse vanishes exactly with det P, and dg = -y^T dP x for the last column x and row y of that inverse.

Norms are Frobenius norms. A product of n terms in floating point is off by at most (n + 2) eps times that of the
moduli, in any order of summation; `gamma` is four times that for all the products in a row.
"""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from operator import matmul, or_
from typing import Any

import numpy as np

from ..numerics.arrays import EPS, Array, dense
from ..numerics.balance import balance
from ..numerics.linalg import invert
from .bounds import Bounds
from .calculus import derivatives, over, quotients
from .discs import TINY, UP, Disc
from .graph import Node, ordered
from .moduli import ring
from .terms import Formula, Term
from .values import Library

MARGIN = 1 + 1e-6  # covers the rounding of norms and of their sums, and ...
FLOOR = 1e-100  # ... their underflow. Each is compared with one.
MOST_SQUARED = 6  # varying terms up to which E^2 is worth its products
LOPSIDED = 6.0  # the bound on E over that from E^2, which shows that no norm will do
POWER_STEPS = 6  # towards the Perron vector; any positive one gives a bound


class Equation(ABC):
    """An equation as a sum over `factors`. Its `measure` is below one only where it is regular.

    If it was multiplied by `denominators`, that also takes those to be finite.
    """

    def __init__(self, factors: Sequence[Node], dimension: int, size: int, denominators: Sequence[Node]) -> None:
        self.factors, self.dimension, self.size, self.denominators = list(factors), dimension, size, denominators
        self.operations = len(ordered(factors))

    @cached_property
    def partials(self) -> list[Node]:
        """The derivatives of all factors by the first coordinate, then by the second, and so on."""
        return [node for axis in range(self.dimension) for node in derivatives(self.factors, axis)]

    @abstractmethod
    def measure(self, bounds: Bounds) -> Array:
        """For each polydisc, what the equation may vary by, over what would make it singular."""

    @abstractmethod
    def gradient(self, bounds: Bounds) -> Disc:
        """Discs for the d derivatives of a scalar function with the equation's zeros. They hold unless `rough`."""

    def sensitivity(self, bounds: Bounds) -> Array:
        """Roughly, how fast it changes with each coordinate."""
        return self.gradient(bounds).upper


class Scalar(Equation):
    """An equation of one row."""

    def __init__(self, node: Node, dimension: int, denominators: Sequence[Node] = ()) -> None:
        super().__init__([node], dimension, 1, denominators)

    def measure(self, bounds: Bounds) -> Array:
        if bounds.z.real or self.denominators:
            discs = bounds.of([*self.factors, *self.denominators])
            if (finite := np.isfinite(discs.radius).all(axis=1)).all() or self.denominators:
                return np.where(finite, _relative(discs[:, 0]), np.inf)
        disc, low, _ = ring(bounds, self.factors[0])
        relative = np.broadcast_to(_relative(disc), bounds.rough.shape)
        # Where the disc is finite it tells how near rounding is, and moduli only that zero is missed.
        return np.where(low > 0, np.where(np.isfinite(relative), np.minimum(relative, 1 / MARGIN), 0), relative)

    def gradient(self, bounds: Bounds) -> Disc:
        discs = bounds.of([*self.factors, *self.partials])
        return discs[:, 1:].widened(0 * discs.radius[:, :1])  # no slope holds where the function is unbounded


class Square(Equation):
    """A matrix equation. Its `matrices` are scaled by powers of two, which `units` put back into the factors."""

    def __init__(
        self, terms: Sequence[Term], dimension: int, library: Library, point: Array, denominators: Sequence[Node] = ()
    ) -> None:
        groups = defaultdict(list)
        for term in terms:
            groups[term.factor].append(term)
        super().__init__(list(groups), dimension, terms[0].matrix.shape[0], denominators)
        lengths = max(sum(m.shape[1] for m in term.chain) for term in terms)
        self.gamma = 4 * (lengths + len(terms) + 4) * EPS
        matrices = np.array([sum(dense(term.matrix) for term in group) for group in groups.values()])
        moduli = np.array([sum(self._moduli(term, library) for term in group) for group in groups.values()])
        sizes = Bounds(library, Disc(point[None], np.zeros((1, dimension)))).of(self.factors).size[0]
        rows, columns = balance(np.tensordot(np.nan_to_num(sizes, nan=1, posinf=1), moduli, 1))
        shifts = np.add.outer(np.frexp(rows)[1], np.frexp(columns)[1])
        units = np.where(moduli > 0, np.frexp(moduli)[1] + shifts, -1000).max(axis=(1, 2)).clip(-1000, 1000)
        shifts = shifts - units[:, None, None]
        self.matrices = np.ldexp(matrices.real, shifts)
        if np.iscomplexobj(matrices):
            self.matrices = self.matrices + 1j * np.ldexp(matrices.imag, shifts)
        self.moduli, self.units = np.ldexp(moduli, shifts), Disc(np.ldexp(1.0, units))
        self.varying = np.array([factor.varies for factor in self.factors])

    def _moduli(self, term: Term, library: Library) -> Array:
        """Entries that are no smaller than the term's, and whose multiples by `gamma` bound its rounding."""
        moduli = abs(dense(term.chain[0]))
        for matrix in term.chain[1:]:
            moduli = moduli @ abs(matrix) + TINY * ((moduli > 0) @ (matrix != 0))
        return moduli if term.written is None else moduli + library.rounding(term) / self.gamma * 4

    def _weights(self, bounds: Bounds) -> Disc:
        """The factors of the scaled matrices."""
        discs = bounds.of([*self.factors, *self.denominators])
        return discs[:, : len(self.factors)].widened(0 * discs.radius.sum(axis=1, keepdims=True)) * self.units

    def measure(self, bounds: Bounds) -> Array:
        weights = self._weights(bounds)
        result, finite = np.full(len(bounds.rough), np.inf), np.isfinite(weights.radius).all(axis=1)
        weights = weights[finite]
        values = np.tensordot(weights.center, self.matrices, 1)
        parts, noise = self._deviation(weights, values, finite_inverses(values), self.matrices, self.moduli)
        first = _norms(parts).sum(axis=1)
        bound = first + noise
        if parts.shape[1] <= MOST_SQUARED and (rows := bound >= 1).any():
            rest = self.gamma * first[rows] ** 2 + noise[rows] * (2 * first[rows] + noise[rows])
            bound[rows] = np.minimum(bound[rows], np.sqrt(_squared(parts[rows]) + rest))
        if (rows := (bound >= 1) & (first > LOPSIDED * bound)).any():
            bound[rows] = np.fmin(bound[rows], self._graded(weights[rows], values[rows]))
        result[finite] = bound * MARGIN
        return result

    def _graded(self, weights: Disc, values: Array) -> Array:
        """A bound on the spectral radius of |I - L P(z) V|, where L P(c) V = I is the singular value decomposition."""
        left, singular, right = np.linalg.svd(values)
        left, right = left.conj().mT / singular[..., None], right.conj().mT
        parts = abs(left[:, None] @ self.matrices @ right[:, None]) + TINY
        rounding = self.gamma * (abs(values) + np.tensordot(weights.upper, self.moduli + TINY, 1)) + TINY
        moduli = abs(left @ values @ right - np.eye(self.size)) + abs(left) @ rounding @ abs(right) + FLOOR
        moduli += (weights.radius[..., None, None] * parts).sum(axis=1)
        vector = np.ones((*singular.shape, 1))
        for _ in range(POWER_STEPS):
            vector = np.sqrt(vector * (moduli @ vector))
            vector = vector / vector.max(axis=1, keepdims=True) + FLOOR
        return (moduli @ vector / vector).max(axis=(1, 2))

    def _deviation(
        self, weights: Disc, values: Array, inverses: Array, matrices: Array, moduli: Array
    ) -> tuple[Array, Array]:
        """Matrices B_k, and a bound on ||N||, such that E(z) = sum of t_k B_k + N with all |t_k| <= 1.

        The `values` are the sums of the `matrices` with the weights' centres, and may have a border beyond them.
        """
        n, radii = self.size, weights.radius
        parts = (inverses[:, None, :, :n] @ matrices[self.varying]) * radii[:, self.varying, None, None]
        sums = self.gamma * abs(values).sum(axis=2) + TINY
        sums[:, :n] += (self.gamma * weights.upper + radii * ~self.varying) @ (moduli.sum(axis=2) + TINY)
        residuals = inverses @ values - np.eye(values.shape[-1])
        return parts, _norms(residuals) + _norms(abs(inverses) @ sums[:, :, None]) + FLOOR

    def gradient(self, bounds: Bounds) -> Disc:
        weights, count, n = self._weights(bounds), len(bounds.rough), self.size
        bordered = np.zeros((count, n + 1, n + 1), complex)
        bordered[:, :n, :n] = np.tensordot(weights.center, self.matrices, 1)
        left, singular, right = np.linalg.svd(np.nan_to_num(bordered[:, :n, :n], posinf=0, neginf=0))
        scale = np.ldexp(1.0, np.frexp(singular[:, :1])[1])
        bordered[:, :n, n], bordered[:, n, :n] = scale * left[:, :, -1], scale * right[:, -1]
        inverses = finite_inverses(bordered)
        x, dx = self._last_column(weights, bordered, inverses, self.matrices, self.moduli, scale)
        y, dy = self._last_column(weights, bordered.mT, inverses.mT, self.matrices.mT, self.moduli.mT, scale)
        images, coimages = self.matrices @ x[:, None], self.matrices.mT @ y[:, None]
        rounding = self.gamma * (_norms(x)[:, None] + dx) * (_norms(y)[:, None] + dy)
        radii = _norms(coimages) * dx + _norms(images) * dy + (_norms(self.moduli) + FLOOR) * (dx * dy + rounding)
        forms = Disc.rounded((y.mT[:, None] @ images)[..., 0, 0], radii * MARGIN + FLOOR) * self.units
        slopes = bounds.of(self.partials)
        terms = [slopes[:, k :: len(self.factors)] * forms[:, k : k + 1] for k in range(len(self.factors))]
        return reduce(Disc.__add__, terms)

    def _last_column(
        self, weights: Disc, values: Array, inverses: Array, matrices: Array, moduli: Array, scale: Array
    ) -> tuple[Array, Array]:
        """A vector x0, and how far `scale` times the last column of T(z)^-1 is from it: ||E x0|| / (1 - ||E||)."""
        parts, noise = self._deviation(weights, values, inverses, matrices, moduli)
        column = inverses[:, :, -1:] * scale[:, None]
        x, first = column[:, : self.size], _norms(parts).sum(axis=1)
        moved = _norms(parts @ x[:, None]).sum(axis=1) + (noise + self.gamma * first) * _norms(column) + FLOOR
        return x, (moved * MARGIN / np.fmax(1 - (first + noise) * MARGIN, 0))[:, None]

    def sensitivity(self, bounds: Bounds) -> Array:
        slopes = bounds.of(self.partials).upper.reshape(len(bounds.rough), self.dimension, -1)
        return slopes @ (self.units.center * _norms(self.moduli))


def _relative(disc: Disc) -> Array:
    return (disc.radius + 2 * TINY) * UP / disc.size


def finite_inverses(stack: Array) -> Array:
    """Any matrices will do, so those that are not finite are left to fail the test."""
    return invert(np.nan_to_num(stack, posinf=0, neginf=0)) if len(stack) else stack


def _norms(stack: Array) -> Array:
    flat = np.ascontiguousarray(stack).reshape(*stack.shape[:-2], stack.shape[-2] * stack.shape[-1]).view(float)
    return np.sqrt(np.einsum("...i,...i->...", flat, flat))


def _squared(parts: Array) -> Any:
    """A bound on the square of any sum of t_k B_k."""
    pairs = combinations_with_replacement(parts.swapaxes(0, 1), 2)
    return sum(_norms(a @ a if a is b else a @ b + b @ a) for a, b in pairs)


def equation_of(formula: Formula, dimension: int, library: Library, point: Array) -> Equation:
    """The tests of a formula. A matrix is balanced for its value at a point."""
    if formula.shape == (1, 1):
        return Scalar(_scalar(formula), dimension)
    return Square(formula.terms, dimension, library, point)


def without_poles(formula: Formula, dimension: int, library: Library, point: Array) -> Equation | None:
    """The equation with each row times its denominators, if it has any. It is singular wherever the formula is."""
    scalar = formula.shape == (1, 1)
    fractions = quotients([_scalar(formula)] if scalar else formula.factors)
    if not (denominators := list({factor: None for _, bottom in fractions for factor in bottom})):
        return None
    if scalar:
        return Scalar(fractions[0][0], dimension, denominators)
    used = np.transpose([_used_rows(term) for term in formula.terms])
    rows = defaultdict(list)
    for row, pattern in enumerate(used):
        common = reduce(or_, (fractions[k][1] for k in np.flatnonzero(pattern)), Counter[Node]())
        rows[frozenset(common.items())].append(row)
    terms = []
    for key, indices in rows.items():
        common = Counter(dict(sorted(key, key=lambda item: item[0].index)))
        mask = np.isin(np.arange(len(used)), indices)[:, None]
        for k in np.flatnonzero(used[indices].any(axis=0)):
            old = formula.terms[k]
            written = None if old.written is None else old.written * mask.astype(int).astype(object)
            terms.append(Term(over(fractions[k], common), (dense(old.chain[0]) * mask, *old.chain[1:]), written))
    return Square(terms, dimension, library, point, denominators)


def _used_rows(term: Term) -> Any:
    """Which rows of a term may be other than zero."""
    first = [dense(term.chain[0]) if term.written is None else term.written]
    return reduce(matmul, [np.asarray(matrix != 0, bool) for matrix in (*first, *term.chain[1:])]).any(axis=1)


def _scalar(formula: Formula) -> Node:
    """A formula of one entry as one node."""
    graph = formula.terms[0].factor.graph
    total = graph.lifted(0)
    for term in formula.terms:
        written = None if term.written is None else graph.node("written", (), term.written.item())
        total = total + term.factor * (dense(term.matrix).item() if written is None else written)
    return total
