"""The eigenvalues nearest to a target: all those in a polydisc that is grown until it holds enough."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..auxiliary.bounds import bezout
from ..contours.product import as_center
from ..counting.verdict import verdict
from ..errors import InputError
from ..multibeyn import MultiBeyn, warn_if_incomplete
from ..numerics.arrays import Array, integer, numbers
from ..problems import Problem
from ..problems.polynomial import is_polynomial
from ..results.result import Result
from ..runtime.meter import Meter
from ..solver.assembly import assemble, distinct
from ..solver.survey import Survey, unless_stopped
from .growth import ExpandingSearch
from .neighbourhood import Neighbourhood, nearest_first


def nearest(problem: Problem, target: ArrayLike, k: int = 1, *, scale: ArrayLike = 1, **options: Any) -> Result:
    """Find the k eigenvalues nearest to a target. No radius is needed.

    The distance is the largest ``|z[j] - target[j]| / scale[j]``.

    Parameters
    ----------
    problem : Problem
    target : array_like, shape (d,)
        For d = 1 a number will do.
    k : int, default 1
        Counted with multiplicity. Eigenvalues that tie with the last are returned too. If a polynomial problem has
        fewer, all are returned. That a function has no more cannot be known, so its list is then incomplete,
        and all beyond the searched polydisc is `skipped`.
    scale : float or array_like, shape (d,)
        For a linear or polynomial problem, an infinite scale leaves a coordinate free.
    **options
        Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

    Returns
    -------
    Result
        Nearest first. It is complete if no nearer eigenvalue is missing.

    Examples
    --------
    >>> from mepops import AnalyticMEP
    >>> (nearest(AnalyticMEP([np.sin]), [10], 2).eigenvalues.real / np.pi).round(12).tolist()
    [[3.0], [4.0]]
    """
    center = as_center(target)
    scales = checked_scales(scale, len(center))
    return warn_if_incomplete(*search_nearest(problem, center, integer(k, "k"), scales, options))


def search_nearest(
    problem: Problem, center: Array, k: int, scales: Array, options: dict[str, Any]
) -> tuple[Result, Survey]:
    """The result, with no warning, and the survey behind it."""
    spent, near = Meter(), Neighbourhood(problem, center, scales, k)
    solver = MultiBeyn(problem, near.polydisc(max(1, abs(center / near.scales).max())), **options)
    most = min(k, bezout(problem)) if is_polynomial(problem) else k
    limits.require(most, limits.MAX_EIGENVALUES, "k, the number of eigenvalues")
    with solver._running() as pool:
        survey = unless_stopped(problem, ExpandingSearch(near, partial(solver._survey, pool=pool)).survey)
    reach = near.reach(distinct(survey.final + survey.subdivided if verdict(survey.final) else survey.final))
    survey = near.within(reach, survey)
    result = assemble(survey, near.polydisc(max(reach, np.finfo(float).tiny)), spent)
    return result._rows(nearest_first((result.eigenvalues - center) / scales)), survey


def checked_scales(scale: ArrayLike, d: int) -> Array:
    """The argument `scale`, with one entry for each coordinate."""
    scales = numbers(scale, "scale", real=True, finite=False)
    if scales.shape not in ((), (1,), (d,)) or not (scales > 0).all() or np.isinf(scales).all():
        raise InputError(f"scale must be one positive number or {d}, of which at least one is finite")
    return scales * np.ones(d)
