"""A user's own linear solvers, and coefficients that stay operators."""

import numpy as np
import pytest
from helpers import assert_finds, solve
from large_families import disguised, own_inverse, stated
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, splu
from stated_families import second_difference

import mepops
from mepops.large.expansion import off_center
from mepops.large.schur import SHIFTS

N = 4500  # above the size up to which an operator may be made dense
K, VALUES = second_difference(N)
ONE = sparse.eye_array(N)
BOX = mepops.RealBox([(0, 300)])
INVERSE = own_inverse(lambda z: K - z * ONE)


def pencil(inverse, wrap=aslinearoperator):
    return mepops.LinearMEP([[wrap(K), wrap(-ONE)]], inverses=[inverse])


@pytest.fixture(autouse=True)
def no_factorisation_of_ours(monkeypatch):
    monkeypatch.setattr(mepops.numerics.linalg, "_superlu", lambda matrix: pytest.fail("factorised"))


@pytest.mark.parametrize("wrap", [aslinearoperator, sparse.csr_array])
def test_only_products_and_solves_are_needed(wrap):
    assert_finds(solve(pencil(INVERSE, wrap), BOX), VALUES[:5], tolerance=1e-6)


def test_a_real_solver_is_given_real_numbers():
    def inverse(z):
        factors = splu(sparse.csc_array(K - z * ONE))
        return LinearOperator(K.shape, factors.solve, lambda b: factors.solve(b, "T"), dtype=float)

    assert_finds(solve(pencil(inverse), mepops.Polydisc([50], 45)), VALUES[:3], tolerance=1e-6)


def test_a_preconditioned_iteration_gives_full_precision():
    factors = splu(sparse.csc_array(K))
    preconditioner = LinearOperator(K.shape, factors.solve)

    def inverse(z):
        def iterate(b):
            return cg(K - z * ONE, b, rtol=1e-5, M=preconditioner)[0]

        return LinearOperator(K.shape, iterate, iterate, dtype=float)

    result = solve(pencil(inverse), mepops.RealBox([(-50, 50)]))
    assert_finds(result, VALUES[:2], tolerance=1e-6)
    assert result.backward_errors.max() < 1e-14


def test_one_equation_of_two_and_the_nearest():
    rows = [[aslinearoperator(K), aslinearoperator(ONE), 2 * ONE], [0, 1, -1]]
    problem = mepops.LinearMEP.from_atkinson(rows, inverses=[own_inverse(lambda x, y: K - (x + 2 * y) * ONE), None])
    assert_finds(mepops.nearest(problem, (0, 0), 2), np.outer(VALUES[:2] / 3, [1, 1]), tolerance=1e-6)
    assert isinstance(problem.evaluate((1, 2))[0], LinearOperator)


def test_a_sum_of_terms_and_a_polynomial():
    inverses, box = [own_inverse(lambda z: K - z * z * ONE)], mepops.RealBox([(0, 10)])
    terms = mepops.SplitMEP([[(aslinearoperator(K), 1), (ONE, lambda z: -z * z)]], inverses=inverses)
    for problem in terms, mepops.PolynomialMEP([{0: aslinearoperator(K), 2: -ONE}], inverses=inverses):
        assert_finds(solve(problem, box), np.sqrt(VALUES[:3]), tolerance=1e-7)


@pytest.mark.parametrize(
    ("inverse", "message"),
    [
        (lambda z: INVERSE(-z), "inverse of equation 1 does not match"),
        (lambda z: INVERSE(z + 1), "inverse of equation 1 does not match"),
        (lambda z: LinearOperator(K.shape, INVERSE(z).matvec, lambda b: b, dtype=complex), "adjoint of the inverse"),
        (lambda z: LinearOperator(K.shape, INVERSE(z).matvec, dtype=complex), "rmatvec"),
        (lambda z: aslinearoperator(np.eye(3)), "has the shape"),
        (lambda z: K, "must return a LinearOperator"),
        (lambda x, y: None, "raised TypeError"),
    ],
)
def test_an_inverse_that_does_not_match(inverse, message):
    with pytest.raises(mepops.MepopsError, match=message):
        solve(pencil(inverse), BOX)


def test_a_small_equation_has_its_inverse_checked_too():
    with pytest.raises(mepops.MepopsError, match="does not match"):
        solve(mepops.LinearMEP([[1, -1]], inverses=[lambda z: aslinearoperator(np.eye(1))]), BOX)


@pytest.mark.parametrize(
    ("inverses", "message"), [([], "empty"), ([None, None], "must have 1"), ([INVERSE(0)], "must be a function")]
)
def test_the_list_of_inverses(inverses, message):
    with pytest.raises(mepops.MepopsError, match=message):
        mepops.LinearMEP([[K, ONE]], inverses=inverses)


def test_what_needs_entries_says_so():
    with pytest.raises(mepops.LimitError, match="give the equation's inverse"):
        mepops.LinearMEP([[aslinearoperator(K), ONE]])
    terms = [(aslinearoperator(K), 1), (ONE, lambda z: -z), (ONE, lambda z: 1 / (z - 20))]
    with pytest.raises(mepops.LimitError, match=r"Poles.* need its entries"):
        solve(mepops.SplitMEP([terms], inverses=[own_inverse(lambda z: K - (z - 1 / (z - 20)) * ONE)]), BOX)


def test_a_shift_beside_one_eigenvalue_does_not_merge_two_others():
    disc = mepops.Polydisc([0], 0.7)
    shift = off_center(disc._cover().frame, SHIFTS[0])[0]
    values = np.array([shift + 1e-5, -0.5, -0.5 + 2e-7, 0.4, 0.4])
    equation = disguised(np.random.default_rng(0), [values, -np.ones(5)], 1700)
    assert_finds(solve(stated("operators", [equation]), disc), values[:4], [1, 1, 1, 2], tolerance=1e-8)
