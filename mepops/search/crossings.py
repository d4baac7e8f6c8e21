"""Multiple eigenvalues where repeated or concurrent branches of the equations cross.

If det P_i vanishes to order k_i at a point, the multiplicity there is at least k_1 ... k_d, with equality
unless the branches share a tangent. Each k_i shows on one generic line, so this costs far less than a count.
"""

from collections.abc import Sequence
from itertools import combinations
from math import prod

import numpy as np
from scipy import linalg

from ..arrays import EPS, Array
from ..linalg import generic, invert
from ..models.polynomial import MatrixPolynomial

# Lengths are in the coordinates of a small polydisc round the point.
WINDOW = 0.7  # the roots on a line up to here belong to the point
STENCIL = 0.05  # by which lines are moved to see how the branches run
CENTERING_STEPS = 4  # the mean of the roots is nearly linear, so each gains several digits
TRANSVERSAL = 0.02  # least angle between branches of two equations, and reciprocal condition of their means
SHAKE = 30.0  # noises by which the equations are moved; what changes with that is not significant
SIGNIFICANT = 10.0  # a power sum over its uncertainty that shows distinct roots
LARGEST_COMPANION = 300  # rows; beyond it a count is cheaper


def shaken(system: Sequence[MatrixPolynomial], shake: float = SHAKE) -> list[MatrixPolynomial]:
    """The equations, moved by a multiple of their noise."""
    return [p.perturbed(shake * p.noise * np.exp(1j + i), i) for i, p in enumerate(system)]


def crossing(system: Sequence[MatrixPolynomial]) -> tuple[Array, float, int] | None:
    """The place, error and least multiplicity of a crossing near the origin, or None if there is none."""
    d = len(system)
    if max(p.size * p.degrees.sum() for p in system) > LARGEST_COMPANION:
        return None
    point = np.zeros(d, complex)
    orders = [len(_roots(p, point)) for p in system]
    if prod(orders) < 2:
        return None
    moved = [[_roots(p, sign * STENCIL * unit) for unit in np.eye(d) for sign in (1, -1)] for p in system]
    if any(len(roots) != k for row, k in zip(moved, orders, strict=True) for roots in row):
        return None
    for first, second in combinations(moved, 2):
        if max(abs(a[:, None] - b).min() for a, b in zip(first, second, strict=True)) < TRANSVERSAL * STENCIL:
            return None
    means = np.array([[roots.mean() for roots in row] for row in moved])
    jacobian = (means[:, ::2] - means[:, 1::2]) / (2 * STENCIL)
    if not np.linalg.cond(jacobian) < TRANSVERSAL**-2:
        return None

    inverse, others = invert(jacobian), shaken(system)
    for _ in range(CENTERING_STEPS):
        clusters = [_roots(p, point) for p in system]
        if list(map(len, clusters)) != orders:
            return None
        step = inverse @ [roots.mean() for roots in clusters]
        point = point - step
    doubts = []
    for equation, other, k in zip(system, others, orders, strict=True):
        roots, copies = _roots(equation, point), _roots(other, point)
        if len(roots) != k or len(copies) != k:
            return None
        sums, changed = (((x - x.mean())[:, None] ** np.arange(2, k + 1)).sum(axis=0) for x in (roots, copies))
        floor = k * (SHAKE * EPS) ** np.arange(2, k + 1) + EPS * abs(roots - roots.mean()).max() ** np.arange(2, k + 1)
        if (abs(sums) > SIGNIFICANT * (abs(sums - changed) + floor)).any():
            return None
        doubts.append(abs(roots.mean() - copies.mean()))
    return point, float((abs(inverse) @ doubts + abs(step)).max()), prod(orders)


def _roots(equation: MatrixPolynomial, point: Array) -> Array:
    """The small t at which the equation is singular at point + t * (a generic direction), by QZ."""
    n, degree = equation.size, equation.total_degree()
    if not degree:
        return np.zeros(0)
    direction = np.exp(2j * np.pi * generic(len(point)))
    turns = np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
    terms = np.fft.fft(equation.values(point + np.outer(turns, direction)), axis=0)
    terms /= abs(terms).max() or 1
    shift, lead = np.eye(n * degree, k=n, dtype=complex), np.eye(n * degree, dtype=complex)
    shift[-n:], lead[-n:, -n:] = -np.hstack(list(terms[:-1])), terms[-1]
    roots = linalg.eigvals(shift, lead, check_finite=False)
    return roots[abs(roots) < WINDOW]
