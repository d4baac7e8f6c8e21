"""How many nodes the slices of a cell get. The count is exact for any number, so a poor choice costs only time.

More nodes mean more slices, but a sharper filter: with N of them an eigenvalue at |w| > 1 weighs |w|^-N. Each one that
still carries weight must be found, and costs Newton steps. A few inverses on rims round the cell forecast how many.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import permutations
from math import prod

import numpy as np

from .. import limits
from ..numerics.arrays import Array
from ..numerics.basis import joukowski
from ..numerics.polynomial import MatrixPolynomial
from ..slices.points import is_pencil
from ..slices.resolvents import resolvents
from . import sizes

USUAL_NODES = {1: 64, 2: 32, 3: 12}  # per coordinate, by d; 8 for more. The work grows like nodes^(d-1)
SMALL = 16  # rows up to which, for d = 1, the usual nodes cost less than one Newton step, and twice as many pay
SOME, SOME_NODES = 400, 40  # from this n_1 n_2 so many nodes pay ...
CHEAP_SLICE = 80  # ... if a slice has at most so many rows
MANY, MANY_NODES = 200, 64  # from so many eigenvalues in a round cell so many nodes pay
THIN_NODES = 14  # times the cube root of the eigenvalues near thin ellipses; those to be found fall like nodes^-2
MOST_NODES = 48, 96  # by these two rules: for slices solved by the loop, and for pencils
AFFORDABLE = limits.MAX_SUBPROBLEMS / 50  # nested slices up to which a second attempt doubles the nodes

POINTS = 12  # of a forecast, on each rim
ROUND = 0.5  # ellipse parameter q up to which so few points serve on a rim close to the cell
CLOSE = 1.15  # that rim's |w|; a little wide, since the permanent falls short where eigenvalues are many
NEAR, MIDDLE, FAR = 1.25, 1.6, 2.5  # |w| up to which points carry weight with twice, once and half the usual nodes
LARGE = 100  # rows of an equation from which it pays to choose the nodes of the two coordinates apart
STEEP = 3.0  # growth in roots from the near rim to the middle one that is worth keeping out; the area's is 1.6
HANDFUL = 8  # roots within the far rim, with which half the nodes do

# About how many roots each equation has along each coordinate within a rim, of shape (d, d).
Census = Callable[[float], Array]


def usual_nodes(system: Sequence[MatrixPolynomial]) -> int:
    """The nodes per coordinate, from the equations' sizes and degrees alone."""
    d = len(system)
    if d <= 2 and sizes.most_eigenvalues(system) <= sizes.FEW:
        return USUAL_NODES[d] // 2
    if d == 1 and system[0].size <= SMALL:
        return 2 * USUAL_NODES[1]
    if d == 2 and prod(p.size for p in system) >= SOME and max(p.size * p.degrees.max() for p in system) <= CHEAP_SLICE:
        return SOME_NODES
    return USUAL_NODES.get(d, 8)


def nodes_for_degree(system: Sequence[MatrixPolynomial], degree: int) -> int:
    """The usual nodes, or an even number with room for moments of a higher degree."""
    return max(usual_nodes(system), 2 * (degree // 2 + sizes.SPARE_NODES))


def finer_nodes(nodes: Array) -> Array:
    """The nodes of each coordinate for a second attempt."""
    return 2 * nodes if sizes.subproblems(len(nodes), 2 * nodes.max()) <= AFFORDABLE else nodes


def forecast_nodes(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> Array:
    """The nodes of each coordinate for a first attempt. Raises `LimitError` if the cell is hopeless."""
    census = cache(lambda rim: abs(windings(system, rim, rng).mean(axis=1)))
    usual, most = usual_nodes(system), MOST_NODES[int(is_pencil(system[0].degrees.max(), system[0].size))]
    nodes = max(usual, min(_for_eigenvalues(system, census, rng), most))
    if len(system) == 2 and max(p.size for p in system) >= LARGE:
        return _by_coordinate(census, usual, nodes)
    return np.full(len(system), nodes)


def _for_eigenvalues(system: Sequence[MatrixPolynomial], census: Census, rng: np.random.Generator) -> int:
    """The nodes that many eigenvalues in and near the cell call for, or else zero."""
    if sizes.most_eigenvalues(system) <= MANY:
        return 0
    if (abs(system[0].frame.q) < ROUND).all():
        estimate = permanent(abs(np.median(windings(system, CLOSE, rng), axis=1)))  # a mean could be huge by chance
        limits.require(
            estimate, limits.MAX_EIGENVALUES, "the estimated number of eigenvalues", "Choose a smaller region."
        )
        return MANY_NODES if estimate > MANY and len(system) == 2 else 0
    if len(system) == 2 and max(p.size for p in system) > 1:
        return 2 * int(min(THIN_NODES * np.cbrt(permanent(census(NEAR))), max(MOST_NODES)) / 2)
    return 0


def _by_coordinate(census: Census, usual: int, nodes: int) -> Array:
    """More nodes along a coordinate with many roots just outside, and fewer along one with hardly any."""
    chosen = np.full(2, nodes)
    for axis, roots in enumerate(census(MIDDLE).sum(axis=0)):
        if roots <= HANDFUL and census(FAR)[:, axis].sum() <= HANDFUL:
            chosen[axis] = USUAL_NODES[2] // 2
        elif roots > HANDFUL and roots > STEEP * census(NEAR)[:, axis].sum() + HANDFUL:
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
