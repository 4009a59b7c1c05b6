"""Stations as GeoJSON, and their readings."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query
from fastapi.responses import JSONResponse

from airassim.api import replies
from airassim.api.parameters import Paging, Period, SpeciesFilter, TheService, matching
from airassim.core.bounds import Bounds
from airassim.core.errors import located
from airassim.core.species import SPECIES
from airassim.core.steps import format_period
from airassim.store import observations, stations

router = APIRouter(prefix="/v1/stations", tags=["stations"])

StationId = Annotated[str, Path(examples=["DEBE010"])]

_NUMBER = r" *[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)? *"
Box = Annotated[
    str | None,
    matching(f"({_NUMBER},){{3}}{_NUMBER}|", "5.5,47,15.5,55.5"),
    Query(description="West,south,east,north in degrees, with west < east and south < north."),
]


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
    bbox: Box = None,
    species: SpeciesFilter = None,
) -> replies.Stations:
    """The stations, each with its newest readings."""
    with located("bbox"):
        bounds = Bounds.parse(bbox) if bbox else None
    with service.database.reading() as connection:
        rows = stations.listing(connection, bounds=bounds, species=species, window=paging.window)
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
