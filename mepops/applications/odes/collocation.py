"""Chebyshev collocation of one equation, piece by piece."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft, linalg

from ...numerics.arrays import EPS, Array
from ...runtime import clock
from .ode import Condition, Ode, sample

FINE = 8192  # points of a piece at which its coefficients are known; a narrower peak than their spacing is not seen
DAMPING = 4  # power of the distance from a singular end, in t, that hides a coefficient's own singularity there


def chebyshev_series(values: Array) -> Array:
    """The Chebyshev coefficients, along the last axis, of values at ascending Chebyshev extreme points."""
    terms = fft.dct(values[..., ::-1], 1) / (values.shape[-1] - 1)
    terms[..., [0, -1]] /= 2
    return terms


def on_fine_grid(terms: Array, count: int = FINE) -> Array:
    """A Chebyshev series at so many ascending Chebyshev roots."""
    return (fft.dct(terms, 3, count)[..., ::-1] + terms[..., :1]) / 2


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of an equation's interval, as the image of 0 <= t <= 1.

    At a `graded` end x is quadratic in t, which makes the half-integer powers of a singular solution smooth.
    """

    ode: Ode
    low: float
    high: float
    graded: tuple[bool, bool]

    @property
    def _angles(self) -> tuple[float, float]:
        return 0 if self.graded[0] else np.pi / 2, np.pi if self.graded[1] else np.pi / 2

    def points(self, t: Array) -> tuple[Array, Array]:
        """The points x and dx/dt."""
        length, (start, end) = self.high - self.low, self._angles
        if start == end:
            return self.low + length * t, np.full(len(t), length)
        turn, factor = (end - start) * t, length / (np.cos(start) - np.cos(end))
        x = self.low + 2 * factor * np.sin(start + turn / 2) * np.sin(turn / 2)
        return x, factor * (end - start) * np.sin(start + turn)

    def parameters(self, x: Array) -> Array:
        """The t that belongs to each x."""
        share, (start, end) = np.clip((x - self.low) / (self.high - self.low), 0, 1), self._angles
        if start == end:
            return share
        cosines = np.cos(start) - share * (np.cos(start) - np.cos(end))
        return (np.arccos(np.clip(cosines, -1, 1)) - start) / (end - start)

    def inside(self, x: Array) -> Array:
        """The points, moved off the ends, where a coefficient may belong to the next piece or be infinite."""
        step = 4 * EPS * max(abs(self.low), abs(self.high))
        return np.clip(x, self.low + step, self.high - step)

    def damped_coefficients(self, t: Array) -> Array:
        """In rows p, q and the weights, times a factor that vanishes at singular ends."""
        p, q, weights = self.ode._coefficients(self.inside(self.points(t)[0]))
        return np.array([p, q, *weights]) * self.damping(t)

    def damping(self, t: Array) -> Array:
        """That factor."""
        return ((t if self.graded[0] else 1) * (1 - t if self.graded[1] else 1) + 0 * t) ** DAMPING

    @cached_property
    def fine(self) -> tuple[Array, Array, Array]:
        """On the fine grid: t, the weights of the rule for dx, and the damped coefficients."""
        angles = np.pi * (np.arange(FINE) + 0.5) / FINE
        t = np.sin(angles / 2) ** 2
        return t, np.sin(angles) * np.pi / (2 * FINE) * self.points(t)[1], self.damped_coefficients(t)

    def misfit(self, size: int) -> Array:
        """On the fine grid, how far each damped coefficient is from its interpolant at the nodes."""
        nodes = np.sin(np.pi * (np.arange(size) + 0.5) / (2 * size)) ** 2
        terms = fft.dct(self.damped_coefficients(nodes)[:, ::-1], 2) / size
        terms[:, 0] /= 2
        return abs(on_fine_grid(terms) - self.fine[2])


class Collocation:
    """An equation on a finite interval, with its pieces and the conditions at its two ends."""

    def __init__(self, ode: Ode, interval: tuple[float, float]) -> None:
        self.ode, edges = ode, [interval[0], *ode.breaks, interval[1]]
        if not ode.breaks and ode.left == ode.right == "bounded" and np.isfinite(ode.interval).all():
            # With two singular ends, a sawtooth has no flux at any node of one piece, and would be a false mode.
            edges.insert(1, sum(interval) / 2)
        self.conditions: list[Condition] = [ode.left, ode.right]
        graded = np.zeros((len(edges) - 1, 2), bool)
        for side, (end, other) in enumerate([edges[:2], edges[:-3:-1]]):
            if self.conditions[side] == "bounded":
                graded[-side, side] = np.isfinite(ode.interval[side])
                if not (graded[-side, side] and ode._p_vanishes(end, other)):
                    self.conditions[side] = 1.0, 0.0  # the bounded solution is the one that vanishes
        self.pieces = [
            Piece(ode, *ends, tuple(flags)) for ends, flags in zip(pairwise(edges), graded.tolist(), strict=True)
        ]

    def matrices(self, sizes: list[int]) -> tuple[list[Array], Array]:
        """The coefficients A_0, ..., A_d on so many interior nodes a piece, and the map from those values to all."""
        x, slopes, fluxes, operators = zip(*map(self._on_piece, self.pieces, sizes), strict=True)
        starts = np.cumsum([0, *(size + 2 for size in sizes)])
        ends = np.c_[starts[:-1], starts[1:] - 1].ravel()
        interior = np.setdiff1d(np.arange(starts[-1]), ends)
        conditions = self._conditions(linalg.block_diag(*slopes), linalg.block_diag(*fluxes), ends)
        conditions /= abs(conditions).max(axis=1, keepdims=True)
        extend = np.eye(starts[-1], dtype=conditions.dtype)[:, interior]
        extend[ends] = -np.linalg.solve(conditions[:, ends], conditions[:, interior])
        _, q, weights = self.ode._coefficients(np.concatenate(x)[interior])
        operator = linalg.block_diag(*operators)
        return [operator[:, interior] + operator[:, ends] @ extend[ends] - np.diag(q), *map(np.diag, weights)], extend

    def _on_piece(self, piece: Piece, size: int) -> tuple[Array, Array, Array, Array]:
        """The nodes, and the matrices for y' and p y' at all of them and for (p y')' at the interior ones."""
        clock.check()
        angles = np.pi * np.arange(size + 2) / (2 * size + 2)
        # Differences of sines keep their digits where the nodes crowd together.
        gaps = np.sin(angles[:, None] + angles) * np.sin(angles[:, None] - angles) + np.eye(size + 2)
        barycentric = (-1.0) ** np.arange(size + 2) * np.r_[0.5, np.ones(size), 0.5]
        by_t = barycentric / barycentric[:, None] / gaps
        by_t -= np.diag(by_t.sum(axis=1))
        x, speed = piece.points(np.sin(angles) ** 2)
        p = sample(self.ode.p, piece.inside(x), "p")
        singular = np.r_[piece.graded[0], np.zeros(size, bool), piece.graded[1]]
        slope = by_t / np.where(singular, np.inf, speed)[:, None]
        flux = p[:, None] * slope
        for side in np.flatnonzero(piece.graded):  # dx/dt vanishes there, so p y' is what the other nodes imply
            others = ~singular
            flux[-side] = _extrapolation(np.sin(angles) ** 2, barycentric, others, float(side)) @ flux[others]
        return x, slope, flux, slope[1:-1] @ flux

    def _conditions(self, slopes: Array, fluxes: Array, ends: Array) -> Array:
        """One row for each end of a piece: y and p y' are continuous, and the outer ends have their conditions."""
        values, joints = np.eye(len(slopes)), ends[1:-1].reshape(-1, 2).tolist()
        rows = []
        for node, condition in zip(ends[[0, -1]], self.conditions, strict=True):
            if condition == "bounded":
                rows.append(fluxes[node])
            elif not isinstance(condition, str):
                rows.append(condition[0] * values[node] + condition[1] * slopes[node])
        for first, second in joints + [ends[[0, -1]]] * (self.conditions[0] == "periodic"):
            rows += [values[first] - values[second], fluxes[first] - fluxes[second]]
        return np.array(rows)


def _extrapolation(nodes: Array, barycentric: Array, used: Array, point: float) -> Array:
    """The weights that give the value at a point from those at some of the nodes."""
    weights = barycentric[used] * (nodes[used, None] - nodes[~used]).prod(axis=1) / (point - nodes[used])
    return weights / weights.sum()
