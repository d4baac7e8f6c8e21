"""How far the eigenvalues in a small polydisc can be told apart.

A count gives a box that holds them. If they are not all equal, a full search of that box separates them. Otherwise they
are counted again in a polydisc round the box, for as long as that shrinks it. Every box on the way holds them all, so
what is decided here affects only how sharp the result is.
"""

from dataclasses import replace

import numpy as np

from ..numerics.arrays import Array
from ..polishing.points import Points
from .clusters import Cluster
from .polydiscs import RADII, Polydiscs

# Lengths are in the cell's local coordinates.
CLEARANCE = 4.0  # radius of a polydisc over the spread of the eigenvalues in it
ZOOM = 30.0  # between the radii that are tried; a count fails where noise dominates, or a neighbour lies near its rim
FINEST = 1e-14  # radius below which nothing is told apart
ENOUGH = 1e-4  # of a cluster's modulus: the spread that serves where slices are nested, and a count takes seconds
SHARP = 1e-12  # error of a mean above which wider polydiscs are tried


def resolve(polydiscs: Polydiscs, center: Array, radius: float) -> Points | None:
    """All eigenvalues in a polydisc, or None if no count succeeds there or they are too far apart for one point."""
    cluster = polydiscs.cluster(center, radius)
    if cluster is None or cluster.multiplicity < 2:
        return cluster.as_point()[: cluster.multiplicity] if cluster else None
    while not cluster.distinct and (closer := _closer(polydiscs, cluster)):
        cluster, shrunk = closer, 2 * closer.spread.max() < cluster.spread.max()
        if not shrunk:
            break
    cluster = _with_sharper_mean(polydiscs, cluster, radius)
    if not cluster.distinct:
        return cluster.as_point()
    return _separated(polydiscs, cluster) or (cluster.as_point() if cluster.spread.max() < RADII[1] else None)


def combined(cluster: Cluster, other: Cluster) -> Cluster:
    """What two views of the same eigenvalues show: the better mean, and round it the smaller box."""
    mean = np.where(other.error < cluster.error, other.mean, cluster.mean)
    spread = np.minimum(*(view.spread + abs(view.mean - mean) for view in (cluster, other)))
    error = np.minimum(cluster.error, other.error)
    return replace(other, mean=mean, error=error, spread=spread, differs=cluster.differs | other.differs)


def _closer(polydiscs: Polydiscs, cluster: Cluster) -> Cluster | None:
    """The cluster from the smallest polydisc round its mean in which a count finds all of it.

    The first radius is below the spread, since high power sums resolve little even where there is no noise.
    """
    if len(cluster.mean) > 2 and cluster.spread.max() < ENOUGH * polydiscs.moduli(cluster.mean).max():
        return None
    for factor in CLEARANCE / ZOOM, CLEARANCE, CLEARANCE * ZOOM:
        radius = np.minimum(np.maximum(factor * cluster.spread, ZOOM * cluster.error + FINEST), cluster.radius)
        if (2 * radius > cluster.radius).all():
            break
        closer = polydiscs.cluster(cluster.mean, radius)
        if closer and closer.multiplicity == cluster.multiplicity:
            return combined(cluster, closer)
    return None


def _with_sharper_mean(polydiscs: Polydiscs, cluster: Cluster, radius: float) -> Cluster:
    """The cluster after counts beyond `radius`. Noise moves the low power sums of a Jordan block less out there."""
    for wider in sorted(r for r in RADII if r > radius):
        if cluster.distinct or cluster.error.max() <= SHARP:
            break
        other = polydiscs.cluster(cluster.mean, wider)
        if not other or other.multiplicity != cluster.multiplicity:
            break
        if other.error.max() > cluster.error.max() and not other.distinct:
            break
        cluster = combined(cluster, other)
    return cluster


def _separated(polydiscs: Polydiscs, cluster: Cluster) -> Points | None:
    """The eigenvalues of a cluster from a full search round its box, if that finds them all at several points.

    A coordinate in which they do not differ adds only rounding errors, so the first polydisc is thin in it. If a search
    finds one point, and another count shows no difference either, the first count did so by chance.
    """
    thin = np.minimum(CLEARANCE * cluster.spread * cluster.differs + ZOOM * cluster.error, cluster.radius)
    for radii in np.unique([thin, np.full_like(thin, thin.max())], axis=0):
        if (found := polydiscs.eigenvalues(cluster.mean, radii)) is None:
            continue
        found = found[(abs(found.points - cluster.center) <= cluster.radius).all(axis=1)]
        if found.multiplicities.sum() == cluster.multiplicity and len(found) > 1:
            return found
        if found.multiplicities.sum() == cluster.multiplicity:
            again = polydiscs.cluster(cluster.center, cluster.radius)
            return replace(cluster, differs=again.differs).as_point() if again and not again.distinct else None
    return None
