import sys

import numpy as np
import pytest
from helpers import SQUARE, UNIT, planes, solve
from matplotlib import pyplot

import mepops
from mepops import applications, gallery, plotting

GRID = planes([(-0.5, 1, 0), (-0.5, 1, 0), (0.2, 1, 0)], [(0.1, 0, 1)])


@pytest.mark.parametrize(("contour", "second"), [(UNIT, 0), (SQUARE, -0.1), (mepops.Ball((0, 0), 1), 0)])
def test_eigenvalues_are_drawn_in_their_region(contour, second):
    ax = pyplot.subplots()[1]
    assert plotting.plot_eigenvalues(solve(GRID, contour), ax) is ax
    outline, dots = (line.get_xydata() for line in ax.lines)
    assert abs(outline).max() == pytest.approx(1)
    assert np.allclose(dots, [[-0.2, second], [0.5, second]])
    assert [text.get_text() for text in ax.texts] == ["$\\times$2"]


def test_an_empty_result_can_be_drawn():
    result = solve(GRID, mepops.Polydisc((9, 9), 1))
    assert plotting.plot_eigenvalues(result).get_title() == "0 eigenvalues, complete"
    assert not plotting.plot_singular_values(result).lines


def test_singular_values():
    result = solve(*gallery.random_linear())
    heights = plotting.plot_singular_values(result).lines[0].get_ydata()
    assert np.allclose(heights * result.diagnostics.singular_values[0], result.diagnostics.singular_values)


def test_applications():
    mode = gallery.airy_system().mode((3, 4))
    assert len(plotting.plot_eigenfunctions(mode).lines) == 4
    critical = applications.critical_delays(0, [-1, 0.1], [None, [1, 2]], (0, 3))
    assert np.allclose(plotting.plot_delays(critical).collections[0].get_offsets(), critical.delays)
    legend = plotting.plot_arma(applications.fit_arma(gallery.SHORT_SERIES)).get_legend()
    assert [text.get_text() for text in legend.texts] == ["minimum", "saddle"]


def test_a_missing_matplotlib_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(mepops.MepopsError, match=r"\[plot\]"):
        plotting.plot_eigenvalues(solve(GRID))


@pytest.mark.slow
def test_sweeps_and_critical_points():
    swept = mepops.sweep(lambda t: planes([(-t, 1)]), [0.1, 0.2], mepops.RealBox([(0, 1)]))
    assert np.allclose(plotting.plot_sweep(swept).lines[0].get_xydata(), [[0.1, 0.1], [0.2, 0.2]])
    assert np.allclose(plotting.plot_sweep(swept, locus=True).lines[0].get_xydata(), [[0.1, 0], [0.2, 0]])
    curves, dots = plotting.plot_critical_points(
        applications.critical_points({(2, 0): 1, (0, 1): -1}, SQUARE)
    ).collections
    s, t = curves.get_paths()[0].vertices.T
    assert np.allclose(t, s * s, atol=0.01)
    assert np.allclose(dots.get_offsets(), 0)


def test_an_unbounded_region_has_no_outline():
    assert not len(plotting.plot_eigenvalues(solve(GRID, mepops.RealBox([(-np.inf, 0), (-1, 1)]))).lines[0].get_xdata())
