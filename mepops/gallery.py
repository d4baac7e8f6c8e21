"""Named problems, each with a suggested region: ``MultiBeyn(*gallery.trivariate()).run()``.

"The paper" is Graf and Townsend, "A Contour Method for Multiparameter Eigenvalue Problems".
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import sparse, special

from .applications import Ode, SturmLiouville, arma_problem
from .contours import Contour, Polydisc, RealBox
from .errors import InputError
from .numerics.arrays import Array, integer, number, positive
from .problems import AnalyticMEP, LinearMEP, Problem, SplitMEP

__all__ = [
    "DELAY_MATRICES",
    "SHORT_SERIES",
    "Example",
    "airy_system",
    "arma",
    "cavity",
    "convection",
    "delay",
    "four_point",
    "hydrogen_ion",
    "lamb_plate",
    "loaded_rod",
    "mathieu",
    "one_parameter",
    "random_linear",
    "slab_guide",
    "sturm_liouville",
    "trivariate",
    "wing",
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


def loaded_rod(size: int = 100) -> Example:
    """A rod that carries two sprung masses, which put poles of rank one at z = 12 and z = 60; z is omega^2."""
    n = integer(size, "size", 4)
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    first, last = (sparse.coo_array(([n + 1.0], ([k], [k])), shape=(n, n)) for k in (n // 3, 3 * n // 4))
    loads = [(first, lambda z: 4 * z / (z - 12)), (last, lambda z: 9 * z / (z - 60))]
    return Example(SplitMEP([[(second, 1), (sparse.eye_array(n), lambda z: -z), *loads]]), RealBox([(0, 100)]))


def slab_guide(frequency: float = 10.0) -> Example:
    """The even modes of a dielectric slab of normalised frequency V, in the normalised propagation constant b.

    The region ends at the cut-off b = 0, which is a branch point, and the tangent has poles inside it.
    """
    v = positive(frequency, "frequency")
    return Example(AnalyticMEP([lambda b: np.sqrt(1 - b) * np.tan(v * np.sqrt(1 - b)) - np.sqrt(b)]), RealBox([(0, 1)]))


def cavity(side: int = 30, cutoffs: tuple[float, float] = (0.0, 25.0)) -> Example:
    """A box with two ports into waveguides: K - z I + i sqrt(z - c_1) W_1 + i sqrt(z - c_2) W_2, of size side^2."""
    n = integer(side, "side", 8)
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    ports = np.zeros((2, n, n))
    ports[0, 0, n // 5 : n // 2] = ports[1, n // 2 : 3 * n // 4, -1] = n + 1
    terms: list[tuple[object, object]] = [
        (sparse.kronsum(second, 0.7 * second), 1),
        (sparse.eye_array(n * n), lambda z: -z),
    ]
    terms += [(sparse.diags_array(w.ravel()), partial(_radiation, c)) for w, c in zip(ports, cutoffs, strict=True)]
    return Example(SplitMEP([terms]), Polydisc([160], 130))


def _radiation(cutoff: float, z: complex) -> complex:
    return 1j * np.sqrt(z - cutoff)


def convection(speed: float = 120.0, size: int = 300) -> Example:
    """Central differences for -y'' + speed y' = z y on (0, 1). The eigenvectors grow like exp(speed x / 2)."""
    n, drift = integer(size, "size", 2), number(speed, "speed", real=True) / (2 * size + 2)
    matrix = sparse.diags_array([-1 - drift, 2, -1 + drift], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    return Example(LinearMEP([[matrix, -sparse.eye_array(n)]]), Polydisc([speed**2 / 4 + 100], 200))


def lamb_plate(size: int = 16, poisson: float = 0.3) -> dict[tuple[int, int], Array]:
    """The terms in (wave number, frequency) for Lamb waves in a free plate, for `applications.critical_points`.

    The half thickness and the shear wave speed are one. Each displacement is a sum of `size` Legendre polynomials.
    """
    n, ratio = integer(size, "size", 2), number(poisson, "poisson", real=True)
    lame = 2 * ratio / (1 - 2 * ratio)
    # With orthonormal polynomials the mass matrix is the identity, and slope[i, j] the integral of phi_i phi_j'.
    norms = np.sqrt(np.arange(n) + 0.5)
    slope = np.pad(legendre.legder(np.eye(n)), [(0, 1), (0, 0)]) * norms / norms[:, None]
    coupling, zero = lame * slope - slope.T, np.zeros((n, n))
    return {
        (0, 0): np.kron(np.diag([1, lame + 2]), slope.T @ slope),
        (1, 0): np.block([[zero, coupling], [coupling.T, zero]]),
        (2, 0): np.kron(np.diag([lame + 2, 1]), np.eye(n)),
        (0, 2): -np.eye(2 * n),
    }


def wing() -> Callable[[complex, complex], Array]:
    """A wing section that plunges and pitches, in (air speed, frequency), for `applications.neutral_points`.

    The lift is Theodorsen's. The units are the half chord and the frequency of pitching in a vacuum.
    """
    axis, offset, gyration, plunging, mass_ratio = -0.2, 0.1, 0.24, 0.4, 20.0
    mass, stiffness = np.array([[1, offset], [offset, gyration]]), np.diag([plunging**2, gyration])
    added_mass = np.array([[1, -axis], [-axis, 1 / 8 + axis**2]])

    def matrix(speed: complex, frequency: complex) -> Array:
        first, second = special.hankel2([1, 0], frequency / speed)
        rate = 1j * frequency
        downwash = np.array([rate, speed + rate * (0.5 - axis)])
        lift = 2 * speed * first / (first + 1j * second) * np.outer([1, -0.5 - axis], downwash)
        air = rate**2 * added_mass + speed * rate * np.array([[0, 1], [0, 0.5 - axis]]) + lift
        return stiffness + rate**2 * mass + air / mass_ratio

    return matrix


def hydrogen_ion(distance: float = 2.0) -> SturmLiouville:
    """The sigma states of the hydrogen molecule ion, separated in prolate spheroidal coordinates.

    The parameters are the separation constant and the electronic energy in hartree; `distance` is in bohr. The ground
    state at a distance of 2 lies in ``RealBox([(0, 2), (-1.5, -0.9)])``.
    """
    r = positive(distance, "distance")
    ode = partial(Ode, left="bounded", right="bounded")
    radial = ode((1, np.inf), [1, lambda x: r * r * x * x / 2], p=lambda x: x * x - 1, q=lambda x: -2 * r * x)
    angular = ode((-1, 1), [-1, lambda x: -r * r * x * x / 2], p=lambda x: 1 - x * x)
    return SturmLiouville([radial, angular])
