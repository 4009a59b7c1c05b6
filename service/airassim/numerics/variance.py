"""The posterior variance of optimal interpolation at many points, exact or tile by tile.

It needs what the stations explain: c K⁻¹ c, and Fᵀ K⁻¹ c for the trend. Done exactly, each point
costs the square of the number of stations. A large tile is approximated in two parts:

1. The stations in and around the tile enter exactly, with some further ones that together
   represent all the rest.
2. What the rest add varies across the tile in the same few patterns as what the further ones add.
   So it is found exactly at one point for each pattern, and interpolated.

A point that follows none of the patterns is solved exactly. A tile that misses the exact result at
some check points is halved.
"""

from dataclasses import dataclass
from typing import Generic

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import lapack

from airassim.core.arrays import Floats, Integers
from airassim.numerics.cholesky import Cholesky, column_squares
from airassim.numerics.covariance import Covariance, P, covariance_matrix
from airassim.numerics.factors import Factor
from airassim.numerics.patch import TangentPatch, Tiles, tiles_with_patches
from airassim.numerics.tiles import CPU_CACHE_ELEMENTS, SITES_PER_TILE, even_slices, on_all_cores

TILED_ABOVE = 600
"""The number of stations up to which the exact variance costs no more than the approximation."""
_TILE, _SMALLEST_TILE = 5000, 128
_MARGIN, _MIN_NEAR = 0.25, 32
"""The limits on which stations count as near a tile: a distance, and a least number.

The distance from the tile is in units of half of its longer side.
"""
_FURTHER_STATIONS, _MAX_PATTERNS, _CHECKS = 72, 40, 10
_RARE_SHARE = 0.05
_NEGLIGIBLE, _UNUSUAL = 1e-6, 1e-4
"""Two thresholds for a tile's patterns, as shares of the variance that its exact stations leave.

A pattern that explains less than `_NEGLIGIBLE` is dropped. A point at which the patterns miss more
than `_UNUSUAL` is solved exactly.
"""
_SD_TOLERANCE = 0.002
"""The relative error of the standard deviation that is allowed at a tile's check points."""


@dataclass(frozen=True)
class PosteriorVariance(Generic[P]):
    """The posterior variance of one factorised system, which can be evaluated at any points."""

    covariance: Covariance[P]
    stations: P
    noise: Floats
    factor: Factor
    trend_weights: Floats
    """The matrix K⁻¹ F, as (stations, columns)."""
    trend_root: Floats | None
    """A root of the covariance of the trend's coefficients, or None for the identity."""
    dtype: DTypeLike

    def at(self, points: P) -> Floats:
        if self.is_exact:
            return self._exactly(points)
        return np.maximum(self._in_tiles(points, tiles_with_patches(points.xyz_km, _TILE)), 0)

    @property
    def is_exact(self) -> bool:
        return len(self.stations) <= TILED_ABOVE

    def with_sums(self, weights: Floats, points: P) -> tuple[Floats, Floats]:
        """Return `weights @ c` and the exact variance at the points.

        c holds the covariances between the stations and the points, and is computed only once.
        """
        (sums, variance), weights = np.empty((2, len(points))), weights.astype(self.dtype)

        def evaluate(part: slice) -> None:
            c = self._between(self.stations, tile := points[part])
            whitened, of_trend = self._whiten_with_all(c)
            sums[part], variance[part] = (
                weights @ c,
                self._posterior(tile, column_squares(whitened), of_trend),
            )

        size = np.clip(4 * CPU_CACHE_ELEMENTS // (len(weights) + 1), _SMALLEST_TILE, SITES_PER_TILE)
        on_all_cores(evaluate, even_slices(len(points), int(size)))
        return sums, np.maximum(variance, 0)

    def _exactly(self, points: P) -> Floats:
        return self.with_sums(np.zeros(len(self.stations)), points)[1]

    def _in_tiles(self, points: P, tiles: Tiles) -> Floats:
        result = np.empty(len(points))

        def evaluate(tile: tuple[Integers, TangentPatch | None]) -> None:
            result[tile[0]] = self._in_tile(points[tile[0]], tile[1])

        on_all_cores(evaluate, tiles)
        return result

    def _posterior(self, points: P, explained: Floats, of_trend: Floats) -> Floats:
        """Return the prior variance less what is explained, plus the trend's uncertainty."""
        g = self.covariance.trend(points).T - of_trend
        unknown = column_squares(g if self.trend_root is None else self.trend_root @ g)
        result: Floats = self.covariance.variance(points) - explained + unknown
        return result

    def _between(self, stations: P, points: P) -> Floats:
        """Return C as (stations, points), computed in pieces that stay in the CPU's cache."""
        result = np.empty((len(stations), len(points)), self.dtype)
        if len(stations) > len(points):
            for rows in even_slices(len(stations), CPU_CACHE_ELEMENTS // max(len(points), 1)):
                result[rows] = self.covariance.between(stations[rows], points, self.dtype)
        else:
            for part in even_slices(len(points), CPU_CACHE_ELEMENTS // max(len(stations), 1)):
                result[:, part] = self.covariance.between(stations, points[part], self.dtype)
        return result

    def _whiten_with_all(self, c: Floats) -> tuple[Floats, Floats]:
        """Return `c` whitened, and Fᵀ K⁻¹ c. `c` is the covariance, as (all stations, points)."""
        return self.factor.whiten(c), self.trend_weights.T.astype(self.dtype) @ c

    def _in_tile(self, points: P, patch: TangentPatch | None) -> Floats:
        if len(points) <= _SMALLEST_TILE:
            return self._exactly(points)
        if patch:
            gaps = patch.min_distances_km(self.stations.xyz_km)
            count = max(_MIN_NEAR, int((gaps < _MARGIN * patch.half_sides_km.max()).sum()))
            if count < 5 * len(gaps) ** 0.5:
                order = np.argpartition(gaps, count)
                found = self._by_patterns(points, patch, order[:count], np.sort(order[count:]))
                if found is not None:
                    return found
        return self._in_tiles(points, tiles_with_patches(points.xyz_km, (len(points) + 1) // 2))

    def _by_patterns(
        self, points: P, patch: TangentPatch, near: Integers, rest: Integers
    ) -> Floats | None:
        """Return a tile's approximate variance, or None if it fails at the check points."""
        sample, checks = _samples(self.covariance.memberships(points), patch)
        chosen = np.r_[near, rest[self._most_informative(points[sample], near, rest)]]
        stations, whitener = self.stations[chosen], self._inverse_factor_of(chosen)
        whitened = whitener.astype(self.dtype) @ self._between(stations, points)
        trend = (whitener @ self.covariance.trend(stations)).T.astype(self.dtype)
        explained, of_trend = column_squares(whitened), trend @ whitened
        left = np.maximum(self.covariance.variance(points) - explained, self.noise.min() * 1e-3)

        patterns, missed = _leading_patterns(
            whitened[len(near) :] / np.sqrt(left).astype(self.dtype)
        )
        patterns *= np.sqrt(left).astype(self.dtype)
        probes = _pivot_rows(patterns.T)
        added = column_squares(patterns) / left
        checks = np.r_[checks, added.argmax(), missed.argmax(), left.argmin()]
        exact, exact_trend = self._whiten_with_all(
            self._between(self.stations, points[np.r_[probes, checks]])
        )
        count = len(probes)
        to_probes = np.linalg.inv(patterns[:, probes].astype(float)).astype(self.dtype) @ patterns
        beyond = _gram(exact[:, :count]) - _gram(whitened[:, probes])
        explained += np.einsum("px,px->x", to_probes, beyond.astype(self.dtype) @ to_probes)
        of_trend += (exact_trend[:, :count] - of_trend[:, probes]).astype(self.dtype) @ to_probes
        result = self._posterior(points, explained, of_trend)

        unusual = missed > _UNUSUAL
        true = self._posterior(
            points[checks], column_squares(exact[:, count:]), exact_trend[:, count:]
        )
        rounding = 1e-6 * self.covariance.variance(points[checks])
        wrong = np.abs(result[checks] - true) > 2 * _SD_TOLERANCE * true + rounding
        if (
            (wrong & ~unusual[checks]).any()
            or unusual.sum() > _SMALLEST_TILE
            or count == _MAX_PATTERNS
        ):
            return None
        result[unusual] = self._exactly(points[unusual])
        return result

    def _inverse_factor_of(self, chosen: Integers) -> Floats:
        matrix = covariance_matrix(self.covariance, self.stations[chosen], self.noise[chosen])
        return Cholesky(matrix, overwrite=True).inverse_factor()

    def _most_informative(self, sample: P, near: Integers, rest: Integers) -> Integers:
        """Return the indices in `rest` of the stations that best complement the `near` ones.

        They are those that add the most information at the points of `sample`.
        """
        c, whitener = self._between(self.stations, sample), self._inverse_factor_of(near)
        weights = (whitener.T @ (whitener @ c[near])).astype(self.dtype)
        c -= self._between(self.stations, self.stations[near]) @ weights
        return _pivot_rows(c[rest])


def _samples(memberships: Floats, patch: TangentPatch) -> tuple[Integers, Integers]:
    """Return two samples of a tile's points: one for choosing stations, and one for checking.

    Both include every rare class of site, because a lone summit may depend on summits far away.
    """
    order = np.random.default_rng(0).permutation(len(memberships))
    is_member = memberships.T > 0.4
    rare = [order[members[order]] for members in is_member[is_member.mean(axis=1) < _RARE_SHARE]]
    for_choice = np.concatenate([patch.outermost(8), *(members[-3:] for members in rare)])
    more = order[_CHECKS : _CHECKS + _FURTHER_STATIONS - 8]
    checks = np.concatenate([order[:_CHECKS], *(members[:1] for members in rare)])
    return np.unique(np.r_[for_choice, more]), checks


def _leading_patterns(rows: Floats) -> tuple[Floats, Floats]:
    """Return the leading principal combinations of the rows, and what they miss in each column.

    What they miss is given as a sum of squares.
    """
    squares, vectors = np.linalg.eigh((rows @ rows.T).astype(float))
    least = max(_NEGLIGIBLE * rows.shape[1], 1e-6 * squares[-1])
    patterns = vectors.T[squares > least][-_MAX_PATTERNS:].astype(rows.dtype) @ rows
    return patterns, column_squares(rows) - column_squares(patterns)


def _pivot_rows(matrix: Floats) -> Integers:
    """Return as many row indices as there are columns: the pivots of Gaussian elimination."""
    order = np.arange(len(matrix))
    swaps = lapack.get_lapack_funcs("getrf", (matrix,))(matrix)[1] if matrix.size else order[:0]
    for i, j in enumerate(swaps.tolist()):
        order[i], order[j] = order[j], order[i]
    return order[: len(swaps)]


def _gram(columns: Floats) -> Floats:
    columns = columns.astype(float)
    return columns.T @ columns
