"""Moments and the count as finite sums over the eigenvalues of slices.

On the curve where P_1, ..., P_{d-1} are singular, F g Res' x P_d^-1 has poles at the eigenvalues and where a
coordinate is at a node of the filter F, and its residues sum to zero. So the sum of F g Res over the
eigenvalues is a sum over those points, exactly. The same holds for F g d(log det P_d), which counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from ..arrays import EPS, Array
from ..basis import monomials
from ..errors import Degenerate
from ..linalg import batches, invert, times
from ..models.polynomial import MatrixPolynomial
from ..newton import solutions_in_slice
from ..parallel import SERIAL, Pool
from ..sketch import Sketch, sketched
from ..table import Table
from .cuts import Family, Plan, cut

TASK_SECONDS = 0.1  # estimated work per task: short enough to share out, long enough to stack
KEPT_INVERSES = 2**24  # entries of P_d^-1 kept for the moments, over all slices: 256 MB
NEAR_SINGULAR = 100.0  # errors within which P_d counts as singular at a point
NEAR_ZERO = 10.0  # a point's errors within which det P_d may vanish
NEAR_REGION = 1e-3  # filter weight from which a curve of solutions may reach the region
SUM_ROUNDING = 100 * EPS  # of the sum of the terms' moduli


@dataclass(eq=False)
class Terms(Table):
    """One term per point: its weight in the count, and the factors of its part of the moments."""

    points: Array
    counts: Array
    residues: Array
    left: tuple[Array, ...]
    right: tuple[Array, ...]


class Slices:
    """All slices of one system, solved. A real system needs only those in the upper half plane."""

    def __init__(self, family: Family, plan: Plan, pool: Pool = SERIAL) -> None:
        self.family, self.plan, self.system = family, plan, family.equations()
        self.filters = family.filters.only(family.free)
        self.real = all(equation.real for equation in self.system)
        count = self.filters.count // (1 + self.real)
        self.work = count * len(self.system)
        each = slice_seconds(self.system, self.filters.count)
        groups = np.array_split(np.arange(count), min(count, ceil(count * each / TASK_SECONDS)))
        room = KEPT_INVERSES // (len(groups) * len(self.system))
        tasks = [
            (family, self.system, axis, nodes, plan, room)
            for axis in range(len(self.system))
            for nodes in groups
        ]
        parts, self._inverses, defects = zip(*pool.map(_terms, tasks, self.work * each), strict=True)
        self._parts: Sequence[Terms] = parts
        self.points = np.concatenate([part.points for part in parts])
        self.counts = np.concatenate([part.counts for part in parts])
        if self.real:
            self.points, self.counts = (
                np.r_[self.points, self.points.conj()],
                np.r_[self.counts, self.counts.conj()],
            )
        self.inexact = max(defects)  # the relative error that the slices' own solves leave

    def power_sums(self, powers: Array, center: Array | float = 0.0) -> Array:
        """The sum over the eigenvalues, with multiplicity, of F (u - center)^power for each power."""
        return self.counts @ monomials(self.points - center, powers)

    def integrate(self, sketch: Sketch, powers: Array) -> tuple[Array, float]:
        """The moments of the monomials, and an estimate of their error."""
        last, k = self.system[-1], sketch.size
        total, magnitude = np.zeros((len(powers), k * k), float if self.real else complex), 0.0
        for part, inverses in zip(self._parts, self._inverses, strict=True):
            for run in batches(len(part), max(last.entries, k * k, len(powers))) if len(part) else ():
                terms = part[run]
                if inverses is None:
                    solved = np.linalg.solve(last.values(terms.points), sketch.right[-1][None])
                else:
                    solved = (inverses[run].reshape(-1, last.size) @ sketch.right[-1]).reshape(
                        -1, last.size, k
                    )
                columns, rows = sketched(sketch, terms.left, terms.right)
                solved *= rows[:, None]
                # A real factor acts on real and imaginary parts alike, at half the cost.
                blocks = (sketch.left[-1].T @ solved.view(float)).view(complex)
                blocks *= columns[:, :, None]
                blocks = blocks.reshape(len(terms), -1)
                part_sum = (terms.residues[:, None] * monomials(terms.points, powers)).T @ blocks
                total += 2 * part_sum.real if self.real else part_sum
                magnitude += abs(terms.residues) @ abs(blocks[:, :: k + 1]).sum(axis=1)
        level = max(SUM_ROUNDING, (self.plan.lightest + self.inexact / 100) / max(len(self.points), 1))
        return total.reshape(-1, k, k), level * magnitude


def slice_seconds(system: Sequence[MatrixPolynomial], count: int) -> float:
    """A rough time for one slice. It only groups tasks, and is the same on every machine."""
    rows = max((p.size * int(p.degrees.max()) for p in system[:-1]), default=0)
    own = 1e-4 + 2e-8 * rows**3 + 1e-9 * max(rows, 1) * system[-1].size ** 3
    return own if len(system) <= 2 else (0.005 + 2 * count * own) * count ** (len(system) - 3)


def _terms(
    family: Family, system: Sequence[MatrixPolynomial], axis: int, nodes: Array, plan: Plan, room: int
) -> tuple[Terms, Array | None, float]:
    """The terms of some slices, P_d^-1 at their points if there is `room`, and the worst inner defect."""
    found, defect = cut(family, system, axis, nodes, plan)
    d, last, points = len(system), system[-1], found.points
    label = family.free[axis]
    filtered = family.filters.only([other for other in family.free if other != label])(
        np.delete(points, axis, 1)
    )
    weights = found.shares * family.filters.weights[label, found.nodes] * filtered
    square = np.delete(found.jacobians, axis, axis=2)
    tangents = np.insert(-times(invert(square), found.jacobians[:, :, axis]), axis, 1, axis=1)

    keep = len(points) * last.size**2 <= room
    kept, traces, sizes = [], np.zeros(points.shape, complex), np.zeros(len(points))
    for run in batches(len(points), last.entries):
        inverses = invert(last.values(points[run]) + 0j)
        traces[run] = last.traces(points[run], inverses)
        sizes[run] = np.linalg.norm(inverses.reshape(-1, last.size**2).view(float), axis=1)
        kept += [inverses] * keep
    terms = Terms(
        points,
        weights * (tangents * traces).sum(axis=1),
        (-1) ** (d + axis + 1) * weights / np.linalg.det(square),
        found.left,
        found.right,
    )

    # The identity holds on each component of the curve, so one that lies in the solution set can be left out.
    usable = np.isfinite(terms.counts) & np.isfinite(terms.residues)
    suspect = np.flatnonzero(
        (NEAR_SINGULAR * sizes * (last.rounding(points) + last.noise) > 1)
        | (NEAR_ZERO * found.errors * abs(traces).max(axis=1, initial=0) > 1)
    )
    if len(suspect):
        solved, ends = solutions_in_slice(system, points[suspect], axis)
        usable[
            suspect[
                solved & (abs(ends - points[suspect]).max(axis=1) <= NEAR_SINGULAR * found.errors[suspect])
            ]
        ] = False
        filtered[suspect[solved]] = family.filters.only([other for other in family.free if other != label])(
            np.delete(ends[solved], axis, 1)
        )
        if (abs(filtered[suspect[solved]]) > NEAR_REGION).any():
            raise Degenerate("the equations are singular together along a curve, to working precision")
    if (abs(filtered[~usable]) > NEAR_REGION).any():
        raise Degenerate("a slice is singular")
    return terms[usable], np.concatenate(kept)[usable] if keep else None, defect
