"""Plots. Each takes Matplotlib axes, or makes new ones, and returns them. They need ``mepops[plot]``."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter

from .applications import ArmaFit, CriticalDelays, CriticalPoints, Mode, StabilityBoundary
from .contours import Ball, Circle, ProductContour, RealBox, boxes
from .errors import InputError, MissingExtraError
from .numerics.arrays import Array, dense
from .numerics.moments import Moments
from .questions import Sweep
from .results.result import Result

__all__ = [
    "plot_arma",
    "plot_critical_points",
    "plot_delays",
    "plot_eigenfunctions",
    "plot_eigenvalues",
    "plot_singular_values",
    "plot_stability_boundary",
    "plot_sweep",
]

MARKERS = {"minimum": "o", "saddle": "X", "maximum": "^", "degenerate": "s"}
CURVE_GRID = 80, 800  # points in s and t; curves that cross at a shallow angle stay apart only on a fine grid


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise MissingExtraError("plots need Matplotlib: install mepops with the extra [plot]") from error
    return pyplot.subplots(layout="constrained")[1]


def plot_eigenvalues(result: Result, ax: Any = None, coordinates: int | tuple[int, int] | None = None) -> Any:
    """Draw the eigenvalues with their region. Multiple ones are labelled, and skipped boxes are shaded.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
    coordinates : int or (int, int), optional
        One coordinate, for its complex plane, or two, for their real parts; counted from 0. The default is
        (0, 1) for a real box in two or more parameters, and otherwise 0.

    Returns
    -------
    matplotlib.axes.Axes
    """
    points, contour = result.eigenvalues, result.contour
    if coordinates is None:
        coordinates = (0, 1) if isinstance(contour, RealBox) and points.shape[1] > 1 else 0
    chosen = np.ravel(coordinates).tolist()
    if len(chosen) not in (1, 2) or not set(chosen) <= set(range(points.shape[1])):
        raise InputError(f"coordinates must be one or two of {list(range(points.shape[1]))}, not {coordinates}")
    ax, j = _axes(ax), chosen[0]
    if len(chosen) == 2:
        x, y = points[:, chosen].real.T
        corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
        outline: Any = [], []
        if contour and not contour._unbounded:
            cell = contour._cover()
            outline = cell.center[chosen, None].real + cell.box[chosen, None].real * corners
        prefix = "" if isinstance(contour, RealBox) else "Re "
        ax.set(xlabel=f"{prefix}$z_{j + 1}$", ylabel=f"{prefix}$z_{chosen[1] + 1}$")
    else:
        x, y = points[:, j].real, points[:, j].imag
        outline = _shadow(contour, j, points[:, j]) if contour else ([], [])
        ax.set(xlabel=f"Re $z_{j + 1}$", ylabel=f"Im $z_{j + 1}$")
        ax.set_aspect("equal", adjustable="datalim")
    ax.plot(*outline, color="0.5", linewidth=1)
    ax.plot(x, y, "o", markersize=4)
    _shade(ax, boxes.parts(result.skipped)[:, [2 * j, 2 * chosen[1] if len(chosen) == 2 else 2 * j + 1]])
    for k in np.flatnonzero(result.multiplicities > 1):
        ax.annotate(f"$\\times${result.multiplicities[k]}", (x[k], y[k]), (4, 4), textcoords="offset points")
    ax.set_title(
        f"{len(result)} eigenvalue{'s' * (len(result) != 1)}, {'complete' if result.complete else 'incomplete'}"
    )
    return ax


def _shade(ax: Any, ranges: Array) -> None:
    """Shade rectangles, given by their ranges in x and y. An edge keeps a sliver visible."""
    if not len(ranges):
        return
    from matplotlib.collections import PolyCollection

    view = np.array([ax.get_xlim(), ax.get_ylim()])
    far = view + 100 * np.diff(view) * [-1, 1]  # stands for infinity
    x, y = np.where(np.isfinite(ranges), ranges, far).transpose(1, 0, 2)
    corners = np.stack([x[:, [0, 1, 1, 0]], y[:, [0, 0, 1, 1]]], axis=-1)
    shade = PolyCollection(list(corners), color="tab:red", alpha=0.3, linewidth=2, joinstyle="round", label="skipped")
    ax.add_collection(shade, autolim=False)


def _shadow(contour: Any, axis: int, points: Array) -> tuple[Any, Any]:
    """The outline of a region's projection on one coordinate; its convex hull, for an unknown shape.

    Of an unbounded one it is the finite sides, as far as the points reach.
    """
    if axis in contour._unbounded:
        ranges = boxes.parts(boxes.bounding(contour, len(contour._scales)))[0, 2 * axis : 2 * axis + 2]
        seen = [
            np.r_[part(points), ends[np.isfinite(ends)], 0]
            for part, ends in zip((np.real, np.imag), ranges, strict=True)
        ]
        view = np.array([(x.min(), x.max()) for x in seen])
        x, y = np.where(np.isfinite(ranges), ranges, view + (np.diff(view).max() or 1) * np.array([-0.1, 0.1]))
        sides = [(end + 1j * y) for end in x[np.isfinite(ranges[0])]] + [
            (x + 1j * end) for end in y[np.isfinite(ranges[1])]
        ]
        z = np.ravel([(*side, np.nan) for side in sides])
    elif isinstance(contour, ProductContour | Ball):
        curve = Circle(contour.center[axis], contour.radius) if isinstance(contour, Ball) else contour.curves[axis]
        z = curve.point(np.linspace(0, 1, 401))
    else:
        nodes = contour.nodes(12)[0][:, axis]
        z = np.array([nodes[(nodes / turn).real.argmax()] for turn in np.exp(2j * np.pi * np.linspace(0, 1, 101))])
    return z.real, z.imag


def plot_singular_values(source: Result | Moments, ax: Any = None) -> Any:
    """Draw the singular values of the moments' Hankel matrix. An empty region has none.

    Parameters
    ----------
    source : Result or Moments
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    values, ax = (source.diagnostics if isinstance(source, Result) else source).singular_values, _axes(ax)
    if values.any():
        ax.semilogy(np.arange(1, len(values) + 1), values / values[0], "o", markersize=3)
    ax.set(xlabel="index", ylabel="singular value over the largest")
    return ax


def plot_eigenfunctions(mode: Mode, ax: Any = None) -> Any:
    """Draw a mode's eigenfunctions one above the other.

    Parameters
    ----------
    mode : Mode
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, levels = _axes(ax), -2.4 * np.arange(len(mode.functions))
    for level, function in zip(levels, mode.functions, strict=True):
        x = np.linspace(*function.interval, 400 + 30 * function.oscillations)
        ax.plot(x[[0, -1]], [level, level], color="0.8", linewidth=0.8)
        ax.plot(x, level + function(x).real, linewidth=1)
    ax.set_yticks(levels, [f"$y_{i + 1}$" for i in range(len(levels))])
    ax.set(xlabel="$x$", title=f"oscillation numbers {mode.oscillations}")
    return ax


def plot_delays(critical: CriticalDelays, ax: Any = None) -> Any:
    """Draw the critical curves of a sweep, coloured by frequency; without a sweep, frequency against delay.

    Parameters
    ----------
    critical : CriticalDelays
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, free = _axes(ax), critical.delays[:, critical.free]
    if critical.swept is None:
        ax.plot(free, critical.frequencies, "o")
        ax.set_ylabel("frequency")
    else:
        dots = ax.scatter(free, critical.delays[:, critical.swept], s=12, c=critical.frequencies)
        ax.figure.colorbar(dots, ax=ax, label="frequency")
        ax.set_ylabel(f"delay $h_{{{critical.swept + 1}}}$")
    ax.set_xlabel(f"delay $h_{{{critical.free + 1}}}$")
    return ax


def plot_stability_boundary(boundary: StabilityBoundary, ax: Any = None) -> Any:
    """Draw the curves of a stability boundary in the plane of p and q, coloured by frequency.

    Parameters
    ----------
    boundary : StabilityBoundary
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, (frequencies, across, up) = _axes(ax), boundary.box
    from matplotlib.collections import LineCollection

    steps = np.concatenate([np.zeros((0, 2, 3)), *(np.stack([c[:-1], c[1:]], axis=1) for c in boundary.curves)])
    lines = LineCollection(list(steps[..., 1:]), array=steps[..., 0].mean(axis=1), capstyle="round", clip_on=False)
    lines.set_clim(*frequencies)
    ax.figure.colorbar(ax.add_collection(lines), ax=ax, label="frequency")
    ax.set(xlim=across, ylim=up, xlabel="$p$", ylabel="$q$", title="" if boundary.complete else "incomplete")
    return ax


def plot_arma(fit: ArmaFit, ax: Any = None) -> Any:
    """Draw the logarithm of the ARMA cost over the box, with its critical points.

    Parameters
    ----------
    fit : ArmaFit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if fit.order != (1, 1):
        raise InputError(f"only a fit of the order (1, 1) has a plane to be drawn in, not {fit.order}")
    ax, (alpha, gamma) = _axes(ax), (np.linspace(*bounds, 161) for bounds in fit.box)
    heights = np.log10(fit.cost(alpha, gamma[:, None]))
    # Levels at quantiles keep the valley visible beside steep walls.
    levels = np.unique(np.quantile(heights, np.linspace(0, 0.98, 25) ** 1.5))
    filled = ax.contourf(alpha, gamma, heights, levels, extend="max")
    ax.figure.colorbar(filled, ax=ax, label="$\\log_{10}$ cost", format="%.2f")
    for kind, marker in MARKERS.items():
        if places := [(p.alpha, p.gamma) for p in fit.points if p.kind == kind]:
            ax.scatter(*np.transpose(places), 60, "white", marker=marker, edgecolors="black", label=kind, clip_on=False)
    if fit.points:
        ax.legend()
    ax.set(xlabel="$\\alpha$", ylabel="$\\gamma$")
    return ax


def plot_sweep(swept: Sweep, ax: Any = None, coordinate: int = 0, *, locus: bool | None = None) -> Any:
    """Draw the branches of a sweep.

    Parameters
    ----------
    swept : Sweep
    ax : matplotlib.axes.Axes, optional
    coordinate : int, default 0
        Counted from 0.
    locus : bool, optional
        Draw them in the complex plane, with a cross at the first value, and not against the value. That is the default
        unless the region is a real box.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if coordinate not in range(swept.branches.shape[2]):
        raise InputError(f"coordinate must be one of {list(range(swept.branches.shape[2]))}, not {coordinate}")
    ax, points, name = _axes(ax), swept.branches[:, :, coordinate], f"$z_{coordinate + 1}$"
    if np.iscomplexobj(points) if locus is None else locus:
        ax.plot(points.real, points.imag, ".-", markersize=3)
        ax.plot(points[0].real, points[0].imag, "kx")
        ax.set(xlabel=f"Re {name}", ylabel=f"Im {name}")
    else:
        ax.plot(swept.values.real, points.real, ".-", markersize=3)
        ax.set(xlabel="value", ylabel="Re " * np.iscomplexobj(points) + name)
    return ax


def plot_critical_points(critical: CriticalPoints, ax: Any = None) -> Any:
    """Draw critical points on the curves det W(s, t) = 0 in a real box. For other regions, draw the plane of t.

    Parameters
    ----------
    critical : CriticalPoints
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, contour = _axes(ax), critical.contour
    if isinstance(contour, RealBox) and not contour._unbounded:
        s, t = (np.linspace(*bounds, n + 2)[1:-1] for bounds, n in zip(contour.bounds, CURVE_GRID, strict=True))
        values = [[np.linalg.slogdet(dense(critical._equation.value(np.array([x, y])))) for x in s] for y in t]
        signs, logs = np.transpose(values, (2, 0, 1))
        # The determinant, without its phase and over its local size, is nearly linear across a curve.
        relative = np.exp(logs.real - maximum_filter(logs.real, 7))
        ax.contour(s, t, (signs / signs.flat[0]).real * relative, [0], colors="0.4", linewidths=1)
        places = critical.points
        ax.set(xlabel="$s$", ylabel="$t$")
    else:
        places = np.c_[critical.points[:, 1].real, critical.points[:, 1].imag]
        ax.set(xlabel="Re $t$", ylabel="Im $t$")
    for kind, marker in (("stationary", "o"), ("crossing", "X")):
        if (chosen := np.array(critical.kinds, str) == kind).any():
            ax.scatter(*places[chosen].T, marker=marker, label=kind, zorder=3)
    if len(critical):
        ax.legend()
    return ax
