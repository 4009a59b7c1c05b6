"""The times that a viewer can browse for a track: its steps, or a statistic's days or years."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise

from airassim.assessment.compliance.limit_values import (
    all_limits,
    deciding_statistic,
    reported_statistic,
)
from airassim.assessment.statistics.definition import Statistic
from airassim.core.errors import InputError
from airassim.core.limit_value import Limit
from airassim.core.species import SPECIES, Species
from airassim.core.steps import DAY, Step
from airassim.core.track import Track
from airassim.products.maps import MapEntry
from airassim.runtime.service import Service
from airassim.store import analyses, days, forecasts, summary
from airassim.store.database import Connection

_EACH_WAY = 72
"""The number of steps or days that a timeline has on each side of the requested time."""
_GRACE = timedelta(minutes=15)
"""The time that the worker gets after a step's deadline, before the data count as stale."""


@dataclass(frozen=True)
class OfferedStatistic:
    """A statistic that can be browsed by day or by year."""

    per: str
    """The period that one map covers: `day` or `year`."""
    statistic: Statistic
    limit_level: float | None = None
    """The level of a limit value on the statistic, if there is one."""


@dataclass(frozen=True)
class CalendarPeriod:
    """A day or a year. `start` and `end` are at midnight UTC, whatever the domain's time zone."""

    name: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class StatisticTimeline:
    """The days or years that one statistic offers, and when the first and latest stored begin."""

    offered: OfferedStatistic
    periods: list[CalendarPeriod]
    first: datetime
    latest: datetime


@dataclass(frozen=True)
class TrackTimeline:
    """A track's maps around one time, its extent, and the age of its data."""

    maps: list[MapEntry]
    """The analyses around the requested time.

    If the latest analysis is among them, the forecasts follow.
    """
    first: datetime | None
    latest: datetime | None
    newest_id: int | None
    """The id of the latest analysis, which changes with each new step or revision."""
    age: timedelta | None
    """The time since the end of the latest step whose analysis used any reading.

    The age of the maps would not do: when the stations fall silent, the model alone makes new maps.
    """
    stale: bool
    has_readings: bool
    has_limits: bool
    statistics: list[OfferedStatistic]
    """The statistics on offer, which are none until a day has been summarised."""
    selected: StatisticTimeline | None
    """The periods of the requested statistic, if it is on offer."""


def read_timeline(
    service: Service,
    track: Track,
    around: datetime | None,
    now: datetime,
    per: str = "",
    statistic: str = "",
) -> TrackTimeline:
    """Read the timeline around a time, or else up to the latest step, in one transaction."""
    domain, species = service.config.domain(track.domain), SPECIES[track.species]
    limits = [each for each in all_limits(service.config.limits) if each.species == species.name]
    offers, zone = _offered_statistics(species, domain.step, limits), str(domain.day_time_zone)
    selected = None
    with service.database.reading() as connection:
        first, latest = summary.extent(connection, track)
        maps: list[MapEntry] = [*analyses.around(connection, track, around, _EACH_WAY)]
        if maps and maps[-1].time == latest:
            maps += forecasts.listing(connection, track.domain, [track.species])
        summarised = days.extent(connection, track, zone)
        has_readings = species.name in summary.newest_readings(connection)
        measured = summary.last_measured(connection, track)
        newest = analyses.newest(connection, track)
        if summarised and (offered := offers.get((per, statistic))):
            selected = (
                _by_year(offered, *summarised)
                if per == "year"
                else _by_day(connection, track, zone, offered, summarised, around)
            )
    age = now - (measured + domain.step.length) if measured else None
    return TrackTimeline(
        maps=maps,
        first=first,
        latest=latest,
        newest_id=newest.id if newest else None,
        age=age,
        stale=age is None or age > domain.step.length + domain.deadline + _GRACE,
        has_readings=has_readings,
        has_limits=bool(limits),
        statistics=list(offers.values()) if summarised else [],
        selected=selected,
    )


def _offered_statistics(
    species: Species, step: Step, limits: list[Limit]
) -> dict[tuple[str, str], OfferedStatistic]:
    """Return the usual statistics and those of the limits.

    The keys are pairs of the period, `day` or `year`, and the statistic's name.
    """
    daily = ("mean", "max", *["mda8"] * any(limit.of == "mda8" for limit in limits))
    keys = [("day", name) for name in daily if step is Step.HOURLY] + [("year", "mean")]
    offers = {
        (per, name): OfferedStatistic(per, Statistic.parse(name, species, step))
        for per, name in keys
    }
    # An InputError means that this species or step has no such statistic.
    for limit in limits:
        with suppress(InputError):
            for each in (reported_statistic(limit, step), deciding_statistic(limit, step, 1)):
                key = "year", each.name
                if key not in offers or offers[key].limit_level is None:
                    offers[key] = OfferedStatistic("year", each, limit.level)
    with suppress(InputError):
        somo35 = Statistic.parse("somo35", species, step)
        offers["year", "somo35"] = OfferedStatistic("year", somo35)
    return offers


def _by_year(offered: OfferedStatistic, first: date, last: date) -> StatisticTimeline:
    starts = [days.midnight(date(year, 1, 1)) for year in range(first.year, last.year + 2)]
    years = [CalendarPeriod(str(start.year), start, end) for start, end in pairwise(starts)]
    return StatisticTimeline(offered, years, starts[0], starts[-2])


def _by_day(
    connection: Connection,
    track: Track,
    zone: str,
    offered: OfferedStatistic,
    extent: tuple[date, date],
    around: datetime | None,
) -> StatisticTimeline:
    (first, last), reach = extent, _EACH_WAY * DAY
    day = min(max(around.date(), first), last) if around else last
    entries = days.listing(connection, track, zone, day - reach, day + reach)
    entries = entries or days.listing(connection, track, zone, last - reach, last)
    periods = [CalendarPeriod(str(each.day.date()), each.day, each.day + DAY) for each in entries]
    return StatisticTimeline(offered, periods, days.midnight(first), days.midnight(last))
