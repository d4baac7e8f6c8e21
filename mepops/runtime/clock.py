"""The time limit of a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import time

_deadline: ContextVar[float] = ContextVar("deadline", default=inf)


class OutOfTime(BaseException):
    """Internal: the deadline has passed. As with Ctrl-C, no handler of ordinary errors may swallow it."""


def deadline() -> float:
    """When the current run must end, in seconds of the wall clock, which workers share."""
    return _deadline.get()


@contextmanager
def until(moment: float) -> Iterator[None]:
    """Replace the deadline, for this thread and this block."""
    token = _deadline.set(moment)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """End this block's work so many seconds from now, unless the deadline is earlier."""
    with until(min(deadline(), time() + seconds)):
        yield


def is_over() -> bool:
    """Whether the deadline has passed."""
    return time() > _deadline.get()


def check() -> None:
    """Raise `OutOfTime` if the deadline has passed. Every long loop calls this."""
    if is_over():
        raise OutOfTime
