"""The shapes of the JSON replies."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from airassim.core.arrays import Floats


def _as_stored(value: Any) -> float | None:
    """Maps are stored in single precision; more digits than that would be noise."""
    return None if value is None or math.isnan(value) else float(f"{value:.7g}")


def as_stored(values: Floats) -> list[float | None]:
    """The same for many in single precision, at a fraction of the cost."""
    exact = values.astype(float)
    # Within these, the product with the power of ten is exact, and so the rounding is the same.
    usual = (abs(exact) >= 1e-5) & (abs(exact) < 1e7)
    power = 10 ** (6 - np.floor(np.log10(abs(np.where(usual, exact, 1)))).astype(np.int64))
    numbers: list[float | None] = (np.rint(exact * power) / power).tolist()
    for index in np.flatnonzero(~usual).tolist():
        numbers[index] = _as_stored(exact[index])
    return numbers


Number = Annotated[float | None, BeforeValidator(_as_stored)]
Start = Annotated[datetime, Field(description="The start of the averaging period, in UTC.")]


Caution = Annotated[str | None, Field(description="A doubt about the maps behind this, if any.")]


class Reply(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class Page(Reply):
    next: str | None = Field(description="The address of the next page, if there is one.")


class Coverage(Reply):
    unit: str
    first: datetime | None
    latest: datetime | None
    forecast_until: datetime | None = Field(description="The last step that has a forecast.")


class Domain(Reply):
    name: str
    title: str
    bounds: tuple[float, float, float, float] = Field(description="West, south, east, north.")
    resolution: float
    step: str
    timezone: str = Field(description="Whose days the statistics go by.")
    method: str
    species: list[str]
    analyses: dict[str, Coverage] = Field(description="For each species, the steps analysed.")


class Domains(Reply):
    domains: list[Domain]


class Map(Reply):
    species: str
    time: Start
    step: str
    method: str
    basis: str = Field(description="stations and background, stations only, or background only.")
    warning: Caution
    created: datetime


class AnalysisSummary(Map):
    product: Literal["analysis"] = "analysis"
    revision: int
    stations_used: int
    stations_rejected: int
    leave_one_out_rmse: Number
    background_rmse: Number
    chi_square: Number = Field(description="Of the filter's innovations, per observation.")
    variance_kept: Number = Field(description="The share that the filter's modes keep.")
    href: str = Field(description="This revision's details.")


class Analyses(Page):
    analyses: list[AnalysisSummary]


class Layers(Reply):
    value: Number
    sd: Number
    lower: Number
    upper: Number
    background: Number


class StationResult(Reply):
    station_id: str
    observed: float
    status: str = Field(
        description="used, or why not: range, stuck, dead, saturated, spatial, excluded, local, "
        "outside."
    )
    leave_one_out: Layers = Field(description="The analysis at the station, made without it.")


class BackgroundOrigin(Reply):
    origin: str
    run: datetime | None


class ZoneMean(Reply):
    zone: str
    value: Number
    sd: Number
    lower: Number = Field(description="With `upper`, the mean's 90 % credible interval.")
    upper: Number


class Provenance(Reply):
    domain: str
    unit: str
    software: str
    background: BackgroundOrigin | None
    winds: BackgroundOrigin | None
    parameters: dict[str, Any] = Field(description="For the record; its keys follow the method.")
    zones: list[ZoneMean] = Field([], description="From method bayes, if the domain has zones.")
    downloads: dict[str, str]


class Analysis(Provenance, AnalysisSummary):
    superseded: datetime | None = Field(description="When a later revision replaced this one.")
    stations: list[StationResult]


class Lead(Reply):
    issued: datetime = Field(description="The step of the analysis that the forecast starts from.")
    lead_hours: int


class ForecastSummary(Lead, Map):
    product: Literal["forecast"] = "forecast"
    issued_revision: int
    href: str = Field(description="The details of this step's newest forecast.")


class Forecasts(Page):
    forecasts: list[ForecastSummary]


class Forecast(Provenance, ForecastSummary):
    pass


class CellLayers(Layers):
    probability: Number = Field(
        default=None, description="With `threshold`: that a monitor would read more."
    )


class SeriesStep(CellLayers):
    time: Start
    revision: int


class ForecastStep(Lead, CellLayers):
    time: Start


class Place(Page):
    domain: str
    species: str
    unit: str
    lon: float
    lat: float
    threshold: float | None = None


class Series(Place):
    product: Literal["analysis"] = "analysis"
    series: list[SeriesStep]


class ForecastSeries(Place):
    product: Literal["forecast"] = "forecast"
    series: list[ForecastStep]


class Reading(Reply):
    time: Start
    species: str
    value: float
    unit: str
    period: str
    verified: bool


class Readings(Page):
    station_id: str
    observations: list[Reading]


class Point(Reply):
    type: Literal["Point"] = "Point"
    coordinates: tuple[float, float]


class FormerPosition(Reply):
    lon: float
    lat: float
    until: datetime = Field(description="Earlier readings were taken here.")


class StationProperties(Reply):
    station_id: str
    name: str | None
    type: str | None
    area: str | None
    altitude: float | None
    latest: dict[str, Reading] = Field(description="The newest reading of each species.")
    former_positions: list[FormerPosition]


class Station(Reply):
    type: Literal["Feature"] = "Feature"
    id: str
    geometry: Point
    properties: StationProperties


class Stations(Page):
    type: Literal["FeatureCollection"] = "FeatureCollection"
    features: list[Station]


class Upload(Reply):
    read: int
    stored: int = Field(description="Those that were new or changed.")
    skipped: int
    reasons: dict[str, int] = Field(description="How many were skipped for each.")
    notes: list[str]
