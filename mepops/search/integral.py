"""Eigenvalues from any quadrature's moments, checked against the count of the slices."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from ..arrays import Array, numbers
from ..basis import exponents
from ..contours import Contour
from ..contours.local import local_contour
from ..errors import InputError, Unresolved
from ..extractors import Extractor
from ..linalg import distances
from ..models.polynomial import MatrixPolynomial
from ..moments import Moments
from ..newton import SAME, newton
from ..parallel import Pool
from ..quadrature import Quadrature
from ..quadrature.base import LocalProblem
from ..quadrature.filters import Filters
from ..sketch import Sketch, random_sketch
from . import sizes
from .census import make_plan, make_slices
from .findings import Points
from .harvest import ROUGHEST, extracted
from .hunt import subsolve

ROOM = 2.0  # size of the Hankel matrix over the number of eigenvalues in the contour
DEFAULT_RANK = 24  # of the Hankel matrix when nothing was counted
EXTRA_RANKS = 0, 1, 2, 4, 8  # tried beyond the number of eigenvalues, since rough moments show no gap
NEARBY = 3.0  # local modulus up to which candidates are polished; cells end at 2
CLUSTER_REACH = 0.02  # local distance within which a slow Newton iteration has found a multiple eigenvalue
UNPOLISHED_ERROR = 1e-3  # local; how far from the region an unpolished candidate may lie
GAP = 1e-8  # of the largest singular value: where to cut moments whose error is unknown and shows no gap


class Integral:
    """The moments of one cell by a given quadrature. `contour` is the user's, if the cell is all of it."""

    def __init__(
        self,
        system: Sequence[MatrixPolynomial],
        quadrature: Quadrature,
        extractor: Extractor,
        contour: Contour | None,
        slice_nodes: int | None,
        rng: np.random.Generator,
        pool: Pool,
    ) -> None:
        self.system, self.quadrature, self.extractor, self.rng = system, quadrature, extractor, rng
        self.frame, self.whole, self.pool = system[0].frame, contour, pool
        self.slice_nodes = slice_nodes
        self.fixed = bool(getattr(quadrature, "order", None))
        self.nodes, self.singular_values = 0, np.zeros(0)

    def shape(self, rank: int) -> tuple[Sketch, int]:
        """A sketch and a total degree, for a Hankel matrix of about that size unless the user fixed them."""
        columns, degree = sizes.hankel_shape(self.system, self.slice_nodes or sizes.first_nodes(self.system), rank)
        sketch = random_sketch([p.size for p in self.system], self.quadrature.sketch_size or columns, self.rng)
        return sketch, self.quadrature.degree or 2 * degree + 1

    def levels(self, sketch: Sketch, degree: int) -> Iterator[Moments]:
        """Ever better moments. Each one's error is its distance from the one before, and NaN for the first."""
        powers, previous = exponents(len(self.system), degree), None
        nodes = self.slice_nodes or max(sizes.first_nodes(self.system), 2 * (degree // 2) + 6)
        problem = LocalProblem(
            self.system, cache(partial(make_slices, self.system, nodes, self.rng, self.pool)), self.pool
        )
        name = f"the result of {type(self.quadrature).__name__}.integrate"
        for level in self.quadrature.integrate(problem, local_contour(self.whole, self.frame), sketch, powers):
            values = numbers(level, name)
            if values.shape != (len(powers), sketch.size, sketch.size):
                raise InputError(
                    f"{name} must have the shape {(len(powers), sketch.size, sketch.size)}, not {values.shape}"
                )
            error = np.nan if previous is None else float(np.linalg.norm(values - previous, axis=(1, 2)).max())
            previous, self.nodes = values, problem.nodes
            yield Moments(values, degree, self.frame, sketch, error)

    def best(self, sketch: Sketch, degree: int) -> Moments:
        """The quadrature's last moments."""
        try:
            levels = list(self.levels(sketch, degree))
        except Unresolved as error:
            raise InputError(f"the moments could not be computed: {error}") from None
        if not levels:
            raise InputError(f"{type(self.quadrature).__name__}.integrate yielded no moments")
        return levels[-1]

    def candidates(self, moments: Moments) -> Array:
        """What the extractor makes of the moments."""
        self.singular_values = moments.singular_values
        filters = Filters.around(self.frame.shape, sizes.first_nodes(self.system), self.rng)
        plan = make_plan(len(self.system))
        return extracted(self.extractor, moments, partial(subsolve, self.system, filters, plan))

    def unpolished(self) -> Points:
        """The candidates of the plain algorithm: one quadrature, one cut of the singular values."""
        moments = self.best(*self.shape(DEFAULT_RANK))
        if np.isnan(moments.error):
            values = moments.singular_values
            falls = values[:-1] / np.maximum(values[1:], GAP * values[0])
            moments.error = values[1 + falls.argmax()] if len(falls) and falls.max() > 10 else GAP * values[0]
        points = self.candidates(moments)
        return Points(points, np.full(len(points), UNPOLISHED_ERROR), np.ones(len(points), int))

    def recover(self, wanted: Points, counted: Points) -> tuple[Points, str]:
        """Those of the `wanted` eigenvalues that the moments lead to, and a complaint if any is left."""
        if not len(wanted):
            return wanted, ""
        inside = local_contour(self.whole, self.frame)._admits(counted.points, np.zeros(counted.points.shape))
        count = max(int(counted.multiplicities[inside].sum()), int(wanted.multiplicities.sum()))
        seen = np.zeros(len(wanted), bool)
        for moments in self.levels(*self.shape(int(ROOM * count) + EXTRA_RANKS[-1])):
            values = np.append(moments.singular_values, 0)
            for rank in np.unique(np.minimum([*(count + np.array(EXTRA_RANKS)), len(values)], len(values) - 1)):
                moments.error = values[rank]
                roots = newton(self.system, self.candidates(moments), ROUGHEST, lambda u: abs(u).max(axis=1) < NEARBY)
                reach = np.where(roots.simple, SAME * (roots.errors + wanted.errors[:, None]), CLUSTER_REACH)
                seen |= (distances(wanted.points, roots.points) <= reach).any(axis=1)
                if seen.all():
                    return wanted, ""
        return wanted[seen], f"the quadrature's moments led to {seen.sum()} of {len(seen)} counted eigenvalues"
