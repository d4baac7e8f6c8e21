"""Questions that take several searches: the nearest eigenvalues, and their branches as a parameter varies."""

from .nearest import nearest
from .perturbation import sensitivities
from .sweep import Sweep, sweep

__all__ = ["Sweep", "nearest", "sensitivities", "sweep"]
