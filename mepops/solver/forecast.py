"""What a few inverses tell of a cell's eigenvalues before any slice is solved.

It only chooses the number of nodes. The count is exact for any number, so a wrong forecast costs only time.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import permutations

import numpy as np

from .. import limits
from ..numerics.arrays import Array
from ..numerics.basis import joukowski
from ..numerics.polynomial import MatrixPolynomial
from ..slices.points import is_pencil
from ..slices.resolvents import resolvents
from . import sizes

POINTS = 12  # on each rim
ROUND = 0.5  # ellipse parameter q up to which so few points serve on a rim close to the cell
CLOSE = 1.15  # that rim's |w|; a little wide, since the permanent falls short in crowded cells
NEAR, USUAL, FAR = 1.25, 1.6, 2.5  # |w| up to which points carry weight with twice, once and half the usual nodes
BUSY_3, BUSY_NODES_3 = 20, 16  # from so many eigenvalues so many nodes pay in three parameters
THIN_NODES = 14  # times the cube root of the eigenvalues near thin ellipses; those to be found fall like nodes^-2
MOST_NODES = 48, 96  # by that rule: for slices solved by the loop, and for pencils
DEAR = 100  # rows of an equation from which it pays to choose the nodes of the two coordinates apart
CROWD = 3.0  # growth in the number of roots from the near rim to the usual one that shows a crowd; the area's is 1.6
HANDFUL = 8  # roots within the far rim, with which half the nodes do

# About how many roots each equation has along each coordinate within a rim, of shape (d, d).
Census = Callable[[float], Array]


def forecast_nodes(system: Sequence[MatrixPolynomial], nodes: int, rng: np.random.Generator) -> Array:
    """The nodes of each coordinate, in place of the usual number. Raises `LimitError` if the cell is hopeless.

    More nodes keep eigenvalues outside the cell out of the count, and each of those costs Newton steps.
    """
    d, usual, largest = len(system), nodes, max(p.size for p in system)
    census = cache(lambda rim: abs(windings(system, rim, rng).mean(axis=1)))
    if sizes.most_eigenvalues(system) > sizes.BUSY:
        if (abs(system[0].frame.q) < ROUND).all():
            count = _affordable_count(system, rng)
            nodes = BUSY_NODES_3 if d == 3 and count > BUSY_3 else sizes.nodes_for(count, d, nodes)
        elif d == 2 and largest > 1:
            most = MOST_NODES[int(is_pencil(system[0].degrees.max(), system[0].size))]
            nodes = max(nodes, 2 * int(min(THIN_NODES * np.cbrt(permanent(census(NEAR))), most) / 2))
    return _by_coordinate(census, usual, nodes) if d == 2 and largest >= DEAR else np.full(d, nodes)


def _affordable_count(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> float:
    """An estimate of the count, or `LimitError`. It takes medians, since a mean could be huge by chance."""
    count = permanent(abs(np.median(windings(system, CLOSE, rng), axis=1)))
    limits.require(count, limits.MAX_EIGENVALUES, "the estimated number of eigenvalues", "Choose a smaller region.")
    return count


def _by_coordinate(census: Census, usual: int, nodes: int) -> Array:
    """More nodes along a coordinate with a crowd of roots just outside, and fewer along one with hardly any."""
    chosen = np.full(2, nodes)
    for axis, roots in enumerate(census(USUAL).sum(axis=0)):
        if roots <= HANDFUL and census(FAR)[:, axis].sum() <= HANDFUL:
            chosen[axis] = sizes.NODES[2] // 2
        elif roots > HANDFUL and roots > CROWD * census(NEAR)[:, axis].sum() + HANDFUL:
            chosen[axis] = max(2 * usual, nodes)
    return chosen


def permanent(roots: Array) -> float:
    """Bezout's count for equations with so many roots along each coordinate."""
    d = len(roots)
    return float(roots[np.arange(d), list(permutations(range(d)))].prod(axis=1).sum())


def windings(system: Sequence[MatrixPolynomial], rim: float, rng: np.random.Generator) -> Array:
    """The real parts of w_j d(log det P_i)/dw_j at points with all |w_j| = rim, of shape (d, POINTS, d).

    By the argument principle, their mean is about the number of roots of P_i along coordinate j within that rim.
    """
    q, d = system[0].frame.q, len(system)
    steps = np.array([rng.permutation(POINTS) for _ in range(d)]).T
    turns = rim * np.exp(2j * np.pi * (steps + rng.random(d)) / POINTS)
    traces = np.array([resolvents(equation, joukowski(turns, q))[1] for equation in system])
    return np.nan_to_num((turns - q / turns) * traces).real
