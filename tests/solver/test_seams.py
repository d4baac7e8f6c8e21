"""Eigenvalues that several cells list, and those that only look alike."""

from dataclasses import replace

import numpy as np

from mepops.counting.verdict import Outcome
from mepops.polishing.points import Eigenpairs
from mepops.solver.assembly import distinct
from mepops.solver.membership import mistakable


def listed(points, errors):
    points, ones = np.c_[points] + 0j, np.ones(len(points))
    columns = {name: ones for name in ("multiplicities", "guessed", "backward_errors", "condition_numbers")}
    vectors = dict.fromkeys(("left", "right"), (np.c_[ones],))
    errors = dict.fromkeys(("errors", "seam_errors"), np.c_[errors])
    return replace(Eigenpairs.none(1, [(1, 1)]), points=points, **errors, **columns, **vectors)


def test_a_blurred_eigenvalue_absorbs_only_its_own_copy():
    cells = listed([0.5, 0.6], [1e-2, 1e-15]), listed([0.7, 0.6, 0.501], [1e-15, 1e-15, 1e-2])
    assert distinct([Outcome(pairs) for pairs in cells]).points[:, 0].tolist() == [0.5, 0.6, 0.7]


def test_four_cells_round_a_corner_list_it_once():
    cells = [listed([1 + k * 1e-15, 2 + k], [1e-15, 1e-15]) for k in range(4)]
    assert distinct([Outcome(pairs) for pairs in cells]).points[:, 0].tolist() == [1, 2, 3, 4, 5]


def test_a_blurred_eigenvalue_beside_one_of_the_next_cell_is_a_doubt():
    seen, scale = np.c_[[0.5, 0.6]], np.ones(1)
    assert mistakable(listed([0.5], [1e-2]), seen, scale)
    assert not mistakable(listed([0.5], [1e-3]), seen, scale)
    assert not mistakable(listed([0.5, 0.6], [1e-2, 1e-15]), seen, scale)
