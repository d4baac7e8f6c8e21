"""Multiparameter eigenvalue problems, as users state them."""

from .analytic import AnalyticMEP
from .base import Problem
from .determinants import operator_determinants
from .polynomial import LinearMEP, PolynomialMEP
from .rectangular import RectangularMEP
from .split import SplitMEP

__all__ = [
    "AnalyticMEP",
    "LinearMEP",
    "PolynomialMEP",
    "Problem",
    "RectangularMEP",
    "SplitMEP",
    "operator_determinants",
]
