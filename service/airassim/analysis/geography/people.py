"""The density of people around a site, from populated places and from a user's raster."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from airassim.core.arrays import Booleans, Floats
from airassim.core.sites import Sites, to_xyz_km
from airassim.numerics.smoothing import gaussian_sums, via_lattice

FINE_SCALES_KM, COARSE_SCALES_KM = (0.6, 2.0), (6.0, 20.0)
SCALES_KM = FINE_SCALES_KM + COARSE_SCALES_KM
"""The standard deviations of the Gaussians over which the density is averaged."""
_OUTSKIRTS_SHARE = 0.3


def core_variance_km2(inhabitants: Floats) -> Floats:
    """Return the variance of the Gaussian over which a town's core population is spread.

    The formula and `_OUTSKIRTS_SHARE` were chosen to match Europe's census on a grid of 1 km.
    """
    return 0.4 * (inhabitants / 8000) ** 0.7


@dataclass(frozen=True, eq=False)
class PopulatedPlaces:
    """Towns and villages, each with its people spread over a core and wider outskirts."""

    lon: Floats
    lat: Floats
    people: Floats
    """The inhabitants, without those of a city's districts that are places of their own."""
    core_km2: Floats
    """The variance of the core's Gaussian."""

    def __getitem__(self, chosen: Booleans) -> Self:
        return type(self)(*(a[chosen] for a in (self.lon, self.lat, self.people, self.core_km2)))

    @property
    def sites(self) -> Sites:
        return Sites.at(self.lon, self.lat)

    @property
    def gaussians(self) -> list[tuple[Floats, Floats]]:
        """Two pairs of (people, variance in km²): one for the places' cores, one for outskirts."""
        return [
            ((1 - _OUTSKIRTS_SHARE) * self.people, self.core_km2),
            (_OUTSKIRTS_SHARE * self.people, 3 * self.core_km2 + 6),
        ]

    def density(self, sites: Sites, scales_km: tuple[float, ...] = FINE_SCALES_KM) -> Floats:
        """Return the people per km² around each site at fine scales, as (sites, scales)."""
        core, outskirts = (
            gaussian_sums(self._xyz_km, people, variances, sites.xyz_km, scales_km)
            for people, variances in self.gaussians
        )
        return core + outskirts

    def coarse_density(self, sites: Sites, scale_km: float) -> Floats:
        """Return the people per km² at a scale at which core and outskirts merge into one."""
        variances = self.core_km2 + _OUTSKIRTS_SHARE * (2 * self.core_km2 + 6)

        def density(xyz_km: Floats) -> Floats:
            return gaussian_sums(self._xyz_km, self.people, variances, xyz_km, [scale_km])[:, 0]

        return via_lattice(density, sites.lon, sites.lat, scale_km / 2)

    def all_densities(self, sites: Sites) -> Floats:
        """Return the people per km² at all of `SCALES_KM`, as (sites, scales)."""
        coarse = [self.coarse_density(sites, scale) for scale in COARSE_SCALES_KM]
        return np.column_stack([self.density(sites), *coarse])

    @cached_property
    def _xyz_km(self) -> Floats:
        return to_xyz_km(self.lon, self.lat)
