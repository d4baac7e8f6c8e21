"""Candidates for all eigenvalues of a small polynomial problem, by following those of a simple one.

A path that goes astray costs only the attempt: the list stands only if as many points are confirmed as a bound allows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product

import numpy as np

from ..numerics.arrays import Array
from ..numerics.linalg import invert, times
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.newton import Iterate, newton
from ..polishing.paths import Paths, track

# Lengths are relative to 1 + |u|.
FIRST_STEP, LEAST_STEP = 0.02, 1e-7  # over t; a path to a large eigenvalue turns only at a tiny t
ROUND = 8  # steps between two lists
CORRECTIONS = 3  # Newton steps after each prediction
PREDICTED, CORRECTED = 0.03, 1e-5  # the first and the last of them, at most; a longer one may change paths


@dataclass(frozen=True, eq=False)
class Blend:
    """(1 - t) P(u) + t G(u), at points (u, t). G is diagonal, of products of affine `forms`, shaped (n, D, d + 1)."""

    target: MatrixPolynomial
    forms: Array
    noise = 0.0

    @property
    def size(self) -> int:
        return self.target.size

    @property
    def entries(self) -> int:
        return self.target.entries

    def values(self, points: Array) -> Array:
        t = points[:, -1, None, None]
        diagonal = self._factors(points).prod(axis=2)
        return (1 - t) * self.target.values(points[:, :-1]) + t * diagonal[:, None] * np.eye(self.size)

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        """In u alone, since t is held."""
        u, t, factors = points[:, :-1], points[:, -1:], self._factors(points)
        without_one = np.where(np.eye(factors.shape[2], dtype=bool), 1, factors[:, :, None]).prod(axis=3)
        start = np.einsum("mn,mnk,nkj->mj", left.conj() * right, without_one, self.forms[:, :, 1:])
        return (1 - t) * self.target.gradient(u, left, right) + t * start

    def rounding(self, points: Array) -> Array:
        return np.zeros(len(points))

    def _factors(self, points: Array) -> Array:
        return self.forms[:, :, 0] + (self.forms[:, :, 1:] @ points[:, :-1].T).transpose(2, 0, 1)


def start_system(system: Sequence[MatrixPolynomial], rng: np.random.Generator) -> tuple[list[Blend], Array]:
    """A random homotopy, and all its eigenvalues at t = 1."""
    d = len(system)
    shapes = [(p.size, p.total_degree(), d + 1) for p in system]
    blends = [
        Blend(p, np.exp(2j * np.pi * rng.random(s)) / np.sqrt(d + 1)) for p, s in zip(system, shapes, strict=True)
    ]
    choices = np.array(list(product(*(blend.forms.reshape(-1, d + 1) for blend in blends))))
    return blends, -times(invert(choices[:, :, 1:]), choices[:, :, 0])


def homotopy_candidates(
    system: Sequence[MatrixPolynomial], least: int, steps: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Ever longer lists of the ends of paths that arrive within so many `steps`, with at least `least` in each.

    Paths to infinity are the slowest by far, so a caller who has enough need not wait for them.
    """
    blends, starts = start_system(system, rng)
    for step, paths in enumerate(islice(track(partial(corrected, blends), starts, (1, 0), FIRST_STEP), steps), 1):
        arrived = paths.times == 0
        if arrived.sum() >= least and (step % ROUND == 0 or not paths.moving.any()):
            yield paths.points[arrived]
            least = arrived.sum() + 1
        if (arrived | paths.moving).sum() < least:
            return


def corrected(blends: Sequence[Blend], paths: Paths, t: Array) -> tuple[Array, Array, Array]:
    """The `Corrector` that accepts a short first correction, if Newton's method then converges fast."""
    accepted = np.zeros(len(paths), bool)

    def rule(iterate: Iterate) -> tuple[Array, Array]:
        points = iterate.points
        lengths = iterate.lengths / (1 + abs(points[:, :-1]).max(axis=1))
        accepted[iterate.rows] = lengths < CORRECTED
        points[:, :-1] -= iterate.steps
        return points, (lengths >= CORRECTED) & (lengths < PREDICTED)

    ends = newton(blends, np.column_stack([paths.predicted(t), t]), rule, CORRECTIONS)
    return ends[:, :-1], accepted, ~accepted & (paths.steps < LEAST_STEP * paths.times)
