"""Reduction of large equations."""

import numpy as np
import pytest
from helpers import UNIT, assert_finds, matrices, reference, solve
from scipy import linalg, sparse

import mepops
from mepops.large import cores, schur
from mepops.large.expansion import Expansion
from mepops.numerics.linalg import LU
from mepops.numerics.polynomial import MatrixPolynomial
from mepops.numerics.restriction import restricted


def banded(n, spacing=1.5):
    """A sparse symmetric matrix with evenly spaced eigenvalues, one of them 0.3 (Clement's matrix)."""
    k = np.arange(1, n)
    off = spacing / 2 * np.sqrt(k * (n - k))
    matrix = sparse.diags_array([off, np.full(n, 0.3), off], offsets=[-1, 0, 1]).tocsr()
    return matrix, sparse.eye_array(n, format="csr")


@pytest.mark.parametrize("quadrature", [mepops.SliceQuadrature, mepops.BoundaryQuadrature])
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("kind", ["linear", "polynomial", "analytic"])
def test_every_kind_of_problem_is_reduced(kind, dense, quadrature):
    a, one = (m.toarray() if dense else m for m in banded(301, 8))
    second = {(0, 1): 1, (1, 0): -0.5}
    problem, x = {
        "linear": (mepops.LinearMEP([[a, -one, 0 * one], [0, -0.5, 1]]), [0.3]),
        "polynomial": (mepops.PolynomialMEP([{(0, 0): a, (1, 1): -2 * one}, second]), np.sqrt(0.3) * np.array([1, -1])),
        "analytic": (mepops.AnalyticMEP([lambda x, y: a - np.sin(x) * one, lambda x, y: y - x / 2]), [np.arcsin(0.3)]),
    }[kind]
    result = solve(problem, quadrature=quadrature())
    assert_finds(result, np.outer(x, [1, 0.5]))
    assert result.right_vectors[0].shape == (len(x), 301)
    assert result.backward_errors.max() < 1e-13


def test_sparse_matrices_stay_sparse(monkeypatch):
    for kind in (sparse.csr_array, sparse.csc_array):
        monkeypatch.setattr(kind, "toarray", lambda *arguments, **options: pytest.fail("made dense"))
    a, one = banded(20_001)
    result = solve(mepops.LinearMEP([[a, -one, -one], [a, -one, one]]), mepops.Polydisc((0, 0), (0.5, 0.4)))
    assert_finds(result, [0.3, 0], tolerance=1e-9)


def test_a_nonnormal_equation_against_operator_determinants():
    first, second = matrices(0, 120, 2)
    first[0] += np.diag(np.arange(120) ** 2 * 30.0)
    problem, contour = mepops.LinearMEP([first, second]), mepops.Polydisc((0, 0), 3)
    expected = reference(problem, contour)
    assert len(expected)
    assert_finds(solve(problem, contour), expected, tolerance=1e-8)


def decoy():
    """The direction most nearly singular at the centre never gets singular. One far from it does."""
    constant, slope = np.full(200, 1.0), np.zeros(200)
    constant[:8], slope[:8] = 1e-3, 1e-4
    slope[-1] = -2
    left, right = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 200, 200)))[0]
    return mepops.LinearMEP([[left * d @ right for d in (constant, slope, 0 * slope)], [0, 0, 1]])


def test_a_basis_of_the_smallest_singular_vectors_would_lose_this_eigenvalue():
    assert_finds(solve(decoy()), [0.5, 0])


def test_too_small_a_basis_is_caught_by_its_check(monkeypatch):
    a, one = banded(301, 0.5)
    problem, estimates = mepops.LinearMEP([[a, -one, 0 * one], [0, 0, 1]]), []
    remainder = cores.remainder
    monkeypatch.setattr(cores, "CONTRACTION", 3.0)  # the search for the core now stops far too early
    monkeypatch.setattr(cores, "remainder", lambda *a: estimates.append(remainder(*a)) or estimates[-1])
    assert_finds(solve(problem, UNIT), [(x, 0) for x in (-0.7, -0.2, 0.3, 0.8)])
    assert min(estimates) > 1


def test_multiple_and_close_eigenvalues_survive_reduction():
    a, one = banded(101, 4)
    a, one = sparse.block_diag([a, a, a + 1e-8 * one]), sparse.eye_array(303)
    result = solve(mepops.LinearMEP([[a, -one, -one], [0, 0, 1]]))
    assert_finds(result, [(0.3, 0), (0.3 + 1e-8, 0)], [2, 1], 1e-12)


def test_a_large_sparse_rectangular_problem():
    a, one = banded(401, 8)
    row = sparse.csr_array(np.ones((1, 401)))
    terms = {(0, 0): [a, -0.2 * row], (1, 0): [-one, 0 * row], (0, 1): [0 * one, row]}
    result = solve(mepops.RectangularMEP({power: sparse.vstack(blocks) for power, blocks in terms.items()}))
    assert_finds(result, [0.3, 0.2], tolerance=1e-9)
    assert (result.left_vectors[0].shape, result.right_vectors[0].shape) == ((1, 402), (1, 401))


def test_generic_matrices_are_reduced_by_the_bound_on_powers(monkeypatch):
    problem = mepops.LinearMEP(matrices(1, 200, 2))
    found, by_powers = [], cores.by_powers
    monkeypatch.setattr(cores, "by_powers", lambda *a: found.append(by_powers(*a)) or found[-1])
    expected = reference(problem, mepops.Polydisc((0, 0), np.inf))
    center = expected[abs(expected).max(axis=1).argmin()]
    contour = mepops.Polydisc(center.real, 0.1 + abs(center.imag))
    assert_finds(solve(problem, contour), reference(problem, contour), tolerance=1e-8)
    assert found[0].basis.shape[1] <= 50


def test_power_bounds_hold_all_over_the_torus():
    rng = np.random.default_rng(0)
    terms = rng.standard_normal((3, 40, 40)) * 0.5 / np.arange(3, 43)[:, None]
    sums = np.tensordot(np.exp(7j * rng.random((200, 3))), terms, 1)
    true = np.array([np.linalg.norm(np.linalg.matrix_power(sums, k), 2, (1, 2)).max() for k in range(cores.POWER + 1)])
    bounds = cores.power_bounds(terms)
    assert (true <= bounds + 1e-12).all()
    assert bounds[-1] < true[1] ** cores.POWER


@pytest.mark.parametrize("outlier", [0.0, 2.0])
def test_a_core_must_leave_no_eigenvalue_in_the_cell(outlier):
    # The mean of the singular values is small, so only the bound on the powers can show the large one.
    slope = np.diag(np.r_[outlier, np.full(99, 0.01)])
    frame = mepops.Polydisc((0, 0), 1)._cover().frame
    equation = MatrixPolynomial.exact(mepops.LinearMEP([[np.eye(100), slope, 0 * slope], [0, 0, 1]])._equations[0])
    core = cores.by_powers(Expansion(restricted(equation, frame)[0], 0.0, lambda value, _: LU(value)), 25)
    assert core is not None
    assert not outlier or np.linalg.norm(core.basis[0]) > 0.99


def test_the_noise_of_a_complement_covers_the_terms_left_out():
    """At each solution of the large equation on a line through the rim, the small one is singular within its noise."""
    problem, frame = mepops.LinearMEP(matrices(0, 150, 1)), mepops.Polydisc((0, 0), 0.15)._cover().frame
    local = restricted(MatrixPolynomial.exact(problem._equations[0]), frame)[0]
    small = schur.reduced(local, False, lambda value, point: LU(value))[0]
    for y in np.exp(1j * np.arange(4)):
        xs = linalg.eigvals(local.value(np.array([0, y])), -local.derivatives(np.zeros(2))[0])
        points = np.c_[xs, np.full(len(xs), y)][abs(xs) < 1]
        assert len(points)
        assert np.linalg.svd(small.values(points), compute_uv=False)[:, -1].max() <= small.noise


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("other", [2.0, 3e-3])
def test_the_noise_of_a_complement_at_a_double_root(seed, other):
    """It covers how far the complement is from singular there, and stays near the rounding of the whole equation."""
    left, right = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 80, 80)))[0]
    rest = np.linspace(3, 30, 78)
    diagonals = np.r_[0, other, rest], np.r_[0, 1, 3 * rest], np.r_[1, np.zeros(79)]
    problem = mepops.PolynomialMEP([{k: left * diagonal @ right for k, diagonal in enumerate(diagonals)}])
    local = restricted(MatrixPolynomial.exact(problem._equations[0]), mepops.Polydisc(0, 2e-3)._cover().frame)[0]
    small = schur.reduced(local, True, lambda value, point: LU(value))[0]
    assert np.linalg.svd(small.value(np.zeros(1)), compute_uv=False)[-1] <= small.noise < 10 * local.noise
