"""XYZ tiles with their TileJSON, for stored and derived maps alike."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from html import escape
from typing import Annotated, Literal
from urllib.parse import quote, urlencode

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field as Described

from airassim.analysis.analyser import Basis
from airassim.api import replies
from airassim.api.caching import follow
from airassim.api.chosen import ChosenMap, chosen_analysis, chosen_forecast
from airassim.api.downloads import file_route
from airassim.api.parameters import DECIMAL, TheService, decimals, matching
from airassim.config import Domain, checked_breaks
from airassim.core.arrays import Floats
from airassim.core.errors import NotFoundError, located
from airassim.core.estimate import LAYERS
from airassim.core.grid import Field, Window
from airassim.core.limits import MOST_BREAKS
from airassim.core.species import SPECIES
from airassim.core.steps import format_time
from airassim.writers.figures.scales import Layer, Scale, scale_of
from airassim.writers.maps.derived import DerivedLayer, DerivedMap
from airassim.writers.maps.web_tile import DEEPEST_ZOOM, WebTile

router = APIRouter(prefix="/v1/domains/{domain}", tags=["tiles"])

_MEANINGS = LAYERS | {"increment": "{} minus the model background"}

LayerName = Annotated[Layer, Path(description="increment is value minus background.")]
Breaks = Annotated[
    str | None,
    matching(f"{DECIMAL}(,{DECIMAL}){{0,{MOST_BREAKS - 1}}}|", "10,20,40"),
    Query(description="Where the colour changes, in ascending order."),
]
Position = Annotated[int, Path(ge=0, lt=2**DEEPEST_ZOOM)]


class Legend(replies.Reply):
    unit: str
    breaks: list[float] = Described(description="A value on one belongs to the class below it.")
    colours: list[str] = Described(description="One more than the breaks.")


class TileJson(replies.Reply):
    tilejson: Literal["3.0.0"] = "3.0.0"
    name: str
    description: str
    attribution: str = Described(description="As HTML.")
    tiles: list[str]
    scheme: Literal["xyz"] = "xyz"
    minzoom: int = 0
    maxzoom: int = DEEPEST_ZOOM
    bounds: tuple[float, float, float, float]
    time: datetime
    scale: Legend
    classes: list[str] = Described(description="If it has any: what 1, 2 and so on stand for.")


def usual_scale(domain: Domain, species: str, layer: Layer) -> Scale:
    own = None if layer in ("sd", "increment") else domain.breaks.get(species)
    return _scale(species, layer, tuple(own or ()))


@cache
def _scale(species: str, layer: Layer, breaks: tuple[float, ...]) -> Scale:
    return scale_of(SPECIES[species], layer, breaks)


def parse_breaks(text: str) -> list[float]:
    with located("breaks"):
        return checked_breaks(decimals(text))


@dataclass(frozen=True)
class Painted:
    """One layer of a map, in its colours."""

    map: DerivedMap
    layer: str
    scale: Scale

    def tile(self, request: Request, tile: WebTile) -> Response:
        follow(request, self.map.identity, self.scale, lasting=self.map.lasting)
        field = None
        if window := self.map.grid.window(tile.bounds):
            grid = self.map.grid.part(window)
            field = Field(grid, self.map.cells(window)[self.layer].reshape(grid.shape))
        meaning = self.map.layers[self.layer].long_name
        return Response(tile.png(field, self.scale, meaning), media_type="image/png")

    def address(self, request: Request, route: str) -> str:
        """Of the tiles of this very map, so that a client never mixes two."""
        breaks = (np.format_float_positional(edge, 7, trim="-") for edge in self.scale.breaks)
        given = {"breaks": "", **request.query_params, **request.path_params, **self.map.pinned}
        given["breaks"] = ",".join(breaks)
        path = {name: quote(given.pop(name), safe=":") for name in request.path_params}
        address = request.url_for(route, **path, z="{z}", x="{x}", y="{y}")
        return f"{address}?{urlencode(given, safe=',')}"

    def described(self, address: str, credits: Sequence[str]) -> TileJson:
        layer, time = self.map.layers[self.layer], self.map.period[0]
        return TileJson(
            name=f"{self.map.title} {self.layer} {format_time(time)}",
            description=layer.long_name,
            attribution=escape("; ".join(credits)),
            tiles=[address],
            bounds=self.map.grid.bounds,
            time=time,
            scale=Legend(unit=layer.unit, **vars(self.scale)),
            classes=list(layer.classes),
        )


def add_tiles(
    router: APIRouter, stem: str, paint: Callable[..., Painted | Awaitable[Painted]], verb: str
) -> None:
    stem += "/tiles/{layer}"

    @router.get(f"{stem}.json", name=f"{verb}_tilejson")
    def tilejson(
        request: Request, service: TheService, painted: Annotated[Painted, Depends(paint)]
    ) -> TileJson:
        """TileJSON for one layer, with its colour scale."""
        address = painted.address(request, f"{verb}_tile")
        return painted.described(address, service.credits(painted.map.domain))

    @file_route(router, stem + "/{z}/{x}/{y}", "png", f"{verb}_tile")
    def tile(
        request: Request,
        painted: Annotated[Painted, Depends(paint)],
        z: Annotated[int, Path(ge=0, le=DEEPEST_ZOOM)],
        x: Position,
        y: Position,
    ) -> Response:
        """256 pixels square in Web Mercator, and transparent outside the domain."""
        return painted.tile(request, WebTile(z, x, y))


def _add_stored(path: str, choose: Callable[..., ChosenMap], verb: str) -> None:
    async def paint(
        service: TheService,
        chosen: Annotated[ChosenMap, Depends(choose)],
        layer: LayerName,
        breaks: Breaks = None,
    ) -> Painted:
        entry, species = chosen.entry, SPECIES[chosen.entry.species]
        if layer in ("background", "increment") and entry.basis == Basis.STATIONS:
            raise NotFoundError(f"this {chosen.product.name} was made without a background")
        scale = (
            scale_of(species, layer, parse_breaks(breaks))
            if breaks
            else usual_scale(service.config.domain(entry.domain), entry.species, layer)
        )

        def read(window: Window) -> dict[str, Floats]:
            estimate = chosen.read(service, window)
            return estimate.layers() | {"increment": estimate.value - estimate.background}

        meaning = f"{species.long_name}: {_MEANINGS[layer].format(chosen.product.name)}"
        layers = {str(layer): DerivedLayer(meaning, species.unit, scale)}
        return Painted(chosen.derive(layers, read), layer, scale)

    add_tiles(router, f"/{path}/{{species}}/{{time}}", paint, verb)


_add_stored("analyses", chosen_analysis, "get")
_add_stored("forecasts", chosen_forecast, "get_forecast")
