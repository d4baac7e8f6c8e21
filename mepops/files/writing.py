"""A result as a table, JSON, CSV, .mat or .npz."""

import json
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
from scipy import io

from ..numerics.arrays import Array
from ..proofs.certify import Proof
from ..results.result import Result
from ..results.storage import encoded

VERSION = 1  # of the JSON and .mat layouts
FORMATS = "table", "json", "csv", "mat", "npz"


@dataclass(frozen=True)
class Report:
    """A result, how the problem's file was read, and what was proved."""

    result: Result
    convention: str
    proof: Proof | None = None

    def render(self, kind: str) -> bytes:
        """The bytes of one of the formats. All but the table keep every digit."""
        writers = {"table": self._table, "json": self._json, "csv": self._csv, "mat": self._mat}
        return encoded(self.result) if kind == "npz" else writers[kind]()

    def _table(self) -> bytes:
        parts = [self.convention, self.result.table(None), *([repr(self.proof)] if self.proof else [])]
        return "".join(f"{part}\n" for part in parts).encode()

    def _verdict(self) -> dict[str, Any]:
        result = self.result
        verdict = {"complete": result.complete, "reason": result.diagnostics.reason}
        return {"convention": self.convention, **verdict, "audited": result.diagnostics.audited}

    def _proved(self) -> dict[str, Any]:
        if not (proof := self.proof):
            return {}
        verdicts = {"proved_complete": proof.complete, "exhaustive": proof.exhaustive}
        return {"proved": proof.proved.tolist(), **verdicts, "enclosures": proof._texts()}

    def _json(self) -> bytes:
        result = self.result
        record = {
            "version": VERSION,
            **self._verdict(),
            "real": result.eigenvalues.real.tolist(),
            "imag": result.eigenvalues.imag.tolist(),
            "multiplicities": result.multiplicities.tolist(),
            "backward_errors": result.backward_errors.tolist(),
            "condition_numbers": _finite_or_none(result.condition_numbers),
            "errors": _finite_or_none(result.errors),
            "radii": _finite_or_none(result.radii),
            "skipped_real": _finite_or_none(result.skipped.real),
            "skipped_imag": _finite_or_none(result.skipped.imag),
            **self._proved(),
        }
        if self.proof:
            record["undecided_real"] = _finite_or_none(self.proof.undecided.real)
            record["undecided_imag"] = _finite_or_none(self.proof.undecided.imag)
        return (json.dumps(record) + "\n").encode()

    def _csv(self) -> bytes:
        result, axes = self.result, range(1, self.result.eigenvalues.shape[1] + 1)
        names = [f"z{j}_{part}" for j in axes for part in ("real", "imag")]
        rows: list[list[object]] = [[*names, "multiplicity", "backward_error", "condition_number", "complete"]]
        for k, point in enumerate(result.eigenvalues.tolist()):
            parts = [part for z in point for part in (z.real, z.imag)]
            errors = float(result.backward_errors[k]), float(result.condition_numbers[k])
            rows.append([*parts, result.multiplicities[k], *errors, int(result.complete)])
        if self.proof:
            rows[0] += ["proved", *(f"z{j}_enclosure" for j in axes)]
            for row, proved, balls in zip(rows[1:], self.proof.proved, self.proof._texts(), strict=True):
                row += [int(proved), *balls]
        rows[0] += [
            f"z{j}_{bound}" for bound in ("error", "radius") for j in axes
        ]  # last, so that no older column moves
        for row, bounds in zip(rows[1:], np.c_[result.errors, result.radii].tolist(), strict=True):
            row += bounds
        if self.proof:
            for row in rows:
                row.append("exhaustive" if row is rows[0] else int(self.proof.exhaustive))
        return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()

    def _mat(self) -> bytes:
        result = self.result
        variables = {
            "version": float(VERSION),
            **self._verdict(),
            "eigenvalues": result.eigenvalues,
            "multiplicities": result.multiplicities.astype(float),
            "backward_errors": result.backward_errors,
            "condition_numbers": result.condition_numbers,
            "errors": result.errors,
            "radii": result.radii,
            "skipped": result.skipped,
            **self._proved(),
        }
        if self.proof:
            variables["enclosures"] = np.array(variables["enclosures"], object).reshape(result.eigenvalues.shape)
            variables["undecided"] = self.proof.undecided
        for letter, side in (("X", result.right_vectors), ("Y", result.left_vectors)):
            variables |= {f"{letter}{i}": vectors.T for i, vectors in enumerate(side, 1)}
        buffer = BytesIO()
        io.savemat(buffer, variables, oned_as="column")
        return buffer.getvalue()


def _finite_or_none(values: Array) -> list[Any]:
    """Nested lists for JSON, which has no infinity."""
    return list(np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist())
