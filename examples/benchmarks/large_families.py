"""Seeded families that attack the projection of large equations, and that state one problem in every form and size."""

import numpy as np
from families import gaussian, known, region
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import mepops

FORMS = "matrices", "terms", "function", "operators"
SIZES = 0, 80, 250, 600, 1700  # they cross each size at which another method takes over


def hard_values(rng, kind=None):
    """Distinct real numbers below 0.6 in modulus, and their multiplicities: what looks like fewer from afar."""
    count, middle = rng.integers(4, 30), rng.uniform(-0.3, 0.3)
    kind = kind or rng.choice(["band", "twins", "copies", "geometric"])
    if kind == "band":
        return middle + 10 ** rng.uniform(-3, -0.6) * np.linspace(-1, 1, count), np.ones(count, int)
    if kind == "twins":
        firsts = np.linspace(-0.55, 0.55, count // 2)
        return np.r_[firsts, firsts + 10 ** rng.uniform(-7, -3)], np.ones(2 * len(firsts), int)
    if kind == "copies":
        return middle + np.array([-0.2, 0.05, 0.25]), rng.integers(1, 13, 3)
    return middle + 0.3 / 3.0 ** np.arange(min(count, 10)), np.ones(min(count, 10), int)


def mixing(rng, n, condition):
    """A sparse matrix of two layers of 2 x 2 blocks, each with singular values up to `condition` apart."""
    layers = []
    for first in (0, 1):
        turns = np.linalg.qr(gaussian(rng, ((n - first) // 2, 2, 2)))[0] * [1, rng.uniform(1, condition)]
        layers.append(sparse.block_diag([sparse.eye_array(first), *turns, np.eye((n - first) % 2)], format="csr"))
    return layers[0] @ layers[1]


def disguised(rng, diagonals, size, condition=2.0):
    """The diagonal coefficients of 1, z_1, ..., with more rows that are regular for all |z_j| < 2, and mixed."""
    extra = max(size - len(diagonals[0]), 0)
    constant = rng.choice([-1, 1], extra) * (2.5 * len(diagonals) + 0.5 * np.arange(extra))
    padding = [constant, *rng.uniform(-1, 1, (len(diagonals) - 1, extra))]
    n = len(diagonals[0]) + extra
    order = rng.permutation(n)
    left, right = mixing(rng, n, condition), mixing(rng, n, condition)
    return [left @ sparse.diags_array(np.r_[d, p][order]) @ right for d, p in zip(diagonals, padding, strict=True)]


def own_inverse(matrix_at):
    """A user's solver for a sparse matrix function."""

    def inverse(*z):
        factors = splu(sparse.csc_array(matrix_at(*z), dtype=complex))
        return LinearOperator(factors.shape, factors.solve, lambda b: factors.solve(b, "H"), dtype=complex)

    return inverse


def stated(form, equations, bend=lambda z: z):
    """The equations A_0 + sum of bend(z_j) A_j in one of the FORMS. As matrices they are not bent."""
    if form == "matrices":
        return mepops.LinearMEP(equations)
    factors = [1, *(lambda *z, j=j: bend(z[j]) for j in range(len(equations)))]
    functions = [lambda *z, e=e: e[0] + sum(bend(x) * a for x, a in zip(z, e[1:], strict=True)) for e in equations]
    if form == "function":
        return mepops.AnalyticMEP(functions)
    if form == "terms":
        return mepops.SplitMEP([list(zip(e, factors, strict=True)) for e in equations])
    terms = [list(zip(map(aslinearoperator, e), factors, strict=True)) for e in equations]
    return mepops.SplitMEP(terms, inverses=list(map(own_inverse, functions)))


def every_form(rng, form=None, size=None, kind=None, d=None):
    """Hard values on the lines z_1 + z_2 / 10 = value, crossed by z_2 = 0.2 and z_2 = -0.4 if d = 2."""
    values, copies = hard_values(rng, kind)
    form, d = form or rng.choice(FORMS), d or rng.choice([1, 1, 2])
    ones = np.ones(copies.sum())
    diagonals = [np.repeat(values, copies), -ones, -ones / 10][: d + 1]
    equations = [disguised(rng, diagonals, rng.choice(SIZES) if size is None else size)]
    points = values[:, None]
    if d == 2:
        equations.append([sparse.diags_array(x) for x in ([0.2, -0.4], [0.0, 0.0], [-1.0, -1.0])])
        points, copies = np.array([(v - y / 10, y) for y in (0.2, -0.4) for v in values]), np.tile(copies, 2)
    if form != "matrices":
        points = 2 * np.arcsinh(points / 2)
    return known(stated(form, equations, lambda z: 2 * np.sinh(z / 2)), region(rng, d), points, copies)


def square_membrane(rng):
    """Linear elements on a square, whose symmetry makes most eigenvalues double. Against separation of variables."""
    n = rng.integers(12, 45)
    k, m = (sparse.diags_array([a, b, a], offsets=[-1, 0, 1], shape=(n, n)) for a, b in ((-1.0, 2.0), (1.0, 4.0)))
    single = linalg.eigvalsh(k.toarray(), m.toarray()) * 6 * (n + 1) ** 2
    rows, columns = np.triu_indices(n)
    problem = mepops.LinearMEP([[6 * (n + 1) ** 2 * (sparse.kron(k, m) + sparse.kron(m, k)), -sparse.kron(m, m)]])
    if n % 2:  # with its rows scaled it is no longer Hermitian, and so is projected
        rows_scaled = sparse.diags_array(np.linspace(1, 2, n * n))
        problem = mepops.LinearMEP([[rows_scaled @ a for a in (*problem.evaluate([0]), *problem.jacobian([0])[0])]])
    low, radius = rng.uniform(0, 300), rng.uniform(30, 200)
    contour = mepops.RealBox([(low, low + 2 * radius)]) if rng.random() < 0.6 else mepops.Polydisc([low], radius)
    return known(problem, contour, single[rows] + single[columns], 2 - (rows == columns), radius=radius)


def definite_pencil(rng):
    """Hard values, of a Hermitian pencil whose unknowns have units up to eight decades apart."""
    (values, copies), n = hard_values(rng), rng.choice(SIZES[3:])
    others = rng.choice([-1, 1], n) * (2.5 + 0.5 * np.arange(n))
    diagonal = sparse.diags_array(rng.permutation(np.r_[np.repeat(values, copies), others][:n]))
    units = 10 ** (rng.uniform(0, 4) * rng.uniform(-1, 1, n))
    turn = sparse.diags_array(units) @ mixing(rng, n, 2) @ sparse.diags_array(rng.choice([1, 1j]) ** np.arange(n))
    turn = turn @ mixing(rng, n, 2)
    problem = mepops.LinearMEP([[turn @ diagonal @ turn.conj().T, -turn @ turn.conj().T]])
    return known(problem, region(rng, 1), values, copies)


def large_nonnormal(rng):
    """Complex triangular blocks whose real eigenvalues have condition numbers up to about 1e5, mixed.

    Only the rest of the matrix makes them so sensitive, so the projection alone would understate their errors.
    """
    n, count = rng.choice(SIZES[2:]), rng.integers(2, 9)
    values = np.r_[np.linspace(-0.5, 0.5, count) + rng.uniform(-0.02, 0.02, count), 4 + 1j + np.arange(n - count)]
    coupling = np.zeros((count, n), complex)
    coupling[:, count : count + 10] = 10 ** rng.uniform(0, 4) * gaussian(rng, (count, 10), real=False)
    matrix = sparse.diags_array(values) + sparse.vstack([coupling, sparse.csr_array((n - count, n))])
    matrix = matrix if rng.random() < 0.5 else matrix.T
    left, right = mixing(rng, n, 2), mixing(rng, n, 2)
    problem = stated(rng.choice(FORMS), [[left @ matrix @ right, -left @ right]])
    return known(problem, region(rng, 1), values[:count], tolerance=1e-6)


def large_quadratic(rng):
    """A chain with dashpots at a few places, whose pairs of eigenvalues nearly share vectors. Against its companion."""
    n = rng.integers(100, 330)
    stiffness = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n / np.pi) ** 2
    damping = sparse.diags_array(rng.uniform(0, 0.3) + rng.uniform(0, 0.1 * n, n) * (rng.random(n) < 3 / n))
    points = np.linalg.eigvals(np.block([[np.zeros((n, n)), np.eye(n)], [-stiffness.toarray(), -damping.toarray()]]))
    radius = rng.uniform(2, 12)
    contour = mepops.Polydisc([rng.choice([0, 1j, 2j]) * radius], radius)
    problem = mepops.PolynomialMEP([{0: stiffness, 1: damping, 2: sparse.eye_array(n)}])
    return known(problem, contour, points, radius=radius, tolerance=1e-8, blur=1e-12)  # that of the QR algorithm


def row_of_wide_range(rng, values=None):
    """Hard values, and one row times exp(c z), which spans up to 25 decades in the region and changes no eigenvalue."""
    values, copies = hard_values(rng) if values is None else (values, np.ones(len(values), int))
    constant, slope = disguised(rng, [np.repeat(values, copies), -np.ones(copies.sum())], rng.choice(SIZES[1:]))
    rate, row = rng.uniform(5, 20), np.arange(constant.shape[0]) == rng.integers(constant.shape[0])
    one, rest = sparse.diags_array(1.0 * row), sparse.diags_array(1.0 * ~row)
    terms = [(rest @ constant, 1), (rest @ slope, lambda z: z)]
    terms += [(one @ constant, lambda z: np.exp(rate * z)), (one @ slope, lambda z: z * np.exp(rate * z))]
    return known(mepops.SplitMEP([terms]), mepops.RealBox([(-1.4, 1.4)]), values, copies, tolerance=1e-8)


FAMILIES = [every_form, square_membrane, definite_pencil, large_nonnormal, large_quadratic, row_of_wide_range]
