"""Multiparameter Sturm-Liouville problems."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from .. import limits
from ..arrays import Array, integer, sequence
from ..contours import Contour, RealBox
from ..errors import InputError, InputTypeError, warn
from ..multibeyn import MultiBeyn
from ..problems import LinearMEP
from ..solver.result import Result
from .collocation import Eigenfunction, Ode

PHASE_POINTS = 400  # of the Gauss rule for phase integrals
SPARE_NODES = 24  # beyond the pi per wavelength that Chebyshev interpolation needs
RESOLVED, ROUGH = (1e-10, 1e-5)  # truncation of an eigenfunction at which refining stops, and that earns a warning
REFINEMENTS = 3  # by half the nodes each
REACHES = 0.1, 0.4, 1.2  # half waves round the estimate within which a mode is sought, in turn


@dataclass(frozen=True, eq=False)
class Mode:
    """One eigenvalue and its eigenfunctions.

    Attributes
    ----------
    eigenvalue : ndarray, shape (d,)
    functions : tuple of Eigenfunction
    """

    eigenvalue: Array
    functions: tuple[Eigenfunction, ...]

    @property
    def oscillations(self) -> tuple[int, ...]:
        """Each eigenfunction's number of half waves."""
        return tuple(function.oscillations for function in self.functions)


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes in a region: a sequence of `Mode`.

    Attributes
    ----------
    modes : tuple of Mode
    result : Result
        That of the discrete problem, in the same order. It tells whether the list is complete.
    """

    modes: tuple[Mode, ...]
    result: Result

    def __len__(self) -> int:
        return len(self.modes)

    def __getitem__(self, index: int) -> Mode:
        return self.modes[index]

    def __iter__(self) -> Iterator[Mode]:
        return iter(self.modes)


class SturmLiouville:
    """d Sturm-Liouville equations coupled by d parameters, discretised by Chebyshev collocation.

    Parameters
    ----------
    equations : sequence of d Ode

    Examples
    --------
    >>> system = SturmLiouville([Ode((0, np.pi), [1, 1]), Ode((0, np.pi), [1, -1])])
    >>> system.mode((3, 1)).eigenvalue.round(9)
    array([5., 4.])
    """

    def __init__(self, equations: Sequence[Ode]) -> None:
        self.equations: tuple[Ode, ...] = tuple(sequence(equations, "the list of equations"))
        nodes, shares = np.polynomial.legendre.leggauss(PHASE_POINTS)
        self._waves = []  # per equation: the squared wave number as [constant, slopes...], and the rule's weights
        for index, ode in enumerate(self.equations, 1):
            if not isinstance(ode, Ode):
                raise InputTypeError(f"equation {index} must be an Ode, not a {type(ode).__name__}")
            if len(ode.weights) != len(self.equations):
                raise InputError(f"equation {index} has {len(ode.weights)} weights, not {len(self.equations)}")
            p, q, weights = ode._coefficients(ode._points((nodes + 1) / 2))
            self._waves.append((np.r_[[-q], weights] / p, shares * np.ptp(ode.interval) / 2))
        self._nodes = nodes

    def problem(self, size: int | Sequence[int]) -> LinearMEP:
        """The discrete problem, with `size` interior nodes in every equation or in each."""
        return LinearMEP([ode._collocate(n)[0] for ode, n in zip(self.equations, self._sizes(size), strict=True)])

    def modes(self, contour: Contour, size: int | Sequence[int] | None = None, **options: Any) -> Modes:
        """Find all modes in a region.

        Parameters
        ----------
        contour : Contour
        size : int or sequence of int, optional
            Interior nodes. By default enough for the shortest wave in the region, and more until the
            eigenfunctions are resolved.
        **options
            Passed to `MultiBeyn`.

        Returns
        -------
        Modes

        Warns
        -----
        RuntimeWarning
            If an eigenfunction stays unresolved, as with coefficients that are not smooth.
        """
        sizes = self._enough(contour) if size is None else self._sizes(size)
        for _ in range(1 + REFINEMENTS * (size is None)):
            sizes = self._sizes(sizes)
            rows, maps = zip(*(ode._collocate(n) for ode, n in zip(self.equations, sizes, strict=True)), strict=True)
            result = MultiBeyn(LinearMEP(rows), contour, **options).run()
            functions = [
                [Eigenfunction(extend @ v, ode.interval) for v in vectors]
                for ode, extend, vectors in zip(self.equations, maps, result.right_vectors, strict=True)
            ]
            worst = [max((f.truncation for f in row), default=0) for row in functions]
            if max(worst) <= RESOLVED:
                break
            sizes = [n + n // 2 * (error > RESOLVED) for n, error in zip(sizes, worst, strict=True)]
        if max(worst) > ROUGH:
            message = f"an eigenfunction is resolved only to {max(worst):.0e}. Use a larger size or smooth data."
            warn(message, RuntimeWarning)
        return Modes(tuple(map(Mode, result.eigenvalues, zip(*functions, strict=True))), result)

    def estimate(self, oscillations: Sequence[int]) -> Array:
        """The asymptotic eigenvalue of a mode: each phase integral is pi times its number of half waves.

        Each end that is not Dirichlet takes 1/2 off that number.
        """
        target = self._phases_of(oscillations)
        means = np.array([terms.real @ shares / shares.sum() for terms, shares in self._waves])
        lengths = np.array([shares.sum() for _, shares in self._waves])
        start = np.linalg.lstsq(means[:, 1:], (target / lengths) ** 2 - means[:, 0])[0]
        return optimize.root(lambda z: self._phases(z) ** 2 - target**2, start, tol=1e-13).x

    def mode(self, oscillations: Sequence[int], size: int | Sequence[int] | None = None, **options: Any) -> Mode:
        """Find the mode with the given numbers of half waves, starting from `estimate`.

        Parameters
        ----------
        oscillations : sequence of d int
            Each is one more than the number of interior zeros.
        size, **options
            As for `modes`.

        Returns
        -------
        Mode

        Raises
        ------
        MepopsError
            If no such mode lies near the estimate. A definite problem has exactly one.
        """
        center, target = self.estimate(oscillations), self._phases_of(oscillations)
        slopes = []
        for terms, shares in self._waves:
            allowed = shares * (terms[0] + center @ terms[1:]).real.clip(0) ** 0.25 + shares * 1e-9
            slopes.append(terms[1:].real @ allowed / allowed.sum() * shares.sum() ** 2)
        for reach in np.pi * np.array(REACHES):
            half = abs(np.linalg.pinv(slopes)) @ ((target + reach + 1) ** 2 - (target + 1) ** 2)
            if not (half > 0).all():
                break
            for mode in self.modes(RealBox(list(zip(center - half, center + half, strict=True))), size, **options):
                if mode.oscillations == tuple(oscillations):
                    return mode
        raise InputError(
            f"no mode with the oscillation numbers {tuple(oscillations)} lies near the estimate {center}. "
            "The problem may not be definite; search a region with modes()."
        )

    def _phases(self, z: Array) -> Array:
        return np.array([np.sqrt((t[0] + z @ t[1:]).real.clip(0)) @ shares for t, shares in self._waves])

    def _phases_of(self, oscillations: Sequence[int]) -> Array:
        counts = [integer(n, "each oscillation number") for n in sequence(oscillations, "the oscillation numbers")]
        if len(counts) != len(self.equations):
            raise InputError(f"there must be {len(self.equations)} oscillation numbers, not {len(counts)}")
        return np.pi * (np.array(counts) - [(bool(e.left[1]) + bool(e.right[1])) / 2 for e in self.equations])

    def _sizes(self, size: Any) -> list[int]:
        sizes = [integer(n, "size", 4) for n in (size if np.iterable(size) else [size] * len(self.equations))]
        if len(sizes) != len(self.equations):
            raise InputError(f"size must be one number or {len(self.equations)}, not {len(sizes)}")
        limits.require(max(sizes), limits.MAX_COLLOCATION, "the number of collocation nodes")
        return sizes

    def _enough(self, contour: Contour) -> list[int]:
        """Nodes for the largest wave number, measured against the local spacing of Chebyshev nodes."""
        if not isinstance(contour, Contour) or len(contour._cover().center) != len(self.equations):
            raise InputError(f"the contour must be a mepops.Contour with {len(self.equations)} coordinates")
        frame, sizes = contour._cover().frame, []
        for terms, shares in self._waves:
            squares = abs(terms[0] + frame.center @ terms[1:]) + frame.radius @ abs(terms[1:])
            needed = np.sqrt(squares * (1 - self._nodes**2)).max() * shares.sum() / 2
            sizes.append(int(needed + 6 * needed ** (1 / 3)) + SPARE_NODES)
        return sizes
