"""Problems from SymPy's expressions. They need ``mepops[symbolic]``.

Each entry is written as a sum of constants times functions of the variables. If all those functions are monomials, the
constants are the coefficients of a polynomial problem. Otherwise the functions are translated for NumPy and SciPy.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from . import limits
from .errors import InputError, InputTypeError, MissingExtraError
from .numerics.arrays import EPS, Array, sequence
from .problems import AnalyticMEP, LinearMEP, PolynomialMEP, Problem, RectangularMEP, SplitMEP

MOST_TERMS = 64  # of a sum of matrices times functions; with more, each matrix is nearly empty
DIGITS = 20  # to which a constant is worked out before it is rounded; 17 fix a double
PROBE = 0.43 + 0.31j  # over j, the j-th coordinate of a point that is special for no usual function
AGREEMENT = 1e-8  # of the value there: a translation that differs by more means another function or branch

RECIPROCALS = {"acsc": "asin", "asec": "acos", "acot": "atan", "acsch": "asinh", "asech": "acosh", "acoth": "atanh"}

Terms = dict[Any, Array]  # from exponents, or from functions, to matrices of SymPy's constants


def from_expressions(expressions: Any, variables: Any) -> Problem:
    """State a problem by formulas.

    Parameters
    ----------
    expressions : sequence of d SymPy expressions, equations or square matrices
        With one parameter the brackets may be left out. One tall or wide matrix of polynomials is a rectangular
        problem. Strings are refused, since to read one would be to run it.
    variables : sequence of d SymPy symbols
        In the order of the coordinates.

    Returns
    -------
    Problem
        The most specific kind: a `LinearMEP`, a `PolynomialMEP`, a `SplitMEP` for matrices of other functions, or an
        `AnalyticMEP`. `certify` takes the constants as written, not as rounded.

    Examples
    --------
    >>> import sympy
    >>> x, y = sympy.symbols("x y")
    >>> from_expressions([x**2 + y**2 - 1, sympy.Matrix([[10 * x, 1], [1, 1]])], [x, y])
    <PolynomialMEP in 2 parameters>
    >>> from_expressions(sympy.besselj(0, x), x)
    <AnalyticMEP in 1 parameter>
    """
    symbols = _symbols(variables)
    items = enumerate(_listed(expressions, len(symbols)), 1)
    matrices = [_matrix(item, f"equation {i}", symbols) for i, item in items]
    polynomial = all(entry.is_polynomial(*symbols) for matrix in matrices for entry in matrix.flat)
    if polynomial and len(matrices) == 1 and len(matrices[0]) != matrices[0].shape[1]:
        return RectangularMEP(_rounded(_terms(matrices[0], partial(_monomials, symbols))))
    if len(matrices) != len(symbols):
        raise InputError(f"there must be as many equations as variables, not {len(matrices)} and {len(symbols)}")
    for i, matrix in enumerate(matrices, 1):
        if matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"equation {i} must be square, not {matrix.shape[0]} x {matrix.shape[1]}")
    if polynomial:
        return _polynomial_problem(matrices, symbols)
    problem = _analytic_problem(matrices, symbols)
    problem._expressions = matrices, symbols
    return problem


def _sympy() -> Any:
    try:
        import sympy
    except ImportError as error:
        raise MissingExtraError("expressions need SymPy: install mepops with the extra [symbolic]") from error
    return sympy


def _symbols(variables: Any) -> list[Any]:
    """The checked variables."""
    sympy = _sympy()
    if isinstance(variables, set | frozenset) and len(variables) > 1:
        raise InputTypeError("the variables must be a list, not a set: their order is that of the coordinates")
    symbols = [variables] if isinstance(variables, sympy.Basic | str) and not _is_list(variables) else variables
    symbols = sequence(symbols, "the list of variables")
    for symbol in symbols:
        if not isinstance(symbol, sympy.Symbol):
            raise InputTypeError(f"each variable must be a sympy.Symbol, not the {type(symbol).__name__} {symbol!r}")
    if len(set(symbols)) < len(symbols):
        raise InputError(f"the variables {symbols} are not distinct")
    limits.require(len(symbols), limits.MAX_PARAMETERS, "the number of parameters")
    return symbols


def _is_list(value: Any) -> bool:
    sympy = _sympy()
    return isinstance(value, list | tuple | np.ndarray | sympy.Tuple | sympy.MatrixBase)


def _listed(expressions: Any, dimension: int) -> list[Any]:
    """The equations. A bare matrix is one, unless it is a row or a column with an entry for each variable."""
    if isinstance(expressions, _sympy().MatrixBase) or getattr(expressions, "ndim", None) == 2:
        is_vector = sorted(expressions.shape) == [1, dimension]
        return list(np.array(expressions.tolist(), object).flat) if is_vector else [expressions]
    if isinstance(expressions, str) or getattr(expressions, "is_Matrix", False) or not np.iterable(expressions):
        return [expressions]
    return sequence(expressions, "the list of expressions")


def _matrix(item: Any, name: str, symbols: list[Any]) -> Array:
    """One equation, as an array of expressions that hold no other symbols than the variables."""
    sympy = _sympy()
    if isinstance(item, sympy.Equality):
        item = item.lhs - item.rhs
    if isinstance(item, sympy.MatrixExpr):
        item = item.as_explicit()
    table = np.array(item.tolist() if hasattr(item, "tolist") else item if _is_list(item) else [[item]], object)
    if table.ndim not in (0, 2) or not table.size:
        raise InputError(f"{name} must be an expression or a matrix, not of the shape {table.shape}")
    table = np.reshape([_expression(entry, name) for entry in table.flat], table.shape or (1, 1))
    if free := sorted({str(s) for entry in table.flat for s in entry.free_symbols.difference(symbols)}):
        twin = set(free) & set(map(str, symbols))
        advice = "A variable of that name has other assumptions" if twin else "Give it a value with subs, or list it"
        raise InputError(f"{name} has a symbol that is no variable: {', '.join(free)}. {advice}.")
    return table


def _expression(entry: Any, name: str) -> Any:
    sympy = _sympy()
    if isinstance(entry, str | bytes):
        raise InputTypeError(
            f"{name} holds the string {entry!r}, which is not evaluated. Build it from SymPy's symbols"
        )
    with suppress(sympy.SympifyError):
        entry = entry.as_expr() if isinstance(entry, sympy.Poly) else sympy.sympify(entry, strict=True)
    if not isinstance(entry, sympy.Expr) or entry.is_Matrix:
        raise InputTypeError(f"{name} must hold SymPy expressions or numbers, not a {type(entry).__name__}")
    if unknown := entry.atoms(sympy.core.function.AppliedUndef):
        raise InputError(f"{name} has a function without a definition: {', '.join(sorted(map(str, unknown)))}")
    return entry.doit() if entry.has(sympy.Derivative) else entry


def _terms(matrix: Array, split: Callable[[Any], Iterator[tuple[Any, Any]]]) -> Terms:
    """A matrix as a sum of constant matrices times functions, given how an entry splits into (function, constant)."""
    terms: Terms = defaultdict(partial(np.full, matrix.shape, _sympy().S.Zero, object))
    for place, entry in np.ndenumerate(matrix):
        for function, constant in split(entry):
            terms[function][place] += constant
    return terms


def _rounded(terms: Terms) -> dict[Any, Array]:
    return {key: np.array([[_double(x) for x in row] for row in matrix]) for key, matrix in terms.items()}


def _double(constant: Any) -> complex:
    return complex(constant.evalf(DIGITS)) if constant else 0j


def _polynomial_problem(matrices: list[Array], symbols: list[Any]) -> PolynomialMEP:
    """A linear or polynomial problem that remembers its exact coefficients."""
    equations = [_terms(matrix, partial(_monomials, symbols)) for matrix in matrices]
    problem: PolynomialMEP
    if all(sum(exponent) <= 1 for terms in equations for exponent in terms):
        exponents = [*map(tuple, np.eye(len(symbols) + 1, len(symbols), k=-1, dtype=int).tolist())]
        equations = [{exponent: terms[exponent] for exponent in exponents} for terms in equations]
        problem = LinearMEP([list(_rounded(terms).values()) for terms in equations])
    else:
        problem = PolynomialMEP([_rounded(terms) for terms in equations])
    problem._written = [dict(terms) for terms in equations]
    problem._valid_within = min(map(_radius_of_underflow, equations))
    return problem


def _radius_of_underflow(terms: Terms) -> float:
    """The |z| from which a coefficient that is too small for doubles may outweigh the rounding of a lower term."""
    sizes = [(sum(power), abs(x.evalf(DIGITS))) for power, matrix in terms.items() for x in matrix.flat if x]
    lost = [(degree, size) for degree, size in sizes if 0 < size < np.finfo(float).tiny]
    pairs = ((high - low, other / size) for high, size in lost for low, other in sizes if low < high)
    return min((float((EPS * ratio) ** (1 / gap)) for gap, ratio in pairs if ratio * EPS > 1), default=np.inf)


def _monomials(symbols: list[Any], entry: Any) -> Iterator[tuple[Any, Any]]:
    """The exponents and coefficients of a polynomial, multiplied out without rounding."""
    sympy = _sympy()
    for power in entry.atoms(sympy.Pow):
        if power.has(*symbols) and power.exp.is_Integer:
            limits.require(int(power.exp), limits.MAX_DEGREE, "the degree of a power")
    exact = entry.xreplace({number: sympy.Rational(number) for number in entry.atoms(sympy.Float)})
    yield from sympy.Poly(exact, *symbols).terms()


def _analytic_problem(matrices: list[Array], symbols: list[Any]) -> AnalyticMEP | SplitMEP:
    """A sum of terms where there are matrices to share the functions, and else plain functions."""
    if any(matrix.size > 1 for matrix in matrices):
        equations = [_terms(matrix, partial(_summands, symbols)) for matrix in matrices]
        if max(map(len, equations)) <= MOST_TERMS:
            pairs = [[(a, _factor(f, symbols)) for f, a in _rounded(terms).items()] for terms in equations]
            return SplitMEP(pairs, vectorized=True)
    tables = [[[_factor(entry, symbols) for entry in row] for row in matrix] for matrix in matrices]
    return AnalyticMEP([partial(_stacked, table) for table in tables], vectorized=True)


def _summands(symbols: list[Any], entry: Any) -> Iterator[tuple[Any, Any]]:
    """The functions and constants in a sum. Products of functions stay as typed, since multiplying out could cancel."""
    for term in _sympy().Add.make_args(entry):
        constant, function = term.as_independent(*symbols, as_Add=False)
        if function.is_Add:
            yield from ((inner, constant * factor) for inner, factor in _summands(symbols, function))
        else:
            yield function if constant else _sympy().S.One, constant


def _stacked(table: list[list[Any]], *z: Array) -> Array:
    """The matrices at m points, from a table of numbers and functions."""
    rows = [[np.broadcast_to(f(*z) if callable(f) else f, z[0].shape) for f in row] for row in table]
    return np.moveaxis(np.array(rows, complex), 2, 0)


def _from_above(z: Any) -> Any:
    """The same numbers, with plus zero for an imaginary part of minus zero."""
    return z + 0j


def _counterclockwise(z: Any) -> Any:
    """The same numbers, with each zero part signed as if the axis had been reached by a counterclockwise turn."""
    z = np.array(z, complex)
    real, imag = z.real.copy(), z.imag.copy()
    z.real, z.imag = np.where(real, real, np.copysign(0, imag)), np.where(imag, imag, np.copysign(0, -real))
    return z


SIDES = {"from_above": _from_above, "counterclockwise": _counterclockwise}


def _on_sympys_side(expression: Any) -> Any:
    """The expression with each argument that may lie on a cut put on the side where SymPy has its value.

    NumPy takes the side from the sign of a zero, so that sqrt(-x) and sqrt(0 - x) differ.
    """
    sympy = _sympy()
    if not expression.free_symbols or not expression.args:
        return expression
    above, turned = map(sympy.Function, SIDES)
    arguments, name = list(map(_on_sympys_side, expression.args)), type(expression).__name__
    if name in RECIPROCALS:
        arguments, name = [1 / arguments[0]], RECIPROCALS[name]
    if name in ("asin", "acos", "atan", "asinh", "atanh"):
        return getattr(sympy, name)(turned(arguments[0]))
    if name in ("acosh", "log", "LambertW", "loggamma", "Ei", "Ci", "Chi") or (
        name == "Pow" and not arguments[1].is_integer
    ):
        arguments[0] = above(arguments[0]) if arguments[0].free_symbols else arguments[0]
    elif isinstance(expression, sympy.functions.special.bessel.BesselBase | sympy.expint):
        arguments[1] = above(arguments[1])
    return (sympy.acosh if name == "acosh" else expression.func)(*arguments)


def _factor(expression: Any, symbols: Sequence[Any]) -> complex | Callable[..., Array]:
    """A number, or a function of arrays: SciPy's if it agrees with SymPy at a complex point, and else mpmath's."""
    sympy = _sympy()
    if not expression.has(*symbols):
        return _double(expression)
    # The user's names never enter the generated code, and a double is printed there with all its digits.
    arguments = [sympy.Dummy() for _ in symbols]
    longer = {number: sympy.Float(number, DIGITS) for number in expression.atoms(sympy.Float)}
    formula = expression.xreplace(dict(zip(symbols, arguments, strict=True)) | longer)
    point = PROBE / np.arange(1, len(symbols) + 1)
    with suppress(Exception), np.errstate(all="ignore"):  # what SciPy lacks fails in many ways
        function = sympy.lambdify(arguments, _on_sympys_side(formula), [SIDES, "scipy", "numpy"])
        expected = complex(formula.evalf(subs=dict(zip(arguments, point.tolist(), strict=True))))
        found = np.broadcast_to(function(*np.c_[point, point]), 2)
        if not (np.isfinite(expected) and expected) or np.allclose(found, expected, AGREEMENT, 0):
            return function
    with suppress(Exception):  # mpmath knows some functions, such as hn1 and Li, only by other names
        return _tried(sympy.lambdify(arguments, formula, "mpmath"), point)
    try:
        return _tried(partial(_evaluated, formula, arguments), point)
    except Exception as error:
        raise InputError(f"{expression} cannot be evaluated at complex numbers: {error!r}") from None


def _tried(scalar: Callable[..., Any], point: Array) -> Callable[..., Array]:
    """A function of numbers as one of arrays. It raises what the function raises at the point."""
    _at_each(scalar, *point)
    return partial(_at_each, scalar)


def _at_each(scalar: Callable[..., Any], *z: Array) -> Array:
    return np.vectorize(scalar, [complex])(*z)  # made anew, since one that has been called cannot go to a worker


def _evaluated(formula: Any, arguments: list[Any], *z: complex) -> complex:
    """The value by SymPy, which restates the formula for mpmath at each call."""
    values = [_sympy().sympify(complex(x)).evalf(DIGITS) for x in z]
    return _double(formula.xreplace(dict(zip(arguments, values, strict=True))))
