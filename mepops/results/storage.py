"""Results as .npz files, without pickles.

docs/results.md gives the layout. Every version that was ever written must stay readable.
"""

import json
from collections.abc import Callable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ..contours import Ball, Circle, Ellipse, Polydisc, Polyellipse, ProductContour, RealBox, Rectangle
from ..errors import InputError, MepopsError
from ..numerics.arrays import Array

FORMAT, VERSION = "mepops result", 1
# Each array's kinds of number, and its number of axes.
ARRAYS = {
    "eigenvalues": ("fc", 2),
    "multiplicities": ("i", 1),
    "backward_errors": ("f", 1),
    "condition_numbers": ("f", 1),
}
# Entries that came later. They leave the version as it is, since a reader does without them or passes them over.
LATER = {"errors": ("f", 2), "skipped": ("c", 3), "radii": ("f", 2)}
LATER_DIAGNOSTICS = {"evaluations": "i", "audited": "b"}
DIAGNOSTICS = {
    "count": "f",
    "defect": "f",
    "cells": "i",
    "slices": "i",
    "boundary_nodes": "i",
    "seconds": "f",
    "reason": "U",
    "guessed": "i",
}
# The attributes that are each constructor's arguments.
REGIONS: dict[Callable[..., Any], tuple[str, ...]] = {
    Polydisc: ("center", "radius"),
    Polyellipse: ("center", "radius", "aspect"),
    RealBox: ("bounds",),
    Ball: ("center", "radius"),
    ProductContour: ("curves",),
    Circle: ("center", "radius"),
    Ellipse: ("center", "radius", "aspect"),
    Rectangle: ("real", "imag"),
}


def encoded(result: Any) -> bytes:
    """The file of a result."""
    arrays = {"format": FORMAT, "version": VERSION, "complete": bool(result.complete)}
    arrays |= {name: getattr(result, name) for name in ARRAYS | LATER}
    for side in ("right", "left"):
        arrays |= {f"{side}_{i}": vectors for i, vectors in enumerate(getattr(result, f"{side}_vectors"), 1)}
    for name, kind in DIAGNOSTICS.items():
        arrays[f"diagnostics_{name}"] = np.array(
            getattr(result.diagnostics, name), {"f": float, "i": int, "U": str}[kind]
        )
    arrays["diagnostics_singular_values"] = result.diagnostics.singular_values
    arrays["diagnostics_evaluations"] = result.diagnostics.evaluations
    arrays["diagnostics_audited"] = bool(result.diagnostics.audited)
    arrays["region"] = json.dumps(_described(result.contour))
    buffer = BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def decoded(path: Path) -> dict[str, Any]:
    """The fields of the result in a file, with the diagnostics as a mapping."""
    with path.open("rb") as file:
        try:
            if file.read(2) != b"PK":
                raise InputError("this is no .npz file")
            file.seek(0)
            return _fields(np.load(file, allow_pickle=False))
        except MepopsError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception as error:  # damaged files make the readers raise almost anything
            raise InputError(f"{path}: the file is truncated or damaged ({error!r})") from None


def _fields(archive: Mapping[str, Array]) -> dict[str, Any]:
    """The arguments of a `Result` from a saved file's arrays, each checked for its type and against the others."""

    def entry(name: str, kinds: str, axes: int = 0) -> Any:
        array = archive.get(name)
        if array is None or array.dtype.kind not in kinds or array.ndim != axes:
            raise InputError(f"the file is damaged: {name} is missing or has the wrong type")
        return array if axes else array.item()

    if "format" not in archive or entry("format", "U") != FORMAT:
        raise InputError("this file was not written by Result.save")
    if (version := entry("version", "i")) != VERSION:
        raise InputError(f"the file has the format version {version}, and this mepops reads {VERSION}. Upgrade mepops.")
    fields = {name: entry(name, *rule) for name, rule in ARRAYS.items()}
    equations = max(
        1, sum(name.startswith("right_") for name in archive), sum(name.startswith("left_") for name in archive)
    )
    right, left = (tuple(entry(f"{side}_{i + 1}", "fc", 2) for i in range(equations)) for side in ("right", "left"))
    if len({len(array) for array in (*fields.values(), *right, *left)}) > 1:
        raise InputError("the file is damaged: its arrays differ in length")
    diagnostics = {name: entry(f"diagnostics_{name}", kind) for name, kind in DIAGNOSTICS.items()}
    diagnostics["singular_values"] = entry("diagnostics_singular_values", "f", 1)
    if (complete := entry("complete", "b")) == bool(diagnostics["reason"]):
        raise InputError("the file is damaged: its verdict and its reason disagree")
    for name, kind in LATER_DIAGNOSTICS.items():
        if f"diagnostics_{name}" in archive:
            diagnostics[name] = entry(f"diagnostics_{name}", kind)
    fields |= {name: entry(name, *rule) for name, rule in LATER.items() if name in archive}
    _check_later(fields, complete)
    contour = _built(json.loads(entry("region", "U")))
    return fields | {
        "complete": complete,
        "right_vectors": right,
        "left_vectors": left,
        "contour": contour,
        "diagnostics": diagnostics,
    }


def _check_later(fields: dict[str, Any], complete: bool) -> None:
    """Refuse errors, radii or skipped boxes that do not fit the rest of a result."""
    m, d = fields["eigenvalues"].shape
    for name in ("errors", "radii"):
        if name in fields and fields[name].shape != (m, d):
            raise InputError(f"the file is damaged: its {name} do not match its eigenvalues")
    if "skipped" in fields and (fields["skipped"].shape[1:] != (d, 2) or (complete and len(fields["skipped"]))):
        raise InputError("the file is damaged: its skipped boxes and its verdict or eigenvalues disagree")


def _described(region: Any) -> dict[str, Any] | None:
    """A built-in region or curve as plain data. Numbers are text, which keeps every bit and has infinity."""
    if type(region) not in REGIONS:
        return None
    if type(region) is ProductContour:
        curves = list(map(_described, region.curves))
        return {"type": "ProductContour", "curves": curves} if all(curves) else None
    texts = {
        name: np.vectorize(lambda x: repr(complex(x)))(getattr(region, name)).tolist() for name in REGIONS[type(region)]
    }
    return {"type": type(region).__name__} | texts


def _built(description: dict[str, Any] | None) -> Any:
    if description is None:
        return None
    kind = {kind.__name__: kind for kind in REGIONS}[description["type"]]
    if kind is ProductContour:
        return kind(list(map(_built, description["curves"])))
    return kind(*(np.vectorize(complex, [complex])(description[name]) for name in REGIONS[kind]))
