"""Questions that take several searches: the nearest or rightmost eigenvalues, their branches and their spaces."""

from .eigenspaces import Eigenspace, eigenspaces
from .nearest import nearest
from .perturbation import sensitivities
from .rightmost import rightmost
from .sweep import Sweep, sweep

__all__ = ["Eigenspace", "Sweep", "eigenspaces", "nearest", "rightmost", "sensitivities", "sweep"]
