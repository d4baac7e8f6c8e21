"""The solver: cover the region with cells, search each, and cut those whose count disagrees."""

import logging
import warnings
from time import perf_counter
from typing import Any

import numpy as np

from . import limits
from .arrays import integer
from .assembly import assemble
from .contours import Contour, ProductContour
from .errors import IncompleteWarning, InputError, InputTypeError, Interrupted
from .extractors import Extractor, MixedMomentExtractor
from .models.patches import patches
from .models.source import View
from .moments import Moments
from .parallel import Pool, numerics
from .problems import LinearMEP, Problem, RectangularMEP
from .progress import progress_bar
from .quadrature import BoundaryQuadrature, Quadrature, SliceQuadrature
from .result import Result
from .search.cell import Job, Outcome, Settings, solve_cell
from .search.census import INTERRUPTED, subproblems
from .search.integral import DEFAULT_RANK, Integral
from .sketch import Sketch

STUBBORN_CUTS = 4  # in a row of a failing cell whose count does not fall
STUBBORN_CELLS = 40  # such cells in all; a fault that cutting does not mend would multiply them

logger = logging.getLogger("mepops")


class MultiBeyn:
    """Find all eigenvalues of a multiparameter problem in a region.

    Parameters
    ----------
    problem : LinearMEP, PolynomialMEP, AnalyticMEP or RectangularMEP
    contour : Contour
        The region is closed. An eigenvalue counts as on its boundary if it lies outside by no more than
        1e-12 of the region's radius plus four times its own error estimate.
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
        self.result: Result | None = None
        self._root, d = contour._cover(), problem.dimension
        if len(self._root.center) != d:
            raise InputError(
                f"the contour has {len(self._root.center)} coordinates, but the problem has {d} parameters"
            )
        if (self._root.frame.scale < limits.SMALLEST_REGION * abs(self._root.center)).any():
            raise limits.LimitError(
                f"the region is smaller than {limits.SMALLEST_REGION:g} of its distance from the origin, "
                "which double precision cannot resolve. Shift the variables."
            )
        if not isinstance(problem, LinearMEP):
            limits.require(subproblems(d, 8), limits.MAX_SUBPROBLEMS, f"the number of slices for {d} parameters")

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
        start = perf_counter()
        final: list[Outcome] = []
        cut: list[Outcome] = []
        try:
            with numerics(), progress_bar(self.progress) as report:
                reason = self._search(final, cut, Pool(self.n_jobs, report))
        except KeyboardInterrupt:
            stop = Interrupted("the eigenvalues found so far are in the solver's .result")
            self.result = stop.result = assemble(self.problem, self.contour, final, cut, INTERRUPTED, start)
            warnings.warn("interrupted: the list of eigenvalues is incomplete", IncompleteWarning, stacklevel=2)
            raise stop from None
        self.result = result = assemble(self.problem, self.contour, final, cut, reason, start)
        if not result.complete:
            warnings.warn(
                f"the list of eigenvalues may be incomplete: {reason}. Try a smaller or shifted region, another "
                "seed, a larger max_cells, or the default quadrature and settings.",
                IncompleteWarning,
                stacklevel=2,
            )
        return result

    def moments(self) -> Moments:
        """The quadrature's raw moments over the whole region, with no reduction, extraction or count.

        Their sketch size and degree are the quadrature's, where it fixes them.

        Returns
        -------
        Moments
            With residues in the problem's own coordinates and scaling.
        """
        rng, frame = np.random.default_rng(self.seed), self._root.frame
        with numerics(), progress_bar(self.progress) as report:
            (_, sources), *others = patches(self.problem, self.contour, rng)
            if others or isinstance(self.problem, RectangularMEP):
                raise InputError("raw moments need a square problem that one polynomial fits in the whole region")
            views = [View(source, frame) for source in sources]
            limits.require(
                max(view.size for view in views), limits.MAX_UNREDUCED_SIZE, "the size of an unreduced equation"
            )
            nodes = self.quadrature.nodes if isinstance(self.quadrature, SliceQuadrature) else None
            system, pool = [view.whole for view in views], Pool(self.n_jobs, report)
            integral = Integral(system, self.quadrature, self.extractor, self.contour, nodes, rng, pool)
            moments = integral.best(*integral.shape(DEFAULT_RANK))
        # Balancing and the change of variables both pass into the sketch.
        left = [f / view.columns[:, None] for f, view in zip(moments.sketch.left, views, strict=True)]
        right = [
            f / (view.rows[:, None] * s) for f, view, s in zip(moments.sketch.right, views, frame.scale, strict=True)
        ]
        moments.sketch = Sketch(tuple(left), tuple(right))
        return moments

    def _search(self, final: list[Outcome], cut: list[Outcome], pool: Pool) -> str:
        """Fill in the outcomes of finished and of cut cells. Returns why the list is incomplete, if it is."""
        rectangular = isinstance(self.problem, RectangularMEP)
        settings = Settings(
            self.contour, self._root.frame.radius, self.quadrature, self.extractor, self.seed, self.polish, rectangular
        )
        cover = patches(self.problem, self.contour, np.random.default_rng(self.seed))
        jobs = [(Job(cell, (index + (len(cover) > 1),)), sources) for index, (cell, sources) in enumerate(cover)]
        reason, stubborn = "", 0
        while jobs:
            room = self.max_cells - len(final) - len(cut)
            if len(jobs) > room:
                jobs, reason = jobs[:room], f"the budget of {self.max_cells} cells is spent"
            inner = None if pool.sends(len(jobs)) else pool
            outcomes = pool.map(solve_cell, [(settings, job, inner, *sources) for job, sources in jobs])
            wave, jobs = jobs, []
            for (job, sources), outcome in zip(wave, outcomes, strict=True):
                logger.debug("cell %s: %d eigenvalues. %s", job.key, len(outcome.pairs), outcome.failure)
                if outcome.failure == INTERRUPTED:
                    final.append(outcome)
                    raise KeyboardInterrupt
                stubborn += outcome.setback
                hopeless = outcome.setback and (job.setbacks >= STUBBORN_CUTS or stubborn > STUBBORN_CELLS)
                if hopeless or not outcome.children:
                    final.append(outcome)
                    reason = reason or outcome.failure
                    continue
                cut.append(outcome)
                if rectangular and outcome.setback:  # the fault may lie with the projection
                    rng = np.random.default_rng([self.seed, *job.key, 1])
                    sources = patches(self.problem, self.contour, rng)[0][1]
                jobs += [(child, sources) for child in outcome.children if self.contour._may_meet(child.cell)]
            found = sum(len(outcome.pairs) for outcome in final)
            limits.require(found, limits.MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region.")
            logger.info("%d eigenvalues from %d cells; %d cells to go", found, len(final), len(jobs))
        return reason


def _instance(value: Any, kind: type, name: str, classes_too: bool = False) -> Any:
    if classes_too and isinstance(value, type) and issubclass(value, kind):
        return value()
    if not isinstance(value, kind):
        raise InputTypeError(f"{name} must be a mepops.{kind.__name__}, not a {type(value).__name__}")
    return value
