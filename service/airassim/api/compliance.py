"""The routes of the limit values, the zones, and a year's assessment."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from airassim.api import replies
from airassim.api.downloads import csv_reply, file_route
from airassim.api.parameters import DomainName, ServiceDependency
from airassim.api.stations import GeoJSONResponse
from airassim.assessment.compliance.findings import Assessment
from airassim.assessment.compliance.limit_values import (
    all_limits,
    describe_limit,
    reported_statistic,
)
from airassim.core.limit_value import Limit
from airassim.core.steps import VALID_YEARS, Step
from airassim.products.assessment import YearAssessment, assess
from airassim.products.zones import domain_zones
from airassim.runtime import clock
from airassim.writers.reports.compliance import tables

router = APIRouter(prefix="/v1", tags=["assessment"])


class LimitRow(Limit):
    words: str
    statistic: str = Field(description="The name of the statistic that is reported for it.")


class Limits(replies.ReplyModel):
    limits: list[LimitRow]


class ZoneProperties(replies.ReplyModel):
    name: str
    area_km2: replies.Number
    covered: float = Field(description="The share that lies within the domain.")
    people: replies.Number = Field(description="The population within the domain.")
    notes: list[str]


class ZoneFeature(replies.ReplyModel):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: dict[str, Any]
    properties: ZoneProperties


class Zones(replies.ReplyModel):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[ZoneFeature]


@router.get("/limits")
def list_limits(service: ServiceDependency) -> Limits:
    """List the directives' limit and target values in µg/m³, and then the configured ones."""
    return Limits(
        limits=[
            LimitRow(
                **dict(each),
                words=describe_limit(each),
                statistic=reported_statistic(each, Step.HOURLY).name,
            )
            for each in all_limits(service.config.limits)
        ]
    )


@router.get("/domains/{domain}/zones", response_class=GeoJSONResponse)
def list_zones(service: ServiceDependency, domain: DomainName) -> Zones:
    """List a domain's zones.

    Without a file of zones, the domain's outline or rectangle is its only zone.
    """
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
            for zone in domain_zones(service, domain)
        ]
    )


def _requested_assessment(
    service: ServiceDependency,
    domain: DomainName,
    year: Annotated[int, Path(ge=VALID_YEARS[5], le=VALID_YEARS[-1])],
) -> YearAssessment:
    return assess(service, domain, year, clock.now())


_STEM = "/domains/{domain}/assessments/{year}"


@router.get(_STEM, response_model=Assessment, responses={200: {"content": {"text/html": {}}}})
def get_assessment(
    assessment: Annotated[YearAssessment, Depends(_requested_assessment)],
    format: Literal["json", "html"] = "json",
) -> Assessment | Response:
    """Assess a year's stations, zones and maps against every limit.

    The assessment is computed for each request, which takes a while.
    """
    if format == "json":
        return assessment.findings
    from airassim.products.assessment_files import render_report

    return HTMLResponse(render_report(assessment))


@file_route(router, _STEM + "/{table}", "csv")
def get_assessment_table(
    assessment: Annotated[YearAssessment, Depends(_requested_assessment)],
    table: Literal["zones", "stations", "unrepresented", "revisions"],
) -> Response:
    """Download one of the tables that `airassim report` writes."""
    findings = assessment.findings
    content = tables.assessment_tables(findings, assessment.revisions())[table]
    return csv_reply(f"{findings.domain}-{findings.year}-{table}", *content)
