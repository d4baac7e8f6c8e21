"""A large equation replaced, in one cell, by a small one with the same eigenvalues.

Write P(u) = P0 (I + G(u)). Let Q span the few directions in which G is large, and S = I - Q Q^H. If I + S G is
regular throughout the cell, P(u) is singular exactly where the Schur complement I + Q^H G (I + S G)^-1 Q is, with
the same multiplicity. So nothing can be lost: regularity is checked, and the complement is summed as a Taylor series
whose remainder joins the model's noise.
"""

from math import comb

import numpy as np
from scipy import linalg

from ..numerics.arrays import EPS, Array
from ..numerics.basis import Frame, exponents
from ..numerics.polynomial import SINGULAR, MatrixPolynomial
from ..numerics.restriction import rebased, trimmed
from .cores import by_norm, find_core
from .expansion import Core, Expansion, Factorise, Series

SHIFTS = 0.04, 0.3  # of the cell: regions are centred on eigenvalues, and close looks on multiple ones
ACCURACIES = 1e-6, EPS  # of the variation, likewise; Newton's method on the full equation does the rest
BLOCK_ENTRIES = 2**24  # of the series' vectors held at once
USUAL_SERIES = 8  # degrees


def reduced(
    polynomial: MatrixPolynomial, precise: bool, factorise: Factorise, most: int | None = None
) -> tuple[MatrixPolynomial | None, float]:
    """The Schur complement, on up to `most` columns if given. Or None, and the size of G past the largest core."""
    expansion, frame = Expansion(polynomial, SHIFTS[precise], factorise), polynomial.frame
    if not expansion.lu.least_singular_value() > SINGULAR * polynomial.noise:
        # G would miss a null vector that all coefficients share, so the zero equation stands for this one.
        return MatrixPolynomial.constant(frame, 0.0, polynomial.noise), 0.0
    thorough = not precise  # a slow series to full precision is too long
    core, excess = by_norm(expansion, most) if most else find_core(expansion, thorough)
    if core is None:
        return None, excess
    powers, stack, error = _complement(expansion, core, ACCURACIES[precise], polynomial)
    series = _power_series(expansion.frame, powers, stack)
    weights = rebased(series, frame)[0]
    return trimmed(MatrixPolynomial(frame, weights, series.matrices, series.norms, polynomial.noise + error)), excess


def _complement(
    expansion: Expansion, core: Core, accuracy: float, polynomial: MatrixPolynomial
) -> tuple[Array, Array, float]:
    """The exponents and coefficients of the complement's Taylor series, scaled like P, and a bound on its error."""
    basis, (size, rank), dimension = core.basis, core.basis.shape, len(expansion.frame.q)
    test, triangle = linalg.qr(expansion.lu.solve(basis, adjoint=True), mode="economic", check_finite=False)
    # A slope can be far below its matrix's norm; the reduced equation's own slopes set the scale.
    slopes = [np.linalg.norm(test.conj().T @ (matrix @ basis)) for matrix in expansion.matrices]
    tolerance = max(polynomial.noise, accuracy * (expansion.sizes @ slopes) / rank)

    # The series holds as many levels as the polynomial has degrees, each of a usual length.
    held = comb(USUAL_SERIES + dimension - 1, USUAL_SERIES) * (2 + int(expansion.powers.sum(axis=1).max(initial=1)))
    step = max(1, BLOCK_ENTRIES // (size * held))
    runs = [slice(first, first + step) for first in range(0, rank, step)] if expansion.matrices else []
    parts = [expansion.series(core, test, basis[:, run], tolerance) for run in runs]
    powers = exponents(dimension, max((len(part.terms) for part in parts), default=1) - 1)
    stack = np.zeros((len(powers), rank, rank), dtype=np.result_type(test, expansion.weights, basis))
    for run, (terms, *_) in zip(runs, parts, strict=True):
        stack[: sum(map(len, terms)), :, run] = np.concatenate(terms)
    stack[0] = np.linalg.inv(triangle).conj().T
    rest = float(np.linalg.norm([part.rest for part in parts]))
    rounding = _rounding(expansion, core, triangle, parts, polynomial.bounds.sum())
    return powers, stack, rest + rounding


def _rounding(expansion: Expansion, core: Core, triangle: Array, parts: list[Series], size: float) -> float:
    """What the solves with a nearly singular P0 add to the rounding of an equation of this size.

    A long solution leaves its rounding behind when S shortens it, or when the columns of P0^-H Q are made orthogonal.
    None is longer than G is strong. Where branches touch, most are far shorter, since P' v is then orthogonal to w.
    """
    variation = expansion.sizes @ expansion.norms
    by_series = core.growth * np.linalg.norm([part.cancelled for part in parts]) * variation
    by_test = np.linalg.cond(triangle / np.linalg.norm(triangle, axis=0)) * size
    return EPS * float(min(core.strength * variation, by_series + by_test))


def _power_series(frame: Frame, powers: Array, stack: Array) -> MatrixPolynomial:
    """The sum of v^powers[k] stack[k], with one matrix for each power or for each entry, whichever are fewer."""
    rank, factors, matrices = stack.shape[1], np.eye(len(powers)), stack
    if rank**2 < len(powers):
        factors, matrices = stack.reshape(len(powers), -1), np.eye(rank**2).reshape(-1, rank, rank)
    weights = np.zeros((*powers.max(axis=0) + 1, len(matrices)), dtype=factors.dtype)
    weights[tuple(powers.T)] = factors
    return MatrixPolynomial.of(frame, weights, matrices)
