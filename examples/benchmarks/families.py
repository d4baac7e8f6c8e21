"""Seeded families of problems whose eigenvalues are known by other means."""

import cmath
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import product

import flint
import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linear_sum_assignment

import mepops


@dataclass
class Known:
    """A problem, a region and the eigenvalues in it. With `points` None, no list may be called complete."""

    problem: mepops.Problem
    contour: mepops.Contour
    points: np.ndarray | None = None
    multiplicities: np.ndarray | None = None
    radius: np.ndarray | float = 1.0
    tolerance: float = 1e-9  # of the radius
    solver: Callable | None = None  # in place of MultiBeyn; it takes that one's options
    gap: bool = False  # whether a sliver is left out, so that the right verdict is incomplete
    spare: float = 0.0  # the share of the region that may be skipped, with the eigenvalues in it
    blur: float = 0.0  # the error of `points` themselves, over the radius, beyond their rounding
    may_merge: bool = False  # whether eigenvalues lie too close to be told apart, so that only their boxes are judged
    outside: np.ndarray | None = None  # eigenvalues beyond the region, each as often as its multiplicity
    answer: "Known | None" = None  # the finite list of a problem that may also be refused

    def solve(self, **options):
        """The solver's result."""
        return self.solver(**options) if self.solver else mepops.MultiBeyn(self.problem, self.contour, **options).run()

    def fault(self, result):
        """What is wrong with the list in a result, or None."""
        if self.points is None:
            return "there is no finite list"
        if len(result) != len(self.points):
            return f"{len(result)} eigenvalues, not {len(self.points)}"
        gaps = abs((self.points[:, None] - result.eigenvalues) / self.radius).max(axis=2)
        rows, columns = linear_sum_assignment(gaps)
        if (gaps[rows, columns] > self.tolerance).any():
            return f"an error of {gaps[rows, columns].max():.0e}"
        return None if (result.multiplicities[columns] == self.multiplicities).all() else "wrong multiplicities"


def known(problem, contour, points, multiplicities=None, **options):
    """Keep the points that lie in the region, with those on its boundary."""
    points = np.reshape(points, (-1, problem.dimension)) + 0j
    counts = np.ones(len(points), int) if multiplicities is None else np.asarray(multiplicities, int)
    size = options.get("radius", 1.0)
    if isinstance(contour, mepops.RealBox):
        low, high = np.transpose(contour.bounds)
        inside = (abs(points - np.clip(points.real, low, high)) <= 1e-12 * size).all(axis=1)
    else:
        center = getattr(contour, "center", points)
        inside = contour.contains(center + (points - center) * (1 - 1e-13))
    outside = np.repeat(points[~inside], counts[~inside], axis=0)
    return Known(problem, contour, points[inside], counts[inside], outside=outside, **options)


def region(rng, d, size=1.0, real=True):
    """A random polydisc, polyellipse, real box or product of curves near the origin."""
    center, radius = size * rng.uniform(-0.3, 0.3, d), size * rng.uniform(0.5, 1.5, d)
    kind = rng.integers(4 + real)
    if kind < 2:
        return mepops.Polydisc(center + kind * 1j * size * rng.uniform(-0.3, 0.3, d), radius)
    if kind == 2:
        return mepops.Polyellipse(center, radius, 10 ** rng.uniform(-2, 0.3, d))
    if kind == 3:
        sides = [mepops.Rectangle((c - r, c + r), (-0.3 * r, 0.6 * r)) for c, r in zip(center, radius, strict=True)]
        return mepops.ProductContour([sides[0], *map(mepops.Circle, center[1:], radius[1:])][: d - 1] + sides[-1:])
    return mepops.RealBox(np.c_[center - radius, center + radius])


def gaussian(rng, shape, real=True):
    return rng.standard_normal(shape) + (0 if real else 1j * rng.standard_normal(shape))


def hidden(rng, matrices):
    """The matrices after one well-conditioned equivalence transformation."""
    left, right = (np.linalg.qr(gaussian(rng, (n, n)))[0] * rng.uniform(1, 3, n) for n in np.shape(matrices[0]))
    return [left @ matrix @ right.T for matrix in matrices]


def sharpened(equations, points):
    """The eigenvalues of a linear problem after three steps of Newton's method on w^H P(z) v = 0.

    Operator determinants lose digits where Delta_0 is ill conditioned, even if the eigenvalue is not.
    """
    points = np.array(points, complex)
    for point, _ in product(points, range(3)):
        rows = []
        for equation in equations:
            left, _, right = np.linalg.svd(np.tensordot(np.r_[1, point], equation, 1))
            rows.append(left[:, -1].conj() @ np.asarray(equation) @ right[-1].conj())
        rows = np.array(rows)
        point[:] = np.linalg.solve(rows[:, 1:], -rows[:, 0])
    return points


def reference(equations):
    """All eigenvalues of a linear problem with simple ones."""
    return sharpened(equations, mepops.operator_determinants(mepops.LinearMEP(equations)))


def linear(rng, d=None):
    """Random matrices of unequal sizes, against operator determinants."""
    d, real = d or rng.choice([2, 2, 3]), rng.random() < 0.5
    equations = [gaussian(rng, (d + 1, n, n), real) for n in rng.integers(1, 11 if d == 2 else 5, d)]
    return known(mepops.LinearMEP(equations), region(rng, d, real=real), reference(equations), tolerance=1e-8)


def one_parameter(rng):
    """A matrix polynomial, against its companion pencil."""
    n, degree = rng.integers(1, 9, 2)
    terms = gaussian(rng, (degree + 1, n, n))
    shift, lead = np.eye(n * degree, k=n), np.eye(n * degree)
    shift[-n:], lead[-n:, -n:] = -np.hstack(terms[:-1]), terms[-1]
    return known(mepops.PolynomialMEP([dict(enumerate(terms))]), region(rng, 1), linalg.eigvals(shift, lead))


def crossings(forms):
    """Where one affine form of each list vanishes, and how often. None if that is no finite set."""
    counts, first = defaultdict(int), {}
    for rows in map(np.array, product(*forms)):
        if (rank := np.linalg.matrix_rank(rows[:, 1:])) == len(forms):
            point = np.linalg.solve(rows[:, 1:], -rows[:, 0])
            counts[first.setdefault(tuple(point.round(13)), tuple(point))] += 1
        elif rank == np.linalg.matrix_rank(rows):
            return None
    return list(counts), list(counts.values())


def diagonal(forms):
    return [np.diag(column) for column in np.transpose(forms)]


def arrangement(rng, repeats=1, jordan=False):
    """Determinants that are products of forms from a coarse grid.

    So coordinates are shared, variables omitted, operator determinants singular, and many planes meet in a point.
    """
    d = rng.choice([1, 2, 2, 2, 3])
    while True:
        blocks = [rng.integers(1, repeats + 1, rng.integers(1, 5 if d < 3 else 3)) for _ in range(d)]
        forms = [np.c_[rng.integers(-3, 4, len(b)) / 4, rng.integers(-1, 3, (len(b), d))].repeat(b, 0) for b in blocks]
        if (answer := crossings(forms)) and all(f.any(axis=1).all() for f in forms):
            break
    equations = [diagonal(f) for f in forms]
    for equation, f in zip(equations, forms, strict=True):
        equation[0] = equation[0] + jordan * np.diag((f[1:] == f[:-1]).all(axis=1), 1)
    return known(mepops.LinearMEP([hidden(rng, e) for e in equations]), region(rng, d), *answer, tolerance=1e-8)


def semisimple(rng):
    """Repeated factors with full sets of eigenvectors."""
    return arrangement(rng, 3)


def defective(rng):
    """Repeated factors in Jordan blocks."""
    return arrangement(rng, rng.choice([2, 2, 3]), True)


def multiply(first, second):
    terms = defaultdict(float)
    for (a, x), (b, y) in product(first.items(), second.items()):
        terms[tuple(np.add(a, b).tolist())] += x * y
    return dict(terms)


def tangent(rng):
    """The curves y = q(x) and y = q(x) + p(x), where p has multiple roots."""
    roots = rng.choice(np.arange(-7, 8) / 8, rng.integers(1, 4), replace=False)
    orders, q = rng.integers(1, 5, len(roots)), rng.integers(-2, 3, 3) / 4
    p = np.polynomial.polynomial.polyadd(np.polynomial.polynomial.polyfromroots(roots.repeat(orders)), q)
    equations = [{(0, 1): -1, **{(k, 0): c for k, c in enumerate(poly)}} for poly in (q, p)]
    points = np.c_[roots, np.polynomial.polynomial.polyval(roots, q)]
    return known(mepops.PolynomialMEP(equations), region(rng, 2), points, orders, tolerance=1e-7)


def close_pairs(rng):
    """Two eigenvalues 1e-3 to 1e-9 apart: on nearly equal planes, or where a line nearly touches a parabola."""
    if rng.random() < 0.5:
        gap, (x, y) = 2.0 ** -rng.integers(10, 21), rng.integers(-2, 3, 2) / 8
        parabola = {(0, 1): -1, (2, 0): 1, (1, 0): -2 * x, (0, 0): x * x + y}
        problem = mepops.PolynomialMEP([parabola, {(0, 1): -1, (0, 0): y + gap**2}])
        return known(problem, region(rng, 2), [(x - gap, y + gap**2), (x + gap, y + gap**2)], tolerance=1e-8)
    forms = [gaussian(rng, (3, 3)) * [0.3, 1, 1] for _ in range(2)]
    forms[0][1] = forms[0][0] + [10 ** rng.uniform(-9, -3), 0, 0]
    problem = mepops.LinearMEP([hidden(rng, diagonal(f)) for f in forms])
    return known(problem, region(rng, 2), *crossings(forms), tolerance=1e-10)


def clusters(rng):
    """Up to four points 1e-2 to 1e-4 apart where a curve grazes a line; some of them double."""
    roots = np.cumsum(2.0 ** -rng.integers(7, 14, rng.integers(2, 5)) * rng.integers(2, 4) / 2)
    orders = rng.integers(1, 3, len(roots))
    p = np.polynomial.polynomial.polyfromroots(roots.repeat(orders))
    problem = mepops.PolynomialMEP([{(0, 1): -1, **{(k, 0): c for k, c in enumerate(p)}}, {(0, 1): 1}])
    return known(problem, region(rng, 2), np.c_[roots, 0 * roots], orders, tolerance=1e-6)


def on_the_edge(rng):
    """Eigenvalues on the boundary, at the angles of usual quadrature nodes, and a hair to either side."""
    real, hairs = rng.random() < 0.4, [0, 0, 1e-9, -1e-9, 1e-5, -1e-5]
    turns = rng.choice([-1, 1], (2, 3)) if real else np.exp(2j * np.pi * rng.integers(64, size=(2, 3)) / 64)
    values = [np.unique(np.r_[row * (1 + rng.choice(hairs, 3)), 0.3]) for row in turns]
    forms = [np.c_[-v, np.tile(unit, (len(v), 1))] for v, unit in zip(values, np.eye(2), strict=True)]
    contour = mepops.RealBox([(-1, 1)] * 2) if real else mepops.Polydisc((0, 0), 1)
    problem = mepops.LinearMEP([hidden(rng, diagonal(f)) for f in forms])
    return known(problem, contour, list(product(*values)), tolerance=1e-11)


def badly_scaled(rng):
    """Equations, rows, columns and variables whose scales differ by twenty decades."""
    d = rng.choice([2, 2, 2, 3])
    equations = [gaussian(rng, (d + 1, n, n)) for n in rng.integers(2, 7 if d == 2 else 4, d)]
    points, units = reference(equations), 10 ** rng.uniform(-10, 10, d)
    for e in equations:
        rows, columns = 10 ** rng.uniform(-10, 10, (2, e.shape[1]))
        e *= 10 ** rng.uniform(-10, 10) * np.r_[1, 1 / units][:, None, None] * np.outer(rows, columns)
    contour = mepops.Polydisc(np.zeros(d), units) if rng.random() < 0.7 else mepops.RealBox(np.c_[-units, units])
    return known(mepops.LinearMEP(equations), contour, points * units, radius=units, tolerance=1e-8)


def far_away(rng):
    """A unit region up to 1e9 from the origin. The shift is exact."""
    equations = [rng.integers(-99, 100, (3, n, n)).astype(float) for n in rng.integers(2, 7, 2)]
    points = reference(equations)
    center = (10 ** rng.uniform(3, 9, 2)).round()
    moved = [[a - center[0] * b - center[1] * c, b, c] for a, b, c in equations]
    return known(mepops.LinearMEP(moved), mepops.Polydisc(center, 1), points + center, tolerance=1e-13 * center.max())


def waves(rng):
    """Sines of affine forms, alone or hidden in matrices: far more eigenvalues than rows."""
    d, n = rng.choice([1, 2, 2]), rng.integers(1, 3)
    slopes = (np.eye(d)[:, None] + rng.uniform(-0.4, 0.4, (d, n, d))) * rng.uniform(2, 7 if d == 2 else 40)
    phases, power = rng.uniform(0, 3, (d, n)), rng.choice([1, 1, 1, 2]) if d == 1 else 1
    units = [np.array(hidden(rng, [np.diag(row) for row in np.eye(n)])) for _ in range(d)]
    functions = [
        lambda *z, i=i: np.tensordot(np.sin(slopes[i] @ z + phases[i]) ** power, units[i], 1) for i in range(d)
    ]
    turns = np.pi * np.array(list(product(range(-40, 41), repeat=d)))
    picks = [(np.arange(d), list(pick)) for pick in product(range(n), repeat=d)]
    points = np.concatenate([np.linalg.solve(slopes[pick], (turns - phases[pick]).T).T for pick in picks])
    contour = region(rng, d) if abs(slopes).max() < 8 and n == 1 else mepops.RealBox([(-1, 1.2)] * d)
    return known(mepops.AnalyticMEP(functions), contour, points, np.full(len(points), power))


def exponentials(rng):
    """An exponential that varies by up to 35 decades over the region."""
    rate, root, slope = rng.uniform(3, 27), rng.uniform(-0.7, 0.7), rng.uniform(-0.5, 0.5)
    functions = [lambda x, y: np.exp(rate * x) - np.exp(rate * root), lambda x, y: (y - slope * x) * np.exp(y)]
    x = root + 2j * np.pi * np.arange(-20, 21) / rate
    return known(mepops.AnalyticMEP(functions), region(rng, 2), np.c_[x, slope * x])


def singular_outside(rng):
    """A branch point or a pole just outside the region, or a function that fails there."""
    edge, value, kind = 1 + 10 ** rng.uniform(-3, -0.5), rng.uniform(0.1, 1.2), rng.integers(4)

    def guarded(x, y):
        if kind == 2 and max(abs(x), abs(y)) > 1:
            raise ValueError("outside")
        return np.nan if max(abs(x), abs(y)) > 1 else cmath.exp(x) - cmath.exp(value * y)

    first, x = [
        (lambda x, y: cmath.sqrt(x + edge) - value - y / 10, lambda y: (value + y / 10) ** 2 - edge),
        (lambda x, y: value / (x - edge) + 2 + y, lambda y: edge - value / (2 + y)),
        *[(guarded, lambda y: value * y)] * 2,
    ][kind]
    contour = mepops.Polydisc((0, 0), 1) if rng.random() < 0.6 else mepops.RealBox([(-1, 1)] * 2)
    return known(mepops.AnalyticMEP([first, lambda x, y: y * y - 0.25]), contour, [(x(y), y) for y in (0.5, -0.5)])


def rectangular(rng):
    """A hidden (n + 1) x n bidiagonal matrix. Its rank drops where forms i and j >= i of its diagonals vanish."""
    n = rng.integers(1, 7)
    upper, lower = gaussian(rng, (2, n, 3)) * [0.5, 1, 1]
    terms = hidden(
        rng, [np.eye(n + 1, n) * a + np.eye(n + 1, n, -1) * b for a, b in zip(upper.T, lower.T, strict=True)]
    )
    points = [crossings([[upper[i]], [lower[j]]])[0] for j in range(n) for i in range(j + 1)]
    problem = mepops.RectangularMEP(dict(zip([(0, 0), (1, 0), (0, 1)], terms, strict=True)))
    return known(problem, region(rng, 2), points, tolerance=1e-8)


def large_sparse(rng):
    """Shifted second differences, which the solver must reduce. Their spectra are sines."""
    sizes, slopes = rng.integers(100, 2000, 2), np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2))
    equations, spectra = [], []
    for n, row in zip(sizes, slopes, strict=True):
        spectrum = 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2
        k = rng.integers(n // 20, n // 2)
        unit = (spectrum[k + 1] - spectrum[k]) * rng.uniform(0.5, 3)
        middle = 2 - spectrum[k] - unit * rng.random()
        base = sparse.diags_array([-1, middle, -1], offsets=[-1, 0, 1], shape=(n, n)) / unit
        equations.append([base, *(c * sparse.eye_array(n) for c in row)])
        spectra.append((spectrum[max(k - 20, 0) : k + 20] + middle - 2) / unit)
    points = np.linalg.solve(slopes, -np.transpose(list(product(*spectra)))).T
    return known(mepops.LinearMEP(equations), region(rng, 2), points)


def not_isolated(rng):
    """A factor that two equations share, perhaps in a Jordan block, or an equation singular everywhere."""
    d, kind = rng.choice([2, 2, 3]), rng.integers(4)
    forms = [gaussian(rng, (3, d + 1)) * np.r_[0.05, np.ones(d)] for _ in range(d)]
    first, second = rng.permutation(d)[:2]
    forms[first][0] = forms[second][0] * (kind > 0)
    if kind > 1:
        forms[first][1] = forms[first][0]
    equations = [diagonal(f) for f in forms]
    equations[first][0][0, 1] = kind == 3
    return Known(mepops.LinearMEP([hidden(rng, e) for e in equations]), mepops.Polydisc(np.zeros(d), 1))


def not_analytic(rng):
    """A moving cut, an essential singularity, curved poles in a matrix, or conj or abs in a polydisc."""
    a, b = rng.uniform(-0.6, 0.6, 2)
    small = 10 ** rng.uniform(-6, 0)
    kind = rng.integers(6)
    function = [
        lambda x, y: np.exp(small**0.5 / (x - a)) - 2 + y,
        lambda x, y: [[x - b + small / (x + y / 3 - a), 1], [y, 2]],
        lambda x, y: np.sqrt(x + y / 3 - a) - y,
        lambda x, y: x - b + small * np.conj(y),
        lambda x, y: abs(x - a) - 0.2 + y,
        lambda x, y: np.log(x * y - a / 2) + y - 0.1,
    ][kind]
    contour = mepops.Polydisc((0, 0), 1) if rng.random() < 0.6 or kind in (3, 4) else mepops.RealBox([(-1, 1)] * 2)
    problem = mepops.AnalyticMEP([function, lambda x, y: y - b][:: rng.choice([1, -1])])
    if kind not in (2, 5):
        return Known(problem, contour)
    # A moving cut may be refused, but the roots have a closed form. The principal square root is never negative.
    roots = [(np.exp(0.1 - b) + a / 2) / b] if kind == 5 else [a - b / 3 + b**2] * int(b >= 0)
    return Known(problem, contour, answer=known(problem, contour, [(x, b) for x in roots]))


def resultant(first, second, slope):
    """The resultant in y of two polynomials in x and y, after x -> x - slope y. Its roots are x + slope y."""
    x, y = first.context().gens()
    sheared = [p.compose(x - slope * y, y) for p in (first, second)]
    if any(p.degrees()[1] < p.total_degree() for p in sheared):
        return None  # a solution at infinity would give a root too
    terms = sheared[0].resultant(sheared[1], "y").to_dict()
    return flint.fmpz_poly([terms.get((k, 0), 0) for k in range(1 + max((k for k, _ in terms), default=0))])


def determinant(entries):
    """By expansion along the first row."""
    if len(entries) == 1:
        return entries[0][0]
    minors = ([row[:j] + row[j + 1 :] for row in entries[1:]] for j in range(len(entries)))
    return sum((-1) ** j * a * determinant(minor) for j, (a, minor) in enumerate(zip(entries[0], minors, strict=True)))


def exact_solutions(first, second):
    """The common zeros of two coprime integer polynomials, and their multiplicities, from three resultants."""
    projections = []
    for slope in (1009, -997, 2017, -3001):
        if (poly := resultant(first, second, slope)) is not None:
            with flint.ctx.workprec(100):
                projections.append((slope, [(complex(root), m) for root, m in poly.complex_roots()]))
    (a, along), (b, across), (c, check) = projections[:3]
    points, counts = [], []
    for u, m in along:
        pairs = [(u - a * (u - v) / (a - b), (u - v) / (a - b)) for v, _ in across]
        points.append(min(pairs, key=lambda p: min(abs(p[0] + c * p[1] - w) for w, _ in check)))
        counts.append(m)
    return points, counts


def integer_problem(rng):
    """Sparse matrices with the entries -1, 0 and 1, and the exact eigenvalues with their multiplicities."""
    x, y = flint.fmpz_mpoly_ctx.get(("x", "y")).gens()
    while True:
        density = rng.uniform(0.3, 0.7)
        equations = [rng.choice([-1, 1], (3, n, n)) * (rng.random((3, n, n)) < density) for n in rng.integers(2, 5, 2)]
        first, second = (
            determinant([[a + b * x + c * y for a, b, c in row] for row in e.transpose(1, 2, 0).tolist()])
            for e in equations
        )
        if min(first.total_degree(), second.total_degree()) > 0 and first.gcd(second).total_degree() == 0:
            return mepops.LinearMEP(equations), exact_solutions(first, second)


def integer(rng):
    """Those problems, which have multiple eigenvalues of every kind, against exact resultants."""
    problem, answer = integer_problem(rng)
    contour = mepops.Polydisc((0, 0), 1.7) if rng.random() < 0.5 else mepops.RealBox([(-1.7, 1.7)] * 2)
    return known(problem, contour, *answer, tolerance=1e-6)


def scalar_products(rng):
    """1 x 1 equations that are products of up to eight random forms, multiplied out."""
    forms = [gaussian(rng, (k, 3)) * [0.5, 1, 1] for k in rng.integers(2, 9, 2)]
    equations = [reduce(multiply, [{(0, 0): c, (1, 0): a, (0, 1): b} for c, a, b in f]) for f in forms]
    return known(mepops.PolynomialMEP(equations), region(rng, 2), *crossings(forms), tolerance=1e-6)


FAMILIES = [
    linear,
    one_parameter,
    arrangement,
    semisimple,
    defective,
    tangent,
    close_pairs,
    clusters,
    on_the_edge,
    badly_scaled,
    far_away,
    waves,
    scalar_products,
    integer,
    exponentials,
    singular_outside,
    rectangular,
    large_sparse,
    not_isolated,
    not_analytic,
]
