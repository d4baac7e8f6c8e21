"""What a result claims beyond its list: that `errors` covers the true errors, and nothing unskipped is missing."""

from contextlib import suppress

import flint
import numpy as np
from scipy.optimize import linear_sum_assignment

import mepops

ROUNDING = 2 * np.finfo(float).eps  # of a known point, over its largest coordinate in units of the radius
MOST_PROVED = 200  # rows in all, up to which a doubtful known point is replaced by a proved one


def is_skipped(result, points, slack):
    """Which points lie in a skipped box, or within `slack` of one."""
    low, high = result.skipped.transpose(2, 0, 1)[:, :, None]
    inside = [(part(low) - slack <= part(points)) & (part(points) <= part(high) + slack) for part in (np.real, np.imag)]
    return np.all(inside, axis=(0, 3)).any(axis=0)


def fault_outside_skipped(case, result):
    """What is wrong with an incomplete list outside its skipped boxes, or None."""
    if not len(result.skipped):
        return "an incomplete result skips nothing"
    allowed = np.maximum(case.tolerance * case.radius, result.errors)
    same = (abs(case.points[:, None] - result.eigenvalues) <= allowed).all(axis=2)
    listed = (same & (case.multiplicities[:, None] == result.multiplicities)).any(axis=1)
    if (missing := ~listed & ~is_skipped(result, case.points, 1e-12 * case.radius)).any():
        return f"{case.points[missing][0]} is missing, and not skipped"
    if (false := ~same.any(axis=0) & ~is_skipped(result, result.eigenvalues, 0)).any():
        return f"{result.eigenvalues[false][0]} is no eigenvalue, and not skipped"
    return None


def skipped_share(case, result):
    """The volume of the skipped boxes, over that of the box round the region."""
    sides, whole = np.diff(result.skipped)[..., 0], 2 * case.contour._cover().box
    shares = sides.real / whole.real * np.where(whole.imag, sides.imag / np.where(whole.imag, whole.imag, 1), 1)
    return shares.prod(axis=1).sum()


def error_ratios(case, result):
    """For each eigenvalue that is vouched for, the largest true error of a coordinate over the reported one.

    The known points have errors too. What those explain is taken off, or else ball arithmetic supplies the truth.
    """
    if case.points is None or not len(case.points) or not len(result):
        return np.zeros(0)
    gaps = abs(result.eigenvalues[:, None] - case.points)
    rows, columns = linear_sum_assignment((gaps / case.radius).max(axis=2))
    sizes = abs(case.points[columns] / case.radius).max(axis=1, keepdims=True)
    ratios = np.maximum(gaps[rows, columns] - (case.blur + ROUNDING * sizes) * case.radius, 0)
    ratios = (ratios / np.maximum(result.errors[rows], np.finfo(float).tiny)).max(axis=1)
    if (ratios > 0.1).any():
        proved = proved_ratios(case.problem, result)[rows]
        ratios = np.where(np.isnan(proved), ratios, proved)
    return ratios[~is_skipped(result, result.eigenvalues[rows], 0)]


def proved_ratios(problem, result):
    """The same from enclosures of the eigenvalues, with NaN where there is none."""
    ratios = np.full(len(result), np.nan)
    sizes = [vectors.shape[1] for vectors in result.right_vectors]
    if [(n, n) for n in sizes] == problem._shapes and sum(sizes) <= MOST_PROVED:
        with suppress(mepops.MepopsError), flint.ctx.workprec(150):
            proof = mepops.certify(problem, result, digits=30)
            for k in np.flatnonzero(proof.proved):
                pairs = zip(proof.enclosures[k], result.eigenvalues[k].tolist(), strict=True)
                true = [float(abs(ball - z).lower()) for ball, z in pairs]
                ratios[k] = (np.maximum(true, 0) / np.maximum(result.errors[k], np.finfo(float).tiny)).max()
    return ratios


def summary(ratios):
    """A line on the rate of `errors`."""
    if not ratios.any():
        return f"errors covers the true error of all {len(ratios):,} eigenvalues"
    usual, high = 1 / np.quantile(ratios[ratios > 0], [0.5, 0.01])
    return (
        f"errors covers the true error of {(ratios <= 1).sum():,} of {len(ratios):,} eigenvalues "
        f"({(ratios <= 1).mean():.3%}); the worst is {ratios.max():.2g} times it. Where a true error shows, errors is "
        f"{usual:.0f} times it in the median, and below {high:.0f} times it for 99%."
    )
