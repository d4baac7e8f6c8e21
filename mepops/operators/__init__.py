"""The operators of the boundary integral, as SciPy `LinearOperator` objects, and the form eta."""

from .dense import DenseEta
from .eta import Eta
from .expression import Factor, Term
from .gram import InverseGram
from .modes import ModeOperator
from .structured import StructuredEta

__all__ = ["DenseEta", "Eta", "Factor", "InverseGram", "ModeOperator", "StructuredEta", "Term"]
