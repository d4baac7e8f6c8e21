"""Multiple eigenvalues where repeated or concurrent branches of the equations cross.

If det P_i vanishes to order k_i at a point, the multiplicity there is at least k_1 ... k_d, with equality
unless the branches share a tangent. Each k_i shows on one generic line, so this costs far less than a count.
"""

from collections.abc import Sequence
from itertools import combinations
from math import prod

import numpy as np

from ..numerics.arrays import EPS, Array
from ..numerics.linalg import generic, invert, polynomial_eigenvalues
from ..numerics.polynomial import MatrixPolynomial
from .clusters import NOISE_MARGIN, SIGNIFICANT, Cluster, noise_in_mean, perturbed_by_noise

# Lengths are in the coordinates of a small polydisc round the point.
WINDOW = 0.7  # the roots on a line up to here belong to the point
STENCIL = 0.05  # by which lines are moved to see how the branches run
DIRECTIONS = 3  # of lines; on one that nearly touches a branch, the stencil moves its roots out of the window
CENTERING_STEPS = 4  # the mean of the roots is nearly linear, so each gains several digits
TRANSVERSAL = 0.02  # least angle between branches of two equations, and reciprocal condition of their means
LARGEST_COMPANION = 300  # rows; beyond it a count is cheaper


def crossing(system: Sequence[MatrixPolynomial]) -> Cluster | None:
    """The crossing near the origin, with its least multiplicity, or None if there is none.

    The mean of an equation's k_i roots on a line is an analytic function of the line's place. Newton's method finds
    where all d means vanish. That is a crossing if there the roots of each equation coincide, and if that point does
    not depend on the line's direction. Of branches that miss each other by h, the first test sees h^2 and the second h.
    """
    if max(p.size * p.degrees.sum() for p in system) > LARGEST_COMPANION:
        return None
    point, offsets = np.zeros(len(system), complex), STENCIL * np.kron(np.eye(len(system)), [[1], [-1]])
    for direction in np.exp(2j * np.pi * generic(DIRECTIONS, len(system))):
        orders = [len(_roots(p, point, direction)) for p in system]
        if prod(orders) < 2:
            return None
        moved = [[_roots(p, offset, direction) for offset in offsets] for p in system]
        if all(len(roots) == k for row, k in zip(moved, orders, strict=True) for roots in row):
            jacobian, angle = _jacobian_of_means(moved), _least_angle(moved)
            transversal = angle >= TRANSVERSAL and np.linalg.cond(jacobian) < TRANSVERSAL**-2
            return _centered(system, direction, orders, invert(jacobian), angle) if transversal else None
    return None


def _centered(
    system: Sequence[MatrixPolynomial], direction: Array, orders: list[int], inverse: Array, angle: float
) -> Cluster | None:
    """The point at which the means vanish, if the roots coincide there. Their Jacobian has this `inverse`.

    Noise can move each branch as far as it moves the roots on the line. Branches that meet at an `angle` then cross
    that much further away.
    """
    point = np.zeros(len(system), complex)
    for _ in range(CENTERING_STEPS):
        clusters = [_roots(p, point, direction) for p in system]
        if list(map(len, clusters)) != orders:
            return None
        step = inverse @ [roots.mean() for roots in clusters]
        point = point - step
    both = zip(system, perturbed_by_noise(system), strict=True)
    lines = [(_roots(p, point, direction), _roots(moved, point, direction), p) for p, moved in both]
    if not all(len(a) == len(b) == k and _coincide(a, b) for (a, b, _), k in zip(lines, orders, strict=True)):
        return None
    error = abs(inverse) @ [_error_of_mean(*line) for line in lines] + abs(step)
    drift = abs(inverse) @ _means_across(system, point, direction, orders)
    if not drift.max() <= SIGNIFICANT * (error.max() + EPS):
        return None
    spread = abs(inverse) @ [abs(roots).max() + abs(copies).max() for roots, copies, _ in lines] / angle + drift
    return Cluster(prod(orders), point, np.maximum(error, drift), spread, np.zeros(len(point), bool))


def _means_across(system: Sequence[MatrixPolynomial], point: Array, direction: Array, orders: list[int]) -> Array:
    """The modulus of the mean of each equation's k_i nearest roots, on a line in another direction."""
    across = direction * np.exp(2j * np.pi * np.arange(len(system)) / len(system))
    nearest = [sorted(_roots(p, point, across), key=abs)[:k] for p, k in zip(system, orders, strict=True)]
    return np.array(
        [abs(sum(roots)) / k if len(roots) == k else WINDOW for roots, k in zip(nearest, orders, strict=True)]
    )


def _jacobian_of_means(moved: list[list[Array]]) -> Array:
    """By central differences of each equation's roots."""
    means = np.array([[roots.mean() for roots in row] for row in moved])
    return (means[:, ::2] - means[:, 1::2]) / (2 * STENCIL)


def _least_angle(moved: list[list[Array]]) -> float:
    """About the least angle between branches of different equations, up to one."""
    gaps = (max(abs(a[:, None] - b).min() for a, b in zip(*rows, strict=True)) for rows in combinations(moved, 2))
    return min([STENCIL, *gaps]) / STENCIL


def _coincide(roots: Array, copies: Array) -> bool:
    """Whether the roots' central power sums are no more than what noise, which gave the `copies`, changes."""
    degrees, sums = np.arange(2, len(roots) + 1), _central_sums(roots)
    rounding = len(roots) * (NOISE_MARGIN * EPS) ** degrees + EPS * abs(roots - roots.mean()).max() ** degrees
    changes = abs(sums - _central_sums(copies))
    by_noise = np.minimum(SIGNIFICANT * changes, np.maximum.accumulate(changes[::-1])[::-1])
    return bool((abs(sums) <= by_noise + SIGNIFICANT * rounding).all())


def _error_of_mean(roots: Array, copies: Array, equation: MatrixPolynomial) -> float:
    changes = abs(_central_sums(roots) - _central_sums(copies))
    return float(abs(roots.mean() - copies.mean()) + noise_in_mean(changes, [equation]))


def _central_sums(roots: Array) -> Array:
    """Those of the degrees 2 to m."""
    return ((roots - roots.mean())[:, None] ** np.arange(2, len(roots) + 1)).sum(axis=0)


def _roots(equation: MatrixPolynomial, point: Array, direction: Array) -> Array:
    """The small t at which the equation is singular at point + t * direction, by QZ."""
    if not (degree := equation.total_degree()):
        return np.zeros(0)
    turns = np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
    terms = np.fft.fft(equation.values(point + np.outer(turns, direction)), axis=0)
    roots = polynomial_eigenvalues(terms)
    return roots[abs(roots) < WINDOW]
