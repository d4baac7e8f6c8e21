"""Definite pencils are counted by their inertia. What that cannot show is left to the loop."""

import numpy as np
import pytest
from helpers import assert_finds, assert_holds, solve
from scipy import sparse

import mepops
from mepops.auxiliary import definite
from mepops.numerics.hermitian import negative_eigenvalues
from mepops.numerics.lanczos import Lanczos

N = 1000


def second_difference(n):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def congruent(values, phase=1.0):
    """A sparse pencil with these eigenvalues, and the others above 10."""
    values = np.r_[values, np.linspace(10, 50, N - len(values))]
    mixing = sparse.diags_array(np.geomspace(1e-4, 1e4, N)) @ (
        sparse.eye_array(N) + 0.4 * phase * sparse.eye_array(N, k=1)
    )
    mixing = sparse.csr_array(mixing)
    return mepops.LinearMEP([[mixing @ sparse.diags_array(values) @ mixing.conj().T, -mixing @ mixing.conj().T]])


def test_the_multiplets_of_a_cube():
    line, one = second_difference(9), sparse.eye_array(9)
    cube = sparse.kronsum(sparse.kronsum(line, line), line)
    levels = 2 - 2 * np.cos(np.pi * np.arange(1, 10) / 10)
    values = np.add.outer(np.add.outer(levels, levels), levels).ravel()
    values, counts = np.unique(values[values < 3].round(12), return_counts=True)
    result = solve(mepops.LinearMEP([[cube, -sparse.kron(one, sparse.eye_array(81))]]), mepops.RealBox((0, 3)))
    assert_finds(result, values, counts)
    assert counts.max() == 6 and result.diagnostics.cells > 1 and not result.diagnostics.slices
    assert result.backward_errors.max() < 1e-13


@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("contour", [mepops.RealBox((-1, 3)), mepops.Polydisc([1], 2)])
def test_eigenvalues_on_the_ends_in_the_middle_and_twenty_times_over(phase, contour):
    result = solve(congruent([-1, 1, 3, 3.001, *[2] * 20], phase), contour)
    assert_finds(result, [-1, 1, 2, 3], [1, 1, 20, 1])
    assert not result.diagnostics.slices
    assert (abs(result.eigenvalues[:, 0] - [-1, 1, 2, 3]) <= result.errors[:, 0]).all()


@pytest.mark.parametrize("gap", [1e-9, 1e-12, 1e-14])
def test_close_pairs_lie_in_their_boxes(gap):
    result = solve(congruent([1, 1 + gap]), mepops.RealBox((0, 3)))
    assert_holds(result, [1, 1 + gap], 1e-11)


def test_a_mode_that_lanczos_withholds_is_found_by_the_loop(monkeypatch):
    modes = Lanczos.modes
    monkeypatch.setattr(Lanczos, "modes", lambda *arguments: modes(*arguments)[1:])
    result = solve(congruent([1, 2]), mepops.RealBox((0, 3)))
    assert_finds(result, [1, 2])
    assert result.diagnostics.slices


def test_a_vector_that_is_no_mode_does_not_pass(monkeypatch):
    monkeypatch.setattr(Lanczos, "modes", lambda self, count: self.rng.standard_normal((count, N)))
    assert definite.by_inertia(congruent([1, 2]), mepops.RealBox((0, 3)), np.random.default_rng(0)) is None


@pytest.mark.parametrize("corner", [[[1, 1e-6], [-1e-6, 1]], [[0, 1], [1, 0]]], ids=["skew", "indefinite mass"])
def test_complex_eigenvalues_are_not_taken_for_real_ones(corner):
    rest, skew = sparse.diags_array(np.linspace(10, 50, N)), corner[0][0]
    stiffness, mass = (corner, np.eye(2)) if skew else (np.diag([1, -1]), corner)
    pencil = [sparse.block_diag([stiffness, rest]), -sparse.block_diag([mass, sparse.eye_array(N)])]
    expected = [1 + 1e-6j, 1 - 1e-6j] if skew else [1j, -1j]
    assert_finds(solve(mepops.LinearMEP([pencil]), mepops.Polydisc([0], 2)), expected)


def test_the_inertia_is_right_or_unknown_however_unstable_the_elimination():
    rng, known = np.random.default_rng(0), 0
    for tiny in np.geomspace(1e-18, 1e-2, 40):
        matrix = rng.standard_normal((12, 12))
        matrix = matrix + matrix.T
        np.fill_diagonal(matrix, tiny * rng.standard_normal(12))
        count = negative_eigenvalues(sparse.csr_array(matrix), rng)
        assert count in (None, (np.linalg.eigvalsh(matrix) < 0).sum())
        known += count is not None
    assert 10 < known < 35


def test_all_modes_below_a_point_in_a_generous_interval(monkeypatch):
    monkeypatch.setattr("mepops.limits.MAX_EIGENVALUES", 100)
    values = 4 * np.sin(np.arange(1, 5) * np.pi / (2 * N + 2)) ** 2
    problem = mepops.LinearMEP([[second_difference(N), -sparse.eye_array(N)]])
    result = solve(problem, mepops.RealBox((-1e4, values[2:].mean())))
    assert_finds(result, values[:3], tolerance=1e-14)
    assert not result.diagnostics.slices


def test_a_soft_part_beside_a_very_stiff_one_is_resolved():
    stiffness = sparse.block_diag([second_difference(8), 1e16 * second_difference(500)])
    result = solve(mepops.LinearMEP([[stiffness, -sparse.eye_array(508)]]), mepops.RealBox((0, 1e6)))
    assert_finds(result, 4 * np.sin(np.arange(1, 9) * np.pi / 18) ** 2, tolerance=1e-8)
