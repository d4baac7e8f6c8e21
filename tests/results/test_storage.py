"""Stored results come back whole, and a bad file is refused."""

import os
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from helpers import incomplete, matrices, solve

import mepops

PROBLEM = mepops.LinearMEP(matrices(0, 3, 4))
VERSION_1 = Path(__file__).with_name("result_version_1.npz")  # never to be written again


def assert_same(first, second):
    for a, b in ((first, second), (first.diagnostics, second.diagnostics)):
        for name in {field.name for field in fields(a)} - {"contour", "diagnostics"}:
            np.testing.assert_equal(getattr(a, name), getattr(b, name))


@pytest.mark.parametrize(
    "contour",
    [
        mepops.Polydisc((0.1j, 0), (1, np.inf)),
        mepops.Polydisc((50, 50), 1),
        mepops.Polyellipse((0, 0.1), 2, 0.3),
        mepops.RealBox([(-np.inf, 1 / 3), (-2, 2)]),
        mepops.Ball((0, 0), 1),
        mepops.ProductContour([mepops.Rectangle((-1, 1), (0.1, 1)), mepops.Ellipse(0, 2, 0.5)]),
    ],
)
def test_a_round_trip(contour, tmp_path):
    result = solve(PROBLEM, contour)
    result.save(tmp_path / "result")
    again = mepops.load(tmp_path / "result")
    assert_same(again, result)
    assert repr(again.contour) == repr(contour)


def test_the_verdict_is_kept_and_a_region_of_ones_own_is_not(tmp_path):
    class Mine(mepops.Polydisc):
        pass

    result = incomplete("time", PROBLEM, Mine((0, 0), 1), max_seconds=1e-9)
    result.save(tmp_path / "r.npz")
    again = mepops.load(tmp_path / "r.npz")
    assert_same(again, result)
    assert again.contour is None


def test_version_1_still_opens():
    result = mepops.load(VERSION_1)  # of z1^2 = 2 and z2 = z1
    assert np.allclose(result.eigenvalues, np.sqrt(2) * np.array([[-1, -1], [1, 1]]), rtol=1e-15)
    assert (result.complete, result.multiplicities.tolist(), result.diagnostics.cells) == (True, [1, 1], 1)
    assert result.contour.contains(np.array([[2, 2], [2, 2.1]])).tolist() == [True, False]
    assert [vectors.shape for vectors in result.right_vectors + result.left_vectors] == [(2, 1)] * 4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "Upgrade"),
        ({"format": "other"}, "not written by"),
        ({"multiplicities": [1]}, "differ in length"),
        ({"complete": False}, "disagree"),
        ({"region": '{"type": "eval"}'}, "damaged"),
        ({"eigenvalues": np.array([[print]])}, "damaged"),
    ],
)
def test_changed_files(change, cause, tmp_path):
    with np.load(VERSION_1) as stored:
        np.savez(tmp_path / "r.npz", **{**stored, **change})
    with pytest.raises(mepops.MepopsError, match=cause):
        mepops.load(tmp_path / "r.npz")


def test_truncated_files(tmp_path):
    content = VERSION_1.read_bytes()
    for length in range(0, len(content), 199):
        (tmp_path / "r.npz").write_bytes(content[:length])
        with pytest.raises(mepops.MepopsError, match=r"r\.npz"):
            mepops.load(tmp_path / "r.npz")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("the disk is full")

    (path := tmp_path / "r.npz").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="full"):
        solve(PROBLEM).save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
