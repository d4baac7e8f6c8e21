"""The last Newton steps, on the user's own equations, and the vectors and errors that they yield.

The search works on a model. Each of its eigenvalues is confirmed only if the user's equations hold there, as exactly as
rounding and the eigenvalue's error allow. Errors and steps are in the cell's local coordinates, points in the user's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..local.source import LocalEquation
from ..numerics.arrays import EPS, Array
from ..numerics.linalg import first_of_each, lengths, normalized, times
from ..runtime.parallel import Pool
from .errors import first_order, inverse_jacobians
from .measures import backward_errors, condition_numbers
from .newton import PROBE, SAME, SETTLED, Iterate, Linearization, newton
from .points import Eigenpairs, Points

FINAL_STEPS = 4  # the search leaves at least four digits
FAST = 1e-2  # by which a step must shrink to show that it is no rounding error
TASK_ROWS, ROW_SECONDS = 8_000, 2e-5  # eigenvalues times rows in one task, and a rough time for each
ZERO = 1e-14  # of the cell: up to here a coordinate within its error of zero is zero
# Of a reported error over the solver's own. That of a simple eigenvalue is a first-order bound, with one rounding error
# for each term. That of a multiple one is a difference of two computations, which can be small by chance.
SAFETY = 4.0, 30.0
CONSISTENT = 300.0  # residual, over what rounding and a multiple eigenvalue's error explain, that refutes a root


def confirm(
    equations: Sequence[LocalEquation], found: Points, pool: Pool, polish: bool = True, room: Array | float = np.inf
) -> Iterator[tuple[Eigenpairs, Array]]:
    """In batches: the eigenpairs at points of the equations' frame, and whether the equations hold at each.

    No point moves further than its `room`, so that none ends on another's eigenvalue and leaves its own unlisted.
    """
    room = np.broadcast_to(room, len(found))
    points = equations[0].local.frame.to_global(found.points)
    real, paired, copies = np.zeros((3, len(found)), bool)
    if polish and all(equation.real for equation in equations):
        real, paired, copies = _symmetries(points, found.errors, equations[0].local.frame.scale)
    size = sum(equation.size for equation in equations)
    projected = any(equation.projected for equation in equations)
    step = max(1, len(found) if projected else TASK_ROWS // size)
    tasks, doubled = [], []
    for group in (real, ~real & ~paired, paired & ~copies):
        for start in range(0, group.sum(), step):
            rows = np.flatnonzero(group)[start : start + step]
            starts = points[rows].real if group is real else points[rows]
            tasks.append((starts, found[rows], room[rows], polish, *equations))
            doubled.append(paired[rows[0]])
    results = pool.map(_eigenpairs, tasks, 0 if projected else ROW_SECONDS * len(points) * size)
    for (pairs, confirmed), both in zip(results, doubled, strict=True):
        yield pairs, confirmed
        if both:
            yield pairs.conjugated(), confirmed


def _symmetries(points: Array, errors: Array, scale: Array) -> tuple[Array, Array, Array]:
    """For real equations: which points are real, which have their conjugate listed, and which have it before them.

    A point that is its own conjugate within its error is real, since otherwise the count would have shown two.
    """
    count = len(points)
    real = (abs(points.imag) / scale).max(axis=1) <= SAME / 2 * errors
    twins = first_of_each(np.r_[points, points.conj()], np.zeros(2 * count))[count:]
    paired = ~real & (twins < count)
    return real, paired, paired & (twins < np.arange(count))


def _eigenpairs(
    starts: Array, found: Points, room: Array, polish: bool, *equations: LocalEquation
) -> tuple[Eigenpairs, Array]:
    """The eigenpairs at points that are all real or all complex, and whether the equations hold at each."""
    scale = equations[0].local.frame.scale
    simple = found.multiplicities == 1
    slopes = np.array([equation.local.bounds.ravel()[1:].sum() for equation in equations])  # bound |dP_i/du|
    grain = EPS * (abs(starts) / scale).max(axis=1)  # rounding z itself moves it by this much
    errors = found.errors + grain

    # A simple eigenvalue may move as far as the model can be wrong. A multiple one stays where the count put it.
    amplification = np.max([equation.amplification(starts) for equation in equations], axis=0)
    longest = np.where(simple & polish, np.minimum(PROBE * errors * amplification, room / 2), 0)  # later steps halve
    points, state = _polished(equations, starts, longest, slopes)
    inverses = inverse_jacobians(state)

    explained = state.rounding + np.outer(np.where(simple, grain, errors), slopes)
    consistent = (abs(state.values) <= CONSISTENT * explained).all(axis=1)
    confirmed = consistent & (~simple | _has_converged(state, inverses, errors, room))

    bounds = first_order(equations, points, state, inverses)
    # A close pair was found in a polydisc of its own, where the noise may be many decades below the cell's.
    bounds = np.minimum(bounds, (errors * amplification)[:, None] + abs(points - starts) / scale)
    applies = (simple & polish & confirmed)[:, None] & np.isfinite(bounds)
    points, errors = _with_exact_zeros(points, np.where(applies, bounds, errors[:, None]), scale)

    errors = np.where(simple, *SAFETY)[:, None] * errors
    pairs = _in_users_terms(equations, replace(found, points=points, errors=errors), state, inverses)
    sides = zip(equations, state.left, state.right, strict=True)
    on_pole = np.any([equation.is_pole(pairs.points, pairs.radii, w, v) for equation, w, v in sides], axis=0)
    return replace(pairs, on_pole=on_pole), confirmed


def _polished(
    equations: Sequence[LocalEquation], starts: Array, longest: Array, slopes: Array
) -> tuple[Array, Linearization]:
    """Newton's method, with a first step below `longest`, and the last linearization of each point.

    It ends with a step too slight to change the vectors, or when steps stop halving. Where a function is small, it
    may be far more accurate than its size in the cell suggests, so its steps go on while they shrink fast.
    """
    scale, limits = equations[0].local.frame.scale, longest.copy()
    sampled = any(equation.source.function for equation in equations)
    least_rounding = [equation.least_rounding for equation in equations]
    ended, states = [], []

    def rule(iterate: Iterate) -> tuple[Array, Array]:
        rows, state = iterate.rows, iterate.state
        steps = iterate.steps if np.iscomplexobj(starts) else iterate.steps.real
        sizes = abs(steps).max(axis=1)
        rounding = np.minimum(state.rounding, least_rounding)
        slight = (sizes[:, None] * slopes <= SETTLED * rounding).all(axis=1)
        moves = (sizes < limits[rows]) & (iterate.number < FINAL_STEPS)
        if iterate.number > 1:
            above_rounding = (abs(state.values) > rounding).any(axis=1)
            moves &= slight | above_rounding | (sampled & (sizes < FAST * limits[rows]))
        limits[rows] = sizes / 2
        going = moves & ~slight
        ended.append(rows[~going])
        states.append(state[~going])
        return np.where(moves[:, None], iterate.points - scale * steps, iterate.points), going

    points = newton(equations, starts, rule, FINAL_STEPS)
    return points, Linearization.join(states)[np.argsort(np.concatenate(ended))]


def _has_converged(state: Linearization, inverses: Array, errors: Array, room: Array) -> Array:
    """Whether Newton's next step B^-1 r stays near each point's error, and within its room.

    The residual r says nothing where its rounding alone would allow a step across the cell.
    """
    steps = abs(times(inverses, state.values)).max(axis=1)
    by_rounding = times(abs(inverses), state.rounding).max(axis=1)
    allowed = np.minimum(PROBE * errors, np.maximum(room, by_rounding))
    return (steps <= allowed) & (by_rounding < np.maximum(1, PROBE * errors))


def _with_exact_zeros(points: Array, errors: Array, scale: Array) -> tuple[Array, Array]:
    """The points with zero for each coordinate that is only rounding, and errors that cover the change."""
    sizes = abs(points) / scale
    zero = sizes <= np.minimum(2 * errors.max(axis=1, keepdims=True), ZERO)
    return np.where(zero, 0, points), np.maximum(errors, zero * sizes)


def _in_users_terms(
    equations: Sequence[LocalEquation], found: Points, state: Linearization, inverses: Array
) -> Eigenpairs:
    """The eigenpairs at global points, with the balancing and the cell's scale taken out of all that goes with them."""
    points, scale = found.points, equations[0].local.frame.scale
    left, right = zip(*map(LocalEquation.vectors, equations, state.left, state.right), strict=True)
    # Row i of B is this many times that of the user's equation with unit vectors.
    factors = [lengths(w) * lengths(v) / p.divisors(points) for p, w, v in zip(equations, left, right, strict=True)]
    unscaled = scale[:, None] * inverses * np.transpose(factors)[:, None]
    backward = [backward_errors(equation, points, v) for equation, v in zip(equations, state.right, strict=True)]
    errors = found.errors * scale + EPS * abs(points)
    return Eigenpairs(
        points + 0j,
        errors,
        found.multiplicities,
        found.guessed,
        np.max(backward, axis=0),
        condition_numbers(unscaled, found.multiplicities),
        tuple(map(normalized, left)),
        tuple(map(normalized, right)),
        errors + found.spreads * scale,
        found.distinct,
        np.zeros(len(points), bool),
    )
