"""Solve seeded problems with known answers, and count the verdicts. Exits with 1 if a claim was wrong.

python examples/benchmarks/stress.py [--count 2000] [--first 0] [--jobs 2] [FAMILY ...]
"""

import argparse
import time
import warnings
from collections import Counter

import numpy as np
from families import FAMILIES
from joblib import Parallel, delayed

import mepops

VERDICTS = ("complete", "refused", "incomplete", "WRONG")


def trial(family, seed):
    """The verdict on one problem, a remark, and the seconds taken. Refusals are right only without a list."""
    case = family(np.random.default_rng(seed))
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mepops.IncompleteWarning)
        try:
            result = mepops.MultiBeyn(case.problem, case.contour, seed=seed).run()
        except mepops.MepopsError as error:
            verdict, remark = ("refused", "") if case.points is None else ("incomplete", repr(error))
        else:
            remark = case.fault(result) if result.complete else result.diagnostics.reason
            verdict = "incomplete" if not result.complete else "WRONG" if remark else "complete"
    return verdict, remark, time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="families; all by default")
    parser.add_argument("--count", type=int, default=2000, help="problems in all")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    chosen = [family for family in FAMILIES if family.__name__ in options.names] if options.names else FAMILIES
    print(f"{'family':18}", *(f"{v:>10}" for v in (*VERDICTS, "median s", "longest s")))
    total = Counter()
    for index, family in enumerate(chosen):
        seeds = range(options.first + index, options.first + options.count, len(chosen))
        verdicts, remarks, seconds = zip(*Parallel(options.jobs)(delayed(trial)(family, s) for s in seeds), strict=True)
        total += (counts := Counter(verdicts))
        times = f"{np.median(seconds):10.2f} {max(seconds):10.2f}"
        print(f"{family.__name__:18}", *(f"{counts[v]:10}" for v in VERDICTS), times, flush=True)
        for seed, verdict, remark, spent in zip(seeds, verdicts, remarks, seconds, strict=True):
            if remark or spent > 10:
                print(f"    seed {seed}: {verdict} in {spent:.1f} s. {remark or ''}")
    print(f"{'all':18}", *(f"{total[v]:10}" for v in VERDICTS))
    return int(total["WRONG"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
