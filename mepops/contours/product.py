"""Regions that are a product of one plane region per coordinate."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, InputTypeError
from ..numerics.arrays import Array, numbers, sequence
from .base import Contour, Face
from .cell import Cell
from .curve import Curve, gauss
from .ellipse import Circle, Ellipse, Plane
from .rectangle import Rectangle, Segment

LEAST_ASPECT = 0.4  # of an ellipse that stands in for a thin one: the boundary integral peaks on thin ones


def as_center(center: ArrayLike) -> Array:
    """A checked point of C^d."""
    point = np.atleast_1d(numbers(center, "the centre"))
    if point.ndim != 1 or not point.size:
        raise InputError(f"the centre must have one number per parameter, not the shape {point.shape}")
    return point


def _per_coordinate(value: ArrayLike, name: str, dimension: int, finite: bool = True) -> Array:
    values = numbers(value, name, real=True, finite=finite)
    if values.shape not in ((), (1,), (dimension,)):
        raise InputError(f"{name} must be one number or {dimension}, as the centre has, not {values.shape}")
    return np.broadcast_to(values, dimension)


class ProductContour(Contour):
    """The points whose j-th coordinate lies inside the j-th curve.

    Parameters
    ----------
    curves : sequence of Curve

    Examples
    --------
    >>> from mepops import Rectangle
    >>> ProductContour([Circle(0, 1), Rectangle((0, 2), (-1, 1))]).contains([[0.5j, 2]])
    array([ True])
    """

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves: tuple[Curve, ...] = tuple(sequence(curves, "the list of curves"))
        for index, curve in enumerate(self.curves, 1):
            if not isinstance(curve, Curve):
                raise InputTypeError(f"curve {index} must be a mepops.Curve, not {type(curve).__name__}")

    def __repr__(self) -> str:
        return f"ProductContour({list(self.curves)})"

    def nodes(self, order: int) -> tuple[Array, Array]:
        points, weights = zip(*self._node_blocks(order, self._node_count(order)), strict=True)
        return np.concatenate(points), np.concatenate(weights)

    def contains(self, points: ArrayLike) -> Array:
        z = np.atleast_2d(numbers(points, "points", finite=False))
        if z.shape[1:] != (len(self.curves),):
            raise InputError(f"points must have the shape (m, {len(self.curves)}), not {z.shape}")
        return np.all([curve.contains(x) for curve, x in zip(self.curves, z.T, strict=True)], axis=0)

    @property
    def _symmetric(self) -> bool:
        known = all(type(curve) in (Circle, Ellipse, Rectangle, Segment) for curve in self.curves)
        return known and not self._cover().center.imag.any()

    @property
    def _real(self) -> bool:
        return all(isinstance(curve, Segment) for curve in self.curves)

    def _thickened(self) -> Contour:
        if type(self).nodes is not ProductContour.nodes:
            return self
        return ProductContour([thickened(curve) for curve in self.curves])

    def _faces(self) -> list[Face]:
        own_rule = type(self).nodes is not ProductContour.nodes
        return [] if own_rule else [partial(self._face, face) for face in range(len(self.curves))]

    def _face(self, face: int, parameters: Array) -> tuple[Array, Array]:
        """On face j, coordinate j runs round its curve, and every other one over its area along rays."""
        d = len(self.curves)
        radii = np.insert(parameters[:, d:], face, 1, axis=1)
        points, weights = np.zeros((2, len(parameters), d), complex)
        weights[:, face] = 1
        for axis, curve in enumerate(self._integrable):
            center = curve._cover()[0]
            ray = curve.point(parameters[:, axis]) - center
            normal = -1j * curve._orientation * curve.derivative(parameters[:, axis])
            points[:, axis] = center + radii[:, axis] * ray
            weights[:, face] *= normal if axis == face else radii[:, axis] * (ray.conj() * normal).real
        return points, weights

    @property
    def _integrable(self) -> list[Curve]:
        """The curves, with an ellipse in place of each real interval."""
        if self._unbounded:
            raise InputError(f"{self!r} is unbounded, and so has no nodes")
        return [thickened(curve) if isinstance(curve, Segment) else curve for curve in self.curves]

    def _rules(self, order: int) -> list[tuple[Array, Array]]:
        """One rule for each parameter of a face."""
        angles = [curve._parameters(order) for curve in self._integrable]
        return angles + [gauss(max(order // 2, 1))] * (len(angles) - 1)

    def _node_count(self, order: int) -> int:
        return len(self.curves) * prod(len(nodes) for nodes, _ in self._rules(order))

    def _node_blocks(self, order: int, size: int) -> Iterator[tuple[Array, Array]]:
        nodes, shares = zip(*self._rules(order), strict=True)
        shape = list(map(len, nodes))
        for face in range(len(self.curves)):
            for start in range(0, prod(shape), size):
                indices = np.unravel_index(np.arange(start, min(start + size, prod(shape))), shape)
                points, density = self._face(face, np.stack(list(map(np.take, nodes, indices)), axis=1))
                yield points, np.prod(list(map(np.take, shares, indices)), axis=0)[:, None] * density

    @property
    def _unbounded(self) -> list[int]:
        return [axis for axis, curve in enumerate(self.curves) if not curve._bounded]

    @property
    def _scales(self) -> Array:
        axes = np.array([curve._cover()[2] if curve._bounded else 1 for curve in self.curves], complex)
        return np.maximum(axes.real, axes.imag)

    def _cover(self) -> Cell:
        if self._unbounded:
            raise InputError(f"this needs a bounded region, not {self!r}")
        return Cell(*np.array([curve._cover() for curve in self.curves]).T)

    def _extreme_points(self, rng: np.random.Generator, count: int) -> Array:
        turns = [rng.permutation(np.arange(count) + rng.random()) / count for _ in self.curves]
        return np.column_stack([curve.point(t) + 0j for curve, t in zip(self.curves, turns, strict=True)])

    def _may_meet(self, cell: Cell) -> bool:
        return all(c._meets(cell.center[[j]], cell.box[[j]])[0] for j, c in enumerate(self.curves))

    def _admits(self, points: Array, slack: Array) -> Array:
        halves = np.broadcast_to(slack * (1 + 1j), points.shape)
        return np.all([c._meets(points[:, j], halves[:, j]) for j, c in enumerate(self.curves)], axis=0)


def thickened(curve: Curve) -> Curve:
    """The curve itself, or a fatter ellipse round it if it is thin."""
    center, _, axes = curve._cover()
    return curve if min(axes.real, axes.imag) >= LEAST_ASPECT * max(axes.real, axes.imag) else fat(center, axes)


def fat(center: complex, axes: complex) -> Ellipse:
    """An ellipse with at least the given semi-axes that is not thin."""
    longest = max(axes.real, axes.imag)
    width, height = (max(axis, LEAST_ASPECT * longest) for axis in (axes.real, axes.imag))
    return Ellipse(center, width, height / width)


class Polydisc(ProductContour):
    """The points with ``|z[j] - center[j]| <= radius[j]`` for every j.

    Parameters
    ----------
    center : array_like, shape (d,)
        With one parameter, a number will do.
    radius : float or array_like, shape (d,)
        For a linear or polynomial problem, an infinite radius leaves a coordinate free.
    """

    def __init__(self, center: ArrayLike, radius: ArrayLike) -> None:
        self.center = as_center(center)
        self.radius = _per_coordinate(radius, "the radius", len(self.center), finite=False)
        discs = zip(self.center, self.radius, strict=True)
        super().__init__([Plane(center) if radius == np.inf else Circle(center, radius) for center, radius in discs])

    def __repr__(self) -> str:
        return f"Polydisc({self.center.tolist()}, {self.radius.tolist()})"


class Polyellipse(ProductContour):
    """A product of ellipses.

    Parameters
    ----------
    center : array_like, shape (d,)
    radius : float or array_like, shape (d,)
        The real semi-axes.
    aspect : float or array_like, shape (d,)
        The imaginary semi-axes over the real ones.
    """

    def __init__(self, center: ArrayLike, radius: ArrayLike, aspect: ArrayLike) -> None:
        self.center = as_center(center)
        self.radius = _per_coordinate(radius, "the radius", len(self.center))
        self.aspect = _per_coordinate(aspect, "the aspect", len(self.center))
        super().__init__([Ellipse(*row) for row in zip(self.center, self.radius, self.aspect, strict=True)])

    def __repr__(self) -> str:
        return f"Polyellipse({self.center.tolist()}, {self.radius.tolist()}, {self.aspect.tolist()})"


class RealBox(ProductContour):
    """The real points of a box. The eigenvalues in it are returned as a real array.

    Parameters
    ----------
    bounds : sequence of (float, float)
        The range (low, high) of each coordinate. For a linear or polynomial problem, an end may be infinite.
        With one parameter, the pair alone will do.

    Notes
    -----
    A box has no interior in C^d, so `nodes` lie on a polyellipse round it.
    """

    def __init__(self, bounds: Sequence[tuple[float, float]] | tuple[float, float]) -> None:
        ranges = sequence(bounds, "the list of ranges")
        pairs = enumerate(ranges if any(map(np.iterable, ranges)) else [ranges], 1)
        segments = [Segment(pair, f"range {index} of the box") for index, pair in pairs]
        self.bounds = tuple(segment.real for segment in segments)
        super().__init__(segments)

    def __repr__(self) -> str:
        return f"RealBox({list(self.bounds)})"
