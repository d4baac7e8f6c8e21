"""Slices that have several parameters themselves."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from ..arrays import Array
from ..errors import Degenerate, Unresolved
from ..models.polynomial import MatrixPolynomial
from ..newton import Roots, newton
from ..problems.determinants import linear_eigenvalues
from ..quadrature.cuts import Family, Plan
from ..quadrature.slices import Slices
from .hunt import IMPATIENT_STEPS, TOLERATED, Hunt

TINY_SIZE = 256  # eigenvalues of a linear slice up to which one dense eigenproblem beats the recursion
TINY_DIMENSION = 3  # parameters of a slice from which the recursion is slow enough for that to matter


def solve_slice(family: Family, plan: Plan, rng: np.random.Generator) -> tuple[Roots, float] | None:
    """All roots of a slice that carry weight, and its count's defect. None unless they are all simple."""
    system = family.equations
    if is_tiny(system) and (roots := _all_roots(system, family, plan)) is not None:
        return (roots, 0.0) if roots.simple.all() else None
    try:
        slices = Slices(family, plan)
        if slices.tied and not family.perturbed:
            return None  # an equation has a repeated factor
        hunt = Hunt(slices, rng)
        found = hunt.run()
    except Degenerate:
        raise
    except Unresolved:
        return None
    if found.defect <= hunt.goal or (found.defect <= TOLERATED and not len(hunt.doubtful)):
        return found.roots, found.defect
    return None


def is_tiny(system: Sequence[MatrixPolynomial]) -> bool:
    """Whether a slice is linear, with many parameters and few eigenvalues."""
    return (
        len(system) >= TINY_DIMENSION
        and prod(p.size for p in system) <= TINY_SIZE
        and all(p.total_degree() <= 1 for p in system)
    )


def _all_roots(system: Sequence[MatrixPolynomial], family: Family, plan: Plan) -> Roots | None:
    """The roots that carry weight, from operator determinants. None if those fail."""
    filters, origin = family.filters.only(family.free), np.zeros(len(system))

    def wanted(points: Array) -> Array:
        return filters.importance(points, filters.count / 3) > plan.lightest

    starts = linear_eigenvalues([[p.value(origin), *p.derivatives(origin)] for p in system])
    if starts is None:
        return None
    starts = starts[wanted(starts)]
    exact = [replace(p, noise=0.0) for p in system]
    roots = newton(exact, starts, plan.goal, lambda u: np.all(np.isfinite(u), axis=1), IMPATIENT_STEPS)
    if roots.simple.all() and len(roots.distinct()) == len(starts):
        return roots
    return roots if not roots.simple.all() and not family.perturbed else None
