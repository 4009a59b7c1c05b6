"""The routes of a map that is worked out on request: its files and its tiles."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Request, Response

from airassim.api.caching import follow
from airassim.api.downloads import file_reply, file_route, written
from airassim.api.parameters import TheService
from airassim.api.ranges import geotiff_reply
from airassim.api.tiles import Breaks, Painted, add_tiles, parse_breaks
from airassim.core.errors import NotFoundError
from airassim.writers.maps.derived import DerivedMap


def add_derived(router: APIRouter, stem: str, derive: Callable[..., DerivedMap], verb: str) -> None:
    """`{stem}.tif`, `.nc`, `.csv` and `{stem}/tiles/...`. `verb` begins their operations' names.

    Where the stem ends in a parameter, add the route of the bare stem after these.
    """

    def followed(
        request: Request, service: TheService, derived: Annotated[DerivedMap, Depends(derive)]
    ) -> DerivedMap:
        follow(request, derived.identity, service.credits(derived.domain), lasting=derived.lasting)
        return derived

    @file_route(router, stem, "tif", f"{verb}_geotiff")
    def geotiff(
        request: Request, service: TheService, derived: Annotated[DerivedMap, Depends(followed)]
    ) -> Response:
        """A cloud-optimised GeoTIFF with a band for each layer."""
        credits = service.credits(derived.domain)
        return geotiff_reply(request, derived.name, lambda: derived.geotiff(credits))

    @file_route(router, stem, "nc", f"{verb}_netcdf")
    def netcdf(service: TheService, derived: Annotated[DerivedMap, Depends(followed)]) -> Response:
        """CF NetCDF with a variable for each layer."""
        credits = service.credits(derived.domain)
        content = written(lambda path: derived.write_netcdf(path, credits))
        return file_reply(derived.name, "nc", content)

    @file_route(router, stem, "csv", f"{verb}_table")
    def table(derived: Annotated[DerivedMap, Depends(followed)]) -> Response:
        """A row for each cell, from the south-west, with its centre and its layers."""
        return file_reply(derived.name, "csv", derived.table())

    def paint(
        derived: Annotated[DerivedMap, Depends(derive)],
        layer: Annotated[str, Path(description="The name of one of the GeoTIFF's bands.")],
        breaks: Breaks = None,
    ) -> Painted:
        if layer not in derived.layers:
            raise NotFoundError(f"there is no layer {layer!r}, only {', '.join(derived.layers)}")
        scale = derived.layers[layer].scale
        return Painted(derived, layer, scale.with_breaks(parse_breaks(breaks)) if breaks else scale)

    add_tiles(router, stem, paint, verb)
