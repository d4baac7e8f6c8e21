"""The real curves on which a complex matrix W(frequency, p, q) is singular: where a root crosses the imaginary axis.

A curve either reaches a face of the box or is closed. So the neutral points of the faces, and of some planes between
them, give a start on every curve but a closed one that fits between those planes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..contours import RealBox
from ..counting.verdict import Interruption, verdict
from ..errors import IncompleteWarning, InputError, Interrupted, NotAnalyticError, NotIsolatedError, warn
from ..multibeyn import MultiBeyn
from ..numerics.arrays import Array, integer, time_limit
from ..numerics.linalg import generic
from ..problems import Problem
from ..problems.polynomial import parse_terms
from ..runtime import clock
from ..runtime.meter import Meter
from ..runtime.parallel import single_threaded
from ..solver.assembly import assemble
from .curves import InBox, Seeds, joined
from .equation import NAME, conjugate, parse

NAMES = "frequency", "p", "q"
ASIDE = 1.3e-3  # of the box: how far a plane is moved if a curve lies in it, or W is not defined on it
JITTER = 0.1  # of the distance between two planes; it keeps them off round numbers

UNDEFINED = (
    "the equation is not analytic on the face {}, so a curve within it may be missing. "
    "Multiply by any denominator that vanishes there, or move that face."
)
SURFACE = (
    "the equation is singular on a surface, and not on curves: its neutral points are not isolated in the plane {}. "
    "If it is real or Hermitian, as without damping, stability changes where two frequencies merge. "
    "Find those with critical_points."
)


@dataclass(frozen=True, eq=False, repr=False)
class StabilityBoundary:
    """The curves in a box on which W(frequency, p, q) is singular.

    Attributes
    ----------
    curves : list of ndarray, each of shape (m, 3)
        The points (frequency, p, q), in order along the curve. Each curve ends on the box at both ends, or its last
        point is its first.
    complete : bool
        Whether the search of every plane is complete, and the curves through its points were followed to their ends.
        Then only a closed curve that meets none of the planes can be missing. False always comes with a warning.
    box : tuple of three pairs (low, high)
    """

    curves: list[Array]
    complete: bool
    box: tuple[tuple[float, float], ...]

    def __len__(self) -> int:
        return len(self.curves)

    def __repr__(self) -> str:
        state = "complete" if self.complete else "INCOMPLETE"
        return f"<StabilityBoundary: {len(self)} curve{'s' * (len(self) != 1)}, {state}>"


def stability_boundary(
    equation: Any,
    box: Sequence[tuple[float, float]] | RealBox,
    *,
    planes: int = 3,
    vectorized: bool = False,
    **options: Any,
) -> StabilityBoundary:
    """Find the curves on which W(frequency, p, q) is singular: chatter lobes, flutter boundaries, D-partitions.

    Parameters
    ----------
    equation : mapping, callable or sequence
        ``{(i, j, k): A}`` for the terms frequency^i p^j q^k A, a function ``W(frequency, p, q)``, or pairs ``(A, f)``
        as for `SplitMEP`. A function is called with complex numbers near the box, and must be analytic there.
    box : three pairs (low, high), or RealBox
        A range of frequencies from zero includes the curves on which a real root changes its sign.
    planes : int, default 3
        How many are searched between each two opposite faces. A closed curve can hide only if each of its sides is
        shorter than 1.2 / (planes + 1) of the box's.
    vectorized : bool, default False
        Whether functions take arrays.
    **options
        Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

    Returns
    -------
    StabilityBoundary

    Examples
    --------
    The polynomial s^3 + p s^2 + q s + 1 has imaginary roots where p q = 1:

    >>> terms = {(3, 0, 0): -1j, (2, 1, 0): -1, (1, 0, 1): 1j, (0, 0, 0): 1}
    >>> (curve,) = stability_boundary(terms, [(0.1, 3), (0, 2), (0, 2)], planes=0).curves
    >>> np.allclose(curve[:, 1] * curve[:, 2], 1)
    True
    """
    bounds = (box if isinstance(box, RealBox) else RealBox(box)).bounds
    if len(bounds) != 3 or not np.isfinite(bounds).all():
        raise InputError(f"the box must have three finite ranges, of the frequency, p and q, not {list(bounds)}")
    whole, count = parse(equation, vectorized, 3), integer(planes, "planes", 0)
    search, curves = _Planes(equation, vectorized, np.array(bounds), options), list[Array]()
    with clock.within(time_limit(options.get("max_seconds"))), single_threaded():
        try:
            system = InBox.balanced(whole, np.array(bounds))
            for curve in joined(system, search.seeds(count), search.doubts):
                curves.append(system.to_global(curve))
        except clock.OutOfTime:
            search.doubts.insert(0, "the time limit is reached")
        except KeyboardInterrupt:
            warn("interrupted: the list of curves is incomplete", IncompleteWarning)
            stop = Interrupted("the curves found so far are in .result")
            stop.result = StabilityBoundary(curves, False, bounds)
            raise stop from None
    if search.doubts:
        warn(f"the list of curves may be incomplete: {search.doubts[0]}", IncompleteWarning)
    return StabilityBoundary(sorted(curves, key=lambda curve: tuple(curve[0])), not search.doubts, bounds)


@dataclass
class _Planes:
    """Counted searches of planes on which one coordinate is fixed. Places are shares of the box."""

    equation: Any
    vectorized: bool
    bounds: Array
    options: dict[str, Any]
    doubts: list[str] = field(default_factory=list)

    def seeds(self, count: int) -> Seeds:
        """The neutral points of the faces, and of `count` planes between each two."""
        places = (np.arange(1, count + 1) + JITTER * generic(3, count)) / (count + 1)
        return Seeds.join([self.near(axis, place) for axis in range(3) for place in (0, 1, *places[axis])])

    def near(self, axis: int, place: float) -> Seeds:
        """Those of a plane, or else of one beside it. A curve within the first is found where it meets the others."""
        try:
            return self.on(axis, place)
        except (NotIsolatedError, NotAnalyticError) as error:
            if place in (0, 1) and isinstance(error, NotAnalyticError):
                self.doubts.append(UNDEFINED.format(self.name(axis, place)))
            place += ASIDE if place < 0.5 else -ASIDE
        try:
            return self.on(axis, place)
        except NotIsolatedError:
            raise NotIsolatedError(SURFACE.format(self.name(axis, place))) from None
        except NotAnalyticError as error:
            raise NotAnalyticError(f"in the plane {self.name(axis, place)}, {error}") from error

    def on(self, axis: int, place: float) -> Seeds:
        """Those of one plane."""
        single = parse(_restricted(self.equation, axis, self.value(axis, place)), self.vectorized)
        sides = np.delete(self.bounds, axis, axis=0)
        solver = MultiBeyn(Problem([single, conjugate(single)], 2), RealBox(list(sides)), **self.options)
        with solver._running() as pool:
            survey = solver._survey(solver.contour, pool)
        if isinstance(doubt := verdict(survey.final), Interruption):
            raise KeyboardInterrupt
        clock.check()
        if doubt:
            self.doubts.append(f"in the plane {self.name(axis, place)}, {doubt.reason}")
        result = assemble(survey, solver.contour, Meter())
        points = np.insert((result.eigenvalues - sides[:, 0]) / np.diff(sides).T, axis, place, axis=1)
        return Seeds(points.clip(0, 1), result.multiplicities, np.full(len(points), place in (0, 1)))

    def value(self, axis: int, place: float) -> float:
        return float(self.bounds[axis] @ (1 - place, place))

    def name(self, axis: int, place: float) -> str:
        return f"{NAMES[axis]} = {self.value(axis, place):.6g}"


def _restricted(equation: Any, axis: int, value: float) -> Any:
    """The equation in the other two coordinates, stated in the same way."""
    if callable(equation):
        return partial(_with_fixed, equation, axis, value)
    if not isinstance(equation, Mapping):
        return [(matrix, _restricted(f, axis, value) if callable(f) else f) for matrix, f in equation]
    whole, terms = parse_terms(equation, NAME, 3), dict[Any, Any]()
    for powers, matrix in zip(whole.exponents, whole.matrices, strict=True):
        key, term = tuple(np.delete(powers, axis).tolist()), value ** powers[axis] * matrix
        terms[key] = terms[key] + term if key in terms else term
    return terms


def _with_fixed(function: Any, axis: int, value: float, *others: Any) -> Any:
    fixed = value + 0 * others[0]  # of the same kind as the others, be they floats or arrays
    return function(*others[:axis], fixed, *others[axis:])
