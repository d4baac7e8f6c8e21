import numpy as np
import pytest
from helpers import assert_finds, assert_holds, solve

import mepops
from mepops.auxiliary import endgame
from mepops.auxiliary.bounds import exact_count

EVERYWHERE = mepops.Polydisc((0, 0, 0), np.inf)
X, Y, Z, ONE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)


def on_a_parabola(*roots):
    """The points (x, x^2, x^2 - x) for each root x."""
    first = {(k, 0, 0): c for k, c in enumerate(np.polynomial.polynomial.polyfromroots(roots))}
    problem = mepops.PolynomialMEP([first, {Y: 1, (2, 0, 0): -1}, {Z: 1, Y: -1, X: 1}])
    return problem, [(x, x * x, x * x - x) for x in roots]


@pytest.mark.parametrize("contour", [EVERYWHERE, mepops.RealBox([(-2, 2)] * 3)])
def test_three_double_roots_need_no_slices(contour):
    squares = [{(2, 0, 0): 1, Y: 1, Z: 1}, {X: 1, (0, 2, 0): 1, Z: 1}, {X: 1, Y: 1, (0, 0, 2): 1}]
    result = solve(mepops.PolynomialMEP([terms | {ONE: -1} for terms in squares]), contour)
    simple = [[root] * 3 for root in np.roots([1, 2, -1]) if contour.contains([[root] * 3])[0]]
    assert_finds(result, [X, Y, Z, *simple], [2, 2, 2] + [1] * len(simple))
    assert not result.diagnostics.slices


@pytest.mark.slow
def test_a_root_of_multiplicity_eleven():
    cubes = [{(3, 0, 0): 1, (0, 1, 1): -1}, {(0, 3, 0): 1, (1, 0, 1): -1}, {(0, 0, 3): 1, (1, 1, 0): -1}]
    units = 1j ** np.arange(4)
    simple = [(x, y, x**3 / y) for x in units for y in units]
    assert_finds(solve(mepops.PolynomialMEP(cubes), EVERYWHERE), [ONE, *simple], [11] + [1] * 16)


@pytest.mark.parametrize("gap", [1e-3, pytest.param(1e-6, marks=pytest.mark.slow), 1e-9])
def test_close_roots_are_told_apart_or_share_a_box(gap):
    problem, roots = on_a_parabola(0.5, 0.5 + gap, -1)
    result = solve(problem, EVERYWHERE)
    assert_holds(result, roots, 1e-5)
    assert len(result) == 3 or gap < 1e-5


def test_a_circle_round_a_branch_point_gives_no_limit():
    turns = np.exp(2j * np.pi * np.arange(endgame.NODES) / endgame.NODES)[:, None]
    errors = np.full(turns.shape, 1e-14)
    assert endgame._at_zero(2 + turns**3, errors)[0] == pytest.approx(2)
    assert endgame._at_zero(2 + 1e-9 / turns, errors) is None
    assert endgame._at_zero(np.sqrt(1.5 + turns), errors) is None


def test_a_path_that_jumps_is_in_no_cycle():
    starts = np.arange(5.0)[:, None] + 0j
    cycles = endgame._cycles(starts, starts[[1, 0, 3, 3, 4]], np.full(5, 1e-14))
    assert [cycle.tolist() for cycle in cycles] == [[0, 1], [4]]


def test_a_tall_matrix_is_counted_by_its_minors():
    """The rank of [[x, 0], [y, x - 1], [z - 2, y], [0, z]] drops at finitely many points."""
    x, y, z, one = np.zeros((4, 4, 2))
    x[0, 0] = x[1, 1] = y[1, 0] = y[2, 1] = z[2, 0] = z[3, 1] = 1
    one[1, 1], one[2, 0] = -1, -2
    assert exact_count(mepops.RectangularMEP({X: x, Y: y, Z: z, ONE: one})) == 4  # binomial(n + d - 1, d)
