"""The routes of the stations, as GeoJSON, and of their readings."""

from typing import Annotated

from fastapi import APIRouter, Path
from fastapi.responses import JSONResponse

from airassim.api import replies
from airassim.api.parameters import Box, Paging, Period, ServiceDependency, SpeciesFilter
from airassim.core.species import SPECIES
from airassim.core.steps import format_period
from airassim.products.stations import (
    DeliveredReading,
    StationDetails,
    delivered_readings,
    find_station,
    search_stations,
)

router = APIRouter(prefix="/v1/stations", tags=["stations"])

StationId = Annotated[str, Path(examples=["DEBE010"])]


class GeoJSONResponse(JSONResponse):
    media_type = "application/geo+json"


def _reading(reading: DeliveredReading) -> replies.Reading:
    return replies.Reading(
        time=reading.time,
        species=reading.species,
        value=reading.value,
        unit=SPECIES[reading.species].unit,
        period=format_period(reading.period_seconds),
        verified=reading.verified,
    )


def _feature(station: StationDetails) -> replies.Station:
    latest = {species: _reading(reading) for species, reading in station.latest.items()}
    return replies.Station(
        id=station.station_id,
        geometry=replies.Point(coordinates=(station.lon, station.lat)),
        properties=replies.StationProperties.model_validate(vars(station) | {"latest": latest}),
    )


@router.get("", response_class=GeoJSONResponse)
def list_stations(
    service: ServiceDependency,
    paging: Paging,
    box: Box,
    species: SpeciesFilter = None,
) -> replies.Stations:
    """List the stations, each with its newest readings."""
    page, next_url = paging.split(search_stations(service, box, species, paging.window))
    return replies.Stations(features=list(map(_feature, page)), next=next_url)


# An id may hold a slash, so it is matched as a path, and the longer routes come first.
@router.get("/{id:path}/observations")
def get_observations(
    service: ServiceDependency,
    id: StationId,
    period: Period,
    paging: Paging,
    species: SpeciesFilter = None,
) -> replies.Readings:
    """List a station's readings as they were delivered, before any quality control."""
    page, next_url = paging.split(delivered_readings(service, id, species, period, paging.window))
    return replies.Readings(station_id=id, observations=list(map(_reading, page)), next=next_url)


@router.get("/{id:path}", response_class=GeoJSONResponse)
def get_station(service: ServiceDependency, id: StationId) -> replies.Station:
    """Get one station, with its newest readings."""
    return _feature(find_station(service, id))
