"""Stations as GeoJSON, and their readings."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Path
from fastapi.responses import JSONResponse

from airassim.api import replies
from airassim.api.parameters import Box, Paging, Period, SpeciesFilter, TheService
from airassim.core.species import SPECIES
from airassim.core.steps import format_period
from airassim.store import observations, stations

router = APIRouter(prefix="/v1/stations", tags=["stations"])

StationId = Annotated[str, Path(examples=["DEBE010"])]


class GeoJSONResponse(JSONResponse):
    media_type = "application/geo+json"


def _reading(row: Mapping[Any, Any]) -> replies.Reading:
    return replies.Reading(
        **{**row, "unit": SPECIES[row["species"]].unit, "period": format_period(row["period"])}
    )


def _feature(row: dict[str, Any]) -> replies.Station:
    latest = {reading["species"]: _reading(reading) for reading in row["latest"]}
    return replies.Station(
        id=row["station_id"],
        geometry=replies.Point(coordinates=(row["lon"], row["lat"])),
        properties=replies.StationProperties.model_validate(row | {"latest": latest}),
    )


@router.get("", response_class=GeoJSONResponse)
def list_stations(
    service: TheService,
    paging: Paging,
    box: Box,
    species: SpeciesFilter = None,
) -> replies.Stations:
    """The stations, each with its newest readings."""
    with service.database.reading() as connection:
        rows = stations.listing(connection, bounds=box, species=species, window=paging.window)
    page, following = paging.split(rows)
    return replies.Stations(features=list(map(_feature, page)), next=following)


# An id may hold a slash, so it is matched as a path, and the longer routes come first.
@router.get("/{id:path}/observations")
def get_observations(
    service: TheService,
    id: StationId,
    period: Period,
    paging: Paging,
    species: SpeciesFilter = None,
) -> replies.Readings:
    """A station's readings as they were delivered, whatever the quality control made of them."""
    with service.database.reading() as connection:
        rows = observations.of_station(
            connection, stations.key_of(connection, id), species, period, paging.window
        )
    page, following = paging.split(list(rows))
    return replies.Readings(station_id=id, observations=list(map(_reading, page)), next=following)


@router.get("/{id:path}", response_class=GeoJSONResponse)
def get_station(service: TheService, id: StationId) -> replies.Station:
    """One station, with its newest readings."""
    with service.database.reading() as connection:
        return _feature(stations.listing(connection, key=stations.key_of(connection, id))[0])
