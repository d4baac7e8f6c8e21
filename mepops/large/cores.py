"""The few directions Q in which G is large, with the check that I + S G is regular in the whole cell.

That holds if ||S G|| < 1, which products with a few vectors can show. It also holds if a power of S G S has a norm
below one. This needs far fewer directions where the matrices are not smooth, and takes dense products to show.
"""

import numpy as np
from scipy import linalg

from .. import limits
from ..numerics.arrays import EPS, Array, dense
from ..numerics.linalg import TINY, generic
from ..runtime import clock
from .expansion import Core, Expansion

CONTRACTION = 0.2  # the bound on ||S G|| aimed at; the series gains a digit in under two terms
VERIFIED = 0.4  # the bound that a fresh estimate must confirm; it may fall short 2.5 times before harm
CHECK_VECTORS, CHECK_STEPS = 2, 3  # of that estimate, by power iteration
FIRST_BLOCK = 4  # vectors of the first search for Q; each further search has three times as many
LARGEST_CORE = 96  # columns of Q; beyond it a smaller cell is cheaper
LEAST_GAIN = 4  # rows of P per column of Q below which reduction does not pay
FEW_COLUMNS = 12  # of Q, up to which a Schur complement costs less than a projection
SMALL_CORE, SLIM = 16, 16  # columns of Q, and rows of P for each, with which no smaller one is sought
DENSE_GAIN, LARGEST_DENSE_CORE = 3, 200  # the like of LEAST_GAIN and LARGEST_CORE where smaller cells help little
RATE, SLOWEST_RATE = 0.4, 0.5  # by which the powers of S G S fall: as aimed at, and as accepted
POWER = 6  # of S G S whose norm is bounded
DENSE_ENTRIES = 2**24  # of all terms of G together


def find_core(expansion: Expansion, thorough: bool) -> tuple[Core | None, float]:
    """Q or None, and the size of G beyond the directions searched. Only a `thorough` search takes dense products."""
    size = expansion.size
    core, excess = by_norm(expansion, min(size // LEAST_GAIN, LARGEST_CORE))
    columns = core.basis.shape[1] if core else np.inf
    affordable = size <= limits.MAX_UNREDUCED_SIZE and len(expansion.matrices) * size**2 <= DENSE_ENTRIES
    if thorough and affordable and columns > max(SMALL_CORE, size / SLIM):
        core = by_powers(expansion, int(min(columns / 2, size / DENSE_GAIN, LARGEST_DENSE_CORE))) or core
    return core, excess


def by_norm(expansion: Expansion, most: int) -> tuple[Core | None, float]:
    """Q with ||S G|| < 1, by subspace iteration on the envelope. Also the size of G beyond the subspace."""
    basis, width = np.zeros((expansion.size, 0)), FIRST_BLOCK
    while True:
        basis = np.c_[basis, generic(expansion.size, width)[:, basis.shape[1] :]]
        for _ in range(2):
            basis, triangle = linalg.qr(expansion.envelope(basis), mode="economic", check_finite=False)
        turn, squares, _ = np.linalg.svd(triangle)
        basis, sizes = basis @ turn, np.sqrt(squares)
        rank = max(1, int((sizes > CONTRACTION).sum()))
        if rank < width and remainder(expansion, basis[:, :rank]) <= VERIFIED:
            return Core(basis[:, :rank], sizes[0], 1 / (1 - VERIFIED)), sizes[-1]
        if width >= most:
            return None, sizes[-1]
        width = min(3 * width, most)


def remainder(expansion: Expansion, basis: Array) -> float:
    """An estimate of the largest ||S G(u)||, from vectors that played no part in finding Q."""
    block = generic(CHECK_VECTORS, expansion.size).T
    for step in range(CHECK_STEPS + 1):
        block = expansion.envelope(block) if step else block
        for _ in range(2):
            block = block - basis @ (basis.conj().T @ block)
        growth = np.linalg.norm(block, axis=0)
        block = block / np.maximum(growth, EPS**2)
    return float(np.sqrt(growth.max()))


def by_powers(expansion: Expansion, most: int) -> Core | None:
    """Q with ||(S G S)^POWER|| < 1 and at most `most` columns, or None.

    For generic matrices the powers fall like the root mean square of the singular values left, not like the largest.
    """
    terms = np.array(
        [c * expansion.lu.solve(dense(a)) for c, a in zip(expansion.sizes, expansion.matrices, strict=True)]
    )
    if not np.isfinite(envelope := _majorant(terms, terms)).all():
        return None
    squares, directions = np.linalg.eigh(envelope)
    means = np.cumsum(abs(squares)) / np.arange(1, len(squares) + 1)
    fewest = max(int((means > RATE**2).sum()), 1)
    # Where G is nearly normal the largest singular value left does count, and the first choice fails.
    for rank in sorted({fewest, max(fewest, int((squares > RATE**2).sum()))}):
        if rank > most:
            return None
        rest = directions[:, :-rank]
        norms = power_bounds(rest.conj().T @ terms @ rest)
        if norms[-1] <= SLOWEST_RATE * min(norms[-2], 1):
            inverse = norms[:-1].sum() / (1 - norms[-1])
            return Core(directions[:, -rank:], np.sqrt(squares[-1]), 1 + inverse * np.sqrt(abs(squares[-rank - 1])))
    return None


def power_bounds(terms: Array) -> Array:
    """Bounds on the norms of the powers 0 to POWER of all sums of c_k terms[k] with |c_k| <= 1."""
    majorant, squares = np.eye(terms.shape[1]), [1.0]
    for _ in range(POWER):
        majorant = _majorant(terms @ majorant, terms)
        squares.append(float(np.linalg.norm(majorant)))
    return np.sqrt(squares)


def _majorant(products: Array, terms: Array) -> Array:
    """A Hermitian matrix above G X G^H for all such sums G, from the products terms[k] X.

    By Cauchy-Schwarz, (sum of t_k) (sum of terms[k] X terms[k]^H / t_k) is one for any t_k > 0.
    """
    clock.check()
    images = products @ terms.conj().mT
    shares = np.sqrt(abs(np.trace(images, axis1=1, axis2=2))) + TINY
    return np.tensordot(shares.sum() / shares, images, 1)
