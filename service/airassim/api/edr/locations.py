"""A collection's locations: the stations in its domain that measure its species."""

from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Request, Response

from airassim.api.edr import replies
from airassim.api.edr.negotiation import COVJSON, GEOJSON, JSON, FeaturesType
from airassim.api.edr.parameters import (
    BoxFilter,
    DatetimeRange,
    RequestedCollection,
    SelectedLayers,
    check_reference_systems,
    parse_box,
)
from airassim.api.edr.replies import Link, link
from airassim.api.parameters import Pager, ServiceDependency
from airassim.core.size_limits import MAX_PAGE_SIZE
from airassim.core.steps import format_time
from airassim.products.catalogue import MapCollection
from airassim.products.stations import StationDetails, collection_stations

router = APIRouter(dependencies=[Depends(check_reference_systems)])


@dataclass
class _CappedPager(Pager):
    """A pager that lowers an oversized `limit` instead of refusing it."""

    limit: Annotated[
        int,
        Query(ge=1, description=f"The most in a page. More counts as {MAX_PAGE_SIZE:,}."),
    ] = Pager.limit

    def __post_init__(self) -> None:
        self.limit = min(self.limit, MAX_PAGE_SIZE)


@router.get(
    "/collections/{collectionId}/locations",
    response_model=replies.Locations,
    responses={200: {"content": {GEOJSON: {}}}},
)
def list_edr_locations(
    request: Request,
    service: ServiceDependency,
    collection: RequestedCollection,
    period: DatetimeRange,
    layers: SelectedLayers,
    media_type: FeaturesType,
    paging: Annotated[_CappedPager, Depends()],
    bbox: BoxFilter = "",
) -> Response:
    """List the stations on the collection's grid that measure its species.

    `datetime` is compared with the maps, not the readings: if no map falls in it, no station is
    listed.
    """
    box = parse_box(bbox) if bbox else None
    rows, span = collection_stations(service, collection, period, box, paging.window)
    page, next_url = paging.split(rows)
    common = {"parameter-name": layers, "datetime": "/".join(map(format_time, span or ()))}
    links = [Link(href=str(request.url), rel="self", type=media_type, title="This page")]
    if next_url:
        links.append(Link(href=next_url, rel="next", type=media_type, title="The next page"))
    features = [_feature(request, collection, row, common) for row in page]
    reply = replies.Locations(features=features, numberReturned=len(page), links=links)
    return Response(reply.model_dump_json(), headers={"Vary": "Accept"}, media_type=media_type)


def _feature(
    request: Request, collection: MapCollection, station: StationDetails, common: dict[str, Any]
) -> replies.Location:
    name = station.station_id
    path = f"edr/collections/{collection.id}/locations/{quote(name, safe='')}"
    series = link(request, path, "data", COVJSON, "The map's series in the station's cell")
    return replies.Location(
        id=name,
        geometry={"type": "Point", "coordinates": [station.lon, station.lat]},
        properties={
            "name": station.name,
            "type": station.type,
            "area": station.area,
            "altitude": station.altitude,
            "label": station.name or name,
            "edrqueryendpoint": series.href,
            **common,
        },
        links=[series, readings_link(request, collection, name)],
    )


def readings_link(request: Request, collection: MapCollection, station_id: str) -> Link:
    path = f"v1/stations/{quote(station_id, safe='')}/observations"
    query = f"species={collection.track.species}"
    return link(request, f"{path}?{query}", "related", JSON, "The station's own readings")
