"""The routes of the European Air Quality Index."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from pydantic import Field

from airassim.api import replies
from airassim.api.derived_routes import add_derived_routes
from airassim.api.parameters import DomainName, OptionalPoint, RequestedTime, ServiceDependency
from airassim.assessment import index
from airassim.products.index import CellIndex, HourlyIndex, IndexPalette, find_index
from airassim.products.maps import StoredMap
from airassim.writers.maps.derived import DerivedMap

router = APIRouter(prefix="/v1/domains/{domain}", tags=["index"])


class Level(replies.ReplyModel):
    level: int
    name: str
    colour: str


class IndexPart(replies.ReplyModel):
    species: str
    product: Literal["analysis", "forecast"]
    basis: str
    warning: replies.MapWarning
    revision: int | None = Field(default=None, description="Of an analysis.")
    issued: replies.Start | None = None
    lead_hours: int | None = Field(default=None, description="Of a forecast.")
    bands: list[float] = Field(description="The upper bounds of the first five levels, in µg/m³.")
    value: replies.Number = Field(default=None, description="At the point.")
    level: int | None = Field(default=None, description="At the point.")


class IndexPoint(replies.ReplyModel):
    lon: float
    lat: float
    index: int | None
    name: str | None
    pollutant: str | None = Field(description="The pollutant that decides the index.")


class Index(replies.ReplyModel):
    domain: str
    time: replies.Start
    description: str
    forecast: bool = Field(description="Whether any of the pollutants is a forecast.")
    lacking: list[str]
    lower_bound: bool = Field(description="A pollutant is lacking, so the index may be worse.")
    complete: bool = Field(description="Whether it has NO2, O3 and a PM fraction.")
    pollutants: list[IndexPart]
    levels: list[Level]
    source: str = index.SOURCE
    point: IndexPoint | None


def _requested_index(
    service: ServiceDependency,
    domain: DomainName,
    time: RequestedTime,
    colours: Annotated[
        IndexPalette, Query(description="The ramp suits colour-blind readers.")
    ] = "eea",
) -> HourlyIndex:
    return find_index(service, domain, time, colours)


RequestedIndex = Annotated[HourlyIndex, Depends(_requested_index)]


def _derive(hour: RequestedIndex) -> DerivedMap:
    return hour.map()


def _part(species: str, stored: StoredMap, cell: CellIndex | None) -> IndexPart:
    fields = vars(stored.entry) | stored.version_fields
    fields |= {"product": stored.product.name, "bands": index.BANDS[species]}
    if cell:
        fields |= {"value": cell.concentrations[species], "level": cell.pollutant_levels[species]}
    return IndexPart.model_validate(fields)


def _point(lon: float, lat: float, cell: CellIndex) -> IndexPoint:
    return IndexPoint(
        lon=lon, lat=lat, index=cell.level, name=cell.level_name, pollutant=cell.deciding_pollutant
    )


add_derived_routes(router, "/index/{time}", _derive, "get_index")


@router.get("/index/{time}")
def get_index(hour: RequestedIndex, point: OptionalPoint) -> Index:
    """Get the maps behind an hour's index, and with `lon` and `lat` its value there."""
    cell = hour.at(*point) if point else None
    return Index(
        domain=hour.domain,
        time=hour.time,
        description=hour.description,
        forecast=hour.is_forecast,
        lacking=hour.missing_pollutants,
        lower_bound=bool(hour.missing_pollutants),
        complete=hour.is_complete,
        pollutants=[_part(species, stored, cell) for species, stored in hour.maps.items()],
        levels=[
            Level(level=number + 1, name=name, colour=hour.scale.colours[number])
            for number, name in enumerate(index.LEVELS)
        ],
        point=_point(*point, cell) if point and cell else None,
    )
