"""Candidates for all eigenvalues of a small polynomial problem, by following those of a simple one.

A path that goes astray costs only the attempt: the list stands only if as many points are confirmed as a bound allows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..numerics.arrays import Array
from ..numerics.linalg import dots, invert, times
from ..numerics.polynomial import MatrixPolynomial
from ..polishing.newton import linearize

# Lengths are relative to 1 + |u|.
FIRST_STEP, LEAST_STEP = 0.02, 1e-7  # in t
MOST_STEPS = 400  # a path to infinity or to a multiple eigenvalue takes ever more, and is given up
ROUND = 8  # steps between two lists
CORRECTIONS = 3  # Newton steps after each prediction
PREDICTED, CORRECTED = 0.03, 1e-5  # the first and the last of them, at most; a longer one may change paths


@dataclass(frozen=True, eq=False)
class Blend:
    """t P(u) + (1 - t) G(u), at points (u, t). G is diagonal, of products of affine `forms`, shaped (n, D, d + 1)."""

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
        return t * self.target.values(points[:, :-1]) + (1 - t) * diagonal[:, None] * np.eye(self.size)

    def gradient(self, points: Array, left: Array, right: Array) -> Array:
        u, t, factors = points[:, :-1], points[:, -1:], self._factors(points)
        without_one = np.where(np.eye(factors.shape[2], dtype=bool), 1, factors[:, :, None]).prod(axis=3)
        start = np.einsum("mn,mnk,nkj->mj", left.conj() * right, without_one, self.forms[:, :, 1:])
        by_t = dots(left, times(self.target.values(u), right) - factors.prod(axis=2) * right)
        return np.c_[t * self.target.gradient(u, left, right) + (1 - t) * start, by_t]

    def rounding(self, points: Array) -> Array:
        return np.zeros(len(points))

    def _factors(self, points: Array) -> Array:
        return self.forms[:, :, 0] + np.tensordot(points[:, :-1], self.forms[:, :, 1:], (1, 2))


def homotopy_candidates(system: Sequence[MatrixPolynomial], least: int, rng: np.random.Generator) -> Iterator[Array]:
    """Ever longer lists of the ends of paths from the start system, of at least `least` each.

    Paths to infinity are the slowest by far, so a caller who has enough need not wait for them.
    """
    d = len(system)
    shapes = [(p.size, p.total_degree(), d + 1) for p in system]
    blends = [
        Blend(p, np.exp(2j * np.pi * rng.random(s)) / np.sqrt(d + 1)) for p, s in zip(system, shapes, strict=True)
    ]
    choices = np.array(list(product(*(blend.forms.reshape(-1, d + 1) for blend in blends))))
    points = np.c_[-times(invert(choices[:, :, 1:]), choices[:, :, 0]), np.zeros(len(choices))]
    steps = np.full(len(points), FIRST_STEP)
    for step in range(1, MOST_STEPS + 1):
        rows = np.flatnonzero(points[:, -1].real < 1)
        ends, good = _advanced(blends, points[rows], steps[rows])
        points[rows[good]] = ends[good]
        steps[rows] *= np.where(good, 1.5, 0.4)
        points, steps = points[steps >= LEAST_STEP], steps[steps >= LEAST_STEP]
        arrived = points[:, -1].real >= 1
        if arrived.sum() >= least and (arrived.all() or step % ROUND == 0):
            yield points[arrived, :-1]
            least = arrived.sum() + 1
        if len(points) < least:
            return


def _advanced(blends: Sequence[Blend], points: Array, steps: Array) -> tuple[Array, Array]:
    """Euler's prediction and Newton's corrections, and whether those were small."""
    jacobians, t = linearize(blends, points).jacobians, np.minimum(points[:, -1].real + steps, 1)
    tangents = -times(invert(jacobians[:, :, :-1]), jacobians[:, :, -1])
    points = np.c_[points[:, :-1] + tangents * (t - points[:, -1])[:, None], t]
    sizes = []
    for _ in range(CORRECTIONS):
        state = linearize(blends, points)
        corrections = times(invert(state.jacobians[:, :, :-1]), state.values)  # if NaN, the step is not taken
        sizes.append(abs(corrections).max(axis=1) / (1 + abs(points[:, :-1]).max(axis=1)))
        points[:, :-1] -= corrections
    return points, (sizes[0] < PREDICTED) & (sizes[-1] < CORRECTED)
