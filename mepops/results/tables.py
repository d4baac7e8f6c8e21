"""A result as text and as HTML, with only the digits that its errors support."""

from html import escape
from math import ceil, floor, log10
from typing import Any

import numpy as np

from ..numerics.arrays import Array

SHOWN_ROWS = 40  # a longer table shows its two ends
SHOWN_BOXES = 4  # of those skipped, unless all rows are asked for
MOST_DIGITS = 12


def text(result: Any, most: int | None) -> str:
    """The headline, at most so many eigenvalues, and the skipped boxes."""
    cells = _cells(result, most)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in cells] if len(result) else []
    return "\n".join([_headline(result), *lines, *_skipped(result.skipped, most and SHOWN_BOXES)])


def html(result: Any) -> str:
    """The same for a notebook."""
    head, *body = _cells(result, SHOWN_ROWS)
    rows = ["".join(f"<th>{cell}</th>" for cell in head), *("".join(f"<td>{c}</td>" for c in r) for r in body)]
    rows += [f'<td colspan="{len(head)}">{line}</td>' for line in _skipped(result.skipped, SHOWN_BOXES)]
    return f"<table><caption>{escape(_headline(result))}</caption><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def supported(z: complex, error: float) -> str:
    """A number without the digits that are below twice its error, so that it is true to one unit in the last."""
    real, imag = _rounded(z.real, error), _rounded(z.imag, error)
    return real if imag == "0" else f"{real}{'' if imag[0] == '-' else '+'}{imag}j"


def _rounded(x: float, error: float) -> str:
    if not 0 < error < np.inf or not x:
        return f"{x:.{MOST_DIGITS}g}" if x and error != np.inf else "0"
    place = ceil(log10(2 * error))
    if not (rounded := round(x, -place)):
        return "0"
    digits = floor(log10(abs(rounded))) - place + 1
    return f"{x:.{MOST_DIGITS}g}" if digits > MOST_DIGITS else f"{rounded:.{digits}g}"


def _headline(result: Any) -> str:
    guessed = min(result.diagnostics.guessed, len(result))
    remark = f" ({guessed} only guessed from the count, then confirmed)" if guessed else ""
    verdict = "complete" if result.complete else f"INCOMPLETE: {result.diagnostics.reason}"
    if result.diagnostics.audited:
        verdict += ", audited" if result.complete else "; the rest is audited"
    return f"{len(result)} eigenvalue{'s' * (len(result) != 1)}{remark}, {verdict}"


def _cells(result: Any, most: int | None) -> list[list[str]]:
    names, count = [f"z{j + 1}" for j in range(result.eigenvalues.shape[1])], len(result)
    rows = [["", *names, "mult.", "backward error", "condition", *(f"error of {name}" for name in names)]]
    clusters = bool((result.multiplicities > 1).any())
    rows[0] += [f"radius in {name}" for name in names] * clusters
    hidden = range(most // 2, count - (most + 1) // 2) if most is not None else range(0)
    for k in range(count):
        if k not in hidden:
            errors = result.errors[k].tolist()
            values = map(supported, result.eigenvalues[k].tolist(), errors)
            measures = [f"{x[k]:.1e}" for x in (result.backward_errors, result.condition_numbers)]
            rows.append([str(k), *values, str(result.multiplicities[k]), *measures, *map(_error, errors)])
            rows[-1] += [_error(r) if result.multiplicities[k] > 1 else "" for r in result.radii[k].tolist()] * clusters
        elif k == hidden[0]:
            rows.append(["..."] * len(rows[0]))
    return rows


def _error(error: float) -> str:
    """One digit, rounded up."""
    if not 0 < error < np.inf:
        return "?" if np.isnan(error) else f"{error:g}"
    unit = 10.0 ** floor(log10(error))
    return f"{ceil(error / unit) * unit:.0e}"


def _skipped(boxes: Array, most: int | None) -> list[str]:
    """A line for each of the first boxes, and one for the number of the rest."""
    lines = [
        "skipped: " + ", ".join(f"z{j} from {_corner(low)} to {_corner(high)}" for j, (low, high) in enumerate(box, 1))
        for box in boxes[:most]
    ]
    return lines + [f"skipped: {len(boxes) - len(lines)} more boxes"] * (len(boxes) > len(lines))


def _corner(z: complex) -> str:
    return f"{z:.9g}" if z.imag else f"{z.real:.9g}"
