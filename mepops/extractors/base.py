"""The abstract extractor."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..numerics.arrays import Array
from ..numerics.moments import Moments

Subsolve = Callable[[complex, int], tuple[Array, Array]]


class Extractor(ABC):
    """A way to turn moments into candidate eigenvalues. A subclass supplies `extract`."""

    @abstractmethod
    def extract(self, moments: Moments, subsolve: Subsolve) -> Array:
        """Find candidates.

        They may be rough, repeated or spurious: Newton's method sorts them, and the count asks again, with
        the eigenvalues found so far taken out of the moments, while any is missing.

        Parameters
        ----------
        moments : Moments
        subsolve : callable
            ``subsolve(value, omit)`` fixes the last coordinate at `value` and solves all equations but
            number `omit`, counted from 0. It returns the solutions, of shape (m, d), and each one's
            distance from satisfying the omitted equation, of shape (m,).

        Returns
        -------
        ndarray, shape (m, d)
            Points in the moments' coordinates u.
        """
