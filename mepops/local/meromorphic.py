"""A function, with or without poles, as a polynomial with the same eigenvalues in a frame."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, dense
from ..balance import scaled
from ..basis import Frame
from ..errors import Unresolved
from ..problems.function import Function
from .fitting import FLAT, Divergent, Misfit, interpolate
from .poles import amplification, check_near_poles, denominator, from_roots, inner_point, near_roots, on_line
from .polynomial import MatrixPolynomial
from .realization import divided, system_matrix
from .span import Span, span_of

ROUNDER = 0.7  # ellipse parameter q, of an aspect of 1/6, on which a function with poles is fitted if it can be
NEAR_POLE = 30.0  # growth of the principal part from which removing it cancels too much, and the model stands in
APART = 30.0  # errors of a pole that its nearest zero must lie from it; a smaller cell makes a weak pole stronger
INDETERMINATE = 1e-7  # share of a null vector outside the border, below which the point is a pole and no eigenvalue


@dataclass(frozen=True, eq=False)
class Fit:
    """A polynomial close to diag(rows) function diag(columns)."""

    polynomial: MatrixPolynomial
    function: Function
    rows: Array
    columns: Array


def fit(function: Function, frame: Frame, rng: np.random.Generator, even: bool = True, share: float = 0.0) -> Fit:
    """Interpolate, after removing the poles if there are any. The arguments and failures are those of `interpolate`."""
    span = span_of(function, frame, rng)
    try:
        model = Fit(interpolate(span, rng, even, share), function, span.rows, span.columns)
    except (Divergent, Misfit) as failure:
        model = _with_poles(span, failure, rng, even, share)
    noise = model.polynomial.noise + span.noise * model.polynomial.bounds.sum()
    return replace(model, polynomial=replace(model.polynomial, noise=noise))


def _with_poles(span: Span, first: Unresolved, rng: np.random.Generator, even: bool, share: float) -> Fit:
    """Multiply by denominators, one coordinate after another, until the product fits."""
    failure, tried = first, set[int]()
    while (factor := _next_denominator(span, failure, tried, rng)) is not None:
        if not span.denominators and (abs(span.frame.shape) > FLAT).any():
            with suppress(Unresolved):  # nodes close to a pole cost digits, and a rounder ellipse has none
                return fit(span.function, Frame(span.frame.center, *_rounder(span.frame)), rng, even)
        span = span.times(factor)
        try:
            return _without_poles(span, interpolate(span, rng, even, share), rng)
        except (Divergent, Misfit) as error:
            failure = error
        except Unresolved as error:
            error.axis = first.axis if error.axis is None and factor.degrees.min() == 0 else error.axis
            raise
    raise failure


def _without_poles(span: Span, numerator: MatrixPolynomial, rng: np.random.Generator) -> Fit:
    """The numerator of a scalar function, or the system matrix of any other."""
    check_near_poles(span, numerator, rng)
    if numerator.size == 1:
        _check_lowest_terms(span, numerator, rng)
        return Fit(numerator, Numerator(span, 1), span.rows, span.columns)
    system = SystemMatrix(span, system_matrix(numerator, span.denominators, span.function.name))
    return Fit(system.model, system, system.rows, system.columns)


def _rounder(frame: Frame) -> tuple[Array, Array]:
    """The scales and shapes of ellipses as long as the frame's, of which none is flat."""
    shape = np.where(abs(frame.shape) > FLAT, ROUNDER * np.sign(frame.shape), frame.shape)
    return frame.radius / (1 + abs(shape)), shape


def _next_denominator(
    span: Span, failure: Unresolved, tried: set[int], rng: np.random.Generator
) -> MatrixPolynomial | None:
    """A denominator along a coordinate in which the fit failed, unless that has been tried."""
    axes = range(len(span.frame.shape)) if failure.axis is None else [failure.axis]
    samples = failure.samples if isinstance(failure, Divergent) else None
    for axis in sorted(set(axes) - tried):
        tried.add(axis)
        if (factor := denominator(span, axis, samples, rng)) is not None:
            return factor
    return None


def _check_lowest_terms(span: Span, numerator: MatrixPolynomial, rng: np.random.Generator) -> None:
    """Raise `Unresolved` if a root of the denominator may be no pole. It would pass for an eigenvalue."""
    anchor = inner_point(span, rng)
    for axis, q in enumerate(span.frame.shape):
        line = on_line(numerator, axis, anchor)
        for factor in span.denominators:
            poles = near_roots(on_line(factor, axis, anchor).weights[:, 0], q)
            if len(poles):
                part = divided(line, 0, from_roots(line.frame, 0, poles).weights.ravel())[1]
                # A pole's place is known to the error over its residue, and a zero lies about a residue from it.
                part.observable(q, part.residues, np.sqrt(APART * part.error * line.bounds.sum()))


class WithoutPoles(Function, ABC):
    """The user's function, changed as its model was."""

    def __init__(self, span: Span, size: int) -> None:
        self.original, self.frame, self.denominators = span.function, span.frame, span.denominators
        self.name, self.size = span.function.name, size

    def amplification(self, points: Array) -> Array:
        """By how much the model's error can exceed its noise at global points, since poles are near."""
        return np.ones(len(points))

    @abstractmethod
    def is_pole(self, points: Array, errors: Array, left: Array, right: Array) -> Array:
        """Which zeros, with these errors and balanced vectors, are only points at which a residue vanishes."""


class Numerator(WithoutPoles):
    """A scalar function times its denominators."""

    def sample(self, points: Array) -> Array:
        factors = np.prod([q.factors(self.frame.to_local(points))[:, 0, 0] for q in self.denominators], axis=0)
        return factors[:, None, None] * np.asarray(self.original.sample(points))

    def amplification(self, points: Array) -> Array:
        return amplification(self.denominators, self.frame.to_local(points))

    def is_pole(self, points: Array, errors: Array, left: Array, right: Array) -> Array:
        on_pole = np.zeros(len(points), bool)
        for q in self.denominators if points.shape[1] > 1 else ():
            jets = abs(q.factors(self.frame.to_local(points), slopes=True)[:, :, 0])
            on_pole |= jets[:, 0] <= NEAR_POLE * (jets[:, 1:] * errors / self.frame.scale).sum(axis=1)
        return on_pole


class SystemMatrix(WithoutPoles):
    """The model's border, round the user's function less the principal part that this border stands for.

    It is NaN so close to a pole that this difference would cancel.
    """

    def __init__(self, span: Span, model: MatrixPolynomial) -> None:
        super().__init__(span, model.size)
        self.model, self.inner = model, len(span.rows)
        self.rows, self.columns = (np.r_[x, np.ones(model.size - self.inner)] for x in (span.rows, span.columns))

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

    def is_pole(self, points: Array, errors: Array, left: Array, right: Array) -> Array:
        shares = [np.linalg.norm(vectors[:, : self.inner], axis=1) for vectors in (left, right)]
        return (np.minimum(*shares) < INDETERMINATE) & (points.shape[1] > 1)
