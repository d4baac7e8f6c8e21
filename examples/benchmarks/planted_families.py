"""Seeded families built to make the search and the count overlook the same eigenvalue."""

from functools import partial

import numpy as np
from families import gaussian, hidden, known
from scipy import linalg, sparse

import mepops

OPTIONS = [
    {},
    {},
    {"singular": True},
    {"extractor": mepops.HankelExtractor()},
    {"quadrature": mepops.SliceQuadrature(48)},
    {"quadrature": mepops.SliceQuadrature(200)},
]


def planted(rng):
    """Hidden triangular pencils with an eigenvalue at any distance from the region's centre or edge, 1e-17 to 1.

    Equation i has the diagonal f(z_i) - f(x) for some values x, so every choice of one x for each i is an eigenvalue.
    """
    d, real = rng.choice([1, 2, 2, 2, 3]), rng.random() < 0.4
    radius = 10 ** rng.uniform(-2, 2, d)
    center = radius * rng.choice([0, 1, 10]) * gaussian(rng, d)
    f = np.exp if rng.random() < 0.3 else np.positive
    equations, values = [], []
    for axis, n in enumerate(rng.integers(1, (9, 5, 3)[d - 1], d)):
        distance = 10 ** -rng.uniform(0, rng.choice([4, 17]))
        turn = rng.choice([-1, 1]) if real or rng.random() < 0.5 else np.exp(2j * np.pi * rng.random())
        local = np.r_[turn * rng.choice([distance, distance, 1 - distance]), rng.uniform(-1.5, 1.5, n - 1)]
        terms = np.triu(gaussian(rng, (d + 1, n, n)), 1) * rng.choice([0, 0.3]) + 0 * turn
        terms[0] -= np.diag(f(local))
        terms[1 + axis] += np.eye(n)
        equations.append(np.array(hidden(rng, terms)))
        values.append(center[axis] + radius[axis] * local)
    if f is np.positive:
        slopes = [terms[1:] / radius[:, None, None] for terms in equations]
        problem = mepops.LinearMEP(
            [[a[0] - np.tensordot(center, b, 1), *b] for a, b in zip(equations, slopes, strict=True)]
        )
    else:
        scalars = [1, *(lambda *z, j=j: f((z[j] - center[j]) / radius[j]) for j in range(d))]
        problem = mepops.SplitMEP([list(zip(terms, scalars, strict=True)) for terms in equations])
    contour = mepops.RealBox(np.c_[center - radius, center + radius]) if real else mepops.Polydisc(center, radius)
    options = OPTIONS[rng.integers(len(OPTIONS) if d < 3 else 4)]

    def solver(**more):
        return mepops.MultiBeyn(problem, contour, **options, **more).run()

    return known(problem, contour, np.stack(np.meshgrid(*values), axis=-1), radius=radius, solver=solver)


def band_of_poles(rng, count):
    """Poles in a band 1e-4 to 0.3 wide, inside the unit disc or across its edge. Some may be repeated."""
    width = 10 ** rng.uniform(-4, -0.5)
    poles = rng.choice([rng.uniform(-0.7, 0.7), rng.uniform(-0.7, 0.7), 1]) + width * rng.uniform(-0.5, 0.5, count)
    if rng.random() < 0.3:
        poles[-1] = poles[0]
    return poles


def close_poles(rng):
    """A structure K - z with weak oscillators in a narrow band, against the symmetric matrix of the whole.

    It is small and dense, or a long sparse chain. In a second parameter it may stiffen, along the line y = s x + t.
    """
    d, count, large = rng.choice([1, 1, 2]), rng.integers(2, 15), rng.random() < 0.15
    n = 150 if large else rng.integers(1, 7)
    while True:
        poles, strengths = band_of_poles(rng, count), 10 ** (rng.uniform(-3.5, -1) + rng.uniform(-1, 0, count))
        if large:
            structure = np.diag(np.r_[-0.5, 0.4, 3 + np.arange(n - 2)]) + 0.2 * (np.eye(n, k=1) + np.eye(n, k=-1))
            couplings = np.eye(n)[rng.integers(6, size=count)] * strengths[:, None]
        else:
            structure, couplings = gaussian(rng, (n, n)) / 3, gaussian(rng, (count, n)) * strengths[:, None]
            structure = structure + structure.T
        s, t = rng.uniform(-0.4, 0.4, 2) * (d - 1)
        whole = np.block([[structure + t * np.eye(n), couplings.T], [couplings, np.diag(poles)]])
        masses = np.r_[np.full(n, 1 - s), np.ones(count)]
        x, vectors = linalg.eigh(whole, np.diag(masses))
        # Masses of one frequency at one place have a mode that leaves the structure at rest, and is no eigenvalue.
        if np.diff(x).min() > 1e-8 and np.linalg.norm(vectors[:n], axis=0).min() > 1e-10:
            break
    precise = vectors.astype(np.longdouble)  # Rayleigh quotients lose the rounding error of the largest eigenvalue
    x = ((precise * (whole @ precise)).sum(axis=0) / (masses @ precise**2)).astype(float)
    matrix = sparse.csr_array if large else np.asarray
    terms = [(matrix(structure), lambda *z: 1 + 0 * z[0]), (matrix(np.eye(n)), lambda *z: sum(z[1:]) - z[0])]
    terms += [(matrix(np.outer(u, u)), partial(_pole, p)) for u, p in zip(couplings, poles, strict=True)]
    equations = [terms, [(np.ones((1, 1)), lambda x, y: y - s * x - t)]][:d]
    if large or rng.random() < 0.5:
        problem = mepops.SplitMEP(equations, vectorized=True)
    else:
        problem = mepops.AnalyticMEP([_as_function(each) for each in equations], vectorized=True)
    contour = mepops.RealBox([(-1, 1)] * d) if rng.random() < 0.5 else mepops.Polydisc([0] * d, 1)
    return known(problem, contour, np.c_[x, s * x + t][:, :d])


def _pole(place, x, *others):
    return 1 / (x - place)


def _as_function(terms):
    matrices, scalars = zip(*terms, strict=True)
    return lambda *z: np.tensordot([f(*z) for f in scalars], matrices, (0, 0))


FAMILIES = [planted, close_poles]
