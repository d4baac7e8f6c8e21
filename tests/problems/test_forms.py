"""Sums of terms, operators, and equations that need a diagonal similarity."""

import numpy as np
import pytest
from helpers import assert_finds, matrices, reference, solve
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import mepops
from mepops import AnalyticMEP, LinearMEP, Polydisc, SplitMEP

EQUATIONS = matrices(1, 4, 3)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, aslinearoperator])
def test_sums_of_terms(kind, vectorized):
    terms = [[(kind(a / 2), 2), (kind(b), lambda x, y: x), (kind(c), lambda x, y: y)] for a, b, c in EQUATIONS]
    problem = SplitMEP(terms, vectorized=vectorized)
    assert_finds(solve(problem), reference(LinearMEP(EQUATIONS)))
    assert np.allclose(problem.jacobian((0.1, 0.2))[1][1], EQUATIONS[1][2])


def test_operators_as_coefficients_and_as_values():
    lifted = [[mepops.operators.ModeOperator(a, 0, [len(a)]) for a in e] for e in EQUATIONS]
    functions = [lambda x, y, e=e: e[0] + x * e[1] + y * e[2] for e in lifted]
    for problem in (LinearMEP(lifted), AnalyticMEP(functions)):
        assert_finds(solve(problem), reference(LinearMEP(EQUATIONS)))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: SplitMEP([[np.eye(2)]]), "term 1 of equation 1 must be a pair"),
        (lambda: SplitMEP([[(np.exp, np.eye(2))]]), "matrix first"),
        (lambda: SplitMEP([[(np.eye(2), 1), (np.eye(3), np.exp)]]), "term 2.*shape"),
        (lambda: SplitMEP([[(np.eye(2), "z")]]), "function in term 1"),
        (lambda: solve(SplitMEP([[(np.eye(2), lambda z: np.eye(2))]]), Polydisc([0], 1)), "must return a number"),
        (
            lambda: solve(SplitMEP([[(np.eye(2), lambda: 1)]]), Polydisc([0], 1)),
            "term 1 of equation 1 raised TypeError",
        ),
        (lambda: LinearMEP([[aslinearoperator(sparse.eye_array(5000))] * 2]), "LinearOperator.*sparse"),
    ],
)
def test_bad_terms_name_their_cause(build, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        build()


def test_strong_convection():
    problem, disc = mepops.gallery.convection(120, 300)
    values = (2 - 2 * np.sqrt(1 - (120 / 602) ** 2) * np.cos(np.arange(1, 301) * np.pi / 301)) * 301**2
    assert_finds(solve(problem, disc), values[disc.contains(values[:, None])], tolerance=1e-8)


def test_nonnormality_that_no_scaling_mends_is_named():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 60)))[0]
    with pytest.raises(mepops.NotIsolatedError, match="nonnormal"):
        solve(LinearMEP([[turn @ np.eye(60, k=1) @ turn.T, np.eye(60)]]), Polydisc([0.1], 0.2))


def test_operator_determinants_balance_their_rows():
    rows = np.diag([1e-12, 1, 1e12, 1])
    scaled = LinearMEP([rows @ EQUATIONS[0], EQUATIONS[1]])
    assert_finds(solve(LinearMEP(EQUATIONS)), reference(scaled))
