"""The routes of the landing page, the conformance classes and the collections' metadata."""

from typing import Any

from fastapi import APIRouter, Request

from airassim.api.edr import replies
from airassim.api.edr.definition import OPENAPI_3_0
from airassim.api.edr.negotiation import COVJSON, GEOJSON, JSON, ONLY_JSON
from airassim.api.edr.parameters import RequestedCollection
from airassim.api.edr.replies import link
from airassim.api.parameters import ServiceDependency
from airassim.core.estimate import COMMON_LAYERS
from airassim.core.projection import coordinate_system, unit_metres
from airassim.core.steps import Step, format_time
from airassim.products.catalogue import MapCollection, StepSpan, collection_spans, map_collections
from airassim.writers.maps.covjson import CRS84, parameter

router = APIRouter(dependencies=[ONLY_JSON])

_CLASSES = (
    "common-1/1.0/conf/core",
    "common-2/1.0/conf/collections",
    *(f"edr-1/1.1/conf/{name}" for name in ("core", "collections", "queries", "json", "covjson")),
)
_FORMATS = ["CoverageJSON", "NetCDF"]
_QUERIES = {
    "position": "The series of the cell that holds each point",
    "area": "The cells that a polygon overlaps",
    "cube": "The cells that a box overlaps",
    "locations": "The map's series in a station's cell, which is not the station's readings",
}
_CRS84_WKT = (
    'GEOGCS["WGS 84 (CRS84)",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],'
    'AXIS["Longitude",EAST],AXIS["Latitude",NORTH]]'
)
_GREGORIAN = "http://www.opengis.net/def/uom/ISO-8601/0/Gregorian"
_DURATIONS = {Step.HOURLY: "PT1H", Step.DAILY: "P1D"}


@router.get("/")
def get_edr_landing_page(request: Request) -> replies.LandingPage:
    """Get the landing page of OGC API - Environmental Data Retrieval."""
    return replies.LandingPage(
        title="airassim",
        description="Air-quality maps with their errors: analyses and forecasts.",
        links=[
            link(request, "edr/", "self", JSON, "This page"),
            link(request, "edr/api", "service-desc", OPENAPI_3_0, "The API's definition"),
            link(request, "docs", "service-doc", "text/html", "The API's documentation"),
            link(request, "edr/conformance", "conformance", JSON, "Conformance classes"),
            link(request, "edr/collections", "data", JSON, "Collections"),
        ],
    )


@router.get("/conformance")
def get_edr_conformance() -> replies.Conformance:
    """List the parts of the standard that the service follows."""
    return replies.Conformance(
        conformsTo=[f"http://www.opengis.net/spec/ogcapi-{name}" for name in _CLASSES]
    )


@router.get("/collections")
def list_edr_collections(request: Request, service: ServiceDependency) -> replies.Collections:
    """List the collections: the analyses and the forecasts of each domain and species."""
    collections = map_collections(service.config).values()
    spans = collection_spans(service, collections)
    return replies.Collections(
        links=[link(request, "edr/collections", "self", JSON, "Collections")],
        collections=[_describe(request, each, spans[each.id]) for each in collections],
    )


@router.get("/collections/{collectionId}")
def get_edr_collection(
    request: Request, service: ServiceDependency, collection: RequestedCollection
) -> replies.CollectionMetadata:
    """Get a collection's extent, parameters and queries."""
    return _describe(request, collection, collection_spans(service, [collection])[collection.id])


def _describe(
    request: Request, collection: MapCollection, span: StepSpan | None
) -> replies.CollectionMetadata:
    path, species = f"edr/collections/{collection.id}", collection.species
    product, domain = collection.product.name, collection.domain
    queries = {
        kind: link(
            request, f"{path}/{kind}", "data", GEOJSON if kind == "locations" else COVJSON, title
        )
        for kind, title in _QUERIES.items()
    }
    extent: dict[str, Any] = {"spatial": {"bbox": [collection.grid.bounds], "crs": CRS84}}
    if span:
        ends = [format_time(time) for time in span]
        extent["temporal"] = {"interval": [ends], "values": ["/".join(ends)], "trs": _GREGORIAN}
    cells = f"{domain.resolution:g}°"
    if crs := domain.crs:
        cells = f"{domain.resolution * unit_metres(crs):g} m in {coordinate_system(crs).name}"
    mean = {"measurementType": {"method": "mean", "duration": _DURATIONS[domain.step]}}
    return replies.CollectionMetadata(
        id=collection.id,
        title=collection.title,
        description=f"The {product} of {species.long_name} with its error, in cells of "
        f"{cells}. Times are UTC and name the start of the averaging period.",
        keywords=["air quality", species.name, species.standard_name, product],
        links=[link(request, path, "self", JSON, collection.title), *queries.values()],
        extent=extent,
        data_queries={
            kind: {"link": dict(query) | {"variables": _variables(kind)}}
            for kind, query in queries.items()
        },
        crs=[CRS84],
        output_formats=_FORMATS,
        parameter_names={
            layer: parameter(species, product, layer, text=str) | mean for layer in COMMON_LAYERS
        },
    )


def _variables(kind: str) -> dict[str, Any]:
    return {
        "query_type": kind,
        "output_formats": _FORMATS,
        "default_output_format": _FORMATS[0],
        "crs_details": [{"crs": CRS84, "wkt": _CRS84_WKT}],
        **({"height_units": ["m"]} if kind == "cube" else {}),
    }
