"""The lowest modes, with no box."""

import warnings

import numpy as np
import pytest
from scipy import special

import mepops
from mepops.applications import Ode, SturmLiouville

INF = np.inf


def values(modes):
    assert modes.complete and np.array_equal([mode.eigenvalue for mode in modes], modes.result.eigenvalues)
    return modes.result.eigenvalues


def test_the_lowest_modes_of_a_square_come_with_their_tie():
    modes = SturmLiouville([Ode((0, np.pi), [1, 0]), Ode((0, np.pi), [-1, 1])]).nearest((0, 0), 2, scale=(INF, 1))
    assert np.allclose(values(modes), [(1, 2), (1, 5), (4, 5)], rtol=1e-9)
    assert [mode.oscillations for mode in modes] == [(1, 1), (1, 2), (2, 1)]


@pytest.mark.parametrize(
    ("length", "target", "k"),
    [(1e-3, 0, 3), pytest.param(np.pi, 0, 40, marks=pytest.mark.slow), (np.pi, 900, 1), (1e3, 0, 2)],
)
def test_a_string_in_any_units(length, target, k):
    known = (np.pi / length * np.arange(1, 99)) ** 2
    found = values(SturmLiouville([Ode((0, length), [1])]).nearest(target, k))
    assert np.allclose(found[:, 0], known[np.argsort(abs(known - target))[:k]], rtol=1e-8, atol=0)


def test_a_mode_at_the_target():
    free = SturmLiouville([Ode((0, np.pi), [1], left="neumann", right="neumann")])
    assert np.allclose(values(free.nearest(0)), 0)


@pytest.mark.slow
def test_singular_ends_and_infinite_intervals(monkeypatch):
    drum = Ode((0, 1), [lambda r: r], p=lambda r: r, left="bounded")
    assert np.allclose(values(SturmLiouville([drum]).nearest(0, 3))[:, 0], special.jn_zeros(0, 3) ** 2)
    oscillator = Ode((-INF, INF), [1], q=lambda x: x * x, left="bounded", right="bounded")
    assert np.allclose(values(SturmLiouville([oscillator]).nearest(0, 6))[:, 0], 2 * np.arange(6) + 1)
    well = SturmLiouville([Ode((-INF, INF), [1], q=lambda x: -12 / np.cosh(x) ** 2, left="bounded", right="bounded")])
    assert np.allclose(values(well.nearest(-10, 3))[:, 0], [-9, -4, -1])
    monkeypatch.setattr("mepops.applications.odes.nearest.MOST_RETREATS", 1)
    with pytest.raises(mepops.MepopsError, match="continuous spectrum"):
        well.nearest(-10, 4)


def test_bad_questions_and_no_time():
    string = SturmLiouville([Ode((0, 1), [1])])
    with pytest.raises(mepops.MepopsError, match="1 coordinates"):
        string.nearest((0, 0))
    with pytest.warns(mepops.IncompleteWarning, match="time limit"):
        assert not string.nearest(0, max_seconds=1e-9).complete


@pytest.mark.slow
def test_a_deeper_well_far_out_on_an_infinite_interval():
    """The wells of Poeschl and Teller have the levels -1, and -9, -4 and -1."""

    def wells(x):
        return -2 / np.cosh(np.clip(x, -300, 300)) ** 2 - 12 / np.cosh(np.clip(x - 200, -300, 300)) ** 2

    system = SturmLiouville([Ode((-INF, INF), [1], q=wells, left="bounded", right="bounded")])
    with warnings.catch_warnings(action="ignore"):
        modes = system.modes(mepops.RealBox([(-12, -8)]))
    assert not modes.complete or values(modes) == pytest.approx([-9])
