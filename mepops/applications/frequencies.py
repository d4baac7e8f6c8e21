"""A range that holds the frequency of every imaginary root of a delay equation, whatever the delays.

At a root i w there is an x with i w B x = (A_0 + sum of e_k A_k) x, for some numbers e_k of modulus one.
"""

from collections.abc import Sequence
from math import hypot

import numpy as np
from scipy import linalg, sparse

from .. import limits
from ..errors import InputError
from ..numerics.arrays import EPS, Matrix, dense
from ..numerics.linalg import is_definite, norm_bound

MARGIN = 1.01  # of a bound; it covers rounding, and keeps roots off the range's end
HERMITIAN = 100 * EPS  # of a matrix's norm: the skew part up to which it counts as Hermitian
SLOPES = 1.0, 0.1  # of the lines that cut off the field of values; see `by_field_of_values`
BISECTIONS = 3  # of an interval [c, 2 c] that holds an extreme eigenvalue; each is a factorisation
LEAST = 1 / 16  # of the first guess: a smaller extreme eigenvalue is not sought


def all_frequencies(matrices: Sequence[Matrix], mass: Matrix) -> tuple[float, float]:
    """The range for A_0, A_1, ... and B. For real matrices it holds the positive frequencies only."""
    real = not any(map(np.iscomplexobj, (*matrices, mass)))
    bounds = (
        [by_norms(matrices, mass)] if mass.shape[0] <= limits.MAX_UNREDUCED_SIZE or not sparse.issparse(mass) else []
    )
    if norm_bound(mass - mass.conj().T) <= HERMITIAN * norm_bound(mass) and is_definite(mass):
        mirrored = [matrix.conj() for matrix in matrices], mass.conj()
        bounds.append(max(by_field_of_values(*side) for side in [(matrices, mass), mirrored][: 2 - real]))
    if not bounds:
        raise InputError(
            "b is large and not positive definite, so no bound on the frequencies is known. Give their range."
        )
    top = MARGIN * min(bounds) or 1.0
    return (0.0 if real else -top), top


def by_norms(matrices: Sequence[Matrix], mass: Matrix) -> float:
    """The sum of ||B^-1 A_k||."""
    mass = dense(mass)
    rows = abs(mass).max(axis=1, keepdims=True)
    if not rows.all() or np.linalg.cond(mass / rows) * EPS * len(mass) > 1:
        raise InputError("b is singular, so the frequencies have no bound. Give their range.")
    terms = np.linalg.solve(mass / rows, np.array(list(map(dense, matrices))) / rows)
    # A similarity tightens the bound where states have different units, as positions and velocities do.
    scales = linalg.matrix_balance(abs(terms).sum(axis=0), permute=False, separate=True)[1][0]
    return float(np.linalg.norm(terms * scales / scales[:, None], 2, axis=(1, 2)).sum())


def by_field_of_values(matrices: Sequence[Matrix], mass: Matrix) -> float:
    """A bound on w for a positive definite B, which does not grow with the stiffness of a diffusion.

    With x^H B x = 1, the point i w lies within r of x^H A_0 x, where r sums the numerical radii of the other A_k.
    Its real part is zero. So w <= max of (Im + t Re) x^H A_0 x + r sqrt(1 + t^2), for any t.
    """
    radius = sum(hypot(*(_spectral_radius(part, mass) for part in _parts(matrix))) for matrix in matrices[1:])
    hermitian, skew = _parts(matrices[0])
    guess = radius or norm_bound(skew) / norm_bound(mass)
    slopes = (0.0, *SLOPES) if norm_bound(skew) > guess * norm_bound(mass) else (0.0,)
    return float(min(_largest(skew + t * hermitian, mass, guess) + radius * hypot(1, t) for t in slopes))


def _parts(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """The Hermitian H and S with A = H + i S."""
    return (matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2j


def _spectral_radius(hermitian: Matrix, mass: Matrix) -> float:
    guess = norm_bound(hermitian) / norm_bound(mass)
    return max(_largest(sign * hermitian, mass, guess) for sign in (1, -1))


def _largest(hermitian: Matrix, mass: Matrix, guess: float) -> float:
    """A number c >= 0 above the eigenvalues of (H, B), as c B - H is definite, and as a rule close to the largest."""
    if not norm_bound(hermitian) or is_definite(LEAST * guess * mass - hermitian):
        return LEAST * guess * bool(norm_bound(hermitian))
    low, high = LEAST * guess, MARGIN * guess
    while not is_definite(high * mass - hermitian):
        low, high = high, high * max(high / guess, 2)
    for _ in range(BISECTIONS + int(np.log2(np.log2(high / low) + 1))):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if is_definite(middle * mass - hermitian) else (middle, high)
    return float(high)
