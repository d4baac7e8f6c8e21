"""Eigenvalues that several cells list, and those that only look alike."""

from itertools import permutations

import pytest
from helpers import listed

from mepops.counting.verdict import Outcome
from mepops.solver.assembly import distinct


def joined(*cells):
    pairs = distinct([Outcome(pairs) for pairs in cells])
    return sorted(zip(pairs.points[:, 0].real.tolist(), pairs.multiplicities.tolist(), strict=True))


def test_a_blurred_eigenvalue_absorbs_only_its_own_copy():
    cells = listed([0.5, 0.6], [1e-2, 1e-15]), listed([0.7, 0.6, 0.501], [1e-15, 1e-15, 2e-2])
    assert joined(*cells) == [(0.5, 1), (0.6, 1), (0.7, 1)]


def test_four_cells_round_a_corner_list_it_once():
    cells = [listed([1 + k * 1e-15, 2 + k], 1e-15) for k in range(4)]
    assert [point for point, _ in joined(*cells)] == pytest.approx([1, 2, 3, 4, 5])


def test_a_pair_that_one_cell_resolves_replaces_the_double_point_of_another():
    for cells in permutations([listed([0.5], 1e-6, 2), listed([0.5 - 1e-7, 0.5 + 1e-7], 1e-12)]):
        assert joined(*cells) == [(0.5 - 1e-7, 1), (0.5 + 1e-7, 1)]


def test_a_cluster_stays_if_the_next_cell_lists_only_some_of_it():
    for cells in permutations([listed([0.5], 1e-6, 3), listed([0.5 + 1e-7, 0.5 + 2e-7, 0.9], 1e-12)]):
        assert joined(*cells) == [(0.5, 3), (0.9, 1)]
