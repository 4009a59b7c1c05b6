"""Optimal interpolation: the one solver behind every method (Flemming 2003, section 2.5).

The field has the covariance B = C + F Fᵀ. `C` falls with distance. `F` holds a few trend columns,
such as a constant and the altitude, each scaled by the prior standard deviation of its
coefficient. With the innovations d, their noise R, and K = C + R among the stations:

    Σ = (I + Fᵀ K⁻¹ F)⁻¹        β = Σ Fᵀ K⁻¹ d        w = K⁻¹ (d - F β)
    mean(x)     = f(x)ᵀ β + c(x)ᵀ w
    variance(x) = C(x, x) - c(x)ᵀ K⁻¹ c(x) + g(x)ᵀ Σ g(x),   g(x) = f(x) - Fᵀ K⁻¹ c(x)

Sites are taken a tile at a time, so memory does not grow with stations times sites. The mean and
the trend's variance use all stations and have no seams. Only c K⁻¹ c may be approximated.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.kernels import distances
from airassim.numerics.tiles import TILE_OF_SITES, compact_groups, on_all_cores

EXACT_UP_TO = 600
"""With this many stations or fewer, the exact variance costs no more than the approximation."""
_FEW = 64
"""Up to this many sites, solving for each is cheaper than inverting the factor."""
_BAND = 96
_NEAR = 192
_PROBES = 16
_CHECKS = 6
_SD_TOLERANCE = 0.002
"""How far a tile's approximate sd may be from the exact one at the checks, as a share of it."""
_SINGLE_TOLERANCE = 1e-5
"""The rounding error, in prior standard deviations, up to which single precision is used."""


class Points(Protocol):
    @property
    def xyz_km(self) -> Floats: ...
    def __len__(self) -> int: ...
    def __getitem__(self, chosen: Integers | Booleans) -> Self: ...


P = TypeVar("P", bound=Points)
P_contra = TypeVar("P_contra", bound=Points, contravariant=True)


class Covariance(Protocol[P_contra]):
    def between(self, a: P_contra, b: P_contra, dtype: DTypeLike = ...) -> Floats:
        """C between two sets of distinct points, as (len(a), len(b))."""

    def variance(self, points: P_contra) -> Floats:
        """C of each point with itself."""

    def trend(self, points: P_contra) -> Floats:
        """F, as (len(points), columns)."""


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
        self, covariance: Covariance[P], stations: P, innovations: Floats, noise: Floats
    ) -> None:
        self.covariance, self.stations = covariance, stations
        self.innovations, self.noise = innovations, noise
        self._factor = Cholesky(self._among(stations, noise))
        trend = covariance.trend(stations)
        self._trend_weights = self._factor.solve(trend)
        information = np.eye(trend.shape[1]) + trend.T @ self._trend_weights
        self._trend_root = Cholesky(information).whitener()
        self._coefficients = self._trend_root.T @ (
            self._trend_root @ (self._trend_weights.T @ innovations)
        )
        self.weights = self._factor.solve(innovations - trend @ self._coefficients)

    def _among(self, stations: P, noise: Floats) -> Floats:
        matrix = self.covariance.between(stations, stations)
        np.fill_diagonal(matrix, self.covariance.variance(stations) + noise)
        return matrix

    @cached_property
    def precision(self) -> Floats:
        """(H B Hᵀ + R)⁻¹, the trend included."""
        trend = self._trend_weights @ self._trend_root.T
        return self._factor.precision() - trend @ trend.T

    @property
    def misfit(self) -> float:
        """dᵀ (H B Hᵀ + R)⁻¹ d, which is χ² with one degree of freedom for each station."""
        return float(self.innovations @ self.weights)

    def leave_one_out(self) -> Normal:
        """The field at each station, given all the others."""
        diagonal = self.precision.diagonal()
        return Normal(
            self.innovations - self.weights / diagonal, np.maximum(1 / diagonal - self.noise, 0)
        )

    def gain(self, points: P) -> Floats:
        """Each station's weight in the mean at each of a few points, as (stations, points)."""
        trend = self.covariance.trend(self.stations) @ self.covariance.trend(points).T
        return self.precision @ (self.covariance.between(self.stations, points) + trend)

    def at(self, points: P) -> Normal:
        """The field at any number of points."""
        trend, prior = self.covariance.trend(points), self.covariance.variance(points)
        mean, variance = trend @ self._coefficients, prior.copy()
        dtype = self._sufficient_precision()
        weights = np.vstack([self.weights, self._trend_weights.T]).astype(dtype)
        whitener = self._factor.whitener().astype(dtype) if len(points) > _FEW else None
        exact = len(self.stations) <= EXACT_UP_TO or len(points) <= TILE_OF_SITES

        def evaluate(tile: Integers) -> None:
            inside = points[tile]
            c = self.covariance.between(self.stations, inside, dtype)
            weighted = weights @ c
            unexplained_trend = self._trend_root @ (trend[tile].T - weighted[1:])
            mean[tile] += weighted[0]
            variance[tile] += _column_squares(unexplained_trend)
            if whitener is None:
                explained = (c * self._factor.solve(c)).sum(axis=0)
            elif exact:
                explained = _explained_exactly(c, whitener)
            else:
                explained = self._explained_nearby(c, whitener, inside, variance[tile])
            variance[tile] -= explained

        on_all_cores(evaluate, compact_groups(points.xyz_km, TILE_OF_SITES))
        return Normal(mean, np.maximum(variance, 0))

    def _sufficient_precision(self) -> DTypeLike:
        """Single precision, unless rounding would show: in large weights, or in tiny variances."""
        if not len(self.stations):
            return np.float64
        prior = float(self.covariance.variance(self.stations).max())
        amplification = max(
            np.sqrt(prior) * float(np.linalg.norm(self.weights)), np.sqrt(prior / self.noise.min())
        )
        return np.float32 if 6e-8 * amplification < _SINGLE_TOLERANCE else np.float64

    def _explained_nearby(self, c: Floats, whitener: Floats, tile: P, total: Floats) -> Floats:
        """c K⁻¹ c for one tile, at a cost that is linear in the stations for each site.

        The nearest stations enter singly. All others enter through the exact estimates at a few
        probes across the tile, taken as extra observations. That can only explain too little, and
        is exact at the probes. Further sites check it; if they disagree, the tile is done exactly.
        """
        spread = _spread_out(tile.xyz_km, _PROBES + _CHECKS)
        probes, checks = spread[:_PROBES], spread[_PROBES:]
        reach = distances(self.stations.xyz_km, tile.xyz_km[spread]).min(axis=1)
        near = np.argpartition(reach, _NEAR)[:_NEAR]
        local = Cholesky(self._among(self.stations[near], self.noise[near]))
        by_near = local.whitener().astype(c.dtype) @ c[near]

        whitened = whitener @ c[:, spread]
        by_far = (whitened[:, :_PROBES].T @ whitener) @ c - by_near[:, probes].T @ by_near
        values, vectors = np.linalg.eigh(by_far[:, probes].astype(float))
        clear = values > 100 * np.finfo(c.dtype).eps * total.max()
        by_far = (vectors[:, clear] / np.sqrt(values[clear])).T @ by_far
        explained = _column_squares(by_near) + _column_squares(by_far)

        left = total[checks] - _column_squares(whitened[:, _PROBES:])
        error = np.abs(total[checks] - explained[checks] - left)
        return (
            explained
            if (error <= 2 * _SD_TOLERANCE * left).all()
            else _explained_exactly(c, whitener)
        )


def _explained_exactly(c: Floats, whitener: Floats) -> Floats:
    """|L⁻¹ c|², in bands of rows so as to skip most of the triangle of zeros."""
    total = np.zeros(c.shape[1])
    for end in range(_BAND, len(c) + _BAND, _BAND):
        total += _column_squares(whitener[end - _BAND : end, :end] @ c[:end])
    return total


def _column_squares(matrix: Floats) -> Floats:
    result: Floats = np.einsum("ij,ij->j", matrix, matrix)
    return result


def _spread_out(positions: Floats, count: int) -> Integers:
    """Points chosen one by one, each as far as can be from those before it."""
    chosen = [0]
    gaps = np.full(len(positions), np.inf)
    for _ in range(count):
        gaps = np.minimum(gaps, distances(positions[chosen[-1:]], positions)[0])
        chosen.append(int(gaps.argmax()))
    return np.array(chosen[1:])
