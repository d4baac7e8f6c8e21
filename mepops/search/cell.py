"""One cell from start to end: its eigenpairs, or the smaller cells to try instead."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np

from .. import limits
from ..arrays import Array
from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..extractors import Extractor
from ..models.source import Source, View
from ..newton import PROBE, SAME
from ..parallel import SERIAL, Pool
from ..quadrature import Quadrature, SliceQuadrature
from . import sizes
from .census import INTERRUPTED, Census, Choices, census
from .diagnosis import busiest_axis, refuse_degenerate
from .findings import Points
from .finish import Eigenpairs, finish, shapes
from .integral import Integral

ON_BOUNDARY = 1e-12  # of the region's radius: with its own error, how far outside an eigenvalue may lie
ERRORS_OUTSIDE = 4.0  # so many of its error estimates
PROGRESSING = 0.7  # a count below this share of its parent's shows that cutting helps
MOST_PIECES = 16  # of one cut; the count of the pieces then guides the next


@dataclass(frozen=True)
class Settings:
    """What all cells of a run share."""

    contour: Contour
    radius: Array  # of the whole region
    quadrature: Quadrature
    extractor: Extractor
    seed: int
    polish: bool
    rectangular: bool


@dataclass(frozen=True, eq=False)
class Job:
    """A cell to search. Its random numbers depend on the seed and its `key` alone."""

    cell: Cell
    key: tuple[int, ...]
    mirrored: bool = False  # it stands for its complex conjugate too
    parent_count: float = np.inf
    setbacks: int = 0  # cuts of its ancestors that did not help


@dataclass(eq=False)
class Outcome:
    """A cell's eigenpairs. If `failure` says why they may not be all, `children` cover the cell."""

    pairs: Eigenpairs
    mirrored: bool
    failure: str = ""
    setback: bool = False  # the failure is not one of size, which cutting surely mends
    children: list[Job] = field(default_factory=list)
    count: float = 0.0
    defect: float = np.inf
    singular_values: Array = field(default_factory=lambda: np.zeros(0))
    slices: int = 0
    nodes: int = 0


def solve_cell(settings: Settings, job: Job, pool: Pool | None, *sources: Source) -> Outcome:
    """Search one cell."""
    rng, cell = np.random.default_rng([settings.seed, len(job.key), *job.key]), job.cell
    frame, quadrature, pool = cell.frame, settings.quadrature, pool or SERIAL
    views = [View(source, frame, precise=job.setbacks > 0) for source in sources]
    none = Eigenpairs.none(len(views), shapes([view.size for view in views], settings.rectangular))
    outcome = Outcome(none, job.mirrored)
    try:
        system = [view.model for view in views]
    except Unresolved as error:
        outcome.failure = str(error)
        outcome.children = _children(settings, job, outcome, views, error.axis or 0, 3, rng)
        return outcome

    def relevant(found: Points) -> Points:
        slack = (PROBE * found.errors[:, None] + ON_BOUNDARY) * frame.scale + ON_BOUNDARY * settings.radius
        points = frame.to_global(found.points)
        return found[cell.owns(points, slack) & settings.contour._admits(points, slack)]

    nodes = quadrature.nodes if isinstance(quadrature, SliceQuadrature) else None
    whole = None if any(job.key) else settings.contour
    integral = Integral(system, quadrature, settings.extractor, whole, nodes, rng, pool)
    if not settings.polish:
        counted = Census(integral.unpolished(), "polishing was switched off, so nothing was counted")
    elif type(quadrature) is SliceQuadrature:
        busy = sizes.AIMED_PER_CELL < job.parent_count < np.inf
        choices = Choices(settings.extractor, nodes, quadrature.sketch_size, quadrature.degree, busy)
        counted = census(sources, system, choices, rng, pool)
    else:
        counted = census(sources, system, Choices(), rng, pool)
        if counted.failure != INTERRUPTED:
            try:
                counted.points, complaint = integral.recover(relevant(counted.points), counted.points)
            except Unresolved as error:
                counted.points, complaint = Points.none(len(views)), str(error)
            counted.failure = counted.failure or complaint
    outcome.count, outcome.slices, outcome.nodes = counted.count, counted.slices, integral.nodes
    if counted.findings:
        outcome.defect, outcome.singular_values = counted.findings.defect, counted.findings.singular_values
    if len(integral.singular_values):
        outcome.singular_values = integral.singular_values

    pairs, fault = finish(views, relevant(counted.points), settings.rectangular, settings.polish, pool)
    slack = ERRORS_OUTSIDE * pairs.errors + ON_BOUNDARY * settings.radius
    outcome.pairs = pairs[cell.owns(pairs.points, SAME * slack) & settings.contour._admits(pairs.points, slack)]
    outcome.failure = counted.failure or fault
    blurred = counted.findings.blurred if counted.findings else ""  # no cut would sharpen that
    if outcome.failure in ("", INTERRUPTED, blurred) or not settings.polish:
        return outcome

    axis, pieces = busiest_axis(system, frame, rng), 2
    if counted.crowded:
        limits.require(counted.count, limits.MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region.")
        aim = min(sizes.AIMED_PER_CELL, 0.7 * sizes.capacity(system, sizes.first_nodes(system)))
        overlap = 2 if cell.box[axis].real and cell.box[axis].imag else 1  # of ellipses round the pieces of an area
        pieces = int(np.clip(ceil(overlap * counted.count / aim), 2, MOST_PIECES))
    else:
        refuse_degenerate(views, cell, settings.contour, rng, settings.rectangular)
        outcome.setback = not 2 < counted.count < PROGRESSING * job.parent_count < np.inf
    if not (integral.fixed and integral.nodes):
        outcome.children = _children(settings, job, outcome, views, axis, pieces, rng)
    return outcome


def _children(
    settings: Settings,
    job: Job,
    outcome: Outcome,
    views: Sequence[View],
    axis: int,
    pieces: int,
    rng: np.random.Generator,
) -> list[Job]:
    """The pieces of a cell. Of a real problem in a symmetric region, the upper ones stand for the lower."""
    cell, mirrored = job.cell, job.mirrored
    real = all(view.source.polynomial.real and view.local.real for view in views) and not cell.center.imag.any()
    if real and not any(job.key) and cell.box[axis].imag and settings.contour._symmetric and not outcome.setback:
        cell, mirrored, pieces = cell.upper(axis), True, ceil(pieces / 2)
    return [
        Job(child, (*job.key, index), mirrored, outcome.count, job.setbacks + outcome.setback)
        for index, child in enumerate(cell.split(axis, pieces, rng), 1)
    ]
