"""What the stations explain of the variance at many points: c K⁻¹ c, and Fᵀ K⁻¹ c for the trend.

Exactly, each point costs the square of the stations. In a large tile, these take their place:

1. The stations in and around the tile, and some further ones that between them are like all the
   rest. They enter exactly.
2. What the rest add varies across the tile in the same few patterns as what the further ones add.
   So it is found exactly at one point for each pattern, and interpolated.

A point that follows none of the patterns is solved exactly. A tile that misses the exact result at
some more points is halved.
"""

from dataclasses import dataclass
from typing import Generic

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lapack

from airassim.core.arrays import Floats, Integers
from airassim.numerics.cholesky import Cholesky, column_squares
from airassim.numerics.covariance import Covariance, P, among
from airassim.numerics.factors import Factor
from airassim.numerics.patch import Patch, Tiles, patches
from airassim.numerics.tiles import IN_CACHE, TILE_OF_SITES, on_all_cores, runs

TILED_ABOVE = 600
"""With this many stations or fewer, the exact variance costs no more than the approximation."""
_TILE, _SMALLEST_TILE = 5000, 128
_MARGIN, _FEWEST_NEAR = 0.25, 32
"""Around a tile, in half sides."""
_FURTHER, _PATTERNS, _CHECKS = 72, 40, 10
_RARE = 0.05
_NEGLIGIBLE, _UNUSUAL = 1e-6, 1e-4
"""Shares of the variance left: in a pattern that is dropped, and at a point that follows none."""
_SD_TOLERANCE = 0.002
"""At the points that check a tile, as a share of their sd."""


@dataclass(frozen=True)
class Variance(Generic[P]):
    covariance: Covariance[P]
    stations: P
    noise: Floats
    factor: Factor
    trend_weights: Floats
    """K⁻¹ F"""
    trend_root: Floats | None
    """Of the covariance of the trend's coefficients. None is the identity."""
    dtype: DTypeLike

    def at(self, points: P) -> Floats:
        if self.is_exact:
            return self._exactly(points)
        return np.maximum(self._in_tiles(points, patches(points.xyz_km, _TILE)), 0)

    @property
    def is_exact(self) -> bool:
        return len(self.stations) <= TILED_ABOVE

    def with_sums(self, weights: Floats, points: P) -> tuple[Floats, Floats]:
        """weights · c, which comes free with the exact variance, and that variance."""
        (sums, variance), weights = np.empty((2, len(points))), weights.astype(self.dtype)

        def evaluate(part: slice) -> None:
            c = self._between(self.stations, own := points[part])
            whitened, of_trend = self._by_all(c)
            sums[part], variance[part] = (
                weights @ c,
                self._left(own, column_squares(whitened), of_trend),
            )

        size = np.clip(4 * IN_CACHE // (len(weights) + 1), _SMALLEST_TILE, TILE_OF_SITES)
        on_all_cores(evaluate, runs(len(points), int(size)))
        return sums, np.maximum(variance, 0)

    def _exactly(self, points: P) -> Floats:
        return self.with_sums(np.zeros(len(self.stations)), points)[1]

    def _in_tiles(self, points: P, tiles: Tiles) -> Floats:
        result = np.empty(len(points))

        def evaluate(tile: tuple[Integers, Patch | None]) -> None:
            result[tile[0]] = self._in_tile(points[tile[0]], tile[1])

        on_all_cores(evaluate, tiles)
        return result

    def _left(self, points: P, explained: Floats, of_trend: Floats) -> Floats:
        g = self.covariance.trend(points).T - of_trend
        unknown = column_squares(g if self.trend_root is None else self.trend_root @ g)
        result: Floats = self.covariance.variance(points) - explained + unknown
        return result

    def _between(self, stations: P, points: P) -> Floats:
        """In pieces that stay in the cache."""
        result = np.empty((len(stations), len(points)), self.dtype)
        if len(stations) > len(points):
            for rows in runs(len(stations), IN_CACHE // max(len(points), 1)):
                result[rows] = self.covariance.between(stations[rows], points, self.dtype)
        else:
            for part in runs(len(points), IN_CACHE // max(len(stations), 1)):
                result[:, part] = self.covariance.between(stations, points[part], self.dtype)
        return result

    def _by_all(self, c: Floats) -> tuple[Floats, Floats]:
        """Covariances with all stations, whitened, and their part in the trend."""
        return self.factor.whiten(c), self.trend_weights.T.astype(self.dtype) @ c

    def _in_tile(self, points: P, patch: Patch | None) -> Floats:
        if len(points) <= _SMALLEST_TILE:
            return self._exactly(points)
        if patch:
            gaps = patch.gaps_km(self.stations.xyz_km)
            count = max(_FEWEST_NEAR, int((gaps < _MARGIN * patch.half.max()).sum()))
            if count < 5 * len(gaps) ** 0.5:
                order = np.argpartition(gaps, count)
                found = self._by_patterns(points, patch, order[:count], np.sort(order[count:]))
                if found is not None:
                    return found
        return self._in_tiles(points, patches(points.xyz_km, (len(points) + 1) // 2))

    def _by_patterns(
        self, points: P, patch: Patch, near: Integers, rest: Integers
    ) -> Floats | None:
        """None if it fails the check."""
        sample, checks = _samples(self.covariance.kinds(points), patch)
        chosen = np.r_[near, rest[self._most_telling(points[sample], near, rest)]]
        stations, whitener = self.stations[chosen], self._whitener_of(chosen)
        whitened = whitener.astype(self.dtype) @ self._between(stations, points)
        trend = (whitener @ self.covariance.trend(stations)).T.astype(self.dtype)
        explained, of_trend = column_squares(whitened), trend @ whitened
        left = np.maximum(self.covariance.variance(points) - explained, self.noise.min() * 1e-3)

        patterns, missed = _patterns(whitened[len(near) :] / np.sqrt(left).astype(self.dtype))
        patterns *= np.sqrt(left).astype(self.dtype)
        probes = _most_independent(patterns.T)
        added = column_squares(patterns) / left
        checks = np.r_[checks, added.argmax(), missed.argmax(), left.argmin()]
        exact, exact_trend = self._by_all(
            self._between(self.stations, points[np.r_[probes, checks]])
        )
        count = len(probes)
        to_probes = np.linalg.inv(patterns[:, probes].astype(float)).astype(self.dtype) @ patterns
        beyond = _gram(exact[:, :count]) - _gram(whitened[:, probes])
        explained += np.einsum("px,px->x", to_probes, beyond.astype(self.dtype) @ to_probes)
        of_trend += (exact_trend[:, :count] - of_trend[:, probes]).astype(self.dtype) @ to_probes
        result = self._left(points, explained, of_trend)

        unusual = missed > _UNUSUAL
        true = self._left(points[checks], column_squares(exact[:, count:]), exact_trend[:, count:])
        rounding = 1e-6 * self.covariance.variance(points[checks])
        wrong = np.abs(result[checks] - true) > 2 * _SD_TOLERANCE * true + rounding
        if (wrong & ~unusual[checks]).any() or unusual.sum() > _SMALLEST_TILE or count == _PATTERNS:
            return None
        result[unusual] = self._exactly(points[unusual])
        return result

    def _whitener_of(self, chosen: Integers) -> Floats:
        matrix = among(self.covariance, self.stations[chosen], self.noise[chosen])
        return Cholesky(matrix, overwrite=True).whitener()

    def _most_telling(self, sample: P, near: Integers, rest: Integers) -> Integers:
        """Of the rest, those that together have most to add to the near ones, at the sample."""
        c, whitener = self._between(self.stations, sample), self._whitener_of(near)
        weights = (whitener.T @ (whitener @ c[near])).astype(self.dtype)
        c -= self._between(self.stations, self.stations[near]) @ weights
        return _most_independent(c[rest])


def _samples(kinds: Floats, patch: Patch) -> tuple[Integers, Integers]:
    """Points to choose stations by, and others to check by.

    A lone summit may lean on summits far away, so every rare kind is in both.
    """
    order = np.random.default_rng(0).permutation(len(kinds))
    is_of = kinds.T > 0.4
    rare = [order[own[order]] for own in is_of[is_of.mean(axis=1) < _RARE]]
    for_choice = np.concatenate([patch.outermost(8), *(own[-3:] for own in rare)])
    more = order[_CHECKS : _CHECKS + _FURTHER - 8]
    checks = np.concatenate([order[:_CHECKS], *(own[:1] for own in rare)])
    return np.unique(np.r_[for_choice, more]), checks


def _patterns(rows: Floats) -> tuple[Floats, Floats]:
    """The leading combinations of the rows, and the squares that they miss in each column."""
    squares, vectors = np.linalg.eigh((rows @ rows.T).astype(float))
    least = max(_NEGLIGIBLE * rows.shape[1], 1e-6 * squares[-1])
    patterns = vectors.T[squares > least][-_PATTERNS:].astype(rows.dtype) @ rows
    return patterns, column_squares(rows) - column_squares(patterns)


def _most_independent(matrix: Floats) -> Integers:
    """As many rows as there are columns: the pivots of Gaussian elimination."""
    order = np.arange(len(matrix))
    swaps = lapack.get_lapack_funcs("getrf", (matrix,))(matrix)[1] if matrix.size else order[:0]
    for i, j in enumerate(swaps.tolist()):
        order[i], order[j] = order[j], order[i]
    return order[: len(swaps)]


def _gram(columns: Floats) -> Floats:
    columns = columns.astype(float)
    return columns.T @ columns
