"""The envelope of the roots of a small quasi-polynomial: the tiles of a box that a bound does not exclude.

Write P(s) as the sum of exp(-h s) Q_h(s), with polynomials Q_h and h >= 0. On a tile with the centre c, the radius r
and the left edge x, let T_hj be the Taylor coefficients of Q_h at c, and Y about the inverse of T_00. Entry by entry,

    |Y P(s) - I| <= |Y T_00 - I| + the sum over all other (h, j) of exp(-h x) r^j |Y T_hj|.

If that is a contraction, P is regular on the tile. This takes no notice of stiff modes, which widen Cauchy's bound.
"""

import numpy as np
from scipy import special

from ...numerics.arrays import EPS, Array, dense
from ...numerics.linalg import invert
from ...runtime import clock
from .dominance import Terms, contracts

MOST_TILES, FEWEST_TILES = 256, 48  # that are left when the halving stops; with fewer it is not worth starting
WORK = 2e7  # multiplications for those tiles in one round
MOST_ROUNDS = 60
ROUNDING = 8 * EPS  # for each row, term and power: of |Y| times the sum of the terms' moduli


def envelope(terms: Terms, box: Array) -> Array | None:
    """A box within `box` that holds the same roots, or None if there are none. Its rows are the two ranges."""
    powers, delays = np.array(list(terms), float).T
    powers, delays = (powers - min(powers.min(), 0)).astype(int), delays - delays.min()
    size, orders = next(iter(terms.values())).shape[0], (powers.max() + 1) * len(set(delays))
    most = min(MOST_TILES, WORK / (orders * size**2 * (size + len(terms)) + 10 * orders * len(terms)))
    if most < FEWEST_TILES or not delays.any():
        return box
    matrices = np.array([dense(matrix) for matrix in terms.values()])
    centers, halves = np.array([complex(*box.mean(axis=1))]), np.diff(box).ravel() / 2
    for _ in range(MOST_ROUNDS):
        clock.check()
        # Far below 1 / h a smaller box saves nothing, and a function's rounding may fill it.
        if len(centers) > most or halves.max() * delays.max() < 0.5:
            break
        for _ in range(2):
            axis = halves.argmax()
            halves[axis] /= 2
            centers = np.add.outer(centers, halves[axis] * 1j**axis * np.array([-1, 1])).ravel()
        centers = centers[~_excluded(powers, delays, matrices, centers, halves)]
        if not len(centers):
            return None
    places = np.array([centers.real, centers.imag])
    return np.c_[places.min(axis=1) - halves, places.max(axis=1) + halves]


def _excluded(powers: Array, delays: Array, matrices: Array, centers: Array, halves: Array) -> Array:
    """Which tiles hold no root."""
    radius, j = np.hypot(*halves), np.arange(powers.max() + 1)[:, None]
    shifts = special.comb(powers, j) * radius**j * centers[:, None, None] ** (powers - j).clip(0)
    weights = np.exp(-np.outer(centers.real - halves[0], delays))
    groups = delays == np.unique(delays)[:, None]
    factors = ((shifts * weights[:, None])[:, None] * groups[:, None]).reshape(len(centers), -1, len(powers))
    taylor = np.tensordot(factors, matrices, 1)
    inverses = invert(np.nan_to_num(taylor[:, 0]))
    products = inverses[:, None] @ taylor
    products[:, 0] -= np.eye(matrices.shape[1])
    sizes = np.tensordot(abs(factors).sum(axis=1), abs(matrices), 1)
    rounding = ROUNDING * (matrices.shape[1] + len(powers) + len(j)) * abs(inverses) @ sizes
    return contracts(abs(products).sum(axis=1) + rounding)
