"""The Cholesky factor of a covariance matrix, with its solves, inverse and determinant."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from airassim.core.arrays import Floats
from airassim.numerics.tiles import even_slices

_BAND_ROWS = 96


class Cholesky:
    """The factorisation K = L Lᵀ of a covariance matrix, in double precision. K may be empty."""

    def __init__(self, matrix: Floats, *, overwrite: bool = False) -> None:
        # K is symmetric, and its transpose is in LAPACK's order without a copy.
        self.lower, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=overwrite)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")

    def solve(self, right: Floats) -> Floats:
        """Return K⁻¹ times `right`."""
        result: Floats = lapack.dpotrs(self.lower, right, lower=True)[0] if right.size else right
        return result

    def whiten(self, right: Floats) -> Floats:
        """Return L⁻¹ times `right`, in the precision of `right`.

        It uses matrix products, which unlike LAPACK's triangular solve let other threads run.
        """
        result = right.copy()
        for band in self._single_bands if right.dtype == np.float32 else self._bands:
            rows, end = band.shape
            result[end - rows : end] = band @ result[:end]
        return result

    @cached_property
    def _bands(self) -> list[Floats]:
        return [self._band(rows) for rows in even_slices(len(self.lower), _BAND_ROWS)]

    @cached_property
    def _single_bands(self) -> list[Floats]:
        return [
            _to_single_precision(self._band(rows))
            for rows in even_slices(len(self.lower), _BAND_ROWS)
        ]

    def _band(self, rows: slice) -> Floats:
        """Return the matrix that does the forward substitution for a band of rows of L.

        It multiplies the solution in the rows above, stacked on the right-hand side in these rows.
        """
        inverse = lapack.dtrtri(self.lower[rows, rows], lower=True)[0]
        return np.hstack([-inverse @ self.lower[rows, : rows.start], inverse])

    def inverse_factor(self) -> Floats:
        """Return L⁻¹ as a matrix."""
        result: Floats = lapack.dtrtri(self.lower, lower=True)[0] if self.lower.size else self.lower
        return result

    def precision(self) -> Floats:
        """Return K⁻¹ as a matrix, for callers that need its entries rather than a solve."""
        half = lapack.dpotri(self.lower, lower=True)[0] if self.lower.size else self.lower
        result: Floats = half.T
        for rows in even_slices(len(result), _BAND_ROWS):
            result[rows, rows] += np.triu(result[rows, rows], 1).T
            result[rows.stop :, rows] = result[rows, rows.stop :].T
        return result

    def precision_diagonal(self) -> Floats:
        return column_squares(self.inverse_factor())

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower.diagonal()).sum())


def column_squares(matrix: Floats) -> Floats:
    """Return the sum of squares of each column."""
    result: Floats = np.einsum("ij,ij->j", matrix, matrix)
    return result


def _to_single_precision(matrix: Floats) -> Floats:
    """Convert to float32, zeroing entries so small that their products are denormal and slow."""
    return np.where(np.abs(matrix) > 1e-15, matrix, 0).astype(np.float32)
