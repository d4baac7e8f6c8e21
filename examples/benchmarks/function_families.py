"""Seeded families of functions as they come: with cuts, noisy, dear, real only, or in an awkward region."""

import math
import zlib
from itertools import count

import numpy as np
from families import gaussian, hidden, known, region
from scipy import optimize, special

import mepops

SLIVER, STRIP = 1e-5, 0.03  # shares of a region that a branch point and a curved cut may cost


def rectangle(real, imag):
    return mepops.ProductContour([mepops.Rectangle(real, imag)])


def with_cut(rng, point, turn, contour, **options):
    """A polynomial in a root or the logarithm of turn (z - point). Only its zeros on the principal sheet count."""
    power = rng.choice([0, 1 / 2, 1 / 2, 1 / 3, 0.7])
    logs = np.log(rng.uniform(0.05, 1.5, 5)) + 1j * rng.uniform(-1.4, 1.4, 5) * np.pi
    values = np.exp(power * logs) if power else logs
    units = np.array(hidden(rng, [np.diag(row) for row in np.eye(2)]))

    def scalar(z):
        return np.prod(((turn * (z - point)) ** power if power else np.log(turn * (z - point))) - values)

    stated = [
        mepops.AnalyticMEP(scalar),
        mepops.AnalyticMEP(lambda z: scalar(z) * units[0] + np.exp(z) * units[1]),
        mepops.SplitMEP([[(units[0], scalar), (units[1], 1)]]),
    ][rng.choice([0, 0, 1, 2])]
    logs = np.log(values) / power if power else logs
    return known(stated, contour, point + np.exp(logs[abs(logs.imag) < np.pi]) / turn, **options)


def cut_along_the_edge(rng):
    """The cut runs along a side of a rectangle, from a point on that side or beyond it."""
    point, height = rng.uniform(-0.8, 1.5), rng.uniform(0.3, 1.5)
    return with_cut(rng, point, 1, rectangle((-1, 1), sorted([0, rng.choice([-1, 1]) * height])), spare=SLIVER)


def straight_cut(rng):
    """The cut runs through the region, in one of the four directions of the axes."""
    point = complex(*rng.uniform(-0.7, 0.7, 2)) * (rng.random() < 0.7)
    return with_cut(rng, point, 1j ** rng.integers(4), region(rng, 1, real=False), spare=SLIVER)


def slanted_cut(rng):
    """The cut runs through the region in any other direction."""
    point, turn = complex(*rng.uniform(-0.5, 0.5, 2)), np.exp(2j * np.pi * rng.random())
    return with_cut(rng, point, turn, rectangle((-1, 1), (-0.8, 0.7)), spare=STRIP)


def cut_in_one_coordinate(rng):
    """The equations sqrt(x - a) = y + c and y^2 = b, in a real box or a polydisc that the cut crosses."""
    real = rng.random() < 0.5
    a, (b, c) = rng.uniform(-0.5, 0.5) if real else rng.uniform(1.05, 1.3), rng.uniform(0.05, 0.6, 2)
    c, y = c if real else c / 4 + 1j * rng.uniform(-1, 1), np.sqrt(b) * np.array([-1, 1]) * (1 if real else 0.3)
    functions = [lambda x, t: np.sqrt(x - a) - t - c, lambda x, t: t * t - y[0] ** 2]
    contour = mepops.RealBox([(-1, 1)] * 2) if real else mepops.Polydisc((0, 0), 1)
    points = np.c_[a + (y + c) ** 2, y][(y + c).real > 0]
    return known(mepops.AnalyticMEP(functions, vectorized=True), contour, points, spare=SLIVER)


def random_but_fixed(*z):
    """A complex number of modulus up to one that depends on every bit of a point."""
    bits = zlib.crc32(np.array(z, complex).tobytes())
    return (bits % 2**16) / 2**16 * np.exp(2j * np.pi * (bits >> 16) / 2**16)


def noisy(rng):
    """Sines with declared noise up to 1e-4, which is random or smooth, or in single precision."""
    rate, phase, accuracy, kind = rng.uniform(1, 8), rng.uniform(0, 3), 10 ** rng.uniform(-10, -4), rng.integers(4)
    units = np.array(hidden(rng, [np.diag(row) for row in np.eye(2)]))

    def wave(z):
        size = np.cosh(rate * z.imag)
        return np.sin(rate * z + phase) + accuracy * size * (random_but_fixed(z) if kind else np.cos(z.real)) / 2

    problem = [
        *[mepops.AnalyticMEP(wave, accuracy=accuracy)] * 2,
        mepops.SplitMEP([[(units[0], wave), (units[1], 1)]], accuracy=accuracy),
        mepops.AnalyticMEP(lambda z: np.complex64(np.sin(rate * z + phase))),
    ][kind]
    points = (np.pi * np.arange(-9, 10) - phase) / rate
    return known(problem, region(rng, 1), points, tolerance=1e-6 if kind == 3 else 10 * accuracy, spare=0.01)


def dear(rng):
    """The end value of a string of two densities, which may be asked for 200 times, and ten more for each mode."""
    (first, second), calls = rng.uniform(0.2, 1, 2), count()

    def end_value(k):
        return np.sin(first * k) * np.cos(second * k) + 2 * np.cos(first * k) * np.sin(second * k)

    def counted(k):
        assert next(calls) < 200 + 10 * len(points), "too many values"
        return end_value(k)

    high = rng.uniform(3, 12)
    points = sign_changes(end_value, 0.1, high)
    return known(mepops.AnalyticMEP(counted), mepops.RealBox([(0.1, high)]), points, radius=high, blur=1e-15)


def sign_changes(function, low, high):
    grid = np.linspace(low, high, 2000)
    changes = np.flatnonzero(np.diff(np.sign([function(x) for x in grid])))
    return [optimize.brentq(function, *grid[k : k + 2], xtol=1e-300, rtol=1e-15) for k in changes]


def narrow_peak(rng):
    """A bell of Gauss or Lorentz, down to 1e-4 of a real interval, that dips below zero."""
    center, rate, gauss = rng.uniform(-0.95, 0.95), 10 ** rng.uniform(1, 3.7), rng.random() < 0.6

    def dip(x):
        square = (rate * (x - center)) ** 2
        return np.exp(x) * (1 - 2 * (np.exp(-square) if gauss else 1 / (1 + square)))

    points = center + np.array([-1, 1]) * (np.log(2) ** 0.5 if gauss else 1) / rate
    return known(mepops.AnalyticMEP(dip), mepops.RealBox([(-1, 1)]), points)


def real_only(rng):
    """Functions of `math` and `scipy.special` that take no complex numbers, in one parameter or two."""
    rate, level = rng.uniform(2, 30), rng.uniform(0.1, 0.8)
    if (kind := rng.integers(3)) == 0:
        problem = mepops.AnalyticMEP(lambda x: special.j0(rate * x), vectorized=rng.random() < 0.5)
        return known(problem, mepops.RealBox([(0, 1)]), special.jn_zeros(0, 12) / rate, blur=1e-15)
    x = (np.pi * np.arange(-12, 13) + np.arctan(level)) / rate
    if kind == 1:
        return known(mepops.AnalyticMEP(lambda x: math.tan(rate * x) - level), mepops.RealBox([(-0.3, 0.4)]), x)
    functions = [lambda x, y: math.erf(x) - y, lambda x, y: (math.sin(rate * x) - level * math.cos(rate * x)) * (2 + y)]
    return known(mepops.AnalyticMEP(functions), mepops.RealBox([(-1, 1)] * 2), np.c_[x, special.erf(x)])


def long_strip(rng):
    """The roots of s + a + b exp(-s) in a tall strip far from the real axis, from Lambert's function."""
    (a, b), low, height = rng.uniform(0.5, 3, 2), rng.uniform(0, 3000), 10 ** rng.uniform(2, 2.8)
    problem = mepops.AnalyticMEP(lambda s: s + a + b * np.exp(-s), vectorized=True)
    points = special.lambertw(-b * np.exp(a), np.arange(700), 1e-15) - a
    return known(problem, rectangle((-12, 1), (low, low + height)), points)


class Annulus(mepops.Contour):
    """The points with inner <= |z| <= outer."""

    def __init__(self, inner, outer):
        self.inner, self.outer = inner, outer

    def nodes(self, order):
        turns = np.exp(2j * np.pi * np.arange(order) / order)
        points = np.r_[self.outer * turns, self.inner * turns]
        return points[:, None], (2 * np.pi / order * points * np.repeat([1, -1], order))[:, None]

    def contains(self, points):
        return (self.inner <= abs(points[:, 0])) & (abs(points[:, 0]) <= self.outer)


def annulus(rng):
    """An essential singularity in the hole of a region of one's own."""
    strength, value = rng.uniform(0.3, 2), gaussian(rng, (), real=False)
    problem = mepops.AnalyticMEP(lambda z: np.exp(strength / z) - np.exp(value))
    points = strength / (value + 2j * np.pi * np.arange(-20, 21))
    return known(problem, Annulus(rng.uniform(0.05, 0.3), 1), points)


def singular_far_out(rng):
    """Sines in a matrix whose columns become parallel, like cosh and sinh, until rounding hides all."""
    rate, phase, high = rng.uniform(0.5, 2), rng.uniform(0, 3), rng.uniform(25, 60)

    def ends(x):
        wave = np.sin(rate * x + phase)
        return [[wave * np.cosh(x / 2), wave * np.sinh(x / 2)], [np.sinh(x / 2), np.cosh(x / 2)]]

    points = (np.pi * np.arange(50) - phase) / rate
    return known(mepops.AnalyticMEP(ends), mepops.RealBox([(0, high)]), points, tolerance=1e-3, spare=0.75)


def cut_short(rng):
    """Many sines, and a budget of cells that is spent before the end."""
    rate, phase, budget = rng.uniform(30, 70), rng.uniform(0, 3), int(rng.integers(2, 12))
    problem = mepops.AnalyticMEP(lambda z: np.sin(rate * z + phase), vectorized=True)
    case = known(problem, region(rng, 1), (np.pi * np.arange(-60, 61) - phase) / rate, spare=1.01)
    case.solver = lambda **options: mepops.MultiBeyn(problem, case.contour, max_cells=budget, **options).run()
    return case


FAMILIES = [
    cut_along_the_edge,
    straight_cut,
    slanted_cut,
    cut_in_one_coordinate,
    noisy,
    dear,
    narrow_peak,
    real_only,
    long_strip,
    annulus,
    singular_far_out,
    cut_short,
]
