"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

QUIET_SECONDS = 2.0  # shorter runs show no bar unless one is asked for


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


@contextmanager
def progress_bar(wanted: bool | None) -> Iterator[Callable[[int, int], None] | None]:
    """A callback for tasks added and finished. With None, only long runs that someone watches get a bar."""
    if sys.stderr is None or not (wanted or (wanted is None and (_in_notebook() or sys.stderr.isatty()))):
        yield None
        return
    start, counts = monotonic(), [0, 0]
    bars: list[Any] = []

    def report(added: int, finished: int) -> None:
        counts[0] += added
        counts[1] += finished
        if bars:
            bars[0].total = counts[0]
            bars[0].update(finished)
        elif wanted or monotonic() - start > QUIET_SECONDS:
            from tqdm import tqdm  # the text bar works in notebooks too, and needs no widgets

            bars.append(tqdm(total=counts[0], initial=counts[1], desc="mepops", unit="task", leave=False))

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()
