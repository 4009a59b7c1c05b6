"""The data queries: by position, by area, by box and by station."""

from typing import Annotated

from fastapi import Path, Query, Request, Response

from airassim.api.edr import geometry
from airassim.api.edr.locations import find_station, readings_link
from airassim.api.edr.parameters import BoxText, parse_box
from airassim.api.edr.question import Question, data_router
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.writers.maps.covjson import english

router = data_router()


@router.get("/position")
def get_edr_position(
    asked: Question,
    coords: Annotated[
        str, Query(description="A POINT or a MULTIPOINT.", examples=["POINT(13.4 52.5)"])
    ],
) -> Response:
    """The series of the cell that holds each point."""
    points, several = geometry.parse_points(coords)
    if several and asked.for_netcdf:
        raise InputError("coords: NetCDF holds one POINT; ask for each, or use f=CoverageJSON")
    return asked.at_points(points) if several else asked.at_point(*points[0])


@router.get("/area")
def get_edr_area(
    asked: Question,
    coords: Annotated[
        str,
        Query(
            description="A POLYGON or a MULTIPOLYGON.",
            examples=["POLYGON((13 52,14 52,13.5 53,13 52))"],
        ),
    ],
) -> Response:
    """The cells that a polygon overlaps. The others in its bounding box are null."""
    area = geometry.parse_area(coords)
    return asked.over(Bounds(*area.bounds), area)


@router.get("/cube")
def get_edr_cube(asked: Question, bbox: BoxText) -> Response:
    """The cells that a box overlaps."""
    return asked.over(parse_box(bbox))


@router.get("/locations/{locationId:path}")
def get_edr_location(
    request: Request,
    asked: Question,
    name: Annotated[str, Path(alias="locationId", description="A station's id.")],
) -> Response:
    """The map's series in the cell that holds a station. It is not the station's readings."""
    station = find_station(asked.service, asked.collection, name)
    readings = readings_link(request, asked.collection, station["station_id"])
    place = f"the map's cell at station {station['station_id']}, not the station's readings"
    title = english(f"{asked.collection.title}: {place}")
    reply = asked.at_point(station["lon"], station["lat"], title=title, links=[dict(readings)])
    reply.headers["Link"] = f'<{readings.href}>; rel="{readings.rel}"; title="{readings.title}"'
    return reply
