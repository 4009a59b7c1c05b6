"""The Cholesky factor of a covariance matrix, and what follows from it."""

import numpy as np
from scipy.linalg import lapack

from airassim.core.arrays import Floats


class Cholesky:
    """K = L Lᵀ, in double precision. K may be empty."""

    def __init__(self, matrix: Floats) -> None:
        self.lower, failed = lapack.dpotrf(matrix, lower=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")

    def solve(self, right: Floats) -> Floats:
        """K⁻¹ right"""
        result: Floats = lapack.dpotrs(self.lower, right, lower=True)[0] if right.size else right
        return result

    def whitener(self) -> Floats:
        """L⁻¹, for many right-hand sides: a product is twice as fast as a triangular solve."""
        result: Floats = lapack.dtrtri(self.lower, lower=True)[0] if self.lower.size else self.lower
        return result

    def precision(self) -> Floats:
        """K⁻¹, where its entries themselves are wanted."""
        half = lapack.dpotri(self.lower, lower=True)[0] if self.lower.size else self.lower
        result: Floats = half + half.T
        result.flat[:: len(result) + 1] /= 2
        return result

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower.diagonal()).sum())
