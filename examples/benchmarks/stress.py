"""Solve seeded problems with known answers, and count the verdicts. Exits with 1 if a claim was wrong.

A problem that has functions is solved twice: as by default, with the audit, and by values alone, in the row below. It
also prints the share of the problems that were audited, and how often `errors` covers the true error.

python examples/benchmarks/stress.py [--count 2000] [--first 0] [--jobs 2] [FAMILY ...]
"""

import argparse
import time
import warnings
from collections import Counter

import asked_families
import families
import function_families
import judging
import large_families
import numpy as np
import planted_families
import scaled_families
import stated_families
from joblib import Parallel, delayed

import mepops

GROUPS = families, stated_families, asked_families, planted_families, function_families, large_families
GROUPS += (scaled_families,)
FAMILIES = [family for group in GROUPS for family in group.FAMILIES]
MAX_SECONDS = 60  # for one problem; a slower one counts as incomplete
# These take a second or so each, and get a third as many problems as the others.
SLOW = {"close_poles", "not_analytic", "annulus", "row_of_wide_range", "branch_point_on_the_edge"}
SLOW |= {"cut_along_the_edge", "straight_cut", "slanted_cut", "multiple_in_three"}
VERDICTS = ("complete", "coarse", "sliver", "refused", "incomplete", "WRONG")


def trial(family, seed):
    """The verdict on one problem by values alone, a remark, and the seconds taken."""
    return measured(family, seed)[:3]


def measured(family, seed):
    """The same, and for each eigenvalue its true error over the reported one."""
    return solved(family, seed, audit=False)[:4]


def both_ways(family, seed):
    """What `solved` gives with the audit, and without it if there are functions."""
    polynomial = isinstance(family(np.random.default_rng(seed)).problem, mepops.PolynomialMEP | mepops.RectangularMEP)
    return solved(family, seed, audit=True), None if polynomial else solved(family, seed, audit=False)


def solved(family, seed, audit):
    """The verdict, a remark, the seconds, the ratios of the errors, and whether the result was audited.

    Refusals are right only without a list.
    """
    case, ratios = family(np.random.default_rng(seed)), np.zeros(0)
    start, result = time.perf_counter(), None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mepops.IncompleteWarning)
        try:
            result = case.solve(seed=seed, max_seconds=MAX_SECONDS, audit=audit)
        except mepops.MepopsError as error:
            verdict, remark = ("refused", "") if case.points is None else ("incomplete", repr(error))
        except Exception as error:
            verdict, remark = "WRONG", repr(error)
    seconds = time.perf_counter() - start
    if result is not None:
        verdict, remark = judged(case, result)
        ratios = judging.error_ratios(case, result)
    if (ratios > 1).any():
        remark = f"{remark or ''} An error is {ratios.max():.2g} times the reported one.".strip()
    return verdict, remark, seconds, ratios, result is not None and result.diagnostics.audited


def judged(case, result):
    """The verdict on a result, and a remark. Outside its skipped boxes even an incomplete list must be right.

    A coarse list is complete and keeps the contract, but merges eigenvalues or has fewer digits than its family asks.
    """
    if result.complete and case.answer:
        return judged(case.answer, result)
    if case.points is not None and (fault := judging.fault_outside_skipped(case, result)):
        return "WRONG", fault
    if result.complete and case.points is None:
        return "WRONG", case.fault(result)
    if result.complete and case.gap and not result.diagnostics.audited:  # only bounds see both sides of a cut
        return "WRONG", "a sliver went unnoticed"
    if result.complete:
        return ("coarse", fault) if not case.may_merge and (fault := case.fault(result)) else ("complete", "")
    if case.points is None and "NaN or Inf" in result.diagnostics.reason:
        return "refused", ""  # an essential singularity is named by its overflow, and its box is skipped
    if case.spare:
        share = judging.skipped_share(case, result)
        return ("sliver", "") if share <= case.spare else ("incomplete", f"{share:.1g} of the region is skipped")
    if case.gap and "sliver" in result.diagnostics.reason:
        return ("incomplete", fault) if (fault := case.fault(result)) else ("sliver", "")
    return "incomplete", result.diagnostics.reason


def report(name, answers):
    """Print a row and its remarks, for the answers by seed. Returns the counts, and the ratios of the errors."""
    verdicts, remarks, seconds, ratios, audited = zip(*answers.values(), strict=True)
    counts, ratios = Counter(verdicts) + Counter(audited=sum(audited)), np.concatenate(ratios)
    times = f"{np.median(seconds):10.2f} {max(seconds):10.2f} {len(ratios):10} {(ratios > 1).sum():10}"
    print(f"{name:26}", *(f"{counts[v]:10}" for v in (*VERDICTS, "audited")), times, flush=True)
    for seed, verdict, remark, spent in zip(answers, verdicts, remarks, seconds, strict=True):
        if remark or spent > 10:
            print(f"    seed {seed}: {verdict} in {spent:.1f} s. {remark or ''}")
    return counts, ratios


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="families; all by default")
    parser.add_argument("--count", type=int, default=2000, help="problems in all")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    chosen = [family for family in FAMILIES if family.__name__ in options.names] if options.names else FAMILIES
    columns = *VERDICTS, "audited", "median s", "longest s", "points", "uncovered"
    print(f"{'family':26}", *(f"{column:>10}" for column in columns))
    total, by_values, all_ratios, of_functions = Counter(), Counter(), [], 0
    turns = [*chosen, *2 * [family for family in chosen if family.__name__ not in SLOW]]
    for family in chosen:
        seeds = [options.first + k for k in range(options.count) if turns[k % len(turns)] is family]
        answers = dict(zip(seeds, Parallel(options.jobs)(delayed(both_ways)(family, s) for s in seeds), strict=True))
        for name, way, tally in (family.__name__, 0, total), ("  by values", 1, by_values):
            if rows := {seed: pair[way] for seed, pair in answers.items() if pair[way]}:
                counts, ratios = report(name, rows)
                tally += counts
                all_ratios.append(ratios)
        of_functions += sum(default[4] for default, other in answers.values() if other)
    for name, tally in ("all", total), ("  by values", by_values):
        print(f"{name:26}", *(f"{tally[v]:10}" for v in (*VERDICTS, "audited")))
    print(
        f"{total['audited'] / options.count:.0%} of the problems were audited, "
        f"and {of_functions / max(by_values.total(), 1):.0%} of those with functions."
    )
    print(judging.summary(np.concatenate(all_ratios)))
    return int(total["WRONG"] + by_values["WRONG"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
