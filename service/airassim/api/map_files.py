"""The routes that give stored maps as files, for analyses and forecasts alike."""

from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request, Response

from airassim.analysis.analyser import Basis
from airassim.api.caching import follow
from airassim.api.chosen import ChosenMap
from airassim.api.downloads import file_reply, file_route, netcdf_reply, written
from airassim.api.parameters import Box, NamedTrack, Period, TheService
from airassim.api.ranges import geotiff_reply
from airassim.core.errors import NotFoundError
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.products.extract import Extract
from airassim.store import analyses
from airassim.store.forecasts import Forecast
from airassim.store.products import Product, identity
from airassim.writers.maps.csv_output import cell_table
from airassim.writers.maps.description import (
    Description,
    Frame,
    credits_attribute,
    settings_attribute,
)
from airassim.writers.maps.geotiff import render_geotiff
from airassim.writers.maps.netcdf import write_netcdf

Layer = Literal["value", "sd", "lower", "upper", "background", "weight_of_mean"]


def _follow(request: Request, service: TheService, chosen: ChosenMap) -> None:
    credits = service.credits(chosen.entry.domain)
    follow(request, identity(chosen.entry), credits, lasting=chosen.pinned)


def _read(service: TheService, chosen: ChosenMap) -> tuple[Description, Grid, Frame]:
    entry, extra = chosen.entry, {"domain": chosen.entry.domain}
    extra |= credits_attribute(service.credits(entry.domain))
    with service.database.reading() as connection:
        grid, estimate = chosen.product.maps.read(connection, entry)
        if not isinstance(entry, Forecast):
            used = analyses.provenance(connection, entry)["parameters"]
            extra |= {"revision": str(entry.revision)} | settings_attribute(used.get("settings"))
    lead = entry.lead_hours if isinstance(entry, Forecast) else 0
    description = Description(
        SPECIES[entry.species], Step(entry.step), entry.method, extra, entry.software, lead
    )
    return description, grid, Frame(entry.time, entry.basis, estimate, entry.warning)


def add_downloads(
    router: APIRouter, product: Product, choose: Callable[..., ChosenMap], verb: str
) -> None:
    """The routes `/{species}/{time}.tif` and their like. `verb` begins their operations' names."""
    stem = "/{species}/{time}"

    @file_route(router, "/{species}", "nc", f"{verb}_period")
    def whole_period(
        request: Request, service: TheService, track: NamedTrack, period: Period, box: Box
    ) -> Response:
        """The steps of a period as one CF NetCDF file, with the cells that `bbox` overlaps."""
        extract = Extract.choose(service, product, track, period, box)
        follow(request, extract.identity)
        return netcdf_reply(extract)

    @file_route(router, stem, "tif", f"{verb}_geotiff")
    def geotiff(
        request: Request, service: TheService, chosen: Annotated[ChosenMap, Depends(choose)]
    ) -> Response:
        """A cloud-optimised GeoTIFF with the bands value, sd, lower, upper and background."""
        _follow(request, service, chosen)
        return geotiff_reply(request, chosen.name, lambda: render_geotiff(*_read(service, chosen)))

    @file_route(router, stem, "nc", f"{verb}_netcdf")
    def netcdf(
        request: Request, service: TheService, chosen: Annotated[ChosenMap, Depends(choose)]
    ) -> Response:
        """CF NetCDF with the variables value, sd, lower, upper and background."""
        _follow(request, service, chosen)
        description, grid, frame = _read(service, chosen)
        content = written(lambda path: write_netcdf(path, description, grid, [frame]))
        return file_reply(chosen.name, "nc", content)

    @file_route(router, stem, "csv", f"{verb}_table")
    def table(
        request: Request, service: TheService, chosen: Annotated[ChosenMap, Depends(choose)]
    ) -> Response:
        """A row for each cell, from the south-west, with its centre and its layers."""
        _follow(request, service, chosen)
        return file_reply(chosen.name, "csv", cell_table(*_read(service, chosen), chosen.about))

    @file_route(router, stem, "png", f"{verb}_picture")
    def picture(
        request: Request,
        service: TheService,
        chosen: Annotated[ChosenMap, Depends(choose)],
        layer: Layer = "value",
    ) -> Response:
        """A picture of one layer, with its colour scale."""
        from airassim.writers.figures.picture import render_png

        _follow(request, service, chosen)
        description, grid, frame = _read(service, chosen)
        lacking = layer == "background" and frame.basis == Basis.STATIONS
        if lacking or layer not in frame.estimate.layers():
            raise NotFoundError(f"this {product.name} has no {layer}")
        return file_reply(chosen.name, "png", render_png(description, grid, frame, layer))
