"""Seeded families of problems as people state them: with poles, branch points, sums of terms and convection."""

import numpy as np
from families import gaussian, hidden, known, region
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

import mepops


def scalar_poles(rng):
    """Zeros and poles of orders up to three, some only 1e-5 apart, times a function with neither."""
    real = rng.random() < 0.5
    zeros, poles = (0.6 * gaussian(rng, rng.integers(1, 7), real) for _ in range(2))
    orders = rng.choice([1, 1, 1, 2, 3], len(poles))
    if orders[0] == 1:
        zeros[0] = poles[0] + 10 ** rng.uniform(-5, -1)
    problem = mepops.AnalyticMEP([lambda z: np.exp(z) * np.prod(z - zeros) / np.prod((z - poles) ** orders)])
    return known(problem, region(rng, 1, real=real), zeros, tolerance=1e-8)


def matrix_poles(rng):
    """A + z B + C (z - D)^-1 E, with poles of any order and rank, against the pencil that it comes from."""
    n, real = rng.integers(2, 7), rng.random() < 0.5
    blocks = [
        (0.6 * gaussian(rng, (), real), rng.choice([1, 1, 2]), rng.integers(1, 3)) for _ in range(rng.integers(1, 4))
    ]
    d = linalg.block_diag(*(np.kron(np.eye(rank), p * np.eye(order) + np.eye(order, k=1)) for p, order, rank in blocks))
    (a, b), c, e = gaussian(rng, (2, n, n), real), gaussian(rng, (n, len(d)), real), gaussian(rng, (len(d), n), real)
    points = linalg.eigvals(np.block([[a, c], [e, d]]), linalg.block_diag(-b, np.eye(len(d))))
    problem = mepops.AnalyticMEP([lambda z: a + z * b + c @ np.linalg.solve(z * np.eye(len(d)) - d, e)])
    return known(problem, region(rng, 1, real=real), points, tolerance=1e-7)


def zero_on_a_pole(rng):
    """A hidden diagonal matrix with a zero in one entry where another has a pole, or 1e-9 to 1e-3 from it."""
    pole, other = rng.uniform(-0.7, 0.7, 2)
    zero = pole + rng.choice([0, 10 ** rng.uniform(-9, -3)])
    units = np.array(hidden(rng, [np.diag(row) for row in np.eye(3)]))
    problem = mepops.AnalyticMEP([lambda z: np.tensordot([z - zero, (z - other) / (z - pole), np.exp(z)], units, 1)])
    return known(problem, region(rng, 1), [zero, other], tolerance=1e-8)


def poles_in_two_parameters(rng):
    """Linear equations with one unknown eliminated, which leaves a pole in x or y. Against operator determinants."""
    equations, functions = [], []
    for axis, n in zip(rng.integers(2, size=2), rng.integers(1, 4, 2), strict=True):
        e = gaussian(rng, (3, n + 1, n + 1))
        e[1:, -1] = 0
        e[1 + axis, :, -1], e[1 + axis, -1, -1] = 0, 2
        equations.append(e := e.mT if rng.random() < 0.5 else e)

        def schur(x, y, e=e):
            m = e[0] + x * e[1] + y * e[2]
            return m[:-1, :-1] - np.outer(m[:-1, -1], m[-1, :-1]) / m[-1, -1]

        functions.append(schur)
    contour = region(rng, 2)
    answer = mepops.MultiBeyn(mepops.LinearMEP(equations), mepops.Polydisc((0, 0), 4)).run()  # Delta_0 may be singular
    return known(mepops.AnalyticMEP(functions), contour, answer.eigenvalues, tolerance=1e-7)


def curved_poles(rng):
    """The equations tan(c x y + a) = b and y = s x + t."""
    c, (a, b, s, t) = rng.uniform(1, 4), rng.uniform(-1, 1, 4)
    x = np.concatenate([np.roots([c * s, c * t, a - np.arctan(b) - k * np.pi]) for k in range(-9, 10)])
    problem = mepops.AnalyticMEP([lambda x, y: np.tan(c * x * y + a) - b, lambda x, y: y - s * x - t], vectorized=True)
    return known(problem, mepops.RealBox([(-1, 1.1), (-1.2, 1)]), np.c_[x, s * x + t], tolerance=1e-8)


def branch_point_on_the_edge(rng):
    """The function sin(k sqrt(z) + a), with z = 0 on the boundary of an interval, a disc or a rectangle."""
    k, a = rng.uniform(2, 12), rng.uniform(0.2, 3)
    contour = [
        mepops.RealBox([(0, 1.3)]),
        mepops.Polydisc([0.65], 0.65),
        mepops.ProductContour([mepops.Rectangle((0, 1.3), (-0.4, 0.5))]),
    ][rng.integers(3)]
    points = ((np.pi * np.arange(1, 9) - a) / k) ** 2
    return known(mepops.AnalyticMEP([lambda z: np.sin(k * np.sqrt(z) + a)]), contour, points, gap=True)


def second_difference(n, drift=0.0):
    """The matrix of -y'' + c y' on n points, with drift = c h / 2, and its eigenvalues."""
    matrix = sparse.diags_array([-1 - drift, 2, -1 + drift], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    return matrix, (2 - 2 * np.sqrt(1 - drift**2) * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))) * (n + 1) ** 2


def large_sum_of_terms(rng):
    """K - (z + c sqrt(z + 1)) I of size up to 1,500, as terms or as a function, at times twice over."""
    n, c, copies = rng.integers(70, 750), rng.uniform(0, 3), rng.choice([1, 1, 1, 2])
    stiffness, values = second_difference(n)
    stiffness, one = sparse.block_diag([stiffness] * copies), sparse.eye_array(n * copies)
    terms = [(stiffness, 1), (one, lambda z: -z - c * np.sqrt(z + 1))]
    problem = (
        mepops.SplitMEP([terms])
        if rng.random() < 0.8
        else mepops.AnalyticMEP([lambda z: stiffness + terms[1][1](z) * one])
    )
    points, radius = (np.sqrt(c * c / 4 + 1 + values) - c / 2) ** 2 - 1, rng.uniform(30, 300)
    contour = mepops.Polydisc([1.1 * radius], radius) if rng.random() < 0.5 else mepops.RealBox([(0, 2 * radius)])
    return known(problem, contour, points, np.full(n, copies), radius=radius, tolerance=1e-8)


def convection(rng):
    """Convection so strong that the eigenvectors span up to 100 decades, as a sparse matrix or a LinearOperator."""
    n = rng.integers(40, 400)
    matrix, values = second_difference(n, rng.uniform(0.1, 0.5))
    problem = mepops.LinearMEP([[matrix if rng.random() < 0.7 else aslinearoperator(matrix), -sparse.eye_array(n)]])
    radius = rng.uniform(20, 200)
    return known(problem, mepops.Polydisc([values[0] + radius / 2], radius), values, radius=radius, tolerance=1e-8)


FAMILIES = [
    scalar_poles,
    matrix_poles,
    zero_on_a_pole,
    poles_in_two_parameters,
    curved_poles,
    branch_point_on_the_edge,
    large_sum_of_terms,
    convection,
]
