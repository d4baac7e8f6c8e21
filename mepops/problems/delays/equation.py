"""A delay equation, and a box round its roots in an unbounded rectangle."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np

from ...numerics.arrays import Array, Matrix
from ...numerics.linalg import norm_bound
from ..function import SMALL
from .dominance import FARTHEST, Dominance, NoBound, Terms
from .envelope import envelope
from .first_order import FirstOrder
from .quotients import ONE, Quasi, Quotient
from .second_order import linearized

BOTH_BOUNDS = 400  # rows up to which Cauchy's bound is cheap enough to be tried beside the field of values

TO_THE_LEFT = "as a rule a delay gives infinitely many roots to the left. Give the real range a lower end"


@dataclass(frozen=True, eq=False)
class DelayEquation:
    """The sum of functions[k](s) matrices[k]. A box is an array whose rows are the ranges of Re s and Im s."""

    functions: Sequence[Quotient]
    matrices: Sequence[Matrix]

    def box(self, ranges: Array) -> Array | None:
        """A finite box that holds all roots within some ranges, or None if there are none. Raises `NoBound`.

        The bounds need a left edge. A right one serves as that of the equation in -s, and with neither the ranges are
        cut at zero.
        """
        (left, right), heights = ranges
        if left == -np.inf and right == np.inf:
            sides = self.box(np.array([(0, right), heights])), self.box(np.array([(left, 0), heights]))
            return _hull([side for side in sides if side is not None])
        refusal = NoBound(TO_THE_LEFT) if left == -np.inf and self.longest_delay else None
        for equation, sign in [(self, 1)] * bool(left > -np.inf) + [(self._mirrored, -1)] * bool(right < np.inf):
            try:
                box = equation._from_the_left(sign * ranges[:, ::sign])
                return None if box is None else sign * box[:, ::sign]
            except NoBound as error:
                refusal = refusal or error
        assert refusal is not None
        raise refusal

    @cached_property
    def longest_delay(self) -> float:
        """The spread of the delays, once the denominators are cleared."""
        return float(np.ptp([float(monomial.delay) for monomial in self._cleared] or [0]))

    def _from_the_left(self, ranges: Array) -> Array | None:
        """The part of the ranges that every bound leaves."""
        left, height, bounds = ranges[0, 0], abs(ranges[1]).max(), [ranges]
        if (known := self._by_field(left, height)) is None:
            bounds.append(self._by_dominance(left, height))
        else:
            bounds.append(known)
            if self.matrices[0].shape[0] <= BOTH_BOUNDS:
                with suppress(NoBound):
                    bounds.append(self._by_dominance(left, height))
        box = np.c_[np.max(bounds, axis=0)[:, 0], np.min(bounds, axis=0)[:, 1]]
        return None if (box[:, 0] > box[:, 1]).any() else envelope(self._cleared, box)

    def _by_dominance(self, left: float, height: float) -> Array:
        radius = self._dominance.radius(left, height)
        if radius == np.inf:
            raise self._dominance.refusal(left)
        return np.array([(-1, 1)] * 2) * (radius or 1 / min(self.longest_delay or 1, FARTHEST))

    def _by_field(self, left: float, height: float) -> Array | None:
        return self._first_order.box(left, height) if self._first_order else None

    @cached_property
    def _first_order(self) -> FirstOrder | None:
        """The equation itself, or a large one of the second order in twice the size."""
        terms = linearized(self.functions, self.matrices) if self.matrices[0].shape[0] > SMALL else None
        return FirstOrder.of(*terms or (self.functions, self.matrices))

    @cached_property
    def _cleared(self) -> Terms:
        """The equation times its denominators, without their negative powers. An entire factor loses no root."""
        common: Counter[Quasi] = reduce(or_, (function.factors for function in self.functions))
        lift = -sum(min(monomial.power for monomial in factor.rounded) for factor in common.elements())
        terms: Terms = {}
        for function, matrix in zip(self.functions, self.matrices, strict=True):
            for monomial, number in (function.times(common) * Quasi.of(1, ONE._replace(power=lift))).rounded.items():
                terms[monomial] = terms[monomial] + number * matrix if monomial in terms else number * matrix
        return {monomial: matrix for monomial, matrix in terms.items() if norm_bound(matrix)}

    @cached_property
    def _dominance(self) -> Dominance:
        return Dominance.of(self._cleared)

    @cached_property
    def _mirrored(self) -> "DelayEquation":
        return DelayEquation([function.mirrored() for function in self.functions], self.matrices)


def _hull(boxes: Sequence[Array]) -> Array | None:
    stack = np.array(boxes)
    return np.c_[stack[..., 0].min(axis=0), stack[..., 1].max(axis=0)] if len(boxes) else None
