"""The paper's plain algorithm: one integral and one extraction, with no polishing and no count."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from ..contours import Contour
from ..counting.verdict import Work
from ..errors import InputError, Unresolved
from ..numerics.moments import Moments
from ..numerics.polynomial import MatrixPolynomial
from ..numerics.sketch import random_sketch
from ..polishing.points import Points
from ..quadrature import Quadrature
from ..runtime.parallel import Pool
from ..slices.filters import Filters
from . import sizes
from .attempts import Method
from .integral import Integral
from .nested import extraction
from .nodes import nodes_for_degree, usual_nodes
from .slicing import make_plan, make_slices

RANK = 24  # of the Hankel matrix, since nothing was counted
ERROR = 1e-3  # local; how far from the region an unpolished candidate may lie
GAP, CLEAR_FALL = 1e-8, 10.0  # where to cut singular values of unknown error: at a fall this clear, or else this low


def raw_moments(
    system: Sequence[MatrixPolynomial],
    quadrature: Quadrature,
    contour: Contour | None,
    rng: np.random.Generator,
    pool: Pool,
) -> tuple[Moments, int]:
    """The quadrature's best moments, and the number of boundary nodes that it took."""
    nodes = quadrature._slice_nodes or usual_nodes(system)
    columns, degree = sizes.hankel_shape(system, nodes, RANK)
    sketch = random_sketch([p.size for p in system], quadrature.sketch_size or columns, rng)
    nodes = quadrature._slice_nodes or nodes_for_degree(system, quadrature.degree or 2 * degree)
    integral = Integral(quadrature, system, cache(partial(make_slices, system, nodes, rng, pool)), contour, pool)
    try:
        levels = list(integral.moments(sketch, degree))
    except Unresolved as error:
        raise InputError(f"the moments could not be computed: {error}") from None
    if not levels:
        raise InputError(f"{type(quadrature).__name__}.integrate yielded no moments")
    return levels[-1], integral.problem.nodes


def unpolished(
    system: Sequence[MatrixPolynomial], method: Method, contour: Contour | None, rng: np.random.Generator, pool: Pool
) -> tuple[Points, Work]:
    """The extractor's candidates from those moments."""
    moments, nodes = raw_moments(system, method.quadrature, contour, rng, pool)
    values = moments.singular_values
    if np.isnan(moments.error):
        falls = values[:-1] / np.maximum(values[1:], GAP * values[0])
        moments.error = values[1 + falls.argmax()] if falls.max(initial=0) > CLEAR_FALL else GAP * values[0]
    filters = Filters.around(system[0].frame.q, usual_nodes(system), rng)
    candidates = extraction(method.extractor, system, filters, make_plan(len(system)))(moments)
    return Points.of(candidates, ERROR), Work(cells=1, nodes=nodes, singular_values=values)
