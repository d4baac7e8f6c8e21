"""Independent tasks, run here or on joblib's workers, with one BLAS thread each."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from multiprocessing import resource_tracker
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..errors import MepopsError, Unresolved
from . import clock, meter
from .messages import Store, packed, unpacked

RESTARTS = 2  # of tasks whose worker died; a task that kills every worker must surface
WORTH_SENDING = 0.12  # estimated seconds below which workers cost more than they save
PARCEL_SECONDS = 0.05  # of the tasks in one message, which itself costs a millisecond or two
FREED_BYTES = 30 * 2**20  # just below the largest block that glibc learns from

logger = logging.getLogger("mepops")
_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limiters: list[Any] = []


@contextmanager
def single_threaded() -> Iterator[None]:
    """One BLAS thread and no floating-point warnings, until the last thread in here leaves.

    Threads slow small matrices down, and would make rounding depend on the number of workers.
    """
    # Until a process has freed one large block, glibc returns every batch to the system: a tenth of the time, or more.
    np.empty(FREED_BYTES, np.uint8)
    with _lock:
        _limiters.append(None if _limiters else _controller().limit(limits=1, user_api="blas"))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            if limiter := _limiters.pop():
                limiter.restore_original_limits()


def _task(deadline: float, function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """A task's result, and the values of the user's functions that it took."""
    spent = meter.Meter()
    with single_threaded(), clock.until(deadline), Pool().in_use():
        try:
            result = function(*arguments)
        except clock.OutOfTime as stop:
            result = stop  # raising it would cancel the other tasks, and lose what they have found
    evaluations = spent.evaluations
    meter.add(-evaluations)  # the sender adds them, and may be this very thread
    return result, evaluations


class Pool:
    """Runs lists of tasks in order, and tells `report` how many were added and finished."""

    def __init__(self, n_jobs: int | None = 1, report: Callable[[int, int], None] | None = None) -> None:
        self.n_jobs, self.report = n_jobs, report or (lambda added, finished: None)
        self._store = Store()

    @contextmanager
    def in_use(self) -> Iterator["Pool"]:
        """Make it the `current` one, for this thread and this block."""
        token = _current.set(self)
        try:
            yield self
        finally:
            _current.reset(token)
            self._store.clear()

    def sends(self, count: int, seconds: float = np.inf) -> bool:
        """Whether so many tasks, taking about so long together, would go to workers."""
        return self.n_jobs != 1 and count > 1 and seconds >= WORTH_SENDING

    def map(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], seconds: float = np.inf
    ) -> Iterator[Any]:
        """The results of ``function(*task)``, in order."""
        self.report(len(tasks), 0)
        sent = self.sends(len(tasks), seconds)
        results = self._send(function, tasks, seconds) if sent else (function(*task) for task in tasks)
        for result in results:
            self.report(0, 1)
            yield result

    def share(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], seconds: float) -> list[Any]:
        """The same results, from threads of this process. It is for BLAS's work on arrays that are too large to send.

        The tasks must change nothing that they share, and call no code of the user's.
        """
        if self.sends(len(tasks), 10 * seconds):  # threads start about ten times as fast as workers
            return self._in_threads(function, tasks)
        return [function(*task) for task in tasks]

    def _in_threads(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        from joblib import cpu_count, effective_n_jobs

        deadline: Any = np.array(clock.deadline())
        with ThreadPoolExecutor(min(effective_n_jobs(self.n_jobs), cpu_count())) as threads, clock.until(deadline):
            try:
                futures = [threads.submit(copy_context().run, function, *task) for task in tasks]
                return [future.result() for future in futures]
            finally:
                deadline[...] = -np.inf  # after an error or Ctrl-C, the other tasks end at their next look at the clock

    def _send(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], seconds: float) -> Iterator[Any]:
        """Run tasks on workers: again if a worker is lost, and here if they cannot be run there."""
        done = 0
        for restart in range(RESTARTS + 1):
            try:
                for result in self._dispatch(function, tasks[done:], seconds / len(tasks)):
                    done += 1
                    yield result
                return
            except (MepopsError, Unresolved):
                raise
            except Exception as error:
                if not _is_loss(error):
                    # Back ends differ in how they fail to pickle. A true error of the task will recur here.
                    logger.warning("the workers cannot run this problem (%r); going on in one process", error)
                    break
                if restart == RESTARTS:
                    raise
                self._store.clear()
                logger.warning("a worker was lost (%r); running %d tasks again", error, len(tasks) - done)
        self.n_jobs = 1
        yield from (function(*task) for task in tasks[done:])

    def _dispatch(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], each: float) -> Iterator[Any]:
        """One call of joblib. Tasks of about `each` seconds travel in parcels, of which every worker gets several."""
        from joblib import Parallel, delayed, effective_n_jobs, parallel

        messages, backend = packed(function, tasks), parallel.get_active_backend()[0]
        if type(backend).__name__ == "DaskDistributedBackend":
            messages = self._store.placed(backend.client, messages)
        parcel = min(PARCEL_SECONDS / (each or np.inf), len(tasks) / (4 * effective_n_jobs(self.n_jobs)))
        run = Parallel(  # other options than joblib's own would start new workers, where the user's are warm
            self.n_jobs,
            return_as="generator" if backend.supports_return_generator else "list",
            batch_size=max(int(parcel), 1),
        )
        calls = [delayed(_task)(clock.deadline(), unpacked, *message) for message in messages]
        with _interrupts_held() if backend.supports_return_generator else nullcontext():
            results = iter(run(calls))
        for result, evaluations in results:
            meter.add(evaluations)
            if isinstance(result, clock.OutOfTime):
                list(results)  # the others end at the same deadline
                raise result
            yield result


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C while workers start. They inherit that, and so leave it to this process, which ends them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _is_loss(error: Exception) -> bool:
    """Whether a worker or its data was lost. Dask has its own errors for that, and is not imported here."""
    from_dask = type(error).__module__.startswith(("distributed", "dask"))
    return from_dask or isinstance(error, BrokenExecutor | CancelledError)


SERIAL = Pool()
_current: ContextVar[Pool] = ContextVar("pool", default=SERIAL)


def current() -> Pool:
    """The pool of the run that this thread leads. On a worker, and outside a run, it is `SERIAL`."""
    return _current.get()
