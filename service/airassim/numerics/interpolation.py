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

from copy import copy
from dataclasses import dataclass
from typing import Any, Generic, Self

import numpy as np

from airassim.core.arrays import Booleans, Floats, Integers, content_digest
from airassim.core.result_cache import ResultCache
from airassim.numerics.covariance import Covariance, P
from airassim.numerics.density import DENSE_ABOVE
from airassim.numerics.system import StationSystem

_SYSTEMS = ResultCache[StationSystem[Any]](max_size=384 * 2**20, max_count=16)
_VARIANCES = ResultCache[Floats](max_size=64 * 2**20, max_count=16)
"""The cached variances of recurring problems.

Both caches hold few entries, or a network with gaps would fill them with problems that never come
again.
"""


@dataclass(frozen=True)
class Normal:
    """Normal distributions, as a mean and a variance at each of some points."""

    mean: Floats
    variance: Floats

    def __add__(self, independent: "Normal") -> "Normal":
        return Normal(self.mean + independent.mean, self.variance + independent.variance)

    def __getitem__(self, chosen: Integers | Booleans) -> "Normal":
        return Normal(self.mean[chosen], self.variance[chosen])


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
        reuse_factor: bool = False,
    ) -> None:
        """Solve for the stations' weights.

        Args:
            fit_trend: Whether to estimate the trend's coefficients. If False, F Fᵀ is the
                covariance of an error that already accounts for these innovations.
            reuse_factor: Whether later steps may have the same covariance, stations and noise.
                They then reuse the factor and the variances, which are cached by content.
        """
        self.covariance, self._fit_trend, self._reuse_factor = covariance, fit_trend, reuse_factor
        system = StationSystem(covariance, stations, noise, fit_trend, lean=reuse_factor)
        if reuse_factor:
            size = 2**20 + 14 * min(len(stations), DENSE_ABOVE) ** 2
            system = _SYSTEMS.get(self._key(system), lambda: system, size)
        self._solve(system, innovations)

    def _solve(self, system: StationSystem[P], innovations: Floats) -> None:
        self.system, self.stations, self.noise = system, system.stations, system.noise
        self.innovations = innovations
        self.weights, self.coefficients = system.weights(innovations)

    def _key(self, system: StationSystem[P], *more: object) -> str:
        """Return the problem's cache key: a digest, so that the key keeps no points alive."""
        how = type(system).__name__, self._fit_trend
        return content_digest(how, self.covariance, system.stations, system.noise, *more)

    def with_more_noise(self, extra: Floats) -> Self:
        """Return the solution with `extra` added to each station's noise variance.

        A station whose `extra` is infinite is left out.
        """
        if not extra.any():
            return self
        other = copy(self)
        other._solve(self.system.with_more_noise(extra), self.innovations[np.isfinite(extra)])
        return other

    @property
    def misfit(self) -> float:
        """The misfit dᵀ (H B Hᵀ + R)⁻¹ d, a χ² with one degree of freedom for each station."""
        return float(self.innovations @ self.weights)

    def leave_one_out(self) -> Normal:
        """Return the field at each station, given all the other stations."""
        diagonal = self.system.diagonal
        return Normal(
            self.innovations - self.weights / diagonal, np.maximum(1 / diagonal - self.noise, 0)
        )

    def gain(self, points: P) -> Floats:
        """Return each station's weight in the mean at a few points, as (stations, points)."""
        trend = self.covariance.trend(self.stations) @ self.covariance.trend(points).T
        return self.system.solve(self.covariance.between(self.stations, points) + trend)

    def simple_kriging_weight_sum(self, points: P) -> Floats:
        """Return cᵀ K⁻¹ 1 at each point: the sum of the stations' weights for a known mean."""
        # Scaled by the prior sd, so that the mean's tolerance applies to this sum too.
        sd = self.system.prior_sd or 1.0
        weights = self.system.factor.solve(np.full(len(self.stations), sd))
        return self.system.weighted_sum(weights, points) / sd

    def weight_of_mean_without_each(self) -> Floats:
        """Return the weight of the prior mean in each station's leave-one-out estimate.

        That weight is 1 minus the sum of the other stations' weights.
        """
        return self.system.solve(np.ones(len(self.stations))) / self.system.diagonal

    def mean(self, points: P) -> Floats:
        return self.system.weighted_sum(self.weights, points) + self._trend_at(points)

    def _trend_at(self, points: P) -> Floats | float:
        return self.covariance.trend(points) @ self.coefficients if self._fit_trend else 0.0

    def variance(self, points: P) -> Floats:
        if not self._reuse_factor:
            return self.system.variance(points)
        size = 2**16 + 8 * len(points)
        return _VARIANCES.get(
            self._key(self.system, points), lambda: self.system.variance(points), size
        ).copy()

    def at(self, points: P) -> Normal:
        """Return the field's mean and variance at any number of points."""
        if self._reuse_factor:
            return Normal(self.mean(points), self.variance(points))
        sums, variance = self.system.weighted_sum_and_variance(self.weights, points)
        return Normal(sums + self._trend_at(points), variance)
