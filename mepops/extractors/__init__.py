"""Strategies that turn moments into candidate eigenvalues."""

from .base import Extractor
from .hankel import HankelExtractor
from .mixed import MixedMomentExtractor
from .recursive import RecursiveExtractor

__all__ = ["Extractor", "HankelExtractor", "MixedMomentExtractor", "RecursiveExtractor"]
