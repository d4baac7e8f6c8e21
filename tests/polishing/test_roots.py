"""Newton's method beside roots that are known."""

import numpy as np
import pytest
from helpers import local_equations, with_roots

import mepops
from mepops.polishing.roots import find_roots

KNOWN = np.array([[0.3 + 0j]])


def ends(roots, start, known):
    system = [equation.model for equation in local_equations(with_roots(*roots), mepops.Polydisc([0], 1))]
    return find_roots(system, np.array([[start]]), 1e-10, known=known).points.ravel()


def test_a_start_that_is_bound_for_a_known_root_is_dropped():
    assert ends((0.3, -0.5), 0.35, None) == pytest.approx([0.3])
    assert not len(ends((0.3, -0.5), 0.35, KNOWN))


@pytest.mark.parametrize("gap", [1e-1, 1e-3, 1e-5])
def test_a_good_start_for_its_close_neighbour_is_kept(gap):
    assert ends((0.3, 0.3 + gap), 0.3 + 1.3 * gap, KNOWN) == pytest.approx([0.3 + gap], abs=gap / 1000)
