"""From a physical problem to an answer in one call."""

from .arma import ArmaFit, ArmaPoint, arma_problem, fit_arma
from .boundary import StabilityBoundary, stability_boundary
from .critical import CriticalPoints, critical_points, neutral_points
from .delay import CriticalDelays, critical_delays
from .odes import Eigenfunction, Mode, Modes, Ode, SturmLiouville

__all__ = [
    "ArmaFit",
    "ArmaPoint",
    "CriticalDelays",
    "CriticalPoints",
    "Eigenfunction",
    "Mode",
    "Modes",
    "Ode",
    "StabilityBoundary",
    "SturmLiouville",
    "arma_problem",
    "critical_delays",
    "critical_points",
    "fit_arma",
    "neutral_points",
    "stability_boundary",
]
