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
DIRECTIONS = 3  # of lines; on one that nearly touches a branch, the stencil moves its roots out of the window
CENTERING_STEPS = 4  # the mean of the roots is nearly linear, so each gains several digits
TRANSVERSAL = 0.02  # least angle between branches of two equations, and reciprocal condition of their means
NOISE_MARGIN = 30.0  # noises by which the equations are moved; what that can cause is not significant
SIGNIFICANT = 10.0  # a power sum over the error of its computation that shows distinct roots
LARGEST_COMPANION = 300  # rows; beyond it a count is cheaper


def perturbed_by_noise(system: Sequence[MatrixPolynomial]) -> list[MatrixPolynomial]:
    """The equations, moved by a multiple of their noise."""
    return [p.plus(NOISE_MARGIN * p.noise, _weak_directions(p, i)) for i, p in enumerate(system)]


def _weak_directions(equation: MatrixPolynomial, index: int) -> Array:
    """The sum of c_jk w_j v_k^H over the singular vectors at the origin, counted from the least.

    The c_jk have generic phases and the moduli max(j, k)^(-1/2). A generic matrix would now and then hardly touch the
    null vectors, and so understate what noise can do.
    """
    n = equation.size
    left, _, right = np.linalg.svd(equation.value(np.zeros(len(equation.degrees))))
    ranks = np.arange(n, 0, -1)
    return left @ (np.exp(1j * np.pi * generic(index + 1, n, n)[index]) / np.maximum.outer(ranks, ranks) ** 0.5) @ right


def noise_in_sums(changes: Array) -> Array:
    """What noise can do to each central power sum, from the `changes` that a constant made to those of degrees 2 to m.

    A constant moves only the last sum of a Jordan block. Noise that varies with z moves the others as much.
    """
    return np.maximum.accumulate(changes[::-1])[::-1]


def noise_in_mean(changes: Array, system: Sequence[MatrixPolynomial]) -> float:
    """What one noise that varies with z can do to the mean, which a constant may not move at all."""
    return 0.0 if all(p.graded for p in system) else float(changes.max(initial=0)) / NOISE_MARGIN / (len(changes) + 1)


def is_blurred(system: Sequence[MatrixPolynomial]) -> bool:
    """Whether noise hides all that an equation does in its polydisc."""
    return any(p.floor < SIGNIFICANT * NOISE_MARGIN * p.noise for p in system)


def crossing(system: Sequence[MatrixPolynomial]) -> tuple[Array, float, int] | None:
    """The place, error and least multiplicity of a crossing near the origin, or None if there is none.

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
            jacobian = _jacobian_of_means(moved)
            return None if jacobian is None else _centered(system, direction, orders, jacobian)
    return None


def _centered(
    system: Sequence[MatrixPolynomial], direction: Array, orders: list[int], jacobian: Array
) -> tuple[Array, float, int] | None:
    """The point at which the means vanish, with its error and multiplicity, if the roots coincide there."""
    point = np.zeros(len(system), complex)
    inverse = invert(jacobian)
    for _ in range(CENTERING_STEPS):
        clusters = [_roots(p, point, direction) for p in system]
        if list(map(len, clusters)) != orders:
            return None
        step = inverse @ [roots.mean() for roots in clusters]
        point = point - step
    pairs = [
        [_roots(p, point, direction) for p in both] for both in zip(system, perturbed_by_noise(system), strict=True)
    ]
    if not all(len(a) == len(b) == k and _coincide(a, b) for (a, b), k in zip(pairs, orders, strict=True)):
        return None
    shifts = [_error_of_mean(a, b, p) for (a, b), p in zip(pairs, system, strict=True)]
    error = float((abs(inverse) @ shifts + abs(step)).max())
    drift = float((abs(inverse) @ _means_across(system, point, direction, orders)).max())
    return (point, max(error, drift), prod(orders)) if drift <= SIGNIFICANT * (error + EPS) else None


def _means_across(system: Sequence[MatrixPolynomial], point: Array, direction: Array, orders: list[int]) -> Array:
    """The modulus of the mean of each equation's k_i nearest roots, on a line in another direction."""
    across = direction * np.exp(2j * np.pi * np.arange(len(system)) / len(system))
    nearest = [sorted(_roots(p, point, across), key=abs)[:k] for p, k in zip(system, orders, strict=True)]
    return np.array(
        [abs(sum(roots)) / k if len(roots) == k else WINDOW for roots, k in zip(nearest, orders, strict=True)]
    )


def _jacobian_of_means(moved: list[list[Array]]) -> Array | None:
    """By central differences of each equation's roots. None unless different equations' branches are transversal."""
    for first, second in combinations(moved, 2):
        if max(abs(a[:, None] - b).min() for a, b in zip(first, second, strict=True)) < TRANSVERSAL * STENCIL:
            return None
    means = np.array([[roots.mean() for roots in row] for row in moved])
    jacobian = (means[:, ::2] - means[:, 1::2]) / (2 * STENCIL)
    return jacobian if np.linalg.cond(jacobian) < TRANSVERSAL**-2 else None


def _coincide(roots: Array, copies: Array) -> bool:
    """Whether the roots' central power sums are no more than what noise, which gave the `copies`, changes."""
    degrees, sums = np.arange(2, len(roots) + 1), _central_sums(roots)
    rounding = len(roots) * (NOISE_MARGIN * EPS) ** degrees + EPS * abs(roots - roots.mean()).max() ** degrees
    changes = abs(sums - _central_sums(copies))
    by_noise = np.minimum(SIGNIFICANT * changes, noise_in_sums(changes))
    return not (abs(sums) > by_noise + SIGNIFICANT * rounding).any()


def _error_of_mean(roots: Array, copies: Array, equation: MatrixPolynomial) -> float:
    changes = abs(_central_sums(roots) - _central_sums(copies))
    return abs(roots.mean() - copies.mean()) + noise_in_mean(changes, [equation])


def _central_sums(roots: Array) -> Array:
    """Those of the degrees 2 to m."""
    return ((roots - roots.mean())[:, None] ** np.arange(2, len(roots) + 1)).sum(axis=0)


def _roots(equation: MatrixPolynomial, point: Array, direction: Array) -> Array:
    """The small t at which the equation is singular at point + t * direction, by QZ."""
    n, degree = equation.size, equation.total_degree()
    if not degree:
        return np.zeros(0)
    turns = np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
    terms = np.fft.fft(equation.values(point + np.outer(turns, direction)), axis=0)
    terms /= abs(terms).max() or 1
    shift, lead = np.eye(n * degree, k=n, dtype=complex), np.eye(n * degree, dtype=complex)
    shift[-n:], lead[-n:, -n:] = -np.hstack(list(terms[:-1])), terms[-1]
    roots = linalg.eigvals(shift, lead, check_finite=False)
    return roots[abs(roots) < WINDOW]
