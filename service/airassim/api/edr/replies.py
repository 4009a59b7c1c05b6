"""The models of the EDR replies that describe the data, and the links in them."""

from typing import Any, Literal

from fastapi import Request
from pydantic import BaseModel


class Link(BaseModel):
    href: str
    rel: str
    type: str
    title: str


def link(request: Request, path: str, rel: str, media_type: str, title: str) -> Link:
    return Link(href=f"{request.base_url}{path}", rel=rel, type=media_type, title=title)


class LandingPage(BaseModel):
    title: str
    description: str
    links: list[Link]


class Conformance(BaseModel):
    conformsTo: list[str]


class CollectionMetadata(BaseModel):
    id: str
    title: str
    description: str
    keywords: list[str]
    links: list[Link]
    extent: dict[str, Any]
    data_queries: dict[str, Any]
    crs: list[str]
    output_formats: list[str]
    parameter_names: dict[str, Any]


class Collections(BaseModel):
    links: list[Link]
    collections: list[CollectionMetadata]


class Location(BaseModel):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: dict[str, Any]
    properties: dict[str, Any]
    links: list[Link]


class Locations(BaseModel):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[Location]
    numberReturned: int
    links: list[Link]
