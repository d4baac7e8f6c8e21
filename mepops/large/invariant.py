"""The eigenvectors that a space holds for a cell, converged and compressed.

On a line with nodes x and weights om, take the sums of om S(x)^-1 D_j(x) and of om R(x) S(x)^-1 D_j(x), where the D_j
are the divided differences of S. For a pencil the first is the spectral projector F. In general its range holds the
vectors of all Ritz values inside, however close they lie. The second, the *defect* E, holds all their residuals:
R = H S + E with H analytic inside. So T W = (W + H) S + E, and each Ritz value is an eigenvalue of T less E W^H.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import EPS, Array
from .lines import Line
from .space import Blind, Projected, Space, real_parts, sizes

PROBES = 6  # random vectors, beyond the rank, from which a range or a norm is found
FIRST_RANK = 24  # that is expected on a line
KEPT = 0.03  # of the tolerance: the least singular value of F whose direction is kept; many dropped ones add up
AIMED = 0.2  # of the tolerance: the defect that the space is grown to, so that compressing it may add some
CORRECTED = 0.2  # of that defect: the residual to which it is solved for, as in Jacobi-Davidson
AT_ONCE = 4  # lines that the space is grown for together, since wide steps cost less
PASSES = 20  # over all lines; each but the last enlarges the basis


@dataclass(frozen=True)
class Filtered:
    """F times random vectors, the sums z_k with E = sum of R_k z_k, and the sketch of E."""

    range: Array
    combinations: Array
    defects: Array


def filtered(projected: Projected, line: Line, columns: int, rng: np.random.Generator) -> Filtered:
    """The sums on one line, scaled so that their Frobenius norms estimate those of F and E."""
    probes = projected.small @ rng.standard_normal((projected.small.shape[1], columns)) / np.sqrt(columns)
    signs = 2.0 * rng.integers(2, size=(line.differences.shape[1], columns)) - 1
    mixtures = np.tensordot(line.differences, signs, (1, 0))
    right = (mixtures.transpose(2, 0, 1) @ probes.transpose(2, 0, 1)).transpose(1, 2, 0)
    sums = line.integral(np.c_[np.ones(len(line.nodes)), line.factors], projected.solve(line.factors, right))
    return Filtered(sums[0], sums[1:], projected.residuals(sums[1:]))


def spectral_projector(projected: Projected, line: Line) -> Array:
    """The sum of om S^-1 dS/du on a line. Its trace counts the Ritz values inside."""
    return line.integral(np.ones((len(line.nodes), 1)), projected.solve(line.factors, projected.at(line.slopes)))[0]


class Eigenspace:
    """An orthonormal `basis`, in the coordinates of a space, whose Ritz values on some lines have all converged.

    `defect` is the largest E on those lines. It is below `tolerance`, or at rounding level.
    """

    def __init__(self, space: Space, tolerance: float, rng: np.random.Generator) -> None:
        self.space, self.tolerance, self.rng = space, tolerance, rng
        self._weighted = np.zeros((space.size, 0))  # the basis times the singular values of all F
        self._basis = self._weighted
        self._sampled: set[Line] = set()
        self._rank = FIRST_RANK  # of F on the last line
        self.defect = 0.0

    @property
    def basis(self) -> Array:
        """The columns U."""
        return self.space.padded(self._basis)

    def count(self, line: Line) -> float:
        """The number of the basis' Ritz values on a line."""
        basis = self.basis
        return float(abs(spectral_projector(self.space.projected.within(basis), line).trace())) if basis.size else 0.0

    def sample(self, lines: list[Line]) -> None:
        """Grow the space until its Ritz values on some lines have converged, and take in their vectors."""
        while lines:
            rough = [(line, defect) for line in lines if (defect := self._sampled_or_defect(line)) is not None]
            lines = [line for line, _ in rough]
            if rough:
                combinations, sketches = (
                    np.concatenate(side, axis=-1) for side in zip(*(d for _, d in rough), strict=True)
                )
                corrections = self.space.grow(combinations, sketches)
                self.space.solve(np.concatenate([line.few for line in lines]), corrections, CORRECTED)

    def _sampled_or_defect(self, line: Line) -> tuple[Array, Array] | None:
        """Take in the vectors of a line if they have converged. Otherwise give the defect, over what is allowed."""
        space = self.space
        while True:
            columns = min(self._rank, space.size)
            sums = filtered(space.projected, line, columns + PROBES, self.rng)
            scale, allowed = self._allowed(line, sums.range), self._allowed(line, sums.range, AIMED)
            rank = int((np.linalg.svd(sums.range, compute_uv=False) > KEPT * scale).sum())
            self._rank = max(rank, 1) if rank <= columns else 2 * columns
            if np.linalg.norm(sizes(sums.defects)) > allowed:
                return sums.combinations / allowed, sums.defects / allowed
            if rank <= columns:
                self._take(sums.range / scale)
                self._sampled.add(line)
                return None

    def settle(self, lines: list[Line]) -> None:
        """Enlarge the basis until its own Ritz values have converged on every line."""
        for _ in range(PASSES):
            basis, self.defect = self.basis, 0.0
            compressed = self.space.projected.within(basis)
            excesses = {line: self._excess(compressed, basis, line) for line in lines if basis.shape[1]}
            norms = {line: float(np.linalg.norm(excess)) for line, excess in excesses.items()}
            failed = [line for line in sorted(norms, key=norms.__getitem__, reverse=True) if norms[line] > 1]
            if not failed:
                return
            if fresh := [line for line in failed if line not in self._sampled]:
                self.sample(fresh[: max(AT_ONCE, len(fresh) // 2)])
            else:  # the compression has Ritz values of its own, and their residuals move them out
                self._take(np.hstack([excesses[line][-len(basis) :] for line in failed]))
                self._sampled -= set(failed)
        raise Blind

    def _excess(self, compressed: Projected, basis: Array, line: Line) -> Array:
        """The defect of the basis on a line, over what is allowed."""
        sums = filtered(compressed, line, PROBES, self.rng)
        vectors, defect = basis @ sums.range, float(np.linalg.norm(sizes(sums.defects)))
        allowed = max(self.tolerance, self._allowed(line, vectors, 0) / AIMED)
        self.defect = max(self.defect, defect)
        return sums.defects / allowed

    def _allowed(self, line: Line, vectors: Array, share: float = 1.0) -> float:
        """The tolerance, or what rounding leaves in the defect of these vectors if that is more."""
        size = (abs(line.factors) @ self.space.terms.norms).max()
        dense = EPS * abs(line.factors).max(axis=0) @ np.linalg.norm(self.space.projected.small, axis=(1, 2))
        rounding = np.linalg.norm(self.space.rounding(size, vectors)) + dense * np.linalg.norm(vectors)
        return max(share * self.tolerance, float(rounding), EPS)

    def _take(self, columns: Array) -> None:
        """Add directions that are scaled by the tolerance."""
        columns = real_parts(columns) if self.space.terms.real else columns
        left, values, _ = np.linalg.svd(np.c_[self.space.padded(self._weighted), columns], full_matrices=False)
        self._basis = left[:, values > KEPT]
        self._weighted = self._basis * values[values > KEPT]
