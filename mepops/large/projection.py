"""A large equation projected on the few directions that hold its eigenvectors in a cell.

One factorisation P0, near the cell's centre, gives T = P P0^-1. Two independent facts make the small equation
S = U^H T U stand for the large one:

- `invariant`: every Ritz value of S in the cell has converged, so that S has no eigenvalue that T has not;
- `check`: random vectors that had no part in finding U show no further eigenvalue, so that T has none that S has not.

Neither drops anything. A Ritz value that has not converged enlarges the space, and so does a check that fails. What is
left of the residuals becomes the model's noise. Only products with the matrices and solves with P0 are needed.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from ..arrays import EPS, Array, Matrix
from ..errors import Unresolved
from ..linalg import LU
from ..local.polynomial import MatrixPolynomial
from .check import Check
from .invariant import Eigenspace
from .lines import Line, rule
from .space import WIDTH, Space, Terms, TooLarge, sign_embedding
from .vectors import NullVectors

ACCURACY = 1e-5  # of the least singular value on the rim: the defect of a cell's model; Newton's method does the rest
SAFETY = 10.0  # noise over the largest defect, which is measured on some lines only
SHARPER = 1.5  # nodes that pick eigenvectors, over those of the check; what they drop, at 1e-7, it sees below 1e-4
CLOSE_NODES = 12  # in a small polydisc
LINES = 8  # along each coordinate, for each further one
WIDEST = 8  # columns of B after checks that found more copies of an eigenvalue
MOST_MISSES = 200  # each adds a direction or a line, so the limit of columns comes first as a rule
MOST_COLUMNS, HELD_ENTRIES = (600, 250), 2**27  # of a space: for d = 1 and beyond; and its entries, 1 GB if real
FEWEST_COLUMNS = 64  # that a space may have, however long they are
GLANCE = 48  # columns after which the eigenvalues on a line are estimated
CROWDED, AIMED = 60, 35  # eigenvalues on a line from which pieces with a shift each cost less, and in each piece


class Crowded(Unresolved):
    """The cell is better cut along `axis`, into about `severity` pieces."""


class Projector:
    """The spaces that belong to one factorisation. They serve one cell after another, and only grow.

    `symmetry` holds the column factors of the matrices' balancing over the row factors.
    """

    def __init__(self, matrices: Sequence[Matrix], norms: Array, lu: LU, symmetry: Array, dimension: int) -> None:
        size, self.rng = len(symmetry), np.random.default_rng(0)
        real = lu.real and not any(map(np.iscomplexobj, matrices))
        self.terms = Terms(list(matrices), norms, lu.solve, real, sign_embedding(size, self.rng))
        self.most = min(MOST_COLUMNS[dimension > 1], size // 2, max(HELD_ENTRIES // size, FEWEST_COLUMNS))
        self.search, self.start = self.started(WIDTH)
        self.witness = self.started(WIDTH)
        self.vectors = NullVectors(self.search, lu, symmetry, self.rng)

    def started(self, width: int) -> tuple[Space, Array]:
        """A new space of random vectors B, and the coordinates of B."""
        space = Space(self.terms, self.most)
        return space, space.add_random(width, self.rng)

    def model(self, polynomial: MatrixPolynomial, precise: bool) -> tuple[MatrixPolynomial, float]:
        """The small equation for the polynomial's frame, and the factor by which T magnifies a defect there."""
        if not polynomial.degrees.any():
            return MatrixPolynomial.constant(polynomial.frame, 1.0, EPS), 1.0
        self._refuse_crowd(polynomial)
        check = Check(*self.witness, polynomial, self.rng)
        eigenspace = Eigenspace(self.search, 0.0 if precise else ACCURACY / check.gain, self.rng)
        filters, grid = rule(polynomial, int(SHARPER * check.nodes) // 2 * 2, ACCURACY, self.rng), check

        @cache
        def line(axis: int, index: tuple[int, ...]) -> Line:
            return Line.through(polynomial, filters, axis, grid.anchor(axis, index), self.terms.real)

        seen: list[Line] = []
        for _ in range(MOST_MISSES):
            miss, coupling = check.against(self.search, eigenspace.basis)
            if miss is None:
                return self._compressed(polynomial, eigenspace, coupling, 1 if precise else SAFETY), coupling
            missed = line(miss.axis, miss.index)
            if missed in seen:  # the start vectors have no part along some eigenvectors, so B must help
                self._explore(missed, self.search.add(check.lacking(miss)), ACCURACY)
                if seen.count(missed) > 1:  # or the check sees farther out than the sharper filter
                    eigenspace.sample(
                        Line.through(
                            polynomial, check.filters, miss.axis, check.anchor(miss.axis, miss.index), self.terms.real
                        )
                    )
                self.witness = self.started(min(2 * check.start.shape[1], WIDEST))
                check = Check(*self.witness, polynomial, self.rng, check.filters)
            elif not seen:
                self._explore(missed, self.start, ACCURACY)
            seen.append(missed)
            eigenspace.sample(missed)
            eigenspace.settle(list(dict.fromkeys([*seen, *(line(*place) for place in check.some_lines(LINES))])))
        raise TooLarge

    def close_up(self, polynomial: MatrixPolynomial, coupling: float) -> MatrixPolynomial:
        """The small equation to working precision, for a small polydisc in a cell that has passed its check."""
        eigenspace, filters = Eigenspace(self.search, 0.0, self.rng), rule(polynomial, CLOSE_NODES, EPS, self.rng)
        axes = np.flatnonzero(polynomial.degrees).tolist()
        anchors = polynomial.frame.random_rim(self.rng, LINES * (len(axes) - 1) // 2 + 1)
        lines = [Line.through(polynomial, filters, axis, at, self.terms.real) for at, axis in product(anchors, axes)]
        for first in lines[: len(axes)]:
            eigenspace.sample(first)
        eigenspace.settle(lines)
        return self._compressed(polynomial, eigenspace, coupling, 1)

    def _explore(self, line: Line, start: Array, tolerance: float) -> None:
        """Solve for some vectors on a line, which draws in the eigenvectors that they have a part along."""
        self.search.solve(line.factors, start, tolerance)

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


def _estimated_count(space: Space, start: Array, line: Line) -> float:
    """The eigenvalues inside a line, as the mean of b^H F b. Its variance has no bound, so Ritz values must agree."""
    projected = space.projected
    changes = projected.solve(line.factors, projected.at(line.slopes))
    projector = line.integral(np.ones((len(line.nodes), 1)), changes)[0]
    if abs(projector.trace()) < GLANCE / 3:
        return 0.0
    return float(abs(np.trace(start.conj().T @ projector @ start))) / start.shape[1]
