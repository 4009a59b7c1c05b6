"""The routes of the station regimes and the regime map."""

from datetime import datetime
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from pydantic import Field

from airassim.api import replies
from airassim.api.caching import check_etag
from airassim.api.downloads import file_bytes, file_reply, file_route
from airassim.api.parameters import PathTrack, ServiceDependency
from airassim.api.ranges import geotiff_reply
from airassim.assessment.survey.findings import Classed
from airassim.products.regimes import TrackRegimes, read_regimes

router = APIRouter(prefix="/v1/domains/{domain}/regimes", tags=["representativeness"])


class Regimes(replies.ReplyModel):
    domain: str
    species: str
    start: datetime = Field(serialization_alias="from")
    end: datetime = Field(serialization_alias="to")
    downloads: dict[str, str]
    contradicted: list[Classed] = Field(
        description="Stations whose record contradicts their label."
    )
    stations: list[Classed]


def _requested_regimes(
    request: Request, service: ServiceDependency, track: PathTrack
) -> TrackRegimes:
    return read_regimes(service, track, before_read=partial(check_etag, request))


RequestedRegimes = Annotated[TrackRegimes, Depends(_requested_regimes)]


@file_route(router, "/{species}", "tif")
def get_regimes_geotiff(request: Request, regimes: RequestedRegimes) -> Response:
    """Download a GeoTIFF with the bands regime and origin, whose classes its tags name."""
    return geotiff_reply(request, regimes.name, regimes.map().geotiff)


@file_route(router, "/{species}", "nc")
def get_regimes_netcdf(regimes: RequestedRegimes) -> Response:
    """Download a NetCDF file with the variables regime and origin.

    You can correct the file, and then give it as the domain's `regimes`.
    """
    return file_reply(regimes.name, "nc", file_bytes(regimes.map().write_netcdf))


@file_route(router, "/{species}", "png")
def get_regimes_picture(regimes: RequestedRegimes) -> Response:
    """Draw the regimes of the cells and of the stations."""
    return file_reply(regimes.name, "png", regimes.map().png())


@router.get("/{species}")
def get_regimes(request: Request, regimes: RequestedRegimes) -> Regimes:
    """List each station's regime, both by its declaration and by its readings."""
    (domain, species), findings = regimes.track, regimes.survey.findings
    address = f"{request.base_url}v1/domains/{domain}/regimes/{species}"
    stations = [Classed(**vars(station)) for station in findings.stations]
    return Regimes(
        domain=domain,
        species=species,
        start=findings.start,
        end=findings.end,
        downloads={ending: f"{address}.{ending}" for ending in ("tif", "nc", "png")},
        contradicted=[station for station in stations if station.contradicted],
        stations=stations,
    )
