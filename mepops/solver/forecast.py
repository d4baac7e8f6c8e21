"""What a few inverses tell of a cell's eigenvalues before any slice is solved."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from .. import limits
from ..arrays import Array
from ..basis import joukowski
from ..linalg import batches, invert
from ..local.polynomial import MatrixPolynomial
from . import sizes

POINTS = 12  # on each rim
ROUND = 0.5  # ellipse parameter q up to which so few points serve on a rim near the cell
COUNTED = 1.15  # that rim's |w| for the count; a little wide, since the permanent falls short in crowded cells
DEAR = 100  # rows of an equation from which it pays to choose the nodes of the two coordinates apart
RIMS = 1.25, 1.6, 2.5  # values of |w| up to which points carry weight with twice, once and half the usual nodes
CROWD = 3.0  # growth in the number of roots from the first rim to the second that shows a crowd; the area's is 1.6
HANDFUL = 8  # roots within the last rim, with which half the nodes do


def forecast_nodes(system: Sequence[MatrixPolynomial], nodes: int, rng: np.random.Generator) -> Array:
    """The nodes of each coordinate, in place of the usual number. Raises `LimitError` if the cell is hopeless."""
    d = len(system)
    if sizes.most_eigenvalues(system) > sizes.BUSY and (abs(system[0].frame.shape) < ROUND).all():
        count = rough_count(system, rng)
        limits.require(count, limits.MAX_EIGENVALUES, "the estimated number of eigenvalues", "Choose a smaller region.")
        if (more := sizes.nodes_for(count, d, nodes)) > nodes:
            return np.full(d, more)
    if d != 2 or max(p.size for p in system) < DEAR:
        return np.full(d, nodes)
    near, usual, far = (abs(windings(system, rim, rng).mean(axis=1)).sum(axis=0) for rim in RIMS)
    return np.select([far <= HANDFUL, usual > CROWD * near + HANDFUL], [sizes.NODES[2] // 2, 2 * nodes], nodes)


def rough_count(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> float:
    """Bezout's count for the cell: the permanent of the numbers of each equation's roots along each coordinate."""
    d = len(system)
    roots = abs(np.median(windings(system, COUNTED, rng), axis=1))  # a mean could be huge by chance, and end the run
    return float(roots[np.arange(d), list(permutations(range(d)))].prod(axis=1).sum())


def windings(system: Sequence[MatrixPolynomial], rim: float, rng: np.random.Generator) -> Array:
    """The real parts of w_j d(log det P_i)/dw_j at points with all |w_j| = rim, of shape (d, POINTS, d).

    By the argument principle, their mean is about the number of roots of P_i along coordinate j within that rim.
    """
    q, d = system[0].frame.shape, len(system)
    steps = np.array([rng.permutation(POINTS) for _ in range(d)]).T
    turns = rim * np.exp(2j * np.pi * (steps + rng.random(d)) / POINTS)
    traces = np.array([_traces(equation, joukowski(turns, q)) for equation in system])
    return np.nan_to_num((turns - q / turns) * traces).real


def _traces(equation: MatrixPolynomial, points: Array) -> Array:
    """The traces of P^-1 dP/du_j at each point."""
    runs = (points[run] for run in batches(len(points), equation.entries))
    return np.concatenate([equation.traces(run, invert(equation.values(run), overwrite=True)) for run in runs])
