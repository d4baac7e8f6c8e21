"""An equation s B - A - sum of f_k(s) A_k with a definite B, and the box that its field of values gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...numerics.arrays import Array, Matrix
from ...numerics.linalg import combine
from .dominance import FARTHEST, least_radius
from .fields import Field, definite
from .quotients import ONE, Quasi, Quotient, S

PAST_THE_POLES = 0.5  # what the lower terms of a denominator may be, over its leading one
SHRINKAGE = 4.0  # of the disc, in each try


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """The matrices, and the f_k."""

    field: Field
    functions: Sequence[Quotient]

    @classmethod
    def of(cls, functions: Sequence[Quotient], matrices: Sequence[Matrix]) -> "FirstOrder | None":
        """A sum of terms in this form, up to a constant factor. None if the matrix of s is not definite."""
        numbers, rests = zip(*(function.divided([S, ONE]) for function in functions), strict=True)
        slopes, constants = np.transpose(numbers)
        if not (turned := definite(combine(slopes, matrices))):
            return None
        (mass, factor), used = turned, [k for k, rest in enumerate(rests) if rest.numerator.terms]
        constant = -factor * combine(constants, matrices)
        return cls(Field(mass, constant, [matrices[k] for k in used]), [rests[k] for k in used])

    def box(self, left: float, height: float) -> Array | None:
        """One round the roots with Re s >= left and |Im s| <= height. None if an f_k has no bound far out.

        The f_k are bounded outside a disc that holds their poles. So a root lies in that, or in the field of values.
        """
        if not np.isfinite(self._weights(height, FARTHEST, left)).all():
            return None
        weights = partial(self._weights, height, radius := self._disc(left, height))
        if not np.isfinite(radius + self.field.reach(weights(left))):
            return None
        box = np.array([(left, self.field.right(left, weights)), self.field.heights(left, weights(left))])
        if radius:
            box = np.c_[np.minimum(box[:, 0], -radius), np.maximum(box[:, 1], radius)]
        return box if np.isfinite(box).all() else None

    def _disc(self, left: float, height: float) -> float:
        """A radius beyond the poles, about as large as the box that is left outside it. Any would be safe."""
        lower = [factor + Quasi.of(-1) for function in self.functions for factor in function.factors]
        poles = least_radius(lambda r: all(terms.bound(left, height, r) <= PAST_THE_POLES for terms in lower))
        limit = self._weights(height, FARTHEST, left)
        radius = least_radius(lambda r: self.field.reach(self._weights(height, r, left) - limit) <= r)
        while poles < (smaller := radius / SHRINKAGE) < np.inf:
            if self.field.heights(left, self._weights(height, smaller, left))[1] >= smaller:
                break
            radius = smaller
        return max(radius, poles)

    def _weights(self, height: float, radius: float, left: float) -> Array:
        return np.array([function.bound(left, height, radius) for function in self.functions])
