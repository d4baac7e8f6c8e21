"""A result as a table, JSON, CSV or .mat."""

import json
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy import io

from ..solver.result import Result

VERSION = 1  # of the JSON and .mat layouts


def render(result: Result, convention: str, kind: str) -> bytes:
    """The bytes of one of the formats. All but the table keep every digit."""
    return {"table": _table, "json": _json, "csv": _csv, "mat": _mat}[kind](result, convention)


def save(content: bytes, path: Path) -> None:
    """Write a file, so that a failure leaves an earlier one whole."""
    if path.is_symlink() or (path.exists() and not path.is_file()):
        path.write_bytes(content)
        return
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _table(result: Result, convention: str) -> bytes:
    return f"{convention}\n{result.table(None)}\n".encode()


def _json(result: Result, convention: str) -> bytes:
    record = {
        "version": VERSION,
        "convention": convention,
        "complete": result.complete,
        "reason": result.diagnostics.reason,
        "real": result.eigenvalues.real.tolist(),
        "imag": result.eigenvalues.imag.tolist(),
        "multiplicities": result.multiplicities.tolist(),
        "backward_errors": result.backward_errors.tolist(),
        "condition_numbers": [x if np.isfinite(x) else None for x in result.condition_numbers.tolist()],
    }
    return (json.dumps(record) + "\n").encode()


def _csv(result: Result, convention: str) -> bytes:
    names = [f"z{j + 1}_{part}" for j in range(result.eigenvalues.shape[1]) for part in ("real", "imag")]
    rows: list[list[object]] = [[*names, "multiplicity", "backward_error", "condition_number", "complete"]]
    for k, point in enumerate(result.eigenvalues.tolist()):
        parts = [part for z in point for part in (z.real, z.imag)]
        errors = float(result.backward_errors[k]), float(result.condition_numbers[k])
        rows.append([*parts, result.multiplicities[k], *errors, int(result.complete)])
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def _mat(result: Result, convention: str) -> bytes:
    variables = {
        "version": float(VERSION),
        "convention": convention,
        "complete": result.complete,
        "reason": result.diagnostics.reason,
        "eigenvalues": result.eigenvalues,
        "multiplicities": result.multiplicities.astype(float),
        "backward_errors": result.backward_errors,
        "condition_numbers": result.condition_numbers,
    }
    for letter, side in (("X", result.right_vectors), ("Y", result.left_vectors)):
        variables |= {f"{letter}{i}": vectors.T for i, vectors in enumerate(side, 1)}
    buffer = BytesIO()
    io.savemat(buffer, variables, oned_as="column")
    return buffer.getvalue()
