"""A large equation projected on the few directions that hold its eigenvectors in a cell.

One factorisation P0, near the cell's centre, gives T = P P0^-1. Two independent facts make the small equation
S = U^H T U stand for the large one:

- `invariant`: every Ritz value of S in the cell has converged, so that S has no eigenvalue that T has not;
- `check`: random vectors that had no part in finding U show no further eigenvalue, so that T has none that S has not.

Neither drops anything. A Ritz value that has not converged enlarges the space, and so does a check that fails. What is
left of the residuals becomes the model's noise. Only products with the matrices and solves with P0 are needed.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..errors import Unresolved
from ..numerics.arrays import EPS, Array, Matrix
from ..numerics.linalg import LU, sign_embedding
from ..numerics.polynomial import MatrixPolynomial
from .check import Check, Miss
from .grid import LINES, Grid, Place
from .invariant import Eigenspace, spectral_projector
from .lines import Line, rule
from .space import SKETCH_ROWS, WIDTH, Blind, Space, Terms, TooLarge, scattered
from .vectors import NullVectors

ACCURACY = 1e-6  # of the least singular value on the rim: the defect of a cell's model; Newton's method does the rest
SAFETY = 3.0  # noise over the largest defect, which is measured on some lines only
CLOSE_NODES = 12  # on a line in a small polydisc, and for an estimate
SHOWN = 1e-2  # residual for a unit vector that a check has found, at which its Ritz values show
EXPLORED = 36  # points of the grid at which the start vectors are solved for
WIDEST = 8  # columns of B after checks that found more copies of an eigenvalue
MOST_IDLE = 3  # failed checks in a row that bring no new Ritz value; then it is rounding that they see
MOST_COLUMNS, HELD_ENTRIES = (600, 400), 2**27  # of a space: for d = 1 and beyond; and its entries, 1 GB if real
FEWEST_COLUMNS = 64  # that a space may have, however long they are
GLANCE = 48  # columns after which the eigenvalues on a line are estimated
CROWDED, AIMED = 60, 35  # eigenvalues on a line from which pieces with a shift each cost less, and in each piece

Seed = Sequence[int]


class Crowded(Unresolved):
    """The cell is better cut along `axis`, into about `severity` pieces."""


class Projector:
    """The spaces that belong to one factorisation. They serve one cell after another, and only grow.

    `symmetry` holds the column factors of the matrices' balancing over the row factors. A space has at `most` so many
    columns.
    """

    def __init__(
        self,
        matrices: Sequence[Matrix],
        norms: Array,
        lu: LU,
        symmetry: Array,
        dimension: int,
        seed: Seed,
        most: float = np.inf,
    ) -> None:
        size, self.lu, self.rng = len(symmetry), lu, np.random.default_rng(seed)
        real = lu.real and not any(map(np.iscomplexobj, matrices))
        self.terms = Terms(list(matrices), norms, lu.solve, real, sign_embedding(SKETCH_ROWS, size, self.rng))
        self.most = most_columns(size, dimension, most)
        self.search, self.start = self.started(WIDTH)
        self.witness = self.started(WIDTH)
        self.vectors = NullVectors(self.search, lu, symmetry, self.rng)

    def started(self, width: int) -> tuple[Space, Array]:
        """A new space of random vectors B, and the coordinates of B."""
        space = Space(self.terms, self.most)
        return space, space.add_random(width, self.rng)

    def model(self, polynomial: MatrixPolynomial, precise: bool) -> tuple[MatrixPolynomial, float]:
        """The small equation for the polynomial's frame, and the factor by which T magnifies a defect there."""
        _require_change(polynomial)
        self._refuse_crowd(polynomial)
        grid = Grid(polynomial, self.terms.real, self.rng)
        check = Check(*self.witness, grid)
        eigenspace = Eigenspace(self.search, 0.0 if precise else ACCURACY / check.gain, self.rng)
        misses: Counter[Place] = Counter()
        counts: dict[Place, float] = {}
        idle = 0
        while idle <= MOST_IDLE:
            miss, coupling = check.against(self.search, eigenspace.basis)
            if miss is None:
                return self._compressed(polynomial, eigenspace, coupling, 1 if precise else SAFETY), coupling
            misses[miss.place] += 1
            if misses[miss.place] > 1:  # the start vectors have no part along some eigenvectors
                check = self._reseeded(check, miss)
            elif self.search.size == WIDTH:
                self._explore(grid)
            # If even that did not help, the grid sees farther out than the sharper filter.
            eigenspace.sample([grid.line(miss.place, sharp=misses[miss.place] <= 2)])
            eigenspace.settle([grid.line(place) for place in dict.fromkeys([*misses, *grid.some_places()])])
            count = eigenspace.count(grid.line(miss.place))
            idle = 0 if count > counts.get(miss.place, -1) + 1 / 2 else idle + 1
            counts[miss.place] = max(count, counts.get(miss.place, 0))
        raise Blind

    def _explore(self, grid: Grid) -> None:
        """Solve for the start vectors at some points, which draws in most eigenvectors by the cheapest steps."""
        chosen = scattered(len(grid.factors))[:EXPLORED]
        self.search.solve(grid.factors[chosen], self.start, ACCURACY)

    def _reseeded(self, check: Check, miss: Miss) -> Check:
        """Add what a check has found. Its vectors then have had a part in the search, so new ones take their place."""
        self.search.solve(check.grid.line(miss.place).factors, self.search.add(check.lacking(miss)), SHOWN)
        self.witness = self.started(min(2 * check.start.shape[1], WIDEST))
        return Check(*self.witness, check.grid)

    def close_up(self, polynomial: MatrixPolynomial, coupling: float) -> MatrixPolynomial:
        """The small equation to working precision, for a small polydisc in a cell that has passed its check.

        The cell's `coupling` is too low if the polydisc holds only a part of a nearly defective cluster. The norm of
        its spectral projector shows that.
        """
        _require_change(polynomial)
        eigenspace, filters = Eigenspace(self.search, 0.0, self.rng), rule(polynomial, CLOSE_NODES, EPS, self.rng)
        axes = np.flatnonzero(polynomial.degrees).tolist()
        anchors = polynomial.frame.random_rim(self.rng, LINES * (len(axes) - 1) // 2 + 1)
        lines = [Line.through(polynomial, filters, axis, at, self.terms.real) for at, axis in product(anchors, axes)]
        eigenspace.sample(lines[: len(axes)])
        eigenspace.settle(lines)
        own = max(float(np.linalg.norm(spectral_projector(self.search.projected, line), 2)) for line in lines)
        return self._compressed(polynomial, eigenspace, max(coupling, own), 1)

    def _refuse_crowd(self, polynomial: MatrixPolynomial) -> None:
        """Raise `Crowded` if the first steps show too many eigenvalues on a line through the cell."""
        space, start = self.witness
        filters = rule(polynomial, CLOSE_NODES, ACCURACY, self.rng)
        anchor = polynomial.frame.random_rim(self.rng, 1)[0]
        counts = np.zeros(len(anchor))
        for axis in np.flatnonzero(polynomial.degrees).tolist() if space.size < GLANCE else ():
            line = Line.through(polynomial, filters, axis, anchor, self.terms.real)
            try:
                space.solve(line.factors, start, 1.0, GLANCE)
            except TooLarge:
                counts[axis] = _estimated_count(space, space.padded(start), line)
        if counts.max() > CROWDED:
            raise Crowded("a cell holds too many eigenvalues", int(counts.argmax()), counts.max() / AIMED)

    def _compressed(
        self, polynomial: MatrixPolynomial, eigenspace: Eigenspace, coupling: float, safety: float
    ) -> MatrixPolynomial:
        """U^H T U, with its columns scaled so that its noise is the same in every direction.

        That noise is the defect, and the polynomial's own noise times the length of P0^-1 U y.
        """
        basis, defect = eigenspace.basis, safety * coupling * eigenspace.defect
        if not basis.shape[1]:
            return MatrixPolynomial.constant(polynomial.frame, 1.0, EPS)
        squares, turn = np.linalg.eigh(basis.conj().T @ self.search.gram @ basis)
        noises = np.hypot(coupling * polynomial.noise * np.sqrt(abs(squares) + EPS * squares[-1]), defect)
        basis = basis @ turn
        small = basis.conj().T @ self.search.projected.small @ basis * (noises[-1] / noises)
        return MatrixPolynomial.of(polynomial.frame, polynomial.weights, small, float(noises[-1]))


def most_columns(size: int, dimension: int, worthwhile: float = np.inf) -> int:
    """How many a space may have, for an equation of this size."""
    return int(min(MOST_COLUMNS[dimension > 1], size // 2, max(min(HELD_ENTRIES // size, worthwhile), FEWEST_COLUMNS)))


def _require_change(polynomial: MatrixPolynomial) -> None:
    """Raise `Blind` if all that varies is lost in the noise. What is left need not be regular."""
    if not polynomial.degrees.any():
        raise Blind


def _estimated_count(space: Space, start: Array, line: Line) -> float:
    """The eigenvalues inside a line, as the mean of b^H F b. Its variance has no bound, so Ritz values must agree."""
    projector = spectral_projector(space.projected, line)
    if abs(projector.trace()) < GLANCE / 3:
        return 0.0
    return float(abs(np.trace(start.conj().T @ projector @ start))) / start.shape[1]
