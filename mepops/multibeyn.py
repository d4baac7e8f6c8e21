"""The solver's public face."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from . import limits
from .contours import Contour, ProductContour
from .counting.verdict import Interruption, verdict
from .errors import IncompleteWarning, InputError, InputTypeError, Interrupted, warn
from .extractors import Extractor, MixedMomentExtractor
from .formulas.audit import audited
from .formulas.half_planes import bounded_parts, searched
from .local.patch import in_one_piece
from .local.source import LocalEquation
from .numerics.arrays import Array, integer, time_limit
from .numerics.moments import Moments
from .numerics.sketch import Sketch
from .problems import LinearMEP, Problem
from .quadrature import BoundaryQuadrature, Quadrature, SliceQuadrature
from .results.result import Result
from .route import Route
from .runtime import clock
from .runtime.meter import Meter
from .runtime.parallel import Pool, single_threaded
from .runtime.progress import progress_bar
from .solver.assembly import assemble
from .solver.attempts import Method
from .solver.job import Settings
from .solver.plain import raw_moments
from .solver.sizes import subproblems
from .solver.survey import Survey, unless_stopped


class MultiBeyn:
    """Find all eigenvalues of a multiparameter problem in a region.

    Parameters
    ----------
    problem : LinearMEP, PolynomialMEP, SplitMEP, AnalyticMEP or RectangularMEP
    contour : Contour
        The region is closed. An eigenvalue is listed if the box of its `Result.radii` meets the region. One that
        misses it by no more than 1e-12 of the region's radius may be listed too.
    quadrature : Quadrature, optional
        `SliceQuadrature` for a product region, and `BoundaryQuadrature` for any other.
    extractor : Extractor, optional
        `MixedMomentExtractor` by default.
    seed : int, default 0
        The same seed gives the same result, with any number of workers.
    n_jobs : int, default 1
        Workers, as in joblib: -1 for all cores, or for a whole Dask cluster.
    progress : bool, optional
        Show a progress bar. By default long runs show one in a terminal or a notebook.
    max_cells : int, default 5000
        The budget: how many cells may be searched.
    polish : bool, default True
        False returns the extractor's raw candidates, uncounted and so never complete.
    max_seconds : float, optional
        The run ends soon after this time, and returns what it has confirmed as an incomplete result.
    singular : bool, default False
        Return the isolated eigenvalues of a problem that also has curves of solutions. For an equation that is
        singular everywhere, return the points at which its rank drops further.
    audit : bool, default True
        Bound the problem's formulas on the rest of the region, where that is cheap, and search what the bounds do not
        exclude. Scalar equations may be solved by bounds alone. False takes nothing but values of your functions.

    Attributes
    ----------
    result : Result or None
        That of the last run, even if it was interrupted.

    References
    ----------
    Graf and Townsend, "A Contour Method for Multiparameter Eigenvalue Problems".

    Examples
    --------
    >>> from mepops import PolynomialMEP, RealBox
    >>> circle, line = {(2, 0): 1, (0, 2): 1, (0, 0): -25}, {(1, 0): 1, (0, 1): -1, (0, 0): 1}
    >>> result = MultiBeyn(PolynomialMEP([circle, line]), RealBox([(-9, 9), (-9, 9)])).run()
    >>> result.eigenvalues.round(12).tolist(), result.complete
    ([[-4.0, -3.0], [3.0, 4.0]], True)
    """

    def __init__(
        self,
        problem: Problem,
        contour: Contour,
        *,
        quadrature: Quadrature | None = None,
        extractor: Extractor | None = None,
        seed: int = 0,
        n_jobs: int = 1,
        progress: bool | None = None,
        max_cells: int = 5000,
        polish: bool = True,
        max_seconds: float | None = None,
        singular: bool = False,
        audit: bool = True,
    ) -> None:
        self.problem, self.contour = (_instance(problem, Problem, "problem"), _instance(contour, Contour, "contour"))
        default = SliceQuadrature if isinstance(contour, ProductContour) else BoundaryQuadrature
        self.quadrature = _instance(default if quadrature is None else quadrature, Quadrature, "quadrature", True)
        self.extractor = _instance(
            MixedMomentExtractor if extractor is None else extractor, Extractor, "extractor", True
        )
        self.seed, self.max_cells = integer(seed, "seed", 0), integer(max_cells, "max_cells")
        self.n_jobs, self.progress, self.polish = integer(n_jobs, "n_jobs", -(2**31)), progress, bool(polish)
        if not self.n_jobs:
            raise InputError("n_jobs must not be 0")
        seconds = time_limit(max_seconds)
        self.max_seconds = None if seconds == np.inf else seconds
        self.singular, self._default_parts = bool(singular), quadrature is None and extractor is None
        self.audit = bool(audit)
        self.result: Result | None = None
        _require_match(problem, contour)

    def run(self) -> Result:
        """Search the region.

        Returns
        -------
        Result

        Raises
        ------
        MepopsError
            If the solutions are not isolated, a function is not analytic, or a limit is passed.
        Interrupted
            On Ctrl-C. It is a `KeyboardInterrupt` whose `result` holds the eigenvalues found until then.

        Warns
        -----
        IncompleteWarning
            If the count could not confirm the list.
        """
        spent = Meter()
        with self._running() as pool:
            survey = self._survey(self.contour, pool)
        self.result = assemble(survey, self.contour, spent)
        return warn_if_incomplete(self.result, survey)

    def moments(self) -> Moments:
        """The quadrature's raw moments over the whole region, with no reduction, extraction or count.

        Their sketch size and degree are the quadrature's, where it fixes them.

        Returns
        -------
        Moments
            With residues in the problem's own coordinates and scaling.
        """
        rng, frame = np.random.default_rng(self.seed), self.contour._cover().frame
        with single_threaded(), progress_bar(self.progress) as report:
            square = all(rows == columns for rows, columns in self.problem._shapes)
            sources = in_one_piece(self.problem, self.contour, rng) if square else None
            if sources is None:
                raise InputError("raw moments need a square problem that one polynomial fits in the whole region")
            equations = [LocalEquation(source, frame) for source in sources]
            size = max(equation.size for equation in equations)
            limits.require(size, limits.MAX_UNREDUCED_SIZE, "the size of an unreduced equation")
            system = [equation.whole for equation in equations]
            moments, _ = raw_moments(system, self.quadrature, self.contour, rng, Pool(self.n_jobs, report))
        # Balancing and the change of variables both pass into the sketch.
        left = [f / p.columns[:, None] for f, p in zip(moments.sketch.left, equations, strict=True)]
        right = [
            f / (p.rows[:, None] * s) for f, p, s in zip(moments.sketch.right, equations, frame.scale, strict=True)
        ]
        moments.sketch = Sketch(tuple(left), tuple(right))
        return moments

    def _survey(self, contour: Contour, pool: Pool, starts: Array | None = None) -> Survey:
        """Search a region, trying `starts` first."""
        search = partial(self._by_values, pool=pool, starts=starts)
        if not self.audit or self.singular or not self.polish:
            return search(contour)
        audit = partial(audited, self.problem, search=search, alone=self._default_parts)

        def steps() -> Survey:
            if (parts := bounded_parts(self.problem, contour)) is None:
                return audit(contour)
            return searched(self.problem, parts, audit if len(parts) == 1 else search)

        return unless_stopped(self.problem, steps)

    def _by_values(self, contour: Contour, pool: Pool, starts: Array | None = None) -> Survey:
        """The solver's own search."""
        settings = Settings(
            Method(self.quadrature, self.extractor), self.seed, self.polish, self.max_cells, starts=starts
        )
        route = Route(settings, pool, self.singular, shortcuts=self._default_parts and self.polish)
        return unless_stopped(self.problem, partial(route.solve, self.problem, contour))

    @contextmanager
    def _running(self) -> Iterator[Pool]:
        """One BLAS thread, the deadline and the progress bar, for as long as a run lasts."""
        with (
            single_threaded(),
            clock.within(self.max_seconds or np.inf),
            progress_bar(self.progress) as report,
            Pool(self.n_jobs, report).in_use() as pool,
        ):
            yield pool


def warn_if_incomplete(result: Result, survey: Survey) -> Result:
    """The result, after a warning if it is incomplete. Raises `Interrupted` if Ctrl-C ended the survey."""
    doubt = verdict(survey.final)
    if isinstance(doubt, Interruption):
        warn("interrupted: the list of eigenvalues is incomplete", IncompleteWarning)
        stop = Interrupted("the eigenvalues found so far are in the solver's .result")
        stop.result = result
        raise stop
    if doubt is not None:
        rest = "Every eigenvalue outside the boxes of result.skipped is listed."
        warn(f"the list of eigenvalues may be incomplete: {doubt.reason}. {rest} {doubt.advice}", IncompleteWarning)
    return result


def _require_match(problem: Problem, contour: Contour) -> None:
    """Refuse a region that does not suit the problem, and a problem with too many parameters."""
    d = problem.dimension
    if len(contour._scales) != d:
        raise InputError(f"the contour has {len(contour._scales)} coordinates, but the problem has {d} parameters")
    frame = None if contour._unbounded else contour._cover().frame
    if frame and not (abs(frame.center) + frame.scale <= limits.LARGEST_REGION).all():
        raise limits.LimitError(f"the region reaches beyond {limits.LARGEST_REGION:g}. For no bound, pass np.inf.")
    if frame and (frame.scale < limits.SMALLEST_REGION * abs(frame.center)).any():
        raise limits.LimitError(
            f"the region is smaller than {limits.SMALLEST_REGION:g} of its distance from the origin, "
            "which double precision cannot resolve. Shift the variables."
        )
    if (radius := problem._valid_within) < (max(abs(frame.center) + frame.radius) if frame else np.inf):
        raise limits.LimitError(
            f"a coefficient is too small for doubles, and matters beyond |z| = {radius:.3g}. Rescale the variables."
        )
    if not isinstance(problem, LinearMEP):
        limits.require(subproblems(d, 8), limits.MAX_SUBPROBLEMS, f"the number of slices for {d} parameters")


def _instance(value: Any, kind: type, name: str, classes_too: bool = False) -> Any:
    if classes_too and isinstance(value, type) and issubclass(value, kind):
        return value()
    if not isinstance(value, kind):
        raise InputTypeError(f"{name} must be a mepops.{kind.__name__}, not a {type(value).__name__}")
    return value
