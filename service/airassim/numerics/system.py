"""The part of optimal interpolation that needs no reading: the stations' equations."""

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
from airassim.numerics.tiles import runs
from airassim.numerics.variance import Variance

_FEW = 64
"""Up to this many sites, nothing is gained by any approximation, or by single precision."""
_TOLERANCE = 4e-5
"""Of the mean, in prior standard deviations."""
_MOST_ITERATIONS = 100


class System(Generic[P]):
    """K = C + R among the stations, and P = (H B Hᵀ + R)⁻¹, with the trend if that is fitted."""

    def __init__(
        self,
        covariance: Covariance[P],
        stations: P,
        noise: Floats,
        fit_trend: bool = True,
        lean: bool = False,
    ) -> None:
        """A `lean` one does without P as a matrix, which pays only where readings are doubted."""
        self.covariance, self.stations, self.noise = covariance, stations, noise
        self._fit_trend, self._trend = fit_trend, covariance.trend(stations)
        self._fitted = self._trend if fit_trend else np.zeros_like(self._trend)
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
        information = np.eye(self._trend.shape[1]) + self._fitted.T @ self._trend_weights
        return Cholesky(information).whitener()

    @cached_property
    def _taken_by_trend(self) -> Floats:
        """P is K⁻¹ less the products of these columns."""
        return self._trend_weights @ self._trend_root.T if self._fit_trend else self._trend[:, :0]

    def solve(self, right: Floats) -> Floats:
        """P right"""
        return self.factor.solve(right) - self._taken_by_trend @ (self._taken_by_trend.T @ right)

    @cached_property
    def precision(self) -> Floats:
        """P itself, which only an exact system has."""
        assert isinstance(self.factor, Cholesky)
        return _less_products(self.factor.precision(), self._taken_by_trend)

    def columns(self, chosen: Integers) -> Floats:
        """Of P."""
        if self._keeps_precision:
            return self.precision[chosen].T
        return self.solve(np.equal.outer(np.arange(len(self.noise)), chosen).astype(float))

    @cached_property
    def diagonal(self) -> Floats:
        """Of P."""
        if self._keeps_precision:
            return self.precision.diagonal()
        return self.factor.precision_diagonal() - column_squares(self._taken_by_trend.T)

    def with_more_noise(self, extra: Floats) -> "System[P]":
        """A station with infinite noise is left out."""
        if self._keeps_precision:
            return _Doubting(self, extra)
        kept = np.isfinite(extra)
        noise = (self.noise + extra)[kept]
        return System(self.covariance, self.stations[kept], noise, self._fit_trend)

    def weights(self, innovations: Floats) -> tuple[Floats, Floats]:
        """w and β. A compressed factor's are refined by conjugate gradients on the true K."""
        if self.is_exact:
            return self.solve(innovations), self._coefficients(innovations)
        shape, trend = (len(innovations),) * 2, self._fitted
        weights, failed = cg(
            LinearOperator(shape, lambda w: self.times(w) + trend @ (w @ trend), dtype=float),
            innovations,
            rtol=0,
            atol=_TOLERANCE * self.prior_sd,
            maxiter=_MOST_ITERATIONS,
            M=LinearOperator(shape, self.solve, dtype=float),
        )
        if failed:
            raise InputError(
                f"no map this smooth passes so close to {len(innovations):,} readings; "
                "give a larger observation error, or a rougher kernel"
            )
        return weights, weights @ trend

    def _coefficients(self, innovations: Floats) -> Floats:
        """Fᵀ w is the same, but loses digits where the trend's prior is vague."""
        if not self._fit_trend:
            return np.zeros(self._trend.shape[1])
        return innovations @ self._taken_by_trend @ self._trend_root

    def times(self, weights: Floats) -> Floats:
        """K weights"""
        return self.summed(weights, self.stations, 0.25) + self._own_variance * weights

    @cached_property
    def _own_variance(self) -> Floats:
        """What a station does not share with another at the same place."""
        parts = (self.stations[part] for part in runs(len(self.noise), _FEW))
        shared = [self.covariance.between(part, part).diagonal() for part in parts]
        whole = self.covariance.variance(self.stations) + self.noise
        result: Floats = whole - np.concatenate([[], *shared])
        return result

    def summed(self, weights: Floats, points: P, strictness: float = 1.0) -> Floats:
        """weights · c(x)"""
        tolerance = strictness * _TOLERANCE * self.prior_sd * (len(points) > _FEW)
        return self.covariance.summed(self.stations, weights, points, tolerance)

    def variance(self, points: P) -> Floats:
        return self._variance_for(points).at(points)

    def summed_with_variance(self, weights: Floats, points: P) -> tuple[Floats, Floats]:
        """Both from the same covariances, where the variance needs all of those anyway."""
        if len(points) > max(len(self.noise), _FEW):
            variance = self._variance_for(points)
            needed = precision_for(weights * self.prior_sd, _TOLERANCE)
            if variance.is_exact and variance.dtype in (needed, np.float64):
                return variance.with_sums(weights, points)
        return self.summed(weights, points), self.variance(points)

    def _variance_for(self, points: P) -> Variance[P]:
        # Single precision will do, unless its rounding would show in a tiny variance.
        single = len(points) > _FEW and self.prior_sd**2 < 3e4 * self.noise.min(initial=np.inf)
        parts = self.covariance, self.stations, self.noise, self.factor, self._trend_weights
        root = self._trend_root if self._fit_trend else None
        return Variance(*parts, root, np.float32 if single else np.float64)


class _Doubting(System[P]):
    """By Woodbury's identity on another's P. Only a whole map needs a factor of its own."""

    def __init__(self, plain: System[P], extra: Floats) -> None:
        self._plain, self._kept = plain, np.isfinite(extra)
        noise = (plain.noise + extra)[self._kept]
        super().__init__(plain.covariance, plain.stations[self._kept], noise, plain._fit_trend)
        rows = plain.precision[doubted := np.flatnonzero(extra)]
        lost = Cholesky(rows[:, doubted] + np.diag(1 / extra[doubted])).whiten(rows)
        self._lost = lost.T[self._kept]

    def solve(self, right: Floats) -> Floats:
        whole = np.zeros((len(self._kept), *right.shape[1:]))
        whole[self._kept] = right
        return (self._plain.precision @ whole)[self._kept] - self._lost @ (self._lost.T @ right)

    @cached_property
    def precision(self) -> Floats:
        kept = self._plain.precision[self._kept].compress(self._kept, axis=1)
        return _less_products(kept, self._lost)

    def _coefficients(self, innovations: Floats) -> Floats:
        return self.solve(innovations) @ self._fitted

    def variance(self, points: P) -> Floats:
        if len(points) > len(self.noise) / 8 or not self._fit_trend:
            return super().variance(points)
        trend = self.covariance.trend(points)
        shared = self.covariance.between(self.stations, points) + self._trend @ trend.T
        prior = self.covariance.variance(points) + column_squares(trend.T)
        explained: Floats = np.einsum("sp,sp->p", shared, self.solve(shared))
        return np.maximum(prior - explained, 0)


def _less_products(matrix: Floats, columns: Floats) -> Floats:
    """In place, and without a second matrix of that size."""
    for rows in runs(len(matrix), 128):
        matrix[rows] -= columns[rows] @ columns.T
    return matrix
