"""An equation of the second order as one of the first, whose leading matrix is that of its energy.

Let s^2 M + s C + K = (s - r)^2 M + (s - r) C_r + K_r. With v = (s - r) u and any E, a null vector u gives one of

    (s - r) [[E, 0], [0, M]] + [[0, -E], [K_r, C_r]].

Any real r and definite E are safe. With E = K_r the stiffness is skew-Hermitian, and the damping outweighs it as a
diffusion does a convection. With r at the least decay rate, C_r is still semidefinite, and no root lies right of r.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...numerics.arrays import Matrix
from ...numerics.linalg import combine, is_definite, norm_bound
from .fields import ROUNDING, definite, largest, parts
from .quotients import ONE, Quasi, Quotient, S

SQUARE = S._replace(power=2)


def linearized(functions: Sequence[Quotient], matrices: Sequence[Matrix]) -> tuple[list[Quotient], list[Matrix]] | None:
    """The terms of that equation. None if M is not definite. A further term (s g + f) A is g A v + (r g + f) A u."""
    numbers, rests = zip(*(function.divided([SQUARE, S, ONE]) for function in functions), strict=True)
    mass, damping, stiffness = (combine(column, matrices) for column in np.transpose(numbers))
    if not (turned := definite(mass)):
        return None
    (mass, factor), r = turned, 0.0
    damping, stiffness = factor * damping, factor * stiffness
    if is_definite(viscous := parts(damping)[0]):
        r = -0.5 / largest(mass, viscous, norm_bound(mass) / norm_bound(viscous))
    damping, stiffness = damping + 2 * r * mass, stiffness + r * damping + r * r * mass
    energy, zero, s = _energy(parts(stiffness)[0], mass), 0 * mass, Quotient(Quasi.of(1, S))
    terms = [
        (s - _constant(r), [[energy, zero], [zero, mass]]),
        (_constant(1), [[zero, -energy], [stiffness, damping]]),
    ]
    for rest, matrix in zip(rests, matrices, strict=True):
        growing = Quotient(Quasi(frozenset(term for term in rest.numerator.terms if term[0].power > 0)), rest.factors)
        terms.append((growing / s, [[zero, zero], [zero, factor * matrix]]))
        terms.append((rest - growing + _constant(r) * growing / s, [[zero, zero], [factor * matrix, zero]]))
    used = [(function, _block(rows)) for function, rows in terms if function.numerator.terms]
    return [function for function, _ in used], [matrix for _, matrix in used]


def _energy(stiffness: Matrix, mass: Matrix) -> Matrix:
    """The stiffness, plus a multiple of the mass if that is needed to make it definite beyond rounding."""
    least = ROUNDING * norm_bound(stiffness) / norm_bound(mass) or 1.0
    if is_definite(stiffness - least * mass):
        return stiffness
    return stiffness + 2 * (largest(-stiffness, mass, least) + least) * mass


def _block(rows: list[list[Matrix]]) -> Matrix:
    return sparse.block_array(rows, format="csr") if sparse.issparse(rows[0][0]) else np.block(rows)


def _constant(number: float) -> Quotient:
    return Quotient(Quasi.of(number))
