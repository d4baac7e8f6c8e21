"""Regions without bounds, and the whole spectrum."""

import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import product
from operator import mul

import flint
import numpy as np
import pytest
import sympy
from asked_families import some_at_infinity
from families import determinant, exact_solutions, hidden
from helpers import assert_finds, listed, matrices, planes, solve, with_roots
from scipy import sparse
from scipy.linalg import block_diag, eigvalsh
from scipy.optimize import minimize

import mepops
from mepops import LinearMEP, Polydisc, PolynomialMEP, RealBox
from mepops.auxiliary import infinity, spectrum
from mepops.auxiliary.charts import atlas
from mepops.auxiliary.enclosure import enclosed
from mepops.contours import boxes
from mepops.counting.verdict import Outcome

EVERYWHERE = Polydisc((0, 0), np.inf)
SLICES = {"quadrature": mepops.SliceQuadrature}


@pytest.mark.parametrize("options", [{}, SLICES])
def test_the_whole_spectrum_by_either_way(options):
    problem = LinearMEP(matrices(2, 6, 7))
    result = solve(problem, EVERYWHERE, **options)
    assert_finds(result, mepops.operator_determinants(problem), tolerance=1e-9)
    assert (result.diagnostics.slices > 0) == bool(options)
    assert result.backward_errors.max() < 1e-14


def test_a_huge_disc_is_searched_in_charts(monkeypatch):
    monkeypatch.setattr(spectrum, "MOST_LINEAR", 0)
    problem, disc = LinearMEP(matrices(2, 6, 7)), Polydisc((0, 0), 12)
    points, result = mepops.operator_determinants(problem), solve(problem, disc)
    assert_finds(result, points[disc.contains(points)])
    assert result.diagnostics.cells == 3


def test_bezouts_bound_is_not_reached_by_a_repeated_candidate(monkeypatch):
    problem, candidates = LinearMEP(matrices(2, 3, 3, real=False)), spectrum.linear_eigenvalues
    monkeypatch.setattr(spectrum, "linear_eigenvalues", lambda rows: candidates(rows)[[0, 0, *range(2, 9)]])
    assert_finds(solve(problem, EVERYWHERE), mepops.operator_determinants(problem))


def test_a_double_eigenvalue_is_not_two_of_bezouts():
    assert_finds(solve(planes([(1, 1, 0), (1, 1, 0)], [(2, 0, 1)]), EVERYWHERE), [-1, -2], 2)


def test_five_quadratic_equations_by_homotopy():
    unit = np.eye(5, dtype=int)
    equations = [{tuple(2 * unit[k]): 1, tuple(unit[k - 1]) if k else (0,) * 5: -1} for k in range(5)]
    last = np.exp(2j * np.pi * np.arange(32) / 32)
    result = solve(PolynomialMEP(equations), Polydisc([0] * 5, 1.5))
    assert_finds(result, last[:, None] ** 2 ** np.arange(4, -1, -1))
    assert result.diagnostics.slices == 0


def test_eigenvalues_at_infinity_are_left_out():
    problem = PolynomialMEP([{(2, 0): 1, (0, 0): -4}, {(1, 1): 1, (0, 0): -1}])
    assert_finds(solve(problem, EVERYWHERE), [(2, 0.5), (-2, -0.5)])
    assert_finds(solve(problem, RealBox([(0, np.inf), (-np.inf, np.inf)])), [2, 0.5])
    assert_finds(
        solve(PolynomialMEP([{2: 1e-9, 1: 1, 0: -1}]), Polydisc([0], np.inf)), [1 - 1e-9, -1e9 - 1], tolerance=1e-5
    )


@pytest.mark.parametrize("contour", [EVERYWHERE, Polydisc((0, 0), (np.inf, 9))])
def test_a_whole_line_at_infinity(contour):
    problem = planes([(1, 0, 0), (1, 1, 1), (-2, 1, 2)], [(1, 0, 0), (0, 1, -1)])
    assert_finds(solve(problem, contour), [(-0.5, -0.5), (2 / 3, 2 / 3)])


def test_a_line_at_infinity_that_no_constant_null_vector_gives():
    unimodular = [np.eye(2), np.eye(2, k=1), 2 * np.eye(2, k=1)]
    rng = np.random.default_rng(0)
    equations = [
        hidden(rng, [block_diag(u, [[c]]) for u, c in zip(unimodular, f, strict=True)]) for f in ((1, 1, 1), (0, 1, -1))
    ]
    assert_finds(solve(LinearMEP(equations), EVERYWHERE), [-0.5, -0.5])


def test_a_finite_curve_is_still_refused():
    with pytest.raises(mepops.NotIsolatedError):
        solve(planes([(-50, 1, 0), (1, 1, 1)], [(-50, 1, 0), (0, 1, -1)]), EVERYWHERE)


@pytest.mark.parametrize("n", [60, 2000])
def test_a_free_coordinate_of_separated_equations(n):
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * ((n + 1) / np.pi) ** 2
    one, squares = sparse.eye_array(n), (2 * (n + 1) / np.pi * np.sin(np.arange(1, 9) * np.pi / (2 * n + 2))) ** 2
    points = np.array([((a - b) / 2, (a + b) / 2) for a in squares for b in squares])
    result = solve(LinearMEP([[second, one, one], [second, -one, one]]), Polydisc((0, 0), (np.inf, 6)))
    assert_finds(result, points[points[:, 1] < 6], tolerance=1e-8)
    assert result.diagnostics.cells == 1


def test_a_rectangular_problem_without_bounds():
    assert_finds(
        solve(mepops.RectangularMEP({(0, 0): [[-10], [-2]], (1, 0): [[1], [0]], (0, 1): [[0], [1]]}), EVERYWHERE),
        [10, 2],
    )


def realization(y):
    """De Moor's problem for the least-squares model of order two: the critical points of r^T (T T^T)^-1 r, r = T y."""
    m, powers = len(y) - 2, [(0, 0), (1, 0), (0, 1)]
    shifts = [np.eye(m, m + 2, 2 - k) for k in range(3)]  # T is the first, plus a_1 and a_2 times the others
    terms = defaultdict(lambda: np.zeros((3 * m + 2, 3 * m + 1)))
    for (p, first), (q, second) in product(zip(powers, shifts, strict=True), repeat=2):
        terms[p[0] + q[0], p[1] + q[1]][:-2, 1:] += np.kron(np.eye(3), first @ second.T)
    for power, shift in zip(powers, shifts, strict=True):
        terms[power][:m, 0] = terms[power][-2, 1 + m : 1 + 2 * m] = terms[power][-1, 1 + 2 * m :] = shift @ y
        terms[power][m:-2, 1 : 1 + m] += np.vstack([other @ shift.T + shift @ other.T for other in shifts[1:]])
    terms[0, 0][m:-2, 0] = np.concatenate([shift @ y for shift in shifts[1:]])
    terms[0, 0][-2:, 1 : 1 + m] = [shift @ y for shift in shifts[1:]]
    return mepops.RectangularMEP(dict(terms)), shifts


@pytest.mark.slow
def test_dozens_of_multiple_eigenvalues_leave_room_for_the_simple_ones():
    y = np.random.default_rng(0).standard_normal(8)
    problem, shifts = realization(y)
    result = solve(problem, EVERYWHERE)
    assert result.complete and result.diagnostics.cells == 3  # one for each chart

    def cost(point):
        rows = np.tensordot([1, *point], shifts, 1)
        return rows @ y @ np.linalg.solve(rows @ rows.T, rows @ y)

    ends = [minimize(cost, start, method="Nelder-Mead", tol=1e-12).x for start in product((-1, 0, 1), repeat=2)]
    minima = [end for end in ends if abs(end).max() < 100]  # the others have run off to infinity
    assert minima
    assert all(abs(result.eigenvalues - point).max(axis=1).min() < 1e-6 for point in minima)


@pytest.mark.slow
def test_a_tall_matrix_whose_rank_drops_all_over_infinity():
    y = np.array([7, 6, -2, 5, -3])
    problem, shifts = realization(y / 10)
    result = solve(problem, EVERYWHERE)
    assert result.complete and result.backward_errors.max() < 1e-14

    def condition(point):
        rows = np.tensordot([1, *point], shifts, 1)
        return np.linalg.cond(rows @ rows.T)

    # Its maximal minors vanish at the critical points of the cost, and at some where T T^T is singular.
    a, b = flint.fmpz_mpoly_ctx.get(("x", "y")).gens()
    rows = [[int(p) + int(q) * a + int(r) * b for p, q, r in row] for row in np.transpose(shifts, (1, 2, 0))]
    gram = [[sum(map(mul, first, second)) for second in rows] for first in rows]
    residual = [sum(map(mul, row, y.tolist())) for row in rows]
    below = determinant(gram)
    above = determinant([[0 * a, *residual], *([r, *row] for r, row in zip(residual, gram, strict=True))])
    points, _ = exact_solutions(*(above.derivative(k) * below - above * below.derivative(k) for k in range(2)))
    critical = [point for point in points if condition(point) < 1e7]
    regular = result._rows(np.flatnonzero([condition(point) < 1e7 for point in result.eigenvalues]))
    assert len(critical) > 10
    assert_finds(regular, critical, tolerance=1e-8)


def test_rows_and_columns_of_unequal_degrees():
    # The rank of [[x - 1, 0], [y - 2, x^2 - 9], [0, y^2 - 25]] drops where two of its entries, suitably placed, vanish.
    entries = {(0, 0): [-1, 0, -2, -9, 0, -25], (1, 0): [1, 0, 0, 0, 0, 0], (0, 1): [0, 0, 1, 0, 0, 0]}
    entries |= {(2, 0): [0, 0, 0, 1, 0, 0], (0, 2): [0, 0, 0, 0, 0, 1]}
    problem = mepops.RectangularMEP({power: np.reshape(values, (3, 2)) for power, values in entries.items()})
    result = solve(problem, EVERYWHERE)
    assert_finds(result, [(1, 2), *product((1, 3, -3), (5, -5))])
    assert result.backward_errors.max() < 1e-14


def test_a_function_needs_bounds():
    with pytest.raises(mepops.MepopsError, match="linear or polynomial"):
        solve(mepops.AnalyticMEP([np.sin]), RealBox([(0, np.inf)]))


def test_a_double_point_at_infinity_that_rounding_splits_is_not_vouched_for():
    case = some_at_infinity(np.random.default_rng(314867))
    with warnings.catch_warnings(action="ignore", category=mepops.IncompleteWarning):
        result = case.solve(seed=314867)
    assert case.fault(result) is None if result.complete else "may be infinite" in result.diagnostics.reason


@pytest.mark.parametrize("far", [1e2, 1e8])
def test_a_finite_curve_far_out_does_not_pass_for_one_at_infinity(far):
    line = (1, -1 / far, 0)
    with pytest.raises(mepops.NotIsolatedError):
        solve(planes([line, (1, 1, 1), (1, 2, -1), (1, -1, 3)], [line, (0.5, 1, -1), (1, 0.3, 2)]), EVERYWHERE)


def from_a_chart(w, errors, multiplicities=1, **fields):
    """What becomes of some points w = 1 / x of the outer chart."""
    chart = atlas(PolynomialMEP([{2: 1, 0: -1}]), Polydisc(0, np.inf))[1]
    chart = replace(chart, stiff=False)  # as if it could have infinite eigenvalues
    return chart.restored(Outcome(listed(w, errors, multiplicities, **fields)))


@pytest.mark.parametrize("order", [2, 3, 5, 8])
def test_a_point_at_infinity_of_any_order_that_rounding_splits_is_a_doubt(order):
    for offset, doubted in (1e-13, True), (1e-9, False):
        radius = offset ** (1 / order)
        ring = from_a_chart(radius * np.exp(2j * np.pi * np.arange(order) / order), 8e-16 / order * radius / offset)
        assert len(ring.pairs) == order and bool(ring.doubts) == doubted


def test_a_multiple_eigenvalue_whose_box_holds_infinity_is_a_doubt():
    assert from_a_chart([2.5e-6], 1e-15, 4, radii=np.array([[1e-5]])).doubts
    assert not from_a_chart([2.5e-6], 1e-15, 4, radii=np.array([[1e-12]])).doubts


@pytest.mark.parametrize("distinct", [False, True])
def test_a_cluster_round_infinity_is_dropped_unless_its_members_differ(distinct):
    outcome = from_a_chart([1e-16], 1e-15, 4, radii=np.array([[1e-4]]), distinct=np.array([distinct]))
    assert not len(outcome.pairs) and bool(outcome.doubts) == distinct


def test_a_block_in_small_units_is_not_taken_for_diagonal():
    n = 1600
    constant = sparse.block_diag([sparse.diags_array(-10.0 * np.arange(1, n + 1)), 1e-12 * np.eye(2)], format="csr")
    leading = sparse.block_diag([sparse.eye_array(n), 1e-12 * np.array([[1, 0.9], [0.9, 1]])], format="csr")
    problem = LinearMEP([[constant, -leading, 0 * leading], [-10.5, 1, 1]])
    region = enclosed(problem, Polydisc((0, 0), (np.inf, 1)))
    assert region is None or region.contains([[10, 0.5]]).all()


@pytest.mark.parametrize("first", [2, 0])
def test_a_free_coordinate_that_one_equation_fixes(first):
    problem = LinearMEP([[np.diag([-first, 7]), np.eye(2), np.zeros((2, 2))], [-3, 1, 1]])
    assert_finds(solve(problem, Polydisc((0, 0), (np.inf, 5))), [first, 3 - first])


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
def test_a_tall_matrix_with_a_huge_triple_eigenvalue():
    constant = np.r_[np.diag([1, 1.0001, 1e6, 1e6, 1e6]), np.zeros((1, 5))]
    result = solve(mepops.RectangularMEP({(0,): constant, (1,): -np.eye(6, 5)}), Polydisc([0], np.inf))
    assert result.eigenvalues[:, 0] == pytest.approx([1, 1.0001, 1e6])
    assert result.multiplicities.tolist() == [1, 1, 3]


def test_errors_cover_the_rounding_of_a_deflation():
    def network(*links):
        return sum(2.0**power * np.outer(ends, ends) for power, ends in links)

    stiffness = network((20, [1, 0, -1]), (-3, [0, 1, 0]), (-14, [0, 1, -1]), (0, [0, 0, 1]))
    terms = stiffness, network((-13, [0, 1, -1])), network((-7, [1, -1, 0]), (-8, [0, 1, -1]))
    result = solve(PolynomialMEP([dict(enumerate(terms))]), Polydisc([0], np.inf))
    z = sympy.Symbol("z")
    matrix = sum((sympy.Matrix(a).applyfunc(sympy.Rational) * z**k for k, a in enumerate(terms)), sympy.zeros(3))
    exact = np.array(sympy.Poly(matrix.det(), z).nroots(n=30, maxsteps=200), complex)
    assert result.complete and len(result) == len(exact) == 4
    assert (abs(result.eigenvalues - exact).min(axis=1) <= result.errors[:, 0]).all()


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
@pytest.mark.parametrize(("index", "large", "seed"), [(3, 1e5, 2), (3, 1e7, 1), (6, 1e4, 1)])
def test_a_large_eigenvalue_beside_a_defective_infinite_one_is_no_copy_of_a_small_one(index, large, seed):
    rng, n = np.random.default_rng(seed), 4 + index
    a, b = np.diag([1, -2, 0.5, *np.ones(n - 3)]), block_diag(np.diag([1, 1, 1, 1 / large]), np.eye(index, k=1))
    left, right = (np.eye(n) + np.tril(rng.integers(-1, 2, (n, n)), -1) for _ in range(2))
    result = solve(LinearMEP([[left @ a @ right.T, -left @ b @ right.T]]), Polydisc([0], np.inf))
    assert result.eigenvalues[:, 0] == pytest.approx([-2, 0.5, 1, large], rel=1e-4)


def oscillators(large, gap):
    """Two uncoupled ones with unit masses, and their eigenvalues."""
    values = np.array([-0.02, 0.03, -large * (1 + 1j * gap), -large * (1 - 1j * gap)])
    terms = np.transpose([np.polynomial.polynomial.polyfromroots(pair).real for pair in values.reshape(2, 2)])
    return PolynomialMEP([dict(enumerate(map(np.diag, terms)))]), values


@pytest.mark.parametrize(("large", "gap"), [(1e5, 1e-4), (3e5, 3e-4), (1e6, 1e-3)])
def test_a_close_pair_far_out_is_told_apart_at_its_own_size(large, gap):
    problem, values = oscillators(large, gap)
    result = solve(problem, Polydisc([0], np.inf))
    assert result.complete
    assert len(result) == 4 and (abs(result.eigenvalues / values - 1).min(axis=0) < 1e-9).all()


def test_a_close_pair_beside_the_origin_is_told_apart_at_its_own_size():
    values = np.array([1e-7 - 1e-10j, 1e-7 + 1e-10j, 0.5])
    result = solve(with_roots(*values), Polydisc([0], 1))
    assert result.complete and result.multiplicities.tolist() == [1, 1, 1]
    assert abs(result.eigenvalues - values).min(axis=0).max() < 1e-14


@pytest.mark.parametrize("large", [1e7, 1e8])
def test_a_stiff_spring_is_not_taken_for_a_constraint(large):
    problem, values = oscillators(large, 0.5)
    result = solve(problem, Polydisc([0], np.inf))
    assert len(result) == 4 and (abs(result.eigenvalues / values - 1).min(axis=0) < 1e-9).all()


def chain(*springs):
    """The stiffness of springs in a row, of which the first is fixed to the ground."""
    ends = np.eye(len(springs)) - np.eye(len(springs), k=-1)
    return ends.T * springs @ ends


def test_a_stiff_spring_beside_a_massless_node_keeps_its_eigenvalues():
    one, zero, masses = np.eye(3), np.zeros((3, 3)), np.diag([1e-7, 0, 1e-2])
    first_order = np.block([[zero, -one], [chain(1e9, 1e9, 1e8), zero]]), block_diag(one, masses)
    squares = eigvalsh(chain(1e9, 1 / (1e-9 + 1e-8)), np.diag([1e-7, 1e-2]))  # two springs in series
    result = solve(LinearMEP([first_order]), Polydisc([0], np.inf))
    assert result.complete
    assert np.sort(result.eigenvalues[:, 0].imag) == pytest.approx(np.sort(np.r_[squares**0.5, -(squares**0.5)]))


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
def test_a_stiff_equation_drops_no_point_as_infinite_without_a_doubt():
    def network(*links):
        nodes = np.eye(6, 5)  # the last is the ground
        return sum(size * np.outer(nodes[i] - nodes[j], nodes[i] - nodes[j]) for i, j, size in links)

    springs = network((0, 5, 2**31), (0, 1, 768), (0, 2, 768), (0, 3, 2**14), (0, 4, 2**33))
    dampers = network((0, 5, 3), (0, 2, 5), (1, 3, 2), (3, 4, 28)) / 1024
    problem = PolynomialMEP([{0: springs, 1: dampers, 2: np.diag([3 / 64, 448, 0, 2**-24, 0])}])
    result = solve(problem, Polydisc([0], np.inf))
    assert not result.complete or len(result) == 8  # two for each mass, and one for each damped node without


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
def test_what_a_deflation_leaves_of_infinity_is_not_vouched_for():
    constant = "0 0 0 0 1 1 1; 0 3 0 0 0 0 0; -1 -2 -5 6 -1 -1 1; 0 -3 0 1 0 0 1; -1 1 0 0 0 1 0; 1 -1 -1 0 1 1 -1"
    slope = "-1 1 -1 0 -1 1 -1; 0 -1 0 0 0 0 0; 1 0 -1 1 1 0 -1; -1 2 0 0 0 1 0; 0 0 -1 0 0 1 -1; -1 1 0 0 -1 0 1"
    rows = f"{constant}; 0 0 0 0 0 0 1", f"{slope}; 0 0 0 0 0 0 0"
    pencil = np.array([[row.split() for row in text.split(";")] for text in rows], float)  # (z + 6) (z - 1) (3 - z)
    units = 2.0 ** np.add.outer([-6, -3, -4, 9, -14, 10, 7], [4, 14, -14, 10, 14, 5, -8])
    assert_finds(solve(LinearMEP([pencil]), Polydisc([0], np.inf)), [-6, 1, 3])
    result = solve(LinearMEP([units * pencil]), Polydisc([0], np.inf))
    assert not result.complete or len(result) == 3


@pytest.mark.parametrize("unit", [1, 1e15, 1e22])
def test_the_unit_of_a_bounded_coordinate_hides_no_mass(unit):
    stiffness, masses, link = chain(9.75, 1.5625, 3.1875) + np.diag([0, 0, 1.6]), np.diag([1, 0, 0.2]), chain(0, 1, 0)
    problem = PolynomialMEP(
        [{(0, 0): stiffness, (1, 0): -masses, (1, 1): -link / unit}, {(0, 0): 1.5, (0, 1): -1 / unit}]
    )
    result = solve(problem, Polydisc([0, unit], [np.inf, unit]))
    assert result.complete and result.eigenvalues[:, 0] == pytest.approx(eigvalsh(stiffness, masses + 1.5 * link))


@pytest.mark.filterwarnings("ignore::mepops.IncompleteWarning")
@pytest.mark.parametrize("unit", [1e-15, 1e-18])
def test_an_eigenvalue_far_below_the_scale_is_not_vouched_for_as_zero(unit):
    masses = np.diag([1, 0])
    problem = PolynomialMEP(
        [{(0, 0): chain(5, 8), (1, 0): -masses, (1, 1): -masses / unit}, {(0, 0): 1.5, (0, 1): -1 / unit}]
    )
    result = solve(problem, Polydisc([0, unit], [np.inf, unit]))
    assert not result.complete or abs(result.eigenvalues[0, 0] - 2) <= result.errors[0, 0]


def test_a_doubt_about_a_huge_eigenvalue_leaves_the_small_ones_alone():
    (doubt,) = from_a_chart([1e-8], 1e-10).doubts
    assert boxes.holds(doubt.boxes, np.c_[[0.03, 100, 1e8, -1e8j]]).tolist() == [False, False, True, True]


def test_a_determinant_that_is_not_a_number_excuses_no_deflation(monkeypatch):
    (whole,), (short,) = (with_roots(*roots)._equations for roots in ([2, 1e-6], [2]))
    determinant = infinity._log_determinant
    monkeypatch.setattr(infinity, "_log_determinant", lambda *arguments: (determinant(*arguments)[0], np.nan))
    assert not infinity._keeps_determinant(whole, short, 0, 1)
    assert infinity._keeps_determinant(with_roots(2, 0)._equations[0], short, 0, 1)


@pytest.mark.parametrize(("values", "unit"), [([0, 0, 0, 1e11], 1), ([0, 0, 0, 1], 1e-12), ([-1, 1e13], 1)])
def test_the_largest_eigenvalue_of_a_matrix_is_not_infinite(values, unit):
    result = solve(LinearMEP([[np.diag(values), -unit * np.eye(len(values))]]), Polydisc([0], np.inf))
    assert result.complete and result.multiplicities.sum() == len(values)
    assert result.eigenvalues[-1, 0] == pytest.approx(values[-1] / unit, rel=1e-12)


def test_with_a_regular_leading_coefficient_a_point_near_infinity_is_a_doubt():
    with pytest.warns(mepops.IncompleteWarning, match="may be infinite"):
        solve(LinearMEP([[np.diag([1, 1, 1, 2, 2, 2, 3, 3, 3, 1e25]), -np.eye(10)]]), Polydisc([0], np.inf))
