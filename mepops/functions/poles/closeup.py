"""Poles seen from close up.

From afar, k poles within a distance s look like fewer, up to a term s^(2k), as in a multipole expansion. Each pole that
is overlooked takes an eigenvalue along. So Beyn's method is applied to the function itself, on ever smaller circles
round the poles seen so far. The rank of the Hankel matrix of its Laurent moments is the number of poles in a circle.
On the way back, the poles found must explain the samples on each wider circle. Their places are then fixed, so that
they cannot shift to stand in for another.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Unresolved
from ...numerics.arrays import EPS, Array, Matrix
from ...numerics.balance import scaled
from ...numerics.linalg import combine, first_of_each, generic
from ...problems.split import SplitFunction
from ..fitting import blur
from ..span import Span

# Lengths are in the cell's local coordinates.
MOST_POLES = 8  # along one coordinate of a cell, with their orders; more are ill-conditioned, and the cell is cut
NODES, GAP = 48, 5.0  # of a circle, and the ratio of its radius to the distances of the poles inside and outside
QUIET = np.arange(22, 26)  # the moments to which those poles add only GAP^-22, so that they show the noise
FIRST_RADII = 0.02, 0.25  # the least and the largest radius round poles seen from the rim
ZOOM, LEAST_ZOOM = 100.0, 2.0  # by which the radius shrinks in a step: round one pole, and at least round a cluster
FINEST, FINEST_BLUR = 1e-10, 1e5  # the least radius, and that in units of the rounding of z
SIGNIFICANT = 30.0  # noises from which a singular value or a moment is not zero
BLURRED = 1e-6  # noise, over the function's size on a circle, at which the circle shows nothing
SCATTER = 3.0  # times noise^(1/m): how far noise alone spreads the m roots of one pole, over the radius
ROUNDED_RANK = 1e-13  # of a residue's largest singular value: what the rounding of a matrix of low rank leaves

TURNS = np.exp(2j * np.pi * (np.arange(NODES) + 0.25) / NODES)
MOMENTS = TURNS ** np.arange(1, QUIET[-1] + 2)[:, None] / NODES  # from samples to the coefficients of w^-1, w^-2, ...


class UnclearPoles(Unresolved):
    """Poles cannot be told apart, or from noise. In a smaller cell they are fewer and stronger."""

    def __init__(self, axis: int, reason: str = "its poles lie too close together, or are no poles") -> None:
        super().__init__(reason, axis)


@dataclass(frozen=True, eq=False)
class Pole:
    """The roots that one pole gives the denominator, and the radii of the circles that held it alone."""

    roots: Array
    radii: tuple[float, ...] = ()

    @property
    def center(self) -> complex:
        """The mean of the roots, which is accurate even where noise scatters them."""
        return complex(self.roots.mean())


def roots_of(poles: list[Pole]) -> Array:
    """All their roots."""
    return np.concatenate([np.zeros(0, complex), *(pole.roots for pole in poles)])


@dataclass(frozen=True, eq=False)
class Section:
    """A function along one coordinate, with the others as in the local point `anchor`."""

    span: Span
    axis: int
    anchor: Array

    def points(self, values: Array) -> Array:
        """The local points with these values of the coordinate."""
        return np.where(np.arange(len(self.anchor)) == self.axis, values[:, None], self.anchor)

    def scalars(self, values: Array) -> Array:
        """In columns, scalar functions that have all the poles. In a sum of terms each has its own, however faint."""
        coordinates = self.span.coordinates(self.points(values))
        if isinstance(self.span.function, SplitFunction):
            return coordinates
        return coordinates @ generic(coordinates.shape[1], 2)

    def poles(self, rough: Array) -> list[Pole]:
        """The poles near the `rough` ones that the rim shows. The caller must check that they explain the rim."""
        discs = self._discs(rough, np.zeros(0), *FIRST_RADII)
        return [pole for roots, radius in discs for pole in self._poles_in(roots.mean(), radius)]

    def has(self, pole: Pole) -> bool:
        """Whether a pole of a parallel line is on this one too."""
        values = self._on_circle(pole.center, min(pole.radii))
        return len(_hankel_roots(values, _noise(values))) > 0

    def degree(self, pole: Pole, most: int) -> int:
        """The McMillan degree of a pole, the rank of its block Hankel matrix, or some number above `most`."""
        order, size = len(pole.roots), len(self.span.rows)
        left, right = generic(2, size, most + 1) if most < size else [np.eye(size)] * 2
        ranks = [0]
        for radius in pole.radii:
            moments = self._matrix_moments(pole.center + radius * TURNS, np.r_[: 2 * order - 1, QUIET[:2]])
            blocks = [left.T @ (moment @ right) for moment in moments]
            values = np.linalg.svd(np.block([blocks[k : k + order] for k in range(order)]), compute_uv=False)
            noise = order * max(np.linalg.norm(block) for block in blocks[-2:])
            ranks.append(int((values > SIGNIFICANT * noise + ROUNDED_RANK * values[0]).sum()))
        return max(ranks)

    def _poles_in(self, center: complex, radius: float) -> list[Pole]:
        """The poles in a disc."""
        values = self._on_circle(center, radius)
        noise = _noise(values)
        if noise.max() > BLURRED:
            raise UnclearPoles(self.axis)
        rough = center + radius * _hankel_roots(values, noise)
        if len(rough) > MOST_POLES:
            raise UnclearPoles(self.axis)
        discs = list(self._discs(rough, np.zeros(0), radius / ZOOM, radius / LEAST_ZOOM))
        if any(closer < self._finest for _, closer in discs):
            return [Pole(rough, (radius,))]
        poles = []
        for roots, closer in discs:
            if _is_one_pole(roots, radius, closer, noise.max()):
                poles.append(Pole(roots, (closer,)))
            else:
                poles += self._poles_in(roots.mean(), closer)
        denominator = (TURNS[:, None] - (roots_of(poles) - center) / radius).prod(axis=1)
        if (abs(MOMENTS[:MOST_POLES] @ (denominator[:, None] * values)) > SIGNIFICANT**2 * noise).any():
            raise UnclearPoles(self.axis)
        return [replace(poles[0], radii=(radius, *poles[0].radii))] if len(poles) == 1 else poles

    def _discs(self, roots: Array, others: Array, least: float, largest: float) -> Iterator[tuple[Array, float]]:
        """The roots in groups, each with the radius of a circle round its mean that stays clear of all roots."""
        if not len(roots):
            return
        spread = abs(roots - roots.mean()).max()
        room = min(largest, abs(others - roots.mean()).min(initial=np.inf) / GAP)
        if GAP * spread <= room:
            yield roots, min(max(least, GAP * spread), room)
            return
        labels = _split(roots)
        for label in np.unique(labels):
            yield from self._discs(roots[labels == label], np.r_[others, roots[labels != label]], least, largest)

    def _on_circle(self, center: complex, radius: float) -> Array:
        """The scalar functions on a circle, each over its size there or in the cell, whichever is larger."""
        values = self.scalars(center + radius * TURNS)
        return values / np.maximum(abs(values).max(axis=0), self._sizes)

    def _matrix_moments(self, values: Array, orders: Array) -> list[Matrix]:
        """Some moments of the balanced function itself, since the span's matrices are only as exact as the rim."""
        span, points = self.span, self.span.frame.to_global(self.points(values))
        if isinstance(span.function, SplitFunction):
            weights, matrices = MOMENTS[orders] @ span.function.factors(points), span.function.matrices
        else:
            weights, matrices = MOMENTS[orders], span.function.sample(points)
        moments = [scaled(combine(row, matrices), span.rows, span.columns) for row in weights]
        if not all(np.isfinite(moment.sum()) for moment in moments):
            raise UnclearPoles(self.axis)
        return moments

    @cached_property
    def _sizes(self) -> Array:
        rim = self.span.rim(np.random.default_rng(0), 5)[:, self.axis]
        return np.median(abs(self.scalars(rim)), axis=0) + np.finfo(float).tiny

    @cached_property
    def _finest(self) -> float:
        return max(FINEST, FINEST_BLUR * blur(self.span.frame.only(self.axis)))


def _noise(values: Array) -> Array:
    """The noise in the moments of each column."""
    return abs(MOMENTS[QUIET] @ values).max(axis=0) + EPS


def _hankel_roots(values: Array, noise: Array) -> Array:
    """The poles of all columns in the unit disc, from the shift invariance of their stacked Hankel matrices."""
    indices = np.arange(MOST_POLES + 2)
    hankel = (MOMENTS @ values / noise).T[:, indices[:, None] + indices].reshape(-1, len(indices))
    _, sizes, rows = np.linalg.svd(hankel, full_matrices=False)
    rows = rows[sizes > SIGNIFICANT * np.sqrt(len(hankel))]
    return np.linalg.eigvals(rows[:, 1:] @ np.linalg.pinv(rows[:, :-1])) if len(rows) else np.zeros(0, complex)


def _split(roots: Array) -> Array:
    """Labels that cut the roots into groups at their widest gaps."""
    reach = abs(roots - roots[0]).max()
    while not (labels := first_of_each(roots[:, None], np.full(len(roots), reach))).any():
        reach /= 1.5
    return labels


def _is_one_pole(roots: Array, radius: float, closer: float, noise: float) -> bool:
    """Whether noise explains the spread of m roots, and would blur a closer circle, as it may grow like radius^-m."""
    scattered = abs(roots - roots.mean()).max() <= SCATTER * noise ** (1 / len(roots)) * radius
    return bool(scattered and SIGNIFICANT * noise * (radius / closer) ** len(roots) > BLURRED)
