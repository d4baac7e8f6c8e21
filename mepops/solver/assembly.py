"""The outcomes of all cells, joined into one result."""

from dataclasses import replace

import numpy as np

from ..contours import Contour, boxes
from ..counting.verdict import Outcome, verdict
from ..numerics.arrays import EPS, Array
from ..numerics.linalg import close_pairs, ranks
from ..polishing.newton import SAME
from ..polishing.points import Eigenpairs
from ..results.result import Diagnostics, Result
from ..runtime.meter import Meter
from .survey import OUT_OF_TIME, Survey

TIE = 1e-9  # of the region's radius: parts closer than this count as equal in the ordering
# Of a reported error over the solver's own. That of a simple eigenvalue is a first-order bound, with one rounding error
# for each term. That of a multiple one is a difference of two computations, which can be small by chance.
SAFETY, SAFETY_MULTIPLE = 4.0, 30.0


def assemble(survey: Survey, contour: Contour, spent: Meter) -> Result:
    """The result of a survey. An incomplete one also draws on the cells that were subdivided."""
    objection = verdict(survey.final)
    pairs = distinct([*survey.final, *survey.subdivided] if objection else survey.final)
    pairs = pairs[_order(pairs.points / contour._scales)]
    errors = np.where(pairs.multiplicities > 1, SAFETY_MULTIPLE, SAFETY)[:, None] * pairs.errors
    if contour._real:
        left, right = (tuple(x if x.imag.any() else x.real for x in side) for side in (pairs.left, pairs.right))
        pairs = replace(pairs, points=pairs.points.real.copy(), left=left, right=right)
    return Result(
        pairs.points,
        pairs.multiplicities,
        objection is None,
        pairs.right,
        pairs.left,
        pairs.backward_errors,
        pairs.condition_numbers,
        contour,
        _diagnostics(survey, spent, objection.reason if objection else "", int(pairs.guessed.sum())),
        errors + EPS * abs(pairs.points),
        _skipped(survey.final, contour, pairs.points),
    )


def _skipped(outcomes: list[Outcome], contour: Contour, listed: Array) -> Array:
    """The boxes in which the outcomes leave the list in doubt. They reach out of the region to a `listed` point."""
    if not (parts := [part for outcome in outcomes for part in outcome.skipped]):
        return np.zeros((0, listed.shape[1], 2), complex)
    whole = boxes.stretched(boxes.bounding(contour, listed.shape[1]), listed)
    return boxes.tidied(np.concatenate([whole if part is None else part for part in parts]), whole)


def unsearched_result(contour: Contour, equations: int) -> Result:
    """The empty result of a problem that there was no time to build."""
    points = np.zeros((0, len(contour._scales)), float if contour._real else complex)
    vectors, none = (np.zeros((0, 0)),) * equations, np.zeros(0)
    diagnostics = Diagnostics(0.0, np.inf, none, 0, 0, 0, 0.0, OUT_OF_TIME.reason)
    return Result(points, none.astype(int), False, vectors, vectors, none, none, contour, diagnostics)


def distinct(outcomes: list[Outcome]) -> Eigenpairs:
    """The eigenpairs of some outcomes, each once."""
    parts = [outcome.pairs for outcome in outcomes if len(outcome.pairs)] or [outcomes[0].pairs]
    pairs = Eigenpairs.join(parts)
    if len(parts) == 1:
        return pairs
    # An eigenvalue on a seam is reported by the cells on both sides.
    cells = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    errors = np.minimum(pairs.errors, pairs.seam_errors) + EPS * abs(pairs.points)
    return pairs[_originals(pairs.points, SAME * errors, cells)]


def _originals(points: Array, reaches: Array, cells: Array) -> Array:
    """Which points are no copies of an earlier one. Copies lie within the reach of either, in every coordinate.

    Each cell has counted its own points as distinct. So the closest pairs are joined first, and never two sets that
    both have a point of one cell: a blurred point absorbs its own copy, and not its neighbours too.
    """
    units = (abs(points) + reaches).max(axis=0) + np.finfo(float).tiny
    gaps = {}
    for one, other in close_pairs(points / units, (reaches / units).max(axis=1)):
        gap = abs(points[one] - points[other])
        if (gap <= np.maximum(reaches[one], reaches[other])).all():
            gaps[one, other] = (gap / units).max()
    sets: dict[int, list[int]] = {}
    for one, other in sorted(gaps, key=gaps.__getitem__):
        joined = [*sets.get(one, [one]), *sets.get(other, [other])]
        if len(set(cells[joined])) == len(joined):
            sets |= dict.fromkeys(joined, joined)
    return np.array([index == min(sets.get(index, [index])) for index in range(len(points))], bool)


def _diagnostics(survey: Survey, spent: Meter, reason: str, guessed: int) -> Diagnostics:
    works = [outcome.work for outcome in (*survey.final, *survey.subdivided)]
    return Diagnostics(
        count=sum(outcome.work.count for outcome in survey.final),
        defect=max(outcome.evidence.defect if outcome.evidence else np.inf for outcome in survey.final),
        singular_values=max((work.singular_values for work in works), key=len),
        cells=sum(work.cells for work in works),
        slices=sum(work.slices for work in works),
        boundary_nodes=sum(work.nodes for work in works),
        seconds=spent.seconds,
        reason=reason,
        guessed=guessed,
        evaluations=spent.evaluations,
    )


def _order(points: Array) -> Array:
    """Lexicographic order in which rounding errors break no ties."""
    parts = np.ascontiguousarray(points).view(float).T
    return np.lexsort([*parts[::-1], *(ranks(part, TIE) for part in parts[::-1])])
