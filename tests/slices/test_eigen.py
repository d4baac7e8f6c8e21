"""Arnoldi's method against the QR algorithm."""

import numpy as np
import pytest
from helpers import assert_finds, solve

import mepops
from mepops.slices import eigen


@pytest.mark.parametrize("copies", [1, 2, 5])
def test_dominant_eigenpairs_include_every_copy(copies, monkeypatch):
    rng = np.random.default_rng(0)
    values = np.r_[[3.0] * copies, 2j, 1.01, rng.uniform(0, 0.3, 200) * np.exp(7j * rng.random(200))]
    basis = np.linalg.qr(rng.standard_normal((len(values),) * 2))[0] + 0.01 * rng.standard_normal((len(values),) * 2)
    matrix = basis * values @ np.linalg.inv(basis)
    found, left, right = eigen.dominant_eigenpairs(matrix, 1.0)
    assert (len(found) < 200) == (copies < eigen.BLOCK)
    assert np.allclose(np.sort(abs(found))[-copies - 2 :], np.sort(abs(values))[-copies - 2 :])
    assert np.allclose(matrix @ right, right * found)
    assert np.allclose(left.conj().T @ matrix, found[:, None] * left.conj().T)


def test_a_large_equation_that_does_not_reduce():
    a, b, c = np.random.default_rng(0).standard_normal((3, 160, 160))
    problem = mepops.LinearMEP([[a, b, c], [a + 0.1 * b, b, c + b]])
    # On the line that the difference of the two leaves, both are the same pencil.
    result = solve(problem, mepops.Polydisc((0, -0.1), 0.08))
    values = np.linalg.eigvals(-np.linalg.solve(b, a - 0.1 * c))
    on_line = result._rows(abs(result.eigenvalues[:, 1] + 0.1) < 1e-9)
    assert_finds(on_line, [(x, -0.1) for x in values[abs(values) < 0.08]])
