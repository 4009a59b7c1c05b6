"""A period's statistic as a table: by station, by zone, or day by day at a point."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.period import Period
from airassim.assessment.zones.figures import ZoneFigures, zone_figures
from airassim.core.errors import InputError
from airassim.core.steps import format_period
from airassim.core.track import Track
from airassim.products.readings import ValidReadings
from airassim.products.statistic_map import StatisticMap, error_fields
from airassim.products.statistics import StoredDays, days_on_current_grid
from airassim.products.zones import domain_zones
from airassim.runtime.service import Service


@dataclass(frozen=True)
class StationStatistic:
    """A statistic of one station's own readings."""

    station_id: str
    lon: float
    lat: float
    period: str
    """The averaging period of the readings.

    A station's readings that are longer than a step, such as a sampler's, have a row of their own.
    """
    value: float
    capture: float
    complete: bool


@dataclass(frozen=True)
class DayStatistic:
    """A statistic of one day in one cell, with its standard error and its 90 % bounds."""

    day: date
    value: float
    sd: float
    lower: float
    upper: float
    capture: float
    complete: bool


def statistic_by_station(
    service: Service, track: Track, period: Period, statistic: Statistic, now: datetime
) -> tuple[list[StationStatistic], str]:
    """Compute the statistic at each station that has data, and give its capture rule in words."""
    readings = ValidReadings.cached(service, track, period)
    measured, sites = readings.measured(period), readings.record.stations
    values, capture = measured.value(statistic), measured.capture(statistic)
    enough, rule = capture.check_rule()
    rows = [
        StationStatistic(
            station_id=sites.ids[n],
            lon=sites.lon[n],
            lat=sites.lat[n],
            period=format_period(readings.period_seconds[n]),
            value=values[n].round(9),
            capture=capture.share[n],
            complete=bool(enough[n]) and now >= period.end,
        )
        for n in np.flatnonzero(np.isfinite(values))
    ]
    return rows, rule


def statistic_by_zone(
    service: Service,
    track: Track,
    period: Period,
    statistic: Statistic,
    now: datetime,
    threshold: float | None = None,
) -> tuple[list[ZoneFigures], StatisticMap]:
    """Compute each zone's figures, and give the statistic's map on which they rest."""
    days = days_on_current_grid(service, track, period)
    statistic_map = StatisticMap(days, statistic, now, threshold)
    zones, estimate = domain_zones(service, track.domain), days.estimate(statistic)
    readings = ValidReadings.cached(service, track, period)
    fields = error_fields(days, readings.record.stations, readings.usable_means(period))
    return zone_figures(zones, estimate, fields, threshold), statistic_map


def statistic_by_day(
    service: Service,
    track: Track,
    period: Period,
    statistic: Statistic,
    now: datetime,
    point: tuple[float, float],
) -> tuple[list[DayStatistic], str]:
    """Compute each day's statistic at (lon, lat), and give a day's capture rule in words."""
    if statistic.name not in ("mean", "max", "mda8"):
        raise InputError("statistic: only mean, max and mda8 are given day by day")
    days = StoredDays.choose(service, track, period)
    estimate = days.day_by_day(statistic, *point)
    rows = []
    for n, entry in enumerate(days.entries):
        day_map = StatisticMap(days.single_day(entry), statistic, now)
        rows.append(
            DayStatistic(
                day=entry.day.date(),
                value=estimate.value[n],
                sd=estimate.sd[n],
                lower=estimate.lower[n],
                upper=estimate.upper[n],
                capture=day_map.capture.share[0],
                complete=not day_map.incomplete_reason(),
            )
        )
    return rows, day_map.capture.check_rule()[1]
