"""The default quadrature."""

from collections.abc import Iterator

from ..contours import Contour
from ..errors import InputError
from ..numerics.arrays import Array, integer
from ..numerics.sketch import Sketch
from ..problems import Problem
from .base import Quadrature, local

NODE_RANGE = 8, 1024  # fewer leave no room for moments; with more the filter's powers overflow


class SliceQuadrature(Quadrature):
    """Moments from the eigenvalues of a few dozen problems with one parameter fixed. The default.

    Each eigenvalue enters with the weight of a rational filter, which is near one inside the region and
    falls quickly outside it. Too few nodes change those weights only, never the eigenvalues.

    Parameters
    ----------
    nodes : int, optional
        Nodes per coordinate: even, from 8 to 1024. By default the solver chooses, and adds more as needed.
    sketch_size, degree : int, optional
        Fixed values for k and for the highest total degree of the moments.
    """

    _filtered = True

    def __init__(self, nodes: int | None = None, *, sketch_size: int | None = None, degree: int | None = None) -> None:
        self.nodes = None if nodes is None else integer(nodes, "nodes", NODE_RANGE[0])
        if self.nodes and (self.nodes % 2 or self.nodes > NODE_RANGE[1]):
            raise InputError(f"nodes must be even and at most {NODE_RANGE[1]}, not {nodes}")
        self._fix(sketch_size, degree)

    @property
    def _slice_nodes(self) -> int | None:  # type: ignore[override]
        return getattr(self, "nodes", None)

    def integrate(self, problem: Problem, contour: Contour, sketch: Sketch, powers: Array) -> Iterator[Array]:
        given = local(problem)
        moments, given.error = given.slices().integrate(sketch, powers)
        yield moments
