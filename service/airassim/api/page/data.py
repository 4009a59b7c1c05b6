"""What the page needs beyond /v1, in few requests."""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, get_args

import pandas as pd
from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from airassim.api.caching import follow
from airassim.api.page.outlines import outlines
from airassim.api.parameters import DomainName, NamedTrack, TheService
from airassim.api.tiles import usual_scale
from airassim.api.times import time_from_url
from airassim.core.errors import InputError
from airassim.core.limits import MOST_STATIONS
from airassim.core.regimes import SiteRegime, declared_regimes
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import DAY, Step
from airassim.cycle import clock
from airassim.cycle.validation import validate
from airassim.formats.scales import Layer
from airassim.store import analyses, forecasts, stations, summary, surveys
from airassim.store.database import Database
from airassim.store.track import Track

router = APIRouter(prefix="/page/{domain}", include_in_schema=False)

_EACH_WAY = 72
"""The analyses on the slider, before and after the one asked for."""
_GRACE = timedelta(minutes=15)
"""For the worker, once a step's deadline has passed."""
_RECENT = {Step.HOURLY: 7 * DAY, Step.DAILY: 30 * DAY}


@router.get("/outlines")
def page_outlines(request: Request, service: TheService, domain: DomainName) -> Response:
    follow(request, bounds := service.config.domain(domain).bounds)
    return JSONResponse(outlines(bounds))


@router.get("/{species}/timeline")
def page_timeline(service: TheService, track: NamedTrack, time: str = "") -> dict[str, Any]:
    """The steps around `time`, or the latest; how old the data are; and how to show them."""
    domain, species = service.config.domain(track.domain), SPECIES[track.species]
    with service.database.reading() as connection:
        first, latest = summary.extent(connection, track)
        middle = time_from_url("time", time) if time else None
        analysed = analyses.around(connection, track, middle, _EACH_WAY)
        up_to_date = bool(analysed) and analysed[-1].time == latest
        ahead = forecasts.listing(connection, track.domain, [species.name]) if up_to_date else []
        has_readings = species.name in summary.newest_readings(connection)
        measured = summary.last_measured(connection, track)
    # When the stations fall silent, new maps still come from the model alone.
    age = clock.now() - (measured + domain.step.length) if measured else None
    common = "time", "basis", "created"
    return {
        "steps": [_picked(a, *common, "revision") for a in analysed]
        + [_picked(f, *common, "issued", "lead_hours") for f in ahead],
        "first": first,
        "latest": latest,
        "age_seconds": None if age is None else age.total_seconds(),
        "stale": age is None or age > domain.step.length + domain.deadline + _GRACE,
        "has_readings": has_readings,
        "seconds": domain.step.seconds,
        "name": species.long_name,
        "unit": species.display_unit,
        "concentration": species.concentration,
        "scales": {name: usual_scale(domain, species.name, name) for name in get_args(Layer)},
        "credits": service.credits(track.domain),
    }


def _picked(entry: object, *names: str) -> dict[str, Any]:
    return {name: getattr(entry, name) for name in names}


@router.get("/{species}/stations")
def page_stations(service: TheService, track: NamedTrack) -> list[dict[str, Any]]:
    """With the survey's regime, or until there is one with that of their labels."""
    reach = service.config.domain(track.domain).reach
    with service.database.reading() as connection:
        rows = stations.listing(
            connection, bounds=reach, species=track.species, window=slice(0, MOST_STATIONS)
        )
        survey = surveys.find(connection, track)
    found = {s.station_id: s.regime for s in survey.findings.stations} if survey else {}
    declared = declared_regimes(Sites.from_table(pd.DataFrame(rows))).tolist() if rows else []
    return [
        {name: row[name] for name in ("station_id", "name", "type", "lon", "lat")}
        | {
            "regime": found.get(row["station_id"], SiteRegime(regime).label),
            "former": [[p["until"], p["lon"], p["lat"]] for p in row["former_positions"]],
        }
        for row, regime in zip(rows, declared, strict=True)
    ]


@router.get("/{species}/skill")
def page_skill(service: TheService, track: NamedTrack) -> dict[str, Any] | None:
    """The validation of the latest days, in a few numbers."""
    step = service.config.domain(track.domain).step
    with service.database.reading() as connection:
        recent = analyses.around(connection, track, None, _RECENT[step] // step.length)
    if not recent:
        return None
    end = recent[-1].time + step.length
    return _skill(service.database, track, end - _RECENT[step], end, tuple(a.id for a in recent))


@lru_cache(maxsize=64)
def _skill(
    database: Database, track: Track, start: datetime, end: datetime, _made_of: tuple[int, ...]
) -> dict[str, Any] | None:
    try:
        report = validate(database, track, (start, end))
    except InputError:
        return None
    return _picked(report, "start", "end") | {
        "stations": report.readings.stations,
        "map": report.methods[0].overall,
        "map_at_background_sites": report.methods[0].background_sites,
        "model": report.raw_model.overall if report.raw_model else None,
    }
