"""One parameter needs no brackets."""

import numpy as np
import pytest
from helpers import solve

from mepops import Polydisc, PolynomialMEP, RealBox


@pytest.mark.parametrize("region", [Polydisc(2, 1.5), RealBox((0.5, 3.5)), RealBox(np.array([0.5, np.inf]))])
@pytest.mark.parametrize("pack", [list, np.array])
def test_coefficients_in_the_order_of_polyeig(region, pack):
    problem = PolynomialMEP([pack([np.diag([-4, -9]), np.diag([3, 0]), np.eye(2)])])
    found = solve(problem, region).eigenvalues
    assert found.shape == (2, 1)
    assert np.allclose(np.sort(found[:, 0]), [1, 3])
