"""The limit values, the zones, and a year's assessment."""

from threading import Lock
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from airassim.api import replies
from airassim.api.downloads import csv_reply, file_route
from airassim.api.parameters import DomainName, TheService
from airassim.api.stations import GeoJSONResponse
from airassim.assessment.compliance.findings import Assessment
from airassim.assessment.compliance.limit_values import in_words, limits_with, reported
from airassim.core.limit_value import Limit
from airassim.core.steps import YEARS, Step
from airassim.products.assessment import Assessed, assess
from airassim.products.zones import zones_of
from airassim.runtime import clock
from airassim.writers.reports.compliance import tables

router = APIRouter(prefix="/v1", tags=["assessment"])

_ONE_AT_A_TIME = Lock()
"""An assessment holds years of readings."""


class LimitRow(Limit):
    words: str
    statistic: str = Field(description="The name of the figure that it reports.")


class Limits(replies.Reply):
    limits: list[LimitRow]


class ZoneProperties(replies.Reply):
    name: str
    area_km2: replies.Number
    covered: float = Field(description="The share that lies within the domain.")
    people: replies.Number = Field(description="In that share.")
    notes: list[str]


class ZoneFeature(replies.Reply):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: dict[str, Any]
    properties: ZoneProperties


class Zones(replies.Reply):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[ZoneFeature]


@router.get("/limits")
def list_limits(service: TheService) -> Limits:
    """The directives' limit and target values in µg/m³, and then those of the configuration."""
    return Limits(
        limits=[
            LimitRow(**dict(each), words=in_words(each), statistic=reported(each, Step.HOURLY).name)
            for each in limits_with(service.config.limits)
        ]
    )


@router.get("/domains/{domain}/zones", response_class=GeoJSONResponse)
def list_zones(service: TheService, domain: DomainName) -> Zones:
    """Without a file of zones, the domain's rectangle is its one zone."""
    return Zones(
        features=[
            ZoneFeature(
                id=zone.id,
                geometry=zone.geometry.__geo_interface__,
                properties=ZoneProperties(
                    name=zone.name,
                    area_km2=zone.area_km2,
                    covered=zone.covered,
                    people=zone.people,
                    notes=list(zone.notes),
                ),
            )
            for zone in zones_of(service, domain)
        ]
    )


def _assessed(
    service: TheService, domain: DomainName, year: Annotated[int, Path(ge=YEARS[5], le=YEARS[-1])]
) -> Assessed:
    with _ONE_AT_A_TIME:
        return assess(service, domain, year, clock.now())


_STEM = "/domains/{domain}/assessments/{year}"


@router.get(_STEM, response_model=Assessment, responses={200: {"content": {"text/html": {}}}})
def get_assessment(
    assessed: Annotated[Assessed, Depends(_assessed)], format: Literal["json", "html"] = "json"
) -> Assessment | Response:
    """Stations, zones and maps against every limit. It is made anew, which takes a while."""
    if format == "json":
        return assessed.findings
    from airassim.products.assessment_files import render_report

    return HTMLResponse(render_report(assessed))


@file_route(router, _STEM + "/{table}", "csv")
def get_assessment_table(
    assessed: Annotated[Assessed, Depends(_assessed)],
    table: Literal["zones", "stations", "unrepresented", "revisions"],
) -> Response:
    """One of the tables that `airassim report` writes."""
    found = assessed.findings
    content = tables.of_assessment(found, assessed.revisions())[table]
    return csv_reply(f"{found.domain}-{found.year}-{table}", *content)
