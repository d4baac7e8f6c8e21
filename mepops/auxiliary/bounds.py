"""The most isolated eigenvalues that a polynomial problem can have.

Each bound is the degree of a compact variety that holds C^d, in which the equations are sections of ample bundles.
There every connected set of solutions, finite or not, takes at least one from the degree. So if as many simple
eigenvalues are known as a bound allows, there is no other, and no curve of them either.
"""

from math import comb, factorial, prod

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..problems import Problem


def bezout(problem: Problem) -> int:
    """The product of the degrees of the determinants. A tall matrix stands for d square ones with as many columns."""
    copies = problem.dimension // len(problem._equations)
    return prod(equation.shape[1] * equation.degree for equation in problem._equations) ** copies


def is_minimal(problem: Problem) -> bool:
    """Whether the problem asks where one matrix of n + d - 1 rows has a rank below its n columns."""
    (rows, columns), *others = problem._shapes
    return not others and rows == columns + problem.dimension - 1 and list(problem._usual_ranks or ()) == [columns]


def root_bound(problem: Problem) -> int:
    """Kushnirenko's bound, or Bezout's if that is less, for a problem that is square or `is_minimal`.

    Let Q be the convex hull of zero and all exponents, and V = d! vol(Q). Then det P_i has its exponents in n_i Q,
    which gives V times the product of the n_i. The n + d - 1 equations P(z) x = 0, for x in projective space, give V
    times binomial(n + d - 1, d). Since Q holds zero, eigenvalues with a vanishing coordinate are counted too.
    """
    d, (rows, _) = problem.dimension, problem._shapes[0]
    generic = comb(rows, d) if problem._usual_ranks else prod(n for n, _ in problem._shapes)
    return min(generic * _volume(problem), bezout(problem))


def _volume(problem: Problem) -> int:
    """V, or else that of the simplex of the highest degree, which holds Q."""
    d, degree = problem.dimension, max(equation.degree for equation in problem._equations)
    used = [e.exponents[[bool(abs(matrix).sum()) for matrix in e.matrices]] for e in problem._equations]
    if d == 1 or degree <= 1:
        return int(degree**d)
    try:
        return round(factorial(d) * ConvexHull(np.vstack([np.zeros(d), *used])).volume)
    except QhullError:  # Q is flat
        return int(degree**d)
