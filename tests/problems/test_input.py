"""Bad input is refused with its cause, and good input is left alone."""

import numpy as np
import pytest
from helpers import UNIT, assert_finds, matrices, reference, solve
from scipy import sparse

import mepops
from mepops import AnalyticMEP, LinearMEP, MultiBeyn, Polydisc, PolynomialMEP, RealBox, RectangularMEP

EYE = np.eye(2)
LINES = LinearMEP([[0, 1, 0], [0, 0, 1]])


def growing(x, y):
    return np.eye(2 if x.real > 0 else 3) * x


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: LinearMEP([]), "empty"),
        (lambda: LinearMEP([[EYE, EYE, EYE], [EYE, EYE]]), "equation 2 has 2 coefficients"),
        (lambda: LinearMEP([[EYE, EYE, EYE], [EYE, np.eye(3), EYE]]), "equation 2, coefficient of z1 has the shape"),
        (lambda: LinearMEP([[np.ones((2, 3))] * 2]), "equation 1.*square"),
        (lambda: LinearMEP([[EYE, EYE * np.nan]]), "equation 1.*NaN"),
        (lambda: LinearMEP([[EYE, sparse.csr_array([[np.inf, 0], [0, 1]])]]), "NaN or Inf"),
        (lambda: LinearMEP([[[[1, 2], [3]], EYE]]), "ragged"),
        (lambda: LinearMEP([["a", "b"]]), "numbers"),
        (lambda: PolynomialMEP([{(0, 0): 1}]), "1 entries"),
        (lambda: PolynomialMEP([{-1: 1}]), "at least 0"),
        (lambda: PolynomialMEP([[1, 2], [3, 4]]), "must map exponents"),
        (lambda: PolynomialMEP([EYE]), "list of coefficients"),
        (lambda: RealBox((1, 2, 3)), "must be a pair"),
        (lambda: RectangularMEP({(0, 0): EYE}), r"\(n \+ 1\) x n"),
        (lambda: AnalyticMEP([EYE]), "equation 1 must be callable"),
        (lambda: AnalyticMEP([abs, abs], [[abs, abs], [abs]]), "equation 2 needs 2 derivatives"),
        (lambda: solve(AnalyticMEP([lambda x, y: y, growing])), "equation 2 changes its shape"),
        (lambda: solve(AnalyticMEP([lambda x, y: np.ones((2, 3)), lambda x, y: y])), "equation 1.*square"),
        (lambda: solve(AnalyticMEP([lambda x: x, lambda x: x])), "equation 1 raised TypeError"),
        (lambda: solve(AnalyticMEP([lambda x, y: np.eye(2)] * 2, vectorized=True)), "declared vectorized"),
        (lambda: Polydisc((0, 0), 0), "radius must be positive"),
        (lambda: Polydisc((0, 0), (1, 1, 1)), "one number or 2"),
        (lambda: Polydisc((0, np.nan), 1), "NaN"),
        (lambda: mepops.Polyellipse((0, 0), 1, -1), "aspect must be positive"),
        (lambda: RealBox([(1, 1)]), "low < high"),
        (lambda: RealBox([(0, 1j)]), "real"),
        (lambda: mepops.ProductContour([UNIT]), "Curve"),
        (lambda: MultiBeyn(LINES, Polydisc((0, 0, 0), 1)), "3 coordinates, but the problem has 2"),
        (lambda: MultiBeyn(UNIT, LINES), "problem must be"),
        (lambda: MultiBeyn(LINES, UNIT, extractor="hankel"), "extractor must be"),
        (lambda: MultiBeyn(LINES, UNIT, seed=0.5), "seed must be an integer"),
        (lambda: MultiBeyn(LINES, UNIT, n_jobs=0), "n_jobs"),
        (lambda: mepops.SliceQuadrature(nodes=9), "even"),
        (lambda: mepops.operator_determinants(LinearMEP([[1, 1, 1], [2, 1, 1]])), "singular"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(mepops.MepopsError, match=cause) as caught:
        build()
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.parametrize(
    "build",
    [
        lambda: LinearMEP([[1] * 10] * 9),
        lambda: PolynomialMEP([{10**9: 1}]),
        lambda: LinearMEP([[np.broadcast_to(1.0, (10**6, 10**6))] * 2]),
        lambda: mepops.operator_determinants(LinearMEP([[sparse.eye(1000)] * 3] * 2)),
        lambda: MultiBeyn(AnalyticMEP([lambda *z: z[0]] * 8), Polydisc([0] * 8, 1)),
        lambda: solve(LinearMEP(matrices(0, *[4] * 8)), Polydisc([0] * 8, 1)),
        lambda: solve(LinearMEP(matrices(0, 100, 100, 100)), Polydisc([0] * 3, (9, 9, 9))),
        lambda: MultiBeyn(LINES, Polydisc((1e20, 0), 1)),
        lambda: solve(AnalyticMEP([lambda x: np.sin(1e7 * x)]), RealBox([(-1, 1)])),
        lambda: solve(LINES, quadrature=mepops.BoundaryQuadrature(order=1000)),
        lambda: mepops.DenseEta(LinearMEP([[np.eye(100)] * 3] * 2)).at((0, 0), 0),
    ],
)
def test_requests_past_a_limit_are_refused(build):
    with pytest.raises(mepops.LimitError):
        build()


def test_arrays_are_neither_changed_nor_shared():
    equations = matrices(0, 3, 4)
    copies = [e.copy() for e in equations]
    problem = LinearMEP(equations)
    expected = reference(problem)
    solve(problem)
    assert all(np.array_equal(*pair) for pair in zip(equations, copies, strict=True))
    equations[0][:] = 0
    assert_finds(solve(problem), expected)


@pytest.mark.parametrize("convert", [np.ndarray.tolist, np.int8, np.float32, sparse.coo_matrix, sparse.csc_array])
def test_any_matrix_type_serves(convert):
    equations = [(3 * e).round().astype(int) for e in matrices(1, 3, 4)]
    assert_finds(solve(LinearMEP([list(map(convert, e)) for e in equations])), reference(LinearMEP(equations)))


def test_atkinson_form_has_the_other_sign():
    assert_finds(solve(LinearMEP.from_atkinson([[0.5, 1, 0], [0.25, 0, 1]])), [0.5, 0.25])


def test_a_function_may_reuse_its_buffer():
    buffer = np.eye(2, dtype=complex)

    def function(x):
        buffer[0, 0] = np.sin(x - 0.5)
        return buffer

    assert_finds(solve(AnalyticMEP([function]), Polydisc([0], 1)), [0.5])


def test_derivatives_are_found_automatically():
    problem = AnalyticMEP([lambda x, y: np.exp(3 * x) * y, lambda x, y: np.sqrt(x + 0.01)])
    expected = [[3 * np.exp(0.3) * 2, np.exp(0.3)], [0.5 / np.sqrt(0.11), 0]]
    assert np.allclose(np.squeeze(problem.jacobian((0.1, 2))), expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("failure", [SystemError("invalid arguments"), RuntimeError("SUPERLU_MALLOC fails")])
def test_a_sparse_lu_that_gives_up_names_the_way_out(monkeypatch, failure):
    def splu(*arguments, **options):
        raise failure

    monkeypatch.setattr("mepops.numerics.linalg.splu", splu)
    problem = LinearMEP([[sparse.diags_array(np.arange(2000) + 0.5j), -sparse.eye_array(2000)]])
    with pytest.raises(mepops.LimitError, match="inverses="):
        solve(problem, Polydisc(0, 3))


def test_a_function_with_too_many_entries_names_the_way_out(monkeypatch):
    monkeypatch.setattr("mepops.limits.MAX_FUNCTION_ENTRIES", 100)
    with pytest.raises(mepops.LimitError, match="SplitMEP"):
        solve(AnalyticMEP(lambda z: z * np.eye(11)), Polydisc(0, 3))
