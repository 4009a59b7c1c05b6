"""What each station stands for, and where one more would help most."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

import shapely
from fastapi import APIRouter, Query, Response
from pydantic import Field

from airassim.api import replies
from airassim.api.downloads import csv_reply
from airassim.api.parameters import (
    DomainName,
    OneTrack,
    Paging,
    SomeSpecies,
    SpeciesFilter,
    TheService,
)
from airassim.api.stations import GeoJSONResponse, StationId
from airassim.assessment.survey.areas import Area
from airassim.assessment.survey.findings import (
    NO_SENSORS,
    NOT_YET,
    Figure,
    Findings,
    NewSite,
    Representativeness,
    Standing,
    Survey,
    caveats,
)
from airassim.core.errors import InputError, NotFoundError
from airassim.core.limits import MOST_OUTLINED
from airassim.core.species import SPECIES
from airassim.products.zones import zones_of
from airassim.runtime.service import Service
from airassim.store import stations, surveys
from airassim.store.track import Track
from airassim.writers.maps import polygons

router = APIRouter(prefix="/v1", tags=["representativeness"])

Assigned = Annotated[bool, Query(description="Draw only the cells that no station matches better.")]
Borders = dict[str | None, shapely.Geometry]
_HOURS = [f"observation_error_{hour:02}" for hour in range(24)]


class Scope(replies.Reply):
    domain: str
    species: str
    unit: str
    start: datetime | None = Field(serialization_alias="from")
    end: datetime | None = Field(serialization_alias="to")
    map_mqi: Figure = Field(description="MQI90 of the mean map: long term, FAIRMODE v4.0.")

    @staticmethod
    def of(track: Track, findings: Findings | None) -> dict[str, Any]:
        period = {name: getattr(findings, name, None) for name in ("start", "end", "map_mqi")}
        return track._asdict() | period | {"unit": SPECIES[track.species].unit}


class StationRepresentativeness(Representativeness, Scope):
    pass


class StationArea(replies.Reply):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: polygons.Geometry | None = Field(
        description="A MultiPolygon, or null without an area."
    )
    properties: StationRepresentativeness


class RepresentativenessTable(replies.Page):
    stations: list[StationRepresentativeness]


class Areas(replies.Page):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[StationArea]


class NewSiteFeature(replies.Reply):
    type: Literal["Feature"] = "Feature"
    geometry: replies.Point
    properties: NewSite


class NewSites(Standing, Scope):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    map_error: Figure = Field(description="The map's RMS error with the present network.")
    features: list[NewSiteFeature]


def _row(track: Track, survey: Survey, index: int) -> StationRepresentativeness:
    findings = survey.findings
    row = StationRepresentativeness(
        **Scope.of(track, findings), **findings.stations[index].model_dump()
    )
    row.notes += findings.remarks if row.status != "insufficient" else []
    return row


def _borders(service: Service, domain: str) -> Borders:
    return {zone.id: zone.geometry for zone in zones_of(service, domain)}


def _feature(
    track: Track, survey: Survey, index: int, assigned: bool, borders: Borders
) -> StationArea:
    row, cells, geometry = _row(track, survey, index), survey.cells, None
    border = borders.get(row.zone)
    if row.area_kind == "nominal" and row.area_km2:
        geometry = polygons.square(row.lon, row.lat, row.area_km2)
    elif row.area_kind and assigned:
        geometry = polygons.of_cells(cells.grid, cells.assigned == index, border)
    elif row.area_kind:
        inside = Area.of(row, cells.grid, survey.findings.zones).within(cells)
        geometry = polygons.of_cells(cells.grid, inside, border)
    return StationArea(id=row.station_id, geometry=geometry, properties=row)


def _track_of(
    service: Service, station: dict[str, Any], domain: str | None, species: str | None
) -> Track:
    """The domain and the species may go unsaid where only one is possible."""
    measured = {reading["species"] for reading in station["latest"]}
    domains = {domain: service.config.domain(domain)} if domain else service.config.domains
    if domain and species:
        domains[domain].find_species(species)
    wanted = {species} if species else measured
    tracks = [
        Track(name, each)
        for name, settings in domains.items()
        for each in settings.species
        if each in wanted & measured and settings.reach.contains(station["lon"], station["lat"])
    ]
    if not tracks:
        what = f"{species or 'any species'} of {f'domain {domain}' if domain else 'any domain'}"
        raise NotFoundError(f"station {station['station_id']!r} has no readings for {what}")
    if len(tracks) > 1:
        raise InputError(f"give domain and species; the station has {', '.join(map(str, tracks))}")
    return tracks[0]


@router.get("/stations/{id:path}/representativeness", response_class=GeoJSONResponse)
def get_representativeness(
    service: TheService,
    id: StationId,
    domain: Annotated[str | None, Query(description="Needed if several hold the station.")] = None,
    species: SpeciesFilter = None,
    assigned: Assigned = False,
) -> StationArea:
    """A station's own error, its bias and its influence, with its area as the geometry.

    `species` is needed if it measures several.
    """
    with service.database.reading() as connection:
        station = stations.listing(connection, key=stations.key_of(connection, id))[0]
        track = _track_of(service, station, domain, species)
        survey = surveys.find(connection, track)
    place = {name: station[name] for name in ("station_id", "lon", "lat")}
    for index, found in enumerate(survey.findings.stations if survey else []):
        if survey and found.station_id == station["station_id"]:
            return _feature(track, survey, index, assigned, _borders(service, track.domain))
    row = StationRepresentativeness(
        **Scope.of(track, survey.findings if survey else None), **place, **caveats(0)
    )
    row.notes += [] if survey else [NOT_YET]
    if station["type"] == "low-cost":
        row.notes = [NO_SENSORS]
    return StationArea(id=row.station_id, geometry=None, properties=row)


@router.get(
    "/domains/{domain}/representativeness",
    response_model=RepresentativenessTable | Areas,
    responses={200: {"content": {"text/csv": {}, GeoJSONResponse.media_type: {}}}},
)
def list_representativeness(
    service: TheService,
    domain: DomainName,
    species: SomeSpecies,
    paging: Paging,
    format: Annotated[
        Literal["json", "csv", "geojson"], Query(description="CSV is not paged.")
    ] = "json",
    assigned: Assigned = False,
) -> RepresentativenessTable | Response:
    """The same for the whole network: a row for each species and station."""
    with service.database.reading() as connection:
        found = {t: surveys.find(connection, t) for t in (Track(domain, name) for name in species)}
    entries = [
        (track, survey, index)
        for track, survey in found.items()
        if survey
        for index in range(len(survey.findings.stations))
    ]
    if format == "csv":
        header = ["from" if n == "start" else "to" if n == "end" else n for n in _COLUMNS] + _HOURS
        rows = (_flat(_row(*entry)) for entry in entries)
        return csv_reply(f"{domain}-representativeness", header, rows)
    page, following = paging.split(entries[paging.window])
    if format == "json":
        return RepresentativenessTable(stations=[_row(*entry) for entry in page], next=following)
    cells = max((len(survey.cells.mean) for _, survey, _ in page), default=0)
    if len(page) * cells > MOST_OUTLINED:
        raise InputError(
            f"{len(page):,} areas on {cells:,} cells are more than the limit of {MOST_OUTLINED:,} "
            f"stations times cells in a page; give limit={MOST_OUTLINED // cells} at most"
        )
    borders = _borders(service, domain) if page else {}
    areas = Areas(features=[_feature(*entry, assigned, borders) for entry in page], next=following)
    return Response(areas.model_dump_json(by_alias=True), media_type=GeoJSONResponse.media_type)


_COLUMNS = [
    "station_id",
    *(
        n
        for n in StationRepresentativeness.model_fields
        if n not in ("station_id", "observation_error_by_hour")
    ),
]


def _flat(row: StationRepresentativeness) -> Iterator[object]:
    yield from (" ".join(row.notes) if name == "notes" else getattr(row, name) for name in _COLUMNS)
    yield from row.observation_error_by_hour or [None] * len(_HOURS)


@router.get("/domains/{domain}/new-sites", response_class=GeoJSONResponse)
def list_new_sites(service: TheService, track: OneTrack) -> NewSites:
    """Where one more background station would lower the map's error most, and then the next."""
    with service.database.reading() as connection:
        survey = surveys.find(connection, track)
    found = survey.findings if survey else None
    reply = NewSites(
        **Scope.of(track, found),
        **(caveats(found.days, found.status == "final") if found else caveats(0)),
        map_error=found.map_error if found else None,
        features=[
            NewSiteFeature(geometry=replies.Point(coordinates=(s.lon, s.lat)), properties=s)
            for s in (found.new_sites if found else [])
        ],
    )
    reply.notes += found.remarks if found else [NOT_YET]
    return reply
