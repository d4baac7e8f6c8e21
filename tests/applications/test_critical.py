"""Critical and neutral points."""

import numpy as np
import pytest
from helpers import SQUARE, assert_finds
from scipy import linalg, optimize

import mepops
from mepops.applications import critical_points, neutral_points

FORMS = {
    "mapping": {(2, 0): np.diag([1, 0]), (1, 0): np.diag([0, 0.5]), (0, 1): -np.eye(2)},
    "function": lambda s, t: np.diag([s * s - t, s / 2 - t]),
    "terms": [(np.diag([1, 0]), lambda s, t: s * s - t), (np.diag([0, 1]), lambda s, t: s / 2 - t)],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_a_parabola_and_a_line(form):
    terms = FORMS[form]
    shifted = {**terms, (0, 0): np.diag([0, 0.14])} if form == "mapping" else None
    found = critical_points(shifted or terms, SQUARE)
    points = [(-0.2, 0.04), (0, 0), (0.7, 0.49)] if shifted else [(0, 0), (0.5, 0.25)]
    assert found.complete
    assert np.allclose(found.points, points, atol=1e-9)
    assert found.kinds == (("crossing", "stationary", "crossing") if shifted else ("crossing", "crossing"))


def test_a_flat_stationary_point_is_no_crossing():
    found = critical_points({(3, 0): 1, (0, 1): -1}, SQUARE)
    assert (found.kinds, found.complete) == (("stationary",), True)


def test_exceptional_points_of_a_family_without_a_region():
    found = critical_points(
        {(0, 0): [[1, 0], [0, -1]], (0, 1): [[0, 1], [1, 0]], (1, 0): -np.eye(2)}, mepops.Polydisc((0, 0), np.inf)
    )
    assert found.complete
    assert np.allclose(found.points, [(0, -1j), (0, 1j)])


def test_zero_group_velocity_is_the_least_frequency_of_a_branch():
    terms = mepops.gallery.lamb_plate(12)
    found = critical_points(terms, mepops.RealBox([(0.1, 2), (2, 3.5)]))

    def frequency(k):
        return np.sqrt(linalg.eigvalsh(terms[0, 0] + k * terms[1, 0] + k * k * terms[2, 0])[3])

    least = optimize.minimize_scalar(frequency, bounds=(0.7, 1.2), options={"xatol": 1e-9})
    assert np.allclose(found.points[np.array(found.kinds) == "stationary"], [(least.x, least.fun)], atol=1e-6)


def test_the_flutter_point_of_the_wing():
    matrix = mepops.gallery.wing()
    expected = optimize.fsolve(lambda z: np.array([np.linalg.det(matrix(*z))]).view(float), (2, 0.6), xtol=1e-13)
    assert_finds(neutral_points(matrix, [(0.5, 3), (0.2, 1.3)]), expected)


def test_neutral_points_of_complex_terms():
    assert_finds(
        neutral_points([(1 + 2j, lambda p, q: p - 0.5), (1j, lambda p, q: q * q - 0.09)], SQUARE),
        [(0.5, -0.3), (0.5, 0.3)],
    )


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({(2, 0): 1, (1, 1): -2, (0, 2): 1}, r"critical points are not isolated.*\(s, t\) = .*repeated factor"),
        ({(1, 0): np.diag([1, 0]), (0, 1): np.diag([1, 0])}, "^the equation is singular everywhere"),
    ],
)
def test_errors_speak_of_one_equation(terms, cause):
    with pytest.raises(mepops.NotIsolatedError, match=cause) as caught:
        critical_points(terms, mepops.Polydisc((0, 0), 1))
    assert "equations" not in str(caught.value)
