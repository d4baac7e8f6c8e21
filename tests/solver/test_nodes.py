"""Forecasts against known numbers of roots, and the nodes that follow from them."""

import numpy as np
import pytest
from helpers import SQUARE, UNIT, assert_finds, matrices, reference, solve

import mepops
from mepops.local.source import LocalEquation, Source
from mepops.numerics.polynomial import MatrixPolynomial
from mepops.solver import attempts
from mepops.solver.nodes import forecast_nodes, permanent, windings


def system(problem, contour=UNIT):
    return [LocalEquation(Source(MatrixPolynomial.exact(e)), contour._cover().frame).whole for e in problem._equations]


def on_axes(xs, ys):
    """The eigenvalues are all pairs of an x and a y."""
    first = [np.diag(xs), -np.eye(len(xs)), np.zeros((len(xs),) * 2)]
    return mepops.LinearMEP([first, [np.diag(ys), np.zeros((len(ys),) * 2), -np.eye(len(ys))]])


@pytest.mark.parametrize("contour", [UNIT, SQUARE])
def test_windings_count_the_roots_along_each_coordinate(contour):
    equations = system(on_axes([0.1, -0.4, 0.5j * 0.1, 9], [0.2, 7, -8]), contour)
    roots = windings(equations, 2, np.random.default_rng(0)).mean(axis=1)
    assert np.allclose(roots, [[3, 0], [0, 1]], atol=0.01)


def test_the_permanent():
    assert permanent(np.array([[1, 2], [3, 4]])) == 10


@pytest.mark.parametrize(
    ("xs", "ys", "contour", "nodes"),
    [
        (np.linspace(-0.5, 0.5, 9), np.linspace(-0.5, 0.5, 9), UNIT, [32, 32]),
        (np.linspace(-0.5, 0.5, 20), np.linspace(-0.5, 0.5, 20), UNIT, [64, 64]),
        (np.linspace(-0.5, 0.5, 30), np.linspace(-0.5, 0.5, 30), SQUARE, [96, 96]),
        ([0.1, 9], 1.42 * np.exp(1j * np.arange(100)), UNIT, [16, 64]),
    ],
)
@pytest.mark.slow
def test_nodes_follow_the_roots_near_the_cell(xs, ys, contour, nodes):
    assert forecast_nodes(system(on_axes(xs, ys), contour), np.random.default_rng(0)).tolist() == nodes


@pytest.mark.parametrize("contour", [UNIT, SQUARE])
@pytest.mark.parametrize("nodes", [(16, 64), (48, 12)])
def test_the_coordinates_may_differ_in_their_nodes(nodes, contour, monkeypatch):
    monkeypatch.setattr(attempts, "forecast_nodes", lambda *arguments: np.array(nodes))
    problem = mepops.LinearMEP(matrices(0, 6, 7))
    result = solve(problem, contour)
    assert_finds(result, reference(problem, contour))
    assert result.diagnostics.slices == sum(nodes) / 2


@pytest.mark.slow
def test_more_eigenvalues_than_one_hankel_matrix_holds():
    problem, contour = mepops.LinearMEP(matrices(0, 25, 25)), mepops.Polydisc((0, 0), 2)
    result = solve(problem, contour)
    assert_finds(result, reference(problem, contour), tolerance=1e-8)
    assert result.diagnostics.cells == 1 and len(result) > len(result.diagnostics.singular_values)
