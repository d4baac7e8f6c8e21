"""Which eigenvalues belong to a region, and which are too close to its boundary to tell."""

import numpy as np

from ..contours import boxes
from ..contours.region import Region
from ..counting.verdict import Doubt, Permanent
from ..functions.cuts import on_a_cut
from ..functions.jumps import MARGIN
from ..local.source import Source
from ..numerics.arrays import EPS, Array, point_text
from ..polishing.newton import SAME
from ..polishing.points import Eigenpairs

ON_BOUNDARY = 1e-12  # of the region's radius: with its own error, how far outside an eigenvalue may lie
INSIDE = 4.0  # error estimates within which an eigenvalue counts as on the boundary
# The error of a simple eigenvalue is a first-order bound. That of a multiple one is a difference of two computations,
# which can be small by chance, so it is trusted less, and never below the square root of the rounding error.
SURELY_OUTSIDE, SURELY_OUTSIDE_MULTIPLE = SAME, 1e3
LEAST_DOUBT = np.sqrt(EPS)  # of the cell
MERGING = 300 * EPS  # the relative change of an equation within which its eigenvalues may be merged
# A cluster whose mean is blurred could hide a pair a thousandth apart, so it is not vouched for as one point. These are
# relative to the region's radius, or to the eigenvalue's modulus in an unbounded coordinate.
BLURRED = 1e-5  # the error of the mean from which that holds
NEIGHBOUR, BLURRED_BESIDE = 1e-2, 1e-6  # another eigenvalue so near makes close pairs likely, and then this error does
APART = 1e-3  # nor is one for which a function's noise lets eigenvalues this far from it pass

TOO_CLOSE = "the eigenvalue z = {} is too close to the region's boundary, for its accuracy, to tell if it is inside"
ROUGH = "rounding blurs the multiple eigenvalue z = {} so much that it may be several"
NOISY = "the function's noise blurs the multiple eigenvalue z = {} so much that it may be several"
MISTAKABLE = "the eigenvalue z = {} is too blurred to be told from one in the next cell"
CLOSER = "Search that box by itself, or compute the function more accurately."
ON_A_CUT = "the eigenvalue z = {} lies on a branch cut, to its accuracy, and may belong to one side only"
ZOOM_IN = "Shift the variables to that point, or state the equations in a form that cancels less there."


def allowance(errors: Array, radius: Array) -> Array:
    """How far outside a region of this radius an eigenvalue still counts as in it."""
    return INSIDE * errors + ON_BOUNDARY * radius


def uncertainty(errors: Array, multiplicities: Array, scale: Array, radius: Array) -> Array:
    """How far from where it was computed an eigenvalue may lie, in a cell of this scale."""
    multiple = SURELY_OUTSIDE_MULTIPLE * errors + LEAST_DOUBT * scale
    return np.where(multiplicities[:, None] > 1, multiple, SURELY_OUTSIDE * errors) + ON_BOUNDARY * radius


def way_to_axis(points: Array, multiplicities: Array, scale: Array) -> Array:
    """The imaginary parts of multiple eigenvalues that lie so near the real axis that they may stand for a real one.

    Rounding merges m eigenvalues that lie within about the m-th root of it, and their mean need not be real.
    """
    spreads = np.minimum(MERGING ** (1 / multiplicities), NEIGHBOUR) * (multiplicities > 1)
    return abs(points.imag) * (abs(points.imag) <= np.outer(spreads, scale))


def members(
    pairs: Eigenpairs, region: Region, scale: Array, radius: Array, clusters: Array | None = None
) -> tuple[Eigenpairs, list[Doubt]]:
    """The eigenpairs that are not surely outside the region, and doubts if one is blurred, or not surely inside.

    Each of the boxes `clusters` holds all eigenvalues that a multiple one in it stands for.
    """
    reach = uncertainty(pairs.errors, pairs.multiplicities, scale, radius)
    reach = reach + way_to_axis(pairs.points, pairs.multiplicities, scale)
    near = region._admits(pairs.points, reach)
    pairs, reach, doubts = pairs[near], reach[near], list[Doubt]()
    if (unsure := ~region._admits(pairs.points, allowance(pairs.errors, radius))).any():
        points = pairs.points[unsure]
        reason = TOO_CLOSE.format(point_text(points[0]))
        doubts.append(Permanent(reason, "Move the boundary a little.", boxes.around(points, (1 + 1j) * reach[unsure])))
    size = np.maximum(radius, abs(pairs.points) * np.isin(np.arange(len(radius)), region._unbounded))
    if len(points := pairs.points[_blurred(pairs, size)]):
        doubts.append(Permanent(ROUGH.format(point_text(points[0])), ZOOM_IN, _holding(clusters, points)))
    return pairs, doubts


def on_cuts(pairs: Eigenpairs, sources: list[Source], scale: Array, radius: Array) -> list[Doubt]:
    """A doubt if an eigenvalue may lie just beyond a cut, on another sheet."""
    # A cell keeps what lies a little beyond its box, so twice that reaches back to the cut.
    reach = 2 * np.maximum(
        SAME * allowance(pairs.errors, radius), uncertainty(pairs.errors, pairs.multiplicities, scale, radius)
    )
    reach = reach + 2 * MARGIN * (abs(pairs.points) + radius)
    unclear = np.any([on_a_cut(source, pairs.points, reach) for source in sources], axis=0)
    near, advice = boxes.around(pairs.points[unclear], (1 + 1j) * reach[unclear]), "Move the cut away from it."
    return [Permanent(ON_A_CUT.format(point_text(point)), advice, near) for point in pairs.points[unclear][:1]]


def merged_by_noise(pairs: Eigenpairs, spreads: Array, radius: Array) -> list[Doubt]:
    """A doubt if a multiple eigenvalue may be several that lie well apart, within its row of `spreads`."""
    wide = (spreads > APART * radius).any(axis=1)
    near = boxes.around(pairs.points[wide], (1 + 1j) * spreads[wide])
    return [Permanent(NOISY.format(point_text(point)), CLOSER, near) for point in pairs.points[wide][:1]]


def mistakable(listed: Eigenpairs, seen: Array, scale: Array) -> list[Doubt]:
    """A doubt if a cell's eigenvalue is so blurred that one which it has `seen`, and not listed, could pass for it.

    The cell beyond the seam lists that one, and the two would be taken for copies.
    """
    blurred = listed[(listed.errors > LEAST_DOUBT * scale).any(axis=1)]
    for point, errors in zip(blurred.points, blurred.errors, strict=True):
        reach = SAME * errors
        known, own = ((abs(points - point) <= 2**0.5 * reach).all(axis=1).sum() for points in (seen, listed.points))
        if known > own:
            return [Doubt(MISTAKABLE.format(point_text(point)))]
    return []


def _holding(clusters: Array | None, points: Array) -> Array | None:
    """The boxes that hold some of the points, if together they hold all."""
    if clusters is None or not boxes.holds(clusters, points).all():
        return None
    return clusters[[boxes.holds(box[None], points).any() for box in clusters]]


def _blurred(pairs: Eigenpairs, sizes: Array) -> list[int]:
    """The rows of the multiple eigenvalues that may be several."""
    errors = (pairs.errors / sizes).max(axis=1)
    rough = np.flatnonzero((pairs.multiplicities > 1) & (errors > BLURRED_BESIDE))
    near = ((abs(pairs.points - pairs.points[row]) <= NEIGHBOUR * sizes[row]).all(axis=1).sum() for row in rough)
    return [int(row) for row, count in zip(rough, near, strict=True) if count > 1 or errors[row] > BLURRED]
