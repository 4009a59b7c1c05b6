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
from airassim.numerics.density import sample
from airassim.numerics.missing import MAD_TO_SD

CLASS_KM = 7.0
SECTORS = (0.0, 45.0, 90.0, 135.0)
"""The bearings of their middles, in degrees clockwise from north."""
_PAIRS_IN_A_CLASS = 30
_FURTHEST_KM, _ENOUGH_PAIRS = 600.0, 600
_BINS, _PAIRS_IN_A_BIN = 15, 5


@dataclass(frozen=True)
class Classes:
    """Each class's mean distance, its empirical value, and its number of pairs."""

    distance_km: Floats
    value: Floats
    pairs: Floats
    spread: Floats | None = None
    """The interquartile range, where the value is a median of the pairs' own."""

    def __len__(self) -> int:
        return len(self.pairs)


def compass(xyz_km: Floats) -> Floats:
    """East and north at the middle of a network, as (2, 3). All its bearings refer to these."""
    return east_and_north(xyz_km.sum(axis=0))


@dataclass(frozen=True)
class Pairs:
    first: Integers
    second: Integers
    distance_km: Floats
    bearing: Floats

    @classmethod
    def within(cls, xyz_km: Floats, reach_km: float | None = None) -> Self:
        """By default the nearer half, up to 600 km, but no fewer than 600 pairs.

        A dense network gives those of a sample, which are still millions for a few parameters.
        """
        chosen = sample(len(xyz_km))
        distance = pdist(xyz_km[chosen])
        if reach_km is None:
            wanted = min((distance <= _FURTHEST_KM).sum(), len(distance) // 2)
            rank = max(int(wanted), _ENOUGH_PAIRS)
            reach_km = np.partition(distance, rank)[rank] if rank < len(distance) else np.inf
        near = np.flatnonzero(distance <= reach_km)
        first, second = (chosen[index[near]] for index in np.triu_indices(len(chosen), 1))
        east, north = compass(xyz_km) @ (xyz_km[second] - xyz_km[first]).T
        return cls(first, second, distance[near], np.degrees(np.arctan2(east, north)) % 180)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Booleans) -> Self:
        return type(self)(*(part[chosen] for part in vars(self).values()))

    def by_sector(self) -> list[Self]:
        sector = np.round(self.bearing / 45) % len(SECTORS)
        return [self[sector == number] for number in range(len(SECTORS))]

    def covariances(self, values: Floats) -> Classes:
        """The mean products (1.2), of values that are taken about zero."""
        pairs, group = self._widened(_PAIRS_IN_A_CLASS)
        return pairs._classes(group, _means(group, values[pairs.first] * values[pairs.second]))

    def robust_covariances(self, values: Floats) -> Classes:
        """(s²(a + b) - s²(a - b)) / 4, with s from the median absolute value (1.5)."""
        pairs, group = self._widened(_PAIRS_IN_A_CLASS)
        a, b = values[pairs.first], values[pairs.second]
        of_sum, of_difference = (_quantiles(group, np.abs(c))(0.5) for c in (a + b, a - b))
        return pairs._classes(group, MAD_TO_SD**2 * (of_sum**2 - of_difference**2) / 4)

    def medians(self, matrix: Floats, least: int = _PAIRS_IN_A_CLASS) -> Classes:
        """Of covariances that each pair has from its time series, in classes of `least` pairs."""
        pairs, group = self[np.isfinite(matrix[self.first, self.second])]._widened(least)
        quantile = _quantiles(group, matrix[pairs.first, pairs.second])
        return pairs._classes(group, quantile(0.5), quantile(0.75) - quantile(0.25))

    def _widened(self, least: int, width_km: float = CLASS_KM) -> tuple[Self, Integers]:
        """Classes, each widened until it has `least` pairs, and the pairs in any."""
        narrow = (self.distance_km // width_km).astype(int)
        counts = np.bincount(narrow)
        wide, complete, pending = np.empty_like(counts), 0, 0
        for index, count in enumerate(counts.tolist()):
            wide[index], pending = complete, pending + count
            if pending >= least:
                complete, pending = complete + 1, 0
        kept = wide[narrow] < complete
        return self[kept], wide[narrow][kept]

    def _classes(self, group: Integers, values: Floats, spread: Floats | None = None) -> Classes:
        return Classes(_means(group, self.distance_km), values, np.bincount(group) * 1.0, spread)


def variogram(xyz_km: Floats, values: Floats) -> Classes:
    """Half the mean squared differences (1.4), in 15 bins up to a third of the network's diagonal.

    These are gstat's bins. One with under five pairs joins the next, or it could decide the fit.
    """
    cutoff = float(np.linalg.norm(np.ptp(xyz_km @ compass(xyz_km).T, axis=0))) / 3
    pairs, group = Pairs.within(xyz_km, cutoff)._widened(_PAIRS_IN_A_BIN, max(cutoff, 1e-9) / _BINS)
    differences = values[pairs.first] - values[pairs.second]
    return pairs._classes(group, _means(group, differences**2 / 2))


def _means(group: Integers, values: Floats) -> Floats:
    return np.asarray(np.bincount(group, values) / np.bincount(group))


def _quantiles(group: Integers, values: Floats) -> Callable[[float], Floats]:
    ordered, counts = values[np.lexsort((values, group))], np.bincount(group)

    def quantile(share: float) -> Floats:
        ranks: Floats = counts.cumsum() - counts + share * (counts - 1)
        low, high = (ordered[index.astype(int)] for index in (np.floor(ranks), np.ceil(ranks)))
        return np.asarray(low + ranks % 1 * (high - low))

    return quantile
