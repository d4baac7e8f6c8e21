"""A problem whose ranks must drop as a square one with borders, and the way back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .. import limits
from ..contours import Contour, boxes
from ..counting.verdict import Doubt, Outcome, objections
from ..numerics.arrays import Array, dense, point_text
from ..numerics.balance import balance, scaled
from ..numerics.linalg import norm_bound, null_pairs
from ..polishing.measures import measured
from ..polishing.points import Eigenpairs
from ..problems import Problem
from ..problems.base import Equation, RankProblem
from ..runtime import clock
from ..solver.assembly import distinct
from ..solver.membership import overlapping
from ..solver.survey import Survey
from .border import SAMPLES, Border, entry_sizes
from .drops import RankDrop
from .rank import DIRECT, FULL_RANK

RANK_SAMPLES = 24  # from which its usual rank is judged

UNDECIDED = "the point z = {} of an auxiliary problem could be neither confirmed nor ruled out"


class Undecided(Doubt):
    """Only other borders can tell whether a listed point is spurious."""


def usual_rank(equation: Equation, contour: Contour, rng: np.random.Generator) -> int:
    """The largest rank of an equation at some points of a region and its edge, each with a balancing of its own.

    With one balancing for all, a row would pass for zero wherever it is far below its largest size.
    """
    points, ranks = contour._samples(contour._cover(), rng, RANK_SAMPLES), list[int]()
    for point in (*points, *contour._extreme_points(rng, SAMPLES)):
        value = scaled(equation.value(point), *balance(entry_sizes(equation, point, np.zeros(1))))
        rows, columns = value.shape
        if not np.isfinite(norm_bound(value)):  # the edge may hold a singularity
            continue
        if rows == columns and abs(null_pairs([value])[2][0]) > FULL_RANK:
            return rows
        limits.require(rows, limits.MAX_UNREDUCED_SIZE, "the size of an equation that is singular everywhere")
        if rows <= DIRECT or len(ranks) < 2:  # the SVD of a larger one takes long
            ranks.append(int((np.linalg.svd(dense(value), compute_uv=False) > FULL_RANK).sum()))
    return max(ranks, default=columns)


def with_usual_ranks(problem: Problem, contour: Contour, rng: np.random.Generator) -> Problem:
    """The problem that asks where each equation falls below the rank that it has at generic points."""
    ranks = [usual_rank(equation, contour, rng) for equation in problem._equations]
    return RankProblem(problem._equations, problem.dimension, list(map(min, ranks, problem._usual_ranks or ranks)))


@dataclass(frozen=True, eq=False)
class Bordered:
    """A border for each parameter. The first few belong to the `original` equations, and the others to copies."""

    borders: Sequence[Border]
    original: Problem
    radius: Array
    deadline: float

    @classmethod
    def random(cls, problem: Problem, contour: Contour, rng: np.random.Generator) -> "Bordered":
        """Borders for a problem whose ranks must drop. A single equation gets d."""
        ranked = list(zip(problem._equations, problem._usual_ranks or (), strict=True))
        copies = problem.dimension // len(ranked)
        borders = [Border.random(equation, rank, contour, rng) for equation, rank in ranked * copies]
        return cls(borders, problem, contour._scales, clock.deadline())

    @property
    def problem(self) -> Problem:
        """The square, regular problem."""
        return Problem([border.regular() for border in self.borders], len(self.borders))

    def true_points(self, outcome: Outcome, witness: Survey | None = None) -> Outcome:
        """The outcome without its spurious points, and with the vectors of each original equation.

        A true point is an eigenvalue with any borders, and a spurious one moves with them. So what the singular values
        leave open is decided by a `witness`: the survey with other borders. Without one it stays listed, and in doubt.
        """
        pairs, borders = outcome.pairs, self.borders[: len(self.original._equations)]
        answers = [RankDrop(b, self.radius, self.deadline).test(pairs, index) for index, b in enumerate(borders)]
        drops, ruled_out, left, right = zip(*answers, strict=True)
        true, spurious = np.all(drops, axis=0), np.any(ruled_out, axis=0)
        if witness:
            agreed, absent = _compared(pairs, witness)
            true, spurious = true | (agreed & ~spurious), spurious | (absent & ~true)
        undecided = pairs[~true & ~spurious]
        near = boxes.around(undecided.points, (1 + 1j) * undecided.radii)
        doubts = [Undecided(UNDECIDED.format(point_text(point)), boxes=near) for point in undecided.points[:1]]
        return outcome.with_pairs(measured(self.original, replace(pairs, left=left, right=right)[~spurious]), *doubts)


def _compared(pairs: Eigenpairs, witness: Survey) -> tuple[Array, Array]:
    """Which eigenvalues a witness lists too, as often and with the same mean, and which it surely does not have.

    A wide box may hold as many spurious points with any border, but their mean moves with it.
    """
    others = distinct(witness.final)
    meeting = overlapping(np.r_[pairs.points, others.points], np.r_[pairs.radii, others.radii])
    own, other = meeting[(meeting[:, 0] < len(pairs)) & (meeting[:, 1] >= len(pairs))].T
    shares = sparse.lil_array((len(pairs), len(others)))
    shares[own, other - len(pairs)] = others.multiplicities[other - len(pairs)] / pairs.multiplicities[own]
    same_mean = (abs(shares @ others.points - pairs.points) <= shares @ others.errors + pairs.errors).all(axis=1)
    doubts = (doubt for outcome in witness.final for doubt in objections(outcome.evidence, outcome.doubts))
    absent = (shares.sum(axis=1) == 0) & all(isinstance(doubt, Undecided) for doubt in doubts)
    return np.isclose(shares.sum(axis=1), 1) & same_mean, absent
