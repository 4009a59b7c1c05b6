"""The covariance that fitted curves describe, between points or between points and blocks.

    cov(i, j) = lᵢ · lⱼ + aᵢ aⱼ S[rᵢ, rⱼ] ρ(|A (xᵢ - xⱼ)|; L[rᵢ], L[rⱼ])

`l` are loadings on eigenvectors, `a` is an amplitude, and `r` a regime. `S` is positive
semidefinite, `A` is a linear map that turns the ellipse into a circle, and ρ is valid for any
lengths. So the whole is positive semidefinite by construction.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Floats, Integers, Selector
from airassim.core.sites import Sites, east_and_north
from airassim.numerics.curve_fitting import Curve
from airassim.numerics.kernels import KERNELS, distances, nonstationary_correlation
from airassim.numerics.sums import kernel_sums
from airassim.numerics.tiles import CPU_CACHE_ELEMENTS, even_slices, on_all_cores

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_BLOCK_NODES = np.array(list(product(_NODES / 2, repeat=2)))
_BLOCK_WEIGHTS = np.outer(_WEIGHTS, _WEIGHTS).ravel() / 4


@dataclass(frozen=True)
class KrigingSites:
    """Sites with the attributes that `CurveCovariance` needs: regime, amplitude and loadings."""

    xyz_km: Floats
    regime: Integers
    amplitude: Floats
    loadings: Floats
    trend_columns: Floats
    """The trend's columns F, as (points, columns)."""
    size_km: Floats
    """The extent of the block around each point, west to east and south to north."""

    @classmethod
    def from_sites(cls, sites: Sites) -> Self:
        """Return the sites as points of one regime and amplitude 1, without loadings or trend."""
        n = len(sites)
        none = np.empty((n, 0))
        return cls(sites.xyz_km, np.zeros(n, int), np.ones(n), none, none, np.zeros((n, 2)))

    def __len__(self) -> int:
        return len(self.xyz_km)

    def __getitem__(self, chosen: Selector) -> Self:
        return type(self)(*(part[chosen] for part in vars(self).values()))

    def as_points(self) -> Self:
        return replace(self, size_km=np.zeros_like(self.size_km))

    @property
    def sides(self) -> Floats:
        """The two sides of each block as vectors, as (points, 2, 3)."""
        return east_and_north(self.xyz_km) * self.size_km[:, :, None]


@dataclass(frozen=True)
class CurveCovariance:
    """A covariance with one kernel, whose sill and length depend on the regimes.

    A block's covariance is the mean over 4 by 4 Gauss points (Flemming 4.1.4). `sills` is S and
    `stretch` is A in the module's equation.
    """

    kernel: str
    sills: Floats
    lengths_km: Floats
    stretch: Floats

    @classmethod
    def from_curve(cls, curve: Curve, compass: Floats) -> Self:
        """Return the covariance of one curve, with a single regime.

        `compass` holds the east and north vectors to which the curve's bearing refers.
        """
        turn = np.radians(curve.bearing)
        minor = np.array([np.cos(turn), -np.sin(turn)]) @ compass
        stretch = np.eye(3) + (curve.axis_ratio - 1) * np.outer(minor, minor)
        return cls(curve.kernel, np.array([[curve.variance]]), np.array([curve.length_km]), stretch)

    def between(self, a: KrigingSites, b: KrigingSites, dtype: DTypeLike = np.float64) -> Floats:
        """Return C as (len(a), len(b)). Only `b` may have blocks."""
        if b.size_km.any():
            corners = (
                replace(b, xyz_km=b.xyz_km + at) for at in (_BLOCK_NODES @ b.sides).swapaxes(0, 1)
            )
            result = np.zeros((len(a), len(b)), dtype)
            for share, points in zip(_BLOCK_WEIGHTS.tolist(), corners, strict=True):
                result += share * self._between_points(a, points, dtype)
        else:
            result = self._between_points(a, b, dtype)
        result *= a.amplitude.astype(dtype)[:, None]
        result *= b.amplitude.astype(dtype)
        if a.loadings.size:
            result += a.loadings @ b.loadings.T
        return result

    def weighted_sum(
        self, stations: KrigingSites, weights: Floats, points: KrigingSites, tolerance: float
    ) -> Floats:
        if points.size_km.any():
            parts = even_slices(len(points), max(128, CPU_CACHE_ELEMENTS // (len(stations) + 1)))
            sums = on_all_cores(lambda part: weights @ self.between(stations, points[part]), parts)
            return np.concatenate(sums)
        total, pairs = np.zeros(len(points)), map(np.unique, (stations.regime, points.regime))
        for r, s in product(*pairs):
            sources, targets = stations.regime == r, points.regime == s
            total[targets] += kernel_sums(
                partial(self._between_regimes, r, s),
                stations.xyz_km[sources],
                (weights * stations.amplitude)[sources, None],
                points.xyz_km[targets],
                tolerance / len(self.lengths_km),
                rough_km=self.lengths_km.max() * (self.kernel == "spherical"),
            )[:, 0]
        result: Floats = points.amplitude * total + points.loadings @ (weights @ stations.loadings)
        return result

    def _between_regimes(self, r: int, s: int, a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        return self.by_distance(distances(a @ self.stretch, b @ self.stretch, dtype), r, s)

    def _between_points(self, a: KrigingSites, b: KrigingSites, dtype: DTypeLike) -> Floats:
        result = distances(a.xyz_km @ self.stretch, b.xyz_km @ self.stretch, dtype)
        if len(self.lengths_km) == 1:
            return self.by_distance(result, 0, 0)
        for r, s in product(np.unique(a.regime), np.unique(b.regime)):
            part = np.ix_(a.regime == r, b.regime == s)
            result[part] = self.by_distance(result[part], r, s)
        return result

    def by_distance(self, stretched_km: Floats, r: int, s: int) -> Floats:
        """Return the covariance between regimes `r` and `s` at the given distances.

        The distances must already be corrected for anisotropy, by `stretch`.
        """
        lengths = float(self.lengths_km[r]), float(self.lengths_km[s])
        return float(self.sills[r, s]) * nonstationary_correlation(
            self.kernel, stretched_km, *lengths
        )

    def memberships(self, points: KrigingSites) -> Floats:
        return np.eye(len(self.lengths_km))[points.regime]

    def variance(self, points: KrigingSites) -> Floats:
        local = points.amplitude**2 * self.sills.diagonal()[points.regime]
        if points.size_km.any():
            local *= self._within_blocks(points)
        result: Floats = local + np.square(points.loadings).sum(axis=1)
        return result

    def _within_blocks(self, blocks: KrigingSites) -> Floats:
        """Return the mean correlation of each block's Gauss points with one another."""
        sides = blocks.sides @ self.stretch / self.lengths_km[blocks.regime, None, None]
        (uu, uv), (_, vv) = (sides @ sides.mT).transpose(1, 2, 0)
        total = np.zeros(len(blocks))
        for at, share in zip(_BLOCK_NODES, _BLOCK_WEIGHTS, strict=True):
            u, v = (_BLOCK_NODES - at).T[:, :, None]
            r = np.sqrt(np.maximum(u * u * uu + 2 * u * v * uv + v * v * vv, 0))
            total += share * _BLOCK_WEIGHTS @ KERNELS[self.kernel](r)
        return total

    def trend(self, points: KrigingSites) -> Floats:
        return points.trend_columns
