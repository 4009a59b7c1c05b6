"""What the page needs beyond /v1, in few requests."""

from datetime import datetime
from functools import lru_cache
from typing import Any

import pandas as pd
from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from airassim.api.caching import follow
from airassim.api.domains import list_domains
from airassim.api.page.outlines import outlines
from airassim.api.parameters import DomainName, NamedTrack, TheService
from airassim.assessment import index
from airassim.core.errors import InputError
from airassim.core.limits import MOST_STATIONS
from airassim.core.regimes import SiteRegime, declared_regimes
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import DAY, Step
from airassim.products.validation import validate
from airassim.store import analyses, stations, surveys
from airassim.store.database import Database
from airassim.store.track import Track

router = APIRouter(prefix="/page", include_in_schema=False)

_RECENT = {Step.HOURLY: 7 * DAY, Step.DAILY: 30 * DAY}


@router.get("/domains/all")
def page_domains(service: TheService) -> list[dict[str, Any]]:
    """`leads_index` is the pollutant whose hours the index's slider shows."""
    found = []
    for domain in list_domains(service).domains:
        parts = [name for name in index.BANDS if name in domain.species]
        latest = {name: time for name in parts if (time := domain.analyses[name].latest)}
        lead = max(latest, key=latest.__getitem__, default=None)
        has_index = domain.step == Step.HOURLY and lead is not None
        found.append(dict(domain) | {"has_index": has_index, "leads_index": lead})
    return found


@router.get("/{domain}/outlines")
def page_outlines(request: Request, service: TheService, domain: DomainName) -> Response:
    follow(request, bounds := service.config.domain(domain).bounds)
    return JSONResponse(outlines(bounds))


@router.get("/{domain}/{species}/stations")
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


@router.get("/{domain}/{species}/skill")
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
    return {
        **{name: getattr(report, name) for name in ("start", "end", "step")},
        "unit": SPECIES[track.species].display_unit,
        "stations": report.readings.stations,
        "map": report.methods[0].overall,
        "model": report.raw_model.overall if report.raw_model else None,
    }
