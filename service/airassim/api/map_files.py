"""The routes that give stored maps as files, for analyses and forecasts alike."""

from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request, Response

from airassim.api.caching import check_etag
from airassim.api.downloads import file_bytes, file_reply, file_route, netcdf_reply
from airassim.api.parameters import Box, PathTrack, Period, ServiceDependency
from airassim.api.ranges import geotiff_reply
from airassim.core.errors import NotFoundError
from airassim.products.extract import MapExtract
from airassim.products.maps import MapKind, StoredMap
from airassim.writers.maps.csv_output import cell_table
from airassim.writers.maps.geotiff import render_geotiff
from airassim.writers.maps.netcdf import write_netcdf

PictureLayer = Literal["value", "sd", "lower", "upper", "background", "weight_of_mean"]


def _check_etag(request: Request, stored: StoredMap) -> None:
    credits = stored.service.credits(stored.entry.domain)
    check_etag(request, stored.identity, credits, immutable=stored.immutable)


def add_download_routes(
    router: APIRouter, product: MapKind, look_up: Callable[..., StoredMap], id_prefix: str
) -> None:
    """Add the routes `/{species}/{time}.tif` and their like for analyses or forecasts.

    `look_up` is the dependency that gives the map, and `id_prefix` begins the operation ids.
    """
    stem = "/{species}/{time}"

    @file_route(router, "/{species}", "nc", f"{id_prefix}_period")
    def whole_period(
        request: Request, service: ServiceDependency, track: PathTrack, period: Period, box: Box
    ) -> Response:
        """Download a period as one CF NetCDF file, with the cells that `bbox` overlaps."""
        extract = MapExtract.choose(service, product, track, period, box)
        check_etag(request, extract.identity)
        return netcdf_reply(extract)

    @file_route(router, stem, "tif", f"{id_prefix}_geotiff")
    def geotiff(request: Request, stored: Annotated[StoredMap, Depends(look_up)]) -> Response:
        """Download a cloud-optimised GeoTIFF of value, sd, lower, upper and background."""
        _check_etag(request, stored)
        return geotiff_reply(request, stored.name, lambda: render_geotiff(*stored.read_for_file()))

    @file_route(router, stem, "nc", f"{id_prefix}_netcdf")
    def netcdf(request: Request, stored: Annotated[StoredMap, Depends(look_up)]) -> Response:
        """Download a CF NetCDF file with the variables value, sd, lower, upper and background."""
        _check_etag(request, stored)
        description, grid, frame = stored.read_for_file()
        content = file_bytes(lambda path: write_netcdf(path, description, grid, [frame]))
        return file_reply(stored.name, "nc", content)

    @file_route(router, stem, "csv", f"{id_prefix}_table")
    def table(request: Request, stored: Annotated[StoredMap, Depends(look_up)]) -> Response:
        """Download a table with each cell's centre and layers, starting in the south-west."""
        _check_etag(request, stored)
        return file_reply(
            stored.name, "csv", cell_table(*stored.read_for_file(), stored.version_fields)
        )

    @file_route(router, stem, "png", f"{id_prefix}_picture")
    def picture(
        request: Request,
        stored: Annotated[StoredMap, Depends(look_up)],
        layer: PictureLayer = "value",
    ) -> Response:
        """Draw one layer as a picture, with its colour scale."""
        from airassim.writers.figures.picture import render_png

        _check_etag(request, stored)
        description, grid, frame = stored.read_for_file()
        lacking = layer == "background" and not stored.has_background
        if lacking or layer not in frame.estimate.layers():
            raise NotFoundError(f"this {product.name} has no {layer}")
        return file_reply(stored.name, "png", render_png(description, grid, frame, layer))
