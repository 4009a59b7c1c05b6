"""Filling a field's missing cells smoothly from the valid cells around them."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from airassim.core.arrays import Booleans, Floats


class GapFiller:
    """A solver of ∇²f = f / reach² in the missing cells, with the valid cells as the boundary.

    So f continues from the rim of a gap without a step, and fades to zero over `reach` cells.
    """

    def __init__(self, gaps: Booleans, reach: float) -> None:
        self._gaps = gaps.ravel()
        rows, columns = gaps.shape
        laplacian = sparse.kronsum(_line_laplacian(columns), _line_laplacian(rows), format="csr")[
            self._gaps
        ]
        screening = sparse.eye_array(laplacian.shape[0]) / reach**2
        self._inside = splu((laplacian[:, self._gaps] + screening).tocsc())
        self._rim = laplacian[:, ~self._gaps]

    def fill(self, flattened: Floats) -> Floats:
        filled = flattened.astype(float)
        filled[self._gaps] = self._inside.solve(-(self._rim @ filled[~self._gaps]))
        return filled


def _line_laplacian(count: int) -> sparse.sparray:
    """Return the negative second difference on a line with free ends."""
    difference = sparse.eye_array(count - 1, count) - sparse.eye_array(count - 1, count, k=1)
    return difference.T @ difference if count > 1 else sparse.csr_array(np.zeros((1, 1)))
