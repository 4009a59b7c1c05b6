"""Analyses: their list, their provenance, and their maps as files."""

from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from airassim.api import replies
from airassim.api.caching import follow
from airassim.api.chosen import Revision, chosen_analysis
from airassim.api.downloads import MEDIA_TYPES, file_reply, file_route
from airassim.api.map_files import add_downloads
from airassim.api.parameters import ChosenStep, DomainName, Paging, Period, SomeSpecies, TheService
from airassim.core.curves import NO_CURVES, Curves
from airassim.core.errors import NotFoundError
from airassim.core.recent import Recent
from airassim.core.species import SPECIES
from airassim.core.steps import format_time
from airassim.store import analyses
from airassim.store.analyses import Published
from airassim.store.database import Connection
from airassim.store.products import ANALYSES, identity

router = APIRouter(prefix="/v1/domains/{domain}/analyses", tags=["analyses"])

_STATIONS = Recent[list[replies.StationResult]](16)
"""Everyone asks for the latest analyses, and a revision's results never change."""


def _address(request: Request, analysis: Published, ending: str = "") -> str:
    path = f"v1/domains/{analysis.domain}/analyses/{analysis.species}/{format_time(analysis.time)}"
    return f"{request.base_url}{path}{ending}?revision={analysis.revision}"


@router.get("")
def list_analyses(
    request: Request,
    service: TheService,
    domain: DomainName,
    species: SomeSpecies,
    period: Period,
    paging: Paging,
) -> replies.Analyses:
    """The newest revision of each step, in the order of time."""
    with service.database.reading() as connection:
        page, following = paging.split(
            analyses.listing(connection, domain, species, period, paging.window)
        )
    listed = [replies.AnalysisSummary(**vars(a), href=_address(request, a)) for a in page]
    return replies.Analyses(analyses=listed, next=following)


add_downloads(router, ANALYSES, chosen_analysis, "get")


@router.get("/{species}/{time}/curves")
def get_curves(service: TheService, chosen: ChosenStep, revision: Revision = None) -> Curves:
    """The covariance curves or the variogram that were fitted, with the points behind them."""
    with service.database.reading() as connection:
        analysis = analyses.find(connection, *chosen, revision)
        provenance = analyses.provenance(connection, analysis)
    if not provenance["curves"]:
        raise NotFoundError(NO_CURVES.format(method=analysis.method))
    return Curves(
        species=analysis.species,
        time=analysis.time,
        method=analysis.method,
        fallback=provenance["parameters"]["fallback"],
        curves=provenance["curves"],
    )


@file_route(router, "/{species}/{time}/curves", "png")
def get_curves_picture(
    request: Request, domain: DomainName, curves: Annotated[Curves, Depends(get_curves)]
) -> Response:
    """A plot of them."""
    from airassim.writers.figures.curve_plot import render_curves

    follow(request, curves.model_dump_json())
    name = f"{domain}-{curves.species}-{curves.time:%Y%m%dT%H%MZ}-curves"
    return file_reply(name, "png", render_curves(curves))


def _stations(connection: Connection, analysis: Published) -> list[replies.StationResult]:
    return [
        replies.StationResult.model_validate(
            row | {"status": row["flag"].label, "leave_one_out": row}
        )
        for row in analyses.station_results(connection, analysis)
    ]


@router.get("/{species}/{time}")
async def get_analysis(
    request: Request, service: TheService, chosen: ChosenStep, revision: Revision = None
) -> replies.Analysis:
    """How an analysis was made, and how well it predicts each station."""
    # For a plain function, FastAPI would change threads once more just to check the reply.
    return await run_in_threadpool(_described, request, service, chosen, revision)


def _described(
    request: Request, service: TheService, chosen: ChosenStep, revision: Revision
) -> replies.Analysis:
    with service.database.reading() as connection:
        analysis = analyses.find(connection, *chosen, revision)
        provenance = analyses.provenance(connection, analysis)
        key = service.database.name, identity(analysis)
        stations = _STATIONS.get(key, lambda: _stations(connection, analysis))
    return replies.Analysis(
        **vars(analysis),
        **provenance,
        unit=SPECIES[analysis.species].unit,
        href=_address(request, analysis),
        downloads={ending: _address(request, analysis, f".{ending}") for ending in MEDIA_TYPES},
        stations=stations,
    )
