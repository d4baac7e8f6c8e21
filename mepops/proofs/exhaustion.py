"""The proof that a region holds no eigenvalue outside some enclosures.

1. Each enclosure holds an eigenvalue (`existence`). Round it lies a larger polydisc that holds at most one, because
   every matrix in a bound on the Jacobian there is regular (`formulas/system.py`). So it holds no other.
2. Boxes tile the region, with no gap. One is dropped if it lies in such a polydisc, if it misses the region, or if one
   equation is regular all over it (`formulas/equations.py`), or if Krawczyk's operator has no point in it. The others
   are halved. For scalar equations a box is also done with if that operator shows its only possible root, which is
   then treated like a box of its own.
3. What is never dropped is undecided. The proof is exhaustive if nothing is.

The tests are inequalities between discs of doubles (`formulas/discs.py`), whose radii take in every rounding error,
overflow and underflow. A function's value at a disc's centre is one of python-flint's balls, and the radius follows
from an inequality for that function (`formulas/bounds.py`). On a cut, the test must hold for the limits from both
sides. Beside a pole it is made on the rows times their denominators. Inverses, null vectors and the places of the
seams only propose: a poor one makes a test fail.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .. import limits
from ..contours import Contour, boxes
from ..formulas.discs import Disc, inside, stacked
from ..formulas.sweep import MARGIN, Sweep
from ..formulas.system import System, least_work
from ..formulas.terms import Formula
from ..formulas.tiles import Tiles, generic_points, has_known_shape, may_meet
from ..numerics.arrays import Array
from ..runtime import clock
from ..runtime.parallel import Pool
from .functions import Balls, as_discs

FIRST_WORK, TASK_WORK = 2e5, 3e5  # microseconds before the boxes are shared out, and then for each task
TASKS = 16  # in one round. It is fixed, so that the proof does not depend on the number of workers.


def undecided(
    formulas: Sequence[Formula], region: Contour | None, enclosures: Sequence[Sequence[Any]], pool: Pool
) -> Array:
    """Boxes that hold every eigenvalue of a region that lies in none of the enclosures, each of which holds one."""
    whole = boxes.bounding(region, len(formulas))
    budget = 1e6 * limits.PROOF_SECONDS if clock.deadline() == np.inf else np.inf
    if region is None or not has_known_shape(region) or region._unbounded:
        return whole
    if least_work(formulas, len(enclosures), region._real) > budget:
        return whole
    sweep = Sweep(System(formulas, Balls(), generic_points(region)[0]), region)
    with suppress(clock.OutOfTime):
        if enclosures:
            sweep.know(_alone(sweep, stacked([*map(as_discs, zip(*enclosures, strict=True))], len(enclosures))))
        _subdivide(sweep, budget, pool)
    return _left(sweep)


def _alone(sweep: Sweep, enclosures: Disc) -> Disc:
    """Polydiscs that hold an enclosure and no other eigenvalue."""
    enclosures = enclosures[np.unique(enclosures.center, axis=0, return_index=True)[1]]
    polydiscs = Disc(enclosures.center, sweep.system.isolating_radii(enclosures.center, sweep.scales))
    return polydiscs[inside(enclosures, polydiscs)]


def _subdivide(sweep: Sweep, budget: float, pool: Pool) -> None:
    """Round after round, each of which shares the open boxes out among tasks."""
    sweep.run(sweep.system.work + FIRST_WORK, foresight=False)
    while sweep.open and not sweep.crowded and sweep.system.work + sweep.least_work() <= budget:
        clock.check()
        tiles = Tiles.join(sweep.open)
        shares = [tiles[rows] for rows in np.array_split(np.arange(len(tiles)), min(TASKS, len(tiles)))]
        tasks = [(sweep.system, sweep.region, sweep.known, share) for share in shares]
        parts = list(pool.map(_swept, tasks, len(tasks) * TASK_WORK / 1e6))
        sweep.open = [tiles for part in parts for tiles in part[0]]
        sweep.stuck = Tiles.join([sweep.stuck, *(part[1] for part in parts)])
        sweep.add([roots for part in parts for roots in part[2]])
        sweep.system.work += sum(part[3] for part in parts)


def _swept(system: System, region: Contour, known: Disc, tiles: Tiles) -> tuple[Any, ...]:
    """What a task leaves of some boxes: those open, those stuck and the roots. And its work."""
    sweep = Sweep(system.fresh(), region, tiles)
    sweep.know(known)
    with suppress(clock.OutOfTime):
        sweep.run(TASK_WORK, foresight=False)
    return sweep.open, sweep.stuck, sweep.roots, sweep.system.work


def _left(sweep: Sweep) -> Array:
    """A few boxes round all that the sweep has not decided."""
    roots, unclear = sweep.distinct_roots()
    parts = [sweep.stuck.clusters(sweep.scales)[0], unclear, Tiles.around(roots.enclosures)]
    if sweep.open:
        parts.append(Tiles.join(sweep.open).gathered())
    left = Tiles.join(parts)
    return left[may_meet(sweep.region, left, MARGIN * sweep.scales)].corners
