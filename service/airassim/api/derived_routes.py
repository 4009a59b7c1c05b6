"""The file and tile routes of a derived map, such as a statistic or a probability."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Request, Response

from airassim.api.caching import check_etag
from airassim.api.downloads import file_bytes, file_reply, file_route
from airassim.api.parameters import ServiceDependency
from airassim.api.ranges import geotiff_reply
from airassim.api.tiles import Breaks, add_tile_routes, apply_breaks
from airassim.products.layers import StyledLayer, style_derived_layer
from airassim.writers.maps.derived import DerivedMap


def add_derived_routes(
    router: APIRouter, stem: str, derive: Callable[..., DerivedMap], id_prefix: str
) -> None:
    """Add the routes `{stem}.tif`, `.nc`, `.csv` and `{stem}/tiles/...` for a derived map.

    `derive` is the dependency that gives the map, and `id_prefix` begins the operation ids. If
    `stem` ends in a path parameter, add any route for `stem` itself after these, or that route
    would match their URLs too.
    """

    def with_etag(
        request: Request,
        service: ServiceDependency,
        derived: Annotated[DerivedMap, Depends(derive)],
    ) -> DerivedMap:
        check_etag(
            request, derived.identity, service.credits(derived.domain), immutable=derived.immutable
        )
        return derived

    @file_route(router, stem, "tif", f"{id_prefix}_geotiff")
    def geotiff(
        request: Request,
        service: ServiceDependency,
        derived: Annotated[DerivedMap, Depends(with_etag)],
    ) -> Response:
        """Download a cloud-optimised GeoTIFF with a band for each layer."""
        credits = service.credits(derived.domain)
        return geotiff_reply(request, derived.name, lambda: derived.geotiff(credits))

    @file_route(router, stem, "nc", f"{id_prefix}_netcdf")
    def netcdf(
        service: ServiceDependency, derived: Annotated[DerivedMap, Depends(with_etag)]
    ) -> Response:
        """Download a CF NetCDF file with a variable for each layer."""
        credits = service.credits(derived.domain)
        content = file_bytes(lambda path: derived.write_netcdf(path, credits))
        return file_reply(derived.name, "nc", content)

    @file_route(router, stem, "csv", f"{id_prefix}_table")
    def table(derived: Annotated[DerivedMap, Depends(with_etag)]) -> Response:
        """Download a table with each cell's centre and layers, starting in the south-west."""
        return file_reply(derived.name, "csv", derived.table())

    def requested_layer(
        derived: Annotated[DerivedMap, Depends(derive)],
        layer: Annotated[str, Path(description="The name of one of the GeoTIFF's bands.")],
        breaks: Breaks = None,
    ) -> StyledLayer:
        return apply_breaks(style_derived_layer(derived, layer), breaks)

    add_tile_routes(router, stem, requested_layer, id_prefix)
