"""The routes of forecasts: their list, their provenance, and their maps as files."""

from fastapi import APIRouter, Request

from airassim.api import replies
from airassim.api.downloads import MEDIA_TYPES
from airassim.api.map_files import add_download_routes
from airassim.api.parameters import (
    DomainName,
    Paging,
    Period,
    RequestedStep,
    SelectedSpecies,
    ServiceDependency,
)
from airassim.api.requested_map import map_url, requested_forecast
from airassim.core.species import SPECIES
from airassim.products.catalogue import list_maps
from airassim.products.maps import FORECASTS, MapEntry, PublishedForecast
from airassim.products.provenance import forecast_details

router = APIRouter(prefix="/v1/domains/{domain}/forecasts", tags=["forecasts"])


def _summary(request: Request, entry: MapEntry) -> replies.ForecastSummary:
    assert isinstance(entry, PublishedForecast)
    href = map_url(request, entry)
    return replies.ForecastSummary(**vars(entry), lead_hours=entry.lead_hours, href=href)


@router.get("")
def list_forecasts(
    request: Request,
    service: ServiceDependency,
    domain: DomainName,
    species: SelectedSpecies,
    period: Period,
    paging: Paging,
) -> replies.Forecasts:
    """List the newest forecast for each step after the latest analysis, in time order."""
    entries = list_maps(service, FORECASTS, domain, species, period, paging.window)
    page, next_url = paging.split(entries)
    return replies.Forecasts(forecasts=[_summary(request, f) for f in page], next=next_url)


add_download_routes(router, FORECASTS, requested_forecast, "get_forecast")


@router.get("/{species}/{time}")
def get_forecast(
    request: Request, service: ServiceDependency, step: RequestedStep
) -> replies.Forecast:
    """Get how a forecast was made. `latest` is the one that reaches furthest."""
    details = forecast_details(service, *step)
    forecast = details.entry
    return replies.Forecast(
        **vars(forecast) | dict(_summary(request, forecast)),
        **details.provenance,
        unit=SPECIES[forecast.species].unit,
        downloads={ending: map_url(request, forecast, f".{ending}") for ending in MEDIA_TYPES},
    )
