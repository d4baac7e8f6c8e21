"""One Sturm-Liouville equation, as it is stated."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...contours.rectangle import interval as checked_interval
from ...errors import InputError
from ...numerics.arrays import Array, numbers, sequence

Coefficient = Callable[[Any], Any] | complex
Condition = str | tuple[float, float]
CONDITIONS = {"dirichlet": (1.0, 0.0), "neumann": (0.0, 1.0)}
NEAR_END = 1e-10, 1e-4  # of the interval: the distances at which a coefficient's limit is read
SINGULAR = 0.1  # ratio of its values there from which it vanishes, or grows without bound


class Ode:
    """The equation -(p y')' + q y = (z_1 w_1 + ... + z_d w_d) y with a condition at each end.

    Parameters
    ----------
    interval : (float, float)
        A "bounded" end may be infinite.
    weights : sequence of d numbers or callables
        w_1, ..., w_d. Coefficients should be smooth between the breaks.
    p, q : number or callable
        p must not vanish inside the interval.
    left, right : "dirichlet", "neumann", "periodic", "bounded" or (a, b)
        A pair is the Robin condition a y + b y' = 0. "periodic" is for both ends, and joins y and p y'. "bounded" is
        for a singular end, where p vanishes or a coefficient is infinite, and for an infinite one, where y decays.
    breaks : sequence of float, optional
        The points at which a coefficient jumps or has a kink. There y and p y' are continuous. Breaks on both sides of
        a narrow peak help too.
    """

    def __init__(
        self,
        interval: tuple[float, float],
        weights: Sequence[Coefficient],
        p: Coefficient = 1.0,
        q: Coefficient = 0.0,
        left: Condition = "dirichlet",
        right: Condition = "dirichlet",
        *,
        breaks: Sequence[float] = (),
    ) -> None:
        self.interval = checked_interval(interval, "the interval", finite=False)
        self.weights, self.p, self.q = sequence(weights, "weights"), p, q
        self.left, self.right = _condition(left, "left"), _condition(right, "right")
        self.breaks = tuple(np.unique(numbers(breaks, "breaks", real=True)).tolist())
        if not all(self.interval[0] < x < self.interval[1] for x in self.breaks):
            raise InputError(f"breaks must lie inside the interval {self.interval}, not at {list(self.breaks)}")
        if (self.left == "periodic") != (self.right == "periodic"):
            raise InputError("both ends must be 'periodic', or neither")
        if any(np.isinf(end) and c != "bounded" for end, c in zip(self.interval, (self.left, self.right), strict=True)):
            raise InputError("an infinite end must be 'bounded'")

    def _coefficients(self, x: Array) -> tuple[Array, Array, Array]:
        """p, q and the weights at interior points."""
        p = sample(self.p, x, "p")
        if not p.all() or (np.isrealobj(p) and p.min() < 0 < p.max()):
            raise InputError("p must not vanish inside the interval")
        weights = np.array([sample(w, x, f"weight {j}") for j, w in enumerate(self.weights, 1)])
        return p, sample(self.q, x, "q"), weights

    def _p_vanishes(self, end: float, other: float) -> bool:
        """Whether p tends to zero at a finite "bounded" end. If not, another coefficient must be infinite there."""
        p, q, weights = self._coefficients(end + (other - end) * np.array(NEAR_END))
        if abs(p[0]) < SINGULAR * abs(p[1]):
            return True
        if not any(SINGULAR * abs(near) > abs(far) for near, far in (q, *weights)):
            raise InputError(f"the end x = {end:g} is regular, so every solution is bounded there. Give a condition.")
        return False


def _condition(value: Any, name: str) -> Condition:
    if isinstance(value, str) and value.lower() in ("periodic", "bounded"):
        return value.lower()
    pair = numbers(CONDITIONS.get(value.lower(), ()) if isinstance(value, str) else value, name, real=True)
    if pair.shape != (2,) or not pair.any():
        raise InputError(
            f"{name} must be 'dirichlet', 'neumann', 'periodic', 'bounded' or a nonzero pair (a, b), not {value!r}"
        )
    return float(pair[0]), float(pair[1])


def sample(coefficient: Coefficient, x: Array, name: str) -> Array:
    """A coefficient at each point."""
    values = (
        [coefficient(point) for point in x.tolist()]
        if callable(coefficient)
        else np.array([coefficient]).repeat(len(x), 0)
    )
    samples = numbers(values, f"the coefficient {name}")
    if samples.shape != x.shape:
        raise InputError(f"the coefficient {name} must be one number at each point")
    return samples
