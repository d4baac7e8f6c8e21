"""One function's polynomial in one cell: on its ellipses if that can be, and otherwise on one side of a cut."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..errors import Unresolved
from ..numerics.arrays import Array
from ..numerics.balance import scaled
from ..numerics.linalg import norm_bound
from ..problems.function import Function
from . import singularities
from .cuts import MARGIN, Cut, CutLine, Jump, box_rim, fit_in_box, jump_on, on_the_line
from .fitting import MISFIT, Divergent, OneSided, Peak
from .growth import divided, growth_of
from .nodes import Rim
from .poles.meromorphic import Fit, WithoutPoles, fit
from .span import Undefined

SMALLEST_FOR_RANGE = 2.0**-7  # of the region: a wide range in a smaller patch comes from a multiple zero
POLYGON = np.arange(17) / 16 + 0.01  # turns round a rim, to corners that lie on no axis


@dataclass(frozen=True)
class Signs:
    """What the failures of a cell's ancestors have shown."""

    cuts: frozenset[int] = frozenset()  # the coordinates in which a function has jumped
    peaks: tuple[Array, ...] = ()  # points at which one was unlike itself at the others; no later fit may miss them


class Fitter:
    """Fits functions in the cells of one region."""

    def __init__(self, contour: Contour, rng: np.random.Generator) -> None:
        self.contour, self.rng, self.root = contour, rng, contour._cover()
        self.margins = MARGIN * (abs(self.root.center) + self.root.frame.radius)
        self.lines = [
            [CutLine(0, 1j), CutLine(0, 1)] for _ in self.margins
        ]  # on which cuts are likely, or have been seen
        # The length by which patches are measured. For an area it is the root of that, so that a strip counts as small.
        self.lengths = np.where(
            self.root.has_area, (self.root.axes.real * self.root.axes.imag) ** 0.5, self.root.frame.radius
        )

    def fit(self, function: Function, cell: Cell, signs: Signs) -> Fit:
        """The polynomial, or `Unresolved`."""
        even = bool((cell.frame.radius >= SMALLEST_FOR_RANGE * self.lengths).all())
        share = float(np.minimum(cell.frame.radius / self.root.frame.radius, 1).prod())
        rims = [self.rim(function, cell, j) if j in signs.cuts else Rim(q) for j, q in enumerate(cell.frame.q)]
        if all(type(rim) is Rim for rim in rims):
            model = self.over_growth(function, cell, even, share) or on_ellipses(function, cell, self.rng, even, share)
        else:
            model = fit_in_box(function, cell, rims, self.rng, even, share)
        _check_at(model, [*signs.peaks, *self.beside_lines(cell, rims)])
        return model

    def beside_lines(self, cell: Cell, rims: list[Rim]) -> list[Array]:
        """Points on both sides of each line that may be a cut, where it enters the rims.

        The jumps at two close cuts may cancel, as in sqrt(z - a) sqrt(z - b). Only the strip between them shows them.
        """
        points, frame = [], cell.frame
        for axis in np.flatnonzero(cell.has_area):
            polygon = frame.center[axis] + frame.scale[axis] * rims[axis].point(POLYGON)
            for line in self.lines[axis]:
                for z, side in product(line.crossings(polygon)[-1:], (-1, 1)):
                    beside = z + side * self.margins[axis] * line.across
                    points.append(np.where(np.arange(len(rims)) == axis, beside, cell.center))
        return points

    def over_growth(self, function: Function, cell: Cell, even: bool, share: float) -> Fit | None:
        """The fit of the function over its growth, in a piece of the region. None if the plain fit may do better.

        The division magnifies errors where the function is small. Only a series that is still falling rules those out.
        """
        if cell is self.root or (growth := growth_of(function, cell.frame)) is None:
            return None
        try:
            return replace(on_ellipses(divided(function, growth), cell, self.rng, even, share), growth=growth)
        except Unresolved as cause:
            if isinstance(cause, Divergent) and not cause.noise:
                raise
        return None

    def rim(self, function: Function, cell: Cell, axis: int) -> Rim:
        """The ellipse if the function does not jump on it, or else the box's edge. Raises `Cut` if it jumps on both."""
        if (jump := self.jump(function, cell, axis)) is None:
            return Rim(cell.frame.q[axis])
        if cell.axes[axis].real <= cell.box[axis].real:
            raise Cut(jump)  # the region's own ellipse, which lies within its box
        edge = box_rim(cell, axis, self.margins[axis])
        if (jump := self.jump(function, cell, axis, edge)) is None:
            return edge
        raise Cut(jump)

    def jump(self, function: Function, cell: Cell, axis: int, rim: Rim | None = None) -> Jump | None:
        """A jump on one coordinate's ellipse, or on another rim."""
        rim = rim or Rim(cell.frame.q[axis])
        jump = jump_on(function, rim, cell.frame, axis, self.anchor(cell), self.margins[axis], self.lines[axis])
        if jump and len(jump.values.undefined):  # that is a fault inside the region, and no cut
            singularities.diagnose(function, Undefined(jump.values.undefined), cell, self.contour, self.rng, False)
        return jump

    def sides(self, cell: Cell, jump: Jump) -> list[Cell]:
        """The two parts of a cell, if a cut divides its box parallel to a side. Otherwise none."""
        if (line := jump.line(cell)) is None:
            return []
        known = self.lines[jump.axis]
        if not any(other.across == line.across and abs(other.place - line.place) < jump.margin / 4 for other in known):
            known.append(line)
        return cell.divided(jump.axis, line.place - (cell.center[jump.axis] / line.across).real, line.across)

    def anchor(self, cell: Cell) -> Array:
        """A random point of a cell, in the region if one is found."""
        return cell.center if len(cell.center) == 1 else [*self.contour._samples(cell, self.rng, 1), cell.center][0]


def on_ellipses(function: Function, cell: Cell, rng: np.random.Generator, even: bool = False, share: float = 0) -> Fit:
    """The fit on a cell's ellipses. If a cut runs along an interval, it is the fit of the real values alone."""
    try:
        return fit(function, cell.frame, rng, even, share)
    except OneSided as sign:
        singularities.refuse_conjugate(function, sign.point, cell)
        return fit(
            on_the_line(function, cell.frame, np.flatnonzero(~cell.has_area).tolist()), cell.frame, rng, even, share
        )


def _check_at(model: Fit, points: list[Array]) -> None:
    """Raise `Peak` if a fit without poles is wrong at one of some global points."""
    if not points or isinstance(model.function, WithoutPoles):
        return
    polynomial, z = model.polynomial, np.array(points)
    values = scaled(model.function.sample(z), model.rows, model.columns)
    for point, value, fitted in zip(z, values, polynomial.values(polynomial.frame.to_local(z)), strict=True):
        if norm_bound(value - fitted) > MISFIT * polynomial.noise:
            raise Peak(point)
