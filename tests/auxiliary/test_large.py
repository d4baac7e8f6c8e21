"""Large functions, projected once."""

import numpy as np
import pytest
from helpers import assert_finds, incomplete, solve
from scipy import sparse
from stated_families import second_difference

import mepops
from mepops.auxiliary import large, projection

DISC = mepops.Polydisc([110], 100)


def delayed(matrix):
    """The equation matrix - 50 log(1 + z) I, and the eigenvalue z that belongs to each of the matrix."""
    terms = [(matrix, 1), (sparse.eye_array(matrix.shape[0], format="csr"), lambda z: -50 * np.log(1 + z))]
    return terms, lambda values: np.exp(np.minimum(values / 50, 9)) - 1


def inside(points):
    return points[DISC.contains(points[:, None])]


@pytest.mark.parametrize("as_function", [False, True])
def test_one_factorisation_serves_the_whole_region(as_function, monkeypatch):
    matrix, values = second_difference(2000)
    terms, mapped = delayed(matrix)
    problem = (
        mepops.AnalyticMEP([lambda z: matrix + terms[1][1](z) * terms[1][0]])
        if as_function
        else mepops.SplitMEP([terms])
    )
    sizes, factorise = [], mepops.linalg._superlu
    monkeypatch.setattr(mepops.linalg, "_superlu", lambda m: sizes.append(m.shape[0]) or factorise(m))
    result = solve(problem, DISC)
    assert_finds(result, inside(mapped(values)), tolerance=1e-6)
    assert sizes.count(2000) == 1
    assert result.backward_errors.max() < 1e-14


@pytest.mark.parametrize("few", [0, 9])
def test_the_left_vectors_of_an_unsymmetric_equation(few, monkeypatch):
    monkeypatch.setattr(large, "FEW", few)
    matrix, values = second_difference(400, 0.004)
    terms, mapped = delayed(matrix)
    result = solve(problem := mepops.SplitMEP([terms]), DISC)
    assert_finds(result, inside(mapped(values)), tolerance=1e-7)
    for z, w in zip(result.eigenvalues, result.left_vectors[0], strict=True):
        assert np.linalg.norm(w.conj() @ problem.evaluate(z)[0]) < 1e-7


def test_more_copies_than_start_vectors():
    matrix, values = second_difference(120)
    terms, mapped = delayed(sparse.block_diag([matrix] * 3))
    assert_finds(solve(mepops.SplitMEP([terms]), DISC), inside(mapped(values)), 3, tolerance=1e-7)


def test_a_projection_that_is_too_rough_is_not_believed(monkeypatch):
    compressed = projection.Projection.compressed
    monkeypatch.setattr(
        projection.Projection, "compressed", lambda *a: compressed(*a) * np.array([1 + 1e-4, 1])[:, None, None]
    )
    incomplete(
        "could not be confirmed on the full problem", mepops.SplitMEP([delayed(second_difference(400)[0])[0]]), DISC
    )


def test_the_cavity_against_the_winding_number():
    problem, disc = mepops.gallery.cavity(18)
    small = mepops.Polydisc([100], 40)
    result = solve(problem, small)
    rim = 100 + 40 * np.exp(2j * np.pi * np.linspace(0, 1, 200))
    phases = np.unwrap([np.angle(np.linalg.slogdet(problem.evaluate(z)[0].toarray())[0]) for z in rim])
    assert result.complete
    assert len(result) == round((phases[-1] - phases[0]) / (2 * np.pi)) > 3
    assert disc.contains(result.eigenvalues).all()
