"""The data queries: by position, by area, by box and by station."""

from typing import Annotated

from fastapi import Path, Query, Request, Response

from airassim.api.edr import geometry
from airassim.api.edr.data_query import DataQuery, data_router
from airassim.api.edr.locations import readings_link
from airassim.api.edr.parameters import BoxText, parse_box
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.products.stations import find_collection_station
from airassim.writers.maps.covjson import english

router = data_router()


@router.get("/position")
def get_edr_position(
    query: DataQuery,
    coords: Annotated[
        str, Query(description="A POINT or a MULTIPOINT.", examples=["POINT(13.4 52.5)"])
    ],
) -> Response:
    """Get the series of the cell that holds each point."""
    points, several = geometry.parse_points(coords)
    if several and query.for_netcdf:
        raise InputError("coords: NetCDF holds one POINT; ask for each, or use f=CoverageJSON")
    return query.at_points(points) if several else query.at_point(*points[0])


@router.get("/area")
def get_edr_area(
    query: DataQuery,
    coords: Annotated[
        str,
        Query(
            description="A POLYGON or a MULTIPOLYGON.",
            examples=["POLYGON((13 52,14 52,13.5 53,13 52))"],
        ),
    ],
) -> Response:
    """Get the cells that a polygon overlaps. The others in its bounding box are null."""
    area = geometry.parse_area(coords)
    return query.in_box(Bounds(*area.bounds), area)


@router.get("/cube")
def get_edr_cube(query: DataQuery, bbox: BoxText) -> Response:
    """Get the cells that a box overlaps."""
    return query.in_box(parse_box(bbox))


@router.get("/locations/{locationId:path}")
def get_edr_location(
    request: Request,
    query: DataQuery,
    name: Annotated[str, Path(alias="locationId", description="A station's id.")],
) -> Response:
    """Get the map's series in the cell that holds a station. It is not the station's readings."""
    station = find_collection_station(query.service, query.collection, name)
    readings = readings_link(request, query.collection, station.station_id)
    subject = f"the map's cell at station {station.station_id}, not the station's readings"
    title = english(f"{query.collection.title}: {subject}")
    reply = query.at_point(station.lon, station.lat, title=title, links=[dict(readings)])
    reply.headers["Link"] = f'<{readings.href}>; rel="{readings.rel}"; title="{readings.title}"'
    return reply
