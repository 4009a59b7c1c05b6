"""The routes of statistics over time: as maps, at a point, by station and by zone."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from airassim.api import replies
from airassim.api.caching import check_etag
from airassim.api.derived_routes import add_derived_routes
from airassim.api.downloads import csv_reply
from airassim.api.parameters import (
    Latitude,
    Longitude,
    OptionalPoint,
    PathTrack,
    ServiceDependency,
    Threshold,
    string_schema,
)
from airassim.assessment.compliance.findings import Figures, to_published_figures
from airassim.assessment.statistics import definition
from airassim.assessment.statistics import period as periods
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.period import Period
from airassim.core.errors import prefix_errors
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.products.statistic_map import StatisticMap
from airassim.products.statistic_tables import (
    statistic_by_day,
    statistic_by_station,
    statistic_by_zone,
)
from airassim.products.statistics import StoredDays
from airassim.runtime import clock
from airassim.runtime.service import Service
from airassim.writers.maps.derived import DerivedMap
from airassim.writers.reports.compliance import tables

router = APIRouter(prefix="/v1/domains/{domain}/statistics", tags=["statistics"])

_STEM = "/{species}/{period}/{statistic}"
_OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
Format = Literal["json", "csv"]


class StatisticHeader(replies.ReplyModel):
    domain: str
    species: str
    statistic: str
    meaning: str
    unit: str
    period: str
    timezone: str
    start: datetime = Field(serialization_alias="from")
    end: datetime = Field(serialization_alias="to")
    rule: str = Field(description="How much data it needs to be complete.")


class StatisticMapHeader(StatisticHeader):
    capture: float = Field(description="The share of the period's values that have a map.")
    complete: bool
    incomplete_because: str | None
    with_stations: float = Field(description="The share of those maps that rest on any reading.")
    warning: replies.MapWarning
    threshold: float | None


class BoundedValue(replies.ReplyModel):
    value: replies.Number
    sd: replies.Number
    lower: replies.Number
    upper: replies.Number


class AtPoint(BoundedValue):
    lon: float
    lat: float
    probability: replies.Number = None


class StatisticReply(StatisticMapHeader):
    point: AtPoint | None
    downloads: dict[str, str]


class StationValue(replies.ReplyModel):
    station_id: str
    lon: float
    lat: float
    period: str = Field(description="The averaging period. A sampler has a row of its own.")
    value: float | None
    capture: replies.Number
    complete: bool


class AtStations(StatisticHeader):
    stations: list[StationValue]


class ZoneValue(Figures):
    zone: str
    name: str
    notes: list[str]
    """Caveats on the zone's area and people."""


class ByZone(StatisticMapHeader):
    zones: list[ZoneValue]


class DayValue(BoundedValue):
    day: date
    capture: replies.Number
    complete: bool


class DayByDay(StatisticHeader):
    lon: float
    lat: float
    days: list[DayValue]


@dataclass
class _StatisticQuery:
    """The path's parameters, with the period parsed as `span` and the statistic as `parsed`."""

    service: ServiceDependency
    track: PathTrack
    period: Annotated[
        str,
        string_schema(periods.PATTERN),
        Path(description="A year, month or day, or two with .. between: 2024, 2024-04..2024-09."),
    ]
    statistic: Annotated[
        str,
        string_schema(definition.PATTERN, "mean", "daily-above-50", "daily-p90.4"),
        Path(description="mean, max, mda8, aot40, somo35, or a series and its reduction."),
    ]

    def __post_init__(self) -> None:
        domain = self.service.config.domain(self.track.domain)
        with prefix_errors("period"):
            self.span = Period.parse(self.period, domain.day_time_zone, domain.step)
        with prefix_errors("statistic"):
            self.parsed = Statistic.parse(self.statistic, SPECIES[self.track.species], domain.step)

    def arguments(self) -> tuple[Service, Track, Period, Statistic, datetime]:
        """Return the first five arguments of the functions in `products.statistic_tables`."""
        return self.service, self.track, self.span, self.parsed, clock.now()

    def header(self, rule: str) -> dict[str, Any]:
        span = self.span
        return self.track._asdict() | {
            "statistic": self.parsed.name,
            "meaning": self.parsed.describe(one_day=len(span) == 1),
            "unit": self.parsed.unit,
            "period": str(span),
            "timezone": str(span.zone),
            "start": span.start,
            "end": span.end,
            "rule": rule,
        }

    def map_header(self, statistic_map: StatisticMap) -> dict[str, Any]:
        return self.header(statistic_map.capture.check_rule()[1]) | statistic_map.metadata

    def file_name(self, table: str) -> str:
        return "-".join((*self.track, str(self.span), self.parsed.name, table))


StatisticQuery = Annotated[_StatisticQuery, Depends()]


def _requested_map(query: StatisticQuery, threshold: Threshold | None = None) -> StatisticMap:
    days = StoredDays.choose(query.service, query.track, query.span)
    return StatisticMap(days, query.parsed, clock.now(), threshold)


def _derive(statistic_map: Annotated[StatisticMap, Depends(_requested_map)]) -> DerivedMap:
    return statistic_map.derived()


add_derived_routes(router, _STEM, _derive, "get_statistic")


@router.get(_STEM)
def get_statistic(
    request: Request,
    query: StatisticQuery,
    statistic_map: Annotated[StatisticMap, Depends(_requested_map)],
    at: OptionalPoint,
) -> StatisticReply:
    """Get a statistic's capture and completeness, and with `lon` and `lat` its value there."""
    derived = statistic_map.derived()
    check_etag(request, derived.identity, str(request.base_url))
    point = AtPoint(lon=at[0], lat=at[1], **derived.at(*at)) if at else None
    path = f"v1/domains/{query.track.domain}/statistics/{query.track.species}/{query.span}"
    suffix = "" if statistic_map.threshold is None else f"?threshold={statistic_map.threshold}"
    stem = f"{request.base_url}{path}/{query.parsed.name}"
    downloads = {ending: f"{stem}.{ending}{suffix}" for ending in ("tif", "nc", "csv")}
    return StatisticReply(**query.map_header(statistic_map), point=point, downloads=downloads)


@router.get(f"{_STEM}/stations", response_model=AtStations, responses=_OR_CSV)
def get_statistic_at_stations(
    query: StatisticQuery, format: Format = "json"
) -> AtStations | Response:
    """List the statistic at each station, computed from the station's own readings.

    Readings that are impossible, stuck or excluded do not count. Low-cost sensors are not listed.
    """
    values, rule = statistic_by_station(*query.arguments())
    rows = list(map(StationValue.model_validate, values))
    if format == "csv":
        return csv_reply(query.file_name("stations"), *tables.table_from_models(StationValue, rows))
    return AtStations(**query.header(rule), stations=rows)


@router.get(f"{_STEM}/zones", response_model=ByZone, responses=_OR_CSV)
def get_statistic_by_zone(
    query: StatisticQuery, threshold: Threshold | None = None, format: Format = "json"
) -> ByZone | Response:
    """List each zone's mean, and with `threshold` the area and the people above it.

    Each figure has its 90 % bounds.
    """
    figures, statistic_map = statistic_by_zone(*query.arguments(), threshold)
    rows = [
        ZoneValue(
            zone=each.zone.id,
            name=each.zone.name,
            notes=list(each.zone.notes),
            **dict(to_published_figures(each)),
        )
        for each in figures
    ]
    if format == "csv":
        repeated = {
            name: statistic_map.metadata[name] for name in ("threshold", "capture", "complete")
        }
        cells = [
            {"zone": r.zone, "name": r.name} | tables.flatten_figures(r) | repeated for r in rows
        ]
        return csv_reply(query.file_name("zones"), *tables.table_from_rows(cells))
    return ByZone(**query.map_header(statistic_map), zones=rows)


@router.get(f"{_STEM}/days", response_model=DayByDay, responses=_OR_CSV)
def get_statistic_by_day(
    query: StatisticQuery,
    lon: Longitude,
    lat: Latitude,
    format: Annotated[Format, Query()] = "json",
) -> DayByDay | Response:
    """List the `mean`, `max` or `mda8` of each day, in the cell that holds a point."""
    days, rule = statistic_by_day(*query.arguments(), (lon, lat))
    rows = list(map(DayValue.model_validate, days))
    if format == "csv":
        return csv_reply(
            query.file_name("days"), *tables.table_from_models(DayValue, rows, first="day")
        )
    return DayByDay(**query.header(rule), lon=lon, lat=lat, days=rows)
