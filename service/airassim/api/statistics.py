"""Statistics over time: as maps, at a point, at the stations and by zone."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from airassim.api import replies
from airassim.api.caching import follow
from airassim.api.derived import add_derived
from airassim.api.downloads import csv_reply
from airassim.api.parameters import (
    Latitude,
    Longitude,
    NamedTrack,
    OptionalPoint,
    TheService,
    Threshold,
    matching,
)
from airassim.assessment.compliance.findings import Figures, plain
from airassim.assessment.statistics import definition
from airassim.assessment.statistics import period as periods
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.period import Period
from airassim.assessment.zones.figures import zone_figures
from airassim.core.errors import InputError, located
from airassim.core.species import SPECIES
from airassim.core.steps import format_period
from airassim.products.readings import SoundReadings
from airassim.products.statistic_map import StatisticMap, error_fields
from airassim.products.statistics import StoredDays, current_days
from airassim.products.zones import zones_of
from airassim.runtime import clock
from airassim.writers.maps.derived import DerivedMap
from airassim.writers.reports.compliance import tables

router = APIRouter(prefix="/v1/domains/{domain}/statistics", tags=["statistics"])

_STEM = "/{species}/{period}/{statistic}"
_OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
Format = Literal["json", "csv"]


class Subject(replies.Reply):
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


class Standing(Subject):
    capture: float = Field(description="The share of the period's values that have a map.")
    complete: bool
    incomplete_because: str | None
    with_stations: float = Field(description="The share of those maps that rest on any reading.")
    warning: replies.Caution
    threshold: float | None


class Bounded(replies.Reply):
    value: replies.Number
    sd: replies.Number
    lower: replies.Number
    upper: replies.Number


class AtPoint(Bounded):
    lon: float
    lat: float
    probability: replies.Number = None


class StatisticReply(Standing):
    point: AtPoint | None
    downloads: dict[str, str]


class StationValue(replies.Reply):
    station_id: str
    lon: float
    lat: float
    period: str = Field(description="Of its readings. A sampler has a row of its own.")
    value: float | None
    capture: replies.Number
    complete: bool


class AtStations(Subject):
    stations: list[StationValue]


class ZoneValue(Figures):
    zone: str
    name: str


class ByZone(Standing):
    zones: list[ZoneValue]


class DayValue(Bounded):
    day: date
    capture: replies.Number
    complete: bool


class DayByDay(Subject):
    lon: float
    lat: float
    days: list[DayValue]


@dataclass
class _Question:
    service: TheService
    track: NamedTrack
    period: Annotated[
        str,
        matching(periods.PATTERN),
        Path(description="A year, month or day, or two with .. between: 2024, 2024-04..2024-09."),
    ]
    statistic: Annotated[
        str,
        matching(definition.PATTERN, "mean", "daily-above-50", "daily-p90.4"),
        Path(description="mean, max, mda8, aot40, somo35, or a series and its reduction."),
    ]

    def __post_init__(self) -> None:
        domain = self.service.config.domain(self.track.domain)
        with located("period"):
            self.span = Period.parse(self.period, domain.day_zone, domain.step)
        with located("statistic"):
            self.asked = Statistic.parse(self.statistic, SPECIES[self.track.species], domain.step)

    def days(self) -> StoredDays:
        return StoredDays.choose(self.service, self.track, self.span)

    def subject(self, rule: str) -> dict[str, Any]:
        span = self.span
        return self.track._asdict() | {
            "statistic": self.asked.name,
            "meaning": self.asked.words(one_day=len(span) == 1),
            "unit": self.asked.unit,
            "period": str(span),
            "timezone": str(span.zone),
            "start": span.start,
            "end": span.end,
            "rule": rule,
        }

    def standing(self, found: StatisticMap) -> dict[str, Any]:
        return self.subject(found.capture.rule()[1]) | found.about

    def name(self, ending: str) -> str:
        return "-".join((*self.track, str(self.span), self.asked.name, ending))


Question = Annotated[_Question, Depends()]


def _map(asked: Question, threshold: Threshold | None = None) -> StatisticMap:
    return StatisticMap(asked.days(), asked.asked, clock.now(), threshold)


def _derive(found: Annotated[StatisticMap, Depends(_map)]) -> DerivedMap:
    return found.derived()


add_derived(router, _STEM, _derive, "get_statistic")


@router.get(_STEM)
def get_statistic(
    request: Request,
    asked: Question,
    found: Annotated[StatisticMap, Depends(_map)],
    at: OptionalPoint,
) -> StatisticReply:
    """Its capture, whether it is complete, and with `lon` and `lat` its value in that cell."""
    derived = found.derived()
    follow(request, derived.identity, str(request.base_url))
    point = AtPoint(lon=at[0], lat=at[1], **derived.at(*at)) if at else None
    path = f"v1/domains/{asked.track.domain}/statistics/{asked.track.species}/{asked.span}"
    query = "" if found.threshold is None else f"?threshold={found.threshold}"
    stem = f"{request.base_url}{path}/{asked.asked.name}"
    downloads = {ending: f"{stem}.{ending}{query}" for ending in ("tif", "nc", "csv")}
    return StatisticReply(**asked.standing(found), point=point, downloads=downloads)


@router.get(f"{_STEM}/stations", response_model=AtStations, responses=_OR_CSV)
def get_statistic_at_stations(asked: Question, format: Format = "json") -> AtStations | Response:
    """From their own readings, without those that are impossible, stuck or excluded.

    Low-cost sensors have none.
    """
    readings = SoundReadings.recent(asked.service, asked.track, asked.span)
    measured, sites = readings.of(asked.span), readings.record.stations
    values, capture = measured.value(asked.asked), measured.capture(asked.asked)
    (enough, rule), ended = capture.rule(), clock.now() >= asked.span.end
    rows = [
        StationValue(
            station_id=sites.ids[n],
            lon=sites.lon[n],
            lat=sites.lat[n],
            period=format_period(readings.seconds[n]),
            value=values[n].round(9),
            capture=capture.share[n],
            complete=enough[n] and ended,
        )
        for n in np.flatnonzero(np.isfinite(values))
    ]
    if format == "csv":
        return csv_reply(asked.name("stations"), *tables.of_models(StationValue, rows))
    return AtStations(**asked.subject(rule), stations=rows)


@router.get(f"{_STEM}/zones", response_model=ByZone, responses=_OR_CSV)
def get_statistic_by_zone(
    asked: Question, threshold: Threshold | None = None, format: Format = "json"
) -> ByZone | Response:
    """Each zone's mean, and with `threshold` the area and the people above it, with 90 % bounds."""
    service, track, span = asked.service, asked.track, asked.span
    found = StatisticMap(current_days(service, track, span), asked.asked, clock.now(), threshold)
    zones, estimate = zones_of(service, track.domain), found.days.estimate(asked.asked)
    readings = SoundReadings.recent(service, track, span)
    fields = error_fields(found.days, readings.record.stations, readings.usable_means(span))
    rows = [
        ZoneValue(zone=each.zone.id, name=each.zone.name, **dict(plain(each)))
        for each in zone_figures(zones, estimate, fields, threshold)
    ]
    if format == "csv":
        standing = {name: found.about[name] for name in ("threshold", "capture", "complete")}
        cells = [{"zone": r.zone, "name": r.name} | tables.of_figures(r) | standing for r in rows]
        return csv_reply(asked.name("zones"), *tables.of_rows(cells))
    return ByZone(**asked.standing(found), zones=rows)


@router.get(f"{_STEM}/days", response_model=DayByDay, responses=_OR_CSV)
def get_statistic_by_day(
    asked: Question,
    lon: Longitude,
    lat: Latitude,
    format: Annotated[Format, Query()] = "json",
) -> DayByDay | Response:
    """`mean`, `max` or `mda8` of each of the period's days, in the cell that holds a point."""
    if asked.asked.name not in ("mean", "max", "mda8"):
        raise InputError("statistic: only mean, max and mda8 are given day by day")
    days = asked.days()
    estimate, layers = days.day_by_day(asked.asked, lon, lat), Bounded.model_fields
    rows = []
    for n, entry in enumerate(days.entries):
        own = StatisticMap(days.only(entry), asked.asked, clock.now())
        rows.append(
            DayValue(
                day=entry.day.date(),
                capture=own.capture.share[0],
                complete=not own.lacking(),
                **{name: getattr(estimate, name)[n] for name in layers},
            )
        )
    if format == "csv":
        return csv_reply(asked.name("days"), *tables.of_models(DayValue, rows, first="day"))
    return DayByDay(**asked.subject(own.capture.rule()[1]), lon=lon, lat=lat, days=rows)
