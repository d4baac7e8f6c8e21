"""A matrix polynomial restated in the coordinates of a cell."""

from dataclasses import replace

import numpy as np

from ..errors import LimitError
from .arrays import EPS, Array
from .balance import balance, scaled
from .basis import Frame, along, change_of_basis, faber, peaks
from .linalg import TINY, combine, norm_bound
from .polynomial import MatrixPolynomial

MANY_TERMS = 4  # for each basis polynomial; fewer may be sparser than their sums
NEGLIGIBLE = 0.1  # of the noise: what the dropped degrees of one variable may add to it


def rebased(polynomial: MatrixPolynomial, frame: Frame) -> tuple[Array, Array]:
    """The weights in another frame, and how large each f_k's terms get there before they cancel."""
    old, weights = polynomial.frame, polynomial.weights
    sizes, offsets, factors = abs(weights), old.to_local(frame.center), frame.scale / old.scale
    for axis, count in enumerate(weights.shape[:-1]):
        change = change_of_basis(old.q[axis], frame.q[axis], count, offsets[axis], factors[axis])
        weights, sizes = along(change, weights, axis), along(abs(change), sizes, axis)
    return weights, peaks(frame.q, weights.shape[:-1]).ravel() @ sizes.reshape(-1, sizes.shape[-1])


def restricted(polynomial: MatrixPolynomial, frame: Frame) -> tuple[MatrixPolynomial, Array, Array, Array]:
    """The balanced polynomial in `frame`, the row and column factors, and the old matrices' balanced norms."""
    weights, sizes = rebased(polynomial, frame)
    if not np.isfinite(sizes @ polynomial.norms):
        raise LimitError("the matrices overflow in this region. Rescale the variables or the equations.")
    if polynomial.noise:  # an error known only in norm would grow with any scaling
        rows = columns = np.ones(polynomial.size)
        matrices, norms = polynomial.matrices, polynomial.norms
    else:
        magnitudes = [abs(matrix) for matrix in polynomial.matrices]
        rows, columns = balance(combine(sizes, magnitudes))
        matrices = [scaled(matrix, rows, columns) for matrix in polynomial.matrices]
        norms = np.sqrt([[(rows * (m @ columns)).max(), (columns * (rows @ m)).max()] for m in magnitudes]).prod(axis=1)
        del magnitudes

    # Forming the value at the centre once keeps its cancellation out of every later evaluation.
    at_center = weights
    for q in frame.q:
        at_center = np.tensordot(faber(np.zeros(1), q, len(at_center))[0, 0], at_center, 1)
    weights = weights.copy()
    weights[(0,) * len(frame.q)] -= at_center
    varying = np.flatnonzero(weights.reshape(-1, len(norms)).any(axis=0) & (norms > 0))
    constant = combine(at_center, matrices)
    weights = np.concatenate([np.zeros_like(weights[..., :1]), weights[..., varying]], axis=-1)
    weights.flat[0] = 1
    terms = (constant, *(matrices[k] for k in varying))
    local = MatrixPolynomial(
        frame,
        weights,
        terms,
        np.r_[norm_bound(constant), norms[varying]],
        polynomial.noise + EPS * float(sizes @ norms),
    )
    return replace(_shortest(trimmed(local)), graded=not polynomial.noise), rows, columns, norms


def _shortest(polynomial: MatrixPolynomial) -> MatrixPolynomial:
    """The polynomial with one matrix for each basis polynomial, if a sum of many terms has far more."""
    flat = polynomial.weights.reshape(-1, len(polynomial.norms))
    if MANY_TERMS * len(flat) > len(polynomial.norms):
        return polynomial
    units = np.eye(len(flat)).reshape(*polynomial.weights.shape[:-1], -1)
    matrices = tuple(polynomial.combined(flat))
    return replace(polynomial, weights=units, matrices=matrices, norms=abs(flat) @ polynomial.norms + TINY)


def trimmed(polynomial: MatrixPolynomial) -> MatrixPolynomial:
    """The polynomial without the highest degrees that are lost in its noise."""
    bounds, kept, noise = polynomial.bounds, [], polynomial.noise
    for axis, count in enumerate(bounds.shape):
        tails = np.append(np.cumsum(np.moveaxis(bounds, axis, 0).reshape(count, -1).sum(axis=1)[::-1])[::-1], 0)
        kept.append(max(1, int(np.argmax(tails <= NEGLIGIBLE * polynomial.noise))))
        noise += tails[kept[-1]]
    weights = np.ascontiguousarray(polynomial.weights[tuple(map(slice, kept))])
    return MatrixPolynomial(polynomial.frame, weights, polynomial.matrices, polynomial.norms, noise)
