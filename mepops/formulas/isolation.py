"""The roots of scalar equations by bounds alone, as eigenpairs."""

from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..counting.verdict import Evidence, Outcome, Work
from ..numerics.arrays import EPS, Array
from ..numerics.linalg import closest, times
from ..polishing.measures import measured
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.polynomial import is_polynomial
from ..runtime import clock
from ..solver.membership import members
from ..solver.survey import Survey, unless_stopped
from .discs import Disc
from .formula import require_agreement
from .sweep import Roots, Sweep
from .system import System, approximate_inverse
from .tiles import Tiles
from .values import Doubles

ROOT_WORK = 1_000.0  # that each root adds to the budget; the solver takes longer over one
USUAL_ACCURACY = 256 * EPS  # of a special function, for the error that is reported; SciPy's K_v is off by half of it
SHARP = 1e-12  # of the region: a root with a larger error may be sharper from the function's own values, as of expm1


@dataclass(frozen=True)
class Isolation(Evidence):
    """Bounds show that each of its parts holds no eigenvalue, or only one that is listed."""

    @property
    def holds(self) -> bool:
        return True


def by_bounds(problem: Problem, sweep: Sweep, budget: float) -> Survey | None:
    """All roots, or those found until the run was ended. None if the budget or the bounds leave a box undecided.

    So does a branch point. A run skips a sliver round it, whether or not the function has a formula.
    """

    def isolate() -> Survey:
        sweep.run(budget, ROOT_WORK, patient=False)
        return Survey()

    sweep.keeps_branch_points = True
    ended = unless_stopped(problem, isolate).final
    sweep.keeps_branch_points = False
    if (sweep.open or len(sweep.stuck)) and not ended:
        sweep.reopen()
        return None
    roots, unclear = sweep.distinct_roots()
    limits.require_few(len(roots))
    with clock.until(np.inf):
        found, left = outcome(problem, sweep, roots), Tiles.join([*sweep.open, sweep.stuck, unclear])
    if ended:
        return Survey([found, replace(ended[0], boxes=left.gathered().corners if len(left) else None)])
    sharp = found.pairs.errors <= SHARP * np.maximum(sweep.region._scales, abs(found.pairs.points))
    return None if len(left) or found.doubts or not (is_polynomial(problem) or sharp.all()) else Survey([found])


def outcome(problem: Problem, sweep: Sweep, roots: Roots) -> Outcome:
    """The roots that lie in the region, with all that a result says of them. The user's functions must agree."""
    formulas, region = sweep.system.formulas, sweep.region
    system = System(formulas, Doubles(USUAL_ACCURACY), sweep.system.point)
    values, jacobian = system.jet(Disc(roots.points, 0 * roots.errors))
    inverses = approximate_inverse(jacobian.center)
    errors = np.fmin(roots.errors, times(abs(inverses), values.upper) + EPS * abs(roots.points))
    points, errors = _tidied(roots.points + 0j, errors)
    ones, simple = (np.ones((len(points), 1)),) * len(formulas), np.ones(len(points), int)
    pairs = Eigenpairs(
        points=points,
        errors=errors,
        radii=errors,
        multiplicities=simple,
        backward_errors=(abs(values.center) / (values.size + times(jacobian.size, 1 + abs(points)))).max(axis=1),
        condition_numbers=np.linalg.svd(np.nan_to_num(inverses), compute_uv=False)[:, 0],
        left=ones,
        right=ones,
        **dict.fromkeys(["guessed", "distinct", "on_pole"], simple == 0),
    )
    pairs, doubts = members(pairs, region._admits, region._scales)
    require_agreement(problem, formulas, pairs.points.real if region._real else pairs.points)
    pairs = measured(problem, pairs) if is_polynomial(problem) else pairs
    return Outcome(pairs, Isolation(), tuple(doubts), Work(count=float(len(pairs))))


def _tidied(points: Array, errors: Array) -> tuple[Array, Array]:
    """Points with zero for each part that is only rounding, and exact conjugates. The errors cover the change."""
    real, imag = (np.where(abs(part) > errors, part, 0) for part in (points.real, points.imag))
    neat = real + 1j * imag
    if imag.any():
        twins = closest(neat.conj(), neat)[1]
        mirrored = (twins < np.arange(len(neat))) & (abs(neat[twins].conj() - neat) <= errors).all(axis=1)
        neat[mirrored] = neat[twins[mirrored]].conj()
    return neat, errors + abs(neat - points)
