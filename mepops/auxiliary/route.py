"""Which auxiliary problems lie between a user's problem and the solver."""

from functools import partial

import numpy as np

from ..contours import Contour
from ..parallel import Pool
from ..problems import Problem, RectangularMEP
from ..solver.cell import Settings
from ..solver.queue import Search, Survey, survey
from .bordered import rank_drops
from .large import with_projections


def solve(problem: Problem, contour: Contour, settings: Settings, pool: Pool) -> Survey:
    """The eigenvalues of any problem in any region."""
    rng = np.random.default_rng(settings.seed)
    search: Search = partial(survey, settings=settings, pool=pool)
    if settings.polish:
        search = partial(with_projections, search=search, rng=rng)
    if isinstance(problem, RectangularMEP):
        d = problem.dimension
        return rank_drops(problem._equations * d, [problem._shapes[0][1]] * d, contour, search, rng)
    return search(problem, contour)
