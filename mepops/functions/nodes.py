"""Where a function of one variable is sampled, and how its values give the coefficients of a polynomial."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from ..numerics.arrays import Array
from ..numerics.basis import along, faber, joukowski, multiplication

INSET = 1 - 1e-9  # keeps samples in the region in spite of rounding
TURN = 1 / 8  # of a step; then no node is the mirror image of another, and none coincide on a flat ellipse
ROUND = 9  # nodes of the sequence that are taken together; there are as many rounds
STENCIL = np.cos(np.arange(1, 11) ** 1.2)  # for measuring noise; uneven, so that no periodic rounding looks smooth
LEJA_POINTS, LEJA_CANDIDATES = 104, 100  # on the edge of a box: the most that a grid takes, out of so many a side


def scatter(values: Array, terms: int) -> Array:
    """The standard deviation of values on the STENCIL, in columns, from a polynomial with so many terms."""
    beyond = np.linalg.qr(np.vander(STENCIL, terms), mode="complete")[0][:, terms:]
    return np.linalg.norm(beyond.T @ values, axis=0) / np.sqrt(len(STENCIL) - terms)


def on_ellipse(q: float, turns: Array) -> Array:
    """Local points just inside an ellipse. On an interval they lie exactly on it, for the sake of a cut along it."""
    points = INSET * joukowski(np.exp(2j * np.pi * turns), q)
    return points.real + 0j if q == 1 else 1j * points.imag + 0 if q == -1 else points


def nodes(q: float, count: int) -> Array:
    """Evenly spaced local nodes: turned roots of unity for a disc, and nearly Chebyshev's points for an interval."""
    return on_ellipse(q, (np.arange(count) + TURN) / count)


@lru_cache(maxsize=128)
def interpolation(q: float, count: int) -> Array:
    """The matrix from values at the `nodes` to coefficients."""
    return np.linalg.inv(faber(nodes(q, count), q, count)[:, 0])


def node_sequence(q: float, count: int) -> Array:
    """The first of the 81 `nodes`, in an order in which every multiple of nine is good for interpolation."""
    return on_ellipse(q, (leja_order(q)[:count] + TURN) / ROUND**2)


@lru_cache(maxsize=128)
def leja_order(q: float) -> Array:
    """The indices of the 81 nodes in nine rounds of nine evenly spaced ones.

    On each round phi_9 is constant. The rounds start from its least value, and each next one has the largest product
    of distances from those before, as in Leja's sequence.
    """
    levels = faber(nodes(q, ROUND**2)[:ROUND], q, ROUND + 1)[:, 0, ROUND]
    rounds = [int(abs(levels).round(9).argmin())]
    while len(rounds) < ROUND:
        rounds.append(int(abs(levels[:, None] - levels[rounds]).prod(axis=1).round(9).argmax()))
    return np.add.outer(rounds, ROUND * np.arange(ROUND)).ravel()


@lru_cache(maxsize=512)
def sequence_interpolation(q: float, count: int) -> Array:
    """The matrix from values at the first nodes of the sequence to coefficients."""
    return np.linalg.inv(faber(node_sequence(q, count), q, count)[:, 0])


class Rim:
    """The curve on which one coordinate is sampled: here the ellipse of the parameter q."""

    def __init__(self, q: float) -> None:
        self.q = q

    def point(self, turns: Array) -> Array:
        """Local points just inside it, after these parts of a full turn."""
        return on_ellipse(self.q, turns)

    def nodes(self, count: int, nested: bool) -> Array:
        """Nodes for interpolation. If `nested`, they are the first of one sequence."""
        return (node_sequence if nested else nodes)(self.q, count)

    def analysis(self, count: int, nested: bool) -> Array:
        """The matrix from values at those nodes to coefficients, in polynomials of about unit size on the rim."""
        return (sequence_interpolation if nested else interpolation)(self.q, count)

    def in_faber(self, coefficients: Array, axis: int) -> Array:
        """The coefficients along one axis of a tensor, in the Faber polynomials of the ellipse."""
        return coefficients


class BoxRim(Rim):
    """The edge of a box in the ellipse, with the half sides `half`, for a function that may jump just outside it.

    The nodes are Leja's points: each is where the Newton polynomial of those before is largest. Those polynomials,
    scaled to one there, are the basis. On the ellipse they grow like 1.3^k at most, and a series that converges within
    81 terms falls faster. So the interpolant continues the function through the jump, though with less accuracy.
    """

    def __init__(self, q: float, half: complex) -> None:
        self.q, self.corners = q, half.real * np.array([1, -1, -1, 1, 1]) + 1j * half.imag * np.array([1, 1, -1, -1, 1])

    @cached_property
    def _leja(self) -> tuple[Array, Array, Array]:
        """The points, the factor by which each polynomial was scaled, and the matrix from values to coefficients."""
        across = (1 - np.cos(np.pi * np.arange(LEJA_CANDIDATES) / LEJA_CANDIDATES)) / 8  # denser towards the corners
        candidates = self.point(np.add.outer(np.arange(4) / 4, across).ravel())
        values, chosen, norms = np.ones((LEJA_POINTS, len(candidates)), complex), [0], np.ones(LEJA_POINTS)
        for k in range(1, LEJA_POINTS):
            newton = values[k - 1] * (candidates - candidates[chosen[-1]])
            chosen.append(int(abs(newton).argmax()))
            norms[k] = abs(newton[chosen[-1]])
            values[k] = newton / norms[k]
        inverse = linalg.solve_triangular(values[:, chosen].T, np.eye(LEJA_POINTS), lower=True, check_finite=False)
        return candidates[chosen], norms, inverse

    def point(self, turns: Array) -> Array:
        return np.interp(turns % 1, np.arange(5) / 4, self.corners)

    def nodes(self, count: int, nested: bool) -> Array:
        return self._leja[0][:count]

    def analysis(self, count: int, nested: bool) -> Array:
        return self._leja[2][:count, :count]

    def in_faber(self, coefficients: Array, axis: int) -> Array:
        count, (leja, norms, _) = coefficients.shape[axis], self._leja
        step, columns = multiplication(self.q, count), np.eye(count, dtype=complex)
        for k in range(1, count):
            columns[k] = (step @ columns[k - 1] - leja[k - 1] * columns[k - 1]) / norms[k]
        return along(columns.T, coefficients, axis)
