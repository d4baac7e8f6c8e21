"""The most eigenvalues that a polynomial problem can have.

If as many simple eigenvalues are known as a bound allows, there is no other, and no curve of them either. Bezout's and
Kushnirenko's bounds are degrees of compact varieties that hold C^d, in which the equations are sections of ample
bundles. There every connected set of solutions, finite or not, takes at least one from the degree.
"""

from math import comb, factorial, prod

import numpy as np

from ..numerics.groebner import solution_count
from ..problems import Problem
from ..solver.sizes import most_eigenvalues
from .polytopes import determinant_polytope, exact_minors, mixed_volume, support, volume

LARGEST_COUNTED = 3  # columns up to which an exact count is tried
MOST_MIXED = 4  # parameters up to which the 2^d hulls of a mixed volume cost less than the eigenvalues


def bezout(problem: Problem) -> int:
    """The product of the degrees of the determinants. A tall matrix stands for d square ones with as many columns."""
    copies = problem.dimension // len(problem._equations)
    return most_eigenvalues(problem._equations * copies)


def is_minimal(problem: Problem) -> bool:
    """Whether the problem asks where one matrix of n + d - 1 rows has a rank below its n columns."""
    (rows, columns), *others = problem._shapes
    return not others and rows == columns + problem.dimension - 1 and list(problem._usual_ranks or ()) == [columns]


def root_bound(problem: Problem) -> int:
    """Kushnirenko's bound, or Bezout's if that is less, for a problem that is square or `is_minimal`.

    Let Q be the convex hull of zero and all exponents. If it is flat, the simplex of the highest degree serves.
    With V = d! vol(Q), det P_i has its exponents in n_i Q, which gives V times the product of the n_i. The n + d - 1
    equations P(z) x = 0, for x in projective space, give V times binomial(n + d - 1, d). Since Q holds zero,
    eigenvalues with a vanishing coordinate are counted too.
    """
    d, (rows, _) = problem.dimension, problem._shapes[0]
    degree = max(equation.total_degree() for equation in problem._equations)
    hull = np.vstack([np.zeros(d), *map(support, problem._equations)])
    size = round(factorial(d) * volume(hull)) if d > 1 and degree > 1 else 0
    generic = comb(rows, d) if problem._usual_ranks else prod(n for n, _ in problem._shapes)
    return min(generic * (size or degree**d), bezout(problem))


def bernstein(problem: Problem, roundings: int) -> int:
    """The mixed volume of polytopes Q_i that hold the exponents of f_i = det P_i, zero, and one e_j each, all j apart.

    With zero in each Q_i, no system with exponents in them has more isolated roots in C^d (Li and Wang). Now let p be
    any solution besides k simple ones, isolated or not. For small t > 0 the system f_i + t (z_j - p_j) keeps k simple
    roots near those, and has p as one more. Its exponents lie in the Q_i too, so the mixed volume is more than k.

    It leaves out eigenvalues that a change of the entries by so many `roundings` takes to infinity. For a tall matrix,
    or many parameters, the bound is Bezout's.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    d = problem.dimension
    if problem._usual_ranks or d > MOST_MIXED:
        return bezout(problem)
    polytopes = [determinant_polytope(equation, roundings) for equation in problem._equations]
    units = np.eye(d, dtype=int)
    held = [((q == q.sum(axis=1, keepdims=True)) & (q > 0)).any(axis=0) for q in polytopes]  # pure powers of each z_j
    _, axes = linear_sum_assignment(held, maximize=True)  # an e_j that a polytope holds already does not widen it
    return mixed_volume([np.vstack([q, 0 * units[j], units[j]]) for q, j in zip(polytopes, axes, strict=True)])


def exact_count(problem: Problem) -> int | None:
    """How many eigenvalues a tiny problem has, with multiplicity. None if that is infinite or too dear.

    It must be square, or `is_minimal`. The eigenvalues of a tall matrix are the common zeros of its largest minors.
    """
    if max(columns for _, columns in problem._shapes) > LARGEST_COUNTED:
        return None
    return solution_count([minor for equation in problem._equations for minor in exact_minors(equation)])
