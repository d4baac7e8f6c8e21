"""A bound on the one free coordinate of a linear problem.

If its coefficient B is regular, the free coordinate is an eigenvalue of M + E, with M = -B^-1 P(center) and E linear in
the other coordinates. Each equation so confines it to some boxes, and it must lie in one of each. For separated
differential equations, whose spectra run off in opposite directions, little is left.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .. import limits
from ..contours import Circle, Contour, Curve, ProductContour
from ..contours.rectangle import Segment
from ..numerics.arrays import EPS, Array, Matrix, dense
from ..numerics.implicit import Implicit
from ..numerics.linalg import norm_bound
from ..problems import Problem
from ..problems.polynomial import PolynomialEquation

WORST_CONDITION = 1e8  # of B, and of the eigenvectors of M
MARGIN = 1.05  # of the bound; it covers the rounding errors in it
NARROWEST = 1e-3, 1e4 * EPS  # of a bound's size, and of the spectra's; in a box of rounding width all is singular
USEFUL = 0.5  # the share of an equation's boxes up to which what is left is cheaper to search than two charts


@dataclass(frozen=True)
class Spectrum:
    """Boxes that hold the eigenvalues of M, and by how much a unit of each other coordinate widens them."""

    centers: Array
    halves: Array  # the real and imaginary parts are the half sides
    slopes: Array

    @property
    def finite(self) -> bool:
        """Whether it is of use. A box that is NaN would meet no other, and its eigenvalues would be left out."""
        return bool(np.isfinite(np.r_[self.centers, self.halves, self.slopes]).all())

    def widened(self, radii: Array) -> "Spectrum":
        """The boxes that hold the eigenvalues of M + E, while the other coordinates stay within their radii."""
        return replace(self, halves=self.halves + MARGIN * (1 + 1j) * (self.slopes @ radii))


def enclosed(problem: Problem, contour: Contour) -> ProductContour | None:
    """A bounded region with the same eigenvalues, if a useful one is found."""
    if len(contour._unbounded) != 1 or not _suits(problem):
        return None
    assert isinstance(contour, ProductContour)
    (axis,), curves = contour._unbounded, list(contour.curves)
    center = np.array([curve._cover()[0] if curve._bounded else 0 for curve in curves])
    spectra = [_spectrum(equation, axis, center) for equation in problem._equations]
    known = [spectrum.widened(contour._scales) for spectrum in spectra if spectrum and spectrum.finite]
    if len(known) < 2 or (corners := _overlap(*known[:2])) is None:
        return None
    if (curve := _within(curves[axis], *corners)) is None:
        return None
    curves[axis] = curve
    return ProductContour(curves)


def _suits(problem: Problem) -> bool:
    """Whether a problem has several square, linear equations whose entries are known."""
    explicit = all(e.total_degree() <= 1 and not isinstance(e.matrices[0], Implicit) for e in problem._equations)
    return explicit and problem.dimension > 1 and not problem._usual_ranks


def _overlap(first: Spectrum, second: Spectrum) -> tuple[complex, complex] | None:
    """Two corners of a box round all that lies in a box of each equation. None if that rules out too little."""
    lows = _corner(np.maximum, (first.centers - first.halves)[:, None], second.centers - second.halves)
    highs = _corner(np.minimum, (first.centers + first.halves)[:, None], second.centers + second.halves)
    meet = (lows.real <= highs.real) & (lows.imag <= highs.imag)
    share_left = min(meet.any(axis=0).mean(), meet.any(axis=1).mean())
    if min(meet.shape) > 1 and share_left > USEFUL:
        return None
    if not meet.any():  # any region will do, and the count confirms that it is empty
        meet.flat[np.argmin(abs(first.centers[:, None] - second.centers))] = True
    ends = np.r_[lows[meet], highs[meet]]
    low, high = complex(ends.real.min(), ends.imag.min()), complex(ends.real.max(), ends.imag.max())
    largest = abs(np.r_[first.centers, second.centers]).max()
    margin = max(NARROWEST[0] * abs(low) + NARROWEST[1] * largest - abs(high - low), 0)
    return low - margin, high + margin


def _corner(choose: np.ufunc, first: Array, second: Array) -> Array:
    return choose(first.real, second.real) + 1j * choose(first.imag, second.imag)


def _within(curve: Curve, low: complex, high: complex) -> Curve | None:
    """A disc round a box, or the part of a real interval that the box meets."""
    if isinstance(curve, Segment):
        start, end = max(curve.real[0], low.real), min(curve.real[1], high.real)
        return Segment((start, end), "") if start < end else None
    center = (low + high) / 2
    center = center.real if abs(center.imag) < abs(high - low) / 100 else center  # a real problem stays real
    return Circle(center, max(abs(low - center), abs(high - center))) if low != high else None


def _spectrum(equation: PolynomialEquation, axis: int, center: Array) -> Spectrum | None:
    """The boxes of one equation."""
    point = center if center.imag.any() else center.real
    slopes = equation.derivatives(point)
    others = [0 * slope if j == axis else slope for j, slope in enumerate(slopes)]
    bound = _bauer_fike if equation.shape[0] <= limits.MAX_UNREDUCED_SIZE else _bendixson
    return bound(equation.value(point), slopes[axis], others)


def _bauer_fike(constant: Matrix, leading: Matrix, others: list[Matrix]) -> Spectrum | None:
    """With M = V D V^-1, each eigenvalue of M + E lies within ||V^-1 E V|| of one of M."""
    leading = dense(leading)
    if not np.linalg.cond(leading, 1) < WORST_CONDITION:
        return None
    values, vectors = np.linalg.eig(-np.linalg.solve(leading, dense(constant)))
    if not np.linalg.cond(vectors, 1) < WORST_CONDITION:
        return None
    turn = np.linalg.inv(leading @ vectors)
    slopes = [np.linalg.norm(turn @ (other @ vectors), 2) if abs(other).max() else 0 for other in others]
    error = norm_bound(turn @ (constant @ vectors) + np.diag(values)) + EPS * abs(values).max()
    return Spectrum(values + 0j, np.full(len(values), error * (1 + 1j)), np.array(slopes))


def _bendixson(constant: Matrix, leading: Matrix, others: list[Matrix]) -> Spectrum | None:
    """For a diagonal B: one box round the field of values of M, by Gershgorin's theorem for its two Hermitian parts."""
    diagonal = leading.diagonal()
    if not diagonal.all() or (leading != 0).sum() > len(diagonal):
        return None
    root = sparse.diags_array(1 / np.sqrt(diagonal + 0j))
    matrix, ranges = -root @ constant @ root, []
    for part in ((matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2j):
        middle = part.diagonal().real
        radii = abs(part).sum(axis=1) * (1 + 8 * EPS) - abs(middle)
        ranges.append(((middle - radii).min(), (middle + radii).max()))
    low, high = (complex(*ends) for ends in zip(*ranges, strict=True))
    slopes = [norm_bound(root @ other @ root) for other in others]
    return Spectrum(np.array([(low + high) / 2]), np.array([(high - low) / 2]), np.array(slopes))
