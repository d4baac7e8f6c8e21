"""A chart's equation without the powers of w that divide it.

Where all of infinity, w = 0, solves an equation, that is an artefact of multiplying every entry by the same power of w.
Dividing rows or columns by w changes nothing at finite points, and leaves only isolated solutions at infinity.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import structural_rank

from .. import limits
from ..numerics.arrays import EPS, Array, dense
from ..numerics.balance import balance, scaled
from ..numerics.linalg import generic, null_pairs
from ..problems.polynomial import PolynomialEquation
from .border import entry_sizes
from .rank import FULL_RANK

SHARED_NULL = 100 * EPS  # singular value, over the largest, up to which all leading coefficients share a null vector
TESTED = 10.0 ** -np.arange(14)  # the sizes of w at which a determinant is compared; the last ones count as infinite
CHANGED = 0.1  # of a determinant: a lost eigenvalue changes it by more at one of those


def deflated(equation: PolynomialEquation, axis: int, units: Array) -> tuple[PolynomialEquation, bool]:
    """A square equation with combinations of rows or columns divided by w, as those for boundary conditions must be.

    Each pass takes a power of w out of the determinant. If that is zero the passes have no end, and each divides the
    rounding errors by w, until they hide where the rank drops. So such an equation is left as it is.

    A pass may take a small mass on a stiff spring for rounding. So the last one that keeps the determinant serves.
    Also returns whether a later one did not, which shows a finite eigenvalue very close to w = 0. All is judged
    with the other coordinates at the size of their `units`.
    """
    if equation.shape[0] > limits.MAX_UNREDUCED_SIZE:
        return equation, False
    in_units, stiff = rescaled(equation, units), False
    if len(units) == 1 and not _is_singular(PolynomialEquation(np.zeros((1, 1), int), (equation.value(np.zeros(1)),))):
        return equation, True  # no eigenvalue is infinite, however close to w = 0
    for divided, power in reversed([] if _is_singular(in_units) else list(_passes(in_units, axis))):
        if _keeps_determinant(in_units, divided, axis, power):
            return rescaled(divided, 1 / units), stiff
        stiff = True
    return equation, stiff


def rescaled(equation: PolynomialEquation, units: Array) -> PolynomialEquation:
    """The equation in the coordinates z / units."""
    factors = (units**equation.exponents).prod(axis=1)
    return PolynomialEquation(equation.exponents, tuple(f * a for f, a in zip(factors, equation.matrices, strict=True)))


def _passes(equation: PolynomialEquation, axis: int) -> Iterator[tuple[PolynomialEquation, int]]:
    """The equation after each pass, and the power of w that its determinant has lost so far.

    With N the null vectors that the leading terms share, it becomes P (I - N N^H) + P N N^H / w. What this drops of
    the leading terms is below SHARED_NULL.
    """
    power = 0
    for _ in range(equation.shape[0] * equation.total_degree()):
        leading = equation.exponents[:, axis] == 0
        if leading.all():
            return
        rows, columns = balance(sum(map(abs, equation.matrices)))
        stack = np.array([scaled(dense(matrix), rows, columns) for matrix in equation.matrices])
        for turned in (stack, stack.mT):  # the transpose has the same determinant
            null = linalg.null_space(np.concatenate(turned[leading]), SHARED_NULL)
            if null.size:
                break
        else:
            return
        divided = turned @ null @ null.conj().T
        powers = np.r_[equation.exponents, _lowered(equation.exponents[~leading], axis, 1)]
        equation, power = _collected(powers, np.r_[turned - divided, divided[~leading]]), power + null.shape[1]
        yield equation, power


def _keeps_determinant(equation: PolynomialEquation, divided: PolynomialEquation, axis: int, power: int) -> bool:
    """Whether det P / (w^power det Q) stays constant as w falls, as far as the rounding of P can tell.

    If Q has lost an eigenvalue w0, the quotient has the factor 1 - w0 / w. With P balanced at each point, a change of
    SHARED_NULL in its entries moves it by that over the least singular value, for each power of w. What is
    not a number counts as a change, and excuses none.
    """
    points = np.tile(1 + generic(equation.exponents.shape[1]) / 4, (len(TESTED), 1))
    points[:, axis] *= TESTED
    logs, least = np.transpose([_log_determinant(equation, point) for point in points])
    quotients = logs - [_log_determinant(divided, point)[0] for point in points] - power * np.log(TESTED)
    changes = np.fmin(abs(quotients - quotients[0]), 1)
    return not (changes > np.fmax(CHANGED, power * SHARED_NULL / least)).any()


def _log_determinant(equation: PolynomialEquation, point: Array) -> tuple[float, float]:
    """At a positive point: log |det P|, and the least singular value of P when it is balanced there."""
    rows, columns = balance(entry_sizes(equation, point, np.zeros(1)))
    value = dense(scaled(equation.value(point), rows, columns))
    logarithm = np.linalg.slogdet(value)[1] - np.log(rows).sum() - np.log(columns).sum()
    return float(logarithm), float(abs(null_pairs([value])[2][0]))


def _is_singular(equation: PolynomialEquation) -> bool:
    """Whether it is singular to rounding at a generic point of the unit torus."""
    rows, columns = balance(sum(map(abs, equation.matrices)))
    point = np.exp(2j * np.pi * generic(equation.exponents.shape[1]))
    return not abs(null_pairs([scaled(equation.value(point), rows, columns)])[2][0]) > FULL_RANK


def reweighted(equation: PolynomialEquation, axis: int) -> PolynomialEquation:
    """A tall equation with row i divided by w^r_i and column j by w^c_j, if its zeros alone lower its rank at w = 0.

    This is exact. The entry (i, j) stays a polynomial if r_i + c_j is at most its lowest power of w.
    """
    m, n = equation.shape
    if m <= n or m > limits.MAX_UNREDUCED_SIZE:
        return equation
    stack = np.array([dense(matrix) for matrix in equation.matrices])
    lowest = np.where(stack != 0, equation.exponents[:, axis, None, None], np.inf).min(axis=0)
    if structural_rank(sparse.csr_array(lowest == 0)) == n or (drops := _largest_drops(lowest)) is None:
        return equation
    levels = np.unique(drops)
    powers = np.concatenate([_lowered(equation.exponents, axis, level) for level in levels])
    return _collected(powers, np.concatenate([stack * (drops == level) for level in levels]))


def _largest_drops(lowest: Array) -> Array | None:
    """The sums r_i + c_j, at most `lowest`, with the largest mean. None if there is no largest.

    This is the dual of a transport problem, so its vertices are whole numbers. Its solution leaves at w = 0 a pattern
    of full rank in which every row takes part.
    """
    from scipy.optimize import linprog  # slow to import

    (m, n), (rows, columns) = lowest.shape, np.nonzero(np.isfinite(lowest))
    sums = sparse.hstack([sparse.eye_array(m, format="csr")[rows], sparse.eye_array(n, format="csr")[columns]])
    gains = np.r_[np.full(m, n), np.full(n, m)]
    best = linprog(-gains, sums, lowest[rows, columns], bounds=(None, None), method="highs-ds")
    if not best.success:
        return None
    weights = np.rint(best.x).astype(int)
    drops = weights[:m, None] + weights[m:]
    return drops if (drops <= lowest).all() else None


def _lowered(powers: Array, axis: int, by: int) -> Array:
    return powers - by * (np.arange(powers.shape[1]) == axis)


def _collected(powers: Array, matrices: Array) -> PolynomialEquation:
    """The equation with these terms, of which those with equal exponents are added up."""
    terms: dict[tuple[int, ...], Array] = defaultdict(lambda: np.zeros(matrices.shape[1:]))
    for power, matrix in zip(powers.tolist(), matrices, strict=True):
        if matrix.any():
            terms[tuple(power)] = terms[tuple(power)] + matrix
    return PolynomialEquation(np.array(list(terms)), tuple(terms.values()))
