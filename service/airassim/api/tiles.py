"""The routes of XYZ tiles and their TileJSON, for stored and derived maps alike."""

from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from html import escape
from typing import Annotated, Literal
from urllib.parse import quote, urlencode

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from airassim.api import replies
from airassim.api.caching import check_etag
from airassim.api.downloads import file_route
from airassim.api.parameters import DECIMAL, ServiceDependency, parse_decimals, string_schema
from airassim.api.requested_map import requested_analysis, requested_forecast
from airassim.config import validate_breaks
from airassim.core.errors import prefix_errors
from airassim.core.size_limits import MAX_COLOUR_BREAKS
from airassim.core.steps import format_time
from airassim.products.layers import StyledLayer, style_stored_layer
from airassim.products.maps import StoredMap
from airassim.writers.figures.scales import ColouredLayer
from airassim.writers.maps.web_tile import DEEPEST_ZOOM, WebTile

router = APIRouter(prefix="/v1/domains/{domain}", tags=["tiles"])

LayerName = Annotated[ColouredLayer, Path(description="increment is value minus background.")]
Breaks = Annotated[
    str | None,
    string_schema(f"{DECIMAL}(,{DECIMAL}){{0,{MAX_COLOUR_BREAKS - 1}}}|", "10,20,40"),
    Query(description="Where the colour changes, in ascending order."),
]
TileIndex = Annotated[int, Path(ge=0, lt=2**DEEPEST_ZOOM)]


class Legend(replies.ReplyModel):
    unit: str
    breaks: list[float] = Field(description="A value on a break belongs to the class below it.")
    colours: list[str] = Field(description="One more than the breaks.")


class TileJson(replies.ReplyModel):
    tilejson: Literal["3.0.0"] = "3.0.0"
    name: str
    description: str
    attribution: str = Field(description="As HTML.")
    tiles: list[str]
    scheme: Literal["xyz"] = "xyz"
    minzoom: int = 0
    maxzoom: int = DEEPEST_ZOOM
    bounds: tuple[float, float, float, float]
    time: datetime
    scale: Legend
    classes: list[str] = Field(description="For a layer of classes, what 1, 2 and so on mean.")


def apply_breaks(styled: StyledLayer, text: str | None) -> StyledLayer:
    """Give a layer the colour breaks in `text`, the query parameter `breaks`, if there are any."""
    if not text:
        return styled
    with prefix_errors("breaks"):
        breaks = validate_breaks(parse_decimals(text))
    return styled.with_breaks(breaks)


def _tile_url(request: Request, styled: StyledLayer, route: str) -> str:
    """Return the URL template of this exact map's tiles, so that a client never mixes two maps."""
    breaks = (np.format_float_positional(edge, 7, trim="-") for edge in styled.scale.breaks)
    query = {
        "breaks": "",
        **request.query_params,
        **request.path_params,
        **styled.map.pinning_parameters,
    }
    query["breaks"] = ",".join(breaks)
    path = {name: quote(query.pop(name), safe=":") for name in request.path_params}
    url = request.url_for(route, **path, z="{z}", x="{x}", y="{y}")
    return f"{url}?{urlencode(query, safe=',')}"


def _tilejson(styled: StyledLayer, tile_url: str, credits: Sequence[str]) -> TileJson:
    layer, time = styled.map.layers[styled.layer], styled.map.period[0]
    return TileJson(
        name=f"{styled.map.title} {styled.layer} {format_time(time)}",
        description=layer.long_name,
        attribution=escape("; ".join(credits)),
        tiles=[tile_url],
        bounds=styled.map.grid.bounds,
        time=time,
        scale=Legend(unit=layer.unit, **vars(styled.scale)),
        classes=list(layer.classes),
    )


def add_tile_routes(
    router: APIRouter,
    stem: str,
    requested_layer: Callable[..., StyledLayer | Awaitable[StyledLayer]],
    id_prefix: str,
) -> None:
    """Add the routes of a layer's tiles and TileJSON below `stem`.

    `requested_layer` is the dependency that gives the layer, and `id_prefix` begins the operation
    ids.
    """
    stem += "/tiles/{layer}"

    @router.get(f"{stem}.json", name=f"{id_prefix}_tilejson")
    def tilejson(
        request: Request,
        service: ServiceDependency,
        styled: Annotated[StyledLayer, Depends(requested_layer)],
    ) -> TileJson:
        """Get the TileJSON of one layer, with its colour scale."""
        url = _tile_url(request, styled, f"{id_prefix}_tile")
        return _tilejson(styled, url, service.credits(styled.map.domain))

    @file_route(router, stem + "/{z}/{x}/{y}", "png", f"{id_prefix}_tile")
    def tile(
        request: Request,
        styled: Annotated[StyledLayer, Depends(requested_layer)],
        z: Annotated[int, Path(ge=0, le=DEEPEST_ZOOM)],
        x: TileIndex,
        y: TileIndex,
    ) -> Response:
        """Draw a tile of 256 pixels square in Web Mercator, transparent outside the domain."""
        web_tile = WebTile(z, x, y)
        check_etag(request, styled.map.identity, styled.scale, immutable=styled.map.immutable)
        return Response(styled.render_tile(web_tile), media_type="image/png")


def _add_stored_tiles(path: str, look_up: Callable[..., StoredMap], id_prefix: str) -> None:
    async def requested_layer(
        stored: Annotated[StoredMap, Depends(look_up)],
        layer: LayerName,
        breaks: Breaks = None,
    ) -> StyledLayer:
        return apply_breaks(style_stored_layer(stored, layer), breaks)

    add_tile_routes(router, f"/{path}/{{species}}/{{time}}", requested_layer, id_prefix)


_add_stored_tiles("analyses", requested_analysis, "get")
_add_stored_tiles("forecasts", requested_forecast, "get_forecast")
