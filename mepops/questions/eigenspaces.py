"""The null spaces at each eigenvalue, and the residue of the inverse that they give.

At a semisimple eigenvalue z0 of one equation, with bases V and W of the right and left null spaces, Keldysh's theorem
says that P(z)^-1 - V (W^H P'(z0) V)^-1 W^H / (z - z0) is analytic.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .. import limits
from ..auxiliary.border import entry_sizes
from ..errors import InputError
from ..numerics.arrays import EPS, Array, Matrix, point_text, real_if_close
from ..numerics.balance import balance, scaled
from ..numerics.linalg import generic, norm_bound, normalized
from ..problems import Problem
from ..problems.analytic import AnalyticEquation
from ..results.result import Result
from ..runtime.parallel import single_threaded
from .null_spaces import least_singular_vectors
from .perturbation import require_like, require_own

ROUNDING = 300 * EPS  # of the sum of a balanced matrix's terms: a singular value that is zero to working precision
SAFETY = 2.0  # over the first-order change of P v within the eigenvalue's box
AT_ZERO = 1e3  # radii within which a coordinate tells nothing of its own scale
OUTSIDE = 100.0  # radii: where a function is far smaller than at an eigenvalue on its pole
ASIDE = 1e-5  # of that scale: how far from the eigenvalue a user's inverse is called


@dataclass(frozen=True, eq=False, repr=False)
class Eigenspace:
    """The null spaces of the equations at one eigenvalue.

    Attributes
    ----------
    eigenvalue : ndarray, shape (d,)
    right, left : tuple of ndarray
        For each equation, the columns of V with P V = 0, and those of W with W^H P = 0. They are orthonormal, but for
        the W of a semisimple eigenvalue of a regular square problem with d = 1. That has W^H P'(z) V = I, so that
        V W^H is the residue of P^-1.
    semisimple : bool
        Whether there are as many eigenvectors v_1 x ... x v_d as the multiplicity. If not, P^-1 has a pole of higher
        order, and these vectors do not give the response.
    """

    eigenvalue: Array
    right: tuple[Array, ...]
    left: tuple[Array, ...]
    semisimple: bool

    def __repr__(self) -> str:
        widths = " x ".join(str(basis.shape[1]) for basis in self.right)
        return f"<Eigenspace of dimension {widths}, {'semisimple' if self.semisimple else 'defective'}>"


def eigenspaces(problem: Problem, result: Result) -> tuple[Eigenspace, ...]:
    """Find bases of the null spaces at each eigenvalue of a result.

    A simple eigenvalue keeps the result's vectors. A multiple one takes a factorisation of each equation. A vector is
    null if rounding, or a move of the eigenvalue within its `radii`, explains its residual. So eigenvalues that the
    result has merged share one space.

    Parameters
    ----------
    problem : Problem
    result : Result
        Of that problem.

    Returns
    -------
    tuple of Eigenspace
        In the order of the result.

    Examples
    --------
    The residue of (2 z I - 2 I)^-1 at z = 1:

    >>> from mepops import LinearMEP, MultiBeyn, RealBox
    >>> problem = LinearMEP([[-2 * np.eye(2), 2 * np.eye(2)]])
    >>> (space,) = eigenspaces(problem, MultiBeyn(problem, RealBox((0, 3))).run())
    >>> space.semisimple, np.allclose(space.right[0] @ space.left[0].conj().T, np.eye(2) / 2)
    (True, True)
    """
    with single_threaded():
        require_like(problem, result, "result", Result)
        places = [_Place.of(result, row) for row in range(len(result))]
        for equation, place in product(problem._equations, places):
            _refuse_pole(equation, place)
        require_own(problem, result)
        if not places:
            return ()
        usual = [_usual_nullity(equation, places[0]) for equation in problem._equations]
        return tuple(_eigenspace(problem, result, row, place, usual) for row, place in enumerate(places))


@dataclass(frozen=True)
class _Place:
    """A point, the half sides of the box that it stands for, and the size of each coordinate."""

    point: Array
    radii: Array
    scales: Array

    @classmethod
    def of(cls, result: Result, row: int) -> "_Place":
        point, radii = real_if_close(result.eigenvalues[row]), np.nan_to_num(result.radii[row])
        region = result.contour._scales if result.contour else 1.0
        return cls(point, radii, np.where(abs(point) > AT_ZERO * radii, abs(point), region))


def _eigenspace(problem: Problem, result: Result, row: int, place: _Place, usual: list[int]) -> Eigenspace:
    """Each rank drops by at least one, and at most by the multiplicity."""
    multiplicity, bases, vectors = int(result.multiplicities[row]), [], 1
    for equation, spare, w, v in zip(problem._equations, usual, result.left_vectors, result.right_vectors, strict=True):
        if multiplicity == 1 and not spare:
            bases.append((w[row][:, None], v[row][:, None]))
        else:
            bases.append(_null_spaces(equation, place, spare + 1, spare + multiplicity))
        vectors *= max(basis.shape[1] for basis in bases[-1]) - spare
    left, right = zip(*bases, strict=True)
    if vectors == multiplicity and problem.dimension == 1 and not usual[0]:
        (slope,) = problem._equations[0].derivatives(place.point)
        dual = left[0] @ np.linalg.inv(left[0].conj().T @ (slope @ right[0])).conj().T
        left = (dual,)
    return Eigenspace(result.eigenvalues[row], right, left, vectors == multiplicity)


def _refuse_pole(equation: Any, place: _Place) -> None:
    """Raise if a function has a pole in an eigenvalue's box: if it is undefined there, or far smaller just outside."""
    if not isinstance(equation, AnalyticEquation):
        return
    beside = place.point + OUTSIDE * (place.radii + EPS * place.scales)
    here, there = (norm_bound(equation.function.sample(z[None])[0]) for z in (place.point, beside))
    if not np.isfinite(here) or here > OUTSIDE**0.5 * there:
        raise InputError(
            f"the eigenvalue z = {point_text(place.point)} lies on a pole of {equation.function.name}, so no null "
            "vectors give its residue. Give the terms with poles unknowns of their own."
        )


def _usual_nullity(equation: Any, place: _Place) -> int:
    """The dimension of the larger null space where there is no eigenvalue. It is zero for a regular square equation."""
    elsewhere = _Place(place.point + place.scales * generic(len(place.point)) / 10, 0 * place.radii, place.scales)
    least = abs(equation.shape[0] - equation.shape[1])
    if max(equation.shape) > limits.MAX_UNREDUCED_SIZE or equation.inverse:  # the solver takes no such singular one
        return int(least)
    width = least + 1
    while (nullity := max(x.shape[1] for x in _null_spaces(equation, elsewhere, least, width))) == width:
        width *= 2
    return int(nullity)


def _null_spaces(equation: Any, place: _Place, least: int, most: int) -> tuple[Array, Array]:
    """Orthonormal bases W and V. The larger has from `least` to `most` columns.

    If P(z0) v = 0 for a z0 in the box, then ||P(z) v|| is at most the sum of radii_j ||dP/dz_j v||, to first order.
    """
    point = place.point
    factors = balance(entry_sizes(equation, point, place.scales))
    value = scaled(equation.value(point), *factors)
    left, values, right = least_singular_vectors(value, most, _own_solver(equation, place, factors))
    slopes = [np.linalg.norm(scaled(slope, *factors) @ right, axis=0) for slope in equation.derivatives(point)]
    rounding = ROUNDING * norm_bound(scaled(entry_sizes(equation, point, place.radii), *factors))
    null = np.cumprod(values <= rounding + SAFETY * place.radii @ slopes).sum()
    width, (rows, columns) = max(least, null), value.shape
    widths = width - max(columns - rows, 0), width - max(rows - columns, 0)
    bases = zip((left, right), factors, widths, strict=True)
    w, v = (_orthonormal(factor[:, None] * _span(basis[:, :width], rank)) for basis, factor, rank in bases)
    return w, v


def _own_solver(equation: Any, place: _Place, factors: tuple[Array, Array]) -> Matrix | None:
    """The balanced matrix beside the eigenvalue with the user's inverse, which need not hold at a singular one."""
    if not equation.inverse or equation.shape[0] <= limits.MAX_UNREDUCED_SIZE:
        return None
    aside = place.point + ASIDE * place.scales * (2 + generic(len(place.point)))
    return equation.inverse.attached(scaled(equation.value(aside), *factors), aside, *factors)


def _span(vectors: Array, rank: int) -> Array:
    return np.linalg.svd(vectors, full_matrices=False)[0][:, :rank]


def _orthonormal(vectors: Array) -> Array:
    """Columns with the same span, each with its largest entry real and positive."""
    return normalized(np.linalg.qr(vectors)[0].T).T
