"""Families whose eigenvalues are far closer together than the region is wide."""

from itertools import product
from math import prod

import flint
import numpy as np
from families import Known, known
from scipy import linalg, sparse

import mepops


def _generous(rng, unit, real):
    """A region up to a million times as wide as the unit, with the origin in it or on its edge."""
    size, kind = 5 * unit * 10 ** rng.uniform(1, 6), 0 if real else rng.integers(5)
    if kind < 2:
        return mepops.RealBox([(-size * kind * rng.random(), size)])
    if kind == 2:
        return mepops.Polydisc(size * rng.uniform(-0.6, 0.6), size)
    return mepops.ProductContour([mepops.Rectangle((0, size), (-size, size * (kind - 3)))])


def generous_loop(rng):
    """A polynomial plus a proper rational function, of which only values are given."""
    poles, unit = -rng.uniform(0.3, 2, rng.integers(1, 7)), 10 ** rng.uniform(-9, 9)
    gain, powers = 10 ** rng.uniform(-0.5, 1.5), rng.standard_normal(rng.integers(1, 5))
    roots = np.roots(np.polyadd(np.polymul(powers, np.poly(poles)), [gain]))

    def function(z):
        s = complex(z) / unit
        return np.polyval(powers, s) + gain / np.prod(s - poles)

    region = _generous(rng, unit, False)
    return known(mepops.AnalyticMEP(function), region, unit * roots, radius=unit * abs(roots).max(), blur=1e-11)


def generous_curve(rng):
    """A curve that levels off, on an interval. Its knee lies at either end."""
    level, unit, far = rng.uniform(0.2, 0.8), 10 ** rng.uniform(-9, 9), rng.random() < 0.5
    shape, root = [
        (np.tanh, np.arctanh(level)),
        (lambda x: 1 - np.exp(-x * x), np.sqrt(-np.log(1 - level))),
        (lambda x: x**8 / (1 + x**8), (level / (1 - level)) ** (1 / 8)),
    ][rng.integers(3)]
    region = _generous(rng, unit, True)
    end, sign = (region.bounds[0][1], -1) if far else (0, 1)
    problem = mepops.AnalyticMEP(lambda z: shape(sign * (complex(z) - end) / unit) - level)
    return known(problem, region, [end + sign * unit * root], radius=unit + 1e-5 * end, blur=1e-15)


def generous_polynomial(rng):
    """Random coefficients of any size."""
    coefficients, unit = rng.standard_normal(rng.integers(3, 21)), 10 ** rng.uniform(-3, 3)
    stated = coefficients / unit ** np.arange(len(coefficients)) * 10 ** rng.uniform(-200, 200)
    roots, problem = np.roots(coefficients[::-1]), mepops.PolynomialMEP([list(stated)])
    return known(problem, _generous(rng, unit, False), unit * roots, radius=unit * abs(roots).max(), blur=1e-13)


def pair_at_any_distance(rng):
    """Two eigenvalues c +- g, down to rounding, with exact coefficients. The region's edge may run between them."""
    center, gap = rng.integers(-4, 5) / 8, 2.0 ** -rng.integers(6, 50) * rng.choice([1, 1j])
    block = [[center, 1], [(gap * gap).real, center]] if rng.random() < 0.6 else np.diag([center - gap, center + gap])
    matrix = linalg.block_diag(block, np.diag(3.0 + np.arange(rng.choice([0, 3, 80]))))
    points, one = np.array([[center - gap], [center + gap]]), np.eye(len(matrix))
    edge = center + abs(gap) * rng.uniform(-2, 2) if rng.random() < 0.4 else 1
    region = mepops.RealBox([(-1, edge)]) if edge != 1 or rng.random() < 0.3 else mepops.Polydisc(0, 1)
    form = rng.integers(3)
    if form == 2:
        region = mepops.ProductContour([*region.curves, mepops.RealBox([(-1, 1)]).curves[0]])
        region = mepops.RealBox([(-1, edge), (-1, 1)]) if region._real else region
        problem = mepops.LinearMEP([[matrix + one / 8, -one, -one / 2], [-0.25, 0, 1]])
        return known(problem, region, np.c_[points, [0.25, 0.25]], radius=0.2, may_merge=True)
    function = mepops.AnalyticMEP(lambda z: np.exp(complex(z)) * (matrix - z * one))
    return known(function if form else mepops.LinearMEP([[matrix, -one]]), region, points, radius=0.2, may_merge=True)


def exceptional_point(rng):
    """A Jordan block at a real point of a complex matrix, small or large, in a real box."""
    m, n, center = rng.integers(2, 5), rng.choice([0, 6, 90, 400]), rng.uniform(-0.8, 0.8)
    block = center * np.eye(m) + 10 ** rng.uniform(-1, 1) * np.eye(m, k=1)
    matrix = sparse.block_diag([block, sparse.diags_array(rng.uniform(2, 30, n + 2) * np.exp(1j * rng.random(n + 2)))])
    for offset in (0, 1):
        turns = [np.linalg.qr(rng.standard_normal((2, 4)).view(complex))[0] for _ in range((m + n + 2 - offset) // 2)]
        turn = sparse.block_diag([np.eye(offset), *turns, np.eye((m + n - offset) % 2)], format="csr")
        matrix = turn @ matrix @ turn.conj().T
    one = sparse.eye_array(m + n + 2)
    function = mepops.SplitMEP([[(matrix, 1), (one, lambda z: -center - np.sinh(complex(z) - center))]])
    problem = function if rng.random() < 0.5 else mepops.LinearMEP([[matrix, -one]])
    return known(problem, mepops.RealBox([(-1, 1)]), [center], [m], tolerance=1e-6, blur=1e-13)


def multiple_in_three(rng):
    """Polynomials with repeated roots in u1, u2 - u1^2 and u3 - u2, where u is an integer transform of z."""
    shear = (np.eye(3, dtype=int) + np.triu(rng.integers(-1, 2, (3, 3)), 1))[rng.permutation(3)]
    z = flint.fmpq_mpoly_ctx.get(("x", "y", "z")).gens()
    u = [sum(int(c) * x for c, x in zip(row, z, strict=True)) for row in shear]
    roots = [rng.integers(-2, 3, degree) for degree in rng.integers(1, [5, 3, 4])]
    inner = u[0], u[1] - u[0] ** 2, u[2] - u[1]
    products = [prod(2 * x - int(root) for root in row) for x, row in zip(inner, roots, strict=True)]
    equations = [{tuple(map(int, power)): int(c) for power, c in p.terms()} for p in products]
    a, b, c = np.transpose(list(product(*roots))) / 2
    points, counts = np.unique(
        np.linalg.solve(shear, [a, b + a * a, c + b + a * a]).T.round(9), axis=0, return_counts=True
    )
    contour = mepops.Polydisc(np.zeros(3), rng.choice([2.1, np.inf]))
    inside = abs(points).max(axis=1) < contour.radius[0]
    return Known(mepops.PolynomialMEP(equations), contour, points[inside] + 0j, counts[inside], tolerance=1e-8)


FAMILIES = [generous_loop, generous_curve, generous_polynomial, pair_at_any_distance, exceptional_point]
FAMILIES += [multiple_in_three]
