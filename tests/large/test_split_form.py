"""Terms that are found from the samples of a large function."""

import flint
import numpy as np
import pytest
from helpers import solve
from large_families import row_of_wide_range
from scipy import sparse
from stated_families import second_difference

import mepops
from mepops.large.functions import with_large_functions
from mepops.numerics.basis import Frame
from mepops.numerics.polynomial import MatrixPolynomial
from mepops.numerics.restriction import restricted
from mepops.problems.split import SplitEquation


def controlled_rod(gain, n=100):
    """A rod that is heated by x, with x'(t) = -gain x(t - 1)."""
    rod, corner = -second_difference(n)[0] / 4, sparse.coo_array(([1.0], ([n], [n])), shape=(n + 1, n + 1))
    coupled = sparse.block_diag([rod, [[0]]]) - sparse.eye_array(n + 1, k=n)
    return mepops.AnalyticMEP([lambda z: coupled + z * sparse.eye_array(n + 1) + gain * np.exp(-z) * corner])


@pytest.mark.parametrize(("radius", "split"), [(3, True), (17, False)])
def test_a_function_with_a_row_of_wide_range_is_not_split(radius, split):
    problem = with_large_functions(controlled_rod(0.3), mepops.Polydisc([0], radius), np.random.default_rng(0))
    assert isinstance(problem._equations[0], SplitEquation) == split


@pytest.mark.parametrize(("radius", "gain"), [(17, 0.367878), (5, (1 - 1e-10) / np.e)])
@pytest.mark.slow
def test_a_delay_near_critical_damping_keeps_both_roots(radius, gain):
    result = solve(controlled_rod(gain), mepops.Polydisc([0], radius))
    assert result.complete
    pair = result.eigenvalues[abs(result.eigenvalues + 1) < 0.1]
    assert pair == pytest.approx([complex(flint.acb(-gain).lambertw(k)) for k in (-1, 0)], abs=1e-9)


def test_a_row_that_vanishes_at_a_close_pair_does_not_merge_it():
    n = 65
    values, delayed = np.r_[0.3, 0.3 + 1e-9, -np.linspace(3, 30, n)[2:]], np.r_[0, 0, np.full(n - 2, 0.1)]
    mixing = np.eye(n) + 0.4 * np.eye(n, k=1) + 0.3 * np.eye(n, k=-1)
    a, m, b = (mixing * diagonal @ mixing.T for diagonal in (values, 1, delayed))
    result = solve(mepops.AnalyticMEP([lambda z: a - z * m + np.exp(-z) * b]), mepops.Polydisc([0], 1))
    assert result.complete and result.eigenvalues[:, 0] == pytest.approx(values[:2], abs=1e-12, rel=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8001575, 8011151, 31])
def test_a_row_that_is_larger_elsewhere_merges_no_close_pair(seed):
    rng, values = np.random.default_rng(seed), None
    if seed == 31:  # 1,700 rows, whose cells share a balancing
        firsts = np.linspace(-0.55, 0.55, rng.integers(3, 9))
        values = np.r_[firsts, firsts + 10 ** rng.uniform(-7, -6.3)]
    case = row_of_wide_range(rng, values)
    result = case.solve(seed=seed)
    assert result.complete and case.fault(result) is None


def test_many_affine_terms_become_one_pencil():
    rng = np.random.default_rng(0)
    terms, weights = rng.standard_normal((12, 5, 5)), rng.standard_normal((2, 12))
    frame = mepops.Polydisc([0.2], 0.5)._cover().frame
    local = restricted(MatrixPolynomial.of(Frame.identity(1), weights, terms, noise=1e-15), frame)[0]
    assert len(local.matrices) == 2
    assert local.value(frame.to_local(np.array([0.3j]))) == pytest.approx(np.tensordot([1, 0.3j] @ weights, terms, 1))
