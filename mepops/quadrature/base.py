"""The abstract quadrature, and the public face of the slices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

from ..arrays import Array, integer
from ..contours import Contour
from ..errors import InputError, InputTypeError
from ..models.polynomial import MatrixPolynomial
from ..parallel import Pool
from ..problems import Problem
from ..sketch import Sketch
from .slices import Slices

NODE_RANGE = 8, 1024  # fewer leave no room for moments; with more the filter's powers overflow


class Quadrature(ABC):
    """A way to compute moments. A subclass supplies `integrate`.

    Attributes
    ----------
    sketch_size, degree : int or None
        Fixed values for k and for the highest total degree of the moments. None leaves them to the solver.
    """

    sketch_size: int | None = None
    degree: int | None = None

    @abstractmethod
    def integrate(self, problem: Problem, contour: Contour, sketch: Sketch, powers: Array) -> Iterator[Array]:
        """Yield ever better approximations to the moments. The solver stops asking when it has enough.

        Parameters
        ----------
        problem : Problem
            Balanced, dense and in coordinates in which the region has about unit size.
        contour : Contour
            The region, in those coordinates.
        sketch : Sketch
        powers : ndarray, shape (p, d)

        Yields
        ------
        ndarray, shape (p, k, k)
            For each row alpha of `powers`, the sum over the eigenvalues of z^alpha L^H Res R.
        """

    def _fix(self, sketch_size: int | None, degree: int | None) -> None:
        self.sketch_size = None if sketch_size is None else integer(sketch_size, "sketch_size")
        self.degree = None if degree is None else integer(degree, "degree")


class LocalProblem(Problem):
    """What a quadrature is given: the equations of one cell, and the solver's means."""

    _equations: tuple[MatrixPolynomial, ...]

    def __init__(self, system: Sequence[MatrixPolynomial], slices: Callable[[], Slices], pool: Pool) -> None:
        super().__init__(system, len(system))
        self.slices, self.pool = slices, pool
        self.nodes = 0  # boundary nodes evaluated so far


def local(problem: Problem) -> LocalProblem:
    """The problem, if it came from the solver."""
    if not isinstance(problem, LocalProblem):
        raise InputTypeError("integrate is called by the solver. For raw moments use MultiBeyn(...).moments()")
    return problem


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

    def __init__(self, nodes: int | None = None, *, sketch_size: int | None = None, degree: int | None = None) -> None:
        self.nodes = None if nodes is None else integer(nodes, "nodes", NODE_RANGE[0])
        if self.nodes and (self.nodes % 2 or self.nodes > NODE_RANGE[1]):
            raise InputError(f"nodes must be even and at most {NODE_RANGE[1]}, not {nodes}")
        self._fix(sketch_size, degree)

    def integrate(self, problem: Problem, contour: Contour, sketch: Sketch, powers: Array) -> Iterator[Array]:
        yield local(problem).slices().integrate(sketch, powers)[0]
