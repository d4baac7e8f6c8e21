"""Named problems, each with a suggested region: ``MultiBeyn(*gallery.trivariate()).run()``.

"The paper" is Graf and Townsend, "A Contour Method for Multiparameter Eigenvalue Problems".
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .applications import Ode, SturmLiouville, arma_problem
from .arrays import Array, integer, number, positive
from .contours import Contour, Polydisc, RealBox
from .errors import InputError
from .problems import AnalyticMEP, LinearMEP, Problem

__all__ = [
    "DELAY_MATRICES",
    "SHORT_SERIES",
    "Example",
    "airy_system",
    "arma",
    "delay",
    "four_point",
    "mathieu",
    "one_parameter",
    "random_linear",
    "sturm_liouville",
    "trivariate",
]

#: The series of Hochstenbach et al. (2024, example 7), as the paper quotes it.
SHORT_SERIES = (2.4130, 1.0033, 1.2378, -0.72191, -0.81745, -2.2918, 0.18213, 0.073557, 0.55248, 2.0180, 2.6593, 1.1791)
#: A_0, A_1 and A_2 of an equation with two delays. The paper does not print its own.
DELAY_MATRICES = (((-0.9, 0.4), (0.2, -0.7)), ((-1.5, 0.3), (0.5, -2.0)), ((0.4, -0.6), (0.5, 0.1)))


class Example(NamedTuple):
    """A problem and a region.

    Attributes
    ----------
    problem : Problem
    contour : Contour
    """

    problem: Problem
    contour: Contour


def one_parameter() -> Example:
    """The paper's 2 x 2 analytic problem in one parameter, on the unit disc."""

    def matrix(z: complex) -> ArrayLike:
        return [[np.sin((z - 0.5) * 1j**0.5), np.sinh(z - 0.25)], [0.5, np.cos(1.5 * z - 1j)]]

    return Example(AnalyticMEP([matrix]), Polydisc([0], 1))


def trivariate() -> Example:
    """The paper's linear problem in three parameters, with its matrices rounded as it prints them."""
    hundredths = """
         -65  -76  118 -111   -169 -112 -115   36    -39 -170  117  160   -302  -49  175   33
        -197  118 -127  203    -55  356  121  355   -373  -83 -210  280   -274  254  -59   13
          45   79  -32   93    -98  118  359 -127    121  -31 -107  122   -209 -234  -69 -137
    """
    equations = np.array(hundredths.split(), float).reshape(3, 4, 2, 2) / 100
    return Example(LinearMEP(list(equations)), Polydisc((0, 0, 0), 1))


def delay(second_delay: float = 2.0) -> Example:
    """The paper's formulation of a delay equation, in the frequency and the first delay."""
    h2, (a0, a1, a2) = number(second_delay, "second_delay", real=True), np.array(DELAY_MATRICES)

    def matrix(unit: complex, frequency: complex, h1: complex) -> Array:
        root = unit * frequency
        return a0 + a1 * np.exp(-root * h1) + a2 * np.exp(-root * h2) - root * np.eye(2)

    return Example(AnalyticMEP([partial(matrix, 1j), partial(matrix, -1j)]), RealBox([(0.5, 3), (0, 6)]))


def airy_system() -> SturmLiouville:
    """The paper's system y1'' + (z1 x + z2 (1 - x)) y1 = 0 = y2'' + (z1 + z2 x) y2, zero at x = 0 and 1."""
    return SturmLiouville([Ode((0, 1), [lambda x: x, lambda x: 1 - x]), Ode((0, 1), [1, lambda x: x])])


def sturm_liouville(oscillations: Sequence[int] = (30, 40), size: int = 200) -> Example:
    """`airy_system` discretised, with a polydisc of radius 50 round the estimate of one mode."""
    system = airy_system()
    return Example(system.problem(size), Polydisc(system.estimate(oscillations), 50))


def arma(series: ArrayLike = SHORT_SERIES) -> Example:
    """The paper's rectangular problem for the critical points of an ARMA(1,1) fit."""
    return Example(arma_problem(series), RealBox([(-2, 2), (-1, 1)]))


def mathieu(major: float = 2.0, minor: float = 1.0, size: int = 40) -> Example:
    """Modes of an elliptic membrane that are odd about both axes, in Mathieu's parameters (a, q).

    The membrane's wave number is 2 sqrt(q / (major^2 - minor^2)).
    """
    if positive(minor, "minor") >= positive(major, "major"):
        raise InputError(f"the minor semi-axis must be shorter than the major one, not {minor} and {major}")
    angular = Ode((0, np.pi / 2), [1, lambda eta: -2 * np.cos(2 * eta)])
    radial = Ode((0, np.arctanh(minor / major)), [-1, lambda xi: 2 * np.cosh(2 * xi)])
    return Example(SturmLiouville([angular, radial]).problem(size), RealBox([(-50, 150), (0, 80)]))


def four_point(size: int = 20) -> Example:
    """The problem y'' + (z1 + 2 z2 cos x + 2 z3 cos 2x) y = 0 with y(0) = y(1) = y(2) = y(3) = 0.

    The points (k^2 pi^2, 0, 0) are among its eigenvalues.
    """
    weights = [1, lambda x: 2 * np.cos(x), lambda x: 2 * np.cos(2 * x)]
    system = SturmLiouville([Ode((start, start + 1), weights) for start in range(3)])  # type: ignore[arg-type]
    return Example(system.problem(size), RealBox([(0, 45), (-15, 15), (-15, 15)]))


def random_linear(sizes: Sequence[int] = (6, 6), seed: int = 0) -> Example:
    """A linear problem with real Gaussian matrices of the given sizes, on the unit polydisc."""
    rng, d = np.random.default_rng(integer(seed, "seed", 0)), len(sizes)
    equations = [list(rng.standard_normal((d + 1, *[integer(n, "each size")] * 2))) for n in sizes]
    return Example(LinearMEP(equations), Polydisc(np.zeros(d), 1))
