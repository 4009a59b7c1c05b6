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

from airassim.core.arrays import Booleans, Floats, Integers, digest_of
from airassim.core.recent import Recent
from airassim.numerics.covariance import Covariance, P
from airassim.numerics.density import DENSE_ABOVE
from airassim.numerics.system import System

_SYSTEMS = Recent[System[Any]](most=384 * 2**20, count=16)
_VARIANCES = Recent[Floats](most=64 * 2**20, count=16)
"""Few, or a network with gaps would fill them with problems that never come again."""


@dataclass(frozen=True)
class Normal:
    """The mean and the variance at each of some points."""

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
        recurs: bool = False,
    ) -> None:
        """
        Args:
            fit_trend: Without, the trend is an error that these innovations have already shaped.
            recurs: Whether later steps may have the same covariance, stations and noise. They then
                reuse the factor and the variances. They are recognised by `digest_of`.
        """
        self.covariance, self._fit_trend, self._recurs = covariance, fit_trend, recurs
        system = System(covariance, stations, noise, fit_trend, lean=recurs)
        if recurs:
            size = 2**20 + 14 * min(len(stations), DENSE_ABOVE) ** 2
            system = _SYSTEMS.get(self._key(system), lambda: system, size)
        self._solve(system, innovations)

    def _solve(self, system: System[P], innovations: Floats) -> None:
        self.system, self.stations, self.noise = system, system.stations, system.noise
        self.innovations = innovations
        self.weights, self.coefficients = system.weights(innovations)

    def _key(self, system: System[P], *more: object) -> str:
        """A digest, so that a cache does not keep the points alive."""
        how = type(system).__name__, self._fit_trend
        return digest_of(how, self.covariance, system.stations, system.noise, *more)

    def with_more_noise(self, extra: Floats) -> Self:
        """A station with infinite noise is left out."""
        if not extra.any():
            return self
        other = copy(self)
        other._solve(self.system.with_more_noise(extra), self.innovations[np.isfinite(extra)])
        return other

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
        return self.system.summed(self.weights, points) + self._of_trend(points)

    def _of_trend(self, points: P) -> Floats | float:
        return self.covariance.trend(points) @ self.coefficients if self._fit_trend else 0.0

    def variance(self, points: P) -> Floats:
        if not self._recurs:
            return self.system.variance(points)
        size = 2**16 + 8 * len(points)
        return _VARIANCES.get(
            self._key(self.system, points), lambda: self.system.variance(points), size
        ).copy()

    def at(self, points: P) -> Normal:
        """The field at any number of points."""
        if self._recurs:
            return Normal(self.mean(points), self.variance(points))
        sums, variance = self.system.summed_with_variance(self.weights, points)
        return Normal(sums + self._of_trend(points), variance)
