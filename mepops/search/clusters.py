"""Multiple and nearly multiple eigenvalues, told apart by counting in ever smaller polydiscs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ..arrays import EPS, Array
from ..basis import Frame
from ..errors import Unresolved
from ..linalg import distances
from ..models.polynomial import MatrixPolynomial
from ..newton import SAME
from ..problems.determinants import operator_determinant
from ..quadrature.cuts import Family, Plan
from ..quadrature.filters import Filters
from ..quadrature.slices import Slices
from .findings import Findings, Points
from .hunt import solve_slice

# Lengths are in the cell's local coordinates.
WIDEST_LOOK = 0.1
CLEARANCE = 4.0  # distance to the nearest known eigenvalue, over the radius of a look
RADII = 1, 0.3, 0.05, 0.005, 3  # tried in turn, times the first; a high multiplicity needs a wide look
LOOK_NODES = 24, 16, 8  # per coordinate for d <= 2, d = 3 and more
LOOK_GOAL = 1e-9  # sets how exactly the slices of a look are solved
LOOK_PERTURBATION = 1e-3
SHAKE = 30.0  # noises by which the second count's equations are moved; what changes is not significant
WHOLE = 0.02  # distance of a count from a whole number, and from the second count
SIGNIFICANT = 10.0  # a power sum over its uncertainty that shows distinct eigenvalues
ZOOM = 30.0  # radius of the next look, over what the last one resolved
LOOKS = 6  # at one cluster
FINEST = 1e-13  # radius below which nothing is told apart
MOST_FAILURES = 4  # of looks in one cell; then it is better cut
SEMISIMPLE_ERROR = 1e-12  # up to this error, equal singular values show a multiple eigenvalue directly
SEMISIMPLE_GAP = 1e4  # next singular value over those counted as zero
SEMISIMPLE_SIZE = 256  # of the operator determinant in that test


@dataclass(frozen=True)
class Look:
    """What two counts in a polydisc show, in the cell's coordinates."""

    multiplicity: int
    mean: Array
    error: float
    spread: float  # of the eigenvalues, if significant, else 0
    resolution: float  # the least spread that would have been significant


class Resolver:
    """Settles the surroundings of doubtful points of one cell.

    `localize` gives the equations in a frame, and `census` all their eigenvalues in it, or None.
    """

    def __init__(
        self,
        system: Sequence[MatrixPolynomial],
        localize: Callable[[Frame], list[MatrixPolynomial]],
        census: Callable[[Frame], Points | None],
        rng: np.random.Generator,
    ) -> None:
        self.system, self.localize, self.census, self.rng = system, localize, census, rng
        self.frame = system[0].frame

    def __call__(self, found: Findings, points: Array) -> None:
        for point in points:
            if not found.unsettled(point[None])[0] or len(found.tried) >= MOST_FAILURES:
                continue
            if any(abs(point - other).max() < WIDEST_LOOK / 100 for other in found.tried):
                continue
            if direct := semisimple(self.system, point):
                found.add_zone(point, SAME**2 * direct[0], Points.one(point, *direct))
                continue
            gaps = distances(point[None], found.all.points)[0]
            first = min(WIDEST_LOOK, gaps[gaps > WIDEST_LOOK / 100].min(initial=np.inf) / CLEARANCE)
            for radius in first * np.array(RADII):
                if (content := self.content(point, radius)) is not None:
                    found.add_zone(point, radius, content)
                    break
            else:
                found.tried.append(point)

    def content(self, center: Array, radius: float) -> Points | None:
        """All eigenvalues in a polydisc, or None."""
        look = self.look(center, radius)
        if look is None or not look.multiplicity:
            return look and Points.none(len(center))
        best = look
        for _ in range(LOOKS):
            if look.spread:
                return self.separate(look, center, radius)
            closer = max(ZOOM * look.resolution, FINEST)
            finer = self.look(look.mean, closer) if look.multiplicity > 1 and closer < radius / 10 else None
            if finer is None or finer.multiplicity != look.multiplicity:
                if finer is not None:
                    return None
                break
            look, center, radius = finer, look.mean, closer
            best = min(best, look, key=lambda x: x.error)
        return Points.one(best.mean, best.error, best.multiplicity)

    def separate(self, look: Look, center: Array, radius: float) -> Points | None:
        """The distinct eigenvalues of a look, from a full search of its polydisc."""
        tighter = CLEARANCE * look.multiplicity**0.5 * look.spread
        frame = self.around(look.mean, tighter) if tighter < radius / 2 else self.around(center, radius)
        content = self.census(frame)
        if content is None:
            return None
        ratio = float((frame.scale / self.frame.scale).max())
        points = self.frame.to_local(frame.center) + ratio * content.points
        content = Points(
            points, ratio * content.errors + EPS * abs(points).max(axis=1), content.multiplicities
        )
        content = content[abs(points - center).max(axis=1) <= radius]
        return content if content.multiplicities.sum() == look.multiplicity else None

    def around(self, center: Array, radius: float) -> Frame:
        """The frame of a polydisc."""
        return Frame.polydisc(self.frame.to_global(center), radius * self.frame.scale)

    def look(self, center: Array, radius: float, nodes: int = 0) -> Look | None:
        """Count twice, with other nodes and shaken equations. None unless both agree on a whole number."""
        d, frame = len(center), self.around(center, radius)
        nodes = nodes or LOOK_NODES[min(max(d - 2, 0), 2)]
        plan = Plan(solve_slice, LOOK_GOAL, LOOK_PERTURBATION, int(self.rng.integers(2**31)))
        try:
            system = self.localize(frame)
            shaken = [p.perturbed(SHAKE * p.noise * np.exp(1j + i), i) for i, p in enumerate(system)]
            counts = []
            for equations, reach in ((system, 1.0), (shaken, 0.9)):
                filters = Filters(frame.shape, reach * self.rng.uniform(0.98, 1.02, d), nodes)
                counts.append(Slices(Family(equations, filters), plan))
                total = counts[-1].counts.sum()
                if not abs(total - round(np.nan_to_num(counts[0].counts.sum().real))) < WHOLE:
                    return None
        except Unresolved:
            return None
        m = round(total.real)
        if m <= 0:
            return Look(0, center, 0, 0, 0) if m == 0 else None
        if m + nodes // 3 > nodes - 2 and nodes < 2 * m:  # power sums up to degree m must be exact
            return self.look(center, radius, 2 * m + 8) if d <= 3 else None
        means = [count.power_sums(np.eye(d, dtype=int)) / m for count in counts]
        # Equal coordinates are the only ones whose central power sums up to degree m all vanish.
        orders = np.arange(2, m + 1)
        powers = (orders[:, None, None] * np.eye(d, dtype=int)).reshape(-1, d)
        spread = resolution = 0.0
        if m > 1:
            first, second = (
                c.power_sums(powers, mean).reshape(-1, d) for c, mean in zip(counts, means, strict=True)
            )
            floor = abs(counts[0].counts.sum() - m) + EPS * abs(counts[0].counts).sum()
            doubt = SIGNIFICANT * (abs(first - second).max(axis=1) + floor)
            sums = abs(first).max(axis=1)
            spread = float(((sums / m) ** (1 / orders) * (sums > doubt)).max())
            resolution = float(((doubt / m) ** (1 / orders)).max())
        error = radius * float(abs(means[0] - means[1]).max()) + EPS
        return Look(
            m,
            self.frame.to_local(frame.center) + radius * means[0],
            error,
            radius * spread,
            radius * resolution,
        )


def semisimple(system: Sequence[MatrixPolynomial], point: Array) -> tuple[float, int] | None:
    """The error and multiplicity of a point where null spaces are wide and the equations cross them cleanly."""
    rows, errors = [], []
    for equation in system:
        left, values, right = np.linalg.svd(equation.value(point))
        level = SAME * (equation.rounding(point[None])[0] + equation.noise)
        null = values <= level
        if not null.any() or (values[~null] < SEMISIMPLE_GAP * level).any():
            return None
        row = np.array(
            [left[:, null].conj().T @ slope @ right[null].conj().T for slope in equation.derivatives(point)]
        )
        size = np.linalg.norm(row) + EPS**2
        rows.append(list(row / size))
        errors.append(level / SAME / size)
    multiplicity = prod(len(row[0]) for row in rows)
    if not 1 < multiplicity <= SEMISIMPLE_SIZE:
        return None
    error = max(errors) / np.linalg.svd(operator_determinant(rows), compute_uv=False)[-1]
    return (float(error) + EPS, multiplicity) if error <= SEMISIMPLE_ERROR else None
