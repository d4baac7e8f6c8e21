"""The outcomes of all cells, joined into one result."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..contours import Contour, boxes
from ..counting.verdict import Outcome, verdict
from ..numerics.arrays import Array
from ..numerics.linalg import TINY, ranks
from ..polishing.points import Eigenpairs
from ..results.result import Diagnostics, Result
from ..runtime.meter import Meter
from .membership import overlapping
from .survey import OUT_OF_TIME, Survey

COPIES = 4.0  # errors by which the box of a simple eigenvalue is widened; distinct ones lie at least 25 apart
TIE = 1e-9  # of the region's radius: parts closer than this count as equal in the ordering


def assemble(survey: Survey, contour: Contour, spent: Meter) -> Result:
    """The result of a survey. An incomplete one also draws on the cells that were subdivided."""
    objection = verdict(survey.final)
    pairs = distinct([*survey.final, *survey.subdivided] if objection else survey.final)
    pairs = pairs[_order(pairs.points / contour._scales)]
    if contour._real:
        left, right = (tuple(x if x.imag.any() else x.real for x in side) for side in (pairs.left, pairs.right))
        errors, radii = (bound + abs(pairs.points.imag) for bound in (pairs.errors, pairs.radii))
        pairs = replace(pairs, points=pairs.points.real.copy(), left=left, right=right, errors=errors, radii=radii)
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
        pairs.errors,
        _skipped(survey.final, contour, pairs.points),
        np.maximum(pairs.radii, pairs.errors),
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
    """The eigenpairs of some outcomes, each once.

    An eigenvalue on a seam is listed by the cells on both sides, in boxes that meet. One cell may list a cluster where
    another lists some of its members. So of each set of such boxes, those of the cell that has the most eigenvalues in
    it come first, or else those of the one that tells the most apart. A box that meets an earlier cell's is a copy.
    """
    parts = [outcome.pairs for outcome in outcomes if len(outcome.pairs)] or [outcomes[0].pairs]
    pairs, cells = Eigenpairs.join(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
    if len(parts) == 1:
        return pairs
    meeting = overlapping(pairs.points, np.where(pairs.multiplicities[:, None] > 1, 1, COPIES) * pairs.radii)
    meeting = meeting[cells[meeting[:, 0]] != cells[meeting[:, 1]]]
    graph = sparse.coo_array((np.ones(len(meeting)), tuple(meeting.T)), shape=(len(pairs),) * 2)
    neighbours = (graph + graph.T).tolil().rows
    groups = np.unique(connected_components(graph)[1] * len(parts) + cells, return_inverse=True)[1]
    totals, numbers = np.bincount(groups, pairs.multiplicities)[groups], np.bincount(groups)[groups]
    sizes = np.bincount(groups, (pairs.radii / (abs(pairs.points) + pairs.radii + TINY)).max(axis=1))[groups]
    kept = np.zeros(len(pairs), bool)
    for index in np.lexsort([cells, sizes, -numbers, -totals]):
        kept[index] = not kept[neighbours[index]].any()
    return pairs[kept]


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
        audited=any(outcome.evidence and outcome.evidence.audited for outcome in survey.final),
    )


def _order(points: Array) -> Array:
    """Lexicographic order in which rounding errors break no ties."""
    parts = np.ascontiguousarray(points).view(float).T
    return np.lexsort([*parts[::-1], *(ranks(part, TIE) for part in parts[::-1])])
