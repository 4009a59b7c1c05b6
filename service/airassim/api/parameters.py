"""The parameters that several routes share, each declared once.

A dependency that only parses is a coroutine, since FastAPI hands each plain function to a thread.
"""

import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime
from inspect import signature
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, urlencode

from fastapi import Depends, Path, Query, Request
from pydantic import AfterValidator, Field, TypeAdapter, WithJsonSchema

from airassim.api.times import TIME, OpenPeriod, time_from_url
from airassim.config import Name
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, NotFoundError, prefix_errors
from airassim.core.size_limits import MAX_PAGE_OFFSET, MAX_PAGE_SIZE, MAX_THRESHOLD_VALUE
from airassim.core.species import SPECIES, parse_species
from airassim.core.steps import format_time
from airassim.core.track import Track
from airassim.runtime.service import Service

T = TypeVar("T")

_TIME_HELP = "ISO 8601, such as 2024-05-01T13:00Z; UTC unless it names a zone."
NUMBER = r" *[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)? *"
DECIMAL = r"-?[0-9]{1,7}(\.[0-9]{1,7})?"


def parse_decimals(text: str) -> list[float]:
    if not re.fullmatch(f"{DECIMAL}(,{DECIMAL})*", text):
        raise InputError(f"{text!r} is not a list of numbers such as 10,20,40")
    return [float(number) for number in text.split(",")]


def string_schema(pattern: str, *examples: str) -> WithJsonSchema:
    """Document a string's pattern without enforcing it, since its parser gives better errors."""
    schema = {"type": "string", "pattern": f"^({pattern})$"}
    return WithJsonSchema(schema | {"examples": list(examples)} if examples else schema)


def as_coroutine(kind: Callable[..., T]) -> Callable[..., Awaitable[T]]:
    """Wrap a class of parameters in a coroutine, so that FastAPI needs no thread for it."""

    async def parse(**arguments: Any) -> T:
        return kind(**arguments)

    parse.__signature__ = signature(kind)  # type: ignore[attr-defined]
    return parse


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDependency = Annotated[Service, Depends(_service)]
DomainName = Annotated[
    str,
    WithJsonSchema(TypeAdapter(Name).json_schema()),
    Path(description="A name from /v1/domains."),
]
SpeciesName = Annotated[
    str,
    AfterValidator(lambda name: parse_species(name).name),
    WithJsonSchema({"type": "string", "enum": [*SPECIES]}),
]
# An empty parameter, as a form sends it, counts as left out.
SpeciesFilter = Annotated[
    str | None,
    AfterValidator(lambda name: parse_species(name).name if name else None),
    WithJsonSchema({"type": "string", "enum": [*SPECIES, ""]}),
    Query(description="Only this species."),
]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Threshold = Annotated[
    float,
    Field(ge=-MAX_THRESHOLD_VALUE, le=MAX_THRESHOLD_VALUE, description="In the species' unit."),
]
_PeriodEdge = Annotated[str | None, string_schema(f"{TIME}|")]


async def _point(
    lon: Longitude | None = None, lat: Latitude | None = None
) -> tuple[float, float] | None:
    if lon is not None and lat is not None:
        return lon, lat
    if (lon, lat) != (None, None):
        raise InputError("lon and lat go together")
    return None


OptionalPoint = Annotated[tuple[float, float] | None, Depends(_point)]


async def _selected_species(
    service: ServiceDependency, domain: DomainName, species: SpeciesFilter = None
) -> list[str]:
    settings = service.config.domain(domain)
    return [settings.find_species(species).name] if species else settings.species


async def _path_track(
    service: ServiceDependency, domain: DomainName, species: SpeciesName
) -> Track:
    return Track(domain, service.config.domain(domain).find_species(species).name)


PathTrack = Annotated[Track, Depends(_path_track)]


async def _requested_time(
    time: Annotated[
        str,
        string_schema(f"latest|{TIME}", "latest"),
        Path(description=f"latest, or {_TIME_HELP}"),
    ],
) -> datetime | None:
    return None if time == "latest" else time_from_url("time", time)


RequestedTime = Annotated[datetime | None, Depends(_requested_time)]


async def _requested_step(
    service: ServiceDependency, track: PathTrack, time: RequestedTime
) -> tuple[Track, datetime | None]:
    if time and (start := service.config.domain(track.domain).step.floor(time)) != time:
        raise NotFoundError(f"a step is named by its start, which here is {format_time(start)}")
    return track, time


async def _query_track(
    domain: DomainName, species: Annotated[list[str], Depends(_selected_species)]
) -> Track:
    if len(species) > 1:
        raise InputError(f"species: is needed, since the domain has {', '.join(species)}")
    return Track(domain, species[0])


QueryTrack = Annotated[Track, Depends(_query_track)]
SelectedSpecies = Annotated[list[str], Depends(_selected_species)]
RequestedStep = Annotated[tuple[Track, datetime | None], Depends(_requested_step)]


async def _period(
    start: Annotated[
        _PeriodEdge, Query(alias="from", description=f"Included. {_TIME_HELP}")
    ] = None,
    end: Annotated[
        _PeriodEdge, Query(alias="to", description="Not included, and not before from.")
    ] = None,
) -> OpenPeriod:
    first = time_from_url("from", start) if start else None
    last = time_from_url("to", end) if end else None
    if first and last and first > last:
        raise InputError("from is later than to")
    return first, last


Period = Annotated[OpenPeriod, Depends(_period)]


async def _box(
    bbox: Annotated[
        str | None,
        string_schema(f"({NUMBER},){{3}}{NUMBER}|", "5.5,47,15.5,55.5"),
        Query(description="West,south,east,north in degrees, with west < east and south < north."),
    ] = None,
) -> Bounds | None:
    with prefix_errors("bbox"):
        return Bounds.parse(bbox) if bbox else None


Box = Annotated[Bounds | None, Depends(_box)]


@dataclass
class Pager:
    """The parameters `limit` and `offset` of a paged list."""

    request: Request
    limit: Annotated[
        int, Query(ge=1, le=MAX_PAGE_SIZE, description="The most items in a page.")
    ] = 1000
    offset: Annotated[int, Query(ge=0, le=MAX_PAGE_OFFSET, description="The items to skip.")] = 0

    @property
    def window(self) -> slice:
        """The items to read: one more than a page, which shows whether another page follows."""
        return slice(self.offset, self.offset + self.limit + 1)

    def split(self, items: list[T]) -> tuple[list[T], str | None]:
        """Split what was read for `window` into the page and the URL of the next page, if any."""
        if len(items) <= self.limit:
            return items, None
        # `request.url` has the path decoded, so a ? or a # in a station's id would end it.
        query = urlencode({**self.request.query_params, "offset": self.offset + self.limit})
        path = quote(self.request.scope["path"])
        return items[: self.limit], str(self.request.base_url.replace(path=path, query=query))


Paging = Annotated[Pager, Depends(as_coroutine(Pager))]
