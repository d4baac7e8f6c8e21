"""Linear and polynomial problems."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
from scipy import sparse

from .. import limits
from ..errors import InputError, InputTypeError
from ..numerics.arrays import Array, Matrix, dense, integer, matrix, sequence
from ..numerics.balance import balance, scaled
from ..numerics.implicit import Implicit, implicit
from ..numerics.linalg import combine, dots, images, norm_estimate, null_pairs, times
from .base import Problem
from .function import SMALL
from .inverse import Inverse, Inverses, parse_inverses


@dataclass(frozen=True, eq=False)
class PolynomialEquation:
    """The sum over k of z^exponents[k] matrices[k]. The matrices are all dense, all sparse or all operators."""

    exponents: Array
    matrices: tuple[Matrix, ...]
    inverse: Inverse | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrices[0].shape

    def value(self, point: Array) -> Matrix:
        return combine((point**self.exponents).prod(axis=1), self.matrices)

    def derivatives(self, point: Array) -> list[Matrix]:
        return [combine(row, self.matrices) for row in self._slopes(point[None])[0]]

    def residuals(self, points: Array, vectors: Array) -> tuple[Array, Array]:
        factors = (points[:, None] ** self.exponents).prod(axis=2)
        return images(self.matrices, factors, vectors.T).T, abs(factors) @ self._norms

    def gradients(self, points: Array, left: Array, right: Array) -> Array:
        return times(self._slopes(points), np.transpose([dots(left, (m @ right.T).T) for m in self.matrices]))

    def balanced_null_pair(self, point: Array) -> tuple[Array, Array, Array, Array]:
        """The left and right null vectors at an eigenvalue, and the row and column factors that balance its terms."""
        sizes = (np.where(point == 0, 1, abs(point)) ** self.exponents).prod(axis=1)
        rows, columns = balance(combine(sizes, [abs(matrix) for matrix in self.matrices]))
        value = scaled(self.value(point), rows, columns)
        if len(rows) == len(columns):
            (left,), (right,), _, _ = null_pairs([value])
        else:
            lefts, _, rights = np.linalg.svd(dense(value), full_matrices=False)
            left, right = lefts[:, -1], rights[-1].conj()
        return left * rows, right * columns, rows, columns

    def total_degree(self, faint: float = 0.0) -> int:
        """The total degree, without zero terms and those below `faint` times the largest."""
        used = self._norms > (faint and faint * self._norms.max())
        return int(self.exponents[used].sum(axis=1).max(initial=0))

    def _slopes(self, points: Array) -> Array:
        """The partial derivatives of the monomials, of shape (m, d, K)."""
        lowered = np.maximum(self.exponents - np.eye(points.shape[1], dtype=int)[:, None], 0)
        return self.exponents.T * (points[:, None, None] ** lowered).prod(axis=3)

    def mapped(self, linear: Callable[[Matrix], Matrix], constant: Matrix) -> "PolynomialEquation":
        terms = dict(zip(map(tuple, self.exponents.tolist()), map(linear, explicit(self.matrices)), strict=True))
        zero = (0,) * self.exponents.shape[1]
        terms[zero] = terms[zero] + constant if zero in terms else constant
        return PolynomialEquation(np.array(list(terms)), alike(list(terms.values())))

    @cached_property
    def _norms(self) -> Array:
        return np.array([norm_estimate(matrix) for matrix in self.matrices])


def is_polynomial(problem: Problem) -> bool:
    """Whether every equation is a polynomial."""
    return all(isinstance(equation, PolynomialEquation) for equation in problem._equations)


def is_linear(problem: Problem) -> bool:
    """Whether every equation is a polynomial of degree one."""
    return is_polynomial(problem) and all(equation.total_degree() == 1 for equation in problem._equations)


def alike(matrices: Sequence[Matrix]) -> tuple[Matrix, ...]:
    """The matrices, all dense, sparse or operators. One sparse matrix decides, unless another is half full."""
    if any(isinstance(matrix, Implicit) for matrix in matrices):
        return tuple(map(implicit if matrices[0].shape[0] > SMALL else dense, matrices))
    if not any(map(sparse.issparse, matrices)):
        return tuple(matrices)
    shape = matrices[0].shape
    stored = max(m.nnz if sparse.issparse(m) else np.count_nonzero(m) for m in matrices)
    return tuple(map(sparse.csr_array if 2 * stored < prod(shape) else dense, matrices))


def explicit(matrices: Sequence[Matrix]) -> list[Matrix]:
    """The matrices, with the entries of any operator worked out."""
    return [dense(matrix) if isinstance(matrix, Implicit) else matrix for matrix in matrices]


def parse_terms(
    terms: Any, name: str, dimension: int, rectangular: bool = False, inverse: Inverse | None = None
) -> PolynomialEquation:
    """Check and copy a mapping from exponents to coefficients."""
    if not isinstance(terms, Mapping):
        raise InputTypeError(f"{name} must map exponents to matrices, not be a {type(terms).__name__}")
    if not terms:
        raise InputError(f"{name} has no terms")
    powers, matrices = [], []
    for key, value in terms.items():
        exponent = key if isinstance(key, tuple) else (key,)
        if len(exponent) != dimension:
            raise InputError(f"{name}: the exponent {key} must have {dimension} entries, one per parameter")
        powers.append([integer(power, f"{name}: each entry of the exponent {key}", 0) for power in exponent])
        label = f"{name}, {_term_name(powers[-1])}"
        matrices.append(matrix(value, label, operator=inverse is not None))
        rows, columns = shape = matrices[-1].shape
        if rows != columns and not rectangular:
            raise InputError(f"{label} must be square, not {rows} x {columns}")
        if rows == columns and rectangular and dimension > 1:
            wanted = f"tall or wide, such as (n + {dimension - 1}) x n for {dimension} parameters"
            raise InputError(f"{label} must be {wanted}, not {rows} x {columns}")
        if shape != matrices[0].shape:
            raise InputError(f"{label} has the shape {shape}, but the first one has {matrices[0].shape}")
    degrees = [max(column) for column in zip(*powers, strict=True)]
    limits.require(max(degrees), limits.MAX_DEGREE, f"the degree of {name}")
    limits.require(prod(k + 1 for k in degrees), limits.MAX_TERMS, f"the product of the degrees of {name}")
    return PolynomialEquation(np.array(powers), alike(matrices), inverse)


def _term_name(exponent: list[int]) -> str:
    factors = [f"z{j}" + f"^{k}" * (k > 1) for j, k in enumerate(exponent, 1) if k]
    return "coefficient of " + " ".join(factors) if factors else "constant coefficient"


def _by_degree(coefficients: Any) -> dict[int, Any]:
    """The terms of a polynomial in one parameter, from its coefficients in rising order."""
    if getattr(coefficients, "ndim", None) == 2:
        raise InputTypeError("equation 1 must be a list of coefficients, as in [[A0, A1, A2]], not one matrix")
    return dict(enumerate(sequence(coefficients, "equation 1")))


class PolynomialMEP(Problem):
    """A problem whose matrices are polynomials in the parameters.

    Parameters
    ----------
    equations : sequence of d mappings
        Each maps exponents (tuples of d integers) to square coefficients: arrays, nested lists, scalars,
        SciPy sparse matrices or LinearOperators. The coefficients are copied. With one parameter, a list
        ``[A0, A1, A2]`` may stand for the mapping: A0 + z A1 + z^2 A2, in the order of MATLAB's ``polyeig``.
    inverses : sequence of d callables or None, optional
        Your own linear solver for some equations: ``f(z1, ..., zd)`` returns a LinearOperator for P_i(z)^-1, with its
        adjoint. The LinearOperators among such an equation's coefficients stay operators, and need their adjoints too.

    Examples
    --------
    The parabola z2 = z1^2 and the line z2 = 1/4:

    >>> PolynomialMEP([{(0, 1): 1, (2, 0): -1}, {(0, 1): 4, (0, 0): -1}])
    <PolynomialMEP in 2 parameters>
    """

    _equations: tuple[PolynomialEquation, ...]
    _written: Sequence[Mapping[Any, Array]] | None = None  # SymPy's exact coefficients, where these are their roundings

    def __init__(self, equations: Sequence[Mapping[Any, Any] | Sequence[Any]], *, inverses: Inverses = None) -> None:
        rows = sequence(equations, "the list of equations")
        limits.require(len(rows), limits.MAX_PARAMETERS, "the number of parameters")
        if len(rows) == 1 and not isinstance(rows[0], Mapping):
            rows = [_by_degree(rows[0])]
        given = enumerate(zip(rows, parse_inverses(inverses, len(rows)), strict=True), 1)
        parsed = [parse_terms(terms, f"equation {i}", len(rows), inverse=inverse) for i, (terms, inverse) in given]
        super().__init__(parsed, len(rows))


class LinearMEP(PolynomialMEP):
    """The problem (A_i0 + z_1 A_i1 + ... + z_d A_id) v_i = 0 for i = 1, ..., d.

    Parameters
    ----------
    equations : sequence of d sequences
        Each holds the d + 1 square coefficients of one equation, the constant one first: arrays, nested
        lists, scalars, SciPy sparse matrices or LinearOperators. The coefficients are copied.
    inverses : sequence of d callables or None, optional
        Your own linear solver for some equations, as for `PolynomialMEP`.

    Examples
    --------
    >>> LinearMEP([[-1, 1, 1], [0, 1, -1]]).evaluate((0.5, 0.5))
    [array([[0.]]), array([[0.]])]
    """

    def __init__(self, equations: Sequence[Sequence[Any]], *, inverses: Inverses = None) -> None:
        rows = sequence(equations, "the list of equations")
        d = len(rows)
        limits.require(d, limits.MAX_PARAMETERS, "the number of parameters")
        keys = [tuple(key) for key in np.eye(d + 1, d, k=-1, dtype=int).tolist()]
        terms = []
        for index, row in enumerate(rows, 1):
            items = sequence(row, f"equation {index}")
            if len(items) != d + 1:
                raise InputError(f"equation {index} has {len(items)} coefficients, but {d} equations need {d + 1} each")
            terms.append(dict(zip(keys, items, strict=True)))
        super().__init__(terms, inverses=inverses)

    @classmethod
    def from_atkinson(cls, equations: Sequence[Sequence[Any]], *, inverses: Inverses = None) -> Self:
        """State the problem as A_i x = z_1 B_i x + z_2 C_i x + ..., as MultiParEig does.

        Parameters
        ----------
        equations : sequence of d sequences
            ``[[A1, B1, C1], [A2, B2, C2]]`` for two parameters.
        inverses : sequence of d callables or None, optional
            Those of the P_i, as for `PolynomialMEP`.

        Returns
        -------
        LinearMEP
            With P_i = A_i - z_1 B_i - z_2 C_i - ...
        """
        rows = [equation.matrices for equation in cls(equations, inverses=inverses)._equations]
        return cls([[first, *(-term for term in rest)] for first, *rest in rows], inverses=inverses)
