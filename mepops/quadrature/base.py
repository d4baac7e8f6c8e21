"""The abstract quadrature."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

from ..contours import Contour
from ..errors import InputTypeError
from ..numerics.arrays import Array, integer
from ..numerics.polynomial import MatrixPolynomial
from ..numerics.sketch import Sketch
from ..problems import Problem
from ..runtime.parallel import Pool
from ..slices.sums import Slices


class Quadrature(ABC):
    """A way to compute moments. A subclass supplies `integrate`.

    Attributes
    ----------
    sketch_size, degree : int or None
        Fixed values for k and for the highest total degree of the moments. None leaves them to the solver.
    """

    sketch_size: int | None = None
    degree: int | None = None
    _filtered = False  # whether each eigenvalue enters the moments with the weight that it has in the count
    _slice_nodes: int | None = None  # a fixed number of nodes for the slices
    _refines = True  # whether it can do better in a smaller cell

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
        self.error: float | None = None  # of the last moments, if their quadrature knows it


def local(problem: Problem) -> LocalProblem:
    """The problem, if it came from the solver."""
    if not isinstance(problem, LocalProblem):
        raise InputTypeError("integrate is called by the solver. For raw moments use MultiBeyn(...).moments()")
    return problem
