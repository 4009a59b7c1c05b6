"""XYZ tiles with their TileJSON, for analyses and forecasts alike."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from html import escape
from typing import Annotated, Literal
from urllib.parse import urlencode

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field as Described

from airassim.analysis.analyser import Basis
from airassim.api import replies
from airassim.api.caching import follow
from airassim.api.chosen import ChosenMap, chosen_analysis, chosen_forecast
from airassim.api.downloads import file_route
from airassim.api.parameters import TheService, matching
from airassim.config import Domain, checked_breaks
from airassim.core.errors import InputError, NotFoundError, located
from airassim.core.estimate import LAYERS
from airassim.core.grid import Field
from airassim.core.limits import MOST_BREAKS
from airassim.core.species import SPECIES
from airassim.core.steps import format_time
from airassim.formats.scales import Layer, Scale, scale_of
from airassim.formats.web_tile import DEEPEST_ZOOM, WebTile
from airassim.store import grids
from airassim.store.analyses import Published
from airassim.store.products import identity

router = APIRouter(prefix="/v1/domains/{domain}", tags=["tiles"])

_MEANINGS = LAYERS | {"increment": "{} minus the model background"}
_NUMBER = r"-?[0-9]{1,7}(\.[0-9]{1,7})?"

LayerName = Annotated[Layer, Path(description="increment is value minus background.")]
Breaks = Annotated[
    str | None,
    matching(f"{_NUMBER}(,{_NUMBER}){{0,{MOST_BREAKS - 1}}}|", "10,20,40"),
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


def usual_scale(domain: Domain, species: str, layer: Layer) -> Scale:
    own = None if layer in ("sd", "increment") else domain.breaks.get(species)
    return scale_of(SPECIES[species], layer, own)


def _parse_breaks(text: str) -> list[float]:
    with located("breaks"):
        if not re.fullmatch(f"{_NUMBER}(,{_NUMBER})*", text):
            raise InputError(f"{text!r} is not a list of numbers such as 10,20,40")
        return checked_breaks([float(number) for number in text.split(",")])


@dataclass(frozen=True)
class _Painted:
    """One layer of a map, in its colours."""

    request: Request
    service: TheService
    chosen: ChosenMap
    layer: Layer
    scale: Scale

    def tile(self, tile: WebTile) -> Response:
        entry, field = self.chosen.entry, None
        follow(self.request, identity(entry), self.scale, lasting=self.chosen.pinned)
        with self.service.database.reading() as connection:
            if window := grids.load(connection, entry.grid).window(tile.bounds):
                grid, estimate = self.chosen.product.maps.read(connection, entry, window)
                layers = estimate.layers() | {"increment": estimate.value - estimate.background}
                field = Field(grid, layers[self.layer].reshape(grid.shape))
        return Response(tile.png(field, self.scale), media_type="image/png")

    def described(self, path: str) -> TileJson:
        """Its tiles are those of this very map, so that a client never mixes two."""
        entry, species = self.chosen.entry, SPECIES[self.chosen.entry.species]
        with self.service.database.reading() as connection:
            bounds = grids.load(connection, entry.grid).bounds
        breaks = (np.format_float_positional(edge, 7, trim="-") for edge in self.scale.breaks)
        query = {"breaks": ",".join(breaks)}
        query |= {"revision": str(entry.revision)} if isinstance(entry, Published) else {}
        time, meaning = format_time(entry.time), _MEANINGS[self.layer]
        stem = f"{self.request.base_url}v1/domains/{entry.domain}/{path}/{species.name}/{time}"
        return TileJson(
            name=f"{entry.domain} {species.name} {self.layer} {time}",
            description=f"{species.long_name}: {meaning.format(self.chosen.product.name)}",
            attribution=escape("; ".join(self.service.credits(entry.domain))),
            tiles=[f"{stem}/tiles/{self.layer}/{{z}}/{{x}}/{{y}}.png?{urlencode(query, safe=',')}"],
            bounds=bounds,
            time=entry.time,
            scale=Legend(unit=species.unit, **vars(self.scale)),
        )


def _add(path: str, choose: Callable[..., ChosenMap], verb: str) -> None:
    def paint(
        request: Request,
        service: TheService,
        chosen: Annotated[ChosenMap, Depends(choose)],
        layer: LayerName,
        breaks: Breaks = None,
    ) -> _Painted:
        entry = chosen.entry
        if layer in ("background", "increment") and entry.basis == Basis.STATIONS:
            raise NotFoundError(f"this {chosen.product.name} was made without a background")
        scale = (
            scale_of(SPECIES[entry.species], layer, _parse_breaks(breaks))
            if breaks
            else usual_scale(service.config.domain(entry.domain), entry.species, layer)
        )
        return _Painted(request, service, chosen, layer, scale)

    stem = f"/{path}/{{species}}/{{time}}/tiles/{{layer}}"

    @router.get(f"{stem}.json", name=f"{verb}_tilejson")
    def tilejson(painted: Annotated[_Painted, Depends(paint)]) -> TileJson:
        """TileJSON for one layer, with its colour scale."""
        return painted.described(path)

    @file_route(router, stem + "/{z}/{x}/{y}", "png", f"{verb}_tile")
    def tile(
        painted: Annotated[_Painted, Depends(paint)],
        z: Annotated[int, Path(ge=0, le=DEEPEST_ZOOM)],
        x: Position,
        y: Position,
    ) -> Response:
        """256 pixels square in Web Mercator, and transparent outside the domain."""
        return painted.tile(WebTile(z, x, y))


_add("analyses", chosen_analysis, "get")
_add("forecasts", chosen_forecast, "get_forecast")
