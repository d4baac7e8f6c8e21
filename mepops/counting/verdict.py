"""What a search can end in, and the one place that calls a list complete."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..numerics.arrays import Array
from ..polishing.points import Eigenpairs


class Evidence(ABC):
    """A reason to believe that no eigenvalue of a cell is missing."""

    audited = False  # whether bounds covered the whole region

    @property
    @abstractmethod
    def holds(self) -> bool:
        """Whether it shows that."""

    @property
    def defect(self) -> float:
        """The part of the count that is not explained."""
        return 0.0


@dataclass(frozen=True)
class Tally(Evidence):
    """The count, less the eigenvalues found."""

    leftover: float
    tolerance: float

    @property
    def holds(self) -> bool:
        return self.leftover <= self.tolerance

    @property
    def defect(self) -> float:
        return self.leftover


@dataclass(frozen=True)
class Exclusion(Evidence):
    """A bound shows that one equation is singular nowhere in the cell."""

    @property
    def holds(self) -> bool:
        return True


@dataclass(frozen=True)
class Bezout(Evidence):
    """A polynomial problem has no more isolated eigenvalues than its degrees, or an exact count, allow."""

    distinct: int
    bound: int

    @property
    def holds(self) -> bool:
        return self.distinct == self.bound


@dataclass(frozen=True)
class Doubt:
    """A reason why a list may be wrong or short. Unless a subclass says otherwise, smaller cells may remove it.

    `boxes` are all that it concerns, if that is known. `advice` says what the user can do about it.
    """

    reason: str
    advice: str = "Try a smaller or shifted region, another seed, or the default quadrature and settings."
    boxes: Array | None = field(default=None, compare=False)


class Oversized(Doubt):
    """The cell is too large for an equation, or holds too many eigenvalues. Smaller cells surely help."""


class Permanent(Doubt):
    """No smaller cell would remove it."""


@dataclass(frozen=True, kw_only=True)
class Singular(Permanent):
    """An equation is singular to working precision all over the cell. If it is regular in no other, `error` stands."""

    error: Exception = field(compare=False)


class Stopped(Permanent):
    """The run was ended early."""


class Interruption(Stopped):
    """The run was ended by Ctrl-C."""


@dataclass
class Work:
    """What the search of a cell took and saw."""

    count: float = 0.0
    cells: int = 0
    slices: int = 0
    nodes: int = 0
    singular_values: Array = field(default_factory=lambda: np.zeros(0))
    seen: Array | None = None  # all eigenvalues that the count needed, also those outside


@dataclass(frozen=True, eq=False)
class Outcome:
    """The confirmed eigenpairs of a part of the region, and what speaks for and against their being all.

    `boxes` cover that part. None stands for the whole region.
    """

    pairs: Eigenpairs
    evidence: Evidence | None = None
    doubts: tuple[Doubt, ...] = ()
    work: Work = field(default_factory=Work)
    boxes: Array | None = None

    @property
    def skipped(self) -> list[Array | None]:
        """For each objection, the boxes in which it leaves the list in doubt. None stands for the whole region."""
        return [self.boxes if doubt.boxes is None else doubt.boxes for doubt in objections(self.evidence, self.doubts)]

    def with_boxes(self, image: Callable[[Array], Array]) -> "Outcome":
        """The outcome with all its boxes mapped, as to other coordinates."""
        doubts = (doubt if doubt.boxes is None else replace(doubt, boxes=image(doubt.boxes)) for doubt in self.doubts)
        return replace(self, doubts=tuple(doubts), boxes=None if self.boxes is None else image(self.boxes))

    def with_pairs(self, pairs: Eigenpairs, *doubts: Doubt) -> "Outcome":
        """The outcome after a further test of its eigenpairs."""
        return replace(self, pairs=pairs, doubts=(*self.doubts, *doubts))


def objections(evidence: Evidence | None, doubts: Sequence[Doubt]) -> list[Doubt]:
    """All that stands against a list. Without evidence that holds, something always does, in all the cell."""
    if evidence is None:
        return [replace(doubt, boxes=None) for doubt in doubts] or [Doubt("nothing was counted")]
    if not evidence.holds:
        return [*doubts, Doubt(f"the count is off by {evidence.defect:.2g}")]
    return [*doubts]


def verdict(outcomes: Sequence[Outcome]) -> Doubt | None:
    """None if the outcomes, which cover a region, make a complete list. Otherwise the gravest objection."""
    against = [doubt for outcome in outcomes for doubt in objections(outcome.evidence, outcome.doubts)]
    if not outcomes:
        return Doubt("nothing was searched")
    return max(against, key=lambda doubt: isinstance(doubt, Stopped) + isinstance(doubt, Interruption), default=None)
