"""The eigenvalues of a family of problems, and the branches that they lie on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..contours import Contour
from ..counting.verdict import Interruption, verdict
from ..errors import IncompleteWarning, InputError, InputTypeError, Interrupted, warn
from ..multibeyn import MultiBeyn
from ..numerics.arrays import Array, numbers, time_limit
from ..problems import Problem
from ..results.result import Result
from ..runtime import clock
from ..runtime.meter import Meter
from ..runtime.parallel import SERIAL, Pool, single_threaded
from ..runtime.progress import progress_bar
from ..solver.assembly import assemble, unsearched_result
from .branches import branches
from .first_steps import NEIGHBOURS, first_steps

STRETCH = 25  # values that are solved in a row, each from the one before; workers share out such stretches


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The eigenvalues in a region, for each value of a parameter.

    Attributes
    ----------
    values : ndarray, shape (m,)
    results : tuple of Result
    complete : bool
        Whether every result is.
    branches : ndarray, shape (m, b, d)
        Each eigenvalue, as often as its multiplicity, in the column of its branch. NaN where a branch is outside the
        region; one that comes back is a new branch. The columns are matched by slopes and by extrapolation, which need
        close values.
    """

    values: Array
    results: tuple[Result, ...]
    complete: bool
    branches: Array

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        state = "complete" if self.complete else "INCOMPLETE"
        return f"<Sweep: {self.branches.shape[1]} branches at {len(self)} values, {state}>"


def sweep(family: Callable[[Any], Problem], values: ArrayLike, contour: Contour, **options: Any) -> Sweep:
    """Find all eigenvalues in a region for each value of a parameter, and join them into branches.

    Those of one value serve as candidates for the next, yet each value has its own count.

    Parameters
    ----------
    family : callable
        ``family(value)`` gives a problem. It may be called more than once for a value.
    values : array_like, shape (m,)
        In the order in which to follow the branches.
    contour : Contour
    **options
        As for `MultiBeyn`. `n_jobs` shares out the values, `progress` counts them, and `max_seconds` holds for all.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> from mepops import PolynomialMEP, RealBox
    >>> swept = sweep(lambda t: PolynomialMEP([{2: 1, 0: -t * t}]), [-0.3, -0.1, 0.1], RealBox([(-1, 1)]))
    >>> swept.branches[:, :, 0].round(12).tolist()
    [[-0.3, 0.3], [-0.1, 0.1], [0.1, -0.1]]
    """
    checked = numbers(values, "values")
    if checked.ndim != 1 or not len(checked):
        raise InputError(f"values must be a list of one or more numbers, not of shape {checked.shape}")
    if not callable(family):
        raise InputTypeError(f"family must be callable, not a {type(family).__name__}")
    given = np.asarray(values).tolist()
    with clock.within(time_limit(options.get("max_seconds"))):
        first, deadline = MultiBeyn(family(given[0]), contour, **options), clock.deadline()
        with single_threaded(), progress_bar(first.progress) as bar:
            results, interrupted = _results(family, given, contour, options, Pool(first.n_jobs), bar or SERIAL.report)
    checked = checked[: len(results)]
    points = [np.repeat(result.eigenvalues, result.multiplicities, axis=0) for result in results]
    with single_threaded(), clock.until(0 if interrupted else deadline):  # after Ctrl-C no problem is built again
        table = branches(checked, points, contour, partial(first_steps, lru_cache(NEIGHBOURS)(family), given, results))
    complete = all(result.complete for result in results)
    return _warn_if_incomplete(Sweep(checked, tuple(results), complete, table), interrupted)


def _results(
    family: Callable[[Any], Problem],
    values: list[Any],
    contour: Contour,
    options: dict[str, Any],
    pool: Pool,
    bar: Callable[[int, int], None],
) -> tuple[list[Result], bool]:
    """A result for each value, unless Ctrl-C ends the list; and whether it did."""
    tasks = [(family, values[start : start + STRETCH], contour, options) for start in range(0, len(values), STRETCH)]
    here = not pool.sends(len(tasks))
    results: list[Result] = []
    bar(len(values), 0)
    for stretch, interrupted in pool.map(_stretch, [(*task, pool, bar) if here else task for task in tasks]):
        results += stretch
        bar(0, 0 if here else len(stretch))
        if interrupted:
            return results, True
        missed = len(values) if here and clock.is_over() else STRETCH - len(stretch)
        results += [unsearched_result(contour, len(stretch[0].right_vectors))] * missed
        if here and len(results) >= len(values):
            break
    return results[: len(values)], False


def _stretch(
    family: Callable[[Any], Problem],
    values: list[Any],
    contour: Contour,
    options: dict[str, Any],
    pool: Pool = SERIAL,
    report: Callable[[int, int], None] = SERIAL.report,
) -> tuple[list[Result], bool]:
    """The results for some values in a row, as far as the time lasts, and whether Ctrl-C ended them."""
    results: list[Result] = []
    starts: Array | None = None  # the eigenvalues that the value before has seen
    for value in values:
        spent = Meter()
        survey = MultiBeyn(family(value), contour, **options)._survey(contour, pool, starts)
        results.append(assemble(survey, contour, spent))
        report(0, 1)
        if isinstance(verdict(survey.final), Interruption):
            return results, True
        parts = [outcome.work.seen for outcome in survey.final if outcome.work.seen is not None]
        starts = np.concatenate(parts) if parts and not contour._unbounded else None
        if clock.is_over():  # even to build the next problem may take long
            break
    return results, False


def _warn_if_incomplete(swept: Sweep, interrupted: bool) -> Sweep:
    """The sweep, after a warning if it is incomplete."""
    failed = [(value, result) for value, result in zip(swept.values, swept.results, strict=True) if not result.complete]
    if failed:
        where = f"{len(failed)} of {len(swept)} values, first at {failed[0][0]:g}"
        warn(
            f"the list of eigenvalues may be incomplete at {where}: {failed[0][1].diagnostics.reason}",
            IncompleteWarning,
        )
    if interrupted:
        stop = Interrupted("the sweep so far is in .result")
        stop.result = swept
        raise stop
    return swept
