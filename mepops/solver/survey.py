"""What the search of a region ends in, before it becomes a result."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..counting.verdict import Doubt, Interruption, Outcome, Stopped, verdict
from ..numerics.arrays import Array
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..runtime import clock

INTERRUPTED = Interruption("interrupted", "")
OUT_OF_TIME = Stopped("the time limit is reached", "Try a larger max_seconds, or search the skipped boxes one by one.")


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
