"""Where an infinite interval can be cut off: as far out as the solutions for a region have decayed, by the WKB rule."""

from contextlib import suppress

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Array
from ...numerics.basis import Frame
from ...runtime import clock
from .ode import Ode

DISTANCES = np.geomspace(1e-14, 1e14, 1400)  # from the centre, at which the wave number is read; any unit is among them
TAIL = np.linspace(1, 100, 4000)  # times the distance of a first cut: where it is read as well
ZOOMS = 3  # on the deepest point of the potential, each about thirty times closer
PARTS = 40  # into which points are split if a coefficient fails at one of them
DECAY = 20.0  # the integral of the decay rate up to the cut; the eigenvalue is then off by about exp(-2 DECAY)


def finite_interval(ode: Ode, frame: Frame) -> tuple[float, float]:
    """The equation's interval, with each infinite end replaced by a point where its solutions are negligible."""
    low, high = ode.interval
    if np.isfinite(ode.interval).all():
        return low, high
    center = low if np.isfinite(low) else high if np.isfinite(high) else _deepest(ode, frame)
    ends = [end if np.isfinite(end) else _cut(ode, frame, center, np.sign(end)) for end in ode.interval]
    margin = (ends[1] - ends[0]) / 10
    low = min(ends[0], *(x - margin for x in ode.breaks)) if ode.breaks and np.isinf(low) else ends[0]
    high = max(ends[1], *(x + margin for x in ode.breaks)) if ode.breaks and np.isinf(high) else ends[1]
    return low, high


def squared_wave_numbers(ode: Ode, frame: Frame, x: Array) -> Array:
    """The largest real part of (z . w - q) / p for z in the frame. Minus infinity where a coefficient overflows."""
    clock.check()
    with np.errstate(all="ignore"), suppress(InputError, ArithmeticError):
        p, q, weights = ode._coefficients(x)
        values = ((frame.center @ weights - q) / p).real + frame.radius @ abs(weights / p)
        return np.nan_to_num(values, nan=-np.inf, neginf=-np.inf)
    if len(x) == 1:
        return np.array([-np.inf])
    return np.concatenate([squared_wave_numbers(ode, frame, part) for part in np.array_split(x, min(len(x), PARTS))])


def _deepest(ode: Ode, frame: Frame) -> float:
    """The point of the real line with the largest wave number."""
    x = np.r_[-DISTANCES[::-4], DISTANCES[::4]]
    for _ in range(ZOOMS):
        values = squared_wave_numbers(ode, frame, x)
        best = int(np.lexsort([abs(x), -values])[0])
        center, x = x[best], np.linspace(x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)], 60)
    return float(center)


def _cut(ode: Ode, frame: Frame, center: float, direction: float) -> float:
    """The cut on one side. Far out, a second well could hide between the DISTANCES, so it is sought more densely."""
    distances = DISTANCES[abs(center) * 1e-12 < DISTANCES]
    first = abs(_decayed(ode, frame, center + direction * distances) - center)
    return _decayed(ode, frame, center + direction * np.union1d(distances, first * TAIL))


def _decayed(ode: Ode, frame: Frame, x: Array) -> float:
    """The one of some points, in order outwards, at which solutions have decayed after they last could oscillate."""
    squares, direction = squared_wave_numbers(ode, frame, x), np.sign(x[-1] - x[0])
    turning = np.flatnonzero(squares >= 0).max(initial=0)
    decay = np.cumsum(np.sqrt(np.maximum(-squares[turning:-1], 0)) * abs(np.diff(x[turning:])))
    if not (decay >= DECAY).any():
        raise InputError(
            f"the region reaches the continuous spectrum: for some of its points no solution decays as x tends to "
            f"{direction * np.inf}. Choose a region below that."
        )
    return float(x[turning + np.argmax(decay >= DECAY)])
