"""Proofs hold the exact eigenvalues, and prove nothing that is false."""

import copy
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import flint
import numpy as np
import pytest
from helpers import matrices, solve

import mepops
from mepops.proofs import existence as module

PROBLEM = mepops.LinearMEP(matrices(0, 3, 4))
EVERYWHERE = mepops.Polydisc((0, 0), np.inf)


@pytest.fixture(scope="module")
def result():
    return solve(PROBLEM, EVERYWHERE)


@pytest.mark.parametrize("digits", [5, 15, 120])
def test_enclosures_hold_a_closed_form(digits):
    problem = mepops.PolynomialMEP([{(2, 0): 1, (0, 0): -2}, {(0, 1): 3, (1, 0): -1}])
    before = flint.ctx.prec
    proof = mepops.certify(problem, solve(problem, EVERYWHERE), digits)
    assert flint.ctx.prec == before
    assert proof.complete
    with flint.ctx.workdps(300):
        for (x, y), sign in zip(proof.enclosures, (-1, 1), strict=True):
            root = flint.acb(2).sqrt() * sign
            assert x.contains(root)
            assert y.contains(root / 3)
            assert max(x.real.rad(), y.imag.rad()) < flint.arb(10) ** -digits


def test_only_the_whole_spectrum_is_complete(result):
    assert mepops.certify(PROBLEM, result).complete
    part = mepops.certify(PROBLEM, solve(PROBLEM))
    assert part.proved.all()
    assert not part.complete


def test_a_copy_does_not_stand_for_a_missing_eigenvalue(result):
    proof = mepops.certify(PROBLEM, replace(result, eigenvalues=result.eigenvalues[[0, *range(11)]]))
    assert proof.proved.all()
    assert not proof.complete


def test_points_that_are_no_eigenvalues_are_not_proved(result):
    points = result.eigenvalues.copy()
    points[0] += 1e-3
    points[1] = np.nan
    proof = mepops.certify(PROBLEM, replace(result, eigenvalues=points))
    assert proof.proved.tolist() == [False] * 2 + [True] * 10
    assert not proof.complete
    assert not mepops.certify(mepops.LinearMEP(matrices(1, 3, 4)), result).proved.any()


def test_a_double_root_is_not_proved():
    problem = mepops.PolynomialMEP([{2: 1, 1: -1, 0: 0.25}])
    assert not mepops.certify(problem, solve(problem, mepops.Polydisc([0], 1))).proved.any()


def test_a_worthless_preconditioner_proves_nothing(result, monkeypatch):
    monkeypatch.setattr(module, "invert", np.zeros_like)
    assert not mepops.certify(PROBLEM, result).proved.any()


def test_badly_scaled_complex_equations():
    equations = [e * np.array([1, 1e8, 1e-8])[:, None, None] for e in matrices(2, 3, 3, real=False)]
    problem = mepops.LinearMEP(equations)
    assert mepops.certify(problem, solve(problem, EVERYWHERE), 30).complete


def test_refusals(result):
    with pytest.raises(mepops.MepopsError, match="square"):
        mepops.certify(mepops.RectangularMEP({0: [[1], [2]], 1: [[1], [0]]}), result)
    with pytest.raises(mepops.MepopsError, match="parameters"):
        mepops.certify(mepops.PolynomialMEP([{1: 1}]), result)
    with pytest.raises(mepops.LimitError, match="digits"):
        mepops.certify(PROBLEM, result, 10**6)


def test_proofs_in_threads(result):
    before, interval = flint.ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(3) as pool:
            proofs = list(pool.map(lambda digits: mepops.certify(PROBLEM, result, digits), [5, 200, 5]))
    finally:
        sys.setswitchinterval(interval)
    assert [proof.complete for proof in proofs] == [True] * 3
    assert flint.ctx.prec == before


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda proof: pickle.loads(pickle.dumps(proof))])
def test_a_copy_has_the_same_balls(duplicate):
    problem = mepops.PolynomialMEP([{4: 1, 2: 2}])
    proof = mepops.certify(problem, solve(problem, mepops.Polydisc(0, 2)), 60)
    again = duplicate(proof)
    assert (repr(again), again.proved.tolist()) == (repr(proof), [True, False, True])
    (old,), (new,) = proof.enclosures[0], again.enclosures[0]
    assert old.contains(new)
    assert new.contains(old)
    assert not again.enclosures[1][0].is_finite()
