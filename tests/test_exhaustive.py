"""An exhaustive proof has every eigenvalue of the region, and any other leaves the rest in its undecided boxes."""

import cmath
import json
import pickle
from dataclasses import replace

import flint
import numpy as np
import pytest
import sympy
from helpers import matrices
from scipy import io, special

import mepops
from mepops import AnalyticMEP, Polydisc, RealBox, certify
from mepops.cli import main
from mepops.contours.boxes import holds

A, B = np.random.default_rng(0).standard_normal((2, 3, 3))


def run(problem, region):
    return mepops.MultiBeyn(problem, region).run()


def listing(region, *points):
    """A result that claims these eigenvalues."""
    result = run(AnalyticMEP(np.exp), Polydisc(0, 1))
    return replace(result, contour=region, eigenvalues=np.reshape(points, (-1, len(region._scales))))


@pytest.mark.parametrize(
    ("problem", "region"),
    [
        (AnalyticMEP(lambda z: np.tan(z) - z), RealBox((1, 12))),
        (AnalyticMEP(lambda z: special.jv(0, z) - z * special.yv(1, z)), RealBox((50, 60))),
        (AnalyticMEP(lambda z: special.gamma(z) - 2), RealBox((-2.5, 4))),
        (AnalyticMEP(lambda z: z**1.5 + 0.5 * np.sqrt(z) + 0.5 + 1j), Polydisc(-2, 1.9)),
        (AnalyticMEP(lambda z: (A - z * np.eye(3)) @ B + np.exp(-z) * B), Polydisc(0, 2)),
        (AnalyticMEP(lambda z: [[z - 1, 1], [1, 2 + 1 / (z - 0.3)]]), Polydisc(0, 2)),
        (
            AnalyticMEP([lambda x, y: x * x + y * y - 0.8, lambda x, y: [[np.sin(x * y), 1], [0.1, 1]]]),
            RealBox([(0, 1)] * 2),
        ),
        (mepops.LinearMEP(matrices(0, 2, 3)), mepops.Ball((0, 0), 1)),
    ],
)
def test_a_whole_list_is_exhaustive_and_a_short_one_is_not(problem, region):
    result = run(problem, region)
    proof = certify(problem, result)
    assert len(result) and proof.proved.all() and proof.exhaustive and not proof.complete
    assert proof.undecided.shape == (0, problem.dimension, 2) and "holds no others" in repr(proof)
    short = certify(problem, replace(result, eigenvalues=result.eigenvalues[1:]))
    middles = short.undecided.mean(axis=2)
    assert not short.exhaustive and abs(middles - result.eigenvalues[0]).max() < 1e-9
    assert (
        (mepops.contours.boxes.distances(short.undecided, result.eigenvalues[0] + 0j) <= result.errors[0]).all(1).any()
    )


def test_many_digits_of_a_function():
    problem = AnalyticMEP(lambda s: s + np.exp(-s))
    proof = certify(problem, run(problem, Polydisc(1j, 1)), 300)
    with flint.ctx.workdps(400):
        ((ball,),) = proof.enclosures
        assert ball.contains(flint.acb(-1).lambertw()) and ball.rad() < flint.arb(10) ** -300


def test_constants_count_as_written_or_as_held():
    x = sympy.Symbol("x")
    written, held = (
        mepops.from_expressions(sympy.exp(x) - sympy.pi / 3, x),
        AnalyticMEP(lambda z: np.exp(z) - np.pi / 3),
    )
    with flint.ctx.workdps(60):
        for problem, value in (written, flint.acb.pi() / 3), (held, flint.acb(np.pi / 3)):
            proof = certify(problem, run(problem, Polydisc(0, 1)), 40)
            assert proof.exhaustive and proof.enclosures[0][0].contains(value.log())


def test_a_product_of_matrices_is_not_rounded():
    problem = AnalyticMEP(lambda z: (np.diag([1.0, 2, 3]) - z * np.eye(3)) @ A @ B)
    assert certify(problem, listing(Polydisc(1, 0.5), 1), 60).enclosures[0][0].contains(1)


@pytest.mark.parametrize(
    ("function", "listed", "other"),
    [
        (lambda z: (np.cos(z) - 1) * (z - 1), [0, 1], 0),
        (lambda z: (z - 0.5) * (z - 0.5 - 2.0**-52), [0.5], 0.5 + 2.0**-52),
        (lambda z: np.diag([z - 0.5, z - 0.5, 1]), [0.5], 0.5),
        (lambda z: np.diag([z - 0.5, z - 0.5 - 2.0**-45]), [0.5], 0.5 + 2.0**-45),
        (lambda z: np.sqrt(z) - 1j, [-1], -1),
        (lambda z: np.sqrt(z) + 1j, [], -1),
        (lambda z: np.sqrt(z), [], 0),
        (lambda z: 1 + 1e-200 / (z - 0.5), [], 0.5),
        (lambda z: np.eye(2) + np.diag([1e-200, 0]) / (z - 0.5), [], 0.5),
        (lambda z: (1 - np.cos(z)) / z, [], 0),
        (lambda z: 1 / np.tan(z), [np.pi / 2], -np.pi / 2),
        (lambda z: special.rgamma(z + 1.5), [], -1.5),
        (lambda z: 1e-200 * (z - 1) * 1e-200, [], 1),
        (lambda z: 1e200 * (z - 1) * 1e200, [], 1),
        (lambda z: z - 2, [], 2),
    ],
)
def test_what_is_not_proved_lies_in_an_undecided_box(function, listed, other):
    proof = certify(AnalyticMEP(function), listing(Polydisc(0, 2), *listed), max_seconds=5)
    assert not proof.exhaustive and holds(proof.undecided, np.array([[other]]))


def test_a_tangency_costs_only_its_box():
    problem = mepops.PolynomialMEP([{(0, 1): 1, (2, 0): -1}, {(0, 1): 1}])
    proof = certify(problem, listing(RealBox([(-1, 1)] * 2), 0, 0))
    assert holds(proof.undecided, np.zeros((1, 2))) and abs(proof.undecided).max() < 1e-9


def test_a_ball_across_a_cut_proves_nothing():
    """The root of the upper sheet lies 1e-30 below the cut, so the function has none."""
    assert not certify(AnalyticMEP(lambda z: np.sqrt(z) - 1j + 1e-30), listing(Polydisc(-1, 0.5), -1)).proved.any()


def test_regions_that_bounds_cannot_cover():
    class Own(mepops.Ball):
        pass

    problem = mepops.PolynomialMEP([[2, -3, 1]])
    for region in Polydisc(0, np.inf), Own(0, 3), None:
        proof = certify(problem, replace(listing(Polydisc(0, 3), 1), contour=region))
        assert not proof.exhaustive and holds(proof.undecided, np.array([[2]]))
        assert certify(problem, replace(listing(Polydisc(0, 3), 1, 2), contour=region)).exhaustive
    assert not certify(problem, listing(Polydisc(0, 1.5), 1), exhaustive=False).exhaustive


def test_a_budget_keeps_what_is_proved(monkeypatch):
    problem, region = mepops.LinearMEP(matrices(0, 4, 4)), Polydisc((0, 0), 1)
    result = run(problem, region)
    short = replace(result, eigenvalues=result.eigenvalues[1:])
    monkeypatch.setattr(mepops.limits, "PROOF_SECONDS", 0.05)
    proof = certify(problem, short)
    assert proof.proved.all() and not proof.exhaustive and holds(proof.undecided, result.eigenvalues[:1])
    assert not holds(proof.undecided, np.random.default_rng(0).uniform(-0.7, 0.7, (200, 4)).view(complex)).all()
    again = pickle.loads(pickle.dumps(proof))
    assert not again.exhaustive and (again.undecided == proof.undecided).all()
    late = certify(problem, result, max_seconds=1e-9)
    assert not late.proved.any() and holds(late.undecided, result.eigenvalues).all()


def test_a_function_without_a_formula_is_named():
    with pytest.raises(mepops.MepopsError, match=r"equation 1 has no formula.*cmath"):
        certify(AnalyticMEP(cmath.sin), listing(Polydisc(0, 1), 0))
    with pytest.raises(mepops.LimitError, match="sizes"):
        certify(AnalyticMEP(lambda z: z * np.eye(601)), listing(Polydisc(0, 1), 0))


def test_the_command_line_reports_the_proof(tmp_path):
    io.savemat(tmp_path / "problem.mat", {"A1": np.diag([1.0, 3, 3]), "B1": np.eye(3)})
    for radius, exhaustive in (2, True), (4, False):
        arguments = ["solve", str(tmp_path / "problem.mat"), "--radius", str(radius), "--certify", "15"]
        assert main([*arguments, "-o", str(tmp_path / "out.json")]) == (0 if exhaustive else 4)
        record = json.loads((tmp_path / "out.json").read_text())
        assert record["audited"] and record["exhaustive"] == exhaustive
        assert np.allclose(record["undecided_real"], 3) and bool(record["undecided_real"]) != exhaustive


@pytest.mark.slow
def test_workers_prove_the_same():
    problem = mepops.LinearMEP(matrices(0, 5, 5))
    result = run(problem, Polydisc((0, 0), 1))
    short = replace(result, eigenvalues=result.eigenvalues[1:])
    one, two = (certify(problem, short, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert repr(one) == repr(two) and (one.undecided == two.undecided).all() and len(one.undecided) == 1


def test_a_constant_below_the_cut_is_not_taken_for_the_one_above():
    above, below = (AnalyticMEP(lambda z, base=base: base**z - 3) for base in (-2, -(2 + 0j)))
    result = mepops.MultiBeyn(above, Polydisc(0, 1)).run()
    assert len(result) == 1 and certify(above, result).exhaustive
    with pytest.raises(mepops.MepopsError, match="differs from its value"):
        certify(below, result)
