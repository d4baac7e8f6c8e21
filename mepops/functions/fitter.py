"""One function's polynomial in one cell: on its ellipses if that can be, and otherwise on one side of a cut."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..contours import Contour
from ..contours.cell import Cell
from ..contours.landmarks import landmarks
from ..errors import Unresolved
from ..numerics.arrays import Array
from ..numerics.linalg import norm_bound
from ..problems.function import Function
from . import singularities
from .cuts import box_rim, fit_in_box, gaps_across, on_the_line, sides_on_edge
from .fitting import FLAT, MISFIT, Divergent, OneSided, Peak
from .growth import Flattened
from .jumps import MARGIN, POLYGON, Circuit, Cut, CutLine, Jump
from .landmarks import Feature, features
from .nodes import BoxRim, Rim
from .poles.meromorphic import Demands, Fit, fit

SMALLEST_FOR_RANGE = 2.0**-7  # of its scale: a wide range in a smaller patch comes from a multiple zero
ALONG_EDGE = np.array([-0.9, 0.1, 0.9])  # of a half side; a cut that ends on a side leaves no fit
LEAST_SCALE = 1e-2  # of the region: the scale of a cell at a landmark


@dataclass(frozen=True)
class Signs:
    """What the failures of a cell's ancestors have shown."""

    depth: int = 0  # their number
    cuts: frozenset[int] = frozenset()  # the coordinates in which a function has jumped
    curved: frozenset[int] = frozenset()  # those in which the last cut followed no line
    peaks: tuple[Array, ...] = ()  # points at which one was unlike itself at the others; no later fit may miss them
    real_only: bool = False  # whether one is not analytic beside the intervals

    def within(self, cell: Cell) -> "Signs":
        """Those that concern one piece."""
        return replace(self, peaks=tuple(z for z in self.peaks if cell.owns(z[None], np.zeros(1))[0]))

    def after(self, failure: Unresolved, cell: Cell) -> "Signs":
        """The signs with those of one more failure."""
        curved = frozenset([failure.axis] if isinstance(failure, Cut) and not failure.line else [])
        narrow = isinstance(failure, Peak) or (abs(cell.frame.q) > FLAT).any()
        outlier = getattr(failure, "outlier", None)
        peaks = (*self.peaks, outlier) if narrow and outlier is not None else self.peaks
        return Signs(self.depth + 1, self.cuts, curved, peaks, self.real_only)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits functions in the cells of one region, which its `root` cell covers."""

    contour: Contour
    root: Cell
    rng: np.random.Generator
    margins: Array  # by which samples keep clear of a cut
    lengths: Array  # by which cells are measured; for an area the root of that, so that a strip counts as small
    lines: tuple[tuple[CutLine, ...], ...]  # for each coordinate, where cuts are likely or have been seen
    landmarks: list[Array]  # for each coordinate

    @classmethod
    def of(cls, contour: Contour, rng: np.random.Generator) -> "Fitter":
        """The fitter of a region, which expects cuts on the axes."""
        root = contour._cover()
        margins = MARGIN * (abs(root.center) + root.frame.radius)
        lengths = np.where(root.has_area, (root.axes.real * root.axes.imag) ** 0.5, root.frame.radius)
        return cls(
            contour, root, rng, margins, lengths, ((CutLine(0, 1j), CutLine(0, 1)),) * len(margins), landmarks(contour)
        )

    def scales(self, cell: Cell) -> Array:
        """What a cell is small or large beside: its distance from the nearest landmark, within the region's scales."""
        gaps = [abs(marks - z).min() for marks, z in zip(self.landmarks, cell.center, strict=True)]
        return np.clip(gaps, LEAST_SCALE * self.root.frame.radius, self.root.frame.radius)

    def with_line(self, axis: int, line: CutLine) -> "Fitter":
        """The fitter that knows of one more line."""
        places = [other.place for other in self.lines[axis] if other.across == line.across]
        if (abs(np.array(places) - line.place) < self.margins[axis] / 4).any():
            return self
        return replace(self, lines=(*self.lines[:axis], (*self.lines[axis], line), *self.lines[axis + 1 :]))

    def attempts(self, function: Function, cell: Cell, signs: Signs) -> tuple[Fit | Unresolved, Signs]:
        """The fit or its failure, and the signs for the pieces. A jump that explains a failure brings a new attempt."""
        searched = signs.curved
        while True:
            rims = list(map(Rim, cell.frame.q))
            try:
                for axis in sorted(signs.cuts):
                    rims[axis] = self.rim(function, cell, axis, axis in searched)
                return self.fit(function, cell, rims, signs), signs
            except Unresolved as error:
                failure = singularities.diagnosis(function, error, cell, self.contour, self.rng, not signs.depth)
            if isinstance(failure, OneSided) and not signs.real_only:
                signs = replace(signs.after(failure, cell), real_only=True)
                continue
            suspects = [axis for axis in _may_jump(failure, cell) if axis not in searched]
            cuts = {axis for axis in suspects if self.jump(function, cell, axis, rims[axis], True)}
            if not cuts:
                return failure, signs.after(failure, cell)
            signs, searched = replace(signs, cuts=signs.cuts | cuts), searched | cuts

    def fit(self, function: Function, cell: Cell, rims: list[Rim], signs: Signs) -> Fit:
        """The polynomial from values on these rims, or `Unresolved`."""
        even = bool((cell.frame.radius >= SMALLEST_FOR_RANGE * np.minimum(self.lengths, self.scales(cell))).all())
        share = float(np.minimum(cell.frame.radius / self.root.frame.radius, 1).prod())
        demands = Demands(even, share, cell=cell)
        if signs.real_only:
            function = on_the_line(function, cell)
        if any(type(rim) is not Rim for rim in rims):
            model = fit_in_box(function, cell, rims, self.rng, demands)
        else:
            flattened = self.over_growth(function, cell, demands) if signs.depth else None
            model = flattened or fit(function, cell.frame, self.rng, demands)
        _check_at(model, [*signs.peaks, *self.beside_lines(cell, rims)])
        found = list(features(model, cell, self.landmarks, self.root.frame.radius))
        if not all(self.is_harmless(feature, function, cell, model) for feature in found):
            raise max(found, key=lambda feature: (feature.distances / cell.frame.radius).min())
        return model

    def is_harmless(self, feature: Feature, function: Function, cell: Cell, model: Fit) -> bool:
        """Whether a function is small at a landmark only as a polynomial is, in a cell that is dear to cut.

        It is if a fit there, checked in its turn, needs no higher degree. Its zeros then are a cluster like any other.
        """
        if feature.wrong or cell.has_area.sum() < 2:
            return False
        inner = cell.around(feature.point, feature.distances)[-1]
        with suppress(Unresolved):
            near = self.fit(function, inner, list(map(Rim, inner.frame.q)), Signs())
            return not near.span.denominators and near.polynomial.degrees.max() <= model.polynomial.degrees.max()
        return False

    def edges_on_cuts(self, model: Fit, cell: Cell) -> list[Cell]:
        """The sides of a cell's box on the region's edge where the function has the values from beyond a cut.

        The region is closed, so each must be searched by itself, as a cell without area.
        """
        edges = []
        for axis in np.flatnonzero([isinstance(rim, BoxRim) for rim in model.span.rims]).tolist():
            anchor = self.anchor(cell)
            for edge in sides_on_edge(cell, axis, self.contour, self.margins[axis]):
                points = np.where(np.arange(len(anchor)) == axis, edge.center + np.outer(ALONG_EDGE, edge.box), anchor)
                if any(norm_bound(gap) > MISFIT * model.polynomial.noise for gap in gaps_across(model, points)):
                    edges.append(edge)
        return edges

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

    def over_growth(self, function: Function, cell: Cell, demands: Demands) -> Fit | None:
        """The fit of a scalar function over its growth. None if the plain fit may do better.

        The division magnifies noise where the function is small. Only a series that is still falling rules that out.
        """
        if type(function) is not Function or function.size > 1 or function.accuracy:
            return None
        try:
            return (
                fit(flat, cell.frame, self.rng, demands) if (flat := Flattened(function, cell.frame)).useful else None
            )
        except Unresolved as cause:
            if isinstance(cause, OneSided) or (isinstance(cause, Divergent) and not cause.noise):
                raise
        return None

    def rim(self, function: Function, cell: Cell, axis: int, anywhere: bool) -> Rim:
        """The ellipse if the function does not jump on it, or else the box's edge. Raises `Cut` if it jumps on both."""
        ellipse = Rim(cell.frame.q[axis])
        if not (jump := self.jump(function, cell, axis, ellipse, anywhere)):
            return ellipse
        if cell.axes[axis].real > cell.box[axis].real:  # else it is the region's own ellipse, within its box
            edge = box_rim(cell, axis, self.margins[axis])
            if not (jump := self.jump(function, cell, axis, edge, anywhere)):
                return edge
        raise jump.cut(cell, self.anchor(cell))

    def jump(self, function: Function, cell: Cell, axis: int, rim: Rim, anywhere: bool) -> Jump | None:
        """A jump on one coordinate's rim: on the known lines, or `anywhere`."""
        circuit = Circuit(function, rim, cell.frame, axis, self.anchor(cell), self.margins[axis])
        lines = self.lines[axis]
        jump = circuit.jump(lines) if anywhere else circuit.jump_on(lines)
        undefined = circuit.values.undefined
        is_bad_spot = jump and len(undefined) and singularities.bad_spot(function, undefined, self.contour)
        return None if is_bad_spot else jump

    def anchor(self, cell: Cell) -> Array:
        """A random point of a cell, in the region if one is found."""
        return cell.center if len(cell.center) == 1 else [*self.contour._samples(cell, self.rng, 1), cell.center][0]


def _may_jump(failure: Unresolved, cell: Cell) -> list[int]:
    """The coordinates in which a jump may explain a failure. It leaves a series level, and not falling."""
    if not failure.severity or isinstance(failure, Cut) or (isinstance(failure, Divergent) and not failure.noise):
        return []
    axes = range(len(cell.center)) if failure.axis is None else [failure.axis]
    return [axis for axis in axes if cell.has_area[axis]]


def _check_at(model: Fit, points: list[Array]) -> None:
    """Raise `Peak` if a fit is wrong at one of some global points."""
    for point, misfit in zip(points, model.misfits(np.array(points))[0] if points else (), strict=True):
        if misfit > 1:
            raise Peak(point)
