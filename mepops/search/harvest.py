"""One round of the search: take the known roots out of the moments, extract, and polish."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, numbers
from ..basis import exponents, monomials
from ..errors import InputError, Unresolved
from ..extractors import Extractor
from ..extractors.base import Subsolve
from ..linalg import generic
from ..models.polynomial import MatrixPolynomial
from ..moments import Moments
from ..newton import Roots, newton
from ..parallel import SERIAL, Pool
from ..quadrature.filters import Filters
from ..sketch import Sketch, sketched
from .findings import Zones

FOLLOWED = 0.02  # of the goal: the weight from which a candidate is polished; many lighter ones add up
CUBE_SECONDS = 1e-9  # a rough time for polishing one candidate, per n^3
TASK_SECONDS, MOST_TASKS = 0.2, 8  # of polishing; the same for any number of workers, and so is the result
ROUGHEST = 1e-4  # relative error of a root's residue up to which it can be taken out of the moments

Known = tuple[Array, Zones]  # the simple roots found, and the zones settled
Residues = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Lane:
    """The moments between one sketch, up to a total degree."""

    sketch: Sketch
    degree: int
    values: Array
    error: float


@dataclass(frozen=True, eq=False)
class Harvester:
    """All that a round needs, without the slices, so that it is cheap to send to a worker."""

    system: Sequence[MatrixPolynomial]
    filters: Filters
    real: bool
    goal: float
    degree: int  # of the count's test polynomials
    steps: int
    extractor: Extractor
    subsolve: Subsolve

    def __sizeof__(self) -> int:
        return sum(equation.nbytes for equation in self.system)  # tells Dask to send it once

    def weight(self, points: Array) -> Array:
        """What each point would add to the count, over the goal."""
        return self.filters.importance(points, self.degree) / self.goal

    def harvest(
        self, lane: Lane, residues: Residues, known: Known, guesses: Array, pool: Pool | None
    ) -> tuple[Roots, Array, Array]:
        """The roots that a lane and some guesses lead to, the candidates, and the singular values."""
        moments = self.deflated(lane, known[0], residues)
        candidates = np.r_[extracted(self.extractor, moments, self.subsolve), guesses]
        return self.polish(candidates, known, pool or SERIAL), candidates, moments.singular_values

    def residues(self, lane: Lane, roots: Roots) -> Residues:
        """Each root's part of a lane's moments, as a column and a row. They are far smaller than its vectors."""
        columns, rows = sketched(lane.sketch, roots.left, roots.right)
        return columns * (self.filters(roots.points) / np.linalg.det(roots.jacobians))[:, None], rows

    def deflated(self, lane: Lane, points: Array, residues: Residues) -> Moments:
        """The moments without the simple roots found, so that the same matrix has room for others."""
        values, (columns, rows) = lane.values, residues
        if len(points):
            factors = monomials(points, exponents(len(self.system), lane.degree))
            known = np.array([(columns.T * factor) @ rows for factor in factors.T])
            values = values - (known.real if self.real else known)
        if not np.isfinite(values).all():
            raise Unresolved("the moments overflow")
        return Moments(values, lane.degree, self.system[0].frame, lane.sketch, lane.error)

    def polish(self, candidates: Array, known: Known, pool: Pool = SERIAL) -> Roots:
        """Newton's method on the candidates that carry weight. Of a conjugate pair it takes only one."""
        starts = candidates[self.weight(candidates) > FOLLOWED] + 0j
        if self.real:
            lower = starts.imag @ generic(starts.shape[1]) < 0
            starts = np.unique(np.where(lower[:, None], starts.conj(), starts), axis=0)
        seconds = len(starts) * sum(CUBE_SECONDS * p.size**3 for p in self.system)
        tasks = [
            (self, part, known) for part in np.array_split(starts, min(1 + int(seconds / TASK_SECONDS), MOST_TASKS))
        ]
        roots = Roots.join(list(pool.map(Harvester.newton, tasks, seconds)))
        return Roots.join([roots, roots.conjugated()]) if self.real else roots

    def newton(self, starts: Array, known: Known) -> Roots:
        """One task's share of `polish`."""

        def wanted(points: Array) -> Array:
            return (self.weight(points) > FOLLOWED**2) & known[1].outside(points)

        return newton(self.system, starts, min(self.goal, ROUGHEST), wanted, self.steps, known[0])


def extracted(extractor: Extractor, moments: Moments, subsolve: Subsolve) -> Array:
    """An extractor's finite candidates, checked."""
    name = f"the result of {type(extractor).__name__}.extract"
    try:
        points = numbers(extractor.extract(moments, subsolve), name, finite=False)
    except np.linalg.LinAlgError:
        points = np.zeros(0)
    if points.size and points.shape[1:] != (moments.dimension,):
        raise InputError(f"{name} must have the shape (m, {moments.dimension}), not {points.shape}")
    points = points.reshape(-1, moments.dimension) + 0j
    return points[np.isfinite(points).all(axis=1)]
