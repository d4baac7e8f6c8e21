"""The command line's files: problems as people save them, and results in several formats."""

from .layouts import Stated
from .reading import read_problem
from .writing import FORMATS, Report

__all__ = ["FORMATS", "Report", "Stated", "read_problem"]
