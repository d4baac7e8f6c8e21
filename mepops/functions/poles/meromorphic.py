"""A function, with or without poles, as a polynomial with the same eigenvalues in a frame."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ...contours.cell import Cell
from ...errors import Unresolved
from ...numerics.arrays import Array, Matrix, dense
from ...numerics.balance import line_sums, scaled
from ...numerics.basis import Frame
from ...numerics.linalg import distances
from ...numerics.polynomial import MatrixPolynomial
from ...problems.function import SMALL, Function
from ..fitting import FLAT, Divergent, Misfit, interpolate
from ..span import Span, Undefined, span_of
from .closeup import Pole, UnclearPoles
from .denominators import (
    Denominator,
    PoleFactor,
    amplification,
    check_faint_poles,
    check_near_poles,
    denominator,
    inner_point,
    near_roots,
    on_line,
    on_rim,
    shows_poles,
)
from .realization import partial_fractions, system_matrix

ROUNDER = 0.7  # ellipse parameter q, of an aspect of 1/6, on which a function with poles is fitted if it can be
NEAR_POLE = 30.0  # growth of the principal part from which removing it cancels too much, and the model stands in
HIGH_RANK, BESIDE = 32, 1e-3  # of a residue, and of a cell: such a pole, so far outside, is kept out of the fit
WRONG = 100.0  # noises from which a fit is wrong at a point
POLE_ERROR = 1e-13  # of a denominator's size: its error
INDETERMINATE = 1e-7  # share of a null vector outside the border, below which the point is a pole and no eigenvalue ...
BESIDE_WEAKEST = 1e-3  # ... if also below this part of the weakest state, whose strength is the share beside that pole


@dataclass(frozen=True, eq=False)
class Fit:
    """A polynomial close to diag(rows) function diag(columns).

    It was made from the `interpolant` of a `span`, which is the function times the denominators of its poles.
    """

    polynomial: MatrixPolynomial
    function: Function
    rows: Array
    columns: Array
    span: Span
    interpolant: MatrixPolynomial

    @cached_property
    def sums_on_rim(self) -> Array:
        """About the largest sum of each of the span's columns and rows."""
        return np.max(list(map(line_sums, self.interpolant.values(self.span.rim(np.random.default_rng(0), 3)))), axis=0)

    def misfits(self, points: Array) -> tuple[Array, Array]:
        """At global points: the interpolant's error over the most that its noise explains, and the span's line sums.

        Both are NaN where the function is undefined.
        """
        local, defined = self.span.frame.to_local(points), np.ones(len(points), bool)
        errors, sums = np.full(len(points), np.nan), np.full((len(points), 2 * len(self.span.rows)), np.nan)
        while defined.any():
            try:
                errors[defined], sums[defined] = self.span.errors(self.interpolant, local[defined])
                break
            except Undefined as failure:
                defined &= distances(self.span.frame.to_global(local), failure.point).all(axis=1)
        noise = self.interpolant.noise + self.span.noise * self.interpolant.bounds.sum()
        return errors / (WRONG * noise * amplification(self.span.denominators, local)), sums


@dataclass(frozen=True)
class Demands:
    """What a fit is for. `even` and `share` are as for `interpolate`.

    The values may have the relative `noise` of a wider fit. If a `cell` is given, smaller ones may take its place.
    """

    even: bool = False
    share: float = 0.0
    noise: float = 0.0
    cell: Cell | None = None


def fit(function: Function, frame: Frame, rng: np.random.Generator, demands: Demands) -> Fit:
    """Interpolate, after removing the poles if there are any. The failures are those of `interpolate`."""
    span = span_of(function, frame, rng)
    span.known_noise = demands.noise
    try:
        polynomial = _interpolated(span, rng, demands)
        model = Fit(polynomial, function, span.rows, span.columns, span, polynomial)
    except (Divergent, Misfit, UnclearPoles) as failure:
        model = _with_poles(span, failure, rng, demands)
    total = model.polynomial.noise + span.noise * model.polynomial.bounds.sum()
    return replace(model, polynomial=replace(model.polynomial, noise=total))


def _interpolated(span: Span, rng: np.random.Generator, demands: Demands) -> MatrixPolynomial:
    """The interpolant, if what it leaves over holds no pole."""
    polynomial = interpolate(span, rng, demands.even, demands.share)
    check_faint_poles(span, polynomial, rng)
    return polynomial


def _with_poles(span: Span, failure: Unresolved, rng: np.random.Generator, demands: Demands) -> Fit:
    """Multiply by a denominator for each coordinate along which poles explain the `failure`, until the product fits."""
    tried, denominators = set[int](), list[Denominator]()
    while lines := _lines_with_poles(span, failure, tried, rng):
        if not denominators and (rounder := _on_rounder_ellipses(span, failure, rng, demands)):
            return rounder
        denominators.append(denominator(span, *lines, rng))
        _refuse_dear_poles_outside(span, denominators[-1], demands.cell)
        span = span.times(denominators[-1].polynomial)
        try:
            return _without_poles(span, _interpolated(span, rng, demands), denominators, rng)
        except (Divergent, Misfit) as error:  # there may be poles along another coordinate
            failure = error
        except Unresolved as error:
            raise _blamed_on_poles(error, denominators[-1]) from None
    raise failure


def _refuse_dear_poles_outside(span: Span, poles: Denominator, cell: Cell | None) -> None:
    """Raise `Unresolved` if a pole of high rank lies beside a cell. Smaller cells cost less than so wide a border."""
    if cell is None or poles.line is None or span.function.size <= SMALL:
        return
    for pole in (pole for factor in poles.factors for pole in factor.poles):
        place = span.frame.to_global(np.full(len(cell.center), pole.center))[poles.axis]
        gap = abs(cell.nearest(np.full(len(cell.center), place))[poles.axis] - place)
        if gap > BESIDE * span.frame.scale[poles.axis] and poles.line.degree(pole, HIGH_RANK) > HIGH_RANK:
            raise Unresolved("it has a pole of high rank nearby", poles.axis, 0)


def _on_rounder_ellipses(span: Span, failure: Unresolved, rng: np.random.Generator, demands: Demands) -> Fit | None:
    """The fit with poles on ellipses as long as a span's flat ones, whose nodes lie too close to the poles. Or None."""
    frame, flat = span.frame, abs(span.frame.q) > FLAT
    if not flat.any():
        return None
    shape = np.where(flat, ROUNDER * np.sign(frame.q), frame.q)
    try:
        rounder = fit(
            span.function, Frame(frame.center, frame.radius / (1 + abs(shape)), shape), rng, replace(demands, share=0)
        )
    except UnclearPoles:
        raise  # the flat ellipses would show the same poles, less clearly
    except Unresolved:
        return None
    if rounder.function is span.function:
        raise failure  # it was a peak, which does not show from there
    return rounder


def _blamed_on_poles(error: Unresolved, last: Denominator) -> Unresolved:
    """A failure with no known cause, after poles were removed, as theirs: cells may then become smaller than usual."""
    unexplained = type(error) is Unresolved and error.axis in (None, last.axis)
    return UnclearPoles(last.axis, str(error)) if last.factors and unexplained else error


def _without_poles(
    span: Span, numerator: MatrixPolynomial, denominators: list[Denominator], rng: np.random.Generator
) -> Fit:
    """The numerator of a scalar function, or the system matrix of any other."""
    if not all(q.line for q in denominators):
        check_near_poles(span, numerator, rng)
    if numerator.size == 1:
        _check_lowest_terms(numerator, denominators, inner_point(span, rng))
        return Fit(numerator, Numerator(span, 1), span.rows, span.columns, span, numerator)
    system = SystemMatrix(span, *system_matrix(numerator, denominators, span.function.name))
    return Fit(system.model, system, system.rows, system.columns, span, numerator)


def _lines_with_poles(
    span: Span, failure: Unresolved, tried: set[int], rng: np.random.Generator
) -> tuple[int, Array] | None:
    """A coordinate not yet tried along which the fit failed for poles, and the samples on lines that show them."""
    axes = range(len(span.frame.q)) if failure.axis is None else [failure.axis]
    for axis in sorted(set(axes) - tried):
        tried.add(axis)
        samples = failure.samples if isinstance(failure, Divergent) else on_rim(span, axis, rng)
        if shows_poles(span.frame, axis, samples):
            return axis, samples
    return None


def _check_lowest_terms(numerator: MatrixPolynomial, denominators: list[Denominator], anchor: Array) -> None:
    """Raise `Unresolved` if a zero of the numerator cannot be told from a root of a denominator."""
    for (axis, q), each in product(enumerate(numerator.frame.q), denominators):
        line, factors = on_line(numerator, axis, anchor), each.factors if axis == each.axis else ()
        if not each.factors:
            roots = near_roots(on_line(each.polynomial, axis, anchor).weights[:, 0], q)
            factors = (PoleFactor.of([Pole(roots)]),) if len(roots) else ()
        for part in partial_fractions(line, 0, factors)[1] if factors else ():
            part.observable(part.residues, part.firm(line.bounds.sum()))


class WithoutPoles(Function):
    """The user's function, changed as its model was."""

    def __init__(self, span: Span, size: int) -> None:
        self.original, self.frame, self.denominators = span.function, span.frame, span.denominators
        self.name, self.size, self.origins = span.function.name, size, [span.function]

    def amplification(self, points: Array) -> Array:
        """By how much the model's error can exceed its noise at global points, since poles are near."""
        return np.ones(len(points))

    def is_pole(self, points: Array, radii: Array, left: Array, right: Array) -> Array:
        """Which zeros, with these radii and balanced vectors, may be only points of a pole where its residue vanishes.

        In one variable there are none, since the numerator is in lowest terms and the realization minimal.
        """
        meets = np.zeros(len(points), bool)
        for q in self.denominators if points.shape[1] > 1 else ():
            jets = abs(q.factors(self.frame.to_local(points), slopes=True)[:, :, 0])
            meets |= jets[:, 0] <= (jets[:, 1:] * radii / self.frame.scale).sum(axis=1) + POLE_ERROR * q.bounds.sum()
        return meets


class Numerator(WithoutPoles):
    """A scalar function times its denominators."""

    def sample(self, points: Array) -> Array:
        factors = np.prod([q.factors(self.frame.to_local(points))[:, 0, 0] for q in self.denominators], axis=0)
        return factors[:, None, None] * np.asarray(self.original.sample(points))

    def amplification(self, points: Array) -> Array:
        return amplification(self.denominators, self.frame.to_local(points))


class SystemMatrix(WithoutPoles):
    """The model's border, round the user's function less the principal part that this border stands for.

    It is NaN so close to a pole that this difference would cancel.
    """

    def __init__(self, span: Span, model: MatrixPolynomial, weakest: float) -> None:
        super().__init__(span, model.size)
        self.least_share = min(INDETERMINATE, BESIDE_WEAKEST * weakest)
        self.model, self.inner = model, len(span.rows)
        self.rows, self.columns = (np.r_[x, np.ones(model.size - self.inner)] for x in (span.rows, span.columns))

    def unshared(self) -> Function:
        """The user's function: in a smaller frame its poles give a border with less noise."""
        return self.original.unshared()

    def sample(self, points: Array) -> Any:
        models, values = self.model.values(self.frame.to_local(points)), self.original.sample(points)
        return scaled(list(map(self._bordered, models, values)), 1 / self.rows, 1 / self.columns)

    def _bordered(self, model: Matrix, value: Matrix) -> Matrix:
        n = self.inner
        corner = dense(model[n:, n:])
        slope = abs(self.model.weights[..., -1]).max()  # of the corner, along the coordinate of the poles
        if not NEAR_POLE * np.linalg.svd(corner, compute_uv=False)[-1] > slope:
            return model * np.nan
        kind = sparse.csr_array if sparse.issparse(model) else dense
        true = kind(scaled(value, self.rows[:n], self.columns[:n]))
        analytic = true + model[:n, n:] @ kind(np.linalg.inv(corner)) @ model[n:, :n]
        blocks = [[analytic, model[:n, n:]], [model[n:, :n], model[n:, n:]]]
        return sparse.block_array(blocks, format="csr") if sparse.issparse(model) else np.block(blocks)

    def is_pole(self, points: Array, radii: Array, left: Array, right: Array) -> Array:
        """An eigenvalue may sit on a pole of a matrix. Its null vectors then do not lie in the border alone."""
        shares = [np.linalg.norm(vectors[:, : self.inner], axis=1) for vectors in (left, right)]
        return super().is_pole(points, radii, left, right) & (np.minimum(*shares) < self.least_share)
