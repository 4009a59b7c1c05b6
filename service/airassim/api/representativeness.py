"""The routes of the stations' representativeness, and of proposed new sites."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from airassim.api import replies
from airassim.api.downloads import csv_reply
from airassim.api.parameters import (
    DomainName,
    Paging,
    QueryTrack,
    SelectedSpecies,
    ServiceDependency,
    SpeciesFilter,
)
from airassim.api.stations import GeoJSONResponse, StationId
from airassim.assessment.survey.findings import (
    Figure,
    HistoryStatus,
    NewSite,
    SurveyedStation,
    SurveyFindings,
)
from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_OUTLINED_CELLS
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.products.representativeness import (
    StationFindings,
    proposed_sites,
    station_findings,
    survey_rows,
    with_outlines,
)
from airassim.writers.maps import polygons

router = APIRouter(prefix="/v1", tags=["representativeness"])

Assigned = Annotated[bool, Query(description="Draw only the cells that no station matches better.")]
_HOUR_COLUMNS = [f"observation_error_{hour:02}" for hour in range(24)]


class SurveyScope(replies.ReplyModel):
    """The track and the period of a survey."""

    domain: str
    species: str
    unit: str
    start: datetime | None = Field(serialization_alias="from")
    end: datetime | None = Field(serialization_alias="to")
    map_mqi: Figure = Field(description="MQI90 of the mean map: long term, FAIRMODE v4.0.")

    @staticmethod
    def values(track: Track, findings: SurveyFindings | None) -> dict[str, Any]:
        period = {name: getattr(findings, name, None) for name in ("start", "end", "map_mqi")}
        return track._asdict() | period | {"unit": SPECIES[track.species].unit}


class StationRepresentativeness(SurveyedStation, SurveyScope):
    pass


class StationArea(replies.ReplyModel):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: polygons.Geometry | None = Field(
        description="A MultiPolygon, or null without an area."
    )
    properties: StationRepresentativeness


class RepresentativenessTable(replies.PagedReply):
    stations: list[StationRepresentativeness]


class Areas(replies.PagedReply):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[StationArea]


class NewSiteFeature(replies.ReplyModel):
    type: Literal["Feature"] = "Feature"
    geometry: replies.Point
    properties: NewSite


class NewSites(HistoryStatus, SurveyScope):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    map_error: Figure = Field(description="The map's RMS error with the present network.")
    features: list[NewSiteFeature]


def _row(findings: StationFindings) -> StationRepresentativeness:
    scope = SurveyScope.values(findings.track, findings.network)
    return StationRepresentativeness(**scope, **findings.station.model_dump())


def _feature(findings: StationFindings) -> StationArea:
    row = _row(findings)
    return StationArea(id=row.station_id, geometry=findings.outline, properties=row)


@router.get("/stations/{id:path}/representativeness", response_class=GeoJSONResponse)
def get_representativeness(
    service: ServiceDependency,
    id: StationId,
    domain: Annotated[str | None, Query(description="Needed if several hold the station.")] = None,
    species: SpeciesFilter = None,
    assigned: Assigned = False,
) -> StationArea:
    """Get a station's own error, its bias and its influence, with its area as the geometry.

    `species` is needed if the station measures several.
    """
    return _feature(station_findings(service, id, domain, species, assigned))


@router.get(
    "/domains/{domain}/representativeness",
    response_model=RepresentativenessTable | Areas,
    responses={200: {"content": {"text/csv": {}, GeoJSONResponse.media_type: {}}}},
)
def list_representativeness(
    service: ServiceDependency,
    domain: DomainName,
    species: SelectedSpecies,
    paging: Paging,
    format: Annotated[
        Literal["json", "csv", "geojson"], Query(description="CSV is not paged.")
    ] = "json",
    assigned: Assigned = False,
) -> RepresentativenessTable | Response:
    """List the representativeness of the whole network, with a row for each species and station."""
    entries = survey_rows(service, domain, species)
    if format == "csv":
        header = [
            "from" if n == "start" else "to" if n == "end" else n for n in _COLUMNS
        ] + _HOUR_COLUMNS
        rows = (_csv_cells(_row(entry.findings())) for entry in entries)
        return csv_reply(f"{domain}-representativeness", header, rows)
    page, next_url = paging.split(entries[paging.window])
    if format == "json":
        return RepresentativenessTable(
            stations=[_row(entry.findings()) for entry in page], next=next_url
        )
    cells = max((len(entry.survey.cells.mean) for entry in page), default=0)
    if len(page) * cells > MAX_OUTLINED_CELLS:
        raise InputError(
            f"{len(page):,} areas on {cells:,} cells are more than the limit of "
            f"{MAX_OUTLINED_CELLS:,} "
            f"stations times cells in a page; give limit={MAX_OUTLINED_CELLS // cells} at most"
        )
    features = list(map(_feature, with_outlines(service, domain, page, assigned)))
    areas = Areas(features=features, next=next_url)
    return Response(areas.model_dump_json(by_alias=True), media_type=GeoJSONResponse.media_type)


_COLUMNS = [
    "station_id",
    *(
        n
        for n in StationRepresentativeness.model_fields
        if n not in ("station_id", "observation_error_by_hour")
    ),
]


def _csv_cells(row: StationRepresentativeness) -> Iterator[object]:
    yield from (" ".join(row.notes) if name == "notes" else getattr(row, name) for name in _COLUMNS)
    yield from row.observation_error_by_hour or [None] * len(_HOUR_COLUMNS)


@router.get("/domains/{domain}/new-sites", response_class=GeoJSONResponse)
def list_new_sites(service: ServiceDependency, track: QueryTrack) -> NewSites:
    """List the sites where new background stations would lower the map's error most, in order."""
    proposals = proposed_sites(service, track)
    return NewSites(
        **SurveyScope.values(track, proposals.network),
        **dict(proposals.history),
        map_error=proposals.network.map_error if proposals.network else None,
        features=[
            NewSiteFeature(geometry=replies.Point(coordinates=(s.lon, s.lat)), properties=s)
            for s in proposals.sites
        ],
    )
