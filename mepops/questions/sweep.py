"""The eigenvalues of a family of problems, and the branches that they lie on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..contours import Contour
from ..errors import IncompleteWarning, InputError, InputTypeError, Interrupted, warn
from ..multibeyn import MultiBeyn
from ..numerics.arrays import Array, numbers, time_limit
from ..problems import Problem
from ..results.result import Result
from ..runtime import clock
from ..runtime.parallel import SERIAL, Pool, single_threaded
from ..runtime.progress import progress_bar
from ..solver.assembly import unsearched_result
from .branches import Follower
from .stations import Family, Station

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
        region; one that comes back is a new branch. Where branches meet, either may go on as either.
    doubtful : ndarray of bool, shape (m - 1,)
        The steps in which two branches may be exchanged. True always comes with a warning.
    """

    values: Array
    results: tuple[Result, ...]
    complete: bool
    branches: Array
    doubtful: Array

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        state = "complete" if self.complete else "INCOMPLETE"
        return f"<Sweep: {self.branches.shape[1]} branches at {len(self)} values, {state}>"


def sweep(
    family: Callable[[Any], Problem], values: ArrayLike, contour: Contour | Callable[[Any], Contour], **options: Any
) -> Sweep:
    """Find all eigenvalues in a region for each value of a parameter, and join them into branches.

    Those of one value serve as candidates for the next, yet each value has its own count. Branches are matched by
    their slopes and vectors. Where these leave a doubt, the problem is solved at values in between.

    Parameters
    ----------
    family : callable
        ``family(value)`` gives a problem. It is also called between the values, and may raise an error there.
    values : array_like, shape (m,)
        In the order in which to follow the branches.
    contour : Contour or callable
        ``contour(value)`` gives a region that moves.
    **options
        As for `MultiBeyn`. `n_jobs` shares out the values, `progress` counts them, and `max_seconds` holds for all.

    Returns
    -------
    Sweep

    Warns
    -----
    RuntimeWarning
        If values in between do not settle which branch is which.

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
    given, problems = np.asarray(values).tolist(), Family(family, contour, options)
    with clock.within(time_limit(options.get("max_seconds"))):
        first = MultiBeyn(family(given[0]), problems.region(given[0]), **options)
        with single_threaded(), progress_bar(first.progress) as bar:
            stations = _stations(problems, given, pool := Pool(first.n_jobs), bar or SERIAL.report)
            follower = Follower(problems, pool, stations[-1].interrupted)
            table, doubtful = follower.branches(stations)
    results = tuple(station.result for station in stations)
    swept = Sweep(checked[: len(results)], results, all(result.complete for result in results), table, doubtful)
    return _with_warnings(swept, follower.interrupted)


def _stations(family: Family, values: list[Any], pool: Pool, bar: Callable[[int, int], None]) -> list[Station]:
    """One for each value, unless Ctrl-C ends the list. Slopes are taken towards a neighbouring value."""
    neighbours = [*values[1:], values[-2:][0]]
    steps = [(value, other - value) for value, other in zip(values, neighbours, strict=True)]
    tasks = [(family, steps[start : start + STRETCH]) for start in range(0, len(values), STRETCH)]
    here = not pool.sends(len(tasks))
    stations: list[Station] = []
    bar(len(values), 0)
    for stretch in pool.map(_stretch, [(*task, pool, bar) if here else task for task in tasks]):
        stations += stretch
        bar(0, 0 if here else len(stretch))
        if stretch[-1].interrupted:
            break
        missed = len(values) if here and clock.is_over() else STRETCH - len(stretch)
        equations = len(stretch[0].result.right_vectors)
        stations += [
            Station(t, unsearched_result(family.region(t), equations)) for t in values[len(stations) :][:missed]
        ]
        if here and len(stations) == len(values):
            break
    return stations


def _stretch(
    family: Family,
    steps: list[tuple[Any, Any]],
    pool: Pool = SERIAL,
    report: Callable[[int, int], None] = SERIAL.report,
) -> list[Station]:
    """The stations of some values in a row, as far as the time lasts."""
    stations: list[Station] = []
    for value, step in steps:
        stations.append(family.station(value, step, stations[-1].seen if stations else None, pool))
        report(0, 1)
        if stations[-1].interrupted or clock.is_over():  # even to build the next problem may take long
            break
    return stations


def _with_warnings(swept: Sweep, interrupted: bool) -> Sweep:
    """The sweep, after a warning if it is incomplete, and one if its branches are in doubt."""
    failed = [(value, result) for value, result in zip(swept.values, swept.results, strict=True) if not result.complete]
    if failed:
        where = f"{len(failed)} of {len(swept)} values, first at {failed[0][0]:g}"
        warn(
            f"the list of eigenvalues may be incomplete at {where}: {failed[0][1].diagnostics.reason}",
            IncompleteWarning,
        )
    if len(steps := np.flatnonzero(swept.doubtful)):
        start, end = swept.values[steps[0] : steps[0] + 2]
        warn(
            f"branches may be exchanged in {len(steps)} of {len(swept) - 1} steps, first from {start:g} to {end:g}. "
            "Values in between did not settle it. See .doubtful, and give closer values or a smoother family.",
            RuntimeWarning,
        )
    if interrupted:
        stop = Interrupted("the sweep so far is in .result")
        stop.result = swept
        raise stop
    return swept
