"""The regimes of the stations, and the regime map."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from pydantic import Field

from airassim.api import replies
from airassim.api.caching import follow
from airassim.api.downloads import file_reply, file_route, written
from airassim.api.parameters import NamedTrack, TheService
from airassim.api.ranges import geotiff_reply
from airassim.assessment.survey.findings import NOT_YET, Classed, Survey
from airassim.core.errors import NotFoundError
from airassim.store import surveys
from airassim.store.track import Track
from airassim.writers.maps.regime_map import RegimeMap

router = APIRouter(prefix="/v1/domains/{domain}/regimes", tags=["representativeness"])


class Regimes(replies.Reply):
    domain: str
    species: str
    start: datetime = Field(serialization_alias="from")
    end: datetime = Field(serialization_alias="to")
    downloads: dict[str, str]
    contradicted: list[Classed] = Field(
        description="Stations whose record contradicts their label."
    )
    stations: list[Classed]


def _surveyed(request: Request, service: TheService, track: NamedTrack) -> tuple[Track, Survey]:
    with service.database.reading() as connection:
        if made_of := surveys.inputs(connection, track):
            follow(request, made_of)
        if survey := surveys.find(connection, track):
            return track, survey
    raise NotFoundError(f"{track} has no regimes. {NOT_YET}")


Surveyed = Annotated[tuple[Track, Survey], Depends(_surveyed)]


def _map(surveyed: Surveyed) -> tuple[str, RegimeMap]:
    (domain, species), survey = surveyed
    return f"{domain}-{species}-regimes", RegimeMap(f"Regimes of {species}, {domain}", survey)


Named = Annotated[tuple[str, RegimeMap], Depends(_map)]


@file_route(router, "/{species}", "tif")
def get_regimes_geotiff(request: Request, named: Named) -> Response:
    """The bands regime and origin, whose classes the file's tags name."""
    return geotiff_reply(request, named[0], named[1].geotiff)


@file_route(router, "/{species}", "nc")
def get_regimes_netcdf(named: Named) -> Response:
    """The variables regime and origin. Corrected, it can serve as the domain's `regimes`."""
    return file_reply(named[0], "nc", written(named[1].write_netcdf))


@file_route(router, "/{species}", "png")
def get_regimes_picture(named: Named) -> Response:
    """A picture of the cells' regimes and the stations'."""
    return file_reply(named[0], "png", named[1].png())


@router.get("/{species}")
def get_regimes(request: Request, surveyed: Surveyed) -> Regimes:
    """Each station's regime, by its label and by its record."""
    (domain, species), found = surveyed[0], surveyed[1].findings
    address = f"{request.base_url}v1/domains/{domain}/regimes/{species}"
    stations = [Classed(**vars(station)) for station in found.stations]
    return Regimes(
        domain=domain,
        species=species,
        start=found.start,
        end=found.end,
        downloads={ending: f"{address}.{ending}" for ending in ("tif", "nc", "png")},
        contradicted=[station for station in stations if station.contradicted],
        stations=stations,
    )
