"""All eigenvalues of one frame, confirmed by the count."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from math import comb

import numpy as np

from .. import limits
from ..basis import Frame
from ..errors import Degenerate, Unresolved
from ..extractors import Extractor
from ..models.polynomial import MatrixPolynomial
from ..models.source import Source, View
from ..parallel import SERIAL, Pool
from ..quadrature.cuts import Family, Plan
from ..quadrature.filters import Filters
from ..quadrature.slices import Slices
from . import sizes
from .clusters import Resolver
from .findings import Findings, Points
from .hunt import Hunt
from .subproblems import is_tiny, solve_slice

GOAL = 0.02  # largest defect of the count, over 2^-d: the least weight of an eigenvalue in the region
PERTURBATIONS = 1e-4, 1e-7  # of slices with multiple eigenvalues, one per attempt
CHEAP_TRY = 48  # eigenvalues up to which a crowded cell is still tried: they may be one multiple eigenvalue
BUSY, BUSY_NODES = 200, 64  # from so many eigenvalues so many nodes pay, by keeping those outside away
ROUGH_NODES = 8  # of the estimate that refuses a hopeless request before its slices are solved
DEEPEST = 6  # searches within searches, each at least ten times smaller

INTERRUPTED = "interrupted"  # the failure of a search that Ctrl-C ended; what it found is still finished

logger = logging.getLogger("mepops")


@dataclass(frozen=True)
class Choices:
    """What the user fixed, and whether the cell is a piece of one with very many eigenvalues."""

    extractor: Extractor | None = None
    nodes: int | None = None
    sketch_size: int | None = None
    degree: int | None = None
    busy: bool = False


@dataclass(eq=False)
class Census:
    """The eigenvalues found in a frame. `failure` says why they may not be all."""

    points: Points
    failure: str = ""
    crowded: bool = False
    count: float = 0.0
    findings: Findings | None = None
    slices: int = 0


def make_plan(dimension: int, seed: int = 0, attempt: int = 0) -> Plan:
    """How the slices of a cell are solved."""
    return Plan(solve_slice, GOAL / 2**dimension, PERTURBATIONS[attempt], seed)


def make_slices(
    system: Sequence[MatrixPolynomial], nodes: int, rng: np.random.Generator, pool: Pool, attempt: int = 0
) -> Slices:
    """The slices of a system whose last equation is the one only factorised."""
    d = len(system)
    if not is_tiny(system[:-1]):
        advice = "Only linear problems with small matrices are solved in so many parameters."
        limits.require(
            subproblems(d, nodes), limits.MAX_SUBPROBLEMS, f"the number of slices for {d} parameters", advice
        )
    plan = make_plan(d, int(rng.integers(2**31)), attempt)
    return Slices(Family(system, Filters.around(system[0].frame.shape, nodes, rng)), plan, pool)


def subproblems(dimension: int, nodes: int) -> int:
    """How many two-parameter problems the slices come down to."""
    return comb(dimension, 2) * nodes ** max(dimension - 2, 0)


def rough_count(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> float:
    """The permanent of the numbers of each equation's roots along each coordinate: Bezout's count for the cell."""
    frame, d = system[0].frame, len(system)
    filters, plan = Filters.around(frame.shape, ROUGH_NODES, rng), Plan(solve_slice, GOAL, PERTURBATIONS[0], 0)
    roots = np.zeros((d, d))
    for (i, j), _ in np.ndenumerate(roots):
        line = system[i]
        for axis, value in reversed(list(enumerate(frame.random_rim(rng, 1)[0]))):
            line = line if axis == j else line.fixed(axis, value)
        roots[i, j] = abs(Slices(Family([line], filters.only([j])), plan).counts.sum())
    return float(roots[np.arange(d), list(permutations(range(d)))].prod(axis=1).sum())


def census(
    sources: Sequence[Source],
    system: Sequence[MatrixPolynomial],
    choices: Choices,
    rng: np.random.Generator,
    pool: Pool = SERIAL,
    depth: int = 0,
) -> Census:
    """Search the frame of `system`, which holds the models of `sources`."""
    d = len(system)
    result = Census(Points.none(d))
    if any(p.singular for p in system):
        result.failure = "an equation is singular to working precision all over a cell"
        return result
    if any(p.regular for p in system):
        result.findings = Findings.none(system, 0.0)
        result.findings.defect = 0.0
        return result
    order = sorted(range(d), key=lambda i: system[i].size * system[i].degrees.max())
    nodes = choices.nodes or max(sizes.first_nodes(system), BUSY_NODES * (choices.busy and d <= 2))

    def localize(frame: Frame) -> list[MatrixPolynomial]:
        return [View(sources[i], frame, precise=True).model for i in order]

    def closer(frame: Frame) -> Points | None:
        if depth >= DEEPEST:
            return None
        inner = census([sources[i] for i in order], localize(frame), Choices(), rng, SERIAL, depth + 1)
        return None if inner.failure else inner.points

    for attempt in range(len(PERTURBATIONS)):
        ordered = [system[i] for i in order]
        try:
            # On thin ellipses so few nodes would count far too much.
            if sizes.most_eigenvalues(system) > limits.MAX_EIGENVALUES and (abs(system[0].frame.shape) < 0.5).all():
                estimate = rough_count(system, rng)
                limits.require(
                    estimate, limits.MAX_EIGENVALUES, "the estimated number of eigenvalues", "Choose a smaller region."
                )
            slices = make_slices(ordered, nodes, rng, pool, attempt)
            result.slices += slices.work
            result.count = float(abs(slices.counts.sum()))
            room = sizes.capacity(system, nodes)
            result.crowded = room < result.count <= 2 * sizes.most_eigenvalues(system) and not depth
            if result.crowded and result.count > CHEAP_TRY:
                result.failure = "a cell holds too many eigenvalues"
                return result
            if result.count > BUSY and d <= 2 and nodes < BUSY_NODES and not choices.nodes:
                nodes = BUSY_NODES
                slices = make_slices(ordered, nodes, rng, pool, attempt)
                result.slices += slices.work
            fixed = choices.sketch_size, choices.degree
            hunt = Hunt(slices, rng, choices.extractor, Resolver(ordered, localize, closer, rng), fixed, pool)
            result.findings = hunt.findings
            found = hunt.run(result.points.points if attempt else None)
            result.points, result.failure = found.all, found.blurred
            if found.defect <= hunt.goal:
                return result
            result.failure = f"the count is off by {found.defect:.2g}"
            if result.crowded:
                return result
        except KeyboardInterrupt:
            if depth or result.findings is None:
                raise
            result.points, result.failure = result.findings.all, INTERRUPTED
            return result
        except Degenerate as error:
            result.failure = str(error)
            return result
        except Unresolved as error:
            result.failure = str(error)
        logger.debug("attempt %d with %d nodes failed: %s", attempt + 1, nodes, result.failure)
        if not choices.nodes and subproblems(d, 2 * nodes) <= limits.MAX_SUBPROBLEMS / 50:
            nodes *= 2
        if system[order[-1]].size <= 2 * system[order[0]].size:
            order = order[-1:] + order[:-1]
    return result
