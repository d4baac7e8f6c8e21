"""What a run spends: time, and values of the user's functions."""

from contextvars import ContextVar
from time import perf_counter

_evaluations: ContextVar[int] = ContextVar("evaluations", default=0)


def add(evaluations: int) -> None:
    """Record values of a user's function, taken in this thread or on its behalf."""
    _evaluations.set(_evaluations.get() + evaluations)


class Meter:
    """Reads what this thread has spent since the meter was made."""

    def __init__(self) -> None:
        self._start, self._before = perf_counter(), _evaluations.get()

    @property
    def seconds(self) -> float:
        """The time."""
        return perf_counter() - self._start

    @property
    def evaluations(self) -> int:
        """The points at which a user's function was evaluated."""
        return _evaluations.get() - self._before
