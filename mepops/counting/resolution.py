"""Whether the eigenvalues in a small polydisc are one multiple eigenvalue or several.

A count gives their number m, their mean and their central power sums. If a sum stands above its uncertainty, the
cluster has a spread, and a full search of the polydisc separates it. If none does, the count is repeated in ever
smaller polydiscs round the mean, each of which resolves more. What no count can split is one eigenvalue.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..contours import boxes
from ..numerics.arrays import EPS, Array, point_text
from ..numerics.linalg import unit
from ..polishing.newton import PROBE, linearize
from ..polishing.points import Points
from .clusters import Cluster
from .polydiscs import RADII, Polydiscs
from .verdict import Doubt, Permanent

# Lengths are in the cell's local coordinates.
CLEARANCE = 4.0  # radius of a polydisc over the spread of the eigenvalues in it, and over that of the next one
ZOOM = 30.0  # radius of the next polydisc, over what the last count resolved
RUNGS = 4  # radii tried for it at most; a count fails where noise blurs it, or a neighbour or pole lies near its rim
GAIN = 2.0  # by which a closer count must resolve more for yet another to follow
FINEST = 1e-14  # radius below which nothing is told apart
SHARP = 1e-12  # error of a mean above which wider polydiscs are tried; they are less noisy
WIDER = 1.5  # by which a fine count may widen a polydisc before a neighbour weighs as much as it did
THIN = 1e-8  # of a polydisc's radius: that of a coordinate which all its eigenvalues share
ALIGNED = 1e-6  # of a unit vector: a coordinate, or an image under a Jacobian with unit rows, that counts as zero


def resolve(polydiscs: Polydiscs, center: Array, radius: float, doubts: list[Doubt]) -> Points | None:
    """All eigenvalues in a polydisc, or None if no count succeeds there. It may add to the `doubts`."""
    cluster = polydiscs.cluster(center, radius)
    if cluster is None:
        return None
    if not cluster.multiplicity:
        return Points.none(len(center))

    views = list(_closer_views(polydiscs, cluster))
    if not views[-1].spread and (thinner := _narrowed(polydiscs, views[-1])):
        views.append(thinner)
    if views[-1].spread:
        return _separated(polydiscs, views[-1]) or _unseparated(polydiscs, views[-1], doubts)
    sharpest = _sharpened(polydiscs, min(views, key=lambda view: view.error), radius)
    if not sharpest.spread:
        sharpest = _recounted(polydiscs, sharpest)
    if sharpest.spread:
        return _separated(polydiscs, sharpest) or _unseparated(polydiscs, sharpest, doubts)
    return _as_point(sharpest)


def _shows_more(other: Cluster, cluster: Cluster) -> bool:
    """Whether another count of a cluster finds a spread, or a better mean."""
    return other.multiplicity == cluster.multiplicity and bool(other.spread or other.error <= cluster.error)


def _closer_views(polydiscs: Polydiscs, cluster: Cluster) -> Iterator[Cluster]:
    """The cluster from ever smaller polydiscs, until one shows a spread or resolves little more than the last."""
    yield cluster
    while not cluster.spread and (closer := _zoomed(polydiscs, cluster)):
        yield closer
        if not GAIN * closer.resolution < cluster.resolution:
            return
        cluster = closer


def _zoomed(polydiscs: Polydiscs, cluster: Cluster) -> Cluster | None:
    """The cluster from a smaller polydisc round its mean. None if no such count shows more."""
    for radius in _closer_radii(cluster):
        closer = polydiscs.cluster(cluster.mean, radius)
        if closer is None:
            continue
        if closer.multiplicity == cluster.multiplicity:
            return closer
        if cluster.disturbed and 0 < closer.multiplicity < cluster.multiplicity:  # a neighbour hid the spread
            return replace(cluster, spread=cluster.radius, varying=True)
    return None


def _closer_radii(cluster: Cluster) -> list[float]:
    """The radii at which to count a cluster next, smallest first.

    High power sums resolve little, so they go below what has been resolved. Where noise forbids that, the count fails.
    """
    smallest = max(min(ZOOM * cluster.resolution, cluster.radius / ZOOM**2), FINEST, ZOOM * cluster.error)
    widest = cluster.radius / CLEARANCE
    if cluster.multiplicity == 1 or smallest > widest:
        return []
    return np.geomspace(smallest, widest, min(RUNGS, 1 + round(np.log(widest / smallest)))).tolist()


def _narrowed(polydiscs: Polydiscs, cluster: Cluster) -> Cluster | None:
    """The cluster from a polydisc that is thin across it, which may show a spread or a better mean. Or None.

    Its eigenvalues lie along the Jacobian's null space, and terms in the other coordinates add only rounding errors.
    A wrong null space does no harm, since the thin polydisc must hold the same multiplicity.
    """
    if cluster.multiplicity == 1 or cluster.clean:
        return None
    varying = _along_null_space(polydiscs, cluster)
    if varying.all():
        return None
    center = np.where(varying, cluster.center, cluster.mean)
    thin = polydiscs.cluster(center, np.where(varying, 1, THIN) * cluster.radius)
    if thin is None or thin.multiplicity != cluster.multiplicity:
        return None
    return replace(thin, center=cluster.center, mean=np.where(varying, thin.mean, cluster.mean), varying=varying)


def _along_null_space(polydiscs: Polydiscs, cluster: Cluster) -> Array:
    """The coordinates that change along the null space of the Jacobian at a cluster's mean."""
    system = polydiscs.equations(cluster.center, cluster.radius)
    mean = (cluster.mean - cluster.center) / cluster.radius
    jacobian = np.nan_to_num(linearize(system, mean[None]).jacobians[0])
    _, values, directions = np.linalg.svd(unit(jacobian))
    null = directions[values <= max(ALIGNED, values[-1])]
    return abs(null).max(axis=0) > ALIGNED


def _sharpened(polydiscs: Polydiscs, cluster: Cluster, radius: float) -> Cluster:
    """The cluster from the widest polydisc beyond `radius` that improves its mean, or the first with a spread.

    Noise moves the low power sums of a defective cluster less in a wider polydisc.
    """
    for wider in sorted(r for r in RADII if r > radius):
        if cluster.spread or cluster.error <= SHARP or cluster.multiplicity == 1:
            break
        other = polydiscs.cluster(cluster.mean, wider)
        if other is None or not _shows_more(other, cluster):
            break
        cluster = other
    return cluster


def _recounted(polydiscs: Polydiscs, cluster: Cluster) -> Cluster:
    """The cluster from a fine count, if its mean has under half the digits and that count shows more."""
    if cluster.error <= np.sqrt(EPS) or cluster.multiplicity == 1:
        return cluster
    counts = (polydiscs.cluster(cluster.mean, factor * cluster.radius, fine=True) for factor in (WIDER, 1))
    return next((fine for fine in counts if fine and _shows_more(fine, cluster)), cluster)


def _separated(polydiscs: Polydiscs, cluster: Cluster) -> Points | None:
    """The distinct eigenvalues of a cluster with a spread, from a full search that finds its whole multiplicity.

    A search sees less of a defective cluster than a wider count. So a single point stands only if the spread was a
    matter of chance, and does not show again.
    """
    for center, radius in _search_polydiscs(cluster):
        found = polydiscs.eigenvalues(center, radius)
        if found is None:
            continue
        found = found[abs(found.points - cluster.center).max(axis=1) <= cluster.radius]
        if found.multiplicities.sum() != cluster.multiplicity:
            continue
        if len(found) > 1:
            return _reconciled(found, cluster)
        again = polydiscs.cluster(cluster.center, cluster.radius)
        return _as_point(cluster) if again and not again.spread else None
    return None


def _search_polydiscs(cluster: Cluster) -> list[tuple[Array, Array | float]]:
    """Centres and radii in which a cluster is spread out. A coordinate that it shares adds only rounding errors."""
    extent = CLEARANCE * max(cluster.multiplicity**0.5 * cluster.spread, cluster.resolution)
    center, radius = (cluster.mean, extent) if extent < cluster.radius / 2 else (cluster.center, cluster.radius)
    if np.all(cluster.varying):
        return [(center, radius)]
    thin = np.where(cluster.varying, radius, max(THIN * radius, ZOOM * cluster.error))
    return [(np.where(cluster.varying, center, cluster.mean), thin), (center, radius)]


def _reconciled(found: Points, cluster: Cluster) -> Points:
    """The result of a search, with errors that cover any difference between its mean and the count's."""
    mean = found.multiplicities @ found.points / cluster.multiplicity
    unexplained = abs(mean - cluster.mean).max() - PROBE * cluster.error
    return replace(found, errors=np.maximum(found.errors, cluster.multiplicity * unexplained))


def _unseparated(polydiscs: Polydiscs, cluster: Cluster, doubts: list[Doubt]) -> Points | None:
    """A tight cluster that no search separates, as one point, so that all other eigenvalues are still found.

    That is no doubt only if all of it lies outside the cell, by the polydisc counted in or by its power sums.
    """
    if cluster.spread >= RADII[1]:
        return None
    holding = (cluster.center, cluster.radius), (cluster.mean, cluster.reach)
    if not all(polydiscs.reaches_cell(*polydisc) for polydisc in holding):
        return _as_point(cluster)
    where = point_text(polydiscs.frame.to_global(cluster.mean))
    reason = f"{cluster.multiplicity} eigenvalues near z = {where} differ, but by too little to be told apart"
    frame = polydiscs.around(*min(holding, key=lambda polydisc: polydisc[1]))
    doubts.append(Permanent(reason, boxes=boxes.around(frame.center, (1 + 1j) * frame.radius)))
    return _as_point(replace(cluster, error=cluster.spread))


def _as_point(cluster: Cluster) -> Points:
    return Points.of(cluster.mean[None], cluster.error, cluster.multiplicity)
