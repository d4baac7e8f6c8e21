"""The audit finds what samples miss, and claims no more than bounds show."""

import cmath
import warnings
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from helpers import assert_finds, matrices, reference
from scipy import special

import mepops
from mepops import AnalyticMEP, Polydisc, RealBox
from mepops.contours.boxes import holds
from mepops.formulas import audit
from mepops.formulas.discs import Disc
from mepops.formulas.formula import formulas_of
from mepops.formulas.system import System
from mepops.formulas.values import Doubles
from mepops.solver.survey import Survey

PLACE = 0.31 + 0.42j
NEEDLES = PLACE + 1e-7 * np.exp(1j * np.pi * np.arange(1, 8, 2) / 4)
DISC = Polydisc(0, 1)
Q = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]


def run(problem, region=DISC, **options):
    return mepops.MultiBeyn(problem, region, **options).run()


def needle(z):
    return 1 + (1e-7 / (z - PLACE)) ** 4


def test_bounds_alone_find_a_needle():
    result = run(AnalyticMEP(needle))
    assert_finds(result, NEEDLES, tolerance=1e-15)
    assert result.diagnostics.audited and result.diagnostics.cells == 0
    assert repr(result).startswith("4 eigenvalues, complete, audited")


def test_a_needle_joins_the_list_of_a_named_quadrature():
    result = run(AnalyticMEP(lambda z: needle(z) * (z + 0.5)), quadrature=mepops.SliceQuadrature)
    assert_finds(result, [-0.5, *NEEDLES], tolerance=1e-14)
    assert result.diagnostics.audited and result.diagnostics.cells


def test_a_needle_in_a_matrix_is_searched():
    problem = AnalyticMEP(lambda x: Q @ np.diag([1 - 2 * np.exp(-(((x - 0.37) * 1e6) ** 2)), x - 0.5, 2]) @ Q.T)
    result = run(problem, RealBox((0, 1)))
    assert_finds(result, [0.5, *(0.37 + 1e-6 * np.log(2) ** 0.5 * np.array([-1, 1]))], tolerance=1e-14)
    assert result.diagnostics.audited
    assert len(run(problem, RealBox((0, 1)), audit=False)) == 1


@pytest.mark.parametrize("lost", range(3))
@pytest.mark.parametrize("search", [True, False])
def test_an_eigenvalue_that_the_solver_loses_comes_back_or_is_doubted(lost, search, monkeypatch):
    problem, region = mepops.LinearMEP(matrices(3, 3, 3)), RealBox([(-3, 3)] * 2)
    expected = mepops.operator_determinants(problem)
    expected = expected[(abs(expected.imag) < 1e-9).all(axis=1) & (abs(expected) < 3).all(axis=1)].real
    whole = mepops.MultiBeyn._by_values

    def forgetful(self, contour, **options):
        survey = whole(self, contour, **options)
        if contour is not region:
            return survey if search else Survey()
        return survey.tested(lambda o: o.with_pairs(o.pairs[abs(o.pairs.points - expected[lost]).max(axis=1) > 1e-6]))

    monkeypatch.setattr(mepops.MultiBeyn, "_by_values", forgetful)
    monkeypatch.setattr(audit, "BASE_WORK", 1e6)
    if search:
        assert_finds(result := run(problem, region), expected)
        assert result.diagnostics.audited
    else:
        with pytest.warns(mepops.IncompleteWarning, match="did not settle"):
            assert mepops.contours.boxes.holds(run(problem, region).skipped, expected[[lost]])


def test_lambert_with_errors_that_hold():
    region = mepops.ProductContour([mepops.Rectangle((-800, 800), (-40, 40))])  # the exponential overflows
    result = run(AnalyticMEP(lambda s: s + np.exp(-s)), region)
    assert_finds(result, expected := special.lambertw(-1, np.arange(-7, 7)), tolerance=1e-15)
    assert (abs(result.eigenvalues - expected).min(axis=1) <= result.errors[:, 0]).all()
    assert result.errors.max() < 1e-13 and result.backward_errors.max() < 1e-15 and result.diagnostics.audited
    assert np.allclose(result.condition_numbers, 1 / abs(1 + result.eigenvalues[:, 0]))
    assert set(result.eigenvalues[:, 0]) == set(result.eigenvalues[:, 0].conj())


@pytest.mark.parametrize(
    ("functions", "region", "roots"),
    [
        (np.sin, RealBox((0, 3 * np.pi)), np.pi * np.arange(4)),
        (lambda x: np.tan(x) - 1, RealBox((0, 7)), np.pi * np.array([0.25, 1.25])),
        (lambda x: np.tanh(x) - 0.5, RealBox((0, 3e9)), [np.arctanh(0.5)]),
        (lambda x: (x - 0.5) * (x - 0.2 - 1e-6j), RealBox((0, 1)), [0.5]),
        (lambda z: np.sqrt(z) - 0.25 - 1j, Polydisc(-1, 0.9), [(0.25 + 1j) ** 2]),
        (lambda z: np.sqrt(z) + 0.25 - 1j, Polydisc(-1, 0.9), []),
        (lambda z: (z - 0.5) * (z - 0.5 - 1e-12), DISC, [0.5, 0.5 + 1e-12]),
        (lambda w: w - 2e15 - 3e7 - 9e8 / (w - 2e15), Polydisc(2e15, 1e8), [2e15 - 30, 2e15 + 3e7 + 30]),
        ([lambda x, y: np.sin(x) - y, lambda x, y: x * x - 4], RealBox([(0, 1e6), (-1, 1)]), [2, np.sin(2)]),
        ([lambda x, y: x * y, lambda x, y: x + y - 0.5], mepops.Ball((0, 0), 1), [0, 0.5, 0.5, 0]),
    ],
)
def test_scalar_equations_need_no_cell(functions, region, roots):
    result = run(AnalyticMEP(functions), region)
    roots = np.reshape(roots, (-1, result.eigenvalues.shape[1]))
    assert len(result) == len(roots)
    assert (abs(result.eigenvalues - roots) <= result.errors + 1e-15 * abs(roots)).all()
    assert result.complete and result.diagnostics.audited and not result.diagnostics.cells


@pytest.mark.parametrize(
    ("function", "roots", "multiplicities"),
    [
        (lambda z: (np.cos(z) - 1) * (z - 0.5), [0, 0.5], [2, 1]),
        (lambda z: z - np.sin(z), [0], 3),
        (lambda z: np.sin(4 * z) / z, [-np.pi / 4, np.pi / 4], 1),
        (lambda z: [[z - 0.5, 1], [0, z - 0.5]], [0.5], 2),
        (lambda z: np.eye(2) + 0.125 * np.ones((2, 2)) / (z - 0.5), [0.25], 1),
    ],
)
def test_multiple_eigenvalues_and_poles_are_left_to_the_count(function, roots, multiplicities):
    result = run(AnalyticMEP(function))
    assert_finds(result, roots, multiplicities, 1e-7)
    assert result.diagnostics.audited


def test_many_roots_of_several_delays_need_no_cell():
    def characteristic(s):
        return s**3 + s + 2 + (s * s + 1) * np.exp(-5 * s) + (s - 3) * np.exp(-12 * s) + 4 * np.exp(-19 * s)

    rectangle = mepops.Rectangle((-4, 2), (0.01, 60))
    result = run(AnalyticMEP(characteristic), mepops.ProductContour([rectangle]))
    turns = np.diff(np.unwrap(np.angle(characteristic(rectangle.point(np.linspace(0, 1, 200_001)))))).sum() / (
        2 * np.pi
    )
    assert len(result) == round(turns) and not result.diagnostics.cells


def test_the_sliver_at_a_branch_point_is_skipped_and_the_rest_audited():
    problem = AnalyticMEP(lambda x: np.sqrt(x) - 0.5)
    with pytest.warns(mepops.IncompleteWarning, match="sliver"):
        result = run(problem, RealBox((0, 1)))
    assert np.allclose(result.eigenvalues, 0.25) and "the rest is audited" in repr(result)
    assert mepops.certify(problem, result).exhaustive


def test_terms_that_cancel():
    roots = np.array([1 - 2.0**-10, 1, 1 + 2.0**-10, 3])
    result = run(mepops.PolynomialMEP([list(np.polynomial.polynomial.polyfromroots(roots))]), Polydisc(0, 4))
    assert (abs(result.eigenvalues[:, 0] - roots) <= result.errors[:, 0]).all()
    assert result.diagnostics.audited and not result.diagnostics.cells


def test_krawczyks_image_holds_every_root():
    """Beside the close roots only Taylor's theorem bounds the derivative well."""
    roots, rng = np.array([1, 1 + 2.0**-8, 1 - 2.0**-8, 3]), np.random.default_rng(0)
    problem = mepops.PolynomialMEP([list(np.polynomial.polynomial.polyfromroots(roots))])
    system, radii = System(formulas_of(problem), Doubles(), np.ones(1)), 10 ** rng.uniform(-5, 0, (3000, 1))
    chosen = rng.choice(roots, radii.shape)
    z = Disc(chosen + 0.999 * radii * np.exp(7j * rng.random(radii.shape)), radii)
    image = system.step(z).image
    assert (abs(image.center - chosen) <= image.radius).all()
    assert (image.radius < radii)[(chosen < 2) & (radii < 3e-4)].all()


def test_what_bounds_do_not_cover_is_not_audited(monkeypatch):
    assert not run(AnalyticMEP(cmath.sin)).diagnostics.audited
    assert not run(AnalyticMEP(np.sin), audit=False).diagnostics.audited
    problem = mepops.LinearMEP(matrices(0, 2, 2))
    assert not run(problem, Polydisc((0, 0), np.inf)).diagnostics.audited
    monkeypatch.setattr(audit, "BASE_WORK", 3e3)
    assert_finds(result := run(problem, Polydisc((0, 0), 1)), reference(problem))
    assert not result.diagnostics.audited


def test_a_curve_of_solutions_is_still_refused():
    with pytest.raises(mepops.NotIsolatedError):
        run(AnalyticMEP([lambda x, y: x - y, lambda x, y: np.sin(x - y)]), RealBox([(-1, 1)] * 2))


def test_the_time_limit_keeps_the_roots_found(monkeypatch):
    looks = iter(range(10**6))
    monkeypatch.setattr(
        "mepops.runtime.clock.is_over", lambda: next(looks) > 20 and mepops.runtime.clock.deadline() < np.inf
    )
    with warnings.catch_warnings(action="ignore"):
        result = run(AnalyticMEP(np.sin), RealBox((1, 1e5)), max_seconds=1e3)
    missing = np.setdiff1d(np.arange(1, 1e5 // np.pi + 1), np.round(result.eigenvalues / np.pi))
    assert len(result) and len(missing) and not result.complete and not result.diagnostics.audited
    assert mepops.contours.boxes.holds(result.skipped, np.pi * missing[::50, None]).all()


def test_questions_say_that_they_were_audited():
    assert mepops.nearest(AnalyticMEP(np.sin), [1], 2).diagnostics.audited
    swept = mepops.sweep(lambda t: AnalyticMEP(lambda z: np.sin(z - t)), [0, 0.1], DISC)
    assert all(result.diagnostics.audited for result in swept.results)


def test_a_stored_result_keeps_the_verdict(tmp_path):
    result = run(AnalyticMEP(np.sin))
    for audited in True, False:
        replace(result, diagnostics=replace(result.diagnostics, audited=audited)).save(tmp_path / "result.npz")
        assert mepops.load(tmp_path / "result.npz").diagnostics.audited is audited


@pytest.mark.parametrize("seed", range(6))
def test_no_polydisc_with_an_eigenvalue_is_excluded_and_none_with_two_is_isolating(seed):
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.integers(-30, 30, (2, 4))
    equations = [
        np.outer(*scales)[:n, :n] * m for n, m in zip((4, 1 + seed % 3), matrices(seed, 4, 1 + seed % 3), strict=True)
    ]
    points = mepops.operator_determinants(mepops.LinearMEP(matrices(seed, 4, 1 + seed % 3)))
    with np.errstate(all="ignore"):
        system = System(formulas_of(mepops.LinearMEP(equations)), Doubles(), np.ones(2))
        radii = 10 ** rng.uniform(-9, 0, (2000, 2))
        z = Disc(rng.choice(points, 2000) + 0.999 * radii * np.exp(7j * rng.random((2000, 2))), radii)
        assert not (system.measure(z) < 1).any()
        assert (system.measure(Disc(z.center, radii.min(axis=1, keepdims=True) * [1e-3, 1e-3])) < 1).mean() > 0.9
        first, second = points[np.transpose([rng.permutation(len(points))[:2] for _ in range(50)])]
        assert not system.has_at_most_one(Disc((first + second) / 2, 0.501 * abs(first - second))).any()
        assert system.isolating_radii(points, np.ones(2)).all()


@pytest.mark.parametrize("function", [np.expm1, special.log1p, np.arctan])
def test_a_formula_that_cancels_leaves_its_roots_to_the_function_itself(function):
    problem = AnalyticMEP(lambda x: 1e12 * function(1e-12 * x) - 0.3)
    assert_finds(mepops.MultiBeyn(problem, RealBox((0, 1))).run(), [0.3], tolerance=1e-11)


def test_a_spike_is_found_on_an_interval_that_is_a_cut():
    problem = AnalyticMEP(lambda x: (1 - 2 * np.exp(-(((x - 0.37) * 1e6) ** 2))) * np.sqrt(x - 2 + 0j))
    assert_finds(mepops.MultiBeyn(problem, RealBox((0, 1))).run(), 0.37 + np.array([-1e-6, 1e-6]) * np.log(2) ** 0.5)


def test_the_error_of_a_root_covers_that_of_scipys_bessel_function():
    result = mepops.MultiBeyn(AnalyticMEP(lambda z: special.kv(0.125, z) - 0.115), Polydisc(2, 0.5)).run()
    with mpmath.workdps(30):
        root = complex(mpmath.findroot(lambda z: mpmath.besselk(0.125, z) - 0.115, 2))
    assert abs(result.eigenvalues[0, 0] - root) <= result.radii[0, 0] < 1e-12


def test_a_region_near_overflow_loses_nothing():
    result = mepops.MultiBeyn(mepops.LinearMEP([[-5e154, 1]]), mepops.Ball([0], 1e155)).run()
    assert result.complete and result.eigenvalues.tolist() == [[5e154]]
    with pytest.raises(mepops.LimitError, match="beyond 1e"):
        mepops.MultiBeyn(mepops.LinearMEP([[-1, 1]]), RealBox((-1e308, 1e308)))


def test_a_matrix_in_extended_precision_is_left_to_the_solver():
    matrix = np.diag([0.5, 3]).astype(np.longdouble)
    assert_finds(mepops.MultiBeyn(AnalyticMEP(lambda z: matrix - z * np.eye(2)), DISC).run(), [0.5])


def test_a_ufunc_of_the_users_sees_only_numbers():
    log = []
    logged = np.frompyfunc(lambda z: log.append(z) or z - 0.5, 1, 1)
    assert_finds(mepops.MultiBeyn(AnalyticMEP(lambda z: logged([z])[0]), DISC).run(), [0.5])
    assert set(map(type, log)) == {complex}


def test_a_root_that_doubles_cannot_tell_from_its_pole_is_a_doubt():
    """It lies 1e-14 from s = 33."""
    with pytest.warns(mepops.IncompleteWarning, match="so close to the pole"):
        result = mepops.rightmost(AnalyticMEP(lambda s: 1 + 2 * np.exp(-s) / (s - 33)))
    assert holds(result.skipped, np.array([[33 + 0j]])).all()


@pytest.mark.parametrize(
    "function", [lambda z: (1 - np.exp(-z)) / z, lambda z: np.sin(z) * z**-1, lambda z: 1 / np.sin(z) - 1 / z + 3]
)
def test_a_pole_that_cancels_is_no_doubt(function):
    assert_finds(mepops.MultiBeyn(AnalyticMEP(function), DISC).run(), [])


def test_roots_that_pile_up_without_end_earn_no_more_work():
    problem, region = AnalyticMEP(lambda z: np.exp(0.01 / (z - 0.3)) - 2), DISC
    bounds = audit.Audit(problem, region, None)
    with np.errstate(all="ignore"):
        assert bounds.alone() is None
    assert 10 < bounds.sweep.found < mepops.limits.MAX_EIGENVALUES / 10
