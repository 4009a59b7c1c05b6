"""Conditional simulation of kriging's error, divided by its standard deviation.

With a simulated field u, and simulated readings y = u + noise at the stations:

    score(x) = (u(x) - kriging(y)(x)) / sd(x)

The field is a sum of plane waves in space, so it suits any sites on the sphere. All candidates
share the waves and differ in their amplitudes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc

from airassim.core.arrays import Floats
from airassim.core.sites import Sites, to_xyz_km
from airassim.numerics.covariance_posterior import SMOOTHNESS, CovarianceCandidate
from airassim.numerics.interpolation import Solution
from airassim.numerics.kernels import KERNELS, UnknownMeanCovariance
from airassim.numerics.tiles import SITES_PER_TILE, compact_groups

_WAVES = 1280
_WAVES_PER_SPACING = 2.5
"""The number of the shortest waves that fit in one spacing of the sites.

Waves shorter than the spacing still matter, because a site shares them with a station beside it.
"""
_VAGUE_MEAN_SD = 30.0
"""The prior standard deviation of a mean that the stations alone decide."""


def simulate_standardised_errors(
    candidates: Sequence[tuple[CovarianceCandidate, int]],
    stations: Sites,
    sites: Sites,
    spacing_km: float,
    random: np.random.Generator,
) -> Floats:
    """Simulate kriging errors that are standard normal at every site, as (sites, fields).

    Each candidate comes with the number of fields to simulate for it.

    What is much finer than `spacing_km` is simulated as white noise. Without stations, half of the
    variance is common to all sites.
    """
    waves = _SpectralFields(sites, spacing_km, candidates, random)
    scores, at_stations = waves.at(sites), waves.at(stations)
    tiles, first = compact_groups(sites.xyz_km, SITES_PER_TILE), 0
    for (kernel, length_km, nugget), count in candidates:
        columns, first = slice(first, first + count), first + count
        covariance = UnknownMeanCovariance(
            KERNELS[kernel], length_km, 1.0, _VAGUE_MEAN_SD if len(stations) else 1.0
        )
        mean = covariance.mean_sd * random.standard_normal(count)
        noise = np.sqrt(nugget) * random.standard_normal((len(stations), count))
        solution = Solution(
            covariance, stations, np.zeros(len(stations)), np.full(len(stations), nugget)
        )
        weights = solution.system.solve(mean + at_stations[:, columns] + noise)
        missed = mean - covariance.mean_sd**2 * weights.sum(axis=0)
        sd, single = np.sqrt(solution.variance(sites)), weights.astype(np.float32)
        for tile in tiles:
            kriged = covariance.between(sites[tile], stations, np.float32) @ single
            scores[tile, columns] = (scores[tile, columns] + missed - kriged) / sd[tile, None]
    return scores


class _SpectralFields:
    """Unconditional random fields, each a sum of plane waves.

    The wave numbers k are spaced evenly in their logarithm, since a zone's mean hangs on the few
    longest waves. Each carries the variance of its band: for Matérn's kernel of order v in three
    dimensions, (k length)² / (1 + (k length)²) has the distribution Beta(3/2, v).
    """

    def __init__(
        self,
        sites: Sites,
        spacing_km: float,
        candidates: Sequence[tuple[CovarianceCandidate, int]],
        random: np.random.Generator,
    ) -> None:
        self._random, self._middle = random, sites.xyz_km.mean(axis=0)
        extent_km = spacing_km + np.linalg.norm(np.ptp(sites.xyz_km, axis=0))
        bands = np.geomspace(0.1 / extent_km, 2 * np.pi * _WAVES_PER_SPACING / spacing_km, _WAVES)
        from scipy.stats import qmc

        turn, height = qmc.Halton(2, rng=random).random(_WAVES).T
        directions = to_xyz_km(360 * turn, np.degrees(np.arcsin(2 * height - 1)))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        self._vectors = (bands * np.sqrt(bands[0] / bands[1])) * directions.T

        below = []
        for (kernel, length_km, _), count in candidates:
            squared = (bands * length_km) ** 2
            below += count * [betainc(1.5, SMOOTHNESS[kernel], squared / (1 + squared))]
        amplitudes = np.sqrt(np.diff(below, axis=1, prepend=0, append=1).clip(0)).T.astype("f4")
        self._white, of_waves = amplitudes[-1], np.tile(amplitudes[:-1], (2, 1))
        self._coefficients = of_waves * random.standard_normal(of_waves.shape, np.float32)

    def at(self, sites: Sites) -> Floats:
        fields = self._random.standard_normal((len(sites), len(self._white)), np.float32)
        fields *= self._white
        for first in range(0, len(sites), SITES_PER_TILE):
            tile = slice(first, first + SITES_PER_TILE)
            phases = ((sites.xyz_km[tile] - self._middle) @ self._vectors).astype(np.float32)
            fields[tile] += np.hstack([np.cos(phases), np.sin(phases)]) @ self._coefficients
        return fields
