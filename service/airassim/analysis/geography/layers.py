"""The built-in layers of geography, with a user's rasters laid over them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Literal, NamedTuple, Protocol

import numpy as np
from cachetools import LRUCache

from airassim.analysis.geography.people import FINE_SCALES_KM, SCALES_KM, PopulatedPlaces
from airassim.core.arrays import ComparedByContent, Floats, content_digest
from airassim.core.grid import Field
from airassim.core.result_cache import ResultCache
from airassim.core.sites import Sites
from airassim.numerics.smoothing import smooth

TERRAIN_SCALES_KM = 5.0, 20.0
RUGGEDNESS_KM = 2.0
COVER_KM, NEAR_COVER_KM = 3.0, 0.3
"""The distances over which land cover is averaged. Only a user's raster resolves the shorter."""

BuiltinLayer = Literal[
    "elevation",
    "elevation_error",
    "terrain_5km",
    "terrain_20km",
    "ruggedness",
    "built",
    "forest",
    "water",
    "land",
]
_WITHOUT_BUILTIN: dict[BuiltinLayer, float] = {"built": 0.05, "forest": 0.25, "water": 0, "land": 1}
"""Typical values, for where neither a built-in layer nor a user's raster has one."""
_FEW_SITES = 10_000


class BuiltinGeography(Protocol):
    """The layers that come with airassim. Its `repr` must change whenever they do."""

    @property
    def places(self) -> PopulatedPlaces: ...
    @property
    def credits(self) -> tuple[str, ...]: ...
    def at(self, layer: BuiltinLayer, sites: Sites) -> Floats: ...


@dataclass(frozen=True, eq=False)
class LandCover(ComparedByContent):
    """A user's land cover, as the share of each cell from 0 to 1, with NaN where it is unknown."""

    built: Field
    forest: Field | None = None
    water: Field | None = None


class LandValues(NamedTuple):
    """The geography at some sites, by position alone. Lengths are in m, and NaN is unknown."""

    people_0_6km: Floats
    """The people per km², as a mean with Gaussian weights whose standard deviation is 0.6 km.

    The other `people_` fields are such means at the scales in their names.
    """
    people_2km: Floats
    people_6km: Floats
    people_20km: Floats
    elevation: Floats
    elevation_error: Floats
    """The standard deviation of a site's true altitude about `elevation`."""
    terrain_5km: Floats
    terrain_20km: Floats
    ruggedness: Floats
    """The standard deviation of the terrain within about 2 km."""
    built: Floats
    """The share of built-up land within about 3 km. `forest` and `water` use the same distance."""
    forest: Floats
    water: Floats
    built_near: Floats
    """The share of built-up land within about 300 m, minus `built`.

    `forest_near` is the corresponding difference for forest.
    """
    forest_near: Floats
    land: Floats
    """One on land, and zero at sea."""


_ON_MAPS = ResultCache[Floats](max_size=512 * 2**20, max_count=8)
_AT_POSITIONS = LRUCache[tuple[str, float, float], Floats](100_000)
_POSITIONS_LOCK = Lock()


@dataclass(frozen=True, eq=False)
class Geography(ComparedByContent):
    """The people, terrain and land cover of a domain.

    A user's raster takes the place of a built-in layer wherever it has values. Both are averaged
    with the same Gaussian weights, so there is no seam where the raster ends.
    """

    builtin: BuiltinGeography | None = None
    population: Field | None = None
    """A user's people per km², with NaN where the raster does not cover the land."""
    land_cover: LandCover | None = None
    elevation: Field | None = None

    @property
    def has_people(self) -> bool:
        return bool(self.builtin or self.population)

    @property
    def credits(self) -> tuple[str, ...]:
        return self.builtin.credits if self.builtin else ()

    def at(self, sites: Sites) -> LandValues:
        if len(sites) > _FEW_SITES:
            key, size = content_digest(self, sites.lon, sites.lat), 64 * len(sites)
            return LandValues(*_ON_MAPS.get(key, lambda: self._compute(sites), size))
        # The stations that report change from step to step, so each position is kept by itself.
        keys = [(self.digest, *p) for p in zip(sites.lon.tolist(), sites.lat.tolist(), strict=True)]
        table = np.empty((len(LandValues._fields), len(sites)), np.float32)
        with _POSITIONS_LOCK:
            kept = [_AT_POSITIONS.get(key) for key in keys]
        new = np.array([values is None for values in kept], bool)
        if not new.all():
            table[:, ~new] = np.transpose([values for values in kept if values is not None])
        if new.any():
            table[:, new] = self._compute(sites[new])
            with _POSITIONS_LOCK:
                _AT_POSITIONS.update((keys[i], table[:, i].copy()) for i in np.flatnonzero(new))
        return LandValues(*table)

    def _compute(self, sites: Sites) -> Floats:
        """Return the fields of `LandValues` at the sites, as (fields, sites).

        They are in single precision, so that the order in which sums were taken does not show.
        """

        def builtin(layer: BuiltinLayer) -> Floats:
            if self.builtin:
                return self.builtin.at(layer, sites)
            return np.full(len(sites), _WITHOUT_BUILTIN.get(layer, np.nan))

        def cover(layer: Literal["built", "forest", "water"], km: float) -> Floats:
            raster = getattr(self.land_cover, layer) if self.land_cover else None
            return self._mean(raster, km, sites, builtin(layer))

        built, forest, land = cover("built", COVER_KM), cover("forest", COVER_KM), builtin("land")
        return np.array(
            [
                *self._people(sites, land).T,
                *self._terrain(sites, builtin),
                *(built, forest, cover("water", COVER_KM)),
                *(cover("built", NEAR_COVER_KM) - built, cover("forest", NEAR_COVER_KM) - forest),
                land,
            ],
            np.float32,
        )

    def _people(self, sites: Sites, land: Floats) -> Floats:
        density = np.zeros((len(sites), len(SCALES_KM)))
        if self._places:
            density += self._places.all_densities(sites)
            # A coastal town's Gaussian reaches out to sea, where nobody lives.
            density[:, : len(FINE_SCALES_KM)] *= np.clip(2 * land, 0.1, 1)[:, None]
        if self.population:
            sums = (self._smoothed(self.population, km).at(sites) for km in SCALES_KM)
            density += np.nan_to_num(np.column_stack(list(sums)))
        return density

    def _terrain(self, sites: Sites, builtin: Callable[[BuiltinLayer], Floats]) -> list[Floats]:
        """Return the elevation, its error, its means over 5 km and 20 km, and the ruggedness."""
        elevation, error = builtin("elevation"), builtin("elevation_error")
        means = [builtin("terrain_5km"), builtin("terrain_20km")]
        if self.elevation:
            inside = np.isfinite(given := self.elevation.at(sites))
            elevation, error = np.where(inside, given, elevation), np.where(inside, 0, error)
            means = [
                self._mean(self.elevation, km, sites, mean)
                for km, mean in zip(TERRAIN_SCALES_KM, means, strict=True)
            ]
        return [elevation, error, *means, builtin("ruggedness")]

    def _mean(self, raster: Field | None, km: float, sites: Sites, otherwise: Floats) -> Floats:
        """Return a raster's Gaussian-weighted mean around each site, at the scale `km`.

        The value `otherwise` stands in for the part of the surroundings that the raster lacks.
        """
        if raster is None:
            return otherwise
        total = self._smoothed(raster, km).at(sites)
        weight = self._smoothed(raster, km, of_coverage=True).at(sites)
        return np.nan_to_num(total) + (1 - np.nan_to_num(weight)) * otherwise

    def _smoothed(self, raster: Field, km: float, *, of_coverage: bool = False) -> Field:
        if (key := (id(raster), km, of_coverage)) not in self._smoothed_rasters:
            values = np.isfinite(raster.values).astype(np.float32) if of_coverage else raster.values
            self._smoothed_rasters[key] = smooth(Field(raster.grid, values), km)
        return self._smoothed_rasters[key]

    @cached_property
    def _smoothed_rasters(self) -> dict[tuple[int, float, bool], Field]:
        return {}

    @cached_property
    def _places(self) -> PopulatedPlaces | None:
        """The built-in places, without those whose people the user's raster already holds."""
        places = self.builtin.places if self.builtin else None
        if places and self.population:
            return places[np.isnan(self.population.at(places.sites))]
        return places
