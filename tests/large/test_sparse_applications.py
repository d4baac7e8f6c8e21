"""Applications on sparse matrices that would not fit as dense ones."""

import numpy as np
import pytest
from families import gaussian
from scipy import sparse
from stated_families import second_difference

import mepops
from mepops.applications import critical_delays, critical_points, neutral_points
from mepops.applications.delay import all_frequencies
from mepops.auxiliary.rank import least_singular_pair

N = 2000
K, VALUES = second_difference(N)
ONE = sparse.eye_array(N)


@pytest.fixture
def nothing_dense(monkeypatch):
    for kind in (sparse.csr_array, sparse.csc_array):
        monkeypatch.setattr(kind, "toarray", lambda *arguments, **options: pytest.fail("made dense"))


def test_a_rod_with_delayed_feedback(nothing_dense):
    found = critical_delays(2 * (12 * ONE - K), [-60 * ONE], [None], (0, 0.2), b=2 * ONE)
    rates = 12 - VALUES[:2]
    frequencies = np.sqrt(900 - rates**2)
    assert found.complete
    assert np.allclose(
        np.c_[found.frequencies, found.delays], np.c_[frequencies, np.arccos(rates / 30) / frequencies][:1]
    )


def test_neutral_points_of_a_damped_string(nothing_dense):
    result = neutral_points({(0, 0): K, (0, 2): -ONE, (1, 1): 1j * ONE, (0, 1): -1j * ONE}, [(0.5, 2), (1, 7)])
    assert result.complete
    assert np.allclose(result.eigenvalues, np.c_[np.ones(2), np.sqrt(VALUES[:2])])


def test_the_cut_on_frequency_of_a_guide(nothing_dense):
    found = critical_points({(0, 0): K, (2, 0): ONE, (0, 2): -ONE}, mepops.RealBox([(-0.5, 0.4), (2.5, 3.6)]))
    assert found.complete
    assert np.allclose(found.points, [[0, VALUES[0] ** 0.5]])


@pytest.mark.parametrize("seed", range(6))
def test_no_imaginary_root_lies_beyond_the_bound(seed, monkeypatch):
    monkeypatch.setattr("mepops.problems.delays.equation.BOTH_BOUNDS", 0)
    monkeypatch.setattr("mepops.problems.delays.envelope.WORK", seed // 4 * 1e7)
    rng = np.random.default_rng(seed)
    a0, a1, b = gaussian(rng, (3, 3, 3), real=not seed % 2)
    a0, a1, b = a0 - np.diag([0, 0, 1e4]), 3 * a1, b @ b.conj().T + np.eye(3)
    low, high = all_frequencies(list(map(sparse.csr_array, (a0, a1))), sparse.csr_array(b))
    phases = np.exp(1j * np.linspace(0, 2 * np.pi, 4000))[:, None, None]
    roots = np.linalg.eigvals(np.linalg.solve(b, a0 + phases * a1))
    frequencies = roots.imag[abs(roots.real) < 0.01]
    assert len(frequencies)
    assert abs(frequencies).max() < high < 100
    assert low == -high * (seed % 2)


def test_a_large_indefinite_mass_needs_its_range():
    with pytest.raises(mepops.MepopsError, match="Give their range"):
        critical_delays(-K, [ONE], [None], (0, 1), b=sparse.diags_array(np.resize([1.0, -1.0], N)))


def test_the_time_limit_holds_for_a_whole_sweep():
    with pytest.warns(mepops.IncompleteWarning, match="time limit") as warned:
        found = critical_delays(-K, [ONE, -20 * ONE], [np.linspace(0, 1, 50), None], (0, 1), max_seconds=1e-6)
    assert not found.complete
    assert len(warned) == 1


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("least", [0, 1e-9, 1e-4])
def test_the_least_singular_value_of_a_tall_matrix(least, seed):
    rng = np.random.default_rng(seed)
    left, right = np.linalg.qr(rng.standard_normal((123, 120)))[0], np.linalg.qr(rng.standard_normal((120, 120)))[0]
    matrix = left * np.r_[least, np.linspace(0.1, 1, 119)] @ right
    for form in (np.asarray, sparse.csr_array):
        assert least_singular_pair(form(matrix))[0] == pytest.approx(least, rel=1e-3, abs=1e-15)


def test_a_slow_crossing_beside_a_fast_oscillator():
    a0 = np.array([[1, 0, 0], [0, -1, 1e6], [0, -1e6, -1]])
    found = critical_delays(a0, [np.diag([-1.001, 0, 0])], [None], (0, 2))
    assert found.complete
    assert found.frequencies == pytest.approx([np.sqrt(1.001**2 - 1)])


def test_the_nearest_to_a_rigid_mode():
    free = K - sparse.diags_array(np.r_[1.0, np.zeros(N - 2), 1]) * (N + 1) ** 2
    result = mepops.nearest(mepops.PolynomialMEP([{0: free, 2: ONE}]), 0, 4, max_seconds=60)
    frequency = 2 * (N + 1) * np.sin(np.pi / 2 / N)
    assert result.complete
    assert np.allclose(np.repeat(abs(result.eigenvalues[:, 0]), result.multiplicities), [0, 0, frequency, frequency])


def test_terms_that_are_lost_beside_a_stiff_one_leave_no_empty_list():
    second = second_difference(10_000)[0]
    with pytest.raises(mepops.NotIsolatedError, match="stiff"):
        mepops.MultiBeyn(
            mepops.SplitMEP([[(second @ second, 1), (sparse.eye_array(10_000), lambda z: -z)]]), mepops.Polydisc(0, 100)
        ).run()


def test_a_free_structure_in_first_order_form():
    stiffness = 1000 * np.array([[1.0, -1], [-1, 1]])
    state = sparse.block_array([[None, -sparse.eye_array(2)], [sparse.csr_array(stiffness), None]])
    result = mepops.MultiBeyn(mepops.LinearMEP([[state, sparse.eye_array(4)]]), mepops.Polydisc([0], 100)).run()
    assert result.complete and result.multiplicities.tolist() == [1, 2, 1]
    assert result.eigenvalues[:, 0] == pytest.approx(2000**0.5 * np.array([-1j, 0, 1j]))
