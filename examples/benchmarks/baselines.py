"""The established method for a few eigenvalues, and the problems of the race."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigs

import mepops


def sylvester_arnoldi(problem, center, count=1, axis=0):
    """The `count` values of one coordinate nearest to the centre's, for a real linear two-parameter problem.

    This is shift and invert. With both equations multiplied by their inverse at the centre, Delta_1 x = y is a
    Sylvester equation in the coefficients of the other coordinate, which two Schur forms make triangular.
    """
    forms = []
    for value, slopes in zip(problem.evaluate(center), problem.jacobian(center), strict=True):
        first, second = np.hsplit(np.linalg.solve(value, np.hstack(slopes[:: 1 - 2 * axis])), 2)
        triangle, basis = linalg.schur(second)
        forms.append((basis.T @ first @ basis, triangle))
    (b1, c1), (b2, c2) = forms
    shape = len(b1), len(b2)

    def inverted(vector):
        x = vector.reshape(shape)
        solution, scale, _ = linalg.lapack.dtrsyl(c1, c2, b1 @ x @ c2.T - c1 @ x @ b2.T, tranb="T", isgn=-1)
        return solution.ravel() / scale

    size = np.prod(shape)
    operator = LinearOperator((size, size), inverted, dtype=float)
    return center[axis] + 1 / eigs(operator, count, ncv=max(8, 2 * count + 1), tol=1e-11, v0=np.ones(size))[0]


def finite_differences(n, dense=False):
    """The paper's Sturm-Liouville system on n points, and a region round the mode (30, 40)."""
    x = np.linspace(0, 1, n + 2)[1:-1]
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) / x[0] ** 2
    rows = [[second, *map(sparse.diags_array, weights)] for weights in ((x, 1 - x), (np.ones(n), x))]
    problem = mepops.LinearMEP([[m.toarray() for m in row] for row in rows] if dense else rows)
    return problem, mepops.Polydisc((13498, 4643), 50)


def random_problem(sizes, radius):
    """Gaussian matrices, and a polydisc round the origin."""
    return mepops.gallery.random_linear(sizes).problem, mepops.Polydisc(np.zeros(len(sizes)), radius)
