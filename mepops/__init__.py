"""All eigenvalues of a multiparameter eigenvalue problem in a region, by contour integration.

The names below, and those in the ``__all__`` of `mepops.operators`, `mepops.applications`, `mepops.gallery`
and `mepops.plotting`, are public. Everything else may change.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from . import operators
from .contours import Ball, Circle, Contour, Curve, Ellipse, Polydisc, Polyellipse, ProductContour, RealBox, Rectangle
from .errors import IncompleteWarning, Interrupted, LimitError, MepopsError, NotAnalyticError, NotIsolatedError
from .expressions import from_expressions
from .extractors import Extractor, HankelExtractor, MixedMomentExtractor, RecursiveExtractor
from .multibeyn import MultiBeyn
from .numerics.moments import Moments
from .numerics.sketch import Sketch
from .operators import DenseEta, Eta, StructuredEta
from .problems import AnalyticMEP, LinearMEP, PolynomialMEP, Problem, RectangularMEP, SplitMEP, operator_determinants
from .proofs.certify import Proof, certify
from .quadrature import BoundaryQuadrature, Quadrature, SliceQuadrature
from .questions import Eigenspace, Sweep, eigenspaces, nearest, rightmost, sensitivities, sweep
from .results.result import Diagnostics, Result, load

if TYPE_CHECKING:
    from . import applications, gallery, plotting

__version__ = "0.3.0"

__all__ = [
    "AnalyticMEP",
    "Ball",
    "BoundaryQuadrature",
    "Circle",
    "Contour",
    "Curve",
    "DenseEta",
    "Diagnostics",
    "Eigenspace",
    "Ellipse",
    "Eta",
    "Extractor",
    "HankelExtractor",
    "IncompleteWarning",
    "Interrupted",
    "LimitError",
    "LinearMEP",
    "MepopsError",
    "MixedMomentExtractor",
    "Moments",
    "MultiBeyn",
    "NotAnalyticError",
    "NotIsolatedError",
    "Polydisc",
    "Polyellipse",
    "PolynomialMEP",
    "Problem",
    "ProductContour",
    "Proof",
    "Quadrature",
    "RealBox",
    "Rectangle",
    "RectangularMEP",
    "RecursiveExtractor",
    "Result",
    "Sketch",
    "SliceQuadrature",
    "SplitMEP",
    "StructuredEta",
    "Sweep",
    "applications",
    "certify",
    "eigenspaces",
    "from_expressions",
    "gallery",
    "load",
    "nearest",
    "operator_determinants",
    "operators",
    "plotting",
    "rightmost",
    "sensitivities",
    "sweep",
]


def __getattr__(name: str) -> ModuleType:
    # Loaded on first use, so that workers start sooner.
    if name in ("applications", "gallery", "plotting"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
