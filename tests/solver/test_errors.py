"""`errors` covers the true error without being far above it, and tables print no more than it supports."""

import json

import flint
import numpy as np
import pytest
from families import clusters
from helpers import solve, with_roots

import mepops
from mepops.files.writing import Report
from mepops.results.tables import supported


def assert_honest(result, truth, slack=1e3):
    true = abs(result.eigenvalues - np.reshape(truth, result.eigenvalues.shape))
    assert (true <= result.errors).all()
    assert (result.errors.max(axis=0) <= slack * (true.max(axis=0) + 1e-15)).all()


def test_wilkinsons_roots():
    assert_honest(solve(with_roots(*range(1, 16)), mepops.Polydisc([8], 9)), np.arange(1, 16))


def test_each_coordinate_has_its_own_error():
    first = {(k, 0): c for k, c in enumerate(np.polynomial.polynomial.polyfromroots(np.arange(1, 13)))}
    result = solve(mepops.PolynomialMEP([first, {(0, 1): 3, (0, 0): -1}]), mepops.Polydisc((6.5, 0), (7, 1)))
    assert_honest(result, [(k, 1 / 3) for k in range(1, 13)])


def test_multiple_eigenvalues_and_those_from_a_chart():
    assert_honest(solve(with_roots(*[0.375] * 4, -0.5), mepops.Polydisc([0], 1)), [-0.5, 0.375], 1e4)
    result = solve(with_roots(0.5, 2**20, 2**20), mepops.Polydisc([0], np.inf))
    assert (abs(result.eigenvalues[:, 0] - [0.5, 2**20]) <= result.errors[:, 0]).all()


def test_a_function_is_as_accurate_as_it_is_at_the_eigenvalue():
    """Its largest value in the cell is a million times that."""
    result = solve(mepops.AnalyticMEP(lambda z: np.exp(7 * z) * (z + 0.875)), mepops.Polydisc([0], 1))
    assert_honest(result, [-0.875], 1e2)


def test_cancellation_in_a_function_shows():
    result = solve(mepops.AnalyticMEP(lambda z: (z + 3000) - 3000 - 1 / 3), mepops.RealBox([(-1, 1)]))
    assert result.errors[0, 0] > 1e-13
    assert_honest(result, [1 / 3], 1e4)


def test_a_simple_eigenvalue_between_multiple_ones():
    """Its slope is 1e-19 of the Jacobian's other entries, and those beside it make the stack singular."""
    case = clusters(np.random.default_rng(5763))
    result = case.solve(seed=5763)
    assert (abs(result.eigenvalues - case.points) <= result.errors).all()


def test_errors_against_a_proof():
    problem = mepops.gallery.random_linear((4, 5)).problem
    result = solve(problem, mepops.Polydisc((0, 0), np.inf))
    balls = mepops.certify(problem, result, digits=30).enclosures
    with flint.ctx.workprec(120):
        true = [
            [float(abs(b - z)) for b, z in zip(*row, strict=True)]
            for row in zip(balls, result.eigenvalues.tolist(), strict=True)
        ]
    assert (true <= result.errors).all()


@pytest.mark.parametrize(
    ("z", "error", "text"),
    [
        (np.pi + 3.3e-17j, 1e-15, "3.14159265359"),
        (np.pi - 1.23456e-13j, 2e-15, "3.14159265359-1.2e-13j"),
        (np.pi, 4e-6, "3.14159"),
        (np.pi, 6e-6, "3.1416"),
        (0.99996, 1e-4, "1"),
        (-1e-9 + 2j, 1e-6, "0+2j"),
        (123456.0, 300, "1.23e+05"),
        (np.pi, np.nan, "3.14159265359"),
    ],
)
def test_only_supported_digits_are_printed(z, error, text):
    assert supported(complex(z), error) == text


def test_the_table_the_frame_and_the_files_carry_the_errors():
    result = solve(with_roots(*range(1, 16)), mepops.Polydisc([8.1j], 18))
    assert [line.split()[1] for line in result.table().splitlines()[2:]] == [str(k) for k in range(1, 16)]
    assert float(result.table().splitlines()[9].split()[-1]) >= result.errors[7, 0]
    frame = result.to_frame()
    assert list(frame) == ["z1", "z1_error", "multiplicity", "backward_error", "condition_number", "z1_radius"]
    assert np.array_equal(frame["z1"], result.eigenvalues[:, 0]) and frame.attrs["complete"]
    report = Report(result, "")
    assert json.loads(report.render("json"))["errors"] == result.errors.tolist()
    assert [float(row.split(b",")[-2]) for row in report.render("csv").split()[1:]] == frame["z1_error"].tolist()


def test_the_headline_tells_of_guesses():
    class Blind(mepops.Extractor):
        def extract(self, moments, subsolve):
            return np.zeros((0, 1))

    problem, disc = with_roots(0.3, 5), mepops.Polydisc([0], 1)
    assert "1 only guessed" in solve(problem, disc, extractor=Blind()).table()
    assert "guessed" not in solve(problem, disc).table()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_evaluations_are_counted(n_jobs):
    from joblib import parallel_config

    calls = []
    problem = mepops.AnalyticMEP(lambda z: calls.append(z) or np.sin(90 * z))
    with parallel_config(backend="threading"):
        result = solve(problem, mepops.RealBox([(-1, 1)]), n_jobs=n_jobs)
    assert result.diagnostics.evaluations == len(calls)
