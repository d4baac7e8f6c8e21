"""Sturm-Liouville equations that share their parameters."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ... import limits
from ...contours import Contour, Polydisc, RealBox
from ...contours.product import as_center
from ...errors import IncompleteWarning, InputError, InputTypeError, LimitError, warn
from ...numerics.arrays import Array, integer, sequence, time_limit
from ...problems import LinearMEP
from ...questions.nearest import checked_scales
from ...runtime import clock
from ...solver.assembly import unsearched_result
from . import refinement
from .collocation import Collocation
from .modes import Mode, Modes
from .nearest import NearestModes
from .ode import Ode
from .tails import finite_interval

PHASE_POINTS = 400  # of the Gauss rule for phase integrals
TAIL = 30.0  # how far from the origin or a finite end they follow an infinite interval
REACHES = 0.1, 0.4, 1.2  # half waves round the estimate within which a mode is sought, in turn
LEAST_SIZE = 4  # interior nodes of a piece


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
        for index, ode in enumerate(self.equations, 1):
            if not isinstance(ode, Ode):
                raise InputTypeError(f"equation {index} must be an Ode, not a {type(ode).__name__}")
            if len(ode.weights) != len(self.equations):
                raise InputError(f"equation {index} has {len(ode.weights)} weights, not {len(self.equations)}")
        self._waves = [_wave_numbers(ode) for ode in self.equations]

    def problem(self, size: int | Sequence[int], contour: Contour | None = None) -> LinearMEP:
        """The discrete problem, with `size` interior nodes in every equation or in each.

        An infinite interval is cut off where the solutions for the region `contour` have decayed.
        """
        equations = self._collocations(contour)
        return LinearMEP([e.matrices(row)[0] for e, row in zip(equations, self._sizes(size, equations), strict=True)])

    def modes(self, contour: Contour, size: int | Sequence[int] | None = None, **options: Any) -> Modes:
        """Find all modes in a region.

        Parameters
        ----------
        contour : Contour
        size : int or sequence of int, optional
            Interior nodes. By default enough for the shortest wave in the region and for the coefficients, and more
            until the eigenvalues stop changing.
        **options
            Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

        Returns
        -------
        Modes

        Warns
        -----
        RuntimeWarning
            If the eigenvalues stay rough, as with coefficients that are not smooth between the breaks.
        """
        with clock.within(time_limit(options.get("max_seconds"))), suppress(clock.OutOfTime):
            equations = self._collocations(self._checked(contour))
            sizes = None if size is None else self._sizes(size, equations)
            return refinement.modes(equations, contour, contour._cover().frame, sizes, options)
        return self._out_of_time(contour)

    def nearest(self, target: ArrayLike, k: int = 1, *, scale: ArrayLike = 1, **options: Any) -> Modes:
        """Find the k modes nearest to a target, such as the lowest ones. No region is needed.

        Parameters
        ----------
        target, k, scale
            As for `mepops.nearest`. An infinite scale leaves a coordinate free, such as a separation constant.
        **options
            Passed to `MultiBeyn`. `max_seconds` holds for the whole call.

        Returns
        -------
        Modes
            Nearest first, with ties. They are complete if two discretisations agree that no nearer one is missing.

        Examples
        --------
        >>> string = SturmLiouville([Ode((0, np.pi), [1])])
        >>> [mode.oscillations for mode in string.nearest(0, 3)]
        [(1,), (2,), (3,)]
        """
        center, d = as_center(target), len(self.equations)
        if len(center) != d:
            raise InputError(f"the target must have {d} coordinates, not {len(center)}")
        question = NearestModes(self.equations, center, checked_scales(scale, d), integer(k, "k"), options)
        with clock.within(time_limit(options.get("max_seconds"))), suppress(clock.OutOfTime):
            return question.modes()
        return self._out_of_time(Polydisc(center, np.inf))

    def _out_of_time(self, contour: Contour) -> Modes:
        warn("the time limit was reached before any mode was found", IncompleteWarning)
        return Modes((), unsearched_result(contour, len(self.equations)), False)

    def estimate(self, oscillations: Sequence[int]) -> Array:
        """The asymptotic eigenvalue of a mode: each phase integral is pi times its number of half waves.

        Each end with a condition on y' takes 1/2 off that number, and so does each periodic or finite bounded one. An
        infinite one takes 1/4.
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
            If no such mode lies near the estimate, or none is found within `max_seconds`. A definite problem has
            exactly one.
        """
        with clock.within(time_limit(options.get("max_seconds"))):
            return self._mode(oscillations, size, options)

    def _mode(self, oscillations: Sequence[int], size: Any, options: dict[str, Any]) -> Mode:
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
            if clock.is_over():
                raise LimitError(f"the time limit was reached before the mode {tuple(oscillations)} was found")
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
        return np.pi * (np.array(counts) - list(map(_phase_lost, self.equations)))

    def _checked(self, contour: Any) -> Contour:
        if not isinstance(contour, Contour) or len(contour._scales) != len(self.equations):
            raise InputError(f"the contour must be a mepops.Contour with {len(self.equations)} coordinates")
        return contour

    def _collocations(self, contour: Contour | None) -> list[Collocation]:
        if contour is not None:
            frame = self._checked(contour)._cover().frame
            return [Collocation(ode, finite_interval(ode, frame)) for ode in self.equations]
        if not all(np.isfinite(ode.interval).all() for ode in self.equations):
            raise InputError("an infinite interval needs the contour, which tells where it can be cut off")
        return [Collocation(ode, ode.interval) for ode in self.equations]

    def _sizes(self, size: Any, equations: Sequence[Collocation]) -> list[list[int]]:
        """Each equation's nodes, shared among its pieces."""
        totals = sequence(size, "size") if np.iterable(size) else [size] * len(equations)
        if len(totals) != len(equations):
            raise InputError(f"size must be one number or {len(equations)}, not {len(totals)}")
        sizes = []
        for total, equation in zip(totals, equations, strict=True):
            spare = integer(total, "size", least := LEAST_SIZE * len(equation.pieces)) - least
            limits.require(total, limits.MAX_COLLOCATION, "the number of collocation nodes")
            shares = np.cumsum([0, *(np.sqrt(piece.high - piece.low) for piece in equation.pieces)])
            sizes.append((LEAST_SIZE + np.diff(np.round(spare * shares / shares[-1]))).astype(int).tolist())
        return sizes


def _wave_numbers(ode: Ode) -> tuple[Array, Array]:
    """At the nodes of a Gauss rule: the squared wave number as [constant, slopes...], and the rule's weights."""
    nodes, shares = np.polynomial.legendre.leggauss(PHASE_POINTS)
    center = next((end for end in ode.interval if np.isfinite(end)), 0.0)
    low, high = (end if np.isfinite(end) else center + np.sign(end) * TAIL for end in ode.interval)
    p, q, weights = ode._coefficients(low + (high - low) * (nodes + 1) / 2)
    return np.r_[[-q], weights] / p, shares * (high - low) / 2


def _phase_lost(ode: Ode) -> float:
    """The half waves that an equation's ends take off its phase integral."""
    ends = zip(ode.interval, (ode.left, ode.right), strict=True)
    return sum(1 / 4 if np.isinf(end) else (isinstance(c, str) or bool(c[1])) / 2 for end, c in ends)
