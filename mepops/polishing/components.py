"""The search for a curve of solutions."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import EPS, Array
from .newton import LONGEST_STEP, PROBE, SAME, STEPS, Evaluable, Linearization, linearize

PROGRESS, STALLS = 0.95, 3  # a step must shrink the residual by this factor, and may fail to so many times


def solutions_in_slice(system: Sequence[Evaluable], starts: Array, axis: int) -> tuple[Array, Array]:
    """Solve all d equations with one coordinate held: which starts succeed, and where all ended.

    With a generic value held, only a curve or surface of solutions lets this succeed.
    """
    points, noise = starts.astype(complex), np.array([equation.noise for equation in system])
    solved, best, stalls = np.zeros(len(points), bool), np.full(len(points), np.inf), np.zeros(len(points))
    active, free = np.arange(len(points)), np.arange(len(system)) != axis
    for _ in range(3 * STEPS):
        if not len(active):
            break
        state = linearize(system, points[active])
        unmet = abs(state.values) > SAME * (state.rounding + noise)
        solved[active] = ~unmet.any(axis=1)
        steps, residuals = _levenberg_marquardt(state, unmet, noise, free)
        stalls[active] += residuals > PROGRESS * best[active]
        best[active] = np.minimum(residuals, best[active])
        going = ~solved[active] & (stalls[active] < STALLS) & np.isfinite(steps).all(axis=1)
        active = active[going]
        points[np.ix_(active, free)] -= steps[going]
    return solved, points


def _levenberg_marquardt(state: Linearization, unmet: Array, noise: Array, free: Array) -> tuple[Array, Array]:
    """A damped least-squares step in the free coordinates, and the residual, with each row scaled to slope one."""
    slopes = np.linalg.norm(state.jacobians, axis=2) + EPS**2
    # A row that is met keeps its say only while its gradient stands clear of the noise.
    shares = (unmet | (slopes**2 > PROBE**2 * (state.rounding + noise))) / slopes
    rows = (state.jacobians * shares[:, :, None])[:, :, free]
    misses = state.values * shares
    residuals = np.linalg.norm(misses, axis=1)
    damping = np.sqrt(EPS) + np.minimum(residuals, 1) ** 2 / 100
    normal = rows.conj().mT @ rows + damping[:, None, None] * np.eye(free.sum())
    steps = np.linalg.solve(normal, rows.conj().mT @ misses[:, :, None])[:, :, 0]
    lengths = abs(steps).max(axis=1, initial=EPS)
    return steps * np.minimum(1, LONGEST_STEP / lengths)[:, None], residuals
