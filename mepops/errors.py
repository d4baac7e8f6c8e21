"""The exceptions and the warning that mepops raises."""

import inspect
import warnings
from typing import Any


class MepopsError(Exception):
    """Base class of every refusal."""


class InputError(MepopsError, ValueError):
    """An argument has a wrong value or shape."""


class InputTypeError(MepopsError, TypeError):
    """An argument has a wrong type."""


class LimitError(MepopsError, ValueError):
    """A request is past one of the stated limits."""


class NotAnalyticError(MepopsError, ValueError):
    """A function is not analytic in the region, or its given derivatives do not match it."""


class NotIsolatedError(MepopsError, ValueError):
    """The solutions form a curve or a surface, so no list of them is complete."""


class CurveOfSolutions(NotIsolatedError):
    """A curve of solutions runs through two points, which are given as text."""

    def __str__(self) -> str:
        first, second = self.args
        return (
            "the solutions are not isolated: to working precision a curve of them runs through the region, "
            f"with the points z = {first} and {second}. Do two equations share a factor? "
            "For the isolated eigenvalues beside it, pass singular=True."
        )


class SingularEquation(NotIsolatedError):
    """An equation is singular all round a point. The arguments are its index, that point as text, and a remark."""

    def __str__(self) -> str:
        index, point, remark = self.args
        return f"equation {index + 1} is singular everywhere round z = {point}, to working precision{remark}"


class MissingExtraError(MepopsError, ImportError):
    """An optional dependency is not installed."""


class IncompleteWarning(UserWarning):
    """The count did not confirm that every eigenvalue was found."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run.

    Attributes
    ----------
    result : Result
        The eigenvalues found until then.
    """

    result: Any = None


class Unresolved(Exception):
    """Internal: this attempt failed, and another rule or a smaller cell may succeed.

    `axis` names the coordinate whose subdivision would help, if that is known.
    """

    def __init__(self, reason: str, axis: int | None = None, severity: float = 1.0) -> None:
        super().__init__(reason)
        self.axis, self.severity = axis, severity

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).__new__, (type(self), *self.args), vars(self)  # subclasses take other arguments


class Degenerate(Unresolved):
    """Internal: the solutions may not be isolated. No perturbation may hide that."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first line outside this package, every time: Python would show a repeated warning only once."""
    frame: Any = inspect.currentframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "")
    warnings.warn_explicit(message, category, frame.f_code.co_filename, frame.f_lineno, module, registry={})
