"""Null spaces and residues, against direct solves."""

import numpy as np
import pytest
from helpers import assert_finds, matrices, planes, solve
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, splu
from stated_families import second_difference

import mepops
from mepops import AnalyticMEP, LinearMEP, Polydisc, PolynomialMEP, RealBox, RectangularMEP, SplitMEP, eigenspaces

CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16)


def residue(problem, z, load, radius):
    """That of P^-1 times a load, by direct solves on a circle."""
    solutions = [
        splu(sparse.csc_array(problem.evaluate(z + radius * u)[0], dtype=complex)).solve(load + 0j) for u in CIRCLE
    ]
    return radius * np.mean([u * x for u, x in zip(CIRCLE, solutions, strict=True)], axis=0)


def assert_residues(problem, result, widths, radius=1e-2):
    spaces = eigenspaces(problem, result)
    assert sorted(space.right[0].shape[1] for space in spaces) == widths
    for space in spaces:
        (v,), (w,) = space.right, space.left
        load = np.cos(np.arange(len(v)) ** 2)
        expected = residue(problem, space.eigenvalue, load, radius)
        assert space.semisimple and np.allclose(v.conj().T @ v, np.eye(v.shape[1]))
        assert np.linalg.norm(v @ (w.conj().T @ load) - expected) <= 1e-7 * np.linalg.norm(expected)


def membrane(side):
    second = second_difference(side)[0]
    return sparse.csr_array(sparse.kronsum(second, second)), sparse.eye_array(side * side)


@pytest.mark.parametrize("units", [0, 5])
def test_residues_of_a_nonnormal_function(units):
    left, right = matrices(0, 4, real=False)[0] * np.logspace(0, units, 4)
    problem = AnalyticMEP(lambda z: left.T @ np.diag([np.sin(z), z * np.exp(z), np.sinh(2 * z), z - 0.5]) @ right)
    assert_residues(problem, solve(problem, Polydisc(0, 1)), [1, 3])


def test_residues_of_a_large_square_membrane_with_a_delay(monkeypatch):
    stiffness, one = membrane(40)
    problem = SplitMEP([[(stiffness, 1), (one, lambda z: -z + np.exp(-z / 10))]])
    result = solve(problem, RealBox((10, 60)))
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda *_, **__: pytest.fail("made dense"))
    assert_residues(problem, result, [1, 2], 1.0)
    assert all(np.isrealobj(space.right[0]) for space in eigenspaces(problem, result))


def test_a_users_inverse_is_not_called_at_the_eigenvalue():
    (stiffness, one), calls = membrane(40), []

    def inverse(z):
        calls.append(z)
        lu = splu(sparse.csc_array(stiffness - z * one, dtype=complex))
        return LinearOperator(one.shape, lambda x: lu.solve(x + 0j), lambda x: lu.solve(x + 0j, "H"), dtype=complex)

    problem = LinearMEP([[stiffness, -one]], inverses=[inverse])
    result = solve(LinearMEP([[stiffness, -one]]), Polydisc(49, 5))
    assert_residues(problem, result, [2], 1.0)
    assert 1e-6 < abs(calls[0] - result.eigenvalues[0, 0]) < 1e-2


@pytest.mark.parametrize("value", [0, 0.3])
@pytest.mark.parametrize(("blocks", "mixed"), [([2], False), ([2, 1], True), ([2, 2], False), ([3], True)])
def test_jordan_blocks(value, blocks, mixed):
    a = linalg.block_diag(*(value * np.eye(n) + np.eye(n, k=1) for n in blocks), 5)
    turn = linalg.qr(matrices(1, len(a))[0][0])[0] if mixed else np.eye(len(a))
    problem = LinearMEP([[turn @ a @ turn.T, -np.eye(len(a))]])
    (space,) = eigenspaces(problem, solve(problem, Polydisc(0, 1)))
    (v,), (w,), (p,) = space.right, space.left, problem.evaluate([value])
    assert not space.semisimple and v.shape == w.shape == (len(a), len(blocks))
    assert np.allclose(p @ v, 0) and np.allclose(w.conj().T @ p, 0) and "defective" in repr(space)


def test_a_double_root_of_a_scalar_is_defective():
    problem = PolynomialMEP([[1, -2, 1]])
    assert not eigenspaces(problem, solve(problem, Polydisc(0, 2)))[0].semisimple


def test_two_parameters():
    crossing = planes([(0, 1, 0), (0, 1, 1), (5, 1, 1)], [(0, 0, 1), (4, 1, 0)])
    (space,) = eigenspaces(crossing, solve(crossing))
    assert space.semisimple and [v.shape for v in space.right] == [(3, 2), (2, 1)]
    assert all(np.allclose(p @ v, 0) for p, v in zip(crossing.evaluate((0, 0)), space.right, strict=True))
    touching = PolynomialMEP([{(0, 1): 1, (2, 0): -1}, {(0, 1): 1}])
    assert not eigenspaces(touching, solve(touching))[0].semisimple


def test_a_singular_pencil_keeps_the_vectors_that_it_always_has():
    problem = LinearMEP([[np.diag([-0.5, 0, 0, 3]), np.diag([1, 0, 0, 1])]])
    (space,) = eigenspaces(problem, solve(problem, Polydisc(0, 1), singular=True))
    assert space.semisimple and np.allclose(space.right[0] @ space.right[0].conj().T, np.diag([1, 1, 1, 0]))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("region", [Polydisc(0, np.inf), Polydisc(-2, 2)])
def test_zeros_of_a_system_with_more_inputs_than_outputs(form, region):
    """Both inputs reach the output through (s + 3 - i) / ((s + 1) (s + 2))."""
    system = np.array([[-1, 0, 2 - 1j, 4 - 2j], [0, -2, -1 + 1j, -2 + 2j], [1, 1, 0, 0]])
    problem = RectangularMEP({0: form(system), 1: form(-np.eye(3, 4) * [1, 1, 0, 0])})
    assert_finds(result := solve(problem, region), [-3 + 1j])
    (p,), (space,) = problem.evaluate([-3 + 1j]), eigenspaces(problem, result)
    p = sparse.csr_array(p).toarray()
    assert np.allclose(p @ result.right_vectors[0][0], 0) and np.allclose(result.left_vectors[0][0].conj() @ p, 0)
    assert space.semisimple and (space.left[0].shape, space.right[0].shape) == ((3, 1), (4, 2))
    assert np.allclose(p @ space.right[0], 0) and np.allclose(space.left[0].conj().T @ p, 0)
    assert_finds(mepops.nearest(problem, 0), [-3 + 1j])


def test_a_wide_matrix_in_two_parameters():
    terms = dict(zip([(0, 0), (1, 0), (0, 1)], np.random.default_rng(0).standard_normal((3, 3, 4)), strict=True))
    tall = solve(RectangularMEP({key: a.T for key, a in terms.items()}), everywhere := Polydisc((0, 0), np.inf))
    assert len(tall) == 6
    assert_finds(solve(RectangularMEP(terms), everywhere), tall.eigenvalues)


def test_another_problems_result_is_refused():
    result = solve(LinearMEP([[1, -1]]), Polydisc(0, 2))
    assert eigenspaces(LinearMEP([[1, -1]]), solve(LinearMEP([[1, -1]]), Polydisc(9, 1))) == ()
    with pytest.raises(mepops.MepopsError, match="not of this problem"):
        eigenspaces(LinearMEP([[2, -1]]), result)
    with pytest.raises(mepops.MepopsError, match="problem must be"):
        eigenspaces(result, result)


@pytest.mark.parametrize(
    "function", [lambda s: [[1 / (s - 1), 1], [1, 2 * (s - 1)]], lambda s: [[1, 1 / (s - 1)], [0, 1]]]
)
def test_an_eigenvalue_on_a_pole_is_refused_by_name(function):
    problem = AnalyticMEP(function)
    with pytest.raises(mepops.MepopsError, match="lies on a pole"):
        eigenspaces(problem, solve(problem, Polydisc([0], 3)))
