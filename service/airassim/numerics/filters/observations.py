"""One step's observations, and the Kalman gain that they give."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from airassim.core.arrays import Floats, checked_array
from airassim.core.errors import InputError
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.factors import Factor

Model = Callable[[Floats], Floats]
"""A function from a batch of states, as rows, to a row of results for each."""
Operator: TypeAlias = Model | ArrayLike | sparse.sparray


class ObservationSet:
    """One step's observations without their gaps: `values`, the operator H and the covariance R."""

    def __init__(
        self, values: ArrayLike, operator: Operator, variance: ArrayLike | Factor, size: int
    ) -> None:
        """Check the arguments, and drop the observations that are NaN.

        `size` is the length of a state. If no value is NaN, `variance` may be a `Factor` of R.
        """
        given = np.asarray(values, float)
        self._present = ~np.isnan(given)
        self.values = checked_array("values", np.where(self._present, given, 0), (None,))[
            self._present
        ]
        self._operator = (
            operator if callable(operator) else _matrix_operator(operator, (len(given), size))
        )
        self._errors = variance if isinstance(variance, Factor) else self._check_variance(variance)

    def _check_variance(self, variance: ArrayLike) -> Floats:
        errors, count = np.asarray(variance, float), len(self._present)
        errors = np.full(count, errors) if errors.ndim == 0 else errors
        if errors.shape not in ((count,), (count, count)):
            raise InputError(f"variance has the shape {errors.shape}, for {count} values")
        chosen = errors[np.ix_(*[self._present] * errors.ndim)]
        checked_array("variance", chosen, chosen.shape)
        self.variances: Floats = chosen if errors.ndim == 1 else chosen.diagonal()
        if (self.variances <= 0).any():
            raise InputError("variance must be positive")
        if np.abs(chosen - chosen.T).max(initial=0) > 1e-6 * self.variances.max(initial=0):
            raise InputError("variance is not symmetric")
        return chosen

    def __len__(self) -> int:
        return len(self.values)

    def observe(self, states: Floats) -> Floats:
        """Apply the operator H, from (batch, n) to (batch, observations)."""
        shape = len(states), len(self._present)
        return checked_array("the operator's result", self._operator(states), shape)[
            :, self._present
        ]

    def whiten(self, rows: Floats) -> Floats:
        """Transform rows so that the observations' errors are independent and of variance one."""
        if not isinstance(self._errors, Factor):
            if self._errors.ndim == 1:
                return rows / np.sqrt(self._errors)
            try:
                self._errors = Cholesky(self._errors)
            except np.linalg.LinAlgError:
                raise InputError("variance is not positive definite") from None
        return self._errors.whiten(rows.T).T


def _matrix_operator(given: ArrayLike | sparse.sparray, shape: tuple[int, int]) -> Model:
    matrix = sparse.csr_array(given) if sparse.issparse(given) else np.asarray(given, float)
    if matrix.shape != shape:
        raise InputError(
            f"operator has the shape {matrix.shape}, and needs (values, state) = {shape}"
        )
    return lambda states: (matrix @ states.T).T


class KalmanGain:
    """The Kalman gain K = P Hᵀ (H P Hᵀ + R)⁻¹ for P = Aᵀ A, in the space of A's few rows.

    With Y = A Hᵀ whitened and Y Yᵀ = V Λ Vᵀ, the gain on a whitened innovation is
    Aᵀ V (I + Λ)⁻¹ Vᵀ Y. The cost is linear in the state and in the observations.
    """

    def __init__(self, root: Floats, observed: Floats) -> None:
        if len(observed) > observed.shape[1]:
            vectors, singular, _ = np.linalg.svd(observed, full_matrices=False)
            eigenvalues = singular**2
        else:
            eigenvalues, vectors = np.linalg.eigh(observed @ observed.T)
        self._ratios, self._vectors = np.maximum(eigenvalues, 0)[:, None], vectors
        self._prior_root = root
        self._root, self._observed = vectors.T @ root, vectors.T @ observed

    def increments(self, innovations: Floats) -> Floats:
        """Return the increment K d for each row d of whitened innovations."""
        result: Floats = innovations @ (self._observed / (1 + self._ratios)).T @ self._root
        return result

    def chi_square(self, innovation: Floats) -> float:
        """Return the innovation's χ² per observation, dᵀ (H P Hᵀ + R)⁻¹ d / m."""
        explained = (self._observed @ innovation) ** 2 @ (1 / (1 + self._ratios[:, 0]))
        return float(innovation @ innovation - explained) / len(innovation)

    def posterior_root(self) -> Floats:
        """Return a root of the covariance after the update, (I - K H) P."""
        lost = (1 - 1 / np.sqrt(1 + self._ratios)) * self._root
        result: Floats = self._prior_root - self._vectors @ lost
        return result
