"""Estimate what many workers gain, from the processor time of each task in one process.

Each batch of tasks that would be sent is timed task by task, with its pickling, and dealt out in order to the worker
that is free first. All else stays in one process. Waiting for the network or for memory is left out.

python examples/benchmarks/workers.py [JOB ...]
"""

import heapq
import pickle
import sys
from time import process_time

import cloudpickle
from baselines import random_problem
from race import boundary_elements, critical_points

import mepops
from mepops.runtime.messages import packed, unpacked
from mepops.runtime.parallel import Pool

WORKERS = 2, 8, 64


JOBS = {
    "crowded": lambda: random_problem((70, 70), 1),
    "large": lambda: random_problem((400, 400), 0.13),
    "cells": critical_points,
    "dear": boundary_elements,
}


def batches_of(problem, contour):
    """The processor time of a run, and that of each task, by batch."""
    batches = []

    def dispatch(pool, function, tasks, each):
        batches.append(seconds := [])
        for arguments in packed(function, tasks):
            message, start = pickle.dumps(arguments, pickle.HIGHEST_PROTOCOL), process_time()
            with Pool().in_use():
                answer = cloudpickle.dumps(unpacked(*pickle.loads(message)))
            seconds.append(process_time() - start)
            yield pickle.loads(answer)

    def in_threads(pool, function, tasks):
        batches.append(seconds := [])
        results = []
        for task in tasks:
            start = process_time()
            results.append(function(*task))
            seconds.append(process_time() - start)
        return results

    Pool._dispatch, Pool._in_threads, start = dispatch, in_threads, process_time()
    assert mepops.MultiBeyn(problem, contour, n_jobs=2).run().complete
    return process_time() - start, batches


def makespan(seconds, workers):
    free = [0.0] * workers
    for task in seconds:
        heapq.heapreplace(free, free[0] + task)
    return max(free)


if __name__ == "__main__":
    print(f"{'':10} {'seconds':>8} {'batches':>8} {'serial':>8}", *(f"{workers:6}" for workers in WORKERS))
    for name in sys.argv[1:] or JOBS:
        total, batches = batches_of(*JOBS[name]())
        serial = total - sum(map(sum, batches))
        gains = [total / (serial + sum(makespan(batch, workers) for batch in batches)) for workers in WORKERS]
        print(f"{name:10} {total:8.1f} {len(batches):8} {serial / total:8.1%}", *(f"{gain:6.1f}" for gain in gains))
