"""Every part goes through one loop, and is credited with what it found."""

import sys
import time
import warnings

import numpy as np
import pytest
from helpers import UNIT, assert_finds, incomplete, matrices, reference, solve

import mepops

PROBLEM = mepops.LinearMEP(matrices(1, 4, 4))
WAVES, LINE = mepops.AnalyticMEP([lambda x: np.sin(200 * x)]), mepops.RealBox([(-1, 1)])


class Blind(mepops.Extractor):
    def extract(self, moments, subsolve):
        return []


def test_the_default_moments_come_from_integrate(monkeypatch):
    def silent(self, problem, contour, sketch, powers):
        yield np.zeros((len(powers), sketch.size, sketch.size))

    assert solve(PROBLEM).diagnostics.guessed == 0
    monkeypatch.setattr(mepops.SliceQuadrature, "integrate", silent)
    result = incomplete("", mepops.LinearMEP(matrices(1, 9, 9)), max_cells=1)
    assert result.diagnostics.guessed == len(result)


def test_a_subclass_does_the_same_work():
    class Own(mepops.SliceQuadrature):
        pass

    plain, own = solve(PROBLEM), solve(PROBLEM, quadrature=Own())
    assert np.array_equal(plain.eigenvalues, own.eigenvalues)
    assert plain.diagnostics.slices == own.diagnostics.slices


@pytest.mark.parametrize("quadrature", [mepops.SliceQuadrature(), mepops.BoundaryQuadrature(order=4)])
def test_what_only_the_count_found_is_guessed(quadrature):
    result = solve(mepops.LinearMEP([[0.1, 1, 0], [0.2, 0, 1]]), quadrature=quadrature, extractor=Blind())
    assert_finds(result, [-0.1, -0.2])
    assert result.diagnostics.guessed == 1


@pytest.mark.parametrize("quadrature", [mepops.SliceQuadrature(), mepops.BoundaryQuadrature(order=6)])
def test_an_extractor_that_finds_nothing_gets_no_credit(quadrature):
    result = incomplete("", mepops.LinearMEP(matrices(1, 8, 8)), quadrature=quadrature, extractor=Blind(), max_cells=1)
    assert result.diagnostics.guessed == len(result)


@pytest.mark.parametrize("n", [4, 12])
def test_noise_gets_no_credit(n):
    class Noise(mepops.Quadrature):
        def integrate(self, problem, contour, sketch, powers):
            yield np.random.default_rng(0).standard_normal((len(powers), sketch.size, sketch.size))

    result = incomplete("", mepops.LinearMEP(matrices(3, n, n)), quadrature=Noise(), max_cells=1)
    assert result.diagnostics.guessed == len(result)


def test_the_boundary_integral_finds_all_itself():
    result = solve(PROBLEM, quadrature=mepops.BoundaryQuadrature())
    assert_finds(result, reference(PROBLEM))
    assert result.diagnostics.guessed == 0


@pytest.mark.parametrize("d", [1, 2])
def test_a_contour_of_ones_own_is_closed(d):
    class Discs(mepops.Contour):
        def nodes(self, order):
            return mepops.Polydisc([0] * d, 1).nodes(order)

        def contains(self, points):
            return (abs(points) <= 1).all(axis=1)

    turns = np.exp(2j * np.pi * np.arange(12) / 12)
    equations = [{12: 1, 0: -1}] if d == 1 else [{(12, 0): 1, (0, 0): -1}, {(1, 0): 1, (0, 1): -1}]
    result = solve(mepops.PolynomialMEP(equations), Discs(), quadrature=mepops.SliceQuadrature())
    assert_finds(result, np.outer(turns, [1] * d))


@pytest.mark.parametrize(("problem", "contour"), [(WAVES, LINE), (mepops.LinearMEP(matrices(7, 16, 16)), UNIT)])
def test_the_time_limit_keeps_what_was_confirmed(problem, contour, monkeypatch):
    now = [time.time()]

    class Slow(mepops.MixedMomentExtractor):
        def extract(self, moments, subsolve):
            now[0] += 50.1
            return super().extract(moments, subsolve)

    monkeypatch.setattr("mepops.runtime.clock.time", lambda: now[0])
    monkeypatch.setattr("mepops.solver.sizes.LARGEST_RANK", 30)
    result = incomplete("time limit", problem, contour, extractor=Slow(), max_seconds=100)
    everything = solve(problem, contour).eigenvalues
    assert 0 < len(result) < len(everything)
    assert abs(result.eigenvalues[:, None] - everything).max(axis=2).min(axis=1).max() < 1e-10


def test_a_run_with_no_time_at_all():
    assert not len(incomplete("time limit", WAVES, LINE, max_seconds=1e-9))


def test_each_run_from_one_line_warns():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(3):
            mepops.MultiBeyn(WAVES, LINE, max_cells=1, audit=False).run()
    assert [w.filename for w in caught] == [__file__] * 3


def test_a_progress_bar_without_a_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert solve(PROBLEM, progress=True).complete
