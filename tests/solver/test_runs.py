"""The default solver, end to end."""

import logging
import tracemalloc

import families
import numpy as np
import pytest
import tensorly
from helpers import SQUARE, UNIT, assert_finds, matrices, planes, reference, solve
from threadpoolctl import threadpool_info

import mepops
from mepops.solver import sizes


@pytest.mark.parametrize("seed", range(20))
def test_linear_problems_agree_with_operator_determinants(seed):
    case = families.linear(np.random.default_rng(1000 + seed))
    result = solve(case.problem, case.contour, seed=seed)
    assert result.complete
    assert case.fault(result) is None


@pytest.mark.parametrize("shape", [(9,), (2, 3, 2, 2), (2, 1, 2, 1, 2)])
def test_any_number_of_parameters(shape):
    problem, contour = mepops.LinearMEP(matrices(4, *shape)), mepops.Polydisc([0] * len(shape), 1.5)
    expected = reference(problem, contour)
    assert len(expected)
    assert_finds(solve(problem, contour, quadrature=mepops.SliceQuadrature), expected, tolerance=1e-9)


def test_four_nonlinear_parameters():
    def power(axis, k):
        return tuple(k * (j == axis) for j in range(4))

    equations = [{power(0, 2): 1, power(0, 0): -0.25}] + [{power(j, 1): 2, power(j - 1, 1): -1} for j in (1, 2, 3)]
    result = solve(mepops.PolynomialMEP(equations), mepops.Polydisc([0] * 4, 1), quadrature=mepops.SliceQuadrature)
    assert_finds(result, np.outer([1, -1], [0.5, 0.25, 0.125, 0.0625]))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("given", [False, True])
def test_analytic_problems(vectorized, given):
    functions = [lambda x, y: np.exp(x) - 2 - y, lambda x, y: np.sin(y - 0.1)]
    derivatives = [[lambda x, y: np.exp(x), lambda x, y: -1], [lambda x, y: 0, lambda x, y: np.cos(y - 0.1)]]
    problem = mepops.AnalyticMEP(functions, derivatives if given else None, vectorized=vectorized)
    assert_finds(solve(problem), [np.log(2.1), 0.1], tolerance=1e-15)


def test_vectors_errors_and_condition_numbers():
    equations = matrices(5, 3, 5, real=False)
    equations[0] *= np.outer([1e3, 1, 1e-2], [1, 10, 1])
    result = solve(problem := mepops.LinearMEP(equations), mepops.Polydisc((0, 0), (2, 1)))
    assert len(result) > 2
    for k, point in enumerate(result.eigenvalues):
        pairs = [(w[k], v[k]) for w, v in zip(result.left_vectors, result.right_vectors, strict=True)]
        for (w, v), value, e in zip(pairs, problem.evaluate(point), equations, strict=True):
            size = np.r_[1, abs(point)] @ np.linalg.norm(e, 2, axis=(1, 2))
            assert np.allclose([np.linalg.norm(w), np.linalg.norm(v)], 1)
            assert max(np.linalg.norm(value @ v), np.linalg.norm(w.conj() @ value)) < 1e-14 * size
        b = [[w.conj() @ a @ v for a in e[1:]] for (w, v), e in zip(pairs, equations, strict=True)]
        assert result.condition_numbers[k] == pytest.approx(np.linalg.norm(np.linalg.inv(b), 2))
    assert result.backward_errors.max() < 1e-14


@pytest.mark.parametrize("shape", [(4,), (3, 4)])
def test_eigenvectors_as_cp_tensors(shape):
    result = solve(mepops.LinearMEP(matrices(6, *shape)), mepops.Polydisc([0] * len(shape), 2))
    for tensor, vectors in (
        (result.right_tensor(0), result.right_vectors),
        (result.left_tensor(0), result.left_vectors),
    ):
        expected = vectors[0][0] if len(shape) == 1 else np.outer(vectors[0][0], vectors[1][0])
        assert np.allclose(tensorly.cp_to_tensor(tensor), expected)


def test_order_table_and_real_output():
    result = solve(planes([(-0.5, 1, 0), (0.5, 1, 0)], [(0.25, 0, 1), (-0.75, 0, 1)]), SQUARE)
    assert result.eigenvalues.dtype == result.right_vectors[0].dtype == float
    assert np.allclose(result.eigenvalues, [[-0.5, -0.25], [-0.5, 0.75], [0.5, -0.25], [0.5, 0.75]])
    lines = str(result).splitlines()
    assert lines[0] == "4 eigenvalues, complete"
    assert lines[2].split()[:4] == ["0", "-0.5", "-0.25", "1"]
    assert len(result.table(2).splitlines()) == 5
    assert result._repr_html_().count("<tr>") == 5


def test_an_empty_region_is_complete():
    result = solve(mepops.LinearMEP(matrices(1, 4, 5)), mepops.Polydisc((40j, 7), 0.5))
    assert result.complete
    assert result.eigenvalues.shape == (0, 2)
    assert [v.shape for v in result.right_vectors] == [(0, 4), (0, 5)]


def test_a_spent_budget_returns_what_was_found():
    problem, line = mepops.AnalyticMEP([lambda x: np.sin(200 * x)]), mepops.RealBox([(-1, 1)])
    with pytest.warns(mepops.IncompleteWarning, match="budget.*Try"):
        result = solve(problem, line, max_cells=3)
    assert not result.complete
    assert 0 < len(result) < 127
    assert abs(np.sin(200 * result.eigenvalues)).max() < 1e-12
    assert "INCOMPLETE" in str(result)


@pytest.mark.slow
def test_many_rounds_of_small_hankel_matrices(monkeypatch):
    monkeypatch.setattr(sizes, "LARGEST_RANK", 60)
    problem = mepops.LinearMEP(matrices(7, 16, 16))
    assert_finds(solve(problem, mepops.Polydisc((0, 0), 2)), reference(problem, mepops.Polydisc((0, 0), 2)), 1, 1e-8)


@pytest.mark.parametrize(("real", "contour"), [(True, UNIT), (False, UNIT), (True, SQUARE)])
def test_cutting_leaves_no_duplicates_or_gaps(monkeypatch, real, contour):
    monkeypatch.setattr(sizes, "MOST_PER_CELL", 12)
    monkeypatch.setattr("mepops.solver.attempts.CHEAP_TRY", 0)
    grid = np.arange(-2, 3) / 2  # on the axes, the region's edge and the mirror seam
    first, second = np.r_[grid, 0.5j, -0.5j + 0.1 * (not real)], grid
    equations = [
        np.array([np.diag(-v), *(c * np.eye(len(v)) for c in u)]) for v, u in ((first, (1, 0)), (second, (0, 1)))
    ]
    if real:
        equations[0] = equations[0].real
        equations[0][0, -2:, -2:] = [[0, 0.5], [-0.5, 0]]
    result = solve(mepops.LinearMEP(equations), contour)
    assert result.diagnostics.cells > 2
    assert_finds(result, [(x, y) for x in (grid if contour is SQUARE else first) for y in second])


@pytest.mark.slow
def test_nothing_of_the_kronecker_size_is_allocated():
    problem, contour = mepops.gallery.sturm_liouville((10, 12), 60)
    tracemalloc.start()
    result = solve(problem, contour)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(result) == 1
    assert peak < 8 * (60 * 60) ** 2 / 2


def test_a_run_is_repeatable_and_leaves_global_state_alone(caplog):
    def state():
        threads = [pool["num_threads"] for pool in threadpool_info()]
        return np.random.get_state()[1].tolist(), np.geterr(), threads  # noqa: NPY002

    problem, before = mepops.LinearMEP(matrices(8, 6, 5)), state()
    with caplog.at_level(logging.INFO, "mepops"):
        first, second = solve(problem, seed=3), solve(problem, seed=3)
    assert np.array_equal(first.eigenvalues, second.eigenvalues)
    assert state() == before
    assert f"{len(first)} eigenvalues" in caplog.text


def test_the_log_says_where_and_why_a_cell_failed(caplog):
    with caplog.at_level("INFO", "mepops"):
        mepops.MultiBeyn(mepops.AnalyticMEP(np.sin), mepops.RealBox((1, 400)), audit=False).run()
    assert "round z = (200.5), failed: its series does not converge" in caplog.text


def test_a_function_may_compute_in_long_double():
    problem = mepops.AnalyticMEP(lambda x: x - np.longdouble(1) / 3)
    assert mepops.MultiBeyn(problem, mepops.RealBox((0, 1))).run().eigenvalues.tolist() == [[pytest.approx(1 / 3)]]
