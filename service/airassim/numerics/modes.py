"""The regime covariance as a few leading modes Φ, and the remainder B - Φ Φᵀ.

The modes are eigenvectors on *anchors*, which depend on the network alone. The covariance extends
them to any other site (Nyström), so that the remainder is a valid covariance everywhere.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Chosen, Floats, digest_of
from airassim.core.grid import Grid
from airassim.core.recent import Recent
from airassim.core.sites import Sites
from airassim.numerics.cholesky import column_squares
from airassim.numerics.covariance import among
from airassim.numerics.places import Places, describe
from airassim.numerics.regime_covariance import RegimeCovariance
from airassim.numerics.tiles import IN_CACHE, on_all_cores, runs, spread_out

_ANCHORS = 128
"""On the lattice, and at most as many again at stations. There are more for many modes."""
_MARGIN_SHARE, _LEAST_MARGIN_DEGREES = 0.1, 0.2
_ON_MAPS = Recent[Floats](most=128 * 2**20, count=16)


class Modes:
    """The first mode is 1 everywhere. The others' amplitudes are independent, with variance 1."""

    def __init__(self, covariance: RegimeCovariance, network: Sites, count: int) -> None:
        covariance = replace(covariance, sensors=None)  # Their errors are all in the remainder.
        self.covariance, self.network = covariance, network
        wanted = max(_ANCHORS, count)
        stations = network[spread_out(network.xyz_km, wanted)]
        self.anchors = lattice(network, wanted).cells + stations
        self._places = describe(self.anchors, network)
        self._trend = _local_trend(covariance, self._places)

        whole = among(covariance, self._places) + self._trend @ self._trend.T
        variances, vectors = np.linalg.eigh(whole)
        leading = np.flatnonzero(variances > 1e-9 * variances[-1])[::-1][: count - 1]
        self.projection: Floats = vectors[:, leading] / np.sqrt(variances[leading])
        """From a field on the anchors to its amplitudes, the first mode's apart."""
        self.share = float(variances[leading].sum() / variances.sum())
        """Of the variance on the anchors, apart from what is common to all."""
        self.on_anchors = self.at(self._places)

    def __len__(self) -> int:
        return 1 + len(self.projection.T)

    def on_map(self, places: Places) -> Floats:
        """In single precision, and kept: the modes stay the same for a part of the day."""
        key = digest_of(self.covariance, self.network, len(self), self.anchors, places)
        size = 2**16 + 4 * len(self) * len(places)
        return _ON_MAPS.get(key, lambda: self.at(places, np.float32), size)

    def at(self, places: Places, dtype: type[np.floating[Any]] = np.float64) -> Floats:
        """Φ, as (places, modes)."""
        loadings, projection = (
            np.ones((len(places), len(self)), dtype),
            self.projection.astype(dtype),
        )
        of_trend = self._trend.T @ self.projection

        def extend(part: slice) -> None:
            own = places[part]
            loadings[part, 1:] = _local_trend(self.covariance, own) @ of_trend
            loadings[part, 1:] += self.covariance.between(own, self._places, dtype) @ projection

        on_all_cores(extend, runs(len(places), 2 * IN_CACHE // len(self._places)))
        return loadings

    def likeness(self, anchors: Sites, others: Floats) -> Floats:
        """Other modes, given on their anchors, in terms of these. The first of both is left out.

        What these cannot express counts as noise, lest modes that hardly reach there be bent to it.
        """
        own, others = self.at(describe(anchors, self.network))[:, 1:], others[:, 1:]
        left, sizes, right = np.linalg.svd(own, full_matrices=False)
        seen = left.T @ others
        noise = np.square(others - left @ seen).sum() / len(own) + 1e-12 * sizes[0] ** 2
        result: Floats = right.T * (sizes / (sizes**2 + noise)) @ seen
        return result


def modes_of(covariance: RegimeCovariance, network: Sites, count: int) -> Modes:
    return _modes_of(replace(covariance, constant_variance=1.0, sensors=None), network, count)


_modes_of = lru_cache(maxsize=16)(Modes)


def _local_trend(covariance: RegimeCovariance, places: Places) -> Floats:
    """Without the constant, whose variance would swamp the rest."""
    return covariance.trend(places)[:, :-1]


def lattice(network: Sites, points: int) -> Grid:
    """About so many points, equally far apart in both directions, over and around the network."""
    lon = network.lon[0] + (network.lon - network.lon[0] + 180) % 360 - 180
    low, high = np.array([[lon.min(), network.lat.min()], [lon.max(), network.lat.max()]])
    margin = np.maximum(_MARGIN_SHARE * (high - low), _LEAST_MARGIN_DEGREES)
    low, high = low - margin, high + margin
    low[1], high[1] = np.clip(low[1], -89, 88), np.clip(high[1], -88, 89)
    extent = (high - low) * [np.cos(np.radians((low[1] + high[1]) / 2)), 1]
    counts = np.clip(np.round(extent * np.sqrt(points / extent.prod())), 3, points // 3)
    x, y = (np.linspace(low[axis], high[axis], int(counts[axis])) for axis in (0, 1))
    return Grid(x, y)


@dataclass(frozen=True)
class Events:
    """Places, each so many steps ago."""

    places: Places
    loadings: Floats
    age: Floats
    doubt: Floats
    """The root of the covariance of the modes' part, as (places, any)."""

    @property
    def xyz_km(self) -> Floats:
        return self.places.xyz_km

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, chosen: Chosen) -> Self:
        return type(self)(*(part[chosen] for part in vars(self).values()))


@dataclass(frozen=True)
class Remainder:
    """B - Φ Φᵀ, which keeps this share of its correlation from one step to the next."""

    covariance: RegimeCovariance
    persistence: float

    def between(self, a: Events, b: Events, dtype: DTypeLike = np.float64) -> Floats:
        left = np.hstack([_local_trend(self.covariance, a.places), -a.loadings[:, 1:]], dtype=dtype)
        right = np.hstack([_local_trend(self.covariance, b.places), b.loadings[:, 1:]], dtype=dtype)
        result = self.covariance.between(a.places, b.places, dtype)
        result += left @ right.T
        ages, which = np.unique(b.age, return_inverse=True)
        if ((share := self._share(a.age[:, None], ages).astype(dtype)) != 1).any():
            result *= share if len(ages) == 1 else share[:, which]
        return result

    def _share(self, a: Floats, b: Floats) -> Floats:
        """Of the covariance, between these ages."""
        return self.persistence ** np.abs(a - b)

    def summed(self, stations: Events, weights: Floats, points: Events, tolerance: float) -> Floats:
        total = np.empty(len(points))
        for age in (ages := np.unique(points.age)):
            own = points.age == age if len(ages) > 1 else slice(None)
            then, faded = points[own], weights * self._share(stations.age, age)
            trend = faded @ _local_trend(self.covariance, stations.places)
            total[own] = (
                self.covariance.summed(stations.places, faded, then.places, tolerance)
                + _local_trend(self.covariance, then.places) @ trend
                - then.loadings[:, 1:]
                @ (faded @ stations.loadings[:, 1:]).astype(then.loadings.dtype)
            )
        return total

    def kinds(self, points: Events) -> Floats:
        return self.covariance.kinds(points.places)

    def variance(self, points: Events) -> Floats:
        trend = (_local_trend(self.covariance, points.places) ** 2).sum(axis=1)
        modes = column_squares(points.loadings[:, 1:].T)
        whole = np.maximum(self.covariance.variance(points.places) + trend - modes, 0)
        result: Floats = whole * self._share(points.age, points.age)
        return result

    def trend(self, points: Events) -> Floats:
        return points.doubt


class News(Remainder):
    """The part of the present remainder that has arisen since the events."""

    def _share(self, a: Floats, b: Floats) -> Floats:
        result: Floats = 1 - self.persistence ** (2 * np.minimum(a, b))
        return result
