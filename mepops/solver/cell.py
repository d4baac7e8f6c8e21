"""One cell from start to end: its outcome, and the smaller cells to try if that is not complete."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from .. import limits
from ..contours import boxes
from ..contours.cell import Cell
from ..counting.verdict import (
    Doubt,
    Exclusion,
    Outcome,
    Oversized,
    Permanent,
    Singular,
    Stopped,
    Work,
    objections,
)
from ..errors import SingularEquation, Unresolved
from ..large.equation import local_equation
from ..local.source import Source
from ..numerics.arrays import Array
from ..numerics.linalg import separations
from ..polishing.confirm import confirm
from ..polishing.newton import PROBE
from ..polishing.points import Eigenpairs, Points
from ..runtime import clock
from ..runtime.parallel import SERIAL, Pool
from . import sizes
from .diagnosis import busiest_axis, refuse_degenerate
from .job import Job, Settings
from .membership import allowance, members, on_cuts
from .nodes import usual_nodes
from .plain import unpolished
from .scales import cut_by_decades, has_dominant_term, vanishes_at_origin
from .survey import INTERRUPTED, OUT_OF_TIME

PROGRESSING = 0.7  # a count below this share of its parent's shows that subdividing helps
MOST_PIECES = 16  # of one subdivision; the count of the pieces then guides the next
FARTHEST = 0.1  # of the cell: a root of the model farther outside is none of the cell's, however large its error
GRACE_SECONDS = 0.5  # after the deadline, for confirming what was found

UNCONFIRMED = Doubt(
    "an eigenvalue could not be confirmed on the full problem; it may be a cluster too tight for this region"
)
UNPOLISHED = Permanent("polishing was switched off, so nothing was counted", "Pass polish=True.")
RESTATE = "If its columns become parallel there, as cosh and sinh do, state it with ones that stay apart."


def solve_cell(settings: Settings, job: Job, pool: Pool | None, *sources: Source) -> tuple[Outcome, list[Job]]:
    """Search one cell."""
    box, none = boxes.around(job.cell.center, job.cell.box), Eigenpairs.none(len(sources), [s.shape for s in sources])
    if settings.polish and _is_excluded(sources, job.cell):
        return Outcome(none, Exclusion(), (), Work(cells=1), box), []
    if settings.polish and (inner := _shrunk(sources, job.cell, job.radius)) is not job.cell:
        return Outcome(none, Exclusion(), (), Work(), box), job.pieces([inner])
    solver = CellSolver(settings, job, sources, pool or SERIAL)
    try:
        outcome = solver.outcome()
        children = solver.subdivision(outcome)
    except SingularEquation as error:
        doubt = Singular(str(error), RESTATE, error=error)
        outcome, children = Outcome(none, None, (doubt,), Work(cells=1)), []
    except Unresolved as error:  # no model of an equation is small enough
        outcome = Outcome(none, None, (Oversized(str(error)),), Work(cells=1))
        pieces = int(np.clip(ceil(error.severity), 3, MOST_PIECES))
        children = solver.children(error.axis or 0, pieces, np.inf, stalled=False)
    return replace(outcome, boxes=box), children


def _is_excluded(sources: Sequence[Source], cell: Cell) -> bool:
    return any(source.is_regular_in(cell.frame) or has_dominant_term(source, cell) for source in sources)


def _shrunk(sources: Sequence[Source], cell: Cell, radius: Array) -> Cell:
    """The cell without the outer decades that a bound excludes."""
    while (pieces := cut_by_decades(sources, cell, radius)) and all(_is_excluded(sources, c) for c in pieces[:-1]):
        cell = pieces[-1]
    return cell


class CellSolver:
    """The steps that make up the search of a cell."""

    def __init__(self, settings: Settings, job: Job, sources: Sequence[Source], pool: Pool) -> None:
        self.settings, self.job, self.pool = settings, job, pool
        self.rng = np.random.default_rng([settings.seed, len(job.key), *job.key])
        self.cell, self.frame = job.cell, job.cell.frame
        self.whole = None if any(job.key) else job.contour
        seeds = ([settings.seed, index, len(job.key), *job.key] for index in range(len(sources)))
        self.equations = [
            local_equation(s, self.frame, job.stalls > 0, seed) for s, seed in zip(sources, seeds, strict=True)
        ]
        self.no_pairs = Eigenpairs.none(len(sources), [source.shape for source in sources])

    def outcome(self) -> Outcome:
        """Search, and confirm what was found, even if the search is ended early."""
        system = [equation.model for equation in self.equations]
        if not self.settings.polish:
            candidates, work = unpolished(system, self.settings.method, self.whole, self.rng, self.pool)
            return Outcome(self.confirmed(candidates)[0], None, (UNPOLISHED,), work)
        search = self.search = self.settings.frame_search(self.equations, system, self.rng, self.pool)
        if self.settings.starts is not None:
            search.starts = self.frame.to_local(self.settings.starts)
        try:
            search.run(self.settings.method, self.whole, self.may_belong)
        except KeyboardInterrupt:
            search.doubts.append(INTERRUPTED)
        except clock.OutOfTime:
            search.doubts.append(OUT_OF_TIME)
        pairs, doubts = self.confirmed(search.found.all)
        search.work.seen = self.frame.to_global(search.found.all.points)
        if search.passed_components:
            self.refuse_degenerate()
        return Outcome(pairs, search.evidence, (*search.doubts, *doubts), search.work)

    def meets(self, points: Array, slack: Array) -> Array:
        """Which boxes meet the cell and the region. An eigenvalue on a seam is listed by the cells on both sides."""
        return self.cell.owns(points, slack) & self.job.contour._admits(points, slack)

    def may_belong(self, found: Points) -> Array:
        """Which points of the search could meet them once polished, since that moves none beyond PROBE errors."""
        reach = np.fmin(PROBE * found.errors, FARTHEST)[:, None] + np.nan_to_num(found.spreads, nan=1 / FARTHEST)
        return self.meets(self.frame.to_global(found.points), allowance(reach * self.frame.scale, self.job.radius))

    def confirmed(self, found: Points) -> tuple[Eigenpairs, list[Doubt]]:
        """The eigenpairs of the cell's part of the region, from the user's own equations."""
        if not len(found):
            return self.no_pairs, []
        parts, doubts, chosen = [self.no_pairs], [], self.may_belong(found)
        room = np.minimum(separations(found.points) / 2, FARTHEST)[chosen]
        with clock.until(clock.deadline() + GRACE_SECONDS):
            try:
                for pairs, holds in confirm(self.equations, found[chosen], self.pool, self.settings.polish, room):
                    parts.append(pairs[holds | (not self.settings.polish)])
                    doubts += [] if holds.all() else [UNCONFIRMED]
            except clock.OutOfTime:
                doubts.append(OUT_OF_TIME)
        pairs, unsure = members(Eigenpairs.join(parts), self.meets, self.job.radius)
        with clock.until(np.inf):
            unsure += on_cuts(pairs, [equation.source for equation in self.equations], self.job.radius)
        return pairs, [*doubts, *unsure]

    def subdivision(self, outcome: Outcome) -> list[Job]:
        """The cells to try instead, if that may help. Raises if the fault lies with the problem."""
        against = objections(outcome.evidence, outcome.doubts)
        stopped = any(isinstance(doubt, Stopped) for doubt in against)
        if stopped or all(isinstance(doubt, Permanent) for doubt in against):
            return []
        sources = [equation.source for equation in self.equations]
        if pieces := cut_by_decades(sources, self.cell, self.job.radius):
            return replace(self.job, stalls=self.job.stalls + vanishes_at_origin(sources)).pieces(pieces)
        system, count = [equation.model for equation in self.equations], outcome.work.count
        axis = busiest_axis(system, self.frame, self.rng)
        if any(isinstance(doubt, Oversized) for doubt in against):
            limits.require_few(count)
            aim = min(sizes.AIMED_PER_CELL, PROGRESSING * sizes.capacity(system, usual_nodes(system)))
            overlap = 2 if self.cell.has_area[axis] else 1  # of the pieces' ellipses
            number = np.clip(ceil(overlap * count / aim), 2, MOST_PIECES)
            return self.children(axis, int(number), count, stalled=False)
        self.refuse_degenerate()
        if outcome.work.nodes and not self.settings.method.quadrature._refines:
            return []
        return self.children(axis, 2, count, stalled=not 2 < count < PROGRESSING * self.job.parent_count < np.inf)

    def refuse_degenerate(self) -> None:
        """Raise if the cell holds a continuum of solutions that the search does not tolerate."""
        refuse_degenerate(self.equations, self.cell, self.job.contour, self.rng, self.search.tolerates)

    def children(self, axis: int, pieces: int, count: float, stalled: bool) -> list[Job]:
        """The pieces of the cell. Of a real problem in a symmetric region, the upper ones stand for the lower."""
        cell, job = self.cell, self.job
        real = all(equation.real and equation.local.real for equation in self.equations) and not cell.center.imag.any()
        if real and self.whole and self.whole._symmetric and cell.box[axis].imag and not stalled:
            cell, job, pieces = cell.upper(axis), replace(job, mirrored=True), ceil(pieces / 2)
        job = replace(job, parent_count=count, stalls=job.stalls + stalled)
        return job.pieces(cell.split(axis, pieces, self.rng))
