"""A region seen in a cell's coordinates."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..numerics.basis import Frame
from .base import Contour, Face
from .product import ProductContour, fat


class LocalContour(Contour):
    """The image of a contour under z -> (z - center) / scale."""

    def __init__(self, contour: Contour, frame: Frame) -> None:
        self.contour, self.frame = contour, frame
        # Weight j is a normal times an area: one length in coordinate j, and two in each other.
        self.stretch = frame.scale / np.prod(frame.scale**2)

    def nodes(self, order: int) -> tuple[Array, Array]:
        points, weights = self.contour._checked_nodes(order)
        return self.frame.to_local(points), weights * self.stretch

    def contains(self, points: Array) -> Array:
        return self.contour.contains(self.frame.to_global(points))

    def _faces(self) -> list[Face]:
        return [partial(self._face, face) for face in self.contour._faces()]

    def _face(self, face: Face, parameters: Array) -> tuple[Array, Array]:
        points, density = face(parameters)
        return self.frame.to_local(points), density * self.stretch

    def _node_count(self, order: int) -> int:
        return self.contour._node_count(order)

    def _node_blocks(self, order: int, size: int) -> Iterator[tuple[Array, Array]]:
        for points, weights in self.contour._node_blocks(order, size):
            yield self.frame.to_local(points), weights * self.stretch


def local_contour(contour: Contour | None, frame: Frame) -> Contour:
    """The contour to integrate over: the given one, or else the frame's ellipses. Thin ones are widened."""
    if contour is None:
        return ProductContour([fat(0, complex(1 + q, 1 - q)) for q in frame.q])
    return LocalContour(contour._thickened(), frame)
