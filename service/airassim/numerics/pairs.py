"""Pairs of stations, and their empirical covariances and semivariances by class of distance.

The equations are those of Flemming (2003), sections 3.2.1 and 3.2.4.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import pdist

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.sites import east_and_north
from airassim.numerics.clusters import StationClusters
from airassim.numerics.density import sample_stations
from airassim.numerics.missing import MAD_TO_SD

CLASS_KM = 7.0
SECTORS = (0.0, 45.0, 90.0, 135.0)
"""The bearings of the middles of the direction sectors, in degrees clockwise from north."""
_MIN_CLASS_PAIRS = 30
_FURTHEST_KM, _ENOUGH_PAIRS = 600.0, 600
_BINS, _MIN_BIN_PAIRS = 15, 5


@dataclass(frozen=True)
class DistanceClasses:
    """Distance classes, each with its mean distance, empirical value and number of pairs."""

    distance_km: Floats
    value: Floats
    pairs: Floats
    spread: Floats | None = None
    """The interquartile range over each class's pairs, or None unless `value` is their median."""

    def __len__(self) -> int:
        return len(self.pairs)


def network_axes(xyz_km: Floats) -> Floats:
    """Return the east and north vectors at the middle of a network, as (2, 3).

    All bearings in the network refer to these.
    """
    return east_and_north(xyz_km.sum(axis=0))


@dataclass(frozen=True)
class StationPairs:
    """Pairs of stations, as two arrays of indices, with each pair's distance and bearing."""

    first: Integers
    second: Integers
    distance_km: Floats
    bearing: Floats

    @classmethod
    def within(cls, xyz_km: Floats, reach_km: float | None = None) -> Self:
        """Return the pairs of stations that are at most `reach_km` apart.

        The default is the nearer half of all pairs, up to 600 km, but no fewer than 600 pairs. Of a
        dense network only a sample of stations is used, which still gives millions of pairs to fit
        a few parameters. One station stands for each cluster, whose pairs would otherwise fill
        whole distance classes.
        """
        leaders = StationClusters.of(xyz_km).leaders
        chosen = leaders[sample_stations(len(leaders))]
        distance = pdist(xyz_km[chosen])
        if reach_km is None:
            nearer_half = min((distance <= _FURTHEST_KM).sum(), len(distance) // 2)
            rank = max(int(nearer_half), _ENOUGH_PAIRS)
            reach_km = np.partition(distance, rank)[rank] if rank < len(distance) else np.inf
        near = np.flatnonzero(distance <= reach_km)
        first, second = (chosen[index[near]] for index in np.triu_indices(len(chosen), 1))
        east, north = network_axes(xyz_km) @ (xyz_km[second] - xyz_km[first]).T
        return cls(first, second, distance[near], np.degrees(np.arctan2(east, north)) % 180)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Booleans) -> Self:
        return type(self)(*(part[chosen] for part in vars(self).values()))

    def by_sector(self) -> list[Self]:
        sector = np.round(self.bearing / 45) % len(SECTORS)
        return [self[sector == number] for number in range(len(SECTORS))]

    def covariances(self, values: Floats) -> DistanceClasses:
        """Return each class's mean product of the values, which are not centred (Flemming 1.2)."""
        pairs, group = self._grouped(_MIN_CLASS_PAIRS)
        return pairs._classes(group, _means(group, values[pairs.first] * values[pairs.second]))

    def robust_covariances(self, values: Floats) -> DistanceClasses:
        """Return each class's robust covariance of the values (Flemming 1.5).

        It is (s²(a + b) - s²(a - b)) / 4, with s from the median absolute value.
        """
        pairs, group = self._grouped(_MIN_CLASS_PAIRS)
        a, b = values[pairs.first], values[pairs.second]
        of_sum, of_difference = (_quantiles(group, np.abs(c))(0.5) for c in (a + b, a - b))
        return pairs._classes(group, MAD_TO_SD**2 * (of_sum**2 - of_difference**2) / 4)

    def semivariances(
        self, values: Floats, min_pairs: int = _MIN_CLASS_PAIRS, width_km: float = CLASS_KM
    ) -> DistanceClasses:
        """Return half of each class's mean squared difference of the values (Flemming 1.4)."""
        pairs, group = self._grouped(min_pairs, width_km)
        differences = values[pairs.first] - values[pairs.second]
        return pairs._classes(group, _means(group, differences**2 / 2))

    def medians(self, matrix: Floats, min_pairs: int = _MIN_CLASS_PAIRS) -> DistanceClasses:
        """Return each class's median of a matrix of pair covariances from time series.

        Each class has at least `min_pairs` pairs.
        """
        pairs, group = self[np.isfinite(matrix[self.first, self.second])]._grouped(min_pairs)
        quantile = _quantiles(group, matrix[pairs.first, pairs.second])
        return pairs._classes(group, quantile(0.5), quantile(0.75) - quantile(0.25))

    def _grouped(self, min_pairs: int, width_km: float = CLASS_KM) -> tuple[Self, Integers]:
        """Group the pairs in distance classes, each widened until it has `min_pairs` pairs.

        Return the pairs that fall in a complete class, and the class of each.
        """
        narrow = (self.distance_km // width_km).astype(int)
        counts = np.bincount(narrow)
        wide, complete, pending = np.empty_like(counts), 0, 0
        for index, count in enumerate(counts.tolist()):
            wide[index], pending = complete, pending + count
            if pending >= min_pairs:
                complete, pending = complete + 1, 0
        kept = wide[narrow] < complete
        return self[kept], wide[narrow][kept]

    def _classes(
        self, group: Integers, values: Floats, spread: Floats | None = None
    ) -> DistanceClasses:
        return DistanceClasses(
            _means(group, self.distance_km), values, np.bincount(group) * 1.0, spread
        )


def variogram(xyz_km: Floats, values: Floats) -> DistanceClasses:
    """Return the empirical variogram.

    The bins are gstat's: 15 up to a third of the network's diagonal. A bin with under five pairs
    joins the next, or it could decide the fit.
    """
    cutoff = float(np.linalg.norm(np.ptp(xyz_km @ network_axes(xyz_km).T, axis=0))) / 3
    pairs = StationPairs.within(xyz_km, cutoff)
    return pairs.semivariances(values, _MIN_BIN_PAIRS, max(cutoff, 1e-9) / _BINS)


def _means(group: Integers, values: Floats) -> Floats:
    return np.asarray(np.bincount(group, values) / np.bincount(group))


def _quantiles(group: Integers, values: Floats) -> Callable[[float], Floats]:
    ordered, counts = values[np.lexsort((values, group))], np.bincount(group)

    def quantile(share: float) -> Floats:
        ranks: Floats = counts.cumsum() - counts + share * (counts - 1)
        low, high = (ordered[index.astype(int)] for index in (np.floor(ranks), np.ceil(ranks)))
        return np.asarray(low + ranks % 1 * (high - low))

    return quantile
