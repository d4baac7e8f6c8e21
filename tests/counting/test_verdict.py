"""Each safeguard of `complete`, by a fault that only it catches."""

from dataclasses import replace

import numpy as np
import pytest
from families import far_away
from helpers import (
    SQUARE,
    UNIT,
    assert_finds,
    assert_holds,
    incomplete,
    local_equations,
    matrices,
    planes,
    reference,
    solve,
    with_roots,
)
from judging import fault_outside_skipped
from planted_families import close_poles

import mepops
from mepops.counting.count import Count
from mepops.counting.found import Found
from mepops.counting.multiplicity import Multiplicities
from mepops.counting.polydiscs import Polydiscs
from mepops.counting.verdict import Doubt, Exclusion, Interruption, Outcome, Stopped, Tally, verdict
from mepops.errors import Unresolved
from mepops.numerics.polynomial import MatrixPolynomial
from mepops.polishing.points import Eigenpairs, Points
from mepops.runtime.parallel import SERIAL
from mepops.solver.attempts import FrameSearch
from mepops.solver.cell import CellSolver
from mepops.solver.slicing import make_slices

NOTHING = Eigenpairs.none(1, [(1, 1)])


def test_only_evidence_without_doubts_makes_a_list_complete():
    good = [Outcome(NOTHING, Tally(0.01, 0.01)), Outcome(NOTHING, Exclusion())]
    assert verdict(good) is None
    assert verdict([]).reason == "nothing was searched"
    for bad, reason in [
        (Outcome(NOTHING), "nothing was counted"),
        (Outcome(NOTHING, Tally(0.011, 0.01)), "the count is off by 0.011"),
        (Outcome(NOTHING, Tally(np.nan, 0.01)), "the count is off by nan"),
        (Outcome(NOTHING, Exclusion(), (Doubt("why"),)), "why"),
        (Outcome(NOTHING, None, (Doubt("why"),)), "why"),
        (good[0].with_pairs(NOTHING, Doubt("later")), "later"),
    ]:
        assert verdict([*good, bad]).reason == reason


def test_the_gravest_objection_is_reported():
    doubts = [Doubt("a"), Stopped("b"), Interruption("c")]
    assert [verdict([Outcome(NOTHING, None, tuple(doubts[:k]))]).reason for k in (1, 2, 3)] == ["a", "b", "c"]


def count_of(roots):
    polynomial = mepops.PolynomialMEP([dict(enumerate(np.polynomial.polynomial.polyfromroots(roots)))])
    model = MatrixPolynomial.exact(polynomial._equations[0])
    system = [replace(model, matrices=np.array(model.matrices))]
    return Count(make_slices(system, 32, np.random.default_rng(0), SERIAL), 0.01), system


def found_at(system, points, multiplicities=1):
    return replace(Found.none(system), clustered=Points.of(np.reshape(points, (-1, 1)) + 0j, 0.0, multiplicities))


def test_the_count_knows_more_than_the_number():
    turns = 0.5 * np.exp(2j * np.pi * np.arange(3) / 3)
    count, system = count_of(turns)
    assert count.total == pytest.approx(3)
    assert count.explained_by(found_at(system, turns))
    # These have the same power sums up to degree two.
    assert count.tally(found_at(system, [0], 3)).defect == pytest.approx(3 * 0.5**3)
    assert not count.explained_by(found_at(system, turns[:2]))
    assert count.center_of_missing(found_at(system, turns[:2]))[0, 0] == pytest.approx(turns[2])
    assert count.excess(found_at(system, turns[1:]), turns[:2, None]) == pytest.approx([1, 0], abs=1e-9)


def test_a_withheld_eigenvalue(monkeypatch):
    problem = mepops.LinearMEP(matrices(1, 4, 4, real=False))
    withheld, add_roots = reference(problem)[0], Found.add_roots
    vector = np.linalg.svd(problem.evaluate(withheld)[0])[2][-1]  # it is the same in every cell

    def withholding(self, roots, guessed=False):
        add_roots(self, roots[np.max([abs(v @ vector) for v in roots.right], axis=0, initial=0) < 0.99], guessed)

    monkeypatch.setattr(Found, "add_roots", withholding)
    monkeypatch.setattr(Multiplicities, "settle", lambda *arguments: None)
    result = incomplete("count is off", problem)
    assert result.diagnostics.defect > 0.25
    assert abs(result.eigenvalues - withheld).max(axis=1).min() > 1e-3


def test_a_root_of_the_model_that_the_equations_refute(monkeypatch):
    confirmed = CellSolver.confirmed
    monkeypatch.setattr(
        CellSolver, "confirmed", lambda s, found: confirmed(s, replace(found, points=found.points + 1e-9))
    )
    assert not len(incomplete("could not be confirmed", planes([(0.5, 1, 0)], [(0.2, 0, 1)]), max_cells=500))


def test_a_cluster_that_cannot_be_separated(monkeypatch):
    monkeypatch.setattr("mepops.solver.attempts.DEEPEST", 0)
    problem = mepops.PolynomialMEP([{4: 1, 2: -2e-10, 0: 1e-20}])
    monkeypatch.setattr("mepops.counting.polydiscs.crossing", lambda system: None)
    result = solve(problem, mepops.Polydisc([0.1], 1))
    assert_holds(result, [-1e-5, -1e-5, 1e-5, 1e-5], 1e-4)
    assert result.multiplicities.tolist() == [4]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("contour", [UNIT, SQUARE])
def test_a_repeated_factor_on_a_tangent(contour, seed):
    """The determinants are y^3 + x (...) and x^2, so the slices have double eigenvalues throughout."""
    first = [np.eye(3, k=1), [[1, 0, 1], [0, -1, 0], [1, 1, 0]], np.eye(3)]
    problem = mepops.LinearMEP([first, [np.zeros((2, 2)), [[1, 0], [-1, 1]], np.zeros((2, 2))]])
    assert_finds(solve(problem, contour, seed=seed), [0, 0], 6)


def test_a_neighbour_does_not_merge_a_close_triple():
    roots, orders = np.array([12, 108, 111, 159]) / 2**14, [1, 1, 2, 2]
    problem = grazing(roots, orders)
    for seed in range(6):
        result = solve(problem, mepops.Polyellipse((0.0128, -0.228), (1.39, 1.09), (0.37, 0.66)), seed=seed)
        assert_finds(result, np.c_[roots, 0 * roots], orders, 1e-6)


def test_a_rough_root_far_outside_the_cell_is_not_drawn_in(monkeypatch):
    confirmed = CellSolver.confirmed
    monkeypatch.setattr(
        CellSolver, "confirmed", lambda s, f: confirmed(s, Points.join([f, Points.of(np.array([[1.5 + 0j]]), 0.02)]))
    )
    assert_finds(solve(mepops.AnalyticMEP([lambda z: (z - 0.8) ** 2 * np.exp(z)]), mepops.Polydisc([0], 1)), [0.8], 2)


@pytest.mark.parametrize(("roots", "orders"), [([8, 10, 138, 266], [1, 1, 2, 2]), ([4, 6, 38, 70], [2, 1, 1, 1])])
def test_rounding_in_another_coordinate_does_not_merge_close_eigenvalues(roots, orders):
    roots = np.array(roots) / 2**14
    problem = grazing(roots, orders)
    for seed, radius in enumerate([0.5, 0.8, 1.1]):
        result = solve(problem, mepops.Polydisc((-0.17 + 0.25j, 0.3 + 0.15j), radius), seed=seed)
        assert_finds(result, np.c_[roots, 0 * roots], orders, 1e-6)


def grazing(roots, orders):
    curve = {(k, 0): c for k, c in enumerate(np.polynomial.polynomial.polyfromroots(np.repeat(roots, orders)))}
    return mepops.PolynomialMEP([{(0, 1): -1, **curve}, {(0, 1): 1}])


@pytest.mark.slow
def test_a_multiple_eigenvalue_that_rounding_blurs_has_a_wide_box():
    roots, orders = np.array([0.875, 0.75, 0.375]), [4, 3, 4]
    result = solve(grazing(roots, orders), mepops.Polydisc((0.11, 0.1), 1.12))
    assert_holds(result, np.c_[roots, 0 * roots].repeat(orders, axis=0), 0.06)
    assert sorted(result.multiplicities) == [3, 4, 4]


@pytest.mark.slow
def test_a_close_pair_that_rounding_merges_beside_other_eigenvalues_lies_in_its_box():
    roots = np.array([192, 195, 207, 255]) / 2**14
    contour = mepops.Polydisc((0.2259 - 0.0262j, -0.114 + 0.153j), (0.5537, 0.6466))
    assert_holds(solve(grazing(roots, 2), contour, seed=500044), np.c_[roots, 0 * roots].repeat(2, axis=0), 1e-2)


@pytest.mark.parametrize("seed", range(9))
def test_a_large_cluster_just_outside(seed):
    result = solve(grazing([0.5, 0.75, 0.875], [2, 4, 3]), mepops.Polydisc((-0.112, 0.05), (0.8075, 1.38)), seed=seed)
    assert_finds(result, [0.5, 0], 2, 1e-9)


def test_the_centre_of_several_missing_eigenvalues():
    count, system = count_of([0.1, 0.3j, -0.4])
    assert count.center_of_missing(found_at(system, [-0.4]))[0, 0] == pytest.approx(0.05 + 0.15j)
    count.sums = np.full(len(count.sums), np.nan)
    assert count.tally(found_at(system, [0])).defect == np.inf


def test_a_further_test_replaces_the_eigenpairs():
    other = Eigenpairs.none(1, [(2, 2)])
    assert Outcome(NOTHING).with_pairs(other).pairs is other


def test_rounding_in_another_coordinate_does_not_shift_a_double_eigenvalue():
    roots = np.array([12, 15, 18]) / 2**10
    region = mepops.Polyellipse((0.08036818567688364, 0.10821509864900036), (0.88031249, 1.346), (0.61615768, 0.03655))
    assert_finds(solve(grazing(roots, 2), region, seed=113327), np.c_[roots, 0 * roots], 2, 1e-9)


def test_a_pair_that_rounding_merges_far_from_the_origin_lies_in_its_box():
    case = far_away(np.random.default_rng(103414))  # two eigenvalues 0.01 apart, at 1e9
    result = case.solve(seed=103414)
    assert result.complete and fault_outside_skipped(case, result) is None


def test_the_noise_of_a_border_for_poles_does_not_merge_a_pair():
    case = close_poles(np.random.default_rng(12006878))
    result = case.solve(seed=12006878)
    assert result.complete and case.fault(result) is None


def test_searches_below_one_cluster_stop_after_a_few_have_failed(monkeypatch):
    """Here each inner search tries five more, which would make thousands."""
    runs = []

    def failing(search, method):
        runs.append(search.depth)
        for _ in range(5):
            search.closer(search.system[0].frame)

    equations = local_equations(with_roots(0.1, 0.2), mepops.Polydisc(0, 1))
    search = FrameSearch(equations, [equation.model for equation in equations], np.random.default_rng(0))
    monkeypatch.setattr(FrameSearch, "run", failing)
    for cluster in (1, 2):
        assert search.closer(search.system[0].frame) is None
        assert runs.count(1) == cluster and len(runs) < 20 * cluster


def test_a_crossing_keeps_its_wider_box_if_a_closer_look_fails(monkeypatch):
    equations, roots = Polydiscs.equations, [1e-7 - 1e-10j, 1e-7 + 1e-10j, 0.5]
    assert_finds(solve(with_roots(*roots), mepops.Polydisc([0], 1)), roots)

    def only_wide(self, center, radius):
        if np.max(radius) < 1e-5:
            raise Unresolved("too close")
        return equations(self, center, radius)

    monkeypatch.setattr(Polydiscs, "equations", only_wide)
    assert_holds(solve(with_roots(*roots), mepops.Polydisc([0], 1)), roots, 1e-8)
