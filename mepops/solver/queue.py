"""The queue of cells: cover the region, search each cell, and subdivide those that are not complete."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from .. import limits
from ..contours import Contour, boxes
from ..contours.cell import Cell
from ..counting.verdict import Doubt, Outcome, Permanent, Singular, Stopped, Work, verdict
from ..errors import NotIsolatedError
from ..large.functions import shares_spaces
from ..local.covering import patches
from ..local.source import Source
from ..numerics.arrays import Array
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..runtime import clock
from ..runtime.parallel import Pool
from .cell import INTERRUPTED, OUT_OF_TIME, Job, Settings, solve_cell

STALLS_IN_A_ROW = 4  # subdivisions of a failing cell whose count does not fall
STALLS_IN_ALL = 40  # such cells; a fault that subdividing does not mend would multiply them
WAVE = 32  # patches that are fitted before they are searched, so that a run that is ended early has results

logger = logging.getLogger("mepops")


@dataclass
class Survey:
    """The outcomes of the cells that cover a region, and those of the cells that were subdivided on the way."""

    final: list[Outcome] = field(default_factory=list)
    subdivided: list[Outcome] = field(default_factory=list)

    @property
    def stopped(self) -> bool:
        """Whether the run was ended early."""
        return isinstance(verdict(self.final), Stopped)

    @property
    def settled(self) -> bool:
        """Whether there is no use in trying another way: the list is complete, or the run was ended."""
        return self.stopped or verdict(self.final) is None

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(self.final + other.final, self.subdivided + other.subdivided)

    def tested(self, test: Callable[[Outcome], Outcome]) -> "Survey":
        """The survey after a test of every outcome, which no deadline cuts short."""
        with clock.until(np.inf):
            # Subdivided cells add to an incomplete result only.
            final = list(map(test, self.final))
            wanted = verdict(final) is not None
            return Survey(final, [test(o if wanted else o.with_pairs(o.pairs[:0])) for o in self.subdivided])


def survey(problem: Problem, contour: Contour, settings: Settings, pool: Pool) -> Survey:
    """Search a bounded region for the eigenvalues of a regular square problem."""
    queue = _Queue(problem, contour, settings, pool)
    ending = verdict(unless_stopped(problem, queue.run).final)
    for gap in queue.covering.gaps():
        queue.leave_out(Permanent(gap.reason, gap.advice), gap.cells)
    if isinstance(ending, Stopped):
        mirrored = [replace(job.cell, center=job.cell.center.conj()) for job in queue.open if job.mirrored]
        queue.leave_out(ending, [*queue.covering.open, *(job.cell for job in queue.open), *mirrored])
    elif not any(outcome.evidence for outcome in queue.survey.final):
        for doubt in (doubt for outcome in queue.survey.final for doubt in outcome.doubts):
            if isinstance(doubt, Singular):
                raise NotIsolatedError(doubt.reason)
    return queue.survey


def unless_stopped(problem: Problem, action: Callable[[], Survey]) -> Survey:
    """What an action returns, or an empty survey if Ctrl-C or the deadline ends it."""
    try:
        return action()
    except KeyboardInterrupt:
        return Survey([unsearched(problem, INTERRUPTED)])
    except clock.OutOfTime:
        return Survey([unsearched(problem, OUT_OF_TIME)])


def unsearched(problem: Problem, doubt: Doubt, part: Array | None = None) -> Outcome:
    """The outcome of a part of the region that was left out. Its boxes are `part`, or else the whole region."""
    return Outcome(Eigenpairs.none(problem.dimension, problem._shapes), None, (doubt,), boxes=part)


class _Queue:
    """Whenever a run ends, each part of the region is in a final outcome, an `open` job, or still with the covering."""

    def __init__(self, problem: Problem, contour: Contour, settings: Settings, pool: Pool) -> None:
        self.problem, self.contour, self.settings, self.pool = problem, contour, settings, pool
        self.survey, self.room, self.stalls = Survey(), settings.max_cells, 0
        self.covering = patches(problem, contour, np.random.default_rng(settings.seed))
        self.open: dict[Job, None] = {}
        self.unfitted = self.first_jobs()
        self.fitted: list[tuple[Job, list[Source]]] = []

    def run(self) -> Survey:
        """Search wave after wave, until no cell is left or the run must end."""
        wave: list[tuple[Job, list[Source]]] = []
        while not self.survey.stopped and (wave := wave or self.next_wave()):
            if len(wave) > self.room:
                wave = wave[: self.room]
                spent = f"the budget of {self.settings.max_cells} cells is spent"
                self.leave_out(Stopped(spent, "Try a larger max_cells, or search the skipped boxes one by one."), [])
            wave = self.search(wave)
        return self.survey

    def next_wave(self) -> list[tuple[Job, list[Source]]]:
        """The jobs of further patches."""
        wave, self.fitted = [*self.fitted, *islice(self.unfitted, WAVE - len(self.fitted))], []
        return wave

    def first_jobs(self) -> Iterator[tuple[Job, list[Source]]]:
        """A job for each patch on which the equations are known."""
        radius = self.contour._cover().frame.radius
        for index, patch in enumerate(self.covering, 1):
            job = Job(self.contour, radius, patch.cell, (0 if patch.whole else index,))
            self.open[job] = None
            yield job, patch.sources

    def search(self, wave: list[tuple[Job, list[Source]]]) -> list[tuple[Job, list[Source]]]:
        """Search some cells side by side, and return their pieces that are still to do."""
        # Cells that share the spaces of a large function take their turns in this process.
        seconds = 0 if any(shares_spaces(source) for _, sources in wave for source in sources) else np.inf
        inner = None if self.pool.sends(len(wave), seconds) else self.pool
        answers = self.pool.map(solve_cell, [(self.settings, job, inner, *sources) for job, sources in wave], seconds)
        self.room -= len(wave)
        pending = []
        for (job, sources), (outcome, children) in zip(wave, answers, strict=True):
            doubt = verdict([outcome])
            logger.debug("cell %s: %d eigenvalues. %s", job.key, len(outcome.pairs), doubt or "")
            stalled = any(child.stalls > job.stalls for child in children)
            self.stalls += stalled
            if children and not (stalled and (job.stalls >= STALLS_IN_A_ROW or self.stalls > STALLS_IN_ALL)):
                self.survey.subdivided += _with_mirror_image(job, outcome)
                pending += [(child, sources) for child in children]
                self.open |= dict.fromkeys(children)
            else:
                self.survey.final += _with_mirror_image(job, outcome)
            del self.open[job]
            if INTERRUPTED in outcome.doubts:
                return []
            if len(self.fitted) < WAVE and not isinstance(doubt, Stopped):  # while workers search other cells
                self.fitted += islice(self.unfitted, 1)
        found = sum(len(outcome.pairs) for outcome in self.survey.final)
        limits.require(found, limits.MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region.")
        logger.info("%d eigenvalues from %d cells; %d cells to go", found, len(self.survey.final), len(pending))
        return pending

    def leave_out(self, doubt: Doubt, cells: Sequence[Cell]) -> None:
        """Record that some cells were not searched."""
        centers, halves = np.reshape([(c.center, c.box) for c in cells], (-1, 2, self.problem.dimension)).swapaxes(0, 1)
        self.survey.final.append(unsearched(self.problem, doubt, boxes.around(centers, halves)))


def _with_mirror_image(job: Job, outcome: Outcome) -> list[Outcome]:
    """The outcome of a cell, and that of its complex conjugate if it stands for that too."""
    if not job.mirrored:
        return [outcome]
    image = outcome.with_boxes(boxes.mirrored)
    return [outcome, replace(image, pairs=outcome.pairs.conjugated(), work=Work(outcome.work.count))]
