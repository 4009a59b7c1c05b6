"""Forecasts: their list, their provenance, and their maps as files."""

from fastapi import APIRouter, Request

from airassim.api import replies
from airassim.api.chosen import chosen_forecast
from airassim.api.downloads import MEDIA_TYPES
from airassim.api.map_files import add_downloads
from airassim.api.parameters import ChosenStep, DomainName, Paging, Period, SomeSpecies, TheService
from airassim.core.species import SPECIES
from airassim.core.steps import format_time
from airassim.store import forecasts
from airassim.store.forecasts import Forecast
from airassim.store.products import FORECASTS

router = APIRouter(prefix="/v1/domains/{domain}/forecasts", tags=["forecasts"])


def _address(request: Request, forecast: Forecast, ending: str = "") -> str:
    path = f"v1/domains/{forecast.domain}/forecasts/{forecast.species}/{format_time(forecast.time)}"
    return f"{request.base_url}{path}{ending}"


def _summary(request: Request, forecast: Forecast) -> replies.ForecastSummary:
    href = _address(request, forecast)
    return replies.ForecastSummary(**vars(forecast), lead_hours=forecast.lead_hours, href=href)


@router.get("")
def list_forecasts(
    request: Request,
    service: TheService,
    domain: DomainName,
    species: SomeSpecies,
    period: Period,
    paging: Paging,
) -> replies.Forecasts:
    """The newest forecast for each step after the latest analysis, in the order of time."""
    with service.database.reading() as connection:
        found = forecasts.listing(connection, domain, species, period, paging.window)
    page, following = paging.split(found)
    return replies.Forecasts(forecasts=[_summary(request, f) for f in page], next=following)


add_downloads(router, FORECASTS, chosen_forecast, "get_forecast")


@router.get("/{species}/{time}")
def get_forecast(request: Request, service: TheService, chosen: ChosenStep) -> replies.Forecast:
    """How a forecast was made. `latest` is the one that reaches furthest."""
    with service.database.reading() as connection:
        forecast = forecasts.find(connection, *chosen)
        provenance = forecasts.provenance(connection, forecast)
    return replies.Forecast(
        **vars(forecast) | dict(_summary(request, forecast)),
        **provenance,
        unit=SPECIES[forecast.species].unit,
        downloads={ending: _address(request, forecast, f".{ending}") for ending in MEDIA_TYPES},
    )
