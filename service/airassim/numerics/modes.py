"""The regime covariance as a few leading modes Φ, and the remainder B - Φ Φᵀ.

The modes are eigenvectors on a set of *anchor points*, which depend on the network alone. The
covariance extends them to any other site (Nyström), so that the remainder is a valid covariance
everywhere.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Floats, Selector, content_digest
from airassim.core.grid import Grid
from airassim.core.result_cache import ResultCache
from airassim.core.sites import Sites
from airassim.numerics.cholesky import column_squares
from airassim.numerics.covariance import covariance_matrix
from airassim.numerics.regime_covariance import RegimeCovariance
from airassim.numerics.regime_features import RegimeFeatures, infer_features
from airassim.numerics.tiles import (
    CPU_CACHE_ELEMENTS,
    even_slices,
    farthest_point_sample,
    on_all_cores,
)

_ANCHORS = 128
"""The number of anchor points on the lattice, and the most that are added at stations.

Both rise to the number of modes if that is larger.
"""
_MARGIN_SHARE, _MIN_MARGIN_DEGREES = 0.1, 0.2
_MAP_LOADINGS = ResultCache[Floats](max_size=128 * 2**20, max_count=16)

FeaturesAt = Callable[[Sites], RegimeFeatures]


class CovarianceModes:
    """The leading modes Φ of a regime covariance, which can be evaluated at any site.

    The first mode is 1 everywhere. The amplitudes of the others are independent, with variance 1.
    """

    def __init__(
        self,
        covariance: RegimeCovariance,
        network: Sites,
        count: int,
        features_at: FeaturesAt | None = None,
    ) -> None:
        """Find the modes. A covariance with predictors needs `features_at` for their values."""
        self.features_at = features_at or partial(infer_features, network=network)
        covariance = replace(covariance, sensors=None)  # Their errors are all in the remainder.
        self.covariance, self.network = covariance, network
        anchor_count = max(_ANCHORS, count)
        stations = network[farthest_point_sample(network.xyz_km, anchor_count)]
        self.anchors = lattice(network, anchor_count).cells + stations
        self._anchor_features = self.features_at(self.anchors)
        self._trend = _local_trend(covariance, self._anchor_features)

        matrix = covariance_matrix(covariance, self._anchor_features) + self._trend @ self._trend.T
        variances, vectors = np.linalg.eigh(matrix)
        leading = np.flatnonzero(variances > 1e-9 * variances[-1])[::-1][: count - 1]
        self.projection: Floats = vectors[:, leading] / np.sqrt(variances[leading])
        """The matrix that turns a field on the anchor points into the amplitudes of the modes.

        The first, constant mode is left out.
        """
        self.variance_share = float(variances[leading].sum() / variances.sum())
        """The modes' share of the variance on the anchor points, not counting the constant."""
        self.on_anchors = self.at(self._anchor_features)

    def __len__(self) -> int:
        return 1 + len(self.projection.T)

    def on_map(self, places: RegimeFeatures) -> Floats:
        """Return the loadings Φ at a map's sites, as (sites, modes) in single precision.

        They are cached, since the same modes serve several steps.
        """
        key = content_digest(self.covariance, len(self), self._anchor_features, places)
        size = 2**16 + 4 * len(self) * len(places)
        return _MAP_LOADINGS.get(key, lambda: self.at(places, np.float32), size)

    def at(self, places: RegimeFeatures, dtype: type[np.floating[Any]] = np.float64) -> Floats:
        """Return the loadings Φ, as (sites, modes)."""
        loadings, projection = (
            np.ones((len(places), len(self)), dtype),
            self.projection.astype(dtype),
        )
        of_trend = self._trend.T @ self.projection

        def extend(part: slice) -> None:
            tile = places[part]
            loadings[part, 1:] = _local_trend(self.covariance, tile) @ of_trend
            loadings[part, 1:] += (
                self.covariance.between(tile, self._anchor_features, dtype) @ projection
            )

        on_all_cores(
            extend, even_slices(len(places), 2 * CPU_CACHE_ELEMENTS // len(self._anchor_features))
        )
        return loadings

    def change_of_basis(self, anchors: Sites, others: Floats) -> Floats:
        """Return the matrix that converts the amplitudes of another set of modes to this set's.

        `others` holds the other modes' values at their anchor points, `anchors`. The first mode of
        both sets is left out. Whatever this set cannot express counts as noise. A mode that is
        almost zero at those points therefore does not get a huge amplitude in order to fit it.
        """
        loadings, others = self.at(self.features_at(anchors))[:, 1:], others[:, 1:]
        left, singular, right = np.linalg.svd(loadings, full_matrices=False)
        projected = left.T @ others
        noise = (
            np.square(others - left @ projected).sum() / len(loadings) + 1e-12 * singular[0] ** 2
        )
        result: Floats = right.T * (singular / (singular**2 + noise)) @ projected
        return result


def cached_modes(
    covariance: RegimeCovariance, network: Sites, count: int, features_at: FeaturesAt
) -> CovarianceModes:
    """Return the modes from a cache, whose key omits the parameters that do not affect them."""
    covariance = replace(covariance, constant_variance=1.0, sensors=None)
    return _cached_modes(covariance, network, count, features_at)


_cached_modes = lru_cache(maxsize=16)(CovarianceModes)


def _local_trend(covariance: RegimeCovariance, places: RegimeFeatures) -> Floats:
    """Return the trend's columns without the constant, whose variance would swamp the rest."""
    return covariance.trend(places)[:, :-1]


def lattice(network: Sites, points: int) -> Grid:
    """Return a grid of about `points` points, evenly spaced in km, over and around the network."""
    lon = network.lon[0] + (network.lon - network.lon[0] + 180) % 360 - 180
    low, high = np.array([[lon.min(), network.lat.min()], [lon.max(), network.lat.max()]])
    margin = np.maximum(_MARGIN_SHARE * (high - low), _MIN_MARGIN_DEGREES)
    low, high = low - margin, high + margin
    low[1], high[1] = np.clip(low[1], -89, 88), np.clip(high[1], -88, 89)
    extent = (high - low) * [np.cos(np.radians((low[1] + high[1]) / 2)), 1]
    counts = np.clip(np.round(extent * np.sqrt(points / extent.prod())), 3, points // 3)
    x, y = (np.linspace(low[axis], high[axis], int(counts[axis])) for axis in (0, 1))
    return Grid(x, y)


@dataclass(frozen=True)
class LaggedSites:
    """Sites in space and time: each with its loadings Φ, and its `age` in steps before now."""

    features: RegimeFeatures
    loadings: Floats
    age: Floats
    mode_error_root: Floats
    """A square root of the error covariance of the modes' part, as (sites, any)."""

    @property
    def xyz_km(self) -> Floats:
        return self.features.xyz_km

    def __len__(self) -> int:
        return len(self.features)

    def __getitem__(self, chosen: Selector) -> Self:
        return type(self)(*(part[chosen] for part in vars(self).values()))


@dataclass(frozen=True)
class RemainderCovariance:
    """The covariance B - Φ Φᵀ that the modes leave, decaying by `persistence` with each step."""

    covariance: RegimeCovariance
    persistence: float

    def between(self, a: LaggedSites, b: LaggedSites, dtype: DTypeLike = np.float64) -> Floats:
        left = np.hstack(
            [_local_trend(self.covariance, a.features), -a.loadings[:, 1:]], dtype=dtype
        )
        right = np.hstack(
            [_local_trend(self.covariance, b.features), b.loadings[:, 1:]], dtype=dtype
        )
        result = self.covariance.between(a.features, b.features, dtype)
        result += left @ right.T
        ages, which = np.unique(b.age, return_inverse=True)
        if ((share := self._time_correlation(a.age[:, None], ages).astype(dtype)) != 1).any():
            result *= share if len(ages) == 1 else share[:, which]
        return result

    def _time_correlation(self, a: Floats, b: Floats) -> Floats:
        """Return the remainder's correlation in time between the ages `a` and `b`, in steps."""
        return self.persistence ** np.abs(a - b)

    def weighted_sum(
        self, stations: LaggedSites, weights: Floats, points: LaggedSites, tolerance: float
    ) -> Floats:
        total = np.empty(len(points))
        for age in (ages := np.unique(points.age)):
            of_age = points.age == age if len(ages) > 1 else slice(None)
            targets, faded = points[of_age], weights * self._time_correlation(stations.age, age)
            trend = faded @ _local_trend(self.covariance, stations.features)
            total[of_age] = (
                self.covariance.weighted_sum(stations.features, faded, targets.features, tolerance)
                + _local_trend(self.covariance, targets.features) @ trend
                - targets.loadings[:, 1:]
                @ (faded @ stations.loadings[:, 1:]).astype(targets.loadings.dtype)
            )
        return total

    def memberships(self, points: LaggedSites) -> Floats:
        return self.covariance.memberships(points.features)

    def variance(self, points: LaggedSites) -> Floats:
        trend = (_local_trend(self.covariance, points.features) ** 2).sum(axis=1)
        modes = column_squares(points.loadings[:, 1:].T)
        whole = np.maximum(self.covariance.variance(points.features) + trend - modes, 0)
        result: Floats = whole * self._time_correlation(points.age, points.age)
        return result

    def trend(self, points: LaggedSites) -> Floats:
        return points.mode_error_root


class RemainderNoiseCovariance(RemainderCovariance):
    """The covariance of the remainder's process noise, accumulated since each site's `age`.

    That is the part of the present remainder which its value at that time does not predict.
    """

    def _time_correlation(self, a: Floats, b: Floats) -> Floats:
        result: Floats = 1 - self.persistence ** (2 * np.minimum(a, b))
        return result
