"""`max_seconds` holds for a whole call. The clock here moves only when a test moves it."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

import mepops
from mepops.applications import Ode, SturmLiouville, arma, fit_arma
from mepops.applications.odes import refinement
from mepops.runtime import clock

SYSTEM = SturmLiouville([Ode((0, np.pi), [1, 1]), Ode((0, np.pi), [1, -1])])


@pytest.fixture
def slow(monkeypatch):
    """Makes each call of a function take a minute, and counts them."""
    state = SimpleNamespace(calls=0)
    monkeypatch.setattr(clock, "time", lambda: time.time() + 60 * state.calls)

    def slowed(owner, name):
        function = getattr(owner, name)

        def wrapper(*arguments):
            state.calls += 1
            return function(*arguments)

        monkeypatch.setattr(owner, name, wrapper)
        return state

    return slowed


def test_checking_a_series_counts(slow):
    slow(arma, "_checked")
    assert fit_arma(mepops.gallery.SHORT_SERIES, max_seconds=100).complete
    with pytest.warns(mepops.IncompleteWarning, match="time limit"):
        assert not fit_arma(mepops.gallery.SHORT_SERIES, max_seconds=50).complete


def test_one_mode_has_one_deadline(slow):
    state = slow(refinement, "first_sizes")
    with pytest.warns(mepops.IncompleteWarning), pytest.raises(mepops.LimitError, match="time limit"):
        SYSTEM.mode((3, 1), max_seconds=50)
    assert state.calls == 1


@pytest.mark.parametrize(("seconds", "count"), [(50, 0), (110, 1)])
def test_no_discretisation_is_built_after_the_deadline(seconds, count, slow):
    """What the first one found is kept, though no second confirms it."""
    slow(refinement, "_solved")
    with pytest.warns(mepops.IncompleteWarning, match="time limit was reached before"):
        modes = SYSTEM.modes(mepops.RealBox([(4.5, 5.5), (3.5, 4.5)]), max_seconds=seconds)
    assert (len(modes), modes.complete) == (count, False)
    assert len(modes.result.skipped) == 1 - count
    assert "INCOMPLETE" in repr(modes)
