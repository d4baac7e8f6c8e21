"""A function times a scalar weight, such as the reciprocal of its growth."""

from collections.abc import Callable
from functools import partial
from operator import mul
from typing import Any

from ..numerics.arrays import Array
from ..problems.function import Function
from ..problems.split import SplitFunction

Weight = Callable[[Array], Array]  # from m global points to m numbers


def weighted(function: Function, weight: Weight) -> Function:
    """The product. A sum of terms stays one, since each term is searched for faint poles."""
    if not isinstance(function, SplitFunction):
        return _Weighted(function, weight)
    factors = partial(_times, weight, function.factors)
    return SplitFunction(function.matrices, factors, function.name, function.noise, function.scalars, function.inverse)


class _Weighted(Function):
    def __init__(self, function: Function, weight: Weight) -> None:
        self.weight, self.origins = weight, [function]
        self.name, self.size, self.vectorized = function.name, function.size, function.vectorized

    def sample(self, points: Array) -> Any:
        return _times(self.weight, self.origins[0].sample, points)


def _times(weight: Weight, sample: Callable[[Array], Any], points: Array) -> Any:
    weights, values = weight(points), sample(points)
    return list(map(mul, weights, values)) if isinstance(values, list) else (weights * values.T).T
