"""Stability boundaries against closed forms."""

import numpy as np
import pytest
from scipy import sparse
from stated_families import second_difference

import mepops
from mepops import plotting
from mepops.applications import boundary, curves, stability_boundary


def hayes(w, a, b):
    return 1j * w - a - b * np.exp(-1j * w)


def checked(equation, box, count, **options):
    found = stability_boundary(equation, box, **options)
    assert found.complete and len(found) == count
    for curve in found.curves:
        steps = np.diff(curve, axis=0) / np.diff(box).T
        assert 0 < np.linalg.norm(steps, axis=1).min() <= abs(steps).max() < 0.021
        assert (np.vecdot(steps[1:], steps[:-1]) > 0).all()
        assert (curve[0] == curve[-1]).all() or all((end[:, None] == box).any() for end in curve[[0, -1]])
    return found.curves


def test_a_d_partition_from_the_frequency_zero():
    static, first, second = checked(hayes, [(0, 6), (-4, 4), (-12, 12)], 3, planes=1)
    assert np.allclose(static[:, 0], 0) and np.allclose(static[:, 1], -static[:, 2], atol=1e-12)
    assert np.allclose(first[0], (0, 1, -1), atol=1e-7)
    for w, a, b in (first[1:].T, second.T):
        assert np.allclose([a, b], [w / np.tan(w), -w / np.sin(w)], rtol=0, atol=1e-10)


def test_a_curve_within_a_face():
    static, undamped = checked({(2, 0, 0): -1, (1, 1, 0): 1j, (0, 0, 1): 1}, [(0, 3), (0, 1), (-1, 4)], 2, planes=0)
    assert np.allclose(static[:, [0, 2]], 0) and np.allclose(undamped[-1], (2, 0, 4))
    assert np.allclose(undamped[:, 0] ** 2, undamped[:, 2]) and np.allclose(undamped[:, 1], 0)


def test_closed_curves_are_found_by_the_planes_between():
    ring, box = (
        {(0, 2, 0): 1, (0, 0, 2): 1, (0, 0, 0): -0.3 - 1j, (1, 0, 0): 1j, (0, 1, 1): -1j},
        [(0, 3), *[(-1, 1)] * 2],
    )
    checked(ring, box, 0, planes=0)
    ((w, p, q),) = (curve.T for curve in checked(ring, box, 1))
    assert np.allclose(p * p + q * q, 0.3) and np.allclose(w, 1 + p * q)
    assert np.isclose(np.ptp(np.unwrap(np.arctan2(q, p))), 2 * np.pi)


@pytest.mark.slow
def test_two_close_curves_stay_apart():
    def pair(w, p, q):
        return (p - np.sin(3 * w) + 1j * (q - w)) * (p - np.sin(3 * w) - 1e-3 + 1j * (q - w))

    found = checked(pair, [(0, 2), (-2, 2), (-1, 3)], 2, planes=0, vectorized=True)
    assert all(
        np.allclose(p - np.sin(3 * w), gap) for (w, p, _), gap in zip(map(np.transpose, found), (0, 1e-3), strict=True)
    )


@pytest.mark.slow
def test_chatter_lobes_in_units():
    def turning(w, speed, depth):
        return 4e7 * (1 - (w / 3e3) ** 2 + 0.04j * w / 3e3) + 8e8 * depth * (1 - np.exp(-60j * w / speed))

    for w, _, depth in map(np.transpose, checked(turning, [(2700, 4800), (8e3, 3e4), (0, 0.02)], 5, planes=1)):
        assert np.allclose(depth, -4e7 / (16e8 * (1 / (1 - (w / 3e3) ** 2 + 0.04j * w / 3e3)).real), rtol=1e-9)


@pytest.mark.slow
def test_a_sparse_rod(monkeypatch):
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda *_, **__: pytest.fail("made dense"))
    stiffness, values = second_difference(2000)
    box = [(0.1, 3), (7, 12), (-4, 4)]
    ((w, a, b),) = map(np.transpose, checked([(stiffness, 1), (sparse.eye_array(2000), hayes)], box, 1, planes=0))
    assert np.allclose([a, b], [values[0] + w / np.tan(w), -w / np.sin(w)], atol=1e-6)


def test_a_curve_that_cannot_be_followed_warns():
    def holed(w, p, q):
        return np.nan if 0.4 < w.real < 0.6 and abs(p - 0.5) + abs(q - 0.5) < 0.1 else p - 0.5 + 1j * (q - 0.5)

    with pytest.warns(mepops.IncompleteWarning, match=r"followed only from \(0, 0.5, 0.5\) to \(0.4, "):
        assert not stability_boundary(holed, [(0, 1)] * 3, planes=0).complete


def test_a_seed_on_two_curves_shows_a_jump(monkeypatch):
    def jumping(system, starts):
        return [curves.Arc(np.array([start, (1, 0.25, 0.5)]), np.tile((1.0, 0, 0), (2, 1))) for start in starts]

    monkeypatch.setattr(curves, "followed", jumping)
    with pytest.warns(mepops.IncompleteWarning, match="too close to be told apart"):
        stability_boundary(lambda w, p, q: (p - 0.25) * (p - 0.75) + 1j * (q - 0.5), [(0, 1)] * 3, planes=0)


def test_no_time_and_ctrl_c(monkeypatch):
    with pytest.warns(mepops.IncompleteWarning, match="time limit"):
        assert "INCOMPLETE" in repr(stability_boundary(hayes, [(1, 2)] * 3, max_seconds=1e-9))

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(boundary._Planes, "on", stop)
    with pytest.warns(mepops.IncompleteWarning, match="interrupted"), pytest.raises(mepops.Interrupted) as caught:
        stability_boundary(hayes, [(1, 2)] * 3)
    assert plotting.plot_stability_boundary(caught.value.result).get_title() == "incomplete"


@pytest.mark.parametrize(
    ("equation", "box", "cause"),
    [
        (hayes, [(0, 1)] * 2, "three finite ranges"),
        (hayes, [(0, np.inf)] * 3, "three finite ranges"),
        ({(0, 1): 1}, [(0, 1)] * 3, "3 entries"),
        ({(2, 0, 0): 1, (0, 1, 0): -1, (0, 0, 1): -1}, [(0, 1)] * 3, "on a surface"),
    ],
)
def test_refusals(equation, box, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        stability_boundary(equation, box)


def test_the_plot_joins_the_points_of_each_curve_only():
    found = boundary.StabilityBoundary([np.arange(9.0).reshape(3, 3), -np.eye(2, 3)], True, ((0, 9),) * 3)
    (lines,) = plotting.plot_stability_boundary(found).collections
    assert np.array_equal(lines.get_segments(), [[(1, 2), (4, 5)], [(4, 5), (7, 8)], [(0, 0), (-1, 0)]])
    assert lines.get_array().tolist() == [1.5, 4.5, -0.5]


def test_a_face_without_values_is_a_doubt():
    def loop(frequency, p, q):
        return 1 + (p + q / (1j * frequency)) * np.exp(-1j * frequency) / (1j * frequency + 1)

    with pytest.warns(mepops.IncompleteWarning, match="face frequency = 0"):
        assert not stability_boundary(loop, [(0, 3), (-2, 3), (-0.5, 3)], planes=0).complete
