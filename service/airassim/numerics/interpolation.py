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
from airassim.numerics.tiles import TILE_OF_SITES, compact_groups, on_all_cores, spread_out

EXACT_UP_TO = 600
"""With this many stations or fewer, the exact variance costs no more than the approximation."""
_FEW = 64
"""Up to this many sites, solving for each is cheaper than inverting the factor."""
_BAND = 96
_NEAR = 192
_DRAWS = 24
_SD_TOLERANCE = 0.003
"""The most of a site's sd that may rest on the draws, which give that part to within about 30 %."""
_WORTH_ANOTHER_TRY = 5e8
"""Operations of the exact variance that take as long as a few more local factorisations."""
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


def among(covariance: Covariance[P], points: P, noise: Floats | float = 0.0) -> Floats:
    """K = C + R, without the trend."""
    matrix = covariance.between(points, points)
    np.fill_diagonal(matrix, covariance.variance(points) + noise)
    return matrix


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
        fit_trend: bool = True,
        far_reaching: Floats | None = None,
    ) -> None:
        """Without `fit_trend`, the trend is an error that these innovations have already shaped.

        `far_reaching` has columns at the stations that span any part of C which does not fall with
        distance. It changes only how quickly the variance is found.
        """
        self._far_reaching = np.empty((len(stations), 0)) if far_reaching is None else far_reaching
        self.covariance, self.stations = covariance, stations
        self.innovations, self.noise = innovations, noise
        self._factor = Cholesky(among(covariance, stations, noise))
        trend = covariance.trend(stations)
        self._trend_weights = self._factor.solve(trend)
        self._trend_root, self.coefficients = None, np.zeros(trend.shape[1])
        if fit_trend:
            information = np.eye(trend.shape[1]) + trend.T @ self._trend_weights
            self._trend_root = root = Cholesky(information).whitener()
            self.coefficients = root.T @ (root @ (self._trend_weights.T @ innovations))
        self.weights = self._factor.solve(innovations - trend @ self.coefficients)

    @cached_property
    def precision(self) -> Floats:
        """(H B Hᵀ + R)⁻¹, with the trend if that is fitted."""
        if self._trend_root is None:
            return self._factor.precision()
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

    def say_of_stations(self, points: P) -> Floats:
        """cᵀ K⁻¹ 1, the sum of the stations' weights if the mean were known."""
        dtype, say = self._sufficient_precision(len(points)), np.empty(len(points))
        weights = self._factor.solve(np.ones(len(self.stations))).astype(dtype)

        def evaluate(tile: Integers) -> None:
            say[tile] = weights @ self.covariance.between(self.stations, points[tile], dtype)

        on_all_cores(evaluate, compact_groups(points.xyz_km, TILE_OF_SITES))
        return say

    def weight_of_mean_without_each(self) -> Floats:
        """What the other stations' weights lack of 1, in the estimate at each station."""
        result: Floats = self.precision.sum(axis=1) / self.precision.diagonal()
        return result

    def at(self, points: P) -> Normal:
        """The field at any number of points."""
        trend, prior = self.covariance.trend(points), self.covariance.variance(points)
        mean, variance = trend @ self.coefficients, prior.astype(float)
        dtype = self._sufficient_precision(len(points))
        whitener = self._whitener.astype(dtype) if len(points) > _FEW else None
        exact = len(self.stations) <= EXACT_UP_TO or len(points) <= TILE_OF_SITES
        helpers = [] if exact else [self._simulated[1], self._summaries[1]]
        weights = np.column_stack([self.weights, self._trend_weights, *helpers]).T.astype(dtype)

        def evaluate(tile: Integers) -> None:
            inside = points[tile]
            c = self.covariance.between(self.stations, inside, dtype)
            increment, of_trend, by_all = np.split(weights @ c, [1, 1 + trend.shape[1]])
            mean[tile] += increment[0]
            g = trend[tile].T - of_trend
            variance[tile] += _column_squares(
                g if self._trend_root is None else self._trend_root @ g
            )
            if whitener is None:
                explained = (c * self._factor.solve(c)).sum(axis=0)
            elif exact:
                explained = _explained_exactly(c, whitener)
            else:
                explained = self._explained_nearby(
                    c, by_all, inside.xyz_km, variance[tile], whitener
                )
            variance[tile] -= explained

        on_all_cores(evaluate, compact_groups(points.xyz_km, TILE_OF_SITES))
        return Normal(mean, np.maximum(variance, 0))

    @cached_property
    def _whitener(self) -> Floats:
        return self._factor.whitener()

    def _sufficient_precision(self, points: int) -> DTypeLike:
        """Single precision, unless rounding would show: in large weights, or in tiny variances."""
        if points <= _FEW or not len(self.stations):
            return np.float64
        prior = float(self.covariance.variance(self.stations).max())
        amplification = max(
            np.sqrt(prior) * float(np.linalg.norm(self.weights)), np.sqrt(prior / self.noise.min())
        )
        return np.float32 if 6e-8 * amplification < _SINGLE_TOLERANCE else np.float64

    @cached_property
    def _summaries(self) -> tuple[Floats, Floats]:
        """Independent sums over all stations that hold what reaches far, each with variance 1.

        Their covariance with the stations, and their weights, each as (stations, sums).
        """
        basis = np.linalg.qr(self._whitener @ self._far_reaching)[0]
        return self._factor.lower @ basis, self._whitener.T @ basis

    @cached_property
    def _simulated(self) -> tuple[Floats, Floats]:
        """Innovations drawn from K but for the sums, and their weights: (stations, draws)."""
        draws = np.random.default_rng(0).standard_normal((len(self.stations), _DRAWS))
        innovations, (with_stations, weights) = self._factor.lower @ draws, self._summaries
        innovations -= with_stations @ (weights.T @ innovations)
        return innovations, self._factor.solve(innovations)

    def _explained_nearby(
        self, c: Floats, by_all: Floats, positions: Floats, total: Floats, whitener: Floats
    ) -> Floats:
        """c K⁻¹ c for one tile, at a cost that is linear in the stations for each site.

        The sums and the nearest stations enter exactly. What the others add is the mean square by
        which they change the estimate, and the simulated innovations measure that at every site.
        Sites at which it is not small get stations nearer to them, or in the end all.
        """
        reach = distances(self.stations.xyz_km, positions[spread_out(positions, 20)]).min(axis=1)
        near = np.argpartition(reach, _NEAR)[:_NEAR]
        shared, (of_draws, of_sums) = self._summaries[0][near], np.split(by_all, [_DRAWS])
        rest = among(self.covariance, self.stations[near], self.noise[near]) - shared @ shared.T
        # A sum may lie wholly within these stations, and then leaves them no variance of its kind.
        local = Cholesky(rest + np.diag(1e-6 * self.noise[near])).whitener()
        whitened = local.astype(c.dtype) @ (c[near] - shared.astype(c.dtype) @ of_sums)
        by_near = (local @ self._simulated[0][near]).T.astype(c.dtype) @ whitened
        added = _column_squares(of_draws - by_near) / _DRAWS
        explained = _column_squares(of_sums) + _column_squares(whitened) + added

        doubtful = np.flatnonzero(added > 2 * _SD_TOLERANCE * (total - explained))
        if len(doubtful) * len(c) ** 2 < _WORTH_ANOTHER_TRY or len(doubtful) <= _FEW:
            explained[doubtful] = _explained_exactly(c[:, doubtful], whitener)
            return explained
        for half in compact_groups(positions[doubtful], (len(doubtful) + 1) // 2):
            part = doubtful[half]
            explained[part] = self._explained_nearby(
                c[:, part], by_all[:, part], positions[part], total[part], whitener
            )
        return explained


def _explained_exactly(c: Floats, whitener: Floats) -> Floats:
    """|L⁻¹ c|², in bands of rows so as to skip most of the triangle of zeros."""
    total = np.zeros(c.shape[1])
    for end in range(_BAND, len(c) + _BAND, _BAND):
        total += _column_squares(whitener[end - _BAND : end, :end] @ c[:end])
    return total


def _column_squares(matrix: Floats) -> Floats:
    result: Floats = np.einsum("ij,ij->j", matrix, matrix)
    return result
