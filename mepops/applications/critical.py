"""Critical points of dispersion curves, and the real points at which a complex matrix is singular."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..auxiliary.border import Border
from ..auxiliary.drops import RankDrop
from ..contours import Contour, Polydisc, RealBox
from ..errors import CurveOfSolutions, InputError, NotIsolatedError, SingularEquation
from ..multibeyn import MultiBeyn
from ..numerics.arrays import Array
from ..problems import Problem
from ..problems.base import Equation, RankProblem
from ..results.result import Result
from ..runtime.parallel import single_threaded
from .equation import conjugate, jordan, parse

CROSSING = 1e-7  # of the balanced matrix: the second smallest singular value up to which t is a multiple eigenvalue too

CURVE = (
    "the critical points are not isolated: to working precision a curve of them runs through the region, with the "
    "points (s, t) = {} and {}. Has det W a repeated factor, as from a symmetry, or a factor without s? "
    "For the isolated ones beside it, pass singular=True."
)
# What it means for W if the first or the second auxiliary equation is singular.
SINGULAR = "the equation is singular", "s is a multiple eigenvalue of the equation"


@dataclass(frozen=True, eq=False)
class CriticalPoints:
    """The points (s, t) at which s is a multiple eigenvalue of W(., t).

    Attributes
    ----------
    points : ndarray, shape (m, 2)
    kinds : tuple of str
        "stationary" where dt/ds = 0 on a smooth curve of det W = 0, and "crossing" where curves meet.
    complete : bool
    vectors : ndarray, shape (m, n)
        A null vector of W at each point.
    contour : Contour
    """

    points: Array
    kinds: tuple[str, ...]
    complete: bool
    vectors: Array
    contour: Contour
    _equation: Equation = field(repr=False)

    def __len__(self) -> int:
        return len(self.points)

    def __str__(self) -> str:
        head = f"{len(self)} critical point{'s' * (len(self) != 1)}, {'complete' if self.complete else 'INCOMPLETE'}"
        rows = (f"{s:32.12g} {t:32.12g}  {kind}" for (s, t), kind in zip(self.points, self.kinds, strict=True))
        return "\n".join([head, f"{'s':>32} {'t':>32}", *rows])


def critical_points(equation: Any, contour: Contour, *, vectorized: bool = False, **options: Any) -> CriticalPoints:
    """Find all points at which s is a multiple eigenvalue of W(s, t).

    With s a wave number and t a frequency, the stationary ones have zero group velocity. With W = A + t B - s I they
    are the exceptional points of a matrix family. There W is singular, and [[W, 0], [dW/ds, W]] has two null vectors.

    Parameters
    ----------
    equation : mapping, callable or sequence
        ``{(i, j): A}`` for the terms s^i t^j A, a function ``W(s, t)``, or pairs ``(A, f)`` as for `SplitMEP`.
    contour : Contour
    vectorized : bool, default False
        Whether functions take arrays.
    **options
        Passed to `MultiBeyn`.

    Returns
    -------
    CriticalPoints

    Examples
    --------
    The parabola t = s^2 - s:

    >>> found = critical_points({(2, 0): 1, (1, 0): -1, (0, 1): -1}, RealBox([(-1, 1), (-1, 1)]))
    >>> found.points.round(12).tolist(), found.kinds
    ([[0.5, -0.25]], ('stationary',))
    """
    single, rng = parse(equation, vectorized), np.random.default_rng(0)
    if not isinstance(contour, Contour) or len(contour._scales) != 2:
        raise InputError("the contour must be a mepops.Contour with two coordinates")
    with single_threaded():
        n = single.shape[0] or single.value(contour._samples(contour._cover(), rng, 1)[0]).shape[0]
    problem = RankProblem([single, jordan(single, 0, contour._scales[0])], 2, [n, 2 * n - 1])
    try:
        result = MultiBeyn(problem, contour, **options).run()
    except CurveOfSolutions as error:
        raise NotIsolatedError(CURVE.format(*error.args)) from None
    except SingularEquation as error:
        index, point, remark = error.args
        where = f"everywhere round (s, t) = {point}, to working precision"
        raise NotIsolatedError(f"{SINGULAR[index]} {where}{remark}") from None
    with single_threaded():
        found = zip(result.eigenvalues, result.multiplicities, strict=True)
        kinds = tuple(
            "crossing" if m > 1 and _is_singular_point(single, z, contour, rng) else "stationary" for z, m in found
        )
    return CriticalPoints(result.eigenvalues, kinds, result.complete, result.right_vectors[0], contour, single)


def _is_singular_point(equation: Equation, point: Array, contour: Contour, rng: np.random.Generator) -> bool:
    """Whether t is a multiple eigenvalue there too, so that the gradient of det W vanishes."""
    lengths = np.minimum(contour._scales, np.where(point == 0, np.inf, abs(point)).clip(contour._scales / 100)) / 100
    matrix = jordan(equation, 1, 100 * lengths[1])
    border = Border.random(matrix, 2 * equation.shape[0] - 1, Polydisc(point, lengths), rng)
    return RankDrop(border, lengths).distance(point + 0j) <= CROSSING


def neutral_points(
    equation: Any, box: Sequence[tuple[float, float]] | RealBox, *, vectorized: bool = False, **options: Any
) -> Result:
    """Find all real (p, q) at which one complex matrix F(p, q) is singular: flutter, Hopf points, neutral stability.

    The second equation is conj(F(conj p, conj q)), which is analytic, and at real points the conjugate of F.

    Parameters
    ----------
    equation : mapping, callable or sequence
        As for `critical_points`. A function is called with complex p and q near the box, and must be analytic there.
    box : two pairs (low, high), or RealBox
    vectorized : bool, default False
        Whether functions take arrays.
    **options
        Passed to `MultiBeyn`.

    Returns
    -------
    Result
        Its first vectors are those of F.

    Examples
    --------
    The damping p at which s^2 + (p - 1) s + 4 has a root s = i q:

    >>> terms = {(0, 2): -1, (1, 1): 1j, (0, 1): -1j, (0, 0): 4}
    >>> neutral_points(terms, [(0, 3), (0, 3)]).eigenvalues.round(12).tolist()
    [[1.0, 2.0]]
    """
    single = parse(equation, vectorized)
    region = box if isinstance(box, RealBox) else RealBox(box)
    return MultiBeyn(Problem([single, conjugate(single)], 2), region, **options).run()
