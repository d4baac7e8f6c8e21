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
from .census import Census, Choices, census
from .diagnosis import busiest_axis, refuse_degenerate
from .findings import Points
from .finish import Eigenpairs, finish, shapes
from .integral import Integral

ON_BOUNDARY = 1e-12  # of the region's radius: with its own error, how far outside an eigenvalue may lie
ERRORS_OUTSIDE = 4.0  # so many of its error estimates
MOST_PIECES = 9  # of one cut; the count of the pieces then guides the next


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


@dataclass(eq=False)
class Outcome:
    """A cell's eigenpairs. If `failure` says why they may not be all, `children` cover the cell."""

    pairs: Eigenpairs
    failure: str = ""
    expected: bool = False  # the failure is one of size, which cutting surely mends
    children: list[Cell] = field(default_factory=list)
    count: float = 0.0
    defect: float = np.inf
    singular_values: Array = field(default_factory=lambda: np.zeros(0))
    slices: int = 0
    nodes: int = 0


def solve_cell(
    settings: Settings, cell: Cell, key: tuple[int, ...], pool: Pool | None, *sources: Source
) -> Outcome:
    """Search one cell. Its random numbers depend on the seed and its `key` alone."""
    rng = np.random.default_rng([settings.seed, len(key), *key])
    frame, quadrature, d, pool = cell.frame, settings.quadrature, len(sources), pool or SERIAL
    views = [View(source, frame) for source in sources]
    outcome = Outcome(Eigenpairs.none(d, shapes([view.size for view in views], settings.rectangular)))
    try:
        system = [view.model for view in views]
    except Unresolved as error:
        outcome.failure, outcome.expected = str(error), True
        outcome.children = cell.split(error.axis or 0, 3, rng)
        return outcome

    def relevant(found: Points) -> Points:
        slack = (PROBE * found.errors[:, None] + ON_BOUNDARY) * frame.scale + ON_BOUNDARY * settings.radius
        points = frame.to_global(found.points)
        return found[cell.owns(points, slack) & settings.contour._admits(points, slack)]

    nodes = getattr(quadrature, "nodes", None) if isinstance(quadrature, SliceQuadrature) else None
    integral = Integral(
        system, quadrature, settings.extractor, None if any(key) else settings.contour, nodes, rng, pool
    )
    if not settings.polish:
        counted = Census(integral.unpolished(), "polishing was switched off, so nothing was counted")
    elif type(quadrature) is SliceQuadrature:
        counted = census(
            sources,
            system,
            Choices(settings.extractor, nodes, quadrature.sketch_size, quadrature.degree),
            rng,
            pool,
        )
    else:
        counted = census(sources, system, Choices(), rng, pool)
        if not counted.failure:
            counted.points, counted.failure = integral.recover(relevant(counted.points), counted.points)
    outcome.count, outcome.slices, outcome.nodes = counted.count, counted.slices, integral.nodes
    if counted.findings:
        outcome.defect, outcome.singular_values = counted.findings.defect, counted.findings.singular_values
    if len(integral.singular_values):
        outcome.singular_values = integral.singular_values

    pairs, fault = finish(views, relevant(counted.points), settings.rectangular, settings.polish)
    slack = ERRORS_OUTSIDE * pairs.errors + ON_BOUNDARY * settings.radius
    outcome.pairs = pairs[
        cell.owns(pairs.points, SAME * slack) & settings.contour._admits(pairs.points, slack)
    ]
    outcome.failure, outcome.expected = counted.failure or fault, counted.crowded
    if outcome.failure and settings.polish:
        if counted.crowded:
            limits.require(
                counted.count, limits.MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region."
            )
        else:
            refuse_degenerate(views, cell, settings.contour, rng, settings.rectangular)
        if not (integral.fixed and integral.nodes):
            outcome.children = _cut(cell, system, counted, rng)
    return outcome


def _cut(cell: Cell, system: Sequence, counted: Census, rng: np.random.Generator) -> list[Cell]:
    axis = busiest_axis(system, cell.frame, rng)
    pieces = 2
    if counted.crowded:
        # Ellipses round the pieces of an area cover it twice over.
        overlap = 2 if cell.box[axis].real and cell.box[axis].imag else 1
        pieces = ceil(overlap * counted.count / (0.7 * sizes.capacity(system, sizes.first_nodes(system))))
    return cell.split(axis, int(np.clip(pieces, 2, MOST_PIECES)), rng)
