"""An equation that is too large for the slices of a cell, and the choice of the small one that stands for it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array, Matrix, real_if_close
from ..basis import Frame
from ..errors import Unresolved
from ..linalg import LU, dots, null_pairs
from ..local.polynomial import SINGULAR, MatrixPolynomial
from ..local.restriction import rebased, trimmed
from ..local.source import LocalEquation, Source
from ..problems.polynomial import images
from .check import Blind
from .cores import CONTRACTION, FEW_COLUMNS
from .expansion import off_center
from .functions import LargeFunction
from .projection import Crowded, Projector
from .schur import SHIFTS, reduced

LARGEST_UNREDUCED = 64, 16  # rows up to which slices cost less than reducing: in a cell; in a cluster, or for d > 2
ALWAYS_WHOLE = 400  # rows; up to here an irreducible equation is solved as it is
WHOLE_PER_CELL = 130  # rows of a whole equation whose slices cost as much as one reduced cell
MOST_PROJECTED = 3  # parameters up to which the grid of a projection's check is cheap


def local_equation(source: Source, frame: Frame, precise: bool = False) -> LocalEquation:
    """An equation in a frame."""
    small = source.polynomial.size <= LARGEST_UNREDUCED[precise or len(frame.shape) > 2]
    return (LocalEquation if small else LargeEquation)(source, frame, precise)


def close_up(equation: LocalEquation | Source, frame: Frame) -> MatrixPolynomial:
    """The model of a cell's equation in a small polydisc, to full accuracy."""
    if isinstance(equation, LargeEquation) and equation.projection:
        return equation.projection.close_up(frame)
    return local_equation(equation if isinstance(equation, Source) else equation.source, frame, precise=True).model


class Projection:
    """A polynomial whose matrices are a projector's, and its small `model` in a frame."""

    def __init__(self, projector: Projector, polynomial: MatrixPolynomial, frame: Frame, precise: bool) -> None:
        self.projector, self.polynomial = projector, polynomial
        self.model, self.coupling = projector.model(self._in(frame), precise)

    def _in(self, frame: Frame) -> MatrixPolynomial:
        if frame is self.polynomial.frame:
            return self.polynomial
        return trimmed(replace(self.polynomial, frame=frame, weights=rebased(self.polynomial, frame)[0]))

    def close_up(self, frame: Frame) -> MatrixPolynomial:
        """The model in a small polydisc."""
        return self.projector.close_up(self._in(frame), self.coupling)

    def null_vectors(self, points: Array) -> tuple[Array, Array, Array]:
        """The left and right vectors at global points, and at which they have converged."""
        factors = self.polynomial.factors(self.polynomial.frame.to_local(points))[:, 0]
        return self.projector.vectors.at(real_if_close(factors))


class LargeEquation(LocalEquation):
    """An equation whose model is a projection or, where that costs less or gains nothing, a Schur complement."""

    projection: Projection | None = None

    @cached_property
    def model(self) -> MatrixPolynomial:
        """A dense polynomial, as small as may be, with the equation's eigenvalues in the frame."""
        ours = self.source.inverse is None
        if ours and (self.size <= LARGEST_UNREDUCED[0] or len(self.local.degrees) > MOST_PROJECTED):
            return self._unprojected()
        modest = ours and self.size <= limits.MAX_UNREDUCED_SIZE
        if modest and (small := reduced(self.local, self.precise, FEW_COLUMNS)[0]):
            return small
        try:
            return self._projected()
        except Crowded:
            if self.size > ALWAYS_WHOLE:
                raise
        except Unresolved as error:
            if not modest and self.size > ALWAYS_WHOLE:
                if isinstance(error, Blind):
                    return MatrixPolynomial.constant(self.local.frame, 0.0, self.local.noise)
                raise self._too_large() from None
        return self._unprojected() if ours else self.whole

    def _projected(self) -> MatrixPolynomial:
        """The projection on the spaces that all cells of a function share, or else on spaces of this cell's own."""
        frame, function = self.local.frame, self.source.function
        if isinstance(function, LargeFunction) and (shared := function.projector_for(self.source.polynomial)):
            try:
                return self._project(shared, self.source.polynomial)
            except Unresolved:
                function.stop_sharing()
        shift = off_center(frame, SHIFTS[0]) / frame.scale
        lu = LU(self._invertible(self.local.value(shift), real_if_close(frame.to_global(shift))))
        if not lu.least_singular_value() > SINGULAR * self.local.noise:
            return MatrixPolynomial.constant(frame, 0.0, self.local.noise)
        projector = Projector(self.local.matrices, self.local.norms, lu, self.columns / self.rows, len(shift))
        return self._project(projector, self.local)

    def _project(self, projector: Projector, polynomial: MatrixPolynomial) -> MatrixPolynomial:
        self.projection = Projection(projector, polynomial, self.local.frame, self.precise)
        # Any other function may be more accurate than its polynomial, and its vectors then gain by factorisations.
        if isinstance(self.source.function, LargeFunction | None) or self.size > limits.MAX_UNREDUCED_SIZE:
            self.projected, self.entries = True, 1
        return self.projection.model

    def _unprojected(self) -> MatrixPolynomial:
        """The Schur complement, or else the whole equation if that costs less than smaller cells."""
        small, excess = reduced(self.local, self.precise)
        if small is not None:
            return small
        # Subdividing must shrink G by this factor in every real dimension of the cell.
        cells = (excess / CONTRACTION) ** (2 - (abs(self.local.frame.shape) == 1)).sum()
        cheaper = (self.size / WHOLE_PER_CELL) ** 3 / (1 if len(self.local.degrees) > 1 else 8) < cells
        if self.size <= ALWAYS_WHOLE or (self.size <= limits.MAX_UNREDUCED_SIZE and cheaper):
            return self.whole
        raise self._too_large()

    def _too_large(self) -> Unresolved:
        bounds = self.local.bounds
        slopes = [np.delete(bounds, 0, axis).sum() for axis in range(bounds.ndim)]
        return Unresolved("an equation is too large for the cell", int(np.argmax(slopes)), 0)

    def _invertible(self, value: Matrix, point: Array) -> Matrix:
        """A balanced value, with the user's inverse if there is one."""
        inverse = self.source.inverse
        return value if inverse is None else inverse.attached(value, point, self.rows, self.columns)

    def values(self, points: Array) -> Any:
        values = super().values(points)
        return values if self.source.inverse is None else list(map(self._invertible, values, points))

    def images(self, points: Array, vectors: Array) -> Array:
        function, polynomial = self.source.function, self.source.polynomial
        if function is None:
            factors, matrices = polynomial.factors(points)[:, 0], polynomial.matrices
        elif isinstance(function, LargeFunction):
            factors, matrices = function.factors_near(points, polynomial), function.matrices
        if not isinstance(function, LargeFunction | None) or not np.isfinite(factors).all():
            return super().images(points, vectors)
        factors = factors if np.iscomplexobj(points) or not self.real else factors.real
        return self.rows * images(matrices, real_if_close(factors), (vectors * self.columns).T).T

    def null_pairs(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """As `linalg.null_pairs` of the values, but with no second singular value."""
        assert self.projection is not None
        left, right, converged = self.projection.null_vectors(points)
        for row in np.flatnonzero(~converged):  # the space is full, so these points get a factorisation each
            w, v = null_pairs(self.values(points[[row]]))[:2]
            left[row], right[row] = (x[0] if np.iscomplexobj(right) else x[0].real for x in (w, v))
        return left, right, dots(left, self.images(points, right)), np.full(len(points), np.nan)
