"""An equation that is too large for the slices of a cell, and the choice of the small one that stands for it."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import limits
from ..errors import Unresolved
from ..local.source import REFIT, LocalEquation, Source
from ..numerics.arrays import EPS, Array, Matrix, real_if_close
from ..numerics.basis import Frame
from ..numerics.linalg import LU, dots, images, lengths, null_pairs
from ..numerics.polynomial import SINGULAR, MatrixPolynomial
from ..numerics.restriction import rebased, trimmed
from .cores import CONTRACTION, FEW_COLUMNS
from .expansion import off_center
from .functions import LargeFunction, worthwhile_columns
from .projection import Crowded, Projector, Seed
from .schur import SHIFTS, USUAL_SERIES, reduced
from .space import TooLarge

LARGEST_UNREDUCED = 64, 16  # rows up to which slices cost less than reducing: in a cell; in a cluster, or for d > 2
ALWAYS_WHOLE = 400  # rows; up to here an irreducible equation is solved as it is
WHOLE_PER_CELL = 130  # rows of a whole equation whose slices cost as much as one reduced cell
STALLED = 1e3  # residual of a vector, over what is explained, from which its point gets a factorisation
MAGNIFIED = 10.0  # by which a projection may blur a cluster more than the least that rounding does
SPOILT = 100.0  # by which undoing the balancing may raise a backward error
MOST_PROJECTED = 3  # parameters up to which the grid of a projection's check is cheap


def local_equation(source: Source, frame: Frame, precise: bool = False, seed: Seed = (0,)) -> LocalEquation:
    """An equation in a frame. The seed is that of a projection's random vectors."""
    small = source.polynomial.size <= LARGEST_UNREDUCED[precise or len(frame.q) > 2]
    return LocalEquation(source, frame, precise) if small else LargeEquation(source, frame, precise, seed)


def close_up(equation: LocalEquation | Source, frame: Frame) -> MatrixPolynomial:
    """The model of a cell's equation in a small polydisc, to full accuracy.

    The cell's spaces serve where a new factorisation costs much, unless the cell's coupling blurs their model. A user's
    own solver is not asked for so close to an eigenvalue, so with it the spaces serve even then, under a new check.
    """
    if isinstance(equation, LargeEquation) and equation.projection and equation.size > limits.MAX_UNREDUCED_SIZE:
        model = None
        with suppress(Unresolved):  # its space is full
            model = equation.projection.close_up(frame)
        if model and _resolves_enough(model, equation.local):
            return model
        if model and equation.source.inverse:
            return equation.projection.checked_close_up(frame)
    return local_equation(equation if isinstance(equation, Source) else equation.source, frame, precise=True).model


def _resolves_enough(model: MatrixPolynomial, whole: MatrixPolynomial) -> bool:
    """Whether the noise of a projection in a small polydisc blurs eigenvalues little more than rounding must.

    A weak direction of P0 magnifies that noise, which would merge close eigenvalues. In the cell's coordinates, the
    equation's own noise blurs them by at least its ratio to all that varies.
    """
    radius = (model.frame.scale / whole.frame.scale).max()
    least_blur = whole.noise / whole.bounds.ravel()[1:].sum()
    return bool(radius * model.noise <= max(REFIT, MAGNIFIED * least_blur) * model.floor)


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

    def checked_close_up(self, frame: Frame) -> MatrixPolynomial:
        """That model with the coupling of its own eigenvalues alone, to which no weak direction elsewhere adds."""
        return self.projector.model(self._in(frame), precise=True)[0]

    def null_vectors(self, points: Array) -> tuple[Array, Array, Array]:
        """The left and right vectors at global points, and at which they have converged."""
        factors = self.polynomial.factors(self.polynomial.frame.to_local(points))[:, 0]
        return self.projector.vectors.at(real_if_close(factors))


class LargeEquation(LocalEquation):
    """An equation whose model is a projection or, where that costs less or gains nothing, a Schur complement."""

    def __init__(self, source: Source, frame: Frame, precise: bool, seed: Seed) -> None:
        super().__init__(source, frame, precise)
        self.seed = seed
        self.projection: Projection | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Workers confirm on the equation itself, and need no model."""
        return {name: value for name, value in vars(self).items() if name not in ("model", "whole")}

    @cached_property
    def model(self) -> MatrixPolynomial:
        """A dense polynomial, as small as may be, with the equation's eigenvalues in the frame.

        That is a Schur complement if a few columns do, or else a projection, or else any complement or the whole.
        """
        if not self._can_be_projected:
            return self._unprojected()
        if self._prefers_complement and (small := reduced(self.local, self.precise, self._factorised, FEW_COLUMNS)[0]):
            return small
        try:
            return self._projected()
        except Unresolved as failure:
            if isinstance(failure, Crowded) and self.size > ALWAYS_WHOLE:
                raise
            if isinstance(failure, TooLarge) and not self._fits_whole:
                raise self._too_large() from None
        return self._unprojected()

    @property
    def _fits_whole(self) -> bool:
        return self.size <= limits.MAX_UNREDUCED_SIZE

    @property
    def _can_be_projected(self) -> bool:
        """Whether it is large enough to gain, and the projection's check is affordable or the only way."""
        return self.size > LARGEST_UNREDUCED[0] and (len(self.local.degrees) <= MOST_PROJECTED or self._needs_inverse)

    @property
    def _prefers_complement(self) -> bool:
        """Whether to try the Schur complement first.

        A precise model must not share a projection's loss of digits to a weak direction of P0. For any other it is a
        matter of cost: the complement's series takes the polynomial's degree times its own terms, which grow with d.
        """
        if self.precise:
            return not self._needs_inverse
        return self._fits_whole and (len(self.local.degrees) == 1 or self.local.degrees.max() <= 2 * USUAL_SERIES)

    def _projected(self) -> MatrixPolynomial:
        """The projection on the spaces that all cells of a function share, or else on spaces of this cell's own."""
        frame, function = self.local.frame, self.source.function
        if isinstance(function, LargeFunction) and (shared := function.projector_for(self.source.polynomial)):
            try:
                return self._project(shared, self.source.polynomial)
            except Unresolved:
                function.stop_sharing()
        shift = off_center(frame, SHIFTS[self.precise]) / frame.scale
        lu = self._factorised(self.local.value(shift), frame.to_global(shift))
        if not lu.least_singular_value() > SINGULAR * self.local.noise:
            return MatrixPolynomial.constant(frame, 0.0, self.local.noise)
        symmetry, most = self.columns / self.rows, self._most_columns(lu)
        projector = Projector(self.local.matrices, self.local.norms, lu, symmetry, len(frame.q), self.seed, most)
        return self._project(projector, self.local)

    def _most_columns(self, lu: LU) -> float:
        """The size of a space from which smaller cells cost less.

        A long series shows a singularity nearby, towards which eigenvalues pile up. Cuts leave that pile behind.
        """
        beside_singularity = self.local.degrees.max() > 2 * USUAL_SERIES and not self.precise and not self._fits_whole
        return worthwhile_columns(lu) if beside_singularity else np.inf

    def _project(self, projector: Projector, polynomial: MatrixPolynomial) -> MatrixPolynomial:
        self.projection = Projection(projector, polynomial, self.local.frame, self.precise)
        # Any other function may be more accurate than its polynomial, and its vectors then gain by factorisations.
        if isinstance(self.source.function, LargeFunction | None) or not self._fits_whole:
            self.projected, self.entries = True, 1
        return self.projection.model

    def _unprojected(self) -> MatrixPolynomial:
        """The Schur complement, or else the whole equation if that costs less than smaller cells."""
        small, excess = reduced(self.local, self.precise, self._factorised)
        if small is not None:
            return small
        # Subdividing must shrink G by this factor in every real dimension of the cell.
        cells = (excess / CONTRACTION) ** (2 - (abs(self.local.frame.q) == 1)).sum()
        cheaper = (self.size / WHOLE_PER_CELL) ** 3 / (1 if len(self.local.degrees) > 1 else 8) < cells
        if self.size <= ALWAYS_WHOLE or (self._fits_whole and cheaper):
            return self.whole
        raise self._too_large()

    def _too_large(self) -> Unresolved:
        bounds = self.local.bounds
        slopes = [np.delete(bounds, 0, axis).sum() for axis in range(bounds.ndim)]
        return Unresolved("an equation is too large for the cell", int(np.argmax(slopes)), 0)

    def _factorised(self, value: Matrix, point: Array) -> LU:
        return LU(self._invertible(value, point))

    def _invertible(self, value: Matrix, point: Array) -> Matrix:
        """A balanced value, with the user's inverse if there is one. A close-up does without it where it can."""
        inverse = self.source.inverse if self._needs_inverse or not self.precise else None
        return value if inverse is None else inverse.attached(value, point, self.rows, self.columns)

    @property
    def _needs_inverse(self) -> bool:
        """Whether only the user's inverse can factorise it. That is not asked for at an eigenvalue."""
        return self.source.inverse is not None and not self._fits_whole

    def values(self, points: Array) -> Any:
        values = super().values(points)
        return list(map(self._invertible, values, points)) if self._needs_inverse else values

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
        """As `linalg.null_pairs` of the values, but with no second singular value.

        A point at which the spaces fail gets a factorisation of its own.
        """
        assert self.projection is not None
        left, right, converged = self.projection.null_vectors(points)
        residuals = self.images(points, right)
        if self._needs_inverse:
            residuals[~converged] = np.inf  # so they are not confirmed, and the cell is cut
        else:
            rough = ~converged | self._spoilt(right, residuals, points) | self._stalled(left, residuals)
            for row in np.flatnonzero(rough):
                w, v = null_pairs(self.values(points[[row]]))[:2]
                left[row], right[row] = (x[0] if np.iscomplexobj(right) else x[0].real for x in (w, v))
                residuals[row] = self.images(points[[row]], right[[row]])[0]
        return left, right, dots(left, residuals), np.full(len(points), np.nan)

    def _stalled(self, left: Array, residuals: Array) -> Array:
        """Which vectors leave a residual P v that neither rounding nor the point's own error, w^H P v, explains.

        A space holds P0^-1 W, so it loses as many digits as a weak direction of P0 magnifies.
        """
        explained = EPS * self.local.bounds.sum() + abs(dots(left, residuals))
        return ~(lengths(residuals) <= STALLED * explained)

    def _spoilt(self, vectors: Array, residuals: Array, points: Array) -> Array:
        """Which vectors are far worse in the user's scaling. A space gives tiny entries no relative accuracy."""
        if self.rows.max() * self.columns.max() <= SPOILT * self.rows.min() * self.columns.min():
            return np.zeros(len(points), bool)
        balanced = EPS + lengths(residuals) / self.local.bounds.sum()
        own = lengths(residuals / self.rows) / lengths(vectors * self.columns) / self.magnitudes(points)
        return ~(own <= SPOILT * balanced)
