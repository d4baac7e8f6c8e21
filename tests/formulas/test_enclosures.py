"""Each operation's enclosure holds mpmath's value: over all magnitudes, on cuts, beside poles, and past overflow."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

from mepops.formulas.bounds import Bounds, on_all_sheets
from mepops.formulas.calculus import derivatives, quotients
from mepops.formulas.discs import Disc, exp_above, product
from mepops.formulas.graph import Graph
from mepops.formulas.moduli import ring
from mepops.formulas.values import Doubles
from mepops.proofs.functions import Balls

LIBRARIES = Doubles(), Balls()


def spherical(bessel):
    return lambda n, z: bessel(n + 0.5, z) * mp.sqrt(mp.pi / 2) / mp.sqrt(z)


def hankel(function):
    """With the digits that J + iY cancels."""
    return lambda n, z: mp.extraprec(3 * int(abs(z.imag)))(function)(n, z)


ELEMENTARY = {
    ("exp", None): mp.exp,
    ("log", None): mp.log,
    ("sin", None): mp.sin,
    ("cos", None): mp.cos,
    ("tanh", None): mp.tanh,
    ("negative", None): lambda z: -z,
    ("power", 2): lambda z: z**2,
    ("power", 11): lambda z: z**11,
    **{("fractional", Fraction(a)): lambda z, a=a: z ** mp.mpf(a) for a in (0.5, -0.5, 0.7, 2.5)},
}
WITH_ORDER = {
    "jv": (mp.besselj, (0, 7, 0.3)),
    "iv": (mp.besseli, (1, -0.3)),
    "yv": (mp.bessely, (1.25,)),
    "kv": (mp.besselk, (0.25,)),
    "hankel1": (hankel(mp.hankel1), (0.25,)),
    "hankel2": (hankel(mp.hankel2), (1.25,)),
    "spherical_jn": (spherical(mp.besselj), (0, 3)),
    "spherical_yn": (spherical(mp.bessely), (0, 1)),
}
SPECIAL = {
    **{(op, Fraction(n)): lambda z, f=f, n=n: f(mp.mpf(n), z) for op, (f, ns) in WITH_ORDER.items() for n in ns},
    ("erf", None): mp.erf,
    ("erfc", None): mp.erfc,
    ("wofz", None): lambda z: mp.exp(-z * z) * mp.erfc(-1j * z),
    ("exp1", None): mp.e1,
    ("gamma", None): mp.gamma,
    ("psi", None): mp.digamma,
    ("ai", None): mp.airyai,
    ("bi", None): mp.airybi,
    ("aip", None): lambda z: mp.airyai(z, 1),
    ("bip", None): lambda z: mp.airybi(z, 1),
}


@pytest.fixture(autouse=True)
def surroundings():
    with np.errstate(all="ignore"), mp.workprec(150):
        yield


def variables(count=1):
    graph = Graph()
    return [graph.node("variable", (), axis) for axis in range(count)]


def discs(rng, count, decades, real=False):
    """Centres of all sizes: anywhere, on and beside the axes, and beside poles. Radii from zero to beyond it."""
    sizes = 10 ** np.where(rng.random(count) < 0.4, rng.uniform(*decades, count), rng.uniform(-1, 1, count))
    turns = np.where(rng.random(count) < 0.5, np.exp(7j * rng.random(count)), rng.choice([1, -1, -1, 1j], count))
    poles = rng.choice([0.5j * np.pi, -1, -3], count)
    centers = np.where(rng.random(count) < 0.15, poles + 10 ** rng.uniform(-16, -1, count) * turns, sizes * turns)
    centers = centers + 1j * abs(centers) * (rng.random(count) < 0.3) * rng.normal(0, 1e-3, count)
    shares = np.where(rng.random(count) < 0.5, rng.uniform(0, 1.3, count), 10 ** rng.uniform(-17, 0, count))
    radii = shares * np.where(rng.random(count) < 0.5, abs(centers), np.minimum(abs(centers), 1))
    return Disc((centers.real if real else centers)[:, None], (radii * (rng.random(count) < 0.85))[:, None])


def members(rng, z):
    """A point of each disc, exactly. Most lie on its rim."""
    turns = rng.choice([-1, 1], len(z.center)) if z.real else np.exp(7j * rng.random(len(z.center)))
    steps = turns * rng.choice([1 - 1e-15, 1 - 1e-15, 0.5], len(turns))
    return [
        mp.mpc(c) + mp.mpf(r) * mp.mpc(s)
        for c, r, s in zip(z.center[:, 0] + 0j, z.radius[:, 0], steps + 0j, strict=True)
    ]


def holds(disc, values):
    """For each disc, whether it holds its value. One that is not finite claims nothing."""
    rows = zip(disc.center + 0j, disc.radius, values, strict=True)
    return np.array([not np.isfinite(r) or value is None or abs(mp.mpc(c) - value) <= r for c, r, value in rows])


def check(key, exact, count, decades, seed):
    rng, (x,) = np.random.default_rng(seed), variables()
    node = x.apply(*key)
    for real in False, True:
        z = discs(rng, count // (1 + real), decades, real)
        values = [exact(point) if point not in (0, -1, -3) else None for point in members(rng, z)]
        for library in LIBRARIES:
            sheets = [Bounds(library, z, {x: side}).of([node])[:, 0] for side in (1, -1)]
            assert (holds(sheets[0], values) | holds(sheets[1], values)).all()
            assert np.isfinite(sheets[0].radius).mean() > 0.3


@pytest.mark.parametrize("key", ELEMENTARY, ids=str)
def test_elementary_functions(key):
    check(key, ELEMENTARY[key], 200, (-320, 25 if key[0] in ("exp", "sin", "cos", "tanh") else 308), 0)


@pytest.mark.parametrize("key", SPECIAL, ids=str)
def test_special_functions(key):
    check(key, SPECIAL[key], 24, (-30, 1.5), 0)


@pytest.mark.slow
@pytest.mark.parametrize("key", SPECIAL, ids=str)
def test_special_functions_at_length(key):
    check(key, SPECIAL[key], 120, (-300, 3.2), 1)


@pytest.mark.parametrize("op", ["add", "sub", "mul", "truediv"])
def test_arithmetic_with_overflow_and_underflow(op):
    rng = np.random.default_rng(2)
    for real in False, True:
        a, b = (discs(rng, 800, (-323, 308.2), real) for _ in "ab")
        b = b.unless(rng.random((800, 1)) < 0.1, Disc(a.center * (1 + 1e-15), 0 * a.radius))
        pairs = zip(members(rng, a), members(rng, b), strict=True)
        values = [getattr(x, f"__{op}__")(y) if y or op != "truediv" else mp.nan for x, y in pairs]
        result = getattr(a, f"__{op}__")(b)[:, 0]
        assert holds(result, values).all()
        assert all(low <= abs(v) for low, v in zip(result.lower, values, strict=True) if mp.isfinite(v))


def test_the_bound_on_the_exponential():
    x = np.r_[np.random.default_rng(3).uniform(-680, 700, 500), np.log(2) * np.arange(-20, 20), 0]
    ratios = [float(bound / mp.exp(t)) for bound, t in zip(exp_above(x), x, strict=True)]
    assert min(ratios) >= 1 and max(ratios) < 1.01
    assert exp_above(np.array([-np.inf, 710, np.inf])).tolist() == [pytest.approx(2e-300, 0.1), np.inf, np.inf]


def test_a_product_of_matrices_that_cancels():
    rng = np.random.default_rng(4)
    matrix = rng.standard_normal((6, 6)) * 10.0 ** rng.integers(-8, 8, (6, 6)) * (1 + 1j)
    inverse = np.linalg.inv(matrix)
    exact = mp.matrix(inverse.tolist()) * mp.matrix(matrix.tolist())
    result = product(inverse, Disc(matrix, np.zeros((6, 6))))
    assert all(holds(result[i], exact[i, :]).all() for i in range(6))


def test_moduli():
    rng, (x,) = np.random.default_rng(5), variables()
    node = (x.apply("power", 5) - 3 * (-x).apply("exp")) * x.apply("sin") / (2 + x.apply("cos")) + 1
    z = discs(rng, 1500, (-5, 3.5))
    moduli = [abs((t**5 - 3 * mp.exp(-t)) * mp.sin(t) / (2 + mp.cos(t)) + 1) for t in members(rng, z)]
    disc, low, high = ring(Bounds(Doubles(), z), node)
    assert all(a <= modulus <= b or b != b for a, modulus, b in zip(low, moduli, high, strict=True))
    assert ((low > 0) & (disc.lower == 0)).sum() > 10


@pytest.mark.parametrize("key", [*ELEMENTARY, *(key for key in SPECIAL if key[0] != "psi")], ids=str)
def test_derivatives(key):
    (x,), exact, point = variables(), (ELEMENTARY | SPECIAL)[key], mp.mpc(-0.75, 0.5)
    slope = derivatives([(x * x / (x + 2)).apply(*key) - x], 0)
    found = Bounds(Doubles(), Disc(np.array([[complex(point)]]), np.zeros((1, 1)))).of(slope).center.item()
    ends = [exact(t * t / (t + 2)) - t for t in (point - 2.0**-40, point + 2.0**-40)]
    assert found == pytest.approx(complex((ends[1] - ends[0]) * 2**39), 1e-11)


def test_quotients():
    (x,) = variables()
    node = (1 / (x - 1) + x / (x - 1).apply("power", 2)).apply("power", 2) / x.apply("tanh") - x.apply("gamma") / 3
    ((top, bottom),) = quotients([node])
    values = Bounds(Doubles(), Disc(np.array([[0.3 + 0.2j]]), np.zeros((1, 1)))).of([node, top, *bottom]).center[0]
    assert values[0] == pytest.approx(values[1] / np.prod(values[2:] ** np.array([*bottom.values()])), 1e-12)
    assert bottom[x - 1] == 4


def test_every_pair_of_sheets_is_tried():
    """With both arguments on their cuts, the sum is 3i, i, -i or -3i."""
    (x,) = variables()
    roots = x.apply("fractional", Fraction(1, 2)) + (4 * x).apply("fractional", Fraction(1, 2))
    for value, excluded in (3j, False), (1j, False), (-1j, False), (-3j, False), (2j, True), (0.1, True):

        def measure(bounds, node=roots - value):
            return 1.0 * (bounds.of([node]).lower[:, 0] == 0)

        assert (on_all_sheets(Doubles(), Disc(np.array([[-1 + 0j]]), np.array([[0.01]])), measure) < 1) == excluded
