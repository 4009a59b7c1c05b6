"""Analyses: their list, their provenance, and their maps as files."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path as FilePath
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from airassim.analysis.analyser import Basis
from airassim.api import replies
from airassim.api.parameters import (
    DomainName,
    Paging,
    Period,
    SpeciesFilter,
    TheService,
    time_from_url,
)
from airassim.core.errors import NotFoundError
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time
from airassim.formats.geotiff import render_geotiff
from airassim.formats.maps import Description, Frame
from airassim.formats.netcdf import write_netcdf
from airassim.store import analyses
from airassim.store.analyses import Published
from airassim.store.database import Connection
from airassim.store.track import Track

MEDIA_TYPES = {
    "tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    "nc": "application/x-netcdf",
    "png": "image/png",
}

router = APIRouter(prefix="/v1/domains/{domain}/analyses", tags=["analyses"])


@dataclass
class _Choice:
    service: TheService
    domain: DomainName
    species: Annotated[str, Path(examples=["NO2"])]
    time: Annotated[str, Path(description="ISO 8601, or latest.", examples=["latest"])]
    revision: Annotated[int | None, Query(ge=1, le=10**9, description="By default the newest.")] = (
        None
    )

    def find(self, connection: Connection) -> Published:
        species = self.service.config.domain(self.domain).find_species(self.species)
        time = None if self.time == "latest" else time_from_url("time", self.time)
        return analyses.find(connection, Track(self.domain, species.name), time, self.revision)


Choice = Annotated[_Choice, Depends()]


def _address(request: Request, analysis: Published, ending: str = "") -> str:
    path = f"v1/domains/{analysis.domain}/analyses/{analysis.species}/{format_time(analysis.time)}"
    return f"{request.base_url}{path}{ending}?revision={analysis.revision}"


@router.get("")
def list_analyses(
    request: Request,
    service: TheService,
    domain: DomainName,
    period: Period,
    paging: Paging,
    species: SpeciesFilter = None,
) -> replies.Analyses:
    """The newest revision of each step, in the order of time."""
    settings = service.config.domain(domain)
    names = [settings.find_species(species).name] if species else settings.species
    with service.database.reading() as connection:
        page, following = paging.split(
            analyses.listing(connection, domain, names, period, paging.window)
        )
    listed = [replies.AnalysisSummary(**vars(a), href=_address(request, a)) for a in page]
    return replies.Analyses(analyses=listed, next=following)


def _download(
    choice: _Choice, ending: str, render: Callable[[Description, Grid, Frame], bytes]
) -> Response:
    with choice.service.database.reading() as connection:
        analysis = choice.find(connection)
        grid, estimate = analyses.read_map(connection, analysis)
    extra = {"domain": analysis.domain, "revision": str(analysis.revision)}
    description = Description(
        SPECIES[analysis.species], Step(analysis.step), analysis.method, extra, analysis.software
    )
    name = f"{analysis.domain}-{analysis.species}-{analysis.time:%Y%m%dT%H%MZ}-r{analysis.revision}"
    disposition = "inline" if ending == "png" else "attachment"
    return Response(
        render(description, grid, Frame(analysis.time, analysis.basis, estimate)),
        media_type=MEDIA_TYPES[ending],
        headers={"Content-Disposition": f'{disposition}; filename="{name}.{ending}"'},
    )


def _file_route(ending: str) -> Callable[[Callable[..., Response]], Any]:
    content: dict[str, Any] = {"content": {MEDIA_TYPES[ending]: {}}}
    return router.get(
        f"/{{species}}/{{time}}.{ending}", response_class=Response, responses={200: content}
    )


@_file_route("tif")
def get_geotiff(choice: Choice) -> Response:
    """A cloud-optimised GeoTIFF with the bands value, sd, lower, upper and background."""
    return _download(choice, "tif", render_geotiff)


@_file_route("nc")
def get_netcdf(choice: Choice) -> Response:
    """CF NetCDF with the variables value, sd, lower, upper and background."""

    def render(description: Description, grid: Grid, frame: Frame) -> bytes:
        with TemporaryDirectory() as folder:
            write_netcdf(path := FilePath(folder, "map.nc"), description, grid, [frame])
            return path.read_bytes()

    return _download(choice, "nc", render)


@_file_route("png")
def get_picture(
    choice: Choice, layer: Literal["value", "sd", "lower", "upper", "background"] = "value"
) -> Response:
    """A picture of one layer, with its colour scale."""

    def render(description: Description, grid: Grid, frame: Frame) -> bytes:
        from airassim.formats.picture import render_png

        if layer == "background" and frame.basis == Basis.STATIONS:
            raise NotFoundError("this analysis has no background")
        return render_png(description, grid, frame, layer)

    return _download(choice, "png", render)


@router.get("/{species}/{time}")
def get_analysis(request: Request, choice: Choice) -> replies.Analysis:
    """How an analysis was made, and how well it predicts each station."""
    with choice.service.database.reading() as connection:
        analysis = choice.find(connection)
        provenance = analyses.provenance(connection, analysis)
        results = analyses.station_results(connection, analysis)
    return replies.Analysis(
        **vars(analysis),
        **provenance,
        unit=SPECIES[analysis.species].unit,
        href=_address(request, analysis),
        downloads={ending: _address(request, analysis, f".{ending}") for ending in MEDIA_TYPES},
        stations=[
            replies.StationResult(
                **row, status=row["flag"].label, leave_one_out=replies.Layers(**row)
            )
            for row in results
        ],
    )
