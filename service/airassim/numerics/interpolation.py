"""Optimal interpolation: the one solver behind every method (Flemming 2003, section 2.5).

The field has the covariance B = C + F Fᵀ. `C` falls with distance. `F` holds a few trend columns,
such as a constant and the altitude, each scaled by the prior standard deviation of its
coefficient. With the innovations d, their noise R, and K = C + R among the stations:

    Σ = (I + Fᵀ K⁻¹ F)⁻¹        β = Σ Fᵀ K⁻¹ d        w = K⁻¹ (d - F β)
    mean(x)     = f(x)ᵀ β + c(x)ᵀ w
    variance(x) = C(x, x) - c(x)ᵀ K⁻¹ c(x) + g(x)ᵀ Σ g(x),   g(x) = f(x) - Fᵀ K⁻¹ c(x)

Every station counts at every site, so there are no seams. Sites are taken a tile at a time, so
memory does not grow with stations times sites.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.recent import Recent
from airassim.numerics.cholesky import Cholesky, column_squares
from airassim.numerics.covariance import Covariance, P
from airassim.numerics.factors import EXACT_UP_TO, factorise
from airassim.numerics.tiles import runs
from airassim.numerics.variance import Variance

_FEW = 64
"""Up to this many sites, nothing is gained by any approximation, or by single precision."""
_TOLERANCE = 3e-5
"""Of the mean, in prior standard deviations."""
_MOST_ITERATIONS = 100


@dataclass(frozen=True)
class Normal:
    """The mean and the variance at each of some points."""

    mean: Floats
    variance: Floats

    def __add__(self, independent: "Normal") -> "Normal":
        return Normal(self.mean + independent.mean, self.variance + independent.variance)

    def __getitem__(self, chosen: Integers | Booleans) -> "Normal":
        return Normal(self.mean[chosen], self.variance[chosen])


class System(Generic[P]):
    """All that needs no reading. P = (H B Hᵀ + R)⁻¹, with the trend if that is fitted."""

    def __init__(
        self, covariance: Covariance[P], stations: P, noise: Floats, fit_trend: bool = True
    ) -> None:
        self.covariance, self.stations, self.noise = covariance, stations, noise
        self.factor = factorise(covariance, stations, noise)
        self.prior_sd = float(covariance.variance(stations).max(initial=0)) ** 0.5
        trend = covariance.trend(stations)
        self._trend_weights = self.factor.solve(trend)
        self.fitted = trend if fit_trend else np.zeros_like(trend)
        self._trend_root, self._taken_by_trend = None, trend[:, :0]
        if fit_trend:
            information = np.eye(trend.shape[1]) + trend.T @ self._trend_weights
            self._trend_root = Cholesky(information).whitener()
            self._taken_by_trend = self._trend_weights @ self._trend_root.T

    @property
    def is_exact(self) -> bool:
        return isinstance(self.factor, Cholesky)

    def solve(self, right: Floats) -> Floats:
        """P right"""
        return self.factor.solve(right) - self._taken_by_trend @ (self._taken_by_trend.T @ right)

    @cached_property
    def precision(self) -> Floats:
        """P itself, which only an exact system has."""
        assert isinstance(self.factor, Cholesky)
        result, taken = self.factor.precision(), self._taken_by_trend
        for rows in runs(len(result), 128):
            result[rows] -= taken[rows] @ taken.T
        return result

    def columns(self, chosen: Integers) -> Floats:
        """Of P."""
        if self.is_exact:
            return self.precision[chosen].T
        return self.solve(np.equal.outer(np.arange(len(self.noise)), chosen).astype(float))

    @cached_property
    def diagonal(self) -> Floats:
        """Of P."""
        if self.is_exact:
            return self.precision.diagonal()
        return self.factor.precision_diagonal() - column_squares(self._taken_by_trend.T)

    def weights(self, innovations: Floats) -> tuple[Floats, Floats]:
        """w and β. A compressed factor's are refined by conjugate gradients on the true K."""
        weights = self.solve(innovations)
        if not self.is_exact:
            shape = len(weights), len(weights)
            weights, failed = cg(
                LinearOperator(
                    shape, lambda w: self.times(w) + self.fitted @ (w @ self.fitted), float
                ),
                innovations,
                rtol=0,
                atol=_TOLERANCE * self.prior_sd,
                maxiter=_MOST_ITERATIONS,
                M=LinearOperator(shape, self.solve, float),
            )
            if failed:
                raise np.linalg.LinAlgError("so dense a network needs a larger observation error")
        return weights, weights @ self.fitted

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
        # Single precision will do, unless its rounding would show in a tiny variance.
        single = len(points) > _FEW and self.prior_sd**2 < 3e4 * self.noise.min(initial=np.inf)
        parts = self.covariance, self.stations, self.noise, self.factor, self._trend_weights
        return Variance(*parts, self._trend_root, np.float32 if single else np.float64).at(points)


_SYSTEMS = Recent[System[Any]](most=400 * 2**20)
_VARIANCES = Recent[Floats](most=100 * 2**20)


class Solution(Generic[P]):
    """A field conditioned on innovations at stations, whose errors have the variances `noise`."""

    def __init__(
        self,
        covariance: Covariance[P],
        stations: P,
        innovations: Floats,
        noise: Floats,
        *,
        fit_trend: bool = True,
        recurs: bool = False,
    ) -> None:
        """
        Args:
            fit_trend: Without, the trend is an error that these innovations have already shaped.
            recurs: Whether later steps may have the same covariance, stations and noise. They then
                reuse the factor and the variances. Covariance and points must compare by content.
        """
        self.covariance, self.stations = covariance, stations
        self.innovations, self.noise, self.recurs = innovations, noise, recurs

        def make() -> System[P]:
            return System(covariance, stations, noise, fit_trend)

        self._key: tuple[Any, ...] = covariance, stations, noise.tobytes(), fit_trend
        size = 2**20 + 20 * min(len(stations), EXACT_UP_TO) ** 2
        self.system: System[P] = _SYSTEMS.get(self._key, make, size) if recurs else make()
        self.weights, self.coefficients = self.system.weights(innovations)

    @property
    def misfit(self) -> float:
        """dᵀ (H B Hᵀ + R)⁻¹ d, which is χ² with one degree of freedom for each station."""
        return float(self.innovations @ self.weights)

    def leave_one_out(self) -> Normal:
        """The field at each station, given all the others."""
        diagonal = self.system.diagonal
        return Normal(
            self.innovations - self.weights / diagonal, np.maximum(1 / diagonal - self.noise, 0)
        )

    def gain(self, points: P) -> Floats:
        """Each station's weight in the mean at each of a few points, as (stations, points)."""
        trend = self.covariance.trend(self.stations) @ self.covariance.trend(points).T
        return self.system.solve(self.covariance.between(self.stations, points) + trend)

    def say_of_stations(self, points: P) -> Floats:
        """cᵀ K⁻¹ 1, the sum of the stations' weights if the mean were known."""
        # The weights are in units of the prior, so that the tolerance is one of the sum.
        sd = self.system.prior_sd or 1.0
        weights = self.system.factor.solve(np.full(len(self.stations), sd))
        return self.system.summed(weights, points) / sd

    def weight_of_mean_without_each(self) -> Floats:
        """What the other stations' weights lack of 1, in the estimate at each station."""
        return self.system.solve(np.ones(len(self.stations))) / self.system.diagonal

    def mean(self, points: P) -> Floats:
        of_trend = (
            self.covariance.trend(points) @ self.coefficients if self.coefficients.any() else 0
        )
        return self.system.summed(self.weights, points) + of_trend

    def variance(self, points: P) -> Floats:
        if not self.recurs:
            return self.system.variance(points)
        size = 2**16 + 8 * len(points)
        return _VARIANCES.get(
            (*self._key, points), lambda: self.system.variance(points), size
        ).copy()

    def at(self, points: P) -> Normal:
        """The field at any number of points."""
        return Normal(self.mean(points), self.variance(points))
