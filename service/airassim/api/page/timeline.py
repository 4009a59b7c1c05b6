"""What the slider runs through: a species' steps, or the days or years of a statistic."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any, get_args

from fastapi import APIRouter

from airassim.api.parameters import NamedTrack, TheService
from airassim.api.tiles import usual_scale
from airassim.api.times import time_from_url
from airassim.assessment import index
from airassim.assessment.compliance.limit_values import deciding, limits_with, reported
from airassim.assessment.statistics.definition import Statistic
from airassim.config import Domain
from airassim.core.errors import InputError
from airassim.core.limit_value import Limit
from airassim.core.species import SPECIES, Species
from airassim.core.steps import DAY, Step
from airassim.products.statistic_map import scales_of
from airassim.runtime import clock
from airassim.store import analyses, days, forecasts, summary
from airassim.store.database import Connection
from airassim.store.products import Entry
from airassim.store.track import Track
from airassim.writers.figures.scales import PROBABILITY, Layer

router = APIRouter(prefix="/page/{domain}", include_in_schema=False)

_EACH_WAY = 72
"""The steps on the slider, before and after the one asked for."""
_GRACE = timedelta(minutes=15)
"""For the worker, once a step's deadline has passed."""

Json = dict[str, Any]
_Menu = dict[tuple[str, str], tuple[Statistic, float | None]]
"""By `day` or `year` and the statistic's name, with the level of a limit on it."""


@router.get("/{species}/timeline")
def page_timeline(
    service: TheService, track: NamedTrack, time: str = "", per: str = "", statistic: str = ""
) -> Json:
    """The steps around `time`, or the latest; how old the data are; and how to show them."""
    domain, species = service.config.domain(track.domain), SPECIES[track.species]
    limits = [each for each in limits_with(service.config.limits) if each.species == species.name]
    middle, menu = (
        time_from_url("time", time) if time else None,
        _menu(species, domain.step, limits),
    )
    with service.database.reading() as connection:
        shown = _steps(connection, track, domain, middle)
        summed_up = days.extent(connection, track, str(domain.day_zone))
        has_readings = species.name in summary.newest_readings(connection)
        measured, newest = (
            summary.last_measured(connection, track),
            analyses.newest(connection, track),
        )
        if summed_up and (chosen := menu.get((per, statistic))):
            periods = (
                _years(*summed_up)
                if per == "year"
                else _days(connection, track, domain, summed_up, middle)
            )
            shown = periods | _of_statistic(*chosen, per, domain)
    # When the stations fall silent, new maps still come from the model alone.
    age = clock.now() - (measured + domain.step.length) if measured else None
    return {
        "age_seconds": None if age is None else age.total_seconds(),
        "stale": age is None or age > domain.step.length + domain.deadline + _GRACE,
        "newest": newest and newest.id,
        "has_readings": has_readings,
        "has_limits": bool(limits),
        "name": species.long_name,
        "concentration": species.concentration,
        "credits": service.credits(track.domain),
        "pollutants": list(index.BANDS),
        "statistics": [
            {"per": per, "name": name, "words": _words(each, per)}
            for (per, name), (each, _) in (menu.items() if summed_up else ())
        ],
    } | shown


def _menu(species: Species, step: Step, limits: list[Limit]) -> _Menu:
    daily = ("mean", "max", *["mda8"] * any(limit.of == "mda8" for limit in limits))
    names = [("day", name) for name in daily if step is Step.HOURLY] + [("year", "mean")]
    menu: _Menu = {key: (Statistic.parse(key[1], species, step), None) for key in names}
    for limit in limits:
        with suppress(InputError):
            for each in (reported(limit, step), deciding(limit, step, 1)):
                if menu.get(key := ("year", each.name), (each, None))[1] is None:
                    menu[key] = each, limit.level
    with suppress(InputError):
        menu["year", "somo35"] = Statistic.parse("somo35", species, step), None
    return menu


def _words(statistic: Statistic, per: str) -> str:
    words = statistic.words(one_day=per == "day")
    return "annual mean" if words == "mean" else words


def _middle_break(breaks: tuple[float, ...]) -> float:
    return breaks[min(len(breaks) // 2 + 1, len(breaks) - 1)]


def _steps(connection: Connection, track: Track, domain: Domain, middle: datetime | None) -> Json:
    first, latest = summary.extent(connection, track)
    analysed = analyses.around(connection, track, middle, _EACH_WAY)
    up_to_date = bool(analysed) and analysed[-1].time == latest
    ahead = forecasts.listing(connection, track.domain, [track.species]) if up_to_date else []
    entries: list[Entry] = [*analysed, *ahead]
    names = "time", "basis", "warning", "created", "revision", "issued", "lead_hours"
    scales = {name: usual_scale(domain, track.species, name) for name in get_args(Layer)}
    return {
        "steps": [
            {name: getattr(entry, name) for name in names if hasattr(entry, name)}
            | {"end": entry.time + domain.step.length}
            for entry in entries
        ],
        "first": first,
        "latest": latest,
        "seconds": domain.step.seconds,
        "statistic": None,
        "per": None,
        "unit": SPECIES[track.species].display_unit,
        "scales": {**scales, "probability": PROBABILITY},
        "threshold": _middle_break(scales["value"].breaks),
    }


def _of_statistic(statistic: Statistic, level: float | None, per: str, domain: Domain) -> Json:
    scales = scales_of(statistic, domain)
    return {
        "seconds": Step.DAILY.seconds,
        "statistic": statistic.name,
        "per": per,
        "words": _words(statistic, per),
        "timezone": str(domain.day_zone),
        "unit": statistic.display_unit,
        "scales": scales | ({} if statistic.reduction == "above" else {"probability": PROBABILITY}),
        "threshold": _middle_break(scales["value"].breaks) if level is None else level,
    }


def _years(first: date, last: date) -> Json:
    starts = [days.midnight(date(year, 1, 1)) for year in range(first.year, last.year + 2)]
    steps = [{"time": a, "end": b, "period": str(a.year)} for a, b in pairwise(starts)]
    return {"steps": steps, "first": starts[0], "latest": starts[-2]}


def _days(
    connection: Connection,
    track: Track,
    domain: Domain,
    extent: tuple[date, date],
    middle: datetime | None,
) -> Json:
    (first, last), zone, reach = extent, str(domain.day_zone), _EACH_WAY * DAY
    day = min(max(middle.date(), first), last) if middle else last
    found = days.listing(connection, track, zone, day - reach, day + reach)
    found = found or days.listing(connection, track, zone, last - reach, last)
    steps = [{"time": each.day, "end": each.day + DAY, "period": each.day.date()} for each in found]
    return {"steps": steps, "first": days.midnight(first), "latest": days.midnight(last)}
