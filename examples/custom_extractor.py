"""An extractor of one's own: Schur vectors in place of eigenvectors."""

import numpy as np
from scipy import linalg

import mepops


class SchurExtractor(mepops.Extractor):
    """One unitary basis makes all the commuting shifted matrices triangular."""

    def extract(self, moments, subsolve):
        left, values, right = moments.svd()
        if not len(values):
            return np.empty((0, moments.dimension))
        shifted = [left.conj().T @ moments.hankel(shift=j) @ right / values for j in range(moments.dimension)]
        basis = linalg.schur(sum(m * np.cos(j + 1) for j, m in enumerate(shifted)), output="complex")[1]
        return np.column_stack([np.diag(basis.conj().T @ m @ basis) for m in shifted])


problem, contour = mepops.gallery.random_linear((6, 6))
result = mepops.MultiBeyn(problem, contour, extractor=SchurExtractor()).run()
print(result)
