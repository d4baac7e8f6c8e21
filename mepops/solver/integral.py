"""A quadrature at work in one frame, with checks on what it yields."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..contours import Contour
from ..contours.local import local_contour
from ..errors import InputError, Unresolved
from ..numerics.arrays import numbers
from ..numerics.basis import exponents
from ..numerics.moments import Moments
from ..numerics.polynomial import MatrixPolynomial
from ..numerics.sketch import Sketch
from ..quadrature import Quadrature
from ..quadrature.base import LocalProblem
from ..runtime.parallel import Pool
from ..slices.sums import Slices


class Integral:
    """A quadrature, with the problem and the contour that it is given. Without a contour it gets the frame's own."""

    def __init__(
        self,
        quadrature: Quadrature,
        system: Sequence[MatrixPolynomial],
        slices: Callable[[], Slices],
        contour: Contour | None,
        pool: Pool,
    ) -> None:
        self.quadrature, self.frame = quadrature, system[0].frame
        self.problem = LocalProblem(system, slices, pool)
        self.contour = local_contour(contour, self.frame)

    def moments(self, sketch: Sketch, row_degree: int) -> Iterator[Moments]:
        """Ever better moments, for Hankel rows of a degree.

        Unless the quadrature knows their error, it is their distance from those before, and NaN for the first.
        """
        degree = self.quadrature.degree or 2 * row_degree + 1
        powers = exponents(self.problem.dimension, degree)
        name = f"the result of {type(self.quadrature).__name__}.integrate"
        shape = len(powers), sketch.size, sketch.size
        previous, self.problem.error = None, None
        for level in self.quadrature.integrate(self.problem, self.contour, sketch, powers):
            if self.problem.error is not None and not np.isfinite(self.problem.error):
                raise Unresolved("the moments overflow")
            values = numbers(level, name)
            if values.shape != shape:
                raise InputError(f"{name} must have the shape {shape}, not {values.shape}")
            change = np.nan if previous is None else float(np.linalg.norm(values - previous, axis=(1, 2)).max())
            previous = values
            error = change if self.problem.error is None else self.problem.error
            yield Moments(values, degree, self.frame, sketch, error)
