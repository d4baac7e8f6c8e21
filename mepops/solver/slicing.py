"""The slices of a cell, and the refusal of those that would take too long."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from .. import limits
from ..counting.count import TOLERANCE
from ..local.polynomial import MatrixPolynomial
from ..parallel import Pool
from ..slices.filters import Filters
from ..slices.points import Plan, SliceProblem
from ..slices.sums import Slices
from . import sizes
from .nested import is_tiny, solve_slice

PERTURBATIONS = 1e-4, 1e-7  # of slices with multiple eigenvalues, one per attempt
ROUGH_NODES = 8  # of the estimate that refuses a hopeless request before its slices are solved
ROUND = 0.5  # ellipse parameter q up to which so few nodes serve; on thin ellipses they count far too much


def make_plan(dimension: int, seed: int = 0, attempt: int = 0) -> Plan:
    """How the slices of a cell are solved."""
    return Plan(solve_slice, TOLERANCE / 2**dimension, PERTURBATIONS[attempt], seed)


def make_slices(
    system: Sequence[MatrixPolynomial], nodes: int, rng: np.random.Generator, pool: Pool, attempt: int = 0
) -> Slices:
    """The slices of a system whose last equation is the one only factorised."""
    d = len(system)
    if not is_tiny(system[:-1]):
        advice = "Only linear problems with small matrices are solved in so many parameters."
        work = sizes.subproblems(d, nodes)
        limits.require(work, limits.MAX_SUBPROBLEMS, f"the number of slices for {d} parameters", advice)
    plan = make_plan(d, int(rng.integers(2**31)), attempt)
    return Slices(SliceProblem(system, Filters.around(system[0].frame.shape, nodes, rng)), plan, pool)


def refuse_hopeless(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> None:
    """Raise `LimitError` if a cheap estimate puts too many eigenvalues in the cell."""
    if sizes.most_eigenvalues(system) > limits.MAX_EIGENVALUES and (abs(system[0].frame.shape) < ROUND).all():
        what = "the estimated number of eigenvalues"
        limits.require(rough_count(system, rng), limits.MAX_EIGENVALUES, what, "Choose a smaller region.")


def rough_count(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> float:
    """The permanent of the numbers of each equation's roots along each coordinate: Bezout's count for the cell."""
    frame, d = system[0].frame, len(system)
    filters = Filters.around(frame.shape, ROUGH_NODES, rng)
    roots = np.zeros((d, d))
    for i, j in np.ndindex(d, d):
        line = system[i]
        for axis, value in reversed(list(enumerate(frame.random_rim(rng, 1)[0]))):
            line = line if axis == j else line.fixed(axis, value)
        roots[i, j] = abs(Slices(SliceProblem([line], filters.only([j])), make_plan(1)).counts.sum())
    return float(roots[np.arange(d), list(permutations(range(d)))].prod(axis=1).sum())
