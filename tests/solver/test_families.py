"""A few seeds of every family of the stress test."""

import function_families
import numpy as np
import pytest
import stress

CUTS = function_families.cut_along_the_edge, function_families.straight_cut, function_families.slanted_cut
CASES = [(family, seed) for family in stress.FAMILIES for seed in range(1 if family in CUTS else 3)]


@pytest.mark.slow
@pytest.mark.parametrize(("family", "seed"), CASES)
def test_the_verdict_is_right(family, seed):
    case = family(np.random.default_rng(seed))
    expected = "refused" if case.points is None else "sliver" if case.gap else "complete"
    verdict, remark, _, ratios = stress.measured(family, seed)
    assert verdict == expected or (case.spare and verdict == "sliver") or (case.answer and verdict == "complete"), (
        remark
    )
    assert (ratios <= 1).all(), remark
