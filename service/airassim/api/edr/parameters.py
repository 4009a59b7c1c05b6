"""The standard's parameters, each declared once. An empty one counts as left out."""

import re
from datetime import datetime, timedelta
from typing import Annotated

from fastapi import Depends, Path, Query, Request

from airassim.api.guards import declared_parameters
from airassim.api.parameters import NUMBER, ServiceDependency, string_schema
from airassim.api.times import TIME, OpenPeriod, time_from_url
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, NotFoundError, prefix_errors, unknown_name_message
from airassim.core.estimate import COMMON_LAYERS
from airassim.core.steps import DAY
from airassim.products.catalogue import MapCollection, map_collections
from airassim.writers.maps.covjson import CRS84

_CRS84_NAMES = {
    *("CRS84", "OGC:CRS84", "CRS:84", "urn:ogc:def:crs:OGC:1.3:CRS84"),
    *(CRS84, CRS84.replace("http:", "https:"), ""),
}
_OPEN = "", ".."
_EDGE = rf"({TIME}|\.\.|)"
_LAYER = f"({'|'.join(COMMON_LAYERS)})"
_BOX = f"({NUMBER},){{3}}(({NUMBER},){{2}})?{NUMBER}"
_Layers = Annotated[str, string_schema(f"{_LAYER}(,{_LAYER})*|")]
_BOX_HELP = "West,south,east,north in degrees. Of six numbers, the heights are ignored."

BoxText = Annotated[str, string_schema(_BOX, "13,52,14,53"), Query(description=_BOX_HELP)]
BoxFilter = Annotated[str, string_schema(f"{_BOX}|"), Query(description=_BOX_HELP)]


def _requested_collection(
    service: ServiceDependency,
    name: Annotated[str, Path(alias="collectionId", description="An id from /edr/collections.")],
) -> MapCollection:
    if name not in (known := map_collections(service.config)):
        raise NotFoundError(unknown_name_message("collection", name, known))
    return known[name]


RequestedCollection = Annotated[MapCollection, Depends(_requested_collection)]


async def refuse_unknown(request: Request) -> None:
    """Refuse unknown query parameters, since a misspelt filter would give more than was meant."""
    known = declared_parameters(request)
    if unknown_names := sorted(set(request.query_params) - known):
        raise InputError(unknown_name_message("query parameter", unknown_names[0], sorted(known)))


def parse_box(text: str) -> Bounds:
    with prefix_errors("bbox"):
        if not re.fullmatch(_BOX, text):
            raise InputError(f"{text!r} is not four numbers west,south,east,north, or six")
        numbers = [float(number) for number in text.split(",")]
        return Bounds(*numbers[:2], *numbers[len(numbers) // 2 :][:2]).validated()


def _instant(text: str) -> datetime:
    """Parse a time, dropping any fraction of a second.

    Otherwise, 12:59:59.9 would be rounded into the next step.
    """
    return time_from_url("datetime", re.sub(r"(\d\d:?\d\d:?\d\d)\.\d{1,9}", r"\1", text))


def _period(
    collection: RequestedCollection,
    text: Annotated[
        str,
        string_schema(f"{_EDGE}(/{_EDGE})?"),
        Query(
            alias="datetime",
            description="An instant, or start/end with both included and .. for an open end. "
            "It chooses the steps that it falls in; by default all.",
        ),
    ] = "",
) -> OpenPeriod:
    """Parse the parameter `datetime` into a period with an included start and an excluded end.

    EDR includes the end, so it is moved on by a second, or by a day if it is a bare date. The start
    is moved back to the start of its step.
    """
    if text.count("/") > 1:
        raise InputError(f"datetime: {text!r} is neither an instant nor start/end")
    first, last = text.partition("/")[0], text.rpartition("/")[2]
    start = None if first in _OPEN else _instant(first)
    length = timedelta(seconds=1) if re.search("[Tt ]", last) else DAY
    end = None if last in _OPEN else _instant(last) + length
    if start and end and start >= end:
        raise InputError("datetime: the start is later than the end")
    return collection.domain.step.floor(start) if start else None, end


def _layers(
    names: Annotated[
        _Layers, Query(alias="parameter-name", description="With commas; by default all.")
    ] = "",
    parameter_names: Annotated[_Layers, Query(description="OWSLib's name for it.")] = "",
) -> list[str]:
    if names and parameter_names:
        raise InputError("parameter-name: is given more than once, as parameter_names too")
    chosen = text.split(",") if (text := names or parameter_names) else list(COMMON_LAYERS)
    if unknown_names := [name for name in chosen if name not in COMMON_LAYERS]:
        raise InputError(
            f"parameter-name: {unknown_name_message('parameter', unknown_names[0], COMMON_LAYERS)}"
        )
    return [name for name in COMMON_LAYERS if name in chosen]


def check_reference_systems(
    crs: Annotated[
        str, Query(description="Only CRS84.", json_schema_extra={"enum": [*sorted(_CRS84_NAMES)]})
    ] = "",
    z: Annotated[str, Query(description="Ignored, since the maps have no vertical axis.")] = "",
) -> None:
    """Refuse any CRS but CRS84, and accept `z` without using it."""
    if crs not in _CRS84_NAMES:
        raise InputError(f"crs: {crs!r} is not offered, only CRS84: longitude, then latitude")


DatetimeRange = Annotated[OpenPeriod, Depends(_period)]
SelectedLayers = Annotated[list[str], Depends(_layers)]
