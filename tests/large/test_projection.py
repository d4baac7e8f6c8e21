"""The projection of large equations: each part of its argument, and problems built to break it."""

import numpy as np
import pytest
from helpers import assert_finds, solve
from large_families import FORMS, disguised, every_form, mixing, stated
from scipy import linalg, sparse
from stated_families import large_sum_of_terms, second_difference

import mepops
from mepops.large import check, equation, invariant, projection
from mepops.large.lines import divided_differences
from mepops.numerics.basis import faber

DISC = mepops.Polydisc([0], 1)


@pytest.fixture(autouse=True)
def always_project(monkeypatch):
    """No Schur complement may stand in, before a projection or after it."""
    monkeypatch.setattr(equation, "reduced", lambda *arguments: (None, np.inf))
    monkeypatch.setattr(equation.LargeEquation, "_unprojected", lambda self: pytest.fail("not projected"))


def pencil(values, size=900):
    return mepops.LinearMEP([disguised(np.random.default_rng(0), [values, -np.ones(len(values))], size)])


def membrane(n):
    first, values = second_difference(n)
    return sparse.kronsum(first, 0.61 * first, "csr"), np.sort(np.add.outer(values, 0.61 * values), axis=None)


def counting_factorisations(monkeypatch):
    sizes, factorise = [], mepops.numerics.linalg._superlu
    monkeypatch.setattr(mepops.numerics.linalg, "_superlu", lambda m: sizes.append(m.shape[0]) or factorise(m))
    return sizes


@pytest.mark.parametrize("q", [0, 0.4, 1, -0.7])
def test_divided_differences(q):
    series, (x, u) = np.random.default_rng(0).standard_normal((7, 2)), np.array([[0.3 + 1j], [-0.8]])
    first, second = (faber(point, q, 7)[0, 0] for point in (x, u))
    assert np.allclose(second[:-1] @ divided_differences(series, x, q)[0], (first - second) @ series / (x - u))


@pytest.mark.parametrize("kind", ["band", "twins", "copies", "geometric"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_hard_values_in_every_form(form, kind):
    case = every_form(np.random.default_rng(3), form, 900, kind, d=1)
    result = case.solve()
    assert result.complete
    assert case.fault(result) is None


@pytest.mark.parametrize("kind", ["band", "copies"])
@pytest.mark.slow
def test_hard_values_in_two_parameters(kind):
    case = every_form(np.random.default_rng(1), "matrices", 900, kind, d=2)
    result = case.solve()
    assert result.complete
    assert case.fault(result) is None


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-6])
def test_a_band_that_a_few_vectors_mimic_on_the_rim(width):
    values = 0.3 + width * np.linspace(-1, 1, 12)
    assert_finds(solve(pencil(values), DISC), values, tolerance=1e-12)


def test_only_the_check_sees_more_copies_than_start_vectors(monkeypatch):
    problem = pencil(np.full(5, 0.3))
    assert_finds(solve(problem, DISC), [0.3], 5)
    against = check.Check.against
    monkeypatch.setattr(check.Check, "against", lambda s, w, u: (None, 1) if u.size else against(s, w, u))
    assert solve(problem, DISC).multiplicities.sum() < 5


def test_the_check_sees_a_band_whose_ritz_values_were_taken_for_converged(monkeypatch):
    misses, against = [], check.Check.against
    monkeypatch.setattr(check.Check, "against", lambda *a: misses.append(against(*a)) or misses[-1])
    allowed = invariant.Eigenspace._allowed
    monkeypatch.setattr(invariant.Eigenspace, "_allowed", lambda *a: 1e-2 if len(misses) == 1 else allowed(*a))
    values = 0.3 + 1e-3 * np.linspace(-1, 1, 20)
    assert_finds(solve(pencil(values), DISC), values)
    assert misses[1][0] is not None


def test_many_roots_that_share_one_vector():
    left, right = (mixing(np.random.default_rng(seed), 600, 2) for seed in range(2))
    a, b = (
        left @ sparse.diags_array(np.r_[first, np.full(599, rest)]) @ right for first, rest in ((0.5**12, 1), (-1.0, 0))
    )
    roots = 0.5 * np.exp(2j * np.pi * np.arange(12) / 12)
    assert_finds(solve(mepops.PolynomialMEP([{0: a, 12: b}]), DISC), roots)


@pytest.mark.parametrize("real", [False, True])
def test_a_curve_that_only_touches_a_corner(real):
    corner = np.ones(2) if real else np.exp([0.7j, 2.9j])
    first = disguised(np.random.default_rng(0), [[-1.998], [1 / corner[0]], [1 / corner[1]]], 600)
    problem = mepops.LinearMEP([first, [0, 1 / corner[0], -1 / corner[1]]])
    contour = mepops.RealBox([(-1, 1)] * 2) if real else mepops.Polydisc((0, 0), 1)
    assert_finds(solve(problem, contour), 0.999 * corner)


def test_one_factorisation_gives_the_values_and_both_vectors(monkeypatch):
    matrix, values = second_difference(2000)
    matrix = matrix + sparse.coo_array(([50.0, -50.0], ([3, 900], [900, 3])), shape=matrix.shape)
    sizes = counting_factorisations(monkeypatch)
    result = solve(problem := mepops.LinearMEP([[matrix, -sparse.eye_array(2000)]]), mepops.Polydisc([300], 299))
    assert result.complete
    assert len(result) == (values < 599).sum()
    assert sizes.count(2000) == 1
    for z, w, v in zip(result.eigenvalues, result.left_vectors[0], result.right_vectors[0], strict=True):
        (value,) = problem.evaluate(z)
        assert max(np.linalg.norm(w.conj() @ value), np.linalg.norm(value @ v)) < 1e-13 * abs(matrix).max()


@pytest.mark.parametrize("form", ["terms", "function"])
@pytest.mark.slow
def test_the_cells_of_a_function_share_one_factorisation(form, monkeypatch):
    matrix, values = membrane(45)
    sizes = counting_factorisations(monkeypatch)
    problem = stated(form, [[matrix, -sparse.eye_array(45**2)]], lambda z: 10 * np.sqrt(z))
    result = solve(problem, mepops.RealBox([(0.01, 50)]))
    assert_finds(result, (values[values < 10 * 50**0.5] / 10) ** 2)
    assert result.diagnostics.cells > 1
    assert sizes.count(45**2) == 1
    assert result.backward_errors.max() < 1e-14


def test_a_crowded_interval_is_cut_into_pieces(monkeypatch):
    monkeypatch.setattr(projection, "CROWDED", 30)
    matrix, values = membrane(42)
    result = solve(mepops.LinearMEP([[matrix, -sparse.eye_array(42**2)]]), mepops.RealBox([(0, 900)]))
    assert_finds(result, values[values < 900], tolerance=1e-8)
    assert result.diagnostics.cells > 2


def test_a_function_that_leaves_the_span_of_its_samples():
    a, b = disguised(np.random.default_rng(0), [[0.2], [-1.0]], 300)
    bump = sparse.coo_array(([1.0], ([0], [299])), shape=a.shape)
    calls = []

    def matrix(z):
        calls.append(z)
        return a + z * b + bump * (len(calls) > 10)

    values = linalg.eigvals((a + bump).toarray(), -b.toarray())
    assert_finds(solve(mepops.AnalyticMEP([matrix]), DISC), values[abs(values) < 1], tolerance=1e-13)


@pytest.mark.slow
def test_the_cavity_against_the_winding_number():
    problem, _ = mepops.gallery.cavity(18)
    result = solve(problem, mepops.Polydisc([100], 40))
    rim = 100 + 40 * np.exp(2j * np.pi * np.linspace(0, 1, 200))
    phases = np.unwrap([np.angle(np.linalg.slogdet(problem.evaluate(z)[0].toarray())[0]) for z in rim])
    assert result.complete
    assert len(result) == round((phases[-1] - phases[0]) / (2 * np.pi)) > 3


def test_another_seed_is_another_check(monkeypatch):
    starts, made = [], check.Check.__init__
    monkeypatch.setattr(
        check.Check, "__init__", lambda s, space, *a: starts.append(space.test[0]) or made(s, space, *a)
    )
    for seed in (0, 0, 1):
        solve(pencil(np.array([0.3])), DISC, seed=seed)
    assert np.array_equal(starts[0], starts[1])
    assert abs(starts[0] @ starts[2]) < 0.2


def test_workers_change_nothing():
    matrix, _ = membrane(25)
    problem = stated("terms", [[matrix, -sparse.eye_array(625)]], lambda z: 10 * np.sqrt(z))
    one, two = (solve(problem, mepops.RealBox([(0.01, 50)]), n_jobs=n) for n in (1, 2))
    assert np.array_equal(one.eigenvalues, two.eigenvalues)


@pytest.mark.slow
def test_rounding_in_a_term_found_from_samples_is_no_cut():
    case = large_sum_of_terms(np.random.default_rng(811146))
    result = case.solve(seed=811146, max_seconds=60)
    assert result.complete
    assert case.fault(result) is None
