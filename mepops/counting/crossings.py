"""Multiple eigenvalues where repeated or concurrent branches of the equations cross.

If det P_i vanishes to order k_i at a point, the multiplicity there is at least k_1 ... k_d, with equality
unless the branches share a tangent. Each k_i shows on one generic line, so this costs far less than a count.
"""

from collections.abc import Sequence
from itertools import combinations
from math import prod

import numpy as np
from scipy import linalg

from ..numerics.arrays import EPS, Array
from ..numerics.linalg import generic, invert
from ..numerics.polynomial import MatrixPolynomial

# Lengths are in the coordinates of a small polydisc round the point.
WINDOW = 0.7  # the roots on a line up to here belong to the point
STENCIL = 0.05  # by which lines are moved to see how the branches run
CENTERING_STEPS = 4  # the mean of the roots is nearly linear, so each gains several digits
TRANSVERSAL = 0.02  # least angle between branches of two equations, and reciprocal condition of their means
SHAKE = 30.0  # noises by which the equations are moved; what changes with that is not significant
SIGNIFICANT = 10.0  # a power sum over its uncertainty that shows distinct roots
LARGEST_COMPANION = 300  # rows; beyond it a count is cheaper


def perturbed_by_noise(system: Sequence[MatrixPolynomial]) -> list[MatrixPolynomial]:
    """The equations, moved by a multiple of their noise."""
    return [p.perturbed(SHAKE * p.noise * np.exp(1j + i), i) for i, p in enumerate(system)]


def crossing(system: Sequence[MatrixPolynomial]) -> tuple[Array, float, int] | None:
    """The place, error and least multiplicity of a crossing near the origin, or None if there is none.

    The mean of an equation's k_i roots on a line is an analytic function of the line's place. Newton's method finds
    where all d means vanish. That is a crossing if there the roots of each equation coincide.
    """
    if max(p.size * p.degrees.sum() for p in system) > LARGEST_COMPANION:
        return None
    point = np.zeros(len(system), complex)
    orders = [len(_roots(p, point)) for p in system]
    if prod(orders) < 2 or (jacobian := _jacobian_of_means(system, orders)) is None:
        return None
    inverse = invert(jacobian)
    for _ in range(CENTERING_STEPS):
        clusters = [_roots(p, point) for p in system]
        if list(map(len, clusters)) != orders:
            return None
        step = inverse @ [roots.mean() for roots in clusters]
        point = point - step
    pairs = [
        (_roots(p, point), _roots(other, point)) for p, other in zip(system, perturbed_by_noise(system), strict=True)
    ]
    if not all(len(a) == len(b) == k and _coincide(a, b) for (a, b), k in zip(pairs, orders, strict=True)):
        return None
    shifts = [abs(roots.mean() - copies.mean()) for roots, copies in pairs]
    return point, float((abs(inverse) @ shifts + abs(step)).max()), prod(orders)


def _jacobian_of_means(system: Sequence[MatrixPolynomial], orders: list[int]) -> Array | None:
    """By central differences. None unless the branches of different equations are transversal."""
    offsets = [sign * STENCIL * unit for unit in np.eye(len(system)) for sign in (1, -1)]
    moved = [[_roots(p, offset) for offset in offsets] for p in system]
    if any(len(roots) != k for row, k in zip(moved, orders, strict=True) for roots in row):
        return None
    for first, second in combinations(moved, 2):
        if max(abs(a[:, None] - b).min() for a, b in zip(first, second, strict=True)) < TRANSVERSAL * STENCIL:
            return None
    means = np.array([[roots.mean() for roots in row] for row in moved])
    jacobian = (means[:, ::2] - means[:, 1::2]) / (2 * STENCIL)
    return jacobian if np.linalg.cond(jacobian) < TRANSVERSAL**-2 else None


def _coincide(roots: Array, copies: Array) -> bool:
    """Whether the roots' central power sums are no more than what shaking the equation, which gave `copies`, does."""
    degrees = np.arange(2, len(roots) + 1)
    sums, changed = (((x - x.mean())[:, None] ** degrees).sum(axis=0) for x in (roots, copies))
    rounding = len(roots) * (SHAKE * EPS) ** degrees + EPS * abs(roots - roots.mean()).max() ** degrees
    return not (abs(sums) > SIGNIFICANT * (abs(sums - changed) + rounding)).any()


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
