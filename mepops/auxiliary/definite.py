"""The eigenvalues of a large Hermitian pencil K - z M with a positive definite M, counted by Sylvester's inertia.

They are real, and as many lie below x as K - x M has negative eigenvalues. Lanczos's method proposes vectors, and their
residuals give intervals that each hold some eigenvalues. If those are disjoint and hold as many as the count, they are
all there is, whatever the multiplicities. Otherwise the loop takes over.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from ..contours import Contour, boxes
from ..counting.verdict import Bezout, Outcome, Work
from ..errors import Unresolved
from ..large.equation import ALWAYS_WHOLE
from ..large.projection import CROWDED, most_columns
from ..numerics.hermitian import DefinitePencil
from ..numerics.lanczos import Lanczos
from ..numerics.linalg import normalized
from ..polishing.measures import measured
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.polynomial import is_linear
from ..solver.membership import members, overlapping
from ..solver.survey import Survey, unless_stopped


def by_inertia(problem: Problem, contour: Contour, rng: np.random.Generator) -> Survey | None:
    """The eigenvalues in a bounded region about the real axis. None unless the pencil suits, and the count is met."""
    if problem.dimension > 1 or not is_linear(problem) or not contour._symmetric:
        return None
    (equation,), (low, high) = problem._equations, boxes.bounding(contour, 1)[0, 0].real
    constant, slope = equation.value(np.zeros(1)), equation.derivatives(np.zeros(1))[0]
    suits = sparse.issparse(slope) and slope.shape[0] > ALWAYS_WHOLE and not equation.inverse
    if not (suits and (pencil := DefinitePencil.of(constant, slope, max(abs(low), abs(high)), rng))):
        return None
    survey = Survey()

    def search() -> Survey:
        for start, end, count in pencil.intervals(low, high, CROWDED):
            pairs = _eigenpairs(pencil, start, end, count)
            evidence = Bezout(int(pairs.multiplicities.sum()), count)
            pairs, doubts = members(measured(problem, pairs), contour._admits, contour._scales)
            survey.final.append(Outcome(pairs, evidence, tuple(doubts), Work(count=count, cells=1)))
        return Survey()

    with suppress(Unresolved, np.linalg.LinAlgError):
        ending = unless_stopped(problem, search)
        return survey + ending if (survey + ending).settled else None
    return None


def _eigenpairs(pencil: DefinitePencil, start: float, end: float, count: int) -> Eigenpairs:
    """The eigenpairs in an interval that holds so many, in disjoint boxes inside it."""
    if not count:
        return Eigenpairs.none(1, [pencil.mass.shape])
    space = Lanczos(pencil.stiffness, pencil.mass, (start, end), most_columns(len(pencil.factors), 1), pencil.rng)
    means, errors, radii, sizes, vectors = pencil.clusters(space.modes(count).T)
    points, side, no = means[:, None] + 0j, (normalized(vectors),), sizes < 0
    if not ((start < means - radii) & (means + radii < end)).all() or len(overlapping(points, radii[:, None])):
        raise Unresolved("the bounds on the eigenvalues meet, or leave the interval")
    return Eigenpairs(points, errors[:, None], sizes, no, 0 * means, 0 * means, side, side, radii[:, None], no, no)
