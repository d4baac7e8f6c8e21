"""Where a function of one variable is sampled, and how its values give the coefficients of a polynomial."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..basis import faber, joukowski

INSET = 1 - 1e-9  # keeps samples in the region in spite of rounding
TURN = 1 / 8  # of a step; then no node is the mirror image of another, and none coincide on a flat ellipse
ROUND = 9  # nodes of the sequence that are taken together; there are as many rounds
GOLDEN = (5**0.5 - 1) / 2


def nodes(q: float, count: int) -> Array:
    """Evenly spaced local nodes: turned roots of unity for a disc, and nearly Chebyshev's points for an interval."""
    return INSET * joukowski(np.exp(2j * np.pi * (np.arange(count) + TURN) / count), q)


@lru_cache(maxsize=128)
def interpolation(q: float, count: int) -> Array:
    """The matrix from values at the `nodes` to coefficients."""
    return np.linalg.inv(faber(nodes(q, count), q, count)[:, 0])


def node_sequence(q: float, count: int) -> Array:
    """The first local nodes of one endless sequence on an ellipse, always to the same bits.

    It begins with the 81 `nodes`, in an order in which every multiple of nine is good for interpolation. No fit takes
    more. The later ones follow by the golden angle.
    """
    later = np.exp(2j * np.pi * GOLDEN * np.arange(1, count - ROUND**2 + 1))
    return np.concatenate([nodes(q, ROUND**2)[leja_order(q)[:count]], INSET * joukowski(later, q)])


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
