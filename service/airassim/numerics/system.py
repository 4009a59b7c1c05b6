"""The stations' linear system in optimal interpolation, which does not depend on the readings."""

from functools import cached_property
from typing import Generic

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError
from airassim.numerics.cholesky import Cholesky, column_squares
from airassim.numerics.covariance import Covariance, P
from airassim.numerics.density import is_dense
from airassim.numerics.factors import Factor, factorise
from airassim.numerics.sums import precision_for
from airassim.numerics.tiles import even_slices
from airassim.numerics.variance import PosteriorVariance

_FEW_SITES = 64
"""The number of sites up to which approximations and single precision save no time."""
_TOLERANCE = 4e-5
"""The error that approximations may add to the mean, in prior standard deviations."""
_MAX_ITERATIONS = 100


class StationSystem(Generic[P]):
    """The stations' covariance K = C + R, and their precision P = (H B Hᵀ + R)⁻¹.

    P includes the trend if `fit_trend` is set.
    """

    def __init__(
        self,
        covariance: Covariance[P],
        stations: P,
        noise: Floats,
        fit_trend: bool = True,
        lean: bool = False,
    ) -> None:
        """Set up the system, which is factorised on first use.

        A `lean` system does not form the precision P as a matrix. Forming it is worth the cost only
        where readings are down-weighted.
        """
        self.covariance, self.stations, self.noise = covariance, stations, noise
        self._fit_trend, self._trend = fit_trend, covariance.trend(stations)
        self._fitted_trend = self._trend if fit_trend else np.zeros_like(self._trend)
        self.prior_sd = float(covariance.variance(stations).max(initial=0)) ** 0.5
        self.is_exact = not is_dense(len(stations))
        self._keeps_precision = self.is_exact and not lean

    @cached_property
    def factor(self) -> Factor:
        return factorise(self.covariance, self.stations, self.noise)

    @cached_property
    def _trend_weights(self) -> Floats:
        return self.factor.solve(self._trend)

    @cached_property
    def _trend_root(self) -> Floats:
        information = np.eye(self._trend.shape[1]) + self._fitted_trend.T @ self._trend_weights
        return Cholesky(information).inverse_factor()

    @cached_property
    def _trend_downdate(self) -> Floats:
        """The columns D in P = K⁻¹ - D Dᵀ, which account for the fitted trend."""
        return self._trend_weights @ self._trend_root.T if self._fit_trend else self._trend[:, :0]

    def solve(self, right: Floats) -> Floats:
        """Return P times `right`."""
        return self.factor.solve(right) - self._trend_downdate @ (self._trend_downdate.T @ right)

    @cached_property
    def precision(self) -> Floats:
        """P as a matrix, which only an exact system has."""
        assert isinstance(self.factor, Cholesky)
        return _subtract_outer(self.factor.precision(), self._trend_downdate)

    def columns(self, chosen: Integers) -> Floats:
        """Return the chosen columns of P."""
        if self._keeps_precision:
            return self.precision[chosen].T
        return self.solve(np.equal.outer(np.arange(len(self.noise)), chosen).astype(float))

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal of P."""
        if self._keeps_precision:
            return self.precision.diagonal()
        return self.factor.precision_diagonal() - column_squares(self._trend_downdate.T)

    def with_more_noise(self, extra: Floats) -> "StationSystem[P]":
        """Return the system with `extra` added to the noise. Infinity leaves a station out."""
        if self._keeps_precision:
            return _DownweightedSystem(self, extra)
        kept = np.isfinite(extra)
        noise = (self.noise + extra)[kept]
        return StationSystem(self.covariance, self.stations[kept], noise, self._fit_trend)

    def weights(self, innovations: Floats) -> tuple[Floats, Floats]:
        """Return the stations' weights w and the trend's coefficients β.

        A compressed factor serves as the preconditioner of conjugate gradients on the true K.
        """
        if self.is_exact:
            return self.solve(innovations), self._coefficients(innovations)
        shape, trend = (len(innovations),) * 2, self._fitted_trend
        weights, failed = cg(
            LinearOperator(shape, lambda w: self.multiply(w) + trend @ (w @ trend), dtype=float),
            innovations,
            rtol=0,
            atol=_TOLERANCE * self.prior_sd,
            maxiter=_MAX_ITERATIONS,
            M=LinearOperator(shape, self.solve, dtype=float),
        )
        if failed:
            raise InputError(
                f"no map this smooth passes so close to {len(innovations):,} readings; "
                "give a larger observation error, or a rougher kernel"
            )
        return weights, weights @ trend

    def _coefficients(self, innovations: Floats) -> Floats:
        """Return the trend's coefficients β.

        They also equal Fᵀ w, with the stations' weights w, but that form loses digits where the
        trend's prior is vague.
        """
        if not self._fit_trend:
            return np.zeros(self._trend.shape[1])
        return innovations @ self._trend_downdate @ self._trend_root

    def multiply(self, weights: Floats) -> Floats:
        """Return K times `weights`, without forming K."""
        return self.weighted_sum(weights, self.stations, 0.25) + self._nugget * weights

    @cached_property
    def _nugget(self) -> Floats:
        """The variance that a station does not share with another at the same position."""
        parts = (self.stations[part] for part in even_slices(len(self.noise), _FEW_SITES))
        shared = [self.covariance.between(part, part).diagonal() for part in parts]
        whole = self.covariance.variance(self.stations) + self.noise
        result: Floats = whole - np.concatenate([[], *shared])
        return result

    def weighted_sum(self, weights: Floats, points: P, strictness: float = 1.0) -> Floats:
        """Return the weighted sum of the stations' covariances with each point.

        `strictness` multiplies the tolerance, so a smaller value gives a more exact sum.
        """
        tolerance = strictness * _TOLERANCE * self.prior_sd * (len(points) > _FEW_SITES)
        return self.covariance.weighted_sum(self.stations, weights, points, tolerance)

    def variance(self, points: P) -> Floats:
        return self._variance_for(points).at(points)

    def weighted_sum_and_variance(self, weights: Floats, points: P) -> tuple[Floats, Floats]:
        """Return `weighted_sum` and `variance` at the points.

        If both need every covariance between the stations and the points, these are computed once.
        """
        if len(points) > max(len(self.noise), _FEW_SITES):
            variance = self._variance_for(points)
            needed = precision_for(weights * self.prior_sd, _TOLERANCE)
            if variance.is_exact and variance.dtype in (needed, np.float64):
                return variance.with_sums(weights, points)
        return self.weighted_sum(weights, points), self.variance(points)

    def _variance_for(self, points: P) -> PosteriorVariance[P]:
        # Single precision will do, unless its rounding would show in a tiny variance.
        single = len(points) > _FEW_SITES and self.prior_sd**2 < 3e4 * self.noise.min(
            initial=np.inf
        )
        parts = self.covariance, self.stations, self.noise, self.factor, self._trend_weights
        root = self._trend_root if self._fit_trend else None
        return PosteriorVariance(*parts, root, np.float32 if single else np.float64)


class _DownweightedSystem(StationSystem[P]):
    """A system with more noise at a few stations, as a Woodbury update of another system's P.

    It needs a factor of its own only for the variance of a whole map.
    """

    def __init__(self, base: StationSystem[P], extra: Floats) -> None:
        self._base, self._kept = base, np.isfinite(extra)
        noise = (base.noise + extra)[self._kept]
        super().__init__(base.covariance, base.stations[self._kept], noise, base._fit_trend)
        rows = base.precision[downweighted := np.flatnonzero(extra)]
        downdate = Cholesky(rows[:, downweighted] + np.diag(1 / extra[downweighted])).whiten(rows)
        self._downdate = downdate.T[self._kept]

    def solve(self, right: Floats) -> Floats:
        whole = np.zeros((len(self._kept), *right.shape[1:]))
        whole[self._kept] = right
        return (self._base.precision @ whole)[self._kept] - self._downdate @ (
            self._downdate.T @ right
        )

    @cached_property
    def precision(self) -> Floats:
        kept = self._base.precision[self._kept].compress(self._kept, axis=1)
        return _subtract_outer(kept, self._downdate)

    def _coefficients(self, innovations: Floats) -> Floats:
        return self.solve(innovations) @ self._fitted_trend

    def variance(self, points: P) -> Floats:
        if len(points) > len(self.noise) / 8 or not self._fit_trend:
            return super().variance(points)
        trend = self.covariance.trend(points)
        shared = self.covariance.between(self.stations, points) + self._trend @ trend.T
        prior = self.covariance.variance(points) + column_squares(trend.T)
        explained: Floats = np.einsum("sp,sp->p", shared, self.solve(shared))
        return np.maximum(prior - explained, 0)


def _subtract_outer(matrix: Floats, columns: Floats) -> Floats:
    """Subtract `columns @ columns.T` in place, without a second matrix of that size."""
    for rows in even_slices(len(matrix), 128):
        matrix[rows] -= columns[rows] @ columns.T
    return matrix
