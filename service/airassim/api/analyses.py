"""The routes of analyses: their list, their provenance, and their maps as files."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from airassim.api import replies
from airassim.api.caching import check_etag
from airassim.api.downloads import MEDIA_TYPES, file_reply, file_route
from airassim.api.map_files import add_download_routes
from airassim.api.parameters import (
    DomainName,
    Paging,
    Period,
    RequestedStep,
    SelectedSpecies,
    ServiceDependency,
)
from airassim.api.requested_map import Revision, map_url, requested_analysis
from airassim.core.curves import Curves
from airassim.core.result_cache import ResultCache
from airassim.core.species import SPECIES
from airassim.products.catalogue import list_maps
from airassim.products.maps import ANALYSES
from airassim.products.provenance import analysis_details, fitted_curves

router = APIRouter(prefix="/v1/domains/{domain}/analyses", tags=["analyses"])

_STATION_RESULTS = ResultCache[list[replies.StationResult]](16)
"""The formatted residuals of recent revisions. Formatting them is most of a request's work."""


@router.get("")
def list_analyses(
    request: Request,
    service: ServiceDependency,
    domain: DomainName,
    species: SelectedSpecies,
    period: Period,
    paging: Paging,
) -> replies.Analyses:
    """List the newest revision of each step's analysis, in time order."""
    entries = list_maps(service, ANALYSES, domain, species, period, paging.window)
    page, next_url = paging.split(entries)
    listed = [replies.AnalysisSummary(**vars(a), href=map_url(request, a)) for a in page]
    return replies.Analyses(analyses=listed, next=next_url)


add_download_routes(router, ANALYSES, requested_analysis, "get")


@router.get("/{species}/{time}/curves")
def get_curves(
    service: ServiceDependency, step: RequestedStep, revision: Revision = None
) -> Curves:
    """Get the fitted covariance curves or variogram, with the empirical points behind them."""
    return fitted_curves(service, *step, revision)


@file_route(router, "/{species}/{time}/curves", "png")
def get_curves_picture(
    request: Request, domain: DomainName, curves: Annotated[Curves, Depends(get_curves)]
) -> Response:
    """Plot an analysis's covariance curves or variogram."""
    from airassim.writers.figures.curve_plot import render_curves

    check_etag(request, curves.model_dump_json())
    name = f"{domain}-{curves.species}-{curves.time:%Y%m%dT%H%MZ}-curves"
    return file_reply(name, "png", render_curves(curves))


@router.get("/{species}/{time}")
async def get_analysis(
    request: Request, service: ServiceDependency, step: RequestedStep, revision: Revision = None
) -> replies.Analysis:
    """Get how an analysis was made, and how well it predicts each station."""
    # For a plain function, FastAPI would change threads once more just to check the reply.
    return await run_in_threadpool(_analysis_reply, request, service, step, revision)


def _analysis_reply(
    request: Request, service: ServiceDependency, step: RequestedStep, revision: Revision
) -> replies.Analysis:
    details = analysis_details(service, *step, revision)
    entry = details.entry
    return replies.Analysis(
        **vars(entry),
        **details.provenance,
        unit=SPECIES[entry.species].unit,
        href=map_url(request, entry),
        downloads={ending: map_url(request, entry, f".{ending}") for ending in MEDIA_TYPES},
        stations=_STATION_RESULTS.get(
            details.cache_key,
            lambda: list(map(replies.StationResult.from_residual, details.residuals)),
        ),
    )
