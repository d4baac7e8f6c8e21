"""The outcomes of all cells, joined into one result."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np
from scipy.spatial import cKDTree

from .arrays import Array
from .contours import Contour, RealBox
from .newton import SAME
from .problems import Problem
from .result import Diagnostics, Result
from .search.cell import Outcome
from .search.finish import Eigenpairs

TIE = 1e-9  # of the region's radius: parts closer than this count as equal in the ordering


def assemble(
    problem: Problem, contour: Contour, final: Sequence[Outcome], cut: Sequence[Outcome], reason: str, start: float
) -> Result:
    """The result of a run that began at `start`. An incomplete one also draws on the cells that were cut."""
    used = [*final, *cut] if reason else final
    radius = contour._cover().frame.radius
    parts = [outcome.pairs for outcome in used] + [o.pairs.conjugated() for o in used if o.mirrored]
    pairs = Eigenpairs.join(parts or [Eigenpairs.none(problem.dimension, problem._shapes)])
    cells = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    pairs = pairs[_first_copies(pairs.points / radius, (pairs.errors / radius).max(axis=1), cells)]
    pairs = pairs[_order(pairs.points / radius)]
    everything = [*final, *cut]
    diagnostics = Diagnostics(
        count=sum(outcome.count * (1 + outcome.mirrored) for outcome in final),
        defect=max((outcome.defect for outcome in final), default=np.inf if reason else 0.0),
        singular_values=max((outcome.singular_values for outcome in everything), key=len, default=np.zeros(0)),
        cells=len(everything),
        slices=sum(outcome.slices for outcome in everything),
        boundary_nodes=sum(outcome.nodes for outcome in everything),
        seconds=perf_counter() - start,
        reason=reason,
    )
    real = isinstance(contour, RealBox)
    left, right = (
        tuple(x.real if real and not x.imag.any() else x for x in side) for side in (pairs.left, pairs.right)
    )
    return Result(
        pairs.points.real.copy() if real else pairs.points,
        pairs.multiplicities,
        not reason,
        right,
        left,
        pairs.backward_errors,
        pairs.condition_numbers,
        contour,
        diagnostics,
    )


def _first_copies(points: Array, errors: Array, cells: Array) -> Array:
    """Which points to keep: an eigenvalue on a seam is reported by the cells on both sides."""
    keep = np.ones(len(points), bool)
    if len(np.unique(cells)) > 1:
        flat = np.c_[points.real, points.imag]
        for index, near in enumerate(cKDTree(flat).query_ball_point(flat, SAME * errors, p=np.inf)):
            for other in near:
                if cells[other] != cells[index] and keep[min(index, other)]:
                    keep[max(index, other)] = False
    return keep


def _order(points: Array) -> Array:
    """Lexicographic order in which rounding errors break no ties."""
    parts = np.ascontiguousarray(points).view(float).T
    ranks = np.zeros(parts.shape, int)
    for part, rank in zip(parts, ranks, strict=True):
        order = np.argsort(part)
        rank[order[1:]] = np.cumsum(np.diff(part[order]) > TIE)
    return np.lexsort([*parts[::-1], *ranks[::-1]])
