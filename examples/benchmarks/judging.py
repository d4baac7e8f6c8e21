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
    """How a result breaks the contract outside its skipped boxes, or None.

    Every eigenvalue of the region must lie in a box, and each box must hold as many as its multiplicity. The known
    points have errors of their own, so a simple eigenvalue gets the family's tolerance. `error_ratios` is stricter.
    """
    if not result.complete and not len(result.skipped):
        return "an incomplete result skips nothing"
    if case.contour and not case.solver and len(result):
        slack = result.radii + 2e-12 * case.contour._scales
        if not (meets := case.contour._admits(result.eigenvalues + 0j, slack)).all():
            return f"the box of {result.eigenvalues[~meets][0]} misses the region"
    owed = np.repeat(case.points, np.asarray(case.multiplicities, int), axis=0)
    points = owed if case.outside is None else np.r_[owed, case.outside]
    slack = np.where(result.multiplicities[:, None] == 1, case.tolerance * (not case.may_merge), 0) + case.blur
    reach = result.radii + slack * case.radius + ROUNDING * np.maximum(abs(result.eigenvalues), case.radius)
    listed, reach = (np.repeat(x, result.multiplicities, axis=0) for x in (result.eigenvalues, reach))
    needed = (np.arange(len(points)) < len(owed)) & ~is_skipped(result, points, 1e-12 * case.radius)
    vouched = ~is_skipped(result, listed, 0)
    within = (abs(points[:, None] - listed) <= reach).all(axis=2)
    rows, columns = linear_sum_assignment(within * (1 + needed[:, None] + vouched), maximize=True)
    needed[rows[within[rows, columns]]] = vouched[columns[within[rows, columns]]] = False
    if needed.any():
        return f"{points[needed][0]} is in no box, and not skipped"
    return f"the box of {listed[vouched][0]} holds too few eigenvalues" if vouched.any() else None


def skipped_share(case, result):
    """The volume of the skipped boxes, over that of the box round the region."""
    sides, whole = np.diff(result.skipped)[..., 0], 2 * case.contour._cover().box
    shares = sides.real / whole.real * np.where(whole.imag, sides.imag / np.where(whole.imag, whole.imag, 1), 1)
    return shares.prod(axis=1).sum()


def error_ratios(case, result):
    """For each eigenvalue that is vouched for, the largest true error of a coordinate over the reported one.

    The known points have errors too. What those explain is taken off, or else ball arithmetic supplies the truth.
    """
    if case.points is None or case.may_merge or not len(case.points) or not len(result):
        return np.zeros(0)
    gaps = abs(result.eigenvalues[:, None] - case.points)
    rows, columns = linear_sum_assignment((gaps / case.radius).max(axis=2))
    sizes = abs(case.points[columns] / case.radius).max(axis=1, keepdims=True)
    ratios = np.maximum(gaps[rows, columns] - (case.blur + ROUNDING * sizes) * case.radius, 0)
    ratios = (ratios / np.maximum(result.errors[rows], np.finfo(float).tiny)).max(axis=1)
    if (ratios > 0.1).any():
        proved = proved_ratios(case.problem, result)[rows]
        ratios = np.where(np.isnan(proved), ratios, proved)
    alike = result.multiplicities[rows] == case.multiplicities[columns]  # else it is the mean of other points
    return ratios[alike & ~is_skipped(result, result.eigenvalues[rows], 0)]


def proved_ratios(problem, result):
    """The same from enclosures of the eigenvalues, with NaN where there is none."""
    ratios = np.full(len(result), np.nan)
    sizes = [vectors.shape[1] for vectors in result.right_vectors]
    if [(n, n) for n in sizes] == problem._shapes and sum(sizes) <= MOST_PROVED:
        with suppress(mepops.MepopsError), flint.ctx.workprec(150):
            proof = mepops.certify(problem, result, digits=30, exhaustive=False)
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
