"""The slices of a cell."""

from collections.abc import Sequence

import numpy as np

from .. import limits
from ..counting.count import TOLERANCE
from ..numerics.arrays import Array
from ..numerics.polynomial import MatrixPolynomial
from ..runtime.parallel import Pool
from ..slices.filters import Filters
from ..slices.points import Plan, SliceProblem
from ..slices.sums import Slices
from . import sizes
from .nested import is_tiny, solve_slice

PERTURBATIONS = 1e-4, 1e-7  # of slices with multiple eigenvalues, one per attempt


def make_plan(dimension: int, seed: int = 0, attempt: int = 0) -> Plan:
    """How the slices of a cell are solved."""
    return Plan(solve_slice, TOLERANCE / 2**dimension, PERTURBATIONS[attempt], seed)


def make_slices(
    system: Sequence[MatrixPolynomial], nodes: Array | int, rng: np.random.Generator, pool: Pool, attempt: int = 0
) -> Slices:
    """The slices of a system whose last equation is the one only factorised."""
    d = len(system)
    if not is_tiny(system[:-1]):
        advice = "Only linear problems with small matrices are solved in so many parameters."
        work = sizes.subproblems(d, int(np.max(nodes)))
        limits.require(work, limits.MAX_SUBPROBLEMS, f"the number of slices for {d} parameters", advice)
    plan = make_plan(d, int(rng.integers(2**31)), attempt)
    return Slices(SliceProblem(system, Filters.around(system[0].frame.q, nodes, rng)), plan, pool)
