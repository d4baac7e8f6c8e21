"""Tests of all equations together on polydiscs: that one holds no eigenvalue, at most one, or exactly one.

Let g be the scalar equations, or the functions that stand for matrices, and J discs that hold their Jacobian all over
a polydisc. Then g(z) - g(z') = J' (z - z') for some J' in J. For any matrix Y let C bound |I - Y J|.

- If C x < x for some positive vector x, every J' is regular, and g has at most one zero.
- With the centre c and the radii r, every zero lies within C r of c - Y g(c). If all those points lie inside the
  polydisc, it holds exactly one zero (Krawczyk). If none does, it holds none.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.arrays import EPS, Array
from ..numerics.linalg import batches, separations
from ..runtime import clock
from .bounds import Bounds, has_cut, on_all_sheets
from .calculus import derivatives
from .discs import TINY, UP, Disc, product
from .equations import Equation, equation_of, finite_inverses, without_poles
from .graph import Node, evaluate, ordered
from .terms import Formula
from .values import Library

BLURRED = 0.25  # the measure at a single point from which it is an eigenvalue to working precision
SHRINKING = 4.0  # from one polydisc that is tried round an eigenvalue to the next
HALVINGS = 40  # of those, at most
CANCELLING = 4.0  # by which the disc of a function exceeds what its slope explains
SHORT = 300  # operations of an equation and its derivative, up to which higher derivatives are formed
LEAST_BOXES = 10  # for each eigenvalue, times the square of the real dimension
# The work of a test, in microseconds of an ordinary core: for each call, and for each polydisc.
NODE_CALL, NODE_EACH, MATRIX_CALL = 9.0, 0.02, 150.0


@dataclass(frozen=True, eq=False)
class Step:
    """Krawczyk's operator on polydiscs: every zero lies in `image`. `slopes` bound the Jacobian."""

    image: Disc
    slopes: Array
    values: Disc


class System:
    """The equations of some formulas, with function values from a `library`. It counts its `work`."""

    def __init__(self, formulas: Sequence[Formula], library: Library, point: Array) -> None:
        self.formulas, self.library, self.point, self.dimension = formulas, library, point, len(formulas)
        self.equations = [equation_of(formula, self.dimension, library, point) for formula in formulas]
        self.scalar = all(equation.size == 1 for equation in self.equations)
        self.work = 0.0

    def fresh(self) -> "System":
        """The same system, with a count of its own."""
        twin = copy(self)
        twin.work = 0.0
        return twin

    @cached_property
    def cleared(self) -> list[Equation | None]:
        """The equations without their poles."""
        return [without_poles(formula, self.dimension, self.library, self.point) for formula in self.formulas]

    @cached_property
    def _jet(self) -> list[Node]:
        """The scalar equations, and then their Jacobian by rows."""
        return [e.factors[0] for e in self.equations] + [node for e in self.equations for node in e.partials]

    @cached_property
    def _jet_operations(self) -> int:
        return len(ordered(self._jet))

    def measure(self, z: Disc, enough: float = 1.0) -> Array:
        """The least measure of an equation on each polydisc, as far as it takes to find one below `enough`."""
        least = np.full(len(z.center), np.inf)
        for index, equation in enumerate(self.equations):
            if not (rows := np.flatnonzero(~(least < enough))).size:
                break
            measures = self._measure(equation, z[rows])
            if (unbounded := ~np.isfinite(measures)).any() and (cleared := self.cleared[index]):
                measures[unbounded] = self._measure(cleared, z[rows[unbounded]])
            least[rows] = np.fmin(least[rows], measures)
        return least

    def _measure(self, equation: Equation, z: Disc) -> Array:
        def measure(bounds: Bounds) -> Array:
            self._charge(equation.operations, len(bounds.rough), equation.size, len(equation.factors), z.real)
            return equation.measure(bounds)

        return on_all_sheets(self.library, z, measure)

    def is_blurred(self, points: Array) -> Array:
        """Which points rounding cannot tell from eigenvalues, so that smaller boxes round them are of no use."""
        return ~(self.measure(Disc(points, EPS * abs(points)), BLURRED) < BLURRED)

    def has_pole(self, z: Disc) -> Array:
        """In which polydiscs a denominator may vanish."""
        if not (nodes := [node for equation in self.cleared if equation for node in equation.denominators]):
            return np.zeros(len(z.center), bool)
        discs = Bounds(self.library, z).of(nodes)
        return (discs.size <= discs.radius).any(axis=1, where=np.isfinite(discs.radius))

    def has_sure_pole(self, z: Disc) -> Array:
        """In which discs one scalar equation has a denominator that may vanish, and nothing that could cancel it."""
        if not self.scalar or self.dimension > 1:
            return np.zeros(len(z.center), bool)
        bounds = Bounds(self.library, z)

        def rule(node: Node, *args: tuple[Disc, Array]) -> tuple[Disc, Array]:
            disc = bounds.rule(node, *(arg[0] for arg in args))
            return disc, _blows_up(node.op, *args) if args else np.zeros(len(z.center), bool)

        return evaluate(self.equations[0].factors, rule)[0][1]

    @cached_property
    def _radicands(self) -> list[Node]:
        """The arguments of the functions that have a cut."""
        nodes = ordered(factor for equation in self.equations for factor in equation.factors)
        return [node.args[0] for node in nodes if node.varies and has_cut(node)]

    def has_branch_point(self, z: Disc) -> Array:
        """In which polydiscs one of those may vanish."""
        if not self._radicands:
            return np.zeros(len(z.center), bool)
        return np.any(Bounds(self.library, z).of(self._radicands).lower == 0, axis=1)

    def is_bounded(self, z: Disc) -> Array:
        """In which polydiscs all formulas surely are."""
        discs = Bounds(self.library, z).of([factor for equation in self.equations for factor in equation.factors])
        return np.isfinite(discs.radius).all(axis=1)

    def sensitivities(self, z: Disc) -> Array:
        """Roughly, the modulus of each equation's derivative by each coordinate."""
        self._charge(2 * self.dimension * sum(equation.operations for equation in self.equations), len(z.center))
        return np.stack([equation.sensitivity(Bounds(self.library, z)) for equation in self.equations], axis=1)

    def jet(self, z: Disc) -> tuple[Disc, Disc]:
        """Scalar equations and their Jacobian. The latter is unbounded unless they are analytic."""
        self._charge(self._jet_operations, len(z.center), real=z.real)
        bounds, d = Bounds(self.library, z), self.dimension
        discs = bounds.of(self._jet)
        analytic = np.isfinite(discs.radius[:, :d]).all(axis=1) & ~bounds.rough
        radii = np.where(analytic[:, None], discs.radius[:, d:], np.inf)
        return discs[:, :d], Disc(discs.center[:, d:].reshape(-1, d, d), radii.reshape(-1, d, d))

    def step(self, z: Disc) -> Step:
        """Krawczyk's operator for scalar equations. On intervals they must be real."""
        jacobian = self._sharpened(z, *self.jet(z))
        self._charge(sum(equation.operations for equation in self.equations) + 20, len(z.center), real=z.real)
        values = Bounds(self.library, Disc(z.center, 0 * z.radius)).of(self._jet[: self.dimension])
        inverse, contraction = _preconditioned(jacobian)
        image = Disc(z.center) - product(inverse, values[..., None])[..., 0]
        return Step(image.widened((contraction @ z.radius[..., None])[..., 0]), jacobian.upper, values)

    @cached_property
    def _taylor(self) -> list[Node]:
        """The first four derivatives of one short scalar equation. That of psi is not known."""
        nodes = self._jet[1:]
        if self.dimension > 1 or self._jet_operations > SHORT or any(node.op == "psi" for node in ordered(nodes)):
            return []
        while len(nodes) < 4:
            nodes += derivatives(nodes[-1:], 0)
        return nodes

    def _sharpened(self, z: Disc, values: Disc, slopes: Disc) -> Disc:
        """Discs for f' by Taylor's theorem, where they are wide and terms cancel, as beside a multiple root."""
        cancels = values.radius[:, 0] > CANCELLING * slopes.upper[:, 0, 0] * z.radius[:, 0]
        rows = cancels & (slopes.radius > slopes.size / CANCELLING)[:, 0, 0]
        if not rows.any() or not self._taylor:
            return slopes
        z, r = z[rows], z.radius[rows, 0]
        self._charge(2 * len(self._taylor[0].graph.plan(tuple(self._taylor))), len(r), real=z.real)
        exact = Bounds(self.library, Disc(z.center, 0 * z.radius)).of(self._taylor[:3])
        last = Bounds(self.library, z).of(self._taylor[3:]).upper[:, 0]
        taylor = exact[:, 0].widened(r * (exact.upper[:, 1] + r * (exact.upper[:, 2] / 2 + r * last / 6)))
        centers, radii, better = slopes.center.copy(), slopes.radius.copy(), taylor.radius < slopes.radius[rows, 0, 0]
        rows[rows] = better
        centers[rows, 0, 0], radii[rows, 0, 0] = (
            (taylor.center.real if slopes.real else taylor.center)[better],
            taylor.radius[better],
        )
        return Disc(centers, radii)

    def has_at_most_one(self, z: Disc) -> Array:
        """Which polydiscs surely hold at most one eigenvalue."""
        contraction = _preconditioned(self._sharpened(z, *self.jet(z)) if self.scalar else self._jacobian(z))[1]
        weights = z.radius[..., None]
        for _ in range(2 * self.dimension):
            weights = z.radius[..., None] + contraction @ weights
        return ((contraction @ weights) * UP + TINY < weights).all(axis=(1, 2))

    def _jacobian(self, z: Disc) -> Disc:
        bounds = Bounds(self.library, z)
        for e in self.equations:
            self._charge(e.operations * (1 + 2 * self.dimension), len(z.center), e.size, 2 * len(e.factors) + 8, False)
        rows = [equation.gradient(bounds) for equation in self.equations]
        radii = np.where(bounds.rough[:, None, None], np.inf, np.stack([row.radius for row in rows], axis=1))
        return Disc(np.stack([row.center for row in rows], axis=1), radii)

    def isolating_radii(self, points: Array, scales: Array, others: Array | None = None) -> Array:
        """For each point the radii of a polydisc with at most one eigenvalue, or zero if none is found.

        They are multiples of `scales`. The first try reaches a part of the way to the next point, or to `others`.
        """
        if not len(points):
            return np.zeros(points.shape)
        gaps = separations((points if others is None else np.r_[points, others]) / scales)[: len(points)]
        found, largest = np.zeros(points.shape), np.outer(np.minimum(gaps, 1) / 3, scales)
        for run in batches(len(points), sum(len(e.factors) * (e.size + 1) ** 2 for e in self.equations)):
            rows, radii = np.arange(len(points))[run], largest[run]
            for _ in range(HALVINGS):
                clock.check()
                alone = self.has_at_most_one(Disc(points[rows] + 0j, radii))
                found[rows[alone]] = radii[alone]
                going = ~alone & (radii > EPS * abs(points[rows])).any(axis=1)
                if not going.any():
                    break
                rows, radii = rows[going], radii[going] / SHRINKING
        return found

    def _charge(self, operations: int, count: int, size: int = 1, terms: int = 1, real: bool = True) -> None:
        each = operations * NODE_EACH * (1 if real else 2) + (size > 1) * matrix_work(size, terms, real)
        self.work += operations * NODE_CALL + (size > 1) * MATRIX_CALL + count * each


def matrix_work(size: int, terms: int, real: bool) -> float:
    """That of the test of one matrix on one polydisc, in microseconds."""
    return (terms + 4) * (0.15 + size * size * (0.004 + 0.0001 * size)) * (1 if real else 2.5)


def least_work(formulas: Sequence[Formula], eigenvalues: int, real: bool) -> float:
    """What it takes at the very least to exclude all else from a region with so many eigenvalues."""
    each = sum(matrix_work(formula.shape[0], len(formula.terms), real) for formula in formulas)
    return LEAST_BOXES * (eigenvalues + 1) * (len(formulas) * (1 if real else 2)) ** 2 * each


def _preconditioned(jacobian: Disc) -> tuple[Array, Array]:
    """A matrix Y near the inverse of each Jacobian, and a bound on |I - Y J|."""
    inverse = approximate_inverse(jacobian.center)
    return inverse, (Disc(np.eye(inverse.shape[-1])) - product(inverse, jacobian)).upper


def approximate_inverse(stack: Array) -> Array:
    """Of small matrices. One that has none gets anything, which then fails its test."""
    if stack.shape[-1] == 1:
        return 1 / stack
    if stack.shape[-1] == 2:
        (a, b), (c, d) = stack.transpose(1, 2, 0)
        return (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1)
    return finite_inverses(stack)


def _blows_up(op: str, *args: tuple[Disc, Array]) -> Array:
    """Where an operation is surely infinite if its denominators vanish. Each argument is a disc, and the same of it."""
    (x, x_infinite), (y, y_infinite) = args[0], args[-1]
    x_bounded, y_bounded = x.upper < np.inf, y.upper < np.inf
    match op:
        case "add" | "subtract":
            return (x_infinite & y_bounded) | (y_infinite & x_bounded)
        case "multiply":
            return (x_infinite | (x.lower > 0)) & (y_infinite | (y.lower > 0)) & (x_infinite | y_infinite)
        case "divide":
            return y_bounded & (x_infinite | ((x.lower > 0) & (y.lower <= 0)))
    return x_infinite & (op in ("negative", "power"))
