"""The search for a component: a curve or surface of solutions."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import EPS, Array
from .newton import LONGEST_STEP, PROBE, SAME, STEPS, Evaluable, Iterate, Linearization, newton, shortened

PROGRESS, STALLS = 0.95, 3  # a step must shrink the residual by this factor, and may fail to so many times


def solutions_in_slice(system: Sequence[Evaluable], starts: Array, axis: int) -> tuple[Array, Array]:
    """Solve all d equations with one coordinate held: which starts succeed, and where all ended.

    With a generic value held, only a component lets this succeed.
    """
    noise, free = np.array([equation.noise for equation in system]), np.arange(len(system)) != axis
    solved, best, stalls = np.zeros(len(starts), bool), np.full(len(starts), np.inf), np.zeros(len(starts))

    def rule(iterate: Iterate) -> tuple[Array, Array]:
        rows, state = iterate.rows, iterate.state
        met = abs(state.values) <= SAME * (state.rounding + noise)
        solved[rows] = met.all(axis=1)
        steps, residuals = _levenberg_marquardt(state, ~met, noise, free)
        stalls[rows] += residuals > PROGRESS * best[rows]
        best[rows] = np.minimum(residuals, best[rows])
        going = ~solved[rows] & (stalls[rows] < STALLS) & np.isfinite(steps).all(axis=1)
        iterate.points[np.ix_(going, free)] -= shortened(steps[going], LONGEST_STEP)
        return iterate.points, going

    return solved, newton(system, starts.astype(complex), rule, 3 * STEPS, warm=False)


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
    return np.linalg.solve(normal, rows.conj().mT @ misses[:, :, None])[:, :, 0], residuals
