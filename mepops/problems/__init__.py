"""Multiparameter eigenvalue problems, as users state them."""

from .analytic import AnalyticMEP
from .base import Problem
from .determinants import operator_determinants
from .polynomial import LinearMEP, PolynomialMEP
from .rectangular import RectangularMEP

__all__ = ["AnalyticMEP", "LinearMEP", "PolynomialMEP", "Problem", "RectangularMEP", "operator_determinants"]
