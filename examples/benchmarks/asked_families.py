"""Seeded families of questions that come with no bounded region, or about a problem that is not regular."""

from dataclasses import replace
from functools import partial
from unittest import mock

import families
import numpy as np
from families import Known, crossings, diagonal, gaussian, hidden, known, reference, region
from scipy import linalg, sparse, special

import mepops
from mepops import applications

CHECKED = {"quadrature": mepops.SliceQuadrature}  # no candidates from the operator determinants, which are the answer


def random_linear(rng, most=8, real=True):
    d = rng.choice([1, 2, 2, 2])
    equations = [gaussian(rng, (d + 1, n, n), real) for n in rng.integers(1, most, d)]
    return mepops.LinearMEP(equations), reference(equations)


def the_nearest(rng):
    """Up to twelve eigenvalues of a random problem or of sines, with scales of which one may be infinite."""
    k = rng.integers(1, 13)
    if rng.random() < 0.25:
        rate = rng.uniform(0.1, 30)
        problem, points = mepops.AnalyticMEP([lambda z: np.sin(rate * z)]), np.pi / rate * np.arange(-99, 100)[:, None]
    else:
        problem, points = random_linear(rng)
    d = problem.dimension
    target, scale = gaussian(rng, d, rng.random() < 0.7) * (0.3 if d == 1 else 1), 10 ** rng.uniform(-0.5, 0.5, d)
    scale[0] = np.inf if d > 1 and rng.random() < 0.4 else scale[0]
    distances = abs((points - target) / scale).max(axis=1)
    points = points[distances <= np.sort(distances)[:k][-1] * (1 + 1e-11)] + 0j
    solver = partial(mepops.nearest, problem, target, k, scale=scale, **CHECKED)
    return Known(problem, None, points, np.ones(len(points), int), 1 + abs(points).max(), 1e-8, solver)


def unbounded_region(rng, d):
    free = rng.permutation(d) < rng.integers(1, d + 1)
    if rng.random() < 0.5:
        return mepops.Polydisc(np.zeros(d), np.where(free, np.inf, 1.13))
    return mepops.RealBox(np.c_[np.where(free & (rng.random(d) < 0.7), -np.inf, -1.13), np.where(free, np.inf, 1.13)])


def unbounded(rng):
    """Random problems in regions with free coordinates and half lines."""
    problem, points = random_linear(rng)
    case = known(
        problem, unbounded_region(rng, problem.dimension), points, radius=1 + abs(points).max(), tolerance=1e-8
    )
    case.solver = lambda **options: mepops.MultiBeyn(problem, case.contour, **options, **CHECKED).run()
    return case


def some_at_infinity(rng):
    """The integer problems, of which most have eigenvalues at infinity, or a whole line of them."""
    problem, answer = families.integer_problem(rng)
    return known(problem, unbounded_region(rng, 2), *answer, tolerance=1e-6)


def open_rectangle(rng, left, unit=1.0, to_the_left=True):
    """A half plane, a quadrant or a strip. A horizontal strip may be open to the left."""
    low, high = np.sort(rng.uniform(-12, 12, 2)) * unit
    kinds = [((left, np.inf), (-np.inf, np.inf))] * 2 + [((left, np.inf), (low, np.inf)), ((left, np.inf), (low, high))]
    kinds += [((left, left + unit), (-np.inf, high)), ((-np.inf, np.inf), (low, high))][: 1 + to_the_left]
    return mepops.Rectangle(*kinds[rng.integers(len(kinds))])


def polynomial_half_planes(rng):
    """Random linear problems, some of them large enough for a bound to be sought, with a half plane for z1."""
    if rng.random() < 0.3:
        a = gaussian(rng, (n := rng.integers(65, 90),) * 2, rng.random() < 0.5) / n**0.5
        problem, points = mepops.LinearMEP([[a, -np.eye(n)]]), linalg.eigvals(a)[:, None]
    else:
        problem, points = random_linear(rng)
    first, others = open_rectangle(rng, rng.uniform(-1, 1), 0.1), [mepops.Circle(0, 1.13)] * (problem.dimension - 1)
    contour = mepops.ProductContour([first, *others])
    return known(problem, contour, points, radius=1 + abs(points).max(), tolerance=1e-8)


def lambert_modes(rng):
    """Hidden modes s = a + b exp(-h s), in one of four forms, their roots by Lambert's function, and 1 / h."""
    kind, h = rng.integers(4), 10 ** rng.uniform(-3, 3)
    n = [1, rng.integers(2, 5), rng.integers(2, 5), 200][kind]
    a, b = gaussian(rng, (2, n), kind == 3 or rng.random() < 0.7) * [[1], [2]]
    if kind == 3:  # a rod
        second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * (n / np.pi) ** 2
        matrices = [second + a[0] * sparse.eye_array(n), b[0] * sparse.eye_array(n), sparse.eye_array(n)]
        a, b = a[0] - (2 * n / np.pi * np.sin(np.arange(1, 20) * np.pi / (2 * n + 2))) ** 2, b[0]
    else:
        matrices = hidden(rng, [np.diag(a), np.diag(b), np.eye(n)])
    pole = gaussian(rng, 1)[0]
    factors = [1, lambda s: np.exp(-h * s), lambda s: -h * s]
    if kind == 0:
        problem = mepops.AnalyticMEP(lambda s: 1 - (a[0] - pole + b[0] * np.exp(-h * s)) / (h * s - pole))
    elif kind == 1:
        problem = mepops.AnalyticMEP(lambda s: matrices[0] + np.exp(-h * s) * matrices[1] - h * s * matrices[2])
    else:
        problem = mepops.SplitMEP([list(zip(matrices, factors, strict=True))])
    return problem, (a + special.lambertw(b * np.exp(-a), np.arange(-300, 300)[:, None])).reshape(-1, 1) / h, 1 / h


def half_planes(rng):
    """Delay equations in unbounded rectangles."""
    problem, points, unit = lambert_modes(rng)
    small = problem.evaluate(1j)[0].shape[0] < 200
    contour = mepops.ProductContour([open_rectangle(rng, rng.uniform(-2, 0.5) * unit, unit, small)])
    return known(problem, contour, points, radius=30 * unit)


def the_rightmost(rng):
    """Up to eight eigenvalues of those equations."""
    (problem, points, unit), k = lambert_modes(rng), rng.integers(1, 9)
    points = points[points[:, 0].real >= np.sort(points[:, 0].real)[-k] - 1e-11 * unit]
    return Known(
        problem, None, points, np.ones(len(points), int), 30 * unit, 1e-9, partial(mepops.rightmost, problem, k)
    )


def neutral_chain(rng):
    """A half plane that holds a chain of infinitely many roots, for which no list is complete."""
    a, b, c = gaussian(rng, 3)
    problem = mepops.AnalyticMEP(lambda s: s * (1 + c * np.exp(-s)) + a + b * np.exp(-s / 2))
    left = np.log(abs(c)) - 10 ** rng.uniform(-6, 1)
    return Known(problem, mepops.ProductContour([mepops.Rectangle((left, np.inf), (-np.inf, np.inf))]))


def singular_solver(case):
    case.solver = lambda **options: mepops.MultiBeyn(case.problem, case.contour, **options, singular=True).run()
    return case


def beside_a_curve(rng):
    """Two equations that share a factor, and have others of their own; at times a repeated one."""
    shared = gaussian(rng, (1, 3)) * [0.3, 1, 1]
    forms = [gaussian(rng, (n, 3)) * [0.5, 1, 1] for n in rng.integers(1, 4, 2)]
    forms[0] = forms[0].repeat(rng.choice([1, 1, 1, 2], len(forms[0])), axis=0)
    problem = mepops.LinearMEP([hidden(rng, diagonal(np.r_[shared, f])) for f in forms])
    return singular_solver(known(problem, region(rng, 2), *crossings(forms), tolerance=1e-8))


def singular_everywhere(rng):
    """Equations with Kronecker blocks beside their regular part."""
    d = rng.choice([1, 2])
    forms, equations = [gaussian(rng, (n, d + 1)) * np.r_[0.5, np.ones(d)] for n in rng.integers(1, 4, d)], []
    for f in forms:
        k, (a, b) = rng.integers(0, 3), gaussian(rng, (2, d + 1))
        blocks = [np.eye(k, k + 1) * x + np.eye(k, k + 1, 1) * y for x, y in zip(a, b, strict=True)]
        equations.append(hidden(rng, [linalg.block_diag(r, s, s.T) for r, s in zip(diagonal(f), blocks, strict=True)]))
    return singular_solver(known(mepops.LinearMEP(equations), region(rng, d), *crossings(forms), tolerance=1e-8))


def very_tall(rng):
    """A hidden block of columns [f_i; g_i], each of which vanishes at one point, with rows to spare."""
    n = rng.integers(1, 6)
    first, second = gaussian(rng, (2, n, 3)) * [0.5, 1, 1]
    terms = hidden(rng, [np.r_[a, b, np.zeros((2, n))] for a, b in zip(diagonal(first), diagonal(second), strict=True)])
    problem = mepops.RectangularMEP(dict(zip([(0, 0), (1, 0), (0, 1)], terms, strict=True)))
    return known(
        problem, region(rng, 2), [crossings([[f], [g]])[0] for f, g in zip(first, second, strict=True)], tolerance=1e-8
    )


def critical(rng):
    """Hidden parabolas t = a s^2 + b s + c: their vertices count as 1, their crossings as 2."""
    curves = gaussian(rng, (rng.integers(1, 4), 3)) * [1, 0.7, 0.4]
    matrices = hidden(rng, [*diagonal(curves), -np.eye(len(curves))])
    terms = dict(zip([(2, 0), (1, 0), (0, 0), (0, 1)], matrices, strict=True))
    places = [(-b / (2 * a), (a, b, c), 1) for a, b, c in curves]
    places += [(s, p, 2) for i, p in enumerate(curves) for q in curves[:i] for s in np.roots(p - q)]
    points, kinds = [(s, np.polyval(p, s)) for s, p, _ in places], [kind for *_, kind in places]
    case = known(mepops.PolynomialMEP([terms] * 2), region(rng, 2), points, kinds, tolerance=1e-7)
    pairs = [(m, lambda s, t, i=i, j=j: s**i * t**j) for (i, j), m in terms.items()]
    stated = pairs if rng.random() < 0.15 else terms

    def solver(**options):
        solvers, run = [], mepops.MultiBeyn.run  # the errors and skipped boxes are those of the run behind it
        with mock.patch.object(mepops.MultiBeyn, "run", lambda self: solvers.append(self) or run(self)):
            found = applications.critical_points(stated, case.contour, **options)
        counts = 1 + (np.array(found.kinds) == "crossing")
        return replace(solvers[-1].result, eigenvalues=found.points, multiplicities=counts, complete=found.complete)

    case.solver = solver
    return case


def neutral(rng):
    """A hidden diagonal of complex affine forms, each with one real zero."""
    forms = gaussian(rng, (rng.integers(1, 6), 3), real=False) * [0.5, 1, 1]
    a, b, c = hidden(rng, diagonal(forms))
    stated = (lambda p, q: np.exp(p) * (a + p * b + q * c)) if rng.random() < 0.3 else {(0, 0): a, (1, 0): b, (0, 1): c}
    box = mepops.RealBox([(-1, 1.1), (-1.2, 1)])
    case = known(
        mepops.LinearMEP([[a, b, c]] * 2), box, [crossings([[f.real], [f.imag]])[0] for f in forms], tolerance=1e-8
    )
    case.solver = partial(applications.neutral_points, stated, box)
    return case


def swept(rng):
    """The last of five close problems, each solved from the one before."""
    equations, change = ([gaussian(rng, (3, n, n)) for n in (5, 4)] for _ in range(2))
    contour, step = region(rng, 2), 10 ** rng.uniform(-3, -0.5)

    def family(t):
        return mepops.LinearMEP([e + t * c for e, c in zip(equations, change, strict=True)])

    case = known(family(4 * step), contour, mepops.operator_determinants(family(4 * step)), tolerance=1e-8)
    case.solver = lambda **options: mepops.sweep(family, step * np.arange(5), contour, **options).results[-1]
    return case


FAMILIES = [
    the_nearest,
    unbounded,
    some_at_infinity,
    polynomial_half_planes,
    half_planes,
    the_rightmost,
    neutral_chain,
    beside_a_curve,
    singular_everywhere,
    very_tall,
    critical,
    neutral,
    swept,
]
