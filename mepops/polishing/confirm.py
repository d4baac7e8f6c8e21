"""The last Newton steps, on the user's own equations, and the vectors and errors that they yield."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..local.source import LocalEquation
from ..numerics.arrays import EPS, Array
from ..numerics.linalg import first_of_each, invert, lengths, normalized, times
from ..runtime.parallel import Pool
from .errors import first_order, of_noisy_means
from .newton import PROBE, SAME, SETTLED, Linearization, linearize
from .points import Eigenpairs, Points

FINAL_STEPS = 4  # the search leaves at least four digits
FAST = 1e-2  # by which a step must shrink to show that it is no rounding error
TASK_ROWS, ROW_SECONDS = 8_000, 2e-5  # eigenvalues times rows in one task, and a rough time for each
ZERO = 1e-14  # of the cell: up to here a coordinate within its error of zero is zero
CONSISTENT = 300.0  # residual, over what rounding and a multiple eigenvalue's error explain, that refutes a root


def confirm(
    equations: Sequence[LocalEquation], found: Points, pool: Pool, polish: bool = True
) -> Iterator[tuple[Eigenpairs, Array]]:
    """In batches: the eigenpairs at points of the equations' frame, and whether the equations hold at each."""
    found = replace(found, errors=np.maximum(found.errors, of_noisy_means(equations, found)))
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
            tasks.append((points[rows].real if group is real else points[rows], found[rows], polish, *equations))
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


def _eigenpairs(starts: Array, found: Points, polish: bool, *equations: LocalEquation) -> tuple[Eigenpairs, Array]:
    """The eigenpairs at points that are all real or all complex, and whether the equations hold at each."""
    scale = equations[0].local.frame.scale
    simple = found.multiplicities == 1
    slopes = np.array([equation.local.bounds.ravel()[1:].sum() for equation in equations])
    grain = EPS * (abs(starts) / scale).max(axis=1)  # rounding z itself moves it by this much
    errors = found.errors + grain
    trusted = PROBE * errors * np.max([equation.amplification(starts) for equation in equations], axis=0)
    points, state = _refined(equations, starts, np.where(simple & polish, trusted, 0), slopes)
    # A simple eigenvalue must have converged. A multiple one stays where the count put it.
    explained = state.rounding + np.where(simple, grain, errors)[:, None] * slopes
    confirmed = (abs(state.values) <= CONSISTENT * explained).all(axis=1)

    inverses = invert(state.jacobians)
    confirmed &= ~simple | _has_converged(state, inverses, errors)
    attained = first_order(equations, points, state)
    errors = np.where((simple & polish & confirmed)[:, None] & np.isfinite(attained), attained, errors[:, None])
    zero = abs(points) <= np.minimum(2 * errors.max(axis=1, keepdims=True), ZERO) * scale
    errors = np.maximum(errors, zero * abs(points) / scale)
    points[zero] = 0

    left, right = zip(*map(LocalEquation.vectors, equations, state.left, state.right), strict=True)
    norms = np.array([lengths(w) * lengths(v) for w, v in zip(left, right, strict=True)])
    norms /= [equation.growth(points) for equation in equations]
    unscaled = np.nan_to_num(scale[:, None] * inverses * norms.T[:, None])
    pairs = Eigenpairs(
        points + 0j,
        errors * scale,
        found.multiplicities,
        found.guessed,
        np.max([_backward_errors(p, points, v) for p, v in zip(equations, state.right, strict=True)], axis=0),
        np.where(simple, np.linalg.svd(unscaled, compute_uv=False)[:, 0], np.inf),
        tuple(map(normalized, left)),
        tuple(map(normalized, right)),
    )
    zeros = zip(equations, state.left, state.right, strict=True)
    poles = np.any([equation.is_pole(pairs.points, pairs.errors, w, v) for equation, w, v in zeros], axis=0)
    return pairs[~poles], confirmed[~poles]


def _has_converged(state: Linearization, inverses: Array, errors: Array) -> Array:
    """Whether Newton's next step B^-1 r stays near each point's error.

    The residual r says nothing where its rounding alone would allow a step across the cell.
    """
    steps = abs(times(inverses, state.values)).max(axis=1)
    by_rounding = times(abs(inverses), state.rounding).max(axis=1)
    return (steps <= PROBE * errors) & (by_rounding < np.maximum(1, PROBE * errors))


def _refined(
    equations: Sequence[LocalEquation], starts: Array, longest: Array, slopes: Array
) -> tuple[Array, Linearization]:
    """Newton's method, with local steps up to `longest`, and the last linearization of each point.

    It ends with a step too slight to change the vectors, or when steps stop shrinking. Where a function is small, it
    may be far more accurate than its size in the cell suggests, so its steps go on while they shrink fast.
    """
    points, scale = starts.copy(), equations[0].local.frame.scale
    sampled = any(equation.source.function for equation in equations)
    active, limits, parts, places = np.arange(len(points)), longest, [], []
    for count in range(1, FINAL_STEPS + 1):
        state = linearize(equations, points[active])
        steps = times(invert(state.jacobians), state.values)
        steps = steps if np.iscomplexobj(points) else steps.real
        sizes = abs(steps).max(axis=1)
        rounding = np.minimum(state.rounding, [equation.least_rounding for equation in equations])
        slight = (sizes[:, None] * slopes <= SETTLED * rounding).all(axis=1)
        moves = (sizes < limits) & (count < FINAL_STEPS)
        if count > 1:
            moves &= slight | (abs(state.values) > rounding).any(axis=1) | (sampled & (sizes < FAST * limits))
        points[active[moves]] -= scale * steps[moves]
        going = moves & ~slight
        parts.append(state[~going])
        places.append(active[~going])
        active, limits = active[going], sizes[going] / 2
        if not len(active):
            break
    return points, Linearization.join(parts)[np.argsort(np.concatenate(places))]


def _backward_errors(equation: LocalEquation, points: Array, vectors: Array) -> Array:
    """The norm of P v over that of v and the size of P, in the user's scaling, for balanced vectors v."""
    sizes = np.maximum(equation.magnitudes(points), np.finfo(float).tiny)
    return lengths(equation.images(points, vectors) / equation.rows) / sizes / lengths(vectors * equation.columns)
