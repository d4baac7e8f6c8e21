"""Each bound on the roots of a delay equation by itself, against eigenvalues at frozen values of the delay's factor."""

from fractions import Fraction

import numpy as np
import pytest
from families import gaussian
from scipy import linalg, sparse
from stated_families import second_difference

from mepops import AnalyticMEP, SplitMEP
from mepops.formulas.half_planes import delay_equation
from mepops.problems.delays.dominance import Neutral
from mepops.problems.delays.envelope import envelope
from mepops.problems.delays.quotients import Monomial, suprema
from mepops.runtime.parallel import single_threaded

PHASES = np.exp(2j * np.pi * np.arange(34) / 34)


@pytest.fixture(autouse=True)
def as_in_a_run():
    with single_threaded():
        yield


def half_plane(left):
    return np.array([(left, np.inf), (-np.inf, np.inf)])


def possible_roots(coefficients, left):
    """The s with Re s >= left at which a polynomial is singular for some factor that exp(-s) could be there."""
    found = []
    for factor in np.outer(np.exp(-left - np.array([0, 0.3, 1, 2])), PHASES).ravel():
        *lower, top = coefficients(factor)
        size = len(top) * len(lower)
        companion = np.eye(size, k=len(top), dtype=complex)
        companion[-len(top) :] = -np.linalg.solve(top, np.hstack(lower))
        roots = linalg.eigvals(companion)
        found += list(roots[(roots.real >= left) & (abs(factor) <= np.exp(-roots.real.clip(left)))])
    return np.array(found)


def assert_within(box, roots, slack):
    assert len(roots)
    assert box[0, 0] <= roots.real.min() and roots.real.max() <= box[0, 1]
    assert box[1, 0] <= roots.imag.min() and roots.imag.max() <= box[1, 1] <= slack * abs(roots).max()


@pytest.mark.parametrize("seed", range(6))
def test_dominance_and_the_envelope(seed):
    a0, a1, b0, b1, b2, top = gaussian(np.random.default_rng(seed), (6, 2, 2), seed % 2) * [1, 1e3]
    b2 = 0.1 * top @ (b2 / linalg.norm(b2) * [1, 1e-3])
    equation = delay_equation(
        AnalyticMEP(lambda s: a0 + s * a1 + s * s * top + np.exp(-s) * (b0 + s * b1 + s * s * b2))
    )
    roots = possible_roots(lambda e: [a0 + e * b0, a1 + e * b1, top + e * b2], -1)
    assert_within(box := equation._by_dominance(-1, np.inf), roots, 20)
    box[0, 0] = -1
    assert_within(envelope(equation._cleared, box * [[1, 1e3], [1e3, 1e3]]), roots, 10)


@pytest.mark.parametrize("seed", range(6))
def test_the_field_of_values_with_a_rational_feedback(seed):
    a, b, c = gaussian(np.random.default_rng(seed), (3, 3, 3), seed % 2)
    a, mass, b = 3 * a - np.diag([0, 0, 1e4]), c @ c.conj().T + np.eye(3), b * (1 if seed < 4 else np.eye(3, k=1))
    equation = delay_equation(AnalyticMEP(lambda s: 1j * (a - s * mass + (s + 9) / (s - 2) * np.exp(-s) * b)))
    roots = possible_roots(lambda e: [-2 * a + 9 * e * b, a + 2 * mass + e * b, -mass], -1)
    assert_within(equation._by_field(-1, np.inf), roots, 10)


@pytest.mark.parametrize("seed", range(6))
def test_the_energy_of_an_equation_of_the_second_order(seed, monkeypatch):
    monkeypatch.setattr("mepops.problems.delays.equation.SMALL", 0)
    m, c, k, a, b = gaussian(np.random.default_rng(seed), (5, 3, 3), seed % 2)
    stiff = np.diag([0, 0, 1e6])
    m, c, k = (
        m @ m.conj().T + np.eye(3),
        c + seed * np.eye(3) + stiff / 100,
        9 * k + 20 * (seed > 2) * np.eye(3) + stiff,
    )
    equation = delay_equation(AnalyticMEP(lambda s: -(s * s * m + s * c + k + np.exp(-s) * (a + s * b))))
    assert_within(equation._by_field(-1, np.inf), possible_roots(lambda e: [k + e * a, c + e * b, m], -1), 100)


def test_a_neutral_matrix_counts_by_its_spectral_radius():
    neutral = np.array([[3, 3.1], [-2.9, -3]])  # with the eigenvalues +-0.1
    equation = delay_equation(AnalyticMEP(lambda s: s * (np.eye(2) + np.exp(-s) * neutral) + np.diag([1, 2])))
    assert np.isfinite(equation.box(half_plane(np.log(0.1) + 0.05))).all()
    with pytest.raises(Neutral, match=r"Re s = -2\.30"):
        equation.box(half_plane(np.log(0.1) - 0.05))


def test_a_pole_carries_a_root_out_of_the_field_of_values():
    box = delay_equation(AnalyticMEP(lambda s: s + 1 + 1e-3 / ((s - 1) ** 2 + 1e4)))._by_field(0, np.inf)
    assert box[1, 1] > 100 and box[0, 1] > 1


@pytest.mark.parametrize("kind", ["everywhere", "at a point", "convection", "delayed diffusion", "integral"])
def test_the_bound_does_not_grow_with_the_mesh(kind):
    def size(n):
        stiffness, one = second_difference(n)[0], sparse.eye_array(n)
        point = sparse.coo_array(([n * 1.0], ([n // 3], [n // 2])), shape=(n, n))
        term = {
            "everywhere": (one, lambda s: 20 * np.exp(-s)),
            "at a point": (point, lambda s: 20 * np.exp(-s)),
            "convection": (sparse.diags_array([-5.0 * n, 5.0 * n], offsets=[-1, 1], shape=(n, n)), 1),
            "delayed diffusion": (stiffness, lambda s: 0.2 * np.exp(-s)),
            "integral": (point, lambda s: (20 + 5 / s) * np.exp(-s)),
        }[kind]
        return abs(delay_equation(SplitMEP([[(stiffness, 1), (one, lambda s: s - 30), term]])).box(half_plane(0))).max()

    assert size(4000) < 2 * size(500) < 1000


@pytest.mark.parametrize(
    ("left", "height", "radius"), [(-1, 2, 4), (1, 0.5, 0.1), (-2, np.inf, 3), (-3, 1, 2), (0, 5, 40)]
)
def test_suprema_of_monomials(left, height, radius):
    s = np.add.outer(left + np.linspace(0, 80, 801), 1j * min(height, 99) * np.linspace(0, 1, 30)).ravel()
    s, monomials = s[abs(s) >= radius], [Monomial(p, Fraction(h, 4)) for p in (-2, 0, 3) for h in (-1, 0, 1, 8)]
    seen = np.array([abs(s**p * np.exp(-float(h) * s)).max() for p, h in monomials])
    bounds = suprema(monomials, left, height, radius)
    assert (seen <= bounds * (1 + 1e-12)).all() and np.isfinite(bounds[[1, 2, 3, 5, 6, 7]]).all()
