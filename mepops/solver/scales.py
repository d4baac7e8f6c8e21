"""Polynomials in a cell that is decades wider than their own scales.

The rounding error of a polynomial is proportional to s(z), the sum of |z^a| ||A_a||. A cell's model has that of the
largest s everywhere, so near the origin it may be all noise. Far from the origin, one term may outweigh all others.
"""

from collections.abc import Sequence

import numpy as np

from ..contours.cell import Cell
from ..functions.fitting import WIDEST_RANGE
from ..functions.landmarks import CLOSEST
from ..local.source import Source
from ..numerics.arrays import Array
from ..numerics.linalg import norm_bound
from ..numerics.polynomial import CLEAR
from ..problems.function import SMALL

SHARES = 0.5 ** np.arange(11)  # of a cell's width; what is lost within less than the last is a cluster like any other


def cut_by_decades(sources: Sequence[Source], cell: Cell, radius: Array) -> list[Cell]:
    """Pieces of a cell in a region of this radius, the last of which holds the part where a polynomial is lost.

    There are none if it has no such part.
    """
    start = cell.nearest(np.zeros(len(cell.center)))
    farthest = cell.centered_at(start).box
    reach = np.maximum(farthest.real, farthest.imag)
    distances = np.maximum(np.outer(SHARES, reach), CLOSEST * radius)
    for polynomial in (source.polynomial for source in sources if source.function is None):
        sizes = polynomial.factors(abs(start) + distances)[:, 0] @ polynomial.norms
        for k in np.flatnonzero(sizes < WIDEST_RANGE * sizes[0])[:1]:
            *strips, inner = cell.around(start, distances[k])
            if vanishes_at_origin(sources) and not start.any() and not any(source.function for source in sources):
                inner = inner.centered_at(start)  # or that root would stay on the edge; polynomials hold beyond it
            return [*strips, inner] if strips else []
    return []


def vanishes_at_origin(sources: Sequence[Source]) -> bool:
    """Whether a polynomial has no constant term, and so is lost near the origin in a cell of any size."""
    polynomials = (source.polynomial for source in sources if source.function is None)
    return not all(p.weights[(0,) * len(p.degrees)] @ p.norms for p in polynomials)


def has_dominant_term(source: Source, cell: Cell) -> bool:
    """Whether one term z^b A_b of a small polynomial makes it regular all over a cell's boxes, as in Pellet's theorem.

    It does if z^b is not zero there, and the least singular value of A_b exceeds the sum of |z^(a - b)| ||A_a|| over
    the other terms. The boxes are taken a little wider, for the sake of eigenvalues on their edges.
    """
    polynomial = source.polynomial
    if source.function or polynomial.size > SMALL or not isinstance(polynomial.matrices, np.ndarray):
        return False
    *axes, terms = np.nonzero(polynomial.weights * polynomial.norms)
    powers, norms = np.transpose(axes), polynomial.norms[terms]
    least = np.maximum(abs(cell.nearest(np.zeros(len(axes)))) - (CLEAR - 1) * abs(cell.box), 0)
    largest = abs(cell.center) + CLEAR * abs(cell.box)
    for b, matrix in zip(powers, polynomial.matrices[terms], strict=True):
        if not least[b > 0].all():
            continue
        ratios: Array = (np.where(powers > b, largest, least) ** (powers - b)).prod(axis=1) * norms
        rest = ratios[(powers != b).any(axis=1)].sum() + polynomial.size * np.spacing(abs(matrix).sum())
        if rest < norm_bound(matrix) and np.linalg.svd(matrix, compute_uv=False)[-1] > rest:
            return True
    return False
