"""A rectangular problem made square."""

import numpy as np
from scipy import sparse

from ..basis import Frame
from ..problems import RectangularMEP
from ..problems.polynomial import PolynomialEquation, combine
from .balance import balance


def bordered(problem: RectangularMEP, frame: Frame, rng: np.random.Generator) -> list[PolynomialEquation]:
    """The d equations [P(z), G_i], each with d - 1 random constant columns.

    Each is singular exactly where the projection of P along G_i is. Unlike that projection, it stays sparse.
    """
    equation, d = problem._equations[0], problem.dimension
    powers, matrices = equation.exponents, list(equation.matrices)
    if powers.any(axis=1).all():
        powers, matrices = np.r_[powers, np.zeros((1, d), int)], [*matrices, 0 * matrices[0]]
    sizes = ((abs(frame.center) + frame.radius) ** powers).prod(axis=1)
    rows, columns = balance(combine(sizes, [abs(matrix) for matrix in matrices]))
    equations = []
    for _ in range(d):
        border = rng.standard_normal((len(rows), d - 1)) / (len(rows) * rows[:, None] * np.median(columns))
        blocks = [[matrix, border * (not power.any())] for matrix, power in zip(matrices, powers, strict=True)]
        if sparse.issparse(matrices[0]):
            square = tuple(sparse.hstack([m, sparse.csr_array(g)], format="csr") for m, g in blocks)
        else:
            square = tuple(np.hstack(pair) for pair in blocks)
        equations.append(PolynomialEquation(powers, square))
    return equations
