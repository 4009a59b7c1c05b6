"""The models of the JSON replies that several routes share."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from airassim.core.arrays import Floats
from airassim.products.residuals import StationResidual


def _round_number(value: Any) -> float | None:
    """Round to seven digits, and turn NaN into None.

    Maps are stored in single precision, so more digits would be noise.
    """
    return None if value is None or math.isnan(value) else float(f"{value:.7g}")


def round_numbers(values: Floats) -> list[float | None]:
    """Round an array of single precision as `Number` rounds one value, but much faster."""
    exact = values.astype(float)
    # Within this range, the product with the power of ten is exact, so the rounding agrees.
    usual = (abs(exact) >= 1e-5) & (abs(exact) < 1e7)
    power = 10 ** (6 - np.floor(np.log10(abs(np.where(usual, exact, 1)))).astype(np.int64))
    numbers: list[float | None] = (np.rint(exact * power) / power).tolist()
    for index in np.flatnonzero(~usual).tolist():
        numbers[index] = _round_number(exact[index])
    return numbers


Number = Annotated[float | None, BeforeValidator(_round_number)]
Start = Annotated[datetime, Field(description="The start of the averaging period, in UTC.")]


MapWarning = Annotated[
    str | None, Field(description="A warning about the maps behind this, if any.")
]


class ReplyModel(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class PagedReply(ReplyModel):
    next: str | None = Field(description="The URL of the next page, if there is one.")


class Coverage(ReplyModel):
    unit: str
    first: datetime | None
    latest: datetime | None
    forecast_until: datetime | None = Field(description="The last step that has a forecast.")


class DomainGrid(ReplyModel):
    unit: str = Field(description="Of `bounds` and `resolution` here, such as degree or metre.")
    bounds: tuple[float, float, float, float] = Field(description="The cells' outer edges.")
    resolution: float


class Domain(ReplyModel):
    name: str
    title: str
    bounds: tuple[float, float, float, float] = Field(
        description="West, south, east, north in degrees; with `crs`, the box around the grid."
    )
    resolution: float = Field(description="In degrees; with `crs`, roughly a cell's height.")
    crs: str | None = Field(description="The maps' projection, or null for degrees.")
    grid: DomainGrid
    step: str
    timezone: str = Field(description="The time zone of the statistics' days.")
    method: str
    species: list[str]
    analyses: dict[str, Coverage] = Field(description="For each species, the steps analysed.")


class Domains(ReplyModel):
    domains: list[Domain]


class MapSummary(ReplyModel):
    species: str
    time: Start
    step: str
    method: str
    basis: str = Field(description="stations and background, stations only, or background only.")
    warning: MapWarning
    created: datetime


class AnalysisSummary(MapSummary):
    product: Literal["analysis"] = "analysis"
    revision: int
    stations_used: int
    stations_rejected: int
    leave_one_out_rmse: Number
    background_rmse: Number
    chi_square: Number = Field(description="Of the filter's innovations, per observation.")
    variance_kept: Number = Field(description="The share that the filter's modes keep.")
    href: str = Field(description="This revision's details.")


class Analyses(PagedReply):
    analyses: list[AnalysisSummary]


class Layers(ReplyModel):
    value: Number
    sd: Number
    lower: Number
    upper: Number
    background: Number


class StationResult(ReplyModel):
    station_id: str
    observed: float
    status: str = Field(
        description="used, or why not: range, stuck, dead, saturated, spatial, excluded, local, "
        "outside."
    )
    leave_one_out: Layers = Field(description="The analysis at the station, made without it.")

    @classmethod
    def from_residual(cls, residual: StationResidual, **more: object) -> Self:
        return cls(
            station_id=residual.station_id,
            observed=residual.observed,
            status=residual.status,
            leave_one_out=Layers.model_validate(residual),
            **more,
        )


class BackgroundOrigin(ReplyModel):
    origin: str
    run: datetime | None


class ZoneMean(ReplyModel):
    zone: str
    value: Number
    sd: Number
    lower: Number = Field(description="With `upper`, the mean's 90 % credible interval.")
    upper: Number


class MapProvenance(ReplyModel):
    domain: str
    unit: str
    software: str
    background: BackgroundOrigin | None
    winds: BackgroundOrigin | None
    parameters: dict[str, Any] = Field(description="For the record; its keys follow the method.")
    zones: list[ZoneMean] = Field([], description="From method bayes, if the domain has zones.")
    downloads: dict[str, str]


class Analysis(MapProvenance, AnalysisSummary):
    superseded: datetime | None = Field(description="When a later revision replaced this one.")
    stations: list[StationResult]


class ForecastLead(ReplyModel):
    issued: datetime = Field(description="The step of the analysis that the forecast starts from.")
    lead_hours: int


class ForecastSummary(ForecastLead, MapSummary):
    product: Literal["forecast"] = "forecast"
    issued_revision: int
    href: str = Field(description="The details of this step's newest forecast.")


class Forecasts(PagedReply):
    forecasts: list[ForecastSummary]


class Forecast(MapProvenance, ForecastSummary):
    pass


class CellLayers(Layers):
    probability: Number = Field(
        default=None, description="With `threshold`: that a monitor would read more."
    )


class SeriesStep(CellLayers):
    time: Start
    revision: int


class ForecastStep(ForecastLead, CellLayers):
    time: Start


class SeriesHeader(PagedReply):
    domain: str
    species: str
    unit: str
    lon: float
    lat: float
    threshold: float | None = None


class Series(SeriesHeader):
    product: Literal["analysis"] = "analysis"
    series: list[SeriesStep]


class ForecastSeries(SeriesHeader):
    product: Literal["forecast"] = "forecast"
    series: list[ForecastStep]


class Reading(ReplyModel):
    time: Start
    species: str
    value: float
    unit: str
    period: str
    verified: bool


class Readings(PagedReply):
    station_id: str
    observations: list[Reading]


class Point(ReplyModel):
    type: Literal["Point"] = "Point"
    coordinates: tuple[float, float]


class FormerPosition(ReplyModel):
    lon: float
    lat: float
    until: datetime = Field(description="Earlier readings were taken here.")


class StationProperties(ReplyModel):
    station_id: str
    name: str | None
    type: str | None
    area: str | None
    altitude: float | None
    latest: dict[str, Reading] = Field(description="The newest reading of each species.")
    former_positions: list[FormerPosition]


class Station(ReplyModel):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: Point
    properties: StationProperties


class Stations(PagedReply):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[Station]


class Upload(ReplyModel):
    read: int
    stored: int = Field(description="The rows that were new or changed.")
    skipped: int
    reasons: dict[str, int] = Field(description="How many rows were skipped for each reason.")
    notes: list[str]
