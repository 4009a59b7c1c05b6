"""A collection's locations: the stations in its domain that measure its species."""

from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Request, Response

from airassim.api.edr import replies
from airassim.api.edr.collection import Collection, NamedCollection
from airassim.api.edr.negotiation import COVJSON, GEOJSON, JSON, FeaturesType
from airassim.api.edr.parameters import BoxFilter, Layers, Steps, parse_box, reference_systems
from airassim.api.edr.replies import Link, link
from airassim.api.parameters import Pager, TheService
from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.core.limits import MOST_IN_A_PAGE
from airassim.core.steps import format_time
from airassim.runtime.service import Service
from airassim.store import stations

router = APIRouter(dependencies=[Depends(reference_systems)])


@dataclass
class _Pager(Pager):
    limit: Annotated[
        int,
        Query(ge=1, description=f"The most in a page. More counts as {MOST_IN_A_PAGE:,}."),
    ] = Pager.limit

    def __post_init__(self) -> None:
        self.limit = min(self.limit, MOST_IN_A_PAGE)


@router.get(
    "/collections/{collectionId}/locations",
    response_model=replies.Locations,
    responses={200: {"content": {GEOJSON: {}}}},
)
def list_edr_locations(
    request: Request,
    service: TheService,
    collection: NamedCollection,
    period: Steps,
    layers: Layers,
    media_type: FeaturesType,
    paging: Annotated[_Pager, Depends()],
    bbox: BoxFilter = "",
) -> Response:
    """The stations. `datetime` is about the maps: if it holds none, no station is listed."""
    bounds = _shared(collection.grid.bounds, parse_box(bbox)) if bbox else collection.grid.bounds
    species, rows = collection.track.species, []
    with service.database.reading() as connection:
        span = collection.span(connection)
        if bounds and (not any(period) or collection.entries(connection, period, 1)):
            rows = stations.listing(
                connection, bounds=bounds, species=species, window=paging.window
            )
    page, following = paging.split(rows)
    common = {"parameter-name": layers, "datetime": "/".join(map(format_time, span or ()))}
    links = [Link(href=str(request.url), rel="self", type=media_type, title="This page")]
    if following:
        links.append(Link(href=following, rel="next", type=media_type, title="The next page"))
    features = [_feature(request, collection, row, common) for row in page]
    reply = replies.Locations(features=features, numberReturned=len(page), links=links)
    return Response(reply.model_dump_json(), headers={"Vary": "Accept"}, media_type=media_type)


def _shared(a: Bounds, b: Bounds) -> Bounds | None:
    both = Bounds(*map(max, a[:2], b[:2]), *map(min, a[2:], b[2:]))
    return both if a.holds(both) else None


def _feature(
    request: Request, collection: Collection, station: dict[str, Any], common: dict[str, Any]
) -> replies.Location:
    name = station["station_id"]
    path = f"edr/collections/{collection.id}/locations/{quote(name, safe='')}"
    series = link(request, path, "data", COVJSON, "The map's series in the station's cell")
    return replies.Location(
        id=name,
        geometry={"type": "Point", "coordinates": [station["lon"], station["lat"]]},
        properties={
            **{key: station[key] for key in ("name", "type", "area", "altitude")},
            "label": station["name"] or name,
            "edrqueryendpoint": series.href,
            **common,
        },
        links=[series, readings_link(request, collection, name)],
    )


def readings_link(request: Request, collection: Collection, station_id: str) -> Link:
    path = f"v1/stations/{quote(station_id, safe='')}/observations"
    query = f"species={collection.track.species}"
    return link(request, f"{path}?{query}", "related", JSON, "The station's own readings")


def find_station(service: Service, collection: Collection, station_id: str) -> dict[str, Any]:
    domain, species = collection.track
    with service.database.reading() as connection:
        key, bounds = stations.key_of(connection, station_id), collection.grid.bounds
        if found := stations.listing(connection, key=key, bounds=bounds, species=species):
            return found[0]
    raise NotFoundError(f"station {station_id!r} does not measure {species} in domain {domain}")
