"""The private routes that give the page what it needs beyond /v1, in few requests."""

from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from airassim.api.caching import check_etag
from airassim.api.domains import list_domains
from airassim.api.page.outlines import outlines
from airassim.api.parameters import DomainName, PathTrack, ServiceDependency
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.products.index import leading_pollutant
from airassim.products.regimes import stations_with_regimes
from airassim.products.skill import recent_skill

router = APIRouter(prefix="/page", include_in_schema=False)


@router.get("/domains/all")
def page_domains(service: ServiceDependency) -> list[dict[str, Any]]:
    """List the domains for the map page.

    `leads_index` names the air quality index's most recently analysed pollutant. The time slider
    offers that pollutant's hours while the page shows the index. `frame` is the edge of a
    projected grid.
    """
    domains = []
    for domain in list_domains(service).domains:
        lead = leading_pollutant({name: each.latest for name, each in domain.analyses.items()})
        has_index = domain.step == Step.HOURLY and lead is not None
        frame = _frame(service.config.domain(domain.name).grid) if domain.crs else None
        domains.append(dict(domain) | {"has_index": has_index, "leads_index": lead, "frame": frame})
    return domains


def _frame(grid: Grid) -> list[list[float]]:
    """Return the ring around a grid, as longitudes and latitudes."""
    x, y = (np.linspace(edges[0], edges[-1], 33) for edges in grid.edges)
    points = np.stack(grid.to_degrees(x, y), axis=-1).round(5)
    sides = points[0, :-1], points[:-1, -1], points[-1, :0:-1], points[:0:-1, 0]
    return list(np.concatenate(sides).tolist())


@router.get("/{domain}/outlines")
def page_outlines(request: Request, service: ServiceDependency, domain: DomainName) -> Response:
    check_etag(request, bounds := service.config.domain(domain).bounds)
    return JSONResponse(outlines(bounds))


@router.get("/{domain}/{species}/stations")
def page_stations(service: ServiceDependency, track: PathTrack) -> list[dict[str, Any]]:
    """List a track's stations, each with its regime and its earlier positions."""
    return [
        {
            "station_id": station.station_id,
            "name": station.name,
            "type": station.type,
            "lon": station.lon,
            "lat": station.lat,
            "regime": regime,
            "former": [[p.until, p.lon, p.lat] for p in station.former_positions],
        }
        for station, regime in stations_with_regimes(service, track)
    ]


@router.get("/{domain}/{species}/skill")
def page_skill(service: ServiceDependency, track: PathTrack) -> dict[str, Any] | None:
    """Give the scores of the latest days, in a few numbers."""
    if not (skill := recent_skill(service, track)):
        return None
    return {
        "start": skill.start,
        "end": skill.end,
        "step": skill.step,
        "unit": SPECIES[track.species].display_unit,
        "stations": skill.stations,
        "map": skill.analysis,
        "model": skill.raw_model,
    }
