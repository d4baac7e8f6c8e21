"""Differential equations with breaks and special ends, against closed forms and SciPy's special functions."""

import numpy as np
import pytest
from scipy import optimize, special

import mepops
from mepops.applications import Ode, SturmLiouville


def modes(ode, low, high, **options):
    return SturmLiouville([ode]).modes(mepops.RealBox([(low, high)]), **options)


def assert_values(found, expected, tolerance=1e-9):
    values = np.repeat([mode.eigenvalue[0] for mode in found], found.result.multiplicities)
    assert found.complete
    assert np.allclose(np.sort(values), np.sort(expected), rtol=tolerance, atol=tolerance)


def two_materials(**options):
    return Ode((0, 1), [lambda x: 1 if x < 0.4 else 4], **options)


def two_materials_value(low, high):
    def mismatch(k):
        return np.cos(0.4 * k) * np.sin(1.2 * k) + 2 * np.sin(0.4 * k) * np.cos(1.2 * k)

    return optimize.brentq(mismatch, low**0.5, high**0.5, xtol=1e-14) ** 2


def test_a_break_restores_full_accuracy():
    found = modes(two_materials(breaks=[0.4]), 10, 20)
    assert_values(found, [two_materials_value(10, 20)])
    assert found[0].oscillations == (2,)
    assert "complete" in str(found)


def test_an_unstated_jump_warns_and_prints_few_digits():
    with pytest.warns(RuntimeWarning, match="breaks"):
        found = modes(two_materials(), 10, 20)
    (mode,) = found
    assert not found.complete
    assert abs(mode.eigenvalue[0] - two_materials_value(10, 20)) <= mode.error[0] < 2
    assert f"{mode.eigenvalue[0]:.4f}" not in f"{found} {mode}"


def test_the_error_of_a_kink_is_not_underestimated():
    def kinked(**options):
        return Ode((0, 1), [1], q=lambda x: 200 * abs(x - 0.3), **options)

    with pytest.warns(RuntimeWarning):
        (rough,) = modes(kinked(), 0, 60)
    (exact,) = modes(kinked(breaks=[0.3]), 0, 60)
    assert abs(rough.eigenvalue - exact.eigenvalue) <= rough.error
    assert exact.error < 1e-8


def test_a_jump_of_p_keeps_the_flux_continuous():
    ode = Ode((0, 3), [1], p=lambda x: 1 if x < 1 else 4, breaks=[1])  # both parts have the same phase
    assert_values(modes(ode, 1, 30), (np.pi / 2 * np.arange(1, 4)) ** 2)


def test_periodic_mathieu_functions():
    ode = Ode((0, 2 * np.pi), [1], q=lambda x: 10 * np.cos(2 * x), left="periodic", right="periodic")
    expected = [special.mathieu_a(m, 5) for m in range(4)] + [special.mathieu_b(m, 5) for m in range(1, 4)]
    assert_values(modes(ode, -10, 14), expected)


def test_periodic_modes_may_be_double():
    assert_values(modes(Ode((0, 2 * np.pi), [1], left="periodic", right="periodic"), -0.5, 5), [0, 1, 1, 4, 4])


@pytest.mark.parametrize("m", [0, 1, 2])
def test_legendre(m):
    ode = Ode((-1, 1), [1], lambda x: 1 - x * x, lambda x: m * m / (1 - x * x), "bounded", "bounded")
    assert_values(modes(ode, -1, 35), [n * (n + 1) for n in range(m, 6)])


@pytest.mark.parametrize("m", [0, 1, 3])
def test_bessel(m):
    found = modes(Ode((0, 1), [lambda r: r], lambda r: r, lambda r: m * m / r, "bounded"), 1, 150)
    zeros = special.jn_zeros(m, 6)
    assert_values(found, zeros[zeros**2 < 150] ** 2)
    r = np.linspace(0.1, 0.9, 5)
    assert np.ptp(found[0].functions[0](r) / special.jv(m, zeros[0] * r)) < 1e-7


def test_the_harmonic_oscillator_on_the_whole_line():
    assert_values(modes(Ode((-np.inf, np.inf), [1], 1, lambda x: x * x, "bounded", "bounded"), 0, 8), [1, 3, 5, 7])


def test_the_hydrogen_molecule_ion():
    found = mepops.gallery.hydrogen_ion(2).modes(mepops.RealBox([(0, 2), (-1.5, -0.9)]))
    (ground,) = found
    assert found.complete
    assert abs(ground.eigenvalue[1] + 1.1026342145) < 1e-10


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Ode((0, 1), [1], breaks=[1.5]), "inside"),
        (lambda: Ode((0, 1), [1], left="periodic"), "both ends"),
        (lambda: Ode((0, np.inf), [1]), "bounded"),
        (lambda: modes(Ode((0, 1), [1], left="bounded"), 0, 9), "regular"),
        (lambda: modes(Ode((0, np.inf), [1], right="bounded"), 1, 9), "decay"),
    ],
)
def test_bad_ends(build, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        build()
