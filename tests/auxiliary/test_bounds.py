"""Whole spectra that are counted by the hull of the exponents."""

import numpy as np
import pytest
from families import hidden
from helpers import assert_finds, solve

import mepops
from mepops import LinearMEP, Polydisc, PolynomialMEP, RectangularMEP, operator_determinants
from mepops.auxiliary import spectrum
from mepops.auxiliary.bounds import bernstein, exact_count, root_bound
from mepops.auxiliary.charts import natural_scales
from mepops.auxiliary.polytopes import determinant_polytope, mixed_volume
from mepops.runtime.parallel import SERIAL

EVERYWHERE = Polydisc((0, 0, 0), np.inf)
LINEAR = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
SPARSE = [(0, 0, 0), (1, 0, 0), (0, 1, 1), (0, 0, 2)]  # linear in x, y z and z^2


def from_monomials(points):
    """The two (x, y, z) for each (x, y z, z^2)."""
    return np.array([(x, yz / z, z) for x, yz, square in points for z in (square**0.5, -(square**0.5))])


def tall(points, rng):
    """The 4 x 2 coefficients of a linear problem, with null vectors (1, k) at four points."""
    rows = [np.kron([1, *point], [1, k]) for k, point in enumerate(points)]
    return (rng.standard_normal((4, 4)) @ np.linalg.svd(rows)[2][4:]).reshape(4, 4, 2).swapaxes(0, 1)


def whole(problem):
    with np.errstate(all="ignore"):
        return spectrum.whole_spectrum(problem, EVERYWHERE, np.random.default_rng(0), SERIAL)


@pytest.mark.parametrize(
    ("powers", "volume"),
    [(LINEAR, 1), (SPARSE, 2), (SPARSE[1:], 2), (list(np.ndindex(2, 2, 2)), 6), ([*LINEAR, (0, 0, 2)], 2)],
)
def test_the_bounds(powers, volume):
    assert root_bound(PolynomialMEP([dict.fromkeys(powers, np.eye(n)) for n in (1, 2, 3)])) == 6 * volume
    assert root_bound(RectangularMEP(dict.fromkeys(powers, np.ones((5, 3))))) == 10 * volume


def test_a_square_problem_with_solutions_at_infinity():
    rng = np.random.default_rng(0)
    rows = [rng.standard_normal((4, n, n)) for n in (1, 2, 2)]
    result = solve(PolynomialMEP([dict(zip(SPARSE, row, strict=True)) for row in rows]), EVERYWHERE)
    assert_finds(result, from_monomials(operator_determinants(LinearMEP(list(map(list, rows))))))
    assert result.diagnostics.slices == 0


@pytest.mark.parametrize("powers", [LINEAR, SPARSE])
def test_a_tall_problem(powers):
    rng = np.random.default_rng(1)
    points = rng.standard_normal((4, 3)) + 0j
    result = solve(RectangularMEP(dict(zip(powers, tall(points.real, rng), strict=True))), EVERYWHERE)
    assert_finds(result, points if powers is LINEAR else from_monomials(points))
    assert result.diagnostics.slices == 0
    assert result.backward_errors.max() < 1e-13


def test_spurious_points_and_copies_do_not_make_up_for_a_lost_one(monkeypatch):
    rng = np.random.default_rng(2)
    points = rng.standard_normal((4, 3))
    problem, candidates = RectangularMEP(dict(zip(LINEAR, tall(points, rng), strict=True))), spectrum.linear_eigenvalues
    assert whole(problem)

    def without_one(rows):
        found = candidates(rows)
        return np.tile(found[abs(found * natural_scales(problem) - points[0]).max(axis=1) > 1e-6], (2, 1))

    monkeypatch.setattr(spectrum, "linear_eigenvalues", without_one)
    assert whole(problem) is None


@pytest.mark.slow
def test_a_line_of_solutions_that_the_monomials_map_to_a_point():
    rng = np.random.default_rng(3)
    points = np.r_[rng.standard_normal((3, 3)), [(1, 0, 0)]]  # x = 1 and z = 0, for any y
    assert whole(RectangularMEP(dict(zip(SPARSE, tall(points, rng), strict=True)))) is None


def test_a_tiny_term_counts():
    terms = dict.fromkeys(LINEAR, 1.0) | {(2, 0, 0): 1e-200}
    assert root_bound(PolynomialMEP([terms] * 3)) == 2


def test_the_mixed_volume_of_boxes_is_a_permanent():
    sides = [(1, 2, 0), (3, 1, 1), (0, 2, 4)]
    assert mixed_volume([np.array(list(np.ndindex(2, 2, 2))) * side for side in sides]) == 1 * 6 + 2 * 12


def chain(rng):
    """Equations x^2 = a or x = b, y^2 = c x or y = d x, z^2 = e y or z = f, with leading coefficients of rank one."""
    a, b, c, d, e, f = rng.uniform(0.5, 2, 6)
    diagonals = [
        {(2, 0, 0): (1, 0), (1, 0, 0): (0, 1), (0, 0, 0): (-a, -b)},
        {(0, 2, 0): (1, 0), (0, 1, 0): (0, 1), (1, 0, 0): (-c, -d)},
        {(0, 0, 2): (1, 0), (0, 0, 1): (0, 1), (0, 1, 0): (-e, 0), (0, 0, 0): (0, -f)},
    ]
    equations = [dict(zip(terms, hidden(rng, list(map(np.diag, terms.values()))), strict=True)) for terms in diagonals]
    xs = np.array([a**0.5, -(a**0.5), b]) + 0j
    pairs = [(x, y) for x in xs for y in ((c * x) ** 0.5, -((c * x) ** 0.5), d * x)]
    return PolynomialMEP(equations), [(x, y, z) for x, y in pairs for z in ((e * y) ** 0.5, -((e * y) ** 0.5), f)]


def test_singular_leading_coefficients_and_unequal_exponents():
    problem, points = chain(np.random.default_rng(0))
    assert bernstein(problem, spectrum.ROUNDINGS) == 27 < root_bound(problem)
    result = solve(problem, EVERYWHERE)
    assert_finds(result, points)
    assert result.diagnostics.slices == 0


@pytest.mark.slow
def test_a_path_to_an_eigenvalue_far_beyond_the_natural_scales():
    first = {(2, 0, 0): 1, (1, 0, 0): -100.01, (0, 0, 0): 1}
    result = solve(PolynomialMEP([first, {(0, 1, 0): 1, (2, 0, 0): -1}, {(0, 0, 1): 1, (0, 2, 0): -1}]), EVERYWHERE)
    assert result.complete and result.diagnostics.slices == 0
    assert np.allclose(result.eigenvalues, np.array([[0.01], [100]]) ** [1, 2, 4], rtol=1e-10, atol=0)


@pytest.mark.slow
def test_a_second_homotopy_makes_up_for_a_path_that_jumps(monkeypatch):
    problem, points = chain(np.random.default_rng(0))
    ends = np.array(points) / natural_scales(problem)
    lists = iter([ends[[1, *range(1, 27)]], ends[[*range(26), 0]]])
    monkeypatch.setattr(spectrum, "homotopy_candidates", lambda *arguments: [next(lists)])
    assert len(whole(problem).final[0].pairs) == 27


@pytest.mark.parametrize("turn", [1, 0.6 + 0.8j])
@pytest.mark.parametrize(("small", "degree"), [(0, 1), (1e-9, 3), (1e-12, 3)])
def test_only_a_term_of_a_determinant_that_rounding_explains_is_left_out(small, degree, turn):
    constant, leading = hidden(np.random.default_rng(0), [np.eye(3), np.diag([1, small * turn, small])])
    (equation,) = PolynomialMEP([[constant, turn * leading]])._equations
    assert determinant_polytope(equation, spectrum.ROUNDINGS).max() == degree
    assert determinant_polytope(equation, 0).max() == 3


def test_a_curve_keeps_the_mixed_volume_from_being_reached():
    # The lines x = y = 1 solve all three. The exponents as they stand have the mixed volume zero.
    flat = [{(1, 0, 0): 1, (0, 0, 0): -1}, {(0, 1, 0): 1, (0, 0, 0): -1}, {(1, 1, 0): 1, (0, 0, 0): -1}]
    assert bernstein(PolynomialMEP(flat), spectrum.ROUNDINGS) == 1
    assert whole(PolynomialMEP(flat)) is None


@pytest.mark.parametrize(
    ("equations", "count"),
    [
        ([{(2, 2, 0): 1, (0, 0, 1): 1}, {(1, 1, 0): 1, (0, 0, 0): -1}, {(2, 0, 0): 1, (0, 0, 1): 1}], 2),
        ([{(2, 0): 1}, {(0, 3): 1, (1, 0): 0.1}], 6),
        ([{(1, 0): 1, (0, 1): 1j}, {(2, 0): 1, (0, 2): 1, (0, 0): -1}], 0),  # an isotropic line misses the circle
        ([{(1, 1): 1}, {(2, 0): 1, (1, 0): -1}], None),
    ],
)
def test_exact_counts(equations, count):
    assert exact_count(mepops.PolynomialMEP(equations)) == count


def test_the_exact_count_of_random_matrices_is_bezouts():
    assert exact_count(mepops.LinearMEP(np.random.default_rng(0).standard_normal((3, 4, 2, 2)))) == 8


@pytest.mark.parametrize("far", [1, 40])
def test_an_exact_count_ends_the_search_beside_a_curve_at_infinity(far):
    """The roots of x y = 1, z = -1 and (x - 1) (x + far) = 0."""
    last = {(2, 0, 0): 1, (1, 0, 0): far - 1, (0, 0, 1): far}
    problem = mepops.PolynomialMEP([{(2, 2, 0): 1, (0, 0, 1): 1}, {(1, 1, 0): 1, (0, 0, 0): -1}, last])
    result = solve(problem, mepops.Polydisc((0, 0, 0), np.inf))
    assert_finds(result, [(1, 1, -1), (-far, -1 / far, -1)])
    assert result.diagnostics.cells <= 3


def test_all_modes_of_a_structure_over_eight_decades_take_one_eigenproblem():
    frequencies, damping = np.geomspace(1e-3, 2, 20), np.r_[np.geomspace(1e-4, 1e-2, 12), np.geomspace(5, 1e4, 8)]
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((20, 20)))[0]
    problem = mepops.PolynomialMEP([[turn * frequencies**2 @ turn.T, turn * damping @ turn.T, np.eye(20)]])
    known = np.concatenate([np.roots([1, c, w * w]) for c, w in zip(damping, frequencies, strict=True)])
    result = solve(problem, mepops.ProductContour([mepops.Rectangle((-1e6, 1), (-1e6, 1e6))]))
    assert_finds(result, known, 1, 1e-7)
    assert not result.diagnostics.slices
