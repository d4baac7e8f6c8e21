"""The queue of cells: cover the region, search each cell, and subdivide those that are not complete."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import limits
from ..contours import Contour, boxes
from ..contours.cell import Cell
from ..counting.verdict import Doubt, Exclusion, Outcome, Permanent, Singular, Stopped, Work, verdict
from ..functions.fitter import Fitter
from ..large.functions import shares_spaces
from ..local.covering import Covering
from ..local.patch import Patch, fitted, try_out
from ..numerics.arrays import point_text
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..runtime.meter import Meter
from ..runtime.parallel import Pool
from .cell import solve_cell
from .job import Job, Settings
from .survey import INTERRUPTED, Survey, unless_stopped, unsearched

STALLS_IN_A_ROW = 4  # subdivisions of a failing cell whose count does not fall
STALLS_IN_ALL = 40  # such cells; a fault that subdividing does not mend would multiply them
LEAST_WAVE = 8  # cells that are fitted side by side: the pieces of two failures

logger = logging.getLogger("mepops")


def survey(problem: Problem, contour: Contour, settings: Settings, pool: Pool) -> Survey:
    """Search a bounded region for the eigenvalues of a regular square problem."""
    queue = _Queue(problem, contour, settings, pool)
    ending = verdict(unless_stopped(problem, queue.run).final)
    for failures, reason, advice in queue.covering.gaps():
        queue.leave_out(Permanent(reason, advice), [failure.cell for failure in failures])
    if isinstance(ending, Stopped):
        mirrored = [replace(job.cell, center=job.cell.center.conj()) for job in queue.open if job.mirrored]
        queue.leave_out(ending, [*(job.cell for job in queue.open), *mirrored])
    elif not any(outcome.evidence for outcome in queue.survey.final):
        for doubt in (doubt for outcome in queue.survey.final for doubt in outcome.doubts):
            if isinstance(doubt, Singular):
                raise doubt.error
    return queue.survey


@dataclass(frozen=True)
class Reply:
    """What came of a job: its patch and, if every equation fitted, the search's outcome and its further jobs."""

    patch: Patch
    outcome: Outcome | None = None
    children: Sequence[Job] = ()
    seconds: float = 0.0


def work(problem: Problem, settings: Settings, fitter: Fitter, job: Job, patch: Patch, pool: Pool | None) -> Reply:
    """Fit the equations in a cell, and search it. Nothing but the arguments enters, so any worker may do it."""
    spent, rng = Meter(), np.random.default_rng([settings.seed, len(job.key), *job.key, 1])
    patch = fitted(problem, replace(fitter, rng=rng), job.cell, patch)
    if not patch.failure:
        outcome, children = solve_cell(settings, job, pool, *patch.sources.values())
        return Reply(patch if children else Patch(edges=patch.edges), outcome, children, spent.seconds)
    if not patch.excludes(job.cell):
        return Reply(patch, seconds=spent.seconds)
    none, box = Eigenpairs.none(problem.dimension, problem._shapes), boxes.around(job.cell.center, job.cell.box)
    return Reply(Patch(edges=patch.edges), Outcome(none, Exclusion(), (), Work(), box), (), spent.seconds)


class _Queue:
    """Whenever a run ends, each part of the region is in a final outcome, an `open` job, or a gap of the covering."""

    def __init__(self, problem: Problem, contour: Contour, settings: Settings, pool: Pool) -> None:
        self.problem, self.settings, self.pool = problem, settings, pool
        self.survey, self.room, self.stalls = Survey(), settings.max_cells, 0
        self.covering = Covering(problem, contour, np.random.default_rng(settings.seed))
        self.open = {Job(contour, self.covering.radius, self.covering.fitter.root, (0,)): Patch()}
        self.seconds_each = 0.0  # of the last jobs; it decides only where the next ones run

    def run(self) -> Survey:
        """Work wave after wave, until no job is left or the run must end."""
        try_out(self.problem, self.covering.fitter)
        while self.open and not self.stopped:
            if self.room:
                self.run_wave(self.next_wave()[: self.room])
            else:
                spent = f"the budget of {self.settings.max_cells} cells is spent"
                self.leave_out(Stopped(spent, "Try a larger max_cells, or search the skipped boxes one by one."), [])
        return self.survey

    @property
    def stopped(self) -> bool:
        return any(isinstance(doubt, Stopped) for outcome in self.survey.final for doubt in outcome.doubts)

    def is_fitted(self, patch: Patch) -> bool:
        return len(patch.sources) == len(self.problem._equations)

    def next_wave(self) -> list[Job]:
        """All jobs that need no fit, and of the others the deepest and worst: those reach a singularity soonest.

        Waves grow with the work done, so that a refusal comes early and yet a long run has few of them.
        """
        ready = [job for job, patch in self.open.items() if self.is_fitted(patch)]
        others = [job for job, patch in self.open.items() if not self.is_fitted(patch)]
        others.sort(key=lambda job: _urgency(self.open[job]), reverse=True)
        return ready + others[: max(LEAST_WAVE, self.covering.fits // 3)]

    def run_wave(self, wave: list[Job]) -> None:
        """Work on some cells, and put their pieces in their places."""
        for job, reply in zip(wave, self.replies(wave), strict=True):
            self.covering.fits += not self.is_fitted(self.open[job])
            self.seconds_each = (self.seconds_each + reply.seconds) / 2
            self.open |= dict.fromkeys(self.successors(job, reply), reply.patch)
            self.open |= dict.fromkeys(replace(job, key=(*job.key, 0)).pieces(reply.patch.edges), Patch())
            del self.open[job]
            if reply.outcome and INTERRUPTED in reply.outcome.doubts:
                return
        found = sum(len(outcome.pairs) for outcome in self.survey.final)
        limits.require_few(found)
        logger.info("%d eigenvalues from %d cells; %d cells to go", found, len(self.survey.final), len(self.open))
        doubt = verdict([reply.outcome]) if reply.outcome else None
        if cause := reply.patch.failure or (doubt and doubt.reason):
            logger.info("the last cell, round z = %s, failed: %s", point_text(job.cell.center), cause)

    def replies(self, wave: list[Job]) -> Iterator[Reply]:
        """In order: from this process while the jobs are short, and from workers once the rest are worth sending.

        Cells that share the spaces of a large function take their turns here. A job that runs here may use the workers.
        """
        worker = partial(work, self.problem, self.settings, self.covering.fitter)
        for done, job in enumerate(wave):
            left = len(wave) - done
            if self.pool.sends(left, left * self.seconds_each) and not shares_spaces(self.problem):
                tasks = [(job, self.open[job], None) for job in wave[done:]]
                yield from self.pool.map(worker, tasks, left * self.seconds_each)
                return
            yield from self.pool.map(worker, [(job, self.open[job], self.pool)])

    def successors(self, job: Job, reply: Reply) -> Sequence[Job]:
        """Record a job's outcome, if it has one, and return the jobs that take its place."""
        if (outcome := reply.outcome) is None:
            return job.pieces(self.covering.pieces(job.cell, reply.patch))
        logger.debug("cell %s: %d eigenvalues. %s", job.key, len(outcome.pairs), verdict([outcome]) or "")
        stalled = any(child.stalls > job.stalls for child in reply.children)
        self.room, self.stalls = self.room - 1, self.stalls + stalled
        if not reply.children or (stalled and (job.stalls >= STALLS_IN_A_ROW or self.stalls > STALLS_IN_ALL)):
            self.survey.final += _with_mirror_image(job, outcome)
            return []
        self.survey.subdivided += _with_mirror_image(job, outcome)
        return reply.children

    def leave_out(self, doubt: Doubt, cells: Sequence[Cell]) -> None:
        """Record that some cells were not searched."""
        centers, halves = np.reshape([(c.center, c.box) for c in cells], (-1, 2, self.problem.dimension)).swapaxes(0, 1)
        self.survey.final.append(unsearched(self.problem, doubt, boxes.around(centers, halves)))


def _urgency(patch: Patch) -> tuple[int, float]:
    return patch.signs.depth, patch.failure.severity if patch.failure else 0.0


def _with_mirror_image(job: Job, outcome: Outcome) -> list[Outcome]:
    """The outcome of a cell, and that of its complex conjugate if it stands for that too."""
    if not job.mirrored:
        return [outcome]
    image = outcome.with_boxes(boxes.mirrored)
    return [outcome, replace(image, pairs=outcome.pairs.conjugated(), work=Work(outcome.work.count))]
