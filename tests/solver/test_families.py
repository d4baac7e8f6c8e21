"""A few seeds of every family of the stress test."""

import numpy as np
import pytest
import stress


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", stress.FAMILIES)
def test_the_verdict_is_right(family, seed):
    case = family(np.random.default_rng(seed))
    expected = "refused" if case.points is None else "sliver" if case.gap else "complete"
    verdict, remark, _ = stress.trial(family, seed)
    assert verdict == expected, remark
