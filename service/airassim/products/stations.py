"""Stations with their newest readings, and a station's readings as they were delivered."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import compress
from typing import Any, Self

import numpy as np

from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.products.catalogue import MapCollection, StepSpan
from airassim.runtime.service import Service
from airassim.store import observations, stations
from airassim.store.analyses import OpenPeriod


@dataclass(frozen=True, slots=True)
class DeliveredReading:
    """One reading in the species' unit, before quality control and averaging to a step."""

    time: datetime
    species: str
    value: float
    period_seconds: int
    verified: bool

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        return cls(row["time"], row["species"], row["value"], row["period"], row["verified"])


@dataclass(frozen=True, slots=True)
class PastPosition:
    """Where a station stood until it was moved."""

    lon: float
    lat: float
    until: datetime


@dataclass(frozen=True)
class StationDetails:
    """A station's declaration, its newest reading of each species and its earlier positions."""

    station_id: str
    lon: float
    lat: float
    name: str | None
    type: str | None
    area: str | None
    altitude: float | None
    latest: dict[str, DeliveredReading]
    former_positions: list[PastPosition]

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        return cls(
            station_id=row["station_id"],
            lon=row["lon"],
            lat=row["lat"],
            name=row["name"],
            type=row["type"],
            area=row["area"],
            altitude=row["altitude"],
            latest={each["species"]: DeliveredReading.from_row(each) for each in row["latest"]},
            former_positions=[
                PastPosition(each["lon"], each["lat"], each["until"])
                for each in row["former_positions"]
            ],
        )


def search_stations(
    service: Service, box: Bounds | None, species: str | None, window: slice
) -> list[StationDetails]:
    """List the stations that lie in a box and measure a species. Return the slice `window`."""
    with service.database.reading() as connection:
        rows = stations.listing(connection, bounds=box, species=species, window=window)
    return list(map(StationDetails.from_row, rows))


def find_station(service: Service, station_id: str) -> StationDetails:
    with service.database.reading() as connection:
        rows = stations.listing(connection, key=stations.find_key(connection, station_id))
    return StationDetails.from_row(rows[0])


def delivered_readings(
    service: Service, station_id: str, species: str | None, period: OpenPeriod, window: slice
) -> list[DeliveredReading]:
    """Read a station's readings, ordered by species and then by time.

    `window` is the slice of that list to return.
    """
    with service.database.reading() as connection:
        key = stations.find_key(connection, station_id)
        rows = observations.of_station(connection, key, species, period, window)
    return list(map(DeliveredReading.from_row, rows))


def collection_stations(
    service: Service,
    collection: MapCollection,
    period: OpenPeriod,
    box: Bounds | None,
    window: slice,
) -> tuple[list[StationDetails], StepSpan | None]:
    """Return the stations of a collection, and the first and last step of its maps.

    The stations are those on the collection's grid that measure its species. `period` is compared
    with the maps, not the readings: if no map falls in it, no station is listed.
    """
    grid, species, rows = collection.grid, collection.track.species, []
    bounds = _intersection(grid.bounds, box) if box else grid.bounds
    # The store selects by a box in degrees, which holds more than a projected grid does.
    fetched, kept = (slice(0, None), window) if grid.crs else (window, slice(None))
    with service.database.reading() as connection:
        span = collection.span(connection)
        if bounds and (not any(period) or collection.entries(connection, period, 1)):
            rows = stations.listing(connection, bounds=bounds, species=species, window=fetched)
    return _on_grid(grid, rows)[kept], span


def _on_grid(grid: Grid, rows: list[dict[str, Any]]) -> list[StationDetails]:
    """Leave out the stations that lie within the bounds of a projected grid, but off the grid."""
    if grid.crs:
        lon, lat = (np.array([row[name] for row in rows], float) for name in ("lon", "lat"))
        rows = list(compress(rows, grid.contains(Sites.at(lon, lat))))
    return list(map(StationDetails.from_row, rows))


def _intersection(a: Bounds, b: Bounds) -> Bounds | None:
    both = Bounds(*map(max, a[:2], b[:2]), *map(min, a[2:], b[2:]))
    return both if a.contains_bounds(both) else None


def find_collection_station(
    service: Service, collection: MapCollection, station_id: str
) -> StationDetails:
    """Look up a station, which must lie on the collection's grid and measure its species."""
    domain, species = collection.track
    with service.database.reading() as connection:
        key, bounds = stations.find_key(connection, station_id), collection.grid.bounds
        rows = stations.listing(connection, key=key, bounds=bounds, species=species)
    if found := _on_grid(collection.grid, rows):
        return found[0]
    raise NotFoundError(f"station {station_id!r} does not measure {species} in domain {domain}")
