"""Domains, and the series of a place within one."""

from io import StringIO
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from airassim.api import replies
from airassim.api.parameters import DomainName, Paging, Period, TheService
from airassim.core.errors import InputError
from airassim.core.estimate import LAYERS
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.steps import format_time
from airassim.formats.csv_output import write_rows
from airassim.store import analyses, summary
from airassim.store.track import Track

LONGEST_CSV = 100_000

router = APIRouter(prefix="/v1/domains", tags=["domains"])


@router.get("")
def list_domains(service: TheService) -> replies.Domains:
    """The areas that the service maps."""
    with service.database.reading() as connection:
        extents = {track: summary.extent(connection, track) for track, _ in service.tracks()}

    def coverage(track: Track) -> replies.Coverage:
        first, latest = extents[track]
        return replies.Coverage(unit=SPECIES[track.species].unit, first=first, latest=latest)

    return replies.Domains(
        domains=[
            replies.Domain(
                name=name,
                analyses={species: coverage(Track(name, species)) for species in domain.species},
                **dict(domain),
            )
            for name, domain in service.config.domains.items()
        ]
    )


@router.get(
    "/{domain}/series",
    response_model=replies.Series,
    responses={200: {"content": {"text/csv": {}}}},
)
def get_series(
    service: TheService,
    domain: DomainName,
    species: Annotated[str, Query(examples=["NO2"])],
    lon: Annotated[float, Query(ge=-180, le=180)],
    lat: Annotated[float, Query(ge=-90, le=90)],
    period: Period,
    paging: Paging,
    format: Annotated[Literal["json", "csv"], Query(description="CSV is not paged.")] = "json",
) -> replies.Series | Response:
    """The analyses of the cell that holds a point."""
    settings = service.config.domain(domain)
    found = settings.find_species(species)
    if Grid.covering(settings.bounds, settings.resolution).cell_of(lon, lat) is None:
        raise InputError(
            f"lon {lon:g}, lat {lat:g} is outside the domain's bounds {settings.bounds}"
        )
    window = paging.window if format == "json" else slice(0, LONGEST_CSV + 1)
    with service.database.reading() as connection:
        chosen = analyses.listing(connection, domain, [found.name], period, window)
        if len(chosen) > LONGEST_CSV:
            raise InputError(f"a CSV holds up to {LONGEST_CSV:,} steps; narrow from and to")
        layers = analyses.read_point(connection, chosen, lon, lat).layers()
    rows = list(zip(chosen, *(layer.tolist() for layer in layers.values()), strict=True))

    if format == "csv":
        text = StringIO()
        write_rows(text, ("time", *LAYERS), ((format_time(a.time), *values) for a, *values in rows))
        headers = {
            "Content-Disposition": f'attachment; filename="{domain}-{found.name}-series.csv"'
        }
        return Response(text.getvalue(), media_type="text/csv", headers=headers)
    page, following = paging.split(rows)
    steps = [
        replies.SeriesStep(
            time=a.time, revision=a.revision, **dict(zip(LAYERS, values, strict=True))
        )
        for a, *values in page
    ]
    return replies.Series(
        domain=domain,
        species=found.name,
        unit=found.unit,
        lon=lon,
        lat=lat,
        series=steps,
        next=following,
    )
