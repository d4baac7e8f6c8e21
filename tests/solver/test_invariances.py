"""Invariances of the answer."""

import numpy as np
import pytest
from families import hidden
from helpers import assert_finds, matrices, solve
from hypothesis import given
from hypothesis import strategies as st

import mepops

SEEDS = st.integers(0, 2**31)
SIZES = st.one_of(
    st.lists(st.integers(1, 6), min_size=1, max_size=2), st.lists(st.integers(1, 2), min_size=3, max_size=3)
)
PROBLEMS = st.builds(lambda seed, sizes, real: matrices(seed, *sizes, real=real), SEEDS, SIZES, st.booleans())


def run(equations, center=0, radius=1.5, **options):
    return solve(mepops.LinearMEP(equations), mepops.Polydisc(np.zeros(len(equations)) + center, radius), **options)


@given(PROBLEMS, SEEDS)
def test_the_seed(equations, seed):
    assert np.allclose(run(equations, seed=seed).eigenvalues, run(equations).eigenvalues, rtol=0, atol=1e-10)


@given(PROBLEMS, SEEDS)
def test_reordering_equations_and_variables(equations, seed):
    rows, axes = (np.random.default_rng(seed + k).permutation(len(equations)) for k in range(2))
    assert_finds(run([equations[i][np.r_[0, axes + 1]] for i in rows]), run(equations).eigenvalues[:, axes])


@given(PROBLEMS, SEEDS, st.floats(-50, 50))
def test_equivalence_transformations(equations, seed, decades):
    rng = np.random.default_rng(seed)
    assert_finds(run([hidden(rng, e * 10**decades) for e in equations]), run(equations).eigenvalues)


@given(PROBLEMS, st.complex_numbers(max_magnitude=100), st.floats(-12, 12))
@pytest.mark.slow
def test_shifts_and_scalings(equations, shift, decades):
    scale = 10 ** (decades * np.linspace(1, -1, len(equations)))
    moved = [[e[0] - shift * e[1:].sum(axis=0), *(e[1:] / scale[:, None, None])] for e in equations]
    result = run(moved, shift * scale, 1.5 * scale)
    expected = run(equations).eigenvalues
    assert result.eigenvalues.shape == expected.shape
    assert np.allclose(result.eigenvalues / scale - shift, expected, rtol=0, atol=1e-9)


@given(PROBLEMS, st.floats(-0.9, 0.9))
@pytest.mark.slow
def test_two_halves_give_the_whole(equations, cut):
    def part(low, high):
        others = [mepops.Circle(0, 1.5)] * (len(equations) - 1)
        return solve(
            mepops.LinearMEP(equations), mepops.ProductContour([mepops.Rectangle((low, high), (-1, 1)), *others])
        )

    assert_finds(part(-1, 1), np.r_[part(-1, cut).eigenvalues, part(cut, 1).eigenvalues])
