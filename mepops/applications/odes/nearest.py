"""The modes nearest to a target. One discretisation proposes a radius, and the modes within it are then refined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import limits
from ...contours import Polydisc
from ...errors import InputError, LimitError
from ...multibeyn import warn_if_incomplete
from ...numerics.arrays import Array
from ...numerics.basis import Frame
from ...problems import LinearMEP
from ...questions.nearest import search_nearest
from ...questions.neighbourhood import TIE, nearest_first
from ...runtime import clock
from . import refinement
from .collocation import Collocation
from .modes import Modes
from .ode import Ode
from .tails import finite_interval

MARGIN = 1.01  # of the proposed radius, for the error of the first discretisation
GROWTH = 16.0  # of a frame, at most: too few nodes overrate the high modes without bound
LEAST = 1e-3  # of the distance to the next mode: the radius round a target that is itself a mode
MOST_ROUNDS = 20  # of proposals; the limit on the nodes comes sooner
MOST_RETREATS = 4  # frames that stop short of the continuous spectrum; each needs a longer interval and more nodes


@dataclass(frozen=True)
class NearestModes:
    """The question. The distance is the largest |z_j - target_j| / scale_j."""

    odes: Sequence[Ode]
    target: Array
    scales: Array
    k: int
    options: dict[str, Any]

    def modes(self) -> Modes:
        """The answer. Nodes and cut-offs are chosen for a frame, which grows until it holds what they propose."""
        frame = Frame.polydisc(self.target + 0j, np.zeros(len(self.target)))
        equations, wanted, retreats = self.collocations(frame), self.k, 0
        for _ in range(MOST_ROUNDS):
            radius, needed = self.proposal(equations, frame, wanted)
            if (needed > MARGIN * frame.radius).any():
                radii = np.minimum(needed, np.where(frame.radius, GROWTH * frame.radius, needed)).clip(frame.radius)
                frame, equations = self.grown(frame, radii)
                if (retreats := retreats + bool((frame.radius < radii).any())) > MOST_RETREATS:
                    break
                continue
            region = Polydisc(self.target, radius * self.scales)
            found = refinement.modes(equations, region, frame, None, self.options)
            if found.result.multiplicities.sum() >= self.k or not found.complete:
                return self.nearest_of(found)
            wanted *= 2  # some of those proposed were none
        raise LimitError(
            f"{self.k} modes were not found round the target. There may be fewer below the continuous spectrum: "
            "ask for fewer, move the target away from it, or search a region with modes()."
        )

    def collocations(self, frame: Frame) -> list[Collocation]:
        """The equations, with infinite intervals cut off for a frame."""
        return [Collocation(ode, finite_interval(ode, frame)) for ode in self.odes]

    def proposal(self, equations: list[Collocation], frame: Frame, count: int) -> tuple[float, Array]:
        """A radius that holds `count` modes of a discretisation, and how far they reach in each coordinate."""
        sizes = refinement.first_sizes(equations, frame)
        limits.require(max(map(sum, sizes)), limits.MAX_COLLOCATION, "the number of collocation nodes")
        problem = LinearMEP([equation.matrices(row)[0] for equation, row in zip(equations, sizes, strict=True)])
        result, survey = search_nearest(problem, self.target, count + 1, self.scales, self.options)
        clock.check()
        if survey.stopped:
            warn_if_incomplete(result, survey)
        if not len(result):
            raise InputError("the discretised problem has no eigenvalue. Does each parameter have a weight?")
        offsets = abs(np.repeat(result.eigenvalues, result.multiplicities, axis=0) - self.target)
        distances = (offsets / self.scales).max(axis=1)
        least = LEAST * max(distances.max(), abs(self.target / self.scales).max())
        radius = MARGIN * max(distances[:count].max(), least)
        free = np.maximum(offsets[distances <= radius].max(axis=0), LEAST * offsets.max())
        return radius, np.where(np.isinf(self.scales), free, radius * self.scales)

    def grown(self, frame: Frame, radii: Array) -> tuple[Frame, list[Collocation]]:
        """A wider frame and its equations. It stops short of the continuous spectrum."""
        while True:
            wider = Frame.polydisc(frame.center, radii)
            try:
                return wider, self.collocations(wider)
            except InputError:
                if np.allclose(radii, frame.radius, rtol=LEAST, atol=0):
                    raise
                radii = (radii + frame.radius) / 2

    def nearest_of(self, found: Modes) -> Modes:
        """The k nearest of some modes, and those whose errors let them tie with the last."""
        result = found.result
        order = nearest_first((result.eigenvalues - self.target) / self.scales)
        distances = abs((result.eigenvalues[order] - self.target) / self.scales).max(axis=1)
        errors = (result.errors[order] / self.scales).max(axis=1) + TIE * distances
        for last in np.flatnonzero(np.cumsum(result.multiplicities[order]) >= self.k)[:1]:
            reach = distances[last] + errors[last]
            order = order[distances - errors <= reach]
            if reach < np.inf:
                result = replace(result, contour=Polydisc(self.target, reach * self.scales))
        return Modes(tuple(found[row] for row in order), result._rows(order), found.complete)
