"""Multiparameter Sturm-Liouville problems."""

from .modes import Eigenfunction, Mode, Modes
from .ode import Ode
from .system import SturmLiouville

__all__ = ["Eigenfunction", "Mode", "Modes", "Ode", "SturmLiouville"]
