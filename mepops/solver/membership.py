"""Which eigenvalues are listed. Each stands for a box, and is dropped only if that box misses the region."""

from collections.abc import Callable

import numpy as np

from ..contours import boxes
from ..counting.verdict import Doubt, Permanent
from ..functions.cuts import on_a_cut
from ..functions.jumps import MARGIN
from ..local.source import Source
from ..numerics.arrays import Array, point_text
from ..numerics.linalg import close_pairs
from ..polishing.points import Eigenpairs

ON_BOUNDARY = 1e-12  # of the region's radius: with its own radius, how far outside an eigenvalue may lie
ON_POLE = 1e-10  # of the same: the radius up to which a zero that may lie on a pole counts as that pole

NOT_FINITE = "the error of the eigenvalue z = {} could not be estimated"
OVERLAPPING = "the eigenvalue z = {} is too blurred to be told from another"
BESIDE_POLE = "the point z = {} lies on a pole, to its accuracy, and may be no eigenvalue"
ON_A_CUT = "the eigenvalue z = {} lies on a branch cut, to its accuracy, and may belong to one side only"
ZOOM_IN = "Search that box by itself, or state the equations in a form that cancels less there."


def allowance(radii: Array, radius: Array) -> Array:
    """How far outside a region of this radius a point with these radii still counts as in it."""
    return radii + ON_BOUNDARY * radius


def members(pairs: Eigenpairs, meets: Callable[[Array, Array], Array], radius: Array) -> tuple[Eigenpairs, list[Doubt]]:
    """The eigenpairs whose boxes meet a region, and a doubt for each box that need not hold its multiplicity.

    ``meets(points, slack)`` tells which boxes do, and the region has this radius.
    """
    bounded = np.isfinite(pairs.radii + pairs.points).all(axis=1)
    doubts: list[Doubt] = [Doubt(NOT_FINITE.format(point_text(point))) for point in pairs.points[~bounded][:1]]
    pairs = pairs[bounded]
    pairs = (
        pairs[meets(pairs.points, allowance(np.maximum(pairs.radii, pairs.errors), radius))] if len(pairs) else pairs
    )
    pairs = pairs[~(pairs.on_pole & (pairs.errors <= ON_POLE * radius).all(axis=1))]
    doubts += doubted(pairs, pairs.on_pole, BESIDE_POLE, ZOOM_IN, pairs.radii)
    # A box that needs the allowance is stretched to the region when it is listed, as to the real axis.
    outside = ~meets(pairs.points, pairs.radii) if len(pairs) else np.zeros(0, bool)
    radii = pairs.radii + outside[:, None] * 2 * ON_BOUNDARY * radius
    overlaps = np.isin(np.arange(len(pairs)), overlapping(pairs.points, radii))
    return pairs, doubts + doubted(pairs, overlaps, OVERLAPPING, ZOOM_IN, radii)


def on_cuts(pairs: Eigenpairs, sources: list[Source], radius: Array) -> list[Doubt]:
    """A doubt if an eigenvalue may lie just beyond a cut, on another sheet."""
    # A cell keeps what lies a little beyond its box, so twice that reaches back to the cut.
    reach = 2 * (allowance(pairs.radii, radius) + MARGIN * (abs(pairs.points) + radius))
    unclear = np.any([on_a_cut(source, pairs.points, reach) for source in sources], axis=0)
    return doubted(pairs, unclear, ON_A_CUT, "Move the cut away from it.", reach)


def doubted(pairs: Eigenpairs, chosen: Array, reason: str, advice: str, radii: Array) -> list[Doubt]:
    """One doubt, with boxes of these radii, for the chosen eigenvalues if there are any."""
    near = boxes.around(pairs.points[chosen], (1 + 1j) * radii[chosen])
    return [Permanent(reason.format(point_text(point)), advice, near) for point in pairs.points[chosen][:1]]


def overlapping(points: Array, radii: Array) -> Array:
    """In rows, the pairs of indices whose boxes meet."""
    units = (abs(points) + radii).max(axis=0, initial=0) + np.finfo(float).tiny
    near = np.reshape(close_pairs(points / units, 2 * (radii / units).max(axis=1)), (-1, 2)).astype(int)
    one, other = near.T
    return near[(abs(points[one] - points[other]) <= radii[one] + radii[other]).all(axis=1)]
