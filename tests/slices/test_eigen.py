"""The spectral projector against matrices with known eigenvalues."""

import numpy as np
import pytest
from helpers import assert_finds, solve

import mepops
from mepops.numerics.basis import joukowski
from mepops.slices import eigen


def shifted_inverse(w, q):
    """A matrix (shift - U)^-1, where U has the eigenvalues that belong to w, and the shift has |w| = 1.3."""
    rng, shift = np.random.default_rng(0), joukowski(1.3 * np.exp(1.1j), q)
    basis = np.linalg.qr(rng.standard_normal((len(w),) * 2))[0] + 0.01 * rng.standard_normal((len(w),) * 2)
    return basis / (shift - joukowski(w, q)) @ np.linalg.inv(basis), shift


@pytest.mark.parametrize("q", [0.0, 0.5, -1.0])
@pytest.mark.parametrize(("copies", "nearest"), [(1, 2.0), (9, 2.0), (2, 1.4)])
def test_inner_eigenpairs_include_every_copy(copies, nearest, q):
    inside = np.r_[[1.1] * copies, 1.2j, -1.28]
    matrix, shift = shifted_inverse(np.r_[inside, np.linspace(nearest, 2.5, 150) * np.exp(1j * np.arange(150))], q)
    found, left, right = eigen.inner_eigenpairs(matrix, shift, q)
    assert np.allclose(np.sort((shift - 1 / found).real), np.sort(joukowski(inside, q).real), rtol=0, atol=1e-12)
    assert np.allclose(matrix @ right, right * found)
    assert np.allclose(left.conj().T @ matrix, found[:, None] * left.conj().T)


@pytest.mark.parametrize("gap", [1e-4, 1e-8, 1e-9])
def test_eigenvalues_at_a_pole_of_the_filter_hide_no_other(gap):
    pole = 1.3 * np.exp(1.1j + 2j * np.pi * 20 / 2**eigen.DOUBLINGS)
    outside = np.linspace(2, 2.5, 150) * np.exp(1j * np.arange(150))
    matrix, shift = shifted_inverse(np.r_[pole * (1 + gap), pole * (1 - gap), 0.5, outside], 0.0)
    pairs = eigen.inner_eigenpairs(matrix, shift, 0.0) or eigen.all_eigenpairs(matrix)
    assert abs(shift - 1 / pairs.values - 0.5).min() < 1e-10


def test_a_jordan_block_has_left_vectors_too():
    matrix = np.eye(4, k=1) + 2 * np.eye(4) + 0j
    left = eigen.all_eigenpairs(matrix).left
    assert np.allclose(np.linalg.norm(left, axis=0), 1)
    assert np.allclose(left.conj().T @ matrix, 2 * left.conj().T)


def test_many_eigenvalues_are_left_to_the_qr_algorithm():
    matrix, shift = shifted_inverse(np.r_[np.full(30, 1.1), np.full(10, 3.0)] + 0j, 0.0)
    assert eigen.inner_eigenpairs(matrix, shift, 0.0) is None


def test_a_large_equation_that_does_not_reduce():
    a, b, c = np.random.default_rng(0).standard_normal((3, 160, 160))
    problem = mepops.LinearMEP([[a, b, c], [a + 0.1 * b, b, c + b]])
    # On the line that the difference of the two leaves, both are the same pencil.
    result = solve(problem, mepops.Polydisc((0, -0.1), 0.08))
    values = np.linalg.eigvals(-np.linalg.solve(b, a - 0.1 * c))
    on_line = result._rows(abs(result.eigenvalues[:, 1] + 0.1) < 1e-9)
    assert_finds(on_line, [(x, -0.1) for x in values[abs(values) < 0.08]])


def test_a_projection_that_is_not_finite_is_left_to_the_qr_algorithm(monkeypatch):
    matrix = np.diag(1 / (1j - np.r_[0.1, 0.5, np.arange(10.0, 48)]))
    assert len(eigen.inner_eigenpairs(matrix, 1j, 0).values) == 2
    invert = eigen.invert
    monkeypatch.setattr(eigen, "invert", lambda square: invert(square) * (1 if len(square) == len(matrix) else np.nan))
    assert eigen.inner_eigenpairs(matrix, 1j, 0) is None
