"""Modes from ever finer discretisations, until their eigenvalues agree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ... import limits
from ...contours import Contour, Polydisc, Polyellipse, RealBox
from ...errors import IncompleteWarning, warn
from ...multibeyn import MultiBeyn, warn_if_incomplete
from ...numerics.arrays import EPS, Array
from ...numerics.basis import Frame
from ...numerics.linalg import closest
from ...problems import LinearMEP
from ...results.result import Result
from ...runtime import clock
from ...runtime.meter import Meter
from ...solver.assembly import assemble
from ...solver.membership import ON_BOUNDARY
from ...solver.survey import Survey
from .collocation import Collocation, Piece, on_fine_grid
from .modes import Eigenfunction, Mode, Modes

# Errors are relative to an eigenvalue's size, or to the region's if that is larger.
CONVERGED, ROUGH = 1e-10, 1e-7  # the error at which refining stops, and the one that earns a warning
SPARE_NODES = 24  # beyond the pi per wavelength that Chebyshev interpolation needs
REFINEMENTS = 5  # by half the nodes each
RESOLVED = 1e-7  # mean misfit of a coefficient, over its mean size, at which the first nodes see all of it
MOST_FOR_COEFFICIENTS, MOST_REFINED = 500, 1200  # nodes of an equation; more bring few digits to a rough answer
WIDER = 1.03  # of the region that is searched, so that a mode near its edge is seen by every discretisation

Sizes = list[list[int]]  # of each piece of each equation


@dataclass(frozen=True)
class Level:
    """The modes of one discretisation."""

    sizes: Sizes
    survey: Survey
    result: Result
    functions: list[tuple[Eigenfunction, ...]]


def modes(
    equations: Sequence[Collocation], contour: Contour, frame: Frame, given: Sizes | None, options: dict[str, Any]
) -> Modes:
    """The modes in a region, with the `given` numbers of nodes or with as many as they need.

    The `frame` covers the region, or in a free coordinate the modes that are expected.
    Raises `OutOfTime` if the deadline passes before the first search.
    """
    sizes = given or first_sizes(equations, frame)
    level = _solved(equations, sizes, contour, options)
    change, errors = np.inf, np.full(level.result.eigenvalues.shape, np.inf)
    for _ in range(0 if level.survey.stopped else 1 if given else REFINEMENTS):
        try:
            other = _solved(equations, [[n + n // 2 for n in row] for row in level.sizes], contour, options)
        except clock.OutOfTime:
            break
        if other.survey.stopped:
            break
        level, other = (level, other) if given else (other, level)
        errors = _errors(equations, level, other, frame)
        before, change = change, max(_relative(level, errors, contour, frame), _unmatched(level, other, contour, frame))
        stalled = change <= ROUGH and change > before / 4  # rounding errors have taken over
        if change <= CONVERGED or stalled or 1.5 * max(map(sum, level.sizes)) > MOST_REFINED:
            break
    return _listed(equations, level, errors, change, contour)


def first_sizes(equations: Sequence[Collocation], frame: Frame) -> Sizes:
    """Nodes for the largest wave number in a region, and for the coefficients themselves."""
    sizes = []
    for equation in equations:
        row = [_for_waves(piece, frame) for piece in equation.pieces]
        for index, piece in enumerate(equation.pieces):
            while _misfit(piece, row[index]) > RESOLVED and sum(row) + row[index] // 2 <= MOST_FOR_COEFFICIENTS:
                clock.check()
                row[index] += row[index] // 2
        sizes.append(row)
    return sizes


def _for_waves(piece: Piece, frame: Frame) -> int:
    """The wave number, measured against the local spacing of Chebyshev nodes."""
    t, _, (p, q, *weights) = piece.fine
    squares = abs((frame.center @ weights - q) / p) + frame.radius @ abs(np.array(weights) / p)
    squares *= piece.damping(t) ** 0.5
    needed = np.quantile(np.sqrt(squares * t * (1 - t)) * piece.points(t)[1], 0.95)
    return int(needed + 6 * needed ** (1 / 3)) + SPARE_NODES


def _misfit(piece: Piece, size: int) -> float:
    """The worst coefficient's mean distance from its interpolant, over its mean size."""
    _, rule, coefficients = piece.fine
    return float((piece.misfit(size) @ rule / np.maximum(abs(coefficients) @ rule, np.finfo(float).tiny)).max())


def _solved(equations: Sequence[Collocation], sizes: Sizes, contour: Contour, options: dict[str, Any]) -> Level:
    """The modes of one discretisation, in a slightly wider region."""
    limits.require(max(map(sum, sizes)), 3 * limits.MAX_COLLOCATION // 2, "the number of collocation nodes")
    rows, maps = zip(*map(Collocation.matrices, equations, sizes), strict=True)
    wider = _wider(contour)
    solver, spent = MultiBeyn(LinearMEP(rows), wider, **options), Meter()
    with solver._running() as pool:
        survey = solver._survey(wider, pool)
    result = assemble(survey, wider, spent)
    functions = [
        [Eigenfunction(np.split(extend @ v, np.cumsum(np.add(row, 2))[:-1]), equation.pieces) for v in vectors]
        for equation, row, extend, vectors in zip(equations, sizes, maps, result.right_vectors, strict=True)
    ]
    return Level(sizes, survey, result, list(zip(*functions, strict=True)))


def _wider(contour: Contour) -> Contour:
    if isinstance(contour, Polydisc):
        return Polydisc(contour.center, WIDER * contour.radius)
    cell = contour._cover()
    if contour._real:
        return RealBox(list(zip(*(cell.center.real + s * WIDER * cell.box.real for s in (-1, 1)), strict=True)))
    return Polyellipse(cell.center, WIDER * cell.axes.real, np.maximum(cell.axes.imag / cell.axes.real, EPS))


def _errors(equations: Sequence[Collocation], level: Level, other: Level, frame: Frame) -> Array:
    """Each eigenvalue's distance from the other discretisation's, or what rough coefficients imply if that is more."""
    points, others = level.result.eigenvalues, other.result.eigenvalues
    if not len(points) or not len(others):
        return np.full(points.shape, np.inf)
    errors = abs(points - others[closest(points / frame.radius, others / frame.radius)[1]])
    errors = np.maximum(errors, 16 * EPS * np.maximum(abs(points), frame.radius))
    if _rough(equations, level.sizes):
        misfits = [list(map(Piece.misfit, e.pieces, row)) for e, row in zip(equations, level.sizes, strict=True)]
        errors = np.maximum(errors, [_first_order(z, y, misfits) for z, y in zip(points, level.functions, strict=True)])
    return errors


def _rough(equations: Sequence[Collocation], sizes: Sizes) -> bool:
    return any(max(map(_misfit, e.pieces, row)) > RESOLVED for e, row in zip(equations, sizes, strict=True))


def _first_order(point: Array, functions: Sequence[Eigenfunction], misfits: list[list[Array]]) -> Array:
    """How far an eigenvalue moves if the coefficients change by their misfits.

    That is |B^-1| times the integrals of |dp| |y'|^2 + (|dq| + |z| . |dw|) |y|^2, with B the integrals of w_j |y|^2.
    Two discretisations of a jump can agree by chance, but this cannot vanish.
    """
    changes, rows = np.zeros(len(point)), np.zeros((len(point), len(point)), complex)
    for i, (function, parts) in enumerate(zip(functions, misfits, strict=True)):
        for piece, terms, (dp, dq, *dw) in zip(function._pieces, function._series, parts, strict=True):
            t, rule, coefficients = piece.fine
            squares = abs(on_fine_grid(terms)) ** 2 * rule
            slopes = abs(on_fine_grid(2 * chebyshev.chebder(terms)) / piece.points(t)[1]) ** 2 * rule
            changes[i] += dp @ slopes + (dq + abs(point) @ dw) @ squares
            rows[i] += coefficients[2:] @ squares
    return abs(np.linalg.pinv(rows)) @ changes


def _inside(points: Array, errors: Array | float, contour: Contour) -> Array:
    """Which points lie in the region, or on its boundary as far as converged errors tell."""
    slack = np.minimum(errors, ROUGH * contour._scales) + ON_BOUNDARY * contour._scales
    return contour._admits(points + 0j, np.broadcast_to(slack, points.shape))


def _relative(level: Level, errors: Array, contour: Contour, frame: Frame) -> float:
    """The largest relative error of a mode in the region."""
    points = level.result.eigenvalues
    inside = _inside(points, errors, contour)
    return float((errors / np.maximum(abs(points), frame.radius))[inside].max(initial=0))


def _unmatched(level: Level, other: Level, contour: Contour, frame: Frame) -> float:
    """The largest relative distance of the other discretisation's modes in the region from this one's."""
    points, others = level.result.eigenvalues, other.result.eigenvalues
    others = others[_inside(others, 0.0, contour)]
    if not len(others) or not len(points):
        return np.inf if len(others) else 0.0
    gaps = abs(others - points[closest(others / frame.radius, points / frame.radius)[1]])
    return float((gaps / np.maximum(abs(others), frame.radius)).max())


def _listed(equations: Sequence[Collocation], level: Level, errors: Array, change: float, contour: Contour) -> Modes:
    """The modes in the region itself, after a warning if they are rough."""
    rows = np.flatnonzero(_inside(level.result.eigenvalues, errors, contour))
    widened = {name: np.maximum(getattr(level.result, name), errors) for name in ("errors", "radii")}
    result = replace(level.result, contour=contour, **widened)
    result = warn_if_incomplete(result._rows(rows), level.survey)
    unseen = not len(rows) and _rough(equations, level.sizes)
    if change > ROUGH and clock.is_over():
        if result.complete:
            warn("the time limit was reached before a finer discretisation confirmed the modes", IncompleteWarning)
    elif change > ROUGH or unseen:
        state = (
            "a mode may be missing" if unseen or np.isinf(change) else f"the modes are resolved only to {change:.0e}"
        )
        advice = "Give a larger size, or breaks where a coefficient jumps, has a kink or a narrow peak."
        warn(f"{state}. {advice}", RuntimeWarning)
    found = tuple(Mode(level.result.eigenvalues[k], level.functions[k], errors[k]) for k in rows)
    return Modes(found, result, result.complete and change <= ROUGH and not unseen)
